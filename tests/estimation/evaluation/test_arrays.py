import json

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport import InputError

RNG = np.random.default_rng(0)
H = RNG.random(400)
TAU = H + RNG.normal(0, 0.1, (2, 200, 400))


def codes(result):
    return {warning.code for warning in result.warnings} - {"uncorrected"}


def test_the_paper_estimator_weights_cb_but_not_the_curve():
    levels = np.round(H * 3)
    result = tbpreport.evaluate(TAU, {"h": levels}, estimator="paper")
    predictor = result.predictors["h"]
    means = np.stack([TAU[..., levels == each].mean(axis=2) for each in range(4)], axis=2)
    np.testing.assert_allclose(predictor.calibration.draws, means)
    spread = result.mean_benefit.draws.std()
    assert spread == pytest.approx(np.sqrt((H.var() + 0.02) / 400), rel=4 / np.sqrt(2 * 400))
    assert predictor.discrete
    assert not codes(result)


@pytest.mark.parametrize("h", [H, np.round(H, 1)])
def test_row_order_changes_no_draw(h):
    order = RNG.permutation(400)
    first = tbpreport.evaluate(TAU, {"h": h}).to_dict()
    assert first == tbpreport.evaluate(TAU[..., order], {"h": h[order]}).to_dict()


def test_a_constant_prediction_has_cb_zero():
    cb = tbpreport.evaluate(TAU, {"h": np.full(400, 0.3)}).predictors["h"].cb
    assert (cb.lower, cb.median, cb.upper, cb.share_outside) == (0, 0, 0, 0)


def test_draws_outside_the_range_are_kept_counted_and_explained():
    result = tbpreport.evaluate(TAU - H.mean(), {"h": H}, estimator="paper")
    cb = result.predictors["h"].cb
    assert cb.draws.shape == (2, 200)
    assert 0 < cb.share_outside == np.mean((cb.draws < 0) | (cb.draws >= 1))
    assert codes(result) == {"cb_outside_range", "mean_benefit_not_positive"}


def test_sparse_strata_and_chains_that_disagree_are_flagged():
    assert "sparse_strata" in codes(tbpreport.evaluate(TAU, {"h": H > 0.97}))
    apart = tbpreport.evaluate(TAU + np.array([0, 1])[:, None, None], {"h": H})
    assert "poor_convergence" in codes(apart)
    assert apart.mean_benefit.rhat > 1.5


def test_diagnostics_are_arviz_s():
    import arviz

    estimate = tbpreport.evaluate(TAU, {"h": H}).mean_benefit
    assert estimate.rhat == pytest.approx(float(arviz.rhat(estimate.draws)))
    assert estimate.ess == pytest.approx(float(arviz.ess(estimate.draws)))


@pytest.mark.parametrize("chains, length", [(4, 500), (3, 101), (2, 8), (2, 9), (1, 203), (1, 8)])
def test_they_are_for_slow_tied_and_alternating_chains_too(chains, length):
    import arviz
    from scipy.signal import lfilter

    from tbpreport.estimation.measures.convergence import diagnose

    noise = np.random.default_rng(1).normal(size=(7, chains, length))
    memories = (-0.9, -0.3, 0, 0.5, 0.9, 0.99, 1)
    points = [lfilter([1], [1, -memory], own) for memory, own in zip(memories, noise, strict=True)]
    points += [own.round() for own in points]
    for own, (rhat, ess) in zip(points, diagnose(np.stack(points, axis=2)).T, strict=True):
        compared = own if chains > 1 else own[0, : length // 2 * 2].reshape(2, -1)
        assert rhat == pytest.approx(float(arviz.rhat(compared)))
        assert ess == pytest.approx(float(arviz.ess(own)))


def test_a_gap_in_the_predictions_is_null_in_strict_json():
    plain = tbpreport.evaluate(TAU[0], {"h": H + 5 * (H > 0.5)}, bandwidth=0.1).to_dict()
    curve = json.loads(json.dumps(plain, allow_nan=False))["predictors"]["h"]["calibration"]
    assert curve["mean"][50] is None
    assert curve["mean"][3] is not None


@pytest.mark.parametrize(
    ("tau", "predictions", "message"),
    [
        (TAU, {"h": H[:5]}, "400 patients"),
        (TAU, {"h": np.where(H > 0.5, np.nan, H)}, "missing or infinite"),
        (TAU, {"h": ["high"] * 400}, "not numeric"),
        (TAU, {"h": pd.Series(H).sort_values()}, "another order"),
        (TAU, H, "by name"),
        (H, {"h": H}, "chain, draw, patient"),
        (TAU * np.nan, {"h": H}, "missing or infinite"),
    ],
)
def test_bad_input_is_named(tau, predictions, message):
    with pytest.raises(InputError, match=message):
        tbpreport.evaluate(tau, predictions)
