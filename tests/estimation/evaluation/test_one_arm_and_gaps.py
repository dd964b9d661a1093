"""One arm's patients as the population, and outcomes that are missing. All are synthetic."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import tbpreport
from tbpreport.errors import InputError
from tbpreport.estimation.estimand import Estimand
from tbpreport.estimation.fitting.nuisance import inverse_probability_weights
from tbpreport.estimation.measures.ranking import nearest
from tbpreport.estimation.outcomes.basic import Outcome
from tbpreport.estimation.outcomes.incomplete import Incomplete
from tbpreport.estimation.scores import Correction
from tbpreport.resampling import Resampling
from tbpreport.results.protection import protect

ROLES = {"outcome": "y", "treatment": "a", "covariates": ["x", "z"], "higher_is": "better"}
SAMPLER = {"trees": 30, "burn": 200, "draws": 150, "chains": 1}


def cohort(n=3000, seed=1):
    """The benefit is 1 + x. Nobody with z under -0.5 is treated, and high x loses outcomes."""
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, n))
    e = expit(x - 0.5) * (z > -0.5)
    a = rng.random(n) < e
    y, chance = x + z + a * (1 + x) + rng.normal(size=n), expit(1 - a * x)
    gaps = np.where(rng.random(n) < chance, y, np.nan)
    return pd.DataFrame(
        {"x": x, "z": z, "e": e, "a": a, "y": y, "gaps": gaps, "chance": chance, "h": 1 + x}
    )


TABLE = cohort()
GAPPY = TABLE[TABLE.z > -0.5]


@cache
def fitted(gaps=False):
    changes = {"outcome": "gaps", "missing_outcome": "weight"} if gaps else {}
    return tbpreport.fit(GAPPY if gaps else TABLE, **ROLES | SAMPLER | changes)


def evaluated(fit, **options):
    return tbpreport.evaluate(fit, {"h": lambda table: table.h}, **options)


def near(estimate, truth):
    return abs(estimate.median - truth) < 3.5 * estimate.draws.std()


@pytest.mark.parametrize("wrong", ["means", "propensity"])
def test_the_score_of_the_treated_is_doubly_robust(wrong):
    table = cohort(200_000)
    means = np.array([table.x + table.z, 2 * table.x + table.z + 1]) * (wrong != "means")
    e = np.full(len(table), 0.3) if wrong == "propensity" else table.e.to_numpy()
    a, y = table.a.to_numpy(), table.y.to_numpy()
    w = inverse_probability_weights(e.clip(1e-9), 1 * a, toward=1).values
    scores = Correction(Estimand.of_arms([-1, 1], a), Outcome(y, 1 * a), w)(means)
    mean, error = Resampling(len(a), counted=a).mean(scores)
    assert abs(mean - table.h[a].mean()) < 4 * error < 0.15


def test_the_treated_are_described_though_a_third_of_the_cohort_has_no_counterpart():
    everyone, treated = (evaluated(fitted(), population=own) for own in ("all", "treated"))
    own, truth = treated.predictors["h"], TABLE.h[TABLE.a].mean()
    assert "population: treated" in everyone.verdict["h"].qualifications[0].message
    assert "poor_overlap" not in [caution.code for caution in treated.warnings]
    assert treated.population == "the treated patients"
    assert own.mean_prediction == pytest.approx(truth)
    assert near(treated.mean_benefit, truth) and not near(treated.mean_benefit, 1)
    assert near(own.calibration_slope, 1) and near(own.recalibration.intercept, 0)
    assert np.all(np.abs(own.groups.median - own.groups.h) < 3.5 * own.groups.draws.std((0, 1)))
    assert np.ptp(own.tally.patients[1]) <= 1  # the fifths are the treated's
    assert own.histogram.count.sum() == pytest.approx(TABLE.a.sum(), rel=0.02)
    assert np.isfinite(own.autoc.draws).all()
    assert near(treated.relative.treated, TABLE.y[TABLE.a].mean())
    assert not treated.cross_check.mean_benefit.disagrees
    assert treated.cross_check.groups["h"][0].mean_prediction == pytest.approx(own.groups.h[0])
    assert protect(treated).population == "the treated patients"


def test_the_untreated_lack_counterparts_there():
    result = evaluated(fitted(), population="untreated")
    caution = result.verdict["h"].qualifications[0]
    assert "of the untreated" in caution.message
    assert result.predictors["h"].mean_prediction == pytest.approx(TABLE.h[~TABLE.a].mean())


def test_the_plug_in_among_the_treated_is_the_mean_of_their_draws():
    own = evaluated(fitted(), population="treated", estimator="paper").mean_benefit
    error = own.draws.std() / np.sqrt(own.draws.size)
    assert own.mean == pytest.approx(fitted().mean_benefit()[TABLE.a].mean(), abs=4 * error)


def test_subgroups_arms_and_levels_that_only_the_other_arm_has():
    flag = np.where(TABLE.z > -0.5, 1.0 + (TABLE.x > 0), 5)
    by_arm = {"untreated": TABLE.x + TABLE.z, "treated": TABLE.x + TABLE.z + TABLE.h}
    result = tbpreport.evaluate(
        fitted(), {"flag": flag, "m": by_arm}, population="treated", subgroups={"high": TABLE.x > 0}
    )
    assert result.predictors["flag"].calibration.h.tolist() == [1, 2]
    for level, own in result.subgroups["high"].items():
        assert near(
            own.mean_benefit, TABLE.h[TABLE.a & ((TABLE.x > 0) == (level == "True"))].mean()
        )
    assert near(result.arms["untreated"].mean_outcome, by_arm["untreated"][TABLE.a].mean())
    assert near(result.arms["untreated"].predictors["m"].calibration_slope, 1)


def test_a_prediction_moves_to_the_nearest_that_is_counted():
    moved = nearest(np.array([0, 1, 1.4, 1.6, 2, 9]), np.array([0, 1, 0, 0, 1, 0], bool))
    assert moved.tolist() == [1, 1, 1, 2, 2, 2]


@pytest.mark.parametrize("wrong", ["means", "chance"])
def test_a_missing_outcome_is_replaced_doubly_robustly(wrong):
    table = cohort(200_000)
    outcome = Incomplete.of(table.gaps.to_numpy(), 1 * table.a.to_numpy())
    means = np.array([table.x + table.z, 2 * table.x + table.z + 1]) * (wrong != "means")
    chance = table.chance.to_numpy() ** (wrong != "chance")
    values = outcome._pseudo_outcomes(means, outcome._inverse(chance, np.ones(len(table))))
    error = (values - table.y)[table.a]
    assert (
        abs(error.mean())
        < 4 * error.sem()
        < abs(table.gaps[table.a].mean() - table.y[table.a].mean())
    )


def test_weighting_describes_everyone_and_counts_the_gaps_by_arm():
    weighted, truth = evaluated(fitted(gaps=True)), GAPPY.h.mean()
    assert weighted.n == len(GAPPY) and weighted.predictors["h"].mean_prediction == pytest.approx(
        truth
    )
    assert near(weighted.mean_benefit, truth) and near(
        weighted.predictors["h"].calibration_slope, 1
    )
    assert not weighted.cross_check.mean_benefit.disagrees
    lacking = GAPPY.gaps.isna().groupby(GAPPY.a).sum()
    [caution] = [own for own in weighted.warnings if own.code == "outcomes_weighted"]
    assert f"{lacking[True]} of {GAPPY.a.sum()} treated" in caution.message
    row = weighted.table("cohort").set_index("Variable").loc["Outcome missing"]
    assert row.filter(like="count").tolist() == lacking.tolist()
    assert weighted.predictors["h"].tally.patients.sum() == GAPPY.gaps.count()
    assert str(lacking[True]) not in " ".join(own.message for own in protect(weighted).warnings)


def test_no_estimate_rests_on_a_few_outcomes_among_many_patients():
    few = GAPPY.gaps.isna() | (np.arange(len(GAPPY)) < 6)
    result = evaluated(fitted(gaps=True), subgroups={"few": few})
    assert np.isnan(result.subgroups["few"]["True"].mean_benefit.median)


def test_gaps_in_the_outcome_and_a_covariate_together():
    table = GAPPY.assign(
        x=GAPPY.x.mask(GAPPY.z > 1.3), gaps=(GAPPY.gaps > 1).mask(GAPPY.gaps.isna())
    )
    changes = {"outcome": "gaps", "missing_outcome": "weight", "imputations": 2}
    fit = tbpreport.fit(table, **ROLES | SAMPLER | changes)
    result = tbpreport.evaluate(fit, {"h": lambda table: expit(table.x) / 3})
    assert near(
        result.relative.treated,
        np.mean(GAPPY.x + GAPPY.z + GAPPY.h + np.random.default_rng(0).normal(size=len(GAPPY)) > 1),
    )
    assert "check_failed" not in [caution.code for caution in result.warnings]


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({}, "missing_outcome='weight'"),
        ({"missing_outcome": "wieght"}, "Did you mean 'weight'"),
        ({"missing_outcome": "weight", "time": "chance", "horizon": 0.5}, "as censored"),
        ({"missing_outcome": "weight", "engine": "pymc-bart"}, "Use gibbs"),
        ({"missing_outcome": "weight", "outcome": "one_arm"}, "Fewer than 10 treated"),
    ],
)
def test_what_cannot_be_weighted_for(changes, said):
    table = GAPPY.assign(one_arm=GAPPY.y.mask(GAPPY.a))
    with pytest.raises(InputError, match=said):
        tbpreport.fit(table, **ROLES | {"outcome": "gaps"} | changes)


def test_listed_arms_have_no_treated():
    fit = tbpreport.fit(TABLE[:300], **ROLES | SAMPLER, arms=[False, True])
    with pytest.raises(InputError, match="nobody is simply treated"):
        tbpreport.evaluate(
            fit, {"m": {False: fit.frame.x, True: fit.frame.h}}, population="treated"
        )
