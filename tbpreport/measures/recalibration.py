"""What a straight line through the predictions gains, in patients that it was not fitted on."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tbpreport.measures.ranking import Floats

FOLDS = 5


class Recalibrator:
    """E[(B - H)²] - E[(B - a - b H)²], where each fold's a and b come from the other folds.

    B² cancels, so the scores can stand in for B. Each draw refits the lines with its own weights,
    so the interval allows for their noise too. `unit` numbers the independent units.
    """

    def __init__(self, predictions: Floats, unit: NDArray[np.intp]) -> None:
        h, n = predictions - np.median(predictions), len(predictions)
        places = unit % FOLDS, np.arange(n)
        powers = [sparse.csr_array((h**power, places), (FOLDS, n)) for power in range(3)]
        self._of_weights, self._of_errors = sparse.vstack(powers), sparse.vstack(powers[:2])
        self._predictions = predictions

    def sums(self, scores: NDArray, weights: NDArray) -> Floats:
        """Of 1, h, h², and the error and h times it, as (kind of sum, draw, fold)."""
        errors = weights * (scores - self._predictions)
        totals = np.vstack([self._of_weights @ weights.T, self._of_errors @ errors.T])
        return totals.reshape(-1, FOLDS, len(weights)).transpose(0, 2, 1)

    def __call__(self, sums: Floats) -> dict[str, Floats]:
        others = sums.sum(axis=2, keepdims=True) - sums
        with np.errstate(divide="ignore", invalid="ignore"):
            h, square, error, product = others[1:] / others[0]
            spread = square - h**2
            tilt = np.where(spread > 1e-9 * square, (product - h * error) / spread, 0)
        shift = error - tilt * h
        size = shift**2 * sums[0] + 2 * shift * tilt * sums[1] + tilt**2 * sums[2]
        gain = 2 * (shift * sums[3] + tilt * sums[4]) - size
        return {"improvement": gain.sum(axis=1) / sums[0].sum(axis=1)}
