"""Continuous and binary outcomes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbpreport.bart import get_engine
from tbpreport.bart.cross_fitting import held_out_means
from tbpreport.bart.protocol import PersonPeriods, Posterior, Problem, Settings
from tbpreport.bart.repeating import Averaged, Patience
from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.cohort.event_times import Timing
from tbpreport.errors import InputError
from tbpreport.parallel import gather
from tbpreport.progress import Advance
from tbpreport.resampling import Arms, Floats, Fold, members_of

LARGEST_OFFSET = 1e4  # standard deviations from 0; float32 then resolves a thousandth of one
NEGLIGIBLE = 0.1  # standard deviations, as for a standardized difference
STEEPEST = 3  # rise in the log of a variance, for one SD of the mean
TOLERANCE_SHARE = 0.25  # of a predicted benefit or risk, unless the user gives a tolerance
Lazy = Callable[[], Floats]
"""Gives the inverse probability weights, which may take a model to find."""
Regressor = Callable[[PersonPeriods, bool, Fold], Floats]
"""From rows, whether their outcome is 0 or 1, and a fold, to (period, arm, held patient) means."""


@dataclass(frozen=True, eq=False)
class Regression:
    """What BART is to learn from one completed cohort. `more` are further covariates."""

    cohort: Cohort
    settings: Settings
    more: Sequence[Floats] = ()
    earlier: Posterior | None = None  # a shorter run, to go on from

    def problem(self) -> Problem:
        cohort, matrix = self.cohort, encode(self.cohort.covariates)[0]
        matrix = np.column_stack([matrix, *self.more]) if len(self.more) else matrix
        arm = cohort.arm if len(cohort.arms) > 2 else cohort.treatment
        training = None if cohort.seen.all() else np.flatnonzero(cohort.seen)
        y = np.nan_to_num(cohort.outcome)
        return Problem(matrix, arm, y, cohort.binary, training, self.earlier)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A continuous outcome, from which the other kinds differ where they must."""

    values: Floats
    arm: Arms

    @property
    def largest_benefit(self) -> float:
        return np.inf

    @property
    def least_mean(self) -> float:
        return 0.0 if np.isfinite(self.largest_benefit) else -np.inf

    @property
    def range(self) -> tuple[float, float]:
        """What no arm's mean can lie beyond."""
        if np.isfinite(self.largest_benefit):
            return 0.0, self.largest_benefit
        return float(self.values.min()), float(self.values.max())

    @property
    def scale(self) -> str:
        """What an arm's mean is: in the outcome's "units", a "risk" or a "time"."""
        return "units"

    @property
    def arm_measures(self) -> tuple[str, ...]:
        """Those of an arm's predictions that need this scale."""
        return ()

    @property
    def timing(self) -> Timing | None:
        return None

    @property
    def periods(self) -> int:
        """The most rows that a patient has in a regression."""
        return 1

    def settings(self) -> dict[str, Any]:
        """What a result records of it."""
        return {"binary": self.scale == "risk"}

    def equals(self, other: "Outcome") -> bool:
        same = np.array_equal(self.values, other.values) and type(self) is type(other)
        return same and np.array_equal(self.arm, other.arm)

    def explain_limit(self, beyond: float) -> str:
        """A clause on why no mean or benefit can be so large, with the remedy."""
        return "that is impossible."

    def require_resolved(self, name: str) -> None:
        """Raise if single precision could not hold the draws."""
        if abs(self.values.mean()) > LARGEST_OFFSET * self.values.std():
            raise InputError(
                f"Outcome {name!r} varies too little beside its mean of {self.values.mean():.6g} "
                "for the draws' precision. Subtract a constant from it: no benefit will change."
            )

    def arm_tolerance(self, mean_prediction: float) -> float:
        """The error in an arm's mean that matters by default: a tenth of the outcome's SD."""
        return NEGLIGIBLE * float(self.values.std())

    def subset(self, rows: Any) -> Self:
        return replace(self, values=self.values[rows], arm=self.arm[rows])

    def posterior(self, regression: Regression, engine: str, advance: Advance) -> Posterior:
        """Draws of the arms' means."""
        return get_engine(engine)(regression.problem(), regression.settings, advance)

    def completed(self, regression: Regression, weights: Lazy, patience: Patience) -> "Outcome":
        """With a value for every patient, as the methods below assume."""
        return self

    @property
    def weights(self) -> Floats | float:
        """Of each patient's own outcome in those values."""
        return 1.0

    @property
    def monte_carlo_variance(self) -> Floats | float:
        """Of those values."""
        return 0.0

    def held_out_means(self, regression: Regression, weights: Lazy, patience: Patience) -> Averaged:
        """(arm, patient) means by models that have not seen the patient."""
        problem, resampling = regression.problem(), regression.cohort.resampling
        return held_out_means(problem, regression.settings, resampling, weights(), patience)

    def residuals(self, arms: NDArray) -> Floats:
        """The outcome less its mean in the arm received, from (arm, ..., patient) means."""
        return self.values - np.choose(self.arm, arms)

    def cross_fitted_by(
        self, regress: Regressor, folds: Sequence[Fold], mass: Floats, threads: int | None
    ) -> tuple[Floats, Floats]:
        """A value for every patient, and held-out (arm, patient) means, by another regression."""
        means = np.empty(members_of(self.arm).shape)

        def learn(fold: Fold) -> Iterator[None]:
            rows = PersonPeriods(fold.training, 0 * fold.training, self.values[fold.training], 1)
            means[:, fold.held] = regress(rows, self.scale == "risk", fold)[0]
            yield None

        gather(list(map(learn, folds)), threads)
        return self.values, means

    def cautions(self, mass: Floats) -> Iterator[Caution]:
        """About what filling in the values had to assume."""
        return iter(())

    def follow_up(
        self,
        imputations: Sequence[Self],
        weights: Callable[[], Sequence[Floats]],
        cohort: Cohort,
    ) -> Any:
        """How patients were followed, from each imputation's outcome, if they were.

        `weights` gives each one's inverse probability weights, which may take a model to find.
        """
        return None

    def variance(self, means: Floats, mass: Floats) -> Floats:
        """What (arm, patient) means imply of the variance of each patient's own outcome."""
        return np.choose(self.arm, self.variance_at(means))

    def in_population(self, sampled: Floats, weighted: Floats) -> Floats | float:
        """How far (arm, patient) means move in the population, for a unit in a weighted sample."""
        return 1.0

    def variance_at(self, means: Floats) -> Floats:
        """The variance of an outcome with each of these (arm, patient) means.

        Its logarithm is linear in the mean's normal score, by gamma regression of the squared
        residuals. That suits counts and costs, whose spread grows with their mean.
        """
        from scipy.optimize import minimize_scalar  # these take 0.4 s to load
        from scipy.stats import norm, rankdata

        scores = norm.ppf((rankdata(means).reshape(means.shape) - 0.5) / means.size)
        own, squares = np.choose(self.arm, scores), self.residuals(means) ** 2

        def level(slope: float) -> float:
            return float(np.mean(squares * np.exp(-slope * (own - own.mean()))))

        slope = minimize_scalar(level, bounds=(-STEEPEST, STEEPEST)).x
        return level(slope) * np.exp(slope * (scores - own.mean()))

    @property
    def rarer_share(self) -> float | None:
        """The share of patients with the rarer outcome, where that limits the information."""
        return None

    def room_for(self, baseline: Floats, effect: Floats) -> Floats:
        """The untreated means, moved just enough for the treated ones to be possible."""
        return baseline

    def simulate(
        self, rng: Generator, means: Floats, shared: Floats, residuals: Any
    ) -> dict[str, Any]:
        """New outcomes, as arguments of `fit` with arrays for columns.

        `shared` is noise that patients have in common, of either sign.
        """
        return {"outcome": means + shared + rng.choice(residuals, len(means))}


