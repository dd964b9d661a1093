import numpy as np

from tbpreport.estimation.measures import widening

RNG = np.random.default_rng(0)


def test_imputations_get_the_variance_of_rubin_s_rules_and_keep_their_means():
    draws = RNG.normal(size=(6, 50, 2)) + np.repeat([0, 1, 3], 2)[:, None, None]
    blocks, wide = draws.reshape(3, 100, 2), widening.for_imputations(draws, 3)
    total = blocks.var(axis=1).mean(axis=0) + (1 + 1 / 3) * blocks.mean(axis=1).var(axis=0, ddof=1)
    np.testing.assert_allclose(wide.var(axis=(0, 1)), total)
    np.testing.assert_allclose(wide.reshape(3, 100, 2).mean(axis=1), blocks.mean(axis=1))
