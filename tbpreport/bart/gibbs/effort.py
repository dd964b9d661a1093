"""Where the sampler spends its proposals. None of this changes the posterior.

Most trees are stumps that fit noise, and mix at once. The benefit's slowest parts lie in the few
deep trees that split on treatment, so those are visited most.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import inner
from tbpreport.bart.gibbs.moves import Guide
from tbpreport.bart.gibbs.rules import Rules
from tbpreport.bart.gibbs.tree import END, LEAF, MAX_NODES, RULE, Forest

GUIDED = 0.7  # the share of proposed variables that follow the other trees; the rest are uniform
REDRAWN = 40  # however small the forest, about so many trees get new leaves in an iteration


class Effort(NamedTuple):
    """Mean numbers in an iteration, by a tree's splits and by whether one is on treatment."""

    visits: NDArray[np.float64]  # (split count, 2): each proposes a change
    redraws: NDArray[np.float64]  # the same: those visits that also draw all of the leaves

    @classmethod
    def of(cls, trees: int, effect: bool = False) -> "Effort":
        """The trees of an `effect` forest count as hanging below a split on treatment."""
        splits = np.arange(MAX_NODES // 2 + 2) + effect
        visits = np.column_stack([(0.35 * splits).clip(0.35, 3), (1.6 * (splits - 1)).clip(0.5, 6)])
        redraws = np.maximum([0.2, 0.5], min(REDRAWN / max(trees, 1), 1)) * np.ones_like(visits)
        kinds = [effect * 1, 1]
        return cls(np.maximum(visits, redraws).take(kinds, 1), redraws.take(kinds, 1))


@inner
def survey(forest: Forest, start: int, stop: int, rules: Rules, guide: Guide) -> None:
    """Favour the variables that these trees lean on. That guides others while they stand still."""
    for variable in range(len(guide)):
        guide[variable] = 0.0
    whole = 1e-30
    for j in range(start, stop):
        tree, value, patients = forest.trees[j], forest.value[j], forest.patients[j]
        for node in range(tree[END, 0]):
            if tree[RULE, node] != LEAF:
                left, right = tree[END, node + 1] - 1, tree[END, node] - 1  # a leaf on each side
                fewer = min(patients[left], patients[right])
                load = abs(value[left] - value[right]) * np.sqrt(fewer)
                guide[rules.variable[tree[RULE, node]] + 1] += load
                whole += load
    even = (1 - GUIDED) / (len(guide) - 1)
    for variable in range(1, len(guide)):
        guide[variable] = guide[variable - 1] + even + GUIDED * guide[variable] / whole
