import logging

import nbformat
import psutil
import pytest

from tbpreport.errors import InputError, TbpreportError
from tbpreport.report.build import render
from tbpreport.report.fingerprint import path_fingerprint
from tbpreport.report.pipeline import execute_profile, execute_runs
from tbpreport.report.profiles import Run


def test_only_changes_execute_and_profiles_keep_their_files(project):
    assert execute_profile(project, "paper") == []
    assert set(execute_profile(project, "quick")) == {"first", "second"}
    assert "seen: '3'" in (project / "_variables.yml").read_text()
    assert execute_profile(project, "paper") == []
    assert "seen: '5'" in (project / "_variables.yml").read_text()
    assert (project / "results/first/n.txt").read_text() == "5"


def test_a_failure_names_its_cell_and_keeps_the_report(project):
    before = path_fingerprint(project / "_report")
    with pytest.raises(TbpreportError, match=r"(?s)first\.ipynb.*cell 4.*n must be positive"):
        render(project, "failing", "builtin")
    assert path_fingerprint(project / "_report") == before
    assert "n must be positive" in (project / "results/failed/first.ipynb").read_text("utf-8")
    assert execute_profile(project, "paper") == []


def runs_of(project, **sources):
    for name, source in sources.items():
        notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(source)])
        nbformat.write(notebook, project / f"{name}.ipynb")
    return {name: Run(notebook=f"{name}.ipynb") for name in sources}


def test_a_kernel_exits_as_a_program_does_before_its_files_are_stored(tmp_path):
    source = "import atexit, os\nos.makedirs('results/a')\n"
    source += "left = open('results/a/open', 'w')\nleft.write('all')\n"
    source += "atexit.register(os.mkdir, 'ended')"
    execute_runs(tmp_path, runs_of(tmp_path, a=source), "test")
    [stored] = tmp_path.glob("results/.cache/*/a/*/results/a/open")
    assert stored.read_text() == "all" and (tmp_path / "ended").is_dir()


def test_papermill_is_quiet_for_our_runs_alone(tmp_path, caplog):
    caplog.set_level(logging.INFO, "papermill")
    execute_runs(tmp_path, runs_of(tmp_path, a="pass"), "test")
    logging.getLogger("papermill").info("The caller's")
    assert [text for name, _, text in caplog.record_tuples if name == "papermill"] == [
        "The caller's"
    ]


def test_a_kernel_that_dies_is_named_and_the_others_are_stopped(tmp_path):
    runs = runs_of(
        tmp_path,
        slow="import os, time\nos.mkdir(f'pid-{os.getpid()}')\ntime.sleep(600)",
        dying="import glob, os, time\nwhile not glob.glob('pid-*'): time.sleep(0.1)\nos._exit(1)",
    )
    with pytest.raises(TbpreportError, match=r"(?s)Run dying.*kernel died"):
        execute_runs(tmp_path, runs, "test", jobs=2)
    [slow] = tmp_path.glob("pid-*")
    assert not psutil.pid_exists(int(slow.name.removeprefix("pid-")))


def test_a_damaged_report_is_rendered_again(project):
    (project / "_report/index.pdf").unlink()
    assert (render(project, renderer="builtin") / "index.pdf").exists()


def test_a_folder_of_other_files_is_never_replaced(fresh):
    with pytest.raises(InputError, match="not a report"):
        render(fresh, out=fresh / "analysis")
