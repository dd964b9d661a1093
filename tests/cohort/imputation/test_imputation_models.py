"""Estimates and the spread of draws against statsmodels, and matching against brute force."""

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import cho_solve
from statsmodels.miscmodels.ordinal_model import OrderedModel
from threadpoolctl import threadpool_limits

from tbpreport.cohort.imputation import models
from tbpreport.cohort.imputation.columns import Predictors
from tbpreport.cohort.imputation.donors import nearby

N = 3000
ROWS = np.arange(N)
X = sm.add_constant(np.random.default_rng(1).normal(size=(N, 3))).astype(np.float32)
PREDICTORS = Predictors(X[:, :3], X[:, 2:], np.array([1]))
ETA = X @ np.array([0, 1, -0.5, 0])


@pytest.fixture(autouse=True)
def one_thread():
    with threadpool_limits(1):
        yield


def assert_drawn_from(draws, mean, error):
    assert (np.abs(draws.mean(axis=0) - mean) < 4 * error / np.sqrt(len(draws))).all()
    assert_allclose(draws.std(axis=0), error, rtol=4 / np.sqrt(2 * len(draws)))


def test_linear():
    rng = np.random.default_rng(1)
    y = ETA + rng.normal(0, 2, N)
    reference = sm.OLS(y, X.astype(float)).fit()
    draws = np.array([models.linear(PREDICTORS, ROWS, y, rng) for _ in range(500)])
    assert_drawn_from(draws, reference.params, reference.bse)


@pytest.mark.parametrize("cuts", [[0.5], [-2, 0, 0.1, 3]])
@pytest.mark.parametrize("far", [False, True])
def test_proportional_odds(cuts, far):
    rng = np.random.default_rng(1)
    y = np.searchsorted(cuts, ETA + rng.logistic(size=N))
    model = OrderedModel(y, X[:, 1:].astype(float), distr="logit")
    reference = model.fit(method="bfgs", gtol=1e-8, disp=False)
    start = np.r_[0, -9, 9, 9, np.arange(len(cuts))] if far else None
    posterior = models.proportional_odds(PREDICTORS, ROWS, y, start)
    thresholds = model.transform_threshold_params(reference.params)[1:-1]
    assert_allclose(posterior.mean[1:], np.r_[reference.params[:3], thresholds], atol=2e-3)
    errors = np.sqrt(np.diag(cho_solve((posterior.factor, True), np.eye(4 + len(cuts)))))
    assert_allclose(errors[1:4], reference.bse[:3], rtol=0.1)  # the curvature may lag a step
    draws = np.array([posterior.draw(rng) for _ in range(300)])
    draws = np.c_[draws[:, 1:4], draws[:, 4] - draws[:, 0]]
    assert_drawn_from(draws, reference.params[:4], reference.bse[:4])


def test_multinomial():
    rng = np.random.default_rng(1)
    y = (np.c_[np.zeros(N), ETA, X[:, 3] - 1] + rng.gumbel(size=(N, 3))).argmax(axis=1)
    reference = sm.MNLogit(y, X.astype(float)).fit(disp=False)
    draws = np.array([models.multinomial(PREDICTORS, ROWS, y, rng) for _ in range(150)])
    assert_drawn_from(draws[..., 1:] - draws[..., :1], reference.params, reference.bse)


@pytest.mark.parametrize("donors", [1, 3, 5, 6, 40])
def test_matching_uses_exactly_the_five_nearest(donors):
    rng = np.random.default_rng(1)
    observed = rng.normal(size=donors)
    for wanted in (-9, -0.4, 0.1, 9):
        nearest = np.argsort(np.abs(observed - wanted))[:5]
        assert set(nearby(observed, np.full(200, wanted), rng)) == set(nearest)


def test_all_tied_donors_are_eligible():
    chosen = nearby(np.repeat([0.0, 1.0], 100), np.full(5000, 0.9), np.random.default_rng(1))
    assert chosen.min() >= 100
    assert len(set(chosen)) == 100


def test_proportional_hazards_agrees_with_statsmodels():
    rng = np.random.default_rng(5)
    x = PREDICTORS.block(ROWS)
    time = rng.exponential(np.exp(-x[:, 1]))
    event, exit = 1.0 * (time < 1), np.minimum(time, 1).round(2)
    posterior, _ = models.proportional_hazards(PREDICTORS, ROWS, event, exit, None)
    theirs = sm.PHReg(exit, x[:, 1:], event).fit()
    assert (np.abs(posterior.mean[1:] - theirs.params) < 0.2 * theirs.bse).all()  # the prior's pull
    errors = np.sqrt(np.linalg.inv(posterior.factor @ posterior.factor.T).diagonal())
    # Taking the baseline as known matters only to the covariate that has an effect.
    np.testing.assert_allclose(errors[2:], theirs.bse[1:], rtol=0.01)
