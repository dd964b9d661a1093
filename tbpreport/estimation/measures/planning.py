"""Choosing a calibration curve's points and bandwidth from the predictions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbpreport.errors import InputError
from tbpreport.estimation.measures.agreement import reaching
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM, Smoothing, count_near
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.resampling import Floats

TOP_SHARES = np.arange(1, 21) / 20  # where the TOC curve is computed
MOST_DISCRETE_LEVELS = 20
GRID_POINTS, MAX_POINTS = 101, 10_000
MIN_PER_ARM = 5  # behind any estimate; with fewer it shows their own outcomes
GROUPS = 5  # of predictions, if the smaller arm can give each about LEAST_PER_ARM patients
CELLS = (10, 200)  # the fewest and the most, for the typical error


@dataclass(frozen=True, eq=False)
class Choices:
    """What all predictors share, and what the user may set. None leaves it to the data."""

    smoothing: Smoothing
    standard_error: float  # of the estimand, roughly
    thresholds: Floats
    bandwidth: float | None = None
    discrete: bool | None = None
    grid: Floats | None = None
    min_per_arm: int = 0
    threshold: float | None = None
    seen: NDArray[np.bool_] | bool = True  # whose outcome is known


@dataclass(frozen=True, eq=False)
class Layout:
    """Where and how a predictor's curves are computed. All imputations share it."""

    h: Floats  # the calibration curve's points
    defined: NDArray[np.bool_]  # those with enough patients nearby
    count: Floats  # patients at or near each: all of them or, for one arm's mean, that arm's
    count_smaller_arm: Floats
    covers: bool  # the points stand for all of the central predictions
    bandwidth: float | None  # None for stratum means
    smoothing: Smoothing
    thresholds: Floats
    defined_thresholds: NDArray[np.bool_]  # those that single out no handful of patients
    defined_shares: NDArray[np.bool_]  # the same, of TOP_SHARES
    group_edges: Floats
    group_counts: Floats  # (arm, group), in the first imputation
    group_sizes: Floats  # as in `count`
    cell_edges: Floats
    threshold: float  # the decision's
    smaller_side: int  # the patients of either arm on either side of it, at the fewest
    defined_decision: bool  # those are enough


def default_thresholds(predictors: Sequence[Predictions]) -> Floats:
    """From 0 up to the high predictions; from the low ones, if hardly any is positive."""
    pooled = Predictions(np.concatenate([h.values for h in predictors]), predictors[0].weights)
    low, high = pooled.quantile([0.025, 0.975])
    return np.unique(np.linspace(0, high, 21) if high > 0 else np.linspace(low, 0, 21))


