"""Propensities that are known, as they are in a trial."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbpreport.cohort.coding import require_aligned, show
from tbpreport.cohort.cohort import Cohort
from tbpreport.errors import InputError, suggest
from tbpreport.resampling import Floats, for_each_arm
from tbpreport.wording.formats import examples

Known: TypeAlias = ArrayLike | str | Mapping[Any, ArrayLike | str]
ROUNDED = 0.005  # by which each arm's chance may be off, as 0.33 is for a third


class Allocation(NamedTuple):
    """(arm, patient) chances. Unless they are `complete`, only the arm received has its own."""

    chances: Floats
    complete: bool = True
    stated: bool = True  # or else they are the arms' shares


def known_propensities(
    given: Known | None, frame: pd.DataFrame, cohort: Cohort, randomized: bool
) -> Allocation | None:
    """None if they are to be fitted."""
    members = cohort.members
    shares = np.average(members, 1, cohort.resampling.weights)[:, None]
    if given is None:
        return (
            Allocation(np.broadcast_to(shares, members.shape), stated=False) if randomized else None
        )
    if isinstance(given, Mapping | pd.DataFrame):
        by_arm = {show(arm): given[arm] for arm in given}
        if sorted(by_arm) != sorted(cohort.arms):
            raise InputError(
                f"The propensity is given for {examples(by_arm, 12)}. Give it for each of "
                f"{examples(cohort.arms, 12)}."
            )
        chances = np.array([_chance(by_arm[arm], frame, some=True) for arm in cohort.arms])
        return Allocation(_adding_up(chances, cohort))
    chance = _chance(given, frame)
    if len(members) == 2:
        return Allocation(for_each_arm(chance))
    if not np.ptp(chance):
        return Allocation(_adding_up(np.tile(chance, (len(members), 1)), cohort))
    others = shares * (1 - chance) / (1 - shares[cohort.arm, 0])
    return Allocation(np.where(members, chance, others), complete=False)


def _chance(given: Any, frame: pd.DataFrame, some: bool = False) -> Floats:
    """For each patient. Of one arm among others, it may be 0 for `some`."""
    if isinstance(given, str):
        if list(frame.columns).count(given) != 1:
            raise InputError(
                f"There is no single column {given!r} of propensities. {suggest(given, frame)}"
            )
        given = frame[given]
    values, patients = np.asarray(given), len(frame)
    numeric = values.dtype.kind == "f" and values.shape in ((), (patients,))
    if not numeric or not np.all((values >= 0 if some else values > 0) & (values < 1)):
        raise InputError(
            "propensity must lie strictly between 0 and 1. Give one number, or one per patient."
        )
    require_aligned("propensity", given, frame.index)
    return np.full(patients, values, float)


def _adding_up(chances: Floats, cohort: Cohort) -> Floats:
    totals, rows = chances.sum(axis=0), cohort.covariates.index
    if abs(totals[worst := np.abs(totals - 1).argmax()] - 1) > ROUNDED * len(chances):
        raise InputError(
            f"The propensities of the {len(chances)} arms add up to {totals[worst]:.3g} in row "
            f"{rows[worst]}, and must add up to 1. Give each arm its own."
        )
    if (impossible := np.choose(cohort.arm, chances) == 0).any():
        raise InputError(
            f"Row {rows[impossible.argmax()]} is in an arm whose propensity is 0 there. Check "
            "which propensity belongs to which arm."
        )
    return chances / totals
