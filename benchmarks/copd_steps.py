"""Time ACCEPT and the imputation on a synthetic cohort of the case study's size.

python benchmarks/copd_steps.py [--patients N]
"""

import argparse
import time
import warnings
from collections.abc import Callable

import pandas as pd

from tbpreport.cohort.imputation import impute
from tbpreport.parallel import available_cores
from tbpreport.study.copd import accept_risk, synthesize_patients, variables
from tbpreport.study.copd.accept import LitresWarning
from tbpreport.study.copd.predictor import accept_inputs


def timed(label: str, step: Callable[[], object]) -> None:
    wall, cpu = time.perf_counter(), time.process_time()
    step()
    print(f"| {label} | {time.perf_counter() - wall:.2f} | {time.process_time() - cpu:.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, default=260_023)
    patients = synthesize_patients(parser.parse_args().patients)
    truth = {name: patients[f"complete_{name}"] for name in ("bmi", "fev1", "mrc")}
    inputs = accept_inputs(patients.assign(**truth))
    grades = pd.CategoricalDtype([1.0, 2.0, 3.0, 4.0, 5.0], ordered=True)
    frame = patients[["outcome", "azithromycin", *variables.X, *variables.Z]]
    frame = frame.astype({"mrc": "float64", "imd": "float64"})
    frame = frame.astype({"mrc": grades, "imd": grades})

    warnings.simplefilter("ignore", LitresWarning)
    print(f"{len(frame):,} synthetic patients, {frame.shape[1]} columns, {available_cores()} cores")
    print("\n| Step | Wall (s) | CPU (s) |\n|---|---|---|")
    timed("ACCEPT 1", lambda: accept_risk(inputs, version=1))
    timed("ACCEPT 2", lambda: accept_risk(inputs, version=2))
    timed("Five imputations of five iterations", lambda: impute(frame))


if __name__ == "__main__":
    main()
