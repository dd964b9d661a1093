"""The validation of each arm's predictions. All patients are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import tbpreport
from tbpreport import InputError
from tbpreport.estimation.measures import agreement, discrimination
from tbpreport.estimation.measures.ranking import Joint
from tbpreport.estimation.outcomes.basic import Outcome
from tbpreport.results import sentences, tables
from tbpreport.results.protection import protect
from tbpreport.study.populations import CompetingTimes
from tbpreport.validation import narrative

ARMS = ("untreated", "treated")
ROLES = {"outcome": "y", "treatment": "a", "higher_is": "worse"}
SAMPLER = {"trees": 30, "burn": 150, "draws": 150, "chains": 1}


def near(estimate, truth):
    """Within four posterior SDs, which a right estimate misses once in 16,000."""
    return abs(estimate.median - truth) < 4 * estimate.draws.std()


def cohort(n, shift=-0.8):
    """The sicker are treated more, so each arm's own risk is far from the population's."""
    rng = np.random.default_rng(1)
    x = rng.normal(size=n)
    risks = 0.7 * expit([x + shift, x + shift - 0.8])
    a = rng.random(n) < expit(0.8 * x)
    y = rng.random(n) < np.where(a, risks[1], risks[0])
    return pd.DataFrame({"x": x, "a": a, "y": y, **dict(zip(ARMS, risks, strict=True))})


FRAME = cohort(8000)
RIGHT = FRAME[list(ARMS)]


@pytest.fixture(scope="module")
def fitted():
    return tbpreport.fit(FRAME, **ROLES, covariates=["x"], **SAMPLER)


@pytest.fixture(scope="module")
def result(fitted):
    predictions = {
        "right": RIGHT,
        "high": RIGHT + 0.2,
        "half": RIGHT.assign(treated=RIGHT.treated / 2),
        "benefit": RIGHT.untreated - RIGHT.treated,
    }
    return tbpreport.evaluate(fitted, predictions, tolerance=0.06, checks=())


def slow_auc(prediction, score, weights):
    """Over all pairs: the first has the event, and the second has not."""
    pairs = np.outer(weights * score, weights * (1 - score))
    higher = (prediction[:, None] > prediction) + 0.5 * (prediction[:, None] == prediction)
    return (pairs * higher).sum() / pairs.sum()


def slow_brier(prediction, score, weights):
    return np.average(score * (1 - prediction) ** 2 + (1 - score) * prediction**2, weights=weights)


@pytest.mark.parametrize("digits", [1, 9])
@pytest.mark.parametrize("noise", [0, 0.5])
def test_auc_and_the_brier_score_are_their_definitions(digits, noise):
    rng = np.random.default_rng(digits)
    prediction, weights = rng.random(300).round(digits), rng.random(300)
    score = (rng.random(300) < prediction) + noise * rng.normal(size=300)
    joint = Joint.of_patients(prediction, score, weights)
    auc = discrimination.auc_from(discrimination.qini(joint), joint.mean)
    assert auc.item() == pytest.approx(slow_auc(prediction, score, weights))
    brier = agreement.brier_score(joint).item()
    assert brier == pytest.approx(slow_brier(prediction, score, weights))
    if not noise:
        assert brier == pytest.approx(np.average((score - prediction) ** 2, weights=weights))


def test_every_draw_agrees_with_scores_worked_out_by_hand(monkeypatch):
    """Without the bootstrap and the floor of the variance, a draw is a plain function of scores."""
    monkeypatch.setattr("tbpreport.resampling.dirichlet_weights", lambda _, d, n: np.ones((d, n)))
    monkeypatch.setattr("tbpreport.estimation.measuring._floors", lambda *_: {})
    frame = cohort(400)
    propensity, ones = expit(0.8 * frame.x).to_numpy(), np.ones(400)
    fit = tbpreport.fit(frame, **ROLES, covariates=["x"], propensity=propensity, **SAMPLER)
    result = tbpreport.evaluate(fit, {"model": frame[list(ARMS)].round(2)}, checks=())
    drawn = fit.posterior.arms(0, 0, 150)
    centred = drawn + (fit.held_out_arms()[0] - drawn.mean(axis=1))[:, None]
    for number, arm in enumerate(ARMS):
        weights = (frame.a == number).to_numpy() / (propensity if number else 1 - propensity)
        means, prediction = centred[number], frame[arm].round(2).to_numpy()
        scores = means + weights / weights.mean() * (frame.y.to_numpy() - means)
        own = result.arms[arm].predictors["model"]
        expected = {
            own.auc: [slow_auc(prediction, draw, ones) for draw in scores],
            own.brier_score: [slow_brier(prediction, draw, ones) for draw in scores],
            own.calibration_slope: np.polyfit(prediction, scores.T, 1)[0],
            own.calibration_in_the_large: scores.mean(axis=1) - prediction.mean(),
            own.observed_over_expected: scores.mean(axis=1) / prediction.mean(),
            result.arms[arm].mean_outcome: scores.mean(axis=1),
        }
        for estimate, draws in expected.items():
            np.testing.assert_allclose(estimate.draws[0], draws, atol=1e-5)  # float32


def test_each_arm_s_risk_is_the_population_s(result):
    for number, (arm, own) in enumerate(result.arms.items()):
        members = FRAME[FRAME.a == number]
        assert own.n == len(members) and list(own.predictors) == ["right", "high", "half"]
        assert near(own.mean_outcome, FRAME[arm].mean())
        assert not near(own.mean_outcome, members.y.mean())
        right, high = own.predictors["right"], own.predictors["high"]
        assert near(right.calibration_in_the_large, 0) and near(high.calibration_in_the_large, -0.2)
        assert near(right.calibration_slope, 1) and near(right.observed_over_expected, 1)
        assert near(right.brier_score, np.mean(FRAME[arm] * (1 - FRAME[arm])))
        np.testing.assert_allclose(right.auc.draws, high.auc.draws, atol=1e-6)  # float32 sums


def test_risks_that_are_wrong_though_their_difference_is_right(result):
    said = {
        name: [own.calibration for own in verdict.arms.values()]
        for name, verdict in result.verdict.items()
        if verdict.arms
    }
    assert said["high"] == ["overstates"] * 2 and said["half"][1] == "understates"
    assert {*said["right"], said["half"][0]} <= {"calibrated", "inconclusive"}
    assert result.verdict["high"].calibration == result.verdict["benefit"].calibration
    first = {name: sentences.answers(result, name)[0].line for name in result.verdict}
    assert first["high"].startswith("No: the predicted risks are too high in both arms.")
    assert "too low with treatment" in first["half"] and "No" not in first["right"]
    assert "too high in both arms" in str(result.verdict["high"])
    assert "No check raised" not in narrative.sentences(result)["doubts"]


def test_the_arms_change_nothing_of_the_benefit_and_add_up_to_it(fitted):
    options = {"estimator": "paper", "checks": ()}
    by_arm = tbpreport.evaluate(fitted, {"h": RIGHT}, **options)
    alone = tbpreport.evaluate(
        fitted, {"h": (RIGHT.untreated - RIGHT.treated).round(14)}, **options
    )
    assert alone.arms is None and "arms" not in alone.to_dict()
    assert by_arm.to_dict()["predictors"] == alone.to_dict()["predictors"]
    # The arms take the one-step estimator even here.
    one_step = tbpreport.evaluate(fitted, {"h": RIGHT}, checks=())
    assert by_arm.to_dict()["arms"] == one_step.to_dict()["arms"]
    untreated, treated = (own.mean_outcome.mean for own in one_step.arms.values())
    assert untreated - treated == pytest.approx(one_step.mean_benefit.mean, abs=1e-6)


def test_the_tolerance_follows_the_risk_unless_it_is_given(fitted, result):
    assert result.verdict["right"].arms["treated"].tolerance == 0.04
    rare = tbpreport.evaluate(fitted, {"h": RIGHT / 10}, checks=())
    assert rare.verdict["h"].arms["treated"].tolerance == 0.005
    lax = tbpreport.evaluate(fitted, {"h": RIGHT + 0.2}, arm_tolerance=0.5, checks=())
    assert lax.verdict["h"].arms["treated"].calibration == "calibrated"
    assert "tolerance for each arm is many times the default" in str(lax.verdict["h"])
    assert "tolerance for each arm" in str(protect(lax).verdict["h"])
    none = tbpreport.evaluate(fitted, {"h": 0 * RIGHT}, checks=())
    assert none.verdict["h"].arms["treated"].tolerance > 0
    with pytest.raises(InputError, match="only the benefit is predicted"):
        tbpreport.evaluate(fitted, {"h": RIGHT.treated}, arm_tolerance=0.1)


def test_the_arms_are_saved_shown_and_drawn(result, tmp_path):
    result.save(tmp_path)
    loaded = tbpreport.load(tmp_path)
    assert loaded.to_dict() == result.to_dict() and str(loaded) == str(result)
    saved, read = (own.arms["treated"].predictors["half"] for own in (result, loaded))
    np.testing.assert_array_equal(read.calibration.draws, saved.calibration.draws)
    np.testing.assert_array_equal(read.auc.draws, saved.auc.draws)
    stored = json.loads((tmp_path / "results.json").read_text("utf-8"))["arms"]["treated"]
    assert stored["predictors"]["high"]["calibration_in_the_large"]["upper"] < 0 < stored["n"]
    assert result.summary().loc[("high", "auc_treated"), "median"] > 0.5
    assert tables.arms(loaded).iloc[-1].tolist()[1:] == ["Verdict", "cannot tell", "too low"]
    assert len(loaded.plot_arms().axes) == 6 and "Brier score" in loaded._repr_html_()
    with pytest.raises(InputError, match="No arm was validated"):
        loaded.plot_arms("benefit")


def test_a_protected_risk_does_not_count_a_few_events():
    frame = cohort(1200, shift=-3)
    frame["y"] &= ~frame.a | (frame.y & frame.a).cumsum().le(3)
    fit = tbpreport.fit(frame, **ROLES, covariates=["x"], **SAMPLER)
    exact = tbpreport.evaluate(fit, {"h": frame[list(ARMS)]}, checks=())
    shown = protect(exact)
    treated, untreated = (shown.arms[arm].predictors["h"] for arm in ("treated", "untreated"))
    assert np.isnan([shown.arms["treated"].mean_outcome.median, treated.auc.median]).all()
    assert np.isnan(treated.calibration.draws).all() and np.isnan(treated.groups.mean).all()
    # With the benefit, the other arm's risk would give it back; and so would the verdict's bound.
    assert np.isnan([shown.arms["untreated"].mean_outcome.median, *untreated.groups.mean]).all()
    assert np.isnan(shown.verdict["h"].arms["treated"].levels["mean"].largest_error)
    assert sum(own.n for own in shown.arms.values()) == shown.n
    assert not np.nan_to_num(np.r_[untreated.count, untreated.groups.count] % 10).any()
    assert "the estimate is withheld" in " ".join(str(shown).split())


def test_a_hidden_level_s_risk_follows_neither_from_the_mean_nor_from_the_other_arm():
    events = {(0, 0): 3, (0, 1): 30, (1, 0): 40, (1, 1): 45, (2, 0): 90, (2, 1): 80}
    rows = [(x, a, i < count) for (x, a), count in events.items() for i in range(300)]
    frame = pd.DataFrame(rows, columns=["x", "a", "y"])
    fit = tbpreport.fit(frame, **ROLES, covariates=["x"], **SAMPLER)
    risks = dict.fromkeys(ARMS, 0.05 + 0.1 * frame.x)
    for arm in protect(tbpreport.evaluate(fit, {"h": risks}, checks=())).arms.values():
        assert np.isfinite(arm.mean_outcome.median)
        assert np.isnan(arm.predictors["h"].calibration.mean).tolist() == [True, True, False]


def test_a_level_far_from_zero_keeps_its_digits_and_a_wrong_slope_is_named():
    frame = cohort(2000)
    frame["y"] = np.random.default_rng(2).normal(100.45 + 0.5 * frame.x, 0.5)
    fit = tbpreport.fit(frame, **ROLES, covariates=["x"], **SAMPLER)
    exact = tbpreport.evaluate(fit, {"h": dict.fromkeys(ARMS, 100.45 + 0.2 * frame.x)}, checks=())
    own, shown = (result.arms["treated"].predictors["h"] for result in (exact, protect(exact)))
    assert shown.mean_prediction == pytest.approx(own.mean_prediction, abs=0.005)
    np.testing.assert_allclose(shown.groups.h, own.groups.h, atol=0.005)
    assert "The calibration slope is 2." in sentences.answers(exact, "h")[0].numbers
    assert tables.verdicts(exact)["Treated arm"][0] == "miscalibrated"
    assert "treated arm miscalibrated" in repr(exact)
    assert "refuted" in sentences.headline(exact.verdict["h"])


def test_the_least_variance_follows_an_outcome_whose_spread_grows_with_its_mean():
    """A gamma regression's log level and slope each have a variance of 2 / n for normal errors."""
    rng, n = np.random.default_rng(1), 20_000
    x = rng.normal(size=n)
    means = np.tile(np.exp(0.7 * x), (2, 1))
    outcome = Outcome(rng.normal(means[0], means[0]), rng.random(n) < 0.5)
    error = np.log(outcome.variance_at(means)[0]) - 1.4 * x
    assert np.sqrt(np.mean(error**2)) < 4 * np.sqrt(2 * 2 / n)


