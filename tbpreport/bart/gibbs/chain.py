"""One Markov chain: latent variables, then trees, then σ, again and again."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbpreport.bart.gibbs.backfit import Workspace, new_workspace, update_trees
from tbpreport.bart.gibbs.compiled import entry, inner
from tbpreport.bart.gibbs.draws import Draws, record
from tbpreport.bart.gibbs.effort import Effort
from tbpreport.bart.gibbs.model import Model
from tbpreport.bart.gibbs.normal import normal_above
from tbpreport.bart.gibbs.predicting import predict
from tbpreport.bart.gibbs.rules import Rules, unpack, without_treatment
from tbpreport.bart.gibbs.tree import END, LEAF, MAX_NODES, RULE, USABLE, Forest, TreePrior
from tbpreport.bart.gibbs.vector import aligned, moments

Floats = NDArray[np.float32]
Checkpoint = tuple[list[NDArray], Mapping[str, Any], int]
REFRESH = 64  # iterations between exact recomputations of the float32 residuals
SLICE_WORK = 3e8  # rows × trees × iterations between returns to Python: about 50 ms
EFFECT_SCALE = 0.5  # the effect's prior SD, as a share of the untreated outcome's
PRIOR_ITERATIONS = 200  # enough for a tree without data to forget that it began as a leaf


class State(NamedTuple):
    """The sum of trees at a row is its target less its residual."""

    forest: Forest
    target: Floats  # (padded row,)
    residual: Floats  # (padded row,)
    latent: Floats  # (patient,): scratch, for merged rows with a binary outcome
    sigma: NDArray[np.float64]  # (1,)


class Effect(NamedTuple):
    """The direct model's second forest, of the treated rows only. It may be empty."""

    forest: Forest
    rules: Rules
    treated: Floats  # (padded row,): the row's treated patients
    leaf_precision: float
    effort: Effort


def _leaves(trees: int, rules: Rules, prior: TreePrior, patients: float) -> Forest:
    width = MAX_NODES + 9  # at 128, all trees would compete for the same few lines of the cache
    shapes = np.zeros((trees, USABLE + 1, width), np.int64)
    shapes[:, RULE, 0], shapes[:, END, 0], shapes[:, USABLE, 0] = LEAF, 1, len(rules.first) - 1
    value, count = np.zeros((2, trees, width))
    count[:, 0] = patients
    return Forest(shapes, np.full(trees, prior.stop[0]), value, count)


class Chain:
    """A chain's state. It starts with every tree a single leaf of value 0.

    With `effect_trees`, μ(a, x, z) = g(x, z) + a t(x, z), and each term has its own forest.
    """

    def __init__(
        self,
        model: Model,
        rules: Rules,
        prior: TreePrior,
        trees: int,
        rng: Generator,
        effect_trees: int = 0,
    ) -> None:
        self.rules = without_treatment(rules) if effect_trees else rules
        self.model, self.prior, self.rng = model, prior, rng
        target, residual = aligned((2, len(model.target)), np.float32)
        target[:] = residual[:] = model.target
        latent = np.zeros(len(model.sign) if len(model.weights) else 0, np.float32)
        sigma = np.array([1.0 if model.binary else np.sqrt(model.sigma_lambda)])
        forest = _leaves(trees, self.rules, prior, model.patients)
        self.state = State(forest, target, residual, latent, sigma)
        own = without_treatment(rules, treated_only=True)
        treated = unpack(own.everyone) * (model.weights if len(model.weights) else np.float32(1))
        self._effect = Effect(
            _leaves(effect_trees, own, prior, treated.sum(dtype=float)),
            own,
            treated,
            model.leaf_precision / trees * effect_trees / EFFECT_SCALE**2,
            Effort.of(effect_trees, effect=True),
        )
        self._effort = Effort.of(trees)
        trees += effect_trees
        self._work = new_workspace(len(rules.everyone), len(rules.first) - 1)
        self._slice = REFRESH
        while self._slice > 1 and self._slice * trees * (model.rows + 4000) > SLICE_WORK:
            self._slice //= 2
        self._buffer = Draws.room_for(self._slice, trees)
        self.iteration = 0

    def disperse(self) -> None:
        """Move to a draw from the prior, which lies far from the posterior and from other draws."""
        for _ in range(PRIOR_ITERATIONS):
            self._step(np.ones(1, bool), use_data=False)
        self._refresh(0)

    def checkpoint(self) -> Checkpoint:
        """What `resume` needs to go on as if the chain had never stopped."""
        return (
            [each.copy() for each in self._arrays()],
            self.rng.bit_generator.state,
            self.iteration,
        )

    def resume(self, checkpoint: Checkpoint) -> None:
        saved, self.rng.bit_generator.state, self.iteration = checkpoint
        for array, values in zip(self._arrays(), saved, strict=True):
            array[...] = values

    def _arrays(self) -> tuple[NDArray, ...]:
        return (*self.state.forest, *self.state[1:], *self._effect.forest)

    def run(self, iterations: int, thin: int = 1) -> Iterator[tuple[Draws, NDArray[np.float64]]]:
        """Yield every `thin`-th draw of the trees and σ, in slices short enough for Ctrl-C."""
        start = self.iteration
        while (done := self.iteration - start) < iterations:
            count = min(self._slice - self.iteration % self._slice, iterations - done)
            kept = np.arange(done + 1, done + count + 1) % thin == 0
            sigma = self._step(kept, use_data=True)[kept]
            self.iteration += count
            if self.iteration % REFRESH == 0:
                self._refresh(len(sigma) - int(kept[-1]))
            yield self._buffer.first(len(sigma)), sigma

    def _step(self, kept: NDArray[np.bool_], use_data: bool) -> NDArray[np.float64]:
        """The buffer then holds the `kept` iterations, and the last in any case."""
        sigma = np.empty(len(kept))
        fixed = (self.model, self.rules, self.prior, self._effort, self._work)
        _iterate(self.state, self._effect, *fixed, self.rng, use_data, kept, self._buffer, sigma)
        return sigma

    def _refresh(self, draw: int) -> None:
        fitted = predict(self._buffer, draw, draw + 1, self.rules, observed=True)[0, 0, 0]
        rows = self.model.rows
        self.state.residual[:rows] = self.state.target[:rows] - fitted[:rows]


