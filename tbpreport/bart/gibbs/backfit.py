"""One cycle through the trees: for each, propose, accept or reject, and draw the leaves.

A visit to a tree needs only the count and the residual sum of some leaves, old and proposed. It
makes one pass over the rows, which first applies the previous visit's changes.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import called, inner
from tbpreport.bart.gibbs.effort import Effort, survey
from tbpreport.bart.gibbs.moves import Guide, propose
from tbpreport.bart.gibbs.rules import Rules
from tbpreport.bart.gibbs.tree import (
    END,
    LEAF,
    MAX_NODES,
    RULE,
    USABLE,
    Forest,
    Tree,
    TreePrior,
    describe,
    splits_on_treatment,
)
from tbpreport.bart.gibbs.vector import (
    Errands,
    aligned,
    count_shared,
    new_errands,
    pass_over_rows,
    split_rows,
)

Floats = NDArray[np.float64]


class Workspace(NamedTuple):
    """Scratch memory of one chain. What has a first axis of 2 is for the tree and its proposal."""

    proposal: Tree
    sets: NDArray[np.uint64]  # (set, word): rows by node, of two trees and proposals; one empty
    patients: Floats  # (2, node)
    fitted: Floats  # (2, node): the sum, over a leaf's patients, of the tree's present values
    total: Floats  # (2, node): the sum of their partial residuals
    previous: Floats  # (node,): the leaf values being replaced
    errands: Errands
    guide: Guide


def new_workspace(words: int, variables: int) -> Workspace:
    return Workspace(
        np.zeros((USABLE + 1, MAX_NODES + 1), np.int64),
        aligned((4 * MAX_NODES + 1, words), np.uint64),
        np.zeros((2, MAX_NODES)),
        np.zeros((2, MAX_NODES)),
        np.zeros((2, MAX_NODES)),
        np.zeros(MAX_NODES),
        new_errands(4 * MAX_NODES),
        np.zeros(variables + 1),
    )


@called
def update_trees(
    forest: Forest,
    residual: NDArray[np.float32],
    weights: NDArray[np.float32],
    total: float,
    precision: float,
    leaf_precision: float,
    rules: Rules,
    prior: TreePrior,
    effort: Effort,
    work: Workspace,
    rng: Generator,
) -> float:
    """Update every tree given the others. `total` is the residuals' sum; `precision` is 1 / σ².

    A tree's visits come as a Poisson process, at a rate that depends on its shape. The acceptance
    ratio holds the ratio of the rates, which keeps the posterior as it is.

    A change common to all rows is not written to `residual` but returned, for the caller to add.
    """
    new, shift, waiting, old_at = work.proposal, 0.0, np.int64(0), np.int64(0)
    trees, guide = len(forest.trees), work.guide[: len(rules.first)]
    j, time = 0, 0.0
    survey(forest, trees // 2, trees * (trees > 1), rules, guide)  # each half guides the other
    while j < trees:
        tree = forest.trees[j]
        size, kind = tree[END, 0], splits_on_treatment(tree, rules)
        rate = effort.visits[size // 2, kind]
        time += rng.standard_exponential() / rate
        if time > 1:
            j, time = j + 1, 0.0
            if j == trees // 2:
                survey(forest, np.int64(0), j, rules, guide)
            continue

        # Propose. Only the leaves under `node` differ between the two trees.
        node, new_size, log_ratio = propose(tree, new, rules, prior, guide, rng)
        log_prior = describe(new, new_size, rules, prior) if node >= 0 else -np.inf
        proposed = log_prior > -np.inf
        redraw = rng.random() * rate < effort.redraws[size // 2, kind]
        if not (proposed or redraw):
            continue

        # Sum the residuals in the leaves under `top`, and in the proposed ones.
        old_at = 2 * MAX_NODES - old_at  # the previous visit's sets are still needed
        new_at = old_at + MAX_NODES
        old_end = new_end = node = max(node, 0)
        top = 0 if redraw else node
        _find_rows(tree, 0, top, old_at, old_at, rules, work)
        for leaf in range(size):
            work.patients[0, leaf] = forest.patients[j, leaf]
            work.fitted[0, leaf] = forest.patients[j, leaf] * forest.value[j, leaf]
        if proposed:
            old_end, new_end = tree[END, node], new[END, node]
            _find_rows(new, node, node, old_at, new_at, rules, work)
            _count_proposed(tree, new, node, forest.value[j], old_at, new_at, weights, work)
        old_largest, wanted = _ask_for_sums(tree, 0, top, tree[END, top], top == 0, old_at, 0, work)
        new_largest, all_wanted = _ask_for_sums(new, 1, node, new_end, True, new_at, wanted, work)
        pass_over_rows(residual, weights, work.sets, work.errands, waiting, all_wanted)
        _collect_sums(tree, 0, top, tree[END, top], old_largest, 0, total, shift, work)

        # Accept or reject, with the leaf values integrated out.
        accepted, waiting = False, np.int64(0)
        if proposed:
            under = 0.0
            for leaf in range(node, old_end):
                if tree[RULE, leaf] == LEAF:
                    under += work.total[0, leaf] - work.fitted[0, leaf]
            _collect_sums(new, 1, node, new_end, new_largest, wanted, under, shift, work)
            log_ratio += log_prior - forest.log_prior[j]
            log_ratio += np.log(
                effort.visits[new_size // 2, splits_on_treatment(new, rules)] / rate
            )
            log_ratio += _log_marginal(new, 1, node, new_end, precision, leaf_precision, work)
            log_ratio -= _log_marginal(tree, 0, node, old_end, precision, leaf_precision, work)
            accepted = -rng.standard_exponential() < log_ratio
        if not (accepted or redraw):
            continue

        # Draw the new leaves, or all, and note what that does to the residuals.
        common, value, old_value = 0.0, forest.value[j], work.previous
        for leaf in range(size):
            old_value[leaf] = value[leaf]
        if not accepted:
            new_size, old_end, new_end = size, node, node
        for leaf in range(node, old_end):
            if tree[RULE, leaf] == LEAF:
                waiting = _queue(old_at + leaf, old_value[leaf], waiting, work)
                total += work.fitted[0, leaf]
        if accepted:
            forest.log_prior[j] = log_prior
            for row in range(USABLE + 1):
                for each in range(new_size):
                    tree[row, each] = new[row, each]
        for leaf in range(new_size - 1, -1, -1):
            if tree[RULE, leaf] != LEAF:
                continue
            fresh = np.int64(node <= leaf < new_end)
            source = leaf if leaf < new_end else leaf - new_end + old_end
            count = forest.patients[j, leaf] = work.patients[fresh, source]
            if not (fresh or redraw):
                value[leaf] = old_value[source]
                continue
            variance = 1.0 / (leaf_precision + count * precision)
            mean = work.total[fresh, source] * precision * variance
            value[leaf] = mean + np.sqrt(variance) * rng.standard_normal()
            change = (0.0 if fresh else old_value[source]) - value[leaf]
            total += count * change
            if leaf == new_size - 1 and top == 0:
                common = change
            else:
                waiting = _queue(
                    old_at + fresh * MAX_NODES + source, change - common, waiting, work
                )
        shift += common
    pass_over_rows(residual, weights, work.sets, work.errands, waiting, np.int64(0))
    return shift


@inner
def _log_marginal(
    tree: Tree,
    side: int,
    start: int,
    stop: int,
    precision: float,
    leaf_precision: float,
    work: Workspace,
) -> float:
    """The log marginal likelihood of some leaves, less the terms that no partition changes."""
    result = 0.0
    for leaf in range(start, stop):
        if tree[RULE, leaf] == LEAF:
            variance = 1.0 / (leaf_precision + work.patients[side, leaf] * precision)
            score = work.total[side, leaf] * precision
            result += np.log(leaf_precision * variance) + score * score * variance
    return result / 2


@inner
def _find_rows(
    tree: Tree, start: int, top: int, start_at: int, at: int, rules: Rules, work: Workspace
) -> None:
    """Write the rows of each node from `start` to `top`, and below that, to set ``at + node``.

    Those of `start` itself are in set ``start_at + start`` already, unless it is the root.
    """
    sets = work.sets
    for node in range(start, tree[END, top]):
        if tree[END, node] <= top:
            continue
        rows = sets[(start_at if node == start else at) + node] if node else rules.everyone
        if tree[RULE, node] != LEAF:
            left, right = sets[at + node + 1], sets[at + tree[END, node + 1]]
            split_rows(rows, rules.goes_left[tree[RULE, node]], left, right)
        elif node == start:
            split_rows(rows, rows, sets[at + node], sets[at + node + 1])


@inner
def _count_proposed(
    tree: Tree,
    new: Tree,
    node: int,
    value: Floats,
    old_at: int,
    new_at: int,
    weights: NDArray[np.float32],
    work: Workspace,
) -> None:
    """Share each old leaf's patients, and their fitted values, among the proposed leaves."""
    last = new[END, node] - 1
    for leaf in range(node, last + 1):
        work.patients[1, leaf] = work.fitted[1, leaf] = 0.0
    for old in range(node, tree[END, node]):
        if tree[RULE, old] != LEAF:
            continue
        left_over = work.patients[0, old]
        for leaf in range(node, last + 1):
            if new[RULE, leaf] != LEAF:
                continue
            shared = left_over
            if leaf != last:
                shared = count_shared(work.sets[old_at + old], work.sets[new_at + leaf], weights)
            work.patients[1, leaf] += shared
            work.fitted[1, leaf] += shared * value[old]
            left_over -= shared


