"""Spreading the measures' draws, where the bootstrap is known to be too sure of itself.

All take (chain, draw) or (chain, draw, point) draws.
"""

import numpy as np
from numpy.random import Generator

from tbpreport.resampling import Floats


def to_standard_error(draws: Floats, least: Floats | float, further: Floats | float = 0) -> Floats:
    """Spread the draws until they have at least this SD, with a `further` one added in squares.

    The bootstrap sees only the events that happened. Where few were expected and by chance fewer
    occurred, it is both far off and sure of itself; the model's own variance is not fooled.
    """
    sd = np.asarray(draws.std(axis=(0, 1)))
    wanted = np.hypot(np.fmax(sd, least), np.nan_to_num(further))
    return scaled(draws, np.divide(wanted, sd, out=np.ones_like(sd), where=sd > 0))


def for_imputations(draws: Floats, sampled: int, centres: Floats | None = None) -> Floats:
    """Spread each imputation's draws until all together have the variance of Rubin's rules.

    Pooled, m imputations show 1 - 1/m of the variance between them, where 1 + 1/m is due. The
    draws are of the first `sampled`. If there are more, all have their estimate among the
    `centres`, and the draws take turns to lie around each.
    """
    blocks = draws.reshape(sampled, -1, *draws.shape[2:])
    means, within = blocks.mean(axis=1), blocks.var(axis=1).mean(axis=0)
    deviations, around = blocks - means[:, None], means[:, None]
    if centres is not None:
        offsets = np.nan_to_num(centres - centres[:sampled].mean(axis=0), posinf=0, neginf=0)
        means = means.mean(axis=0) + offsets
        around = means[np.arange(sampled * blocks.shape[1]) % len(means)].reshape(blocks.shape)
    lacking = 2 * means.var(axis=0, ddof=1) / len(means)
    factor = np.sqrt(1 + lacking / np.where(within > 0, within, np.inf))
    return (around + factor * deviations).reshape(draws.shape)


def student_factors(rng: Generator, shape: tuple[int, ...], clusters: float) -> Floats:
    """A factor for each draw that turns the bootstrap of J clusters into a t with J - 1 degrees.

    The Bayesian bootstrap has (J - 1) / (J + 1) of the unbiased variance, and normal tails.
    """
    degrees = max(clusters - 1, 2)
    return np.sqrt((degrees + 2) / rng.chisquare(degrees, shape))


def scaled(draws: Floats, factor: Floats) -> Floats:
    """The draws, that much farther from their mean."""
    return draws + (factor - 1) * (draws - draws.mean(axis=(0, 1)))
