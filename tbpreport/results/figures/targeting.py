"""What is gained by treating according to a prediction."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.results.figures import style


def draw_toc(
    ax: Axes,
    curve: Curve,
    *,
    title: str | None = None,
    label: str = "Posterior mean, 95% interval",
    color: str = style.ESTIMATE,
) -> None:
    """Draw the targeting operator characteristic. Call again to overlay another predictor.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    curve
        A predictor's `toc`.
    title, label, color
        Texts are shown as typed.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> draw_toc(ax, predictor.toc)
    """
    _draw_curve(ax, curve, label, color)
    ax.axhline(0, color=style.REFERENCE, linestyle=":", lw=1.2, label="Ranking by chance")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set(xlim=(0, 1), xlabel="Share treated, highest predictions first")
    ax.set_ylabel("Benefit above the average")
    style.set_title(ax, None if title is None else style.literal(title))


def draw_net_benefit(
    ax: Axes,
    curve: Curve,
    mean_benefit: Estimate,
    *,
    title: str | None = None,
    label: str = "Treat by prediction, 95% interval",
    color: str = style.ESTIMATE,
) -> None:
    """Draw net benefit against the threshold, beside treating all and treating none.

    Treating all falls without limit, so the axis follows it only a little below the other two.
    """
    _draw_curve(ax, curve, label, color)
    everyone = mean_benefit.mean - curve.h
    marker = "_" if len(curve.h) == 1 else ""
    ax.plot(curve.h, everyone, "-.", marker=marker, color=style.BLACK, lw=1, label="Treat all")
    ax.axhline(0, color=style.REFERENCE, lw=0.8, label="Treat none")
    drawn = np.concatenate([np.asarray(line.get_ydata(), float) for line in ax.lines])
    high = np.nanmax([*curve.upper, *drawn])
    low = min(np.nanmin([*curve.lower, 0, everyone[0]]), max(everyone.min(), -0.4 * high))
    if high > low:
        margin = 0.05 * (high - low)
        earlier = (np.inf, -np.inf) if ax.get_autoscaley_on() else ax.get_ylim()
        ax.set_ylim(min(low - margin, earlier[0]), max(high + margin, earlier[1]))
    ax.set(xlabel="Least benefit worth treating for", ylabel="Net benefit per patient")
    style.set_title(ax, None if title is None else style.literal(title))


def _draw_curve(ax: Axes, curve: Curve, label: str, color: str) -> None:
    h, mean, lower, upper = np.array([curve.h, curve.mean, curve.lower, curve.upper])[
        :, ~np.isnan(curve.mean)  # joins the points on either side of one that is withheld
    ]
    marker = "o" if len(h) == 1 else ""
    ax.fill_between(h, lower, upper, color=color, alpha=0.25, linewidth=0)
    ax.plot(h, mean, marker=marker, color=color, lw=1.4, label=style.literal(label))
