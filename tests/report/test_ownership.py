"""A build replaces and removes only the files that it wrote."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from typer.testing import CliRunner

import tbpreport
from tbpreport.cli import app
from tbpreport.errors import InputError, TbpreportError
from tbpreport.ownership import names_in
from tbpreport.report.build import clean, render
from tbpreport.report.pipeline import execute_profile, execute_runs
from tbpreport.report.profiles import Run

UNLISTED = '{"format": 1, "digest": "5d41402abc4b2a76b9719d91"}'  # a stamp as released


def add(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")
    return dict.fromkeys(names, b"mine")


def contents(folder):
    return {name: (folder / name).read_bytes() for name in names_in(folder)}


def drop_the_figure(project):
    (project / "index.qmd").write_text("---\ntitle: Short\n---\n\nNo figure.\n")


@pytest.mark.parametrize("stamp", [None, UNLISTED])
@pytest.mark.parametrize("name", ["_report", "elsewhere"])
def test_a_new_report_keeps_the_users_files_and_drops_its_stale_ones(project, name, stamp):
    out = (project / "_report").rename(project / name)
    if stamp:
        (out / ".tbpreport.json").write_text(stamp)
    mine = add(out, "notes.txt", ".hidden", "figures/fig-mine.png", "results/my-preview.html")
    drop_the_figure(project)
    found = contents(render(project, renderer="builtin", out=out))
    assert found.keys() - mine.keys() == {
        ".tbpreport.json",
        "index.html",
        "index.pdf",
        "index.docx",
    }
    assert mine.items() <= found.items() and b"No figure." in found["index.html"]


@pytest.mark.parametrize(
    ("place", "sample"),
    [("results/.written.json", "results-1.json"), ("_report/.tbpreport.json", "report-1.json")],
)
def test_a_list_is_written_in_the_shape_of_its_sample(project, place, sample):
    def shape(path):
        stored = json.loads(path.read_bytes())
        return (
            list(stored),
            stored["format"],
            type(stored["files"]),
            set(map(type, stored["files"])),
        )

    assert shape(project / place) == shape(Path(__file__).with_name("ledgers") / sample)


def test_edited_files_of_the_report_and_of_a_run_are_replaced(project):
    mine = add(project, "_report/index.docx", "results/first.ipynb", "results/first/n.txt")
    render(project, "quick", "builtin")
    assert not mine.items() & contents(project).items()


def test_cleaning_keeps_an_edited_file_of_the_report_but_not_of_a_run(project):
    add(project, "_report/index.docx", "results/first.ipynb")
    assert clean(project) == [project / "_report"]
    assert contents(project / "_report") == {"index.docx": b"mine"}


def test_a_failed_notebook_is_recognised_without_the_list(fresh):
    for _ in range(2):
        with pytest.raises(TbpreportError, match="n must be positive"):
            execute_profile(fresh, "failing")
        (fresh / "results/.written.json").unlink()


def test_the_variables_outlive_the_results(project):
    shutil.rmtree(project / "results")
    clean(project)
    assert not (project / "_variables.yml").exists()


def test_a_users_file_does_not_make_the_report_out_of_date(project, capsys):
    add(project, "_report/notes.txt")
    render(project, renderer="builtin")
    assert "up to date" in capsys.readouterr().err


def test_a_stale_file_that_the_user_changed_stays(project):
    add(project, "_report/figures/fig-line.png")
    drop_the_figure(project)
    assert (render(project, renderer="builtin") / "figures/fig-line.png").read_text() == "mine"


@pytest.mark.parametrize(
    "name",
    [
        *("_report/index.html", "_report/figures/fig-line.png", "_report/figures"),
        *("_report/results/first-preview.html", "_report/index.pdf/inside", "_variables.yml"),
        *("results/first.ipynb", "results/first/n.txt", "results/failed/second.ipynb"),
    ],
)
def test_a_users_file_in_the_way_is_refused_before_any_run(fresh, name, capsys):
    add(fresh, name)
    with pytest.raises(InputError, match=re.escape(Path(name.removesuffix("/inside")).name)):
        render(fresh, renderer="builtin")
    assert (fresh / name).read_text() == "mine" and "executing" not in capsys.readouterr().err


def test_variables_added_by_hand_are_not_overwritten(project):
    with (project / "_variables.yml").open("a") as file:
        file.write("study: {name: mine}\n")
    with pytest.raises(InputError, match=r"_variables\.yml is in the way"):
        execute_profile(project, "paper")


@pytest.mark.parametrize("error", [PermissionError, KeyboardInterrupt])
def test_a_failure_midway_leaves_the_earlier_report(project, monkeypatch, error):
    add(project, "_report/notes.txt")
    before, replace = contents(project / "_report"), os.replace

    def refuse_the_last(source, target):
        if Path(target) == project / "_report/index.pdf":
            raise error
        replace(source, target)

    drop_the_figure(project)
    monkeypatch.setattr(os, "replace", refuse_the_last)
    with pytest.raises(TbpreportError if error is PermissionError else error):
        render(project, renderer="builtin")
    assert contents(project / "_report") == before


def test_restoring_a_run_keeps_the_users_files(project):
    mine = add(project, "results/first/notes.txt", "results/mine.ipynb", "results/own/a.csv")
    (project / "results/first/n.txt").unlink()
    assert execute_profile(project, "paper") == []
    assert (project / "results/first/n.txt").read_text() == "5"
    with pytest.raises(InputError, match=r"notes\.txt is in the way"):
        execute_profile(project, "quick")
    assert mine.items() <= contents(project).items()


def test_results_from_before_the_list_of_files_are_recognised(project):
    (project / "results/.written.json").unlink()
    variables = project / "_variables.yml"
    variables.write_bytes(variables.read_bytes().partition(b"\n")[2])
    execute_profile(project, "quick")
    assert "seen: '3'" in variables.read_text("utf-8")


def test_a_users_file_that_a_parameter_names_is_an_input(tmp_path):
    cells = [
        nbformat.v4.new_code_cell("folder = 'results/work'", metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell("import shutil\nshutil.copy(f'{folder}/in', f'{folder}/out')"),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), tmp_path / "a.ipynb")
    work, executed = tmp_path / "results/work", []
    work.mkdir(parents=True)
    for text in "121":
        (work / "in").write_text(text)
        executed += execute_runs(tmp_path, {"a": Run(notebook="a.ipynb")}, "test")
        assert contents(work) == {"in": text.encode(), "out": text.encode()}
    assert executed == ["a", "a"]


@pytest.mark.parametrize(
    "names", [(), ("_report/a.txt", "results/cohort/results.json", "results/first/a.txt")]
)
def test_cleaning_leaves_the_sources_and_the_users_files(project, fresh, monkeypatch, names):
    mine = add(project, *names)
    shutil.copytree(project / "_report", project / "other", ignore=lambda *_: ["a.txt"])
    monkeypatch.chdir(project)
    done = CliRunner().invoke(app, ["render", "--clean", "--out", "other"])
    assert done.exit_code == 0 and done.output.count("Kept") == (2 if names else 0)
    assert names_in(project) == names_in(fresh) | mine.keys()


def test_text_is_utf8_in_any_locale(fresh):
    with (fresh / "index.qmd").open("a", encoding="utf-8") as article:
        article.write("\nŁódź {{< var first.source >}}\n")
    with (fresh / "analysis/profiles/quick.yml").open("w", encoding="utf-8") as profile:
        profile.write("{format: 1, extends: paper, runs: {first: {parameters: {source: Δkg}}}}")
    notebook = fresh / "notebooks/first.ipynb"
    notebook.write_bytes(notebook.read_bytes().replace(b"publish(", b"publish(source=source, "))
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = subprocess.run(
        [sys.executable, "-m", "tbpreport", "render", "--profile=quick", "--renderer=builtin"],
        cwd=fresh,
        env=os.environ | ascii_only | {"PYTHONPATH": str(Path(tbpreport.__file__).parents[1])},
        capture_output=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Łódź Δkg" in (fresh / "_report/index.html").read_text("utf-8")
