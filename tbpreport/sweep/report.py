"""A sweep's short report: the mean of each recorded number at each point, plotted and listed."""

import base64
import io
import tempfile
from pathlib import Path
from textwrap import fill
from typing import Any

import nbformat
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbpreport.files import atomic
from tbpreport.ownership import check_free
from tbpreport.report.builtin import render_builtin
from tbpreport.report.cells import CSS_DPI, TAG, escape, markdown_table
from tbpreport.results.figures import style
from tbpreport.sweep.folder import REPORTS, TITLE, label_columns
from tbpreport.sweep.plan import SweepPlan

MOST_MEASURES, MOST_PANELS, MOST_ROWS, MOST_LISTED = 12, 12, 40, 16
_MARKERS = "osD^vP"


def write_report(plan: SweepPlan, summary: pd.DataFrame, failed: pd.DataFrame, out: Path) -> None:
    """Write report.html and report.pdf to `out`."""
    names = plan.definition.names()
    varied = [name for name in names if len({repr(p.values[name]) for p in plan.points}) > 1]
    recorded = [name for name in summary if name not in label_columns(plan)]
    labels = row_labels(summary, varied, recorded)
    numbers = [name for name in recorded if _is_number(summary[name]) and name not in labels]
    measures = [name for name in numbers if not _restates(summary, labels, name)][:MOST_MEASURES]
    parts = _opening(plan, varied, failed)
    figures = []
    for at, name in enumerate(measures):
        means = means_by(summary, varied + labels, name)
        parts.append(f"# {escape(name)} {{#measure-{at} .unnumbered}}")
        if means["used"].any():
            figure, shown = _plot(means[means["used"] > 0], varied, labels, name)
            figures.append(_exhibit(figure, f"fig-{at}", name))
            parts += [f"{{{{< embed figures.ipynb#fig-{at} >}}}}", _coverage(means, shown)]
        if len(means) <= MOST_LISTED:
            parts.append(markdown_table(_formatted(means)))
    if not measures:
        parts.append("No number was recorded. Call `tbpreport.sweep.record` in the notebook.")
    if others := [name for name in recorded if name not in measures + labels]:
        parts.append(f"`summary.csv` also has {escape(', '.join(others))}.")
    _render("\n\n".join(parts), figures, out)


def row_labels(summary: pd.DataFrame, varied: list[str], recorded: list[str]) -> list[str]:
    """The recorded columns that tell a replicate's rows apart, such as an estimator's name.

    Text is tried first, then numbers that every replicate repeats, such as the points of a curve.
    """
    labels: list[str] = []
    for name in sorted(recorded, key=lambda name: _label_rank(summary[name])):
        within = summary.groupby([*varied, "seed", *labels], dropna=False)[name]
        if not (within.nunique(dropna=False) > 1).any():
            continue
        if _is_number(summary[name]):
            sets = summary.groupby([*varied, "seed"], dropna=False)[name].agg(
                lambda values: str(values.tolist())
            )
            points = sets.groupby(varied, dropna=False).nunique() if varied else sets.nunique()
            if np.max(points) > 1 or summary["replicate"].max() == 1:
                continue
        labels.append(name)
    return labels


def means_by(summary: pd.DataFrame, keys: list[str], name: str) -> pd.DataFrame:
    """The mean over replicates, its Monte Carlo error, and how many are used and left out.

    A replicate counts once, with the mean of its rows. The index holds the `keys`.
    """
    values = summary[name].astype(float)
    groups = [summary[key] for key in keys] or [pd.Series("all", summary.index, name="Point")]
    replicates = values.where(np.isfinite(values)).groupby(
        [*groups, summary["seed"]], dropna=False, sort=False
    )
    over = replicates.mean().groupby(level=list(range(len(groups))), dropna=False, sort=False)
    columns = {"mean": over.mean(), "error": over.sem(), "used": over.count()}
    return pd.DataFrame(columns | {"missing": over.size() - over.count()})


