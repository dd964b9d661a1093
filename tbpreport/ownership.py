"""Telling the files that we wrote from the user's, which are never replaced or removed.

A file is ours if its folder's ledger lists its name, or if it has one of a few fixed names and its
content bears that name's mark. A digest beside a name tells whether the file was edited since.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from tbpreport.errors import InputError
from tbpreport.files import write_text

FORMAT = 1


class Ledger:
    """A stored list of our files. `name in ledger` says whether one is there, edited or not.

    Parameters
    ----------
    folder
        Where the names of files start.
    place
        The name of the list. Its "files" are names, pairs of a name and a digest, or a mapping.
    infer
        Names our files in a folder that has no list.
    """

    def __init__(
        self,
        folder: Path,
        place: str | Path,
        infer: Callable[[Path], Iterable[str]] = lambda folder: (),
    ) -> None:
        self.folder, self._path = folder, folder / place
        self.sources: str | None = None  # a digest of what the files were made from
        try:
            stored = json.loads(self._path.read_bytes())
            self.entries, self.sources = _entries(stored["files"]), stored.get("sources")
        except (OSError, ValueError, KeyError, TypeError):
            inferred = {name: file_digest(folder / name) for name in infer(folder)}
            self.entries = [(name, digest) for name, digest in inferred.items() if digest]
        self.names = {name for name, _ in self.entries if (folder / name).is_file()}

    def __contains__(self, name: object) -> bool:
        return name in self.names

    def ours(self, paths: Iterable[Path]) -> set[str]:
        """Our files at or under `paths`."""
        return names_in(self.folder, paths) & self.names

    def others(self, paths: Iterable[Path]) -> set[str]:
        """The user's files at or under `paths`."""
        return names_in(self.folder, paths) - self.names

    def unedited(self) -> dict[str, str]:
        """The digest of each file that still has one that was listed for it."""
        return {
            name: digest
            for name, digest in self.entries
            if digest and file_digest(self.folder / name) == digest
        }

    def add(self, names: Iterable[str]) -> None:
        """Put these files in a list of names."""
        self.names.update(names)
        self.save(sorted(self.names))

    def remove(self, names: set[str]) -> None:
        """Delete those of these files that are ours, and take them off a list of names."""
        remove_files(self.folder, names & self.names)
        self.names -= names
        self.save(sorted(self.names))

    def save(self, files: Collection[object], **fields: str | None) -> None:
        """Write the list. Each list keeps its own shape of `files`, which other releases read."""
        stored = {"format": FORMAT, **fields, "files": files}
        write_text(self._path, json.dumps(stored, indent=1) + "\n")


def _entries(files: Iterable[str | tuple[str, str]]) -> list[tuple[str, str | None]]:
    listed = files.items() if isinstance(files, dict) else files
    pairs = ((entry, None) if isinstance(entry, str) else entry for entry in listed)
    return [(name, digest) for name, digest in pairs if is_inside(name)]


def marked(folder: Path, marks: Mapping[str, Callable[[bytes], object]]) -> list[str]:
    """The names of the files whose content passes that name's test."""
    files = (name for name in marks if (folder / name).is_file())
    return [name for name in files if marks[name]((folder / name).read_bytes())]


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
        f"{path} is in the way: {reason}, and has no record of writing this. "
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