class Binary(Outcome):
    """An outcome of 0 or 1, whose mean is a risk."""

    @property
    def largest_benefit(self) -> float:
        return 1.0

    @property
    def scale(self) -> str:
        return "risk"

    @property
    def arm_measures(self) -> tuple[str, ...]:
        return ("observed_over_expected", "auc", "brier_score") if self.scale == "risk" else ()

    def explain_limit(self, beyond: float) -> str:
        return (
            "a risk lies between 0 and 1, and a risk difference between -1 and 1. If it is in "
            f"percent, divide it by 100: for {beyond:g} percentage points, give {beyond / 100:g}."
        )

    def require_resolved(self, name: str) -> None:
        """Any risk is."""

    def arm_tolerance(self, mean_prediction: float) -> float:
        """The SD is the one that is predicted. A rare event may be off by a quarter at most."""
        least = 1 / len(self.values)  # so that predicting no event still has a tolerance
        risk = np.clip(mean_prediction / self.largest_benefit, least, 1 - least)
        share = min(NEGLIGIBLE * np.sqrt(risk * (1 - risk)), TOLERANCE_SHARE * min(risk, 1 - risk))
        return float(share * self.largest_benefit)

    def variance(self, means: Floats, mass: Floats) -> Floats:
        return super().variance(means, mass) * self._by_sampling(means, self.values > 0, mass)

    def _by_sampling(self, means: Floats, event: NDArray[np.bool_], mass: Floats) -> Floats:
        """A factor on the variance, if sampling depends on the outcome as in a case-cohort.

        With the other outcome, a patient would have had that one's weight.
        """
        cell, risk = 2 * self.arm + event, np.choose(self.arm, means) / self.largest_benefit
        totals, squares = (np.bincount(cell, mass**power, 2 * len(means)) for power in (1, 2))
        usual = np.divide(squares, totals, out=np.ones(len(totals)), where=totals > 0)
        without, with_it = usual.reshape(-1, 2)[1 * self.arm].T
        return ((1 - risk) * with_it + risk * without) / usual[cell]

    def in_population(self, sampled: Floats, weighted: Floats) -> Floats | float:
        """Sampling on the outcome changes every risk, but no odds ratio."""
        population, sample = (risk * (self.largest_benefit - risk) for risk in (weighted, sampled))
        return np.minimum(population / np.maximum(sample, np.finfo(np.float32).tiny), 1)

    def variance_at(self, means: Floats) -> Floats:
        if self.scale != "risk":
            return super().variance_at(means)
        return np.maximum(means * (1 - means), 0)

    @property
    def rarer_share(self) -> float:
        return float(min(self.values.mean(), 1 - self.values.mean()))

    def room_for(self, baseline: Floats, effect: Floats) -> Floats:
        return baseline.clip(np.maximum(-effect, 0), np.minimum(1 - effect, 1))

    def simulate(
        self, rng: Generator, means: Floats, shared: Floats, residuals: Any
    ) -> dict[str, Any]:
        room = np.minimum(means, 1 - means)  # the same on both sides, to keep the mean
        y = (rng.random(len(means)) < means + shared.clip(-room, room)).astype(float)
        if np.ptp(y) == 0:
            raise InputError(
                "The outcome is so rare that a simulated cohort had the same one for everybody. "
                "This cohort can give no verdict: find a larger one."
            )
        return {"outcome": y}
