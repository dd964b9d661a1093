"""Every split rule that a tree may use, each stored as the set of rows that it sends left.

A set of rows is one bit per row, in 64-bit words. The rows in a node are then an AND of its
ancestors' sets, and the sampler never looks at a covariate again.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import entry

TREATMENT_RULE = 0  # of two arms, the only one: untreated rows go left
MERGE_FACTOR = 4  # merge identical rows when that leaves at most a quarter of them


class Rules(NamedTuple):
    """Rules are numbered by variable and then by cutpoint.

    The first `treatments` are on the arm. Among more than two, rule k sends arm k to the right.
    """

    goes_left: NDArray[np.uint64]  # (rule, word)
    everyone: NDArray[np.uint64]  # (word,)
    first: NDArray[np.int64]  # (variable + 1,): variable v owns rules first[v] to first[v + 1] - 1
    variable: NDArray[np.int64]  # (rule,)
    treatments: int

    @property
    def arms(self) -> int:
        return max(self.treatments, 2)


def bin_rows(treatment: NDArray, covariates: NDArray[np.float64], cutpoints: int) -> list[NDArray]:
    """Each variable's bin for each patient, the treatment first."""
    bins = [treatment.astype(np.uint8)]
    for column in covariates.T:
        bins += [each for each in _bin(column, cutpoints) if each.any()]
    return bins


def rules_for(
    bins: list[NDArray], patients: NDArray[np.intp] | slice = slice(None), *more: NDArray
) -> tuple[Rules, NDArray[np.int64] | None]:
    """The rules, and each patient's row if patients whom no rule tells apart were merged.

    For some of the `patients`, the rules and their numbers are still those of all. `more` are
    further variables, with a bin for each of those rows. Their rules come last.
    """
    arms = indicators(bins[0])
    cuts = [1] * len(arms) + [int(each.max()) for each in (*bins[1:], *more)]
    bins = [*(each[patients] for each in (*arms, *bins[1:])), *more]
    row = _merge_identical(bins)
    if row is not None:
        representative = np.unique(row, return_index=True)[1]
        bins = [each[representative] for each in bins]
    everyone = pack(np.ones(len(bins[0]), bool))
    first = np.cumsum([0, *cuts])
    goes_left = np.zeros((first[-1], len(everyone)), np.uint64)
    for each, start, count in zip(bins, first, cuts, strict=False):
        _cut(each.astype(np.uint32), goes_left[start : start + count])
    variable = np.repeat(np.arange(len(cuts)), cuts)
    return Rules(goes_left, everyone, first, variable, len(arms)), row


@entry
def _cut(bins: NDArray[np.uint32], goes_left: NDArray[np.uint64]) -> None:
    """Add each row to the sets of the cutpoints from its bin on."""
    for row in range(len(bins)):
        if bins[row] < len(goes_left):
            goes_left[bins[row], row >> 6] |= np.uint64(1) << np.uint64(row & 63)
    for cut in range(1, len(goes_left)):
        for word in range(goes_left.shape[1]):
            goes_left[cut, word] |= goes_left[cut - 1, word]


def indicators(arm: NDArray) -> list[NDArray]:
    """One for each arm, so that none is special. Two arms need only the second's."""
    count = int(arm.max()) + 1
    return [(arm == k).astype(np.uint8) for k in (range(count) if count > 2 else [1])]


def without_treatment(rules: Rules, treated_only: bool = False) -> Rules:
    """The same rules of two arms, by the same numbers, for trees that split on covariates alone."""
    rows = rules.everyone & ~rules.goes_left[TREATMENT_RULE] if treated_only else rules.everyone
    return Rules(
        rules.goes_left, rows, rules.first[1:].copy(), rules.variable - 1, rules.treatments
    )


def unpack(rows: NDArray[np.uint64]) -> NDArray[np.bool_]:
    """The inverse of `pack`, with its padding."""
    return np.unpackbits(rows.view(np.uint8), bitorder="little").astype(bool)


def pack(member: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """A set of rows as bits, padded with zeros to whole words."""
    packed = np.zeros(8 * -(-len(member) // 64), np.uint8)
    packed[: -(-len(member) // 8)] = np.packbits(member, bitorder="little")
    return packed.view(np.uint64)


def _bin(column: NDArray[np.float64], cutpoints: int) -> Iterator[NDArray[np.unsignedinteger]]:
    """Bin numbers: one bin per distinct value if the cutpoints allow it, else by quantile.

    A column with missing values gives two variables, with the missing below and above all
    others. A split thus learns which way they go (Twala, Jones and Hand, 2008).
    """
    missing = np.isnan(column)
    observed = np.sort(column[~missing])
    cuts = np.unique(observed)[:-1]
    if len(cuts) > cutpoints:
        ranks = np.arange(1, cutpoints + 1) * len(observed) // (cutpoints + 1)
        cuts = np.unique(np.minimum(observed[ranks - 1], cuts[-1]))
    bins = np.searchsorted(cuts, column).astype(np.min_scalar_type(len(cuts) + 1))
    if not missing.any():
        yield bins
    elif len(observed):
        yield np.where(missing, 0, bins + 1).astype(bins.dtype)
        yield np.where(missing, len(cuts) + 1, bins).astype(bins.dtype)


def _merge_identical(bins: list[NDArray]) -> NDArray[np.int64] | None:
    row = np.zeros(len(bins[0]), np.int64)
    for each in bins:
        row, distinct = pd.factorize(row * (int(each.max()) + 1) + each)
        if len(distinct) * MERGE_FACTOR > len(row):
            return None
    return row
