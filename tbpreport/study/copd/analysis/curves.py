"""Calibration curves as the case study shows them."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike, NDArray

from tbpreport.errors import InputError
from tbpreport.estimation.measures.calibration import REACH, SPARSE, Smoother
from tbpreport.estimation.measures.estimates import Curve
from tbpreport.estimation.measures.ranking import Ranking
from tbpreport.resampling import Floats
from tbpreport.study.copd.analysis.inputs import Study

CENTRAL = (0.025, 0.975)  # the predictions over which a curve is judged, and shown
C = TypeVar("C", bound=Curve)


def supported_grid(h: ArrayLike, bandwidth: float) -> Floats:
    """Round values of the prediction, over the range where `SPARSE` patients lie within reach.

    `evaluate` runs its grid from the least prediction to the greatest. Each of those is one
    patient's, and the curve near them says little.
    """
    ordered = np.sort(np.asarray(h, float))
    grid = np.empty(0)
    if len(ordered) > 2 * SPARSE:
        low, high = ordered[SPARSE // 3], ordered[-1 - SPARSE // 3]
        grid = np.asarray(MaxNLocator(160, steps=[1, 2, 5, 10]).tick_values(low, high))
        near = np.diff(np.searchsorted(ordered, grid + REACH * bandwidth * np.c_[[-1, 1]]), axis=0)
        kept = np.flatnonzero((near[0] >= SPARSE) & (low <= grid) & (grid <= high))
        grid = grid[kept[0] : kept[-1] + 1] if len(kept) else grid[:0]
    if len(grid) < 2:
        raise InputError(
            f"No stretch of the calibration curve has {SPARSE} patients near it. "
            "Use a larger cohort or a wider bandwidth, and a hazard ratio other than 1."
        )
    return grid


def round_thresholds(grid: Floats) -> Floats:
    """Thresholds for net benefit that, unlike the default ones, are no patient's prediction."""
    return np.unique(np.linspace(0, grid[np.abs(grid).argmax()], 21))


def central(study: Study, curve: Curve, h: Floats) -> NDArray[np.intp]:
    """The defined points among the central predictions, or all of them if those are too few."""
    low, high = study.disclosure.quantiles(h, CENTRAL)
    defined = np.isfinite(curve.mean)
    inside = defined & (low <= curve.h) & (curve.h <= high)
    return np.flatnonzero(inside if inside.sum() > 1 else defined)


def at_points(curve: C, points: NDArray[np.intp]) -> C:
    """The curve at some of its points."""
    return replace(curve, **{name: values[..., points] for name, values in vars(curve).items()})


def one_chain(curve: Curve, chain: int) -> Curve:
    """The curve's mean and band from one chain. Its diagnostics are left undefined."""
    draws, undefined = curve.draws[chain], np.full(len(curve.h), np.nan)
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    return Curve(curve.h, median, draws.mean(0), lower, upper, undefined, undefined, draws[None])


def smooth(h: ArrayLike, benefit: ArrayLike, bandwidth: float, grid: Floats) -> Floats:
    """Known benefits, through the kernel that smooths the estimated ones."""
    ranking = Ranking.of(np.asarray(h, float))
    totals = ranking.totals(np.asarray(benefit, float)[None])
    counts = ranking.count[None].astype(float)
    return Smoother(ranking.levels, grid, bandwidth, linear=False)(counts, totals)[0]


def spread(curve: Curve) -> tuple[float, float]:
    """The SD of the chains' mean curves, and of one chain's draws, averaged over the points."""
    draws = curve.draws
    between = draws.mean(axis=1).std(axis=0, ddof=1).mean() if len(draws) > 1 else np.nan
    return between, draws.std(axis=1).mean()
