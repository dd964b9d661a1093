"""BART beside an estimator that shares no model with it."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from tbpreport.estimation.checks.aipw import Comparison
from tbpreport.results.figures import style


def draw_cross_check(
    ax: Axes,
    groups: Sequence[Comparison],
    *,
    title: str | None = None,
    label: str = "BART, 95% interval",
) -> None:
    """Draw both estimates of each group's mean benefit, and the group's mean prediction."""
    places = np.arange(1, len(groups) + 1)
    for method, shift, marker, color, name in (
        ("bart", -0.12, "o", style.ESTIMATE, label),
        ("aipw", 0.12, "s", style.GREEN, "AIPW, 95% interval"),
    ):
        centre, lower, upper = (
            [getattr(group, method + end) for group in groups] for end in ("", "_lower", "_upper")
        )
        ax.vlines(places + shift, lower, upper, color=color, linewidth=1.3)
        ax.plot(places + shift, centre, marker, color=color, ms=4, label=name)
    predicted = np.array([group.mean_prediction for group in groups], float)
    ax.hlines(
        predicted, places - 0.35, places + 0.35, style.PURPLE, lw=1.5, label="Mean prediction"
    )
    ax.set_xticks(places, [f"{k + 1}{'*' * group.disagrees}" for k, group in enumerate(groups)])
    starred = " (* they disagree)" if any(group.disagrees for group in groups) else ", lowest first"
    ax.set(xlim=(0.5, len(groups) + 0.5), xlabel=f"Group of predictions{starred}")
    ax.set_ylabel("Mean benefit")
    style.set_title(ax, None if title is None else style.literal(title))
