"""Numbers and phrases for captions, tables and prose, so that the words follow the results."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tbpreport.estimation.measures.convergence import Mixing
from tbpreport.estimation.measures.estimates import Curve, Estimate


def number(value: float, digits: int = 3) -> str:
    """`value` to `digits` decimals, with thousands separators and a true minus sign."""
    return "undefined" if np.isnan(value) else f"{value:z,.{digits}f}".replace("-", "−")


def significant(value: float, figures: int = 3) -> str:
    """`value` with at least `figures` significant digits, and no exponent."""
    return number(value, decimals(value, figures))


def decimals(size: float, figures: int) -> int:
    """The decimal places that show `figures` significant digits of `size`."""
    if not np.isfinite(size) or size == 0:
        return 0
    return int(np.clip(figures - 1 - np.floor(np.log10(abs(size))), 0, 15))


def ranged(centre: float, lower: float, upper: float, least: int = 0) -> str:
    """As "2 (1 to 3)", to about two digits of the interval's width, and `least` decimals."""
    if np.isnan(centre):
        return "undefined"
    if not upper - lower > 1e-9 * abs(centre):
        return significant(centre)
    digits, nearest = max(decimals(upper - lower, 2), least), min(abs(lower), abs(upper))
    if lower * upper > 0 and round(nearest, digits) == 0:  # it would seem to reach 0
        digits = min(decimals(nearest, 1), digits + 2)
    return _with_ends(centre, lower, upper, digits)


def percent(share: float) -> str:
    """A share as a whole percentage, which is 0% or 100% only when that is exact."""
    if np.isnan(share):
        return "undefined"
    if 0 < share <= 0.005:
        return "under 1%"
    return "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def span(values: ArrayLike, digits: int = 3) -> str:
    """The least and the greatest of `values`, as "1 to 2"."""
    ends = (
        each.reduce(np.asarray(values, float), None, initial=np.nan) for each in (np.fmin, np.fmax)
    )
    return " to ".join(number(end, digits) for end in ends)


def interval(estimate: Estimate, digits: int = 3) -> str:
    """The median and its 95% interval, as "2 (1 to 3)"."""
    return _with_ends(estimate.median, estimate.lower, estimate.upper, digits)


def interval_at(curve: Curve, point: int, digits: int = 3) -> str:
    """The median and its 95% interval at ``curve.h[point]``."""
    return _with_ends(curve.median[point], curve.lower[point], curve.upper[point], digits)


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


def listing(names: Sequence[str], otherwise: str = "none") -> str:
    """Names as "a, b and c"."""
    if len(names) < 2:
        return names[0] if names else otherwise
    return f"{', '.join(names[:-1])} and {names[-1]}"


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
    return Mixing.worst("", np.hstack([np.vstack([each.rhat, each.ess]) for each in measures]))


def _with_ends(median: float, lower: float, upper: float, digits: int) -> str:
    return f"{number(median, digits)} ({number(lower, digits)} to {number(upper, digits)})"
