import hashlib
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import tbpreport
from tbpreport.estimation.estimand import Population
from tbpreport.validation import analysis, narrative


def test_the_command_saves_what_the_library_computes(evaluate):
    done = evaluate("--prediction h --seed 3 --tolerance 0.2 --bandwidth 0.1")
    assert done.exit_code == 0, done.output
    assert done.stdout.startswith("Verdict: ")
    assert "Sampling ..." in done.stderr
    frame = tbpreport.read_table("cohort.csv")
    roles = {"outcome": "y", "treatment": "a", "covariates": ["x"], "higher_is": "worse"}
    fit = tbpreport.fit(frame, **roles, trees=20, burn=50, draws=60, chains=2, seed=3)
    direct = tbpreport.evaluate(fit, {"h": frame["h"]}, tolerance=0.2, bandwidth=0.1).to_dict()
    saved = json.loads(Path("out/results.json").read_text("utf-8"))
    assert saved | {"provenance": {}} == direct | {"provenance": {}}
    assert saved["provenance"]["cohort"] == direct["provenance"]["cohort"]
    digest = hashlib.sha256(Path("cohort.csv").read_bytes()).hexdigest()
    assert saved["provenance"]["input"]["sha256"] == digest
    assert sorted(path.name for path in Path("out").iterdir()) == ["posterior.nc", "results.json"]


def test_no_patient_s_value_is_saved(evaluate, patients):
    evaluate()
    numbers = []
    json.loads(Path("out/results.json").read_text("utf-8"), parse_float=numbers.append)
    gaps = np.array(numbers, float)[:, None] - patients[["x", "h"]].to_numpy().ravel()
    assert np.abs(gaps).min() > 1e-12


@pytest.mark.parametrize("treated", ["--risk-treated r1", "--hazard-ratio 0.5"])
@pytest.mark.parametrize(("higher_is", "sign"), [("worse", 1), ("better", -1)])
def test_risks_become_a_benefit_with_the_right_sign(evaluate, patients, treated, higher_is, sign):
    evaluate(f"--risk-untreated r0 {treated} --higher-is {higher_is}")
    result = tbpreport.load("out")
    predicted = result.predictors["risk_difference"].mean_prediction
    assert predicted == pytest.approx(sign * patients["h"].mean())
    assert np.sign(result.mean_benefit.median) == sign
    assert ("predicts_harm" in {each.code for each in result.warnings}) == (sign < 0)


def test_risks_of_the_other_outcome_are_noticed(evaluate, patients):
    patients.assign(y=1 - patients["y"]).to_csv("cohort.csv", index=False)
    assert "less often have y = 1" in evaluate("--risk-untreated r0 --hazard-ratio 0.5").stderr
    assert qualifications("risk_difference")[0] == "risk_reversed"


