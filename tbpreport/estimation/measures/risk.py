"""Calibration of a predicted risk: observed against predicted, in bins of the prediction."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri

from tbpreport.errors import InputError
from tbpreport.resampling import Floats


@dataclass(frozen=True, eq=False)
class RiskBins:
    """Bins in order of predicted risk: the mean prediction, patients and events of each."""

    predicted: Floats
    patients: NDArray[np.intp]
    events: NDArray[np.intp]
    slack: int = 0  # the most by which rounding has moved a count

    @property
    def observed(self) -> Floats:
        return self.events / self.patients

    def interval(self) -> tuple[Floats, Floats]:
        """Wilson's 95% interval for each observed risk, widened to allow for any rounding."""
        n, slack, z = self.patients, self.slack, ndtri(0.975)
        lower = _wilson((self.events - slack) / (n + slack), n, -z)
        return lower, _wilson((self.events + slack) / (n - slack), n, z)


def risk_calibration(risk: ArrayLike, outcome: ArrayLike, bins: int, *, least: int = 0) -> RiskBins:
    """Divide the patients into `bins` groups of equal size by their predicted `risk`.

    Patients with the same prediction stay together, so ties can leave fewer bins. Neighbours are
    merged until each has `least` events and `least` non-events; if all the patients together have
    fewer, there are no bins.

    Examples
    --------
    >>> risk_calibration([0.1, 0.2, 0.7, 0.8], [0, 0, 0, 1], bins=2).observed
    array([0. , 0.5])
    """
    p, y = np.asarray(risk, float), np.asarray(outcome, float)
    if p.ndim != 1 or p.shape != y.shape or not p.size:
        raise InputError("Give one predicted risk and one outcome for each patient.")
    if not ((p >= 0) & (p <= 1)).all() or not ((y == 0) | (y == 1)).all():
        raise InputError("Give risks between 0 and 1 and outcomes of 0 or 1, with none missing.")
    if bins < 1:
        raise InputError(f"bins is {bins!r}. Give 1 or more.")
    order = np.argsort(p)
    p, y = p[order], y[order]
    last = np.ceil(np.arange(1, bins + 1) * len(p) / bins).astype(int) - 1
    events = np.concatenate([[0], np.cumsum(y)]).astype(np.intp)
    edges = _merge(np.unique(np.searchsorted(p, p[last], "right")), events, least)
    patients = np.diff(edges)
    totals = np.diff(np.concatenate([[0], np.cumsum(p)])[edges])
    return RiskBins(totals / patients, patients, np.diff(events[edges]))


def _merge(ends: NDArray[np.intp], events: NDArray[np.intp], least: int) -> NDArray[np.intp]:
    """The edges to keep. `events[i]` counts the events among the first i patients."""
    edges = [0]
    for end in ends:
        inside = events[end] - events[edges[-1]]
        if min(inside, end - edges[-1] - inside) >= least:
            edges.append(end)
    if len(edges) > 1:
        edges[-1] = ends[-1]  # what is left over joins the last bin
    return np.array(edges, np.intp)


def _wilson(share: Floats, n: NDArray[np.intp], z: float) -> Floats:
    p = np.clip(share, 0, 1)
    return (p + z**2 / (2 * n) + z * np.sqrt(p * (1 - p) / n + (z / (2 * n)) ** 2)) / (1 + z**2 / n)
