"""Measures of pooled predictions against those of every patient's own."""

import numpy as np
import pytest

import tbpreport
from tbpreport.estimation.measures import ranking
from tbpreport.estimation.measures.calibration import LOCAL_LINE
from tbpreport.estimation.measures.planning import Choices, default_thresholds, lay_out
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.measures.sums import Measurer
from tbpreport.estimation.subject import OF_BENEFIT
from tbpreport.resampling import dirichlet_weights

N = 30_000
RNG = np.random.default_rng(0)
SHAPES = {
    "normal": RNG.normal(size=N),
    "heavy tails": RNG.standard_t(2, size=N),
    "half tied": np.maximum(RNG.normal(size=N), 0),
    "two far groups": RNG.random(N) + 50 * (RNG.random(N) < 0.3),
}


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_pooling_moves_no_measure_by_its_monte_carlo_error(shape, weighted, monkeypatch):
    """That of the mean of 4,000 independent draws is 1/63 of their SD."""
    h, rng = SHAPES[shape], np.random.default_rng(1)
    mass = rng.gamma(2, 0.5, N) if weighted else np.ones(N)
    predictions = Predictions(h[None], mass)
    choices = Choices(LOCAL_LINE, 3 / np.sqrt(N), default_thresholds([predictions]))
    plan = lay_out(predictions, [], choices)
    scores = (2 + h + rng.normal(0, 3, (40, N))).astype(np.float32)
    weights = dirichlet_weights(rng, 40, N) * mass

    def measured():
        measurer = Measurer(h, mass, plan, OF_BENEFIT)
        sums = measurer.sums(scores, weights)
        return sums.shape[-1], measurer(sums)

    cells, pooled = measured()
    monkeypatch.setattr(ranking, "MOST_LEVELS", N)
    levels, exact = measured()
    assert cells < N / 10 < levels
    for key, draws in exact.items():
        np.testing.assert_array_equal(np.isnan(pooled[key]), np.isnan(draws))
        gap = np.abs((pooled[key] - draws).mean(axis=0))
        assert not np.any(gap > draws.std(axis=0) / 63 + 1e-12), key


def test_predictors_that_rank_alike_get_the_same_draws():
    h = SHAPES["normal"]
    tau = (2 + h + RNG.normal(size=(10, N))).astype(np.float32)
    difference = tbpreport.evaluate(tau, {"h": h, "exp": np.exp(h)}).differences["h - exp"]
    for each in (difference.cb, difference.qini, difference.autoc):
        np.testing.assert_allclose(each.draws, 0, atol=1e-12)
