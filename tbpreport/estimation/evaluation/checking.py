"""Running the checks on the assumptions, and gathering what they warn of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.estimation.checks import aipw
from tbpreport.estimation.checks.follow_up import FollowUp, describe_follow_up, follow_up_cautions
from tbpreport.estimation.checks.gaps import gap_cautions, prediction_cautions
from tbpreport.estimation.checks.overlap import Overlap, assess_overlap, overlap_cautions
from tbpreport.estimation.evaluation.request import Request
from tbpreport.estimation.evaluation.sample import Sample
from tbpreport.estimation.evaluation.sources import Source
from tbpreport.estimation.evaluation.subgrouping import adjustment_cautions
from tbpreport.estimation.measures.correction import Weights
from tbpreport.estimation.measures.stream import Plan
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.estimation.outcomes.censored import Completed
from tbpreport.resampling import effective_size
from tbpreport.results.cautions import cluster_cautions, size_cautions
from tbpreport.results.summaries import Draws

_FAR = 3  # posterior standard deviations


@dataclass
class Checks:
    """What was found. A check that was not run, or failed, leaves its default."""

    overlap: Overlap | None = None
    bias_scale: float = np.nan  # S in the robustness value
    cross_check: aipw.CrossCheck | None = None
    follow_up: FollowUp | None = None
    cautions: list[Caution] = field(default_factory=list)


def check(
    source: Source, plans: dict[str, Plan], draws: dict[str, Draws], asked: Request
) -> Checks:
    """Draws from another model allow no check."""
    found, sample = Checks(), source.sample
    if sample is None:
        return found
    if "overlap" in (*asked.checks, *asked.estimator.checks):
        with warning_on_failure("overlap", found.cautions):
            found.overlap, found.bias_scale = _overlap(sample), _bias_scale(sample)
    found.cautions += sample.cohort.cautions
    for name, each in source.predictions.items():
        found.cautions += sentinel_cautions(name, each.values[0], decisive=True)
    with warning_on_failure("scale", found.cautions):
        found.cautions += _scale_cautions(source, sample, next(iter(draws.values())))
    if source.splits:
        covariates = sample.fit.completed[0].subset(sample.rows).covariates
        found.cautions += adjustment_cautions(source.splits, covariates)
    found.cautions += _size_cautions(sample, found.overlap)
    with warning_on_failure("gaps", found.cautions):
        found.cautions += _gap_cautions(source, sample)
    if sample.cohort.times:
        with warning_on_failure("follow_up", found.cautions):
            outcomes, resampling = cast(list[Completed], sample.outcomes), source.resampling
            found.cautions += follow_up_cautions(outcomes[0], resampling.mass)
            found.follow_up = describe_follow_up(outcomes, sample.weights, resampling)
    if "cross_check" in asked.checks:
        with warning_on_failure("cross_check", found.cautions):
            found.cross_check = _cross_check(source, sample, plans, draws, asked.seed)
    if found.cross_check:
        found.cautions += aipw.cross_check_cautions(found.cross_check)
    return found


def _overlap(sample: Sample) -> Overlap:
    mean = np.mean([each.values for each in sample.weights], axis=0)
    pooled = Weights(mean, max(each.truncated for each in sample.weights))
    return assess_overlap(sample.cohort, sample.propensities.mean(axis=0), pooled)


def _bias_scale(sample: Sample) -> float:
    squares = [
        np.mean(sample.outcomes[0].residuals(sample.pilot) ** 2, axis=0),
        sample.weights[0].values ** 2,
    ]
    return float(np.sqrt(np.average(squares, 1, sample.cohort.resampling.weights).prod()))


def _cross_check(
    source: Source, sample: Sample, plans: dict[str, Plan], draws: dict[str, Draws], seed: int
) -> aipw.CrossCheck | None:
    """AIPW beside BART, both on the first imputation. None if an arm is too small for folds."""
    fit = sample.fit
    cohort, own = fit.completed[0].subset(sample.rows), slice(fit.settings.chains)
    if min(cohort.treatment.sum(), (~cohort.treatment).sum()) < aipw.LEAST_PER_ARM:
        return None
    h = {name: each.values[0] for name, each in source.predictions.items()}
    scores, truncated = aipw.aipw_scores(
        cohort, fit.sign, np.array(list(h.values())), seed, fit.settings.threads
    )
    compare = aipw.Comparer(cohort, scores, 1 + sum(len(p.group_edges) - 1 for p in plans.values()))
    groups = {}
    for name, plan in plans.items():
        group = np.searchsorted(plan.group_edges, h[name], "right") - 1
        groups[name] = tuple(
            compare(draws[name]["groups"][own, :, k], group == k, h[name]) for k in np.unique(group)
        )
    mean = next(iter(draws.values()))["mean_benefit"][own]
    return aipw.CrossCheck(compare(mean), groups, truncated)


def _gap_cautions(source: Source, sample: Sample) -> Iterator[Caution]:
    fit = sample.fit
    yield from gap_cautions(fit.cohort, fit.missing, len(fit.completed))
    for name, h in source.predictions.items() if fit.missing == "impute" else ():
        if len(h.values) > 1 and (h.values == h.values[0]).all():
            yield from prediction_cautions(
                name, h.values[0], sample.cohort, fit.completed[0].subset(sample.rows)
            )


def _scale_cautions(source: Source, sample: Sample, draws: Draws) -> Iterator[Caution]:
    """Treatment cannot take the mean outcome beyond its range, as it would a risk below 0.

    A cure comes close to that limit, so the prediction must also be far from the estimate.
    """
    estimate, outcome = draws["mean_benefit"], outcome_of(sample.cohort)
    for name, h in source.predictions.items():
        if abs(h.mean - estimate.mean()) <= _FAR * estimate.std():
            continue
        untreated = np.average(sample.mean_untreated, weights=sample.cohort.resampling.weights)
        low, high = outcome.range
        if not low <= untreated + sample.fit.sign * h.mean <= high:
            limit = "the untreated risk" if sample.cohort.binary else "the untreated outcome"
            yield Caution(
                "prediction_scale",
                f"On average {name!r} predicts a larger change than {limit} leaves room for, so it "
                "seems to be on another scale. A benefit is a difference in the outcome's own "
                "units, by the same horizon. Divide a percentage by 100. Turn a hazard ratio into "
                "r − (1 − (1 − r)^HR), where r is the predicted risk without treatment.",
            )


def _size_cautions(sample: Sample, overlap: Overlap | None) -> Iterator[Caution]:
    treated, resampling = sample.cohort.treatment, sample.cohort.resampling
    arms = {"treated": treated, "untreated": ~treated}
    sizes = {name: effective_size(resampling.mass[arm]) for name, arm in arms.items()}
    if overlap:
        sizes = {arm: getattr(overlap, arm).effective_size for arm in sizes}
        yield from overlap_cautions(overlap, restricted=not isinstance(sample.rows, slice))
    yield from size_cautions(sizes, outcome_of(sample.cohort).rarer_share)
    yield from cluster_cautions(resampling.effective_clusters(treated))
