"""Several arms and trials on the command line, and their reports."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport.results.cohort_tables import folded
from tbpreport.results.folder import OUTPUTS, require_ours
from tbpreport.validation.example import example_table

PREDICTED = "--predicted A=r0 --predicted B=r1 --predicted $C*=r2"
SAMPLE = Path(__file__).with_name("samples") / "result-1-arms"


@pytest.fixture
def three(evaluate, patients):
    arm = np.where(patients.a, "B", np.where(patients.index % 2, "A", "$C*"))
    table = patients.assign(a=arm, r2=patients.r0 - 0.6 * patients.h * np.sign(patients.x), p=1 / 3)
    table.assign(frail=1 * ((table.x > 1.5) & (arm != "B")), g=table.x > 0).to_csv("three.csv")
    return lambda flags: evaluate(flags, "three.csv")


def test_the_report_has_the_rule_first_then_the_pairs_and_the_arms(three):
    rule = "--margin 0.01 --arm-thresholds B=0.1 --ineligible B=frail --subgroup g"
    done = three(
        f"{PREDICTED} --models old=A:r0,B:r2,$C*:r1 {rule} --protect-small-counts --report"
    )
    assert done.exit_code == 0, done.output
    result, page = tbpreport.load("out"), Path("out/report.html").read_text("utf-8")
    assert list(result.contrasts) == ["B - A", "$C* - A", "$C* - B"]
    assert list(result.rules["old"].over_rule) == ["model"]
    assert (result.settings["margin"], result.settings["arm_thresholds"]) == (0.01, {"B": 0.1})
    assert "incomplete." not in page and "$C* over B" in page
    places = [page.index(f'id="fig-{name}"') for name in ("rule", "pairs", "each-arm")]
    assert places == sorted(places)
    require_ours(Path("out"), OUTPUTS)  # or it could not be written again
    assert {path.stem for path in Path("out/figures").glob("*.svg")} == {
        "rule",
        "pairs",
        "each-arm",
        "overlap",
    }


def test_a_trial_s_report_says_nothing_of_confounding(evaluate):
    done = evaluate("--prediction h --randomized --propensity 0.5 --report")
    assert done.exit_code == 0, done.output
    page = Path("out/report.html").read_text("utf-8")
    assert "confound" not in page.lower() and "This report is incomplete" not in page
    assert "known from the design" in " ".join(page.split())


@pytest.mark.parametrize("given", ["0.333", "p", "A=0.25 --propensity B=0.5 --propensity $C*=0.25"])
def test_a_trial_s_chances_are_a_number_a_column_or_by_arm(three, given):
    done = three(f"{PREDICTED} --randomized --propensity {given}")
    assert done.exit_code == 0, done.output
    codes = {caution.code for caution in tbpreport.load("out").warnings}
    assert ("allocation_differs" in codes) == ("=" not in given)


def test_listing_fewer_arms_leaves_the_others_out_and_says_so(three):
    done = three("--arms B,A --predicted A=r0 --predicted B=r1")
    result = tbpreport.load("out")
    assert list(result.contrasts) == ["A - B"] and "those who had 'B' or 'A'" in done.output
    assert result.n + result.provenance["input"]["rows_in_other_arms"] == 600


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--arms A,B,$C* --predicted A=r0 --predicted B=r1", "no prediction for arm '$C*'"),
        (f"--arms A,B {PREDICTED}", "'$C*', which is not one of the arms"),
        (f"{PREDICTED} --predicted D=h", "No patient is in arm 'D'"),
        (f"{PREDICTED} --prediction h", "--prediction is for treated against untreated"),
        (f"{PREDICTED} --threshold 0.1", "each has its own threshold"),
        (f"{PREDICTED} --margin 2", "divide it by 100"),
        (f"{PREDICTED} --ineligible D=frail", "which is no arm"),
        (f"{PREDICTED} --engine pymc-bart", "cannot fit more than two arms"),
        (f"{PREDICTED} --randomized --propensity 0.5", "add up to 1.5"),
        ("--prediction h", "list them with --arms"),
        ("--prediction h --treated B --untreated A --margin 0.1", "among listed arms"),
    ],
)
def test_mistakes_are_refused_before_sampling(three, flags, message):
    done = three(flags)
    assert done.exit_code == 2 and message in done.output and "Sampling" not in done.output


def test_an_arm_without_a_prediction_is_not_left_out_unasked(evaluate, patients):
    patients.assign(a=np.resize(list("ABCD"), 600)).to_csv("four.csv")
    done = evaluate("--predicted A=r0 --predicted B=r1 --predicted C=h", "four.csv")
    assert done.exit_code == 2 and "no prediction for the arm 'D'" in done.output


def test_the_example_is_as_its_note_says():
    table = example_table("drugs")
    errors = {arm: (table[f"predicted_{arm}"] - table[f"true_{arm}"]).mean() for arm in "ABCDE"}
    assert errors == pytest.approx({"A": 0, "B": 0, "C": 0, "D": 0, "E": -3})
    assert table.low_egfr.any() and "B" not in set(table.drug[table.low_egfr == 1])


def test_a_stored_result_of_three_arms_opens():
    result = tbpreport.load(SAMPLE)
    ba, ca, cb = (pair.mean_benefit.draws for pair in result.contrasts.values())
    np.testing.assert_allclose(ba + cb, ca, atol=1e-12)
    assert result.rules["model"].over_practice.draws.shape == ba.shape
    assert "Would patients gain" in str(result)


def test_a_table_with_too_many_arms_for_a_page_is_folded_whole():
    table = pd.DataFrame([["age", *"123456789"]], columns=["Variable", *"ABCDEFGHI"])
    shown = folded(table)
    assert [list(shown), *shown.to_numpy().tolist()] == [
        ["Variable", *"ABCDE"],
        ["age", *"12345"],
        [""] * 6,
        ["Variable", *"FGHI", ""],
        ["age", *"6789", ""],
    ]
    assert folded(table.iloc[:, :8]).equals(table.iloc[:, :8])
