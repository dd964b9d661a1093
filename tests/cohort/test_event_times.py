"""Times, dates and statuses as users bring them."""

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport import InputError
from tbpreport.cohort.cohort import build_cohort
from tbpreport.cohort.event_times import Timing
from tbpreport.cohort.preparing import prepare

RNG, N = np.random.default_rng(1), 400
DAYS = np.ceil(RNG.exponential(1500, N))
ENTRY = pd.Series(pd.Timestamp("2010-01-01") + pd.to_timedelta(RNG.integers(900, size=N), "D"))
EXIT = ENTRY + pd.to_timedelta(DAYS, "D")
FRAME = pd.DataFrame(
    {"y": RNG.integers(2, size=N), "t": DAYS / 365.25, "a": np.arange(N) % 2, "x": RNG.random(N)}
)
DATES = {"time": "exit", "entry": "entry", "time_unit": "years"}


def cohort(change=None, **options):
    usual = {"outcome": "y", "treatment": "a", "covariates": ["x"], "time": "t", "horizon": 5}
    usual |= {"higher_is": "worse", "trees": 1, "burn": 0, "draws": 1, "chains": 1}
    return tbpreport.fit(FRAME.assign(**change or {}), **usual | options).cohort


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"t": FRAME.t.mask(FRAME.index == 7, -1)}, {}, "negative in 1 row, first in row 7"),
        ({"t": FRAME.t.mask(FRAME.index == 7)}, {}, r"missing in 1 row of 400 \('t' in 1\)"),
        ({"t": FRAME.t.mask(FRAME.index == 7, np.inf)}, {}, "infinite"),
        ({"t": np.minimum(FRAME.t, 4 + 2 * FRAME.a)}, {}, "no untreated patient .* longer than 4,"),
        ({}, {"horizon": 1826}, "shorter horizon, and check that it is in the unit of 't'"),
        ({"y": 1}, {"horizon": 1826}, "Everyone has the same outcome"),
        ({"y": 1}, {"horizon": 1826, "target": "rmst"}, "another unit"),
        ({"t": DAYS + 10}, {}, "Nobody has the event by the horizon"),
        ({"t": FRAME.t * 12}, {}, "another unit than the times"),
        ({"t": DAYS}, {"time_unit": "years"}, "more than a lifetime"),
        ({"y": FRAME.y + 1}, {}, r"not declared \('2'\)"),
        ({"y": FRAME.y.mask(FRAME.index == 3, 9)}, {"competing": 2}, "not declared .* row 3"),
        ({"y": FRAME.y.map({0: "alive", 1: "dead"})}, {}, "not declared"),
        ({"y": FRAME.y + 1}, {}, "usual in R, subtract 1"),
        ({"t": FRAME.t.where(FRAME.y == 1)}, {}, "missing for 100% of those with 'y' = 0"),
        ({"t": FRAME.t * FRAME.y}, {}, "0 for most of the censored"),
        ({"t": FRAME.t.clip(0, 9) * 12}, {"time_unit": "years"}, "never converted"),
        ({"months": FRAME.t}, {"time": "months", "time_unit": "years"}, "is called 'months'"),
        ({"entry": ENTRY, "exit": EXIT.where(FRAME.y == 1, "2099-12-31")}, DATES, "stand-in"),
        (
            {"id": FRAME.index // 2, "entry": 3 * FRAME.a, "exit": 3 + 6 * FRAME.a},
            {"time": "exit", "entry": "entry", "cluster": "id"},
            "episodes of a patient",
        ),
        ({}, {"competing": 1}, "two meanings"),
        ({}, {"competing": [0]}, "two meanings"),
        ({}, {"horizon": None}, "by when"),
        ({}, {"horizon": 0}, "above 0"),
        ({}, {"time": None}, "horizon=… is for a time to an event"),
        ({}, {"time": None, "horizon": None, "target": "rmst"}, "target=… is for a time"),
        ({}, {"time": ["entry", "exit"]}, "name the exit as time"),
        ({}, {"target": "hazard"}, "Choose from 'risk', 'rmst'"),
        ({}, {"intervals": 1000}, "limit is 50"),
        ({}, {"covariates": ["x", "t"]}, "part of the outcome"),
        ({}, {"time": "a"}, "another role"),
        ({}, {"engine": "pymc-bart"}, "cannot fit a time to an event"),
        ({"exit": EXIT}, {"time": "exit"}, "second column of dates"),
        ({"entry": ENTRY, "exit": EXIT}, DATES | {"time_unit": None}, "what the horizon counts"),
        ({"entry": EXIT, "exit": ENTRY}, DATES, "'exit' is before 'entry' in 400 rows"),
        ({"entry": ENTRY.mask(ENTRY.index == 2), "exit": EXIT}, DATES, r"\('entry' in 1\)"),
        ({"entry": "01/02/2010", "exit": "03/04/2016"}, DATES, "day or the month first"),
        ({"entry": "01/02/10", "exit": "23/04/16"}, DATES, "cannot all be read"),
    ],
)
def test_bad_input_is_refused_before_sampling(change, options, message):
    with pytest.raises(InputError, match=message):
        cohort(change, **options)


