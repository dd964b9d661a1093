"""A table's columns as numbers or levels, and as the predictors of each other."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import infer_dtype

from tbpreport.errors import InputError
from tbpreport.resampling import Floats

Rows = NDArray[np.intp]
Matrix = NDArray[np.float32]  # stored compactly; all arithmetic is in double precision

MOST_PREDICTORS = 5000
IDENTIFIER_ROWS = 50  # this many labels, all different, are an identifier
NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal"}
DATES = {"datetime64", "datetime", "date"}
DURATIONS = {"timedelta64", "timedelta"}
PRODUCT = 2  # puts a product of two predictors on the scale of one


@dataclass(frozen=True)
class CodedColumn:
    """One column. `values` holds numbers, or positions in `levels`, which are all observed."""

    name: Hashable
    kind: Literal["numeric", "ordered", "nominal"]
    values: np.ndarray
    levels: Sequence[Hashable]
    observed: Rows
    missing: Rows

    @property
    def width(self) -> int:
        return 1 if self.kind == "numeric" else len(self.levels) - 1

    @property
    def examples(self) -> Rows:
        """A row that has each level."""
        return self.observed[np.unique(self.values[self.observed], return_index=True)[1]]

    def sources(self, donors: Rows) -> Rows:
        """The row whose value each row has, once the gaps have those of the `donors`."""
        rows = np.arange(len(self.values))
        rows[self.missing] = donors
        return rows

    def standardized(self, rows: Rows | slice) -> Floats:
        """A numeric column less its observed mean, over its observed standard deviation."""
        observed = self.values[self.observed]
        if observed.min() == observed.max():
            return np.zeros_like(self.values[rows])
        unit = np.abs(observed).max()  # keeps the squares from overflowing or vanishing
        observed /= unit
        return (self.values[rows] / unit - observed.mean()) / observed.std()

    def encoded(self, rows: Rows | slice) -> Matrix:
        """Centred predictors on the scale of a 0/1 variable, so that one prior suits them all."""
        if self.kind == "numeric":
            values = self.standardized(rows)[:, None]
            return (values / 2).astype(np.float32)
        shares = np.bincount(self.values[self.observed]) / len(self.observed)
        kept = np.delete(np.arange(len(shares)), shares.argmax())
        return (self.values[rows][:, None] == kept) - shares[kept].astype(np.float32)


@dataclass(frozen=True)
class Predictors:
    """The complete columns, which chains share, beside the `kept` ones of a chain's `current`."""

    complete: Matrix  # its first column is the intercept
    current: Matrix
    kept: Rows
    pairs: Rows = field(default_factory=lambda: np.empty((2, 0), np.intp))  # of those, to multiply

    @property
    def plain(self) -> int:
        return self.complete.shape[1] + len(self.kept)

    @property
    def width(self) -> int:
        return self.plain + self.pairs.shape[1]

    def block(self, rows: Rows) -> Floats:
        block, shared = np.empty((len(rows), self.width)), self.complete.shape[1]
        block[:, :shared] = self.complete.take(rows, axis=0)
        block[:, shared : self.plain] = self.current.take(rows, axis=0)[:, self.kept]
        block[:, self.plain :] = PRODUCT * block[:, self.pairs[0]] * block[:, self.pairs[1]]
        return block

    def blocks(self, rows: Rows) -> Iterator[tuple[slice, Floats]]:
        """Successive parts of `rows`, each with its predictors. The whole is never copied."""
        size = max(1024, 2**17 // self.width)
        for start in range(0, len(rows), size):
            yield slice(start, start + size), self.block(rows[start : start + size])

    def times(self, rows: Rows, coefficients: Floats) -> Floats:
        return np.concatenate([block @ coefficients for _, block in self.blocks(rows)])


def read_columns(frame: pd.DataFrame) -> list[CodedColumn]:
    columns = [_read(name, series) for name, series in frame.items()]
    if (width := sum(column.width for column in columns)) > MOST_PREDICTORS:
        widest = max(columns, key=lambda column: column.width)
        raise InputError(
            f"The columns make {width:,} predictors ({widest.name!r} makes {widest.width:,}), and "
            f"imputation takes at most {MOST_PREDICTORS:,}. Merge rare levels or leave columns out."
        )
    return columns


def stacked(columns: Sequence[CodedColumn], rows: int) -> Matrix:
    """An intercept and the predictors from complete columns."""
    matrix = np.ones((rows, 1 + sum(column.width for column in columns)), dtype=np.float32)
    start = 1
    for column in columns:
        matrix[:, start : start + column.width] = column.encoded(slice(None))
        start += column.width
    return matrix


def _read(name: Hashable, series: pd.Series) -> CodedColumn:
    absent = series.isna().to_numpy()
    observed, missing = np.flatnonzero(~absent), np.flatnonzero(absent)
    if not len(observed):
        raise InputError(
            f"Column {name!r} has no observed value, so it cannot be imputed. Leave it out."
        )
    if (values := _numbers(series)) is not None:
        if not np.isfinite(values[observed]).all():
            raise InputError(
                f"Column {name!r} has infinite values. Correct them or mark them as missing."
            )
        return CodedColumn(name, "numeric", values, (), observed, missing)
    categorical = isinstance(series.dtype, pd.CategoricalDtype)
    try:
        codes, levels = pd.factorize(series, sort=categorical)
    except TypeError:
        raise InputError(
            f"Column {name!r} holds lists or other containers. Give one number or label in a cell."
        ) from None
    if categorical and series.cat.ordered:
        return CodedColumn(name, "ordered", codes, list(levels), observed, missing)
    if len(levels) == len(observed) >= IDENTIFIER_ROWS:
        raise InputError(
            f"Every label in column {name!r} is different. If it is an identifier, leave it out or "
            "make it the index; if it holds numbers or dates as text, convert it."
        )
    return CodedColumn(name, "nominal", codes, list(levels), observed, missing)


def _numbers(series: pd.Series) -> Floats | None:
    """Numbers as they are, dates as days since 1970, durations as days, and None for labels."""
    held = infer_dtype(series, skipna=True)
    if held in DATES:
        series = pd.to_datetime(series, utc=True) - pd.Timestamp("1970-01-01", tz="UTC")
    if held in DATES | DURATIONS:
        series = pd.to_timedelta(series) / pd.Timedelta(days=1)
    elif held not in NUMBERS:
        return None
    values, present = np.full(len(series), np.nan), series.notna().to_numpy()
    values[present] = series.array[present].astype("float64")
    return values
