import numpy as np

from tbpreport.bart import propensity


def test_draws_that_round_to_0_or_1_still_give_a_score_between(monkeypatch):
    treated, count = np.array([False, True]), propensity.DRAWS // propensity.THIN
    monkeypatch.setattr(propensity, "_draws", lambda *_: [treated.astype(np.float32)] * count)
    found = propensity.fit_propensity(np.zeros((2, 1)), treated, seed=1)
    assert 0 < found[0] < 1e-6 and 1 - 1e-6 < found[1] < 1
