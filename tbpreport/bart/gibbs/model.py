"""The outcome and the priors in the form that the sampler uses."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbpreport.bart.gibbs.rules import indicators
from tbpreport.bart.gibbs.vector import aligned
from tbpreport.bart.protocol import Problem, Settings

LINEAR_FIT_ROWS = 50_000  # evenly spaced rows suffice to place the prior of σ


class Model(NamedTuple):
    """Trees fit ``(y - offset) / scale``, or for a binary y the latent variable less `offset`.

    Identical patients may share a row, which then holds their mean and is weighted by their
    number. Patients are in the order of their rows.
    """

    binary: bool
    offset: float
    scale: float
    rows: int
    target: NDArray[np.float32]  # (padded row,): what the trees fit, if y is continuous
    sign: NDArray[np.float32]  # (patient,): 1 for an event and -1 otherwise, if y is binary
    weights: NDArray[np.float32]  # (padded row,); empty when every patient has a row
    patients: int
    within: float  # the sum of squares within rows
    leaf_precision: float
    sigma_df: float
    sigma_lambda: float  # σ² is sigma_df * sigma_lambda / χ²(sigma_df) a priori


def build_model(problem: Problem, row: NDArray[np.int64] | None, settings: Settings) -> Model:
    prior, y = settings.prior, problem.outcome[problem.learned]
    merged = row is not None
    if row is None:
        row = np.arange(len(y))
    count = np.bincount(row)
    target, weights = aligned((2, 64 * -(-len(count) // 64)), np.float32)
    weights[: len(count)] = count
    sign, within, sigma_lambda = np.empty(0, np.float32), 0.0, 1.0
    if problem.binary:
        offset, scale, reach = float(special.ndtri(y.mean())), 1.0, 3.0
        sign = (2 * y[np.argsort(row, kind="stable")] - 1).astype(np.float32)
    else:
        offset, scale, reach = float(y.mean()), float(np.ptp(y)), 0.5
        scaled = (y - offset) / scale
        means = np.bincount(row, scaled) / count
        target[: len(count)] = means
        within = float(np.sum((scaled - means[row]) ** 2))
        quantile = special.chdtri(prior.sigma_df, prior.sigma_quantile)
        sigma_lambda = _linear_variance(problem, scaled) * quantile / prior.sigma_df
    return Model(
        binary=bool(problem.binary),
        offset=offset,
        scale=scale,
        rows=len(count),
        target=target,
        sign=sign,
        weights=weights if merged else weights[:0].copy(),
        patients=len(y),
        within=within,
        leaf_precision=float(settings.trees * (prior.k / reach) ** 2),
        sigma_df=float(prior.sigma_df),
        sigma_lambda=float(sigma_lambda),
    )


def _linear_variance(problem: Problem, y: NDArray[np.float64]) -> float:
    """A linear model's residual variance, or the variance of y where that model fits exactly."""
    some = slice(None, None, -(-len(y) // LINEAR_FIT_ROWS))
    rows = problem.learned[some]
    x = np.column_stack([*indicators(problem.treatment[rows]), problem.covariates[rows]])
    known = ~np.isnan(x)
    x = np.where(known, x - np.nansum(x, axis=0) / np.maximum(known.sum(axis=0), 1), 0)
    x /= np.maximum(np.abs(x).max(axis=0), np.finfo(float).tiny)
    centred = y[some] - y[some].mean()
    coefficients, _, rank, _ = np.linalg.lstsq(x, centred)
    spare = len(x) - rank - 1
    variance = np.sum((centred - x @ coefficients) ** 2) / spare if spare > 0 else 0.0
    return float(variance if variance > 1e-10 * y.var() else y.var())
