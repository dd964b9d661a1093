import numpy as np
import pandas as pd
import pytest

from tbpreport.study.simulation import tables
from tbpreport.study.simulation.shapes import misshapen
from tbpreport.study.simulation.summary import summarize


def rows(measure, **columns):
    frame = pd.DataFrame(columns)
    return frame.assign(scenario="balanced", estimator="robust", measure=measure, seed=frame.index)


def test_estimates_and_the_share_out_of_range():
    estimate = np.array([1.0, 3, -1, 2])
    ends = {"truth": 0.0, "estimate": estimate, "lower": estimate - 2, "upper": estimate + 2}
    tails = {"share_outside": [0, 0.1, 0.5, 1], "posterior_mean": estimate}
    summary = summarize(rows("cb", **ends, **tails), ["scenario"], 0)
    assert summary.get("coverage") == (0.75, 0.25)
    assert [summary.get(s).value for s in ("bias", "mean_error", "mean_above")] == [1.25, 1.5, 0.75]
    assert (summary.get("outside").value, summary.get("half_outside").value) == (0.4, 0.5)
    assert list(4 * summary.along("outside").value) == [1, 1, 0, 0, 0, 1, 0, 0, 0, 1]
    assert np.isnan(summary.get("coverage", scenario="complex").value)
    shown = tables.performance(summary, ["scenario", "estimator"]).iloc[0]
    assert list(shown[:3]) == ["Binary, balanced", "One-step", "1.2\u00a0(0.9)"]


def test_a_sample_is_condemned_if_any_of_its_subgroups_is():
    upper = rows("subgroup_verdict_calibrated_upper", verdict=["overstates", "sparse"] * 2)
    lower = rows("subgroup_verdict_calibrated_lower", verdict=["overstates"] * 2 + ["sparse"] * 2)
    whole = rows("verdict_calibrated", verdict="calibrated", qualified_by=["a b", "b", "", None])
    summary = summarize(pd.concat([upper, lower, whole], ignore_index=True), [], 0)
    assert summary.get("condemned", measure="subgroup_verdict_calibrated").value == 0.75
    assert summary.get("qualified_by_b").value == 0.5
    never = summary.get("condemned", measure="verdict_calibrated")
    assert never == (0, pytest.approx(np.sqrt(0.25 * 0.75 / 8)))  # no case seen, yet an error


def test_coverage_by_warning_pools_the_settings_by_their_samples():
    def setting(scenario, covered, warned):
        ends = {"truth": 0.0, "estimate": np.arange(4.0), "upper": 1.0, "warned": warned}
        ends["lower"] = np.where(covered, -1, 0.5)
        both = [rows(measure, **ends) for measure in ("mean_benefit", "slope")]
        return pd.concat(both).assign(scenario=scenario)

    first = setting("a", [0, 0, 1, 1], ["uncorrected", "uncorrected note_mild", "uncorrected", ""])
    second = setting("b", [1, 1, 1, 0], ["uncorrected", "note_mild", None, None])
    summary = summarize(pd.concat([first, second], ignore_index=True), ["scenario"], 0)
    found = tables.coverage_by_warning(summary)
    assert found.samples.to_dict() == {"uncorrected": 4, "note_mild": 2, "nothing": 4}
    assert found.slope.to_dict() == {"uncorrected": 0.5, "note_mild": 0.5, "nothing": 0.75}
    assert list(tables.warnings(summary).Kind) == ["Qualification", "Note", ""]


def test_each_misshapen_predictor_is_off_by_a_quarter_of_the_mean_prediction():
    h = np.random.default_rng(0).random(50_000)
    for wrong in misshapen(h).values():
        assert np.sqrt(np.mean((wrong - h) ** 2)) == pytest.approx(h.mean() / 4, rel=0.01)
