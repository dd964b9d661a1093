"""The regressions of `hazards`, by probit BART."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import NDArray

from tbpreport.bart.cross_fitting import FOLDS, averaged, shortened
from tbpreport.bart.propensity import TREES, leaf_shrinkage
from tbpreport.bart.protocol import PersonPeriods, Prior, Problem, Settings
from tbpreport.cohort.event_times import COMPETING, EventTimes
from tbpreport.estimation.outcomes.survival.grid import Grid
from tbpreport.estimation.outcomes.survival.hazards import expected, regressions
from tbpreport.progress import Advance
from tbpreport.resampling import Fold

if TYPE_CHECKING:
    from tbpreport.bart.gibbs.predicting import GibbsPosterior

_STREAMS = {"event": 9, "cause": 10, "censoring": 11}  # keep their random numbers apart


@dataclass(frozen=True, eq=False)
class Incidence:
    """The posterior of the target: the risk by the horizon, or the time lost to the event."""

    event: "GibbsPosterior"
    cause: "GibbsPosterior | None"  # None without competing events
    grid: Grid

    @classmethod
    def sample(
        cls,
        problem: Problem,
        observed: EventTimes,
        grid: Grid,
        settings: Settings,
        advance: Advance,
    ) -> "Incidence":
        rows = regressions(observed, grid, np.arange(len(problem.outcome)))
        earlier, binned = cast(Incidence | None, problem.earlier), _binned(problem, settings)

        def sample(name: str, advance: Advance) -> "GibbsPosterior":
            own = replace(problem, earlier=earlier and getattr(earlier, name))
            return _sample(name, own, binned, rows[name], settings, 0, advance)

        event = sample("event", advance)
        cause = sample("cause", lambda steps: None) if (observed.cause == COMPETING).any() else None
        return cls(event, cause, grid)

    def arms(self, chain: int, start: int, stop: int) -> NDArray[np.float32]:
        cause = self.cause.by_period(chain, start, stop) if self.cause else None
        return expected(self.event.by_period(chain, start, stop), cause, self.grid)


def learner(problem: Problem, settings: Settings) -> Callable[..., NDArray]:
    """A `Learner`, once it is given the split's number. Each fold gets one short chain."""
    short, binned = shortened(settings), _binned(problem, settings)

    def learn(split: int, name: str, rows: PersonPeriods, fold: Fold, number: int) -> NDArray:
        posterior = _sample(name, problem, binned, rows, short, 1 + FOLDS * split + number)
        return averaged(posterior.by_period, short.draws)[..., fold.held]

    return learn


def _binned(problem: Problem, settings: Settings) -> Any:
    from tbpreport.bart.gibbs import Binned

    return Binned.of(problem, settings.prior)


def _sample(
    name: str,
    problem: Problem,
    binned: Any,
    rows: PersonPeriods,
    settings: Settings,
    number: int,
    advance: Advance = lambda steps: None,
) -> "GibbsPosterior":
    """The lesser regressions get the propensity model's trees, and censoring its prior too."""
    from tbpreport.bart.gibbs import sample_periods  # which loads the compiler

    seed = np.random.SeedSequence([settings.seed, _STREAMS[name], number]).generate_state(1)[0]
    settings = replace(settings, seed=int(seed))
    if name != "event":
        settings = replace(settings, trees=min(settings.trees, TREES), effect_trees=0)
    if name == "censoring":
        settings = replace(settings, prior=Prior(k=leaf_shrinkage(rows.outcome.mean())))
    return sample_periods(problem, rows, settings, advance, binned)
