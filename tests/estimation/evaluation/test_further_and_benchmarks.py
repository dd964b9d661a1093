"""Further outcomes, negative controls and benchmarks of confounding. All cohorts are synthetic."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import tbpreport
from tbpreport.errors import InputError
from tbpreport.estimation.fitting import plan
from tbpreport.results.protection import protect

COVARIATES = ["x", "z", "noise", "other"]
ROLES = {"outcome": "y", "treatment": "a", "covariates": COVARIATES, "higher_is": "better"}
SAMPLER = {"trees": 20, "burn": 200, "draws": 150, "chains": 1}
FURTHER = {
    "Bleeding": {"outcome": "bled", "role": "harm"},
    "Shared": {"outcome": "shared", "role": "negative_control"},
    "Clean": {"outcome": "clean", "role": "negative_control"},
}


def cohort(n=3000, seed=1):
    """The hidden u is as strong as z. The benefit is 1 + x, and so the harm rises with x."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 5)), columns=[*COVARIATES, "u"])
    x, z, u = table.x, table.z, table.u
    a = rng.random(n) < expit(0.6 * (z + u))
    return table.assign(
        a=a,
        h=1 + x,
        y=0.7 * (z + u) + a * (1 + x) + rng.normal(size=n),
        bled=rng.random(n) < 0.1 + 0.4 * a * (x > 0),
        shared=u + rng.normal(size=n),
        clean=z + rng.normal(size=n),
    )


TABLE = cohort()


@cache
def fitted():
    return tbpreport.fit(TABLE, **ROLES | SAMPLER, further=FURTHER)


@cache
def result():
    own = {"Bleeding": {"predictions": {"harm": -0.4 * (TABLE.x > 0)}, "tolerance": 0.2}}
    return tbpreport.evaluate(
        fitted(), {"h": TABLE.h}, benchmark=["strongest", "noise"], further=own
    )


def near(estimate, truth):
    return np.all(np.abs(estimate.median - truth) < 3.5 * estimate.draws.std((0, 1)))


def test_a_harm_is_shown_by_the_predicted_benefit():
    harm = result().further["Bleeding"]
    assert near(harm.change, 0.2) and near(harm.relative.ratio, 3)
    assert near(harm.groups["h"], [0, 0, 0.2, 0.4, 0.4]) and harm.gaps["h"].lower > 0
    assert harm.groups["h"].h.tolist() == result().predictors["h"].groups.h.tolist()
    table = result().table("further-groups")
    assert table["Change in Bleeding (% points)"].tolist() == pytest.approx(
        100 * harm.groups["h"].median
    )


def test_a_further_outcome_is_what_its_own_analysis_would_give_and_shares_the_propensity():
    alone = tbpreport.fit(TABLE, **ROLES | SAMPLER | {"outcome": "bled", "higher_is": "worse"})
    alone = tbpreport.evaluate(alone, {"harm": -0.4 * (TABLE.x > 0)}, tolerance=0.2)
    own = result().validations["Bleeding"]
    assert own.to_dict()["predictors"] == alone.to_dict()["predictors"]
    assert "negative_control" in [caution.code for caution in own.verdict["harm"].qualifications]
    assert (
        fitted().further["Bleeding"].nuisances[0].propensity() is fitted().nuisances[0].propensity()
    )


def test_only_the_control_that_shares_the_confounder_qualifies_the_verdict():
    assert result().further["Shared"].affected and near(result().further["Clean"].change, 0)
    flagged = [own.facts["name"] for own in result().verdict["h"].qualifications]
    assert flagged == [name for name in ("Shared", "Clean") if result().further[name].affected]


def test_the_bound_holds_the_bias_of_a_confounder_as_strong_as_its_benchmark():
    strongest, noise = result().benchmarks
    mean = result().mean_benefit
    assert (strongest.covariates, strongest.strongest, noise.strongest) == (("z",), True, False)
    assert mean.lower > 1 > mean.lower - strongest.bias
    assert strongest.bias < 2 * (mean.upper - 1) and noise.bias < strongest.bias / 10
    assert strongest.shift > 0 and strongest.correlation > 0.5
    # h is independent of the weights, so the slope's bound is the mean's over its SD of 1.
    assert strongest.slope_bias["h"] == pytest.approx(
        strongest.bias, rel=4 * np.sqrt(2 / len(TABLE))
    )


