"""One estimate to a row, with its interval."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from tbpreport.estimation.measures.estimates import Estimate
from tbpreport.results.figures import style


def draw_forest(
    ax: Axes,
    estimates: Sequence[Estimate],
    rows: ArrayLike,
    sparse: Sequence[bool],
    *,
    color: str = style.ESTIMATE,
    label: str | None = None,
) -> None:
    """A `sparse` row's point is hollow, and its interval may run off the axis."""
    centre, lower, upper = np.array([[e.median, e.lower, e.upper] for e in estimates]).T
    y, faint = np.asarray(rows, float), np.array(sparse)
    ax.hlines(y[~faint], lower[~faint], upper[~faint], color=color, linewidth=1.3)
    ax.plot(
        centre[~faint], y[~faint], "o", color=color, ms=3.5, label=label and style.literal(label)
    )
    for row in np.flatnonzero(faint):
        add = ax.add_line if faint.all() else ax.add_artist  # only the first widens the axis
        add(Line2D([lower[row], upper[row]], [y[row]] * 2, color=color, linewidth=0.6))
    ax.plot(centre[faint], y[faint], "o", color=color, mfc="white", ms=3.5)
