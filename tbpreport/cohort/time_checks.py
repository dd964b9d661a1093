"""Reading follow-up times, and refusing those that would give a wrong answer.

Follow-up is a duration, or an entry and an exit that are numbers or dates.
"""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from tbpreport.cohort.coding import (
    SECONDS,
    looks_like_dates,
    quantity,
    show,
    stored_labels,
    stored_unit,
    typed,
)
from tbpreport.cohort.describe import patients_of
from tbpreport.cohort.event_times import CENSORED, DAYS, EVENT, EventTimes, Timing
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.errors import InputError
from tbpreport.resampling import Flags
from tbpreport.wording.formats import counted

_LIFETIME, _LONG = 125, 25  # years
_SHORT, _EARLY = 10, 0.2  # a suspect horizon is this many times too short, and has so few events
_LAST_CONTACT = "Fill in the time of each patient's event or, if they had none, last contact."

_FORMATS = (  # a date must fit one and only one of these, once its punctuation is "-"
    "%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y", "%d%b%Y", "%d-%B-%Y", "%b-%d-%Y", "%B-%d-%Y",
    "%Y%m%d",
)  # fmt: skip
_CLOCK = (  # the local time is taken, whatever the zone
    r"[ T:](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M|[ap]m)?"
    r" ?(?:Z|[A-Z]{2,3}T|(?:UTC|GMT)?(?:[+-]\d\d(?::?\d\d)?)?)$"
)
_DAY, _YEAR = pd.Timedelta(days=1), pd.Timedelta(days=365)
_EPOCHS = pd.to_datetime(  # what 0 or 1 becomes in Excel, SQL Server, Stata, SAS and R
    ["1899-12-30", "1899-12-31", "1900-01-01", "1904-01-01", "1960-01-01", "1970-01-01"]
)
SEVERAL = 5  # rows, for a pattern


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


