"""A pseudo-outcome for every patient, whose mean is right if the events' model or G is.

With Q(t) the target that is expected of a patient who is still free of events at t, it is Q(0) plus
each later change in Q that was seen, over the chance G of seeing it. Without censoring the changes
add up to the outcome itself. This is augmented inverse probability of censoring weighting (Rubin
and van der Laan, 2007), summed by parts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tbpreport.cohort.event_times import EVENT, EventTimes, Floats
from tbpreport.estimation.outcomes.survival.censoring import Uncensored
from tbpreport.estimation.outcomes.survival.grid import Grid
from tbpreport.estimation.outcomes.survival.hazards import Hazards, Learner
from tbpreport.resampling import Arms, Fold, members_of

_LEAST_FREE = 1e-9  # below this, rounding error would be all that is divided


@dataclass(frozen=True, eq=False)
class Completion:
    """A cohort's follow-up, with cross-fitted models of how it ends."""

    observed: EventTimes
    arm: Arms
    grid: Grid
    hazards: Hazards
    uncensored: Uncensored

    @classmethod
    def fit(
        cls,
        observed: EventTimes,
        arm: Arms,
        mass: Floats,
        folds: Sequence[Fold],
        learn: Learner,
        threads: int | None = 1,
    ) -> "Completion":
        grid = Grid.of(observed, mass)
        hazards = Hazards.cross_fitted(observed, len(members_of(arm)), grid, folds, learn, threads)
        return cls.of(observed, arm, mass, grid, hazards)

    @classmethod
    def of(
        cls,
        observed: EventTimes,
        arm: Arms,
        mass: Floats,
        grid: Grid,
        hazards: Hazards,
    ) -> "Completion":
        uncensored = Uncensored.of(grid.censoring, hazards.censoring, arm, mass)
        return cls(observed, arm, grid, hazards, uncensored)

    def means(self) -> Floats:
        """Q(0), as (arm, patient)."""
        return self.hazards.means(self.grid)

    def pseudo_outcomes(self) -> Floats:
        """Of the target."""
        for so_far in self._running(self.grid.worth, self.observed.worth(self.observed.exit)):
            last = so_far
        return last

    def running_risks(self) -> Iterator[Floats]:
        """Pseudo-outcomes of the event by each of the grid's times."""
        return self._running(np.ones(len(self.grid.times)), 1.0)

    def variance(self) -> Floats:
        """That of each pseudo-outcome, if the models are right."""
        ahead, total = np.choose(self.arm, self.means()), 0.0
        free, due = np.ones(len(ahead)), ahead
        for time, worth, (event, competing) in self._steps(self.grid.worth):
            free, ahead = np.maximum(free - event - competing, _LEAST_FREE), ahead - event * worth
            change = ahead / free - due
            squares = event * (worth - due) ** 2 + competing * due**2 + free * change**2
            total, due = total + squares / self.uncensored.before(time), due + change
        return np.asarray(total)

    def _steps(self, worths: Floats) -> Iterator[tuple[float, float, Floats]]:
        steps = self.hazards.steps(self.grid, self.arm)
        return zip(self.grid.times, worths, steps, strict=True)

    def _running(self, worths: Floats, own_worth: Floats | float) -> Iterator[Floats]:
        """Q(s) = (F(t) − F(s)) / S(s) is linear in F(t), so one pass serves every horizon t."""
        exit, cause = self.observed.exit, self.observed.cause
        step, ended = np.searchsorted(self.grid.times, exit), cause > 0
        weight = ended / self.uncensored.before(exit)
        slope, rest = np.ones(len(exit)), np.zeros(len(exit))
        free, gained = np.ones(len(exit)), np.zeros(len(exit))
        for at, (time, worth, (event, competing)) in enumerate(self._steps(worths)):
            passing = np.where(ended, exit > time, exit >= time) / self.uncensored.before(time)
            ending = weight * (step == at)
            slope -= (passing + ending) / free
            rest += (passing + ending) * gained / free + ending * (cause == EVENT) * own_worth
            free, gained = np.maximum(free - event - competing, _LEAST_FREE), gained + event * worth
            slope += passing / free
            rest -= passing * gained / free
            yield slope * gained + rest
