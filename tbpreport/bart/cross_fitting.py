"""Each patient's mean outcomes by a model that has not seen them, nor anyone in their cluster.

A model leans toward the outcomes that it has seen. That shrinks their residuals, most where the
weights or the outcomes are extreme, and with them the one-step correction and its interval.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.protocol import Problem, Settings
from tbpreport.bart.repeating import Averaged, Patience, repeated
from tbpreport.bart.trend import linear_trend, normal_scores
from tbpreport.parallel import gather
from tbpreport.progress import step
from tbpreport.resampling import Arms, Floats, Fold, Resampling, enough_of_an_arm, members_of

FOLDS = 3
AVERAGED = 50  # draws of each fold's chain
DRAWS_FOR_A_REPEAT, BUDGET = 160, 3e5  # at most one for so many of the fit's draws; repeats × rows
STREAM = 6  # keeps these chains' random numbers apart from the others'


def folds_of(arm: Arms, resampling: Resampling, entropy: list[int]) -> list[tuple[Fold, int]]:
    """One split into folds, with a seed for each."""
    seeds = np.random.SeedSequence(entropy).generate_state(1 + FOLDS).tolist()
    rng = np.random.default_rng(seeds[0])
    folds = resampling.folds(arm, rng, FOLDS, enough_of_an_arm(arm))
    return list(zip(folds, seeds[1:], strict=False))


def most_splits(arm: Arms, patience: Patience, periods: int = 1) -> int:
    """Of the cohort into folds."""
    rows = np.minimum(np.bincount(arm), enough_of_an_arm(arm)).sum()
    return patience.most(DRAWS_FOR_A_REPEAT, periods * rows, BUDGET)


def error_of(means: Averaged, y: Averaged, arm: Arms, w: Floats, mass: Floats) -> float:
    """The Monte Carlo error that these leave in the mean benefits, in their standard errors."""
    coefficients = 1 - w * members_of(arm)
    noise = (coefficients**2 * means.variance).sum(axis=0) + w**2 * y.variance
    benefits = means.mean[1:] - means.mean[0]
    spread = (w * (y.mean - np.choose(arm, means.mean))) ** 2
    spread += np.sum((benefits - benefits.mean(axis=1, keepdims=True)) ** 2, axis=0)
    return float(np.sqrt(noise @ mass**2 / (spread @ mass**2 or np.inf)))


def shortened(settings: Settings) -> Settings:
    """A fold gets one chain, with half the burn-in and a quarter of the draws, unthinned.

    It need only predict well, so it does not grow when the chains are lengthened.
    """
    burn = max(settings.burn // settings.thin, min(settings.burn, Settings.burn)) // 2
    draws = -(-settings.draws // 4)
    return replace(
        settings, burn=burn, draws=draws, thin=1, chains=1, dispersed=False, automatic=False
    )


def averaged(predict: Callable[[int, int, int], NDArray], draws: int) -> Floats:
    """The mean of one chain's (..., draw, patient) predictions, over some of its draws."""
    some = range(0, draws, -(-draws // AVERAGED))
    total = predict(0, 0, 1)[..., 0, :].astype(float)
    for draw in some[1:]:
        total += predict(0, draw, draw + 1)[..., 0, :]
    return total / len(some)


@step("Fitting the folds")
def held_out_means(
    problem: Problem,
    settings: Settings,
    resampling: Resampling,
    weights: Floats,
    patience: Patience,
) -> Averaged:
    """(arm, patient) means, over enough splits for these inverse probability `weights`."""
    from tbpreport.bart import gibbs  # which loads the compiler

    short, binned = shortened(settings), gibbs.Binned.of(problem, settings.prior)
    a, scores = problem.treatment, None if problem.binary else normal_scores(problem.covariates)

    def learn(fold: Fold, seed: int, means: Floats) -> Iterator[None]:
        y, held = problem.outcome, fold.held
        if problem.training is not None:
            fold = replace(fold, training=fold.training[np.isin(fold.training, problem.training)])
        if scores is not None:
            trend = linear_trend(scores, a, y, fold.training)
            means[:, held], y = trend[:, held], y - np.choose(a, trend)
        if np.ptp(y[fold.training]) == 0:  # as when the only event is held out
            means[:, held] += y[fold.training[0]]
            return
        rest = replace(problem, outcome=y, training=fold.training)
        posterior = gibbs.sample(rest, replace(short, seed=seed), lambda steps: None, binned)
        means[:, held] += averaged(posterior.arms, short.draws)[:, held]
        yield None

    def split(number: int, threads: int) -> Iterator[list[Floats]]:
        means = np.zeros((binned.rules.arms, len(a)))
        folds = folds_of(a, resampling, [settings.seed, STREAM, number])
        gather([learn(fold, seed, means) for fold, seed in folds], threads)
        yield [means]

    def error(found: list[Averaged]) -> float:
        return error_of(found[0], Averaged(problem.outcome), a, weights, resampling.mass)

    return repeated(split, error, most_splits(a, patience), patience)[0]
