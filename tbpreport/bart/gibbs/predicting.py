"""Predictions from stored draws, for every arm and period.

A split on the arm, or on the period, sends everybody one way, so it needs no pass over the rows
and one of its branches is skipped. Trees without such a split are added up once for all.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import entry, inner
from tbpreport.bart.gibbs.draws import Draws, Floats
from tbpreport.bart.gibbs.normal import normal_cdf
from tbpreport.bart.gibbs.rules import TREATMENT_RULE, Rules
from tbpreport.bart.gibbs.tree import MAX_NODES
from tbpreport.bart.gibbs.vector import BLOCK, add_and_sum, aligned, split_rows

AS_OBSERVED = -1  # in place of an arm
_SHARED, _BY_ARM, _BY_PERIOD = range(3)  # kinds of tree
_EVERYONE = MAX_NODES + 4  # sets of rows: one for each place, then everyone, then a batch of four
_BATCH, _NOBODY = _EVERYONE + 1, -1


class _Scratch(NamedTuple):
    sets: NDArray[np.uint64]  # (set, word of one block)
    held: NDArray[np.int64]  # (place,): the set that holds a node's rows
    kind: NDArray[np.uint8]  # (split of one draw,)
    roots: NDArray[np.int64]
    steps: Floats  # (rule,): of the roots; NaN for a rule that is none


@inner
def _sort_trees(draws: Draws, draw: int, rules: Rules, work: _Scratch) -> int:
    """Note each split's kind of tree. List the roots on covariates, and add up each one's steps."""
    (first, middle, end), count, root, timed = draws.bounds[draw], 0, 0, False
    for split in range(first, end):
        rule, steps = draws.rule[split], work.steps
        if draws.place[split] == 0:
            root, timed = split, False
            if rules.treatments <= rule < len(rules.goes_left):
                work.roots[count] = rule
                count += np.isnan(steps[rule])
                steps[rule] = draws.step[split] + (0 if np.isnan(steps[rule]) else steps[rule])
        timed |= rule >= len(rules.goes_left)
        for each in range(root if timed else split, split + 1):
            work.kind[each - first] = _BY_PERIOD if timed else split >= middle
    for k in range(count, count + 3):
        work.roots[k] = TREATMENT_RULE  # whose step here is 0
    return count


@inner
def _add_trees(
    draws: Draws, draw: int, kind: int, arm: int, period: int, rules: Rules, word: int,
    work: _Scratch, g: Floats,
) -> None:  # fmt: skip
    """Add one kind of tree, less the roots that were listed, to the rows from `word` on."""
    (first, _, end), words, sets, held = draws.bounds[draw], len(g) // 64, work.sets, work.held
    batch = (_BATCH, _BATCH + 1, _BATCH + 2, _BATCH + 3)  # four splits share a pass over the rows
    steps = (np.float32(0), np.float32(0), np.float32(0), np.float32(0))
    waiting, common = 0, np.float32(0)
    for split in range(first, end):
        if work.kind[split - first] != kind:
            continue
        rule, place = draws.rule[split], draws.place[split]
        at, left, cut = held[place], (place | 1) + 1, rule - len(rules.goes_left)
        if at == _NOBODY or cut >= 0 or (rule < rules.treatments and arm != AS_OBSERVED):
            right = cut < period if cut >= 0 else arm == rule + (rules.treatments == 1)
            held[left + right], held[left + 1 - right] = at, _NOBODY
            if right or at == _NOBODY:
                continue
            if at == _EVERYONE:
                common += draws.step[split]
                continue
            goes_left = sets[_EVERYONE]
        else:
            held[left], held[left + 1], goes_left = left, left + 1, rules.goes_left[rule, word:]
            if split + 1 < end and draws.place[split + 1] >= left:  # a child splits again
                split_rows(sets[at, :words], goes_left, sets[left], sets[left + 1])
            if place == 0 and rule >= rules.treatments:
                continue
        batch = (batch[1], batch[2], batch[3], batch[0])
        steps, waiting = (steps[1], steps[2], steps[3], draws.step[split]), waiting + 1
        rows, reached = sets[at], sets[batch[3]]
        for each in range(words):
            reached[each] = rows[each] & goes_left[each]
        if waiting == 4:
            add_and_sum(g, None, sets, batch, steps, (), 0, words)
            steps, waiting = (np.float32(0), np.float32(0), np.float32(0), np.float32(0)), 0
    if waiting or common:
        last = (_EVERYONE, batch[1], batch[2], batch[3])
        add_and_sum(g, None, sets, last, (common, steps[1], steps[2], steps[3]), (), 0, words)


@entry
def _predict(
    draws: Draws, start: int, rules: Rules, observed: bool, probit: bool, offset: float,
    work: _Scratch, out: Floats,
) -> None:  # fmt: skip
    """Fill `out` (period, arm, draw, row). Each step starts from a sum that is there already."""
    periods, arms, roots, steps = out.shape[0], out.shape[1], work.roots, work.steps
    for i in range(out.shape[2]):
        count = _sort_trees(draws, start + i, rules, work)
        for word in range(0, len(rules.everyone), BLOCK):
            low, stop = 64 * word, min(word + BLOCK, len(rules.everyone))
            for each in range(stop - word):
                work.sets[_EVERYONE, each] = rules.everyone[word + each]
            common = out[0, 0, i, low : 64 * stop]
            for row in range(len(common)):
                common[row] = draws.intercept[start + i] + offset
            for k in range(0, count, 4):
                four = (roots[k], roots[k + 1], roots[k + 2], roots[k + 3])
                amounts = (steps[four[0]], steps[four[1]], steps[four[2]], steps[four[3]])
                add_and_sum(out[0, 0, i], None, rules.goes_left, four, amounts, (), word, stop)
            for kind in range(_BY_PERIOD + (periods > 1)):
                for k in range((1, arms, periods * arms)[kind] - 1, -1, -1):
                    period, arm = k // arms, k % arms
                    g = out[period, arm, i, low : 64 * stop]
                    before = out[0, arm * (kind == _BY_PERIOD), i, low:]
                    for row in range(len(g) if period or (arm and kind == _BY_ARM) else 0):
                        g[row] = before[row]
                    own = AS_OBSERVED if observed else arm
                    _add_trees(draws, start + i, kind, own, period, rules, word, work, g)
                    if probit and kind == _BY_ARM + (periods > 1):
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
    periods: int = 1,
) -> Floats:
    """The sum of trees plus `offset` (through Φ, if `probit`), as (period, arm, draw, padded row).

    The draws' rules beyond the last of `rules` are on the period. `observed` gives one arm: each
    row's own.
    """
    shape = (periods, 1 if observed else rules.arms, stop - start, 64 * len(rules.everyone))
    out, bounds = aligned(shape, np.float32, np.empty), draws.bounds[start:stop]
    splits = (bounds[:, 2] - bounds[:, 0]).max(initial=0)
    work = _Scratch(
        aligned((_BATCH + 4, BLOCK), np.uint64, np.empty),
        np.full(_EVERYONE, _EVERYONE, np.int64),
        np.empty(splits, np.uint8),
        np.empty(splits + 3, np.int64),
        np.full(len(rules.goes_left), np.nan, np.float32),
    )
    work.steps[TREATMENT_RULE] = 0
    _predict(draws, start, rules, observed, probit, offset, work, out)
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
    periods: int = 1

    def arms(self, chain: int, start: int, stop: int) -> Floats:
        return self.by_period(chain, start, stop)[0]

    def by_period(self, chain: int, start: int, stop: int) -> Floats:
        """(period, arm, draw, patient)."""
        draws, offset = self.chains[chain], self.offset if self.binary else 0.0
        if not 0 <= start <= stop <= len(draws.intercept):
            raise IndexError(f"Draws {start} to {stop} are not among {len(draws.intercept)}.")
        mu = predict(
            draws, start, stop, self.rules, probit=self.binary, offset=offset, periods=self.periods
        )
        if not self.binary:
            mu *= np.float32(self.scale)
            mu += np.float32(self.offset)  # last, or a large offset would swallow small steps
        return mu[..., : self.patients] if self.row is None else mu.take(self.row, axis=3)
