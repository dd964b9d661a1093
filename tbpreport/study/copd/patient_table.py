"""Reading a ready table with one row per patient. Messages give positions, never values."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading import load
from tbpreport.cohort.reading.request import Column, Raw, Request, UnknownColumn
from tbpreport.errors import InputError
from tbpreport.study.copd.variables import COLUMNS, INCOMPLETE, VARIABLES

_MISSING = ("", "na", "nan", "n/a", "#n/a", "null", ".")
_LIMITS = {"binary": (0, 1), "ordinal": (1, 5), "count": (0, 10_000)}
_CONTINUOUS_LIMITS = {
    "age": (0, 120),
    "bmi": (10, 100),
    "fev1": (0, 200),
    "year": (-50, 100),
    "latency": (0, 40_000),
}


def read_patient_table(
    path: str | Path,
    *,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
) -> pd.DataFrame:
    """Read and check a ready table of patients. docs/copd-data.md describes its columns.

    Parameters
    ----------
    path
        Any file that `read_table` reads.
    sheet, encoding, separator
        As for `read_table`.

    Returns
    -------
    DataFrame
        A row for each patient, with `variables.COLUMNS`. Further columns are left out.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from tbpreport.study.copd import synthesize_patients
    >>> with TemporaryDirectory() as folder:
    ...     synthesize_patients(500, treated=50).to_csv(f"{folder}/patients.csv", index=False)
    ...     len(read_patient_table(f"{folder}/patients.csv"))
    500
    """
    path, notes = Path(path).expanduser(), Notes(function="read_patient_table")
    raw = _load(path, Request(COLUMNS, (), sheet, encoding, separator, ".", notes, lenient=True))
    if raw.rows.empty:
        raise InputError(f"{path.name} holds no patients. Give it one row for each.")
    table = {name: _cells(column, raw.rows) for name, column in raw.columns.items()}
    place = f"{path.name}, first {'on line' if raw.by_line else 'in row'}"
    columns = {name: _numbers(table[name], name, place) for name in COLUMNS[1:]}
    checked = pd.DataFrame({"patid": _identifiers(table["patid"], place), **columns})
    for caution in notes.cautions:
        warnings.warn(f"{path.name}: {caution.message}", stacklevel=2)
    return checked.reset_index(drop=True)


def _load(path: Path, request: Request) -> Raw:
    """The reader's refusals, but for two that may quote a patient's row."""
    try:
        return load(path, request)
    except UnknownColumn as error:
        message = f"{path.name} lacks these columns: {', '.join(error.names)}. Add them."
    except InputError as error:
        if error.__cause__ is None:
            raise
        message = f"Cannot read {path}. It may be damaged or cut short. Export or copy it again."
    raise InputError(message)


def _cells(column: Column, rows: pd.Index) -> pd.Series:
    if not isinstance(column, pd.Series):
        column = column.to_pandas().str.strip()
    return column.set_axis(rows)


def _refuse(wrong: pd.Series, what: str, place: str, remedy: str) -> None:
    if wrong.any():
        raise InputError(f"{what} in {place} {wrong.idxmax()}. {remedy}")


def _identifiers(cells: pd.Series, place: str) -> pd.Series:
    text = cells.astype("str")
    _refuse(cells.isna() | text.str.lower().isin(_MISSING), "patid is missing", place, "Add it.")
    _refuse(
        text.str.fullmatch(r"\d+([.,]\d+)?[eE]\+\d+") | (cells.dtype.kind == "f"),
        "patid has been stored as a floating-point number, which loses digits,",
        place,
        "Export the table again with patid as text.",
    )
    _refuse(text.duplicated(), "A patid is repeated", place, "Give each patient one row.")
    return text


def _numbers(cells: pd.Series, name: str, place: str) -> pd.Series:
    kind = VARIABLES[name].kind if name in VARIABLES else "binary"
    values = _parsed(cells, name, kind, place)
    if name not in INCOMPLETE:
        remedy = f"Fill it in: only {', '.join(INCOMPLETE)} are imputed."
        _refuse(values.isna(), f"{name} is missing", place, remedy)
    elif values.isna().all():
        raise InputError(f"{name} is missing for every patient, so it cannot be imputed. Add it.")
    whole = kind != "continuous"
    low, high = _LIMITS[kind] if whole else _CONTINUOUS_LIMITS[name]
    wrong = values.notna() & (~values.between(low, high) | (whole & (values % 1 != 0)))
    remedy = f"Give {'whole ' * whole}numbers from {low} to {high}: docs/copd-data.md defines it."
    _refuse(wrong, f"{name} has an impossible value", place, remedy)
    if name not in INCOMPLETE and (values % 1 == 0).all():
        return values.astype(np.int64)
    return values


def _parsed(cells: pd.Series, name: str, kind: str, place: str) -> pd.Series:
    if cells.dtype.kind in "biuf":
        return cells.astype(float)
    text = cells.astype("str").str.lower()
    missing = cells.isna() | text.isin(_MISSING)
    if kind == "binary":
        text = text.replace({"true": "1", "false": "0"})
    values = pd.to_numeric(text.mask(missing), errors="coerce").astype(float)
    remedy = "Write plain numbers, with a point for decimals, and leave missing cells empty."
    _refuse(values.isna() & ~missing, f"{name} is not a number", place, remedy)
    return values
