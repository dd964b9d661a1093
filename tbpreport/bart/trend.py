"""A linear trend for trees to start from. Trees alone go flat wherever an arm runs out."""

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from tbpreport.resampling import Arms, Floats, Rows, members_of

MOST_COLUMNS, MOST_ROWS = 500, 50_000
_PENALTIES = np.geomspace(1e-2, 1e8, 41)[:, None]
_CAUTION = 1.4  # the cost of a degree of freedom; at 1, cross-validation overfits small samples


def normal_scores(covariates: Floats) -> NDArray[np.float32] | None:
    """Ranks on a normal scale, on which no outlier has leverage. None if there are too many."""
    if not 0 < covariates.shape[1] <= MOST_COLUMNS:
        return None
    scores = np.zeros(covariates.shape, np.float32)
    for score, column in zip(scores.T, covariates.T, strict=True):
        known = ~np.isnan(column)
        score[known] = special.ndtri(stats.rankdata(column[known]) / (known.sum() + 1))
    return scores


def linear_trend(scores: NDArray[np.float32], given: Arms, y: Floats, training: Rows) -> Floats:
    """(arm, patient) means: slopes common to the arms, and each arm's shrunken departure."""
    arms = [training[members[training]][:MOST_ROWS] for members in members_of(given)]
    centres = [scores[rows].mean(axis=0, dtype=float) for rows in arms]
    xs = [scores[rows] - centre for rows, centre in zip(arms, centres, strict=True)]
    ys = [y[rows] - y[rows].mean() for rows in arms]
    common, trend = _ridge(np.vstack(xs), np.concatenate(ys)), np.empty((len(arms), len(y)))
    for arm, rows in enumerate(arms):
        slopes = common + _ridge(xs[arm], ys[arm] - xs[arm] @ common)
        trend[arm] = scores @ slopes + (y[rows].mean() - centres[arm] @ slopes)
    return trend


def _ridge(x: Floats, y: Floats) -> Floats:
    """Slopes of centred data, with the penalty that generalized cross-validation chooses."""
    spread, axes = np.linalg.eigh(x.T @ x)
    spread, moment = spread.clip(0), axes.T @ (x.T @ y)
    total = spread + _PENALTIES
    squares = y @ y - (moment**2 * (total + _PENALTIES) / total**2).sum(axis=1)
    spare = len(y) - 1 - _CAUTION * (spread / total).sum(axis=1)
    usable = np.flatnonzero(spare > len(y) / 2)
    if not len(usable):
        return np.zeros(x.shape[1])
    return axes @ (moment / total[usable[np.argmin(squares[usable] / spare[usable] ** 2)]])
