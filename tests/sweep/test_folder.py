"""`sample/` holds format 1 of the sweep file and folder. Every later version must read it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from pypdf import PdfReader
from typer.testing import CliRunner

import tbpreport
from tbpreport.cli import app
from tbpreport.errors import InputError
from tbpreport.ownership import names_in
from tbpreport.sweep import run_sweep
from tbpreport.sweep.report import means_by, row_labels


@pytest.fixture
def sample(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("sample"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("tbpreport.sweep.plan.code_fingerprint", lambda **_: "sample")


def test_the_stored_sample_is_reused_and_reported(sample):
    stored = Path("out/summary.csv").read_text()
    done = CliRunner().invoke(app, ["sweep", "sweep.yml", "--out", "out"])
    assert done.exit_code == 0 and "0 computed, 6 reused" in done.output
    assert Path("out/summary.csv").read_text() == stored
    summary = pd.read_csv("out/summary.csv").query("n == 10 and method == 'mean'")
    text = "".join(page.extract_text() for page in PdfReader("out/report.pdf").pages)
    assert f"{summary['estimate'].mean():.4g}" in text.replace("−", "-")
    assert "data:image/png" in Path("out/report.html").read_text("utf-8")


def test_results_of_other_code_are_refused(sample, monkeypatch):
    monkeypatch.setattr("tbpreport.sweep.plan.code_fingerprint", lambda **_: "edited")
    done = CliRunner().invoke(app, ["sweep", "sweep.yml", "--out", "out"])
    assert done.exit_code == 2 and "code changed" in done.output
    assert Path("out/summary.csv").exists()


@pytest.mark.parametrize(
    ("pattern", "text", "message"),
    [("sweep.json", '{"format": 2}', "format 2"), ("runs/*/run.json", "{", "damaged")],
)
def test_a_folder_that_cannot_be_read_is_refused(sample, pattern, text, message):
    next(Path("out").glob(pattern)).write_text(text)
    with pytest.raises(InputError, match=message):
        run_sweep("sweep.yml", "out")


def test_another_folder_is_left_alone(sample):
    with pytest.raises(InputError, match="not a sweep's folder"):
        run_sweep("sweep.yml", ".")


@pytest.mark.parametrize("name", ["summary.csv", "failed.csv", "report.pdf", "failed"])
def test_a_users_file_in_the_way_is_refused(sample, name):
    Path("out", name).write_text("mine")
    for extra in ("--overwrite", "--dry-run"):
        done = CliRunner().invoke(app, ["sweep", "sweep.yml", "--out", "out", extra])
        assert done.exit_code == 2 and f"{name} is in the way" in done.output
    assert Path("out", name).read_text() == "mine" and Path("out/timings.csv").exists()


def test_without_a_report_ours_goes_and_the_users_stays(sample):
    run_sweep("sweep.yml", "out")
    run_sweep("sweep.yml", "out")
    Path("out/report.html").write_text("mine")
    run_sweep("sweep.yml", "out", report=False)
    assert [path.read_text() for path in Path("out").glob("report.*")] == ["mine"]


def test_an_edited_table_that_keeps_its_header_is_written_anew(sample):
    table = run_sweep("sweep.yml", "out", report=False).folder / "summary.csv"
    written = table.read_bytes()
    table.write_bytes(written + b"mine")
    run_sweep("sweep.yml", "out", report=False)
    assert table.read_bytes() == written


def test_overwriting_removes_a_runs_edited_file(write_sweep, tmp_path, one_job):
    options = {"cluster": one_job, "overwrite": True, "report": False}
    run_sweep(write_sweep("open('a.txt', 'w').close()"), tmp_path / "out", **options)
    [written] = tmp_path.glob("out/runs/*/files/a.txt")
    written.write_text("edited")
    run_sweep(write_sweep("pass"), tmp_path / "out", **options)
    assert not written.exists()


def test_overwriting_runs_that_list_no_files_keeps_the_users(sample, monkeypatch, one_job):
    run = next(Path("out/runs").iterdir())
    (run / "files").mkdir()
    for name, later in {"notebook.ipynb": -1, "files/ours.txt": -1, "files/mine.txt": 1}.items():
        (run / name).touch()
        os.utime(run / name, (0, (run / "run.json").stat().st_mtime + later))
    folder = Path.cwd()
    monkeypatch.undo()  # the real fingerprint, so the runs are out of date
    done = run_sweep(
        folder / "sweep.yml", folder / "out", cluster=one_job, overwrite=True, report=False
    )
    assert done.computed == 6 and names_in(folder / run) == {"files/mine.txt"}


def test_retrying_and_overwriting_keep_the_users_files(write_sweep, tmp_path, one_job):
    def run(body):
        file = write_sweep(body, grid={"n": [1, 2]})
        return run_sweep(file, out, cluster=one_job, overwrite=True, report=False)

    out = tmp_path / "out"
    first = run("open('old.txt', 'w').close()\nassert n == 1")
    good, bad = f"runs/{first.timings['run'][0]}", first.failed["run"][0]
    mine = {"a.txt", "failed/a.txt", "runs/own/run.json", f"{bad}/a.txt", f"{good}/files/a.txt"}
    for name in mine:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text("mine")
    again = run("assert n == 1")
    assert again.computed == 1 and again.failed["run"].tolist() == [f"{bad}-2"]
    assert run("assert n == 1").reused == 1
    assert {(out / name).read_text() for name in mine} == {"mine"}
    assert names_in(out, [good, bad]) <= mine


def test_a_report_that_fails_leaves_the_tables_and_says_so(sample, monkeypatch):
    def fail(*arguments, **options):
        raise InputError("no fonts")

    stored = Path("out/summary.csv").read_text()
    monkeypatch.setattr("tbpreport.sweep.report.render_builtin", fail)
    done = CliRunner().invoke(app, ["sweep", "sweep.yml", "--out", "out"])
    assert done.exit_code == 1 and "tables are kept" in done.output and "no fonts" in done.output
    assert Path("out/summary.csv").read_text() == stored


def test_tables_and_reports_are_utf8_in_any_locale(write_sweep, tmp_path):
    body = "from tbpreport.sweep import record\nrecord(None, Δ=1.5, town=place)"
    file = write_sweep(body, cell="place = ''", parameters={"place": "Łódź"})
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "tbpreport", "sweep", file, "--out", tmp_path / "out"],
        env=os.environ | ascii_only | {"PYTHONPATH": str(Path(tbpreport.__file__).parents[1])},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    summary = pd.read_csv(tmp_path / "out/summary.csv", encoding="utf-8")
    assert summary[["place", "Δ", "town"]].to_numpy().tolist() == [["Łódź", 1.5, "Łódź"]]
    assert "Łódź" in (tmp_path / "out/report.html").read_text("utf-8")


def test_the_exit_status_and_the_report_tell_of_failures(write_sweep, tmp_path):
    file = write_sweep("raise ValueError('<b>bad</b> {{< var x >}}')")
    done = CliRunner().invoke(
        app, ["sweep", str(file), "--out", str(tmp_path / "out"), "-p", "n=3"]
    )
    assert done.exit_code == 1 and "ValueError" in done.output
    assert pd.read_csv(tmp_path / "out/failed.csv")["n"].tolist() == [3]
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert "1 of 1 replicates failed" in page and "&lt;b&gt;bad" in page


def test_monte_carlo_errors_count_replicates_not_rows():
    summary = pd.DataFrame({"replicate": [1, 1, 2, 2, 3, 3], "x": [0.1, 0.2] * 3})
    summary = summary.assign(seed=summary["replicate"], y=[1, 3, 5, 7, None, None])
    assert row_labels(summary, [], ["y", "x"]) == ["x"]
    assert means_by(summary, [], "y").iloc[0].tolist() == pytest.approx([4, 2, 2, 1])
    assert means_by(summary, ["x"], "y")["mean"].tolist() == [3, 5]
