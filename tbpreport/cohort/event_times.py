"""A time to an event, and its status: censored, with the event, or with a competing one."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.coding import Codes, evident, find_level, label_words, show, truth
from tbpreport.cohort.notes import Notes
from tbpreport.errors import InputError, require_choice, require_positive, require_whole
from tbpreport.wording.formats import examples

Floats = NDArray[np.float64]
CENSORED, EVENT, COMPETING = range(3)
DAYS = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}
INTERVALS, MOST_INTERVALS = 4, 50
DIGITS = 11  # of a time over the horizon, so that ties are the same in every unit

_NO_EVENT = re.compile(r"(censor\w*|alive|living|lost|no|none)\b")
# Names under which 1 often means censored.
_MAY_BE_REVERSED = re.compile(r"(.*[\W_])?(cnsr|cens(or(ed|ing)?)?|alive)([\W_].*)?")


@dataclass(frozen=True)
class Timing:
    """What the user says of the time. The fields are the arguments of `fit`."""

    time: str
    horizon: float
    entry: str | None = None
    time_unit: str | None = None
    competing: tuple[Any, ...] = ()
    target: str = "risk"
    intervals: int = INTERVALS

    @property
    def columns(self) -> list[str]:
        return [self.time] if self.entry is None else [self.time, self.entry]

    @property
    def span(self) -> str:
        """The horizon in words."""
        return f"{self.horizon:g} {self.time_unit or ''}".strip()


def timing_of(notes: Notes, time: str | None, **given: Any) -> Timing | None:
    """The checked arguments, or None if there is no time. What is None takes its default."""
    codes = given.pop("competing", None)
    several = isinstance(codes, Iterable) and not isinstance(codes, str)
    given["competing"] = tuple(codes) if several else None if codes is None else (codes,)
    given = {key: value for key, value in given.items() if value is not None}
    if time is None:
        for key in (key for key, value in given.items() if value != getattr(Timing, key, None)):
            raise InputError(
                f"{notes.argument(key)} is for a time to an event. Name the column of follow-up "
                f"times with {notes.argument('time')}, or leave it out."
            )
        return None
    if "horizon" not in given:
        raise InputError(
            f"Say by when the predicted benefit is gained, with {notes.argument('horizon')}: a "
            "number in the unit of the times."
        )
    timing = Timing(time, **given)
    for name in (name for name in timing.columns if not isinstance(name, str | int)):
        raise InputError(
            f"time and entry must each be one column's name, not a {type(name).__name__}. For "
            "dates, name the exit as time and the start of follow-up as entry."
        )
    require_positive("horizon", timing.horizon)
    require_choice("target", timing.target, ("risk", "rmst"))
    require_whole("intervals", timing.intervals, 1, MOST_INTERVALS)
    if timing.time_unit is not None:
        require_choice("time_unit", timing.time_unit, DAYS)
    return replace(timing, horizon=float(timing.horizon))


@dataclass(frozen=True, eq=False)
class EventTimes:
    """Each patient's follow-up. Where an event and a censoring tie, the event comes first."""

    timing: Timing
    duration: Floats
    status: NDArray[np.int8]  # at its end

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EventTimes) and (
            self.timing == other.timing
            and np.array_equal(self.duration, other.duration)
            and np.array_equal(self.status, other.status)
        )

    def subset(self, rows: Any) -> "EventTimes":
        return EventTimes(self.timing, self.duration[rows], self.status[rows])

    @cached_property
    def exit(self) -> Floats:
        """The duration as a share of the horizon, and at most 1."""
        return np.minimum(self.duration / self.timing.horizon, 1).round(DIGITS)

    @cached_property
    def cause(self) -> NDArray[np.int8]:
        """The status, but 0 for an event after the horizon."""
        return self.status * (np.minimum(self.duration / self.timing.horizon, 2).round(DIGITS) <= 1)

    @cached_property
    def lost(self) -> NDArray[np.bool_]:
        """Censored before the horizon. A patient who was followed to it is fully observed."""
        return (self.cause == CENSORED) & (self.exit < 1)

    def worth(self, at: Floats) -> Floats:
        """What an event at these shares of the horizon adds to the target: 1, or the time lost."""
        return (1 - at) * self.timing.horizon if self.timing.target == "rmst" else np.ones(len(at))


