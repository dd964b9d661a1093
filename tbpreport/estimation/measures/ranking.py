"""The joint distribution of prediction and score, on patients sorted once and gathered by ties."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tbpreport.resampling import Flags, Floats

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
    first = np.r_[True, np.any([np.diff(key) != 0 for key in keys], axis=0)]
    cell, low, high = np.cumsum(first) - 1, levels[first], levels[np.roll(first, -1)]
    above = np.bincount(cell, share * (levels - low[cell])) / np.bincount(cell, share)
    return np.minimum(low + above, high)[cell[level]], rank[first]


def nearest(predictions: Floats, counted: Flags) -> Floats:
    """Each prediction, moved to the nearest of a patient who is `counted`.

    The others add only a residual, which corrects the estimate for the patients most like them.
    """
    levels = np.unique(predictions[counted])
    return levels[np.searchsorted((levels[1:] + levels[:-1]) / 2, predictions)]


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
class Joint:
    """Draws of the joint distribution of the prediction H and the score G."""

    levels: Floats  # (level,)
    mass: Floats  # (draw, level): P(H = level); each row adds up to 1
    score: Floats  # (draw, level): E[G 1(H = level)]
    untied: float = 1.0  # the chance that two of the cohort's patients differ in H

    @classmethod
    def of(cls, levels: Floats, mass: NDArray, score: NDArray, untied: float = 1.0) -> "Joint":
        """From each level's total of relative weights, and of those times the score."""
        scale = 1 / mass.sum(axis=-1, keepdims=True, dtype=float)
        return cls(levels, mass * scale, score * scale, untied)

    @classmethod
    def of_patients(
        cls,
        predictions: ArrayLike,
        scores: ArrayLike,
        weights: Floats | None = None,
        counted: Flags | bool = True,
    ) -> "Joint":
        """One draw, from each patient's prediction, score and any weight."""
        ranking = Ranking.of(np.asarray(predictions, float))
        weights = np.ones(ranking.count.sum()) if weights is None else weights
        terms = np.array([[weights * counted], [weights * np.asarray(scores)]])
        mass, score = ranking.totals(terms)
        return cls.of(ranking.levels, mass, score, share_untied(mass[0] / mass.sum()))

    def merged(self, classes: Ranking) -> "Joint":
        """With the levels of each class as one."""
        if len(classes.levels) == len(self.levels):
            return self
        mass, score = classes.totals(self.mass), classes.totals(self.score)
        return replace(self, levels=classes.levels, mass=mass, score=score)

    @cached_property
    def mass_below(self) -> Floats:
        """(draw, level + 1): column k adds up the first k levels."""
        return _running_total(self.mass)

    @cached_property
    def score_below(self) -> Floats:
        return _running_total(self.score)

    @property
    def mean(self) -> Floats:
        """E[G]."""
        return self.score_below[:, -1]

    @cached_property
    def mean_prediction(self) -> Floats:
        """E[H]."""
        return self.mass @ self.levels

    def between(self, edges: Floats) -> tuple[Floats, Floats]:
        """Mass and score of the predictions in each interval [edges[k], edges[k + 1])."""
        first = np.searchsorted(self.levels, edges)
        return np.diff(self.mass_below[:, first]), np.diff(self.score_below[:, first])


@dataclass(frozen=True)
class Measure:
    """One number for each draw.

    Attributes
    ----------
    formula
        From the joint distribution.
    weights
        If the measure is linear in the scores, each level's coefficient, so that the measure is
        `joint.score @ weights`. They give its least standard error where events are few.
    derived
        For a ratio, which cannot be widened itself: the same from other measures' draws, by name.
    unitless
        Or else it is in the outcome's units.
    """

    formula: Callable[[Joint], Floats]
    weights: Callable[[Joint], Floats] | None = None
    derived: Callable[[Mapping[str, Floats]], Floats] | None = None
    unitless: bool = False


def share_untied(mass: Floats) -> float:
    """1 - Σ P(H = level)²."""
    return 1 - float(mass @ mass) if len(mass) > 1 else 0.0


def _running_total(values: Floats) -> Floats:
    totals = np.empty((len(values), values.shape[1] + 1))
    totals[:, 0] = 0
    np.cumsum(values, axis=1, out=totals[:, 1:])
    return totals
