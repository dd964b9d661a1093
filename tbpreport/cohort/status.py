"""How each patient's follow-up ended: censored, with the event, or with a competing one."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.coding import Codes, evident, find_level, label_words, show, truth
from tbpreport.cohort.event_times import CENSORED, COMPETING, EVENT, Timing
from tbpreport.cohort.notes import Notes
from tbpreport.errors import InputError
from tbpreport.wording.formats import examples

_NO_EVENT = re.compile(r"(censor\w*|alive|living|lost|no|none)\b")
# Names under which 1 often means censored.
_MAY_BE_REVERSED = re.compile(r"(.*[\W_])?(cnsr|cens(or(ed|ing)?)?|alive)([\W_].*)?")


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
    if len(levels) == 2 and {truth(codes.get(each, each)) for each in levels} == {0, 1}:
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
    if unknown := [each for at, each in enumerate(levels) if at not in meaning]:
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
        parts = [each.strip().casefold() for each in show(level).split(",")]
        given = [show(each).strip().casefold() for each in whole]
        for at in range(len(whole)) if len(parts) > 1 else ():
            if given[at : at + len(parts)] == parts:
                whole[at : at + len(parts)] = [level]
                break
    return whole
