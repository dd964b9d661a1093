"""The pseudo-outcomes and their parts, against statsmodels. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.duration.survfunc import CumIncidenceRight, SurvfuncRight

from tbpreport import populations
from tbpreport.bart.gibbs import sample_periods
from tbpreport.bart.protocol import PersonPeriods, Problem, Settings
from tbpreport.cohort.cohort import build_cohort
from tbpreport.cohort.event_times import EventTimes, Timing
from tbpreport.estimation.checks.aipw import cross_fitted
from tbpreport.estimation.outcomes.survival.censoring import Uncensored
from tbpreport.estimation.outcomes.survival.completion import Completion
from tbpreport.estimation.outcomes.survival.grid import Process, incidence
from tbpreport.resampling import Fold

N, HORIZON = 600, 7.0
RNG = np.random.default_rng(1)
A, RAW = RNG.random(N) < 0.4, RNG.exponential(6, N)
TIMES = {"distinct": RAW, "tied, with zeros": np.floor(RAW), "heavily tied": 3.5 * np.ceil(RAW / 4)}
STATUS = RNG.choice(3, N, p=[0.4, 0.45, 0.15]).astype(np.int8)
EVERYONE = [Fold(np.ones(N, bool), np.arange(N), np.zeros(2))]


def complete(time, status, learn, target="risk", mass=None):
    observed = EventTimes(Timing("t", HORIZON, target=target), time, status)
    return Completion.fit(observed, A, np.ones(N) if mass is None else mass, EVERYONE, learn)


def alike(name, rows, fold, number):
    """A wrong model, which sees no difference between patients."""
    return np.linspace(0.1, 0.6, rows.periods)[:, None, None]


def reference(time, status, target, weights=None):
    curve = CumIncidenceRight(time, status, freq_weights=weights)
    steps = np.diff(curve.cinc[0], prepend=0) * (curve.times <= HORIZON)
    return steps.sum() if target == "risk" else steps @ (HORIZON - curve.times)


@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
def test_the_product_limit_is_kaplan_and_meier_s(time):
    curve = SurvfuncRight(time, STATUS > 0)
    ours = incidence(time, 1 * (STATUS > 0), np.ones(N), curve.surv_times)
    np.testing.assert_allclose(ours, 1 - curve.surv_prob)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("target", ["risk", "rmst"])
@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
def test_if_patients_are_alike_each_arm_s_mean_is_aalen_and_johansen_s(time, target, weighted):
    mass = 1.0 + weighted * (np.arange(N) % 3 + STATUS)
    values = complete(time, STATUS, alike, target, mass).pseudo_outcomes()
    for arm in (A, ~A):
        expected = reference(time[arm], STATUS[arm], target, mass[arm])
        assert np.average(values[arm], weights=mass[arm]) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("target", ["risk", "rmst"])
@pytest.mark.parametrize("time", TIMES.values(), ids=TIMES)
def test_without_censoring_they_are_the_outcomes_whatever_the_model(time, target):
    status = np.where(time >= HORIZON, STATUS, np.maximum(STATUS, 1))
    rng = np.random.default_rng(2)
    found = complete(time, status, lambda _, rows, *__: rng.random((rows.periods, 2, N)), target)
    event = (status == 1) & (time <= HORIZON)
    expected = event if target == "risk" else event * (HORIZON - time)
    np.testing.assert_allclose(found.pseudo_outcomes(), expected, atol=1e-6)


def test_a_censored_patient_is_not_credited_with_an_interval_that_they_hardly_began():
    leaving = np.array([0.1, 0.2, 0.3, 0.6, 0.7, 0.8, 0.0, 0.19, 0.2, 0.3, 0.4, 1.0])
    rows = Process.of(leaving, np.arange(12) < 6, 2).person_periods(np.arange(12))
    assert np.bincount(rows.patient).tolist() == [1, 1, 1, 2, 2, 2, 0, 0, 1, 1, 1, 2]
    assert rows.period[rows.outcome].tolist() == [0, 0, 0, 1, 1, 1]


def test_g_is_right_when_many_are_censored_at_once():
    rng, n = np.random.default_rng(3), 40_000
    chance = rng.choice([0.1, 0.8], n)
    lost = rng.random(n) < chance
    process = Process.of(np.where(lost, 0.5, 1), lost, 4)
    g = Uncensored.of(
        process, np.broadcast_to(chance, (1, 2, n)), np.arange(n) % 2 == 0, np.ones(n)
    )
    assert (g.before(0.5) == 1).all()
    np.testing.assert_allclose(g.before(0.51), 1 - chance, atol=4 * np.sqrt(1 / n))
    for level in (0.1, 0.8):
        drawn = (g.draw(rng) == 0.5)[chance == level]
        assert abs(drawn.mean() - level) < 4 * np.sqrt(2 / n)


def test_each_period_s_posterior_has_that_period_s_hazard():
    rng, n = np.random.default_rng(4), 3000
    x, a = rng.integers(2, size=n), rng.random(n) < 0.5
    truth = np.array([0.1, 0.6, 0.3])[:, None, None] + np.array([0 * x, 0.2 * x])
    patient, period = np.tile(np.arange(n), 3), np.repeat(range(3), n)
    rows = PersonPeriods(
        patient, period, rng.random(3 * n) < truth[period, 1 * a[patient], patient], 3
    )
    problem = Problem(1.0 * x[:, None], a, np.zeros(n), True)
    posterior = sample_periods(problem, rows, Settings(20, 200, 200, 1), lambda steps: None)
    means = posterior.by_period(0, 0, 200).mean(axis=2)
    np.testing.assert_allclose(means, truth, atol=4 * np.sqrt(0.25 / (n / 4)))


@pytest.mark.parametrize("target", ["risk", "rmst"])
def test_the_cross_check_removes_confounding_and_informative_censoring(target):
    population = populations.CompetingTimes(target)
    frame, timing = population.sample(30_000, 1), Timing("time", 5, competing=(2,), target=target)
    cohort = build_cohort(frame, "y", "a", population.covariates[:3], timing=timing)
    scores = np.subtract(*cross_fitted(cohort, frame.tau.to_numpy()[None], 1).scores()[0])
    assert abs(scores.mean() - population.mean_benefit) < 4 * stats.sem(scores)
