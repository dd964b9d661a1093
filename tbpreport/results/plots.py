"""A result's figures, in its own labels and unit."""

import textwrap
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbpreport.errors import InputError, suggest
from tbpreport.estimation.measures.estimates import Calibration
from tbpreport.results.clinical import named_subgroups
from tbpreport.results.figures import calibration as curves
from tbpreport.results.figures import style
from tbpreport.results.figures.checks import MOST_ROWS, draw_balance, draw_propensity
from tbpreport.results.figures.forest import draw_forest
from tbpreport.results.labels import Labels
from tbpreport.wording import passage

if TYPE_CHECKING:
    from tbpreport.results.result import Result

MOST_SUBGROUPS = 48  # rows of a forest plot that fit on a page


def panels(
    result: "Result",
    names: Sequence[str],
    draw: Callable[[Axes, str], None],
    on: style.Given,
    benefits: str = "",
    height: float | None = None,
) -> Figure:
    """One for each named predictor, or for all. `benefits` names the axes that hold those."""
    names, labels = chosen(result, names), Labels.of(result)
    columns = min(len(names), 2 if len(names) <= 4 else 3)
    rows = -(-len(names) // columns)
    figure, axes = style.subplots(
        rows,
        columns,
        height=height or (3.2 if len(names) == 1 else None),
        on=on,
        panels=range(len(names)),
    )
    for ax, name in zip(axes.flat, names, strict=False):
        draw(ax, name)
        style.set_title(ax, style.literal(textwrap.fill(labels.name(name), 75 // columns)))
        for axis in (getattr(ax, f"{letter}axis") for letter in benefits):
            text, room = axis.get_label_text(), 90 // columns if axis is ax.xaxis else 30
            if len(label := labels.heading(text)) > room:
                label = f"{textwrap.fill(text, room)}\n({labels.short_unit})"
            style.in_units(axis, label, labels.factor)
    style.legend(figure, on=on)
    return figure


def calibration(result: "Result", names: Sequence[str], band: bool, on: style.Given) -> Figure:
    each = [result.predictors[name] for name in chosen(result, names)]
    drawn = [curve for own in each for curve in (own.calibration, own.groups) if curve]
    bounds = np.hstack([[curve.lower, curve.upper] for curve in drawn])  # the panels share a scale
    ends = np.fmin.reduce(bounds, None), np.fmax.reduce(bounds, None)

    def draw(ax: Axes, name: str) -> None:
        ax.update_datalim([(result.predictors[name].mean_prediction, end) for end in ends])
        draw_measures(ax, result.predictors[name], result.verdict[name].tolerance, band)
        ax.set_ylabel("Estimated benefit")

    heights = {1: 3.0 if result.further else 3.8, 2: 2.9}  # to fit on the report's first page
    return panels(result, names, draw, on, "xy", heights.get(len(each)))


def arms(result: "Result", names: Sequence[str], band: bool, on: style.Given) -> Figure:
    judged = {name: result.verdict[name].arms for name in chosen(result, names)}
    rows = {name: verdicts for name, verdicts in judged.items() if verdicts}
    if not (result.arms and rows):
        raise InputError(
            "No arm was validated. Give predictions for each: {'untreated': r0, 'treated': r1}."
        )
    labels = Labels.of(result)
    mean = passage("arm_mean", labels=labels)
    figure, axes = style.subplots(
        len(rows), len(result.arms), height=min(2.7 * len(rows) + 0.6, 8), on=on
    )
    for row, (name, verdicts) in zip(axes, rows.items(), strict=True):
        for ax, (arm, verdict) in zip(row, verdicts.items(), strict=True):
            draw_measures(ax, result.arms[arm].predictors[name], verdict.tolerance, band)
            title = f"{labels.name(name)}: if {arm}" if len(rows) > 1 else f"If {arm}"
            style.set_title(ax, style.literal(textwrap.fill(title, 40)))
            for axis, kind in ((ax.xaxis, "Predicted"), (ax.yaxis, "Estimated")):
                style.in_units(axis, f"{kind} {mean} ({labels.mean_unit.strip()})", labels.factor)
    style.legend(figure, on=on)
    return figure


def draw_measures(ax: Axes, measures: Calibration, tolerance: float, band: bool) -> None:
    curve, label = measures.calibration, "Curve, 95% interval"
    curves.draw_calibration(ax, curve, discrete=measures.discrete, band=band, label=label)
    ax.lines[-1].set(color=style.BLACK, zorder=2.5)  # the diagonal, which a wide band would pale
    if measures.groups and not measures.discrete:
        curves.draw_groups(ax, measures.groups)
    curves.draw_tolerance(ax, tolerance)
    if bins := measures.histogram:
        step = bins.edges[1] - bins.edges[0]
        curves.draw_patients(ax, bins.edges[1:] - step / 2, bins.count, 0.9 * step)
    else:
        curves.draw_patients(ax, curve.h, measures.count, np.ptp(ax.get_xlim()) / 60)


def further(result: "Result", names: Sequence[str], on: style.Given) -> Figure:
    """A panel for the main benefit, and one for each further outcome, with predictors together."""
    names, labels = chosen(result, names), Labels.of(result)
    if not result.further:
        raise InputError("There is no further outcome. Name some when you fit.")
    count = 1 + len(result.further)
    columns = 3 if count in (3, 5, 6, 9) else 2
    rows = -(-count // columns)
    figure, axes = style.subplots(
        rows, columns, height=min(2.1 * rows + 0.5, 8), on=on, panels=range(count)
    )
    for ax, outcome in zip(axes.flat, [None, *result.further], strict=False):
        own = Labels.of(result, outcome)
        for at, name in enumerate(names):
            groups = (
                result.further[outcome].groups[name] if outcome else result.predictors[name].groups
            )
            assert groups
            color, label = (
                style.PALETTE[at % len(style.PALETTE)],
                f"{labels.name(name)}, 95% interval",
            )
            ax.vlines(groups.h, groups.lower, groups.upper, color=color, linewidth=0.9)
            ax.plot(
                groups.h,
                groups.median,
                "os^D"[at % 4],
                color=color,
                ms=3.5,
                label=style.literal(label),
            )
        ax.axhline(0, color=style.REFERENCE, ls=":", lw=1.2)
        title = outcome or labels.name(result.settings["outcome"])
        style.set_title(ax, style.literal(textwrap.fill(title, 78 // columns)))
        style.in_units(ax.xaxis, labels.heading("Predicted benefit"), labels.factor)
        style.in_units(
            ax.yaxis,
            own.heading(
                "Benefit" if not outcome else "Change" + " in time lost" * (own.scale == "time")
            ),
            own.factor,
        )
    style.legend(figure, on=on)
    return figure


def validations(result: "Result") -> Figure:
    """The calibration of the further outcomes' own predictions."""
    each = [
        (key, own, name) for key, own in (result.validations or {}).items() for name in own.verdict
    ]
    columns = min(len(each), 2)
    rows = -(-len(each) // columns)
    figure, axes = style.subplots(
        rows, columns, height=min(2.5 * rows + 0.5, 8), panels=range(len(each))
    )
    for ax, (key, own, name) in zip(axes.flat, each, strict=False):
        calibration(own, [name], False, ax)
        ax.get_legend().remove()
        title = textwrap.fill(f"{key}: {Labels.of(own).name(name)}", 75 // columns)
        style.set_title(ax, style.literal(title))
    style.legend(figure)
    return figure


def subgroups(result: "Result", names: Sequence[str], on: style.Given) -> Figure:
    names = chosen(result, names)
    if not result.subgroups:
        raise InputError("There are no subgroups. Name them when you evaluate.")
    labels, every = Labels.of(result), list(named_subgroups(result))
    texts, shown = zip(*every[:MOST_SUBGROUPS], strict=True)
    rows, sparse = np.arange(len(shown) + 1), [False, *(subgroup.sparse for subgroup in shown)]
    height = min(1.5 + (0.16 + 0.08 * len(names)) * len(rows), 8)
    figure, (axes,) = style.subplots(
        1, 4, height=height, sharey=True, gridspec_kw={"wspace": 0.1}, on=on
    )
    draw_forest(
        axes[0], [e.mean_benefit for e in (result, *shown)], rows, sparse, color=style.BLACK
    )
    measures = ("calibration_in_the_large", "calibration_slope", "gap")
    for at, name in enumerate(names):
        own = [subgroup.predictors[name] for subgroup in (result, *shown)]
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
        ax.tick_params(axis="y", length=0, labelleft=ax is axes[0])
        ax.set_ylim(len(rows) - 0.5, -0.5)
        if ax is not axes[2]:
            style.in_units(ax.xaxis, textwrap.fill(labels.short_unit, 16), labels.factor)
        for end in ends:
            ax.axhline(end, color=style.REFERENCE, lw=0.3)
    axes[0].set_yticks(
        rows,
        [
            f"All {result.settings.get('population', 'patients')}",
            *(style.shortened(text, 36) for text in texts),
        ],
    )
    if len(shown) < len(every):
        axes[0].set_ylabel(f"The first {len(shown)} of {len(every)} subgroups")
    style.legend(figure, on=on)
    return figure


def overlap(result: "Result", on: style.Given) -> Figure:
    if (assessed := result.overlap) is None:
        raise InputError("Overlap was not assessed. Evaluate a fit, with the check 'overlap'.")
    labels = Labels.of(result)
    balance = tuple(replace(e, covariate=labels.encoded(e.covariate)) for e in assessed.balance)
    height = max(3.0, 1.3 + 0.15 * min(len(balance), MOST_ROWS))
    figure, axes = style.subplots(columns=2, height=height, on=on)
    draw_propensity(axes[0, 0], assessed)
    draw_balance(axes[0, 1], replace(assessed, balance=balance))
    style.legend(figure, on=on)
    return figure


def chosen(result: "Result", names: Sequence[str]) -> Sequence[str]:
    """The predictors to draw, of a result that has one pair of arms."""
    if not result.predictors and result.contrasts:
        example = f"result.contrast({next(iter(result.contrasts))!r})"
        raise InputError(f"This plot is of one pair of arms. Draw it from {example}, or another.")
    return named(result, names)


def named(result: "Result", names: Sequence[str]) -> Sequence[str]:
    for name in set(names) - set(result.verdict):
        raise InputError(f"There is no predictor {name!r}. {suggest(name, result.verdict)}")
    return names or tuple(result.verdict)
