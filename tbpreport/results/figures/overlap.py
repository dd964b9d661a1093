"""How alike the two arms are."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import expit, logit

from tbpreport.estimation.checks.overlap import BALANCE_LIMIT, Overlap
from tbpreport.resampling import Floats
from tbpreport.results.figures import style
from tbpreport.results.figures.distributions import draw_histogram

MOST_ROWS = 25
_TICKS = 4


def draw_propensity(ax: Axes, overlap: Overlap, *, title: str | None = None) -> None:
    """Draw each arm's distribution of the propensity score, on the scale of the log odds."""
    edges = logit(overlap.edges)
    untreated, treated = 100 * overlap.untreated.density, 100 * overlap.treated.density
    draw_histogram(ax, untreated, edges, label="Untreated", color=style.GREY, fill=True)
    draw_histogram(ax, treated, edges, label="Treated", color=style.VERMILION)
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
