"""Whether a cohort of the size that a verdict advises does settle the question.

    python benchmarks/advice.py mean_and_slope rms curve discrimination decision

A synthetic pilot cohort with a right predictor gives the advice. A new cohort of that size is then
drawn and analysed. Pilots that give no advice, as when they settle the question, are passed over.
"""

import argparse
import warnings
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np

import tbpreport
from tbpreport.estimation.verdict import Verdict
from tbpreport.study.populations import ContinuousPopulation, PlainPopulation

SAMPLER = {"burn": 200, "draws": 400, "chains": 1, "progress": False}
QUESTIONS: dict[str, tuple[Any, int, Callable[[Verdict], bool]]] = {  # with the pilot's patients
    "mean_and_slope": (PlainPopulation(), 400, lambda v: v.confirmed in ("slope", "rms", "curve")),
    "rms": (PlainPopulation(), 1000, lambda v: v.confirmed in ("rms", "curve")),
    "curve": (ContinuousPopulation(), 1000, lambda v: v.confirmed == "curve"),
    "discrimination": (
        PlainPopulation(binary=True),
        400,
        lambda v: v.discrimination == "better_than_chance",
    ),
    "decision": (PlainPopulation(binary=True), 1000, lambda v: v.decision == "better"),
}


def judged(population: Any, patients: int, seed: int) -> Verdict:
    frame = population.sample(patients, seed)
    roles = {"outcome": "y", "treatment": "a", "higher_is": "better"}
    fit = tbpreport.fit(frame, **roles, covariates=population.covariates, **SAMPLER, seed=seed)
    h = population.calibration("h", population.predictions(frame)["h"])
    return tbpreport.evaluate(fit, {"h": h}, checks=(), progress=False).verdict["h"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("questions", nargs="+", choices=QUESTIONS)
    parser.add_argument("--samples", type=int, default=100)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in given.questions:
        (population, pilot, settles), advised, settled = QUESTIONS[name], [], []
        for seed in count(1, 2):
            if size := (judged(population, pilot, seed).sizes or {}).get(name):
                advised.append(size.patients)
                settled.append(settles(judged(population, size.patients, seed + 1)))
            if len(settled) == given.samples:
                break
        print(
            f"{name}: pilots of {pilot:,} advised a median of {np.median(advised):,.0f} patients, "
            f"which settled it in {sum(settled)} of {len(settled)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
