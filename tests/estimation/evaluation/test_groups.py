"""Fifths, subgroups, the decision and the recalibration. All patients are synthetic."""

import json

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport import InputError
from tbpreport.estimation.measures.recalibration import Recalibrator
from tbpreport.results.protection import protect
from tbpreport.results.small_counts import small_counts
from tbpreport.study.populations import awkward

ROLES = {"outcome": "y", "treatment": "a", "higher_is": "better"}
SMALL = {"trees": 30, "burn": 150, "draws": 200, "chains": 1}


def near(estimate, truth):
    """Within four posterior SDs, which a right estimate misses once in 16,000."""
    return abs(estimate.median - truth) < 4 * estimate.draws.std()


@pytest.fixture
def unit_weights(monkeypatch):
    """Without the bootstrap, each draw's measure is a plain function of its benefits."""
    monkeypatch.setattr(
        "tbpreport.resampling.dirichlet_weights", lambda _, draws, n: np.ones((draws, n))
    )


def brute_force(tau, h):
    """From (draw, patient) benefits, with Qini from all pairs of patients."""
    higher = np.sign(h[:, None] - h).mean(axis=1)
    return {
        "calibration_in_the_large": tau.mean(axis=1) - h.mean(),
        "calibration_slope": np.polyfit(h, tau.T, 1)[0],
        "qini": tau @ higher / len(h) / 2,
        "gap": np.array([(each[:, None] - each)[h[:, None] > h].mean() for each in tau]),
    }


@pytest.mark.parametrize("digits", [1, 9])
def test_every_draw_agrees_with_brute_force(unit_weights, digits):
    rng = np.random.default_rng(1)
    h, site = (
        rng.normal(1, 1, 500).round(digits),
        rng.choice(["a", "b", None], 500, p=[0.3, 0.6, 0.1]),
    )
    tau = 0.5 * h + rng.normal(size=(50, 500))
    result = tbpreport.evaluate(tau, {"h": h}, threshold=0.7, subgroups={"site": site})
    found = result.predictors["h"]

    def agree(estimate, expected):
        np.testing.assert_allclose(estimate.draws[0], expected, atol=1e-9)

    fifth = np.searchsorted(np.quantile(h, [0.2, 0.4, 0.6, 0.8], method="higher"), h, "right")
    agree(found.groups, np.transpose([tau[:, fifth == k].mean(axis=1) for k in range(5)]))
    np.testing.assert_allclose(found.groups.h, [h[fifth == k].mean() for k in range(5)])
    assert found.groups.count.tolist() == np.bincount(fifth).tolist()

    treat, net = h >= 0.7, tau - 0.7
    assert found.decision.share_treated == pytest.approx(treat.mean())
    agree(found.decision.benefit_of_treated, tau[:, treat].mean(axis=1))
    for key, rival in {"over_all": 1, "over_none": 0, "over_random": treat.mean()}.items():
        agree(getattr(found.decision, key), (net * (1.0 * treat - rival)).mean(axis=1))
    agree(found.recalibration.intercept, np.polyfit(h, tau.T, 1)[1])

    levels = result.subgroups["site"]
    assert list(levels) == ["a", "b", "(missing)"] and levels["b"].difference is None
    base = brute_force(tau[:, site == "b"], h[site == "b"])
    for level, rows in {"a": site == "a", "(missing)": pd.isna(site)}.items():
        each = levels[level]
        assert (each.n, each.difference.reference) == (rows.sum(), "b")
        agree(each.mean_benefit, tau[:, rows].mean(axis=1))
        agree(
            each.difference.mean_benefit, tau @ (rows / rows.sum() - (site == "b") / levels["b"].n)
        )
        for key, expected in brute_force(tau[:, rows], h[rows]).items():
            agree(getattr(each.predictors["h"], key), expected)
            agree(getattr(each.difference.predictors["h"], key), expected - base[key])


def test_the_improvement_is_that_of_lines_fitted_in_the_other_folds():
    rng = np.random.default_rng(2)
    h, unit, w = rng.normal(5, 1, 300), rng.integers(0, 40, 300), rng.random(300)
    tau, corrected = 0.4 * h + rng.normal(size=300), np.empty(300)
    for held in (unit % 5 == k for k in range(5)):
        line = np.polyfit(h[~held], tau[~held], 1, w=np.sqrt(w[~held]))
        corrected[held] = np.polyval(line, h[held])
    measurer = Recalibrator(h, unit)
    (found,) = measurer(measurer.sums(tau[None], w[None]))["improvement"]
    expected = np.average((tau - h) ** 2 - (tau - corrected) ** 2, weights=w)
    assert found == pytest.approx(expected, rel=1e-5)  # the sums are in single precision


