"""The kinds of outcome. Each gives what the rest needs, which never asks for the kind."""

from tbpreport.bart import get_engine
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.event_times import Timing
from tbpreport.errors import InputError
from tbpreport.estimation.outcomes.basic import Binary, Outcome
from tbpreport.estimation.outcomes.censored import Censored
from tbpreport.estimation.outcomes.incomplete import Incomplete, IncompleteBinary


def outcome_of(cohort: Cohort) -> Outcome:
    """The cohort's outcome, as its kind."""
    if cohort.times is not None:
        return Censored(cohort.outcome, cohort.arm, cohort.times)
    if not cohort.seen.all():
        return (IncompleteBinary if cohort.binary else Incomplete).of(cohort.outcome, cohort.arm)
    return (Binary if cohort.binary else Outcome)(cohort.outcome, cohort.arm)


def require_engine(
    engine: str,
    timing: Timing | None,
    arms: int = 2,
    effect_trees: int = 0,
    missing_outcome: str = "refuse",
) -> None:
    """Raise unless the engine is installed, and suits the kind of outcome and the arms."""
    if arms > 2 and engine == "pymc-bart":
        raise InputError("The pymc-bart engine cannot fit more than two arms. Use gibbs.")
    if arms > 2 and effect_trees:
        raise InputError("A separate forest for the effect needs two arms. Leave effect_trees out.")
    if timing and engine == "pymc-bart":
        raise InputError("The pymc-bart engine cannot fit a time to an event. Use gibbs.")
    if missing_outcome == "weight" and engine == "pymc-bart":
        raise InputError("The pymc-bart engine cannot weight for missing outcomes. Use gibbs.")
    get_engine(engine)
