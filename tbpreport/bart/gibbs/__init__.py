"""The default engine: the Metropolis-within-Gibbs sampler of Chipman et al. (2010), in Numba."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.gibbs.chain import Chain
from tbpreport.bart.gibbs.draws import Draws
from tbpreport.bart.gibbs.model import Model, build_model
from tbpreport.bart.gibbs.predicting import GibbsPosterior
from tbpreport.bart.gibbs.rules import Rules, bin_rows, rules_for
from tbpreport.bart.gibbs.tree import tree_prior
from tbpreport.bart.protocol import PersonPeriods, Prior, Problem, Settings
from tbpreport.parallel import gather
from tbpreport.progress import Advance


class Binned(NamedTuple):
    """What all fits to one table share: each variable's bins, and the rules for all patients."""

    bins: list[NDArray]
    rules: Rules
    row: NDArray[np.int64] | None

    @classmethod
    def of(cls, problem: Problem, prior: Prior) -> "Binned":
        bins = bin_rows(problem.treatment, problem.covariates, prior.cutpoints)
        return cls(bins, *rules_for(bins))


def sample(
    problem: Problem, settings: Settings, advance: Advance, binned: Binned | None = None
) -> GibbsPosterior:
    """Run the chains on threads. Each has its own random stream, so threads change nothing."""
    binned = binned or Binned.of(problem, settings.prior)
    rules, row = (
        binned[1:] if problem.training is None else rules_for(binned.bins, problem.training)
    )
    model = build_model(problem, row, settings)
    return _run(model, rules, binned, problem, settings, advance)


def sample_periods(
    problem: Problem,
    rows: PersonPeriods,
    settings: Settings,
    advance: Advance,
    binned: Binned | None = None,
) -> GibbsPosterior:
    """One model of the `rows` and their own outcome, which predicts for patients `by_period`."""
    binned = binned or Binned.of(problem, settings.prior)
    period = [rows.period.astype(np.uint8)] if rows.period.any() else []
    rules, row = rules_for(binned.bins, rows.patient, *period)
    learned = Problem(
        problem.covariates[:0], problem.treatment[:0], rows.outcome.astype(float), True
    )
    model = build_model(learned, row, settings)
    return replace(_run(model, rules, binned, problem, settings, advance), periods=rows.periods)


def _run(
    model: Model,
    rules: Rules,
    predicting: Binned,
    problem: Problem,
    settings: Settings,
    advance: Advance,
) -> GibbsPosterior:
    prior = tree_prior(settings.prior, rules)
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
    earlier, ends = cast(GibbsPosterior | None, problem.earlier), {}

    def run(number: int) -> Iterator[tuple[Draws, NDArray[np.float64]] | None]:
        rng = np.random.default_rng(seeds[number])
        chain = Chain(model, rules, prior, settings.trees, rng, settings.effect_trees)
        if earlier:
            chain.resume(earlier.ends[number])
        elif settings.dispersed:
            chain.disperse()
        reported = chain.iteration
        for iterations, thin in (
            (settings.burn - chain.iteration, settings.burn + 1),  # which keeps none
            (settings.draws * settings.thin, settings.thin),
        ):
            for draws, sigma in chain.run(iterations, thin):
                advance(chain.iteration - reported)
                reported = chain.iteration
                yield (draws, sigma) if len(sigma) else None
        if settings.automatic:
            ends[number] = chain.checkpoint()

    chains = gather([run(number) for number in range(settings.chains)], settings.threads)
    return GibbsPosterior(
        chains=[Draws.join([draws for draws, _ in parts]) for parts in chains],
        sigma=model.scale * np.array([np.concatenate([s for _, s in parts]) for parts in chains]),
        rules=predicting.rules,
        row=predicting.row,
        patients=len(problem.outcome),
        binary=model.binary,
        offset=model.offset,
        scale=model.scale,
        ends=ends,
    )
