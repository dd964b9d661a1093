"""The one style of every figure: Okabe and Ito's colour-blind-safe palette, sized for a page."""

import io
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import font_manager, rcParams
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.errors import InputError
from tbpreport.files import printable
from tbpreport.wording.formats import counted

BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, GREY, BLACK = "#CC79A7", "#56B4E9", "#767676", "#111111"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
ESTIMATE, TRUTH, REFERENCE = BLUE, BLACK, GREY
ESTIMATORS = {"paper": "Plug-in", "robust": "One-step"}  # by the value of `estimator`
PLUG_IN, ONE_STEP = ORANGE, ESTIMATE
COLORS = {"paper": PLUG_IN, "robust": ONE_STEP}

WIDTH = 6.5  # inches: the text width of the PDF, so that type prints at its nominal size
FONT_SIZE = 9
Given = Axes | Sequence[Axes] | NDArray[Any] | None  # by the user, to draw on


class Shown(Figure):
    """A figure that a notebook shows as it is, without pyplot."""

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        self.savefig(png := io.BytesIO(), format="png")
        return png.getvalue(), {"width": round(96 * self.get_figwidth())}


def subplots(
    rows: int = 1,
    columns: int = 1,
    *,
    width: float = WIDTH,
    height: float | None = None,
    on: Given = None,
    panels: Sequence[int] | None = None,
    **options: Any,
) -> tuple[Figure, NDArray[Any]]:
    """A styled figure and its (row, column) array of axes. `options` go to `Figure.subplots`.

    Only the `panels` are kept, counted along the rows. `on` has the user's own axes for those.
    """
    kept = list(range(rows * columns) if panels is None else panels)
    if on is not None:
        given, grid = np.ravel(np.array(on, object)), np.full(rows * columns, None)
        if len(given) != len(kept) or not all(isinstance(ax, Axes) for ax in given):
            raise InputError(
                f"This plot has {counted(len(kept), 'panel')}. Give as many Matplotlib axes as ax, "
                "or leave it out."
            )
        grid[kept] = given
        return given[0].figure, grid.reshape(rows, columns)
    if height is None:
        height = rows * min(3.2, 0.72 * width / columns + 0.5) + 0.4
    figure = Shown(figsize=(width, height), dpi=200, layout="constrained", facecolor="white")
    FigureCanvasAgg(figure)
    axes = np.asarray(figure.subplots(rows, columns, squeeze=False, **options))
    for ax in axes.flat:
        ax.set_prop_cycle(color=PALETTE)
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines[["left", "bottom"]].set_color(GREY)
        ax.tick_params(labelsize=FONT_SIZE - 1, color=GREY, length=3)
        ax.locator_params(nbins=4 if columns > 2 else 6)
        for axis in (ax.xaxis, ax.yaxis):
            axis.label.set_fontsize(FONT_SIZE)
            axis.get_offset_text().set_fontsize(FONT_SIZE - 1)
    for ax in np.delete(axes, kept):
        ax.remove()
    return figure, axes


def literal(text: object) -> str:
    """`text` escaped so that Matplotlib shows it as typed and never reads it as mathematics."""
    return printable(text).replace("$", r"\$")


def add_fonts(text: str) -> list[Caution]:
    """Let figures fall back on whichever installed fonts have the text's letters, or warn."""
    usual = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    lacking = {ord(letter) for letter in text if letter.isprintable()} - usual.get_charmap().keys()
    for name in sorted(set(font_manager.get_font_names()) - {"Last Resort High-Efficiency"}):
        with suppress(OSError, RuntimeError, ValueError):  # a font that cannot be loaded
            if not lacking:
                break
            path = font_manager.findfont(font_manager.FontProperties(family=[name]))
            font = font_manager.get_font(path)
            if supplied := lacking & font.get_charmap().keys():
                rcParams["font.family"], lacking = (
                    [*rcParams["font.family"], name],
                    lacking - supplied,
                )
    characters = [f"U+{point:04X}" for point in sorted(lacking)[:3]]
    return [Caution("missing_font", {"characters": characters})] if lacking else []


def shortened(text: object, most: int) -> str:
    """`literal` text of at most `most` characters, keeping both ends, so that a layout holds."""
    whole, half = str(text), (most - 1) // 2
    return literal(whole if len(whole) <= most else f"{whole[:half]}…{whole[-half:]}")


def curve_label(estimator: str) -> str:
    """What a legend calls that estimator's curve."""
    return f"{ESTIMATORS[estimator]}, 95% interval"


def set_title(ax: Axes, text: str | None) -> None:
    """Title a panel. Pass a user's text through `literal` first."""
    if text is not None:
        ax.set_title(text, fontsize=FONT_SIZE, loc="left")


def in_units(axis: Axis, label: str, factor: float = 1) -> None:
    """Label an axis as typed, and show its ticks times `factor`. The data stay as they are."""
    axis.set_label_text(literal(label))
    if factor != 1:
        axis.set_major_formatter(lambda tick, _: f"{factor * tick:z.8g}".replace("-", "−"))


def legend(figure: Figure, columns: int | None = None, on: Given = None) -> None:
    """One legend under the figure, or in the first of the user's axes, with each label once."""
    entries: dict[str, Any] = {}
    axes = figure.axes if on is None else list(np.ravel(np.array(on, object)))
    for ax in axes:
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True):
            entries.setdefault(label, handle)
    if not entries:
        return
    if on is not None:
        axes[0].legend(entries.values(), entries.keys(), fontsize=FONT_SIZE - 2, frameon=False)
        return
    shown = figure.legend(
        entries.values(),
        entries.keys(),
        loc="outside lower center",
        ncols=columns or _legend_columns(list(entries), figure.get_figwidth()),
        fontsize=FONT_SIZE - 1,
        frameon=False,
        columnspacing=1.4,
    )
    for line in shown.get_lines():
        line.set_linewidth(max(line.get_linewidth(), 1.2))


def label_grid(figure: Figure, x: str, rows: Sequence[str]) -> None:
    """Label a grid's outer axes only: `x` under each column, one of `rows` beside each row."""
    for ax in figure.axes:
        if (place := ax.get_subplotspec()) is not None:
            ax.set_xlabel(x if place.is_last_row() else "")
            ax.set_ylabel(rows[place.rowspan.start] if place.is_first_col() else "")


def _legend_columns(labels: Sequence[str], width: float) -> int:
    """As many columns as fit in `width` inches, with the rows evenly filled."""
    inches = [0.5 + 0.06 * len(label) for label in labels]
    for rows in range(1, len(labels)):
        columns = np.array_split(inches, -(-len(labels) // rows))
        if sum(column.max() for column in columns) <= width:
            return len(columns)
    return 1
