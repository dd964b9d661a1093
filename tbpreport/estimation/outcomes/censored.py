"""A time to an event. Once `completed`, it is treated like an outcome that was seen for all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from tbpreport.bart.cross_fitting import STREAM, error_of, folds_of, most_splits
from tbpreport.bart.protocol import Posterior
from tbpreport.bart.repeating import Averaged, Patience, repeated
from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.event_times import CENSORED, COMPETING, EVENT, EventTimes, Timing
from tbpreport.errors import InputError
from tbpreport.estimation.outcomes.basic import Binary, Lazy, Outcome, Regression, Regressor
from tbpreport.estimation.outcomes.survival.completion import Completion
from tbpreport.estimation.outcomes.survival.follow_up import (
    FollowUp,
    describe_follow_up,
    follow_up_cautions,
)
from tbpreport.estimation.outcomes.survival.forests import Incidence, learner
from tbpreport.estimation.outcomes.survival.grid import Grid, incidence_steps, quantiles
from tbpreport.estimation.outcomes.survival.hazards import Hazards
from tbpreport.progress import Advance, step
from tbpreport.resampling import Floats, Fold

_RATIOS = np.r_[0, np.geomspace(1e-6, 1e6, 4001)]  # of hazards, to look a mean up in
_SIMULATED_TIMES = 200


@dataclass(frozen=True, eq=False)
class Censored(Binary):
    """The target is the risk of the event by the horizon, or the time that is lost to it."""

    times: EventTimes

    @property
    def largest_benefit(self) -> float:
        return float(self.times.worth(np.zeros(1))[0])

    @property
    def scale(self) -> str:
        return "time" if self.timing.target == "rmst" else "risk"

    @property
    def timing(self) -> Timing:
        return self.times.timing

    @property
    def periods(self) -> int:
        return self.timing.intervals

    def settings(self) -> dict[str, Any]:
        timing = self.timing
        return asdict(timing) | {
            "time": str(timing.time),
            "entry": None if timing.entry is None else str(timing.entry),
            "competing": bool((self.times.status == COMPETING).any()),
            **super().settings(),
        }

    def equals(self, other: Outcome) -> bool:
        return super().equals(other) and self.times == getattr(other, "times", None)

    def explain_limit(self, beyond: float) -> str:
        if self.scale == "risk":
            return super().explain_limit(beyond)
        return (
            f"no time that is lost or gained can exceed the horizon of {self.largest_benefit:g}. "
            "Give it in the same unit."
        )

    @property
    def rarer_share(self) -> float:
        """Only outcomes that were seen count, and every time of an event tells of the time lost."""
        event = self.times.cause == EVENT
        other = event if self.scale == "time" else ~(event | self.times.lost)
        return float(min(event.mean(), other.mean()))

    def posterior(self, regression: Regression, engine: str, advance: Advance) -> Posterior:
        grid = Grid.of(self.times, regression.cohort.resampling.mass)
        return Incidence.sample(
            regression.problem(), self.times, grid, regression.settings, advance
        )

    @step("Fitting the folds")
    def completed(self, regression: Regression, weights: Lazy, patience: Patience) -> "Completed":
        """The hazards are averaged over splits into folds, as any other outcome's means are."""
        resampling, settings = regression.cohort.resampling, regression.settings
        a, mass, w = self.arm, resampling.mass, weights()
        learn, grid = learner(regression.problem(), settings), Grid.of(self.times, mass)

        def split(number: int, threads: int) -> Iterator[list[Floats]]:
            folds = [fold for fold, _ in folds_of(a, resampling, [settings.seed, STREAM, number])]
            own = Completion.fit(self.times, a, mass, folds, partial(learn, number), threads)
            yield [own.means(), own.pseudo_outcomes(), *vars(own.hazards).values()]

        def error(found: list[Averaged]) -> float:
            return error_of(found[0], found[1], a, w, mass)

        means, values, *chances = repeated(
            split, error, most_splits(a, patience, self.periods), patience
        )
        hazards = Hazards(*(chance.mean.astype(np.float32) for chance in chances))
        completion = Completion.of(self.times, a, mass, grid, hazards)
        noise = np.vstack([means.variance, values.variance])
        return Completed(completion.pseudo_outcomes(), a, self.times, completion, mass, noise)

    def cross_fitted_by(
        self, regress: Regressor, folds: Sequence[Fold], mass: Floats, threads: int | None
    ) -> tuple[Floats, Floats]:
        completion = Completion.fit(
            self.times,
            self.arm,
            mass,
            folds,
            lambda name, rows, fold, number: regress(rows, True, fold),
            threads,
        )
        return completion.pseudo_outcomes(), completion.means()


