"""A hidden confounder: does a negative control show it, and does the benchmarked bound hold it?

    python benchmarks/confounding.py continuous binary
    python benchmarks/confounding.py --doubleml PYTHON

The populations are synthetic, with 2,000 patients. The hidden u acts on treatment and outcome just
as the covariate x1 does, and both act more on the outcome where the predicted benefit is high. One
negative control shares u, and another only the covariates. The bias is the mean error over the
samples.

With an interpreter that has DoubleML, its `sensitivity_benchmark` gets the same 20,000 patients,
with linear and logistic learners.
"""

import argparse
import json
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import tbpreport

SAMPLER = {"burn": 300, "draws": 400, "chains": 1, "threads": 1, "progress": False}
COVARIATES = ["x1", "x2", "x3", "x4"]
ROLES = {"outcome": "y", "treatment": "a", "covariates": COVARIATES, "higher_is": "better"}
CONTROLS = {name: {"outcome": name, "role": "negative_control"} for name in ("shared", "clean")}
PEER = """
import json, sys, doubleml, numpy as np, pandas as pd
from sklearn.linear_model import LinearRegression, LogisticRegression
np.random.seed(1)
data = doubleml.DoubleMLData(pd.read_csv(sys.argv[1]), "y", "a", ["x1", "x2", "x3", "x4"])
model = doubleml.DoubleMLIRM(data, LinearRegression(), LogisticRegression(), score=sys.argv[2])
model.fit()
found = model.sensitivity_benchmark(["x1"]).iloc[0]
model.sensitivity_analysis(cf_y=found.cf_y, cf_d=found.cf_d, rho=1.0)
bound = model.sensitivity_params["theta"]["upper"][0] - model.coef[0]
print(json.dumps([found.cf_y, found.cf_d, found.rho, found.delta_theta, bound]))
"""


def sample(kind: str, n: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x1, x2, x3, x4, u = rng.normal(size=(5, n))
    a = rng.random(n) < expit(-0.4 + 0.6 * (x1 + u) + 0.3 * x2)
    link = expit if kind == "binary" else lambda mean: mean

    def drawn(mean: np.ndarray) -> np.ndarray:
        return 1 * (rng.random(n) < link(mean)) if kind == "binary" else mean + rng.normal(size=n)

    base, effect = (0.6 + 0.2 * np.tanh(x3)) * (x1 + u) + 0.4 * x2, 0.6 + 0.4 * x3
    table = pd.DataFrame({"x1": x1, "x2": x2, "x3": x3, "x4": x4, "a": 1 * a})
    table = table.assign(shared=drawn(0.6 * u + 0.4 * x2), clean=drawn(0.6 * x1 + 0.4 * x2))
    benefit, h = link(base + effect) - link(base), link(effect) - link(0 * effect)
    return table.assign(y=drawn(base + a * effect), benefit=benefit, h=h)


def replicates(kind: str, samples: int) -> Iterator[dict[str, Any]]:
    whole = sample(kind, 2 * 10**6, 0)
    truths = {"mean": whole.benefit.mean(), "slope": np.polyfit(whole.h, whole.benefit, 1)[0]}
    for seed in range(1, samples + 1):
        table = sample(kind, 2000, seed)
        fit = tbpreport.fit(table, **ROLES, further=CONTROLS, **SAMPLER, seed=seed)
        result = tbpreport.evaluate(
            fit, {"h": table.h}, benchmark=["x1", "strongest"], checks=(), progress=False
        )
        assert result.further and result.benchmarks
        own = result.benchmarks[0]
        row: dict[str, Any] = {f"{key} flagged": result.further[key].affected for key in CONTROLS}
        row["x1 found strongest"] = own.strongest
        for key, estimate, bound in (
            ("mean", result.mean_benefit, own.bias),
            ("slope", result.predictors["h"].calibration_slope, own.slope_bias["h"]),
        ):
            outside = max(estimate.lower - truths[key], truths[key] - estimate.upper)
            row |= {f"{key} bias": estimate.median - truths[key], f"{key} bound": bound}
            row |= {f"{key} held": outside <= 0, f"{key} held when widened": not outside > bound}
        yield row


def beside_doubleml(python: str) -> pd.DataFrame:
    table, rows = sample("continuous", 20_000, 1), {}
    fit = tbpreport.fit(table, **ROLES, **SAMPLER)
    for population, score in (("all", "ATE"), ("treated", "ATTE")):
        result = tbpreport.evaluate(fit, {"h": table.h}, population=population, benchmark="x1")
        [own] = result.benchmarks or ()
        strengths = [own.outcome_strength, own.treatment_strength, own.correlation]
        rows[population, "tbpreport"] = [*strengths, own.shift, own.bias]
        with tempfile.TemporaryDirectory() as folder:
            table.to_csv(file := Path(folder, "cohort.csv"), index=False)
            done = subprocess.run(
                [python, "-c", PEER, file, score], capture_output=True, check=True
            )
        rows[population, "DoubleML"] = json.loads(done.stdout)
    return pd.DataFrame(rows, ["C_Y", "C_D", "correlation", "shift", "bound"]).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--doubleml", metavar="PYTHON")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if given.doubleml:
        print(beside_doubleml(given.doubleml).round(3).to_string(), flush=True)
    for kind in given.kinds:
        rows = pd.DataFrame(replicates(kind, given.samples))
        for key in ("mean", "slope"):
            rows[f"{key} bias within bound"] = ~(
                abs(rows[f"{key} bias"].mean()) > rows[f"{key} bound"]
            )
        print(f"{kind}, {given.samples} samples\n{rows.mean().round(3).to_string()}", flush=True)


if __name__ == "__main__":
    main()
