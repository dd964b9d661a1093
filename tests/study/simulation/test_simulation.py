import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport import InputError
from tbpreport.power_analysis import Design, simulate, treated_needed, verdict_shares
from tbpreport.study.copd.design import synthetic_design
from tbpreport.study.simulation.replicates import population_for, replicate
from tbpreport.study.simulation.summary import performance

SHORT = {"trees": 30, "burn": 100, "draws": 100, "chains": 1}


def test_performance_averages_within_replicates_first():
    estimate = np.array([1, 3, -1, np.nan])
    rows = pd.DataFrame({"g": "a", "seed": [1, 1, 2, 2], "truth": 0.0, "estimate": estimate})
    found = performance(rows.assign(lower=estimate - 2, upper=estimate + 2), ["g"]).loc["a"]
    assert (found.bias, found.bias_error, found.replicates) == (0.5, 1.5, 2)
    assert (found.coverage, found.coverage_error, found.width) == (0.75, 0.25, 4)
    assert found.rmse == pytest.approx(np.sqrt(3))
    assert found.undefined == 0.25


def test_a_share_of_zero_still_has_an_error():
    shares = verdict_shares(pd.DataFrame({"g": 1, "verdict": ["inconclusive"] * 6}), ["g"]).loc[1]
    assert (shares.inconclusive, shares.overstates) == (1, 0)
    assert shares.error == pytest.approx(np.sqrt(0.2 * 0.8 / 10))


def test_the_share_treated_is_set_exactly():
    cells = population_for("balanced", 0.02).cells()
    assert cells.p @ cells.e == pytest.approx(0.02)
    with pytest.raises(InputError, match="binary"):
        population_for("continuous", 0.1)


def test_a_replicate_sets_each_estimate_beside_its_truth():
    rows = pd.DataFrame(replicate(population_for("continuous"), 1000, 1, bandwidths=[0.3], **SHORT))
    curve = rows[rows.measure == "curve"]
    assert len(curve) == 2 * 2 * 21
    np.testing.assert_allclose(
        curve.truth, np.where(curve.h < 1, 0.75 * curve.h, (curve.h + 2) / 4)
    )
    assert rows[rows.measure == "cb"].truth.tolist() == pytest.approx([7 / 47] * 2)
    assert rows[rows.measure == "verdict_doubled"].verdict.tolist() == ["overstates"]


def test_the_default_intervals_are_not_grossly_overconfident():
    population, samples = population_for("balanced"), 40
    options = {"estimators": ["robust"], "verdicts": False, **SHORT}
    rows = [
        r | {"seed": s} for s in range(samples) for r in replicate(population, 2000, s, **options)
    ]
    coverage = performance(pd.DataFrame(rows), ["measure"]).coverage
    assert (coverage > 0.95 - 4 * np.sqrt(0.95 * 0.05 / samples)).all()


def test_power_on_a_user_s_cohort():
    frame = population_for("continuous").sample(1500, seed=1)
    roles = {"outcome": "y", "treatment": "a", "covariates": ["x1", "x2", "z"]}
    fit = tbpreport.fit(frame.assign(y=-frame.y), **roles, higher_is="worse", **SHORT)
    table = tbpreport.power(fit, frame.tau, factors=[1, 0.3, 2], replicates=3, burn=100, draws=100)
    assert table.overstates.tolist() == [0, 1, 0]
    assert table.understates.tolist() == [0, 0, 1]
    assert np.isnan(table.treated_needed[1.0])
    assert table.treated_needed[0.3] < frame.a.sum()


def test_risks_move_to_keep_the_benefit_exact_and_are_counted():
    n, rng = 4000, np.random.default_rng(0)
    x = pd.DataFrame({"x": rng.integers(2, size=n)})
    baseline = np.where(x.x, 0.5, 0.05)
    design = Design(
        x, rng.random(n) < 0.5, np.full(n, 0.5), np.full(n, 0.3), baseline, None, "worse"
    )
    (row,) = simulate(design, 1.0, 1, **SHORT)
    assert row["risks_moved"] == (x.x == 0).sum()
    assert abs(row["estimate"] - 0.3) < row["upper"] - row["lower"]  # four standard errors


def test_treated_needed_scales_with_the_square_of_the_error():
    rows = pd.DataFrame(
        {"n_treated": [100], "predicted": 2, "truth": 1, "lower": -1.96, "upper": 1.96}
    )
    assert treated_needed(rows) == pytest.approx(100 * (2.3940 + 0.8416) ** 2, rel=1e-3)


def test_the_copd_design_is_complete_and_leaves_room_for_the_benefit():
    design = synthetic_design(2000, 100)
    assert design.covariates.notna().all().all()
    assert (design.baseline >= design.prediction).all()
