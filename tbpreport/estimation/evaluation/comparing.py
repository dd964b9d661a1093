"""Each subgroup's estimates, its differences from the reference, and its verdict."""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.evaluation.measuring import PERFORMANCE, Measured, Place
from tbpreport.estimation.evaluation.request import Request
from tbpreport.estimation.evaluation.sources import Source
from tbpreport.estimation.measures.calibration import simultaneous_band
from tbpreport.estimation.measures.estimates import (
    Contrast,
    Floats,
    Performance,
    Subgroup,
    SubgroupPerformance,
)
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.resampling import effective_size
from tbpreport.results.cautions import too_few
from tbpreport.results.steps import LEAST_BEHIND_SLOPE, NO_STEPS, UNKNOWN, Errors, Steps
from tbpreport.results.summaries import Draws, Summarizer
from tbpreport.results.verdict import LEAST_DRAWS, Verdict


def compare(
    source: Source, measured: Measured, verdicts: dict[str, Verdict], asked: Request
) -> dict[str, dict[str, Subgroup]]:
    """By variable and level. A level that was not measured has NaN for every estimate."""
    summary = Summarizer(source.imputations, "convergence" in asked.checks)
    unknown: Draws = defaultdict(
        lambda: np.full((source.scores.chains, source.scores.draws), np.nan)
    )
    members = {
        (v, level): rows for v in source.splits for level, rows in source.splits[v].levels.items()
    }
    sparse = {key: _is_sparse(source, rows[0]) for key, rows in members.items()}
    h = {
        (name, *key): _within(each, rows)
        for name, each in source.predictions.items()
        for key, rows in members.items()
    }
    sizes = {v: _sizes(split.levels, source.treated) for v, split in source.splits.items()}
    labels: dict[Place, str] = {}
    for name, verdict in verdicts.items():
        if any(each.code == "too_few_patients" for each in verdict.qualifications):
            continue  # the whole has no verdict, so no part has
        judged = {
            at: d for at, d in measured.subgroups.items() if at[0] == name and not sparse[at[1:]]
        }
        labels |= _verdicts(judged, h, verdict.tolerance, source.imputations)

    def subgroup(variable: str, level: str, reference: str | None) -> Subgroup:
        places = {n: (n, variable, level) for n in verdicts}
        own = {name: measured.subgroups.get(at, unknown) for name, at in places.items()}
        less = {name: measured.contrasts.get(at, unknown) for name, at in places.items()}
        first = next(iter(places))
        difference = None
        if reference is not None and level != reference:
            difference = Contrast(
                reference,
                summary.estimate(less[first]["mean_benefit"]),
                {n: Performance(**summary.estimates(d, *PERFORMANCE)) for n, d in less.items()},
            )
        return Subgroup(
            n=sum(sizes[variable][level]),
            n_treated=None if source.treated is None else sizes[variable][level][0],
            sparse=sparse[variable, level] or own[first] is unknown,
            mean_benefit=summary.estimate(own[first]["mean_benefit"]),
            predictors={
                name: SubgroupPerformance(
                    **summary.estimates(own[name], *PERFORMANCE, "cb"),
                    mean_prediction=np.nan if own[name] is unknown else h[at].mean,
                    verdict=labels.get(at, "inconclusive"),
                )
                for name, at in places.items()
            },
            difference=difference,
        )

    return {
        variable: {
            level: subgroup(variable, level, next(iter(levels), None))
            for level in source.splits[variable].levels
        }
        for variable, levels in source.estimable(asked).items()
    }


def _sizes(
    levels: Mapping[str, NDArray[np.bool_]], treated: NDArray[np.bool_] | None
) -> dict[str, list[int]]:
    """Each level's patients by arm, averaged over imputations, and rounded so that they add up."""
    arms = [slice(None)] if treated is None else [treated, ~treated]
    means = [[rows[:, arm].sum() / len(rows) for arm in arms] for rows in levels.values()]
    whole = np.diff(np.floor(np.cumsum(means, axis=0) + 0.5), axis=0, prepend=0)
    return dict(zip(levels, whole.astype(int).tolist(), strict=True))


def _within(h: Predictions, rows: NDArray[np.bool_]) -> Predictions:
    """The imputations are pooled as one, since their members may differ."""
    weights = None if h.weights is None else np.broadcast_to(h.weights, rows.shape)[rows]
    return Predictions(h.values[rows][None], weights)


def _is_sparse(source: Source, rows: NDArray[np.bool_]) -> bool:
    """By the rule that denies a whole cohort its verdict."""
    weights, treated = source.resampling.mass * source.scores.weights, source.treated
    arms = [rows] if treated is None else [rows & treated, rows & ~treated]
    if not all(arm.any() for arm in arms):
        return True
    rarer = outcome_of(source.sample.cohort.subset(rows)).rarer_share if source.sample else None
    return too_few(min(effective_size(weights[arm]) for arm in arms), rarer)


def _verdicts(
    draws: dict[Place, Draws], h: dict[Place, Predictions], tolerance: float, imputations: int
) -> dict[Place, str]:
    """From one band over the errors in every subgroup's mean and slope, which holds 95% at once."""
    errors: list[Floats] = []
    for at, each in draws.items():
        slope = np.nan_to_num(each["calibration_slope"] - 1) * h[at].sd  # a constant has none
        errors += [each["calibration_in_the_large"].ravel(), slope.ravel()]
    if not errors or errors[0].size < LEAST_DRAWS:
        return {}
    bands = np.array([np.mean(errors, axis=1), *simultaneous_band(np.transpose(errors))])
    found = {}
    for at, both in zip(draws, np.split(bands, len(draws), axis=1), strict=True):
        mean, slope_errors = Errors(*both[:, :1]), Errors(*both[:, 1:])
        if h[at].behind_spread / imputations < LEAST_BEHIND_SLOPE:
            slope_errors = UNKNOWN
        found[at] = Steps(mean, slope_errors, mean, NO_STEPS.h).label(tolerance)  # with no curve
    return found