def test_the_methods_follow_the_settings(evaluate, patients):
    gappy = patients.assign(x=patients["x"].mask(patients.index < 30))
    gappy.assign(h=gappy["h"].mask(gappy.index > 596)).to_csv("cohort.csv", index=False)
    evaluate("--prediction h --drop-incomplete --imputations 2")
    robust = " ".join(narrative.sentences(tbpreport.load("out"))["methods"])
    evaluate("--prediction h --drop-incomplete --missing learn --estimator paper --overwrite")
    paper = " ".join(narrative.sentences(tbpreport.load("out"))["methods"])
    for both in ("597 patients", "excluded 3 rows", "probit", "20 trees", "2 chains of 60 draws"):
        assert both in robust
        assert both in paper
    for phrase in ("imputed 2 times", "one-step", "local line", "Yiu et al."):
        assert (phrase in robust, phrase in paper) == (True, False)
    for phrase in ("not imputed", "no doubly robust", "local mean"):
        assert (phrase in robust, phrase in paper) == (False, True)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--prediction"),
        ("--prediction hh", "Did you mean 'h'"),
        ("--prediction x", "percent"),
        ("--prediction h --prediction h", "twice"),
        ("--prediction h --covariates y", "outcome"),
        ("--prediction h --tolerance 0", "--tolerance is 0"),
        ("--prediction h --tolerance 2", "by 100: for 2 percentage points, give 0.02"),
        ("--prediction h --threshold 5", "for 5 percentage points, give 0.05"),
        ("--prediction h --subgroup Y", "known before treatment"),
        ("--prediction h --subgroup x", "column of bands"),
        ("--prediction h --subgroup sex", "no column 'sex'"),
        ("--prediction h --labels Age", "COLUMN=TEXT"),
        ("--prediction h --value-labels a=1", "COLUMN=VALUE:TEXT"),
        ("--prediction h --trees 1000000", "The limit is 10,000"),
        ("--prediction h --draws 1000000000", "The limit is 1,000,000"),
        ("--prediction h --burn 1000000000", "The limit is 10,000,000"),
        ("--prediction h --chains 100000000", "The limit is 1,000"),
        ("--prediction h --imputations 100000", "The limit is 1,000"),
        ("--prediction h --draws 1000000 --chains 1000 --trees 10000", "GB of memory"),
        ("--prediction h --cluster A", "has another role"),
        ("--prediction h --weights x", "zero or negative"),
        ("--prediction h --effect-trees -1", "--effect-trees is -1"),
        ("--prediction h --id X", "one role"),
        ("--prediction h --id patient", "no column 'patient'"),
        ("--prediction h --untreated 2", "no value '2'"),
        ("--prediction h --untreated 1 --treated 1", "the same arm"),
        ("--prediction h --missing-codes xx=9", "Did you mean 'x'"),
        ("--prediction h --bandwidth inf", "--bandwidth is inf"),
        ("--prediction h --estimator papr", "Did you mean 'paper'"),
        ("--prediction h --engine gibs", "Did you mean 'gibbs'"),
        ("--prediction h --out cohort.csv/out", "not a folder"),
        (f"--prediction h --out {'o' * 300}", "Cannot write"),
        ("--prediction h --config absent.yml", "cannot be read"),
        ("--prediction h --report --renderer quarto", "Quarto is not on the path"),
        ("--hazard-ratio 0.5", "--risk-untreated"),
        ("--risk-untreated r0", "one of --risk-treated and --hazard-ratio"),
        ("--risk-untreated r0 --risk-treated r1 --hazard-ratio 0.5", "one of"),
        ("--risk-untreated r0 --risk-treated R0", "one column"),
        ("--risk-untreated r0 --hazard-ratio -1", "Give a number above 0"),
        ("--risk-untreated r0 --hazard-ratio 0.5 --outcome h", "binary outcome"),
    ],
    ids=lambda text: text[:40],
)
def test_mistakes_are_refused_before_sampling(evaluate, monkeypatch, flags, message):
    monkeypatch.setattr(analysis, "fit", lambda *_, **__: pytest.fail("sampled"))
    monkeypatch.setattr("tbpreport.report.build.find_quarto", lambda: None)
    done = evaluate(flags)
    assert (done.exit_code, message in done.stderr) == (2, True), done.output
    assert [path.name for path in Path().iterdir()] == ["cohort.csv"]


def qualifications(name="h"):
    return [each.code for each in tbpreport.load("out").verdict[name].qualifications]


def test_declared_codes_give_the_answer_of_the_clean_rows(evaluate, patients):
    clean = patients.assign(y=patients.x - 0.2 * patients.a + np.sin(patients.index))
    clean[12:].to_csv("cohort.csv", index=False)
    evaluate()
    expected = tbpreport.load("out").mean_benefit.draws
    clean.assign(y=clean.y.mask(clean.index < 12, 999)).to_csv("cohort.csv", index=False)
    assert "Qualification: If 999 in 'y'" in evaluate("--prediction h --overwrite").stdout
    for codes in ("999", "y=-9,999 --missing-codes x=999"):
        done = evaluate(f"--prediction h --overwrite --missing-codes {codes}")
        assert "Left out 12 rows" in done.stderr
        np.testing.assert_array_equal(tbpreport.load("out").mean_benefit.draws, expected)
        assert "suspect_values" not in qualifications()
    refused = evaluate("--prediction h --overwrite --missing-codes 999 --no-drop-incomplete")
    assert (refused.exit_code, "missing in 12 rows" in refused.stderr) == (2, True)


