"""Reading follow-up times, and refusing those that would give a wrong answer."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.coding import show, stored_labels
from tbpreport.cohort.dates import DAYS, SEVERAL, follow_up, is_dated
from tbpreport.cohort.event_times import CENSORED, EVENT, EventTimes, Timing
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.errors import InputError
from tbpreport.wording.formats import counted

_LIFETIME, _LONG = 125, 25  # years
_SHORT, _EARLY = 10, 0.2  # a suspect horizon is this many times too short, and has so few events
_LAST_CONTACT = "Fill in the time of each patient's event or, if they had none, last contact."


class UnseenHorizon(InputError):
    """The follow-up says nothing of the benefit by the horizon."""


def read_times(table: pd.DataFrame, status: str, timing: Timing, notes: Notes) -> None:
    """Turn the table's `time` into a duration, which is missing only where the exit is."""
    stored = [table[name] for name in timing.columns]
    converted = table.attrs.get("time_unit") == timing.time_unit  # as by `prepare`
    if stored[0].dtype.kind in "iuf" and not is_dated(stored[0]) and not converted:
        _require_unit(table, timing, notes)
    duration, *entry = follow_up(stored, timing.horizon, timing.time_unit, notes)
    if entry:
        table[timing.entry] = entry[0]
    table[timing.time], missing = duration, duration.isna()
    if missing.sum() >= SEVERAL:
        shares = missing.groupby(table[status], observed=True).mean()
        if len(shares) > 1 and shares.max() > max(0.1, 5 * shares.min()):
            raise InputError(
                f"The time {timing.time!r} is missing for {shares.max():.0%} of those with "
                f"{status!r} = {show(shares.idxmax())}, and leaving them out would bias every "
                f"risk. {_LAST_CONTACT}"
            )


def _require_unit(table: pd.DataFrame, timing: Timing, notes: Notes) -> None:
    """Plain numbers may show, by their name, their label or their size, that they count another."""
    unit, label = timing.time_unit, stored_labels(table).get(timing.time, "")
    if unit is None:
        return
    remedy = "Numbers are never converted: give the horizon and the unit as the column has them."
    words = set(re.split(r"[\W_]+", str(timing.time).casefold()))
    bracketed = {f"{word}s" for word in re.findall(r"\((\w+?)s?\)$", label.casefold())}
    for name, units in ((timing.time, words), (label, bracketed)):
        if units & set(DAYS) - {unit}:
            raise InputError(
                f"The time is called {name!r}, but its unit is given as {unit}. {remedy}"
            )
    if timing.entry is None or unit == "days" or table[timing.entry].dtype.kind not in "iuf":
        return
    entry = table[timing.entry].median()
    calendar_year = unit == "years" and 1800 < entry < 2200
    if abs(entry) * DAYS[unit] > _LIFETIME * DAYS["years"] and not calendar_year:
        raise InputError(
            f"The entry {timing.entry!r} is typically {entry:,.0f}, which in {unit} is more than a "
            "lifetime. Dates that have lost their format, as by R's write.dta, count days: give "
            f"the horizon in days, and say so with {notes.argument('time_unit')}. If they do count "
            f"{unit}, subtract the earliest entry from both columns."
        )


def check_times(
    times: EventTimes, treated: NDArray[np.bool_], rows: pd.Index, notes: Notes
) -> None:
    """Refuse negative times, and a horizon about which the follow-up can say nothing."""
    timing, duration = times.timing, times.duration
    if (negative := duration < 0).any():
        fault = "is negative" if timing.entry is None else f"is before {timing.entry!r}"
        raise InputError(
            f"The time {timing.time!r} {fault} in {counted(int(negative.sum()), 'row')}, first in "
            f"row {rows[negative.argmax()]}. Follow-up runs from the choice of treatment to the "
            "event or the last contact. Correct these rows, or remove them."
        )
    censored = duration[times.status == CENSORED]
    if (censored == 0).sum() >= max(SEVERAL, len(censored) / 2):
        raise InputError(f"The time {timing.time!r} is 0 for most of the censored. {_LAST_CONTACT}")
    unit = f"the unit of {timing.time!r}"
    if timing.time_unit is not None:
        unit = timing.time_unit
        if duration.max() * DAYS[unit] > _LIFETIME * DAYS["years"]:
            raise InputError(
                f"The time {timing.time!r} reaches {duration.max():,.0f} {unit}, in row "
                f"{rows[duration.argmax()]}, which is more than a lifetime. Correct "
                f"{notes.argument('time_unit')} and the horizon, or that row."
            )
    for arm, members in (("treated", treated), ("untreated", ~treated)):
        if times.exit[members].max() < 1 and times.lost[members].any():
            raise UnseenHorizon(
                f"The horizon is {timing.span}, but no {arm} patient was followed for longer than "
                f"{duration[members].max():.6g}, so nothing is known of the risk after that. Give "
                f"a shorter horizon, and check that it is in {unit}."
            )
    events, usual = times.cause == EVENT, np.quantile(duration, 0.95)
    if not events.any():
        raise UnseenHorizon(
            f"Nobody has the event by the horizon of {timing.span}, and times run to "
            f"{duration.max():.6g}. Check which status is the event, and that the horizon is in "
            f"{unit}."
        )
    if np.ptp(events * times.worth(times.exit)) == 0:
        raise UnseenHorizon(
            f"Everyone has the same outcome by the horizon of {timing.span}, and times run to "
            f"{duration.max():.6g}. Check the status, and that the horizon is in {unit}."
        )
    few = events.sum() < _EARLY * (times.status == EVENT).sum()
    far = timing.horizon > _SHORT * duration.max()
    short = few and usual >= _SHORT * timing.horizon
    if timing.time_unit and short and usual * DAYS[timing.time_unit] > _LONG * DAYS["years"]:
        raise InputError(
            f"The horizon is {timing.span}, but most times run to {usual:.0f} {unit}, so they seem "
            "to be in another unit. Numbers are never converted: give the horizon and the unit as "
            "the column has them. If they are right, censor the times at the horizon."
        )
    if timing.time_unit is None and (far or short):
        raise InputError(
            f"The horizon of {timing.span} looks as if it were in another unit than the times, "
            f"most of which run to {usual:.4g}. Give it in {unit}. If it is, confirm that "
            f"by naming that unit with {notes.argument('time_unit')}."
        )
    notes.cautions += sentinel_cautions(timing.time, duration, decisive=True)
