"""Covariates that give away the outcome, as one that was recorded after treatment does.

Adjusting for such a covariate leaves treatment nothing to explain, so every benefit comes out near
0. The limits lie far beyond what a prognostic factor or a baseline value of the outcome reaches.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.coding import is_category
from tbpreport.cohort.event_times import CENSORED, EVENT, EventTimes

Floats = NDArray[np.float64]
_ROWS, _EVENTS = 20_000, 200  # a sample this large is enough to look at
_LEAST = 10  # patients with the rarer outcome, or for each coefficient; fewer can fit by chance
_FEW_VALUES = 12  # a numeric covariate with no more may hold codes


@dataclass(frozen=True, eq=False)
class Part:
    """One part of an outcome, in the `rows` that show it.

    A leak leaves less than `unexplained` of its variance, or `by_baseline` if the covariate could
    be its earlier value.
    """

    values: Floats
    binary: bool
    unexplained: float = 0.1
    by_baseline: float = 0.01
    rows: NDArray[np.bool_] | bool = True


def parts_of(outcome: Floats, binary: bool, times: EventTimes | None) -> list[Part]:
    """A time to an event has several: the event by the horizon, the last status, and the time."""
    if times is None:
        return [Part(outcome, True) if binary else Part(outcome, False, 0.002, 0.0001)]
    ended = times.status != CENSORED
    facts = np.unique([outcome, times.status == EVENT, ended], axis=0)
    return [*(Part(each, True) for each in facts), Part(times.duration, False, 0.1, 0.1, ended)]


def leak_cautions(
    covariates: pd.DataFrame, treated: NDArray[np.bool_], parts: Sequence[Part]
) -> Iterator[Caution]:
    """Name each covariate whose gaps or values do so, or else a few that do so together."""
    for part in parts:
        for leak in _leaks(covariates, treated, part):
            yield Caution("outcome_leak", leak)


def _leaks(
    covariates: pd.DataFrame, treated: NDArray[np.bool_], part: Part
) -> list[dict[str, object]]:
    """The facts of each leak."""
    rows, binary = np.full(len(treated), True) & part.rows, part.binary
    y = part.values[rows]
    if not len(y) or not np.ptp(y):
        return []
    rarer = min(y.sum(), (1 - y).sum()) if binary else len(y)
    rows &= np.random.default_rng(0).random(len(rows)) < max(_ROWS / len(y), _EVENTS / rarer)
    x, a, y = covariates[rows], treated[rows], part.values[rows]
    leaks: list[dict[str, object]] = []
    jointly = True
    for name, column in x.items():
        gap = column.isna().to_numpy()
        seen = (column[~gap], a[~gap], y[~gap], binary)
        if binary and _gaps_tell(column, gap, y, part.unexplained):
            leaks.append({"by": "gaps", "column": name})
        elif _values_tell(*seen, 2 * part.unexplained):
            jointly = False  # others could add little to this one
            earlier = _like_outcome(column[~gap], y[~gap], binary)
            if _values_tell(*seen, part.by_baseline if earlier else part.unexplained):
                leaks.append({"by": "values", "column": name})
    if jointly and not leaks and (names := _together(x, a, y, binary, part.unexplained)):
        leaks.append({"by": "several", "columns": names[:3], "others": len(names) > 3})
    return leaks


def _gaps_tell(column: pd.Series, gap: NDArray[np.bool_], y: Floats, limit: float) -> bool:
    """Less is enough if nobody with the rarer outcome has a value, as when they had died."""
    explained = _best_split(gap.astype(float), y)
    if explained < 0.5 or 1 - explained <= limit:
        return explained >= 0.5
    return bool(gap[y == (y.mean() < 0.5)].all()) and column.nunique() > 1


def _like_outcome(column: pd.Series, y: Floats, binary: bool) -> bool:
    """Whether it could be the baseline value, which an outcome that hardly changes follows."""
    if binary or is_category(column):
        return column.nunique() == len(np.unique(y))
    return bool(np.abs(column - y).mean() < y.std())


def _values_tell(
    column: pd.Series, a: NDArray[np.bool_], y: Floats, binary: bool, limit: float
) -> bool:
    return any(_tells(each, a, y, binary, limit) for each in _scores(column, y))


def _scores(column: pd.Series, y: Floats) -> Iterator[Floats]:
    """The column as numbers: its values, and for a few levels their mean outcomes."""
    codes, levels = pd.factorize(column)
    if not is_category(column):
        yield column.to_numpy()
    if len(levels) <= (len(y) // _LEAST if is_category(column) else _FEW_VALUES):
        yield (np.bincount(codes, y) / np.bincount(codes))[codes]


def _tells(x: Floats, a: NDArray[np.bool_], y: Floats, binary: bool, limit: float) -> bool:
    """Whether the (patient,) or (patient, column) `x` leaves under `limit` of `y` unexplained."""
    if len(y) < 2 * _LEAST or np.ptp(y) == 0:
        return False
    if binary and x.ndim == 1:
        return 1 - _best_split(x, y) < limit
    y = y / np.abs(y).max()
    columns = list(_standardized(x.reshape(len(y), -1)).T)
    for degree in (2, 3) if len(columns) <= 3 and not binary else ():  # for ratios and logarithms
        terms = combinations_with_replacement(columns[: x.size // len(y)], degree)
        more = [np.prod(each, axis=0) for each in terms]
        columns += more if len(y) >= _LEAST * (len(columns) + len(more)) else []
    if (min(y.sum(), (1 - y).sum()) if binary else len(y)) < _LEAST * len(columns):
        return False
    design, both = np.column_stack([np.ones(len(y)), *columns]), np.column_stack([y, a])
    left, a_left = (both - design @ np.linalg.lstsq(design, both)[0]).T
    if binary:
        return 1 - _best_split(y - left, y) < limit
    # Beside a precise baseline value, treatment still explains some of what little is left.
    effect = (left @ a_left) ** 2 > (left @ left) * (a_left @ a_left) * max(0.02, 16 / len(y))
    rounding = min(np.diff(np.unique(y)).min() ** 2 / 12, 5 * limit * y.var())
    exact = left.var() < limit * y.var() + rounding
    return exact and (left.var() < 1e-12 * y.var() or not effect)


def _best_split(x: Floats, y: Floats) -> float:
    """The largest share of a binary outcome's variance that one cut of `x` explains."""
    n, events = len(y), y.sum()
    if min(events, n - events) < _LEAST or x.min() == x.max():
        return 0.0
    order = np.argsort(x)
    below = 1 + np.flatnonzero(x[order][1:] != x[order][:-1])
    excess = np.cumsum(y[order])[below - 1] - below * events / n
    return float((excess**2 / below / (n - below)).max() * n**2 / events / (n - events))


