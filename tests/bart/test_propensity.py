import numpy as np

from tbpreport.bart import gibbs, propensity
from tbpreport.bart.repeating import Patience


def test_draws_that_round_to_0_or_1_still_give_a_score_between(monkeypatch):
    treated = np.array([False, True])
    monkeypatch.setattr(gibbs.GibbsPosterior, "arms", lambda *_: treated[None, None].astype("f"))
    found = propensity.fit_propensity(np.zeros((2, 1)), treated, seed=1).mean
    assert 0 < found[0] < 1e-6 and 1 - 1e-6 < found[1] < 1


def test_a_subsample_of_a_large_arm_still_gives_the_cohort_s_propensity():
    rng = np.random.default_rng(1)
    x = rng.integers(2, size=100_000)
    treated = rng.random(len(x)) < np.where(x, 0.005, 0.001)
    found = propensity.fit_propensity(x[:, None] * 1.0, treated, 1, None, Patience(draws=1)).mean
    for level in (x == 0, x == 1):  # the prior moves it by less than its standard error
        error = abs(found[level].mean() / treated[level].mean() - 1)
        assert error < 1 / np.sqrt(treated[level].sum())
