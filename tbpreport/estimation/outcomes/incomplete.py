"""An outcome that some patients lack. Once `completed`, it is treated as if all had it.

With R = 1 where it was seen, and π its chance given the arm and the covariates, a patient gets

    μ + R / π · (y - μ),

whose mean is right if the model of μ or that of π is. In a score, that divides w by π.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from tbpreport.bart.cross_fitting import held_out_means
from tbpreport.bart.propensity import fit_propensity
from tbpreport.bart.protocol import PersonPeriods
from tbpreport.bart.repeating import Averaged, Patience
from tbpreport.estimation.outcomes.basic import Binary, Lazy, Outcome, Regression, Regressor
from tbpreport.estimation.outcomes.survival.censoring import LEAST_SHARE
from tbpreport.estimation.outcomes.survival.hazards import FEW_CENSORED
from tbpreport.parallel import gather
from tbpreport.resampling import Flags, Floats, Fold, members_of


@dataclass(frozen=True, eq=False)
class Incomplete(Outcome):
    """A continuous outcome. Until it is completed, its `values` are 0 where it is missing."""

    given: Floats  # with NaN there
    inverse: Floats  # R / π
    noise: Floats  # the Monte Carlo variance of the values
    means: Averaged | None = field(default=None, repr=False)  # cross-fitted, of the whole cohort

    @classmethod
    def of(cls, given: Floats, arm: Any) -> Self:
        return cls(np.nan_to_num(given), arm, given, 1.0 * ~np.isnan(given), np.zeros(len(given)))

    @property
    def seen(self) -> Flags:
        return ~np.isnan(self.given)

    @property
    def known(self) -> Outcome:
        """Of the patients who have it."""
        kind = Binary if isinstance(self, Binary) else Outcome
        return kind(self.given[self.seen], self.arm[self.seen])

    @property
    def range(self) -> tuple[float, float]:
        return self.known.range

    @property
    def rarer_share(self) -> Any:
        return self.known.rarer_share if self.seen.any() else 0.0

    @property
    def weights(self) -> Floats:
        return self.inverse

    @property
    def monte_carlo_variance(self) -> Floats:
        return self.noise

    def settings(self) -> dict[str, Any]:
        return super().settings() | {"missing_outcome": "weight"}

    def require_resolved(self, name: str) -> None:
        self.known.require_resolved(name)

    def arm_tolerance(self, mean_prediction: float) -> float:
        return self.known.arm_tolerance(mean_prediction)

    def subset(self, rows: Any) -> Self:
        parts = {name: getattr(self, name)[rows] for name in ("given", "inverse", "noise")}
        return replace(super().subset(rows), **parts)

    def completed(self, regression: Regression, weights: Lazy, patience: Patience) -> Self:
        problem, resampling = regression.problem(), regression.cohort.resampling
        chance, settings = Averaged(np.ones(len(self.arm))), regression.settings
        if (~self.seen).sum() >= FEW_CENSORED:
            predictors = np.column_stack([*members_of(self.arm)[1:], problem.covariates])
            chance = fit_propensity(predictors, self.seen, settings.seed, resampling, patience)
        inverse = self._inverse(chance.mean, resampling.mass)
        means = held_out_means(problem, settings, resampling, weights() * inverse, patience)
        noise = (inverse * self.residuals(means.mean) / chance.mean) ** 2 * chance.variance
        noise += (1 - inverse) ** 2 * np.choose(self.arm, means.variance)
        values = self._pseudo_outcomes(means.mean, inverse)
        return replace(self, values=values, inverse=inverse, noise=noise, means=means)

    def held_out_means(self, regression: Regression, weights: Lazy, patience: Patience) -> Averaged:
        assert self.means
        return self.means

    def cross_fitted_by(
        self, regress: Regressor, folds: Sequence[Fold], mass: Floats, threads: int | None
    ) -> tuple[Floats, Floats]:
        seen, chances = self.seen, np.ones(members_of(self.arm).shape)

        def learn(fold: Fold) -> Iterator[None]:
            rows = PersonPeriods(fold.training, 0 * fold.training, seen[fold.training], 1)
            chances[:, fold.held] = regress(rows, True, fold)[0]
            yield None

        gather(list(map(learn, folds if (~seen).sum() >= FEW_CENSORED else ())), threads)
        known = [replace(fold, training=fold.training[seen[fold.training]]) for fold in folds]
        _, means = super().cross_fitted_by(regress, known, mass, threads)
        inverse = self._inverse(np.choose(self.arm, chances), mass)
        return self._pseudo_outcomes(means, inverse), means

    def variance(self, means: Floats, mass: Floats) -> Floats:
        variance, seen = np.zeros(len(self.arm)), self.seen
        variance[seen] = self.known.variance(means[:, seen], mass[seen])
        return variance * self.inverse**2

    def _inverse(self, chance: Floats, mass: Floats) -> Floats:
        """Limited as the weights for censoring are. In each arm its mean is 1."""

        def in_arm(values: Floats | Flags) -> Floats:
            return (np.bincount(self.arm, mass * values) / np.bincount(self.arm, mass))[self.arm]

        inverse = self.seen / np.maximum(chance, LEAST_SHARE * in_arm(self.seen))
        return inverse / in_arm(inverse)

    def _pseudo_outcomes(self, means: Floats, inverse: Floats) -> Floats:
        return np.choose(self.arm, means) + inverse * self.residuals(means)


class IncompleteBinary(Incomplete, Binary):
    """The same, of 0 or 1."""
