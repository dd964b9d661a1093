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
from tbpreport.estimation.steps import LEAST_BEHIND_SLOPE, NO_STEPS, UNKNOWN, Errors, Steps
from tbpreport.estimation.subject import BENEFIT, Subject
from tbpreport.estimation.summaries import Summarizer
from tbpreport.estimation.verdict import LEAST_DRAWS, Verdict
from tbpreport.resampling import Floats, effective_size


def compare(
    subject: Subject, measured: Measured, verdicts: dict[str, Verdict], asked: Asked
) -> dict[str, dict[str, Subgroup]]:
    """By variable and level. A level that was not measured has NaN for every estimate."""
    summary = Summarizer(subject.imputations, "convergence" in asked.checks)
    nothing = np.full((subject.chains, subject.draws), np.nan)
    unknown: Draws = dict.fromkeys(["mean", "cb", *names_in(Performance)], nothing)
    members: dict[tuple[str | None, str | None], NDArray[np.bool_]] = {
        (variable, level): rows
        for variable, split in subject.splits.items()
        for level, rows in split.levels.items()
    }
    sparse = {level: _is_sparse(subject, rows[0]) for level, rows in members.items()}
    h = {
        Place(BENEFIT, name, *level): _within(predictions, rows)
        for name, predictions in subject.benefit.predictions.items()
        for level, rows in members.items()
    }
    sizes = {name: _sizes(split.levels, subject.treated) for name, split in subject.splits.items()}
    labels: dict[Place, str] = {}
    for name, verdict in verdicts.items():
        if any(caution.code == "too_few_patients" for caution in verdict.qualifications):
            continue  # the whole has no verdict, so no part has
        judged = {
            place: draws
            for place, draws in measured.draws.items()
            if place in h and place.predictor == name and not sparse[place.variable, place.level]
        }
        labels |= _verdicts(judged, h, verdict.tolerance, subject.imputations)

    def subgroup(variable: str, level: str, reference: str | None) -> Subgroup:
        places = {name: Place(BENEFIT, name, variable, level) for name in verdicts}
        own = {name: measured.draws.get(place, unknown) for name, place in places.items()}
        less = {name: measured.contrasts.get(place, unknown) for name, place in places.items()}
        first, difference = next(iter(places)), None
        if reference is not None and level != reference:
            difference = Contrast(
                reference,
                summary.estimate(less[first]["mean"]),
                {name: Performance(**summary.estimates(Performance, less[name])) for name in less},
            )
        return Subgroup(
            n=sum(sizes[variable][level]),
            n_treated=None if subject.treated is None else sizes[variable][level][0],
            sparse=sparse[variable, level] or own[first] is unknown,
            mean_benefit=summary.estimate(own[first]["mean"]),
            predictors={
                name: SubgroupPerformance(
                    **summary.estimates(SubgroupPerformance, own[name]),
                    mean_prediction=np.nan if own[name] is unknown else h[place].mean,
                    verdict=labels.get(place, "inconclusive"),
                )
                for name, place in places.items()
            },
            difference=difference,
        )

    return {
        variable: {
            level: subgroup(variable, level, next(iter(levels), None))
            for level in subject.splits[variable].levels
        }
        for variable, levels in subject.estimable(asked).items()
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


def _is_sparse(subject: Subject, rows: NDArray[np.bool_]) -> bool:
    """By the rule that denies a whole cohort its verdict."""
    weights, treated = subject.resampling.mass * subject.benefit.scores.weights, subject.treated
    arms = [rows] if treated is None else [rows & treated, rows & ~treated]
    if not all(arm.any() for arm in arms):
        return True
    rarer = outcome_of(subject.sample.cohort.subset(rows)).rarer_share if subject.sample else None
    return too_few(min(effective_size(weights[arm]) for arm in arms), rarer)


def _verdicts(
    draws: dict[Place, Draws], h: dict[Place, Predictions], tolerance: float, imputations: int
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
        mean, slope_errors = Errors(*both[:, :1]), Errors(*both[:, 1:])
        if h[place].behind_spread / imputations < LEAST_BEHIND_SLOPE:
            slope_errors = UNKNOWN
        labels[place] = Steps(mean, slope_errors, mean, NO_STEPS.h).label(
            tolerance
        )  # with no curve
    return labels
