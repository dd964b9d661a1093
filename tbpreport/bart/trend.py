"""A smooth trend for trees to start from.

Trees alone go flat wherever an arm runs out, and need many splits for a curved mixture of
covariates. Ridge regression on the covariates' normal scores has neither fault.
"""

from itertools import combinations_with_replacement
from math import comb, factorial

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

Floats = NDArray[np.float64]
MOST_COLUMNS, MOST_ROWS = 500, 50_000
DEGREE, MOST_CURVED, ROWS_PER_TERM = 4, 6, 4  # of the polynomial in the strongest covariates
WORTH_CURVING = 0.7  # its cross-validated error must be under this share of the line's
_PENALTIES = np.geomspace(1e-4, 1e8, 49)[:, None]
_CAUTION = 1.4  # the cost of a degree of freedom; at 1, cross-validation overfits small samples
_CHUNK = 10_000  # patients


def normal_scores(covariates: Floats) -> NDArray[np.float32] | None:
    """Ranks on a normal scale, on which no outlier has leverage. None if there are too many."""
    if not 0 < covariates.shape[1] <= MOST_COLUMNS:
        return None
    scores = np.zeros(covariates.shape, np.float32)
    for score, column in zip(scores.T, covariates.T, strict=True):
        known = ~np.isnan(column)
        score[known] = special.ndtri(stats.rankdata(column[known]) / (known.sum() + 1))
    return scores


def smooth_trend(
    scores: NDArray[np.float32], treated: NDArray[np.bool_], y: Floats, training: NDArray[np.intp]
) -> Floats:
    """(arm, patient) means: a line in each arm, and a common polynomial if it fits far better."""
    arms = [training[treated[training] == arm][:MOST_ROWS] for arm in (False, True)]
    lines, slopes = _lines(scores, y, arms)
    rows = np.concatenate([own[:_CHUNK] for own in arms])
    count = max(
        (k for k in range(MOST_CURVED + 1) if comb(k + DEGREE, k) * ROWS_PER_TERM <= len(rows)),
        default=0,
    )
    strongest = scores[:, np.argsort(-np.abs(slopes))[:count]]
    if not count:
        return lines
    arm, linear = treated[rows, None] - treated[rows].mean(), np.choose(treated, lines)
    x = np.hstack([_polynomial(strongest[rows]), arm, arm * strongest[rows]])
    left = (y - linear)[rows]
    coefficients, error = _ridge(x - x.mean(axis=0), left - left.mean())
    if not error < WORTH_CURVING * left.var():
        return lines
    parts = np.array_split(strongest, -(-len(y) // _CHUNK))
    curve = np.concatenate([_polynomial(part) @ coefficients[: -1 - strongest.shape[1]] for part in parts])
    return (curve + _lines(scores, y - curve, arms)[0]).clip(
        np.minimum(lines, y[rows].min()), np.maximum(lines, y[rows].max())
    )


def _lines(scores: NDArray[np.float32], y: Floats, arms: list[NDArray]) -> tuple[Floats, Floats]:
    """(arm, patient) means with each arm's shrunken departure from common slopes, and those."""
    centres = [scores[rows].mean(axis=0, dtype=float) for rows in arms]
    xs = [scores[rows] - centre for rows, centre in zip(arms, centres, strict=True)]
    ys = [y[rows] - y[rows].mean() for rows in arms]
    common, trend = _ridge(np.vstack(xs), np.concatenate(ys))[0], np.empty((2, len(y)))
    for arm, rows in enumerate(arms):
        slopes = common + _ridge(xs[arm], ys[arm] - xs[arm] @ common)[0]
        trend[arm] = scores @ slopes + (y[rows].mean() - centres[arm] @ slopes)
    return trend, common


def _polynomial(scores: NDArray[np.float32]) -> Floats:
    """Products of Hermite polynomials. Each degree halves a term, so that it is shrunk more."""
    powers = [
        special.eval_hermitenorm(k, scores.T.astype(float)) / (2**k * np.sqrt(factorial(k)))
        for k in range(DEGREE + 1)
    ]
    terms = [
        np.prod([powers[columns.count(column)][column] for column in set(columns)], axis=0)
        for degree in range(1, DEGREE + 1)
        for columns in combinations_with_replacement(range(scores.shape[1]), degree)
    ]
    return np.transpose(terms)


def _ridge(x: Floats, y: Floats) -> tuple[Floats, float]:
    """Slopes of centred data, with the least error by generalized cross-validation, and that."""
    spread, axes = np.linalg.eigh(x.T @ x)
    spread, moment = spread.clip(0), axes.T @ (x.T @ y)
    total = spread + _PENALTIES
    squares = y @ y - (moment**2 * (total + _PENALTIES) / total**2).sum(axis=1)
    spare = len(y) - 1 - _CAUTION * (spread / total).sum(axis=1)
    usable = np.flatnonzero(spare > len(y) / 2)
    if not len(usable):
        return np.zeros(x.shape[1]), np.inf
    errors = len(y) * squares[usable] / spare[usable] ** 2
    return axes @ (moment / total[usable[errors.argmin()]]), float(errors.min())
