"""What a time to an event costs, beside the binary analysis of the same synthetic patients.

    python benchmarks/survival.py [--patients 5000 260000] [--kinds binary censored competing]

Each row is a fresh process that runs `fit` and `evaluate` with every default. For "censored", the
competing events count as censoring; for "binary", the outcome is the event seen by the horizon.
"""

import argparse
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any

import tbpreport
from tbpreport.study.populations import CompetingTimes

KINDS = ("binary", "censored", "competing")


def run(patients: int, kind: str) -> tuple[float, float]:
    """Seconds, and the peak memory in GB."""
    population = CompetingTimes()
    frame, roles = population.sample(patients, seed=1), population.roles
    if kind == "binary":
        frame["y"], roles = (
            (frame.y == 1) & (frame.time <= roles["horizon"]),
            {"higher_is": "worse"},
        )
    elif kind == "censored":
        frame["y"] = frame.y == 1
    roles |= {"outcome": "y", "treatment": "a", "covariates": population.covariates}

    def analyse(rows: int, **lengths: Any) -> None:
        fitted = tbpreport.fit(frame[:rows], **roles, **lengths, progress=False)
        tbpreport.evaluate(fitted, {"h": frame.tau[:rows]}, progress=False)

    analyse(1000, burn=2, draws=10)  # compiles and imports
    start = time.perf_counter()
    analyse(patients)
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return time.perf_counter() - start, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patients", type=int, nargs="+", default=[5000, 260_000])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    asked = parser.parse_args()
    print("| Patients | Outcome | Time (s) | Against the first | Peak memory (GB) |")
    print("|---:|---|---:|---:|---:|")
    for patients in asked.patients:
        first = 0.0
        for kind in asked.kinds:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                seconds, peak = pool.submit(run, patients, kind).result()
            first = first or seconds
            row = f"{patients:,} | {kind} | {seconds:.1f} | {seconds / first:.1f} | {peak:.2f}"
            print(f"| {row} |", flush=True)


if __name__ == "__main__":
    main()
