"""A whole validation from one options file, and its report. The cohort is synthetic."""

import json
import re
import zipfile

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
import xarray
from scipy.special import expit

import tbpreport
from tbpreport.errors import InputError
from tbpreport.estimation.checks.overlap import overlapping
from tbpreport.estimation.fitting import plan
from tbpreport.results import catalogue, clinical
from tbpreport.results.labels import Labels
from tbpreport.results.protection import protect
from tbpreport.validation import checklist, narrative

OPTIONS = """
file: cohort.csv
out: out
imputed: .imp
treatment: a
outcome: status
time: t
horizon: 1
competing: 2
higher_is: worse
covariates: [x, year, size, marker]
prediction: [h, reversed]
population: treated
benchmark: strongest
further:
  Later: {horizon: 1.5, prediction: h, tolerance: 0.1}
  The *other* death: {role: harm, outcome: status, time: t, event: 2, competing: [1]}
  Control: {role: negative_control, outcome: control, missing-outcome: weight}
labels: {h: Model, control: Fracture}
trees: 10
burn: 40
draws: 60
chains: 1
synthetic: true
"""


def cohort(n=900):
    rng = np.random.default_rng(1)
    x = rng.normal(size=n)
    a = rng.random(n) < expit(x)
    times = rng.exponential(size=(3, n)) / [
        np.full(n, 0.2),
        np.exp(x - 2 * a * (x > 0)),
        0.1 + 0.3 * a,
    ]
    table = pd.DataFrame(
        {".id": range(n), "a": 1 * a, "t": times.min(0), "status": times.argmin(0)}
    )
    table = table.assign(year=rng.integers(1980, 1995, n), marker=rng.lognormal(0, 1, n).round(1))
    table["size"] = rng.choice(["<=20", "20-50", ">50"], n)
    table["control"] = np.where(rng.random(n) < 0.1, np.nan, rng.random(n) < 0.3)
    filled = [np.where(np.arange(n) % 10, x, x + rng.normal(0, 0.3, n)) for _ in range(2)]
    table = pd.concat(table.assign(**{".imp": k, "x": own}) for k, own in enumerate(filled, 1))
    return table.assign(h=0.5 * expit(3 * table.x), reversed=0.5 * expit(-3 * table.x))


@pytest.fixture(scope="module")
def folder(command, tmp_path_factory):
    folder = tmp_path_factory.mktemp("referee")
    cohort().to_csv(folder / "cohort.csv", index=False)
    (folder / "all.yml").write_text(OPTIONS)
    run = command("evaluate", "--config", folder / "all.yml", "--save-fit", folder / "fit")
    assert run.exit_code == 0, run.output
    assert "patient-level data" in run.stderr and "could not" not in run.stderr
    return folder


@pytest.fixture(scope="module")
def result(folder):
    return tbpreport.load(folder / "out")


@pytest.fixture
def again(command, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "sample_chains", None)
    usual = ["--config", folder / "all.yml", "--out", tmp_path / "out", "--no-report"]
    return lambda *flags: command("evaluate", *usual, *flags)


def test_the_saved_fit_gives_the_same_file(again, folder, tmp_path):
    assert again("--from-fit", folder / "fit").exit_code == 0
    assert (tmp_path / "out/results.json").read_text() == (folder / "out/results.json").read_text()


def test_it_serves_a_new_column_but_no_changed_cohort(again, folder, tmp_path):
    table = cohort().assign(new=0.1)
    table.to_csv(file := tmp_path / "new.csv", index=False)
    run = again(file, "--from-fit", folder / "fit", "--prediction", "new", "--subgroup", "size")
    assert run.exit_code == 0 and list(tbpreport.load(tmp_path / "out").predictors) == ["new"]
    for column in ("year", "control"):
        table.assign(**{column: table[column].mask(table[".id"] < 9, 1)}).to_csv(file, index=False)
        run = again(file, "--from-fit", folder / "fit", "--overwrite")
        assert run.exit_code == 2 and f"'{column}' differs" in run.stderr


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ("--from-fit FIT --horizon 0.5", "made with --horizon 1"),
        ("--from-fit FIT --further New=horizon:0.5", "other further outcomes"),
        ("--from-fit FIT --save-fit elsewhere", "not both"),
        ("--from-fit nowhere", "has no patient-level-fit.zip"),
        ("--save-fit FIT", "already holds a fit"),
        ("--save-fit OUT/fit", "outside --out"),
        ("--imputations 3", "used as they are"),
        ("--missing-outcome weight", "as censored"),
        ("--randomized", "no confounding"),
        ("--benchmark u", "not among the covariates"),
        ("--further F=horizon:soon", "further outcome 'F': horizon is 'soon'"),
        ("--further F=outcome:control,role:harm", "--missing-outcome weight"),
        ("--further F=outcome:control,role:negative_control,prediction:h", "no predictions"),
        ("--further F=horizon:2,hazard_ratio:0.5", "--risk-untreated"),
    ],
)
def test_what_is_refused_before_any_sampling(again, folder, tmp_path, flags, said):
    places = {"FIT": folder / "fit", "OUT/fit": tmp_path / "out/fit"}
    run = again(*(places.get(word, word) for word in flags.split()))
    assert run.exit_code == 2 and said in run.stderr


def test_a_competing_event_can_be_the_harm(result):
    harm = result.further["The *other* death"]
    assert harm.settings["competing"] and harm.change.lower > 0
    assert result.validations["Later"].verdict["h"].tolerance == 0.1


