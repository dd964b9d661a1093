"""Seeded analyses of synthetic cohorts give the numbers that are stored beside this file.

A change that is meant to move them stores new ones, by running this file as a script.
"""

import gzip
import io
import json
import platform
import tempfile
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pytest
import xarray

import tbpreport
from tbpreport import populations
from tbpreport.results.protection import protect

SAMPLER = {"trees": 10, "burn": 30, "draws": 30, "chains": 2, "imputations": 2}
COHORTS = {  # the population, and further arguments of `fit`
    "continuous": (populations.PlainPopulation(), {}),
    "binary": (populations.PlainPopulation(binary=True), {}),
    "censored": (populations.WeibullTimes(), {}),
    "competing": (populations.CompetingTimes("rmst"), {}),
    "clusters": (populations.ClusteredPopulation(clusters=20), {"cluster": "practice"}),
    "weights": (populations.SampledPopulation(binary=True), {"weights": "weight"}),
    "imputed": (populations.MissingPopulation(), {}),
    "weak_overlap": (populations.WeakOverlapPopulation(), {}),
}
CASES = {  # the cohort, and further arguments of `evaluate`
    **{name: (name, {}) for name in COHORTS},
    "weak_overlap": ("weak_overlap", {"population": "overlap"}),
    "plug_in": ("binary", {"estimator": "paper", "threshold": 0.1}),
    "draws": ("continuous", {}),
    "protected": ("censored", {}),
}
PROSE = {"message", "calibration_text", "discrimination_text", "versions"}
KEPT_DRAWS = [0, -1]  # of each chain; every draw also enters the summaries
# Processors round single precision differently. A changed draw moves a figure by far more.
ROUNDING = {"rtol": 1e-3, "atol": 1e-4}


@cache
def fitted(cohort):
    population, design = COHORTS[cohort]
    frame = population.sample(500, seed=1)
    if cohort == "weak_overlap":
        frame = frame.assign(a=frame.a * (frame.x3 < 1.2))
    roles = {"outcome": "y", "treatment": "a", "higher_is": "better"}
    roles |= getattr(population, "roles", {}) | design
    return tbpreport.fit(frame, covariates=population.covariates, **roles, **SAMPLER)


def analysed(case):
    cohort, options = CASES[case]
    fit, population = fitted(cohort), COHORTS[cohort][0]

    def benefit(table):
        return population.predictions(table)["h"]

    predictions = {"h": benefit, "high": lambda table: 0.1 + 0.2 * (table.x2 > 0.4)}
    if case == "draws":
        return tbpreport.evaluate(fit.benefit_draws(), {"h": benefit(fit.frame)})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = tbpreport.evaluate(
            fit, predictions, subgroups={"g": fit.frame.x4 > 0.5}, **options
        )
    return protect(result) if case == "protected" else result


def flattened(value, path=""):
    if isinstance(value, list) and value and isinstance(value[0], dict):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        yield path, value
        return
    for key in value.keys() - PROSE:
        yield from flattened(value[key], f"{path}/{key}")


def figures(case):
    """What results.json holds besides prose, and some of each measure's draws in posterior.nc."""
    with tempfile.TemporaryDirectory() as folder:
        analysed(case).save(folder)
        summary = json.loads(Path(folder, "results.json").read_text("utf-8"))
        content = io.BytesIO(Path(folder, "posterior.nc").read_bytes())
    posterior = xarray.load_dataset(content, group="posterior", engine="h5netcdf")
    draws = {name: values[:, KEPT_DRAWS].values.tolist() for name, values in posterior.items()}
    return dict(sorted(flattened(summary | {"draws": draws})))


def stored(case):
    return Path(__file__).with_name(f"{case}.json.gz")


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="pinned on x86-64")
@pytest.mark.parametrize("case", CASES)
def test_the_numbers_have_not_moved(case):
    computed = figures(case)
    for path, pinned in json.loads(gzip.decompress(stored(case).read_bytes())).items():
        if any(isinstance(item, str) for item in np.ravel(np.array(pinned, object))):
            assert computed[path] == pinned, path
        elif not path.endswith(("/rhat", "/ess")):  # they rest on ranks, which rounding can swap
            both = np.array(computed[path], float), np.array(pinned, float)
            np.testing.assert_allclose(*both, **ROUNDING, err_msg=path)


if __name__ == "__main__":
    for name in CASES:
        short = json.loads(
            json.dumps(figures(name)), parse_float=lambda x: float(f"{float(x):.6g}")
        )
        stored(name).write_bytes(gzip.compress(json.dumps(short).encode(), mtime=0))
