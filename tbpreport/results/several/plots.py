"""One figure for the rules, one for all pairs, one for all arms, and one for overlap."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from tbpreport.errors import InputError
from tbpreport.estimation.measures.estimates import Calibration
from tbpreport.estimation.verdict import MISCALIBRATED
from tbpreport.results.figures import calibration as curves
from tbpreport.results.figures import style
from tbpreport.results.figures.checks import draw_propensity
from tbpreport.results.figures.forest import draw_forest
from tbpreport.results.labels import Labels
from tbpreport.results.plots import draw_measures, named
from tbpreport.results.several.tables import compared
from tbpreport.wording import passage

if TYPE_CHECKING:
    from tbpreport.results.result import Result

Models = Mapping[str, tuple[Calibration, Any]]  # by name, with the verdict
COLORS = (style.BLUE, style.GREEN, style.ORANGE, style.PURPLE, style.SKY)  # not the tolerance's


def rule(result: "Result", names: Sequence[str], on: style.Given) -> Figure:
    names, labels, rules = _models(result, names), Labels.of(result), result.rules or {}
    height = max(2.5, 1.3 + (0.1 + 0.06 * len(names)) * (len(result.arms or ()) + 1))
    figure, [[left, right]] = style.subplots(1, 2, height=height, width_ratios=[4, 5], on=on)
    for at, name in enumerate(names):
        over, gains = zip(*compared(result, rules[name], labels), strict=True)
        y = np.arange(len(over)) + 0.6 * ((at + 0.5) / len(names) - 0.5)
        draw_forest(left, gains, y, [False] * len(y), color=COLORS[at % len(COLORS)])
        predicted = [gain.mean_prediction for gain in gains]
        left.plot(predicted, y, "x", color=style.BLACK, ms=5, mew=0.9, label="Predicted gain")
    left.axvline(0, color=style.REFERENCE, ls=":", lw=1.2)
    left.set_yticks(range(len(over)), [style.shortened(text, 32) for text in over])
    left.set_ylim(len(over) - 0.5, -0.5)
    left.tick_params(axis="y", length=0)
    style.set_title(left, "The rule’s gain over")
    style.in_units(left.xaxis, labels.heading("Gain"), labels.factor)
    if len(names) == 1:
        draw_measures(right, rules[names[0]].gain, rules[names[0]].verdict.gain.tolerance, False)
    else:
        _draw(right, {name: (rules[name].gain, rules[name].verdict.gain) for name in names}, labels)
    style.set_title(right, f"Gain over {over[0].lower()}")
    for axis, kind in ((right.xaxis, "Predicted"), (right.yaxis, "Estimated")):
        style.in_units(axis, labels.heading(kind), labels.factor)
    style.legend(figure, on=on)
    return figure


def pairs(result: "Result", names: Sequence[str], on: style.Given) -> Figure:
    """A triangle: each row's arm over each column's."""
    names, labels, listed = _models(result, names), Labels.of(result), list(result.arms or ())
    size = len(listed) - 1
    triangle = np.flatnonzero(np.tri(size)).tolist()
    figure, axes = style.subplots(
        size, size, height=min(2.2 + 0.9 * size, 6.6), on=on, panels=triangle
    )
    for pair in (result.contrasts or {}).values():
        column, row = map(listed.index, pair.arms)
        ax, (earlier, later) = axes[row - 1, column], map(labels.arm, pair.arms)
        models = {name: (pair.predictors[name], pair.verdict[name]) for name in names}
        _draw(ax, models, labels, small=size > 4)
        if size <= 4:
            _title(ax, f"{later} over {earlier}", models, 84 // size)
        else:
            across, down = (style.shortened(name, 110 // size) for name in (earlier, later))
            ax.set_xlabel(across * (row == size), size=style.FONT_SIZE - 3)
            ax.set_ylabel(down * (column == 0), size=style.FONT_SIZE - 3)
            _title(ax, "", models, 1)
    return _framed(
        figure, labels.heading("Predicted benefit"), labels.heading("Estimated benefit"), on
    )


def arms(result: "Result", names: Sequence[str], on: style.Given) -> Figure:
    names, labels, own = _models(result, names), Labels.of(result), result.arms or {}
    figure, axes = _grid(len(own), on)
    for ax, (arm, measured) in zip(axes, own.items(), strict=True):
        models = {
            name: (measured.predictors[name], (result.verdict[name].arms or {})[arm])
            for name in names
        }
        _draw(ax, models, labels)
        _title(ax, labels.arm(arm), models, 22)
    mean = f"{passage('arm_mean', labels=labels)} ({labels.mean_unit.strip()})"
    return _framed(figure, f"Predicted {mean}", f"Estimated {mean}", on)


def overlap(result: "Result", on: style.Given) -> Figure:
    labels, own = Labels.of(result), result.overlap_by_arm or {}
    figure, axes = _grid(len(own), on)
    for ax, (arm, assessed) in zip(axes, own.items(), strict=True):
        draw_propensity(ax, assessed, title=labels.arm(arm), names=("Had another", "Had this arm"))
        ax.set(xlabel="", ylabel="")
        ax.tick_params(axis="x", labelsize=style.FONT_SIZE - 2)
    return _framed(figure, "Propensity for the arm (log-odds scale)", "Share of patients (%)", on)


def _models(result: "Result", names: Sequence[str]) -> Sequence[str]:
    if not result.rules:
        raise InputError("There is no rule. Fit with `arms`, and give a prediction for each.")
    return named(result, names)


def _grid(panels: int, on: style.Given) -> tuple[Figure, list[Axes]]:
    columns = panels if panels < 4 else 3 if panels in (5, 6, 9) else 4
    rows = -(-panels // columns)
    figure, axes = style.subplots(
        rows, columns, height=0.9 + 1.55 * rows, on=on, panels=range(panels)
    )
    return figure, list(axes.flat[:panels])


def _draw(ax: Axes, models: Models, labels: Labels, small: bool = False) -> None:
    """Each model's curve, with its verdict's tolerance if they share it."""
    for at, (name, (own, _)) in enumerate(models.items()):
        label = f"{labels.name(name) if len(models) > 1 else 'Curve'}, 95% interval"
        color = COLORS[at % len(COLORS)]
        curves.draw_calibration(
            ax, own.calibration, discrete=own.discrete, label=label, color=color
        )
    if len(models) == 1 and own.groups and not (own.discrete or small):
        curves.draw_groups(ax, own.groups)
    if len(tolerances := {verdict.tolerance for _, verdict in models.values()}) == 1:
        curves.draw_tolerance(ax, tolerances.pop())
    ax.locator_params(nbins=2 if small else 4)
    ax.tick_params(labelsize=style.FONT_SIZE - (3.5 if small else 2), pad=1.5)
    for axis in (ax.xaxis, ax.yaxis):
        style.in_units(axis, "", labels.factor)


def _title(ax: Axes, text: str, models: Models, most: int) -> None:
    refuted = any(verdict.calibration in MISCALIBRATED for _, verdict in models.values())
    ax.set_title(
        style.shortened(text, most) + " *" * refuted,
        fontsize=style.FONT_SIZE - 1,
        loc="left",
        pad=2,
    )


def _framed(figure: Figure, x: str, y: str, on: style.Given) -> Figure:
    """With the axes' labels once. The legend's title stands where that of x would."""
    style.legend(figure, on=on)
    if on is not None:
        for ax in np.ravel(np.array(on, object)):
            ax.set(xlabel=style.literal(x), ylabel=style.literal(y))
        return figure
    figure.supylabel(style.literal(y), fontsize=style.FONT_SIZE)
    figure.legends[0].set_title(style.literal(x), FontProperties(size=style.FONT_SIZE))
    return figure