def test_the_first_page_compares_the_predictors_and_keeps_the_analyst_s_notes_off_it(
    folder, result
):
    texts = narrative.sentences(result)
    assert not texts["missing"]
    assert "“Model” picks out who gains most better than “reversed”" in texts["comparison"]
    assert "treated patients" in texts["effect"] and "risk ratio of" in texts["effect"]
    assert "as strong as “x”" in texts["unmeasured"]
    assert any("draws of Cb" in note for note in texts["notes"])
    with zipfile.ZipFile(folder / "out/report.docx") as file:
        word = re.sub("<[^>]+>", "", file.read("word/document.xml").decode())
    page = (folder / "out/report.html").read_text("utf-8")
    assert "The *other* death" in word and "incomplete." not in word
    for text in ("draws of Cb", "custodian"):
        assert text in page and text not in word
    covered = checklist.covered(result).set_index("Topic")
    assert covered.TARGET["Absolute and relative effects"] == "13"
    assert "13" in covered["TRIPOD+AI"].tolist()


def test_the_table_of_the_cohort(result):
    table = catalogue.printed_table(result, "cohort").set_index("Variable").iloc[:, 0]
    assert re.fullmatch(r"198\d\.\d \(4\.\d\)", table["year"])
    assert [name for name in table.index if "size" in name] == [
        "size = <=20",
        "size = 20-50",
        "size = >50",
    ]
    patients = cohort().query("a == 0 and `.imp` == 1")
    assert table["marker, median (quartiles)"].numbers["median"] == pytest.approx(
        patients.marker.median(), abs=0.1
    )


def test_tables_and_their_files_hold_numbers(folder, result):
    table, own = result.table("groups"), result.predictors["h"]
    model = table[table.Predictor == "Model"]
    assert model["Estimated (% points), lower"].tolist() == pytest.approx(100 * own.groups.lower)
    patients = cohort().query("a == 1 and `.imp` == 1")
    assert model["Treated: events / patients, patients"].sum() == len(patients)
    assert (
        model["Treated: events / patients, events"].sum()
        == (patients.t[patients.status == 1] <= 1).sum()
    )
    stored = pd.read_csv(folder / "out/tables/groups.csv")
    assert np.allclose(
        stored.select_dtypes(float), table[stored.select_dtypes(float).columns], equal_nan=True
    )
    assert stored["Estimated less predicted (% points), lower"].min() < 0
    with pytest.raises(InputError, match="Did you mean 'groups'"):
        result.table("group")


def test_a_protected_table_has_no_more_digits_than_it_prints(result):
    shown = protect(result)
    lower = shown.table("groups")["Estimated (% points), lower"]
    assert lower.round(1).equals(lower) and "Patients in both arms" in clinical.groups(shown)
    assert "median" not in " ".join(shown.table("cohort").Variable)


@pytest.mark.parametrize(
    ("plot", "panels"),
    [
        ("calibration", 2),
        ("cb", 2),
        ("toc", 2),
        ("net_benefit", 2),
        ("cross_check", 2),
        ("further", 4),
        ("overlap", 2),
        ("incidence", 2),
    ],
)
def test_plots_draw_on_the_axes_that_they_are_given(result, plot, panels):
    figure = matplotlib.figure.Figure()
    spare, *axes = figure.subplots(1, 1 + panels)
    assert getattr(result, f"plot_{plot}")(ax=axes) is figure
    assert all(ax.has_data() for ax in axes) and not spare.has_data() and not figure.legends
    with pytest.raises(InputError, match=f"{panels} panels"):
        getattr(result, f"plot_{plot}")(ax=spare)


def test_a_notebook_shows_plots_and_measures_as_they_are(folder, result):
    from IPython.core.formatters import DisplayFormatter

    assert "image/png" in DisplayFormatter().format(result.plot_calibration("h"))[0]
    assert len(repr(result.predictors["h"])) < 800
    posterior = xarray.load_dataset(
        folder / "out/posterior.nc", group="posterior", engine="h5netcdf"
    )
    stored = json.loads((folder / "out/results.json").read_text())["predictors"]["h"]["calibration"]
    assert posterior.calibration.sel(predictor="h").calibration_h.values.tolist() == stored["h"]


def test_levels_stand_in_their_natural_order():
    plain, given = Labels(), Labels(values={"c": {"b": "Second", "a": "First"}})
    assert plain.in_order("c", ["(missing)", "high", "low", "medium"]) == [
        "low",
        "medium",
        "high",
        "(missing)",
    ]
    assert plain.in_order("c", ["10-19", "5-9", "<5"]) == ["<5", "5-9", "10-19"]
    assert plain.in_order("c", ["b", "a"]) == given.in_order("c", ["a", "b"]) == ["b", "a"]


def test_overlap_is_not_poor_again_once_it_has_been_restricted():
    """Among those who are left, the treated are commoner, and so a further level lacks them."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"never": rng.random(4000) < 0.8})
    table = table.assign(a=~table.never & (rng.random(4000) < 0.1), y=rng.normal(size=4000))
    table["rare"] = ~table.never & ~table.a & (rng.random(4000) < 0.3)
    fit = tbpreport.fit(
        table,
        outcome="y",
        treatment="a",
        covariates=["never", "rare"],
        higher_is="better",
        trees=5,
        burn=20,
        draws=40,
        chains=1,
    )
    assert table.rare.sum() * table.a.mean() < 10
    kept = overlapping(fit.cohort, np.full(4000, 0.1))
    assert [trait.covariate for trait in kept.exclusions] == ["never", "rare"]
    result = tbpreport.evaluate(fit, {"h": table.y * 0 + 1}, population="overlap")
    assert "poor_overlap" not in [caution.code for caution in result.warnings]
