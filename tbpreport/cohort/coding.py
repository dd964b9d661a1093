"""How a column becomes a treatment, an outcome, a covariate or a prediction."""

import json
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.notes import Notes, first_few
from tbpreport.cohort.text import NO, YES, as_text, from_text
from tbpreport.errors import InputError
from tbpreport.wording.formats import counted, examples

Codes = Mapping[str, float | str]  # from a value label to the code that the file stores
SECONDS = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}  # R's units

_SUBJECTS = {  # how an error names a column in each role
    "treatment": "Treatment",
    "outcome": "Outcome",
    "prediction": "Prediction",
    "time": "The time",
    "weight": "The weight",
}
_NEGATIVE = re.compile(r"(no|not|non|none|never|control|placebo|untreated|unexposed|censored)\b")
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(\d\d)?|\d\d?[- ]?[a-z]{3,9}[- ]?\d{4}"
    r"|\d\d?-[a-z]{3}-\d\d|[a-z]{3,9}\.? \d\d?, \d{4})([ t:].*)?|\d\d?:\d\d:\d\d.*",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Pair:
    """A two-valued column as 0s and 1s, with the values that these stand for."""

    values: NDArray[np.float64]
    zero: str
    one: str


def typed(column: pd.Series, notes: Notes) -> pd.Series:
    """The column as float64 or as categories. Dates and infinities are refused."""
    name, kind = column.name, pd.api.types.infer_dtype(column)
    values: NDArray[np.float64] | pd.Categorical
    if kind.startswith("timedelta"):
        unit = stored_unit(column) or "days"
        notes.caution("duration", {"column": name, "unit": unit})
        return pd.to_timedelta(column).dt.total_seconds() / SECONDS[unit]
    if kind.startswith(("date", "time", "period")):
        raise _dates(name, notes)
    if kind in ("complex", "bytes"):
        raise InputError(f"Column {name!r} holds {kind} values. Convert it to numbers or text.")
    if kind == "categorical":
        values = column.array
    elif pd.api.types.is_numeric_dtype(column) or kind == "boolean":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        values = from_text(as_text(column), str(name), column.index, notes)
    if isinstance(values, pd.Categorical):
        if kind != "categorical" and looks_like_dates(values.categories):
            raise _dates(name, notes)
    elif (infinite := np.isinf(values)).any():
        raise InputError(
            f"Column {name!r} has {counted(int(infinite.sum()), 'infinite value')}, the first in "
            f"row {column.index[infinite.argmax()]}. Correct them, or mark them as missing."
        )
    return pd.Series(values, column.index, name=name, copy=False)


def typed_table(
    frame: pd.DataFrame, names: Collection[str], others: Iterable[str], notes: Notes
) -> pd.DataFrame:
    """The named columns `typed`, and the `others` as they are."""
    columns = {
        name: (typed(frame[name], notes) if name in names else frame[name]).array
        for name in dict.fromkeys([*names, *others])
    }
    table = pd.DataFrame(columns, frame.index, copy=False)
    table.attrs = frame.attrs
    return table


def looks_like_dates(levels: pd.Index) -> bool:
    """Whether most of the first of these texts are dates or times."""
    first = levels[:200]
    return sum(bool(_DATE.fullmatch(str(level))) for level in first) > len(first) / 2


def _dates(name: object, notes: Notes) -> InputError:
    return InputError(
        f"Column {name!r} holds dates or times. Turn it into a number, such as the year or the "
        "days since a fixed date, or leave it out. If it holds categories, "
        f"{notes.declare_category(name)}."
    )


