"""An estimate that shares no model with BART: cross-fitted augmented inverse probability weighting.

Its models are penalized regressions on linear splines of the covariates. For a time to an event
they are pooled logistic regressions, of the hazards and of censoring.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, special

from tbpreport.bart.protocol import PersonPeriods
from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.estimation.fitting.nuisance import inverse_probability_weights
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.parallel import gather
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


def design_of(cohort: Cohort, more: Iterable[NDArray] = (), count: int = 0) -> NDArray[np.float32]:
    """An intercept, the covariates with their splines, and so many `more` columns."""
    matrix, splines = encode(cohort.covariates)[0], bool(np.bincount(cohort.arm).min() >= 200)
    return _design(chain(_columns(matrix, splines), more), len(matrix), matrix.shape[1] + count)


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
    modifiers = _design(_columns(predictions.T, splines=False), len(a), len(predictions))
    x = design_of(cohort, modifiers.T[1:], len(predictions))
    most = TRAINING_VALUES // x.shape[1] // outcome.periods
    most = max(2 * most // len(members), 10 * x.shape[1])
    folds = list(cohort.resampling.folds(a, rng, FOLDS, most))
    propensity = np.empty(members.shape) if known is None else known

    def regress(rows: PersonPeriods, binary: bool, fold: Fold) -> Floats:
        """Each period after the first has its own level by arm."""
        later = np.eye(rows.period.max() + 1, dtype=np.float32)[:, 1:]
        base, effect = (
            np.column_stack([design[rows.patient], later[rows.period]]) for design in (x, modifiers)
        )
        terms = np.column_stack([base, *(effect * arm[rows.patient, None] for arm in members[1:])])
        common, own = np.split(_regress(terms, rows.outcome, binary), [base.shape[1]])

        def fitted(design: NDArray[np.float32], beta: Floats) -> Floats:
            level, width = later @ beta[design.shape[1] :], design.shape[1]
            return _times(design, fold.held, beta[:width]) + level[:, None]

        first = fitted(x, common)
        others = [first + fitted(modifiers, beta) for beta in np.split(own, len(members) - 1)]
        linear = np.stack([first, *others], axis=1)
        linear = linear[np.arange(rows.periods).clip(0, len(linear) - 1)]
        return special.expit(linear) if binary else linear

    def learn_propensity(fold: Fold) -> Iterator[None]:
        """Each arm against the rest. Of two, one regression gives both."""
        training, fitted = x[fold.training], members[len(members) == 2 :, fold.training]
        log_odds = np.array([_times(x, fold.held, _regress(training, arm, True)) for arm in fitted])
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


def _design(columns: Iterable[NDArray], rows: int, variables: int) -> NDArray[np.float32]:
    """An intercept and the `columns`, at most five for each variable."""
    matrix, used = np.empty((rows, 1 + 5 * variables), np.float32, order="F"), 0
    for used, column in enumerate(chain([np.ones(1)], columns)):
        matrix[:, used] = column
    return matrix[:, : used + 1]  # the rest was never touched, and takes no memory


def _columns(matrix: Floats, splines: bool) -> Iterator[NDArray]:
    """Scaled columns and their splines; a missing value becomes the mean, with an indicator."""
    for column in matrix.T:
        missing = np.isnan(column)
        known = column[~missing]
        if len(known) == 0 or np.ptp(known) == 0:
            if 0 < len(known) < len(column):  # such as a tick box: 1 or empty
                yield missing
            continue
        distinct, unit = len(np.unique(known[:10_000])), np.abs(known).max()
        column, known = column / unit, known / unit  # or their squares may overflow or vanish
        scaled = (column - known.mean()) / (2 * known.std() if distinct > 2 else np.ptp(known))
        scaled[missing] = 0
        knots = np.quantile(scaled, [0.25, 0.5, 0.75] if splines and distinct > 10 else [])
        extra = [np.maximum(scaled - knot, 0) for knot in np.unique(knots)]
        yield from (term for term in (scaled, *extra, missing) if term.any())


def _times(design: NDArray[np.float32], held: NDArray[np.bool_], beta: Floats) -> Floats:
    """``design[held] @ beta``, without a copy of those rows."""
    rows = np.flatnonzero(held)
    return sum(
        (column[rows] * b for column, b in zip(design.T, beta, strict=True)), np.zeros(len(rows))
    )


def _regress(design: NDArray[np.float32], y: NDArray, binary: bool) -> Floats:
    """Linear or logistic coefficients, which a weak prior keeps finite and unique.

    The logistic prior is worth one event and one non-event to each slope (Greenland, 2007), and
    half that to the intercept. A trust region damps the steps: a full Newton step overshoots a
    strong predictor of a rare event.
    """
    x, slopes = design.astype(float), np.arange(design.shape[1]) > 0
    if not binary:
        return linalg.cho_solve(linalg.cho_factor(x.T @ x + np.diag(0.01 * slopes)), x.T @ y)
    prior = np.where(slopes, 1, 0.5)

    def loss(beta: Floats) -> tuple[float, Floats]:
        eta = x @ beta
        value = np.logaddexp(0, eta).sum() - y @ eta + prior @ (2 * np.logaddexp(0, beta) - beta)
        return value, (special.expit(eta) - y) @ x + prior * np.tanh(beta / 2)

    def curvature(beta: Floats) -> Floats:
        p, q = special.expit(x @ beta), special.expit(beta)
        weighted = design * np.sqrt(p * (1 - p)).astype(np.float32)[:, None]  # it only steers
        return weighted.T @ weighted + np.diag(2 * prior * q * (1 - q))

    start = ~slopes * special.logit((y.sum() + 0.5) / (len(y) + 1))
    options = {"initial_trust_radius": 4, "gtol": 1e-3}
    return optimize.minimize(
        loss, start, method="trust-exact", jac=True, hess=curvature, options=options
    ).x
