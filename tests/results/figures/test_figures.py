import io
import subprocess
import sys

import matplotlib
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.results.figures import checks, style
from tbpreport.results.figures.calibration import draw_calibration, draw_rug
from tbpreport.results.figures.cb import draw_cb
from tbpreport.results.figures.convergence import draw_chain_curves, draw_trace
from tbpreport.results.figures.recovery import draw_error, draw_recovery, draw_shares_outside


def estimate(draws):
    draws = np.atleast_2d(np.asarray(draws, float))
    lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
    return Estimate(median, draws.mean(), lower, upper, 1.0, 100.0, draws)


def curve(mean):
    mean = np.asarray(mean, float)
    draws = np.stack([mean - 0.05, mean + 0.05])[:, None]
    h = np.linspace(0, 1, len(mean))
    return Curve(h, mean, mean, mean - 0.1, mean + 0.1, h + 1, h + 100, draws)


def line(ax, label):
    return next(each for each in ax.lines if each.get_label() == label)


@pytest.fixture
def ax():
    return style.subplots()[1][0, 0]


@pytest.mark.parametrize("discrete", [True, False])
def test_calibration_leaves_gaps_and_keeps_the_diagonal_in_view(ax, discrete):
    draw_calibration(ax, curve([5, np.nan, 6]), discrete=discrete, truth=[4, 5, 6], label="Fit")
    assert_allclose(line(ax, "Fit").get_ydata(), [5, np.nan, 6])
    assert_allclose(line(ax, "Truth").get_ydata(), [4, 5, 6])
    assert (line(ax, "Fit").get_linestyle() == "None") == discrete
    assert ax.get_ylim()[0] <= 0


@pytest.mark.parametrize("discrete", [True, False])
@pytest.mark.parametrize("interval", [True, False])
def test_calibration_can_leave_out_its_interval(ax, discrete, interval):
    draw_calibration(ax, curve([5, 6]), discrete=discrete, interval=interval, label="Fit")
    assert_allclose(line(ax, "Fit").get_ydata(), [5, 6])
    assert len(ax.collections) == interval


def test_rug_marks_each_prediction_and_keeps_the_vertical_scale(ax):
    ax.plot([0, 1], [5, 6])
    before = ax.get_ylim()
    draw_rug(ax, [0.2, 0.7])
    assert_allclose(line(ax, "One patient").get_xdata(), [0.2, 0.7])
    assert ax.get_ylim() == before


def test_cb_accounts_for_draws_that_it_cannot_show(ax):
    draw_cb(ax, estimate([0.5] * 6 + [-0.5, 1.0, 1e9, -1e9]))
    assert ax.texts[0].get_text() == "40% outside [0, 1)\n20% off the axis"
    assert ax.patches[0].get_data().values.sum() == pytest.approx(80)


@pytest.mark.parametrize(
    ("value", "note"), [(np.nan, "100% undefined"), (0.0, ""), (50.0, "100% off the axis")]
)
def test_cb_of_degenerate_draws(ax, value, note):
    draw_cb(ax, estimate([value] * 4))
    ax.figure.canvas.draw()
    assert note in ax.texts[0].get_text()
    assert np.isfinite(ax.get_xlim()).all()


@pytest.mark.parametrize("text", [r"cost $\oops$ in $", "$x_1$", r"a\$b"])
def test_users_text_is_shown_as_typed(ax, text):
    draw_calibration(ax, curve([0, 1]), discrete=True, title=text)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.StringIO(), format="svg")
    assert f">{text}<" in svg.getvalue()


def test_legend_lists_each_label_once_and_fits():
    figure, axes = style.subplots(1, 2, width=4)
    draw_trace(axes[0, 0], estimate([[1, 2], [3, 4]]), name="Cb")
    draw_chain_curves(axes[0, 1], curve([0, 1]))
    style.legend(figure)
    figure.canvas.draw()
    (legend,) = figure.legends
    assert [text.get_text() for text in legend.texts] == ["Chain 1", "Chain 2", "Pooled 95% band"]
    assert legend.get_window_extent().width <= figure.bbox.width
    assert_allclose(line(axes[0, 1], "Chain 2").get_ydata(), 0.05)


def test_recovery_plots_show_the_estimates():
    _, ((left, right),) = style.subplots(1, 2)
    draw_recovery(left, [0, 1], [[[0, 2], [2, 4]]], label="Cells")
    draw_shares_outside(right, [estimate([1, 2, 9])], [0.25], label="One sample")
    draw_error(left, curve([1, 3]), [2, 2], label="Error")
    assert_allclose(line(left, "Error").get_ydata(), [-1, 1])
    assert_allclose(line(left, "Cells").get_xydata(), [[0, 1], [1, 3]])
    assert_allclose(line(right, "One sample").get_xydata(), [[2, 25]])


def test_drawing_needs_no_pyplot_and_changes_no_setting():
    script = """
import sys, matplotlib
before = dict(dict.items(matplotlib.rcParams))
from tbpreport.results.figures import calibration, cb, convergence, recovery, style
style.subplots()[0].canvas.draw()
assert dict(dict.items(matplotlib.rcParams)) == before
assert not {"matplotlib.pyplot", "tbpreport.results.result"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("places", "ticks"),
    [
        ([0.081, 0.17, 0.33, 0.9987], [0.08, 0.2, 0.3, 0.999]),
        ([0.461, 0.482, 0.509, 0.538], [0.46, 0.48, 0.51, 0.54]),
    ],
)
def test_propensity_ticks_are_as_round_as_their_spacing_allows(places, ticks):
    assert_allclose(checks._round_shares(np.array(places)), ticks)
