"""G, each patient's chance of remaining uncensored, at the exact times of censoring.

The regression gives only how a patient's hazard compares with the others' in the same arm and
interval. The level is set at each time, so that as many are expected to be censored as were. If
all patients are alike, G is therefore Kaplan and Meier's.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbpreport.cohort.event_times import Floats
from tbpreport.estimation.outcomes.survival.grid import Process
from tbpreport.resampling import Arms, members_of

LEAST_SHARE = 1 / 20  # of the arm's G that a patient's may be, which limits the weights
_HEAVY_TIE = 0.02  # of those at risk; below it, the hazard is near enough to the chance


@dataclass(frozen=True, eq=False)
class _ArmCensoring:
    members: NDArray[np.bool_]
    relative: Floats  # (interval, member)
    times: Floats  # of censoring
    baseline: Floats  # the cumulative hazard before each of them, and after the last
    bounds: Floats  # its values where the intervals begin and end
    marginal: Floats  # the arm's G, at the same times

    @classmethod
    def of(
        cls, process: Process, chance: NDArray, members: NDArray[np.bool_], mass: Floats
    ) -> "_ArmCensoring":
        relative = -np.log1p(-chance[:, members].astype(float).clip(1e-6, 0.999))
        order = np.argsort(process.leaving[members])
        rows = np.flatnonzero(members)[order]
        leaving, happened, mass = process.leaving[rows], process.happened[rows], mass[rows]
        times, at = np.unique(leaving[happened], return_inverse=True)
        first, interval = np.searchsorted(leaving, times), np.searchsorted(process.ends, times)
        ordered, at_risk = relative[:, order], mass[::-1].cumsum()[::-1][first]
        share = (np.bincount(at, mass[happened], len(times)) / at_risk).clip(0, 1 - 1e-9)
        mean = (ordered * mass)[:, ::-1].cumsum(axis=1)[:, ::-1][interval, first] / at_risk
        hazard = -np.log1p(-share) / mean
        for j in np.flatnonzero(share > _HEAVY_TIE):
            r, weights = ordered[interval[j], first[j] :], mass[first[j] :] / at_risk[j]
            for _ in range(10):  # Newton's steps, which approach from below
                staying = weights * np.exp(-r * hazard[j])
                hazard[j] += (staying.sum() - (1 - share[j])) / (staying @ r)
        baseline = np.r_[0, hazard.cumsum()]
        bounds = np.r_[0, baseline[np.searchsorted(times, process.ends, "right")]]
        return cls(members, relative, times, baseline, bounds, np.r_[1, np.cumprod(1 - share)])

    def before(self, time: Floats) -> Floats:
        at, start = np.searchsorted(self.times, time), self.bounds[:-1, None]
        exposure = self.baseline[at].clip(start, self.bounds[1:, None]) - start
        own = np.exp(-(self.relative * exposure).sum(axis=0))
        return np.maximum(own, LEAST_SHARE * self.marginal[at])

    def draw(self, rng: Generator) -> Floats:
        left, reached = rng.exponential(size=self.members.sum()), 0.0
        for relative, width in zip(self.relative, np.diff(self.bounds), strict=True):
            reached = reached + (left / relative).clip(0, width)
            left = left - relative * width
        at = np.searchsorted(self.baseline[1:], reached).clip(0, len(self.times))
        return np.where(left > 0, np.inf, np.r_[self.times, np.inf][at])


@dataclass(frozen=True, eq=False)
class Uncensored:
    """In the arm that each patient was in. Times are shares of the horizon."""

    arms: tuple[_ArmCensoring, ...]

    @classmethod
    def of(cls, process: Process, chance: NDArray, arm: Arms, mass: Floats) -> "Uncensored":
        """`chance` is that of being censored, as (interval, arm, patient)."""
        arms = enumerate(members_of(arm))
        return cls(
            tuple(_ArmCensoring.of(process, chance[:, a], members, mass) for a, members in arms)
        )

    def before(self, time: Floats | float) -> Floats:
        """G just before one time, or before each patient's own."""
        chance = np.empty(len(self.arms[0].members))
        for arm in self.arms:
            own = time[arm.members] if isinstance(time, np.ndarray) and time.ndim else [time]
            chance[arm.members] = arm.before(np.asarray(own))
        return chance

    def draw(self, rng: Generator) -> Floats:
        """New times of censoring. They are infinite for those who reach the horizon."""
        times = np.empty(len(self.arms[0].members))
        for arm in self.arms:
            times[arm.members] = arm.draw(rng)
        return times
