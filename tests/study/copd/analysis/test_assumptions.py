import re
from dataclasses import replace

import numpy as np
import pytest

import tbpreport
from tbpreport import copd
from tbpreport.results.disclosure import Disclosure
from tbpreport.study.copd.analysis import assumptions, extension, inputs

NAMED = (
    "all patients except those with other_medications = 0, or with bmi below 14.2, or with a "
    "propensity score outside 3.4e-05 to 0.0781"
)


@pytest.fixture(scope="module")
def analysis():
    table = copd.synthesize_patients(1503, treated=150)
    table["oxygen"] = (np.arange(1503) % 400 == 0) * 1
    fitted = tbpreport.fit(
        table,
        outcome="outcome",
        treatment="azithromycin",
        covariates=["age", "bmi", "oxygen", "other_medications"],
        higher_is="worse",
        missing="learn",
        trees=5,
        burn=5,
        draws=8,
        chains=1,
    )
    results = [
        tbpreport.evaluate(fitted, {"h": table.age / 2000}, population=each, checks=())
        for each in ("all", "overlap")
    ]
    return inputs.Study(table, copd.Windows(), synthetic=False), fitted, *results


def test_a_protected_population_is_named_without_any_patients_value():
    assert "14.2" in assumptions.population(Disclosure(protect=False), NAMED)
    named = assumptions.population(Disclosure(protect=True), NAMED)
    assert "those not on other medications" in named and "very low “BMI" in named
    assert not re.search("[0-9]", named)


def test_every_count_in_the_checks_is_rounded_or_withheld(analysis):
    study, _, result, restricted = analysis
    result = replace(result, overlap=replace(result.overlap, truncated_weights=3))
    words = assumptions.checks(study, result)
    assert "fewer than 10 of the weights" in words["weights"]
    assert "not on other medications, fewer than 10 were treated" in words["qualifications"]
    counted = " ".join(words[key] for key in ("overlap", "weights", "incomplete"))
    counted += words["qualifications"].split("There are only")[0].split("The largest R-hat")[0]
    counted += extension.verdicts(study, *[result] * 3, restricted)["restricted"].split("mean")[0]
    counts = re.findall(r"(?<![\d,])\d[\d,]*\d?(?![\d%])", counted)
    assert len(counts) > 8 and all(count.rstrip(",").endswith("0") for count in counts)

    exact = assumptions.checks(replace(study, synthetic=True), result)
    absent = (study.patients.other_medications == 0).sum()
    assert f"Of {absent} patients" in exact["overlap"] and "nobody was treated" in exact["overlap"]


def test_the_drawn_overlap_has_no_sparse_bar_or_covariate(analysis):
    study, fitted, result, _ = analysis
    shown = assumptions.shown_overlap(study, fitted, result.overlap)
    counts = shown.treated.density * study.disclosure.counts(result.n_treated)
    counts = counts[np.isfinite(counts)].round(6)
    assert len(counts) and (counts >= 10).all() and not (counts % 10).any()
    labels = [each.covariate for each in shown.balance]
    assert "Age (years)" in labels and "Oxygen therapy" not in labels
