"""The sampler against posteriors that are enumerated, tree by tree, with none of its code."""

from collections import Counter
from itertools import pairwise, product

import numpy as np
import pytest
from scipy import special, stats

from tbpreport.bart.gibbs import sample
from tbpreport.bart.gibbs.chain import Chain
from tbpreport.bart.gibbs.draws import Draws
from tbpreport.bart.gibbs.model import build_model
from tbpreport.bart.gibbs.moves import CHANGE, SHIFT, SWAP
from tbpreport.bart.gibbs.predicting import predict
from tbpreport.bart.gibbs.rules import bin_rows, rules_for
from tbpreport.bart.gibbs.tree import MOVES, tree_prior
from tbpreport.bart.protocol import Prior, Problem, Settings

PRIOR = Prior(alpha=0.9, beta=0.5)  # deep trees are common, so that swaps matter
RULES = [(0, 0), (1, 0), (1, 1)]  # (variable, cut) by rule number: treatment, then x in 0, 1, 2
BATCHES = 100


def tiny_problem(copies, binary):
    rng = np.random.default_rng(0)
    a, x = np.array(list(product([0, 1], [0, 1, 2])) * copies).T
    y = 0.6 * a * (x > 0) - 0.3 * x + rng.normal(size=len(a))
    return Problem(x[:, None].astype(float), a == 1, (y > 0) * 1.0 if binary else y, binary)


def all_trees(problem, rows=None, open_rules=(0, 1, 2), depth=0, place=0):
    """Yield every tree as (its splits in preorder, its leaves' rows, its prior probability)."""
    x = np.column_stack([problem.treatment, problem.covariates])
    rows = np.ones(len(x), bool) if rows is None else rows
    variables = Counter(RULES[rule][0] for rule in open_rules)
    split = PRIOR.alpha / (1 + depth) ** PRIOR.beta if variables else 0
    yield (), [rows], 1 - split
    for rule in open_rules:
        variable, cut = RULES[rule]
        others = [r for r in open_rules if RULES[r][0] != variable]
        lower = sorted({*others, *(r for r in open_rules if r < rule)})
        upper = sorted({*others, *(r for r in open_rules if r > rule)})
        left = x[:, variable] <= cut
        lefts = all_trees(problem, rows & left, lower, depth + 1, 2 * depth + 2)
        rights = all_trees(problem, rows & ~left, upper, depth + 1, 2 * depth + 3)
        for (ls, ll, lp), (rs, rl, rp) in product(lefts, rights):
            chosen = split / len(variables) / variables[variable]
            yield ((rule, place), *ls, *rs), ll + rl, chosen * lp * rp


def gaussian_evidence(problem, leaves, trees):
    """The marginal likelihood, and the posterior means of μ and σ, by quadrature over σ²."""
    y = problem.outcome - problem.outcome.mean()
    design = np.column_stack([np.ones(len(y)), problem.treatment, problem.covariates])
    linear = np.linalg.lstsq(design, y)[1][0] / (len(y) - 3)
    scale = linear * stats.chi2.ppf(1 - PRIOR.sigma_quantile, PRIOR.sigma_df) / 2
    variance = np.geomspace(0.01, 100, 300)[:, None]
    log_prior = (-PRIOR.sigma_df / 2 * np.log(variance) - scale / variance)[:, 0]
    member = np.array(leaves, float)
    values, vectors = np.linalg.eigh(member.T @ member * (np.ptp(y) / 2 / PRIOR.k) ** 2 / trees)
    rotated = vectors.T @ y
    total = values + variance
    weight = np.exp(log_prior - 0.5 * (np.log(total) + rotated**2 / total).sum(axis=1))
    mu = vectors @ np.average(values / total * rotated, 0, weight) + problem.outcome.mean()
    return weight.sum(), mu, np.average(np.sqrt(variance[:, 0]), 0, weight)


def probit_evidence(problem, leaves):
    value = np.linspace(-9, 9, 2001)
    p = special.ndtr(value + special.ndtri(problem.outcome.mean()))
    density = stats.norm.pdf(value, 0, 3 / PRIOR.k)
    counts = [(problem.outcome[rows].sum(), rows.sum()) for rows in leaves]
    return np.prod([np.average(p**k * (1 - p) ** (n - k), 0, density) for k, n in counts])


def sobol_evidence(problem, leaves, trees):
    """A probit model's marginal likelihood and posterior mean, by Sobol points from the prior."""
    points = stats.qmc.Sobol(len(leaves), seed=0).random_base2(17)
    latent = special.ndtri(points) * 3 / PRIOR.k / np.sqrt(trees) @ np.array(leaves, float)[:, :6]
    p = special.ndtr(latent + special.ndtri(problem.outcome.mean()))
    cells = problem.outcome.reshape(-1, 6)
    likelihood = np.prod(p ** cells.sum(axis=0) * (1 - p) ** (1 - cells).sum(axis=0), axis=1)
    return likelihood.mean(), np.average(p, 0, likelihood)


