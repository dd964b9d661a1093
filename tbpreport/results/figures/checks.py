"""The checks of a fit: how alike the arms are, a second estimator, and the follow-up."""

from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from scipy.special import expit, logit

from tbpreport.estimation.checks.aipw import Comparison
from tbpreport.estimation.checks.overlap import BALANCE_LIMIT, Overlap
from tbpreport.estimation.outcomes.survival.follow_up import FollowUp
from tbpreport.resampling import Floats
from tbpreport.results.figures import style
from tbpreport.results.figures.distributions import draw_histogram

MOST_ROWS = 25
_TICKS = 4
_COLORS = (style.GREY, style.VERMILION, style.BLUE, style.GREEN, style.ORANGE, style.PURPLE)


def draw_propensity(
    ax: Axes,
    overlap: Overlap,
    *,
    title: str | None = None,
    names: tuple[str, str] = ("Untreated", "Treated"),
) -> None:
    """Draw each arm's distribution of the propensity score, on the scale of the log odds."""
    edges = logit(overlap.edges)
    untreated, treated = 100 * overlap.untreated.density, 100 * overlap.treated.density
    draw_histogram(ax, untreated, edges, label=names[0], color=style.GREY, fill=True)
    draw_histogram(ax, treated, edges, label=names[1], color=style.VERMILION)
    for bound in logit(overlap.bounds):
        if edges[0] < bound < edges[-1]:
            ax.axvline(bound, color=style.BLACK, ls="--", lw=0.8, label="Limit of overlap")
    places = expit(np.linspace(edges[0], edges[-1], 2 * _TICKS + 1)[1::2])
    ticks = _round_shares(places)
    ax.set_xticks(logit(ticks), [f"{100 * p:g}%" for p in ticks])
    ax.set(xlabel="Propensity score (log-odds scale)", ylabel="Share of the arm (%)")
    style.set_title(ax, None if title is None else style.literal(title))


def draw_balance(
    ax: Axes, overlap: Overlap, *, title: str | None = None, most: int = MOST_ROWS
) -> None:
    """Draw absolute standardized differences, for the `most` least balanced covariates."""
    known = [row for row in overlap.balance if np.isfinite(row.before)]
    shown = sorted(known, key=lambda row: -max(abs(row.before), abs(row.after)))[:most]
    before, after = np.abs([[row.before for row in shown], [row.after for row in shown]])
    rows = np.arange(len(shown))
    ax.hlines(rows, before, after, color=style.GREY, lw=0.5)
    ax.plot(before, rows, "o", mfc="white", color=style.BLACK, ms=4, label="Before weighting")
    ax.plot(after, rows, "o", color=style.BLACK, ms=4, label="After weighting")
    limit = f"Difference of {BALANCE_LIMIT}"
    ax.axvline(BALANCE_LIMIT, color=style.REFERENCE, linestyle=":", lw=1.2, label=limit)
    ax.set_yticks(rows, [style.shortened(row.covariate, 40) for row in shown])
    ax.set(ylim=(max(len(shown), 1) - 0.5, -0.5), xlabel="Absolute standardized difference")
    ax.set_xlim(left=-0.03 * ax.get_xlim()[1])
    if len(shown) < len(known):
        ax.set_ylabel(f"The {len(shown)} least balanced of {len(known):,}")
    style.set_title(ax, None if title is None else style.literal(title))


def _round_shares(places: Floats) -> list[float]:
    """Each to the fewest digits that move it less than a quarter of the way to its neighbour."""
    room = np.ptp(logit(places)) / (len(places) - 1) / 4

    def rounded(share: float) -> float:
        near = (float(f"{share:.{digits}g}") for digits in (1, 2, 3))
        return next((tick for tick in near if abs(logit(tick) - logit(share)) < room), share)

    return [rounded(p) if p < 0.5 else 1 - rounded(1 - p) for p in places]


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


def plot_incidence(
    follow_up: FollowUp,
    time_label: str,
    arm_label: Callable[[str], str] = str.capitalize,
    on: style.Given = None,
) -> Figure:
    """Crude and adjusted curves side by side. Points that are withheld are bridged.

    The numbers at risk stand below, unless it is drawn `on` two axes of the user's.
    """
    arms = follow_up.by_arm
    names, ratios = [style.shortened(arm_label(name), 24) for name in arms], [12, len(arms)]
    figure, axes = style.subplots(
        2,
        2,
        height=3.4 + 0.15 * len(arms),
        height_ratios=ratios,
        sharex=True,
        sharey="row",
        on=on,
        panels=None if on is None else range(2),
    )
    times = follow_up.times
    round_ticks = min((4, 5), key=lambda step: len(f"{times[step]:.6g}".strip("0.")))
    ticks = np.arange(0, len(times), round_ticks)
    for row, (name, arm) in enumerate(zip(names, arms.values(), strict=True)):
        color = _COLORS[row % len(_COLORS)]
        for ax, curve in zip(axes[0], (arm.crude, arm.adjusted), strict=True):
            known, line = ~np.isnan(curve), "-" if 0 < row < len(_COLORS) else "-." if row else "--"
            ax.plot(times[known], curve[known], line, color=color, label=name)
        band = (times[known], arm.lower[known], arm.upper[known])
        axes[0, 1].fill_between(*band, color=color, alpha=0.36 / len(arms), lw=0)
        for at in ticks if on is None else ():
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
    entries = axes[0, 0].get_legend_handles_labels()
    room = axes.flat[3 * (len(arms) > 2 and on is None)]
    columns = 1 + (len(arms) > 2)
    room.legend(
        *entries, fontsize=style.FONT_SIZE - 1, frameon=False, loc="upper left", ncols=columns
    )
    if on is not None:
        return figure
    axes[1, 0].set_yticks(range(len(arms)), names)
    axes[1, 0].set_ylim(len(arms) - 0.5, -0.5)
    axes[1, 0].tick_params(length=0, labelbottom=False)
    axes[1, 0].spines[:].set_visible(False)
    axes[1, 0].set_title("Number at risk", fontsize=style.FONT_SIZE - 1, loc="left")
    axes[1, 1].set_axis_off()
    return figure
