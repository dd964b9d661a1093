"""The estimators of Kaplan and Meier, and of Aalen and Johansen, with sampling weights."""

import numpy as np
from numpy.typing import NDArray

from tbpreport.cohort.event_times import COMPETING, EVENT, Floats


def incidence_steps(exit: Floats, cause: NDArray, mass: Floats) -> tuple[Floats, Floats]:
    """The distinct times, and what each adds to the (cause, time) cumulative incidence."""
    times, at = np.unique(exit, return_inverse=True)
    at_risk = np.bincount(at, mass)[::-1].cumsum()[::-1]
    hazard = np.array([np.bincount(at, mass * (cause == c)) for c in (EVENT, COMPETING)]) / at_risk
    return times, hazard * np.r_[1, np.cumprod(1 - hazard.sum(axis=0))[:-1]]


def incidence(exit: Floats, cause: NDArray, mass: Floats, at: Floats) -> Floats:
    """The cumulative incidence of the event by each time `at`."""
    times, steps = incidence_steps(exit, cause, mass)
    return np.r_[0, steps[0].cumsum()][np.searchsorted(times, at, "right")]
