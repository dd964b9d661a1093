"""How `gibbs` and the measures scale with the rows, on the synthetic COPD cohort.

    python benchmarks/scaling.py [--times 10]

Each row of the table is a fresh process, with one thread and the paper's one chain.
The measures are what `evaluate` then takes, less the time in which it predicts from the trees.
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context
from types import SimpleNamespace

import pandas as pd
from tasks import timed

import tbpreport
from tbpreport.estimation.checks.aipw import cross_fitted
from tbpreport.study.copd import published, synthesize_patients
from tbpreport.study.copd.variables import X, Z


def part(seed: int) -> pd.DataFrame:
    table = synthesize_patients(seed=seed)
    names = [f"complete_{name}" if f"complete_{name}" in table else name for name in (*X, *Z)]
    return table[["true_benefit", "outcome", "azithromycin", *names]].copy()


def run(patients: int) -> str:
    seeds = range(1, 1 + patients // published.PATIENTS)  # or making the data would set the peak
    table = pd.concat(map(part, seeds), ignore_index=True)
    h, names = table["true_benefit"], list(table)[3:]

    def fit(burn: int, draws: int, rows: int) -> tbpreport.Fit:
        return tbpreport.fit(
            table[:rows], outcome="outcome", treatment="azithromycin", covariates=names,
            higher_is="worse", trees=100, burn=burn, draws=draws, chains=1, threads=1,
        )  # fmt: skip

    tbpreport.evaluate(fit(1, 10, 20_000), {"h": h[:20_000]})  # compiles and imports
    fitted, sampling = timed(fit, 800, 500, patients)
    models = [timed(each)[1] for each in (fitted.propensities, fitted.held_out_arms)]
    predicting: list[float] = []

    def arms(*at: int) -> object:
        means, seconds = timed(fitted.posterior.arms, *at)
        predicting.append(seconds)
        return means

    watched = replace(fitted, posterior=SimpleNamespace(arms=arms))
    _, measures = timed(tbpreport.evaluate, watched, {"h": h}, checks=["convergence", "overlap"])
    _, cross_check = timed(cross_fitted, fitted.cohort, h.to_numpy()[None], 1, 1)
    steps = [sampling, *models, sum(predicting), measures - sum(predicting), cross_check]
    seconds = " | ".join(f"{each:.1f}" for each in [*steps, sum(steps)])
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    return f"| {patients:,} | {seconds} | {peak:.2f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--times", type=int, default=10, help="the larger cohort's multiple")
    n, times = published.PATIENTS, parser.parse_args().times
    steps = ["Sampling", "Propensity", "Folds", "Predicting", "Measures", "Cross-check", "All"]
    print("| Patients |", " (s) | ".join(steps), "(s) | Peak memory (GB) |")
    print("|---:" * (len(steps) + 2) + "|")
    for size in (n, times * n):
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            print(pool.submit(run, size).result(), flush=True)


if __name__ == "__main__":
    main()
