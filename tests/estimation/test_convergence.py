"""Chains that run until they converge, and the standard that they must meet."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import tbpreport
from tbpreport.estimation.measures import convergence
from tbpreport.study.populations import CompetingTimes, ContinuousPopulation, MissingPopulation

FRAME = ContinuousPopulation().sample(400, seed=1)
ROLES = {"outcome": "y", "treatment": "a", "covariates": ["x1", "x2", "z"], "higher_is": "better"}
SMALL = {"trees": 20, "chains": 2}
H = {"h": FRAME.x1 + FRAME.x2}


def warned(result):
    return [each.message for each in result.warnings if each.code == "poor_convergence"]


@pytest.fixture
def unreachable(monkeypatch):
    """A standard that no chain meets, and a budget of two doublings."""
    monkeypatch.setattr(convergence, "UNCORRECTED_RHAT_LIMIT", 0.5)
    monkeypatch.setattr("tbpreport.estimation.fitting.fitted.THINNING", (4, 4))


@pytest.mark.parametrize(
    ("given", "used"),
    [({"burn": 30}, (30, 1000, 1)), ({"draws": 30}, (1000, 30, 1)), ({"thin": 2}, (1000, 1000, 2))],
)
def test_any_explicit_length_is_obeyed(given, used, unreachable):
    fitted = tbpreport.fit(FRAME, **ROLES, **SMALL, **given)
    result = tbpreport.evaluate(fitted, H, checks=["convergence"])
    assert tuple(result.settings[key] for key in ("burn", "draws", "thin")) == used
    assert "leave their length unset" in warned(result)[0]


def test_thinning_keeps_the_draws_of_the_same_chain():
    whole = tbpreport.fit(FRAME, **ROLES, **SMALL, burn=70, draws=210).benefit_draws()
    thinned = tbpreport.fit(FRAME, **ROLES, **SMALL, burn=70, draws=3, thin=70).benefit_draws()
    np.testing.assert_array_equal(thinned, whole[:, 69::70])


CASES = {
    "plain": (FRAME, ROLES),
    "direct, dispersed": (FRAME, ROLES | {"effect_trees": 5, "dispersed": True}),
    "binary": (FRAME.assign(y=FRAME.y > 0.7), ROLES),
    "imputed": (
        MissingPopulation().sample(300, 1),
        ROLES | {"covariates": ["x1", "x2"], "imputations": 2},
    ),
    "competing": (
        CompetingTimes().sample(300, 1),
        ROLES
        | {"covariates": CompetingTimes().covariates, "intervals": 3}
        | CompetingTimes().roles,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_a_lengthened_fit_is_the_one_that_its_settings_give_on_any_threads(case, unreachable):
    frame, roles = CASES[case]
    automatic = tbpreport.fit(frame, **roles, **SMALL, threads=2)
    assert (automatic.settings.burn, automatic.settings.thin) == (4000, 4)
    explicit = tbpreport.fit(frame, **roles, **SMALL, burn=4000, thin=4, threads=1)
    assert automatic.shape[1] == 1000
    np.testing.assert_array_equal(automatic.benefit_draws(), explicit.benefit_draws())
    np.testing.assert_array_equal(automatic.held_out_arms(), explicit.held_out_arms())


def test_a_spent_budget_is_said(unreachable):
    result = tbpreport.evaluate(tbpreport.fit(FRAME, **ROLES, **SMALL), H, checks=["convergence"])
    assert "one draw kept in 4" in warned(result)[0] and "effect_trees" in warned(result)[0]
    assert "poor_convergence" in [each.code for each in result.warnings]


@pytest.mark.parametrize(
    ("thin", "ess", "goes_on"),
    [(1, 5, True), (4, 5, True), (8, 12, False), (8, 13, True), (32, 60, True), (64, 99, False)],
)
def test_chains_are_given_up_once_the_budget_could_not_suffice(thin, ess, goes_on):
    fitted = tbpreport.fit(FRAME, **ROLES, **SMALL, burn=1, draws=1)
    fitted = replace(fitted, settings=replace(fitted.settings, thin=thin, automatic=True))
    assert fitted.should_lengthen([convergence.Mixing("cb", 1.1, ess)]) == goes_on
    assert not fitted.should_lengthen([convergence.Mixing("cb", 1.04, 101)])


def test_evaluate_samples_on_for_a_slow_curve_and_leaves_the_fit_as_it_was(tmp_path):
    fitted = tbpreport.fit(FRAME, **ROLES, chains=2)
    before = tbpreport.evaluate(fitted, H, checks=["convergence"]).to_dict()
    copy = pickle.loads(pickle.dumps(fitted))
    paper = {"estimator": "paper", "checks": ["convergence"]}
    result = tbpreport.evaluate(fitted, H, **paper)
    assert result.settings["thin"] > fitted.settings.thin
    assert not warned(result)
    assert not any(each.fails for each in result.convergence)
    assert tbpreport.evaluate(fitted, H, checks=["convergence"]).to_dict() == before
    assert tbpreport.evaluate(copy, H, **paper).to_dict() == result.to_dict()
    result.save(tmp_path)
    assert tbpreport.load(tmp_path).convergence == result.convergence


@pytest.mark.parametrize(
    ("measure", "shape"),
    [
        ("mean_benefit", lambda h: 1 + 0 * h),
        ("cb", lambda h: 3 * (h - h.mean())),
        ("calibration", lambda h: 3 * np.cos(4 * np.pi * h)),
    ],
)
def test_the_bootstrap_s_noise_does_not_hide_chains_that_disagree(measure, shape):
    """Patients differ by 1 and draws by 0.01, so the bootstrap's noise is 100 times the chains'."""
    rng = np.random.default_rng(0)
    h = (np.arange(500) + 0.5) / 500
    tau = 1 + h + rng.normal(size=500) + rng.normal(0, 0.01, (4, 500, 500))
    assert not warned(tbpreport.evaluate(tau, {"h": h}))
    tau[0] += 0.002 * shape(h)
    result = tbpreport.evaluate(tau, {"h": h})
    assert result.summary().rhat.max() < convergence.RHAT_LIMIT
    assert measure in [each.measure for each in result.convergence if each.fails]
    assert warned(result)
