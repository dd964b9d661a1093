"""Running the checks on the assumptions, and gathering what they warn of."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.estimation.checks import adequacy, aipw
from tbpreport.estimation.checks.gaps import gap_cautions, prediction_cautions
from tbpreport.estimation.checks.overlap import Overlap, assess_overlap, overlap_cautions
from tbpreport.estimation.fitting.nuisance import Weights
from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measures.sums import Draws
from tbpreport.estimation.outcomes.survival.follow_up import FollowUp
from tbpreport.estimation.scores import Sample
from tbpreport.estimation.steps import LEAST_BEHIND_SLOPE
from tbpreport.estimation.subgroups import adjustment_cautions
from tbpreport.estimation.subject import Subject, Target
from tbpreport.estimation.summaries import Summaries
from tbpreport.resampling import Floats, effective_size


@dataclass
class Checks:
    """What was found. A check that was not run, or failed, leaves its default."""

    overlap: Overlap | None = None
    bias_scale: float = np.nan  # S in the robustness value
    cross_check: aipw.CrossCheck | None = None
    follow_up: FollowUp | None = None
    cautions: list[Caution] = field(default_factory=list)


def check(subject: Subject, draws: dict[str, Draws], summaries: Summaries, asked: Asked) -> Checks:
    """`draws` are the benefit's, by predictor. Those of another model allow few checks."""
    sample, benefit, mean = subject.sample, subject.benefit, summaries.mean_benefit
    checks = Checks() if sample is None else _of_fit(subject, sample, draws, asked)
    fit = sample.fit if sample else None
    checks.cautions += [
        *benefit.cautions,
        *(
            Caution("extreme_predictions", {"column": name})
            for name, h in benefit.predictions.items()
            if h.behind_spread < LEAST_BEHIND_SLOPE
        ),
        *summaries.failures,
        *adequacy.measure_cautions(mean, summaries.predictors),
        *adequacy.convergence_cautions(
            summaries.convergence, mean.draws.size, fit.settings if fit else None
        ),
        *adequacy.seed_cautions(summaries.monte_carlo),
        *benefit.scores.cautions,
    ]
    if fit and fit.propensity_covariate and not fit.propensity_given:
        checks.cautions.append(Caution("propensity_covariate"))
    return checks


def _of_fit(subject: Subject, sample: Sample, draws: dict[str, Draws], asked: Asked) -> Checks:
    checks, benefit, resampling = Checks(), subject.benefit, subject.resampling
    cautions = checks.cautions
    if "overlap" in (*asked.checks, *asked.estimator.checks):
        with warning_on_failure("overlap", cautions):
            checks.overlap, checks.bias_scale = _overlap(sample), _bias_scale(sample)
    cautions += sample.cohort.cautions
    for name, h in benefit.predictions.items():
        cautions += sentinel_cautions(name, h.values[0], decisive=True)
    with warning_on_failure("scale", cautions):
        cautions += _scale_cautions(benefit, sample, next(iter(draws.values()))["mean"])
        untreated = subject.targets.get("untreated")
        if untreated and all(caution.code != "risk_reversed" for caution in cautions):
            for name, h in untreated.predictions.items():
                cautions += adequacy.reversal_cautions(name, h.values[0], sample.cohort)
    if subject.splits:
        covariates = sample.fit.completed[0].subset(sample.rows).covariates
        cautions += adjustment_cautions(subject.splits, covariates)
    cautions += _size_cautions(sample, checks.overlap)
    with warning_on_failure("gaps", cautions):
        cautions += _gap_cautions(benefit, sample)
    with warning_on_failure("follow_up", cautions):
        cautions += sample.completed[0].cautions(resampling.mass)
        checks.follow_up = sample.completed[0].follow_up(
            sample.completed, lambda: [weights.values for weights in sample.weights], resampling
        )
    if "cross_check" in asked.checks:
        with warning_on_failure("cross_check", cautions):
            checks.cross_check = _cross_check(benefit, sample, draws, asked.seed)
    if checks.cross_check:
        cautions += aipw.cross_check_cautions(checks.cross_check)
    return checks


