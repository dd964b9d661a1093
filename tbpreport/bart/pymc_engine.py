"""The `pymc-bart` engine: a PyMC model whose sum of trees is sampled by particle Gibbs.

This is not the model of the `gibbs` engine. pymc-bart tunes the scale of its leaves and its
choice of covariates during burn-in, and redraws a tenth of the trees in each iteration.

The step methods are driven here and not by `pymc.sample`, which keeps a draws × patients trace
and answers Ctrl-C with a shortened chain. Each draw's trees are kept, because pymc-bart's own
prediction picks draws at random and would lose both their order and the pairing of the arms.
Releases up to 0.11 sample in Python, and 0.13 in Rust; each has a small adapter below.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from tbpreport.bart.protocol import Posterior, Prior, Problem, Settings
from tbpreport.errors import InputError
from tbpreport.progress import Advance

Floats = NDArray[np.float64]
Forests = Callable[[Floats, range], Floats]
"""One chain's sums of trees: given rows of the design and draws, an array (draw, row)."""

_BLOCK = 4096  # patients predicted at once, which bounds the float64 scratch space
_DEPTHS = range(2, 13)  # the limits on depth that we let pymc-bart derive from alpha and beta
_SAMPLING = threading.Lock()  # pymc-bart keeps state on its classes and in NumPy's global generator


def sample(problem: Problem, settings: Settings, advance: Advance) -> Posterior:
    """Sample the chains one after another, on one thread."""
    _check_settings(settings)
    _check_problem(problem)
    _require_extra()
    design = _design(problem)
    seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
    with _SAMPLING:
        chains = [_run_chain(problem, design, settings, seed, advance) for seed in seeds]
    shift, scale = _location_and_scale(problem)
    return _Posterior(chains, settings.draws, design, shift, scale, problem.binary)


@dataclass(frozen=True)
class _Posterior:
    chains: list[Forests]
    draws: int
    design: Floats
    shift: float
    scale: float
    binary: bool

    def arms(self, chain: int, start: int, stop: int) -> NDArray[np.float32]:
        draws = range(self.draws)[start:stop]
        means = np.empty((2, len(draws), len(self.design)), dtype=np.float32)
        if not draws:
            return means
        for first in range(0, len(self.design), _BLOCK):
            rows = self.design[first : first + _BLOCK]
            both = np.vstack([rows, rows])
            both[:, -1] = np.repeat([0.5, 1.5], len(rows))
            linear = self.shift + self.scale * self.chains[chain](both, draws)
            block = special.ndtr(linear) if self.binary else linear
            means[:, :, first : first + _BLOCK] = np.split(block, 2, axis=1)
        return means


def _check_settings(settings: Settings) -> None:
    prior, usual = settings.prior, Prior()
    if settings.effect_trees:
        raise InputError("pymc-bart has one forest only. Remove effect_trees, or use gibbs.")
    unsupported = {
        "k": prior.k != usual.k,
        "cutpoints": prior.cutpoints != usual.cutpoints,
        "dispersed": settings.dispersed,
    }
    if names := [name for name, given in unsupported.items() if given]:
        raise InputError(
            f"The pymc-bart engine has no setting for {' or '.join(names)}. "
            "Keep the default, or use the gibbs engine."
        )
    # Trees end one level above the depth at which a split has a 1% chance.
    shallowest, deepest = (
        prior.alpha * float(1 + d) ** -prior.beta for d in (_DEPTHS.start, _DEPTHS.stop)
    )
    if not deepest < 0.01 <= shallowest:
        raise InputError(
            f"alpha={prior.alpha} and beta={prior.beta} make trees too "
            f"{'shallow' if shallowest < 0.01 else 'deep'} for the pymc-bart engine. "
            "Keep them nearer to 0.95 and 2, or use the gibbs engine."
        )


def _check_problem(problem: Problem) -> None:
    if incomplete := int((~np.isfinite(problem.covariates)).any(axis=1).sum()):
        raise InputError(
            f"Covariates are missing or infinite in {incomplete:,} of {len(problem.outcome):,} "
            "rows, and the pymc-bart engine needs them complete. Impute them first."
        )
    if not np.isfinite(problem.outcome).all() or np.ptp(problem.outcome) == 0:
        raise InputError("The outcome is incomplete or constant. Give a complete one that varies.")
    if problem.treatment.all() or not problem.treatment.any():
        raise InputError("Every patient is in one arm. Give treated and untreated patients.")


def _require_extra() -> None:
    try:
        import pymc  # noqa: F401
        import pymc_bart  # noqa: F401
    except ImportError as error:
        raise InputError(
            f"The pymc-bart engine needs PyMC and pymc-bart ({error}). "
            "Install them from the project's folder with: pip install '.[pymc]'"
        ) from error


def _design(problem: Problem) -> Floats:
    """Each column's dense ranks less a half, with treatment last.

    Trees see only order. The half stops pymc-bart from adding noise to whole-numbered columns,
    after which it would fit other values than those it predicts for.
    """
    columns = np.column_stack([problem.covariates, problem.treatment])
    return np.ascontiguousarray(stats.rankdata(columns, method="dense", axis=0) - 0.5)


def _location_and_scale(problem: Problem) -> tuple[float, float]:
    """μ, or its probit, is ``shift + scale * trees``; the trees start at their target's mean."""
    mean = float(problem.outcome.mean())
    if problem.binary:
        return float(special.ndtri(mean)) - mean, 1.0
    return mean, float(problem.outcome.std())


