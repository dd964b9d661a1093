"""The propensity scores P(A = k | x, z), from a probit BART model of each arm against the rest."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbpreport.bart.cross_fitting import folds_of
from tbpreport.bart.protocol import Prior, Problem, Settings
from tbpreport.bart.repeating import Averaged, Patience, repeated
from tbpreport.progress import step
from tbpreport.resampling import (
    Arms,
    Floats,
    Resampling,
    enough_of_an_arm,
    for_each_arm,
    members_of,
)

_TINY = float(np.finfo(np.float32).eps)
TREES, BURN, DRAWS, THIN = 50, 400, 400, 8
DRAWS_FOR_A_REPEAT, BUDGET = 32, 3e6  # at most one for so many of the fit's draws; repeats × rows
_STREAM = 2  # keeps these chains' random numbers apart from the outcome model's


@step("Fitting the propensity score")
def fit_propensities(
    covariates: Floats, arm: Arms, seed: int, resampling: Resampling, patience: Patience
) -> Averaged:
    """(arm, patient) chances that add up to 1. Of two arms, one model gives both."""
    members = members_of(arm)
    if len(members) == 2:
        second = fit_propensity(covariates, members[1], seed, resampling, patience)
        return Averaged(for_each_arm(second.mean), second.variance)
    seeds = np.random.SeedSequence([seed, _STREAM]).generate_state(len(members)).tolist()
    patience = replace(patience, share=2 / len(members))  # scaling averages their errors
    alone = [
        fit_propensity(covariates, own, own_seed, resampling, patience)
        for own, own_seed in zip(members, seeds, strict=True)
    ]
    means, variances = np.array([[own.mean, own.variance] for own in alone]).swapaxes(0, 1)
    total = means.sum(axis=0)
    e = means / total
    others = variances.sum(axis=0) - variances
    return Averaged(e, ((1 - e) ** 2 * variances + e**2 * others) / total**2)


def fit_propensity(
    covariates: NDArray[np.float64],
    treated: NDArray[np.bool_],
    seed: int,
    resampling: Resampling | None = None,
    patience: Patience | None = None,
) -> Averaged:
    """Each patient's propensity, given the treatments of the patients who are independent of them.

    A fit that has seen a patient's own arm leans toward it, which shrinks the weights and the
    intervals. No refit is needed to leave it out: 1 / P(a_i | the others) is the posterior mean
    of 1 / P(a_i). That fails for a whole cluster, and knows no weights, so those take folds.
    """
    from tbpreport.bart import gibbs  # which loads the compiler

    resampling, patience = resampling or Resampling(len(treated)), patience or Patience()
    problem = Problem(covariates, np.zeros_like(treated), treated.astype(float), binary=True)
    binned, arms = gibbs.Binned.of(problem, Prior()), (~treated, treated)
    sizes = np.array([arm.sum() for arm in arms])
    taken = np.minimum(sizes, enough_of_an_arm(treated))

    def draws(training: NDArray[np.intp] | None, seed: int) -> Iterator[NDArray[np.float32]]:
        own = replace(problem, training=training)
        prior = Prior(k=leaf_shrinkage(own.outcome[own.learned].mean()))
        settings = Settings(TREES, BURN, DRAWS, 1, seed, prior)
        posterior = gibbs.sample(own, settings, lambda steps: None, binned)
        return (posterior.arms(0, draw, draw + 1)[0, 0] for draw in range(0, DRAWS, THIN))

    def left_out(number: int, threads: int) -> Iterator[list[Floats]]:
        """1 / P(the arm received), from one chain."""
        rng = np.random.default_rng([seed, _STREAM, number])
        pools = [rng.permutation(np.flatnonzero(arm)) for arm in arms]
        some = np.concatenate([pool[:size] for pool, size in zip(pools, taken, strict=True)])
        total = np.zeros(len(treated))
        for e in draws(some if len(some) < len(treated) else None, int(rng.integers(2**32))):
            total += 1 / np.maximum(np.where(treated, e, 1 - e), _TINY)
        rates = taken / sizes
        yield [1 + (total / (DRAWS // THIN) - 1) * np.choose(treated, rates / rates[::-1])]

    def held_out(number: int, threads: int) -> Iterator[list[Floats] | None]:
        """P(the arm received), from one split into folds."""
        e = np.empty(len(treated))
        for fold, own_seed in folds_of(treated, resampling, [seed, _STREAM, number]):
            mean = np.mean([one[fold.held] for one in draws(fold.training, own_seed)], 0, float)
            e[fold.held] = special.expit(
                special.logit(mean.clip(_TINY, 1 - _TINY)) - fold.log_odds[1]
            )
            yield None
        yield [np.where(treated, e, 1 - e)]

    def own_arm(found: Averaged) -> tuple[Floats, Floats]:
        """Its chance, and the Monte Carlo variance of that."""
        chance = 1 / found.mean if resampling.is_simple else found.mean
        return chance.clip(_TINY, 1 - _TINY), found.variance * (chance / found.mean) ** 2

    def error(found: list[Averaged]) -> float:
        """That of the weights, relative to their size. Those that will be capped have none."""
        chance, variance = own_arm(found[0])
        least = np.choose(treated, np.sqrt(sizes) / len(treated))
        squares = (resampling.mass / np.maximum(chance, least)) ** 2
        return float(np.sqrt(np.average((chance > least) * variance / chance**2, weights=squares)))

    most = patience.most(
        DRAWS_FOR_A_REPEAT, taken.sum() * (1 if resampling.is_simple else 2), BUDGET
    )
    chance, variance = own_arm(
        *repeated(left_out if resampling.is_simple else held_out, error, most, patience)
    )
    return Averaged(np.where(treated, chance, 1 - chance), variance)


def leaf_shrinkage(share: float) -> float:
    """The k that expects the same odds ratios of a rare treatment as k = 2 does of an even split.

    A step on the probit scale is a larger odds ratio in the tails. Unadjusted, the prior would
    make a rare treatment's weights needlessly noisy.
    """
    return float(2 * np.exp(-(special.ndtri(share) ** 2) / 2) / (4 * share * (1 - share)))
