"""How much unmeasured confounding would change the calibration verdict.

The bias is the confounding function of Robins (1999), taken to be the same for all patients: it
lowers or raises the whole calibration curve. The robustness value of Cinelli and Hazlett (2020),
in the nonparametric form of Chernozhukov et al. (2022), says how strong a confounder that takes.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Sensitivity:
    """Bias is the estimated benefit minus the true one. NaN if no bias changes the verdict."""

    bias: float  # the smallest that changes the verdict
    verdict: str  # what the verdict would then be
    robustness_value: float  # NaN without a fitted propensity score
    bias_to_agree: float  # would make the mean prediction exactly right


def tipping_point(
    verdict_with: Callable[[float], str], reach: float, in_the_large: float, scale: float
) -> Sensitivity:
    """Search biases up to ± `reach`. `scale` is S = sqrt(E[(Y - μ)²] E[w²])."""
    present = verdict_with(0.0)
    for size in np.linspace(0, reach, 201)[1:]:
        changes = [_bisect(verdict_with, b) for b in (-size, size) if verdict_with(b) != present]
        if changes:
            bias = min(changes, key=abs)
            value = robustness_value(bias, scale)
            return Sensitivity(bias, verdict_with(bias), value, in_the_large)
    return Sensitivity(np.nan, present, np.nan, in_the_large)


def robustness_value(bias: float, scale: float) -> float:
    """The share r that solves |bias| = S r / sqrt(1 - r).

    A confounder that explains less than r of the outcome's residual variance, and less than r of
    the variance of the true weights, cannot cause this bias.
    """
    f2 = (bias / scale) ** 2
    return float((np.sqrt(f2 * f2 + 4 * f2) - f2) / 2)


def _bisect(verdict_with: Callable[[float], str], outer: float) -> float:
    inner, present = 0.0, verdict_with(0.0)
    for _ in range(30):
        middle = (inner + outer) / 2
        inner, outer = (middle, outer) if verdict_with(middle) == present else (inner, middle)
    return float(outer)
