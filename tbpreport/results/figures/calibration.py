"""Calibration plots, of benefit and of risk."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tbpreport.estimation.measures.estimates import BandedCurve, Curve, Groups
from tbpreport.estimation.measures.risk import RiskBins
from tbpreport.resampling import Floats
from tbpreport.results.figures import style


def draw_calibration(
    ax: Axes,
    curve: Curve,
    *,
    discrete: bool,
    truth: ArrayLike | None = None,
    title: str | None = None,
    label: str = "Posterior mean, 95% interval",
    color: str = style.ESTIMATE,
    diagonal: bool = True,
    band: bool = False,
    interval: bool = True,
) -> None:
    """Draw E[B | H = h] against h. Undefined points are left as gaps.

    To overlay a second curve, call again with another `color` and `label`. `style.legend` then
    adds the figure's legend.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    curve, discrete
        A predictor's: points with bars if `discrete`, or else a line in a band.
    truth
        The true curve at ``curve.h``.
    title, label, color
        Texts are shown as typed.
    diagonal, band, interval
        Whether to draw the line of equality, the simultaneous band and the pointwise one.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> draw_calibration(ax, predictor.calibration, discrete=predictor.discrete)
    """
    label = style.literal(label)
    if band and isinstance(curve, BandedCurve):
        _draw_band(ax, curve, discrete, color)
    if interval and discrete:
        ax.vlines(curve.h, curve.lower, curve.upper, color=color, linewidth=1.3)
    elif interval:
        ax.fill_between(curve.h, curve.lower, curve.upper, color=color, alpha=0.25, linewidth=0)
    if discrete:
        ax.plot(curve.h, curve.mean, "o", color=color, markersize=4, label=label)
        ax.margins(x=0.1)
    else:
        ax.plot(curve.h, curve.mean, color=color, linewidth=1.4, label=label)
    if truth is not None:
        marks = "x" if discrete else "--"
        ax.plot(curve.h, truth, marks, color=style.TRUTH, markersize=6, lw=1.2, label="Truth")
    if diagonal:
        draw_diagonal(ax, curve.h, "Perfect calibration")
    ax.set_xlabel("Predicted benefit")
    ax.set_ylabel("Mean benefit given prediction")
    style.set_title(ax, None if title is None else style.literal(title))


def _draw_band(ax: Axes, curve: BandedCurve, discrete: bool, color: str) -> None:
    ends, label = (curve.band_lower, curve.band_upper), "Simultaneous 95% band"
    if discrete:
        ax.vlines(curve.h, *ends, color=color, alpha=0.2, linewidth=5, label=label)
    else:
        ax.fill_between(curve.h, *ends, color=color, alpha=0.12, linewidth=0, label=label)


def draw_groups(ax: Axes, groups: Groups) -> None:
    """The mean benefit in each group, at its mean prediction."""
    label = "Groups of patients, 95% interval"
    ax.vlines(groups.h, groups.lower, groups.upper, color=style.BLACK, linewidth=0.9, zorder=3)
    ax.plot(groups.h, groups.median, "s", color=style.BLACK, markersize=3.5, label=label, zorder=3)


def draw_tolerance(ax: Axes, tolerance: float) -> None:
    """Lines that far above and below the diagonal, across the panel.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    tolerance
        In the axes' units.

    Examples
    --------
    >>> draw_tolerance(style.subplots()[1][0, 0], 0.1)
    """
    x = np.array(ax.get_xlim())
    for side in (-1, 1):
        ax.plot(x, x + side * tolerance, "--", color=style.VERMILION, lw=0.8, label="Tolerance")
    ax.set_xlim(*x)


def draw_patients(ax: Axes, middles: Floats, counts: Floats, width: float) -> None:
    """Bars for the distribution of predictions, in a strip below all that has been drawn."""
    low, high = ax.get_ylim()
    heights = 0.13 * np.nan_to_num(counts / np.fmax.reduce(counts, initial=1))
    label, strip = "Distribution of predictions", ax.get_xaxis_transform()
    ax.bar(middles, heights, width, transform=strip, color=style.GREY, alpha=0.45, label=label)
    ax.set_yticks([tick for tick in ax.get_yticks() if low <= tick <= high])
    ax.set_ylim(low - 0.16 * (high - low), high)


def draw_rug(ax: Axes, h: ArrayLike) -> None:
    """A tick along the bottom for each prediction, to show where a curve rests on few patients.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    h
        Each patient's prediction. Show only synthetic or public ones.

    Examples
    --------
    >>> draw_rug(style.subplots()[1][0, 0], [0.1, 0.4, 0.5])
    """
    h = np.asarray(h)
    bottom, where = np.full(len(h), 0.02), ax.get_xaxis_transform()
    ax.plot(h, bottom, "|", color=style.BLACK, mew=0.4, transform=where, label="One patient")


def draw_diagonal(ax: Axes, x: ArrayLike, label: str) -> None:
    """The line of equality over the range of `x`, which stays in view however far the data lie.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    x, label
        Values that span the line, and the legend's name for it.

    Examples
    --------
    >>> draw_diagonal(style.subplots()[1][0, 0], [0, 1], "Perfect calibration")
    """
    ends = [np.nanmin(np.asarray(x)), np.nanmax(np.asarray(x))]
    marker = "_" if ends[0] == ends[1] else ""
    ax.plot(ends, ends, ":", marker=marker, color=style.REFERENCE, lw=1.2, zorder=1, label=label)


def draw_risk_bins(
    ax: Axes, bins: RiskBins, *, label: str, color: str = style.ESTIMATE, marker: str = "o"
) -> None:
    """A point for each bin, with the 95% interval of its observed risk."""
    crowded = len(bins.predicted) > 20
    ax.vlines(bins.predicted, *bins.interval(), color=color, lw=0.5 if crowded else 1, alpha=0.6)
    size = 2 if crowded else 4
    ax.plot(bins.predicted, bins.observed, marker, color=color, ms=size, label=style.literal(label))
    ax.set(xlabel="Predicted risk", ylabel="Observed risk")
