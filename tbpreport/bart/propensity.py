"""The propensity score e(x, z) = P(A = 1 | x, z), from a probit BART model of treatment."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbpreport.bart import get_engine
from tbpreport.bart.protocol import Prior, Problem, Settings
from tbpreport.resampling import Resampling

FOLDS = 5
_TINY = float(np.finfo(np.float32).eps)
TREES, BURN, DRAWS, THIN = 50, 400, 400, 4
_STREAM = 2  # keeps this chain's random numbers apart from the outcome model's


def fit_propensity(
    covariates: NDArray[np.float64],
    treated: NDArray[np.bool_],
    seed: int,
    resampling: Resampling | None = None,
) -> NDArray[np.float64]:
    """Each patient's propensity, given the treatments of the patients who are independent of them.

    A fit that has seen a patient's own arm leans toward it, which shrinks the weights and the
    intervals. No refit is needed to leave it out: 1 / P(a_i | the others) is the posterior mean
    of 1 / P(a_i). That fails for a whole cluster, and knows no weights, so those take folds.
    """
    problem = Problem(covariates, np.zeros_like(treated), treated.astype(float), binary=True)
    seeds = np.random.SeedSequence([seed, _STREAM]).generate_state(1 + FOLDS).tolist()
    if resampling is None or resampling.is_simple:
        own_arm = (np.where(treated, e, 1 - e) for e in _draws(problem, seeds[0]))
        left_out = (
            DRAWS // THIN / sum((1 / np.maximum(p, _TINY) for p in own_arm), np.zeros(len(treated)))
        )
        return np.where(treated, left_out, 1 - left_out).clip(_TINY, 1 - _TINY)
    propensity = np.empty(len(treated))
    folds = resampling.folds(treated, np.random.default_rng(seeds[0]), FOLDS)
    for fold, own_seed in zip(folds, seeds[1:], strict=False):
        draws = _draws(replace(problem, training=fold.training), own_seed)
        mean = np.mean([e[fold.held] for e in draws], axis=0, dtype=float).clip(_TINY, 1 - _TINY)
        propensity[fold.held] = special.expit(special.logit(mean) - fold.log_odds)
    return propensity


def _draws(problem: Problem, seed: int) -> Iterator[NDArray[np.float32]]:
    prior = Prior(k=leaf_shrinkage(problem.outcome[problem.learned].mean()))
    posterior = get_engine("gibbs")(
        problem, Settings(TREES, BURN, DRAWS, 1, seed, prior), lambda steps: None
    )
    return (posterior.arms(0, draw, draw + 1)[0, 0] for draw in range(0, DRAWS, THIN))


def leaf_shrinkage(share: float) -> float:
    """The k that expects the same odds ratios of a rare treatment as k = 2 does of an even split.

    A step on the probit scale is a larger odds ratio in the tails. Unadjusted, the prior would
    make a rare treatment's weights needlessly noisy.
    """
    return float(2 * np.exp(-(special.ndtri(share) ** 2) / 2) / (4 * share * (1 - share)))