def code_status(
    column: pd.Series,
    timing: Timing,
    event: object,
    censored: Sequence[object],
    codes: Codes,
    notes: Notes,
) -> tuple[NDArray[np.int8], dict[str, str]]:
    """The status of a complete column, and its labels. Every value must be declared."""
    levels = column.drop_duplicates().sort_values().tolist()
    default: tuple[object, object] = (0, 1)
    if len(levels) == 2 and {truth(codes.get(level, level)) for level in levels} == {0, 1}:
        one = evident(levels, codes)  # None where a label contradicts its code
        wrong = one is None or _NO_EVENT.match(label_words(levels)[one])
        default = (np.nan, np.nan) if one is None or wrong else (levels[1 - one], levels[one])
    elif len(levels) == 1 and truth(levels[0]) is not None:
        default = (0, levels[0]) if truth(levels[0]) else (levels[0], 1)
    elif (at := find_level(1, levels, codes)) is not None and _NO_EVENT.match(
        label_words(levels)[at]
    ):
        default = (np.nan, np.nan)
    declared = {CENSORED: censored, EVENT: [] if event is None else [event]}
    meaning: dict[int, int] = {}
    for status, values in {**declared, COMPETING: timing.competing}.items():
        for value in _rejoined(values, levels) or default[status : status + 1]:
            at = find_level(value, levels, codes)
            if at is not None and meaning.setdefault(at, status) != status:
                raise InputError(
                    f"In {column.name!r}, {show(levels[at])!r} is given two meanings. Unless they "
                    "are named otherwise, 0 is censored and 1 is the event. Give each value one."
                )
    if unknown := [level for at, level in enumerate(levels) if at not in meaning]:
        remedy = "Recode them, or list those of competing events in competing."
        if notes.flags:
            remedy = "Say what each means, with --event, --censored and --competing."
        if levels == [1, 2]:
            how = "give --censored 1 --event 2" if notes.flags else "subtract 1"
            remedy = f"If 1 is censored and 2 the event, as is usual in R, {how}."
        raise InputError(
            f"Status {column.name!r} has values that were not declared "
            f"({examples(map(show, unknown))}), first in row "
            f"{column.index[column.isin(unknown).to_numpy().argmax()]}. Only 0 is taken for "
            f"censored and 1 for the event, where no label says otherwise. {remedy}"
        )
    coded, labels = np.zeros(len(column), np.int8), {}
    for status, key in enumerate(("no_event", "event", "competing")):
        if own := [levels[at] for at in sorted(meaning) if meaning[at] == status]:
            coded[column.isin(own).to_numpy()], labels[key] = status, " or ".join(map(show, own))
    if event is None and not codes and _MAY_BE_REVERSED.fullmatch(str(column.name).casefold()):
        notes.caution("status_coding", {"column": column.name, "flags": notes.flags})
    if codes and event is None and "event" in labels:
        notes.caution(
            "value_labels", {"column": column.name, "role": "outcome", "label": labels["event"]}
        )
    return coded, labels


def _rejoined(values: Sequence[object], levels: list) -> list[object]:
    """A list of values is split at its commas, though a value of the column may hold some."""
    whole = list(values)
    for level in levels:
        parts = [part.strip().casefold() for part in show(level).split(",")]
        given = [show(value).strip().casefold() for value in whole]
        for at in range(len(whole)) if len(parts) > 1 else ():
            if given[at : at + len(parts)] == parts:
                whole[at : at + len(parts)] = [level]
                break
    return whole
