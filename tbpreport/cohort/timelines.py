"""Follow-up that cannot be what it is taken for: one stretch from the choice of treatment."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import bdtr

from tbpreport.cautions import Caution
from tbpreport.cohort.dates import SEVERAL
from tbpreport.cohort.event_times import CENSORED, EVENT, EventTimes
from tbpreport.cohort.notes import Notes
from tbpreport.errors import InputError

_START = re.compile(r"\W?_?(t|time)?[\W_]?(start|begin)([\W_]?time)?|_?t0|time[\W_]?[01]")
_DRIFT = 15  # times by which an effect that wanes may raise the treated's odds of an exit
_PILE, _LEAST = 5, 10  # times the events expected, and the fewest that show a pattern
_EPISODES = (
    "so rows are episodes of a patient. Keep one row each: the treatment and covariates of the "
    "first, with the time from its start to the end of the last, and the status of the last."
)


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
    times: EventTimes, treated: NDArray[np.bool_], table: pd.DataFrame, notes: Notes
) -> Iterator[Caution]:
    """`table` holds any entry, as a number."""
    if times.timing.entry is not None:
        yield from _late_entry(table[times.timing.entry], treated)
    yield from _immortal_time(times, treated)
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
        np.bincount(at, each[seen]).cumsum()
        for each in (np.ones(len(seen)), treated, ~treated & (times.status == EVENT))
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
