"""Any valid cohort gives a whole result or a refusal. All are synthetic.

AWKWARD_COHORTS=3000 tries more of them.
"""

import os
import tempfile

import numpy as np
import pandas as pd
from hypothesis import event, given, seed, settings
from hypothesis import strategies as st
from scipy.special import expit, logit

import tbpreport
from tbpreport import InputError
from tbpreport.estimation.checks.aipw import LEAST_PER_ARM
from tbpreport.results import cohort_tables, tables
from tbpreport.results.protection import protect
from tbpreport.results.small_counts import small_counts
from tbpreport.validation import narrative

COVARIATES = {
    "normal": lambda rng, u, a: rng.normal(size=len(u)),
    "collinear": lambda rng, u, a: 2 * u + 1,
    "nearly collinear": lambda rng, u, a: u + 1e-9 * rng.normal(size=len(u)),
    "constant": lambda rng, u, a: np.ones(len(u)),
    "nearly constant": lambda rng, u, a: 1.0 * (np.arange(len(u)) == 0),
    "tied": lambda rng, u, a: u.round(),
    "mostly zero": lambda rng, u, a: (u > 1.5) * rng.lognormal(8, 2, len(u)),
    "separating": lambda rng, u, a: a + rng.random(len(u)),
    "one arm's": lambda rng, u, a: 1.0 * a * (u > 0),
    "huge": lambda rng, u, a: 1e150 * rng.standard_cauchy(len(u)),
    "minute": lambda rng, u, a: 1e-200 * u,
    "sites": lambda rng, u, a: pd.Categorical(rng.geometric(0.3, len(u)).astype(str)),
    "grades": lambda rng, u, a: pd.Categorical(np.digitize(u, [-2, 0, 2.5]), ordered=True),
}
OUTCOMES = {
    "binary": lambda rng, risk: 1.0 * (rng.random(len(risk)) < risk),
    "normal": lambda rng, risk: risk + rng.normal(size=len(risk)),
    "count": lambda rng, risk: rng.poisson(3 * risk),
    "cost": lambda rng, risk: (rng.random(len(risk)) < risk) * rng.lognormal(8, 3, len(risk)),
    "noiseless": lambda rng, risk: risk,
    "minute": lambda rng, risk: 1e-12 * rng.normal(risk),
}
PREDICTIONS = {
    "smooth": lambda u: 0.1 * expit(u),
    "constant": lambda u: np.full(len(u), 0.05),
    "zero": lambda u: np.zeros(len(u)),
    "tied": lambda u: u.round() / 20,
    "mostly tied": lambda u: 0.1 * expit(u) * (u > 1.5),
    "one apart": lambda u: 0.05 + 0.5 * (u == u.max()),
    "harm": lambda u: -0.1 * expit(u),
    "hardly varying": lambda u: 0.05 + 1e-11 * u,
}


TIMES = {  # from exponential ones
    "distinct": lambda t, frame: t,
    "tied, with zeros": lambda t, frame: (2 * t).round() / 2,
    "nobody lost": lambda t, frame: np.where(frame.y == 0, 1, t),
    "lost at once": lambda t, frame: np.where((frame.y == 0) & (t < 2), 0.5 * frame.a, t),
}


def one_of(*values):
    return st.sampled_from(values)


