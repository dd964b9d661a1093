"""Signs, elsewhere in the table, that the outcome is one half of a censored time to an event."""

import re
from collections.abc import Collection, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution

_UNIT = "(times?|days?|weeks?|wks?|months?|mos?|years?|yrs?)"
_OF = "(follow(_?up)?|fup?|surv(ival)?|cens(or(ing|ed)?)?|obs|event|person|os|[pdre]fs|dss|[drs])"
_FOLLOW_UP = re.compile(
    rf"(\w+_)?{_OF}_?{_UNIT}(_\w+)?|{_UNIT}_(of_|to_)?({_OF}|death|at_risk)(_\w+)?"
    rf"|time(_{_UNIT})?|follow_?up|fu|tte|lenfol|t?stop"
)
_DURATION = re.compile(rf"days|weeks|months|years|t|duration_{_UNIT}")  # or of something else
_STATUS = re.compile(
    rf"(({_OF}|vital|death)_)?(status|event|cens(or(ed)?)?)|f?stat|dead|death|died"
    r"|recur(rence)?|relapse|progression"
)
_EARLY = 0.05  # the share of patients that must have left early


def names_follow_up(name: object) -> bool:
    """Whether this is a usual name for a follow-up time, or for the status at its end."""
    return any(each.fullmatch(_plain(name)) for each in (_FOLLOW_UP, _DURATION, _STATUS))


def censoring_cautions(
    name: str, outcome: NDArray[np.float64], others: pd.DataFrame, covariates: Collection[str]
) -> Iterator[Caution]:
    """Look among the `others` for the time that goes with a status, or the status with a time."""
    statuses = [
        each for each in others if _STATUS.fullmatch(_plain(each)) and each not in covariates
    ]
    spoken_for = bool(statuses) and not _STATUS.fullmatch(_plain(name))  # any time is theirs
    for other, column in others.items():
        values, plain = _numbers(column), _plain(other)
        if other in covariates and not _FOLLOW_UP.fullmatch(plain):
            continue
        if _is_time(plain) and not spoken_for and _left_early(values, outcome):
            roles = {"outcome_is": "status", "time": other, "status": name}
        elif _is_time(_plain(name)) and _STATUS.fullmatch(plain):
            if not _left_early(outcome, pd.factorize(column, sort=True)[0] * 1.0):
                continue
            roles = {"outcome_is": "time", "time": name, "status": other}
        else:
            continue
        yield Caution("censoring", {"columns": [name, other], **roles})
        return


def _plain(name: object) -> str:
    return re.sub(r"[\W_]+", "_", str(name).casefold()).strip("_")


def _is_time(plain: str) -> bool:
    return bool(_FOLLOW_UP.fullmatch(plain) or _DURATION.fullmatch(plain))


def _numbers(column: pd.Series) -> NDArray[np.float64]:
    codes, levels = pd.factorize(column)
    texts = pd.Series(levels).astype(str).str.replace(",", ".")
    return np.append(pd.to_numeric(texts, errors="coerce").to_numpy(float), np.nan)[codes]


def _left_early(time: NDArray[np.float64], status: NDArray[np.float64]) -> bool:
    """Whether those with and without the event both end before the others' late times.

    With follow-up to a fixed horizon, only those with the event do, whichever value stands for it.
    """
    known = np.isfinite(time)
    time, status = time[known], status[known]
    levels, times = np.unique(status), np.unique(time)
    if not 2 <= len(levels) <= 3 or len(times) <= 5 or times[0] < 0:
        return False
    first, rest = time[status == levels[0]], time[status != levels[0]]
    early = [first < np.quantile(rest, 0.9), rest < np.quantile(first, 0.9)]
    return all(each.mean() >= _EARLY and each.sum() >= 3 for each in early)
