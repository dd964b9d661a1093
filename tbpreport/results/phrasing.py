"""A verdict's own sentences. They lead with what was settled."""

from collections.abc import Callable, Sequence

import numpy as np

from tbpreport.estimation.measures.estimates import Estimate, PredictorResult
from tbpreport.results.figures.wording import listing
from tbpreport.results.steps import SIDES, Steps, Stretch

_RIGHT = {"mean": "on average", "slope": "in its slope", "curve": "along its curve"}


def calibration(
    name: str, steps: Steps, tolerance: float, measures: PredictorResult, mean: Estimate
) -> str:
    """What was refuted, then confirmed, then left open; and the estimates."""
    levels, margin = steps.levels(tolerance), f"the tolerance of {plain(tolerance, 2)}"
    label, parts = steps.label(tolerance), []
    if label == "calibrated":
        parts.append(
            f"{name} is calibrated within {margin}, over the central 95% of its predictions."
        )
    elif label in ("overstates", "understates"):
        size = plain(abs(steps.mean.centre[0]))
        parts.append(
            f"{name} {label} the benefit, on average by an estimated {size}, beyond {margin}."
        )
    elif label == "miscalibrated":
        parts.append(
            f"{name} is miscalibrated: {_faults(steps, tolerance)}. The estimated error exceeds "
            f"{margin}."
        )

    def bounded(verdict: str) -> list[str]:
        return [
            f"{rounded_up(each.largest_error)} {_RIGHT[step]}"
            for step, each in levels.items()
            if each.verdict == verdict and each.largest_error > 0
        ]

    def named(verdict: str) -> str:
        return listing([_RIGHT[step] for step, each in levels.items() if each.verdict == verdict])

    verdicts = {each.verdict for each in levels.values()}
    if label == "inconclusive":
        if np.isnan(measures.calibration_slope.median):  # a constant has none to get right
            verdicts = {levels[step].verdict for step in ("mean", "curve")}
        if "calibrated" in verdicts:
            parts.append(f"{name} is calibrated {named('calibrated')}, within {margin}.")
    if confirmed := bounded("calibrated"):
        parts.append(f"Errors above {listing(confirmed)} are ruled out.")
    if label == "inconclusive":
        subject = f"it is calibrated {named('inconclusive')}"
        if "calibrated" not in verdicts:
            subject = f"{name} is calibrated within {margin}"
        allowed = bounded("inconclusive")
        errors = f": it allows errors of up to {listing(allowed)}" if allowed else ""
        parts.append(f"This cohort cannot tell whether {subject}{errors}.")
        if any(each.inexact for each in (steps.mean, steps.slope, steps.curve)):
            parts.append("It is not exact, but the error may be within the tolerance.")
    parts.append(
        f"It predicts a mean benefit of {plain(measures.mean_prediction)}; the estimate is "
        f"{_interval(mean)}."
    )
    if np.isfinite(steps.slope.centre[0] * measures.calibration_slope.median):
        parts.append(f"It has a calibration slope of {_interval(measures.calibration_slope)}.")
    return " ".join(parts)


def _faults(steps: Steps, tolerance: float) -> str:
    slope, places = steps.slope.shown(tolerance)[0], spans(steps.stretches(tolerance), plain)
    faults = [f"its predictions vary too {'much' if slope < 0 else 'little'}"] if slope else []
    return "; ".join(faults + [f"it {places}"] * bool(places))


def spans(stretches: Sequence[Stretch], shown: Callable[[float], str], unit: str = "") -> str:
    """As "overstates the benefit at predictions of 1 to 2 or 4 to 5"; empty if there are none."""
    places = []
    for verb in SIDES.values():
        own = [each for each in stretches if each.verdict == verb]
        if ends := [dict.fromkeys([shown(each.low), shown(each.high)]) for each in own]:
            what = "a prediction" if sum(map(len, ends)) == 1 else "predictions"
            where = f"{' or '.join(map(' to '.join, ends))} {unit}".strip()
            places.append(f"{verb} the benefit at {what} of {where}")
    return ", and ".join(places)


def rounded_up(value: float) -> str:
    """To two digits, without ruling out more than the interval does."""
    step = 10.0 ** (np.floor(np.log10(value or 1)) - 1)
    return plain(np.ceil(value / step) * step, 2)


def discrimination(label: str, qini: Estimate) -> str:
    """The verdict on the ranking, with its estimate."""
    opening = {
        "better_than_chance": "It ranks patients by benefit better than chance",
        "worse_than_chance": "It ranks patients by benefit worse than chance",
        "none": "It does not usefully rank patients by benefit",
        "inconclusive": "The cohort cannot tell whether it ranks patients better than chance",
    }[label]
    return f"{opening}: its Qini coefficient is {_interval(qini)}."


def _interval(estimate: Estimate) -> str:
    width = estimate.upper - estimate.lower
    digits = int(np.clip(1 - np.floor(np.log10(width)), 0, 12)) if width > 0 else 3
    values = (estimate.median, estimate.lower, estimate.upper)
    return "{} (95% interval {} to {})".format(*(f"{each:z.{digits}f}" for each in values))


def plain(value: float, figures: int = 3) -> str:
    """Significant digits without an exponent, and every digit of a large whole number."""
    figures = max(figures, len(f"{abs(value):.0f}"))
    return np.format_float_positional(value, figures, unique=False, fractional=False, trim="-")
