"""Whether the patients, the predictions and the chains can bear the estimates."""

from collections.abc import Iterator, Sequence

import numpy as np

from tbpreport.bart.protocol import Settings
from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort
from tbpreport.estimation.estimand import Trait
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM, SPARSE
from tbpreport.estimation.measures.convergence import (
    LEAST_ESS,
    RHAT_LIMIT,
    UNCORRECTED,
    UNCORRECTED_RHAT_LIMIT,
    Mixing,
)
from tbpreport.estimation.measures.estimates import Estimate, PredictorResult
from tbpreport.estimation.monte_carlo import SOURCES, MonteCarloError
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.resampling import Floats

LEAST_EVENTS = 5  # expected in the smaller arm, for any verdict
ENOUGH = 100  # patients, and events, in the smaller arm to go without a note
FEW_CLUSTERS = 10  # in effect, in either arm
NOTICEABLE = 0.25  # standard errors of Monte Carlo error
LEAST_BURN = 200  # for the folds, which get half of it, to centre chains that mix slowly
CLEARLY = 3  # standard errors


def measure_cautions(
    mean_benefit: Estimate, predictors: dict[str, PredictorResult]
) -> Iterator[Caution]:
    """About the measures themselves."""
    if not mean_benefit.lower > 0:
        yield Caution("mean_benefit_not_positive", {"share": np.mean(mean_benefit.draws <= 0)})
    for name, predictor in predictors.items():
        if predictor.share_outside > 0:
            yield Caution("cb_outside_range", {"column": name, "share": predictor.share_outside})
        sparse = (predictor.count < SPARSE) | (predictor.count_smaller_arm < LEAST_PER_ARM)
        if predictor.discrete and sparse.any():
            facts = {"column": name, "least": SPARSE, "least_per_arm": LEAST_PER_ARM}
            strata = {"sparse": sparse.sum(), "strata": len(sparse)}
            yield Caution("sparse_strata", facts, values=strata)
        if np.isnan(predictor.calibration.mean).mean() > 0.5:
            yield Caution("curve_undefined", {"column": name})


def too_few(size: float, rarer: float | None) -> bool:
    """Whether an arm of this effective size is too small for its intervals to be trusted."""
    return size < LEAST_PER_ARM or (rarer is not None and size * rarer < LEAST_EVENTS)


def size_cautions(sizes: dict[str, float], rarer: float | None) -> Iterator[Caution]:
    """From each arm's effective size and, for a binary outcome, the share with the rarer one."""
    arm = min(sizes, key=sizes.__getitem__)
    size, events = sizes[arm], None if rarer is None else sizes[arm] * rarer
    if too_few(size, rarer) or (size if events is None else events) < ENOUGH:
        code = "too_few_patients" if too_few(size, rarer) else "few_patients"
        yield Caution(code, {"arm": arm}, {"patients": round(size)}, {"events": events})


def cluster_cautions(clusters: float) -> Iterator[Caution]:
    """From their effective number in the arm that has fewer."""
    if clusters < FEW_CLUSTERS:
        yield Caution("few_clusters", {"limit": FEW_CLUSTERS})


def reversal_cautions(name: str, untreated: Floats, cohort: Cohort) -> Iterator[Caution]:
    """Predictions for the untreated that fall as the event grows commoner, as survival does."""
    untreated, y = untreated[cohort.seen], cohort.outcome[cohort.seen]
    if "event" not in cohort.labels or not np.ptp(untreated) or not np.ptp(y):
        return
    if np.corrcoef(untreated, y)[0, 1] * np.sqrt(len(untreated)) < -CLEARLY:
        event = vars(Trait(str(cohort.outcome_name), "=", cohort.labels["event"]))
        facts = {"column": name, "event": event, "scale": outcome_of(cohort).scale}
        yield Caution("risk_reversed", facts)


def convergence_cautions(
    diagnostics: Sequence[Mixing], draws: int, settings: Settings | None
) -> Iterator[Caution]:
    """`draws` counts those of all chains. `settings` are the sampler's, if it was ours."""
    if failing := [mixing for mixing in diagnostics if mixing.fails]:
        worst = min(failing, key=lambda mixing: -mixing.rhat)
        lenient = worst.measure == UNCORRECTED
        cross_fitted = any(mixing.measure == UNCORRECTED for mixing in diagnostics)
        long_enough = draws >= LEAST_ESS and settings is not None and settings.burn >= LEAST_BURN
        model_fails = any(mixing.measure == UNCORRECTED for mixing in failing)
        facts = {
            "measure": worst.measure,
            "rhat": worst.rhat,
            "ess": worst.ess,
            "rhat_limit": UNCORRECTED_RHAT_LIMIT if lenient else RHAT_LIMIT,
            "least_ess": None if lenient else LEAST_ESS,
            "thin": settings.thin if settings and settings.automatic else None,
            "cross_fitted": cross_fitted,
            "mild": cross_fitted and long_enough and not model_fails,
        }
        if settings and settings.automatic:
            facts["one_forest"] = not settings.effect_trees
        yield Caution("poor_convergence", facts)
    elif draws < LEAST_ESS:
        yield Caution("poor_convergence", {"draws": draws, "least_ess": LEAST_ESS})


def seed_cautions(errors: Sequence[MonteCarloError]) -> Iterator[Caution]:
    """If another seed could visibly move an estimate."""
    worst = max(errors, key=lambda error: error.total / error.standard_error, default=None)
    if worst and np.isnan(worst.total):
        yield Caution("seed_matters")
    elif worst and (ratio := worst.total / worst.standard_error) > NOTICEABLE:
        source = max(SOURCES, key=lambda name: getattr(worst, name))
        yield Caution("seed_matters", {"measure": worst.measure, "ratio": ratio, "source": source})
