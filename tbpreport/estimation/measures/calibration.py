"""The moderate calibration curve E[G | H = h], its bandwidth and its band."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.resampling import Floats

KSMOOTH = 0.3706506  # R's ksmooth gives its Gaussian kernel this SD per unit of bandwidth
REACH = 2  # a point's patients are those within this many bandwidths of it
UNBIASED: Final = "weibull"  # a quantile that leaves the right share beyond it, even from few draws
_EXACT_LEVELS = 1000
_NODES_PER_BANDWIDTH = 32


def paper_bandwidth(h: Predictions, standard_error: float) -> float:
    """A tenth of the range, read as R's ksmooth reads it: the paper's simulation setting."""
    return float(KSMOOTH * np.ptp(h.described) / 10)


def balanced_bandwidth(h: Predictions, standard_error: float) -> float:
    """The geometric mean of the SD of H and the estimate's standard error; at most that SD.

    It shrinks as n ** -1/4, a little faster than the rate with the least squared error, so that
    smoothing bias stays small beside the interval. With weak data the curve is nearly a line.
    """
    error = max(standard_error, h.sd / h.values.shape[1] ** (2 / 3))  # at least n ** -1/3 wide
    return float(min(np.sqrt(h.sd * error), h.sd))


@dataclass(frozen=True)
class Smoothing:
    """How an estimator draws the calibration curve."""

    linear: bool  # a local line, or else a local mean
    resampled: bool  # with the bootstrap's weights
    tail: float  # the share of predictions that the grid leaves out at each end
    bandwidth: Callable[[Predictions, float], float]  # the default
    per_arm: int  # the fewest patients near a point
    judged: bool  # the default bandwidth is one to measure the user's against


SPARSE = 30  # patients at or near a point
LEAST_PER_ARM = 20  # near a point of a local line; with fewer, bootstrap intervals are too narrow
LOCAL_LINE = Smoothing(
    linear=True,
    resampled=True,
    tail=0.005,
    bandwidth=balanced_bandwidth,
    per_arm=LEAST_PER_ARM,
    judged=True,
)
LOCAL_MEAN = Smoothing(
    linear=False, resampled=False, tail=0, bandwidth=paper_bandwidth, per_arm=0, judged=False
)


def count_near(predictions: Floats, h: Floats, bandwidth: float | None) -> NDArray[np.intp]:
    """Patients within REACH bandwidths of each point, or exactly at it if there is no bandwidth."""
    ordered, reach = np.sort(predictions), REACH * (bandwidth or 0)
    return np.searchsorted(ordered, h + reach, "right") - np.searchsorted(ordered, h - reach)


class Strata:
    """The mean score at each of the predictions `h` (the paper's equation 7)."""

    def __init__(self, levels: Floats, h: Floats) -> None:
        self._level = np.minimum(np.searchsorted(levels, h), len(levels) - 1)
        self._present = levels[self._level] == h

    def __call__(self, mass: Floats, score: Floats) -> Floats:
        return np.where(self._present, (score / mass)[..., self._level], np.nan)

    def standard_error(self, mass: Floats, variance: Floats) -> Floats:
        """Of the curve, if each level's score had independent noise of this variance."""
        return self(mass, np.sqrt(variance))


class Smoother:
    """Kernel regression at the points `h`, with a Gaussian kernel of SD `bandwidth`.

    It fits a local mean, which is the Nadaraya-Watson estimate (the paper's equation 6), or a local
    line, which is not biased at the ends or where the density of H slopes. With over 1,000 levels
    the kernel is interpolated between nodes 1/32 of a bandwidth apart: within 0.013% of its peak.
    """

    def __init__(self, levels: Floats, h: Floats, bandwidth: float, linear: bool) -> None:
        nodes, self._starts = levels, None
        if len(nodes) > _EXACT_LEVELS:
            spacing = bandwidth / _NODES_PER_BANDWIDTH
            cell, self._fraction = np.divmod((nodes - nodes[0]) / spacing, 1)
            cells, self._starts = np.unique(cell, return_index=True)
            edges = np.union1d(cells, cells + 1)
            self._left = np.searchsorted(edges, cells)
            nodes = nodes[0] + spacing * edges
        distance = (nodes[:, None] - h) / bandwidth
        kernel = np.where(np.abs(distance) < 9, np.exp(-0.5 * distance**2), 0)
        self._moments = np.array([kernel * distance**power for power in range(3 if linear else 1)])

    def __call__(self, mass: Floats, score: Floats) -> Floats:
        s = self._at_nodes(mass) @ self._moments
        t = self._at_nodes(score) @ self._moments[:2]
        with np.errstate(divide="ignore", invalid="ignore"):
            if len(s) == 1:
                return t[0] / s[0]
            level, tilt = _local_line(s)
            return level * t[0] + tilt * t[1]

    def standard_error(self, mass: Floats, variance: Floats) -> Floats:
        """Of the local line, if each level's score had independent noise of this variance."""
        v = self._at_nodes(variance) @ (self._moments[0] * self._moments)
        with np.errstate(divide="ignore", invalid="ignore"):
            level, tilt = _local_line(self._at_nodes(mass) @ self._moments)
            return np.sqrt(level**2 * v[0] + 2 * level * tilt * v[1] + tilt**2 * v[2])

    def _at_nodes(self, values: Floats) -> Floats:
        """Share each level's value between the two nodes beside it."""
        if self._starts is None:
            return values
        right = np.add.reduceat(values * self._fraction, self._starts, axis=-1)
        shared = np.zeros((*values.shape[:-1], self._moments.shape[1]))
        shared[..., self._left] = np.add.reduceat(values, self._starts, axis=-1) - right
        shared[..., self._left + 1] += right
        return shared


def _local_line(s: Floats) -> tuple[Floats, Floats]:
    """A level at distance d has weight K(d) (level + tilt d), given the mass's moments `s`."""
    s2 = s[2] + 1e-10 * s[0]  # makes the line flat where all nearby predictions are tied
    determinant = s[0] * s2 - s[1] ** 2
    return s2 / determinant, -s[1] / determinant


def simultaneous_band(draws: Floats, level: float = 0.95) -> tuple[Floats, Floats]:
    """Mean ± c SD at each point, with c such that `level` of (draw, point) curves lie inside."""
    mean, sd = draws.mean(axis=0), draws.std(axis=0)
    varies = sd > 0
    widest = np.abs((draws[:, varies] - mean[varies]) / sd[varies]).max(axis=1, initial=0)
    margin = np.quantile(widest, level, method=UNBIASED) * sd
    return mean - margin, mean + margin
