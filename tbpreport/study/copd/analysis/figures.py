"""The case study's figures. None shows a patient: each is drawn from protected summaries."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from tbpreport.estimation.checks.overlap import Overlap
from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.estimation.measures.risk import RiskBins
from tbpreport.resampling import Floats
from tbpreport.results.figures import panels, style
from tbpreport.results.figures.calibration import (
    draw_calibration,
    draw_diagonal,
    draw_risk_bins,
    draw_tolerance,
)
from tbpreport.results.figures.distributions import BOX_LEVELS, draw_boxes, draw_histogram
from tbpreport.results.labels import Labels
from tbpreport.study.copd.analysis.curves import at_points, central, one_chain
from tbpreport.study.copd.analysis.inputs import LEVELS, ORDINAL, Study
from tbpreport.study.copd.analysis.tables import ARM_NAMES
from tbpreport.study.copd.variables import INCOMPLETE, VARIABLES

EDGES = {  # fixed, since edges chosen from the data would give away its extremes
    "age": np.arange(40, 101, 5),
    "bmi": np.arange(10, 52.6, 2.5),
    "fev1": np.arange(0, 111, 10),
    "mrc": np.arange(0.5, 5.6),
    "imd": np.arange(0.5, 5.6),
    "latency": np.arange(0, 2001, 200),
}


def benefits(study: Study, values: Mapping[str, ArrayLike]) -> Figure:
    """A box for each set of the patients' benefits, and for the true ones if they are known."""
    if study.true_benefit is not None:
        values = {**values, "Truth": study.true_benefit}
    figure, ((ax,),) = style.subplots(height=0.8 + 0.38 * len(values))
    ax.axvline(0, color=style.REFERENCE, linestyle=":", lw=1.2)
    boxes = {name: study.disclosure.quantiles(own, BOX_LEVELS) for name, own in values.items()}
    draw_boxes(ax, boxes, (style.PURPLE, style.PLUG_IN, style.PLUG_IN, style.TRUTH))
    ax.set_xlabel("Benefit (fall in risk)")
    style.set_title(ax, study.name.capitalize())
    return figure


