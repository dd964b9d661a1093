"""Each subgroup's estimates, its differences from the reference, and its verdict."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.checks.adequacy import too_few
from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measures.calibration import simultaneous_band
from tbpreport.estimation.measures.estimates import (
    Contrast,
    Performance,
    Subgroup,
    SubgroupPerformance,
    names_in,
)
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.measures.sums import Draws
from tbpreport.estimation.measuring import Measured, Place
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.estimation.steps import (
    LEAST_BEHIND_SLOPE,
    NO_STEPS,
    UNKNOWN,
    Errors,
    Steps,
    alarm_among,
)
from tbpreport.estimation.subject import Subject
from tbpreport.estimation.summaries import Summarizer
from tbpreport.estimation.target import Target
from tbpreport.estimation.verdict import LEAST_DRAWS
from tbpreport.resampling import Floats, effective_size


def compare(
    subject: Subject,
    target: Target,
    measured: Measured,
    tolerances: dict[str, float],
    asked: Asked,
    means: Target | None = None,
) -> dict[str, dict[str, Subgroup]]:
    """By variable and level. A level that was not measured has NaN for every estimate.

    Only the predictors that have `tolerances` get verdicts. The mean benefit is that of `means`,
    if it is not the target's.
    """
    alarm = 1.0
    if target.arms:
        clusters = subject.resampling.effective_clusters(target.sides)
        alarm = alarm_among(len(subject.pairs), 0.95, clusters)
    summary = Summarizer.of(subject, asked)
    nothing = np.full((subject.chains, subject.draws), np.nan)
    unknown: Draws = dict.fromkeys(["mean", "cb", *names_in(Performance)], nothing)
    members: dict[tuple[str | None, str | None], NDArray[np.bool_]] = {
        (variable, level): rows
        for variable, split in subject.splits.items()
        for level, rows in split.levels.items()
    }
    sparse = {level: _is_sparse(subject, target, rows[0]) for level, rows in members.items()}
    h = {
        Place(own, name, *level): _within(predictions, rows)
        for own in {target, means or target}
        for name, predictions in own.predictions.items()
        for level, rows in members.items()
    }
    sizes = {name: _sizes(split.levels, subject.treated) for name, split in subject.splits.items()}
    labels: dict[Place, str] = {}
    for name, tolerance in tolerances.items():
        judged = {
            place: draws
            for place, draws in measured.draws.items()
            if place in h
            and place[:2] == (target, name)
            and not sparse[place.variable, place.level]
        }
        labels |= _verdicts(judged, h, tolerance, subject.imputations, alarm)

    def subgroup(variable: str, level: str, reference: str | None) -> Subgroup:
        places = {name: Place(target, name, variable, level) for name in target.predictions}
        of_mean = {name: own._replace(target=means or target) for name, own in places.items()}
        own = {name: measured.draws.get(place, unknown) for name, place in places.items()}
        less = {name: measured.contrasts.get(place, unknown) for name, place in places.items()}
        first, difference = next(iter(places)), None
        if reference is not None and level != reference:
            difference = Contrast(
                reference,
                summary.estimate(measured.contrasts.get(of_mean[first], unknown)["mean"]),
                {name: Performance(**summary.estimates(Performance, less[name])) for name in less},
            )
        return Subgroup(
            n=sum(sizes[variable][level]),
            n_treated=None if subject.treated is None else sizes[variable][level][0],
            sparse=sparse[variable, level] or own[first] is unknown,
            mean_benefit=summary.estimate(measured.draws.get(of_mean[first], unknown)["mean"]),
            predictors={
                name: SubgroupPerformance(
                    **summary.estimates(SubgroupPerformance, own[name]),
                    mean_prediction=np.nan if own[name] is unknown else h[of_mean[name]].mean,
                    verdict=labels.get(place, "inconclusive"),
                )
                for name, place in places.items()
            },
            difference=difference,
            count_smaller_arm=(
                subject.splits[variable].smaller_arm(level, target.informing)
                if subject.rules
                else None
            ),
        )

    return {
        variable: {
            level: subgroup(variable, level, next(iter(levels), None))
            for level in subject.splits[variable].levels
        }
        for variable, levels in subject.estimable(target, asked).items()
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


def _is_sparse(subject: Subject, target: Target, rows: NDArray[np.bool_]) -> bool:
    """By the rule that denies a whole cohort its verdict."""
    weights = subject.resampling.mass * target.scores.weights
    arms = [rows & side for side in target.informing] or [rows]
    if not all(weights[arm].any() for arm in arms):
        return True
    rarer = outcome_of(subject.sample.cohort.subset(rows)).rarer_share if subject.sample else None
    return too_few(min(effective_size(weights[arm]) for arm in arms), rarer)


def _verdicts(
    draws: dict[Place, Draws],
    h: dict[Place, Predictions],
    tolerance: float,
    imputations: int,
    alarm: float,
) -> dict[Place, str]:
    """From one band over the errors in every subgroup's mean and slope, which holds 95% at once."""
    errors: list[Floats] = []
    for place, own in draws.items():
        slope = np.nan_to_num(own["calibration_slope"] - 1) * h[place].sd  # a constant has none
        errors += [own["calibration_in_the_large"].ravel(), slope.ravel()]
    if not errors or errors[0].size < LEAST_DRAWS:
        return {}
    bands = np.array([np.mean(errors, axis=1), *simultaneous_band(np.transpose(errors))])
    labels = {}
    for place, both in zip(draws, np.split(bands, len(draws), axis=1), strict=True):
        mean, slope_errors = (Errors(a, b, c, alarm) for a, b, c in np.split(both, 2, axis=1))
        if h[place].behind_spread / imputations < LEAST_BEHIND_SLOPE:
            slope_errors = UNKNOWN
        labels[place] = Steps(mean, slope_errors, mean, NO_STEPS.h).label(
            tolerance
        )  # with no curve
    return labels
