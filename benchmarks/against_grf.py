"""The whole default analysis, beside grf's and dbarts's on the same file with the same threads.

    python benchmarks/against_grf.py [CASE ...] [--rscript PATH] [--seeds 1 2] [--peers grf dbarts]

A case is a name below, or KIND-PATIENTS-COVARIATES. All cohorts are synthetic. Each run is a fresh
process, and the tools take turns. Loading packages and compiled code is left out, and reading the
file is counted. Ours ends with results.json. grf fits its default forest, and gives the average
effect, its calibration test where it has one, and the RATE of the same predictions. dbarts only
samples our outcome model's four chains, and predicts both arms.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit, softmax

import tbpreport
from tbpreport.parallel import available_cores

CASES = {
    "large": "binary-30000-30",
    "small": "continuous-5000-3",
    "censored": "censored-10000-30",
    "arms": "arms-30000-30",
    "wide": "censored-10000-500",
}
ARMS, HORIZON = 5, 1.0
PEERS = """
given <- commandArgs(TRUE); kind <- given[2]; threads <- as.integer(given[3])
library(given[4], character.only = TRUE); set.seed(1)
took <- system.time({
  d <- read.csv(given[1]); x <- as.matrix(d[startsWith(names(d), "x")])
  if (given[4] == "dbarts") {
    bart2(cbind(x, a = d$a), d$y, test = cbind(x, a = 1 - d$a), n.trees = 200, n.burn = 1000,
          n.samples = 1000, n.chains = 4, n.threads = threads, verbose = FALSE)
  } else if (kind == "arms") {
    forest <- multi_arm_causal_forest(x, d$y, factor(d$a), num.threads = threads)
    average_treatment_effect(forest)
    scores <- get_scores(forest)
    for (k in 1:4) rank_average_treatment_effect.fit(scores[, k, 1], d[[paste0("r", k)]] - d$r0)
  } else {
    forest <- if (kind == "censored")
      causal_survival_forest(x, d$time, d$a, d$y, target = "survival.probability", horizon = 1,
                             num.threads = threads)
    else causal_forest(x, d$y, d$a, num.threads = threads)
    average_treatment_effect(forest)
    if (kind != "censored") test_calibration(forest)
    rank_average_treatment_effect(forest, d$h)
  }
})
cat(took[["elapsed"]])
"""


def cohort(kind: str, patients: int, covariates: int, seed: int) -> pd.DataFrame:
    """A third of the covariates are binary. Three matter, and the predictions are right."""
    rng, flags = np.random.default_rng(seed), covariates // 3
    x = rng.normal(size=(covariates - flags, patients)).round(3)
    x = np.vstack([x, rng.random((flags, patients)) < 0.3])
    frame, arms = pd.DataFrame(x.T).add_prefix("x"), ARMS if kind == "arms" else 2
    dose = np.linspace(0, 1, arms)[:, None]
    chances = softmax(dose * (0.5 * x[0] - 0.4 * x[1] + 0.5 * x[-1]), axis=0)
    a = (rng.random(patients) > chances.cumsum(axis=0)[:-1]).sum(axis=0)
    h = 0.15 * expit(x[0] + x[-1])
    means = 0.2 + 0.5 * expit(x[0] + 0.6 * x[1] + 0.5 * x[-1] - 0.5) - dose * h
    own = np.choose(a, means)
    made = {"y": own + rng.normal(0, 0.45, patients), "a": a, "h": h}
    if kind == "censored":
        event = rng.exponential(-HORIZON / np.log1p(-own))
        lost = rng.exponential(2 * np.exp(0.3 * x[1]))
        made |= {"y": 1 * (event < lost), "time": np.minimum(event, lost).round(3) + 0.001}
    elif kind != "continuous":
        made["y"] = rng.binomial(1, own)
    return frame.assign(**made, **{f"r{k}": means[k] for k in range(arms) if arms > 2})


def analyse(file: Path, kind: str, rows: int | None = None, **lengths: Any) -> Any:
    frame = tbpreport.read_table(file)[:rows]
    roles: Any = {"outcome": "y", "treatment": "a", "higher_is": "worse", "progress": False}
    roles["covariates"] = [name for name in frame if name.startswith("x")][: rows and 3]
    roles |= {"time": "time", "horizon": HORIZON} if kind == "censored" else {}
    roles |= {"arms": list(range(ARMS))} if kind == "arms" else {}
    h = {k: frame[f"r{k}"] for k in range(ARMS)} if kind == "arms" else frame.h
    result = tbpreport.evaluate(tbpreport.fit(frame, **roles, **lengths), {"h": h}, progress=False)
    result.save(file.parent / "results", overwrite=True)
    return result


def ours(file: Path, kind: str) -> dict[str, float]:
    analyse(file, kind, 1000, burn=2, draws=10)  # loads what is needed
    start, used = time.perf_counter(), time.process_time()
    result = analyse(file, kind)
    unit = 1 if sys.platform == "darwin" else 1024
    return {
        "ours (s)": time.perf_counter() - start,
        "CPU (s)": time.process_time() - used,
        "peak (GB)": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9,
        "converged": not any(own.fails for own in result.convergence),
    }


def peer(package: str, file: Path, kind: str, rscript: str) -> float:
    (script := file.with_suffix(".R")).write_text(PEERS)
    command = [rscript, script, file, kind, str(available_cores()), package]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--rscript", default="Rscript")
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--peers", nargs="*", choices=["grf", "dbarts"], default=["grf"])
    given = parser.parse_args()
    for case in given.cases:
        kind, patients, covariates = CASES.get(case, case).split("-")
        rows = []
        for seed in given.seeds:
            with tempfile.TemporaryDirectory() as folder:
                file = Path(folder) / "cohort.csv"
                cohort(kind, int(patients), int(covariates), seed).to_csv(file, index=False)
                with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                    row = pool.submit(ours, file, kind).result()
                for package in given.peers:
                    if package == "grf" or kind in ("binary", "continuous"):
                        row[f"{package} (s)"] = peer(package, file, kind, given.rscript)
                        row[f"{package} / ours"] = row[f"{package} (s)"] / row["ours (s)"]
            rows.append(row)
        medians = pd.DataFrame(rows).astype(float).median()
        print(
            case, *(f"{name} {value:.3g}" for name, value in medians.items()), sep="; ", flush=True
        )


if __name__ == "__main__":
    main()
