"""What is estimated: a contrast of the arms' mean outcomes, in a population.

Arms are numbered from 0, the untreated first. For arm k, a patient's mean outcome is μ[k], and

    the estimand = E[ Σ contrast[k] · μ[k] ]  over the population.

A rule's contrast differs between patients, and may also count the outcome that they did have. Where
one arm is the population, the other's patients have no contrast, and only their residuals count.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbpreport.resampling import Flags, Floats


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
    """Whom the measures describe: the cohort's `rows` that have none of the `exclusions`.

    With an `arm`, they describe only its patients, and the others serve for comparison.
    """

    rows: NDArray[np.bool_] | slice = field(default_factory=lambda: slice(None))
    exclusions: tuple[Trait, ...] = ()
    arm: int | None = None

    @property
    def is_restricted(self) -> bool:
        """Whether a restriction was asked for, even one that excludes nobody."""
        return not isinstance(self.rows, slice)


@dataclass(frozen=True, eq=False)
class Estimand:
    """What each patient's means, and their own outcome, add to it.

    Attributes
    ----------
    contrast
        The coefficient of each arm's mean, for everyone or as (arm, patient).
    observed, offset
        The coefficient of a patient's own outcome, and an amount that is simply added.
    expected
        If the contrast depends on the arm received, the coefficient of a weighted residual.

    Examples
    --------
    >>> Estimand.of_arms([1, -1]).of(np.array([[5.0, 6.0], [3.0, 6.0]]))
    array([2., 0.])
    """

    contrast: NDArray
    observed: Floats | float = 0.0
    offset: Floats | float = 0.0
    expected: Floats | None = None

    @classmethod
    def of_arms(cls, coefficients: list[int], counted: Flags | None = None) -> "Estimand":
        """[0, 1] is the second arm's mean, had everyone who is `counted` been in it."""
        contrast = np.array(coefficients)
        if counted is None:
            return cls(contrast)
        return cls(np.outer(contrast, counted).astype(np.float32), expected=contrast)

    def of(self, means: NDArray) -> NDArray:
        """Each patient's value of the contrast, from (arm, ..., patient) means."""
        terms = zip(self.contrast.astype(means.dtype), means, strict=True)
        first, *others = (own * mean for own, mean in terms if own.any())
        for term in others:
            first += term
        return first