def _overlap(sample: Sample) -> Overlap:
    mean = np.mean([weights.values for weights in sample.weights], axis=0)
    pooled = Weights(mean, max(sample.weights, key=lambda own: own.truncated).capped)
    return assess_overlap(sample.cohort, sample.propensities.mean(axis=0), pooled)


def _bias_scale(sample: Sample) -> float:
    squares = [
        np.mean(sample.completed[0].residuals(sample.pilot) ** 2, axis=0),
        sample.weights[0].values ** 2,
    ]
    return float(np.sqrt(np.average(squares, 1, sample.cohort.resampling.weights).prod()))


def _cross_check(
    benefit: Target, sample: Sample, draws: dict[str, Draws], seed: int
) -> aipw.CrossCheck | None:
    """AIPW beside BART, both on the first imputation. None if an arm is too small for folds."""
    fit = sample.fit
    cohort, chains = fit.completed[0].subset(sample.rows), slice(fit.settings.chains)
    if min(cohort.treatment.sum(), (~cohort.treatment).sum()) < aipw.LEAST_PER_ARM:
        return None
    predictions = {name: h.values[0] for name, h in benefit.predictions.items()}
    scores, truncated = aipw.aipw_scores(
        cohort, fit.sign, np.array(list(predictions.values())), seed, fit.settings.threads
    )
    tests = 1 + sum(len(layout.group_edges) - 1 for layout in benefit.layouts.values())
    compare, groups = aipw.Comparer(cohort, scores, tests), {}
    for name, h in predictions.items():
        group = np.searchsorted(benefit.layouts[name].group_edges, h, "right") - 1
        groups[name] = tuple(
            compare(draws[name]["groups"][chains, :, k], group == k, h) for k in np.unique(group)
        )
    mean = next(iter(draws.values()))["mean"][chains]
    return aipw.CrossCheck(compare(mean), groups, truncated)


def _gap_cautions(benefit: Target, sample: Sample) -> Iterator[Caution]:
    fit = sample.fit
    yield from gap_cautions(fit.cohort, fit.missing, len(fit.nuisances))
    for name, h in benefit.predictions.items() if fit.missing == "impute" else ():
        if len(h.values) > 1 and (h.values == h.values[0]).all():
            yield from prediction_cautions(
                name, h.values[0], sample.cohort, fit.completed[0].subset(sample.rows)
            )


def _scale_cautions(benefit: Target, sample: Sample, mean_benefit: Floats) -> Iterator[Caution]:
    """Treatment cannot take the mean outcome beyond its range, as it would a risk below 0.

    A cure comes close to that limit, so the prediction must also be far from the estimate.
    """
    low, high = sample.observed.range
    for name, h in benefit.predictions.items():
        if abs(h.mean - mean_benefit.mean()) <= adequacy.CLEARLY * mean_benefit.std():
            continue
        untreated = np.average(sample.mean_arms(0)[0], weights=sample.cohort.resampling.weights)
        if not low <= untreated + sample.fit.sign * h.mean <= high:
            yield Caution("prediction_scale", {"column": name, "scale": sample.observed.scale})


def _size_cautions(sample: Sample, overlap: Overlap | None) -> Iterator[Caution]:
    treated, resampling = sample.cohort.treatment, sample.cohort.resampling
    arms = {"treated": treated, "untreated": ~treated}
    sizes = {name: effective_size(resampling.mass[arm]) for name, arm in arms.items()}
    if overlap:
        sizes = {arm: getattr(overlap, arm).effective_size for arm in sizes}
        yield from overlap_cautions(overlap, sample.population.is_restricted)
    yield from adequacy.size_cautions(sizes, sample.observed.rarer_share)
    yield from adequacy.cluster_cautions(resampling.effective_clusters(treated))