@pytest.fixture(scope="module")
def fitted():
    """The benefit is 1 + 0.6 x1. Three patients are in a site of their own."""
    frame = awkward.PlainPopulation().sample(4000, seed=1)
    site = np.random.default_rng(1).choice(["east", "north", "west"], len(frame))
    frame = frame.assign(site=np.where(frame.index < 3, "Tuvalu", site), high=frame.x1 > 0)
    return tbpreport.fit(frame, covariates=["x1", "x2", "x3", "x4", "site"], **ROLES, **SMALL)


@pytest.fixture(scope="module")
def result(fitted):
    tau, site = fitted.frame.tau, fitted.frame.site
    predictions = {"right": tau, "local": tau + 0.6 * (site == "north"), "doubled": 2 * tau}
    return tbpreport.evaluate(
        fitted,
        predictions,
        subgroups=["site", "high"],
        threshold=1,
        value_labels={"site": {"Tuvalu": "Tuvalu atoll"}},
    )


def test_the_estimates_hold_their_truths(result):
    half = 0.6 * np.sqrt(2 / np.pi)  # 0.6 E[x1 | x1 > 0]
    levels, right = result.subgroups["high"], result.predictors["right"]
    assert near(levels["True"].mean_benefit, 1 + half)
    assert near(levels["False"].mean_benefit, 1 - half)
    assert near(levels["True"].predictors["doubled"].calibration_slope, 0.5)
    assert (np.abs(right.groups.median - right.groups.h) < 4 * right.groups.draws.std(axis=1)).all()
    for gain in (right.decision.over_all, right.decision.over_none, right.decision.over_random):
        assert near(gain, half / 2)
    line = result.predictors["doubled"].recalibration
    assert near(line.intercept, 0) and near(line.slope, 0.5) and near(line.improvement, 1.36)
    assert right.recalibration.improvement.lower < 0
    assert result.verdict["right"].decision == "better"


def test_a_predictor_that_is_wrong_in_one_subgroup_is_found_there_only(result):
    wrong = {
        (name, level)
        for level, each in result.subgroups["site"].items()
        for name in ("right", "local")
        if each.predictors[name].verdict not in ("calibrated", "inconclusive")
    }
    assert wrong == {("local", "north")}
    assert result.subgroups["site"]["north"].predictors["local"].verdict == "overstates"
    assert result.verdict["local"].calibration not in ("overstates", "understates")


def test_subgroups_change_no_other_draw_and_are_stored_whole(fitted, result, tmp_path):
    alone = tbpreport.evaluate(fitted, {"right": fitted.frame.tau}, checks=())
    np.testing.assert_allclose(alone.mean_benefit.draws, result.mean_benefit.draws)
    assert "subgroups" not in alone.to_dict()
    result.save(tmp_path)
    loaded = tbpreport.load(tmp_path)
    assert loaded.to_dict() == result.to_dict()
    ours, theirs = (
        each.subgroups["site"]["north"].predictors["local"] for each in (result, loaded)
    )
    np.testing.assert_array_equal(ours.qini.draws, theirs.qini.draws)


def test_a_handful_of_patients_have_no_estimate_and_when_protected_no_name(result):
    few = result.subgroups["site"]["Tuvalu"]
    assert (few.n, few.sparse) == (3, True)
    assert np.isnan([few.mean_benefit.median, few.predictors["right"].mean_prediction]).all()
    assert "the subgroups" in small_counts(result)
    assert "Tuvalu" not in json.dumps(protect(result).to_dict())
    assert {each.n and each.n % 10 for each in protect(result).subgroups["site"].values()} == {
        0,
        None,
    }


def test_a_subgroup_that_the_models_were_not_given_is_warned_of(fitted, result):
    assert "subgroup_not_adjusted" not in [each.code for each in result.warnings]  # bands of x1
    other = tbpreport.evaluate(
        fitted, {"h": fitted.frame.tau}, subgroups={"odd": fitted.frame.index % 2}, checks=()
    )
    assert "subgroup_not_adjusted" in [each.code for each in other.verdict["h"].qualifications]


