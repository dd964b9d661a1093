"""How patients were followed, the cumulative incidence by arm, and whether enough stayed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.describe import ARMS
from tbpreport.cohort.event_times import CENSORED, COMPETING, EVENT, Floats
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.estimation.outcomes.survival.completion import Completion
from tbpreport.estimation.outcomes.survival.grid import SHOWN, incidence, incidence_steps
from tbpreport.files import OPTIONAL
from tbpreport.resampling import Resampling, members_of

SMALL_CHANCE, TOLERATED = 0.1, 0.05  # of remaining uncensored; and the share of an arm that has it
MANY_LOST = 20  # so many would seldom all be lost, if their chance were not small


@dataclass(frozen=True, eq=False)
class ArmFollowUp:
    """Counts are by the horizon, and None if withheld. Curves are at the `FollowUp`'s times."""

    events: int | None
    competing: int | None
    censored: int | None
    event_free: int | None  # and followed to the horizon
    median: float  # of follow-up, by the reverse Kaplan-Meier method; NaN if it is not reached
    competing_risk: float  # crude, by the horizon
    at_risk: Floats
    events_so_far: Floats
    crude: Floats  # Aalen and Johansen's cumulative incidence, which is 1 − Kaplan-Meier if alone
    adjusted: Floats  # had everyone been in this arm, and nobody been censored
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class FollowUp:
    times: Floats  # evenly spaced from 0 to the horizon
    untreated: ArmFollowUp | None = field(default=None, metadata=OPTIONAL)
    treated: ArmFollowUp | None = field(default=None, metadata=OPTIONAL)
    arms: dict[str, ArmFollowUp] | None = field(default=None, metadata=OPTIONAL)  # if named

    @property
    def by_arm(self) -> dict[str, ArmFollowUp]:
        return self.arms or {arm: getattr(self, arm) for arm in ARMS}


def describe_follow_up(
    completions: Sequence[Completion], rows: Any, weights: Sequence[Floats], cohort: Cohort
) -> FollowUp:
    """From each imputation's models, and the inverse probability weights of the cohort's `rows`."""
    times, resampling = completions[0].observed.subset(rows), cohort.resampling
    curves = np.array(
        [
            list(_adjusted(completion, rows, own, resampling))
            for completion, own in zip(completions, weights, strict=True)
        ]
    )  # (imputation, time, arm, estimate or error)
    count, clusters = len(curves), resampling.effective_clusters(cohort.members)
    estimates, errors = np.pad(curves, [(0, 0), (1, 0), (0, 0), (0, 0)]).transpose(3, 0, 2, 1)
    between = estimates.var(axis=0) * (count + 1) / max(count - 1, 1)
    margin = special.stdtrit(max(clusters - 1, 2), 0.975) * np.sqrt((errors**2).mean(0) + between)
    at = np.r_[0, SHOWN]

    def arm(members: NDArray[np.bool_], adjusted: Floats, margin: Floats) -> ArmFollowUp:
        own, mass = times.subset(members), resampling.mass[members]
        ends, censored = incidence_steps(own.duration, own.status == CENSORED, mass)
        median = np.r_[ends, np.nan][np.searchsorted(censored[0].cumsum(), 0.5 - 1e-9)]
        events = np.sort(own.exit[own.cause == EVENT])
        return ArmFollowUp(
            events=len(events),
            competing=int((own.cause == COMPETING).sum()),
            censored=int(own.lost.sum()),
            event_free=int(((own.cause == CENSORED) & ~own.lost).sum()),
            median=float(median) if (own.status == CENSORED).sum() >= MIN_PER_ARM else np.nan,
            competing_risk=float(incidence_steps(own.exit, own.cause, mass)[1][1].sum()),
            at_risk=np.array([(own.exit >= time).sum() for time in at], float),
            events_so_far=np.r_[0.0, np.searchsorted(events, SHOWN, "right")],
            crude=np.r_[0, incidence(own.exit, own.cause, mass, SHOWN)],
            adjusted=adjusted,
            lower=adjusted - margin,
            upper=adjusted + margin,
        )

    each = map(arm, cohort.members, estimates.mean(axis=0), margin)
    arms: Any = dict(zip(cohort.arms, each, strict=True))
    return FollowUp(at * times.timing.horizon, **{"arms": arms} if cohort.named_arms else arms)


def _adjusted(
    completion: Completion, rows: Any, weights: Floats, resampling: Resampling
) -> Iterator[list[tuple[float, float]]]:
    """At each time shown, each arm's doubly robust cumulative incidence and standard error."""
    grid, own, risks = completion.grid, weights * members_of(completion.arm[rows]), 0.0
    steps = [completion.hazards.steps(grid, arm) for arm in range(len(own))]
    for time, seen, *added in zip(grid.times, completion.running_risks(), *steps, strict=True):
        risks = risks + np.array([chances[0, rows] for chances in added])
        if time in SHOWN:
            scores = risks * resampling.membership + own * (seen[rows] - risks)
            yield list(map(resampling.mean, scores))


def follow_up_cautions(completion: Completion, rows: Any, mass: Floats) -> Iterator[Caution]:
    """Where few stay uncensored, those few stand for the others, or the model does."""
    times, members = completion.observed.subset(rows), members_of(completion.arm[rows])
    uncensored = completion.uncensored
    order = np.argsort(uncensored.before(1.0)[rows])

    def too_few(time: float) -> bool:
        """The model shrinks a chance of 0, so those whom it ranks lowest are also counted."""
        small = uncensored.before(time)[rows] < SMALL_CHANCE
        for arm in (order[own[order]] for own in members):
            gone = arm[np.logical_and.accumulate(times.exit[arm] < time)]
            counted = mass[gone].sum() * (times.lost[gone].sum() >= MANY_LOST)
            if max(mass[arm] @ small[arm], counted) > TOLERATED * mass[arm].sum():
                return True
        return False

    if not too_few(1.0):
        return
    timing = times.timing
    shorter = next((time for time in SHOWN[::-1] if not too_few(time)), 0) * timing.horizon
    limits = {"share": TOLERATED, "chance": SMALL_CHANCE}
    yield Caution("heavy_censoring", limits | {"horizon": timing.span, "shorter": shorter})
