"""How far the seed moves the default analysis of one cohort, beside what the results say it does.

    python benchmarks/seeds.py small copd
    python benchmarks/seeds.py rotterdam --rotterdam rotterdam.csv

`small` and `copd` are synthetic. `rotterdam` needs the table of that name in R's survival package.
It takes the node-positive patients, chemotherapy, death by five years, and a made-up predictor.
"""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import tbpreport
from tbpreport.study.copd import predicted_benefit
from tbpreport.study.copd.synthetic import synthesize_patients
from tbpreport.study.copd.variables import X, Z
from tbpreport.study.populations import PlainPopulation

Case = tuple[pd.DataFrame, dict[str, Any], Any]  # a table, the arguments of `fit`, and a predictor


def small(_: Path) -> Case:
    population = PlainPopulation(binary=True)
    frame = population.sample(400, seed=1)
    roles = {"outcome": "y", "treatment": "a", "covariates": population.covariates}
    return frame, roles | {"higher_is": "better"}, population.predictions(frame)["h"]


def copd(_: Path) -> Case:
    roles = {"outcome": "outcome", "treatment": "azithromycin", "covariates": [*X, *Z]}
    return synthesize_patients(), roles | {"higher_is": "worse"}, predicted_benefit


def rotterdam(file: Path) -> Case:
    frame = pd.read_csv(file).query("nodes > 0").assign(years=lambda own: own.dtime / 365.25)
    covariates = ["age", "meno", "size", "grade", "nodes", "pgr", "er", "hormon", "year"]
    roles = {"outcome": "death", "time": "years", "horizon": 5, "treatment": "chemo"}
    risk = expit(-1.6 + 0.09 * frame.nodes.clip(0, 15) + 0.5 * (frame["size"] != "<=20"))
    return frame, roles | {"covariates": covariates, "higher_is": "worse"}, 0.3 * risk


def main() -> None:
    cases = {"small": small, "copd": copd, "rotterdam": rotterdam}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cohorts", nargs="+", choices=cases)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--rotterdam", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in given.cohorts:
        (frame, roles, predictor), rows = cases[name](given.rotterdam), []
        for seed in range(1, given.seeds + 1):
            fit = tbpreport.fit(frame, **roles, seed=seed, progress=False)
            result = tbpreport.evaluate(fit, {"h": predictor}, progress=False)
            known = vars(result) | vars(result.predictors["h"])
            rows += [
                vars(error) | {"estimate": known[error.measure].median}
                for error in result.monte_carlo or ()
            ]
            print(name, seed, [f"{row['estimate']:.4g}" for row in rows[-3:]], flush=True)
        by_measure = pd.DataFrame(rows).groupby("measure", sort=False)
        spread = {"over seeds": by_measure.estimate.std(), "reported": by_measure.total.mean()}
        shares = pd.DataFrame(spread).div(by_measure.standard_error.mean(), axis=0)
        print(f"{name}: SD in standard errors\n{np.round(shares, 3)}\n", flush=True)


if __name__ == "__main__":
    main()
