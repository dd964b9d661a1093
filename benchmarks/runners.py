"""How each engine fits one chain and yields draws of the benefit, block by block."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from tbpreport.bart import get_engine
from tbpreport.bart.protocol import Posterior, Problem, Settings
from tbpreport.estimation.measures.sums import chunks

BLOCK = 5_000_000  # draws × patients that a peer predicts at once

Blocks = Iterator[tuple[int, int, NDArray[np.floating]]]
"""The first draw and first patient of each block, and its τ as (draw, patient)."""
Spans = list[tuple[float, float]]
"""When compilation started and stopped, by `time.time`. A runner appends to it."""


@dataclass(frozen=True)
class Runner:
    """An engine, and the modules that are imported before the clock starts."""

    run: Callable[[Problem, Settings, Spans], Blocks]
    modules: tuple[str, ...]


def run_gibbs(problem: Problem, settings: Settings, compiling: Spans) -> Blocks:
    """A run of four iterations compiles the kernels, or loads them from the cache."""
    sample, started = get_engine("gibbs"), time.time()
    sample(problem, replace(settings, burn=2, draws=2), lambda steps: None).arms(0, 0, 2)
    compiling.append((started, time.time()))
    yield from _by_draw(sample(problem, settings, lambda steps: None), problem, settings)


def run_pymc_bart(problem: Problem, settings: Settings, compiling: Spans) -> Blocks:
    """All that happens until the first iteration ends counts as compilation."""
    started = time.time()

    def advance(steps: int) -> None:
        if not compiling:
            compiling.append((started, time.time()))

    yield from _by_draw(get_engine("pymc-bart")(problem, settings, advance), problem, settings)


def run_bartz(problem: Problem, settings: Settings, compiling: Spans) -> Blocks:
    """Default priors. The observed arm is recorded while sampling, which saves half the work."""
    import bartz
    import jax

    def listen(event: str, start: float, stop: float, **_: object) -> None:
        if event.startswith("/jax/core/compile/"):
            compiling.append((start, stop))

    jax.monitoring.register_event_time_span_listener(listen)
    model = bartz.Bart(
        _design(problem, problem.treatment).T.astype(np.float32),
        problem.outcome.astype(np.float32),
        outcome_type="binary" if problem.binary else "continuous",
        num_trees=settings.trees,
        n_burn=settings.burn,
        n_save=settings.draws,
        num_chains=None,
        seed=settings.seed,
        printevery=None,
        precompute_predict_train=True,
    )
    jax.block_until_ready(model)  # or later compilation would overlap the sampling
    observed = np.asarray(model.predict("train", kind="mean_samples"))
    yield from _by_patient(
        problem,
        settings,
        lambda rows: observed[:, rows],
        lambda x: np.asarray(model.predict(x.T.astype(np.float32), kind="mean_samples")),
    )


def run_stochtree(problem: Problem, settings: Settings, compiling: Spans) -> Blocks:
    """Default priors, threads and warm start. It keeps the observed arm itself, in float64."""
    from stochtree import BARTModel, OutcomeModel

    general: dict[str, object] = {"random_seed": settings.seed}
    if problem.binary:
        general["outcome_model"] = OutcomeModel(outcome="binary", link="probit")
        general["sample_sigma2_global"] = False
    model = BARTModel()
    model.sample(
        _design(problem, problem.treatment),
        problem.outcome,
        num_burnin=settings.burn,
        num_mcmc=settings.draws,
        general_params=general,
        mean_forest_params={"num_trees": settings.trees},
    )
    link = ndtr if problem.binary else np.asarray
    yield from _by_patient(
        problem,
        settings,
        lambda rows: link(model.y_hat_train[rows]).T,
        lambda x: link(model.predict(x, terms="y_hat")).T,
    )


def _design(problem: Problem, treatment: NDArray[np.bool_]) -> NDArray[np.float64]:
    return np.column_stack([problem.covariates, treatment])


def _by_draw(posterior: Posterior, problem: Problem, settings: Settings) -> Blocks:
    """In the chunks in which the library itself streams draws."""
    for first, stop in chunks(settings.draws, len(problem.outcome)):
        untreated, treated = posterior.arms(0, first, stop)
        yield first, 0, treated - untreated


def _by_patient(
    problem: Problem,
    settings: Settings,
    observed: Callable[[slice], NDArray[np.floating]],
    predict: Callable[[NDArray[np.float64]], NDArray[np.floating]],
) -> Blocks:
    other_arm = _design(problem, ~problem.treatment)
    sign = np.where(problem.treatment, 1, -1).astype(np.float32)
    size = max(1, BLOCK // settings.draws)
    for first in range(0, len(sign), size):
        rows = slice(first, first + size)
        yield 0, first, sign[rows] * (observed(rows) - predict(other_arm[rows]))


RUNNERS = {
    "gibbs": Runner(run_gibbs, ("numba", "tbpreport.bart.gibbs")),
    "bartz": Runner(run_bartz, ("bartz", "jax")),
    "stochtree": Runner(run_stochtree, ("stochtree",)),
    "pymc-bart": Runner(run_pymc_bart, ("pymc_bart", "pymc", "tbpreport.bart.pymc_engine")),
}
