"""The study's design in two pictures: one patient's timeline, and the flow of patients."""

from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbpreport.results.figures import style
from tbpreport.study.copd.analysis.inputs import Study
from tbpreport.study.copd.windows import Windows

_TEXT = style.FONT_SIZE - 1
_BOX_WIDTH, _BOX_HEIGHT = 0.46, 0.72


def timeline(windows: Windows) -> Figure:
    """Each window as a bar on an axis of days from the index date."""
    before = -windows.current_use
    bars = [
        ("Washout: no azithromycin", -windows.washout, -1, style.GREY),
        ("Other illnesses, oxygen", -windows.lookback, 0, style.SKY),
        ("BMI, FEV1, MRC grade", -windows.measurement, 0, style.SKY),
        ("Previous medicines", before - windows.previous_use, before - 1, style.SKY),
        ("Current medicines", before, 0, style.SKY),
        ("Other medications, at most", 1, windows.treatment, style.SKY),
        ("Treatment window", 0, windows.treatment, style.GREEN),
        ("An outcome excludes", 1, windows.early_outcome, style.GREY),
        ("Outcome window", windows.early_outcome + 1, windows.follow_up, style.VERMILION),
    ]
    figure, ((ax,),) = style.subplots(height=2.8)
    for row, (_, first, last, color) in enumerate(bars):
        ax.barh(row, last - first + 1, 0.6, first - 0.5, color=color)
        days = f"{first} to {last}".replace("-", "−") if first <= last else "none"
        ax.annotate(
            days, (max(last, 0), row), (5, 0), textcoords="offset points", va="center", size=_TEXT
        )
    ax.axvline(0, color=style.BLACK, linewidth=1)
    ax.annotate(
        "Index date: the first exacerbation ends",
        (0, -0.9),
        (-5, 0),
        textcoords="offset points",
        ha="right",
        va="center",
        size=_TEXT,
    )
    ax.set_yticks(range(len(bars)), [bar[0] for bar in bars])
    ax.use_sticky_edges = False
    first, last = min(bar[1] for bar in bars), windows.follow_up
    ax.set_xlim(first - 0.02 * (last - first), last + 0.14 * (last - first))
    ax.set(ylim=(len(bars) - 0.4, -1.4), xlabel="Days from the index date")
    return figure


def flow_chart(study: Study) -> Figure:
    """Those who remain, down the left; each exclusion, on the right; and the two arms."""
    rules, patients = study.disclosure, study.patients
    steps = [] if study.flow is None else study.flow.to_dict("records")
    rows = max(len(steps), 1)
    figure, ((ax,),) = style.subplots(height=0.42 * (rows + 1.6))
    ax.set(xlim=(-0.01, 1.01), ylim=(rows + 0.9, -0.5))
    ax.set_axis_off()
    for row, step in enumerate(steps[1:], 1):
        # From the counts as shown: one that was rounded by itself would narrow their ranges.
        before, after = rules.counts([steps[row - 1]["remaining"], step["remaining"]])
        count = before - after if rules.counts(step["excluded"]) > 0 else step["excluded"]
        excluded = fill(f"{step['label']}:\N{NO-BREAK SPACE}{rules.count(count)}", 46)
        _box(ax, 1 - _BOX_WIDTH / 2, row - 0.5, excluded, style.GREY)
        _arrow(ax, (_BOX_WIDTH / 2, row - 0.5), (1 - _BOX_WIDTH, row - 0.5))
        _arrow(ax, (_BOX_WIDTH / 2, row - 0.78), (_BOX_WIDTH / 2, row - 0.22))
    centre = _BOX_WIDTH / 2 if steps else 0.5
    for row, step in enumerate(steps[:-1]):
        name = f"{step['label']}: " if row == 0 else ""
        _box(ax, centre, row, name + rules.count(step["remaining"]), style.BLUE, 0.44)
    _box(
        ax,
        centre,
        rows - 1,
        f"{study.name.capitalize()}: {rules.count(len(patients))}",
        style.BLUE,
        0.44,
    )
    for code, (name, x) in enumerate(
        (("No azithromycin", _BOX_WIDTH / 2), ("Azithromycin", 1 - _BOX_WIDTH / 2))
    ):
        outcome = study.outcomes(code)
        events = rules.count_percent(outcome.sum(), len(outcome))
        _box(
            ax,
            x,
            rows + 0.3,
            f"{name}: {rules.count(len(outcome))}\nWith the outcome: {events}",
            style.GREEN,
            0.9,
        )
        ax.plot(
            [centre, centre, x], [rows - 0.78, rows - 0.5, rows - 0.5], color=style.GREY, lw=0.8
        )
        _arrow(ax, (x, rows - 0.5), (x, rows - 0.15))
    return figure


def _box(ax: Axes, x: float, y: float, text: str, color: str, height: float = _BOX_HEIGHT) -> None:
    left = x - _BOX_WIDTH / 2
    ax.barh(y, _BOX_WIDTH, height, left, facecolor=(color, 0.1), edgecolor=color, linewidth=0.7)
    ax.text(x, y, style.literal(text), ha="center", va="center_baseline", size=_TEXT)


def _arrow(ax: Axes, start: tuple[float, float], end: tuple[float, float]) -> None:
    arrow = {"arrowstyle": "-|>", "color": style.GREY, "lw": 0.8, "shrinkA": 0, "shrinkB": 0}
    ax.annotate("", end, start, arrowprops=arrow | {"mutation_scale": 7})
