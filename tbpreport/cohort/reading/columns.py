"""From a column as its file stores it to numbers or categories, less the user's missing codes."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tbpreport.cohort.coding import Codes, is_category, looks_like_dates, show
from tbpreport.cohort.notes import Notes, first_few
from tbpreport.cohort.reading.request import Column, Raw, Request, fold
from tbpreport.cohort.text import (
    MANY_LEVELS,
    Decimals,
    as_text,
    as_typed,
    distinct,
    folded,
    from_text,
    numbers_among,
    plain_numbers,
)

Values: TypeAlias = NDArray | pd.api.extensions.ExtensionArray


def convert(name: str, raw: Raw, request: Request) -> tuple[Values, Codes]:
    """The typed values, and the codes behind them if they are value labels."""
    notes, declared = request.notes, request.is_categorical(name)
    column = without_codes(name, raw, request)
    if stored := isinstance(column, pd.Series):
        kind = pd.api.types.infer_dtype(column)
        if kind.startswith(("date", "time", "period")) and not declared:
            return column.array, {}
        labels = raw.labels.get(name)
        if labels and (labelled := _labelled(column, name, labels, declared, notes)):
            return labelled
        if is_category(column):
            if not declared and len(column.cat.categories) > MANY_LEVELS:
                numbers = _numbers_in_factor(column, name, raw, notes)
                if numbers is not None:
                    return numbers, {}
            if column.cat.ordered or "" not in column.cat.categories:
                return column.array, {}
            return column.array.remove_categories(""), {}
        if declared and kind == "integer":  # a float would lose a long identifier's digits
            return pd.Categorical(column).rename_categories(str), {}
        if pd.api.types.is_numeric_dtype(column) or kind in ("boolean", "decimal"):
            values = column.to_numpy(float, na_value=np.nan)
            return (pd.Categorical(values).rename_categories(_exactly) if declared else values), {}
        column = as_text(column)
    values = from_text(
        column, name, raw.rows, notes, raw.decimals, categorical=declared, stored=stored
    )
    if isinstance(values, pd.Categorical) and not declared and looks_like_dates(values.categories):
        return pd.array(values, "string"), {}  # not parsed, since 01/02/2020 is ambiguous
    return values, {}


def _exactly(value: float) -> str:
    return show(value) if float(show(value)) == value else repr(float(value))


def unchecked(column: Column) -> Values:
    """An optional column: numbers and dates as they are stored, and text as categories."""
    if isinstance(column, pd.Series):
        if column.dtype.kind in "biufMm":
            return column.array
        column = as_text(column)
    return as_typed(column)


def _numbers_in_factor(column: pd.Series, name: str, raw: Raw, notes: Notes) -> NDArray | None:
    """One stray word makes R read numbers as a factor: refused, unless it is a missing code."""
    values = from_text(as_text(column), name, raw.rows, Notes(notes.flags), raw.decimals)
    if isinstance(values, pd.Categorical) or column.cat.ordered:
        return None
    removed = raw.columns[name].cat.categories.difference(column.cat.categories)
    if pd.to_numeric(removed, errors="coerce").notna().all():
        return None
    notes.caution("factor_as_numbers", {"column": name, "flags": notes.flags})
    return values


def _labelled(
    column: pd.Series, name: str, labels: Mapping[object, str], declared: bool, notes: Notes
) -> tuple[pd.Categorical, Codes] | None:
    """Categories, unless the column holds numbers of which some have no label."""
    if numeric := pd.api.types.is_numeric_dtype(column):
        values = pd.Categorical(column.to_numpy(float, na_value=np.nan))
    else:
        stripped = column.astype("string").str.strip()
        values = pd.Categorical(stripped.mask(stripped == ""))
        labels = {str(code).strip(): label for code, label in labels.items()}
        numeric = plain_numbers(as_text(values.categories.to_series()), ".") is not None
    present = values.categories.tolist()
    known = [code for code in present if code in labels]
    if not known and not declared:
        return None
    if len(known) < len(present) and numeric and not declared:
        notes.caution(
            "partly_labelled",
            {"column": name, "flags": notes.flags},
            values={"labelled": first_few(f"{show(code)} = {labels[code]}" for code in known)},
        )
        return None
    texts = [str(labels.get(code, "")).strip() or show(code) for code in present]
    uses = Counter(texts)
    codes = {
        text if uses[text] == 1 else f"{text} ({show(code)})": code
        for text, code in zip(texts, present, strict=True)
    }
    if len(codes) > MANY_LEVELS and numeric and not declared:
        notes.caution("labels_as_categories", {"column": name}, values={"levels": len(codes)})
    return values.rename_categories(list(codes)), codes


def without_codes(name: str, raw: Raw, request: Request) -> Column:
    """The column as its file would store it if the missing codes had been left empty."""
    column, codes = raw.columns[name], request.codes_for(name)
    if not codes:
        return column
    labels, words = raw.labels.get(name, {}), set(map(fold, codes))
    codes += [str(code).strip() for code, label in labels.items() if fold(label) in words]
    stored = isinstance(column, pd.Series)
    if stored and (pd.api.types.is_numeric_dtype(column) or _is_decimal(column)):
        rows, matched = _among_numbers(column.to_numpy(float, na_value=np.nan), codes, labels)
    elif stored and is_category(column):
        levels = column.cat.categories
        coded = levels[_among_texts(as_text(levels.to_series()), codes, raw.decimals)[0]]
        rows = column.isin(coded).to_numpy()
        matched = list(map(show, column[rows].unique()))
        column = column.cat.remove_categories(coded)
    else:
        rows, matched = _among_texts(as_text(column) if stored else column, codes, raw.decimals)
    if not rows.any():
        return column
    most = len(codes) + 6  # a code may be spelt in several ways
    request.notes.caution(
        "missing_codes",
        {"column": name},
        counts={"rows": int(rows.sum())},
        values={"matched": first_few(matched, most), "most": most},
    )
    return column.mask(rows) if stored else pc.if_else(rows, "", column)


def _is_decimal(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) == "decimal"


def _equal(values: NDArray[np.float64], codes: Sequence[str]) -> NDArray[np.bool_]:
    numbers = numbers_among(pa.array(codes, pa.string()), Decimals())
    fractions = numbers[np.isfinite(numbers) & (numbers != np.trunc(numbers))]
    return np.isin(values, [*numbers, *fractions.astype(np.float32)])  # Stata's 99.9 is 99.900002


def _among_numbers(
    values: NDArray[np.float64], codes: Sequence[str], labels: Mapping[object, str]
) -> tuple[NDArray[np.bool_], list[str]]:
    """Which values are codes, and the codes that occur."""
    rows = _equal(values, codes)
    present = np.unique(values[rows]).tolist()
    return rows, [show(code) + (f" = {labels[code]}" if code in labels else "") for code in present]


def _among_texts(
    texts: pa.Array | pa.ChunkedArray, codes: Sequence[str], decimals: Decimals
) -> tuple[NDArray[np.bool_], list[str]]:
    """Which texts are codes, by spelling or as numbers, and the codes that occur."""
    if (values := plain_numbers(texts, decimals.expected)) is not None:
        return _among_numbers(values, codes, {})
    spellings = folded(pa.array(codes, pa.large_string()))
    levels, places = distinct(texts)
    coded = pc.is_in(folded(levels), spellings).to_numpy(zero_copy_only=False)
    coded = coded | _equal(numbers_among(levels, decimals), codes)
    return coded[places], levels.filter(coded).to_pylist()
