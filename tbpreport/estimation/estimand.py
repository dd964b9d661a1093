"""What is estimated: a contrast of the arms' mean outcomes, in a population.

Arms are numbered from 0, the untreated first. For arm k, a patient's mean outcome is μ[k], and

    the estimand = E[ Σ contrast[k] · μ[k] ]  over the population.

A rule's contrast differs between patients, and may also count the outcome that they did have.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.outcomes.basic import Outcome
from tbpreport.resampling import Floats


@dataclass(frozen=True)
class Trait:
    """A kind of patient: those whose `covariate` is "=", "below" or "above" the `value`.

    Without a covariate, those whose propensity score is "outside" two values, or who are
    "ineligible" for an arm.
    """

    covariate: str | None
    relation: str
    value: Any  # None where a bound is withheld

    def protected(self) -> "Trait":
        """Without the bound at which an arm ends, which is close to one patient's value."""
        return self if self.relation in ("=", "ineligible") else replace(self, value=None)


@dataclass(frozen=True, eq=False)
class Population:
    """Whom the measures describe: the cohort's `rows` that have none of the `exclusions`."""

    rows: NDArray[np.bool_] | slice = field(default_factory=lambda: slice(None))
    exclusions: tuple[Trait, ...] = ()

    @property
    def is_restricted(self) -> bool:
        """Whether a restriction was asked for, even one that excludes nobody."""
        return not isinstance(self.rows, slice)


@dataclass(frozen=True, eq=False)
class Estimand:
    """An outcome, a contrast and a population.

    Attributes
    ----------
    outcome
        As it was observed, in the population's rows.
    contrast
        The coefficient of each arm's mean, for everyone or as (arm, patient).
    observed, offset
        The coefficient of a patient's own outcome, and an amount that is simply added.
    expected
        If the contrast depends on the arm received, its mean given the covariates.

    Examples
    --------
    >>> outcome = Outcome(np.array([1.0, 3.0]), np.array([False, True]))
    >>> fall = Estimand.of_arms(outcome, {0: 1, 1: -1}, Population())
    >>> fall.of(np.array([[5.0, 6.0], [3.0, 6.0]]))
    array([2., 0.])
    """

    outcome: Outcome
    contrast: NDArray
    population: Population
    observed: Floats | float = 0.0
    offset: Floats | float = 0.0
    expected: Floats | None = None

    @classmethod
    def of_arms(cls, outcome: Outcome, terms: dict[int, int], population: Population) -> "Estimand":
        """From coefficients by arm: {k: 1} is arm k's mean, had everyone been in it."""
        arms = range(max(int(outcome.arm.max()), *terms) + 1)
        return cls(outcome, np.array([terms.get(arm, 0) for arm in arms]), population)

    def of(self, means: NDArray) -> NDArray:
        """Each patient's value of a common contrast, from (arm, ..., patient) means."""
        terms = zip(self.contrast.tolist(), means, strict=True)
        first, *others = (own * mean for own, mean in terms if own)
        for term in others:
            first += term
        return first
