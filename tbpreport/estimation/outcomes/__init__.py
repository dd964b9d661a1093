"""The kinds of outcome. Each gives what the fit, the estimators, the checks and `power` need."""

from tbpreport.cohort.cohort import Cohort
from tbpreport.estimation.outcomes.basic import Binary, Outcome
from tbpreport.estimation.outcomes.censored import Censored


def outcome_of(cohort: Cohort) -> Outcome:
    """The cohort's outcome, as its kind."""
    if cohort.times is not None:
        return Censored(cohort.outcome, cohort.treatment, cohort.times)
    return (Binary if cohort.binary else Outcome)(cohort.outcome, cohort.treatment)
