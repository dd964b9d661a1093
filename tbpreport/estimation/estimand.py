"""What is estimated: a contrast of the arms' mean outcomes, in a population.

Arms are numbered from 0, the untreated first. For arm k, a patient's mean outcome is μ[k], and

    the estimand = E[ Σ contrast[k] · μ[k] ]  over the population.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.outcomes.basic import Outcome


@dataclass(frozen=True)
class Trait:
    """A kind of patient: those whose `covariate` is "=", "below" or "above" the `value`.

    Without a covariate, those whose propensity score is "outside" two values.
    """

    covariate: str | None
    relation: str
    value: Any  # None where a bound is withheld

    def protected(self) -> "Trait":
        """Without the bound at which an arm ends, which is close to one patient's value."""
        return self if self.relation == "=" else Trait(self.covariate, self.relation, None)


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
        The coefficient of each arm's mean.

    Examples
    --------
    >>> outcome = Outcome(np.array([1.0, 3.0]), np.array([False, True]))
    >>> Estimand.benefit(outcome, -1, Population()).of(np.array([[5.0, 6.0], [3.0, 6.0]]))
    array([2., 0.])
    """

    outcome: Outcome
    contrast: tuple[int, ...]
    population: Population

    @classmethod
    def benefit(cls, outcome: Outcome, sign: int, population: Population) -> "Estimand":
        """τ = (2s - 1)(μ[1] - μ[0]), where `sign` is 2s - 1: 1 if a higher outcome is better."""
        return cls(outcome, (-sign, sign), population)

    @classmethod
    def arm_mean(cls, outcome: Outcome, arm: int, population: Population) -> "Estimand":
        """μ[arm]: the risk or mean outcome, had everyone been in that arm."""
        return cls(outcome, tuple(int(other == arm) for other in range(2)), population)

    def of(self, means: NDArray) -> NDArray:
        """Each patient's value of it, from (arm, ..., patient) means."""
        first, *others = (own * mean for own, mean in zip(self.contrast, means, strict=True) if own)
        for term in others:
            first += term
        return first

    @property
    def informing(self) -> list[NDArray[np.bool_]]:
        """The patients of each arm whose outcomes bear on it."""
        return [self.outcome.treated == arm for arm in np.flatnonzero(self.contrast)]
