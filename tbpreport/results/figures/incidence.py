"""Cumulative incidence by arm, with the numbers at risk beneath."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from tbpreport.estimation.outcomes.survival.follow_up import FollowUp
from tbpreport.results.figures import style

_COLORS = {"untreated": style.GREY, "treated": style.VERMILION}


def plot_incidence(follow_up: FollowUp, time_label: str) -> Figure:
    """Crude and adjusted curves side by side. Points that are withheld are bridged."""
    figure, axes = style.subplots(2, 2, height=3.7, height_ratios=[6, 1], sharex=True, sharey="row")
    times = follow_up.times
    round_ticks = min((4, 5), key=lambda step: len(f"{times[step]:.6g}".strip("0.")))
    ticks = np.arange(0, len(times), round_ticks)
    for row, (name, color) in enumerate(_COLORS.items()):
        arm = getattr(follow_up, name)
        for ax, curve in zip(axes[0], (arm.crude, arm.adjusted), strict=True):
            known, line = ~np.isnan(curve), "-" if row else "--"
            ax.plot(times[known], curve[known], line, color=color, label=name.capitalize())
        band = (times[known], arm.lower[known], arm.upper[known])
        axes[0, 1].fill_between(*band, color=color, alpha=0.18, lw=0)
        for at in ticks:
            count = "–" if np.isnan(arm.at_risk[at]) else f"{arm.at_risk[at]:,.0f}"
            place = {"ha": "center", "va": "center", "fontsize": style.FONT_SIZE - 2}
            axes[1, 0].text(times[at], row, count, **place)
    for ax, title in zip(axes[0], ("Crude", "Adjusted, with 95% intervals"), strict=True):
        style.set_title(ax, title)
        ax.set(xlabel=style.literal(time_label), xlim=(-0.1 * times[-1], 1.08 * times[-1]))
        ax.set_xticks(times[ticks], [f"{time:,.4g}" for time in times[ticks]])
        ax.tick_params(labelbottom=True)
    axes[0, 0].set(ylabel="Cumulative incidence", ylim=(0, None))
    axes[0, 0].yaxis.set_major_formatter(FuncFormatter(lambda risk, _: f"{100 * risk:.4g}%"))
    axes[0, 0].legend(fontsize=style.FONT_SIZE - 1, frameon=False, loc="upper left")
    axes[1, 0].set_yticks([0, 1], [name.capitalize() for name in _COLORS])
    axes[1, 0].set_ylim(1.5, -0.5)
    axes[1, 0].tick_params(length=0, labelbottom=False)
    axes[1, 0].spines[:].set_visible(False)
    axes[1, 0].set_title("Number at risk", fontsize=style.FONT_SIZE - 1, loc="left")
    axes[1, 1].set_axis_off()
    return figure