def _is_number(column: pd.Series) -> bool:
    present = column.dropna()
    return len(present) > 0 and not any(isinstance(value, str) for value in present)


def _label_rank(column: pd.Series) -> tuple[bool, bool]:
    number = _is_number(column)
    return number, number and bool((column.dropna().astype(float) % 1 != 0).any())


def _restates(summary: pd.DataFrame, labels: list[str], name: str) -> bool:
    """Whether a column follows from the labels alone, as a true value does."""
    if not labels or summary["seed"].nunique() == 1 or set(summary[name].dropna()) <= {0, 1}:
        return False
    return bool(summary.groupby(labels, dropna=False)[name].nunique().max() == 1)


def _coverage(means: pd.DataFrame, shown: int) -> str:
    """What the figure leaves out."""
    filled = means[means["used"] > 0]
    notes = []
    if shown < len(filled):
        notes.append(f"The figure has the first {shown} of {len(filled)} groups.")
    if len(filled) < len(means):
        notes.append(f"Groups with no finite value: {len(means) - len(filled)} of {len(means)}.")
    if missing := filled["missing"].sum():
        notes.append(f"Missing or infinite values left out of the means: {missing}.")
    return " ".join(notes)


def _opening(plan: SweepPlan, varied: list[str], failed: pd.DataFrame) -> list[str]:
    total = len(plan.points) * len(plan.replicates)
    fixed = [f"{k} = {v}" for k, v in plan.points[0].values.items() if k not in varied]
    parts = [
        f"---\ntitle: {TITLE}\n---",
        f"{escape(plan.file.name)} ran {escape(plan.definition.notebook)}. Points in the grid: "
        f"{len(plan.points)}. Replicates at each: {len(plan.replicates)}. "
        + (f"Fixed: {escape(', '.join(fixed))}. " if fixed else "")
        + "`summary.csv` has every row.",
    ]
    if len(failed):
        errors = failed["error"].map(lambda text: text.splitlines()[-1][:200]).value_counts()
        parts += [
            f"**{len(failed)} of {total} replicates failed.** The means leave them out, and are "
            "biased if failure depends on the result. `failed.csv` lists them.",
            "\n".join(f"- {n} × {escape(text)}" for text, n in errors.head(MOST_LISTED).items()),
        ]
    return parts


