"""Coverage over repeated samples."""

import pandas as pd
from matplotlib.axes import Axes

from tbpreport.results.figures import style


def draw_coverage(ax: Axes, x: pd.Series, found: pd.DataFrame, label: str, color: str) -> None:
    """Coverage in percent against `x`, with bars of one Monte Carlo standard error.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    x, found
        The settings of a study, and its `coverage` and `coverage_error` at each, as shares.
    label, color
        Of the line.

    Examples
    --------
    >>> study = pd.DataFrame({"n": [100, 400], "coverage": [0.9, 0.95], "coverage_error": 0.02})
    >>> draw_coverage(style.subplots()[1][0, 0], study.n, study, "Synthetic", style.BLUE)
    """
    coverage, error = 100 * found.coverage, 100 * found.coverage_error
    ax.errorbar(
        x, coverage, error, color=color, marker="o", ms=3, lw=1.2, elinewidth=0.6, label=label
    )
    ax.axhline(95, color=style.REFERENCE, linestyle=":", linewidth=1.2, label="Nominal 95%")
    ax.set(ylabel="Coverage (%)", ylim=(-2, 102))
