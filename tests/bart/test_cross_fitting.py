import numpy as np
import pytest

from tbpreport.bart.cross_fitting import held_out_means
from tbpreport.bart.propensity import fit_propensity
from tbpreport.bart.protocol import Problem, Settings
from tbpreport.bart.repeating import Patience
from tbpreport.bart.trend import linear_trend, normal_scores
from tbpreport.resampling import Resampling

RNG, N = np.random.default_rng(0), 400
X, A, SITE = RNG.normal(size=(N, 2)), RNG.random(N) < 0.5, np.arange(N) % 20


@pytest.mark.parametrize("binary", [False, True])
def test_no_outcome_in_a_patient_s_cluster_moves_their_means(binary):
    y = 1.0 * (X[:, 0] + RNG.normal(size=N) > 0) if binary else X[:, 0] + RNG.normal(size=N)
    means = [
        held_out_means(
            Problem(X, A, each, binary),
            Settings(10, 40, 40),
            Resampling.of(N, SITE),
            2.0,
            Patience(draws=1),
        ).mean
        for each in (y, np.where(SITE == 3, 1 - y, y))
    ]
    same = (means[0] == means[1]).all(axis=0)
    assert (
        same[SITE == 3].all() and same.mean() <= 7 / 20
    )  # those who share its fold in every split


def test_a_propensity_learns_nothing_of_a_cluster_from_itself():
    treated, trait = SITE % 2 == 0, RNG.normal(size=(20, 1))[SITE]  # the trait marks the cluster
    for resampling, learned in ((None, True), (Resampling.of(N, SITE), False)):
        e = fit_propensity(trait, treated, 1, resampling, Patience(draws=1)).mean
        assert (np.where(treated, e, 1 - e).mean() > 0.8) == learned


def test_the_trend_follows_each_arm_s_slope_and_no_outlier():
    scores = normal_scores(np.exp(5 * X))
    means = np.array([scores[:, 0], 2 + 3 * scores[:, 0] - scores[:, 1]], float)
    trend = linear_trend(scores, A, np.where(A, means[1], means[0]), np.arange(N // 2))
    np.testing.assert_allclose(trend, means, atol=0.01)
    assert np.abs(scores).max() < 3