def _together(
    covariates: pd.DataFrame, a: NDArray[np.bool_], y: Floats, binary: bool, limit: float
) -> list[object]:
    """The two or three numeric covariates that a linear model relies on most, or all of them."""
    numeric = covariates.select_dtypes("number")
    if not 2 <= numeric.shape[1] <= min(len(y) // _LEAST, 500):
        return []
    x = numeric.to_numpy()
    filled = _standardized(x)
    inverse = np.linalg.inv(filled.T @ filled + 1e-6 * len(y) * np.eye(x.shape[1]))
    order = np.argsort(-np.abs(inverse @ (y @ filled)) / np.sqrt(np.diag(inverse)))
    for count in sorted({2, min(3, len(order)), len(order)}):
        complete = ~np.isnan(x[:, order[:count]]).any(axis=1)
        chosen = x[np.ix_(complete, order[:count])]
        if _tells(chosen, a[complete], y[complete], binary, limit):
            return numeric.columns[order[:count]].tolist()
    return []


def _standardized(x: Floats) -> Floats:
    """Columns of mean 0 and SD 1, with 0 for a missing value and throughout a constant."""
    table = pd.DataFrame(x)
    table /= table.abs().max()  # or their squares may overflow
    return ((table - table.mean()) / table.std()).fillna(0).to_numpy()