@inner
def _ask_for_sums(
    tree: Tree, side: int, start: int, stop: int, known: bool, at: int, wanted: int, work: Workspace
) -> tuple[int, int]:
    """List the leaves. If their total is `known`, the largest follows by subtraction instead."""
    largest = stop - 1
    for leaf in range(start, stop - 1):
        if tree[RULE, leaf] == LEAF and work.patients[side, leaf] > work.patients[side, largest]:
            largest = leaf
    largest = largest if known else -1
    for leaf in range(start, stop):
        work.errands.sum_over[wanted] = at + leaf
        wanted += (tree[RULE, leaf] == LEAF) & (leaf != largest)
    return largest, wanted


@inner
def _collect_sums(
    tree: Tree,
    side: int,
    start: int,
    stop: int,
    largest: int,
    position: int,
    total: float,
    shift: float,
    work: Workspace,
) -> None:
    """Turn the sums that `_ask_for_sums` listed into each leaf's sum of partial residuals."""
    for leaf in range(start, stop):
        if tree[RULE, leaf] == LEAF and leaf != largest:
            residuals = work.errands.sums[position] + shift * work.patients[side, leaf]
            work.total[side, leaf] = residuals + work.fitted[side, leaf]
            total -= residuals
            position += 1
    if largest >= 0:
        work.total[side, largest] = total + work.fitted[side, largest]


@inner
def _queue(rows: int, amount: float, waiting: int, work: Workspace) -> int:
    work.errands.add_to[waiting], work.errands.amount[waiting] = rows, amount
    return waiting + 1
