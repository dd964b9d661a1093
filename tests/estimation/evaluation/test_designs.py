"""Clusters, sampling weights and imputation from end to end, in synthetic populations."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import tbpreport
from tbpreport import InputError, populations
from tbpreport.power_analysis import Design, simulate
from tbpreport.resampling import Resampling
from tbpreport.study.populations import designs

PLAIN = populations.PlainPopulation()
FRAME = PLAIN.sample(1000, seed=1).assign(row=range(1000), site=np.arange(1000) % 40)


def fit(frame, covariates=PLAIN.covariates, **options):
    options = {"trees": 40, "burn": 200, "draws": 400, "chains": 1, "higher_is": "better"} | options
    return tbpreport.fit(frame, outcome="y", treatment="a", covariates=covariates, **options)


def analyse(frame, checks=("cross_check",), **options):
    h = {"h": lambda table: PLAIN.predictions(table)["h"]}
    return tbpreport.evaluate(fit(frame, **options), h, checks=checks)


def numbers(result):
    return result.to_dict() | {"settings": None}


def near(estimate, truth):
    """Within four posterior standard deviations."""
    return abs(estimate.mean - truth) < 4 * estimate.draws.std()


def qualifications(result):
    return [each.code for each in result.verdict["h"].qualifications]


def test_clusters_of_one_and_constant_weights_change_nothing():
    designed = analyse(FRAME.assign(w=3.7), cluster="row", weights="w")
    assert numbers(designed) == numbers(analyse(FRAME))


def test_the_scale_of_the_weights_changes_nothing():
    frame = FRAME.assign(w=np.exp(FRAME.x2 / 2), large=1234.5 * np.exp(FRAME.x2 / 2))
    first, second = (analyse(frame, weights=name).summary() for name in ("w", "large"))
    pd.testing.assert_frame_equal(first, second, rtol=1e-6)


@pytest.mark.parametrize("cluster", ["row", "site"])
def test_repeating_every_row_within_its_cluster_does_not_narrow_the_intervals(cluster):
    once, repeated = (analyse(pd.concat([FRAME] * k), cluster=cluster) for k in (1, 4))
    allowance = 1 - 4 / np.sqrt(400)  # the error of a ratio of two SDs; ignoring clusters gives 0.5
    for measure in ("calibration_in_the_large", "calibration_slope", "qini"):
        sds = [getattr(each.predictors["h"], measure).draws.std() for each in (once, repeated)]
        assert sds[1] > allowance * sds[0]
    widths = [
        c.aipw_upper - c.aipw_lower for c in (r.cross_check.mean_benefit for r in (once, repeated))
    ]
    assert widths[1] > allowance * widths[0]
    assert "repeated_patients" not in qualifications(repeated)


def test_weights_recover_a_population_from_a_biased_sample():
    population = populations.SampledPopulation()
    frame = population.sample(8000, seed=1)
    assert not near(analyse(frame, checks=()).mean_benefit, population.mean_benefit)
    result = analyse(frame, weights="weight")
    found, check = result.predictors["h"], result.cross_check.mean_benefit
    assert near(result.mean_benefit, population.mean_benefit)
    assert near(found.cb, population.cb()) and near(found.calibration_slope, 1)
    assert abs(check.aipw - population.mean_benefit) < 2 * (check.aipw_upper - check.aipw)
    assert found.mean_prediction == pytest.approx(np.average(frame.tau, weights=frame.weight))
    assert all(abs(each.after) < 0.1 for each in result.overlap.balance)


def test_a_cluster_that_confounds_is_adjusted_for_as_a_covariate():
    population = populations.ClusteredPopulation(clusters=100, confounded=True)
    frame = population.sample(8000, seed=1).astype({"practice": int})
    assert not near(analyse(frame, cluster="practice").mean_benefit, 1)
    adjusted = analyse(
        frame, cluster="practice", covariates=[*PLAIN.covariates, "practice"], trees=200
    )
    assert near(adjusted.mean_benefit, 1)


def test_few_clusters_get_the_t_interval_of_their_means_and_a_note():
    rng, clusters = np.random.default_rng(0), 6
    site = np.repeat(np.arange(clusters), 400)
    a, gain = np.arange(len(site)) % 2, rng.normal(size=clusters)
    frame = pd.DataFrame({"y": a * gain[site] + rng.normal(0, 0.01, len(a)), "a": a, "site": site})
    fitted = fit(frame, ["site"], cluster="site", propensity=0.5, draws=4000)
    result = tbpreport.evaluate(fitted, {"h": np.zeros(len(a))}, checks=())
    expected = 2 * stats.t.ppf(0.75, clusters - 1) * stats.sem(gain)
    # The quartiles of 4,000 draws are known to 2%; a Dirichlet mean is only nearly normal.
    assert stats.iqr(result.mean_benefit.draws) == pytest.approx(expected, rel=0.12)
    assert "few_clusters" in [each.code for each in result.warnings]
    assert "few_clusters" not in qualifications(result)


def test_a_case_cohort_sample_is_as_precise_as_its_true_scores():
    population = designs.CaseCohortPopulation()
    frame = population.sample(3000, seed=1)
    result = tbpreport.evaluate(
        fit(frame, weights="weight"), population.predictions(frame), checks=()
    )
    scores = (frame.a / frame.e - (1 - frame.a) / (1 - frame.e)) * (frame.y - 0.03)
    _, error = Resampling.of(3000, None, frame.weight.to_numpy()).mean(scores.to_numpy())
    assert near(result.mean_benefit, population.mean_benefit)
    assert result.mean_benefit.draws.std() < 1.4 * error
    assert not qualifications(result)


@pytest.mark.parametrize(("sites", "qualifies"), [(1, False), (6, True)])
def test_poor_overlap_qualifies_only_if_it_could_bias_the_estimates(sites, qualifies):
    site = FRAME.row % 25
    frame = FRAME.assign(a=FRAME.a * (site >= sites), site=pd.Categorical(site))
    result = tbpreport.evaluate(fit(frame, ["x1", "site"]), PLAIN.predictions(frame), checks=())
    assert "poor_overlap" in [each.code for each in result.warnings]
    assert ("poor_overlap" in qualifications(result)) == qualifies


def test_folds_keep_clusters_whole_and_stand_for_the_population():
    rng, treated = np.random.default_rng(0), FRAME.a.to_numpy() == 1
    site, weights = FRAME.site.to_numpy(), 1 + 4 * (FRAME.x1 > 0).to_numpy()
    folds = list(Resampling.of(1000, site, 1.0 * weights).folds(treated, rng, 5))
    assert (np.sum([fold.held for fold in folds], axis=0) == 1).all()
    for fold in folds:
        assert not set(site[fold.held]) & set(site[fold.training])
        odds = [weights[~fold.held & arm].sum() for arm in (treated, ~treated)]
        seen = np.log(treated[fold.training].sum() / (~treated[fold.training]).sum())
        assert seen - fold.log_odds[1] == pytest.approx(np.log(odds[0] / odds[1]))
        pool, taken = (rows[treated[rows]] for rows in (np.flatnonzero(~fold.held), fold.training))
        share = np.average(weights[pool] > 1, weights=weights[pool])
        assert abs(np.mean(weights[taken] > 1) - share) <= 1 / len(taken)


@pytest.mark.parametrize("binary", [False, True])
def test_power_simulates_outcomes_that_clusters_share(binary):
    frame = populations.ClusteredPopulation(binary=binary).sample(6000, seed=1)
    design = Design.of(fit(frame, cluster="practice"), frame.tau)
    unclustered = Design.of(fit(frame), frame.tau)
    sampler = {"trees": 20, "burn": 100, "draws": 400, "chains": 1}
    rows = [next(simulate(each, 1, 1, **sampler)) for each in (design, unclustered)]
    assert np.std(design.shared) > 0 == np.std(unclustered.shared)
    assert rows[0]["upper"] - rows[0]["lower"] > rows[1]["upper"] - rows[1]["lower"]


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"w": np.arange(1000.0)}, {"weights": "w"}, "zero or negative in 1 row"),
        ({"w": FRAME.e.mask(FRAME.row == 3)}, {"weights": "w"}, "missing in 1 row"),
        ({"c": FRAME.site * (1 - FRAME.a)}, {"cluster": "c"}, "All treated patients have the same"),
        ({}, {"cluster": "a"}, "another role"),
        ({}, {"cluster": "sit"}, "Did you mean 'site'"),
        ({}, {"weights": np.ones(1000)}, "a column's name"),
    ],
)
def test_a_design_that_cannot_be_is_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        fit(FRAME.assign(**change), **options)


@pytest.mark.parametrize(("noise", "expected"), [(0, ["model_dependent"]), (1, [])])
def test_a_model_whose_error_rivals_the_noise_is_qualified(noise, expected):
    frame = populations.KangSchaferPopulation().sample(1000, seed=1)
    frame["y"] += np.random.default_rng([1, 1]).normal(0, noise * frame.y.std(), 1000)
    result = tbpreport.evaluate(fit(frame), {"h": frame.tau}, checks=())
    assert [each for each in qualifications(result) if "model" in each] == expected


MISSING = populations.MissingPopulation().sample(8000, seed=1)


def test_imputation_keeps_the_modification_of_the_effect():
    result = analyse(MISSING, checks=(), imputations=3, draws=100)
    assert near(result.predictors["h"].calibration_slope, 1)
    assert near(result.predictors["h"].cb, PLAIN.cb())
    assert not qualifications(result)


def test_a_very_small_arm_can_be_imputed():
    frame = pd.concat([MISSING[MISSING.a == 0][:500], MISSING[MISSING.a == 1][:12]])
    frame = frame.assign(x1=frame.x1.mask(frame.a == 1))
    for completed in fit(frame, imputations=2, draws=1).completed_frames():
        assert completed.x1.notna().all() and completed.index.equals(frame.index)
        pd.testing.assert_series_equal(completed.x1[frame.x1.notna()], frame.x1.dropna())


def test_what_imputation_cannot_mend_qualifies_the_verdict():
    frame, short = MISSING[:2000], {"imputations": 2, "draws": 100}

    def raised(fitted, h):
        return qualifications(tbpreport.evaluate(fitted, {"h": h}, checks=()))

    imputed = fit(frame, **short)
    assert raised(imputed, frame.tau) == ["predictor_not_imputed"]
    assert raised(imputed, 1 + 0.6 * frame.x1.fillna(0)) == raised(imputed, frame.x2) == []
    assert raised(fit(frame, [*PLAIN.covariates, "x1_true"], **short), frame.tau) == []
    assert raised(fit(frame, missing="learn", **short), frame.tau) == ["confounder_missing"]
    harmless = FRAME.assign(x4=FRAME.x4.mask(FRAME.row % 2 == 0))
    assert raised(fit(harmless, missing="learn", **short), FRAME.tau) == []
