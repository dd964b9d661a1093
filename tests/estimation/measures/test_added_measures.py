"""The measures that go beyond the paper, against brute force and known truths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from tbpreport.estimation.estimand import Estimand
from tbpreport.estimation.fitting.nuisance import inverse_probability_weights
from tbpreport.estimation.measures import agreement, discrimination
from tbpreport.estimation.measures.calibration import Smoother, Strata, simultaneous_band
from tbpreport.estimation.measures.ranking import Joint, Ranking
from tbpreport.estimation.measures.widening import to_standard_error
from tbpreport.estimation.outcomes.basic import Outcome
from tbpreport.estimation.scores import Correction
from tbpreport.resampling import effective_size

quick = settings(max_examples=30, derandomize=True, deadline=None, database=None)
cohorts = given(seed=st.integers(0, 10**6), n=st.integers(8, 40), levels=st.integers(2, 100))


def cohort(seed, n, levels):
    """One draw for patients with ties and unequal weights."""
    rng = np.random.default_rng(seed)
    h = np.r_[0, 1, rng.integers(levels, size=n - 2)] / levels
    tau, w = h + rng.normal(0.5, 0.3, n), rng.dirichlet(np.ones(n))
    ranking = Ranking.of(h)
    return h, tau, w, Joint.of(ranking.levels, *ranking.totals(np.array([[w], [w * tau]])))


def toc_by_hand(h, tau, w, q):
    """Treat from the top down, and the same fraction of everyone tied at the cut."""
    above, tied = (h > h[:, None]) @ w, (h == h[:, None]) @ w
    return np.clip((q - above) / tied, 0, 1) @ (w * tau) / q - w @ tau


@quick
@cohorts
def test_toc_autoc_and_qini_are_the_curve_and_its_integrals(seed, n, levels):
    h, tau, w, population = cohort(seed, n, levels)
    q = np.array([0.01, 0.3, 0.77, 1])
    by_hand = [toc_by_hand(h, tau, w, each) for each in q]
    np.testing.assert_allclose(
        discrimination.targeting_curve(population, q)[0], by_hand, atol=1e-10
    )
    kinks = np.unique((h > h[:, None]) @ w)[1:]
    for measure, power in ((discrimination.autoc, 0), (discrimination.qini, 1)):
        area = integrate.quad(
            lambda q, power=power: q**power * toc_by_hand(h, tau, w, q),
            0,
            1,
            points=kinks,
            limit=200,
        )[0]
        assert measure(population)[0] == pytest.approx(area, abs=1e-7)


@quick
@cohorts
def test_cb_follows_from_qini(seed, n, levels):
    population = cohort(seed, n, levels)[-1]
    twice = 2 * discrimination.qini(population)
    expected = twice / (population.mean + twice)
    np.testing.assert_allclose(discrimination.concentration_of_benefit(population), expected)


@quick
@cohorts
def test_calibration_summaries_and_net_benefit(seed, n, levels):
    h, tau, w, population = cohort(seed, n, levels)
    assert agreement.calibration_in_the_large(population)[0] == pytest.approx(w @ (tau - h))
    slope = np.polyfit(h, tau, 1, w=np.sqrt(w))[0]
    assert agreement.calibration_slope(population)[0] == pytest.approx(slope)
    means = np.array([np.average(tau[h == each], weights=w[h == each]) for each in h])
    curve = population.score / population.mass
    error = agreement.mean_absolute_error(population, population.levels, curve)
    assert error[0] == pytest.approx(w @ np.abs(means - h))
    thresholds = np.array([-1, h[3], 0.4, 2])
    expected = [w @ ((tau - t) * (h >= t)) for t in thresholds]
    np.testing.assert_allclose(
        agreement.net_benefit(population, thresholds)[0], expected, atol=1e-12
    )


def test_known_truths_when_h_is_uniform_and_the_benefit_is_its_square():
    n = 10_000  # a midpoint rule, whose errors are of order 1/n at worst
    h = (np.arange(n) + 0.5) / n
    population = Joint.of(h, np.ones((1, n)), h[None] ** 2)
    grid, half = np.linspace(0, 1, 101), np.array([0.5])
    found = [
        discrimination.qini(population),
        discrimination.autoc(population),
        discrimination.targeting_curve(population, half)[0],
        agreement.calibration_in_the_large(population),
        agreement.calibration_slope(population),
        agreement.mean_absolute_error(population, grid, grid[None] ** 2),
        agreement.net_benefit(population, half)[0],
    ]
    np.testing.assert_allclose(
        np.ravel(found), [1 / 12, 5 / 18, 1 / 4, -1 / 6, 1, 1 / 6, 1 / 24], atol=1 / n
    )


@pytest.mark.parametrize(("levels", "tolerance"), [(300, 1e-8), (10**9, 1.3e-4)])
def test_the_local_line_is_weighted_least_squares(levels, tolerance):
    h, tau, w, population = cohort(1, 4000, levels)
    grid = np.linspace(0, 1, 11)
    kernels = stats.norm.pdf(h - grid[:, None], scale=0.05)
    lines = [
        np.polyfit(h - at, tau, 1, w=np.sqrt(w * k))[1] for at, k in zip(grid, kernels, strict=True)
    ]
    curve = Smoother(population.levels, grid, 0.05, linear=True)(population.mass, population.score)
    np.testing.assert_allclose(curve[0], lines, atol=tolerance)


def test_a_curve_s_standard_error_follows_from_its_linear_weights():
    rng = np.random.default_rng(0)
    levels, mass, variance = np.sort(rng.random(40)), rng.random((1, 40)), rng.random((1, 40))
    for curve in (Smoother(levels, np.linspace(0, 1, 5), 0.2, linear=True), Strata(levels, levels)):
        weights = curve(mass, np.eye(40))
        np.testing.assert_allclose(
            curve.standard_error(mass, variance), np.sqrt(variance @ weights**2)
        )


def test_widening_keeps_the_mean_and_never_narrows():
    draws = np.random.default_rng(0).normal(3, 1, (2, 100, 2))
    wider = to_standard_error(draws, np.array([2, 0.1]))
    np.testing.assert_allclose(wider.mean(axis=(0, 1)), draws.mean(axis=(0, 1)))
    np.testing.assert_allclose(wider.std(axis=(0, 1)), [2, draws[..., 1].std()])


def test_the_simultaneous_band_has_sidak_s_width_for_independent_points():
    draws = np.random.default_rng(0).normal(size=(100_000, 12))
    draws[:, 10], draws[:, 11] = np.nan, 3
    lower, upper = simultaneous_band(draws)
    sidak = stats.norm.isf((1 - 0.95**0.1) / 2)
    density = 10 * 0.95**0.9 * 2 * stats.norm.pdf(sidak)
    error = np.sqrt(0.95 * 0.05 / len(draws)) / density
    assert np.mean(upper[:10] - lower[:10]) / 2 == pytest.approx(sidak, abs=4 * error)
    assert np.isnan(lower[10])
    assert lower[11] == upper[11] == 3


@pytest.mark.parametrize("sign", [1, -1])
def test_the_correction_is_the_one_step_formula(sign):
    rng = np.random.default_rng(0)
    e, y, arms = rng.uniform(0.1, 0.9, 50), rng.normal(size=50), rng.normal(size=(2, 3, 50))
    a = rng.random(50) < e
    residual = (a - e) * (y - np.where(a, arms[1], arms[0])) / (e * (1 - e))
    estimand = Estimand.of_arms([-sign, sign])
    corrected = Correction(estimand, Outcome(y, a), 1 / np.where(a, e, 1 - e))(arms)
    np.testing.assert_allclose(
        corrected, sign * (arms[1] - arms[0] + residual), atol=1e-5
    )  # float32


def test_weights_suit_a_rare_treatment_and_count_truncation():
    a, e = np.arange(200_000) < 400, np.full(200_000, 0.002)
    plain = inverse_probability_weights(e, a)
    assert plain.truncated == 0
    np.testing.assert_allclose(plain.values[a], 500)
    e[0] = 1e-9
    capped = inverse_probability_weights(e, a)
    assert capped.truncated == 1
    assert capped.values[0] / capped.values[1] == pytest.approx(20)
    assert capped.values[a].sum() == pytest.approx(200_000)
    assert effective_size(capped.values[a]) == pytest.approx(419**2 / 799)
