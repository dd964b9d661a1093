"""The warnings that a result carries, each with what was seen and what to do."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from tbpreport.cautions import Caution
from tbpreport.cohort.notes import counted
from tbpreport.estimation.measures import convergence
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM
from tbpreport.estimation.measures.convergence import DIAGNOSED, LEAST_ESS, RHAT_LIMIT, Mixing
from tbpreport.estimation.measures.estimates import Estimate, Floats, PredictorResult

SPARSE = 30  # patients in a stratum
LEAST_EVENTS = 5  # expected in the smaller arm, for any verdict
ENOUGH = 100  # patients, and events, in the smaller arm for an unqualified one
FEW_CLUSTERS = 10  # in effect, in either arm
MOST_MODEL_ERROR = 0.25  # as a share of the scores' variance
WIDEST = 2  # times the default bandwidth, for an unqualified verdict
UNCORRECTED = Caution(
    "uncorrected",
    "These estimates take the outcome model at its word, without the doubly robust correction, so "
    "their intervals may be too narrow. The default estimator, given a fit, corrects them.",
)
SHARED_PROPENSITY = Caution(
    "propensity_covariate",
    "The fitted propensity score is a covariate of the outcome model. In simulations that biased "
    "the mean benefit, and its interval often missed the truth. Leave propensity_covariate off.",
)


def cautions(mean_benefit: Estimate, predictors: dict[str, PredictorResult]) -> Iterator[Caution]:
    """About the measures themselves."""
    if not mean_benefit.lower > 0:
        yield Caution(
            "mean_benefit_not_positive",
            f"The mean benefit is zero or less in {np.mean(mean_benefit.draws <= 0):.1%} of draws. "
            "Cb assumes that it is positive, so rely on the calibration curve instead. If harm is "
            "implausible, check whether a higher outcome is better or worse.",
        )
    for name, predictor in predictors.items():
        if predictor.share_outside > 0:
            yield Caution(
                "cb_outside_range",
                f"{predictor.share_outside:.2%} of draws of Cb for {name!r} lie outside [0, 1). "
                "In those draws the mean benefit is not positive, or the predictor ranks patients "
                "worse than chance. They are kept: read the median and interval, not the mean.",
            )
        sparse = (predictor.count < SPARSE) | (predictor.count_smaller_arm < LEAST_PER_ARM)
        if predictor.discrete and sparse.any():
            yield Caution(
                "sparse_strata",
                f"{sparse.sum()} of the {len(sparse)} values of {name!r} have fewer than {SPARSE} "
                f"patients, or {LEAST_PER_ARM} in one arm, so the calibration curve is unreliable "
                "there. Merge those values.",
            )
        if np.isnan(predictor.calibration.mean).mean() > 0.5:
            yield Caution(
                "curve_undefined",
                f"Most of the calibration curve of {name!r} is missing, for want of patients in "
                "both arms near those predictions. A larger bandwidth fills it in.",
            )


def too_few(size: float, rarer: float | None) -> bool:
    """Whether an arm of this effective size is too small for its intervals to be trusted."""
    return size < LEAST_PER_ARM or (rarer is not None and size * rarer < LEAST_EVENTS)


def size_cautions(sizes: dict[str, float], rarer: float | None) -> Iterator[Caution]:
    """From each arm's effective size and, for a binary outcome, the share with the rarer one."""
    arm, size = min(sizes.items(), key=lambda pair: pair[1])
    seen = f"The {arm} arm has an effective sample size of only {counted(round(size), 'patient')}"
    events = np.inf if rarer is None else size * rarer
    if rarer is not None:
        seen += f", of whom the whole cohort's rate would give {events:.0f} the rarer outcome"
    if too_few(size, rarer):
        yield Caution(
            "too_few_patients",
            f"{seen}. No interval can be trusted, so there is no verdict. Find a larger cohort.",
        )
    elif min(size, events) < ENOUGH:
        yield Caution(
            "few_patients",
            f"{seen}, so only a large error can be detected, and intervals may be somewhat too "
            f"narrow. Firmer conclusions need a cohort with more {arm} patients.",
        )


def cluster_cautions(clusters: float) -> Iterator[Caution]:
    """From their effective number in the arm that has fewer."""
    if clusters < FEW_CLUSTERS:
        yield Caution(
            "few_clusters",
            f"An arm has, in effect, fewer than {FEW_CLUSTERS} clusters. The intervals are "
            "widened for that, but one unusual cluster can still mislead. Firmer conclusions need "
            "more clusters, not more patients in each.",
        )


def model_cautions(shifts: Floats, scores: Floats, mass: Floats) -> Iterator[Caution]:
    """From the `shifts` by which cross-fitting made the `scores`, and the sampling weights.

    What bias the correction leaves grows with the outcome model's error, and the intervals grow
    with the scores' spread. Where the first makes up much of the second, they may not hold.
    """
    moved, spread = (np.cov(each, aweights=mass, ddof=0) for each in (shifts, scores))
    if moved > MOST_MODEL_ERROR * spread > 0:
        yield Caution(
            "model_dependent",
            "The outcome model's own error rivals the noise in the outcome, so the intervals may "
            "miss the bias that the correction leaves. Look at overlap and at the cross-check, and "
            "for covariates that are nearer to the outcome's causes.",
        )


def grid_caution(name: str) -> Caution:
    """For points of the user's choice that leave some of the central predictions unseen."""
    return Caution(
        "coarse_curve",
        f"The grid leaves out some of the central 95% of {name!r}, so it cannot be found "
        "calibrated. Add points, or leave the grid unset.",
    )


def bandwidth_cautions(name: str, used: float | None, usual: float | None) -> Iterator[Caution]:
    """A wide kernel narrows the band and flattens the curve, and both favour "calibrated"."""
    if used and usual and used > WIDEST * usual:
        yield Caution(
            "coarse_curve",
            f"The bandwidth is {used / usual:.3g} times the default for {name!r}, which can smooth "
            "an error away. Before calling it calibrated, leave the bandwidth unset.",
        )


def convergence_cautions(
    found: Sequence[Mixing], draws: int, settings: Mapping[str, Any]
) -> Iterator[Caution]:
    """From the diagnostics, the number of `draws` in all, and the result's `settings`."""
    failing = sorted((each for each in found if each.fails), key=lambda each: -each.rhat)
    if failing:
        worst, remedy = failing[0], "Run longer chains, or leave their length unset."
        wanted = f"R-hat of at most {RHAT_LIMIT} and {LEAST_ESS} effective draws are wanted"
        if worst.measure == convergence.UNCORRECTED:
            wanted = f"at most {convergence.UNCORRECTED_RHAT_LIMIT} is wanted"
        if settings.get("automatic"):
            remedy = (
                f"Sampling stopped with one draw kept in {settings['thin']}, since its budget "
                "could not mend this. With little noise or a few extreme outcomes, chains may "
                "never agree. Set a larger burn and thin, and see whether another seed gives the "
                "same verdict."
            )
        if any(each.measure == convergence.UNCORRECTED for each in found):
            remedy += " Cross-fitting centres the estimates, so the doubt is about their spread."
        yield Caution(
            "poor_convergence",
            f"The chains have not converged. For the {DIAGNOSED[worst.measure]}, R-hat is "
            f"{worst.rhat:.3f} with {worst.ess:.0f} effective draws ({wanted}). {remedy}",
        )
    elif draws < LEAST_ESS:
        yield Caution(
            "poor_convergence", f"There are only {draws} draws. Take at least {LEAST_ESS}."
        )
