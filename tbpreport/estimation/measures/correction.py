"""The one-step correction, which undoes the shrinkage of τ with the weighted residuals."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.measures.ranking import Floats


@dataclass(frozen=True, eq=False)
class Weights:
    """Inverse probability weights that add up to the number of patients in each arm."""

    values: Floats  # (patient,)
    truncated: int


def inverse_probability_weights(
    propensity: Floats, treated: NDArray[np.bool_], sampling: Floats | None = None
) -> Weights:
    """1 / P(the arm received), capped at the arm's mean weight times the root of its size.

    The cap (Ionides, 2008) is relative, so it suits a rare treatment as well as a common one.
    Means and totals follow the `sampling` weights, which have mean 1.
    """
    weights, truncated = 1 / np.where(treated, propensity, 1 - propensity), 0
    for arm in (treated, ~treated):
        mass = np.ones(arm.sum()) if sampling is None else sampling[arm]
        mean = min(np.average(weights[arm], weights=mass), len(arm) / mass.sum())
        cap = mean * np.sqrt(arm.sum())
        truncated += int((weights[arm] > cap).sum())
        capped = np.minimum(weights[arm], cap)
        weights[arm] = capped * len(arm) / (capped * mass).sum()
    return Weights(weights, truncated)


class Correction:
    """Turns draws of μ into draws of τ + (2s - 1)(2a - 1) w (y - μ(a, x, z)).

    With w = 1 / P(A = a | x, z), a weighted mean of this is doubly robust, and the Bayesian
    bootstrap gives it the efficient variance (Yiu, Fong, Holmes and Rousseau, 2025).
    """

    def __init__(self, sign: int, outcome: Floats, treated: NDArray[np.bool_], w: Floats) -> None:
        self._constant = (sign * np.where(treated, w, -w) * outcome).astype(np.float32)
        self._untreated = (sign * (w * ~treated - 1)).astype(np.float32)
        self._treated = (sign * (1 - w * treated)).astype(np.float32)

    def recentre(self, present: Floats, wanted: Floats) -> Floats:
        """Shift the scores as if μ had the `wanted` (arm, patient) mean. Return the shifts."""
        change = wanted - present
        shifts = self._untreated * change[0] + self._treated * change[1]
        self._constant += shifts
        return shifts

    def __call__(self, arms: NDArray) -> NDArray:
        """From (arm, draw, patient) to (draw, patient)."""
        corrected = self._untreated * arms[0]
        corrected += self._treated * arms[1]
        corrected += self._constant
        return corrected
