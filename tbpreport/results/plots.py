"""A result's figures, in its own labels and unit."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbpreport.errors import InputError, suggest
from tbpreport.results.clinical import named_subgroups
from tbpreport.results.figures import calibration as curves
from tbpreport.results.figures import style
from tbpreport.results.figures.forest import draw_forest
from tbpreport.results.figures.overlap import MOST_ROWS, draw_balance, draw_propensity
from tbpreport.results.labels import Labels

if TYPE_CHECKING:
    from tbpreport.results.result import Result

MOST_SUBGROUPS = 48  # rows of a forest plot that fit on a page


def panels(
    result: "Result", names: Sequence[str], draw: Callable[[Axes, str], None], benefits: str = ""
) -> Figure:
    """One for each named predictor, or for all. `benefits` names the axes that hold those."""
    names, labels = _chosen(result, names), Labels.of(result)
    columns = min(len(names), 2 if len(names) <= 4 else 3)
    rows = -(-len(names) // columns)
    figure, axes = style.subplots(rows, columns, height=3.2 if len(names) == 1 else None)
    for ax in axes.flat[len(names) :]:
        ax.remove()
    for ax, name in zip(axes.flat, names, strict=False):
        draw(ax, name)
        style.set_title(ax, style.literal(textwrap.fill(labels.name(name), 75 // columns)))
        for axis in (getattr(ax, f"{each}axis") for each in benefits):
            text, room = axis.get_label_text(), 90 // columns if axis is ax.xaxis else 30
            if len(label := labels.heading(text)) > room:
                label = f"{textwrap.fill(text, room)}\n({labels.short_unit})"
            style.in_units(axis, label, labels.factor)
    style.legend(figure)
    return figure


def calibration(result: "Result", names: Sequence[str], band: bool) -> Figure:
    def draw(ax: Axes, name: str) -> None:
        each = result.predictors[name]
        curve, label = each.calibration, "Curve, 95% interval"
        curves.draw_calibration(ax, curve, discrete=each.discrete, band=band, label=label)
        ax.set_ylabel("Estimated benefit")
        if each.groups and not each.discrete:
            curves.draw_groups(ax, each.groups)
        curves.draw_tolerance(ax, result.verdict[name].tolerance)
        if bins := each.histogram:
            step = bins.edges[1] - bins.edges[0]
            curves.draw_patients(ax, bins.edges[1:] - step / 2, bins.count, 0.9 * step)
        else:
            curves.draw_patients(ax, curve.h, each.count, np.ptp(ax.get_xlim()) / 60)

    return panels(result, names, draw, "xy")


def subgroups(result: "Result", names: Sequence[str]) -> Figure:
    if not result.subgroups:
        raise InputError("There are no subgroups. Name them when you evaluate.")
    names, labels, every = _chosen(result, names), Labels.of(result), list(named_subgroups(result))
    texts, found = zip(*every[:MOST_SUBGROUPS], strict=True)
    rows, sparse = np.arange(len(found) + 1), [False, *(each.sparse for each in found)]
    height = min(1.5 + (0.16 + 0.08 * len(names)) * len(rows), 8)
    figure, (axes,) = style.subplots(1, 4, height=height, sharey=True, gridspec_kw={"wspace": 0.1})
    draw_forest(
        axes[0], [e.mean_benefit for e in (result, *found)], rows, sparse, color=style.BLACK
    )
    measures = ("calibration_in_the_large", "calibration_slope", "gap")
    for at, name in enumerate(names):
        own = [each.predictors[name] for each in (result, *found)]
        y = rows + 0.6 * ((at + 0.5) / len(names) - 0.5)
        color = style.PALETTE[at % len(style.PALETTE)]
        for ax, key in zip(axes[1:], measures, strict=True):
            draw_forest(
                ax, [getattr(e, key) for e in own], y, sparse, color=color, label=labels.name(name)
            )
    if len(tolerances := {result.verdict[name].tolerance for name in names}) == 1:
        for edge in tolerances.pop() * np.array([-1, 1]):
            axes[1].axvline(edge, color=style.VERMILION, ls="--", lw=0.8, label="Tolerance")
    titles = ("Mean benefit", "Estimated less\npredicted", "Calibration\nslope", "Gap in benefit")
    ends = np.cumsum([1, *map(len, result.subgroups.values())])[:-1] - 0.5
    for ax, title in zip(axes, titles, strict=True):
        style.set_title(ax, title)
        ax.axvline(ax is axes[2], color=style.REFERENCE, ls=":", lw=1.2)
        ax.locator_params(axis="x", nbins=3)
        ax.tick_params(axis="y", length=0)
        if ax is not axes[2]:
            style.in_units(ax.xaxis, textwrap.fill(labels.short_unit, 16), labels.factor)
        for end in ends:
            ax.axhline(end, color=style.REFERENCE, lw=0.3)
    axes[0].set_yticks(rows, ["All patients", *(style.shortened(each, 36) for each in texts)])
    axes[0].set_ylim(len(rows) - 0.5, -0.5)
    if len(found) < len(every):
        axes[0].set_ylabel(f"The first {len(found)} of {len(every)} subgroups")
    style.legend(figure)
    return figure


def overlap(result: "Result") -> Figure:
    if (found := result.overlap) is None:
        raise InputError("Overlap was not assessed. Evaluate a fit, with the check 'overlap'.")
    labels = Labels.of(result)
    balance = tuple(replace(e, covariate=labels.encoded(e.covariate)) for e in found.balance)
    height = max(3.0, 1.3 + 0.15 * min(len(balance), MOST_ROWS))
    figure, axes = style.subplots(columns=2, height=height)
    draw_propensity(axes[0, 0], found)
    draw_balance(axes[0, 1], replace(found, balance=balance))
    style.legend(figure)
    return figure


def _chosen(result: "Result", names: Sequence[str]) -> Sequence[str]:
    for name in set(names) - set(result.predictors):
        raise InputError(f"There is no predictor {name!r}. {suggest(name, result.predictors)}")
    return names or tuple(result.predictors)
