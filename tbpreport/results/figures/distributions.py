"""Distributions across patients, drawn from summaries so that no one patient is shown."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tbpreport.results.figures import style

BOX_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)


def draw_boxes(ax: Axes, quantiles: Mapping[str, ArrayLike], colors: Sequence[str]) -> None:
    """A horizontal box for each name, from its quantiles at `BOX_LEVELS`, the first on top."""
    for row, (values, color) in enumerate(zip(quantiles.values(), colors, strict=False)):
        low, first, median, third, high = np.asarray(values, float)
        ax.hlines([row, row], [low, third], [first, high], color=color, linewidth=1.2)
        ax.barh(row, third - first, 0.55, first, facecolor=(color, 0.35), edgecolor=color)
        ax.vlines(median, row - 0.275, row + 0.275, color=style.BLACK, linewidth=1.4)
    ax.set_yticks(range(len(quantiles)), [style.literal(name) for name in quantiles])
    ax.use_sticky_edges = False
    ax.set_ylim(len(quantiles) - 0.5, -0.5)


def draw_histogram(
    ax: Axes, heights: ArrayLike, edges: ArrayLike, *, label: str, color: str, fill: bool = False
) -> None:
    """Bars of the given `heights`, filled or in outline. A NaN leaves a gap."""
    ax.stairs(
        np.asarray(heights, float),
        np.asarray(edges, float),
        fill=fill,
        color=color,
        alpha=0.35 if fill else 1,
        linewidth=0 if fill else 0.9,
        label=style.literal(label),
    )
    ax.set_xlim(*np.asarray(edges, float)[[0, -1]])
