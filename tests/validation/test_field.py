"""The synthetic files in field/ give the right answer or say why not, and each remedy works."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport.cohort.event_times import Timing
from tbpreport.cohort.preparing import prepare
from tbpreport.results import cohort_tables, display
from tbpreport.validation import narrative

FIELD = Path(__file__).with_name("field")
SURVIVAL = "--treatment rx --outcome status --time time --horizon 5 --covariates age,sev"
A = f"{SURVIVAL} --prediction pred"
B = (
    "--treatment statin --outcome died --time days --horizon 1096 --time-unit days "
    "--covariates age,sex,region --prediction pred"
)
DATED = "--time exit --entry entry --time-unit years --horizon 3"
TRUTH = 0.188  # the mean benefit in the population of the files that take A
FAULTS = {
    "outcome_leak", "immortal_time", "late_entry", "events_piled", "prediction_scale",
    "risk_reversed", "status_coding", "repeated_patients", "suspect_values", "heavy_weight",
}  # fmt: skip


def table(name):
    return pd.read_csv(FIELD / name)


def faults():
    return FAULTS & {
        c.code for v in tbpreport.load("out").verdict.values() for c in v.qualifications
    }


@pytest.fixture
def sound(field):
    """Assert that a file, or a mended table, gives the truth within 3 SD and no alarm."""

    def sound(source, flags=A, truth=TRUTH):
        if isinstance(source, pd.DataFrame):
            source.to_csv(source := "mended.csv", index=False)
        done = field(source, flags)
        assert done.exit_code == 0, done.output
        result = tbpreport.load("out")
        estimate = result.mean_benefit
        assert abs(estimate.median - truth) < 3 * estimate.draws.std() and not faults()
        return result

    return sound


def dated(name, **changes):
    timing = {"time": "exit", "entry": "entry", "time_unit": "weeks", "horizon": 52} | changes
    roles = {"outcome": "died", "treatment": "a", "covariates": ["age"]}
    return prepare(FIELD / name, **roles, timing=Timing(**timing))


def test_a_gap_does_not_cost_a_column_its_labels(field):
    flags = "--outcome died --treatment arm --covariates age,smoke --prediction pred"
    refused = field("labels_gap.dta", f"{flags} --drop-incomplete")
    assert refused.exit_code == 2 and "'Warfarin' and 'Placebo'" in refused.stderr
    field("labels_gap.dta", f"{flags} --drop-incomplete --treated Warfarin")
    estimate = tbpreport.load("out").mean_benefit
    assert estimate.median == pytest.approx(0.137, abs=estimate.draws.std())
    gap, full = (tbpreport.read_table(FIELD / f"labels_{each}.dta") for each in ("gap", "full"))
    pd.testing.assert_frame_equal(gap.dropna(), full.loc[gap.dropna().index])


def test_labels_of_text():
    roles = {"outcome": "died", "treatment": "sarm", "covariates": ["age"]}
    for value in ("Warfarin", "0"):
        labels = prepare(FIELD / "labelled_text.sav", **roles, treated=value).labels
        assert (labels["treated"], labels["untreated"]) == ("Warfarin", "Placebo")


def test_a_display_format_does_not_change_the_follow_up():
    plain = dated("dates_plain.dta").cohort
    assert plain.outcome.sum() == 248 and dated("dates_formatted.dta").cohort.times == plain.times
    durations = dated("difftime.rds", time="fu", entry=None).cohort.times.duration
    np.testing.assert_allclose(durations, plain.times.duration)
    quarterly = dated("dates_quarterly.dta")
    assert np.abs(quarterly.cohort.times.duration - plain.times.duration).max() < 92 / 7
    assert [each.code for each in quarterly.cautions] == ["coarse_dates"]


def test_a_difftime_keeps_its_own_unit_unless_another_is_named():
    days = dated("difftime.rds", time="fu", entry=None, time_unit=None, horizon=364)
    assert days.cohort.outcome.sum() == 248 and days.frame.fu.iloc[0] == 446


def test_nobody_is_lost_to_summer_time():
    local, dates = (
        dated(name, time_unit="days", horizon=90).cohort.times
        for name in ("daylight_saving.rds", "daylight_saving_dates.rds")
    )
    assert local == dates and not local.lost.any()


def test_a_period_of_months_has_no_length():
    with pytest.raises(tbpreport.InputError, match="'fu' is a period with months"):
        dated("period.rds", time="fu", entry=None)


def test_times_of_day_in_twelve_hours(field):
    assert field("dates_am_pm.csv", f"{B} {DATED}").exit_code == 0


@pytest.mark.parametrize("stand_in", ["1900-01-01", "1960-01-01"])
def test_a_stand_in_for_the_entry(field, stand_in):
    rows = table("entry_1900.csv").replace("1900-01-01", stand_in)
    rows.to_csv("cohort.csv", index=False)
    done = field("cohort.csv", f"{B} {DATED}")
    assert done.exit_code == 2 and f"'entry' is {stand_in} in 50 rows" in done.stderr
    rows[rows.entry != stand_in].to_csv("cohort.csv", index=False)
    field("cohort.csv", f"{B} {DATED}")
    estimate = tbpreport.load("out").mean_benefit
    assert estimate.lower < 0.072 < estimate.upper  # as with the true dates


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("day_1826.csv", "--time-unit years"),
        ("five_calendar_years.csv", ""),
        ("spaces.txt", ""),
        ("start_stop_one_row.csv", ""),
        (
            "comma_label.csv",
            "--event 'death from cancer' --censored censor --competing 'death, other causes'",
        ),
    ],
)
def test_sound_files(sound, name, flags):
    result = sound(name, f"{A} {flags}")
    assert result.n < 1000 or "few_patients" not in {each.code for each in result.warnings}


def test_competing_events_without_censoring(field):
    assert field("competing_no_censoring.csv", f"{A} --competing 2").exit_code == 0
    assert not faults()


def test_a_copy_of_the_status(field, sound):
    done = field("status_copy.csv", f"{A} --covariates dead")
    assert done.exit_code == 2 and "'dead' is a copy of the outcome" in done.stderr
    sound("status_copy.csv")


@pytest.mark.parametrize(
    ("name", "covariate"), [("cause_of_death.csv", "cause"), ("age_at_exit.csv", "age_last")]
)
def test_a_covariate_from_the_end_of_follow_up(field, name, covariate):
    assert repr(covariate) in field(name, f"{A} --covariates {covariate}").stderr
    assert faults() == {"outcome_leak"}


def test_episodes(field, sound):
    rows = table("start_stop.csv")
    rows.drop(columns="tstart").to_csv("stops.csv", index=False)
    for name in ("start_stop.csv", "stops.csv"):
        for more in ("", "--cluster id"):
            done = field(name, f"{A} --time tstop {more}")
            assert done.exit_code == 2 and "episodes of a patient" in done.stderr
    rows.rename(columns={"id": "lopnr"}).to_csv("unnamed.csv", index=False)
    assert "episodes of a patient" in field("unnamed.csv", f"{A} --time tstop").stderr
    first, last = rows.groupby("id").first(), rows.groupby("id").last()
    sound(first.assign(time=last.tstop - first.tstart, status=last.status))


def test_survival_probabilities(field, sound):
    flags = f"{SURVIVAL} --risk-untreated s0 --risk-treated s1"
    said = field("survival_probabilities.csv", flags).stderr
    assert "give 1 − S" in said and "--event" not in said and "--higher-is" not in said
    rows = table("survival_probabilities.csv")
    result = sound(rows.assign(s0=1 - rows.s0, s1=1 - rows.s1), flags)
    assert result.predictors["risk_difference"].mean_prediction == pytest.approx(TRUTH, abs=0.01)


def test_a_status_that_means_alive(field, sound):
    flags = f"{A} --outcome vital_status"
    assert "swap --event and --censored" in field("vital_status.csv", flags).stderr
    assert faults() == {"events_piled"}
    sound("vital_status.csv", f"{flags} --event 0 --censored 1")


def test_times_cut_at_the_horizon(field, sound):
    assert "mark them as censored" in field("truncated_at_horizon.csv", A).stderr
    assert faults() == {"events_piled"}
    rows = table("truncated_at_horizon.csv")
    rows.assign(time=rows.time.mask(rows.index == 0, 9.2)).to_csv("one_later.csv", index=False)
    assert "mark them as censored" in field("one_later.csv", A).stderr
    sound(rows.assign(status=rows.status.mask(rows.time == 5, 0)))


@pytest.mark.parametrize(
    ("name", "start", "flags", "code", "words"),
    [
        ("immortal_time.csv", "rx_start", "", "immortal_time", "173 untreated events precede"),
        ("delayed_entry.csv", "entry", "--entry entry", "late_entry", "only the treated enter"),
    ],
)
def test_treatment_that_begins_later(field, sound, name, start, flags, code, words):
    assert words in field(name, f"{A} {flags}").stderr and faults() == {code}
    rows, landmark = table(name), 3
    rows = rows[rows.time > landmark]
    rows = rows.assign(rx=rows.rx * (rows[start] <= landmark), time=rows.time - landmark)
    sound(rows, truth=0)


def test_a_hazard_ratio_as_the_prediction(field, sound):
    field("hazard_ratio.csv", f"{SURVIVAL} --prediction hazard_ratio")
    assert faults() == {"prediction_scale"}
    rows, risk = table("hazard_ratio.csv"), 1 - table("survival_probabilities.csv").s0
    result = sound(rows.assign(pred=risk - (1 - (1 - risk) ** rows.hazard_ratio)))
    assert result.verdict["pred"].calibration != "overstates"
    done = field("hazard_ratio.csv", f"{SURVIVAL} --risk-untreated r --hazard-ratio hazard_ratio")
    assert done.exit_code == 2 and "Give one number. For a ratio HR of each" in done.stderr


def test_small_percentages(field, sound):
    field("percent_under_1.csv", f"{A} --horizon 0.15 --time-unit years")
    assert faults() == {"prediction_scale"}
    rows = table("percent_under_1.csv")
    flags = f"{A} --horizon 0.15 --time-unit years"
    sound(rows.assign(pred=rows.pred / 100), flags, rows.pred.mean() / 100)


@pytest.mark.parametrize("twice", ["--horizon 5 --horizon 10", "--outcome a --outcome=b"])
def test_a_flag_with_one_value_is_given_once(command, twice):
    done = command("evaluate", "cohort.csv", *twice.split())
    assert done.exit_code == 2 and f"{twice.split()[0]} takes one value" in done.stderr


def test_the_first_page_gives_the_rows_that_were_lost(field):
    rows = table("status_copy.csv")
    rows.assign(pred=rows.pred.mask(rows.index % 20 < 3)).to_csv("cohort.csv", index=False)
    field("cohort.csv", f"{A} --drop-incomplete")
    words = narrative.sentences(tbpreport.load("out"))
    assert "Of the file's 1,500 rows, 225 lacked" in words["population"]
    assert "all patients" not in words["population"] and "No check" not in words["doubts"]


def test_a_weight_that_is_a_code(field):
    flags = f"{B} --weights w --subgroup region"
    done = field("heavy_weight.csv", flags)
    assert done.exit_code == 2 and "reaches 9999" in done.stderr
    field("heavy_weight.csv", f"{flags} --missing-codes 9999")
    estimate = tbpreport.load("out").mean_benefit
    assert -1 < estimate.lower < 0.139 < estimate.upper < 1 and not faults()


def test_a_cohort_without_a_verdict_has_none_in_a_subgroup(field):
    rows = table("status_copy.csv").assign(pred=0.9, w=1, old=lambda each: 1 * (each.age > 65))
    rows.loc[rows.index[(rows.rx == 1) & (rows.old == 1)][:2], "w"] = 250
    rows.to_csv("cohort.csv", index=False)
    field("cohort.csv", f"{A} --weights w --subgroup old")
    result = tbpreport.load("out")
    assert {"too_few_patients", "heavy_weight"} <= {each.code for each in result.warnings}
    young = result.subgroups["old"]["0"]
    assert not young.sparse and young.predictors["pred"].verdict == "inconclusive"


def test_what_was_not_counted_says_so(field):
    field("no_treated_events.csv", B)
    assert "at the whole cohort's rate" in "".join(display.other_warnings(tbpreport.load("out")))
    field("imputed_subgroup.csv", f"{B} --subgroup region --competing 2")
    result = tbpreport.load("out")
    assert sum(each.n for each in result.subgroups["region"].values()) == result.n == 400
    assert "averages over the imputations" in narrative.sentences(result)["imputed_subgroups"]


@pytest.mark.parametrize("name", ["weights_leak.csv", "rounded_smd.csv"])
def test_a_weighted_share_gives_no_count_back(field, name):
    field(name, f"{B} --covariates hiv_negative --weights w --protect-small-counts")
    result = tbpreport.load("out")
    shown = cohort_tables.by_arm(result).set_index("Variable").loc["hiv_negative = 1"]
    assert shown.tolist()[:3] == ["all but <10", "all but <10", "–"]
    levels = [row for row in result.provenance["cohort"]["rows"] if row["variable"] == "region"]
    for arm in ("untreated", "treated"):
        assert sum(row[f"mean_{arm}"] or 0 for row in levels) == pytest.approx(1)


def test_the_levels_that_are_shown_leave_room_for_the_one_that_is_not(field):
    field("pinned_1_to_4.csv", f"{B} --subgroup region --protect-small-counts")
    result = tbpreport.load("out")
    sizes = [each.n for each in result.subgroups["region"].values()]
    assert sizes == [200, 200, None] and result.n == 400


def test_a_rare_prediction_and_a_few_dropped_rows_are_not_given_back(field):
    rows = table("status_copy.csv")[:66]
    rows = rows.assign(pred=np.where(rows.index < 3, 0.25, 0.05), rx=rows.index % 2)
    seen = []
    for dropped in (2, 5):
        rows.assign(pred=rows.pred.mask(rows.index > 65 - dropped)).to_csv("c.csv", index=False)
        field("c.csv", f"{A} --drop-incomplete --protect-small-counts")
        result = tbpreport.load("out")
        assert not result.verdict["pred"].sizes
        seen.append([each.code for each in result.warnings if "dropped" in each.code])
    assert seen == [["rows_dropped"]] * 2


def test_a_control_character_in_a_subgroup_costs_no_figure(command, field):
    flags = "--outcome y --treatment statin --covariates age,sex,region --prediction pred"
    field("control_char.csv", f"{flags} --subgroup region")
    done = command("report", "out")
    assert done.exit_code == 0 and "is missing" not in done.stderr
    assert Path("out/figures/subgroups.pdf").exists()
