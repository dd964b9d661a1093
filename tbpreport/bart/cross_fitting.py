"""Each patient's mean outcomes by a model that has not seen them, nor anyone in their cluster.

A model leans toward the outcomes that it has seen. That shrinks their residuals, most where the
weights or the outcomes are extreme, and with them the one-step correction and its interval.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.protocol import Posterior, Problem, Settings
from tbpreport.bart.trend import linear_trend, normal_scores
from tbpreport.parallel import gather
from tbpreport.resampling import Fold, Resampling

FOLDS = 5
AVERAGED = 50  # draws of each fold's chain
_STREAM = 6  # keeps these chains' random numbers apart from the others'


def folds_of(
    treated: NDArray[np.bool_], resampling: Resampling, seed: int
) -> tuple[list[Fold], list[int]]:
    """The folds, and a seed for each."""
    seeds = np.random.SeedSequence([seed, _STREAM]).generate_state(1 + FOLDS).tolist()
    return list(resampling.folds(treated, np.random.default_rng(seeds[0]), FOLDS)), seeds[1:]


def shortened(settings: Settings) -> Settings:
    """A fold gets one chain, with half the burn-in and a quarter of the draws, unthinned.

    It need only predict well, so it does not grow when the chains are lengthened.
    """
    burn = max(settings.burn // settings.thin, min(settings.burn, Settings.burn)) // 2
    draws = -(-settings.draws // 4)
    return replace(
        settings, burn=burn, draws=draws, thin=1, chains=1, dispersed=False, automatic=False
    )


def averaged(posterior: Posterior, draws: int, held: NDArray[np.bool_]) -> Iterator[NDArray]:
    """Terms that add up to the (arm, held patient) mean of one chain."""
    some = range(0, draws, -(-draws // AVERAGED))
    return (posterior.arms(0, draw, draw + 1)[:, 0, held] / len(some) for draw in some)


def held_out_means(
    problem: Problem, settings: Settings, resampling: Resampling
) -> NDArray[np.float64]:
    """(arm, patient) means."""
    from tbpreport.bart import gibbs  # which loads the compiler

    short, binned = shortened(settings), gibbs.Binned.of(problem, settings.prior)
    scores = None if problem.binary else normal_scores(problem.covariates)
    means = np.zeros((2, len(problem.outcome)))

    def learn(fold: Fold, seed: int) -> Iterator[None]:
        a, y, held = problem.treatment, problem.outcome, fold.held
        if scores is not None:
            trend = linear_trend(scores, a, y, fold.training)
            means[:, held], y = trend[:, held], y - np.where(a, trend[1], trend[0])
        if np.ptp(y[fold.training]) == 0:  # as when the only event is held out
            means[:, held] += y[fold.training[0]]
            return
        rest = replace(problem, outcome=y, training=fold.training)
        posterior = gibbs.sample(rest, replace(short, seed=seed), lambda steps: None, binned)
        for term in averaged(posterior, short.draws, held):
            means[:, held] += term
            yield None

    folds, seeds = folds_of(problem.treatment, resampling, settings.seed)
    gather(list(map(learn, folds, seeds)), settings.threads)
    return means