@pytest.mark.parametrize(
    "style",
    [
        None,
        "%Y-%m-%d",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d%b%Y",
        "%d.%m.%Y %H:%M",
        "%b %d, %Y",
        "%Y%m%d",
        "%Y-%m-%dT%H:%M:%S+01:00",
        "%Y-%m-%d %H:%M:%S UTC",
    ],
)
def test_dates_give_the_duration(style, tmp_path):
    dates = {"entry": ENTRY, "exit": EXIT}
    dates = {name: column.dt.strftime(style) if style else column for name, column in dates.items()}
    dates = {
        name: column.astype(int) if style == "%Y%m%d" else column for name, column in dates.items()
    }
    np.testing.assert_allclose(cohort(dates, **DATES, horizon=4.9).times.duration, FRAME.t)
    FRAME.assign(**dates).to_csv(tmp_path / "c.csv", index=False)
    roles = {"outcome": "y", "treatment": "a", "covariates": ["x"]}
    read = prepare(tmp_path / "c.csv", **roles, timing=Timing(horizon=4.9, **DATES))
    np.testing.assert_allclose(read.frame.exit, FRAME.t)


def test_follow_up_to_the_fifth_anniversary_is_complete():
    end = ENTRY + pd.DateOffset(years=5)
    change = {"entry": ENTRY, "exit": np.minimum(EXIT, end), "y": end > EXIT}
    assert not cohort(change, **DATES).times.lost.any()
    assert not cohort(change, **DATES | {"time_unit": "months"}, horizon=60).times.lost.any()


def test_a_status_in_which_1_may_mean_censored_qualifies_the_verdict():
    coded = cohort({"CNSR": FRAME.y}, outcome="CNSR")
    assert [caution.code for caution in coded.cautions] == ["status_coding"]


def test_a_label_that_contradicts_its_code_must_be_declared(tmp_path):
    labels = {"y": {0: "Died of cancer", 1: "Censored", 2: "Died otherwise"}}
    FRAME.assign(y=FRAME.index % 3).to_stata(tmp_path / "c.dta", value_labels=labels)
    roles = {"outcome": "y", "treatment": "a", "covariates": ["x"]}
    roles["timing"] = Timing("t", 5, competing=("2",))
    with pytest.raises(InputError, match="not declared"):
        prepare(tmp_path / "c.dta", **roles)
    read = prepare(tmp_path / "c.dta", **roles, event="0", censored=["Censored"])
    assert read.frame.y.tolist()[:3] == [1, 0, 2] and read.labels["event"] == "Died of cancer"


def test_other_forms_of_time_and_status_are_taken():
    plain = cohort().times
    for change, options in (
        ({"t": EXIT - ENTRY}, {"time_unit": "years"}),
        ({"t": FRAME.t + 60, "age": 60.0}, {"entry": "age"}),
        ({"y": FRAME.y == 1}, {"competing": [2, 3]}),
        ({"y": FRAME.y.map({0: "no", 1: "yes"})}, {}),
        ({"t": FRAME.t * 12}, {"horizon": 60, "time_unit": "months"}),
    ):
        times = cohort(change, **options).times
        np.testing.assert_allclose(times.exit, plain.exit, atol=1e-10)
        assert (times.cause == plain.cause).all()


