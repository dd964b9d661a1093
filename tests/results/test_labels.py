"""Labels, units and the three answers. The patients are synthetic."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import tbpreport
from tbpreport.cautions import Caution
from tbpreport.cohort.coding import stored_labels
from tbpreport.estimation.estimand import Trait
from tbpreport.results import cohort_tables, sentences
from tbpreport.results.labelling import check_texts, labelled
from tbpreport.results.labels import POINTS, Labels, _unit_in
from tbpreport.validation import checklist, narrative
from tbpreport.wording import passage

NAMES = {"y": "Weight lost (kg)", "a": "Diet", "x": "Age, years"}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    x, a = rng.normal(size=200), rng.integers(0, 2, 200)
    return pd.DataFrame({"y": x + a + rng.normal(size=200), "a": a, "x": x, "h": 1 + x / 10})


@pytest.mark.parametrize("form", ["dta", "sav", "xport"])
def test_a_file_s_labels_are_read(frame, tmp_path, form):
    getattr(pyreadstat, f"write_{form}")(frame, tmp_path / f"c.{form}", column_labels=NAMES)
    assert stored_labels(tbpreport.read_table(tmp_path / f"c.{form}")) == NAMES


def test_r_s_labels_and_units_are_read(frame, tmp_path):
    from rdata.conversion import convert_python_to_r_data
    from rdata.conversion.to_r import ConverterFromPythonToR

    saved = convert_python_to_r_data(frame)
    attributes = {"label": "Weight lost", "units": "kg"}
    column = saved.object.value[0]
    column.attributes = ConverterFromPythonToR().convert_to_r_attributes(attributes)
    column.info.attributes = True
    rdata.unparser.unparse_file(tmp_path / "c.rds", saved)
    assert stored_labels(tbpreport.read_table(tmp_path / "c.rds")) == {"y": "Weight lost (kg)"}


def test_a_result_from_python_has_its_cohort_with_given_labels_before_the_file_s(frame, tmp_path):
    pyreadstat.write_dta(frame, tmp_path / "c.dta", column_labels=NAMES)
    table, small = tbpreport.read_table(tmp_path / "c.dta"), {"trees": 10, "burn": 30, "draws": 50}
    fit = tbpreport.fit(
        table, outcome="y", treatment="a", covariates="x", higher_is="better", **small
    )
    texts = {
        "labels": {"X": "Âge", "hh": "Typo"},
        "study": {"Time-zero": "Day 1", "funding": "None"},
    }
    with pytest.warns(UserWarning, match="'hh' has a label.*Did you mean 'h'"):
        result = tbpreport.evaluate(fit, {"h": table.h}, checks=(), **texts)
    described = cohort_tables.by_arm(result)
    assert described.Variable.tolist() == ["Âge", "h (kg)", "Outcome: Weight lost (kg)"]
    assert described.iloc[0, 2].startswith(
        f"{frame.x[frame.a == 1].mean():.2f}"[:3].replace("-", "−")
    )
    said = []
    texts = check_texts("lb", None, {"a": {True: "Yes"}, "x": {2: "Two"}}, None)
    again = Labels.of(labelled(result, texts, {}, said.append))
    assert (again.unit, again.name("x"), again.level("a", "1"), said) == (
        "lb",
        "Âge",
        "Diet: Yes",
        [],
    )
    labelled(result, check_texts(None, None, {"a": {"keto": "Yes"}}, None), {}, said.append)
    assert "No value of 'a'" in said[0]
    assert checklist.study(result) == {"Time zero": "Day 1", "Funding": "None"}
    owed = checklist.owed(result)["To supply"].tolist()
    assert "Eligibility" in owed and "When treatment was chosen and follow-up began" not in owed


@pytest.mark.parametrize(
    ("label", "unit"),
    [
        ("Fall in LDL [mmol/L]", "mmol/L"),
        ("Weight in kg", "kg"),
        ("Speed(m/s)", "m/s"),
        ("Pain (self-reported)", ""),
        ("Admission(s)", ""),
    ],
)
def test_only_a_known_unit_is_taken_from_a_label(label, unit):
    assert _unit_in(label) == unit


def test_a_warning_gets_labels_for_columns_and_keeps_its_ordinary_words():
    labels = Labels({"a": "Drug", "age": "Age"}, {"a": {"1": "Yes"}})
    exclusions = [Trait("a", "=", "1"), Trait("age", "above", "80"), Trait("bmi", "=", "0")]
    assert passage("population", exclusions=exclusions, labels=labels) == (
        "all patients except those with “Drug: Yes”, or with “Age” above 80, or with bmi = 0"
    )
    caution = Caution("subgroup_not_adjusted", {"column": "a"})
    assert caution.worded(labels) == caution.message.replace("'a'", "“Drug”") != caution.message


@pytest.mark.parametrize(
    ("ends", "shown", "needed"),
    [
        ((0.05, 0.02, 0.08), "5.0 (2.0 to 8.0)", "20 (13 to 50)"),
        ((-0.05, -0.1, -0.0004), "−5.00 (−10.00 to −0.04)", "20 (10 to 2,500)"),
        ((0.05, -0.01, 0.11), "5.0 (−1.0 to 11.0)", ""),
    ],
)
def test_risks_are_in_points_with_a_number_needed_to_treat_where_defined(ends, shown, needed):
    labels = Labels(unit=POINTS, scale="risk")
    assert (str(labels.ranged(*ends)), labels.needed_to_treat(*ends)) == (shown, needed)
    assert Labels(unit="kg").needed_to_treat(*ends) == ""


H = np.linspace(0, 2, 2000)


@pytest.mark.parametrize(
    ("benefit", "noise", "lines"),
    [
        (H, 0.1, ("Yes,", "Yes.", "Yes,")),
        (H / 4, 0.1, ("No: they overstate", "Yes.", "worse than treating none")),
        (H + 2, 0.1, ("No: they understate", "Yes.", "worse than treating all")),
        (2 - H, 0.1, ("the less patients gain", "wrong way round", "No:")),
        (1 + 0 * H, 0.1, ("vary too much", "not by enough", "cannot tell")),
        (H + 0.6 * np.cos(3 * np.pi * H), 0.1, ("at predictions of", "Yes.", "Yes,")),
        (H, 40, ("cannot tell",) * 3),
    ],
)
def test_each_answer_follows_the_truth_and_an_open_one_says_how_many_patients(
    benefit, noise, lines
):
    tau = benefit + np.random.default_rng(1).normal(0, noise, (200, len(H)))
    result = tbpreport.evaluate(tau, {"h": H}, unit="kg", checks=())
    for found, line in zip(sentences.answers(result, "h"), lines, strict=True):
        assert line in found.line and " kg" in found.numbers
        assert (
            " could show" in found.numbers
            or " could confirm" in found.numbers
            or "30 times" in found.numbers
        ) == (line == "cannot tell")
    assert ("not shown" not in narrative.sentences(result)["thresholds"][0]) >= (lines[2] == "Yes,")
