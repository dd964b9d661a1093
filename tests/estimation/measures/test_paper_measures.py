"""The paper's measures against slow, obvious implementations and exact values."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tbpreport.estimation.measures.calibration import Smoother, Strata, count_near
from tbpreport.estimation.measures.discrimination import concentration_of_benefit, share_outside
from tbpreport.estimation.measures.ranking import Joint, Ranking
from tbpreport.estimation.measures.sums import chunks
from tbpreport.resampling import dirichlet_weights
from tbpreport.study.populations import BinaryPopulation

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)
cohorts = given(seed=st.integers(0, 10**6), n=st.integers(1, 60), levels=st.integers(1, 200))


def cohort(seed, n, levels):
    rng = np.random.default_rng(seed)
    h = rng.integers(levels, size=n) / levels
    return h, 1 + h + rng.normal(0, 0.2, (3, n)), rng.dirichlet(np.ones(n), 3)


def population(h, tau, weights):
    weights = np.broadcast_to(
        weights / weights.sum(axis=-1, keepdims=True), np.atleast_2d(tau).shape
    )
    ranking = Ranking.of(h)
    return Joint.of(ranking.levels, ranking.totals(weights), ranking.totals(weights * tau))


def totals(h, tau, weights):
    found = population(h, tau, weights)
    return found.mass, found.score


@quick
@cohorts
def test_cb_compares_treating_at_random_with_treating_the_higher_of_two(seed, n, levels):
    h, tau, weights = cohort(seed, n, levels)
    chosen = (h[:, None] > h) + 0.5 * (h[:, None] == h)
    expected = [
        1 - (w @ t) / (2 * np.sum(np.outer(w * t, w) * chosen))
        for t, w in zip(tau, weights, strict=True)
    ]
    np.testing.assert_allclose(
        concentration_of_benefit(population(h, tau, weights)), expected, atol=1e-12
    )


@quick
@cohorts
def test_cb_ignores_row_order_weight_scale_and_monotone_changes(seed, n, levels):
    h, tau, weights = cohort(seed, n, levels)
    order = np.random.default_rng(seed).permutation(n)
    changed = population(np.exp(h[order]), tau[:, order], 7 * weights[:, order])
    original = concentration_of_benefit(population(h, tau, weights))
    np.testing.assert_allclose(concentration_of_benefit(changed), original, atol=1e-12)


def test_weights_act_as_duplicated_rows():
    h, tau, _ = cohort(0, 30, 8)
    copies = np.arange(30) % 3 + 1
    repeated = population(h.repeat(copies), tau.repeat(copies, axis=1), np.ones(copies.sum()))
    weighted = concentration_of_benefit(population(h, tau, copies * 1.0))
    np.testing.assert_allclose(weighted, concentration_of_benefit(repeated))


@quick
@cohorts
def test_strata_are_group_means(seed, n, levels):
    h, tau, _ = cohort(seed, n, levels)
    curve = Strata(np.unique(h), np.unique(h))(*totals(h, tau, np.ones(n)))
    np.testing.assert_allclose(curve.T, [tau[:, h == each].mean(axis=1) for each in np.unique(h)])


@pytest.mark.parametrize(("levels", "tolerance"), [(300, 1e-12), (10**9, 1.3e-4)])
def test_the_smoother_is_nadaraya_watson(levels, tolerance):
    h, tau, _ = cohort(1, 4000, levels)
    grid = np.linspace(0, 1, 21)
    kernel = np.exp(-0.5 * ((h[:, None] - grid) / 0.05) ** 2)
    curve = Smoother(np.unique(h), grid, 0.05, linear=False)(*totals(h, tau, np.ones(4000)))
    np.testing.assert_allclose(curve, tau @ kernel / kernel.sum(axis=0), atol=tolerance)


def test_patients_near_a_point_are_those_within_two_bandwidths():
    h = np.r_[np.linspace(0, 1, 50), np.linspace(9, 10, 50)]
    assert count_near(h, np.array([1.39, 1.41, 5]), 0.2).tolist() == [1, 0, 0]


def test_exact_values_of_the_binary_population():
    p = np.array([0.181, 0.100, 0.035, 0.148, 0.174, 0.087, 0.121, 0.154])
    x1, x2, z = np.array([[int(bit) for bit in f"{cell:03b}"] for cell in range(7, -1, -1)]).T
    tau = -0.2942 + 0.1604 * x1 + 0.1456 * x2 + 0.3717 * z
    coarse = population((x1 + x2) / 2, tau, p)
    mass, benefit = coarse.mass[0], coarse.score[0]
    assert benefit.sum() == pytest.approx(0.0490795, abs=5e-8)
    assert concentration_of_benefit(coarse) == pytest.approx(0.609856, abs=5e-7)
    assert benefit / mass == pytest.approx([-0.1307, 0.0325, 0.2512], abs=5e-5)
    finer = concentration_of_benefit(population(2.0 * x2 + x1, tau, p))  # ranks as h3 does
    assert finer == pytest.approx(0.632451, abs=5e-7)
    assert finer == pytest.approx(BinaryPopulation.balanced().cb("h3"))


def test_exact_values_of_the_continuous_population():
    x1, x2 = np.indices((800, 800)).reshape(2, -1) + 0.5  # a midpoint rule: errors of order 1/800²
    h, tau = (x1 + x2) / 800, np.maximum(x1, x2) / 800
    whole = population(h, tau, np.ones(len(h)))
    mass, benefit = whole.mass[0], whole.score[0]
    assert benefit.sum() == pytest.approx(2 / 3, abs=2e-6)
    assert concentration_of_benefit(whole) == pytest.approx(7 / 47, abs=2e-6)
    levels = np.unique(h)
    truth = np.where(levels <= 1, 0.75 * levels, (levels + 2) / 4)
    np.testing.assert_allclose(benefit / mass, truth, atol=1 / 800)


def test_share_outside_counts_both_sides_and_undefined_draws():
    assert share_outside(np.array([0, 0.5, 0.99, 1, -0.1, np.nan, np.inf, 0.2])) == 0.5


def test_bootstrap_weights_have_the_dirichlet_variance():
    weights = dirichlet_weights(np.random.default_rng(0), 100_000, 4)
    weights = weights / weights.sum(axis=1, keepdims=True)
    squares = (weights[:, 0] - 0.25) ** 2
    assert abs(squares.mean() - 3 / 80) < 4 * squares.std() / np.sqrt(len(squares))


@pytest.mark.parametrize("patients", [1, 5000, 10**7])
def test_chunks_cover_each_draw_once(patients):
    assert [i for start, stop in chunks(77, patients) for i in range(start, stop)] == list(
        range(77)
    )