def calibration(
    study: Study, curves: Mapping[str, Curve], tolerance: float, h: Floats, truth: Floats | None
) -> Figure:
    """Each estimator's curve, whole and magnified, above a histogram of the central predictions."""
    figure, axes = style.subplots(
        3, 2, height=5.2, sharex=True, sharey="row", height_ratios=[4, 4, 1]
    )
    points = central(study, curves["paper"], h)
    x = curves["paper"].h[points]
    edges = x[:: max(1, len(x) // 20)]
    heights = study.disclosure.histogram(h, [-np.inf, *edges, np.inf])[1:-1]
    for (*above, below), (key, curve) in zip(axes.T, curves.items(), strict=True):
        name = style.ESTIMATORS[key]
        for ax, whole in zip(above, (True, False), strict=True):
            draw_calibration(
                ax,
                at_points(curve, points),
                discrete=False,
                truth=None if truth is None else truth[points],
                title=f"{name}, {study.name}" if whole else "The same, magnified",
                label=style.curve_label(key),
                color=style.COLORS[key],
                band=whole and key == "robust",
                interval=whole,  # it would fill the magnified panel
            )
            ax.set(xlabel="", ylabel="Mean benefit" if key == "paper" else "")
        draw_histogram(below, heights, edges, label="_patients", color=style.GREY, fill=True)
        below.set(xlabel="Predicted benefit", xlim=x[[0, -1]])
        below.locator_params(axis="y", nbins=2)
    for ax in axes[:2, 1]:
        draw_tolerance(ax, tolerance)
    drawn = np.concatenate([line.get_ydata() for ax in axes[1] for line in ax.lines])
    axes[1, 0].set_ylim(np.nanmin(drawn) - tolerance, np.nanmax(drawn) + tolerance)
    axes[2, 0].set_ylabel("Patients\n(%)")
    figure.align_ylabels()
    style.legend(figure)
    return figure


def overlap(assessed: Overlap, labels: Labels) -> Figure:
    """The propensity scores and the balance of a result from `Study.shown`."""
    balance = [replace(row, covariate=labels.encoded(row.covariate)) for row in assessed.balance]
    return panels.overlap(replace(assessed, balance=tuple(balance)))


def risk(study: Study, arms: Sequence[Mapping[str, RiskBins]]) -> Figure:
    """A panel for each arm, with the bins of each named model."""
    figure, (axes,) = style.subplots(1, 2)
    for ax, title, models in zip(axes, ARM_NAMES, arms, strict=True):
        marks = zip(models.items(), (style.PURPLE, style.PLUG_IN), "so", strict=False)
        for (name, bins), color, marker in marks:
            draw_risk_bins(ax, bins, label=name, color=color, marker=marker)
        predicted = np.concatenate([bins.predicted for bins in models.values()])
        if len(predicted):
            draw_diagonal(ax, [0, predicted.max()], "Perfect calibration")
        else:
            ax.text(0.5, 0.5, "Too few patients to show", ha="center", size=style.FONT_SIZE)
            ax.set(xlim=(0, 1), ylim=(0, 1))
        style.set_title(ax, f"{title}, {study.name}")
    style.legend(figure)
    return figure


def distributions(study: Study, by: str, labels: tuple[str, str]) -> Figure:
    """The recorded values of six covariates where column `by` is 0, and where it is 1."""
    figure, axes = style.subplots(2, 3, height=3.8)
    for ax, (name, edges) in zip(axes.flat, EDGES.items(), strict=True):
        for code, (label, color) in enumerate(
            zip(labels, (style.GREY, style.VERMILION), strict=True)
        ):
            heights = study.disclosure.histogram(
                study.patients[name][study.patients[by] == code], edges
            )
            draw_histogram(ax, heights, edges, label=label, color=color, fill=not code)
        _label(ax, name)
    style.legend(figure)
    return figure


def imputation(study: Study, completed: Sequence[pd.DataFrame]) -> Figure:
    """For each incomplete covariate, the observed values and each data set's imputed ones."""
    figure, axes = style.subplots(2, 2, height=3.8)
    for ax, name in zip(axes.flat, INCOMPLETE, strict=True):
        edges, recorded = EDGES[name], study.patients[name]
        heights = study.disclosure.histogram(recorded, edges)
        draw_histogram(ax, heights, edges, label="Observed", color=style.GREY, fill=True)
        for frame in completed:
            heights = study.disclosure.histogram(frame[name][recorded.isna()], edges)
            draw_histogram(
                ax, heights, edges, label="Imputed, each data set", color=style.VERMILION
            )
        _label(ax, name)
    style.legend(figure)
    return figure


def seeds(curve: Curve, numbers: Sequence[int]) -> Figure:
    """The curve from each chain alone."""
    columns = min(3, len(numbers))
    rows = -(-len(numbers) // columns)
    figure, axes = style.subplots(rows, columns, sharex=True, sharey=True)
    for chain, (ax, seed) in enumerate(zip(axes.flat, numbers, strict=False)):
        own, label = one_chain(curve, chain), style.curve_label("paper")
        draw_calibration(
            ax, own, discrete=False, title=f"Seed {seed}", label=label, color=style.PLUG_IN
        )
    for ax in axes.flat[len(numbers) :]:
        ax.remove()
    style.label_grid(figure, "Predicted benefit", ["Mean benefit"] * rows)
    style.legend(figure)
    return figure


def starts(mean: Estimate, curve: Curve, groups: Mapping[str, slice]) -> Figure:
    """Traces of the mean benefit and the chains' mean curves, coloured by how they started."""
    figure, ((left, right),) = style.subplots(1, 2)
    band = (curve.h, curve.lower, curve.upper)
    right.fill_between(
        *band, color=style.PLUG_IN, alpha=0.2, lw=0, label=style.curve_label("paper")
    )
    steps = np.arange(mean.draws.shape[1]) + 1
    for (name, chains), color in zip(groups.items(), (style.GREY, style.PURPLE), strict=True):
        left.plot(steps, mean.draws[chains].T, color=color, lw=0.4, alpha=0.7)
        lines = right.plot(curve.h, curve.draws[chains].mean(axis=1).T, color=color, lw=1)
        lines[0].set_label(name)
    left.set(xlabel="Draw after burn-in", ylabel="Mean benefit")
    right.set(xlabel="Predicted benefit", ylabel="Mean benefit given prediction")
    style.legend(figure)
    return figure


def _label(ax: Axes, name: str) -> None:
    ax.set(xlabel=VARIABLES[name].label, ylabel="Patients (%)")
    ax.set_ylim(bottom=0)
    if name in ORDINAL:
        ax.set_xticks(LEVELS)
