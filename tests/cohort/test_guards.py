"""What would make a verdict wrong qualifies it, and ordinary data set nothing off."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from tbpreport import InputError, copd
from tbpreport.cohort.cohort import build_cohort
from tbpreport.cohort.event_times import Timing
from tbpreport.estimation.verdict import QUALIFYING
from tbpreport.study.copd.variables import X, Z
from tbpreport.study.simulation.replicates import SCENARIOS

N = 2000
RNG = np.random.default_rng(0)
USUAL = ["age", "sex", "severity"]


def patients():
    """Synthetic ones."""
    age, sex = RNG.normal(65, 10, N).round(), RNG.integers(2, size=N)
    severity = RNG.normal(size=N).round(2)
    a = 1 * (RNG.random(N) < expit(severity))
    died = 1 * (RNG.random(N) < expit(severity - 1 - 0.6 * a))
    before = RNG.normal(75, 15, N).round(1)
    after = (before + 2 * a + RNG.normal(0, 4, N)).round(1)
    table = pd.DataFrame({"age": age, "sex": sex, "severity": severity, "a": a, "died": died})
    return table.assign(before=before, after=after, change=(after - before).round(1))


F = patients()
DAY = RNG.integers(1, 31, N)  # of death, which may be the last one
NOISE, UNIFORM = RNG.normal(size=N), RNG.random(N)


def raised(frame, outcome="died", covariates=USUAL, **options):
    cautions = build_cohort(frame, outcome, "a", covariates, **options).cautions
    return {caution.code: caution.message for caution in cautions if caution.code in QUALIFYING}


@pytest.mark.parametrize(
    "leak",
    [
        np.where(F.died, DAY, 30),
        np.where(F.died, DAY, np.nan),
        np.where(F.died | (UNIFORM < 0.1), np.nan, F.after),
        np.where(F.died, "mortuary", np.where(UNIFORM < 0.5, "home", "ward")),
        np.where(F.died, 2, np.where(UNIFORM < 0.5, 1, 3)),
        np.where(np.arange(N) == 0, 1 - F.died, F.died),
    ],
    ids=["days alive", "day of death", "not weighed", "destination", "its code", "near copy"],
)
def test_a_covariate_that_gives_away_an_event_is_named(leak):
    messages = raised(F.assign(later=leak), covariates=[*USUAL, "later"])
    assert list(messages) == ["outcome_leak"]
    assert "'later'" in messages["outcome_leak"] and "'age'" not in messages["outcome_leak"]


@pytest.mark.parametrize(
    "outcome",
    [F.change, F.change.round(), F.after / F.before, np.log(F.after), 1 * (F.change > 3)],
    ids=["difference", "rounded", "ratio", "logarithm", "responder"],
)
def test_covariates_from_which_the_outcome_was_computed_are_named(outcome):
    message = raised(F.assign(y=outcome), "y", [*USUAL, "before", "after"])["outcome_leak"]
    assert "'after'" in message and "'age'" not in message


@pytest.mark.parametrize(
    ("outcome", "covariate"),
    [
        (F.after, F.before),
        (F.change, F.before),
        (F.before + 0.3 * F.a + 0.3 * NOISE, F.before),
        (F.before + 1.5 * NOISE, F.before),
        (F.died, np.where(UNIFORM < 0.05, 1 - F.died, F.died)),
        (1 * (F.sex | (UNIFORM < 0.015)), F.sex),
        (F.before + 0.5 * NOISE, F.before),
        (F.died, 3 * F.died + NOISE),
        (F.died, np.where(0.1 + 0.5 * F.died > UNIFORM, np.nan, NOISE)),
    ],
    ids=[
        "baseline",
        "change",
        "precise",
        "no effect",
        "persistent",
        "chronic",
        "height",
        "AUC 0.98",
        "informative gaps",
    ],
)
def test_baselines_and_strong_prognosis_are_no_leak(outcome, covariate):
    assert not raised(F.assign(y=outcome, x=covariate), "y", [*USUAL, "x"])


@pytest.mark.parametrize(
    "answers",
    [[1, 2, 7, 9], [0, 1, 8, 9], [1, 2, 8], [0, 1, -1, -3], [1, 2, 6, 7, 8, 9], [1, 2, 96, 98]],
)
def test_a_yes_or_no_answer_with_codes_is_refused(answers):
    with pytest.raises(InputError, match=f"two values and also.* {answers[-1]}.*missing_codes"):
        raised(
            F.assign(died=np.where(UNIFORM < 0.1, RNG.choice(answers[2:], N), answers[0] + F.died))
        )


@pytest.mark.parametrize(
    "outcome",
    [
        np.where(UNIFORM < 0.02, 999, F.change),
        np.where(np.arange(N) == 5, -9999, F.change),
        RNG.choice([1, 2, 3, 4, 5, 7, 9], N),
        np.where(UNIFORM < 0.05, RNG.choice([-999, 999], N), F.change),
        np.where(UNIFORM < 0.05, RNG.choice([555, 996, 999.99], N), F.change),
        np.where(UNIFORM < 0.03, -1, F.died),
    ],
)
def test_codes_in_a_numeric_outcome_qualify(outcome):
    assert list(raised(F.assign(y=outcome), "y")) == ["suspect_values"]


def test_counts_and_short_scales_and_a_code_in_a_covariate_do_not():
    outcomes = [RNG.integers(low, high, N) for low, high in [(-1, 2), (0, 4), (1, 10), (7, 10)]]
    outcomes += [RNG.poisson(mean, N) for mean in (0.1, 0.5, 1, 2, 3)]
    outcomes += [RNG.negative_binomial(0.5, p, N) for p in (0.05, 0.1, 0.3, 0.6)]
    outcomes.append(RNG.choice([-4, -2, -1, 0, 1], N))
    outcomes.append(np.r_[9, RNG.integers(4, size=N - 1)])
    assert [raised(F.assign(y=outcome), "y") for outcome in outcomes] == [{}] * len(outcomes)
    assert not raised(F.assign(age=F.age.mask(UNIFORM < 0.05, 999)))


@pytest.mark.parametrize("outcome", ["died", "change"])
@pytest.mark.parametrize("rows", [np.tile(np.arange(400), 8), np.r_[:N, :300], RNG.choice(N, N)])
def test_copied_rows_qualify(rows, outcome):
    assert list(raised(F.iloc[rows], outcome)) == ["repeated_patients"]


def test_a_table_of_few_distinct_rows_qualifies_only_when_it_is_doubled():
    persistent = np.where(UNIFORM < 0.05, 1 - F.died, F.died)
    coarse = F.assign(severity=persistent, a=1 * (NOISE > 1.8)).sort_values(["died", "a"])
    assert not raised(coarse)
    assert not raised(coarse, covariates=["sex"])
    assert "repeated_patients" in raised(pd.concat([coarse] * 2))


def test_repeated_identifiers_qualify():
    visits = F.iloc[np.r_[:500, :500]].assign(change=NOISE[:1000], key=np.r_[:500, :500])
    assert not raised(visits, "change")
    for messages in (
        raised(visits, "change", id="key"),
        raised(visits.rename(columns={"key": "Patient ID"}), "change"),
    ):
        assert "1,000 rows are of only 500 patients" in messages["repeated_patients"]
    assert not raised(F.assign(id=np.arange(N) % 100, site_id=F.sex))  # numbered within sites
    assert not raised(F.assign(key=np.where(UNIFORM < 0.5, np.nan, np.arange(N))), id="key")


@pytest.mark.parametrize("name", ["time", "FU_days", "os.months", "follow-up (years)", "futime"])
def test_a_follow_up_time_points_to_censoring(name):
    event, left = RNG.exponential(size=(2, N))
    frame = F.assign(status=1 * (event < left), **{name: np.minimum(event, left)})
    for outcome in ("status", name):
        message = raised(frame, outcome)["censoring"]
        assert repr(name) in message and "censored" in message


def test_follow_up_to_a_horizon_does_not():
    for time in (np.where(F.died, DAY, 30), np.where(F.died, DAY, 30 + 1000 * UNIFORM)):
        assert not raised(F.assign(time=time))
        assert not raised(F.assign(time=time, died=1 - F.died))
    assert not raised(F.assign(duration=DAY), covariates=[*USUAL, "duration"])
    assert not raised(F.assign(year=2000 + DAY, month=DAY % 12, week=DAY))
    assert not raised(F.assign(time=F.after, marital_status=F.sex).drop(columns="died"), "time")
    assert not raised(F.assign(response=F.died, os_months=DAY, os_status=F.sex), "response")


def test_labels_tell_a_yes_or_no_answer_from_a_scale():
    frame = F.assign(y=pd.Categorical(RNG.choice(["1. Yes", "2. No", "3. Don't know"], N)))
    frame.attrs["value_codes"] = json.dumps({"y": {label: int(label[0]) for label in set(frame.y)}})
    with pytest.raises(InputError, match="yes-or-no answer with further values"):
        raised(frame, "y")


def test_a_guard_that_fails_says_so(monkeypatch):
    monkeypatch.setattr("tbpreport.cohort.screening._gaps_tell", lambda *_: 1 / 0)
    assert "gives away the outcome is missing" in raised(F)["check_failed"]


@pytest.mark.parametrize("population", SCENARIOS.values(), ids=SCENARIOS)
def test_no_alarm_in_our_populations(population):
    horizon = getattr(population, "horizon", None)
    timing = horizon and Timing("time", horizon, competing=(2,), target=population.target)
    for seed, n in enumerate([100, 500, 5000, 30_000]):
        assert not raised(population.sample(n, seed), "y", population.covariates, timing=timing)


def test_no_alarm_in_the_synthetic_copd_cohort():
    frame = copd.synthesize_patients(20_000, treated=100).rename(columns={"azithromycin": "a"})
    assert not raised(frame, "outcome", [*X, *Z])


def test_nhefs_raises_an_alarm_only_with_the_later_weight():
    frame = pd.read_csv(Path(__file__).parents[2] / "data/nhefs.csv").rename(columns={"qsmk": "a"})
    covariates = [name for name in frame if name not in ("seqn", "a", "wt82_71")]
    frame["wt82"] = frame.wt71 + frame.wt82_71
    assert not raised(frame, "wt82_71", covariates)
    assert not raised(frame, "wt82", covariates)
    message = raised(frame, "wt82_71", [*covariates, "wt82"])["outcome_leak"]
    assert "'wt82'" in message and "'wt71'" in message


def test_an_ordered_factor_has_a_limit_of_levels():
    many = F.iloc[np.arange(94_000) % N].assign(
        x=pd.Categorical(np.arange(94_000) // 2, ordered=True)
    )
    with pytest.raises(InputError, match="47,000 categories, and the limit is 5,000"):
        raised(many, covariates=["x"])
