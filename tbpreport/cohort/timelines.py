"""Signs that follow-up is not what it is taken for.

An outcome without a time may be one half of a censored time to an event. One with a time may not be
one stretch from the choice of treatment.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtr

from tbpreport.cautions import Caution
from tbpreport.cohort.event_times import CENSORED, EVENT, EventTimes
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.time_checks import SEVERAL
from tbpreport.errors import InputError
from tbpreport.resampling import Arms

_UNIT = "(times?|days?|weeks?|wks?|months?|mos?|years?|yrs?)"
_OF = "(follow(_?up)?|fup?|surv(ival)?|cens(or(ing|ed)?)?|obs|event|person|os|[pdre]fs|dss|[drs])"
_FOLLOW_UP = re.compile(
    rf"(\w+_)?{_OF}_?{_UNIT}(_\w+)?|{_UNIT}_(of_|to_)?({_OF}|death|at_risk)(_\w+)?"
    rf"|time(_{_UNIT})?|follow_?up|fu|tte|lenfol|t?stop"
)
_DURATION = re.compile(rf"days|weeks|months|years|t|duration_{_UNIT}")  # or of something else
_STATUS = re.compile(
    rf"(({_OF}|vital|death)_)?(status|event|cens(or(ed)?)?)|f?stat|dead|death|died"
    r"|recur(rence)?|relapse|progression"
)
_EARLY = 0.05  # the share of patients that must have left early

_START = re.compile(r"\W?_?(t|time)?[\W_]?(start|begin)([\W_]?time)?|_?t0|time[\W_]?[01]")
_DRIFT = 15  # times by which an effect that wanes may raise the treated's odds of an exit
_PILE, _LEAST = 5, 10  # times the events expected, and the fewest that show a pattern
_EPISODES = (
    "so rows are episodes of a patient. Keep one row each: the treatment and covariates of the "
    "first, with the time from its start to the end of the last, and the status of the last."
)


def names_follow_up(name: object) -> bool:
    """Whether this is a usual name for a follow-up time, or for the status at its end."""
    return any(pattern.fullmatch(_plain(name)) for pattern in (_FOLLOW_UP, _DURATION, _STATUS))


def censoring_cautions(
    name: str, outcome: NDArray[np.float64], others: pd.DataFrame, covariates: Collection[str]
) -> Iterator[Caution]:
    """Look among the `others` for the time that goes with a status, or the status with a time."""
    statuses = [
        other for other in others if _STATUS.fullmatch(_plain(other)) and other not in covariates
    ]
    spoken_for = bool(statuses) and not _STATUS.fullmatch(_plain(name))  # any time is theirs
    for other, column in others.items():
        values, plain = _numbers(column), _plain(other)
        if other in covariates and not _FOLLOW_UP.fullmatch(plain):
            continue
        if _is_time(plain) and not spoken_for and _left_early(values, outcome):
            roles = {"outcome_is": "status", "time": other, "status": name}
        elif _is_time(_plain(name)) and _STATUS.fullmatch(plain):
            if not _left_early(outcome, pd.factorize(column, sort=True)[0] * 1.0):
                continue
            roles = {"outcome_is": "time", "time": name, "status": other}
        else:
            continue
        yield Caution("censoring", {"columns": [name, other], **roles})
        return


def _plain(name: object) -> str:
    return re.sub(r"[\W_]+", "_", str(name).casefold()).strip("_")


def _is_time(plain: str) -> bool:
    return bool(_FOLLOW_UP.fullmatch(plain) or _DURATION.fullmatch(plain))


def _numbers(column: pd.Series) -> NDArray[np.float64]:
    codes, levels = pd.factorize(column)
    texts = pd.Series(levels).astype(str).str.replace(",", ".")
    return np.append(pd.to_numeric(texts, errors="coerce").to_numpy(float), np.nan)[codes]


def _left_early(time: NDArray[np.float64], status: NDArray[np.float64]) -> bool:
    """Whether those with and without the event both end before the others' late times.

    With follow-up to a fixed horizon, only those with the event do, whichever value stands for it.
    """
    known = np.isfinite(time)
    time, status = time[known], status[known]
    levels, times = np.unique(status), np.unique(time)
    if not 2 <= len(levels) <= 3 or len(times) <= 5 or times[0] < 0:
        return False
    first, rest = time[status == levels[0]], time[status != levels[0]]
    early = [first < np.quantile(rest, 0.9), rest < np.quantile(first, 0.9)]
    return all(ended_early.mean() >= _EARLY and ended_early.sum() >= 3 for ended_early in early)


def names_start(name: object) -> bool:
    """Whether this is a usual name for the start of an episode."""
    return bool(_START.fullmatch(str(name).casefold()))


def refuse_episodes(table: pd.DataFrame, times: EventTimes, identifiers: Iterable[str]) -> None:
    """A patient's rows follow on from each other, or only the last of them ever has an event."""
    timing, ended = times.timing, times.status != CENSORED
    stop = times.duration + (0 if timing.entry is None else table[timing.entry].to_numpy(float))
    starts = {
        name: pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float)
        for name, column in table.items()
        if name == timing.entry or (names_start(name) and name != timing.time)
    }

    def follows_on(start: NDArray, earlier: NDArray, later: NDArray) -> bool:
        return np.mean(np.abs(start[later] - stop[earlier]) < 1e-6 * timing.horizon) > 0.8

    for name in identifiers:
        who = pd.factorize(table[name])[0]
        order = np.lexsort([stop, who])
        followed = (np.diff(who[order]) == 0) & (who[order][1:] >= 0)
        earlier, later = order[:-1][followed], order[1:][followed]
        if len(earlier) < SEVERAL:
            continue
        signs = [
            f"one row's {timing.time!r} is the next one's {column!r}"
            for column, start in starts.items()
            if follows_on(start, earlier, later)
        ]
        sizes = np.bincount(who + 1)[who[ended & (who >= 0)] + 1]
        if not ended[earlier].any() and np.log10(sizes).sum() > 10:  # the odds against chance
            signs.append("an event is only ever in the last row")
        if signs:
            raise InputError(f"By {name!r}, {signs[0]}, {_EPISODES}")
    for column, start in starts.items():  # an identifier may be absent, or have an unusual name
        later = 1 + np.flatnonzero(start[1:] > np.fmin.reduce(start))
        if len(np.unique(start[later])) > SEVERAL and follows_on(start, later - 1, later):
            raise InputError(f"One row's {timing.time!r} is the next one's {column!r}, {_EPISODES}")