def _variance_prior(problem: Problem, target: Floats, prior: Prior) -> tuple[float, float]:
    """Shape and scale of the inverse gamma prior, calibrated to least squares."""
    columns = np.column_stack([problem.covariates, problem.treatment])
    columns = stats.zscore(columns[:, np.ptp(columns, axis=0) > 0])
    coefficients, _, rank, _ = np.linalg.lstsq(columns, target)
    spare = len(target) - rank - 1
    variance = np.sum((target - columns @ coefficients) ** 2) / spare if spare > 0 else 1.0
    quantile = stats.chi2.ppf(1 - prior.sigma_quantile, prior.sigma_df)
    return prior.sigma_df / 2, float(max(variance, 1e-12) * quantile / 2)


def _build_model(problem: Problem, design: Floats, settings: Settings) -> Any:
    import pymc as pm
    import pymc_bart

    shift, scale = _location_and_scale(problem)
    target = problem.outcome if problem.binary else (problem.outcome - shift) / scale
    prior = settings.prior
    # BART starts a server process, never stopped, to share trees between processes. We use one.
    no_server = patch("pymc_bart.bart.Manager", lambda: SimpleNamespace(list=list))
    with pm.Model() as model, no_server:
        trees = pymc_bart.BART(
            "trees", design, target, m=settings.trees, alpha=prior.alpha, beta=prior.beta
        )
        if problem.binary:
            pm.Bernoulli("outcome", p=pm.math.invprobit(shift + trees), observed=target)
        else:
            shape, rate = _variance_prior(problem, target, prior)
            variance = pm.InverseGamma("variance", alpha=shape, beta=rate, initval=1.0)
            pm.Normal("outcome", mu=trees, sigma=pm.math.sqrt(variance), observed=target)
    return model


def _run_chain(
    problem: Problem,
    design: Floats,
    settings: Settings,
    seed: np.random.SeedSequence,
    advance: Advance,
) -> Forests:
    import pymc as pm
    import pymc_bart

    tree_seed, variance_seed = map(int, seed.generate_state(2))
    model = _build_model(problem, design, settings)
    adapter = _PythonTrees if hasattr(pymc_bart, "PGBART") else _RustTrees
    with model, _global_seed(tree_seed):
        trees = adapter(model["trees"], settings, tree_seed)
        others = [] if problem.binary else [pm.Slice([model["variance"]], rng=variance_seed)]
        step = pm.step_methods.CompoundStep([trees.step, *others])
        point = model.initial_point(random_seed=variance_seed)
        for iteration in range(settings.iterations):
            if iteration == settings.burn:
                step.stop_tuning()
            point, _ = step.step(point)
            if iteration >= settings.burn and (iteration + 1 - settings.burn) % settings.thin == 0:
                trees.keep()
            advance(1)
    return trees.forests()


@contextmanager
def _global_seed(seed: int) -> Iterator[None]:
    """Seed NumPy's global generator, which the Python sampler uses, and restore it afterwards."""
    state = np.random.get_state()  # noqa: NPY002
    np.random.seed(seed)  # noqa: NPY002
    try:
        yield
    finally:
        np.random.set_state(state)  # noqa: NPY002


class _PythonTrees:
    """The step method of pymc-bart 0.11, and the trees of each kept draw."""

    def __init__(self, variable: Any, settings: Settings, seed: int) -> None:
        import pymc_bart

        self.step = pymc_bart.PGBART([variable])
        self.step.resample = self._resample
        self._kept: list[list[Any]] = []

    def _resample(self, particles: list[Any], weights: Floats) -> list[Any]:
        """Resample all but the first particle, each copy keeping its log weight.

        pymc-bart 0.11 gives a copy the log weight 0. That beats any negative log likelihood, so
        trees would be accepted whatever their fit, and effects would be underestimated.
        """
        resampled = particles[:1]
        for index in self.step.systematic(weights) + 1:
            resampled.append(particles[index].copy())
            resampled[-1].log_weight = particles[index].log_weight
        return resampled

    def keep(self) -> None:
        self._kept.append(list(self.step.all_trees[0]))

    def forests(self) -> Forests:
        self.step.bart.all_trees.clear()
        return partial(_sum_trees, self._kept)


def _sum_trees(kept: list[list[Any]], rows: Floats, draws: range) -> Floats:
    """Sum each draw's trees, evaluating only those that the draw before it did not have."""
    current: list[Any] = [None] * len(kept[0])
    values = np.empty((len(current), len(rows)))
    sums = np.empty((len(draws), len(rows)))
    for position, draw in enumerate(draws):
        for slot, tree in enumerate(kept[draw]):
            if tree is not current[slot]:
                current[slot], values[slot] = tree, tree.predict(rows)[0]
        sums[position] = values.sum(axis=0)
    return sums


class _RustTrees:
    """The step method of pymc-bart 0.13, which records its own trees."""

    def __init__(self, variable: Any, settings: Settings, seed: int) -> None:
        from bartrs import PGBART
        from bartrs.bartrs import PyBartSettings, PySampler

        self.step = step = PGBART([variable])
        # PGBART passes no seed on, so every chain would get the same random numbers.
        step.pg_bart = PySampler.init(
            x=np.asfortranarray(step.X),
            y=step.bart.Y,
            model=step.compiled_pymc_model.get_function_pointer(),
            settings=PyBartSettings(**step._settings_params, seed=seed),
        )
        step.pg_bart.reserve_draws(settings.draws)

    def keep(self) -> None:
        """Nothing to do: the Rust sampler keeps every draw after tuning."""

    def forests(self) -> Forests:
        from bartrs.bartrs import PosteriorSampler

        sampler = self.step.pg_bart
        history = PosteriorSampler.from_history(
            sampler.all_batches, sampler.baseline_forest, self.step.m, 1
        )
        return lambda rows, draws: history.sample_posterior(rows, list(draws), None)[:, 0]
