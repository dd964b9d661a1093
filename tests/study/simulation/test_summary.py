import numpy as np
import pandas as pd
import pytest

from tbpreport.study.simulation import tables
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
