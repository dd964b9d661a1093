"""Telling the files that we wrote from the user's, which are never replaced or removed.

A file is ours while it has a digest that its folder's ledger lists for it. A file that no ledger
lists is ours only if it has one of a few fixed names, and bears that name's mark.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from tbpreport.errors import InputError
from tbpreport.files import write_bytes, write_text

FORMAT = 2


class Ledger:
    """Our files in a folder. `name in ledger` says whether one is still as we wrote it.

    Parameters
    ----------
    folder
        Where the names of files start.
    place
        The name of the list. Every change is saved there at once.
    marks
        For some names, a test of whether the content is ours. It decides if the name is not listed.
    infer
        Names our files in a folder that has no list, as early releases left it.
    """

    def __init__(
        self,
        folder: Path,
        place: str | Path,
        marks: Mapping[str, Callable[[bytes], object]] | None = None,
        infer: Callable[[Path], Iterable[str]] = lambda folder: (),
    ) -> None:
        self.folder, self._path, self._marks = folder, folder / place, marks or {}
        self.sources: str | None = None  # a digest of what the files were made from
        try:
            stored = json.loads(self._path.read_bytes())
            self.digests = _digests(folder, stored.get("digests") or stored["files"])
            self.sources = stored.get("sources")
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            self.digests = _digests(folder, infer(folder))

    def __contains__(self, name: object) -> bool:
        path = self.folder / str(name)
        if name in self.digests:
            return file_digest(path) in self.digests[name]
        return name in self._marks and path.is_file() and bool(self._marks[name](path.read_bytes()))

    def ours(self, paths: Iterable[Path] | None = None) -> set[str]:
        """Our files: all of them, or those at or under `paths`."""
        names = {*self.digests, *self._marks} if paths is None else names_in(self.folder, paths)
        return {name for name in names if name in self}

    def others(self, paths: Iterable[Path]) -> set[str]:
        """The user's files at or under `paths`."""
        return {name for name in names_in(self.folder, paths) if name not in self}

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write these files, or refuse them all if one of the user's is in the way."""
        check_free(self.folder, files, self)
        self.expect({name: content_digest(content) for name, content in files.items()})
        for name, content in files.items():
            write_bytes(self.folder / name, content)

    def expect(self, digests: Mapping[str, str]) -> None:
        """List files before they are written. After a crash, both old and new are known as ours."""
        for name, digest in digests.items():
            present = [file_digest(self.folder / name)] if name in self else []
            self.digests[name] = {digest, *present}
        self.save()

    def claim(self, names: Iterable[str]) -> None:
        """List files as they are now, after another program wrote them for us."""
        self.digests |= _digests(self.folder, names)
        self.save()

    def remove(self, names: Iterable[str]) -> None:
        """Delete those of these files that are ours."""
        remove_files(self.folder, [name for name in names if name in self])
        self.forget_missing()

    def forget_missing(self) -> None:
        """An edited file stays listed, so that its mark cannot make it ours again."""
        self.digests = {name: self.digests[name] for name in existing(self.folder, self.digests)}
        self.save()

    def save(self) -> None:
        """Write the list, or delete it if it is empty."""
        pairs = sorted((name, digest) for name in self.digests for digest in self.digests[name])
        if pairs:
            stored = {"format": FORMAT, "sources": self.sources, "digests": pairs}
            write_text(self._path, json.dumps(stored) + "\n")
        else:
            self._path.unlink(missing_ok=True)


def _digests(folder: Path, entries: Iterable[str | tuple[str, str]]) -> dict[str, set[str]]:
    """Format 1 has pairs too, or a mapping, or bare names, which mean the files as they are."""
    digests: dict[str, set[str]] = {}
    for entry in entries.items() if isinstance(entries, dict) else entries:
        name, digest = (entry, None) if isinstance(entry, str) else entry
        if is_inside(name) and (digest := digest or file_digest(folder / name)):
            digests.setdefault(name, set()).add(digest)
    return digests


def content_digest(content: bytes) -> str:
    """What `file_digest` gives for a file of this content."""
    return hashlib.sha256(content).hexdigest()


def file_digest(path: Path) -> str:
    """Empty if there is no file that can be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return ""


def existing(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of `names` that the folder holds."""
    return [name for name in names if os.path.lexists(folder / name)]


def names_in(folder: Path, paths: Iterable[Path] = (Path(),)) -> set[str]:
    """The files at or under `paths`, named from `folder`. A link counts, and is not followed."""
    files = (file for path in paths for file in _files_under(folder / path))
    return {file.relative_to(folder).as_posix() for file in files}


def _files_under(path: Path) -> list[Path]:
    if path.is_dir() and not path.is_symlink():
        return [file for child in path.iterdir() for file in _files_under(child)]
    return [path] if os.path.lexists(path) else []


def is_inside(name: str) -> bool:
    """Whether a relative name stays in the folder where it starts."""
    return not Path(name).anchor and ".." not in Path(name).parts


def check_free(folder: Path, wanted: Iterable[str], ours: Container[str]) -> None:
    """Refuse if writing the `wanted` files in `folder` would take anything but one of `ours`."""
    for name in sorted(wanted):
        path = folder / name
        replaceable = name in ours and path.is_file() and not path.is_symlink()
        if os.path.lexists(path) and not replaceable:
            raise in_the_way(path)
        for parent in (folder / above for above in Path(name).parents[:-1]):
            if os.path.lexists(parent) and not parent.is_dir():
                raise in_the_way(parent)


def in_the_way(path: Path, reason: str = "tbpreport needs that name") -> InputError:
    """The error for a user's file where one of ours must go."""
    return InputError(
        f"{path} is in the way: {reason}, and this was edited or is not tbpreport's. "
        "Move it, or delete it if you do not need it."
    )


def remove_files(folder: Path, names: Iterable[str]) -> None:
    """Delete these files of ours, and the folders inside `folder` that this leaves empty."""
    for name in filter(is_inside, names):
        if (folder / name).is_file() and not (folder / name).is_symlink():
            (folder / name).unlink()
        with suppress(OSError):
            for parent in Path(name).parents[:-1]:
                (folder / parent).rmdir()


def remove_empty(folder: Path) -> None:
    """Delete the folder and those in it, where they hold no file."""
    for path, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            os.rmdir(path)


def remove_scratch(path: Path) -> None:
    """Delete one of our hidden working folders, whatever it holds."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
