"""How patients came into the cohort, and so how to resample them and split them into folds."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Rows = NDArray[np.intp]
Flags = NDArray[np.bool_]
Arms = NDArray[Any]  # each patient's arm, numbered from 0. Of two, False and True serve too


def members_of(arm: Arms) -> Flags:
    """(arm, patient) flags."""
    return arm == np.arange(max(int(arm.max(initial=0)) + 1, 2))[:, None]


def for_each_arm(propensity: Floats) -> Floats:
    """(arm, patient) chances, from those or from the chances of the second of two arms."""
    return np.array([1 - propensity, propensity]) if propensity.ndim == 1 else propensity


def dirichlet_weights(rng: Generator, draws: int, units: int) -> NDArray[np.float32]:
    """Bayesian bootstrap weights: each row, over its sum, is a draw from Dirichlet(1, ..., 1)."""
    # Exponential variables by inversion, which NumPy vectorizes. The uniforms stay inside (0, 1).
    bits = rng.bit_generator.random_raw((draws, (units + 1) // 2)).view(np.uint32)
    bits >>= 9
    bits |= 0x3F800000  # as a float32, from 1 up to 2
    weights = bits.view(np.float32)
    weights -= np.float32(1 - 2.0**-24)
    np.log(weights, out=weights)
    weights *= np.float32(-1 / units)
    return weights[:, :units]


def effective_size(weights: Floats) -> float:
    """Kish's effective sample size."""
    return float(weights.sum() ** 2 / (weights @ weights))


def enough_of_an_arm(arm: Arms) -> int:
    """The patients of any arm that are worth learning from. The smallest arm limits precision."""
    return max(20_000, 50 * int(np.bincount(arm, minlength=2).min()))


@dataclass(frozen=True, eq=False)
class Fold:
    """Patients to predict for, and others to learn from, who stand for the whole population."""

    held: NDArray[np.bool_]
    training: Rows
    log_odds: Floats  # by which each arm is commoner in `training`, beside the first


@dataclass(frozen=True, eq=False)
class Resampling:
    """Patients or clusters are the independent units. Sampling weights multiply theirs."""

    patients: int
    cluster: Rows | None = None  # numbered from 0; None if each patient is their own
    weights: Floats | None = None  # with mean 1; None if all are equal
    adjusted: bool = False  # the cluster is also a covariate, so every fold needs some of each
    counted: Flags | None = None  # the one arm that is described, if the other only informs

    @classmethod
    def of(
        cls,
        patients: int,
        cluster: ArrayLike | None = None,
        weights: Floats | None = None,
        adjusted: bool = False,
    ) -> "Resampling":
        """From labels of clusters, and positive weights on any scale."""
        codes = None if cluster is None else pd.factorize(np.asarray(cluster))[0]
        if codes is not None and codes.max(initial=-1) + 1 == patients:
            codes = None
        if weights is not None:
            weights = weights / weights.max(initial=0)
            weights = weights / weights.mean() if (weights < 1).any() else None
        return cls(patients, codes, weights, adjusted)

    def subset(self, rows: Any) -> "Resampling":
        """For some of the patients, or for all in another order."""
        parts = (None if part is None else part[rows] for part in (self.cluster, self.weights))
        cluster, weights = parts
        some = self.of(len(np.arange(self.patients)[rows]), cluster, weights, self.adjusted)  # type: ignore[arg-type]
        return some if self.counted is None else replace(some, counted=self.counted[rows])

    @property
    def mass(self) -> Floats:
        """Each patient's sampling weight."""
        return np.ones(self.patients) if self.weights is None else self.weights

    @property
    def membership(self) -> Flags | bool:
        """Whether each patient is among those who are described."""
        return True if self.counted is None else self.counted

    @property
    def described(self) -> Floats | None:
        """Each patient's weight in the population that is described. None if all are equal."""
        return self.weights if self.counted is None else self.mass * self.counted

    @property
    def share_described(self) -> float:
        return 1.0 if self.counted is None else float(np.mean(self.described))  # type: ignore[arg-type]

    @property
    def is_simple(self) -> bool:
        """Whether each patient can be left out alone, and the rest stand for the population."""
        return self.weights is None and (self.cluster is None or self.adjusted)

    def totals(self, values: Floats) -> Floats:
        """Each independent unit's weighted sum of its patients' values."""
        values = values * self.mass
        return values if self.cluster is None else np.bincount(self.cluster, values).astype(float)

    def effective_clusters(self, arms: Iterable[Flags]) -> float:
        """Kish's number of them in the arm that has fewest. Infinite if there are no clusters."""
        if self.cluster is None:
            return np.inf
        return min((effective_size(self.totals(arm.astype(float))) for arm in arms), default=np.inf)

    def bootstrap(self, rng: Generator, draws: int) -> NDArray[np.floating]:
        """(draw, patient) relative weights. A large cluster counts for its patients."""
        if self.cluster is None:
            weights = dirichlet_weights(rng, draws, self.patients)
        else:
            weights = dirichlet_weights(rng, draws, self.cluster.max() + 1).take(self.cluster, 1)
        return weights if self.weights is None else weights * self.weights

    def mean(self, scores: Floats) -> tuple[float, float]:
        """Everyone's weighted total, for each patient who is described; and its standard error."""
        share = self.share_described or np.nan
        mean = float(np.average(scores, weights=self.weights)) / share
        totals = self.totals(scores - mean * self.membership) / share
        return mean, float(
            totals.std() / np.sqrt(max(len(totals) - 1, 1)) * len(totals) / self.patients
        )

    def folds(
        self, given: Arms, rng: Generator, count: int, most: int | None = None
    ) -> Iterator[Fold]:
        """Up to `count` folds with the arms spread evenly. Each learns from `most` of an arm."""
        fold, members = np.empty(self.patients, int), members_of(given)
        if self.cluster is None:
            for arm in members[::-1]:
                fold[arm] = rng.permutation(arm.sum()) % count
        elif self.adjusted:
            order = np.lexsort([rng.random(self.patients), self.cluster, given])
            fold[order] = np.arange(self.patients) % count
        else:
            share = np.bincount(self.cluster, given) / np.bincount(self.cluster)
            fold = (np.argsort(np.lexsort([rng.random(len(share)), share])) % count)[self.cluster]
        for k in np.unique(fold):
            pools = [  # an arm that lies in one fold, as a lone patient does, cannot be spared
                np.flatnonzero(arm & ((fold != k) | (fold[arm] == k).all())) for arm in members
            ]
            taken = [rng.permutation(self._representative(pool, rng))[:most] for pool in pools]
            rates = [len(t) / self.mass[pool].sum() for t, pool in zip(taken, pools, strict=True)]
            yield Fold(fold == k, np.concatenate(taken), np.log(np.divide(rates, rates[0])))

    def _representative(self, pool: Rows, rng: Generator) -> Rows:
        """A systematic sample in proportion to the weights, of the size that they are worth."""
        if self.weights is None:
            return pool
        pool = pool[np.argsort(self.weights[pool].astype(np.float32), kind="stable")]
        size, total = round(effective_size(self.weights[pool])), np.cumsum(self.weights[pool])
        return pool[np.searchsorted(total, (rng.random() + np.arange(size)) * total[-1] / size)]
