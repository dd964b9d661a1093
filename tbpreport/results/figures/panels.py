"""Whole figures that several of the report's studies share."""

from collections.abc import Callable, Sequence

from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tbpreport.estimation.checks.aipw import Comparison
from tbpreport.estimation.checks.overlap import Overlap
from tbpreport.estimation.measures.estimates import Estimate, PredictorResult
from tbpreport.resampling import Floats
from tbpreport.results.figures import style
from tbpreport.results.figures.calibration import draw_calibration, draw_tolerance
from tbpreport.results.figures.cb import draw_cb
from tbpreport.results.figures.checks import draw_balance, draw_cross_check, draw_propensity
from tbpreport.results.figures.targeting import draw_net_benefit, draw_toc

ESTIMATORS = tuple(style.ESTIMATORS.values())


def both_estimators(
    paper: PredictorResult,
    ours: PredictorResult,
    tolerance: float | None = None,
    *,
    note: str = "",
    true_curve: Callable[[Floats], ArrayLike] | None = None,
    true_cb: float | None = None,
) -> Figure:
    """The plug-in estimator beside the one-step, on common scales: the curve above Cb."""
    figure, axes = style.subplots(
        2, 2, height=4.6, sharex="row", sharey="row", height_ratios=[3, 2]
    )
    ends = [end for measures in (paper, ours) for end in (measures.cb.lower, measures.cb.upper)]
    ends += [] if true_cb is None else [true_cb]
    low, high = min(ends), max(ends)
    limits = (low - 0.35 * (high - low), high + 0.35 * (high - low)) if high > low else None
    tops = []
    for (top, bottom), key, measures in zip(axes.T, style.COLORS, (paper, ours), strict=True):
        name, color = style.ESTIMATORS[key], style.COLORS[key]
        draw_calibration(
            top,
            measures.calibration,
            discrete=measures.discrete,
            truth=true_curve(measures.calibration.h) if true_curve else None,
            title=f"{name} {note}".strip(),
            label=style.curve_label(key),
            color=color,
            band=measures is ours,
        )
        draw_cb(bottom, measures.cb, truth=true_cb, limits=limits, color=color, labelled=False)
        tops.append(bottom.get_ylim()[1])
    axes[1, 0].set_ylim(0, max(tops))
    if tolerance is not None:
        draw_tolerance(axes[0, 1], tolerance)
    for ax in axes[:, 1]:
        ax.set_ylabel("")
    style.legend(figure)
    return figure


def overlap(assessed: Overlap) -> Figure:
    """The propensity score by arm, beside the least balanced covariates."""
    figure, ((left, right),) = style.subplots(1, 2, height=3.2, width_ratios=[6, 5])
    draw_propensity(left, assessed, title="Propensity")
    draw_balance(right, assessed, title="Balance, worst first", most=12)
    right.set(xlabel="Absolute std. difference", ylabel="")
    style.legend(figure)
    return figure


def targeting(
    measured: PredictorResult,
    mean_benefit: Estimate,
    groups: Sequence[Comparison],
    estimator: str = "BART",
) -> Figure:
    """The TOC curve, net benefit and, if there are `groups`, the cross-check."""
    label = f"{estimator}, 95% interval"
    figure, (axes,) = style.subplots(1, 3 if groups else 2, height=2.9)
    draw_toc(axes[0], measured.toc, title="Targeting (TOC)", label=label)
    axes[0].set_xlabel("Share treated")
    draw_net_benefit(axes[1], measured.net_benefit, mean_benefit, title="Net benefit", label=label)
    axes[1].set_xlabel("Threshold")
    if groups:
        draw_cross_check(axes[2], groups, title="Cross-check", label=label)
        axes[2].set_xlabel("Group (* disagree)" if any(g.disagrees for g in groups) else "Group")
    style.legend(figure)
    return figure
