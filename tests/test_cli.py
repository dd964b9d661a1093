import subprocess
import sys

import pytest
from typer.testing import CliRunner

from tbpreport.cli import app
from tbpreport.errors import InputError, TbpreportError


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "tbpreport", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "render" in done.stdout
    heavy = ("numpy", "pandas", "pydantic", "yaml", "nbformat")
    assert not [name for name in heavy if name in done.stderr]


@pytest.mark.parametrize("repeated", [["--trees", "1"], ["--outcome", "y"], ["--out", "o"]])
def test_a_flag_that_takes_one_value_is_refused_when_repeated(repeated):
    result = CliRunner().invoke(app, ["evaluate", *repeated, *repeated])
    assert result.exit_code == 2
    assert f"{repeated[0]} takes one value" in result.output


def test_rendering_outside_a_project_says_so_and_writes_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = CliRunner().invoke(app, ["render"])
    assert result.exit_code == 2
    assert "project's folder" in result.output
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("error", "status"), [(InputError, 2), (TbpreportError, 1), (OSError, 1), (KeyError, 1)]
)
def test_a_failure_is_a_message_and_a_status(monkeypatch, error, status):
    def fail(*arguments):
        raise error("the cause")

    monkeypatch.setattr("tbpreport.report.build.render", fail)
    result = CliRunner().invoke(app, ["render"])
    assert result.exit_code == status
    assert "the cause" in result.output
    assert "Traceback" not in result.output
