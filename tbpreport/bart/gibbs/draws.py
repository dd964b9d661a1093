"""Stored draws of the sum of trees, and the predictions made from them.

A draw is an intercept plus one step per split, added to the rows that reach the split's left
child. Trees that split on treatment come last, so that only they are evaluated for each arm.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import entry, inner
from tbpreport.bart.gibbs.normal import normal_cdf
from tbpreport.bart.gibbs.rules import TREATMENT_RULE, Rules
from tbpreport.bart.gibbs.tree import (
    DEPTH,
    END,
    LEAF,
    MAX_NODES,
    PARENT,
    RULE,
    Forest,
    Tree,
    splits_on_treatment,
)
from tbpreport.bart.gibbs.vector import BLOCK, add_and_sum, aligned, split_rows

Floats = NDArray[np.float32]
AS_OBSERVED = -1  # in place of an arm
_NOBODY = MAX_NODES + 4  # sets of rows: one for each place, then an empty one, then a batch of four
_BATCH = _NOBODY + 1


class Draws(NamedTuple):
    """Consecutive draws of one chain."""

    intercept: NDArray[np.float64]  # (draw,)
    bounds: NDArray[np.int64]  # (draw, 3): first split, first in a tree with treatment, end
    rule: NDArray[np.int32]  # (split,)
    place: NDArray[np.uint8]  # (split,): twice the depth, plus 1 for a right child
    step: Floats  # (split,)

    @classmethod
    def room_for(cls, draws: int, trees: int) -> "Draws":
        splits = draws * trees * (MAX_NODES // 2 + 1)
        return cls(
            np.empty(draws),
            np.empty((draws, 3), np.int64),
            np.empty(splits, np.int32),
            np.empty(splits, np.uint8),
            np.empty(splits, np.float32),
        )

    def first(self, count: int) -> "Draws":
        """A copy of the first draws."""
        end = self.bounds[count - 1, 2] if count else 0
        splits = self.rule[:end].copy(), self.place[:end].copy(), self.step[:end].copy()
        return Draws(self.intercept[:count].copy(), self.bounds[:count].copy(), *splits)

    @classmethod
    def join(cls, parts: list["Draws"]) -> "Draws":
        before = np.cumsum([0, *(len(part.rule) for part in parts[:-1])])
        moved = [p._replace(bounds=p.bounds + at) for p, at in zip(parts, before, strict=True)]
        return cls(*map(np.concatenate, zip(*moved, strict=True)))


@inner
def record(forest: Forest, effect: Forest, rules: Rules, draws: Draws, draw: int) -> None:
    """Store both forests as the given draw, after the one before it.

    A tree of the effect becomes the right child of a split on treatment, whose left child is 0.
    """
    at = draws.bounds[draw - 1, 2] if draw else 0
    intercept = 0.0
    for with_treatment in range(2):
        draws.bounds[draw, with_treatment] = at
        for j in range(len(forest.trees)):
            tree, value = forest.trees[j], forest.value[j]
            if splits_on_treatment(tree, rules) == with_treatment:
                intercept += value[tree[END, 0] - 1]
                at = _record_splits(tree, value, np.int64(0), draws, at)
    for j in range(len(effect.trees)):
        tree, value = effect.trees[j], effect.value[j]
        last = value[tree[END, 0] - 1]
        intercept += last
        draws.rule[at], draws.place[at], draws.step[at] = TREATMENT_RULE, 0, -last
        at = _record_splits(tree, value, np.int64(1), draws, at + 1)
    draws.bounds[draw, 2], draws.intercept[draw] = at, intercept


@inner
def _record_splits(tree: Tree, value: NDArray, below: int, draws: Draws, at: int) -> int:
    """`below` is 1 for a tree that hangs to the right of another split, and otherwise 0."""
    for node in range(tree[END, 0]):
        if tree[RULE, node] != LEAF:
            right = np.int64(node != tree[PARENT, node] + 1) if node else below
            draws.rule[at] = tree[RULE, node]
            draws.place[at] = 2 * (tree[DEPTH, node] + below) + right
            draws.step[at] = value[tree[END, node + 1] - 1] - value[tree[END, node] - 1]
            at += 1
    return at


@inner
def _gather_roots(draws: Draws, draw: int, rules: Rules, roots: NDArray, steps: Floats) -> int:
    """List the rules that the draw's trees start with, and add up each one's `steps` from NaN."""
    count = 0
    for split in range(draws.bounds[draw, 0], draws.bounds[draw, 2]):
        rule = draws.rule[split]
        if draws.place[split] == 0 and rule >= rules.treatments:
            roots[count] = rule
            count += np.isnan(steps[rule])
            steps[rule] = draws.step[split] + (0 if np.isnan(steps[rule]) else steps[rule])
    for k in range(count, count + 3):
        roots[k] = TREATMENT_RULE  # whose step here is 0
    return count


@inner
def _add_splits(
    draws: Draws, start: int, stop: int, arm: int, rules: Rules, word: int, sets: NDArray, g: Floats
) -> None:
    """Add a range of splits, less the roots that were gathered, to the rows from `word` on."""
    words, waiting = len(g) // 64, 0
    everyone = rules.everyone[word : word + words]
    batch = (_BATCH, _BATCH + 1, _BATCH + 2, _BATCH + 3)  # four splits share a pass over the rows
    steps = (np.float32(0), np.float32(0), np.float32(0), np.float32(0))
    for split in range(start, stop):
        rule, place = draws.rule[split], draws.place[split]
        rows = sets[place, :words] if place else everyone
        goes_left = rules.goes_left[rule, word:]
        if rule < rules.treatments and arm != AS_OBSERVED:
            goes_left = sets[_NOBODY] if arm == rule + (rules.treatments == 1) else everyone
        if split + 1 < stop and draws.place[split + 1] > place | 1:  # a child splits again
            split_rows(rows, goes_left, sets[(place | 1) + 1], sets[(place | 1) + 2])
        if place or rule < rules.treatments:
            batch = (batch[1], batch[2], batch[3], batch[0])
            steps = (steps[1], steps[2], steps[3], draws.step[split])
            left, waiting = sets[batch[3]], waiting + 1
            for each in range(words):
                left[each] = rows[each] & goes_left[each]
        if waiting == 4 or (waiting and split == stop - 1):
            add_and_sum(g, None, sets, batch, steps, (), 0, words)
            steps, waiting = (np.float32(0), np.float32(0), np.float32(0), np.float32(0)), 0


@entry
def _predict(
    draws: Draws, start: int, rules: Rules, observed: bool, probit: bool, offset: float,
    sets: NDArray, roots: NDArray, steps: Floats, out: Floats
) -> None:  # fmt: skip
    """Fill `out` (arm, draw, row) with every arm, or its first arm with the arms as observed."""
    for i in range(out.shape[1]):
        first, middle, end = draws.bounds[start + i]
        count = _gather_roots(draws, start + i, rules, roots, steps)
        for word in range(0, len(rules.everyone), BLOCK):
            low, high = 64 * word, 64 * (word + BLOCK)
            common = out[0, i, low:high]
            for row in range(len(common)):
                common[row] = draws.intercept[start + i] + offset
            for k in range(0, count, 4):
                four = (roots[k], roots[k + 1], roots[k + 2], roots[k + 3])
                amounts = (steps[four[0]], steps[four[1]], steps[four[2]], steps[four[3]])
                stop = word + len(common) // 64
                add_and_sum(out[0, i], None, rules.goes_left, four, amounts, (), word, stop)
            _add_splits(draws, first, middle, AS_OBSERVED, rules, word, sets, common)
            for arm in range(len(out) - 1, -1, -1):
                g = out[arm, i, low:high]
                if arm:
                    for row in range(len(g)):
                        g[row] = common[row]
                _add_splits(
                    draws, middle, end, AS_OBSERVED if observed else arm, rules, word, sets, g
                )
                if probit:
                    for row in range(len(g)):
                        g[row] = normal_cdf(g[row])
        for k in range(count):
            steps[roots[k]] = np.nan


def predict(
    draws: Draws,
    start: int,
    stop: int,
    rules: Rules,
    *,
    observed: bool = False,
    probit: bool = False,
    offset: float = 0.0,
) -> Floats:
    """The sum of trees plus `offset` (through Φ, if `probit`), as (arm, draw, padded row)."""
    out = aligned(
        (1 if observed else rules.arms, stop - start, 64 * len(rules.everyone)),
        np.float32,
        np.empty,
    )
    sets = aligned((_BATCH + 4, BLOCK), np.uint64)
    roots, steps = (
        np.empty(len(rules.goes_left) + 3, np.int64),
        np.full(len(rules.goes_left), np.nan, np.float32),
    )
    steps[TREATMENT_RULE] = 0
    _predict(draws, start, rules, observed, probit, offset, sets, roots, steps, out)
    return out


@dataclass(frozen=True)
class GibbsPosterior:
    """All chains' trees, with what it takes to predict on the outcome's scale."""

    chains: list[Draws]
    sigma: NDArray[np.float64]  # (chain, draw); 1 for a binary outcome
    rules: Rules
    row: NDArray[np.int64] | None
    patients: int
    binary: bool
    offset: float
    scale: float
    ends: dict[int, Any]  # each chain's checkpoint, if it may be lengthened

    def arms(self, chain: int, start: int, stop: int) -> Floats:
        draws, offset = self.chains[chain], self.offset if self.binary else 0.0
        if not 0 <= start <= stop <= len(draws.intercept):
            raise IndexError(f"Draws {start} to {stop} are not among {len(draws.intercept)}.")
        mu = predict(draws, start, stop, self.rules, probit=self.binary, offset=offset)
        if not self.binary:
            mu *= np.float32(self.scale)
            mu += np.float32(self.offset)  # last, or a large offset would swallow small steps
        return mu[..., : self.patients] if self.row is None else mu.take(self.row, axis=2)
