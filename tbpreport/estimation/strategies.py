"""Ways to choose among the arms, and the gain of one over another as an estimand.

A strategy lets some patients keep the arm that they had, and gives the others its `best`. Current
practice keeps all. With K the arms that a patient may keep and b the best, its value has the score

    1(A in K) · y  +  1(A not in K) · μ[b]  +  1(A = b) · P(A not in K | x) · w · (y - μ[b]),

which is doubly robust, and is G[b] where nothing is kept.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from tbpreport.cohort.arms import LEAST_IN_ARM
from tbpreport.cohort.coding import require_aligned, show, truth
from tbpreport.cohort.cohort import Cohort
from tbpreport.errors import InputError, suggest
from tbpreport.estimation.estimand import Estimand
from tbpreport.estimation.inputs import ROUNDING, require_possible
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.resampling import Arms, Flags, Floats


@dataclass(frozen=True, eq=False)
class Strategy:
    best: Arms  # (patient,)
    kept: Flags  # (arm, patient)

    def given(self, received: Arms) -> Arms:
        return np.where(np.choose(received, self.kept), received, self.best)

    def switching(self, practice: Floats) -> Floats:
        """(arm, patient) chances of being given the best, from those of each arm in `practice`."""
        chance = ~self.kept.all(axis=0) * (1 - (self.kept * practice).sum(axis=0))
        return (self.best == np.arange(len(practice))[:, None]) * chance

    def chances(self, practice: Floats) -> Floats:
        """Of being given each arm."""
        return self.kept * practice + self.switching(practice)

    def terms(self, received: Arms, practice: Floats) -> tuple[Floats, Floats, Floats]:
        """An `Estimand`'s contrast, observed and expected, for the mean outcome under it."""
        stays = np.choose(received, self.kept).astype(float)
        best = self.best == np.arange(len(practice))[:, None]
        return best * (1 - stays), stays, self.switching(practice)


@dataclass(frozen=True, eq=False)
class Choosing:
    """What the user said of how to choose."""

    margin: float  # within which arms count as equal
    thresholds: Floats  # (arm,): the benefit that each must bring, to make up for its burden
    eligible: Flags  # (arm, patient)
    keeps_equals: bool = True  # which takes every arm's propensity; or else a tie goes to the first

    @classmethod
    def of(
        cls, frame: pd.DataFrame, cohort: Cohort, margin: Any, arm_thresholds: Any, ineligible: Any
    ) -> "Choosing":
        """From the arguments of `evaluate`, checked."""
        if not cohort.named_arms and (margin or arm_thresholds or ineligible):
            raise InputError(
                "A margin, the arms' thresholds and ineligibility are for a rule that chooses "
                "among listed arms. List the arms, with a prediction for each, or leave these out."
            )
        thresholds, eligible = np.zeros(len(cohort.arms)), np.ones(cohort.members.shape, bool)
        for arm, given in _by_number("arm_thresholds", arm_thresholds, cohort).items():
            thresholds[arm] = _amount(f"threshold of {cohort.arms[arm]!r}", given, cohort)
        for arm, given in _by_number("ineligible", ineligible, cohort).items():
            eligible[arm] = ~_marks(cohort.arms[arm], given, frame)
        if (amount := _amount("margin", 0 if margin is None else margin, cohort)) < 0:
            raise InputError(f"The margin is {margin!r}. Give 0 or more, in the outcome's units.")
        chosen = cls(amount, thresholds, eligible)
        chosen.require_choice(cohort)
        return chosen

    def require_choice(self, cohort: Cohort) -> None:
        """Raise if the marks leave a patient no arm, or an arm hardly any patients."""
        if (none := ~self.eligible.any(axis=0)).any():
            raise InputError(
                f"Row {cohort.covariates.index[none.argmax()]} is marked as ineligible for every "
                "arm. A mark is 1 where the arm must not be given: correct it, or remove the row."
            )
        for name, own, could in zip(cohort.arms, cohort.members, self.eligible, strict=True):
            if not could.all() and (own & could).sum() < max(LEAST_IN_ARM, own.sum() / 2):
                raise InputError(
                    f"Most who had {name!r}, or all but a few, are marked as ineligible for it. A "
                    "mark is 1 where the arm must not be given: check that it is not the reverse."
                )

    def worth(self, predicted: Floats, sign: int) -> Floats:
        """Of each arm to each patient, from the (arm, patient) predicted outcomes."""
        return sign * predicted - self.thresholds[:, None]

    def rule(self, worth: Floats) -> Strategy:
        """Give the predicted best, unless the arm that a patient had is as good."""
        worth, rounding = np.where(self.eligible, worth, -np.inf), ROUNDING * np.abs(worth).max()
        best = (worth >= worth.max(axis=0) - rounding).argmax(axis=0)
        equal = (worth >= worth.max(axis=0) - self.margin - rounding) & self.keeps_equals
        return Strategy(best, equal & (best != np.arange(len(worth))[:, None]) | equal.all(axis=0))

    def single(self, arm: int) -> Strategy:
        """That arm for all who are eligible, and current practice for the rest."""
        kept = np.broadcast_to(~self.eligible[arm], self.eligible.shape)
        return Strategy(np.full(kept.shape[1], arm), kept)

    def practice(self) -> Strategy:
        return Strategy(np.zeros(self.eligible.shape[1], int), np.ones_like(self.eligible))


def gain_of(
    strategies: tuple[Strategy, Strategy],
    received: Arms,
    practice: Floats,
    sign: int,
    offset: Floats | float = 0.0,
) -> Estimand:
    """The first's benefit over the second, plus each patient's `offset`."""
    first, second = (strategy.terms(received, practice) for strategy in strategies)
    contrast, observed, expected = (sign * (a - b) for a, b in zip(first, second, strict=True))
    return Estimand(contrast, observed, offset, expected)


def _by_number(what: str, given: Any, cohort: Cohort) -> dict[int, Any]:
    if not isinstance(given, Mapping | None):
        raise InputError(f"Give {what} by arm, as in {{{cohort.arms[-1]!r}: …}}.")
    for arm in (show(arm) for arm in given or () if show(arm) not in cohort.arms):
        raise InputError(f"{what} names {arm!r}, which is no arm. {suggest(arm, cohort.arms)}")
    return {cohort.arms.index(show(arm)): value for arm, value in (given or {}).items()}


def _amount(what: str, given: Any, cohort: Cohort) -> float:
    if isinstance(given, bool) or not isinstance(given, Real) or not np.isfinite(float(given)):
        raise InputError(f"The {what} is {given!r}. Give one number, in the outcome's units.")
    require_possible(outcome_of(cohort), **{what: float(given)})
    return float(given)


def _marks(arm: str, given: Any, frame: pd.DataFrame) -> Flags:
    what = f"Ineligibility for {arm!r}"
    if isinstance(given, str):
        if list(frame.columns).count(given) != 1:
            raise InputError(f"{what} needs one column {given!r}. {suggest(given, frame.columns)}")
        given = frame[given]
    if np.shape(given) != (len(frame),):
        raise InputError(f"{what} needs a column's name, or one mark per patient.")
    require_aligned(what, given, frame.index)
    codes, levels = pd.factorize(pd.Series(given), use_na_sentinel=False)
    marks = np.array([truth(level) for level in levels.tolist()], float)[codes]
    if (unclear := np.isnan(marks)).any():
        raise InputError(
            f"{what} is {show(levels[codes[unclear.argmax()]])!r} in row "
            f"{frame.index[unclear.argmax()]}. Give 1 or yes for each patient who must not get "
            "it, and 0 or no for all others."
        )
    return marks == 1
