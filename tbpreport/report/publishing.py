"""Replacing the report's files with checked ones, and knowing when that is unnecessary.

The folder's stamp lists the files that we wrote. Any other file there is the user's.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from tbpreport.errors import InputError, TbpreportError
from tbpreport.files import write_text
from tbpreport.report.checks import ARTICLES, PAGE, check_report, linked_files
from tbpreport.report.fingerprint import path_fingerprint
from tbpreport.report.ownership import check_free, names_in, remove_files, remove_scratch

REPORT = "_report"
STAMP, SCRATCH = ".tbpreport.json", ".tbpreport-scratch"
_RENDERED = re.compile(r"(figures|index_files|site_libs)/.*|.*-preview\.html|.*/article\.css")
_QUARTO_UNLINKED = (
    "site_libs/bootstrap/bootstrap-icons.woff",
    "site_libs/manuscript-notebook/headroom.min.js",
)


def check_destination(project: Path, out: Path, planned: Iterable[str]) -> None:
    """Refuse a folder that is not for a report, or has a user's file where one is `planned`."""
    taken = out.is_dir() and out != project / REPORT and any(out.iterdir())
    if out.is_file() or (taken and not (out / STAMP).is_file()):
        raise InputError(f"{out} exists and is not a report. Choose a new or empty folder.")
    check_free(out, [*ARTICLES, *planned], _written(out))


def publish_report(rendered: Path, out: Path, sources: str = "") -> None:
    """Check the folder `rendered`, and put its files in the place of the report's in `out`.

    A format that was not rendered stays as it is.
    """
    check_report(rendered)
    old = _written(out)
    new: dict[str, str | None] = {
        name: _fingerprint(rendered / name) for name in sorted(names_in(rendered))
    }
    check_free(out, new, old)
    before = _stamp(out)
    try:
        _write_stamp(out, None, new | old)  # so that after a kill, both sets are known as ours
        _swap(rendered, out, sorted(new, key=lambda name: name in ARTICLES))
    except BaseException:
        with suppress(OSError):
            _write_stamp(out, before.get("sources"), old)
        raise
    kept = {name: old[name] for name in old if (name if name in ARTICLES else PAGE) not in new}
    stale = old.keys() - new.keys() - kept.keys()
    remove_files(out, [name for name in stale if _fingerprint(out / name) == old[name]])
    _write_stamp(out, sources, kept | new)


def is_current(out: Path, sources: str) -> bool:
    """Whether `out` holds the intact report of these sources."""
    return _stamp(out).get("sources") == sources and all(
        _fingerprint(out / name) == written for name, written in _written(out).items()
    )


def remove_report(out: Path) -> None:
    """Delete the report's files, apart from any that the user has changed."""
    if (out / STAMP).is_file():
        written = _written(out)
        remove_files(out, [name for name in written if _fingerprint(out / name) == written[name]])
        remove_scratch(out / SCRATCH)
        remove_files(out.parent, [f"{out.name}/{STAMP}"])


def _swap(rendered: Path, out: Path, names: list[str]) -> None:
    """Everything that takes space comes first. Then only renames remain, which can be undone."""
    new, old = out / SCRATCH / "new", out / SCRATCH / "old"
    moved: list[str] = []
    try:
        remove_scratch(out / SCRATCH)
        shutil.copytree(rendered, new)
        for name in (name for name in names if (out / name).exists()):
            (old / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(out / name, old / name)
        for name in names:
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            moved.append(name)
            os.replace(new / name, out / name)
    except BaseException as error:
        for name in (name for name in moved if not (new / name).exists()):
            if (old / name).exists():
                os.replace(old / name, out / name)
            else:
                remove_files(out, [name])
        shutil.rmtree(out / SCRATCH, ignore_errors=True)
        if not isinstance(error, OSError):
            raise
        raise TbpreportError(
            f"The report in {out} could not be replaced, and is unchanged ({error}). Close any "
            "program that has its files open, check that the disk has room, and render again."
        ) from None
    shutil.rmtree(out / SCRATCH, ignore_errors=True)


def _stamp(out: Path) -> dict[str, Any]:
    with suppress(FileNotFoundError, ValueError):
        if isinstance(content := json.loads((out / STAMP).read_bytes()), dict):
            return content
    return {}


def _write_stamp(out: Path, sources: str | None, files: dict[str, str | None]) -> None:
    content = {"format": 1, "sources": sources, "files": files}
    write_text(out / STAMP, json.dumps(content, indent=1) + "\n")


def _written(out: Path) -> dict[str, str | None]:
    """Our files in `out`, each with the fingerprint that it had when we wrote it."""
    if not (out / STAMP).is_file():
        return {}
    if isinstance(files := _stamp(out).get("files"), dict):
        return files
    return {name: _fingerprint(out / name) for name in _inferred(out) if (out / name).is_file()}


def _inferred(out: Path) -> set[str]:
    """For a stamp that lists no files: what the page uses, and what Quarto puts beside that."""
    linked = linked_files(out / "index.html") if (out / "index.html").is_file() else set()
    names = set(filter(_RENDERED.fullmatch, linked))
    if any(name.startswith("site_libs/") for name in names):
        for stem in [n.removesuffix("-preview.html") for n in names if n.endswith("-preview.html")]:
            figures = names_in(out, [Path(f"{stem}_files/figure-html")])
            names |= {name for name in figures if re.search(r"-output-\d+\.\w+$", name)}
            names.add(f"{stem}.out.ipynb")
        names.update(_QUARTO_UNLINKED)
    if vectors := [name for name in names if name.endswith(".svg")]:  # Word came with these
        names |= {"index.docx", *(f"{name.removesuffix('svg')}png" for name in vectors)}
    return {PAGE, "index.pdf", *names}


def _fingerprint(path: Path) -> str | None:
    return path_fingerprint(path) if path.is_file() else None