def test_clusters_as_subgroups_keep_their_own_uncertainty():
    frame = awkward.ClusteredPopulation(clusters=8).sample(2000, seed=1)
    frame["pair"] = frame.practice.astype(int) // 2
    covariates = ["x1", "x2", "practice"]
    fit = tbpreport.fit(frame, covariates=covariates, cluster="practice", **ROLES, **SMALL)
    found = tbpreport.evaluate(fit, {"h": frame.tau}, subgroups=["practice", "pair"], checks=())
    for each in found.subgroups["practice"].values():  # the noise has an SD of 1 or more
        assert each.mean_benefit.draws.std() > 0.8 * 2 / np.sqrt(each.n)
    assert np.isnan([each.mean_benefit.median for each in found.subgroups["pair"].values()]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subgroups": ["sit"]}, "Did you mean 'site'"),
        ({"subgroups": ["a"]}, "known before treatment"),
        ({"subgroups": 3}, "must be text"),
        ({"subgroups": "x1"}, "column of bands"),
        ({"subgroups": {"s": [1, 2]}}, "one value per patient"),
        ({"threshold": [1, 2]}, "Give one number"),
        ({"labels": {"y": 3}}, "Give it as text"),
        ({"study": "A trial"}, "Give texts by name"),
    ],
)
def test_bad_arguments_are_explained(fitted, options, message):
    with pytest.raises(InputError, match=message):
        tbpreport.evaluate(fitted, {"h": fitted.frame.tau}, **options)


@pytest.mark.parametrize(
    ("slope", "threshold", "verdict"),
    [(1, 0.5, "better"), (-1, 0, "worse"), (1, -9, "treats_all"), (1, 9, "treats_none")],
)
def test_the_verdict_on_the_decision(slope, threshold, verdict):
    h = np.linspace(-1, 1, 400)
    tau = np.tile(slope * h, (100, 1))
    assert tbpreport.evaluate(tau, {"h": h}, threshold=threshold).verdict["h"].decision == verdict


def test_neither_single_precision_nor_rounding_moves_patients_across_the_threshold():
    points = np.repeat([0.01, 0.02, 0.05], 100).astype(np.float32)
    found = tbpreport.evaluate(np.tile(points, (50, 1)), {"h": points}, threshold=0.02)
    assert found.predictors["h"].decision.share_treated == pytest.approx(2 / 3)
    rare = np.repeat([2.0, 4.0], [980, 20])
    found = tbpreport.evaluate(np.tile(rare, (50, 1)), {"h": rare}).predictors["h"]
    assert (found.decision.threshold, found.groups.count.tolist()) == (2.04, [980, 20])


def test_a_rare_flag_that_cannot_be_judged_is_not_called_useless():
    h = np.repeat([2.0, 4.0], [980, 20])
    tau = 2 + np.random.default_rng(1).normal(0, 3, (200, 1000))
    assert tbpreport.evaluate(tau, {"h": h}).verdict["h"].discrimination == "inconclusive"


@pytest.mark.parametrize("question", ["mean_and_slope", "discrimination", "decision"])
def test_the_size_that_is_advised_mostly_settles_the_question(question):
    def verdict(n, seed):
        rng = np.random.default_rng(seed)
        h = rng.normal(1, 0.2, n)
        scores = np.tile(h + rng.normal(0, 2, n), (200, 1))
        options = {"threshold": 1, "discrete": False, "grid": [1], "checks": (), "seed": seed}
        return tbpreport.evaluate(scores, {"h": h}, **options).verdict["h"]

    def settled(found):
        steps = {found.levels[step].verdict for step in ("mean", "slope")}
        return {
            "mean_and_slope": steps == {"calibrated"},
            "discrimination": found.discrimination == "better_than_chance",
            "decision": found.decision == "better",
        }[question]

    advised = [verdict(150, seed).sizes.get(question) for seed in range(9)]
    n = int(np.median([each.patients for each in advised if each]))
    share = np.mean([settled(verdict(n, seed)) for seed in range(100, 140)])
    assert 0.5 < share < 1  # both parts settle in at least 64%, less two standard errors
