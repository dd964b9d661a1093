"""Patients who have more than one row. Every interval would be too narrow."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution

_PATIENT = re.compile(
    r"(pat|patient|pt|person|subj|subject|usubj|participant|record|p|e)?[\W_]?id"
    r"|(patient|subject|participant)[\W_]?(no|nr|number)|seqn|mrn"
)
_ENOUGH = 20  # distinct rows; that all their counts are even is then a chance in a million


def names_patients(name: object) -> bool:
    """Whether this is a usual name for a column of patients' identifiers."""
    return bool(_PATIENT.fullmatch(str(name).strip().casefold()))


def repeat_cautions(
    covariates: pd.DataFrame,
    arm: NDArray,
    outcome: NDArray[np.float64],
    identifiers: pd.DataFrame,
    declared: bool,
    cluster: NDArray[np.intp] | None,
) -> Iterator[Caution]:
    """`identifiers` has the column that the user `declared`, or else any that look like one.

    Repeats within a `cluster` are allowed for, and are no mistake.
    """
    for name, column in identifiers.items():
        codes = pd.factorize(column)[0]
        later = np.flatnonzero(pd.Index(codes).duplicated() & (codes >= 0))
        if (
            cluster is not None
            and _combined(cluster, column).max() <= codes.max() + (codes < 0).sum()
        ):
            continue
        if len(later) and (declared or _same_people(covariates, codes, later)):
            yield Caution(
                "repeated_patients",
                {"column": name},
                counts={"rows": len(codes), "patients": len(codes) - len(later)},
            )
            return
    if cluster is not None:
        return  # alike rows in a cluster are expected, and cannot be told from copies
    cell = np.zeros(len(outcome), np.int64)
    for _, column in covariates.items():
        cell = _combined(cell, column)
        if cell.max() + 1 == len(cell):
            return
    copies = np.bincount(_combined(_combined(cell, arm), outcome))
    multiplied = len(copies) >= _ENOUGH and np.gcd.reduce(copies) > 1
    if multiplied or _beyond_chance(covariates, cell, arm, outcome):
        yield Caution(
            "repeated_patients", counts={"rows": len(cell), "copies": len(cell) - len(copies)}
        )


def _combined(codes: NDArray[np.int64], column: pd.Series | NDArray) -> NDArray[np.int64]:
    more, levels = pd.factorize(column, use_na_sentinel=False)
    return pd.factorize(codes * len(levels) + more)[0]


def _same_people(covariates: pd.DataFrame, codes: NDArray[np.intp], later: NDArray) -> bool:
    """Numbering may restart at each site. True repeats also share a trait, such as their sex."""
    first = np.unique(np.r_[-1, codes], return_index=True)[1][1:][codes[later]] - 1
    shared = []
    for _, column in covariates.items():
        values = pd.factorize(column, use_na_sentinel=False)[0]
        agreement = np.mean(values[later] == values[first])
        chance = np.sum((np.bincount(values) / len(values)) ** 2)
        shared.append((agreement, chance))
    return all(agreement == 1 for agreement, _ in shared) or any(
        agreement >= 0.9 and chance ** len(later) < 0.01 and chance < 0.8
        for agreement, chance in shared
    )


def _beyond_chance(
    covariates: pd.DataFrame, cell: NDArray[np.int64], a: NDArray, y: NDArray[np.float64]
) -> bool:
    """Whether rows with the same covariates share arm and outcome far more than near neighbours.

    Coarse covariates and strong prognosis make neighbours alike too, so neither passes for
    copying. A neighbour differs in one of the two finest covariates, and each is tried.
    """
    shuffled = np.random.default_rng(0).permutation(len(cell))  # the file may be sorted by outcome
    rows, size = shuffled[np.argsort(cell[shuffled], kind="stable")], np.bincount(cell)
    starts, repeated = np.cumsum(size) - size, size > 1
    first = rows[starts]
    own = first[repeated]

    def disagreements(other: NDArray[np.intp]) -> NDArray[np.intp]:
        arm, outcome = a[own] != a[other], y[own] != y[other]
        return np.array([arm.sum(), outcome.sum(), (arm | outcome).sum()])

    seen = disagreements(rows[starts[repeated] + 1])
    if len(own) < _ENOUGH or seen[2] > len(own) / 2:
        return False
    keys = [pd.factorize(column.iloc[first], sort=True)[0] for _, column in covariates.items()]
    keys.sort(key=np.max, reverse=True)
    for finest in (keys, [*keys[1:2], *keys[:1], *keys[2:]]):
        order, neighbour = np.lexsort(finest), np.empty_like(first)
        neighbour[order] = first[np.r_[order[1:], order[-2]]]
        expected = disagreements(neighbour[repeated])
        clear = expected[2] - seen[2] > 4 * np.sqrt(expected[2] + seen[2])
        if not (clear and expected[1] >= 5 and (2 * seen <= expected).all()):
            return False
    return True
