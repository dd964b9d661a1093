"""The three questions that a clinical reader asks of a predictor, each answered in plain words."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

import numpy as np

from tbpreport.estimation.measures.calibration import LEAST_PER_ARM, simultaneous_band
from tbpreport.estimation.measures.estimates import Decision, Estimate
from tbpreport.results import clinical
from tbpreport.results.figures.wording import holds, listing, percent
from tbpreport.results.labels import PLAIN, Labels
from tbpreport.results.phrasing import spans
from tbpreport.results.sizes import Size
from tbpreport.results.verdict import MISCALIBRATED, Verdict

if TYPE_CHECKING:
    from tbpreport.results.result import Result

UNKNOWN = "This cohort cannot tell."
_STEPS = {"mean": "on average", "slope": "in their spread", "curve": "at each level of prediction"}
_RANKING = {
    "better_than_chance": "Yes.",
    "worse_than_chance": "No: they rank patients the wrong way round.",
    "none": "No: not by enough to matter.",
    "inconclusive": UNKNOWN,
}


@dataclass(frozen=True)
class Answer:
    """A line, and the numbers behind it."""

    line: str
    numbers: str


def calibration(result: "Result", name: str) -> Answer:
    labels, verdict, own = Labels.of(result), result.verdict[name], result.predictors[name]
    mean, slope = result.mean_benefit, own.calibration_slope
    steps = {step: level.verdict for step, level in (verdict.levels or {}).items()}
    if np.isnan(slope.median):
        steps.pop("slope", None)
    predicted = labels.beside(own.mean_prediction, mean.lower, mean.upper)
    parts = [
        f"They predict a mean benefit of {predicted} {labels.unit}, and the estimate is "
        f"{labels.estimate(mean)}{needed_to_treat(labels, mean)}."
    ]
    tilted = steps.get("slope") != "calibrated" and (slope.upper < 1 or slope.lower > 1)
    tilted &= not rests_on_extremes(verdict)
    shifted = steps.get("mean") != "calibrated" and not holds(own.calibration_in_the_large, 0)
    if tilted and verdict.calibration in ("miscalibrated", "inconclusive"):
        parts.append(f"Their calibration slope is {PLAIN.estimate(slope)}, where 1 is right.")
    parts.append(f"An error counts if it exceeds {labels.amount(verdict.tolerance)}.")
    line = _calibration_line(verdict, steps, slope, labels)
    if verdict.calibration == "inconclusive":
        if shifted or tilted:
            parts.append("There are signs of an error, but not firm evidence of one that large.")
        parts += islice(sizes_to_confirm(verdict, labels), 1)
    if (wrong := wrong_subgroups(result, name)) and verdict.calibration not in MISCALIBRATED:
        line = f"Not in every subgroup. Overall, {line[0].lower()}{line[1:]}"
        parts.insert(0, f"They are wrong in {listing(wrong[:5] + ['others'] * len(wrong[5:6]))}.")
    return Answer(line, " ".join(parts))


def discrimination(result: "Result", name: str) -> Answer:
    labels, verdict, own = Labels.of(result), result.verdict[name], result.predictors[name]
    if own.qini.lower == own.qini.upper == 0:
        return Answer("No.", "Every patient has the same prediction, or the same benefit.")
    shown = labels.interval(own.gap) if own.gap else labels.interval(own.qini, 4)
    centre, _, ends = shown.removesuffix(")").partition(" (")
    gap = _more(centre, f" {labels.unit}")
    if ends:
        lower, upper = ends.split(" to ")
        plain = not lower.startswith("−")
        gap += f" (95% interval {ends if plain else f'{_more(lower)} to {_more(upper)}'})"
    text = f"Of two patients with different predictions, the higher ranked gains on average {gap}."
    if own.gap is None:
        text = (
            f"Of two random patients, the higher ranked gains on average {gap}. A tie counts as 0."
        )
    if size := (verdict.sizes or {}).get("discrimination"):
        effect = labels.amount(size.effect)
        text += f" {about(size).capitalize()} such patients could show a gap of {effect}."
    return Answer(_RANKING[verdict.discrimination], text)


def decision(result: "Result", name: str) -> Answer:
    labels, verdict, found = (
        Labels.of(result),
        result.verdict[name],
        result.predictors[name].decision,
    )
    if found is None:
        return Answer("This result was saved without a threshold.", useful_thresholds(result, name))
    threshold = labels.threshold(found.threshold)
    share = (
        "" if np.isnan(found.share_treated) else f" ({percent(found.share_treated)} of patients)"
    )
    rule = f"Treating those whose prediction is at least {threshold}{share}"
    if np.isnan(found.over_all.median):
        parts = [f"{rule} leaves too few treated or untreated patients on one side to be judged."]
    elif verdict.decision == "treats_none":
        parts = [
            f"No prediction reaches {threshold}. Treating none has a net gain per patient of "
            f"{labels.estimate(found.over_all)} over treating all."
        ]
    elif verdict.decision == "treats_all":
        parts = [
            f"Every prediction reaches {threshold}. Treating all has a net gain per patient of "
            f"{labels.estimate(found.over_none)} over treating none."
        ]
    else:
        parts = [
            f"{rule} has a net gain per patient of {labels.estimate(found.over_all)} over treating "
            f"all, and {labels.estimate(found.over_none).replace('95% interval ', '')} over "
            "treating none."
        ]
        if (found.count_smaller_arm or 0) < LEAST_PER_ARM:
            parts.append("On one side of the threshold, an arm is too small for a verdict.")
    if size := (verdict.sizes or {}).get("decision"):
        effect = labels.amount(size.effect)
        parts.append(f"{about(size).capitalize()} such patients could show a gain of {effect}.")
    if not found.given:
        origin = "about the mean prediction" if found.threshold else "the lowest that makes sense"
        parts.append(
            f"No threshold was given, so this is {origin}; at yours the answer may differ."
        )
    return Answer(_decision_line(verdict.decision, found, threshold), " ".join(parts))


QUESTIONS: dict[str, Callable[["Result", str], Answer]] = {
    "Are the predictions right?": calibration,
    "Do they pick out who gains most?": discrimination,
    "Is treating by them better than treating all or none?": decision,
}


def rests_on_extremes(verdict: Verdict) -> bool:
    """Whether the slope was not judged, since a few patients decide it."""
    return any(each.code == "extreme_predictions" for each in verdict.qualifications)


def about(size: Size) -> str:
    return "over a million" if size.patients > 10**6 else f"about {size.patients:,}"


def needed_to_treat(labels: Labels, benefit: Estimate) -> str:
    """A clause to follow the benefit, if the number is defined."""
    needed = labels.needed_to_treat(benefit.median, benefit.lower, benefit.upper)
    return (
        needed and f", a number needed to {'treat' if benefit.median > 0 else 'harm'} of {needed}"
    )


def wrong_subgroups(result: "Result", name: str) -> list[str]:
    return [
        f"“{label}”"
        for label, each in clinical.named_subgroups(result)
        if each.predictors[name].verdict in MISCALIBRATED
    ]


def useful_thresholds(result: "Result", name: str) -> str:
    """Where the curve of net benefit beats both alternatives, by a band over all thresholds."""
    labels, curve = Labels.of(result), result.predictors[name].net_benefit
    if any(each.code == "too_few_patients" for each in result.warnings):
        return "There are too few patients to say at which thresholds treating by prediction helps."
    over_none = curve.draws.reshape(-1, len(curve.h))
    gains = np.hstack([over_none, over_none - result.mean_benefit.draws.reshape(-1, 1) + curve.h])
    rounding = 1e-6 * np.abs(result.mean_benefit.draws).max()
    lower = simultaneous_band(np.where(np.abs(gains) > rounding, gains, 0))[0]
    known = ~np.isnan(curve.mean)
    h, better = curve.h[known], np.minimum(*lower.reshape(2, -1))[known] > 0
    if not better.any():
        return (
            "Allowing for the many thresholds that were examined, treating by prediction is not "
            "shown to beat both treating all and treating none at any."
        )
    runs = np.split(np.flatnonzero(better), np.flatnonzero(np.diff(np.flatnonzero(better)) > 1) + 1)
    ends = [" to ".join(dict.fromkeys(map(labels.number, h[at[[0, -1]]]))) for at in runs]
    return (
        "Allowing for the many thresholds that were examined, treating by prediction beats both "
        f"treating all and treating none at {listing(ends)} {labels.unit}."
    )


def _calibration_line(
    verdict: Verdict, steps: dict[str, str], slope: Estimate, labels: Labels
) -> str:
    if verdict.calibration == "calibrated":
        return "Yes, for the central 95% of predictions."
    if verdict.calibration in ("overstates", "understates"):
        return f"No: they {verdict.calibration[:-1]} the benefit."
    if steps.get("slope") == "miscalibrated":
        if slope.upper < 0:
            return "No: the more they predict, the less patients gain."
        return f"No: they vary too {'much' if slope.median < 1 else 'little'} between patients."
    if verdict.calibration == "miscalibrated":
        places = spans(verdict.stretches or (), labels.number, labels.unit)
        return f"No: the predictor {places}." if places else "No."
    right, rest = (
        listing([_STEPS[step] for step in steps if steps[step] == each], "")
        for each in ("calibrated", "inconclusive")
    )
    return f"Yes {right}; this cohort cannot tell {rest}." if right else UNKNOWN


def sizes_to_confirm(verdict: Verdict, labels: Labels) -> Iterator[str]:
    steps = {"mean_and_slope": "on average and in their spread", "curve": _STEPS["curve"]}
    for key, step in steps.items():
        if size := (verdict.sizes or {}).get(key):
            truth = f"off by at most {labels.amount(size.effect)}" if size.effect else "right"
            patients = f"{about(size)} such patients"
            yield f"If the predictions are {truth}, {patients} could confirm them {step}."


def _decision_line(label: str | None, found: Decision, threshold: str) -> str:
    at = f"at a threshold of {threshold}"
    if label == "worse":
        return (
            f"No: {at} it is worse than treating {'all' if found.over_all.upper < 0 else 'none'}."
        )
    if label in ("treats_all", "treats_none"):
        return f"No: {at} it is the same as treating {label.removeprefix('treats_')}."
    return f"Yes, {at}." if label == "better" else f"This cohort cannot tell, {at}."


def _more(signed: str, unit: str = "") -> str:
    return f"{signed.lstrip('−')}{unit} {'less' if signed.startswith('−') else 'more'}"
