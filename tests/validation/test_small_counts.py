"""With small counts protected, no output tells of a few patients. The patients are synthetic."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

import tbpreport
from tbpreport.results import cohort_tables, tables
from tbpreport.results.protection import protect
from tbpreport.results.small_counts import small_counts
from tbpreport.validation import narrative

FLAGS = "--prediction h --prediction band --covariates rare,site,dose --drop-incomplete"
COUNTS = re.compile(r"n|n_\w+|count\w*|patients|(un)?treated|effective_size|rows_\w+|missing")


@pytest.fixture(autouse=True)
def cohort(evaluate, patients):
    """597 usable patients, of whom three have `rare`, two no x, and one each a site and a dose."""
    row = patients.index
    patients.assign(
        y=patients.y.mask(row > 596),
        x=patients.x.mask(row.isin([7, 8])),
        rare=1 * (row < 3),
        site=np.where(row == 4, "Tuvalu", np.where(row % 2, "Oslo", "Lima")),
        dose=np.where(row == 5, 31.7, 0),
        band=np.where(row == 6, 0.4321, np.where(patients.x > 0, 0.2, 0.1)),
    ).to_csv("cohort.csv", index=False)


def counts_in(value, key=""):
    if isinstance(value, dict):
        return [count for name, each in value.items() for count in counts_in(each, name)]
    if isinstance(value, list):
        return [count for each in value for count in counts_in(each, key)]
    return [value] if COUNTS.fullmatch(key) and isinstance(value, int | float) else []


def test_every_count_is_withheld_or_rounded(evaluate):
    done = evaluate(f"{FLAGS} --imputations 2 --protect-small-counts")
    assert done.exit_code == 0, done.output
    stored, result = Path("out/results.json").read_text("utf-8"), tbpreport.load("out")
    counts = counts_in(json.loads(stored))
    assert len(counts) > 200
    assert {count for count in counts if count < 10 or count % 10} == set()
    bars = result.overlap.treated.density * result.n_treated
    np.testing.assert_allclose(np.nan_to_num(bars), np.nan_to_num(bars).round(-1))
    table = cohort_tables.by_arm(result).set_index("Variable")
    assert table.loc["rare = 1"].tolist()[:3] == ["<10", "<10", tables.BLANK]
    assert table.loc["dose"].tolist()[:3] == [tables.BLANK] * 3
    assert {each.covariate for each in result.overlap.balance} == {
        "x",
        "site = Oslo",
        "site = Lima",
    }
    assert result.predictors["band"].calibration.h.tolist() == [0.1, 0.2]
    words = " ".join([done.stdout, done.stderr, str(narrative.sentences(result))])
    assert not re.search(r"Tuvalu|0\.4321\b|(?<![.\d])597\b|\b[1-9] (rows?|of 600)", words + stored)
    assert "rows dropped as incomplete: fewer than 10" in words


def test_otherwise_the_report_says_where_they_are_and_no_mean_is_one_patient_s(evaluate):
    evaluate(f"{FLAGS} --imputations 2")
    result = tbpreport.load("out")
    notice = narrative.sentences(result)["disclosure"]
    for place in ("the table of the cohort", "rows left out", "the warnings", "along the curve"):
        assert place in notice
    assert (
        tables.BLANK in cohort_tables.by_arm(result).set_index("Variable").loc["dose"][:2].tolist()
    )
    assert np.isnan(result.predictors["band"].calibration.mean).tolist() == [False, False, True]
    shown = protect(result)
    assert small_counts(shown) == [] and protect(shown) is shown
    for name, verdict in result.verdict.items():
        assert shown.verdict[name].calibration_text == verdict.calibration_text
        assert {c.code for c in shown.verdict[name].qualifications} == {
            c.code for c in verdict.qualifications
        }


def test_a_result_without_small_counts_has_no_notice():
    h = np.repeat([0.1, 0.2], 100)
    result = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h})
    assert not narrative.sentences(result)["disclosure"]


def test_an_arm_that_could_not_be_shown_is_refused_before_sampling(evaluate, patients):
    patients.assign(a=1 * (patients.index < 9)).to_csv("cohort.csv", index=False)
    done = evaluate("--prediction h --protect-small-counts")
    assert (done.exit_code, done.stderr[:41]) == (2, "Error: Fewer than 10 patients are treated")
