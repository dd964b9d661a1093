"""Reading the one column of a code list as exact text, whatever its descriptions hold."""

import codecs
import csv
import io
from pathlib import Path

import pandas as pd

from tbpreport.errors import InputError

_SEPARATORS = ",\t;|"
_HEADER_WITHIN = 10


def read_column(path: Path, key: str) -> pd.Series:
    """The trimmed cells under the name `key`, in any letter case, indexed by line."""
    lines = io.StringIO(_decode(path), newline=None).readlines()
    start, separator = _find_header(path, lines, key)
    # If every line is as wide as the header, a quotation mark is text and must not join lines.
    plain = len({line.count(separator) for line in lines[start:] if line.strip()}) == 1
    reader = csv.reader(
        lines[start:],
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_NONE if plain else csv.QUOTE_MINIMAL,
    )
    cells = {}
    try:
        header = [_trimmed(cell).lower() for cell in next(reader)]
        if header.count(key) != 1:
            raise InputError(f"{path.name} needs exactly one column named {key}. Rename the rest.")
        for row in reader:
            if not "".join(row).strip():
                continue
            if len(row) < len(header) or "".join(row[len(header) :]).strip():
                raise csv.Error(f"{len(row)} cells under a header of {len(header)}")
            cells[start + reader.line_num] = _trimmed(row[header.index(key)])
    except csv.Error as error:
        raise InputError(
            f"Line {start + reader.line_num} of {path.name} is malformed ({error}). Put double "
            "quotes round any cell that holds the separator, or export the file again."
        ) from None
    return pd.Series(cells, dtype="str")


def _trimmed(cell: str) -> str:
    return cell.strip().strip('"').strip()


def _decode(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Codes are ASCII, so the code page of a description does not matter.
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _find_header(path: Path, lines: list[str], key: str) -> tuple[int, str]:
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in _SEPARATORS:
            if key in map(_trimmed, line.lower().split(separator)):
                return number, separator
    raise InputError(
        f"{path.name} has no column named {key}. Save it as CSV, with a header row that names one."
    )
