"""Running the checks on the assumptions, and gathering what they warn of."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any, cast

import numpy as np
import pandas as pd

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.describe import ARMS
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.estimation.checks import adequacy, aipw
from tbpreport.estimation.checks.benchmarks import Benchmark, benchmarks
from tbpreport.estimation.checks.gaps import gap_cautions, prediction_cautions
from tbpreport.estimation.checks.overlap import Overlap, assess_overlap, overlap_cautions
from tbpreport.estimation.checks.randomization import randomization_cautions
from tbpreport.estimation.fitting.nuisance import Weights
from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measuring import Measured
from tbpreport.estimation.outcomes.survival.follow_up import FollowUp
from tbpreport.estimation.scores import Sample
from tbpreport.estimation.steps import LEAST_BEHIND_SLOPE
from tbpreport.estimation.subgroups import adjustment_cautions, follows_from
from tbpreport.estimation.subject import Subject
from tbpreport.estimation.summaries import Summaries
from tbpreport.estimation.target import Target
from tbpreport.resampling import Floats, effective_size

# A trial has none of these faults, or is told of them by the check of its randomization.
OF_CONFOUNDING = (
    "imbalance",
    "confounder_missing",
    "subgroup_not_adjusted",
    "ineligible_not_adjusted",
)


@dataclass
class Checks:
    """What was found. A check that was not run, or failed, leaves its default."""

    overlap: Overlap | None = None
    by_arm: dict[str, Overlap] = field(default_factory=dict)  # each named arm against the rest
    bias_scales: dict[Target, float] = field(default_factory=dict)  # S in the robustness value
    cross_checks: dict[Target, aipw.CrossCheck] = field(default_factory=dict)  # by pair
    benchmarks: dict[Target, tuple[Benchmark, ...]] = field(default_factory=dict)
    follow_up: FollowUp | None = None
    cautions: list[Caution] = field(default_factory=list)


def check(subject: Subject, measured: Measured, summaries: Summaries, asked: Asked) -> Checks:
    """Draws from another model allow few checks."""
    sample, pairs = subject.sample, subject.pairs.values()
    checks = Checks() if sample is None else _of_fit(subject, sample, measured, asked)
    fit, first = sample.fit if sample else None, summaries.pairs[subject.benefit]
    checks.cautions += [
        *(caution.about(*pair.arms) for pair in pairs for caution in pair.cautions),
        *(
            Caution("extreme_predictions", {"column": name}).about(*pair.arms)
            for pair in pairs
            for name, h in pair.predictions.items()
            if h.behind_spread < LEAST_BEHIND_SLOPE
        ),
        *summaries.failures,
        # Named pairs keep their own: half would say only that the earlier arm is the better.
        *(() if subject.rules else adequacy.measure_cautions(first.mean_benefit, first.predictors)),
        *adequacy.convergence_cautions(
            summaries.convergence, first.mean_benefit.draws.size, fit.settings if fit else None
        ),
        *adequacy.seed_cautions(summaries.monte_carlo),
        *subject.benefit.scores.cautions,
    ]
    if fit and fit.propensity_covariate and not fit.propensity_given:
        checks.cautions.append(Caution("propensity_covariate"))
    if fit and fit.randomized:
        checks.cautions = [own for own in checks.cautions if own.code not in OF_CONFOUNDING]
    return checks


def _of_fit(subject: Subject, sample: Sample, measured: Measured, asked: Asked) -> Checks:
    checks, benefit, resampling = Checks(), subject.benefit, subject.resampling
    cautions, cohort = checks.cautions, sample.cohort
    if "overlap" in (*asked.checks, *asked.estimator.checks) or subject.rules:
        with warning_on_failure("overlap", cautions):
            checks.overlap = _overlap(sample) if len(cohort.arms) == 2 else None
            checks.by_arm = {arm: _overlap(sample, k) for k, arm in enumerate(cohort.named_arms)}
            checks.bias_scales = _bias_scales(subject, sample)
    cautions += cohort.cautions
    for target in subject.arms.values() if subject.rules else [benefit]:
        for name, h in target.predictions.items():
            cautions += sentinel_cautions(name, h.values[0], decisive=True)
    with warning_on_failure("scale", cautions):
        cautions += _scale_cautions(benefit, sample, measured.mean(benefit))
        if all(caution.code != "risk_reversed" for caution in cautions):
            cautions += _reversal_cautions(subject, cohort)
    if subject.splits or asked.ineligible:
        covariates = sample.first.covariates
        cautions += adjustment_cautions(subject.splits, covariates)
        cautions += _eligibility_cautions(sample, covariates)
    cautions += _size_cautions(sample, checks)
    if sample.fit.randomized:
        with warning_on_failure("randomization", cautions):
            whole = sample.fit.nuisances[0].propensity().mean
            cautions += randomization_cautions(sample.fit.cohort, whole)
    with warning_on_failure("gaps", cautions):
        cautions += _gap_cautions(subject, sample)
    with warning_on_failure("follow_up", cautions):
        cautions += sample.completed[0].cautions(resampling.mass)
        checks.follow_up = sample.completed[0].follow_up(
            sample.completed, lambda: [weights.values for weights in sample.weights], cohort
        )
    if "cross_check" in asked.checks:
        with warning_on_failure("cross_check", cautions):
            checks.cross_checks = dict(_cross_checks(subject, sample, measured, asked.seed))
    if asked.benchmark:
        with warning_on_failure("benchmark", cautions, "benchmark_failed"):
            pairs = list(subject.pairs.values())
            found = benchmarks(sample, pairs, asked.benchmark, asked.seed, asked.progress)
            checks.benchmarks = found
    for pair, own in checks.cross_checks.items():
        cautions += [caution.about(*pair.arms) for caution in aipw.cross_check_cautions(own)]
    return checks


def _overlap(sample: Sample, arm: int | None = None) -> Overlap:
    each = zip(sample.weights, sample.completed, strict=True)
    mean = np.mean([weights.values * outcome.weights for weights, outcome in each], axis=0)
    pooled = Weights(mean, max(sample.weights, key=lambda own: own.truncated).capped)
    propensity = sample.propensities.mean(axis=0)
    return assess_overlap(sample.cohort, propensity, pooled, arm, sample.eligible)


def _bias_scales(subject: Subject, sample: Sample) -> dict[Target, float]:
    squares = np.mean(sample.completed[0].residuals(sample.pilot) ** 2, axis=0)
    resampling = sample.cohort.resampling
    w, mass = sample.weights[0].values / resampling.share_described, resampling.weights
    weights: dict[Target, Any] = {own: w * np.any(own.sides, 0) for own in subject.pairs.values()}
    weights |= {
        own.over_practice: own.over_practice.scores.weights for own in subject.rules.values()
    }
    return {
        target: float(np.sqrt(np.average([squares, own**2], 1, mass).prod()))
        for target, own in weights.items()
    }


def _cross_checks(
    subject: Subject, sample: Sample, measured: Measured, seed: int
) -> Iterator[tuple[Target, aipw.CrossCheck]]:
    """AIPW beside BART, both on the first imputation. None if an arm is too small for folds."""
    fit, pairs = sample.fit, list(subject.pairs.values())
    cohort, chains = sample.first, slice(fit.settings.chains)
    if (cohort.members & cohort.seen).sum(axis=1).min() < aipw.LEAST_PER_ARM:
        return
    over_first = [
        h.values[0] for own in pairs[: len(cohort.arms) - 1] for h in own.predictions.values()
    ]
    known = sample.propensities[0] if fit.randomized else None
    fitted = aipw.cross_fitted(cohort, np.array(over_first), seed, fit.settings.threads, known)
    scores, truncated = fitted.scores(sample.eligible)
    tests = sum(
        1 + sum(len(own.group_edges) - 1 for own in pair.layouts.values()) for pair in pairs
    )
    for pair, (earlier, later) in zip(pairs, combinations(scores, 2), strict=True):
        clusters, draws, groups = (
            cohort.resampling.effective_clusters(pair.sides),
            measured.of(pair),
            {},
        )
        compare = aipw.Comparer(cohort, fit.sign * (later - earlier), tests, clusters)
        for name, predictions in pair.predictions.items():
            h = predictions.values[0]
            group = np.searchsorted(pair.layouts[name].group_edges, h, "right") - 1
            groups[name] = tuple(
                compare(draws[name]["groups"][chains, :, k], group == k, h)
                for k in np.unique(group)
            )
        yield pair, aipw.CrossCheck(compare(measured.mean(pair)[chains]), groups, truncated)


def _eligibility_cautions(sample: Sample, covariates: pd.DataFrame) -> Iterator[Caution]:
    cohort = sample.cohort
    for arm, members, could in zip(
        cohort.arms, cohort.members, cast(Any, sample.eligible), strict=True
    ):
        if had := int((members & ~could).sum()):
            yield Caution("ineligible_treated", counts={"patients": had}).about(arm)
        if not could.all() and not follows_from(covariates, 1 * could):
            yield Caution("ineligible_not_adjusted").about(arm)


def _reversal_cautions(subject: Subject, cohort: Cohort) -> Iterator[Caution]:
    """Each named arm in its own patients. Of two, the untreated's predictions in everyone."""
    for (arm, target), members in zip(subject.arms.items(), cohort.members, strict=False):
        rows = members if cohort.named_arms else members | True
        for name, h in target.predictions.items() if cohort.named_arms or arm == ARMS[0] else ():
            for caution in adequacy.reversal_cautions(name, h.values[0, rows], cohort.subset(rows)):
                yield caution.about(arm) if cohort.named_arms else caution


