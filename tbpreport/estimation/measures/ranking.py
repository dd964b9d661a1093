"""Patients sorted once by their prediction, with ties gathered into levels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
MOST_LEVELS, CELLS = 5000, 1024  # more distinct predictions than the first are pooled, by rank


def pooled(predictions: Floats, mass: Floats, cuts: Floats, width: float) -> tuple[Floats, Floats]:
    """The predictions, each replaced by its cell's mean; and for each cell, its class of rank.

    A class holds at most 0.16% of the mass, besides one tie. They narrow toward both ends, where
    single patients weigh most. Cells divide them further, at the `cuts` and to at most `width`.
    """
    levels, level = np.unique(predictions, return_inverse=True)
    if len(levels) <= MOST_LEVELS:
        return predictions, levels
    share = np.bincount(level, mass) / mass.sum()
    rank = np.arccos(np.clip(1 - 2 * np.cumsum(share) + share, -1, 1)) * CELLS // np.pi
    keys = rank, (levels - levels[0]) // width, np.sort(cuts).searchsorted(levels, "right")
    first = np.r_[True, np.any([np.diff(each) != 0 for each in keys], axis=0)]
    cell, low, high = np.cumsum(first) - 1, levels[first], levels[np.roll(first, -1)]
    above = np.bincount(cell, share * (levels - low[cell])) / np.bincount(cell, share)
    return np.minimum(low + above, high)[cell[level]], rank[first]


@dataclass(frozen=True, eq=False)
class Ranking:
    levels: Floats  # the distinct predictions, increasing
    count: NDArray[np.intp]  # patients at each level
    order: NDArray[np.intp] | None  # None if the patients are in order already
    starts: NDArray[np.intp]

    @classmethod
    def of(cls, predictions: Floats) -> "Ranking":
        order = np.argsort(predictions, kind="stable")
        levels, starts, count = np.unique(predictions[order], return_index=True, return_counts=True)
        return cls(levels, count, order if np.any(np.diff(order) < 0) else None, starts)

    def totals(self, values: NDArray) -> NDArray:
        """Sum (..., patient) values into (..., level)."""
        if self.order is not None:
            values = values.take(self.order, axis=-1)
        if len(self.levels) == values.shape[-1]:
            return values
        return np.add.reduceat(values, self.starts, axis=-1, dtype=float)


@dataclass(frozen=True, eq=False)
class Population:
    """Draws of the joint distribution of the prediction H and the benefit B."""

    levels: Floats  # (level,)
    mass: Floats  # (draw, level): P(H = level); each row adds up to 1
    benefit: Floats  # (draw, level): E[B 1(H = level)]

    @classmethod
    def of(cls, levels: Floats, mass: NDArray, benefit: NDArray) -> "Population":
        """From each level's total of relative weights, and of those times the benefit."""
        scale = 1 / mass.sum(axis=-1, keepdims=True, dtype=float)
        return cls(levels, mass * scale, benefit * scale)

    def merged(self, classes: Ranking) -> "Population":
        """With the levels of each class as one."""
        if len(classes.levels) == len(self.levels):
            return self
        return Population(classes.levels, classes.totals(self.mass), classes.totals(self.benefit))

    @cached_property
    def mass_below(self) -> Floats:
        """(draw, level + 1): column k adds up the first k levels."""
        return _running_total(self.mass)

    @cached_property
    def benefit_below(self) -> Floats:
        return _running_total(self.benefit)

    @property
    def mean_benefit(self) -> Floats:
        return self.benefit_below[:, -1]

    def between(self, edges: Floats) -> tuple[Floats, Floats]:
        """Mass and benefit of the predictions in each interval [edges[k], edges[k + 1])."""
        at = np.searchsorted(self.levels, edges)
        return np.diff(self.mass_below[:, at]), np.diff(self.benefit_below[:, at])


def _running_total(values: Floats) -> Floats:
    totals = np.empty((len(values), values.shape[1] + 1))
    totals[:, 0] = 0
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals
