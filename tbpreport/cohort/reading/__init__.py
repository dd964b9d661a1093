"""Cohort files of every accepted form, read into typed columns."""

import json
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from tbpreport.cohort.coding import Codes
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading import delimited, excel, r, stored
from tbpreport.cohort.reading.columns import convert, unchecked
from tbpreport.cohort.reading.request import MissingCodes, Raw, Request
from tbpreport.errors import InputError

Reader = Callable[[Path, Request], Raw]

_FORMS: tuple[tuple[str, Reader, tuple[bytes, ...], tuple[str, ...]], ...] = (
    ("Parquet", stored.read_parquet, (b"PAR1",), (".parquet", ".pq")),
    ("SPSS", stored.read_spss, (b"$FL2", b"$FL3"), (".sav", ".zsav", ".por")),
    ("Stata", stored.read_stata, (b"<stata_dta>",), (".dta",)),
    ("SAS transport", stored.read_xport, (b"HEADER RECORD*",), (".xpt",)),
    ("SAS", stored.read_sas, (bytes(12) + b"\xc2\xea\x81\x60",), (".sas7bdat",)),
    ("R", r.read_r, (b"X\n\0\0", b"RDX2\n", b"RDX3\n"), (".rds", ".rdata", ".rda")),
    ("Excel", excel.read_excel, (b"PK\3\4", b"\xd0\xcf\x11\xe0"), ()),
)


def read_table(
    path: str | PathLike[str],
    *,
    columns: Sequence[str] | None = None,
    categorical: Sequence[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    missing_codes: MissingCodes = (),
) -> pd.DataFrame:
    """Read a CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R file.

    Numbers become floats, and text and value labels become categories. Stored dates and durations
    become pandas' own. The index is the row's number in the file. What is ambiguous raises
    `InputError`, and what was inferred is a warning.
    The columns' labels in a Stata, SAS, SPSS or R file stay with the table, for its report.

    Parameters
    ----------
    path
        The file, or a folder of Parquet files. Its first bytes tell its form, or else its name.
    columns
        Read and check only these, matched in any letter case and named as they are here.
    categorical
        Columns to take as categories, exactly as typed.
    sheet
        A workbook's sheet or an .RData file's data frame, by name or by number from 1.
    encoding, separator, decimal
        Such as "cp1250"; one character, "tab" or "space"; and "." or ",". Detected unless given.
    missing_codes
        Values that mean "missing": ``[999, "unknown"]`` for every column, or by column, as in
        ``{"bmi": [999], "*": [-9]}``. A value label serves as well as its code.

    Returns
    -------
    pandas.DataFrame
        One row for each patient, indexed by its number in the file, and ready for `fit`.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways. The message gives a remedy.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "cohort.csv")
    ...     _ = path.write_text("Age;Site;Died\\n61,5;Oslo;0\\n70;Bern;1\\n")
    ...     frame = read_table(path, columns=["age", "site"])
    >>> frame["age"].to_dict(), frame["site"].cat.categories.tolist()
    ({2: 61.5, 3: 70.0}, ['Bern', 'Oslo'])
    """
    columns = [columns] if isinstance(columns, str) else columns
    categorical = [categorical] if isinstance(categorical, str) else categorical
    notes = Notes()
    request = Request(
        columns, categorical, sheet, encoding, separator, decimal, notes, missing_codes
    )
    frame, codes = read(path, request)
    if codes:  # as one string, since pandas copies attrs at every step
        frame.attrs["value_codes"] = json.dumps(codes)
    for caution in notes.cautions:
        warnings.warn(caution.message, stacklevel=2)
    return frame


def read(path: str | PathLike[str], request: Request) -> tuple[pd.DataFrame, dict[str, Codes]]:
    """The typed table, and the codes behind each column that holds value labels."""
    if request.decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is {request.decimal!r}. Give '.' or ','.")
    raw = load(Path(path).expanduser(), request)
    if not len(raw.rows):
        raise InputError(f"{path} is empty: it has column names but no rows. Export it again.")
    columns, codes = {}, {}
    for name in list(raw.columns):
        if request.is_optional(name):
            with suppress(Exception):
                columns[name] = unchecked(raw.columns[name])
        else:
            columns[name], codes[name] = convert(name, raw, request)
        del raw.columns[name]
    frame = pd.DataFrame(columns, index=raw.rows.rename("row"), copy=False)
    for key in ("variable_labels", "duration_units"):
        if getattr(raw, key):
            frame.attrs[key] = json.dumps(getattr(raw, key))
    return frame, {name: known for name, known in codes.items() if known}


def load(path: Path, request: Request) -> Raw:
    """The wanted columns as the file stores them.

    No message quotes a cell, except perhaps that of `UnknownColumn` or of an error with a cause.
    """
    form, reader = _form(path)
    if request.sheet is not None and form not in ("Excel", "R"):
        raise InputError(f"{path} is a {form} file and has no sheets. Leave the sheet out.")
    try:
        if request.optional:
            earlier = len(request.notes.cautions)
            with suppress(Exception):  # an optional column may be the cause, so try without them
                return reader(path, request)
            del request.notes.cautions[earlier:]
        return reader(path, replace(request, optional=None))
    except (InputError, ImportError):
        raise
    except MemoryError:
        raise InputError(f"{path} does not fit in memory. Use fewer rows or columns.") from None
    except Exception as error:  # each library has its own errors for a damaged file
        raise InputError(
            f"{path} cannot be read as {form} data ({str(error)[:200]}). It may be damaged, cut "
            "short, protected by a password or of another kind. Export or copy it again."
        ) from error


def _form(path: Path) -> tuple[str, Reader]:
    """The file's form by its first bytes, or else by its name."""
    if path.is_dir():
        if path.suffix.lower() in (".parquet", ".pq"):
            return "Parquet", stored.read_parquet
        raise InputError(f"{path} is a folder. Give the cohort's file.")
    try:
        with path.open("rb") as file:
            start = file.read(32)
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check the path.") from None
    suffix = (path.suffix or path.name).lower()  # R names a saved workspace just ".RData"
    if not start:
        raise InputError(f"{path} is empty. Export the cohort again.")
    if suffix in (".zip", ".7z", ".xz", ".bz2", ".json", ".feather", ".pdf"):
        raise InputError(
            f"{path} is a {suffix} file, which is not read. Unpack it, or save the table as CSV, "
            "Excel, Parquet, Stata, SAS, SPSS or RDS."
        )
    for form, reader, signatures, _ in _FORMS:
        if start.startswith(signatures):
            return form, reader
    for form, reader, _, suffixes in _FORMS:
        if suffix in suffixes:
            return form, reader
    return "text", delimited.read_delimited
