import numpy as np
import pytest
from numpy.testing import assert_allclose

from tbpreport.errors import InputError
from tbpreport.study.populations import BinaryPopulation

BALANCED, UNBALANCED = BinaryPopulation.balanced(), BinaryPopulation.unbalanced()


def test_shares_treated():
    assert BALANCED.share_treated == pytest.approx(0.5098331, abs=5e-8)
    assert UNBALANCED.share_treated == pytest.approx(0.0693, abs=5e-8)


@pytest.mark.parametrize("population", [BALANCED, UNBALANCED])
def test_exact_measures(population):
    assert population.mean_benefit == pytest.approx(0.0490795, abs=5e-8)
    cb = [population.cb(name) for name in population.predictors]
    qini = [population.qini(name) for name in population.predictors]
    assert_allclose(cb, [0.609856, 0.609856, 0.632451, 0.632451], rtol=0, atol=5e-7)
    assert_allclose(qini, [0.038359, 0.038359, 0.042226, 0.042226], rtol=0, atol=5e-7)
    curve = population.calibration("h1", [0, 0.25, 0.5, 1])
    assert_allclose(curve, [-0.1307, np.nan, 0.0325, 0.2512], rtol=0, atol=5e-5)


@pytest.mark.parametrize(
    ("population", "name", "levels"),
    [
        (BALANCED, "h3", [-0.1307, -0.0627, 0.0992, 0.2512]),
        (BALANCED, "h4", [-0.0214, 0.0669, 0.1573, 0.3148]),
        (UNBALANCED, "h4", [-0.2303, -0.1096, -0.0292, 0.1242]),
    ],
)
def test_levels(population, name, levels):
    h = population.predictions(population.sample(500, 1))[name]
    assert_allclose(np.unique(h), levels, rtol=0, atol=5e-5)


@pytest.mark.parametrize("name", ["h2", "h3"])
def test_calibrated_predictors_lie_on_the_diagonal(name):
    h = BALANCED.cells()[name]
    assert_allclose(BALANCED.calibration(name, h), h)


def test_sample_follows_the_cells():
    frame = UNBALANCED.sample(200_000, 1)
    for cell in UNBALANCED.cells().itertuples():
        inside = (frame.x1 == cell.x1) & (frame.x2 == cell.x2) & (frame.z == cell.z)
        rows = frame[inside]
        assert (rows.tau == cell.tau).all()
        arms = [(rows.y[rows.a == 0], cell.mu0), (rows.y[rows.a == 1], cell.mu1)]
        for events, p in [(inside, cell.p), (rows.a, cell.e), *arms]:
            assert abs(events.mean() - p) < 4 * np.sqrt(p * (1 - p) / len(events))


def test_seed_fixes_the_sample_and_predictions_follow_the_rows():
    frame = BALANCED.sample(50, 3)
    assert frame.equals(BALANCED.sample(50, 3))
    assert not frame.equals(BALANCED.sample(50, 4))
    assert_allclose(BALANCED.predictions(frame[::-1])["h1"], (frame.x1 + frame.x2)[::-1] / 2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BinaryPopulation(probabilities=[0.1] * 8), "sum to 1"),
        (lambda: BinaryPopulation(control=[0.9, 0.2, 0, 0]), "risk is outside"),
        (lambda: BinaryPopulation(treatment=[0, 0.5]), "never treated"),
        (lambda: BinaryPopulation(benefit="large"), "4 finite numbers"),
        (lambda: BALANCED.sample(0, 1), "whole number"),
        (lambda: BALANCED.cb("h5"), "no predictor"),
        (lambda: BALANCED.predictions(BALANCED.sample(5, 1).assign(x1=2)), "0 or 1"),
        (lambda: BALANCED.predictions(BALANCED.sample(5, 1).drop(columns="x2")), "lacks"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()
