"""The proposals that change a tree."""

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import inner
from tbpreport.bart.gibbs.rules import Rules
from tbpreport.bart.gibbs.tree import (
    END,
    LEAF,
    MAX_NODES,
    PARENT,
    RULE,
    Tree,
    TreePrior,
    admissible,
)

GROW, PRUNE, CHANGE, SHIFT, SWAP = range(5)  # a shift is a change to a nearby cutpoint
SHIFTS = (1, 1, 1, 1, 2, 2, 3, 4, 6, 9)  # how far, each as likely
NO_PROPOSAL = (-1, 0.0)
Guide = NDArray[np.float64]  # (variable + 1,): from 0, the running total of their chances


@inner
def propose(
    tree: Tree, new: Tree, rules: Rules, prior: TreePrior, guide: Guide, rng: Generator
) -> tuple[int, int, float]:
    """Write to `new` the rules of a tree that differs from `tree` only from one node down.

    Returns that node (-1 when the move drawn cannot be made), the new size, and the log of the
    reverse move's probability over this one's. A tree without a split always tries to grow.
    """
    size = tree[END, 0]
    move = 0
    if size > 1:
        u = rng.random()
        while move < SWAP and u >= prior.moves[move]:
            u -= prior.moves[move]
            move += 1
    for node in range(size):
        new[RULE, node] = tree[RULE, node]
    if move == GROW:
        node, log_ratio = _grow(tree, new, size, rules, prior, guide, rng)
        return node, size + 2, log_ratio
    if move == PRUNE:
        node, log_ratio = _prune(tree, new, size, rules, prior, guide, rng)
        return node, size - 2, log_ratio
    if move == CHANGE:
        node, log_ratio = _change(tree, new, size, rules, guide, rng)
    elif move == SHIFT:
        node, log_ratio = _shift(tree, new, size, rules, rng)
    else:
        node, log_ratio = _swap(tree, new, size, rng)
    return node, size, log_ratio


@inner
def _grow(
    tree: Tree, new: Tree, size: int, rules: Rules, prior: TreePrior, guide: Guide, rng: Generator
) -> tuple[int, float]:
    leaves = (size + 1) // 2
    node = _nth(tree, _below(leaves, rng), True)
    rule = _draw_rule(tree, node, rules, guide, rng)
    if rule == LEAF or size == MAX_NODES:
        return NO_PROPOSAL
    new[RULE, node], new[RULE, node + 1], new[RULE, node + 2] = rule, LEAF, LEAF
    for later in range(node + 1, size):
        new[RULE, later + 2] = tree[RULE, later]
    forward = _log_grow(size, prior) + np.log(_chance(tree, node, rule, rules, guide))
    return node, prior.log_prune - prior.log[_count_prunable(new, size + 2)] - forward


@inner
def _prune(
    tree: Tree, new: Tree, size: int, rules: Rules, prior: TreePrior, guide: Guide, rng: Generator
) -> tuple[int, float]:
    prunable = _count_prunable(tree, size)
    node, skip = -1, _below(prunable, rng)
    while skip >= 0:
        node += 1
        skip -= _is_prunable(tree, node)
    new[RULE, node] = LEAF
    for later in range(node + 3, size):
        new[RULE, later - 2] = tree[RULE, later]
    chance = _chance(tree, node, tree[RULE, node], rules, guide)
    reverse = _log_grow(size - 2, prior) + np.log(chance)
    return node, reverse - (prior.log_prune - prior.log[prunable])


@inner
def _change(
    tree: Tree, new: Tree, size: int, rules: Rules, guide: Guide, rng: Generator
) -> tuple[int, float]:
    node = _nth(tree, _below(size // 2, rng), False)
    old, rule = tree[RULE, node], _draw_rule(tree, node, rules, guide, rng)
    if rule in (LEAF, old):
        return NO_PROPOSAL
    new[RULE, node] = rule
    reverse = _chance(tree, node, old, rules, guide)
    return node, np.log(reverse / _chance(tree, node, rule, rules, guide))


@inner
def _shift(tree: Tree, new: Tree, size: int, rules: Rules, rng: Generator) -> tuple[int, float]:
    node = _nth(tree, _below(size // 2, rng), False)
    step = _below(2 * len(SHIFTS), rng)
    rule = tree[RULE, node] + SHIFTS[step // 2] * (step % 2 * 2 - 1)
    variable = rules.variable[tree[RULE, node]]
    if not rules.first[variable] <= rule < rules.first[variable + 1]:
        return NO_PROPOSAL
    new[RULE, node] = rule
    return node, 0.0


@inner
def _swap(tree: Tree, new: Tree, size: int, rng: Generator) -> tuple[int, float]:
    """Swap a split with its parent's; with both children's, if they share their rule."""
    if size < 5:
        return NO_PROPOSAL
    child = _nth(tree, 1 + _below(size // 2 - 1, rng), False)
    node = tree[PARENT, child]
    new[RULE, node] = tree[RULE, child]
    for each in (node + 1, tree[END, node + 1]):
        if tree[RULE, each] == tree[RULE, child]:
            new[RULE, each] = tree[RULE, node]
    return node, 0.0


@inner
def _log_grow(size: int, prior: TreePrior) -> float:
    """The log probability that a tree of this size tries to split one given leaf."""
    return (prior.log_grow if size > 1 else 0.0) - prior.log[(size + 1) // 2]


@inner
def _draw_rule(tree: Tree, node: int, rules: Rules, guide: Guide, rng: Generator) -> int:
    """A variable by the guide, then any cutpoint that it has at the node. LEAF if it has none."""
    variable, count, u = 0, len(guide) - 1, rng.random() * guide[-1]
    if count == 0:
        return LEAF
    while count > 1:
        variable += count // 2 * (guide[variable + count // 2] <= u)
        count -= count // 2
    low, high = admissible(tree, node, variable, rules)
    return low + _below(high - low, rng) if low < high else LEAF


@inner
def _chance(tree: Tree, node: int, rule: int, rules: Rules, guide: Guide) -> float:
    """That `_draw_rule` gives this rule."""
    variable = rules.variable[rule]
    low, high = admissible(tree, node, variable, rules)
    return (guide[variable + 1] - guide[variable]) / (guide[-1] * (high - low))


@inner
def _is_prunable(tree: Tree, node: int) -> bool:
    rule = tree[RULE]
    return (rule[node] != LEAF) & (rule[node + 1] == LEAF) & (rule[node + 2] == LEAF)


@inner
def _count_prunable(tree: Tree, size: int) -> int:
    count = 0
    for node in range(size - 2):
        count += _is_prunable(tree, node)
    return count


@inner
def _nth(tree: Tree, n: int, leaf: bool) -> int:
    """The position of the n-th leaf, or of the n-th split."""
    node = -1
    while n >= 0:
        node += 1
        n -= (tree[RULE, node] == LEAF) == leaf
    return node


@inner
def _below(n: int, rng: Generator) -> int:
    return int(rng.random() * n)
