"""The default estimator from end to end, on synthetic cohorts whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import special

import tbpreport
from tbpreport import InputError, Prior
from tbpreport.study.populations import ComplexPopulation, ContinuousPopulation

POPULATION = ContinuousPopulation()
FRAME = POPULATION.sample(4000, seed=1)
H = POPULATION.predictions(FRAME)["h"]
RIGHT = POPULATION.calibration("h", H)


def fit(frame, covariates=("x1", "x2", "z"), **options):
    options = {"higher_is": "better", "trees": 50, "burn": 300, "draws": 300, "chains": 2} | options
    return tbpreport.fit(frame, outcome="y", treatment="a", covariates=covariates, **options)


def near(estimate, truth):
    """Within four posterior standard deviations."""
    return abs(estimate.mean - truth) < 4 * estimate.draws.std()


def codes(result):
    return {warning.code for warning in result.warnings}


@pytest.fixture(scope="module")
def fitted():
    return fit(FRAME)


@pytest.fixture(scope="module")
def result(fitted):
    flipped = 4 / 3 - RIGHT
    predictions = {"right": RIGHT, "double": 2 * RIGHT, "half": RIGHT / 2, "flipped": flipped}
    return tbpreport.evaluate(fitted, predictions | {"constant": np.full(len(H), 2 / 3)})


def test_known_truths_are_recovered(result):
    right = result.predictors["right"]
    assert near(result.mean_benefit, 2 / 3)
    assert near(right.cb, 7 / 47)
    assert near(right.qini, 7 / 120)
    assert near(right.calibration_slope, 1)
    assert near(result.predictors["double"].calibration_in_the_large, -2 / 3)
    assert (right.calibration.band_lower < right.calibration.lower).all()


def test_each_verdict_is_reached(result):
    assert {name: (v.calibration, v.discrimination) for name, v in result.verdict.items()} == {
        "right": ("calibrated", "better_than_chance"),
        "double": ("overstates", "better_than_chance"),
        "half": ("understates", "better_than_chance"),
        "flipped": ("miscalibrated", "worse_than_chance"),
        "constant": ("calibrated", "none"),
    }
    assert list(result.to_dict())[:2] == ["format", "verdict"]


def test_differences_are_paired(result):
    np.testing.assert_allclose(result.differences["right - double"].cb.draws, 0, atol=1e-12)
    gain = result.differences["right - constant"].qini
    np.testing.assert_array_equal(gain.draws, result.predictors["right"].qini.draws)


def test_the_tipping_bias_is_where_the_verdict_changes(fitted, result):
    verdict = result.verdict["double"]
    bias = verdict.sensitivity.bias
    assert 0 < verdict.sensitivity.robustness_value < 1
    for factor, same in ((0.99, True), (1.01, False)):
        moved = {"h": 2 * RIGHT + factor * bias}
        found = tbpreport.evaluate(fitted, moved, tolerance=verdict.tolerance, checks=())
        assert (found.verdict["h"].calibration == "overstates") == same


def test_a_wide_interval_is_never_calibrated():
    frame = ContinuousPopulation(sigma=5).sample(1000, seed=1)
    right = POPULATION.calibration("h", frame.x1 + frame.x2)
    verdict = tbpreport.evaluate(fit(frame), {"h": right}, tolerance=0.05).verdict["h"]
    assert verdict.calibration == "inconclusive"
    assert "cannot tell" in str(verdict)


def test_a_handful_of_treated_patients_gives_no_verdict():
    frame = pd.concat([FRAME[FRAME.a == 0], FRAME[FRAME.a == 1][:8]])
    result = tbpreport.evaluate(fit(frame), {"h": 10 + frame.x1})
    assert result.verdict["h"].calibration == result.verdict["h"].discrimination == "inconclusive"
    assert "too_few_patients" in [each.code for each in result.verdict["h"].qualifications]
    assert result.cross_check is None


def test_the_correction_and_the_cross_check_see_through_a_shrunken_model():
    shrunken = fit(FRAME, prior=Prior(k=300))
    paper = tbpreport.evaluate(shrunken, {"h": H}, estimator="paper")
    assert not near(paper.mean_benefit, 2 / 3)
    assert {"aipw_disagrees", "uncorrected"} <= codes(paper)
    assert near(tbpreport.evaluate(shrunken, {"h": H}).mean_benefit, 2 / 3)


def test_the_correction_does_not_hide_a_model_that_has_not_converged():
    result = tbpreport.evaluate(fit(FRAME, burn=0, draws=60, trees=5, chains=4), {"h": H})
    assert "before correction" in str(result.verdict["h"])


def test_a_known_propensity_is_used_as_given():
    np.testing.assert_array_equal(fit(FRAME, draws=1, propensity=FRAME.e).propensities(), [FRAME.e])
    with pytest.raises(InputError, match="between 0 and 1"):
        fit(FRAME, propensity=1.0)


def test_the_cross_check_recovers_the_truth_by_group(result):
    check = result.cross_check
    assert len(check.groups["right"]) == 5
    assert sum(group.patients for group in check.groups["right"]) == len(FRAME)
    for group in (check.mean_benefit, *check.groups["right"]):
        truth = group.mean_prediction or RIGHT.mean()
        assert abs(group.aipw - truth) < 4 * (group.aipw_upper - group.aipw) / 1.96


def test_weighting_balances_the_confounder(result):
    z = next(each for each in result.overlap.balance if each.covariate == "z")
    assert z.before > 1.2
    assert abs(z.after) < 0.25


def test_a_level_without_treated_patients_is_found_and_can_be_left_out():
    rng, n = np.random.default_rng(0), 20_000
    x, other = rng.normal(size=n), rng.integers(2, size=n)
    a = other * (rng.random(n) < 0.04)
    y = rng.random(n) < special.expit(x - 1 - 0.5 * a)
    fitted = fit(
        pd.DataFrame({"y": y, "a": a, "x": x, "other": other}), ["x", "other"], higher_is="worse"
    )
    h = {"h": special.expit(x - 1) - special.expit(x - 1.5)}
    whole = tbpreport.evaluate(fitted, h)
    absence = whole.overlap.absent[0]
    assert (absence.covariate, absence.level, absence.arm) == ("other", "= 0", "treated")
    assert "poor_overlap" in {each.code for each in whole.verdict["h"].qualifications}
    restricted = tbpreport.evaluate(fitted, h, population="overlap")
    assert restricted.n == other.sum()
    assert restricted.population == "all patients except those with other = 0"
    assert "poor_overlap" not in codes(restricted)
    assert near(restricted.mean_benefit, h["h"].mean())


def test_a_check_that_fails_is_a_warning_and_changes_no_estimate(fitted, monkeypatch):
    whole = tbpreport.evaluate(fitted, {"h": RIGHT})
    for target in (
        "estimation.checks.aipw.cross_fitted",
        "estimation.checks.running.assess_overlap",
        "estimation.summaries.diagnose",
        "estimation.verdict.tipping_point",
    ):
        monkeypatch.setattr(f"tbpreport.{target}", lambda *_: 1 / 0)
    result = tbpreport.evaluate(fitted, {"h": RIGHT})
    np.testing.assert_array_equal(result.mean_benefit.draws, whole.mean_benefit.draws)
    assert [
        each.message.partition(" is missing")[0] for each in result.verdict["h"].qualifications
    ] == [
        "The check of overlap",
        "The AIPW cross-check",
        "The check of convergence",
    ]
    assert codes(result) == {"check_failed", "sensitivity_failed"}
    assert (result.overlap, result.cross_check) == (None, None)


def test_a_tolerance_above_a_predictor_s_size_qualifies_that_verdict_alone(fitted):
    result = tbpreport.evaluate(
        fitted, {"small": RIGHT / 2, "right": RIGHT}, tolerance=0.5, checks=()
    )
    assert [each.code for each in result.verdict["small"].qualifications] == ["wide_tolerance"]
    assert not result.verdict["right"].qualifications
    assert "wide_tolerance" in codes(result)


def test_two_extreme_predictions_do_not_decide_the_slope(fitted):
    """In the eighth ACIC 2016 set, one true benefit of -175 got the true predictor condemned."""
    extreme = np.r_[-20, 20, RIGHT[2:]]
    result = tbpreport.evaluate(fitted, {"h": extreme, "right": RIGHT}, checks=())
    verdict = result.verdict["h"]
    assert result.predictors["h"].calibration_slope.upper < 1
    assert verdict.levels["slope"].verdict == verdict.calibration == "inconclusive"
    assert "extreme_predictions" in codes(result) and not verdict.qualifications
    assert not result.verdict["right"].qualifications


def test_a_code_among_the_predictions_qualifies_the_verdict(fitted):
    coded = np.where(np.arange(len(H)) < 30, -99, RIGHT)
    verdict = tbpreport.evaluate(fitted, {"h": coded}, checks=()).verdict["h"]
    assert verdict.qualifications[0].code == "suspect_values"


@pytest.mark.parametrize("estimator", ["robust", "paper"])
def test_no_estimate_rests_on_under_five_patients_of_an_arm(fitted, estimator):
    treated, untreated = (np.flatnonzero(FRAME.a == arm) for arm in (1, 0))
    h = np.where(H > 1, 3.0, 2.0)
    h[treated[0]] = 1  # the lowest level, with one patient
    h[[*treated[1:6], *untreated[:5]]] = 4
    h[[*treated[6:10], *untreated[5:300]]] = 5
    options = {"estimator": estimator, "thresholds": [0, 1.5, 2.5, 4, 5, 6]}
    result = tbpreport.evaluate(fitted, {"h": h}, **options)
    found = result.predictors["h"]

    def withheld(curve):
        assert (np.isnan(curve.draws) == np.isnan(curve.mean)).all()
        return curve.h[np.isnan(curve.mean)].tolist()

    assert withheld(found.calibration) == [1, 5]
    assert withheld(found.net_benefit) == [1.5, 5]
    assert withheld(found.toc) == [0.05]
    assert min(group.patients for group in result.cross_check.groups["h"]) > 300
    everything = tbpreport.evaluate(fitted, {"h": h}, min_per_arm=0, checks=(), **options)
    assert withheld(everything.predictors["h"].calibration) == []


def test_no_step_in_net_benefit_is_one_patient_s(fitted):
    h = np.where(np.arange(len(H)) == 0, 2, np.where(H > 1, 3, 1))
    result = tbpreport.evaluate(fitted, {"h": h}, thresholds=[1, 1.5, 2.5, 3.5], checks=())
    assert np.isnan(result.predictors["h"].net_benefit.mean).tolist() == [False, False, True, False]


def test_an_arm_of_four_gives_no_estimate():
    frame = pd.concat([FRAME[FRAME.a == 0][:200], FRAME[FRAME.a == 1][:4]])
    with pytest.raises(InputError, match="Fewer than 5 patients are treated"):
        tbpreport.evaluate(fit(frame, draws=10), {"h": frame.x1})


def test_a_covariate_that_decides_treatment_leaves_no_overlap():
    frame = FRAME.assign(a=FRAME.z > 0.5)
    with pytest.raises(InputError, match="No patients overlap"):
        tbpreport.evaluate(fit(frame), {"h": H}, population="overlap")


@pytest.fixture(scope="module")
def gappy():
    lost = np.random.default_rng(1).random(len(FRAME)) < 0.5 * FRAME.x2
    return FRAME.assign(x1=FRAME.x1.mask(lost))


def test_imputations_are_pooled_and_the_predictor_recomputed(gappy):
    seen = []

    def predictor(frame):
        seen.append(frame.x1.to_numpy())
        return frame.x1 + frame.x2

    result = tbpreport.evaluate(fit(gappy, imputations=3), {"h": predictor})
    assert result.mean_benefit.draws.shape == (6, 300)
    assert len({each.tobytes() for each in seen}) == 3
    assert gappy.x1.isna().any()
    assert near(result.mean_benefit, 2 / 3)
    assert "covariates_imputed" in codes(result)


def test_trees_learn_where_missing_values_go():
    rng, n = np.random.default_rng(0), 3000
    x, a = rng.random(n), rng.integers(2, size=n)
    high = x > 0.8  # exactly these go unrecorded
    frame = pd.DataFrame(
        {"y": a * high + rng.normal(0, 0.3, n), "a": a, "x": np.where(high, np.nan, x)}
    )
    result = tbpreport.evaluate(fit(frame, ["x"], missing="learn"), {"h": high}, estimator="paper")
    curve = result.predictors["h"].calibration
    assert (np.abs(curve.mean - [0, 1]) < 4 * curve.draws.std(axis=(0, 1))).all()
    assert "covariates_missing" in codes(result)


def test_missing_values_can_be_refused(gappy):
    with pytest.raises(InputError, match="missing in 'x1'"):
        fit(gappy, missing="refuse")


def test_a_hard_population_with_and_without_the_propensity_covariate():
    population = ComplexPopulation()
    frame = population.sample(4000, seed=1)
    assert frame.y[frame.a == 1].mean() < frame.y[frame.a == 0].mean()
    for option in (False, True):
        fitted = fit(frame, population.covariates, propensity_covariate=option)
        result = tbpreport.evaluate(fitted, population.predictions(frame), checks=())
        assert near(result.mean_benefit, population.mean_benefit)
        assert near(result.predictors["h"].cb, population.cb())
        codes = [each.code for each in result.verdict["h"].qualifications]
        assert ("propensity_covariate" in codes) == option


def test_the_whole_result_survives_saving(result, tmp_path):
    result.save(tmp_path)
    loaded = tbpreport.load(tmp_path)
    assert loaded.to_dict() == result.to_dict()
    assert str(loaded.verdict["double"]) == str(result.verdict["double"])
    pair = "right - half"
    np.testing.assert_array_equal(
        loaded.differences[pair].net_benefit.draws, result.differences[pair].net_benefit.draws
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": "papr"}, "Did you mean 'paper'"),
        ({"bandwidth": 0}, "above 0"),
        ({"tolerance": -1}, "above 0"),
        ({"grid": [2, 1]}, "increasing"),
        ({"grid": np.arange(10**6)}, "limit is 10,000"),
        ({"population": "some"}, "overlap"),
    ],
)
def test_bad_options_are_named(fitted, options, message):
    with pytest.raises(InputError, match=message):
        tbpreport.evaluate(fitted, {"h": H}, **options)