def check_times(times: EventTimes, arms: Mapping[str, Flags], rows: pd.Index, notes: Notes) -> None:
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
    for arm, members in reversed(list(arms.items())):
        if times.exit[members].max() < 1 and times.lost[members].any():
            raise UnseenHorizon(
                f"The horizon is {timing.span}, but no {patients_of(arm, 'patient')} was followed "
                f"for longer than {duration[members].max():.6g}, so nothing is known of the risk "
                f"after that. Give a shorter horizon, and check that it is in {unit}."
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


def is_dated(column: pd.Series) -> bool:
    """Whether the column holds dates, stored as such or as text."""
    kind = pd.api.types.infer_dtype(column)
    if kind in ("string", "categorical", "mixed"):
        return looks_like_dates(pd.Index(column.dropna().unique()))
    if kind in ("integer", "floating"):  # as in 20190331
        known = column.dropna()
        return len(known) > 0 and known.between(19000101, 99991231).all() and _are_days(known)
    return kind.startswith("date")


def _are_days(numbers: pd.Series) -> bool:
    return bool(
        (numbers % 100).isin(range(1, 32)).all() and (numbers // 100 % 100).between(1, 12).all()
    )


def follow_up(
    columns: list[pd.Series], horizon: float, unit: str | None, notes: Notes
) -> list[pd.Series]:
    """From the exit and any entry, the duration and any entry, in the horizon's `unit`.

    The duration is missing only where the exit is.
    """
    dated = [is_dated(column) for column in columns]
    if not any(dated):
        own = stored_unit(columns[0])
        length = DAYS[unit] if unit else SECONDS[own] / SECONDS["days"] if own else None
        duration, *entry = (_numbers(column, length, horizon, notes) for column in columns)
        duration = duration - entry[0].fillna(duration) if entry else duration
        near = _near_anniversary(duration, horizon, unit or "years")
        shared = duration.map(duration[near].value_counts()) >= SEVERAL  # so they come from dates
        return [duration.mask(shared, horizon), *entry]
    if dated != [True, True]:
        raise InputError(
            f"Column {columns[dated.index(True)].name!r} holds dates, so a second column of dates "
            f"is needed. Name the start of follow-up with {notes.argument('entry')}, and its end "
            f"with {notes.argument('time')}."
        )
    if unit is None:
        raise _no_unit(notes)
    end, start = _dates(columns, notes)
    days = (end - start.fillna(end)) / _DAY
    if (days - days.round()).abs().mul(24).round(6).dropna().isin([0, 1]).all():
        days = days.round()  # midnights of an unnamed zone, on either side of summer time
    duration, months = days / DAYS[unit], round(horizon * DAYS[unit] / DAYS["months"], 9)
    near = _near_anniversary(duration, horizon, unit)
    if months.is_integer() and months <= 1200:
        near |= (start + pd.DateOffset(months=int(months))).dt.floor("D") == end.dt.floor("D")
    return [duration.mask(near, horizon), (start - start.min()) / _DAY / DAYS[unit]]


def _near_anniversary(duration: pd.Series, horizon: float, unit: str) -> pd.Series:
    """An anniversary is up to a day off the mean year."""
    whole = round(horizon * DAYS[unit] / DAYS["years"], 9).is_integer()
    return ((duration - horizon).abs() < 1 / DAYS[unit]) & whole


def _no_unit(notes: Notes) -> InputError:
    return InputError(
        f"Follow-up comes from dates, so say what the horizon counts, with "
        f"{notes.argument('time_unit')}: days, weeks, months or years."
    )


def _numbers(column: pd.Series, length: float | None, horizon: float, notes: Notes) -> pd.Series:
    """A stored duration is converted to a unit of this `length` in days. Numbers never are."""
    if not pd.api.types.infer_dtype(column).startswith("timedelta"):
        values = quantity(typed(column, notes), "time", {}, notes)
        return pd.Series(values, column.index, name=column.name)
    if not length:
        raise _no_unit(notes)
    values = pd.to_timedelta(column) / _DAY / length
    if (own := stored_unit(column)) and length > 1 and values.max() < horizon / 10:
        raise InputError(
            f"The time {column.name!r} is a difftime in {own}, and so far shorter than the "
            "horizon. In R, a difftime keeps its unit when it is divided, as by 365.25. If this "
            f"one was, convert it with as.numeric, or leave out {notes.argument('time_unit')}."
        )
    return values


def _dates(columns: list[pd.Series], notes: Notes) -> list[pd.Series]:
    """The exit and the entry, as a local clock shows them: days are counted by the calendar."""
    stored = [pd.api.types.infer_dtype(column).startswith("date") for column in columns]
    parsed = iter(_parsed([column for column, own in zip(columns, stored, strict=True) if not own]))
    end, start = (
        pd.to_datetime(column, utc=column.dtype == object).dt.tz_localize(None)
        if own
        else next(parsed)
        for column, own in zip(columns, stored, strict=True)
    )
    if all(stored) and any(
        pd.DatetimeIndex(column.dropna()).is_normalized for column in (end, start)
    ):
        end, start = _local_midnights(end), _local_midnights(start)
    both = pd.concat([end, start]).dropna()
    exits, entries = (pd.Index(column.dropna().unique()).sort_values() for column in (end, start))
    _refuse_stand_in(end, exits[::-1], both, "still followed", "their last contact")
    _refuse_stand_in(start, entries, start, "unknown", "the choice of treatment")
    if both.nunique() > SEVERAL and (both.dt.day == 1).all():
        notes.caution("coarse_dates", {"columns": [end.name, start.name]})
    return [end, start]


def _refuse_stand_in(
    column: pd.Series, edges: pd.Index, dates: pd.Series, meaning: str, wanted: str
) -> None:
    """One of the `edges`, from the outermost in, that is shared or a program's zero, and lies
    far from the `dates` that are further in."""
    for at, edge in enumerate(edges[:SEVERAL]):
        count = int((column == edge).sum())
        signs = (count >= SEVERAL) + (edge in _EPOCHS)
        beside = [other for other in edges[at:SEVERAL] if abs(other - edge) < _YEAR]
        gap = (dates[~dates.isin([*edges[:at], *beside])] - edge).abs().min()
        if signs and gap > _YEAR * (10 if signs == 1 else 1):
            raise InputError(
                f"{column.name!r} is {edge:%Y-%m-%d} in {counted(count, 'row')}, years from any "
                f"other date, which looks like a stand-in for {meaning!r}. Give the date of "
                f"{wanted} or, if it is unknown, remove these rows."
            )


def _local_midnights(instants: pd.Series) -> pd.Series:
    """R stores a date of an unnamed zone as its midnight in UTC, which summer time moves an hour.

    Noon alone is not such a time, but what some programs give to a date.
    """
    clock = (instants - instants.dt.floor("D")).dropna() / pd.Timedelta(hours=1)
    spread = clock.max() - clock.min()
    if clock.nunique() > 2 or spread not in (0, 1, 23) or (clock == 12).all():
        return instants
    return (instants + pd.Timedelta(hours=13)).dt.floor("D")  # zones run from −10 to +13


def _parsed(columns: list[pd.Series]) -> list[pd.Series]:
    """All are read in one format, so that a day above 12 in either settles which comes first."""
    if not columns:
        return []
    codes, levels = pd.factorize(pd.concat([column.astype(object) for column in columns]))
    texts = pd.Series(levels).map(show).str.strip()
    plain = texts.str.replace(_CLOCK, "", regex=True).str.replace(r"[-/., ]+", "-", regex=True)
    readings = [pd.to_datetime(plain, format=layout, errors="coerce") for layout in _FORMATS]
    best = max(readings, key=pd.Series.count)
    names = " and ".join(repr(column.name) for column in columns)
    if (unread := best.isna() & (texts != "")).any():
        raise InputError(
            f"The dates in {names} cannot all be read: one is {texts[unread].iloc[0]!r}. Write "
            "them all as year-month-day, as in 2019-03-31."
        )
    if any(reading.count() == best.count() and not reading.equals(best) for reading in readings):
        raise InputError(
            f"The dates in {names}, such as {texts[0]!r}, could have the day or the month first. "
            "Write them as year-month-day, as in 2019-03-31."
        )
    clock = texts.str.extract(_CLOCK)
    hours, minutes, seconds = (clock[at].astype(float).fillna(0) for at in range(3))
    hours = hours.where(clock[3].isna(), hours % 12 + 12 * clock[3].isin(["PM", "pm"]))
    best += pd.to_timedelta(seconds + 60 * minutes + 3600 * hours, "s").dt.as_unit(best.dt.unit)
    parts = np.split(best.reindex(codes).to_numpy(), len(columns))
    return [pd.Series(v, c.index, name=c.name) for v, c in zip(parts, columns, strict=True)]
