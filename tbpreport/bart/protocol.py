"""What a BART engine is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from tbpreport.errors import InputError, require_whole
from tbpreport.progress import Advance

LIMITS = {  # the least and the most
    "trees": (1, 10_000),
    "effect_trees": (0, 10_000),
    "burn": (0, 10_000_000),
    "draws": (1, 1_000_000),
    "thin": (1, 10_000),
    "chains": (1, 1_000),
    "imputations": (1, 1_000),
    "cutpoints": (1, 100_000),
}


@dataclass(frozen=True)
class Prior:
    """The prior of Chipman, George and McCulloch (2010), with their defaults.

    Attributes
    ----------
    alpha, beta
        A node at depth d splits with probability ``alpha * (1 + d) ** -beta``.
    k
        The sum of trees has prior standard deviation ``r / k``, where r is half the outcome's
        range, or 3 on the probit scale. A larger k shrinks more.
    sigma_df, sigma_quantile
        The error variance is scaled inverse chi-squared with `sigma_df` degrees of freedom, and
        lies below a linear model's residual variance with probability `sigma_quantile`.
    cutpoints
        The most split points a covariate may have.
    """

    alpha: float = 0.95
    beta: float = 2.0
    k: float = 2.0
    sigma_df: float = 3.0
    sigma_quantile: float = 0.9
    cutpoints: int = 100

    def __post_init__(self) -> None:
        ceilings = {"alpha": 1, "sigma_quantile": 1, "k": np.inf, "sigma_df": np.inf}
        for name, ceiling in ceilings.items():
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 < float(value) < ceiling:
                raise InputError(f"{name} is {value!r}. Give a number between 0 and {ceiling}.")
        if not isinstance(self.beta, Real) or not 0 <= self.beta < np.inf:
            raise InputError(f"beta is {self.beta!r}. Give a number that is 0 or more.")
        require_whole("cutpoints", self.cutpoints, *LIMITS["cutpoints"])


@dataclass(frozen=True)
class Settings:
    """How to sample. `draws` counts per chain; `threads` never changes the draws."""

    trees: int = 200
    burn: int = 1000
    draws: int = 1000
    chains: int = 4
    seed: int = 1
    prior: Prior = field(default_factory=Prior)
    dispersed: bool = False
    threads: int | None = None
    effect_trees: int = 0  # of a separate forest for the effect; with 0, treatment is a covariate
    thin: int = 1  # iterations for each draw that is kept
    automatic: bool = False  # no length was given, so the chains may be lengthened

    def __post_init__(self) -> None:
        for name in ("trees", "effect_trees", "burn", "draws", "thin", "chains"):
            require_whole(name, getattr(self, name), *LIMITS[name])
        require_whole("seed", self.seed, 0)
        if self.threads is not None:
            require_whole("threads", self.threads, 1)
        if not isinstance(self.prior, Prior):
            raise InputError(f"prior is {self.prior!r}. Give a tbpreport.Prior, e.g. Prior(k=3).")

    @property
    def iterations(self) -> int:
        """Of each chain."""
        return self.burn + self.draws * self.thin


@dataclass(frozen=True)
class Problem:
    """A regression of the outcome on the treatment and the covariates."""

    covariates: NDArray[np.float64]  # (patient, column); NaN where missing
    treatment: NDArray  # (patient,): the arm, from 0; of two, whether treated
    outcome: NDArray[np.float64]  # (patient,); 0 or 1 when binary
    binary: bool
    training: NDArray[np.intp] | None = None  # the patients to learn from, if not all; may repeat
    earlier: "Posterior | None" = None  # a run no longer than the burn-in, to go on from

    @property
    def learned(self) -> NDArray[np.intp]:
        """The patients to learn from."""
        return np.arange(len(self.outcome)) if self.training is None else self.training


@dataclass(frozen=True, eq=False)
class PersonPeriods:
    """Rows for a regression on a patient's arm and covariates, and the period."""

    patient: NDArray[np.intp]
    period: NDArray[np.intp]  # from 0
    outcome: NDArray  # for BART, true or false
    periods: int


class Posterior(Protocol):
    """Draws of the mean outcome μ(a, x, z), in the order in which each chain made them."""

    def arms(self, chain: int, start: int, stop: int) -> NDArray[np.float32]:
        """μ in draws `start` to `stop` of a chain, as (arm, draw, patient), untreated arm first.

        All arms of a draw come from the same trees. μ is on the outcome's scale: a probability
        for a binary outcome. Safe to call from several threads.
        """


@dataclass(frozen=True, eq=False)
class Pooled:
    """Posteriors with `chains` chains each, seen as one that has all of their chains in turn."""

    parts: tuple[Posterior, ...]
    chains: int

    def arms(self, chain: int, start: int, stop: int) -> NDArray[np.float32]:
        return self.parts[chain // self.chains].arms(chain % self.chains, start, stop)


Engine = Callable[[Problem, Settings, Advance], Posterior]
"""Samples the posterior, and reports each iteration that it runs, of each chain."""
