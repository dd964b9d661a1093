"""One predictor's values, and their distribution in the population."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tbpreport.estimation.measures.estimates import Histogram
from tbpreport.estimation.measures.ranking import Joint
from tbpreport.resampling import Floats, effective_size


@dataclass(frozen=True, eq=False)
class Predictions:
    """Summaries pool the imputations, follow the sampling weights and ignore the rows' order."""

    values: Floats  # (imputation, patient)
    weights: Floats | None = None  # (patient,); 0 for those who serve only for comparison

    @cached_property
    def described(self) -> Floats:
        """The values of the patients who have any weight."""
        if self.weights is None or self.weights.all():
            return self.values
        return self.values[:, self.weights > 0]

    @cached_property
    def _sorted(self) -> tuple[Floats, Floats | None]:
        if self.weights is None:
            return np.sort(self.values, axis=None), None
        order, weights = np.argsort(self.described, axis=None), self.weights[self.weights > 0]
        return self.described.ravel()[order], np.tile(weights, len(self.values))[order]

    def quantile(self, levels: ArrayLike, method: Any = "linear") -> Floats:
        """NumPy's, by that `method` unless there are weights."""
        values, weights = self._sorted
        method = method if weights is None else "inverted_cdf"
        return np.quantile(values, np.asarray(levels), method=method, weights=weights)

    @property
    def central(self) -> Floats:
        """The ends of the central 95%."""
        return self.quantile([0.025, 0.975], "nearest")

    @property
    def mean(self) -> float:
        return float(np.average(self._sorted[0], weights=self._sorted[1]))

    @cached_property
    def if_right(self) -> Joint:
        """The distribution in which each patient's score is just what is predicted."""
        values, weights = self._sorted
        return Joint.of_patients(values, values, weights)

    def histogram(self, bins: int) -> Histogram:
        """Between round edges, since the quantiles may be patients' own predictions."""
        low, high = self.quantile([0.005, 0.995])
        width = float(f"{(high - low or np.ptp(self.described) or 1) / bins:.1g}")
        edges = width * np.arange(np.floor(low / width), np.floor(high / width) + 2)
        return Histogram(edges, np.round(np.histogram(self.described, edges)[0] / len(self.values)))

    @property
    def sd(self) -> float:
        values, weights = self._sorted
        return float(np.sqrt(np.average((values - self.mean) ** 2, weights=weights)))

    @cached_property
    def behind_spread(self) -> float:
        """Kish's number of the patients who make up the variance. Infinite if there is none."""
        values, weights = self._sorted
        if values[0] == values[-1]:
            return np.inf
        squares = ((values - self.mean) / np.ptp(values)) ** 2 * (1 if weights is None else weights)
        return effective_size(squares) / len(self.values)

    @cached_property
    def size(self) -> float:
        """The mean absolute prediction."""
        return Predictions(np.abs(self.values), self.weights).mean