def test_clusters_and_weights_reach_the_measures_the_table_and_the_methods(evaluate, patients):
    cohort = patients.assign(site=10**17 + patients.index % 40, w=1 + 3 * (patients.x > 0))
    cohort.to_csv("cohort.csv", index=False)
    done = evaluate("--prediction h --cluster site --weights w --effect-trees 5")
    assert done.exit_code == 0, done.output
    roles = {"outcome": "y", "treatment": "a", "covariates": ["x"], "higher_is": "worse"}
    roles |= {"cluster": "site", "weights": "w", "effect_trees": 5}
    fit = tbpreport.fit(cohort, **roles, trees=20, burn=50, draws=60, chains=2)
    result, direct = tbpreport.load("out"), tbpreport.evaluate(fit, {"h": cohort.h})
    np.testing.assert_allclose(result.mean_benefit.draws, direct.mean_benefit.draws)
    treated = cohort[cohort.a == 1]
    mean = result.provenance["cohort"]["rows"][0]["mean_treated"]
    assert mean == pytest.approx(np.average(treated.x, weights=treated.w))
    for phrase in ("clusters (site)", "sampling weights (w)", "5 more the effect", "three steps"):
        assert phrase in " ".join(narrative.sentences(result)["methods"])


def test_two_of_three_arms_are_compared_and_the_others_counted(evaluate, patients):
    patients[50:].to_csv("cohort.csv", index=False)
    evaluate()
    expected = tbpreport.load("out").mean_benefit.draws
    arms = patients.a.map({1: "A", 0: "B"}).mask(patients.index < 50, "C")
    patients.assign(a=arms, y=patients.y.mask(patients.index < 3)).to_csv("cohort.csv", index=False)
    assert "--treated" in evaluate("--prediction h --overwrite --untreated B").stderr
    done = evaluate("--prediction h --overwrite --treated A --untreated b")
    result = tbpreport.load("out")
    np.testing.assert_array_equal(result.mean_benefit.draws, expected)
    assert "Left out 50 patients of 600 with 'a' = 'C'" in done.stderr
    assert "We left out 50 patients in other arms" in " ".join(
        narrative.sentences(result)["methods"]
    )


