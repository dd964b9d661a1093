"""A further outcome, at each level of the main outcome's predictions."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tbpreport.cautions import Caution
from tbpreport.errors import InputError
from tbpreport.estimation.checks import adequacy
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.inputs import Asked, Predicted
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM, simultaneous_band
from tbpreport.estimation.measures.convergence import UNCORRECTED, Mixing
from tbpreport.estimation.measures.estimates import Estimate, Groups, Relative
from tbpreport.estimation.measuring import measure
from tbpreport.estimation.subject import from_fit
from tbpreport.estimation.summaries import Summarizer, relative
from tbpreport.estimation.verdict import is_trusted
from tbpreport.resampling import effective_size

_OWN = {"predictions", "tolerance", "threshold", "unit"}


@dataclass(frozen=True, eq=False)
class Further:
    """A change is the outcome with treatment less that without, be it good or bad."""

    role: str  # "outcome", "harm" or "negative_control"
    settings: dict[str, Any]  # those that say what the outcome is
    change: Estimate
    relative: Relative | None
    groups: dict[str, Groups]  # by predictor of the main benefit
    gaps: dict[str, Estimate]  # the change in the higher ranked of two patients, less the other's
    affected: bool | None  # by one 95% band over all of those; None if too few patients could tell
    warnings: tuple[Caution, ...]


def alongside(fit: Fit, predicted: Predicted, asked: Asked) -> Further:
    """`predicted` is of the main outcome, in this fit's imputations."""
    unset: Any = dict.fromkeys(["tolerance", "arm_tolerance", "threshold"])
    asked = replace(asked, **unset, subgroups=(), benchmark=())
    rising = replace(fit, higher_is="better")
    subject = from_fit(rising, replace(predicted, arms={}), asked, ("gap",))
    measured, pair, sample = measure(subject, asked), subject.benefit, subject.sample
    assert sample
    summary, draws = Summarizer.of(subject, asked), measured.of(pair)
    effect, mass = summary.estimate(measured.mean(pair)), subject.resampling.mass
    groups = {
        name: summary.groups(draws[name]["groups"], pair.layouts[name], h)
        for name, h in pair.predictions.items()
    }
    gaps = {name: summary.estimate(own["gap"]) for name, own in draws.items()}
    mixing = [Mixing("mean_benefit", effect.rhat, effect.ess)]
    if measured.uncorrected is not None:
        mixing.append(Mixing.worst(UNCORRECTED, summary.diagnostics(measured.uncorrected)))
    weights = mass * pair.scores.weights
    sizes = {
        arm: effective_size(weights[own])
        for arm, own in zip(fit.cohort.arms, pair.informing, strict=True)
    }
    cautions = [
        *fit.cohort.cautions,
        *sample.completed[0].cautions(mass),
        *adequacy.size_cautions(sizes, sample.observed.rarer_share),
        *adequacy.convergence_cautions(mixing, effect.draws.size, fit.settings),
        *pair.scores.cautions,
        *summary.failures,
    ]
    tested = [own.draws[..., None] for own in (effect, *gaps.values())]
    tested += [own.draws[..., own.count_smaller_arm >= LEAST_PER_ARM] for own in groups.values()]
    lower, upper = simultaneous_band(np.concatenate(tested, 2).reshape(effect.draws.size, -1))
    return Further(
        fit.role,
        {"outcome": str(fit.cohort.outcome_name), **sample.observed.settings()},
        effect,
        relative(summary, subject, measured, pair),
        groups,
        gaps,
        bool(np.any(lower * upper > 0)) if is_trusted(cautions, effect) else None,
        tuple(cautions),
    )


def control_cautions(further: dict[str, Further]) -> list[Caution]:
    """For each negative control that treatment seems to affect."""
    return [
        Caution("negative_control", {"name": name})
        for name, own in further.items()
        if own.role == "negative_control" and own.affected
    ]


def check_further(given: Any, fit: Any) -> dict[str, Mapping[str, Any]]:
    """What `evaluate` is told of further outcomes: their own predictions, or only a unit."""
    if not isinstance(given, Mapping | None):
        raise InputError("Give further by name, as in {'10 years': {'predictions': {'h': h}}}.")
    fitted = fit.further if isinstance(fit, Fit) else {}
    for name, own in (given or {}).items():
        if name not in fitted:
            raise InputError(f"No further outcome {name!r} was fitted. Name it in `fit` first.")
        if not isinstance(own, Mapping) or own.keys() - (
            _OWN if "predictions" in own else {"unit"}
        ):
            raise InputError(
                f"For {name!r}, give {{'predictions': {{'name': values}}}}, and beside that only a "
                "tolerance, a threshold or a unit."
            )
        if fitted[name].role == "negative_control" and "predictions" in own:
            raise InputError(f"{name!r} is a negative control. Give it no predictions of its own.")
    return dict(given or {})
