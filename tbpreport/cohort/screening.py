"""Covariates that are valid in form, but cannot be what the user meant.

Some are identifiers or copies. Others leak: they give away the outcome, as one that was recorded
after treatment does. Adjusting for a leak leaves treatment nothing to explain, so every benefit
comes out near 0. The limits lie far beyond what a prognostic factor or a baseline value of the
outcome reaches.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.coding import is_category
from tbpreport.cohort.event_times import CENSORED, EVENT, EventTimes, Floats
from tbpreport.cohort.limits import MAX_LEVELS
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.cohort.text import MANY_LEVELS
from tbpreport.errors import InputError

_FEW_ROWS = 20  # below this, columns can agree by chance
_GLANCE = 2000  # rows that are looked at first, since most columns pass on them alone
_IDENTIFIER = re.compile(
    r"(.*[\W_]|pat|patient|person|subj|subject|usubj|record|study|p|e)?id|seqn"
)

_ROWS, _EVENTS = 20_000, 200  # a sample this large is enough to look at
_LEAST = 10  # patients with the rarer outcome, or for each coefficient; fewer can fit by chance
_FEW_VALUES = 12  # a numeric covariate with no more may hold codes


def screen_covariate(
    column: pd.Series,
    members: NDArray[np.bool_],
    outcome: Sequence[NDArray[np.float64]],
    notes: Notes,
) -> None:
    """Refuse an empty column, an identifier, or a copy of the treatment or an outcome's part.

    `members` are (arm, patient) flags.
    """
    name, categories = column.name, is_category(column)
    values = column.cat.codes.to_numpy() if categories else column.to_numpy()
    seen = values >= 0 if categories else ~np.isnan(values)
    if not seen.any():
        raise InputError(f"Column {name!r} is empty. Remove it from the covariates.")
    if not seen.all():
        values, members, outcome = values[seen], members[:, seen], [part[seen] for part in outcome]
    if values.min() == values.max():
        notes.caution("constant_covariate", {"column": name})
        return
    if categories:
        _refuse_many_levels(name, len(column.cat.categories), len(values))
    else:
        _screen_numeric_identifier(name, values, notes)
        notes.cautions += sentinel_cautions(name, values)
    if len(values) < _FEW_ROWS:
        return
    arms = members[len(members) == 2 :]  # of two, each tells the other
    roles = [*(("treatment", arm) for arm in arms), *(("outcome", part) for part in outcome)]
    for role, other in roles:
        if (
            _copies(values[:_GLANCE], other[:_GLANCE])
            and _copies(values, other)
            and np.ptp(+1 * other)
        ):
            raise InputError(
                f"Covariate {name!r} is a copy of the {role}. Remove it from the covariates."
            )
    if any(_separates(values, arm, categories) for arm in arms):
        notes.caution("no_overlap", {"column": name})


def _refuse_many_levels(name: object, levels: int, rows: int) -> None:
    if (levels > MANY_LEVELS and levels > rows / 2) or levels == rows >= 10:
        raise InputError(
            f"Covariate {name!r} has {levels:,} categories among {rows:,} patients, so it looks "
            "like an identifier. Remove it from the covariates, or group its values."
        )
    if levels > MAX_LEVELS:
        raise InputError(
            f"Covariate {name!r} has {levels:,} categories, and the limit is {MAX_LEVELS:,}. Group "
            "them or, if they are in order, give them as numbers."
        )


def _screen_numeric_identifier(name: object, values: NDArray, notes: Notes) -> None:
    for part in (values[:_GLANCE], values):
        if len(part) < _FEW_ROWS or (part % 1).any() or not pd.Index(part).is_unique:
            return
    if _IDENTIFIER.fullmatch(str(name).casefold()):
        raise InputError(
            f"Covariate {name!r} is a different whole number for every patient, so it looks like "
            "an identifier. Remove it from the covariates."
        )
    if len(values) >= 1000 or np.ptp(values) < 2 * len(values):
        notes.caution("identifier", {"column": name})


def _copies(values: NDArray, other: NDArray) -> bool:
    """Whether the columns are equal, or are two codings of one yes-or-no fact."""
    if np.array_equal(values, other):
        return True
    first = values == values[0]
    if not np.array_equal(first, other == other[0]):
        return False
    return len(pd.unique(values[~first])) <= 1 and len(pd.unique(other[~first])) <= 1


def _separates(values: NDArray, treated: NDArray[np.bool_], categories: bool) -> bool:
    one, other = values[treated], values[~treated]
    if not len(one) or not len(other):
        return False
    if categories:
        return not np.isin(pd.unique(one), pd.unique(other)).any()
    return bool(one.min() > other.max() or other.min() > one.max())


@dataclass(frozen=True, eq=False)
class OutcomePart:
    """One part of an outcome, in the `rows` that show it.

    A leak leaves less than `unexplained` of its variance, or `by_baseline` if the covariate could
    be its earlier value.
    """

    values: Floats
    binary: bool
    unexplained: float = 0.1
    by_baseline: float = 0.01
    rows: NDArray[np.bool_] | bool = True


def parts_of(outcome: Floats, binary: bool, times: EventTimes | None) -> list[OutcomePart]:
    """A time to an event has several: the event by the horizon, the last status, and the time."""
    if times is None:
        return [
            OutcomePart(outcome, True) if binary else OutcomePart(outcome, False, 0.002, 0.0001)
        ]
    ended = times.status != CENSORED
    facts = np.unique([outcome, times.status == EVENT, ended], axis=0)
    return [
        *(OutcomePart(indicator, True) for indicator in facts),
        OutcomePart(times.duration, False, 0.1, 0.1, ended),
    ]


def leak_cautions(
    covariates: pd.DataFrame, treated: NDArray[np.bool_], parts: Sequence[OutcomePart]
) -> Iterator[Caution]:
    """Name each covariate whose gaps or values give away the outcome, or else a few together."""
    for part in parts:
        for leak in _leaks(covariates, treated, part):
            yield Caution("outcome_leak", leak)


def _leaks(
    covariates: pd.DataFrame, treated: NDArray[np.bool_], part: OutcomePart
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
    return any(_tells(score, a, y, binary, limit) for score in _scores(column, y))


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
        more = [np.prod(factors, axis=0) for factors in terms]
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
