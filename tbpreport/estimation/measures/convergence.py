"""The standard of convergence, on the diagnostics of Vehtari et al. (2021).

They equal ArviZ's, which takes one point of a curve at a time, and five times as long.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from tbpreport.parallel import gather
from tbpreport.resampling import Floats, Rows

RHAT_LIMIT, LEAST_ESS = 1.05, 100
# The one-step estimate is centred by cross-fitting, so the chains' own mean of τ need only agree
# roughly. With little noise they settle in neighbouring modes, and no length brings it to 1.05.
UNCORRECTED, UNCORRECTED_RHAT_LIMIT = "uncorrected_mean_benefit", 1.2
LEAST_DRAWS = 8  # fewer leave no two halves to compare
_POINTS = 8  # at once, which stay in cache


@dataclass(frozen=True)
class Mixing:
    """The worst R-hat and effective sample size of a measure. NaN if its draws do not vary."""

    measure: str
    rhat: float
    ess: float
    predictor: str | None = None

    @classmethod
    def worst(cls, measure: str, diagnostics: Floats, predictor: str | None = None) -> "Mixing":
        """From (2, point) diagnostics."""
        rhat = np.fmax.reduce(diagnostics[0], initial=np.nan)
        ess = np.fmin.reduce(diagnostics[1], initial=np.nan)
        return cls(measure, float(rhat), float(ess), predictor)

    @property
    def fails(self) -> bool:
        if self.measure == UNCORRECTED:
            return self.rhat > UNCORRECTED_RHAT_LIMIT
        return self.rhat > RHAT_LIMIT or self.ess < LEAST_ESS


def diagnose(draws: Floats, imputations: int = 1, threads: int | None = 1) -> Floats:
    """Rank-normalized R-hat and bulk effective size, as (2, point), of (chain, draw[, point]).

    Imputations differ by design, so chains are compared within each. One chain counts as two
    halves.
    """
    blocks = np.split(np.atleast_3d(draws), imputations)
    found, tasks = np.full((imputations, 2, blocks[0].shape[2]), np.nan), []
    for block, out in zip(blocks if draws.shape[1] >= LEAST_DRAWS else (), found, strict=False):
        largest = np.abs(block).max(initial=0, where=np.isfinite(block))
        with np.errstate(all="ignore"):
            varying = np.flatnonzero(np.ptp(block, axis=(0, 1)) > 1e-12 * largest)
        starts = range(0, len(varying), _POINTS)
        tasks += [_fill(block, varying[at : at + _POINTS], out) for at in starts]
    gather(tasks, threads)
    return np.array([found[:, 0].max(axis=0), found[:, 1].sum(axis=0)])


def _fill(draws: Floats, points: Rows, out: Floats) -> Iterator[None]:
    chains = np.moveaxis(draws[..., points], 2, 0)
    with np.errstate(all="ignore"):  # what is undefined is NaN
        halves = _halved(chains)
        scores = _normal_scores(halves)
        out[1, points] = _effective_size(scores)
        if len(draws) == 1:
            halves = _halved(chains[:, 0, : halves[0].size].reshape(halves.shape))
            scores = _normal_scores(halves)
        folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
        tails = np.where(np.isnan(folded).any(axis=(1, 2)), 0, _rhat(_normal_scores(folded)))
        out[0, points] = np.fmax(_rhat(scores), tails)
    yield None


def _halved(chains: Floats) -> Floats:
    half = chains.shape[2] // 2
    return np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)


def _normal_scores(chains: Floats) -> Floats:
    """Of the ranks among all chains. Ties share their mean rank."""
    values = chains.reshape(len(chains), -1)
    size, order, scores = values.shape[1], values.argsort(axis=1), np.empty(values.shape)
    table = special.ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))  # by half ranks
    for own, places, out in zip(values, order, scores, strict=True):
        ordered, out[places] = own[places], table[::2]
        if (ordered[1:] == ordered[:-1]).any():
            ends = ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right")
            out[places] = table[ends - 1]
    return scores.reshape(chains.shape)


def _rhat(chains: Floats) -> Floats:
    between, within = chains.mean(axis=2).var(axis=1, ddof=1), chains.var(axis=2, ddof=1)
    return np.sqrt(1 - 1 / chains.shape[2] + between / within.mean(axis=1))


def _effective_size(chains: Floats) -> Floats:
    """By Geyer's initial monotone sequence of the sums of neighbouring autocorrelations."""
    length, means = chains.shape[2], chains.mean(axis=2)
    padded = fft.next_fast_len(2 * length, real=True)
    spectrum = fft.rfft(chains - means[..., None], padded)
    covariance = fft.irfft((spectrum.real**2 + spectrum.imag**2).mean(axis=1), padded) / length
    within = covariance[:, :1] * length / (length - 1)
    total = covariance[:, :1] + means.var(axis=1, ddof=1, keepdims=True)
    rho = 1 - (within - covariance[:, : (length - 1) // 2 * 2]) / total
    rho[:, 0] = 1
    pairs, each = rho[:, ::2] + rho[:, 1::2], np.arange(len(rho))
    kept = np.minimum.accumulate(pairs[:, :-1], axis=1).clip(0)
    end = np.count_nonzero(kept, axis=1)
    last = np.where(pairs[each, end] >= 0, rho[each, 2 * end], rho[each, 2 * end].clip(0))
    size = chains[0].size
    return size / np.maximum(2 * kept.sum(axis=1) - 1 + last, 1 / np.log10(size))
