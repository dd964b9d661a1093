"""The treatment's column as numbered arms: untreated and treated, or those that the user lists."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.coding import Codes, Pair, find_level, levels_of, pair, show
from tbpreport.cohort.notes import Notes, first_few
from tbpreport.errors import InputError
from tbpreport.wording.formats import counted, examples

MOST_ARMS = 10
LEAST_IN_ARM = 10  # patients, where the arms are listed


def contrast_name(earlier: str, later: str) -> str:
    return f"{later} - {earlier}"


def arm_names(arms: Iterable[object] | None) -> tuple[str, ...]:
    """As a person would write them. Empty if none is listed."""
    if isinstance(arms, str | set) or not isinstance(arms, Iterable | None):
        raise InputError(f"arms is {arms!r}. Give a list, the reference first: ['A', 'B', 'C'].")
    names = tuple(map(show, () if arms is None else arms))
    if names and not 2 <= len(names) <= MOST_ARMS:
        raise InputError(
            f"The arms are {examples(names)}. List from 2 to {MOST_ARMS}, the reference first."
        )
    contrasts = [contrast_name(*both) for both in combinations(names, 2)]
    if len(set(names)) < len(names) or len(set(contrasts)) < len(contrasts):
        raise InputError(
            f"The arms are {examples(names, MOST_ARMS)}. List each once, and rename any that has "
            "' - ' in its name."
        )
    return names


def code_arms(
    column: pd.Series, names: Sequence[str], treated: object, codes: Codes, notes: Notes
) -> tuple[NDArray[np.int8], dict[str, str]]:
    """From a complete column. Without `names`, it also says which value is "treated"."""
    if not names:
        both = _treatment(column, treated, codes, notes)
        return both.values.astype(np.int8), {"treated": both.one, "untreated": both.zero}
    arm = pd.Index(listed_levels(column, names, codes), dtype=object).get_indexer(column)
    if (others := arm < 0).any():
        raise InputError(
            f"Treatment {column.name!r} also has {examples(map(show, column[others].unique()))}, "
            f"first in row {column.index[others.argmax()]}. List every arm, or remove the patients "
            "of the others from the table."
        )
    for name, size in zip(names, np.bincount(arm), strict=True):
        if size < LEAST_IN_ARM:
            raise InputError(
                f"Arm {name!r} has fewer than {LEAST_IN_ARM} patients, which can support no "
                "estimate. Merge it with a similar arm, or leave it and its patients out."
            )
    return arm.astype(np.int8), {}


def listed_levels(column: pd.Series, names: Sequence[str], codes: Codes) -> list[object]:
    """The column's value for each arm that is listed."""
    levels, found = _levels(column), list[object]()
    for name in names:
        if (at := find_level(name, levels, codes)) is None:
            raise InputError(
                f"No patient is in arm {name!r}: treatment {column.name!r} has only "
                f"{examples(map(show, levels), 12)}. Correct the arm's name, or leave it out."
            )
        if levels[at] in found:
            raise InputError(f"Arm {show(levels[at])!r} is listed twice. List each once.")
        found.append(levels[at])
    return found


def two_levels(column: pd.Series, treated: object, untreated: object, codes: Codes) -> list[object]:
    """The column's values for the treated and the untreated."""
    levels = _levels(column)

    def level(flag: str, chosen: object) -> object:
        if (at := find_level(chosen, levels, codes)) is None:
            raise InputError(
                f"Treatment {column.name!r} has no value {show(chosen)!r}. Give {flag} one of "
                f"{examples(map(show, levels), 12)}."
            )
        return levels[at]

    control = level("--untreated", untreated)
    rest = [arm for arm in levels if arm != control]
    if treated is None and len(rest) != 1:
        raise InputError(
            f"Treatment {column.name!r} has {counted(len(rest), 'value')} besides the untreated. "
            "Name one with --treated."
        )
    active = rest[0] if treated is None else level("--treated", treated)
    if active == control:
        raise InputError("--treated and --untreated name the same arm. Name two.")
    return [active, control]


def within(column: pd.Series, levels: Sequence[object], notes: Notes) -> pd.Series:
    """Which rows are in these arms, or lack one. Patients in other arms are counted."""
    kept = column.isin(levels) | column.isna()
    if others := [level for level in _levels(column) if level not in levels]:
        notes.caution(
            "other_arms",
            {"column": column.name},
            counts={"dropped": int((~kept).sum()), "patients": len(column)},
            values={"others": first_few(map(show, others)), "kept": list(map(show, levels))},
        )
    return kept


def _levels(column: pd.Series) -> list[object]:
    return column.dropna().drop_duplicates().sort_values().tolist()


def _treatment(column: pd.Series, treated: object, codes: Codes, notes: Notes) -> Pair:
    levels = [show(level) for level in levels_of(column)]
    if len(levels) == 1:
        raise InputError(
            f"Treatment {column.name!r} is {levels[0]!r} for everyone, so there is only one arm. "
            "The cohort must hold both treated and untreated patients."
        )
    if len(levels) > 2:
        how = " with --treated VALUE --untreated VALUE" if notes.flags else ""
        several = notes.argument("arms")
        counts = column.value_counts()
        counts = counts[counts > 0]
        row = column.index[(column == counts.index[-1]).to_numpy().argmax()]
        raise InputError(
            f"Treatment {column.name!r} has {len(counts):,} levels ({examples(levels)}), and must "
            f"have two. The rarest is {show(counts.index.tolist()[-1])!r}, first in row {row}. "
            f"Keep the two arms that you want to compare{how}, or merge levels. For a model that "
            f"chooses among them all, list them with {several}."
        )
    return pair(column, "treatment", treated, codes, notes)
