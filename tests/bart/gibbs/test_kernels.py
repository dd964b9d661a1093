"""The compiled loops against NumPy and SciPy."""

import numpy as np
import pytest
from numba import njit
from scipy import special, stats

from tbpreport.bart.gibbs import sample_periods, vector
from tbpreport.bart.gibbs.chain import Chain
from tbpreport.bart.gibbs.model import build_model
from tbpreport.bart.gibbs.normal import normal_above, normal_cdf
from tbpreport.bart.gibbs.predicting import predict
from tbpreport.bart.gibbs.rules import bin_rows, rules_for
from tbpreport.bart.gibbs.tree import END, LEAF, RULE, tree_prior
from tbpreport.bart.protocol import PersonPeriods, Problem, Settings


@njit
def cdf(values):
    return np.array([normal_cdf(each) for each in values])


@njit
def truncated(bound, n, key=0):
    return np.array([normal_above(np.float32(bound), key, i) for i in range(n)])


def members(bits, n):
    return np.unpackbits(bits.view(np.uint8), axis=-1, bitorder="little")[..., :n].astype(bool)


def test_normal_cdf_is_accurate_to_float32():
    x = np.linspace(-12, 12, 20_001, dtype=np.float32)
    exact = special.ndtr(x.astype(float))
    assert np.abs(cdf(x) - exact).max() < 4 * np.finfo(np.float32).eps
    np.testing.assert_allclose(cdf(x), exact, rtol=12**2 * np.finfo(np.float32).eps)


def test_latent_draws_are_independent_between_patients_and_between_iterations():
    keys = np.random.default_rng(0).integers(2**53, size=8)
    u = special.ndtr(np.array([truncated(-9, 2**16, key) for key in keys], float))
    pairs = [(u[:, :-lag], u[:, lag:]) for lag in (1, 2, 3, 16, 256, 4096)] + [(u[:-1], u[1:])]
    for first, second in pairs:
        counts = np.histogram2d(first.ravel(), second.ravel(), 32, [(0, 1), (0, 1)])[0]
        assert stats.chi2_contingency(counts).pvalue > 1e-4 / len(pairs)


@pytest.mark.parametrize("bound", [-9, -2, -0.3, 0, 1.1, 4, 9])
def test_truncated_normal_draws(bound):
    draws = truncated(bound, 200_000)
    assert draws.min() >= np.float32(bound)
    assert stats.kstest(draws.astype(float), stats.truncnorm(bound, np.inf).cdf).pvalue > 1e-4
    assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / np.sqrt(len(draws))


@pytest.mark.parametrize("form", ["_add_by_mask", "_add_by_table"])
def test_each_processor_s_loop_adds_and_sums_the_right_rows(form, monkeypatch):
    chosen, add_and_sum = getattr(vector, form), vector.add_and_sum
    for name in ("_add_by_mask", "_add_by_table"):
        monkeypatch.setattr(vector, name, chosen)
    rng, amounts = np.random.default_rng(0), (np.float32(3), np.float32(-7))
    sets = rng.integers(2**64, size=(5, 9), dtype=np.uint64)
    values, weights = rng.integers(1, 20, size=(2, 9 * 64)).astype(np.float32)  # sums are exact
    rows = members(sets, 9 * 64) & (np.arange(9 * 64) >= 128)
    expected = values + amounts @ rows[[4, 1]]
    loop = njit(lambda v, w, s: add_and_sum(v, w, s, (4, 1), amounts, (0, 3, 2), 2, 9))
    assert loop(values, weights, sets) == tuple(rows[[0, 3, 2]] @ (expected * weights))
    np.testing.assert_array_equal(values, expected)


def test_rules_cover_ties_constants_and_missing_values():
    x = np.array([[1, 5, 1], [2, 5, np.nan], [2, 5, 3], [7, 5, 3]])
    rules, row = rules_for(bin_rows(np.array([0, 1, 0, 1], bool), x, 100))
    assert row is None
    assert rules.first.tolist() == [0, 1, 3, 5, 7]
    assert members(rules.goes_left, 4).astype(int).tolist() == [
        [1, 0, 1, 0],
        [1, 0, 0, 0],
        [1, 1, 1, 0],
        [0, 1, 0, 0],  # the missing value goes left
        [1, 1, 0, 0],
        [1, 0, 0, 0],  # and right
        [1, 0, 1, 1],
    ]