@dataclass(frozen=True, eq=False)
class Completed(Censored):
    """The values are pseudo-outcomes. `completion` is of the whole cohort, and these are `rows`."""

    completion: Completion
    mass: Floats
    noise: Floats  # the Monte Carlo variance of each arm's mean, and of the values
    rows: Any = field(default_factory=lambda: slice(None))

    def subset(self, rows: Any) -> "Completed":
        return replace(super().subset(rows), times=self.times.subset(rows), rows=rows)

    @property
    def monte_carlo_variance(self) -> Floats:
        return self.noise[-1, self.rows]

    def held_out_means(self, regression: Regression, weights: Lazy, patience: Patience) -> Averaged:
        return Averaged(self.completion.means(), self.noise[:-1])

    def variance(self, means: Floats, mass: Floats) -> Floats:
        event = self.times.cause == EVENT
        return self.completion.variance()[self.rows] * self._by_sampling(means, event, mass)

    def cautions(self, mass: Floats) -> Iterator[Caution]:
        return follow_up_cautions(self.completion, self.rows, mass)

    def follow_up(
        self,
        imputations: Sequence[Self],
        weights: Callable[[], Sequence[Floats]],
        cohort: Cohort,
    ) -> FollowUp:
        completions = [outcome.completion for outcome in imputations]
        return describe_follow_up(completions, self.rows, weights(), cohort)

    def room_for(self, baseline: Floats, effect: Floats) -> Floats:
        *_, means = self._family()
        most = means[-1]
        if np.abs(effect).max() > most:
            raise InputError(
                f"With these times no benefit can exceed {most:.3g}. Lower the factor."
            )
        return baseline.clip(np.maximum(-effect, 0), np.minimum(most - effect, most))

    def simulate(
        self, rng: Generator, means: Floats, shared: Floats, residuals: Any
    ) -> dict[str, Any]:
        """Events follow the cohort's cumulative incidence under proportional hazards.

        Each patient's ratio gives them their mean exactly. Competing events are as common among
        the others as in the cohort, and censoring follows its fitted model.
        """
        at, hazard, competing, table = self._family()
        room = np.minimum(means, table[-1] - means)
        ratio = np.interp(means + shared.clip(-room, room), table, _RATIOS).clip(1e-300)
        event = np.searchsorted(hazard, rng.exponential(size=len(means)) / ratio)
        other = np.searchsorted(competing, rng.random(len(means)))
        time = np.r_[at, np.inf][np.where(event < len(at), event, other)]
        end, timing = np.minimum(self.completion.uncensored.draw(rng), 1), self.times.timing
        return {
            "outcome": np.where(time > end, CENSORED, np.where(event < len(at), EVENT, COMPETING)),
            "time": np.minimum(time, end) * timing.horizon,
            "horizon": timing.horizon,
            "time_unit": timing.time_unit,
            "competing": COMPETING,
            "target": timing.target,
            "intervals": timing.intervals,
        }

    def _family(self) -> tuple[Floats, Floats, Floats, Floats]:
        """Times; by each, the event's hazard and the others' competing risk; each ratio's mean."""
        times = self.times
        distinct, added = incidence_steps(times.exit, times.cause, self.mass)
        at = quantiles(times.exit[times.cause > 0], _SIMULATED_TIMES)
        event, competing = added.cumsum(axis=1)[:, np.searchsorted(distinct, at)].clip(0, 1 - 1e-6)
        hazard = -np.log1p(-event)
        risks = np.diff(-np.expm1(-np.outer(_RATIOS, hazard)), prepend=0)
        return at, hazard, competing / (1 - event[-1]), risks @ times.worth(at)
