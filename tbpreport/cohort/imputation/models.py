"""The model of one column given the others, and a draw of its parameters.

The models are linear, proportional-odds, multinomial or Cox's. Slopes have a weak normal prior,
which keeps every draw finite under collinearity and separation.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.linalg import cho_solve, cholesky, eigh, solve_triangular
from scipy.optimize import minimize
from scipy.special import expit, log_softmax, logit

from tbpreport.cohort.imputation.columns import CodedColumn, Predictors, Rows
from tbpreport.errors import InputError, TbpreportError
from tbpreport.resampling import Floats

PRIOR_SD = 2.5  # of the effect of a level, or of two standard deviations of a number
FLAT = 1e-6  # prior precision of an intercept
CONVERGED = 1e-2  # squared length of a last Newton step, in standard errors
STALE = 0.25  # how far the parameters may move before the curvature is computed again
MOST_STEPS = 200


class Normal(NamedTuple):
    """A normal law by its mean and the lower Cholesky factor of its precision."""

    mean: Floats
    factor: Floats

    def draw(self, rng: Generator, scale: float = 1.0) -> Floats:
        noise = rng.standard_normal(len(self.mean))
        return self.mean + scale * solve_triangular(self.factor, noise, lower=True, trans="T")


def linear(x: Predictors, rows: Rows, y: Floats, rng: Generator) -> Floats:
    """A posterior draw of the coefficients, under a drawn residual variance."""
    gram, moment = np.diag(_prior_precision(x.width, len(y))), np.zeros(x.width)
    for part, block in x.blocks(rows):
        gram += block.T @ block
        moment += y[part] @ block
    factor = cholesky(gram, lower=True)
    estimate = cho_solve((factor, True), moment)
    variance = max(y @ y - estimate @ moment, 0) / rng.chisquare(max(len(y) - 1, 1))
    return Normal(estimate, factor).draw(rng, np.sqrt(variance))


def level_odds(
    column: CodedColumn, x: Predictors, rows: Rows, y: Rows, mode: Floats | None, rng: Generator
) -> tuple[Floats, Floats | None]:
    """A draw of the gaps' (gap, level) log odds, and the fitted mode if the next fit can use it."""
    gaps = column.missing
    if len(column.levels) == 1:
        return np.zeros((len(gaps), 1)), None
    try:
        if column.kind == "nominal" and len(column.levels) > 2:
            return x.times(gaps, multinomial(x, rows, y, rng)), None
        posterior = proportional_odds(x, rows, y, mode)
    except TbpreportError as error:
        raise InputError(f"Column {column.name!r} cannot be imputed: {error}") from None
    drawn = posterior.draw(rng)
    below = expit(np.sort(drawn[x.width :]) - x.times(gaps, drawn[: x.width])[:, None])
    return np.log(np.maximum(np.diff(below, prepend=0, append=1), 1e-300)), posterior.mean


def proportional_odds(x: Predictors, rows: Rows, y: Rows, start: Floats | None = None) -> Normal:
    """The normal approximation to the posterior of (β, θ) in logit P(Y ≤ k) = θ_k − xβ.

    With two levels this is logistic regression. The objective is concave, so Newton's method with
    step halving finds the mode from any `start`.
    """
    counts = np.bincount(y)
    prior = np.r_[_label_precision(x.width, counts), np.zeros(len(counts) - 1)]
    prior[0] = 1  # the thresholds stand in for the intercept
    point = np.r_[np.zeros(x.width), logit(counts.cumsum()[:-1] / len(y))]
    if start is not None:
        point = start
    value, gradient, curvature = _ordinal_terms(x, rows, y, point, prior, curved=True)
    factor, anchor = cholesky(curvature, lower=True), point
    for _ in range(MOST_STEPS):
        step = cho_solve((factor, True), gradient)
        if gradient @ step < CONVERGED:
            return Normal(point + step if _ordered(x, point + step) else point, factor)
        step *= min(1, 5 / np.abs(step).max())
        for _ in range(50):
            trial = point + step
            curved = bool(np.linalg.norm(trial - anchor) > STALE)
            if _ordered(x, trial):
                terms = _ordinal_terms(x, rows, y, trial, prior, curved)
                if terms[0] >= value:
                    point, (value, gradient, curvature) = trial, terms
                    if curved:
                        factor, anchor = cholesky(curvature, lower=True), point
                    break
            step /= 2
        if np.abs(step).max() < STALE / 100:  # a crawl: the curvature is out of date after all
            anchor = np.full_like(point, np.inf)
    raise TbpreportError("its model did not converge. Merge rare levels or correct outliers.")


def proportional_hazards(
    x: Predictors, rows: Rows, event: Floats, exit: Floats, start: Floats | None
) -> tuple[Normal, Floats]:
    """The normal approximation for Cox's model, and Breslow's cumulative hazard at every `exit`.

    Given that hazard it is a Poisson regression, so a damped Newton step and the hazard alternate.
    """
    prior = _prior_precision(x.width, 2 * event.sum())
    point = np.zeros(x.width) if start is None else start
    times, at = np.unique(exit[rows], return_inverse=True)
    for _ in range(MOST_STEPS):
        risk = np.exp(np.minimum(x.times(rows, point), 30))
        hazard = np.cumsum(np.bincount(at, event) / np.bincount(at, risk)[::-1].cumsum()[::-1])
        expected, gradient, curvature = hazard[at] * risk, -prior * point, np.diag(prior)
        for part, block in x.blocks(rows):
            gradient += (event - expected)[part] @ block
            curvature += block.T * expected[part] @ block
        factor = cholesky(curvature, lower=True)
        step = cho_solve((factor, True), gradient)
        if gradient @ step < CONVERGED:
            break
        point = point + step / max(1, np.abs(x.times(rows, step)).max() / 2)
    return Normal(point, factor), np.r_[0, hazard][np.searchsorted(times, exit, "right")]