def lay_out(h: Predictions, informing: Sequence[NDArray[np.bool_]], choices: Choices) -> Layout:
    """The points of each curve, and those that have enough patients behind them.

    `informing` has the patients of each arm whose outcomes bear on the estimand. It is empty for
    draws from another model.
    """
    (points, bandwidth), fewest = _points(h, choices), choices.min_per_arm
    arms = list(informing) or [np.ones(h.values.shape[1], bool)]
    counted, arms = arms[0] | (len(arms) > 1), [arm & choices.seen for arm in arms]
    near = np.array(
        [[count_near(values[arm], points, bandwidth) for values in h.values] for arm in arms]
    )
    count = np.min([count_near(values[counted], points, bandwidth) for values in h.values], axis=0)
    scarce = near.min(axis=(0, 1))
    needed = 0 if bandwidth is None else choices.smoothing.per_arm
    needed = max(needed, fewest) if informing else min(needed, 2)
    ceiling = _ceiling([np.sort(values[arm]) for values in h.values for arm in arms], fewest)
    cuts = reaching(choices.thresholds)
    left = np.array([np.searchsorted(np.sort(values), cuts) for values in h.values])
    supported = (cuts <= ceiling) | (cuts > h.values.max())
    threshold = _mean_threshold(h) if choices.threshold is None else float(choices.threshold)
    chosen = h.values >= reaching(threshold)
    taken = np.unique(h.described >= reaching(threshold))
    sides = [chosen == side for side in taken]
    smaller_side = min(int(side[:, arm].sum(axis=1).min()) for side in sides for arm in arms)
    first = Predictions(h.values[:1], h.weights)
    smaller = min(int(arm.sum()) for arm in arms)
    edges = _group_edges(first, arms, int(np.clip(smaller // LEAST_PER_ARM, 1, GROUPS)), fewest)
    cells = int(np.clip(smaller // LEAST_PER_ARM, *CELLS))
    per_cell = int(np.clip(smaller // cells // 2, 2, LEAST_PER_ARM // 2)) if informing else 0
    return Layout(
        h=points,
        defined=(count > 0) & (scarce >= needed),
        count=count.astype(float),
        count_smaller_arm=scarce.astype(float),
        covers=choices.grid is None or _covers(points, bandwidth, h),
        bandwidth=bandwidth,
        smoothing=choices.smoothing,
        thresholds=choices.thresholds,
        defined_thresholds=_apart(left, supported, fewest),
        defined_shares=h.quantile(1 - TOP_SHARES, "higher") <= ceiling,
        group_edges=edges,
        group_counts=np.array([np.histogram(h.values[0, arm], edges)[0] for arm in arms], float),
        group_sizes=np.histogram(h.values[0, counted], edges)[0].astype(float),
        cell_edges=_group_edges(first, arms, cells, per_cell, apart=True),
        threshold=threshold,
        smaller_side=smaller_side,
        defined_decision=smaller_side >= fewest,
    )


def _mean_threshold(h: Predictions) -> float:
    """Where treating all and none tie if the predictor is right, so that it gains most.

    It has the fewest digits, from two, that treat nearly the same patients as the mean itself.
    """
    mean = max(h.mean, 0)
    rounded = [float(f"{mean:.{digits}g}") for digits in range(2, 7)]
    *shares, exact = (np.mean(h.described >= reaching(cut)) for cut in (*rounded, mean))
    close = np.abs(np.array(shares) - exact) <= 0.1 * min(exact, 1 - exact)
    return rounded[close.argmax()] if close.any() else mean


def _points(h: Predictions, choices: Choices) -> tuple[Floats, float | None]:
    """Those of the calibration curve, and the bandwidth: None for a mean at each."""
    levels, discrete, smoothing = np.unique(h.described), choices.discrete, choices.smoothing
    if discrete is None:
        discrete = len(levels) <= MOST_DISCRETE_LEVELS and not choices.bandwidth
    if discrete and len(levels) > MAX_POINTS:
        raise InputError(
            f"A discrete predictor has {len(levels):,} values, and the limit is {MAX_POINTS:,}. "
            "Round them, or leave discrete unset."
        )
    if discrete or len(levels) == 1:
        return levels, None
    low, high = h.quantile([smoothing.tail, 1 - smoothing.tail])
    points = (
        np.unique(np.linspace(low, high, GRID_POINTS)) if choices.grid is None else choices.grid
    )
    return points, choices.bandwidth or smoothing.bandwidth(h, choices.standard_error)


def _covers(points: Floats, bandwidth: float | None, h: Predictions) -> bool:
    """Whether each of the central 95% of predictions is within reach of a point among them."""
    low, high = h.central
    central = [values[(low <= values) & (values <= high)] for values in (points, h.described)]
    return bandwidth is None or bool(count_near(central[0], central[1], bandwidth).all())


def _ceiling(ordered: list[Floats], patients: int) -> float:
    """The highest value that so many `patients` reach in each sorted set of predictions."""
    return min(values[-patients] for values in ordered) if patients else np.inf


def _apart(left: NDArray[np.intp], wanted: NDArray[np.bool_], patients: int) -> NDArray[np.bool_]:
    """The `wanted` thresholds, less any that a handful of patients part from the one before.

    `left` counts those below each, as (imputation, threshold). The step in net benefit between
    two thresholds, or from treating all, is the benefit of the patients between.
    """
    kept, last = wanted.copy(), np.zeros(len(left), int)
    for at in np.flatnonzero(wanted):
        between = left[:, at] - last
        kept[at] = not ((between > 0) & (between < patients)).any()
        last = left[:, at] if kept[at] else last
    return kept


def _group_edges(
    h: Predictions, arms: list[NDArray[np.bool_]], groups: int, per_arm: int, apart: bool = False
) -> Floats:
    """Quantiles of the predictions, less those that would leave a group short of an arm."""
    levels, counts = np.unique(h.described, return_counts=True)
    cuts = levels
    if len(levels) > groups:
        cuts = np.unique(h.quantile(np.arange(1, groups) / groups, "higher"))
        if apart:  # a value that many share gets a cell to itself
            cuts = np.union1d(
                cuts, levels[np.convolve(counts > counts.sum() / groups / 2, [1, 1])[:-1] > 0]
            )
    cuts, sizes = cuts[cuts > levels[0]], np.array([arm.sum() for arm in arms])
    below = np.transpose([np.searchsorted(np.sort(h.values[0, arm]), cuts) for arm in arms])
    edges, before = [-np.inf], 0 * sizes
    for cut, counts in zip(cuts, below, strict=True):
        if min(*(counts - before), *(sizes - counts)) >= per_arm:
            edges, before = [*edges, cut], counts
    return np.r_[edges, np.inf]