def test_all_of_it_is_stored_and_protected(tmp_path):
    result().save(tmp_path)
    loaded = tbpreport.load(tmp_path)
    assert loaded.to_dict() == result().to_dict()
    both = (own.further["Bleeding"].groups["h"].draws for own in (loaded, result()))
    assert np.array_equal(*both)
    shown = protect(loaded)
    assert shown.validations["Bleeding"].protected
    assert shown.validations["Bleeding"].predictors["harm"].tally is None
    assert not (shown.further["Bleeding"].groups["h"].count % 10).any()
    assert shown.further["Bleeding"].relative.count_rarer % 10 == 0


def test_a_harm_with_a_few_events_is_withheld_whole():
    table = TABLE[:800].assign(rare=TABLE.a & (TABLE.index < 8))
    fit = tbpreport.fit(
        table, **ROLES | SAMPLER, further={"R": {"outcome": "rare", "role": "harm"}}
    )
    shown = protect(tbpreport.evaluate(fit, {"h": table.h}))
    own = shown.further["R"]
    assert np.isnan([own.change.mean, own.gaps["h"].mean, *own.groups["h"].mean]).all()
    assert "R: too few patients or events" in " ".join(str(shown).split())


def test_another_horizon_takes_over_the_rest():
    rng = np.random.default_rng(2)
    table = TABLE.assign(t=rng.exponential(1 + TABLE.a), y=1)
    timing = {"time": "t", "horizon": 0.5, "higher_is": "worse"}
    fit = tbpreport.fit(
        table,
        **ROLES | SAMPLER | timing,
        further={"Later": {"horizon": 2}, "Time": {"target": "rmst"}},
    )
    result = tbpreport.evaluate(fit, {"h": expit(table.x) / 5}, checks=())
    later = result.further["Later"]
    assert "Time: the time lost to it is" in " ".join(str(result).split())
    assert later.settings["horizon"] == 2 and near(later.change, np.exp(-2) - np.exp(-1))


@pytest.mark.parametrize(
    ("further", "said"),
    [
        ({"outcome": "blead", "role": "harm"}, "further outcome 'F'.*Did you mean 'bled'"),
        ({"outcome": "bled"}, "higher_is"),
        ({"outcome": "z", "role": "harm"}, "among the covariates"),
        ({"role": "negative_control"}, "another outcome"),
        ({}, "main outcome again"),
        ({"horizon": 3}, "for a time to an event"),
        ({"outcome": "bled", "role": "harm", "trees": 3}, "'trees' is not known"),
    ],
)
def test_a_further_outcome_is_refused_before_any_sampling(further, said, monkeypatch):
    monkeypatch.setattr(plan, "sample_chains", None)
    with pytest.raises(InputError, match=said):
        tbpreport.fit(TABLE, **ROLES, further={"F": further})


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"benchmark": "u"}, "not among the covariates"),
        ({"further": {"Clean": {"predictions": {"h": TABLE.h}}}}, "negative control"),
        ({"further": {"Other": {}}}, "Name it in `fit`"),
        ({"further": {"Bleeding": {"h": TABLE.h}}}, "predictions"),
    ],
)
def test_what_evaluate_refuses(options, said):
    with pytest.raises(InputError, match=said):
        tbpreport.evaluate(fitted(), {"h": TABLE.h}, **options)


def test_a_trial_has_nothing_to_benchmark():
    trial = tbpreport.fit(TABLE[:200], **ROLES | SAMPLER, randomized=True)
    with pytest.raises(InputError, match="no confounding"):
        tbpreport.evaluate(trial, {"h": TABLE.h[:200]}, benchmark="z")
