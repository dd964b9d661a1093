import numpy as np
import pytest

import tbpreport
from tbpreport.estimation.measures.estimates import Estimate
from tbpreport.results import tables


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((3.14, -1.92, 4.31), "3.1 (−1.9 to 4.3)"),
        ((0.000314, 0.000192, 0.000431), "0.00031 (0.00019 to 0.00043)"),
        ((31400.2, 19200, 43100), "31,400 (19,200 to 43,100)"),
        ((0, 0, 0), "0"),
        ((np.nan, np.nan, np.nan), "undefined"),
    ],
)
def test_digits_follow_the_interval(values, text):
    median, lower, upper = values
    assert tables.estimate(Estimate(median, median, lower, upper, 1, 1, np.empty(0))) == text


@pytest.fixture(scope="module")
def result():
    h = np.linspace(0, 1, 300)
    tau = h + np.random.default_rng(1).normal(0, 0.1, (2, 60, 300))
    return tbpreport.evaluate(tau, {"right": h, "doubled": 2 * h})


def test_tables_hold_the_result_s_numbers(result):
    assert list(tables.verdicts(result)["Calibration"]) == ["calibrated", "overstates"]
    slopes = tables.measures(result).query("Measure == 'Calibration slope'").iloc[:, -1]
    assert [float(text.split()[0]) for text in slopes] == pytest.approx([1, 0.5], abs=0.01)
    assert tables.differences(result).iloc[0, 0] == "right − doubled"
    assert tables.sensitivity(result).iloc[1, -1] == "−0.50"
    assert tables.diagnostics(result).iloc[0, 2] == f"{result.mean_benefit.rhat:.3f}"


def test_plots_draw_the_band_and_both_default_policies(result):
    assert len(result.plot_calibration("right").axes[0].collections) == 3  # and the fifths
    assert len(result.plot_calibration("right", band=False).axes[0].collections) == 2
    lines = {line.get_label(): line for line in result.plot_net_benefit("right").axes[0].lines}
    threshold, everyone = lines["Treat all"].get_data()
    np.testing.assert_allclose(everyone, result.mean_benefit.mean - threshold)
    assert set(lines["Treat none"].get_ydata()) == {0}
    with pytest.raises(tbpreport.InputError, match="not assessed"):
        result.plot_overlap()


def test_the_repr_is_one_line_with_the_verdicts(result):
    assert repr(result).startswith("<Result of 300 patients; 'right': calibrated, better_than")
    assert "\n" not in repr(result)
