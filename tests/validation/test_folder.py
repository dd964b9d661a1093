import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tbpreport
from tbpreport.results.folder import LIST, attach, attachments
from tbpreport.validation import analysis

OUTPUTS = ["posterior.nc", "report.html", "report.pdf", "results.json"]
AGAIN = "--prediction h --seed 2 --overwrite"


def contents():
    return {path.name: path.read_bytes() for path in Path("out").iterdir() if path.is_file()}


def fail(*_, **__):
    raise OSError("No space left on device")


@pytest.fixture
def earlier(evaluate):
    evaluate()
    for name in ("report.html", "report.pdf", "notes.txt"):
        Path("out", name).write_text("Validation of predicted treatment benefit")
    attach(Path("out"), dict.fromkeys(["report.docx", "tables/cohort.csv"], b"ours"))
    return contents()


def test_attachments_that_were_edited_are_never_replaced_or_removed(evaluate, earlier):
    Path("out/tables/cohort.csv").write_text("edited")
    Path("out/tables/groups.csv").write_text("mine")
    names = ["report.docx", "tables/cohort.csv", "tables/groups.csv"]
    assert list(attach(Path("out"), dict.fromkeys(names, b"new"))) == names[1:]
    assert Path("out/report.docx").read_text() == "new"
    assert evaluate(AGAIN).exit_code == 0
    assert not Path("out/report.docx").exists()
    assert [Path("out", name).read_text() for name in names[1:]] == ["edited", "mine"]


def test_an_edited_report_that_keeps_its_title_is_ours(command, evaluate, earlier):
    assert command("report", "out").exit_code == 0
    with Path("out/report.html").open("a") as page:
        page.write("My notes")
    assert evaluate(AGAIN).exit_code == 0
    assert not list(Path("out").rglob("report.html")) and not Path("out", LIST).exists()


def test_a_list_of_attachments_of_format_1_is_read_and_written(tmp_path):
    sample = shutil.copy(
        Path(__file__).with_name("samples") / "report-files-1.json", tmp_path / LIST
    )
    stored = json.loads(sample.read_bytes())
    (tmp_path / "report.docx").write_text("ours")
    assert list(attachments(tmp_path)) == ["report.docx"]
    attach(tmp_path, {"report.docx": b"ours"})
    assert json.loads(sample.read_bytes()) == stored


def test_a_result_is_replaced_only_on_request_and_its_report_goes_with_it(evaluate, earlier):
    done = evaluate()
    assert (done.exit_code, "--overwrite" in done.stderr) == (2, True)
    assert "Sampling" not in done.stderr
    assert contents() == earlier
    assert evaluate(AGAIN).exit_code == 0
    assert tbpreport.load("out").settings["seed"] == 2
    assert sorted(os.listdir("out")) == ["notes.txt", "posterior.nc", "results.json"]
    assert contents()["notes.txt"] == earlier["notes.txt"]


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_file_of_the_user_s_with_one_of_our_names_is_refused(evaluate, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    done = evaluate(AGAIN)
    assert (done.exit_code, "did not write" in done.stderr) == (2, True)
    assert contents() == {name: b"mine"}


def test_beside_a_result_such_a_file_is_not_lost_either(command, evaluate, earlier):
    Path("out/report.pdf").write_text("mine")
    assert command("report", "out").exit_code == 2
    done = evaluate(AGAIN)
    [moved] = Path("out").glob("kept-*/report.pdf")
    assert (done.exit_code, moved.read_text(), str(moved) in done.stderr) == (0, "mine", True)


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_file_that_cannot_be_replaced_costs_neither_result(evaluate, earlier, monkeypatch, name):
    def replace(source, target, real=os.replace):
        if Path("out", name) in (Path(source), Path(target)):
            raise PermissionError("The file is open in another program")
        real(source, target)

    monkeypatch.setattr(os, "replace", replace)
    done = evaluate(AGAIN)
    [aside] = Path("out").glob("result-*")
    assert (done.exit_code, aside.name in done.stderr) == (1, True)
    assert contents() == earlier
    assert tbpreport.load(aside).settings["seed"] == 2


def test_a_whole_result_is_on_disk_at_every_moment(evaluate, earlier, monkeypatch):
    moments = []

    def replace(source, target, real=os.replace):
        real(source, target)
        moments.append(shutil.copytree("out", f"killed-{len(moments)}"))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", replace)
        evaluate(AGAIN)
    seeds = [tbpreport.load(each).settings["seed"] for each in moments]
    assert seeds == sorted(seeds) and seeds[0] == 1 and seeds[-2:] == [2, 2]
    assert not Path(moments[-2], "report.pdf").exists()
    tbpreport.load(moments[0]).save(moments[-2], overwrite=True)
    assert tbpreport.load(moments[-2]).settings["seed"] == 1
    assert not list(Path(moments[-2]).glob(".posterior*"))


@pytest.mark.skipif(os.name == "nt", reason="limits the size of files")
def test_a_full_disk_gives_a_message_and_the_verdict(earlier):
    script = (
        "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN);"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000));"
        "from tbpreport.cli import main; main()"
    )
    words = "evaluate cohort.csv --outcome y --treatment a --covariates x --higher-is worse"
    words += f" --out out --trees 20 --burn 50 --draws 60 --chains 2 {AGAIN}"
    done = subprocess.run(
        [sys.executable, "-c", script, *words.split()], capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stdout[:8]) == (1, "Verdict:")
    assert "Free some space" in done.stderr and "Traceback" not in done.stderr
    assert sorted(os.listdir("out")) == sorted([*earlier, "tables"]) and contents() == earlier


def test_a_failed_render_is_a_warning_and_leaves_no_old_report(evaluate, earlier, monkeypatch):
    monkeypatch.setattr("tbpreport.validation.reporting.write_report", fail)
    done = evaluate(f"{AGAIN} --report")
    assert (done.exit_code, 'tbpreport report "out"' in done.stderr) == (0, True)
    assert "Warning: The report could not be written" in done.stderr
    assert tbpreport.load("out").settings["seed"] == 2
    assert "report.html" not in contents()


def test_a_result_that_appears_during_the_run_is_kept_and_so_is_ours(evaluate, monkeypatch):
    def raced(options, analyse=analysis.analyse):
        Path("out").mkdir()
        Path("out/results.json").write_text("theirs")
        return analyse(options)

    monkeypatch.setattr(analysis, "analyse", raced)
    assert evaluate().exit_code == 1
    assert contents() == {"results.json": b"theirs"}
    assert tbpreport.load(next(Path("out").glob("result-*"))).n == 600


def test_a_report_needs_a_result(command, tmp_path):
    done = command("report", tmp_path)
    assert (done.exit_code, "no results.json" in done.stderr) == (2, True)
