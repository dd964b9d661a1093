import io
import sys

import numba
import numpy as np
import pytest

import tbpreport
from tbpreport import progress
from tbpreport.bart.gibbs.compiled import entry

FRAME = tbpreport.populations.ContinuousPopulation().sample(200, seed=1)
MODEL = {"outcome": "y", "treatment": "a", "covariates": ["x1"], "higher_is": "better"}


class Terminal(io.StringIO):
    def isatty(self):
        return True


def shown_on_a_terminal(monkeypatch, work):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    work()
    assert sys.stderr is terminal and not progress._open
    return terminal.getvalue()


def analysis(**shown):
    fitted = tbpreport.fit(FRAME, **MODEL, burn=5, draws=10, **shown)
    tbpreport.evaluate(fitted, {"h": FRAME.x1}, **shown)


def test_a_terminal_is_told_of_every_step(monkeypatch):
    shown = shown_on_a_terminal(monkeypatch, analysis)
    for name in ("Sampling", "propensity score", "folds", "Measuring", "cross-check"):
        assert name in shown


def test_silence_holds_for_the_steps_too_and_within_other_work(monkeypatch):
    def work():
        with progress.track("Simulating [bold]", 1):
            analysis(progress=False)

    shown = shown_on_a_terminal(monkeypatch, work)
    assert "Simulating [bold]" in shown and "Fitting" not in shown and "Sampling" not in shown


def test_an_error_closes_the_display(monkeypatch):
    def work():
        with pytest.raises(tbpreport.InputError):
            tbpreport.fit(FRAME, **MODEL | {"outcome": "absent"})

    assert "Fitting" in shown_on_a_terminal(monkeypatch, work)


@pytest.mark.parametrize("show, lines", [(True, 1), (None, 0), (False, 0)])
def test_a_log_is_told_once_of_compiling(monkeypatch, capsys, show, lines):
    monkeypatch.setattr(progress, "_logged", set())
    first = entry(eval("lambda values: values[0]"))  # with no file, it is never cached
    with progress.track("Fitting", None, show):
        assert first(np.ones(1)) == first(np.ones(1, int)) == 1
    assert capsys.readouterr().err.count("Compiling") == lines


def test_other_code_still_compiles():
    @numba.njit
    def lifted():
        with numba.objmode(answer="intp"):
            answer = len({1, "a"})
        return answer

    assert lifted() == 2
