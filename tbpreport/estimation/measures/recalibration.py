"""What a straight line through the predictions gains, in patients that it was not fitted on."""

import numpy as np
from numpy.typing import NDArray

from tbpreport.resampling import Flags, Floats

FOLDS = 5


class Recalibrator:
    """E[(B - H)²] - E[(B - a - b H)²], where each fold's a and b come from the other folds.

    B² cancels, so the scores can stand in for B. Each draw refits the lines with its own weights,
    so the interval allows for their noise too. `unit` numbers the independent units.
    """

    def __init__(
        self, predictions: Floats, unit: NDArray[np.intp], counted: Flags | None = None
    ) -> None:
        self._fold, self._counted = (unit % FOLDS).astype(np.uint8), counted
        self._predictions = (predictions * (1 if counted is None else counted)).astype(np.float32)
        h = (predictions - np.median(predictions)) / (np.ptp(predictions) or 1)
        self._h = h.astype(np.float32)

    def sums(self, scores: NDArray, weights: NDArray) -> Floats:
        """Of 1, h, h², and the error and h times it, as (kind of sum, draw, fold)."""
        sums = self._totals(scores, weights)
        if self._counted is not None:
            sums[:3] = self._totals(scores, weights * self._counted)[:3]
        return sums

    def _totals(self, scores: NDArray, weights: NDArray) -> Floats:
        from tbpreport.estimation.measures.totals import add_errors  # which loads the compiler

        totals = np.zeros((len(scores), FOLDS, 5))
        both = (np.ascontiguousarray(own, np.float32) for own in (scores, weights))
        add_errors(self._fold, self._h, self._predictions, *both, totals)
        return np.moveaxis(totals, 2, 0)

    def __call__(self, sums: Floats) -> dict[str, Floats]:
        others = sums.sum(axis=2, keepdims=True) - sums
        with np.errstate(divide="ignore", invalid="ignore"):
            h, square, error, product = others[1:] / others[0]
            spread = square - h**2
            tilt = np.where(spread > 1e-5 * square, (product - h * error) / spread, 0)
        shift = error - tilt * h
        size = shift**2 * sums[0] + 2 * shift * tilt * sums[1] + tilt**2 * sums[2]
        gain = 2 * (shift * sums[3] + tilt * sums[4]) - size
        return {"improvement": gain.sum(axis=1) / sums[0].sum(axis=1)}
