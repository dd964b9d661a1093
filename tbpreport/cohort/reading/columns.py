"""From a column as its file stores it to numbers or categories."""

from collections import Counter
from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.coding import Codes, is_category, looks_like_dates, show
from tbpreport.cohort.notes import Notes, first_few
from tbpreport.cohort.reading.missing import without_codes
from tbpreport.cohort.reading.request import Column, Raw, Request
from tbpreport.cohort.text import MANY_LEVELS, as_text, as_typed, from_text, plain_numbers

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