def test_many_values_are_cut_at_quantiles():
    x = np.random.default_rng(0).lognormal(size=(1000, 1))
    rules, row = rules_for(bin_rows(np.arange(1000) % 2 == 0, x, 9))
    sent_left = members(rules.goes_left[1:], 20)[:, row].sum(axis=1)  # 20 rows, once merged
    assert sent_left.tolist() == list(range(100, 1000, 100))


@pytest.mark.parametrize(("binary", "levels"), [(False, 500), (True, 500), (False, 9), (True, 9)])
def test_running_residuals_counts_and_predictions_match_the_trees(binary, levels):
    rng, n = np.random.default_rng(0), 9001  # several blocks, and a ragged last word
    x, a = rng.integers(levels, size=(n, 3)) / levels, rng.random(n) < 0.4
    y = np.sin(9 * x[:, 0] * x[:, 1]) + a * x[:, 2] + rng.normal(0, 0.3, n)
    problem = Problem(x, a, (y > 0.5) * 1.0 if binary else y, binary)
    rules, row = rules_for(bin_rows(a, x, 100))
    assert (row is not None) == (levels == 9)
    model = build_model(problem, row, Settings(trees=6))
    chain = Chain(model, rules, tree_prior(Settings().prior, rules), 6, rng)
    *_, (draws, _) = chain.run(250)
    left = members(rules.goes_left, model.rows)
    weights = np.ones(n) if row is None else np.bincount(row)
    forest = chain.state.forest

    def walk(j, node, rows, check_counts):
        tree = forest.trees[j]
        if tree[RULE, node] == LEAF:
            assert not check_counts or forest.patients[j, node] == weights[rows].sum()
            return rows * forest.value[j, node]
        goes = left[tree[RULE, node]]
        children = ((node + 1, rows & goes), (tree[END, node + 1], rows & ~goes))
        return sum(walk(j, *child, check_counts) for child in children)

    def total(check_counts=False):
        return sum(walk(j, 0, np.ones(model.rows, bool), check_counts) for j in range(6))

    assert forest.trees[:, END, 0].max() > 9
    running = (chain.state.target - chain.state.residual)[: model.rows]
    np.testing.assert_allclose(running, total(check_counts=True), atol=2e-5)
    arms = predict(draws, 0, len(draws.intercept), rules)[0, :, -1, : model.rows]
    for arm in (0, 1):
        left[0] = not arm
        np.testing.assert_allclose(arms[arm], total(), atol=2e-5)


@pytest.mark.parametrize("arms, effect_trees", [(2, 0), (2, 5), (3, 0)])
def test_each_arm_and_period_is_predicted_as_if_everyone_had_been_in_it(arms, effect_trees):
    rng, n = np.random.default_rng(1), 4200  # more than one block of rows
    x, a, period = rng.normal(size=(n, 2)), rng.integers(arms, size=n), rng.integers(4, size=n)
    y = rng.random(n) < special.ndtr(np.sin(2 * period + a) * x[:, 0] + a * (x[:, 1] > 0))
    problem, rows = Problem(x, a, np.zeros(n), True), PersonPeriods(np.arange(n), period, y, 4)
    settings = Settings(20, 100, 5, 1, effect_trees=effect_trees)
    posterior = sample_periods(problem, rows, settings, lambda steps: None)
    rules, found = posterior.rules, posterior.by_period(0, 0, 5)
    for k, arm in np.ndindex(4, arms):
        left = [arm == 0] if arms == 2 else np.arange(arms) != arm
        sides = [
            rules.everyone * np.array(own, np.uint64)[:, None] for own in (left, np.arange(3) >= k)
        ]
        alike = np.vstack([sides[0], rules.goes_left[rules.treatments :], sides[1]])
        wanted = predict(posterior.chains[0], 0, 5, rules._replace(goes_left=alike), observed=True)
        wanted = special.ndtr(wanted[0, 0, :, :n] + posterior.offset)
        np.testing.assert_allclose(found[k, arm], wanted, atol=1e-5)
    assert np.ptp(found, axis=0).max() > 0.2 and np.ptp(found, axis=1).max() > 0.2
