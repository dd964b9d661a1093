"""Values that the user says are codes for a missing value."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tbpreport.cohort.coding import is_category, show
from tbpreport.cohort.notes import first_few
from tbpreport.cohort.numerals import Decimals, numbers_among
from tbpreport.cohort.reading.request import Column, Raw, Request, fold
from tbpreport.cohort.text import as_text, distinct, folded, plain_numbers


def without_codes(name: str, raw: Raw, request: Request) -> Column:
    """The column as its file would store it if the missing codes had been left empty."""
    column, codes = raw.columns[name], request.codes_for(name)
    if not codes:
        return column
    labels, words = raw.labels.get(name, {}), set(map(fold, codes))
    codes += [str(code).strip() for code, label in labels.items() if fold(label) in words]
    stored = isinstance(column, pd.Series)
    if stored and (pd.api.types.is_numeric_dtype(column) or _is_decimal(column)):
        rows, found = _among_numbers(column.to_numpy(float, na_value=np.nan), codes, labels)
    elif stored and is_category(column):
        levels = column.cat.categories
        coded = levels[_among_texts(as_text(levels.to_series()), codes, raw.decimals)[0]]
        rows = column.isin(coded).to_numpy()
        found = list(map(show, column[rows].unique()))
        column = column.cat.remove_categories(coded)
    else:
        rows, found = _among_texts(as_text(column) if stored else column, codes, raw.decimals)
    if not rows.any():
        return column
    most = len(codes) + 6  # a code may be spelt in several ways
    request.notes.caution(
        "missing_codes",
        {"column": name},
        counts={"rows": int(rows.sum())},
        values={"matched": first_few(found, most), "most": most},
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
    found = np.unique(values[rows]).tolist()
    return rows, [show(code) + (f" = {labels[code]}" if code in labels else "") for code in found]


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
