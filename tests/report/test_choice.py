"""Which renderer is used, with a stand-in for Quarto that only states its version."""

import os

import pytest

from tbpreport import InputError
from tbpreport.report.build import choose_renderer
from tbpreport.report.quarto import before_render

pytestmark = pytest.mark.skipif(os.name == "nt", reason="The stand-in is a shell script")


@pytest.fixture
def install(tmp_path, monkeypatch):
    def write(version):
        (tmp_path / "quarto").write_text(f"#!/bin/sh\necho {version}\n")
        (tmp_path / "quarto").chmod(0o755)

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("QUARTO_BIN_PATH", str(tmp_path))
    return write


@pytest.mark.parametrize("version", ["1.9.38", "1.10.18", "2.0.1", "unknown"])
def test_a_recent_quarto_is_taken(install, version):
    install(version)
    assert choose_renderer("auto") == choose_renderer("quarto") == "quarto"


def test_a_quarto_that_cannot_start_is_passed_over(install, capsys):
    install("1.9.38; exit 127")
    assert choose_renderer("auto") == "builtin"
    assert "cannot start" in capsys.readouterr().err


def test_an_old_quarto_is_passed_over_or_refused_before_any_work(install, tmp_path, capsys):
    install("1.8.27")
    assert choose_renderer("auto") == "builtin"
    assert "Quarto 1.8 is older than the 1.9 needed" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"older.*--renderer builtin"):
        choose_renderer("quarto")
    with pytest.raises(InputError, match=r"older.*tbpreport render"):
        before_render(tmp_path)
    assert [each.name for each in tmp_path.iterdir()] == ["quarto"]
