import re
from dataclasses import replace

import numpy as np
import pytest

import tbpreport
from tbpreport import copd
from tbpreport.estimation.estimand import Trait
from tbpreport.results.labels import Labels
from tbpreport.study.copd.analysis import figures, inputs

EXCLUSIONS = (
    Trait("other_medications", "=", "0"),
    Trait("bmi", "below", "14.2"),
    Trait(None, "outside", [3.4e-05, 0.0781]),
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
    options = {"checks": (), **inputs.labels_for(fitted.cohort.covariates)}
    results = [
        tbpreport.evaluate(fitted, {"h": table.age / 2000}, population=population, **options)
        for population in ("all", "overlap")
    ]
    return inputs.Study(table, copd.Windows(), synthetic=False), *results


def test_a_protected_population_is_named_without_any_patients_value(analysis, run_cells):
    study, result, restricted = analysis
    results = {"one_step": result, "restricted": replace(restricted, exclusions=EXCLUSIONS)}
    results["among_treated"] = result
    exact, _ = run_cells("restriction", study=replace(study, synthetic=True), **results)
    assert "14.2" in exact["overlapping"]
    named = run_cells("restriction", study=study, **results)[0]["overlapping"]
    assert "those with “On other medications: No”" in named and "(kg/m²)” very low" in named
    assert not re.search("[0-9]", named)


def test_every_count_in_the_checks_is_rounded_or_withheld(analysis, run_cells):
    study, result, restricted = analysis
    result = replace(result, overlap=replace(result.overlap, truncated_weights=3))
    _, words = run_cells(
        "checks",
        "restriction",
        study=study,
        one_step=result,
        restricted=restricted,
        among_treated=result,
    )
    words |= run_cells("imputed", study=study, completed=[study.patients.fillna(1)])[1]
    assert "fewer than 10 of the weights" in words["weights"]
    assert "“On other medications: No”, fewer than 10 were treated" in words["qualifications"]
    counted = " ".join(words[key] for key in ("overlap", "weights", "incomplete"))
    counted += words["qualifications"].split("There are only")[0].split("The largest R-hat")[0]
    counted += words["restricted"].split("mean")[0]
    counts = re.findall(r"(?<![\d,])\d[\d,]*\d?(?![\d%])", counted)
    assert len(counts) > 8 and all(count.rstrip(",").endswith("0") for count in counts)

    _, exact = run_cells("checks", study=replace(study, synthetic=True), one_step=result)
    absent = (study.patients.other_medications == 0).sum()
    assert f"Of {absent} patients" in exact["overlap"] and "nobody was treated" in exact["overlap"]


def test_the_drawn_overlap_has_no_sparse_bar_or_covariate(analysis):
    study, result, _ = analysis
    shown = study.shown(result)
    counts = shown.overlap.treated.density * study.disclosure.counts(result.n_treated)
    counts = counts[np.isfinite(counts)].round(6)
    assert len(counts) and (counts >= 10).all() and not (counts % 10).any()
    balance = figures.overlap(shown.overlap, Labels.of(shown)).axes[1]
    labels = [label.get_text() for label in balance.get_yticklabels()]
    assert "Age (years)" in labels and "Oxygen therapy" not in labels


def test_a_real_arm_of_under_10_is_refused_before_anything_is_fitted(analysis, tmp_path):
    table = analysis[0].patients.assign(azithromycin=(np.arange(1503) < 7) * 1)
    table.to_csv(tmp_path / "table.csv", index=False)
    with pytest.raises(tbpreport.InputError, match="An arm has fewer than 10 patients"):
        inputs.load_study(patient_table=str(tmp_path / "table.csv"))
