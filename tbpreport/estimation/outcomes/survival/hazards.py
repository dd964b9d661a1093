"""Three regressions in discrete time: on any event, on its cause, and on censoring."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.protocol import PersonPeriods
from tbpreport.cohort.event_times import EVENT, EventTimes
from tbpreport.estimation.outcomes.survival.grid import Grid
from tbpreport.parallel import gather
from tbpreport.resampling import Arms, Fold

FEW_CENSORED = 10  # too few to learn who they are
LARGEST_HAZARD = 0.999  # since the correction divides by the chance of surviving

Learner = Callable[[str, PersonPeriods, Fold, int], NDArray]
"""From a regression's name and rows, a fold and its number, to (interval, arm, held) chances."""


def regressions(
    observed: EventTimes, grid: Grid, patients: NDArray[np.intp]
) -> dict[str, PersonPeriods]:
    """The rows of each regression, by name."""
    event = grid.events.person_periods(patients)
    ended, period = event.patient[event.outcome], event.period[event.outcome]
    return {
        "event": event,
        "cause": PersonPeriods(ended, period, observed.cause[ended] == EVENT, event.periods),
        "censoring": grid.censoring.person_periods(patients),
    }


def expected(event: NDArray, cause: NDArray | None, grid: Grid) -> NDArray:
    """The target, from each interval's hazard and the chance that its event is of interest."""
    total: Any = 0.0  # of a patient who reaches the interval, from the last one back
    for k, worth in reversed(list(enumerate(grid.interval_worth))):
        change = (worth if cause is None else cause[k] * worth) - total
        change *= event[k]
        change += total
        total = change
    return total


@dataclass(frozen=True, eq=False)
class Hazards:
    """Each patient's chances by models that have not seen them, as (interval, arm, patient)."""

    event: NDArray[np.float32]
    cause: NDArray[np.float32]
    censoring: NDArray[np.float32]

    @classmethod
    def cross_fitted(
        cls,
        observed: EventTimes,
        arms: int,
        grid: Grid,
        folds: Sequence[Fold],
        learn: Learner,
        threads: int | None,
    ) -> "Hazards":
        processes = {"event": grid.events, "cause": grid.events, "censoring": grid.censoring}
        chances = {
            name: np.zeros((len(process.ends), arms, len(process.leaving)), np.float32)
            for name, process in processes.items()
        }

        def fill(fold: Fold, number: int) -> Iterator[None]:
            for name, rows in regressions(observed, grid, fold.training).items():
                if name == "censoring" and observed.lost.sum() < FEW_CENSORED:
                    continue
                varies = rows.outcome.any() and not rows.outcome.all()
                chance = learn(name, rows, fold, number) if varies else rows.outcome.any()
                chances[name][..., fold.held] = chance
                yield None

        gather([fill(fold, number) for number, fold in enumerate(folds)], threads)
        return cls(chances["event"].clip(0, LARGEST_HAZARD), chances["cause"], chances["censoring"])

    def means(self, grid: Grid) -> NDArray[np.float64]:
        """The target, as (arm, patient)."""
        return expected(self.event.astype(float), self.cause.astype(float), grid)

    def steps(self, grid: Grid, arm: Arms | int) -> Iterator[NDArray[np.float64]]:
        """For each step, the (cause, patient) chances of an event in it, in the given arm."""
        free = 1.0
        for k, both in enumerate(zip(self.event, self.cause, strict=True)):
            hazard, own = (_in_arm(arm, arms).astype(float) for arms in both)
            ending = free * hazard * np.array([own, 1 - own])
            for share in grid.share.T[grid.interval == k]:
                yield share[:, None] * ending
            free = free * (1 - hazard)


def _in_arm(arm: Arms | int, chances: NDArray) -> NDArray:
    return chances[1 * arm, np.arange(chances.shape[1])]
