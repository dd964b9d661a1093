"""The rarer warnings. conftest.py words each that any test raises, whole and protected."""

import ast
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import tbpreport.cohort
from tbpreport.cohort.event_times import Timing


def messages(prepared):
    return {caution.code: caution.message for caution in prepared.cautions}


def test_the_codes_in_the_source_are_those_that_have_words(cohort_codes):
    raised = {
        node.args[0].value
        for path in Path(tbpreport.cohort.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith((".caution", "Caution"))
        and isinstance(node.args[0], ast.Constant)
    }
    assert raised == cohort_codes


def test_other_arms_and_unused_codes(clean, run):
    arms = clean.assign(a=["old", "new", "third"] * 20)
    said = messages(run(arms, treated="new", untreated="old", missing_codes=[999]))
    assert said["other_arms"] == (
        "Left out 20 patients of 60 with 'a' = 'third'. The results describe those who had 'new' "
        "or 'old'."
    )
    assert said["codes_unused"].startswith("No value matched")


def test_a_heavy_weight(clean, run):
    said = messages(run(clean.assign(w=[25] + [1] * 59), weights="w"))
    assert "'w' reaches 25 in row 2" in said["heavy_weight"]
    assert "give --missing-codes '25'. If not" in said["heavy_weight"]


def test_a_scale_with_a_label_for_each_value(clean, run, tmp_path):
    scale = clean.assign(y=np.arange(60) % 30)
    labels = {"y": {code: f"grade {code}" for code in range(30)}}
    pyreadstat.write_sav(scale, tmp_path / "cohort.sav", variable_value_labels=labels)
    said = messages(run(tmp_path / "cohort.sav"))
    assert said["labels_as_categories"].startswith("All 30 values of 'y' have labels")
    assert said["codes_as_numbers"].startswith("Outcome 'y' has value labels ('grade 0', ")
    assert "'grade 5', …)" in said["codes_as_numbers"]


def test_a_full_sheet(clean, run, tmp_path, monkeypatch):
    monkeypatch.setattr("tbpreport.cohort.reading.excel._LAST_ROWS", (61,))
    clean.to_excel(tmp_path / "cohort.xlsx", index=False)
    assert "ends at row 61, the last" in messages(run(tmp_path / "cohort.xlsx"))["sheet_full"]


def test_dates_by_the_month(clean, run):
    start = pd.date_range("2010-01-01", periods=60, freq="MS")
    end = [day + pd.DateOffset(months=3 + at % 20) for at, day in enumerate(start)]
    timing = Timing("last", 1.0, "first", "years")
    said = messages(run(clean.assign(first=start, last=end), timing=timing))
    assert said["coarse_dates"].startswith("Every date in 'last' and 'first' is the first")


@pytest.fixture
def followed():
    """Two thousand patients, in whom treatment does nothing."""
    rng, n = np.random.default_rng(2), 2000
    columns = {"y": rng.random(n) < 0.8, "a": rng.random(n) < 0.5, "t": rng.exponential(2, n)}
    return pd.DataFrame(columns).astype(float).assign(age=rng.normal(60, 9, n))


@pytest.fixture
def follow(run):
    def follow(frame, **timing):
        return messages(
            run(frame, covariates=["age"], numeric=[], timing=Timing("t", 2.0, **timing))
        )

    return follow


def test_time_that_only_the_treated_waited(followed, follow):
    waited = followed.a * np.linspace(1, 2, len(followed))
    later = followed.assign(t=followed.t + waited, entry=waited)
    assert " untreated events precede the first treated exit. If" in follow(later)["immortal_time"]
    assert "By 'entry', only the treated enter late" in follow(later, entry="entry")["late_entry"]
    later.loc[later.a.idxmax(), "t"] = 1e-4
    assert "patient leaves. If" in follow(later)["immortal_time"]


def test_events_at_the_end_of_follow_up(followed, follow):
    said = follow(followed.assign(t=followed.t.clip(upper=2)))
    assert "alive, swap --event and --censored. If" in said["events_piled"]