def is_category(column: pd.Series) -> bool:
    """Whether the column holds categories."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def stored_labels(frame: pd.DataFrame) -> dict[str, str]:
    """The label that each column has in the file that the table was read from."""
    return json.loads(frame.attrs.get("variable_labels", "{}"))


def stored_unit(durations: pd.Series) -> str | None:
    """The unit in which the file held these durations, if it names one."""
    return json.loads(durations.attrs.get("duration_units", "{}")).get(durations.name)


def show(value: object) -> str:
    """A value as a person would write it: 1.0 is '1'."""
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def quantity(column: pd.Series, role: str, codes: Codes, notes: Notes) -> NDArray[np.float64]:
    """A typed column that must hold numbers. Value labels give way to their codes."""
    if not is_category(column):
        return column.to_numpy(float)
    column = column.cat.remove_unused_categories()
    levels = column.cat.categories
    numbers = np.array([_number(codes.get(level, level)) for level in levels], float)
    if not np.isfinite(numbers).all():
        words = levels[~np.isfinite(numbers)]
        row = column.index[column.isin(words).to_numpy().argmax()]
        allowed = "numbers, or exactly two values" if role == "outcome" else "numbers"
        raise InputError(
            f"{_SUBJECTS[role]} {column.name!r} must hold {allowed}, but has {examples(words)} "
            f"(first in row {row}). Recode it, or check that it is the right column."
        )
    if codes:
        notes.caution(
            "codes_as_numbers",
            {"column": column.name, "role": role},
            values={"levels": first_few(levels)},
        )
    return np.append(numbers, np.nan)[column.cat.codes]


def levels_of(column: pd.Series) -> list[object]:
    """The values in a complete column, in order. A long list may be cut short."""
    first = column.iloc[:1000].unique()
    return pd.Series(first if len(first) > 6 else column.unique()).sort_values().tolist()


def pair(column: pd.Series, role: str, chosen: object, codes: Codes, notes: Notes) -> Pair:
    """Code a complete column with two values. `chosen` is the one that the user says is 1."""
    levels = levels_of(column)
    one = evident(levels, codes) if chosen is None else find_level(chosen, levels, codes)
    if one is None:
        raise InputError(_ask_which(column.name, role, levels, chosen, notes))
    coded = Pair((column == levels[one]).to_numpy(float), show(levels[1 - one]), show(levels[one]))
    if codes and chosen is None:
        facts = {"column": column.name, "role": role, "label": coded.one}
        notes.caution("value_labels", facts | {"stored_as": show(codes.get(coded.one))})
    return coded


def _ask_which(name: object, role: str, levels: list, chosen: object, notes: Notes) -> str:
    flag, meaning = ("--treated", "treated") if role == "treatment" else ("--event", "the event")
    subject = f"{_SUBJECTS[role]} {name!r}"
    values = " and ".join(repr(show(level)) for level in levels)
    if chosen is not None:
        return f"{subject} has no value {show(chosen)!r}. Give {flag} one of {values}."
    remedy = (
        f"Say which means {meaning} with {flag} VALUE."
        if notes.flags
        else f"Code them as 0 and 1, with 1 for {meaning}: frame[{name!r}] == VALUE does so."
    )
    return f"{subject} has two values, {values}, and either could be {meaning}. {remedy}"


def _number(value: object) -> float:
    try:
        return float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        return np.nan


def truth(value: object) -> int | None:
    """1 for yes, true or 1; 0 for no, false or 0; otherwise None."""
    text, number = show(value).strip().casefold(), _number(value)
    return 1 if text in YES or number == 1 else 0 if text in NO or number == 0 else None


def label_words(levels: list) -> list[str]:
    """Value labels in lower case, without the code that one such as "1. Yes" repeats."""
    return [re.sub(r"^\W*\d+\W+", "", show(level)).casefold() for level in levels]


def evident(levels: list, codes: Codes) -> int | None:
    """Which of two levels is 1, where the levels themselves say so."""
    truths = [truth(level) for level in levels]
    if set(truths) == {0, 1}:
        return truths.index(1)
    words = label_words(levels)
    if codes and {truth(word) for word in words} == {0, 1}:
        return [truth(word) for word in words].index(1)
    stored = [truth(codes.get(level)) for level in levels]
    if set(stored) == {0, 1}:
        one = stored.index(1)
        contradicted = _NEGATIVE.match(words[one]) or words[1 - one] in (*YES, "treated")
        return None if contradicted else one
    return None


def find_level(chosen: object, levels: list, codes: Codes) -> int | None:
    """Which of the levels the user means: by its spelling, its number, its code or its truth."""
    text, number = show(chosen).strip(), _number(chosen)
    yes_or_no = {truth(level) for level in levels} == {0, 1} and not codes
    for matching in (
        [show(level) == text for level in levels],
        [show(level).strip().casefold() == text.casefold() for level in levels],
        [_number(codes.get(level, level)) == number for level in levels],
        [str(codes.get(level, "")).casefold() == (text.casefold() or None) for level in levels],
        [yes_or_no and truth(level) == truth(chosen) for level in levels],
    ):
        if sum(matching) == 1:
            return matching.index(True)
    return None


def require_aligned(what: str, given: object, index: pd.Index) -> None:
    """Raise if a Series has the table's row labels in another order.

    Labels 0, 1, 2, … are no exception: they may be those of the table before it was sorted.
    """
    labels = given.index if isinstance(given, pd.Series) else index
    if not labels.equals(index) and labels.isin(index).all():
        raise InputError(
            f"{what} has the cohort's row labels in another order. Align it with "
            ".loc[frame.index], or pass .to_numpy() if its order is right."
        )
