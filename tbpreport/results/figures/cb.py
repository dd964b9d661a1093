"""The posterior of the concentration of benefit index."""

import numpy as np
from matplotlib.axes import Axes

from tbpreport.estimation.measures.estimates import Estimate
from tbpreport.resampling import Floats
from tbpreport.results.figures import style

BINS = 30


def draw_cb(
    ax: Axes,
    estimate: Estimate,
    *,
    truth: float | None = None,
    title: str | None = None,
    limits: tuple[float, float] | None = None,
    color: str = style.ESTIMATE,
    labelled: bool = True,
) -> None:
    """Draw a histogram of Cb's draws, with their median and 95% interval.

    Bar heights, the median and the interval count every draw. The panel states the shares outside
    [0, 1) and off the axis.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    estimate, truth
        A predictor's Cb, and any true value.
    limits
        Of the axis. A ratio can have very long tails, so by default they hold the bulk of the
        draws, within [−1, 2].
    title, color, labelled
        The title is shown as typed. Unless `labelled`, only the truth enters a legend.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> draw_cb(ax, predictor.cb, truth=0.25)
    """
    draws = np.ravel(estimate.draws)
    finite = draws[np.isfinite(draws)]
    low, high = limits or _bulk(finite, truth)
    counts, edges = np.histogram(finite, BINS, (low, high))
    heights = 100 * counts / draws.size
    top = heights.max() or 1.0
    bars, mark = ("Posterior draws", "Median, 95% interval") if labelled else (None, None)
    ax.stairs(heights, edges, fill=True, color=color, alpha=0.4, label=bars)
    level = 1.08 * top
    ax.plot([estimate.lower, estimate.upper], [level, level], color=color, linewidth=1.3)
    ax.plot(estimate.median, level, "o", color=color, markersize=4, label=mark)
    if truth is not None:
        ax.plot([truth, truth], [0, 1.16 * top], "--", color=style.TRUTH, lw=1.2, label="Truth")
    notes = _notes(draws, off_axis=1 - counts.sum() / draws.size)
    ax.text(0.03, 1, "\n".join(notes), transform=ax.transAxes, va="top", size=style.FONT_SIZE - 2)
    ax.set(xlim=(low, high), ylim=(0, top * (1.22 + 0.17 * len(notes))))
    ax.set(xlabel="Concentration of benefit, $C_b$", ylabel="Draws (%)")
    style.set_title(ax, None if title is None else style.literal(title))


def _bulk(draws: Floats, truth: float | None) -> tuple[float, float]:
    if not draws.size:
        return 0.0, 1.0
    low, high = np.clip(np.quantile(draws, [0.001, 0.999]), -1, 2)
    if truth is not None:
        low, high = min(low, truth), max(high, truth)
    margin = 0.1 * (high - low) if high - low > 1e-9 else 0.05
    return float(low - margin), float(high + margin)


def _notes(draws: Floats, off_axis: float) -> list[str]:
    outside = float(np.mean((draws < 0) | (draws >= 1)))
    undefined = float(np.isnan(draws).mean())
    shares = {"outside [0, 1)": outside, "off the axis": off_axis - undefined}
    shares["undefined"] = undefined
    return [
        f"{'<1%' if share < 0.005 else format(share, '.0%')} {what}"
        for what, share in shares.items()
        if share > 1e-12
    ]