def visited_trees(problem, moves, iterations):
    rules, row = rules_for(bin_rows(problem.treatment, problem.covariates, 100))
    model = build_model(problem, row, Settings(trees=1, prior=PRIOR))
    chain = Chain(model, rules, tree_prior(PRIOR, rules, moves), 1, np.random.default_rng(1))
    list(chain.run(500))
    draws = Draws.join([part for part, _ in chain.run(iterations)])
    splits = list(zip(draws.rule.tolist(), draws.place.tolist(), strict=True))
    return [tuple(splits[start:stop]) for start, _, stop in draws.bounds.tolist()]


def assert_means(draws, expected, least_error=0.0):
    """Each column's mean is within Monte Carlo error: a false alarm in 10,000 runs, all told."""
    batches = draws.reshape(BATCHES, -1, draws.shape[-1]).mean(axis=1, dtype=float)
    error = np.maximum(batches.std(axis=0, ddof=1) / np.sqrt(BATCHES), least_error)
    limit = stats.t.isf(1e-4 / 2 / len(error), BATCHES - 1)
    assert np.max(np.abs(batches.mean(axis=0) - expected) / error) < limit


MOVE_SETS = {
    "grow and prune": (0.4, 0.6, 0, 0, 0),
    "change": (0.15, 0.15, 0.7, 0, 0),
    "shift": (0.15, 0.15, 0, 0.7, 0),
    "swap": (0.15, 0.15, 0, 0, 0.7),
    "default": MOVES,
}
CASES = [(name, 2, False) for name in MOVE_SETS]
CASES += [("default", 5, False), ("default", 2, True), ("default", 5, True)]


@pytest.mark.parametrize(("moves", "copies", "binary"), CASES)
def test_each_tree_is_visited_as_often_as_its_posterior_says(moves, copies, binary):
    problem = tiny_problem(copies, binary)
    merged = rules_for(bin_rows(problem.treatment, problem.covariates, 100))[1] is not None
    assert merged == (copies == 5)
    trees = list(all_trees(problem))
    assert sum(prior for *_, prior in trees) == pytest.approx(1)
    exact = np.array(
        [
            prior
            * (probit_evidence(problem, rows) if binary else gaussian_evidence(problem, rows, 1)[0])
            for _, rows, prior in trees
        ]
    )
    exact /= exact.sum()
    visits = visited_trees(problem, MOVE_SETS[moves], 300_000)
    number = {splits: i for i, (splits, *_) in enumerate(trees)}
    seen = np.eye(len(trees), dtype=bool)[[number[each] for each in visits]]
    assert_means(seen, exact, least_error=np.sqrt(exact / len(visits)))


@pytest.mark.parametrize("move", [CHANGE, SHIFT, SWAP])
def test_each_move_that_keeps_the_size_is_accepted(move):
    """Or the test above would say nothing of it. The tree starts as a split below a split."""
    problem = tiny_problem(2, binary=False)
    rules, row = rules_for(bin_rows(problem.treatment, problem.covariates, 100))
    prior = tree_prior(PRIOR, rules, tuple(np.eye(5)[move]))
    model = build_model(problem, row, Settings(trees=1, prior=PRIOR))
    chain = Chain(model, rules, tree_prior(PRIOR, rules), 1, np.random.default_rng(1))
    while next(chain.run(1))[0].rule.tolist() != [0, 1]:
        pass
    chain.prior = prior
    visits = Draws.join([part for part, _ in chain.run(2000)]).rule.reshape(2000, 2).tolist()
    assert sum(a != b for a, b in pairwise(visits)) > 100


def test_two_trees_that_guide_each_other_are_visited_as_their_posterior_says():
    """Their proposals and their rates of visits depend on the state, and must cancel exactly."""
    problem = tiny_problem(2, binary=False)
    exact = Counter()
    evidence = {}
    for (s, first, p), (t, second, q) in product(all_trees(problem), repeat=2):
        key = tuple(frozenset(rows.tobytes() for rows in leaves) for leaves in (first, second))
        if key not in evidence:
            evidence[key] = gaussian_evidence(problem, first + second, 2)[0]
        exact[tuple(np.bincount([rule for rule, _ in s + t], minlength=3))] += p * q * evidence[key]
    settings = Settings(trees=2, burn=500, draws=200_000, chains=1, prior=PRIOR)
    draws = sample(problem, settings, lambda steps: None).chains[0]
    running = np.vstack([np.zeros(3, int), np.eye(3, dtype=int)[draws.rule].cumsum(axis=0)])
    uses = running[draws.bounds[:, 2]] - running[draws.bounds[:, 0]]
    assert_means(uses, np.average(list(exact), 0, list(exact.values())))


