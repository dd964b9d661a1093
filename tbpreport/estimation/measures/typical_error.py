"""The root-mean-square calibration error, √E[(E[G | H] - H)²], and an upper bound on it.

The error in narrow cells of H is projected on splines, and the projection's squared length is
reduced by what noise alone would give it (Xu and Yadlowsky, 2022). Its normal approximation fails
near 0, so the bound inverts its distribution instead. Splines miss a narrow bump, so the bound also
holds what any one stretch of cells could hide.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from tbpreport.estimation.measures.estimates import TypicalError
from tbpreport.resampling import Floats

LEVEL = 0.95  # one-sided; a step that can only confirm needs no share of the type I error
FOLLOWED = 0.92  # of a squared error, at least, is taken to lie within the splines' reach
BUMPS = (0.3, 2)  # the narrowest and the widest, in distances between knots
WIDEST_CELL = 0.25  # a share of the patients; in a wider one, even a gentle bend could hide
_TRIED = 40  # draws, to see what bound noise alone would give
_NODES = (np.arange(64) + 0.5) / 64


@dataclass(frozen=True, eq=False)
class Cells:
    """Stretches of neighbouring predictions."""

    shares: Floats  # of the population
    h: Floats  # the mean prediction in each
    pooled: NDArray[np.bool_]  # it has several values, among which an error could hide
    patients: float  # in the smaller arm of them all


def typical_error(
    draws: Floats, cells: Cells, of_line: Floats, posterior: Floats | None = None
) -> TypicalError:
    """From (draw, cell) errors, whose spread is the noise in their mean.

    `of_line` has draws of the calibration line's own RMS error, which no cell dilutes, and below
    which the bound is not put. Uncorrected draws also vary as a `posterior` does, which they show
    without the bootstrap. That adds to the squared error, and is no noise to be taken from it.

    >>> draws = 0.1 + np.random.default_rng(1).normal(0, 0.001, (1000, 2))
    >>> cells = Cells(np.full(2, 0.5), np.arange(2), np.zeros(2, bool), 1000)
    >>> found = typical_error(draws, cells, np.zeros(1))
    >>> round(found.estimate, 3), round(found.upper, 3)
    (0.1, 0.101)
    """
    shares, pooled = cells.shares, bool(cells.pooled.any())
    if (shares[cells.pooled] > WIDEST_CELL).any():
        return TypicalError(np.nan, np.nan, np.nan)
    posterior = np.zeros_like(draws) if posterior is None else posterior
    mean, strays = draws.mean(axis=0), posterior - posterior.mean(axis=0)
    draws = draws - strays
    knots = _knots(draws, cells)
    splined = len(shares) > knots + 1
    basis = _splines(shares, cells.h, knots) if splined else np.diag(np.sqrt(shares))
    noise = np.linalg.eigvalsh(_covariance(draws @ basis)).clip(0)
    strays = strays @ basis
    largest_bump = _bump_finder(draws, shares, knots, pooled)

    def squares(errors: Floats) -> float:
        return max(float(np.sum((errors @ basis) ** 2) - noise.sum()), 0)

    def bound(errors: Floats) -> float:
        smooth = _largest_squares(squares(errors), noise) / (FOLLOWED if splined or pooled else 1)
        added = np.vecdot(strays, strays + 2 * errors @ basis)
        return np.sqrt(max(smooth, largest_bump(errors) ** 2) + max(np.quantile(added, LEVEL), 0))

    by_chance = [bound(draw - mean) for draw in draws[:: -(-len(draws) // _TRIED)]]
    return TypicalError(
        estimate=float(np.sqrt(squares(mean) + np.sum(strays**2) / len(strays))),
        upper=float(max(bound(mean), np.quantile(of_line, LEVEL))),
        upper_if_right=float(np.quantile(by_chance, 0.8)),
    )


def _knots(draws: Floats, cells: Cells) -> int:
    """As many as leave a right predictor a good chance, at a tolerance that suits its size."""
    shares, h = cells.shares, cells.h
    size = min(shares @ np.abs(h), 1.5 * np.sqrt(shares @ (h - shares @ h) ** 2)) / 4
    noise = np.mean(shares * draws.var(axis=0))
    affordable = min(0.4 * size**2 / noise if noise else np.inf, max(len(shares) / 3, 30))
    return round(max(cells.patients**0.25, affordable, 4))


def _splines(shares: Floats, h: Floats, knots: int) -> Floats:
    """(cell, function) weights that give an error's coordinates in an orthonormal basis.

    It spans h, and lines between knots in its rank that lie closer toward the ends. Each function
    stays near its own knot, so that their noise is all but independent.
    """
    rank, even = np.cumsum(shares) - shares / 2, np.linspace(0, 1, knots)
    at = rank[0] + np.ptp(rank) * (even + (1 - np.cos(np.pi * even)) / 2) / 2
    hats = np.sqrt(shares)[:, None] * np.transpose(
        [np.interp(rank, at, one) for one in np.eye(knots)]
    )
    left, sizes, right = np.linalg.svd(hats, full_matrices=False)
    basis = left @ right if sizes[-1] > 1e-6 else left[:, sizes > 1e-6]
    line = np.sqrt(shares) * (h - shares @ h) / np.ptp(h)
    line -= basis @ (line @ basis)
    if (length := np.linalg.norm(line)) > 1e-3:
        basis = np.column_stack([basis, line / length])
    return np.sqrt(shares)[:, None] * basis


def _covariance(draws: Floats) -> Floats:
    """With correlations shrunk by the share that is Monte Carlo error (Schäfer and Strimmer)."""
    covariance = np.atleast_2d(np.cov(draws, rowvar=False, ddof=0))
    own = np.diag(covariance.diagonal())
    chance = (np.trace(own) ** 2 - np.sum(own**2)) / len(draws)
    return own + (covariance - own) * max(
        1 - chance / (np.sum((covariance - own) ** 2) or np.inf), 0
    )


def _largest_squares(estimate: float, noise: Floats) -> float:
    """The squared length that would give so small an `estimate` only 5% of the time.

    `noise` has the increasing variances along the principal axes. The error is put on the last,
    where it is hardest to see, and the others' sum of squares is taken as a scaled chi-square.
    """
    others, sd = noise[:-1], np.sqrt(noise[-1])
    if sd <= 1e-9 * np.sqrt(estimate):
        return estimate
    rest = np.zeros(1)
    if others.sum() > 1e-9 * sd**2:
        degrees = others.sum() ** 2 / (others @ others)
        rest = special.chdtri(degrees, _NODES) * others.sum() / degrees
    room = np.sqrt((estimate + noise.sum() - rest).clip(0)) / sd

    def excess(length: float) -> float:
        return np.mean(special.ndtr(room - length) - special.ndtr(-room - length)) - (1 - LEVEL)

    return (sd * optimize.brentq(excess, 0, room.max() + 3)) ** 2


def _bump_finder(
    draws: Floats, shares: Floats, knots: int, pooled: bool
) -> Callable[[Floats], float]:
    """From the cells' errors to the RMS error that one stretch between knots could give alone."""
    edges = np.r_[0, shares.cumsum()]
    first, last = np.triu_indices(len(edges), 1)
    spans, (least, most) = knots * (edges[last] - edges[first]), BUMPS
    narrow = (spans >= least) & ((spans <= most) | (last == first + 1))
    first, last = first[narrow], last[narrow]
    totals = np.cov(np.pad(np.cumsum(draws * shares, axis=1), [(0, 0), (1, 0)]).T, ddof=0)
    variance = totals[first, first] + totals[last, last] - 2 * totals[first, last]
    # The cells at its ends dilute a bump, unless each is one value.
    widths = edges[last] - edges[first] - pooled * np.minimum(shares[first], shares[last - 1]) / 3
    margin = special.ndtri(LEVEL) * np.sqrt(variance.clip(0))

    def largest(errors: Floats) -> float:
        total = np.r_[0, np.cumsum(errors * shares)]
        bounds = (np.abs(total[last] - total[first]) + margin) / np.sqrt(widths)
        return float(bounds.max(initial=0))

    return largest