def test_right_predictions_of_a_skewed_outcome_are_seldom_refuted():
    """Of 20 cohorts, 1 is due, and over 4 has a chance of 0.3%."""
    refuted = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=1500)
        a, means = rng.random(1500) < expit(0.5 * x), np.exp(0.7 * x) * [[1], [0.8]]
        y = np.choose(a, means) * rng.lognormal(-0.72, 1.2, 1500)
        frame = pd.DataFrame({"x": x, "a": a, "y": y})
        fit = tbpreport.fit(frame, **ROLES, covariates=["x"], **SAMPLER | {"draws": 500})
        result = tbpreport.evaluate(fit, {"h": dict(zip(ARMS, means, strict=True))}, checks=())
        said = {own.calibration for own in result.verdict["h"].arms.values()}
        refuted += not said <= {"calibrated", "inconclusive"}
    assert refuted <= 4


@pytest.mark.parametrize("target", ["risk", "rmst"])
def test_a_censored_outcome_and_predictions_of_survival(target):
    population = CompetingTimes(target)
    frame = population.sample(2500, seed=1)
    x, times = frame[population.covariates].to_numpy().T, np.linspace(0.05, 4.95, 50)
    right = {arm: population.incidence(5, x, number) for number, arm in enumerate(ARMS)}
    if target == "rmst":
        lost = ([population.incidence(time, x, number) for time in times] for number in (0, 1))
        right = {arm: 5 * np.mean(risks, axis=0) for arm, risks in zip(ARMS, lost, strict=True)}
    roles = ROLES | population.roles
    fit = tbpreport.fit(frame, **roles, covariates=["x1", "x2", "x3"], **SAMPLER)
    result = tbpreport.evaluate(fit, {"h": right}, checks=())
    for own in (result.arms[arm].predictors["h"] for arm in ARMS):
        assert near(own.calibration_in_the_large, 0) and near(own.calibration_slope, 1)
        assert (own.auc is None) == (target == "rmst")
    assert "risk_reversed" not in {caution.code for caution in result.warnings}
    whole = 5 if target == "rmst" else 1
    survival = {arm: whole - values for arm, values in right.items()}
    verdicts = tbpreport.evaluate(fit, {"h": survival, "right": right}, checks=()).verdict
    assert "risk_reversed" not in {caution.code for caution in verdicts["right"].qualifications}
    warned = verdicts["h"].qualifications
    [advice] = [caution.message for caution in warned if caution.code == "risk_reversed"]
    assert ("the horizon less that" if target == "rmst" else "give 1 − S") in advice


