"""Time in pieces. All times are shares of the horizon.

The models have a hazard for each of a few intervals, which hold equal numbers of events. Within an
interval a patient's risk is spread over finer steps as the whole cohort's is.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.protocol import PersonPeriods
from tbpreport.cohort.event_times import COMPETING, DIGITS, EVENT, EventTimes, Floats

STEPS = 5  # to an interval
SHOWN = (np.arange(1, 21) / 20).round(DIGITS)  # round times, which are nobody's own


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


def quantiles(times: Floats, count: int) -> Floats:
    """The ends of up to `count` pieces with equal numbers of the times."""
    if not len(times):
        return np.ones(1)
    return np.unique(np.sort(times)[-(-np.arange(1, count + 1) * len(times) // count) - 1])


@dataclass(frozen=True, eq=False)
class Process:
    """Something that happens to some patients as they leave: any event, or censoring."""

    leaving: Floats
    happened: NDArray[np.bool_]
    ends: Floats  # of the intervals, each of which includes its end

    @classmethod
    def of(cls, leaving: Floats, happened: NDArray[np.bool_], intervals: int) -> "Process":
        return cls(leaving, happened, np.r_[quantiles(leaving[happened], intervals)[:-1], 1])

    def person_periods(self, patients: NDArray[np.intp]) -> PersonPeriods:
        """A row for each interval at risk.

        An interval that a patient left for another reason counts if they outlasted half of what
        happened in it. Always counting it would credit time that nobody saw.
        """
        last = np.searchsorted(self.ends, self.leaving)
        seen = [self.leaving[self.happened & (last == k)] for k in range(len(self.ends))]
        middle = np.array([quantiles(times, 2)[0] for times in seen])
        count = (last + (self.happened | (self.leaving >= middle[last])))[patients]
        patient = np.repeat(patients, count)
        period = np.arange(len(patient)) - np.repeat(count.cumsum() - count, count)
        outcome = self.happened[patient] & (period == last[patient])
        return PersonPeriods(patient, period, outcome, len(self.ends))


@dataclass(frozen=True, eq=False)
class Grid:
    """The intervals of the events and of censoring, and the steps of the former."""

    events: Process
    censoring: Process
    times: Floats  # (step,): their ends
    interval: NDArray[np.intp]  # (step,)
    share: Floats  # (cause, step): of the interval's events
    worth: Floats  # (step,): what an event in it adds to the target, on average

    @classmethod
    def of(cls, observed: EventTimes, mass: Floats) -> "Grid":
        exit, ended, count = observed.exit, observed.cause > 0, observed.timing.intervals
        events = Process.of(exit, ended, count)
        censoring = Process.of(np.where(ended, np.nextafter(exit, -1), exit), observed.lost, count)
        times = np.union1d(quantiles(exit[ended], STEPS * count), SHOWN)
        interval = np.searchsorted(events.ends, times)
        distinct, added = incidence_steps(exit, observed.cause, mass)
        step = np.searchsorted(times, distinct)
        risk = np.array([np.bincount(step, cause, len(times)) for cause in added])
        gained = np.bincount(step, added[0] * observed.worth(distinct), len(times))
        worth = np.divide(gained, risk[0], out=observed.worth(times), where=risk[0] > 0)
        risk += 1e-12 * risk.sum(axis=0) + 1e-30  # for an interval that lacks one cause, or both
        share = np.array([cause / np.bincount(interval, cause)[interval] for cause in risk])
        return cls(events, censoring, times, interval, share, worth)

    @property
    def interval_worth(self) -> list[float]:
        return np.bincount(self.interval, self.share[0] * self.worth).tolist()