def timeline_cautions(
    times: EventTimes, arm: Arms, names: Sequence[str], table: pd.DataFrame, notes: Notes
) -> Iterator[Caution]:
    """Each arm is set beside the first. `table` holds any entry, as a number."""
    for later in range(1, int(arm.max()) + 1):
        both = np.isin(arm, [0, later])
        treated, entry = arm[both] == later, times.timing.entry
        found = [] if entry is None else list(_late_entry(table[entry][both], treated))
        for caution in (*found, *_immortal_time(times.subset(both), treated)):
            faulty = 0 if (caution.facts or {}).get("arm") == "untreated" else later
            yield caution.about(*names[faulty : faulty + 1])
    yield from _piled(times, notes)


def _late_entry(entry: pd.Series, treated: NDArray[np.bool_]) -> Iterator[Caution]:
    first = entry == entry.min()
    for arm, late in (("treated", treated), ("untreated", ~treated)):
        spread = entry[late].nunique() > SEVERAL and first[late].mean() < 0.5
        if spread and first[~late].mean() >= 0.9 and (~late).sum() >= _LEAST:
            yield Caution("late_entry", {"column": entry.name, "arm": arm})


def _immortal_time(times: EventTimes, treated: NDArray[np.bool_]) -> Iterator[Caution]:
    """The treated have far too few of the first exits, of any kind, for their share of the rest.

    The other direction is not tried, since surgery has early deaths that the untreated lack.
    """
    seen = times.duration < times.duration.max()
    at = np.unique(times.duration[seen], return_inverse=True)[1]
    exits, own, events = (
        np.bincount(at, patients[seen]).cumsum()
        for patients in (np.ones(len(seen)), treated, ~treated & (times.status == EVENT))
    )
    if not len(exits):
        return
    later, own_later = exits[-1] - exits, own[-1] - own
    share = own_later / np.maximum(own_later + _DRIFT * (later - own_later), 1)
    # The rest must show both arms, or the treated were just followed for longer.
    tried = (events >= np.maximum(_LEAST, exits / 2)) & (later - own_later >= exits / 4)
    if (bdtr(own[tried], exits[tried].astype(int), share[tried]) < 0.01).any():
        first = times.duration[treated].min()
        before = int((~treated & (times.status == EVENT) & (times.duration < first)).sum())
        yield Caution(
            "immortal_time", counts={"earlier_events": before}, values={"telling": before >= _LEAST}
        )


def _piled(times: EventTimes, notes: Notes) -> Iterator[Caution]:
    """Survivors end together at the last time. Events do not, unless that is how coarse it is.

    A few patients may be followed beyond that time. After the horizon a pile does no harm, unless
    its status means alive, and then the dead must be among the censored.
    """
    events = times.duration[times.status == EVENT]
    for end in np.quantile(times.duration, [1, 0.99, 0.95], method="lower"):
        last, earlier = np.sum(np.abs(events - end) <= 0.005 * end), events[events < 0.995 * end]
        if not len(earlier) or last < max(_LEAST, len(events) / 20):
            continue
        if end > times.timing.horizon and not (times.status == CENSORED).any():
            continue
        before = earlier.max()
        if last * before > _PILE * len(earlier) * (end - before) + _LEAST * before:
            yield Caution(
                "events_piled",
                {"flags": notes.flags},
                counts={"events": len(events), "piled": int(last)},
            )
            return