def test_a_continuous_outcome_with_gaps_clusters_and_weights():
    rng = np.random.default_rng(1)
    frame = cohort(1500).assign(site=rng.integers(40, size=1500), w=rng.uniform(1, 3, 1500))
    frame["y"] = rng.normal(60 + 4 * frame.x - 2 * frame.a, 3)
    frame["x"] = frame.x.mask(rng.random(1500) < 0.1)
    design = {"cluster": "site", "weights": "w", "imputations": 2}
    fit = tbpreport.fit(frame, **ROLES, covariates=["x"], **design, **SAMPLER)
    predictions = {
        "right": {"untreated": lambda t: 60 + 4 * t.x, "treated": lambda t: 58 + 4 * t.x},
        "low": lambda t: {"untreated": 57 + 4 * t.x, "treated": 55 + 4 * t.x},
    }
    result = tbpreport.evaluate(fit, predictions, unit="mmol/mol", checks=())
    right = result.arms["treated"].predictors["right"]
    assert near(right.calibration_in_the_large, 0) and near(right.calibration_slope, 1)
    assert right.auc is None and result.predictors["low"].mean_prediction == pytest.approx(2)
    assert "outcomes are too low in both arms" in sentences.answers(result, "low")[0].line


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"treated": RIGHT.treated}, "Give those for 'untreated' and for 'treated'"),
        (RIGHT.rename(columns={"treated": "drug"}), r"for \['untreated', 'drug'\]"),
        (100 * RIGHT, "for the untreated reaches .* divide it by 100"),
        (RIGHT - 0.1, "cannot be negative"),
        (RIGHT.mask(RIGHT > 0.6), "for the untreated is missing"),
        (RIGHT[::-1], "another order"),
    ],
)
def test_bad_predictions_are_named(fitted, given, message):
    with pytest.raises(InputError, match=message):
        tbpreport.evaluate(fitted, {"h": given})


def test_draws_of_the_benefit_know_no_arm():
    with pytest.raises(InputError, match="say nothing of the arms"):
        tbpreport.evaluate(np.zeros((50, len(FRAME))), {"h": RIGHT})
