"""A model that chooses among several arms, and trials. All cohorts are synthetic."""

import json
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax

import tbpreport
from tbpreport.cohort.cohort import build_cohort
from tbpreport.errors import InputError
from tbpreport.estimation.checks.randomization import FALSE_ALARMS, randomization_cautions
from tbpreport.estimation.fitting.nuisance import inverse_probability_weights
from tbpreport.estimation.outcomes.basic import Outcome
from tbpreport.estimation.scores import Correction
from tbpreport.estimation.steps import LEVEL, Errors, alarm_among
from tbpreport.estimation.strategies import Choosing, gain_of
from tbpreport.results.protection import protect

ARMS = ["A", "B", "C"]
ROLES = {"outcome": "y", "treatment": "drug", "covariates": ["x", "z"], "higher_is": "worse"}
SAMPLER = {"trees": 30, "burn": 100, "draws": 100, "chains": 1}


def means(table):
    x, z = table.x.to_numpy(), table.z.to_numpy()
    return 5 + z + np.array([0 * x, 0.8 * x - 0.2, -0.8 * x + 0.3])


def model(table):
    return dict(zip(ARMS, means(table), strict=True))


def cohort(n=1800, confounded=True, barred=np.inf, seed=1):
    """Patients with z above `barred` never get C. The second result is each arm's propensity."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 2)), columns=["x", "z"])
    odds = confounded * 0.6 * np.outer([-1, 0, 1], table.z)
    odds[2, table.z > barred] = -np.inf
    e = softmax(odds, axis=0)
    arm = (rng.random(n) > e.cumsum(axis=0)[:-1]).sum(axis=0)
    y = np.choose(arm, means(table)) + rng.normal(size=n)
    return table.assign(drug=np.array(ARMS)[arm], y=y, frail=table.z > barred), e


TABLE, E = cohort()


def fit(table=TABLE, **changes):
    return tbpreport.fit(table, **ROLES | {"arms": ARMS} | SAMPLER | changes)


fitted = cache(fit)


@cache
def result():
    hopeful = model(TABLE) | {"C": means(TABLE)[2] - 1}
    models = {"right": model, "hopeful": hopeful}
    return tbpreport.evaluate(fitted(), models, subgroups={"high": TABLE.z > 0})


def near(estimate, truth):
    """Within four standard errors, which a sound estimate misses once in 15,000."""
    return abs(estimate.median - truth) < 4 * estimate.draws.std()


def codes(cautions):
    return {caution.code for caution in cautions}


def doubts(rule):
    """Besides that about these short chains."""
    return codes(rule.verdict.qualifications) - {"poor_convergence"}


def test_the_contrasts_and_the_rule_hold_the_truth_where_crude_differences_do_not():
    found, true, crude = result(), means(TABLE), TABLE.groupby("drug").y.mean()
    assert list(found.contrasts) == ["B - A", "C - A", "C - B"]
    for (j, k), pair in zip(combinations(range(3), 2), found.contrasts.values(), strict=True):
        assert near(pair.mean_benefit, np.mean(true[j] - true[k]))
        assert near(pair.predictors["right"].calibration_slope, 1)
    assert not near(found.contrasts["C - A"].mean_benefit, crude["A"] - crude["C"])
    rule, best = found.rules["right"], true.min(axis=0)
    assert near(rule.over_practice, np.mean((E * true).sum(axis=0) - best))
    assert near(rule.mean_outcome, best.mean()) and near(rule.gain.calibration_slope, 1)
    for arm, own in zip(ARMS, true, strict=True):
        assert near(rule.over_arm[arm], np.mean(own - best))
        assert rule.over_arm[arm].mean_prediction == pytest.approx(np.mean(own - best))
        assert near(found.arms[arm].mean_outcome, own.mean())
    assert (rule.verdict.over_practice, rule.verdict.over_arms) == ("better", "better")
    other = np.choose((true - [[0], [0], [1]]).argmin(axis=0), true)
    assert near(found.rules["hopeful"].over_rule["right"], np.mean(best - other))


def test_the_choices_are_counted():
    rule, given = result().rules["right"], np.array(ARMS)[means(TABLE).argmin(axis=0)]
    np.testing.assert_array_equal(rule.choices, pd.crosstab(TABLE.drug, given))
    assert rule.share_following == pytest.approx(np.mean(given == TABLE.drug))
    assert rule.shares == pytest.approx({arm: np.mean(given == arm) for arm in ARMS})


def test_a_wrong_arm_refutes_just_its_own_pairs():
    found = result()
    said = {key: own.verdict["hopeful"].calibration for key, own in found.contrasts.items()}
    assert said == {"B - A": "inconclusive", "C - A": "overstates", "C - B": "overstates"}
    assert found.verdict["hopeful"].calibration == "miscalibrated"
    assert found.verdict["hopeful"].arms["C"].calibration == "understates"
    assert found.verdict["right"].calibration == "inconclusive"
    assert "Not for “C” over “A” and “C” over “B”" in found._repr_html_()


def test_a_pair_is_shown_as_a_result_of_two_arms():
    pair = result().contrast("C - B")
    assert 'with "C", in place of "B"' in " ".join(str(pair).split())
    assert len(pair.plot_cb().axes) == 2 and pair.subgroups["high"]["True"].n == (TABLE.z > 0).sum()
    with pytest.raises(InputError, match=r"result.contrast\('B - A'\)"):
        result().plot_cb()
    with pytest.raises(InputError, match="no contrast 'A - B'"):
        result().contrast("A - B")


def test_it_is_stored_whole(tmp_path):
    result().save(tmp_path)
    loaded = tbpreport.load(tmp_path)
    assert loaded.to_dict() == result().to_dict()
    pd.testing.assert_frame_equal(loaded.summary(), result().summary())
    for part in (
        lambda own: own.rules["hopeful"].over_arm["B"],
        lambda own: own.rules["right"].gain.calibration,
        lambda own: own.contrasts["C - B"].predictors["hopeful"].groups,
    ):
        np.testing.assert_array_equal(part(loaded).draws, part(result()).draws)


def test_two_named_arms_give_the_numbers_of_treated_and_untreated():
    table = TABLE[TABLE.drug != "C"]
    a, b, _ = means(table)
    named = tbpreport.evaluate(fit(table, arms=ARMS[:2]), {"m": {"A": a, "B": b}})
    plain = fit(table.assign(drug=table.drug == "B"), arms=None)
    plain = tbpreport.evaluate(plain, {"m": {"untreated": a, "treated": b}})
    for key in ("mean_benefit", "predictors", "cross_check"):
        assert (
            named.to_dict()[key]
            == named.to_dict()["contrasts"]["B - A"][key]
            == plain.to_dict()[key]
        )
    assert named.to_dict()["arms"]["B"] == plain.to_dict()["arms"]["treated"]
    assert plain.contrasts is None and list(named.rules) == ["m"]


def kinds():
    rng, table = np.random.default_rng(2), TABLE[:900]
    risk = expit(np.choose(table.drug.map(ARMS.index), means(table)) - 5.5)
    event, lost = rng.exponential(size=900) / -np.log1p(-risk), rng.exponential(3, 900)
    site, gaps = rng.integers(30, size=900), rng.random(900) < 0.2
    return {
        "binary": (table.assign(y=rng.random(900) < risk), {}),
        "censored": (
            table.assign(y=1 * (event < lost), t=np.minimum(event, lost)),
            {"time": "t", "horizon": 1},
        ),
        "designed": (
            table.assign(site=site, w=rng.integers(1, 3, 900), z=table.z.mask(gaps)),
            {"cluster": "site", "weights": "w", "imputations": 2, "draws": 50},
        ),
    }


@pytest.mark.parametrize("kind", kinds())
def test_every_kind_of_cohort_gives_contrasts_that_add_up_in_each_draw(kind):
    table, roles = kinds()[kind]

    def truth(table):
        return means(table) if kind == "designed" else expit(means(table) - 5.5)

    found = tbpreport.evaluate(
        fit(table, **roles), {"m": lambda t: dict(zip(ARMS, truth(t), strict=True))}
    )
    ba, ca, cb = (pair.mean_benefit for pair in found.contrasts.values())
    np.testing.assert_allclose(ba.draws + cb.draws, ca.draws, atol=1e-12)
    true = truth(TABLE[:900])
    assert near(ca, np.mean(true[0] - true[2]))
    assert near(found.rules["m"].over_arm["A"], np.mean(true[0] - true.min(axis=0)))
    assert "check_failed" not in codes(found.warnings) and found.contrasts["C - B"].cross_check
    if kind == "censored":
        assert (
            found.follow_up.arms["C"].events
            == ((table.drug == "C") & table.y & (table.t <= 1)).sum()
        )
        assert len(found.plot_incidence().axes[0].lines) == 3
    json.dumps(protect(found).to_dict(), allow_nan=False)


@pytest.mark.parametrize("wrong", ["outcome model", "propensity"])
def test_the_gain_of_a_rule_with_a_margin_is_doubly_robust(wrong):
    table, e = cohort(200_000)
    arm, true = table.drug.map(ARMS.index).to_numpy(), means(table)
    choosing = Choosing(0.5, np.zeros(3), np.ones_like(e, bool))
    switched = true > true.min(axis=0) + 0.5
    truth = np.mean((e * switched * (true - true.min(axis=0))).sum(axis=0))
    mu, chances = (0 * true + 4, e) if wrong == "outcome model" else (true, 0 * e + 1 / 3)
    outcome = Outcome(table.y.to_numpy(), arm)
    estimand = gain_of((choosing.rule(-true), choosing.practice()), outcome.arm, chances, -1)
    scores = Correction(estimand, outcome, 1 / np.choose(arm, chances))(mu)
    assert abs(scores.mean() - truth) < 4 * scores.std() / np.sqrt(len(scores))


def test_a_margin_and_thresholds_change_the_rule():
    nobody = tbpreport.evaluate(fitted(), {"m": model}, margin=99).rules["m"]
    assert (nobody.share_following, nobody.verdict.over_practice) == (1, "none")
    assert not nobody.over_practice.draws.any()
    found = tbpreport.evaluate(fitted(), {"m": model}, arm_thresholds={"B": 99, "C": 99})
    rule = found.rules["m"]
    assert rule.shares["A"] == 1 and not rule.over_arm["A"].draws.any()
    spared = 99 * np.mean(TABLE.drug != "A")
    assert rule.over_practice.mean_prediction == pytest.approx(
        rule.before_thresholds.mean_prediction + spared
    )
    assert near(rule.over_arm["B"], 99 - found.contrasts["B - A"].mean_benefit.median)
    assert found.contrasts["B - A"].predictors["m"].decision.threshold == 99


def test_an_absent_arm_qualifies_its_own_pairs_and_a_rule_that_gives_it():
    table, e = cohort(barred=0.3)
    own, true = fit(table), means(table)
    unmarked = tbpreport.evaluate(own, {"m": model})
    marked = tbpreport.evaluate(own, {"m": model}, ineligible={"C": "frail"})
    for found in (unmarked, marked):
        poor = [
            "poor_overlap" in codes(p.verdict["m"].qualifications) for p in found.contrasts.values()
        ]
        assert poor == [False, True, True]
    assert "rule_extrapolated" in codes(unmarked.rules["m"].verdict.qualifications)
    assert unmarked.rules["m"].over_arm["C"].doubtful
    rule, best = marked.rules["m"], np.where(e > 0, true, np.inf).min(axis=0)
    assert not doubts(rule) and not rule.over_arm["C"].doubtful
    assert near(rule.over_practice, np.mean((e * true).sum(axis=0) - best))
    within = tbpreport.evaluate(own, {"m": model}, ineligible={"C": "frail"}, population="overlap")
    assert within.n <= (~table.frail).sum() and "a contraindication to “C”" in within.population


def test_an_arm_stands_only_for_those_who_are_eligible():
    table, e = cohort(barred=0.8)
    arm = table.drug.map(ARMS.index).to_numpy()
    totals = np.bincount(arm, inverse_probability_weights(e, arm, None, e > 0).values)
    assert totals == pytest.approx([len(table), len(table), (~table.frail).sum()])


def test_a_rule_that_differs_from_one_arm_in_a_few_patients_shows_no_gain():
    few = TABLE.index.isin(TABLE.index[TABLE.drug == "B"][:3])
    predicted = {"A": 5 + TABLE.z, "B": 6 + TABLE.z - 2 * few, "C": 6 + TABLE.z}
    found = tbpreport.evaluate(fitted(), {"m": predicted})
    rule = found.rules["m"]
    assert np.isnan([own.median for own in (rule.mean_outcome, *rule.over_arm.values())]).all()
    assert "Its gains are withheld" in found._repr_html_()


def test_a_rule_is_qualified_if_it_gives_a_small_arm_where_nobody_had_it():
    middle = TABLE.x.abs() < 0.3
    table = TABLE.drop(TABLE.index[(TABLE.drug == "C") & (middle | (TABLE.index % 10 > 0))])
    predicted = model(table) | {"C": 10 - 20 * (table.x.abs() < 0.3)}
    rule = tbpreport.evaluate(fit(table), {"m": predicted}).rules["m"]
    assert "rule_extrapolated" in doubts(rule) and rule.over_practice.doubtful


def test_a_few_who_had_an_arm_despite_a_contraindication_leave_its_pairs_qualified():
    table = cohort(barred=0.8)[0]
    table.loc[table.index[table.frail][:2], "drug"] = "C"
    found = tbpreport.evaluate(fit(table), {"m": model}, ineligible={"C": "frail"})
    assert "poor_overlap" in codes(found.contrasts["C - A"].verdict["m"].qualifications)
    assert "2 patients had it despite" in found._repr_html_()


def test_no_subgroup_s_gain_rests_on_a_few_outcomes_and_a_twin_model_keeps_its_own():
    calm, few = TABLE.index < 300, TABLE.index < 2
    predicted = np.where(calm & ~few, 5, means(TABLE))
    twin = np.where(few, 5 + np.arange(3)[:, None], predicted)
    models = {
        "m": dict(zip(ARMS, predicted, strict=True)),
        "twin": dict(zip(ARMS, twin, strict=True)),
    }
    found = tbpreport.evaluate(fitted(), models, margin=0.1, subgroups={"calm": calm})
    levels = found.rules["m"].subgroups["calm"]
    assert np.isnan(levels["True"].mean_benefit.median) and levels["False"].mean_benefit.lower > 0
    assert np.isnan(found.rules["twin"].over_rule["m"].median)
    assert found.rules["twin"].verdict.over_practice == "better"


def test_protection_rounds_every_count():
    shown = protect(result())
    counts = [
        shown.n,
        *shown.rules["right"].choices.ravel(),
        *(own.n for own in shown.arms.values()),
    ]
    counts += [own.treated.patients for own in shown.overlap_by_arm.values()]
    counts += [*shown.contrasts["C - B"].predictors["right"].groups.count_smaller_arm]
    counts += [
        shown.provenance["chosen"]["right"]["0"],
        shown.rules["right"].subgroups["high"]["True"].n,
    ]
    assert np.all(np.array(counts) % 10 == 0)
    assert all(share == round(share, 2) for share in shown.rules["right"].shares.values())
    assert shown.rules["right"].over_practice.median == result().rules["right"].over_practice.median


def test_false_alarms_are_shared_over_the_pairs():
    rng, alarm = np.random.default_rng(1), alarm_among(10, LEVEL, np.inf)
    spread = Errors.of(rng.normal(size=10**6), LEVEL)
    centres = rng.normal(size=10**6)
    errors = Errors(centres, centres + spread.lower, centres + spread.upper, alarm)
    rate = (1 - LEVEL) / 10
    assert abs(np.mean(errors.shown(0) != 0) - rate) < 4 * np.sqrt(2 * rate / 10**6)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"arms": None}, "list them with arms="),
        ({"arms": ["A", "B"]}, "also has 'C', first in row"),
        ({"arms": [*ARMS, "D"]}, "No patient is in arm 'D'"),
        ({"arms": ["A", "B", "b", "C"]}, "listed twice"),
        ({"arms": ["A"]}, "List from 2 to 10"),
        ({"arms": "ABC"}, "Give a list"),
        ({"table": TABLE.drop(TABLE.index[TABLE.drug == "C"][4:])}, "'C' has fewer than 10"),
        ({"engine": "pymc-bart"}, "cannot fit more than two arms"),
        ({"effect_trees": 5}, "needs two arms"),
        ({"propensity": 0.5}, "add up to 1.5"),
        ({"propensity": {"A": 0.5, "B": 0.5}}, "Give it for each"),
        ({"propensity": {"A": 0.5, "B": 0.5, "C": 0.0}}, "whose propensity is 0"),
        ({"propensity": "p"}, "no single column 'p'"),
    ],
)
def test_a_fit_refuses_before_sampling(changes, message, monkeypatch):
    monkeypatch.delattr("tbpreport.estimation.fitting.plan.sample_chains")
    with pytest.raises(InputError, match=message):
        fit(**changes)


@pytest.mark.parametrize(
    "predicted, options, message",
    [
        (TABLE.x, {}, "no prediction for arm 'A'"),
        ({"A": TABLE.x, "B": TABLE.x}, {}, "no prediction for arm 'C'"),
        (model(TABLE) | {"D": TABLE.x}, {}, "'D', which is not one of the arms"),
        (model, {"threshold": 1}, "arm_thresholds"),
        (model, {"margin": -1}, "Give 0 or more"),
        (model, {"arm_thresholds": {"D": 1}}, "which is no arm"),
        (model, {"ineligible": {"C": "x"}}, "Give 1 or yes"),
        (model, {"ineligible": {"C": ~TABLE.frail}}, "not the reverse"),
        (model, {"ineligible": dict.fromkeys(ARMS, TABLE.index == 7)}, "Row 7 is marked"),
    ],
)
def test_mistaken_predictions_and_rules_are_refused(predicted, options, message):
    with pytest.raises(InputError, match=message):
        tbpreport.evaluate(fitted(), {"m": predicted}, **options)


@pytest.mark.parametrize("given", ["by arm", "received", "shares"])
def test_a_trial_fits_no_propensity(given, monkeypatch):
    monkeypatch.delattr("tbpreport.estimation.fitting.nuisance.fit_propensities")
    table, e = cohort(confounded=given != "shares")
    table["p"] = np.choose(table.drug.map(ARMS.index), e)
    propensity = {"by arm": dict(zip(ARMS, e, strict=True)), "received": "p"}.get(given)
    found = tbpreport.evaluate(fit(table, randomized=True, propensity=propensity), {"m": model})
    rule, true = found.rules["m"], means(table)
    assert near(found.contrasts["C - A"].mean_benefit, np.mean(true[0] - true[2]))
    assert near(rule.gain.calibration_slope, 1) and not doubts(rule)
    assert np.isnan(
        [rule.verdict.robustness_value, found.contrasts["C - A"].verdict["m"].sensitivity.bias]
    ).all()


def test_arms_that_the_covariates_predict_and_wrong_chances_are_pointed_out():
    found = tbpreport.evaluate(fit(randomized=True), {"m": model})
    told = {own.facts["arms"][0]: own for own in found.warnings if own.code == "not_randomized"}
    assert {"A", "C"} <= told.keys() and told["C"].values["covariates"] == ["z"]
    assert "not_randomized" in codes(found.contrasts["C - B"].verdict["m"].qualifications)
    table = cohort(confounded=False)[0].assign(drug=lambda own: own.drug == "C")
    two = tbpreport.evaluate(
        fit(table, arms=None, randomized=True, propensity=2 / 3), {"h": table.x}
    )
    assert codes(two.verdict["h"].qualifications) & {"allocation_differs", "not_randomized"} == {
        "allocation_differs"
    }


def test_a_sound_trial_is_seldom_doubted():
    rng, trials = np.random.default_rng(1), 300
    covariates = pd.DataFrame({"x": rng.lognormal(size=400), "rare": rng.random(400) < 0.02})
    e = np.tile([[0.6], [0.3], [0.1]], 400)
    own = build_cohort(
        covariates.assign(y=rng.normal(size=400), a=np.arange(400) % 3),
        "y",
        "a",
        ["x", "rare"],
        arms=[0, 1, 2],
    )
    alarms = 0
    for _ in range(trials):
        own.arm[:] = rng.choice(3, 400, p=e[:, 0])
        alarms += bool(list(randomization_cautions(own, e)))
    expected = 2 * FALSE_ALARMS * trials
    assert alarms <= expected + 4 * np.sqrt(expected)
