import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from tbpreport.cli import app

REPEATABLE = {
    "--covariates", "--prediction", "--competing", "--censored", "--missing-codes", "--categorical",
    "--predicted", "--subgroup", "--labels", "--value-labels", "--study", "--propensity",
    "--further", "--benchmark",
}  # fmt: skip


@pytest.fixture(scope="session")
def command():
    return lambda *words: CliRunner().invoke(app, list(map(str, words)))


@pytest.fixture(scope="session")
def patients():
    """Synthetic patients whose hazard of death is halved by treatment."""
    rng = np.random.default_rng(1)
    x, treated = rng.normal(size=600), rng.random(600) < 0.5
    r0 = 1 / (1 + np.exp(-x))
    r1 = 1 - np.sqrt(1 - r0)
    died = rng.random(600) < np.where(treated, r1, r0)
    return pd.DataFrame({"y": 1 * died, "a": 1 * treated, "x": x, "r0": r0, "r1": r1, "h": r0 - r1})


@pytest.fixture
def evaluate(command, patients, tmp_path, monkeypatch):
    """Run a small analysis of cohort.csv in a scratch folder. Later flags override earlier."""
    monkeypatch.chdir(tmp_path)
    patients.to_csv("cohort.csv", index=False)
    usual = "--outcome y --treatment a --covariates x --higher-is worse"
    small = "--out out --trees 20 --burn 50 --draws 60 --chains 2 --no-report"
    return lambda flags="--prediction h", file="cohort.csv": command(
        "evaluate", file, *overridden(f"{usual} {small} {flags}")
    )


@pytest.fixture
def field(command, tmp_path, monkeypatch):
    """The same for a file of field/, or one in the scratch folder, with longer chains."""
    monkeypatch.chdir(tmp_path)
    usual = "--higher-is worse --out out --overwrite --no-report"
    small = "--trees 30 --burn 150 --draws 150 --chains 1"

    def run(file, flags):
        path = file if Path(file).exists() else Path(__file__).with_name("field") / file
        return command("evaluate", path, *overridden(f"{usual} {small} {flags}"))

    return run


def overridden(flags):
    """The words of a command, with only the last of each flag that takes one value."""
    kept = {}
    for at, text in enumerate(re.split(r"\s(?=--)", flags)):
        flag = text.split()[0]
        kept[at if flag in REPEATABLE else flag] = text
    return shlex.split(" ".join(kept.values()))