@entry
def _iterate(
    state: State,
    effect: Effect,
    model: Model,
    rules: Rules,
    prior: TreePrior,
    effort: Effort,
    work: Workspace,
    rng: Generator,
    use_data: bool,
    kept: NDArray[np.bool_],
    draws: Draws,
    sigma: NDArray[np.float64],
) -> None:
    residual, draw = state.residual[: model.rows], np.int64(0)
    for iteration in range(len(sigma)):
        if model.binary:
            _draw_latent(state, model, int(rng.random() * 2.0**53))
        total, _ = moments(residual, model.weights)
        precision = 1.0 / state.sigma[0] ** 2 if use_data else 0.0
        shift = update_trees(
            state.forest, state.residual, model.weights, total, precision, model.leaf_precision,
            rules, prior, effort, work, rng,
        )  # fmt: skip
        for row in range(len(residual)):
            residual[row] += np.float32(shift)
        if len(effect.forest.trees):
            total, _ = moments(residual, effect.treated)
            shift = update_trees(
                effect.forest, state.residual, model.weights, total, precision,
                effect.leaf_precision, effect.rules, prior, effect.effort, work, rng,
            )  # fmt: skip
            for row in range(len(residual)):
                residual[row] += np.float32(shift) * (effect.treated[row] > 0)
        if not model.binary:
            squares = moments(residual, model.weights)[1] + model.within
            chi_squared = 2 * rng.standard_gamma((model.sigma_df + model.patients) / 2)
            state.sigma[0] = np.sqrt((model.sigma_df * model.sigma_lambda + squares) / chi_squared)
        sigma[iteration] = state.sigma[0]
        if kept[iteration] or iteration == len(kept) - 1:
            record(state.forest, effect.forest, rules, draws, draw)
            draw += 1


@inner
def _draw_latent(state: State, model: Model, key: int) -> None:
    """Draw each latent variable from N(g, 1), truncated to the side of 0 that its outcome gives."""
    target, residual, latent, sign = state.target, state.residual, state.latent, model.sign
    offset = np.float32(model.offset)
    if len(model.weights) == 0:
        for i in range(len(sign)):
            fitted = target[i] - residual[i]
            error = sign[i] * normal_above(-sign[i] * (fitted + offset), key, i)
            residual[i], target[i] = error, fitted + error
        return
    start = 0
    for row in range(model.rows):
        errors = latent[start : start + int(model.weights[row])]
        signs = sign[start : start + len(errors)]
        fitted = target[row] - residual[row]
        for i in range(len(errors)):
            draw = normal_above(-signs[i] * (fitted + offset), key, start + i)
            errors[i] = signs[i] * draw
        residual[row] = moments(errors, errors[:0])[0] / len(errors)
        target[row] = fitted + residual[row]
        start += len(errors)