def test_columns_without_a_role_qualify_the_verdict(evaluate, patients):
    long_ids = [str(10**17 + each // 2) for each in patients.index]  # too long for a float
    patients.assign(key=long_ids, time=1 + patients.index % 97).to_csv("cohort.csv", index=False)
    assert "only 300 patients" in evaluate("--prediction h --id key").stderr
    assert qualifications()[:2] == ["censoring", "repeated_patients"]


def test_a_parquet_folder_with_long_identifiers(evaluate, patients):
    Path("cohort.csv").unlink()
    Path("cohort.parquet").mkdir()
    cohort = patients.assign(key=10**17 + patients.index // 2)
    for name, part in {"a": cohort[:300], "b": cohort[300:]}.items():
        part.to_parquet(f"cohort.parquet/{name}.parquet", index=False)
    assert "only 300 patients" in evaluate("--prediction h --id key", "cohort.parquet").stderr
    content = b"".join(Path(f"cohort.parquet/{name}.parquet").read_bytes() for name in "ab")
    digest = tbpreport.load("out").provenance["input"]["sha256"]
    assert digest == hashlib.sha256(content).hexdigest()


def test_codes_that_match_nothing_are_reported(evaluate):
    assert (
        "No value matched the missing codes" in evaluate("--prediction h --missing-codes 77").stderr
    )


def test_a_population_that_turns_out_empty_does_not_cost_the_fit(evaluate, monkeypatch):
    def nobody(cohort, *_):
        return Population(np.arange(len(cohort.arm)) < 3)

    monkeypatch.setattr("tbpreport.estimation.subject.overlapping", nobody)
    assert evaluate("--prediction h --population overlap").exit_code == 0
    assert tbpreport.load("out").population == "all patients"
    assert "population_not_restricted" in qualifications()


def test_nor_does_a_propensity_model_that_fails(evaluate, monkeypatch):
    monkeypatch.setattr("tbpreport.estimation.fitting.nuisance.fit_propensities", lambda *_: 1 / 0)
    assert evaluate().exit_code == 0
    assert tbpreport.load("out").settings["estimator"] == "paper"
    assert {"check_failed", "uncorrected"} <= set(qualifications())


def test_a_negative_risk_is_refused_with_its_row(evaluate, patients):
    patients.assign(r0=-patients["r0"]).to_csv("cohort.csv", index=False)
    done = evaluate("--risk-untreated r0 --hazard-ratio 0.5")
    assert (done.exit_code, "in row 2" in done.stderr) == (2, True)


def test_power_prints_a_table_of_verdicts_in_utf_8_on_any_console(patients, tmp_path):
    patients.assign(Δweight=patients.h).to_csv(tmp_path / "cohort.csv", index=False)
    options = "file: cohort.csv, outcome: y, treatment: a, covariates: [x], higher_is: worse"
    more = "prediction: [Δweight], out: Łódź, trees: 20, burn: 50, draws: 50, chains: 1"
    (tmp_path / "options.yml").write_text(f"{{{options}, {more}}}", encoding="utf-8")

    def run(words):
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        program = [sys.executable, "-m", "tbpreport", *words.split()]
        return subprocess.check_output(program, cwd=tmp_path, env=environment)

    table = run("power options.yml --factor -2 --replicates 2").decode("utf-8")
    header, row = (line.split(",") for line in table.splitlines())
    found = dict(zip(header, row, strict=True))
    assert (found["predictor"], found["overstates"], found["replicates"]) == ("Δweight", "1", "2")
    assert "\\u0141ód" in run("evaluate --config options.yml --no-report").decode("cp1252")


def test_each_arm_s_columns_are_validated_too(evaluate, patients):
    patients.assign(r0=patients.r0 / 2, r1=patients.r1 / 2).to_csv("cohort.csv", index=False)
    predicted = "--predicted untreated=r0 --predicted treated=r1 --arm-tolerance 0.1"
    done = evaluate(f"--risk-untreated r0 --risk-treated r1 {predicted}")
    assert "too low in both arms" in " ".join(done.stdout.split())
    result = tbpreport.load("out")
    stored = result.to_dict()["arms"]["treated"]["predictors"]
    assert stored["model"] == stored["risk_difference"]
    assert result.verdict["model"].arms["treated"].tolerance == 0.1
    assert "outcome without treatment ('r0') less" in result.provenance["predictors"]["model"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--predicted treated=r1", "once with untreated=COLUMN"),
        ("--predicted treated=r1 --predicted drug=r0", "names 'treated', 'drug'"),
        ("--predicted treated=r1 --predicted treated=r0", "names an arm twice"),
        ("--predicted treated=r1 --predicted untreated=R1", "are one column"),
        ("--predicted r1", "ARM=COLUMN"),
        ("--predicted treated=r1 --predicted untreated=r0 --arm-tolerance 5", "give 0.05"),
        ("--prediction r0 --arm-tolerance 0.1", "only the benefit is predicted"),
    ],
)
def test_the_arms_are_checked_before_sampling(evaluate, flags, message):
    done = evaluate(flags)
    assert done.exit_code == 2 and message in done.stderr and "Sampling" not in done.stderr
