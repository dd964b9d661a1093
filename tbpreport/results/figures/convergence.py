"""Plots that show whether chains agree."""

import numpy as np
from matplotlib.axes import Axes

from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.results.figures import style

_COLORS = (style.GREEN, style.PURPLE, style.GREY, style.BLACK)  # none is an estimator's


def draw_trace(ax: Axes, estimate: Estimate, *, name: str, title: str | None = None) -> None:
    """Draw each chain's draws in the order they were made.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    estimate, name, title
        Any measure, its name on the axis, and a title. Both are shown as typed.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> draw_trace(ax, predictor.cb, name="Cb")
    """
    for chain, draws in enumerate(estimate.draws):
        steps = np.arange(1, len(draws) + 1)
        ax.plot(steps, draws, lw=0.5, alpha=0.8, color=_color(chain), label=f"Chain {chain + 1}")
    ax.set(xlabel="Draw after burn-in", ylabel=style.literal(name))
    style.set_title(ax, None if title is None else style.literal(title))


def draw_chain_curves(ax: Axes, curve: Curve, *, title: str | None = None) -> None:
    """Draw each chain's mean curve and the pooled 95% band, all minus the pooled mean.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    curve, title
        A calibration curve, and a title as typed.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> draw_chain_curves(ax, predictor.calibration)
    """
    lower, upper = curve.lower - curve.mean, curve.upper - curve.mean
    ax.fill_between(
        curve.h, lower, upper, color=style.GREY, alpha=0.2, lw=0, label="Pooled 95% band"
    )
    for chain, mean in enumerate(curve.draws.mean(axis=1)):
        ax.plot(curve.h, mean - curve.mean, lw=1.2, color=_color(chain), label=f"Chain {chain + 1}")
    ax.set(xlabel="Predicted benefit", ylabel="Difference from pooled mean")
    style.set_title(ax, None if title is None else style.literal(title))


def _color(chain: int) -> str:
    return _COLORS[chain % len(_COLORS)]
