"""An estimate that shares no model with BART: cross-fitted augmented inverse probability weighting.

Its models are penalized regressions on linear splines of the covariates. For a time to an event
they are pooled logistic regressions, of the hazards and of censoring.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbpreport.bart.protocol import PersonPeriods
from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort
from tbpreport.estimation.checks.regressions import (
    Terms,
    coefficients,
    design_of,
    linear_design,
    times,
)
from tbpreport.estimation.fitting.nuisance import inverse_probability_weights
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.parallel import gather
from tbpreport.progress import step
from tbpreport.resampling import Flags, Floats, Fold

FOLDS = 5
LEAST_PER_ARM = 10
TRAINING_VALUES = (
    2_000_000  # rows × columns of each of two arms in one regression; more are subsampled
)


@dataclass(frozen=True)
class Comparison:
    """The mean benefit in a group, by AIPW and by BART, each with a 95% interval."""

    patients: int
    mean_prediction: float | None  # None for the whole cohort
    aipw: float
    aipw_lower: float
    aipw_upper: float
    bart: float
    bart_lower: float
    bart_upper: float
    disagrees: bool


@dataclass(frozen=True)
class CrossCheck:
    mean_benefit: Comparison
    groups: dict[str, tuple[Comparison, ...]]  # by predictor, from the lowest predictions up
    truncated_weights: int | None  # None if withheld


@dataclass(frozen=True, eq=False)
class Regressions:
    """Each patient's outcome, and their (arm, patient) means and chances by other folds' models."""

    cohort: Cohort
    y: Floats
    means: Floats
    propensity: Floats

    def scores(self, eligible: Flags | None = None) -> tuple[Floats, int]:
        """Doubly robust (arm, patient) scores, and the number of weights that were truncated."""
        cohort, resampling = self.cohort, self.cohort.resampling
        weights = inverse_probability_weights(
            self.propensity, cohort.arm, resampling.weights, eligible, cohort.arm_described
        )
        residuals = cohort.members * weights.values * (self.y - self.means)
        return self.means * resampling.membership + residuals, weights.truncated


@step("Fitting the regressions of the cross-check")
def cross_fitted(
    cohort: Cohort,
    predictions: Floats,
    seed: int,
    threads: int | None = None,
    known: Floats | None = None,
) -> Regressions:
    """An arm's benefit may vary linearly with the (predictor, patient) predictions.

    The propensities are fitted unless they are `known`.
    """
    a, outcome, rng = cohort.arm, outcome_of(cohort), np.random.default_rng([seed, 3])
    members = cohort.members
    modifiers = linear_design(predictions.T)
    x = design_of(cohort, modifiers.T[1:])
    most = TRAINING_VALUES // x.shape[1] // outcome.periods
    most = max(2 * most // len(members), 10 * x.shape[1])
    folds = list(cohort.resampling.folds(a, rng, FOLDS, most))
    propensity = np.empty(members.shape) if known is None else known

    def regress(rows: PersonPeriods, binary: bool, fold: Fold) -> Floats:
        """Each period after the first has its own level by arm."""
        later = np.eye(rows.period.max() + 1, dtype=np.float32)[:, 1:]
        effect = np.column_stack([modifiers[rows.patient], later[rows.period]])
        by_row = [later[rows.period], *(effect * arm[rows.patient, None] for arm in members[1:])]
        slopes = coefficients(Terms(x, rows.patient, np.hstack(by_row)), rows.outcome, binary)
        common, own = np.split(slopes, [x.shape[1] + later.shape[1]])

        def fitted(design: NDArray[np.float32], beta: Floats) -> Floats:
            level, width = later @ beta[design.shape[1] :], design.shape[1]
            return times(design, fold.held, beta[:width]) + level[:, None]

        first = fitted(x, common)
        others = [first + fitted(modifiers, beta) for beta in np.split(own, len(members) - 1)]
        linear = np.stack([first, *others], axis=1)
        linear = linear[np.arange(rows.periods).clip(0, len(linear) - 1)]
        return special.expit(linear) if binary else linear

    def learn_propensity(fold: Fold) -> Iterator[None]:
        """Each arm against the rest. Of two, one regression gives both."""
        terms, fitted = Terms(x, fold.training), members[len(members) == 2 :, fold.training]
        log_odds = np.array([times(x, fold.held, coefficients(terms, arm, True)) for arm in fitted])
        log_odds = np.vstack([-log_odds, log_odds]) if len(fitted) == 1 else log_odds
        in_population = special.log_expit(log_odds) - fold.log_odds[:, None]
        propensity[:, fold.held] = special.softmax(in_population, axis=0)
        yield None

    if known is None:
        gather(list(map(learn_propensity, folds)), threads)
    y, means = outcome.cross_fitted_by(regress, folds, cohort.resampling.mass, threads)
    return Regressions(cohort, y, means, propensity.clip(1e-12, 1 - 1e-12))


@dataclass(frozen=True, eq=False)
class Comparer:
    """They disagree when the gap is too wide for the larger standard error, over `tests` tests."""

    cohort: Cohort
    scores: Floats
    tests: int
    clusters: float  # in effect

    def __call__(
        self,
        draws: Floats,
        rows: NDArray[np.bool_] | slice = slice(None),
        predictions: Floats | None = None,
    ) -> Comparison:
        """AIPW's mean benefit in these `rows`, beside BART's `draws` of it."""
        resampling = self.cohort.resampling.subset(rows)
        estimate, error = resampling.mean(self.scores[rows])
        degrees = max(self.clusters - 1, 2)
        margin, limit = special.stdtrit(degrees, 1 - 0.025 / np.array([1, self.tests]))
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
        return Comparison(
            resampling.patients,
            None
            if predictions is None
            else resampling.mean(predictions[rows] * resampling.membership)[0],
            estimate,
            float(estimate - margin * error),
            float(estimate + margin * error),
            median,
            lower,
            upper,
            disagrees=bool(abs(estimate - median) > limit * max(error, draws.std())),
        )


def cross_check_cautions(check: CrossCheck) -> Iterator[Caution]:
    places: list[dict[str, object]] = [{"group": None}] if check.mean_benefit.disagrees else []
    for name, groups in check.groups.items():
        apart = [number for number, group in enumerate(groups, 1) if group.disagrees]
        places += [{"group": number, "predictor": name} for number in apart]
    if places:
        yield Caution("aipw_disagrees", {"places": places[:3]})