def test_a_short_horizon_is_taken_once_its_unit_is_named():
    assert (
        cohort({"t": DAYS}, horizon=90, time_unit="days").outcome.sum() == FRAME.y[DAYS <= 90].sum()
    )


def test_a_covariate_that_gives_away_the_time_is_caught():
    leaky = cohort({"months": FRAME.t * 12}, covariates=["x", "months"])
    assert "outcome_leak" in [caution.code for caution in leaky.cautions] and not cohort().cautions


@pytest.mark.parametrize("zone", ["Europe/Oslo", "Pacific/Auckland", "America/Denver"])
def test_summer_time_does_not_change_a_number_of_days(zone):
    local = {"entry": ENTRY.dt.tz_localize(zone), "exit": EXIT.dt.tz_localize(zone)}
    in_utc = {name: column.dt.tz_convert("UTC") for name, column in local.items()}
    written = {name: column.dt.strftime("%Y-%m-%d %H:%M:%S+00") for name, column in in_utc.items()}
    for dates in (local, in_utc, written):
        times = cohort(dates, **DATES | {"time_unit": "days"}, horizon=900).times
        assert (times.duration == DAYS).all()


def test_the_clock_counts():
    dates = {
        "entry": ENTRY.dt.strftime("%m/%d/%Y 12:30 AM"),
        "exit": EXIT.dt.strftime("%m/%d/%Y 6:30:00 PM"),
    }
    times = cohort(dates, **DATES | {"time_unit": "days"}, horizon=900).times
    assert (times.duration == DAYS + 0.75).all()


def test_follow_up_for_six_calendar_months_is_complete():
    end = ENTRY + pd.DateOffset(months=6)
    change = {"entry": ENTRY, "exit": np.minimum(EXIT, end), "y": end > EXIT}
    assert not cohort(change, **DATES | {"time_unit": "months"}, horizon=6).times.lost.any()


def test_many_covariates_raise_no_warning_of_pandas(recwarn):
    wide = pd.DataFrame(np.random.default_rng(1).random((N, 120))).add_prefix("x")
    build_cohort(pd.concat([FRAME, wide], axis=1), "y", "a", [*wide], timing=Timing("t", 5))
    assert not recwarn.list


@pytest.mark.parametrize("zone", ["Europe/Oslo", "Europe/London", "Pacific/Auckland", "Asia/Tokyo"])
def test_a_date_beside_the_midnight_of_an_unnamed_zone(zone):
    dates = {"entry": ENTRY, "exit": EXIT.dt.tz_localize(zone).dt.tz_convert(None)}
    assert (
        cohort(dates, **DATES | {"time_unit": "days"}, horizon=900).times.duration == DAYS
    ).all()


def test_dates_that_have_lost_their_format_are_not_taken_for_weeks():
    days = {"entry": (ENTRY - pd.Timestamp("1960")).dt.days}
    days["exit"] = days["entry"] + DAYS
    with pytest.raises(InputError, match=r"in weeks is more than a lifetime.*horizon in days"):
        cohort(days, **DATES | {"time_unit": "weeks"}, horizon=52)
    assert (cohort(days, **DATES | {"time_unit": "days"}, horizon=364).times.duration == DAYS).all()
    years = {name: 1960 + count / 365.25 for name, count in days.items()}
    np.testing.assert_allclose(cohort(years, **DATES, horizon=4.9).times.duration, FRAME.t)


@pytest.mark.parametrize(
    ("column", "shared", "lone"),
    [("entry", "1900-01-01", "1899-12-30"), ("exit", "2099-12-31", "2100-01-01")],
)
def test_one_stand_in_does_not_hide_another(column, shared, lone):
    dates = {"entry": ENTRY, "exit": EXIT}
    dates[column] = dates[column].mask(FRAME.index < 30, shared).mask(FRAME.index == 0, lone)
    with pytest.raises(InputError, match="stand-in"):
        cohort(dates, **DATES)