def multinomial(x: Predictors, rows: Rows, y: Rows, rng: Generator) -> Floats:
    """A draw of the coefficients (predictor, level) by the weighted likelihood bootstrap.

    The draw is the mode under exponential row weights and a prior centred on a draw from itself.
    It needs no Hessian, whose side would be the product of the predictors and the levels.
    """
    counts, weights = np.bincount(y), rng.exponential(size=len(y))
    precision = _label_precision(x.width, counts)[-1] * 2  # an effect is a difference of two
    prior = np.r_[FLAT, np.full(x.width - 1, precision)][:, None]
    centre = rng.standard_normal((x.width, len(counts))) / np.sqrt(precision)
    origin = np.zeros_like(centre)
    centre[0] = origin[0] = np.log(np.bincount(y, weights))
    spread, axes = eigh(sum(block.T @ block for _, block in x.blocks(rows)))
    scale = (np.outer(np.maximum(spread, 0), counts / len(y)) + precision) ** -0.5

    def unpacked(whitened: Floats) -> Floats:
        return origin + axes @ (scale * whitened.reshape(scale.shape))

    def loss(whitened: Floats) -> tuple[float, Floats]:
        beta = unpacked(whitened)
        gradient = prior * (beta - centre)
        value = np.sum(gradient * (beta - centre)) / 2
        for part, block in x.blocks(rows):
            log_p, own = log_softmax(beta.T @ block.T, axis=0), (y[part], np.arange(len(block)))
            value -= weights[part] @ log_p[own]
            residual = np.exp(log_p)
            residual[own] -= 1
            gradient += ((residual * weights[part]) @ block).T
        return value, (scale * (axes.T @ gradient)).ravel()

    options = {"gtol": 5e-3, "ftol": 1e-13, "maxiter": 10 * MOST_STEPS}
    optimum = minimize(loss, np.zeros(scale.size), jac=True, method="L-BFGS-B", options=options)
    if not np.abs(optimum.jac).max() < 0.1:  # about a tenth of a standard error
        raise TbpreportError("its model did not converge. Merge rare levels or correct outliers.")
    return unpacked(optimum.x)


def _prior_precision(width: int, rows: float) -> Floats:
    """Weak, but tightening as the predictors come to rival the rows, lest the draws be noise."""
    slopes = PRIOR_SD**-2 + width / 8 * min(1, width / rows)
    return np.r_[FLAT, np.full(width - 1, slopes)]


def _label_precision(width: int, counts: Rows) -> Floats:
    """For a label, the rows that inform the slopes are those outside its commonest level."""
    return _prior_precision(width, 2 * float(counts.sum() - counts.max()))


def _ordered(x: Predictors, point: Floats) -> bool:
    return bool((np.diff(point[x.width :]) > 0).all())


def _ordinal_terms(
    x: Predictors, rows: Rows, y: Rows, point: Floats, prior: Floats, curved: bool
) -> tuple[float, Floats, Floats]:
    """The log posterior, its gradient and, if `curved`, its negative Hessian.

    A row between thresholds a < b has likelihood F(b − xβ) (1 − F(a − xβ)) (1 − exp(a − b)) for
    the logistic F. That form has no cancellation, and its last factor is free of the predictors.
    """
    p, levels = x.width, len(point) - x.width + 1
    cuts = np.r_[-np.inf, point[p:], np.inf]
    value, gradient, curvature = _gap_terms(point, np.bincount(y)[1:-1], p)
    value -= float(prior @ point**2) / 2
    gradient -= prior * point
    curvature[np.diag_indices(len(point))] += prior
    for part, block in x.blocks(rows):
        level, eta = y[part], block @ point[:p]
        upper, lower = expit(cuts[level + 1] - eta), expit(eta - cuts[level])
        value += np.log(np.maximum(upper * lower, 1e-300)).sum()
        gradient[:p] += (upper - lower) @ block
        gradient[p:] += np.bincount(level, 1 - upper, levels)[:-1]
        gradient[p:] -= np.bincount(level, 1 - lower, levels)[1:]
        if curved:
            upper, lower = upper * (1 - upper), lower * (1 - lower)
            by_cut, own = np.zeros((levels + 1, len(level))), np.arange(len(level))
            by_cut[level + 1, own], by_cut[level, own] = upper, lower
            curvature[p:, :p] -= by_cut[1:-1] @ block
            curvature[p:, p:] += np.diag(by_cut[1:-1].sum(axis=1))
            block *= np.sqrt(upper + lower)[:, None]
            curvature[:p, :p] += block.T @ block
    curvature[:p, p:] = curvature[p:, :p].T
    return value, gradient, curvature


def _gap_terms(point: Floats, counts: Rows, p: int) -> tuple[float, Floats, Floats]:
    """The same three terms of Σ count log(1 − exp(−gap)), over the inner levels."""
    gaps = np.diff(point[p:])
    differences = np.diff(np.eye(len(point) - p), axis=0)
    inside = -np.expm1(-gaps)
    slope = np.exp(-gaps) / inside
    gradient, curvature = np.zeros(len(point)), np.zeros((len(point), len(point)))
    gradient[p:] = (counts * slope) @ differences
    curvature[p:, p:] = differences.T * (counts * slope / inside) @ differences
    return float(counts @ np.log(inside)), gradient, curvature
