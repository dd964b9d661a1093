"""Stored draws of the sum of trees.

A draw is an intercept plus one step per split, added to the rows that reach the split's left
child. Trees that split on treatment come last, so that only they are evaluated for each arm.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import inner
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

Floats = NDArray[np.float32]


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
