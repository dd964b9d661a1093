import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tbpreport.errors import InputError
from tbpreport.study.populations import ContinuousPopulation

POPULATION = ContinuousPopulation()


def test_exact_measures():
    measures = [POPULATION.mean_benefit, POPULATION.cb("h"), POPULATION.qini("h")]
    assert_allclose(measures, [2 / 3, 7 / 47, 7 / 120])
    curve = POPULATION.calibration("h", [-0.1, 0, 0.4, 1, 1.6, 2, 2.1])
    assert_allclose(curve, [np.nan, 0, 0.3, 0.75, 0.9, 1, np.nan])


def test_sample_agrees_with_the_closed_forms():
    frame = POPULATION.sample(200_000, 1)
    h = POPULATION.predictions(frame)["h"]
    rank = stats.triang(0.5, scale=2).cdf(h)
    residual = frame.tau - POPULATION.calibration("h", h)
    noise = frame.y - frame.tau * (frame.a - 0.5) - np.maximum(frame.x2, frame.z) - frame.x1 / 10
    centred = [
        frame.tau - POPULATION.mean_benefit,
        frame.tau * (rank - 0.5) - POPULATION.qini("h"),
        *(residual[np.floor(2 * h) == quarter] for quarter in range(4)),
        (frame.a - frame.e) * frame.z,
        noise**2 - POPULATION.sigma**2,
    ]
    for values in centred:
        assert abs(values.mean()) < 4 * stats.sem(values)


def test_bad_input():
    with pytest.raises(InputError, match="sigma"):
        ContinuousPopulation(sigma=-1)
    with pytest.raises(InputError, match="no predictor"):
        POPULATION.cb("h1")
