"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

OPTIONAL = {"optional": True}  # the metadata of a stored field that is left out while it is None
_CONTROLS = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ufffe\uffff]")


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Write a file so that a reader sees the old content or the new, never a part.

    Parameters
    ----------
    path
        The file to write or replace. Its folder is made if need be.

    Yields
    ------
    Path
        A scratch path beside it. That takes its place if the block succeeds, and is deleted if not.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     with atomic(Path(folder, "note.txt")) as scratch:
    ...         _ = scratch.write_text("whole")
    ...     Path(folder, "note.txt").read_text()
    'whole'
    """
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        yield scratch
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    write_bytes(path, text.encode())


def write_bytes(path: Path, content: bytes) -> None:
    """Write atomically. The content reaches the disk before it takes the old one's place."""
    with atomic(path) as scratch, scratch.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


def printable(text: object) -> str:
    """With an escape for each control character, which no SVG, PDF or Word file may hold."""
    return _CONTROLS.sub(lambda control: ascii(control[0])[1:-1], str(text))


def csv_cell(value: object) -> str:
    """Missing values are blank. Text that a spreadsheet would run gets a leading apostrophe."""
    if value is None or value != value:
        return ""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return str(value)