@st.composite
def cohorts(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n = draw(one_of(300, 1500, 600, 100, 40, 12))
    u = rng.normal(size=n)
    score = draw(one_of(0, 1, 4, 1e6)) * u + rng.logistic(size=n)
    a = 1 * (score > np.quantile(score, 1 - draw(one_of(0.5, 0.1, 0.3, 0.02, 0.97))))
    risk = expit(logit(draw(one_of(0.4, 0.05, 0.005, 0.99))) + draw(one_of(1, 0, 4, 50)) * u - a)
    frame = pd.DataFrame({"y": OUTCOMES[draw(one_of("binary", *OUTCOMES))](rng, risk), "a": a})
    if frame.y.nunique() == 2:  # a pair such as 0 and 3 would be refused as ambiguous
        frame["y"] = frame.y > frame.y.min()
    for kind in draw(st.lists(one_of(*COVARIATES), max_size=5, unique=True)):
        column = pd.Series(COVARIATES[kind](rng, u, a))
        gaps = draw(one_of(0, 0, 0, 0.02, 0.5, 0.97, a))
        frame[kind] = column.mask(rng.random(n) < gaps)
    if draw(st.booleans()):
        frame["u"] = u
    kinds = draw(st.lists(one_of(*PREDICTIONS), min_size=1, max_size=2, unique=True))
    return frame, {kind: PREDICTIONS[kind](u) for kind in kinds}


@seed(1)
@settings(max_examples=int(os.environ.get("AWKWARD_COHORTS", 60)), deadline=None, database=None)
@given(
    cohorts(),
    one_of("impute", "learn"),
    one_of("robust", "robust", "paper"),
    one_of("all", "all", "overlap"),
    one_of(None, None, 2, 7, 100),
    one_of(None, None, 0.5, 4),
    one_of(0, 0, 3),
    one_of(None, None, *TIMES),
)
def test_a_result_or_a_refusal(
    cohort, missing, estimator, population, clusters, weight_sd, effect_trees, times
):
    frame, predictions = cohort
    roles = {"outcome": "y", "treatment": "a", "covariates": list(frame)[2:], "higher_is": "worse"}
    sampler = {"trees": 10, "burn": 20, "draws": 25, "chains": 2, "imputations": 2}
    sampler["effect_trees"], rng = effect_trees, np.random.default_rng(frame.shape)
    if clusters:
        frame["site"], roles["cluster"] = rng.integers(clusters, size=len(frame)), "site"
    if weight_sd:
        frame["weight"], roles["weights"] = rng.lognormal(0, weight_sd, len(frame)), "weight"
    if times:
        status = (frame.y > frame.y.median()) | (frame.y == frame.y.max())
        frame["y"] = np.where(rng.random(len(frame)) < rng.choice([0, 0.01, 0.3]), 2, 1 * status)
        frame["t"] = TIMES[times](rng.exponential(size=len(frame)), frame)
        roles |= {"time": "t", "horizon": 1, "competing": 2, "target": rng.choice(["risk", "rmst"])}
    try:
        fit = tbpreport.fit(frame, **roles, **sampler, missing=missing)
        result = tbpreport.evaluate(fit, predictions, estimator=estimator, population=population)
    except InputError as error:
        event(f"refused: {' '.join(w for w in str(error).split()[:7] if w.isalpha())}")
        return
    assert [each.message for each in result.warnings if each.code.endswith("_failed")] == []
    assert np.isfinite(result.mean_benefit.draws).all()
    assert (result.follow_up is None) == (times is None)
    event("with a time" if times else "without a time")
    results = [result]
    if min(result.n_treated, result.n - result.n_treated) >= LEAST_PER_ARM:
        check = result.cross_check
        compared = [check.mean_benefit, *(each for one in check.groups.values() for each in one)]
        assert np.isfinite([[c.aipw_lower, c.aipw_upper, c.bart] for c in compared]).all()
        results.append(protect(result))
        assert small_counts(results[-1]) == []
    event(
        "a result with the cross-check" if result.cross_check else "a result, with an arm under 10"
    )
    for each in results:
        with tempfile.TemporaryDirectory() as folder:
            each.save(folder)
            loaded = tbpreport.load(folder)
        assert loaded.to_dict() == each.to_dict()
        words = [
            str(loaded),
            narrative.document(loaded, ()),
            tables.overlap(loaded).to_csv(),
            cohort_tables.follow_up(loaded).to_csv(),
        ]
        assert "nan" not in " ".join(words).replace("%", " ").split()
        assert not narrative.sentences(loaded)["missing"]