def _text(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _plot(
    means: pd.DataFrame, varied: list[str], labels: list[str], name: str
) -> tuple[Figure, int]:
    """The figure, and how many groups it shows. Labels after the first make panels."""
    levels = means.index.to_frame(index=False)
    split = labels[1:] if _joined(levels, labels[1:]).nunique() <= MOST_PANELS else []
    keys = [key for key in varied + labels if key not in split]
    panels = _joined(levels, split)
    along = _numeric_axis(levels, keys)
    groups = _joined(levels, [key for key in keys if key != along])
    order = list(groups.unique())[:MOST_ROWS]
    columns = min(panels.nunique(), 3)
    rows = -(-panels.nunique() // columns)
    height = 0.8 + rows * (1.9 if along else 0.5 + 0.15 * len(order))
    figure, axes = style.subplots(rows, columns, height=min(height, 8.0), sharey=not along)
    for ax, panel in zip(axes.flat, panels.unique(), strict=False):
        here = ((panels == panel) & groups.isin(order)).to_numpy()
        style.set_title(ax, style.literal(panel))
        if along:
            _lines(ax, levels[along], groups.where(here), order, means)
        else:
            y, mean = groups[here].map(order.index), means[here]
            ax.errorbar(mean["mean"], y, xerr=1.96 * mean["error"], fmt="o", ms=3.5, lw=1)
            ax.set_yticks(range(len(order)), [style.literal(fill(text, 60)) for text in order])
            ax.set_ylim(len(order) - 0.5, -0.5)
    for ax in axes.flat[panels.nunique() :]:
        ax.set_visible(False)
    measured = style.literal(f"Mean of {name}")
    for ax in axes.flat:
        ax.set_xlabel(style.literal(along) if along else measured)
    for ax in axes[:, 0]:
        ax.set_ylabel(measured if along else style.literal(", ".join(keys)))
    if along and len(order) > 1:
        style.legend(figure)
    return figure, int(groups.isin(order).sum())


def _numeric_axis(levels: pd.DataFrame, keys: list[str]) -> str | None:
    """The key to draw lines along, if there is one that leaves few enough lines."""
    numeric = [k for k in keys if levels[k].dtype.kind in "if" and np.isfinite(levels[k]).all()]
    along = max(numeric, key=lambda key: levels[key].nunique(), default=None)
    lines = _joined(levels, [key for key in keys if key != along]).nunique()
    return along if lines <= len(style.PALETTE) else None


def _joined(levels: pd.DataFrame, keys: list[str]) -> pd.Series:
    """Text speaks for itself, and other values get their key."""

    def words(key: str, value: Any) -> str:
        return value if isinstance(value, str) else f"{key} = {_text(value)}"

    rows = levels.to_dict("records")
    return pd.Series([", ".join(words(k, r[k]) for k in keys if pd.notna(r[k])) for r in rows])


def _lines(
    ax: Axes, x: pd.Series, groups: pd.Series, order: list[str], means: pd.DataFrame
) -> None:
    for marker, colour, label in zip(_MARKERS, style.PALETTE, order, strict=False):
        at = x[groups == label].sort_values().index
        y, error = means["mean"].iloc[at], 1.96 * means["error"].iloc[at]
        look: dict[str, Any] = {"marker": marker, "color": colour, "ms": 4, "lw": 1, "capsize": 2}
        ax.errorbar(x[at], y, yerr=error, label=style.literal(label) or "none", **look)
    if x.min() > 0 and x.max() >= 20 * x.min():
        ax.set_xscale("log")
        ax.minorticks_off()
    if x.nunique() <= 8:
        ax.set_xticks(x.unique(), [_text(value) for value in x.unique()])


def _formatted(means: pd.DataFrame) -> pd.DataFrame:
    shown = {
        "Mean": means["mean"].map("{:.4g}".format, na_action="ignore"),
        "Monte Carlo error": means["error"].map("{:.2g}".format, na_action="ignore"),
        "Replicates": means["used"],
    }
    if means["missing"].any():
        shown["No finite value"] = means["missing"]
    levels = means.index.to_frame(index=False).map(_text)
    return pd.concat([levels, pd.DataFrame(shown).reset_index(drop=True)], axis=1)


def _exhibit(figure: Figure, label: str, name: str) -> nbformat.NotebookNode:
    """The output that `cells.figure` would leave in a notebook."""
    png = io.BytesIO()
    figure.savefig(png, format="png")
    caption = (
        f"Mean of {escape(name)} over replicates. Bars reach 1.96 Monte Carlo standard errors "
        "each way; differences within them may be chance."
    )
    return nbformat.v4.new_output(
        "display_data",
        {"image/png": base64.b64encode(png.getvalue()).decode()},
        metadata={
            TAG: {"label": label, "caption": caption, "alt": f"Mean of {name} in each group"},
            "image/png": {"width": round(figure.get_figwidth() * CSS_DPI)},
        },
    )


def _render(article: str, figures: list[nbformat.NotebookNode], out: Path) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        project = Path(scratch)
        cells = [nbformat.v4.new_code_cell(outputs=[figure]) for figure in figures]
        nbformat.write(nbformat.v4.new_notebook(cells=cells), project / "figures.ipynb")
        (project / "index.qmd").write_text(article + "\n", encoding="utf-8")
        render_builtin(project, project / "out", self_contained=True)
        check_free(out, REPORTS, ())  # the sweep removed its own, perhaps hours ago
        with atomic(out / REPORTS[0]) as html, atomic(out / REPORTS[1]) as pdf:
            html.write_bytes((project / "out/index.html").read_bytes())
            pdf.write_bytes((project / "out/index.pdf").read_bytes())
