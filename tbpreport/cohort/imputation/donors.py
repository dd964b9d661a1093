"""Choosing whose value fills a gap."""

import numpy as np
from numpy.random import Generator

from tbpreport.cohort.imputation.columns import Rows
from tbpreport.resampling import Floats

DONORS = 5
TIED = 1e-10  # predictions this close differ by rounding alone


def pick(log_odds: Floats, rng: Generator) -> Rows:
    """One column for each row."""
    totals = np.exp(log_odds - log_odds.max(axis=1, keepdims=True)).cumsum(axis=1)
    return (totals < rng.random((len(totals), 1)) * totals[:, -1:]).sum(axis=1)


def match(observed: Floats, wanted: Floats, rng: Generator) -> Rows:
    """For each `wanted` prediction, a near one's position in a bootstrap sample of `observed`.

    Both come from the same drawn coefficients, and the resampling carries the uncertainty about
    the donors' distribution. The usual alternative, which predicts donors from the estimate and
    gaps from the draw, shifts gaps past the ends of a tight cluster of predictions (as from one
    strong binary predictor), where a handful of donors then supply much of the column.
    """
    sample = rng.integers(len(observed), size=len(observed))
    return sample[nearby(observed[sample], wanted, rng)]


def nearby(observed: Floats, wanted: Floats, rng: Generator) -> Rows:
    """For each of `wanted`, one of the five nearest in `observed`, or any that ties with it."""
    order = np.argsort(observed)
    ranked = observed[order]
    count = min(DONORS, len(ranked))
    # A window of neighbours moves right once its first is farther than the one after its last.
    first = np.searchsorted((ranked[:-count] + ranked[count:]) / 2, wanted - TIED)
    chosen = first + rng.integers(count, size=len(wanted))
    opens = np.r_[True, np.diff(ranked) > TIED]
    edges, tie = np.r_[np.flatnonzero(opens), len(ranked)], (opens.cumsum() - 1)[chosen]
    return order[rng.integers(edges[tie], edges[tie + 1])]