def _gap_cautions(subject: Subject, sample: Sample) -> Iterator[Caution]:
    fit = sample.fit
    yield from gap_cautions(fit.cohort, fit.missing, len(fit.nuisances))
    targets = subject.arms.values() if subject.rules else [subject.benefit]
    predicted = [each for target in targets for each in target.predictions.items()]
    for name, h in predicted if fit.missing == "impute" else ():
        if len(h.values) > 1 and (h.values == h.values[0]).all():
            yield from prediction_cautions(name, h.values[0], sample.cohort, sample.first)


def _scale_cautions(benefit: Target, sample: Sample, mean_benefit: Floats) -> Iterator[Caution]:
    """Treatment cannot take the mean outcome beyond its range, as it would a risk below 0.

    A cure comes close to that limit, so the prediction must also be far from the estimate.
    """
    low, high = sample.observed.range
    for name, h in benefit.predictions.items():
        if abs(h.mean - mean_benefit.mean()) <= adequacy.CLEARLY * mean_benefit.std():
            continue
        untreated = np.average(sample.mean_arms(0)[0], weights=sample.cohort.resampling.described)
        if not low <= untreated + sample.fit.sign * h.mean <= high:
            yield Caution("prediction_scale", {"column": name, "scale": sample.observed.scale})


def _size_cautions(sample: Sample, checks: Checks) -> Iterator[Caution]:
    cohort, restricted = sample.cohort, sample.population.is_restricted
    rarer, resampling = sample.observed.rarer_share, cohort.resampling
    sizes = {
        arm: effective_size(resampling.mass[own & cohort.seen])
        for arm, own in reversed(list(zip(cohort.arms, cohort.members, strict=True)))
    }
    for arm, overlap in checks.by_arm.items():
        sizes[arm] = overlap.treated.effective_size
        yield from (caution.about(arm) for caution in overlap_cautions(overlap, restricted))
    for arm in cohort.named_arms:  # the smallest, and any other that denies its pairs a verdict
        if sizes[arm] == min(sizes.values()) or adequacy.too_few(sizes[arm], rarer):
            yield from (own.about(arm) for own in adequacy.size_cautions({arm: sizes[arm]}, rarer))
    if not cohort.named_arms:
        if checks.overlap:
            sizes = {arm: getattr(checks.overlap, arm).effective_size for arm in sizes}
            yield from overlap_cautions(checks.overlap, restricted, cohort.arm_described)
        yield from adequacy.size_cautions(sizes, rarer)
    yield from adequacy.cluster_cautions(resampling.effective_clusters(cohort.members))