@pytest.mark.parametrize("copies", [2, 5])
def test_two_trees_give_the_exact_posterior_means(copies):
    problem = tiny_problem(copies, binary=False)
    partitions = {}  # trees with the same leaves have the same likelihood
    for _, leaves, prior in all_trees(problem):
        key = frozenset(rows.tobytes() for rows in leaves)
        partitions[key] = (leaves, partitions.get(key, (0, 0))[1] + prior)
    weights, means = [], []
    for (first, p), (second, q) in product(partitions.values(), repeat=2):
        evidence, mu, sigma = gaussian_evidence(problem, first + second, 2)
        weights.append(p * q * evidence)
        means.append([*mu[:6], sigma])
    settings = Settings(trees=2, burn=500, draws=100_000, chains=1, prior=PRIOR)
    posterior = sample(problem, settings, lambda steps: None)
    untreated, treated = posterior.arms(0, 0, settings.draws)
    mu = np.where(problem.treatment, treated, untreated)[:, :6]
    assert_means(np.column_stack([mu, posterior.sigma[0]]), np.average(means, 0, weights))


@pytest.mark.parametrize(("copies", "binary"), [(2, False), (5, False), (2, True), (5, True)])
def test_the_direct_model_gives_the_exact_posterior_of_both_trees(copies, binary):
    problem = tiny_problem(copies, binary)
    shapes = list(all_trees(problem, open_rules=(1, 2)))
    weights, effects = [], []
    for (_, first, p), (_, second, q) in product(shapes, repeat=2):
        # Leaves with half the prior SD, which only the treated reach.
        leaves = [*first, *(0.5 * (rows & problem.treatment) for rows in second)]
        evidence, mu = (sobol_evidence if binary else gaussian_evidence)(problem, leaves, 1)[:2]
        weights.append(p * q * evidence)
        effects.append(mu[:6])
    settings = Settings(1, 500, 200_000, 1, prior=PRIOR, effect_trees=1)
    posterior = sample(problem, settings, lambda steps: None)
    untreated, treated = posterior.arms(0, 0, settings.draws)[..., :6]
    np.testing.assert_array_equal(untreated[:, :3], untreated[:, 3:])
    means = np.column_stack([untreated[:, :3], treated[:, :3]])
    assert_means(means, np.average(effects, 0, weights))

    draws, number = posterior.chains[0], {splits: i for i, (splits, *_) in enumerate(shapes)}
    splits = list(zip(draws.rule.tolist(), draws.place.tolist(), strict=True))
    lifted = {3: 0, 4: 2, 5: 3}  # the effect's tree is stored one level down
    visits = [
        number[tuple(splits[start:middle])] * len(shapes)
        + number[tuple((rule, lifted[place]) for rule, place in splits[middle + 1 : stop])]
        for start, middle, stop in draws.bounds.tolist()
    ]
    exact = np.array(weights) / sum(weights)
    seen = np.eye(len(exact), dtype=bool)[visits]
    assert_means(seen, exact, least_error=np.sqrt(exact / len(visits)))


def test_without_data_the_posterior_is_the_prior():
    problem, trees = tiny_problem(2, binary=False), 3
    rules, _ = rules_for(bin_rows(problem.treatment, problem.covariates, 100))
    model = build_model(problem, None, Settings(trees=trees, prior=PRIOR))
    empty = model._replace(rows=0, patients=0, target=np.zeros_like(model.target))
    nobody = rules._replace(everyone=np.zeros_like(rules.everyone))
    chain = Chain(empty, nobody, tree_prior(PRIOR, rules), trees, np.random.default_rng(2))
    list(chain.run(500))
    parts, sigma = zip(*chain.run(100_000), strict=True)
    draws = Draws.join(list(parts))
    g = predict(draws, 0, 100_000, rules, observed=True)[0, 0, :, :6]

    enumerated = list(all_trees(problem))
    splits = trees * sum(len(s) * prior for s, _, prior in enumerated)
    together = sum(prior * sum(r[0] & r[:6] for r in leaves) for _, leaves, prior in enumerated)
    sigma_limit = np.sqrt(3 * model.sigma_lambda / stats.chi2.ppf(0.1, 3))
    seen = [np.ptp(draws.bounds, axis=1), g, g[:, :1] * g, np.concatenate(sigma) < sigma_limit]
    expected = [splits, *np.zeros(6), *(together * (0.5 / PRIOR.k) ** 2), 0.9]
    assert_means(np.column_stack(seen), expected)
