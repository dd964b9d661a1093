"""A tree's shape and its prior probability. No data appear here.

A tree is its nodes in preorder, each holding a rule number or LEAF. A node's left child follows
it, its right child follows the left child's subtree, and any subtree is a slice.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import inner
from tbpreport.bart.gibbs.rules import Rules
from tbpreport.bart.protocol import Prior

LEAF = -1
MAX_NODES = 127  # the prior is truncated at 64 leaves
MOVES = (0.25, 0.2, 0.22, 0.25, 0.08)  # the chances of those in moves.py

# A tree is one integer array with a column per node and these rows. `describe` fills all but the
# first. END is one past the node's subtree; USABLE counts the variables that can still split it.
RULE, END, PARENT, DEPTH, USABLE = range(5)
Tree = NDArray[np.int64]


class Forest(NamedTuple):
    """The current trees. Values and counts are kept at the leaves' positions."""

    trees: NDArray[np.int64]  # (tree, layout row, node)
    log_prior: NDArray[np.float64]  # (tree,)
    value: NDArray[np.float64]  # (tree, node)
    patients: NDArray[np.float64]  # (tree, node)


class TreePrior(NamedTuple):
    """The prior and the proposal, as tables of logarithms."""

    split: NDArray[np.float64]  # by depth
    stop: NDArray[np.float64]  # by depth
    log: NDArray[np.float64]  # of whole numbers
    moves: NDArray[np.float64]  # probabilities, for a tree that has a split
    log_grow: float
    log_prune: float


def tree_prior(prior: Prior, rules: Rules, moves: tuple[float, ...] = MOVES) -> TreePrior:
    split = prior.alpha * (1.0 + np.arange(MAX_NODES)) ** -prior.beta
    with np.errstate(divide="ignore"):
        log = np.log(np.arange(max(len(rules.variable), MAX_NODES) + 1))
        grow, prune = np.log(moves[:2])
        return TreePrior(np.log(split), np.log1p(-split), log, np.array(moves), grow, prune)


@inner
def describe(tree: Tree, size: int, rules: Rules, prior: TreePrior) -> float:
    """Work out the tree's layout, and return its log prior: -inf if a rule is not admissible."""
    for node in range(size - 1, -1, -1):
        leaf = tree[RULE, node] == LEAF
        tree[END, node] = node + 1 if leaf else tree[END, tree[END, node + 1]]
    tree[DEPTH, 0], tree[USABLE, 0] = 0, len(rules.first) - 1
    log_prior = 0.0
    for node in range(size):
        rule, depth, usable = tree[RULE, node], tree[DEPTH, node], tree[USABLE, node]
        if rule == LEAF:
            log_prior += prior.stop[depth] if usable else 0.0
            continue
        low, high = admissible(tree, node, rules.variable[rule], rules)
        if not low <= rule < high:
            return -np.inf
        log_prior += prior.split[depth] - prior.log[usable] - prior.log[high - low]
        left, right = node + 1, tree[END, node + 1]
        tree[PARENT, left] = tree[PARENT, right] = node
        tree[DEPTH, left] = tree[DEPTH, right] = depth + 1
        tree[USABLE, left] = usable - (rule == low)
        tree[USABLE, right] = usable - (rule == high - 1)
    return log_prior


@inner
def admissible(tree: Tree, node: int, variable: int, rules: Rules) -> tuple[int, int]:
    """The range of a variable's rules that the node's ancestors leave open."""
    low, high = rules.first[variable], rules.first[variable + 1]
    while node > 0:
        parent = tree[PARENT, node]
        rule = tree[RULE, parent]
        if low <= rule < high:
            if node == parent + 1:
                high = rule
            else:
                low = rule + 1
        node = parent
    return low, high


@inner
def splits_on_treatment(tree: Tree, rules: Rules) -> int:
    found = 0
    for node in range(tree[END, 0]):
        found |= (tree[RULE, node] != LEAF) & (tree[RULE, node] < rules.treatments)
    return found
