"""Convergence and coverage, with every default, on the first ten sets of ACIC 2016.

    python benchmarks/acic.py FOLDER [--sets 1 2] [--seed 1]

The 4,802 patients' covariates are real, and their treatments and outcomes are synthetic (Dorie,
Hill, Shalit, Scott and Cervone, 2019; Stat Sci 34:43). FOLDER has x.csv and zymu_1.csv and so on,
as in causallib's datasets/data/acic_challenge_2016. The predictor is the linear function of the
covariates that is nearest to the true benefit.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import tbpreport
from tbpreport.estimation.measures.discrimination import concentration_of_benefit
from tbpreport.estimation.measures.ranking import Joint


def run(folder: Path, number: int, **settings: Any) -> dict[str, Any]:
    x, made = (pd.read_csv(folder / name) for name in ("x.csv", f"zymu_{number}.csv"))
    frame = x.assign(a=made.z, y=made.y1.where(made.z == 1, made.y0))
    tau, design = made.mu1 - made.mu0, pd.get_dummies(x).assign(one=1).to_numpy(float)
    h = (design @ np.linalg.lstsq(design, tau)[0]).round(6)
    start = time.perf_counter()
    roles: Any = {"outcome": "y", "treatment": "a", "higher_is": "better"}
    result = tbpreport.evaluate(
        tbpreport.fit(frame, **roles, covariates=list(x), **settings), {"h": h}
    )
    cb, mean = result.predictors["h"].cb, result.mean_benefit
    [true_cb] = concentration_of_benefit(Joint.of_patients(h, tau))
    return {
        "set": number,
        "seconds": time.perf_counter() - start,
        "iterations": 2 * result.settings["burn"],
        "converged": not any(own.fails for own in result.convergence),
        "worst R-hat": max(own.rhat for own in result.convergence),
        "mean held": mean.lower <= tau.mean() <= mean.upper,
        "Cb held": cb.lower <= true_cb <= cb.upper,
        "warnings": " ".join(sorted({own.code for own in result.warnings})),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--sets", type=int, nargs="+", default=range(1, 11))
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    rows = [run(given.folder, number, seed=given.seed) for number in given.sets]
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
