import re

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport.results import sentences, tables
from tbpreport.validation import narrative

H = np.linspace(0, 1, 2000)
NOISE = np.random.default_rng(1).normal(0, 0.1, (100, 2000))
BENT = H + 3 * ((H - 0.5) ** 2 - 1 / 12) + NOISE  # right on average, and at 0.21 and 0.79


def judged(tau, h=H, **options):
    return tbpreport.evaluate(tau, {"h": h}, checks=(), **options).verdict["h"]


def codes(verdict):
    return {each.code for each in verdict.qualifications}


def test_the_stretches_named_do_not_overlap_and_have_no_exponent():
    text = judged(1e4 * BENT, 1e4 * H).calibration_text
    assert "e+" not in text and "tolerance of 1250" in text
    places = re.search(r"overstates.* (\d+) to (\d+), and under.* \d+ to (\d+) or (\d+) to", text)
    start, end, before, after = map(int, places.groups())
    assert before < start < end < after


def test_an_error_is_given_as_an_estimate():
    text = judged(H + NOISE, 2 * H).calibration_text
    assert abs(float(re.search(r"an estimated ([\d.]+),", text)[1]) - 0.5) < 4 * H.std() / 400**0.5


def test_a_grid_that_skips_predictions_cannot_find_calibration():
    verdict = judged(BENT, grid=[0.21, 0.79])
    assert verdict.calibration == "inconclusive" and "coarse_curve" in codes(verdict)
    fine = judged(H + NOISE, grid=np.linspace(0, 1, 21))
    assert fine.calibration == "calibrated" and "coarse_curve" not in codes(fine)


def test_a_bandwidth_that_can_hide_a_bend_qualifies_the_verdict():
    assert "too coarse" in sentences.qualified(judged(BENT, bandwidth=1))
    assert "coarse_curve" not in codes(judged(BENT, bandwidth=0.05))


def test_the_lack_of_a_verdict_is_not_called_robust():
    frame = pd.DataFrame({"y": NOISE[0, :12], "a": [0, 1] * 6, "x": H[:12]})
    roles = {"outcome": "y", "treatment": "a", "covariates": ["x"], "higher_is": "better"}
    fit = tbpreport.fit(frame, **roles, trees=5, burn=5, draws=10, chains=1, propensity=0.5)
    result = tbpreport.evaluate(fit, {"h": frame.x}, checks=())
    assert "no calibration verdict" in sentences.sensitivity(result.verdict["h"])
    assert "no calibration verdict" in narrative.sentences(result)["sensitivity"][0]


def test_a_few_draws_give_no_verdict():
    h = np.linspace(0, 1, 2000)
    assert (
        tbpreport.evaluate(np.tile(h, (5, 1)), {"h": h}).verdict["h"].calibration == "inconclusive"
    )


def steps(verdict):
    return [each.verdict for each in verdict.levels.values()]


def test_a_slope_that_is_shown_to_be_wrong_counts():
    noise = np.random.default_rng(0).normal(0, 0.5, (200, 1))  # in the level, and so the curve
    verdict = judged(H / 2 + 0.25 + noise)
    assert steps(verdict) == ["inconclusive", "miscalibrated", "inconclusive", "inconclusive"]
    assert verdict.calibration_text.startswith("h is miscalibrated: its predictions vary too much")
    assert "slope of 0.5" in verdict.calibration_text
    assert verdict.levels["slope"].largest_error == pytest.approx(H.std() / 2)


def test_an_open_verdict_leads_with_what_was_settled():
    rng = np.random.default_rng(0)
    ripple = np.cos(8 * np.pi * H) * rng.normal(0, 0.3, (400, 1))  # has neither mean nor slope
    result = tbpreport.evaluate(H + ripple, {"h": H}, checks=())
    verdict = result.verdict["h"]
    assert verdict.calibration == "inconclusive"
    assert steps(verdict) == ["calibrated", "calibrated", "inconclusive", "inconclusive"]
    assert verdict.calibration_text.startswith("h is calibrated on average and in its slope")
    draws = result.predictors["h"].calibration_in_the_large.draws
    largest = np.abs(np.quantile(draws, [0.05 / 6, 1 - 0.05 / 6], method="weibull")).max()
    assert verdict.levels["mean"].largest_error == pytest.approx(largest)
    stated = float(re.search(r"Errors above ([\d.]+) on average", verdict.calibration_text)[1])
    assert largest <= stated < 1.1 * largest
    assert sentences.headline(verdict).startswith("The predictor's mean and slope are right")
    assert tables.steps(result)["Calibration"].tolist() == ["confirmed"] * 2 + [
        "not confirmed",
        "left open",
    ]
