"""Times to an event from `fit` to a stored result, in synthetic populations."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.duration.survfunc import CumIncidenceRight

import tbpreport
from tbpreport import populations
from tbpreport.estimation.fitting import pool_imputations
from tbpreport.power_analysis import Design
from tbpreport.results.protection import protect
from tbpreport.results.small_counts import small_counts

COMPETING = populations.CompetingTimes()
FRAME = COMPETING.sample(2000, seed=1)
DRAWS = 400
NOISE = 4 * np.sqrt(2 / DRAWS)  # of the gap between two posterior means, in their SDs


def fit(frame, population=COMPETING, **options):
    usual = {"outcome": "y", "treatment": "a", "covariates": population.covariates[:3]}
    usual |= {"trees": 20, "burn": 100, "draws": DRAWS, "chains": 1}
    return tbpreport.fit(frame, **usual | population.roles | options)


def analyse(frame, population=COMPETING, estimator="robust", checks=(), **options):
    fitted = fit(frame, population, **options)
    return tbpreport.evaluate(fitted, {"h": frame.tau}, estimator=estimator, checks=checks)


def gap(estimate, value):
    return abs(estimate.mean - value) / estimate.draws.std()


def codes(result):
    return {each.code for each in result.warnings}


@pytest.fixture(scope="module")
def result():
    return analyse(FRAME, checks=("overlap", "cross_check"))


@pytest.mark.parametrize("target", ["risk", "rmst"])
@pytest.mark.parametrize(
    "kind",
    [populations.LogNormalTimes, populations.WeibullTimes, populations.TiedTimes, type(COMPETING)],
)
def test_a_population_s_times_have_its_stated_incidence(kind, target):
    population, rng = kind(target), np.random.default_rng(1)
    x, horizon = rng.random((5, 400_000)), population.horizon
    lost = []
    for arm in (0, 1):
        event, _, competing = population._times(rng, x, arm)
        worth = 1 if target == "risk" else horizon - event
        lost.append((event <= np.minimum(competing, horizon)) * worth)
    assert abs(np.mean(lost[0] - lost[1]) - population.mean_benefit) < 4 * stats.sem(
        lost[0] - lost[1]
    )


@pytest.mark.filterwarnings(
    "ignore:::statsmodels.duration.survfunc"
)  # its variance at the last time
@pytest.mark.parametrize("population", [COMPETING, populations.TiedTimes()], ids=repr)
def test_without_covariates_both_estimators_agree_with_aalen_and_johansen(population):
    frame = population.sample(3000, seed=2)
    risks, variance = [], 0
    for _, arm in frame.groupby("a"):
        curve = CumIncidenceRight(arm.time, arm.y)
        at = np.searchsorted(curve.times, population.horizon, "right") - 1
        risks.append(curve.cinc[0][at])
        variance += curve.cinc_se[0][at] ** 2
    fitted = fit(frame, population, covariates=[])
    robust, paper = (
        tbpreport.evaluate(fitted, {"h": frame.tau}, estimator=each, checks=())
        for each in ("robust", "paper")
    )
    assert gap(robust.mean_benefit, risks[0] - risks[1]) < NOISE
    assert robust.mean_benefit.draws.std() == pytest.approx(np.sqrt(variance), rel=NOISE / 2)
    assert gap(paper.mean_benefit, risks[0] - risks[1]) < 1  # the prior shrinks it
    crude = [arm.crude[-1] for arm in (robust.follow_up.untreated, robust.follow_up.treated)]
    np.testing.assert_allclose(crude, risks)


def test_without_censoring_it_agrees_with_the_binary_analysis():
    frame = FRAME.assign(time=FRAME.time.mask(FRAME.y == 0, 5))
    binary = frame.assign(y=(frame.y == 1) & (frame.time <= 5))
    timed, plain = analyse(frame), analyse(binary, time=None, horizon=None, competing=None)
    assert gap(timed.mean_benefit, plain.mean_benefit.mean) < 2 * NOISE  # the models differ too
    slopes = [each.predictors["h"].calibration_slope for each in (timed, plain)]
    assert gap(slopes[0], slopes[1].mean) < 2 * NOISE


@pytest.mark.parametrize("target", ["risk", "rmst"])
def test_the_unit_of_time_changes_nothing(target):
    population = populations.TiedTimes(target)
    frame, scale = population.sample(500, seed=3), 365.25 if target == "rmst" else 1
    years = analyse(frame, population)
    days = frame.assign(time=frame.time * 365.25, tau=frame.tau * scale)
    days = analyse(days, population, horizon=3652.5)
    error = 1e-4 * years.mean_benefit.draws.std()  # draws are float32
    np.testing.assert_allclose(
        days.mean_benefit.draws / scale, years.mean_benefit.draws, atol=error
    )


def test_a_finer_grid_hardly_moves_the_estimate(result):
    assert gap(result.mean_benefit, analyse(FRAME, intervals=8).mean_benefit.mean) < 0.1 + NOISE


def test_the_estimate_the_curves_and_the_cross_check_agree(result):
    untreated, treated = result.follow_up.untreated, result.follow_up.treated
    assert gap(result.mean_benefit, COMPETING.mean_benefit) < 4
    assert gap(result.mean_benefit, untreated.adjusted[-1] - treated.adjusted[-1]) < NOISE
    assert not result.cross_check.mean_benefit.disagrees
    x = FRAME[COMPETING.covariates].to_numpy().T
    for a, arm in enumerate((untreated, treated)):
        truth = [COMPETING.incidence(t, x, a).mean() for t in result.follow_up.times]
        assert (np.abs(arm.adjusted - truth) <= arm.upper - arm.lower).all()
        ends = arm.events + arm.competing + arm.censored + arm.event_free
        assert ends == arm.at_risk[0] == (FRAME.a == a).sum()
    assert not result.verdict["h"].qualifications


def test_a_good_event_reverses_the_benefit(result):
    good = analyse(FRAME.assign(tau=-FRAME.tau), higher_is="better")
    assert gap(good.mean_benefit, -result.mean_benefit.mean) < NOISE


@pytest.mark.parametrize("share", [0.3, 0.1])
def test_few_followed_to_the_horizon_qualifies_the_verdict_and_a_shorter_one_does_not(share):
    end = np.where(FRAME.x3 > 1 - share, 2.6, 6)
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.time > end, 0), time=np.minimum(FRAME.time, end))
    (caution,) = analyse(frame).verdict["h"].qualifications
    assert caution.code == "heavy_censoring" and "shorter horizon, such as 2.5" in caution.message
    assert "heavy_censoring" not in codes(analyse(frame, horizon=2.5))


def test_imputation_keeps_a_confounder_s_relation_to_the_time():
    frame = COMPETING.sample(6000, seed=4)
    lost = np.random.default_rng(5).random(6000) < np.where(frame.time < 2, 0.6, 0.2)
    fitted = fit(frame.assign(x1=frame.x1.mask(lost)), draws=2, burn=0, imputations=1)
    filled, early = fitted.completed[0].covariates.x1, lost & (frame.time < 2)
    difference = (filled - frame.x1)[early]
    assert abs(difference.mean()) < 4 * np.sqrt(2) * stats.sem(difference)  # the model errs too
    assert frame.x1[early].mean() - frame.x1[~lost].mean() > 8 * stats.sem(difference)


def test_every_other_option_works_with_a_time():
    frame = FRAME.assign(site=FRAME.index % 40, w=1.0 + FRAME.index % 3)
    frame = frame.assign(x3=frame.x3.mask(frame.index % 7 == 0))
    options = {"imputations": 2, "effect_trees": 5, "propensity_covariate": True, "draws": 100}
    fitted = fit(frame, cluster="site", weights="w", **options)
    found = tbpreport.evaluate(fitted, {"h": frame.tau, "x": frame.x2 / 5}, population="overlap")
    assert not any(code.endswith("_failed") for code in codes(found))
    assert gap(found.mean_benefit, COMPETING.mean_benefit) < 4


def test_fits_of_other_times_cannot_be_pooled():
    fits = [fit(FRAME, horizon=horizon, burn=0, draws=2) for horizon in (5, 5, 4)]
    assert pool_imputations(FRAME, fits[:2]).shape == (2, 2, 2000)
    with pytest.raises(tbpreport.InputError, match="Fit 3 does not match"):
        pool_imputations(FRAME, fits)


@pytest.mark.parametrize("target", ["risk", "rmst"])
def test_power_simulates_times_with_the_benefit_that_was_asked_for(target):
    population = populations.CompetingTimes(target)
    frame = population.sample(1500, seed=6)
    fitted = fit(frame, population, draws=50)
    design, rng = Design.of(fitted, frame.tau), np.random.default_rng(1)
    mean, drawn = design.baseline.mean(), []
    for _ in range(40):
        new = design.outcome.simulate(rng, np.full(1500, mean), np.zeros(1500), None)
        curve = CumIncidenceRight(new["time"], new["outcome"])
        worth = 5 - curve.times if target == "rmst" else 1
        drawn.append(
            [np.sum(np.diff(curve.cinc[0], prepend=0) * worth), *np.unique(new["outcome"])]
        )
    drawn = np.array(drawn)
    assert abs(drawn[:, 0].mean() - mean) < 4 * stats.sem(drawn[:, 0])
    assert (drawn[:, 1:] == [0, 1, 2]).all()
    table = tbpreport.power(fitted, frame.tau, factors=[-1], replicates=2, burn=50, draws=50)
    assert table.overstates.tolist() == [1]


def test_power_counts_a_simulated_cohort_that_misses_the_horizon_as_inconclusive():
    frame = FRAME[:200]
    horizon = frame.groupby("a").time.max().min()
    table = tbpreport.power(
        fit(frame, horizon=horizon, draws=20),
        frame.tau,
        factors=[1],
        replicates=8,
        burn=5,
        draws=40,
    )
    assert 0 < table.unanalysable[1] <= 8 * table.inconclusive[1]


def test_time_that_is_not_lost_to_the_event_is_not_called_free_of_competing_ones():
    text = " ".join(str(analyse(FRAME[:400], target="rmst", draws=40)).split())
    assert 'lowers the mean time lost to "y = 1"' in text and "more competing events" in text


def test_a_stored_result_keeps_its_follow_up(result, tmp_path):
    result.save(tmp_path)
    loaded = tbpreport.load(tmp_path)
    assert loaded.to_dict() == result.to_dict() and "by time = 5" in str(loaded)
    assert len(loaded.plot_incidence().axes) == 4


def test_protected_curves_show_no_step_of_a_few_events():
    exact = analyse(FRAME[:300])
    assert "the follow-up and its curves" in small_counts(exact)
    shown = protect(exact).follow_up
    for arm, true in (
        (shown.treated, exact.follow_up.treated),
        (shown.untreated, exact.follow_up.untreated),
    ):
        kept = ~np.isnan(arm.crude)
        assert kept.sum() > 2 and np.diff(true.events_so_far[kept]).min() >= 10
        counts = pd.Series([arm.events, arm.competing, *arm.at_risk, *arm.events_so_far]).dropna()
        assert (counts % 10 == 0).all()


def test_nhefs_deaths_agree_with_the_textbook_with_and_without_informative_censoring():
    """Real data. Hernán and Robins (2020, chapter 17) find 0.2 points, with an SE of about 2.2."""
    frame = pd.read_csv(Path(__file__).parents[3] / "data" / "nhefs_deaths.csv")
    roles = {"outcome": "death", "time": "months", "horizon": 120, "treatment": "qsmk"}
    roles["covariates"] = list(frame.columns.difference([*roles.values(), "seqn"], sort=False))
    rate = 0.003 * np.exp(0.06 * (frame.age - 44) * (1 - frame.qsmk))
    end = np.ceil(np.random.default_rng(1).exponential(1 / rate))
    lossy = frame.assign(
        death=frame.death * (frame.months <= end), months=frame.months.clip(0, end)
    )
    whole, censored = (
        tbpreport.evaluate(fit(each, **roles, trees=50), {"h": 0 * end}, checks=()).mean_benefit
        for each in (frame, lossy)
    )
    assert gap(whole, 0.002) < 1  # two estimators on the same patients differ by less
    added = np.sqrt(censored.draws.var() - whole.draws.var())  # the SD of their difference
    assert abs(censored.mean - whole.mean) < 4 * added
