"""About how many patients could settle what this cohort leaves open, four times in five.

They are patients like these, in the same mix of arms and in clusters of the same size. Intervals
are taken to narrow with the root of their number.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from tbpreport.estimation.measures import agreement, discrimination
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM
from tbpreport.estimation.measures.estimates import Calibration, Decision, Estimate
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.steps import LEVEL, Errors, Steps

_Z = ndtri((1 + LEVEL) / 2)
TO_SHOW = 1 + ndtri(0.8) / ndtri(0.975)  # half-widths between 0 and an effect that is shown
TO_CONFIRM = 1 + ndtri(0.9) / _Z  # and between the truth and either end of the tolerance
TO_CONFIRM_CURVE = 1.75  # its largest error stays under 3/4 of its band four times in five
CURVE_RATE = 3 / 8  # of a smoothed curve, whose bandwidth shrinks as n ** -1/4
RMS_RATE = 0.45  # the bound also looks at finer detail as patients grow
MOST_PATIENTS = 1_000_000  # no advice goes beyond


@dataclass(frozen=True)
class Size:
    """So many patients could show this `effect`; for calibration, confirm despite this error."""

    patients: int
    effect: float


def for_calibration(
    n: int, steps: Steps, tolerance: float, measures: Calibration
) -> Iterator[tuple[str, Size]]:
    """To confirm the "mean_and_slope", the "rms" error and the "curve", where they are open."""

    def half_width(errors: Errors) -> float:
        settled = errors.level(tolerance).verdict != "inconclusive"
        return 0 if settled else np.fmax.reduce(errors.upper - errors.lower) / 2

    line = np.fmax(half_width(steps.mean), half_width(steps.slope))
    typical = (
        measures.rms_error.upper_if_right if measures.rms_error and steps.rms > tolerance else 0
    )
    reaches = {
        "mean_and_slope": (TO_CONFIRM * line, 1 / 2),
        "rms": (typical, RMS_RATE),
        "curve": (
            TO_CONFIRM_CURVE * half_width(steps.curve),
            1 / 2 if measures.discrete else CURVE_RATE,
        ),
    }
    for key, (reach, rate) in reaches.items():
        if size := _size(n, reach, tolerance, rate):
            yield key, Size(size.patients, tolerance - size.effect)


def for_ranking(n: int, gap: Estimate, h: Predictions) -> Size | None:
    """To show the gap in benefit that the predictions claim."""
    return _size(n, _shown(gap), discrimination.gap(h.if_right).item())


def for_decision(n: int, decision: Decision, h: Predictions) -> Size | None:
    """To show both gains that the predictions claim: over treating all, and over treating none."""
    claimed = agreement.decision(h.if_right, decision.threshold)
    gains = [
        (_shown(getattr(decision, key)), claimed[key].item())
        for key in ("over_all", "over_none")
        if claimed[key].item() > 0
    ]
    if len(gains) < 2:
        return None
    easy, (shown, effect) = sorted(gains, key=lambda pair: pair[0] / pair[1])
    # They rest on different patients, so the chances of showing them multiply.
    more, z = np.linspace(1, 1.2, 41), ndtri(0.975)
    sharper = shown / effect * easy[1] / easy[0] if easy[0] > 0 else np.inf
    chances = ndtr(z * (TO_SHOW * np.outer([1, sharper], more) - 1))
    size = _size(n, shown * more[np.argmax(chances.prod(axis=0) >= 0.8 - 1e-9)], effect)
    # A verdict needs LEAST_PER_ARM on each side. An exact ratio would give the count away.
    smaller = decision.count_smaller_arm or 0
    least = n * (1 if smaller >= LEAST_PER_ARM else 2 if 2 * smaller >= LEAST_PER_ARM else 4)
    return size and Size(max(size.patients, _round(least)), size.effect)


def _shown(estimate: Estimate) -> float:
    return TO_SHOW * (estimate.upper - estimate.lower) / 2


def _size(n: int, shown: float, effect: float, rate: float = 1 / 2) -> Size | None:
    """From the effect that `n` patients could show. If they should have sufficed, it is halved."""
    if not (0 < shown < np.inf and effect > 1e-6 * shown):
        return None
    while effect >= shown:
        effect /= 2
    patients = n * (shown / effect) ** (1 / rate)
    return None if patients > MOST_PATIENTS else Size(_round(patients), float(effect))


def _round(patients: float) -> int:
    """Up, to two digits."""
    step = 10 ** max(int(np.log10(patients)) - 1, 1)
    return int(np.ceil(patients / step)) * step
