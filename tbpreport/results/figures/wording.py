"""Numbers and phrases for captions, tables and prose, so that the words follow the results."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tbpreport.estimation.measures.convergence import Mixing
from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.wording.formats import Interval
from tbpreport.wording.formats import decimals as decimals
from tbpreport.wording.formats import listing as listing
from tbpreport.wording.formats import number as number
from tbpreport.wording.formats import percent as percent
from tbpreport.wording.formats import significant as significant


def ranged(centre: float, lower: float, upper: float, least: int = 0) -> str:
    """As "2 (1 to 3)", to about two digits of the interval's width, and `least` decimals."""
    return str(Interval.of(centre, lower, upper, least))


def span(values: ArrayLike, digits: int = 3) -> str:
    """The least and the greatest of `values`, as "1 to 2"."""
    ends = (
        extreme.reduce(np.asarray(values, float), None, initial=np.nan)
        for extreme in (np.fmin, np.fmax)
    )
    return " to ".join(number(end, digits) for end in ends)


def interval(estimate: Estimate, digits: int = 3) -> str:
    """The median and its 95% interval, as "2 (1 to 3)"."""
    return str(Interval.to_digits(estimate.median, estimate.lower, estimate.upper, digits))


def interval_at(curve: Curve, point: int, digits: int = 3) -> str:
    """The median and its 95% interval at ``curve.h[point]``."""
    return str(
        Interval.to_digits(curve.median[point], curve.lower[point], curve.upper[point], digits)
    )


def holds(estimate: Estimate, value: float) -> bool:
    """Whether the 95% interval contains `value`."""
    return bool(estimate.lower <= value <= estimate.upper)


def includes(estimate: Estimate, value: float) -> str:
    """The verb for "the interval … the value"."""
    return "includes" if holds(estimate, value) else "excludes"


def held(curve: Curve, values: ArrayLike) -> list[bool]:
    """Whether the band contains `values`, at each point where the curve is defined."""
    values = np.asarray(values, float)
    inside = (curve.lower <= values) & (values <= curve.upper)
    return inside[np.isfinite(curve.mean)].tolist()


def tally(flags: Sequence[bool]) -> str:
    """How many are true: "all 4", "3 of the 4" or "none of the 4"."""
    count, total = sum(flags), len(flags)
    return f"all {total}" if count == total else f"{count or 'none'} of the {total}"


def mixing(*measures: Estimate | Curve | Mixing) -> str:
    """The largest R-hat and the smallest effective sample size, as "1.01 (850)"."""
    worst = _worst(measures)
    return f"{number(worst.rhat, 3)} ({number(worst.ess, 0)})"


def convergence(measures: Iterable[Estimate | Curve | Mixing]) -> str:
    """A clause that gives the worst diagnostics of `measures` and says what follows from them."""
    worst = _worst(measures)
    rhat, ess = worst.rhat, worst.ess
    if np.isnan(rhat + ess):
        return "there are too few chains or draws to judge convergence"
    if not worst.fails:
        verdict = "which meets both criteria"
    elif rhat <= 1.1:
        verdict = "which falls short of the criteria: the ends of the intervals are imprecise"
    else:
        verdict = "so the chains disagree and one chain alone would understate the uncertainty"
    return (
        f"the largest R-hat is {number(rhat, 3)} and the smallest effective sample size is "
        f"{number(ess, 0)}, {verdict}"
    )


def _worst(measures: Iterable[Estimate | Curve | Mixing]) -> Mixing:
    return Mixing.worst("", np.hstack([np.vstack([own.rhat, own.ess]) for own in measures]))
