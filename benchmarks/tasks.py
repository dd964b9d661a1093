"""What builds.py times. Reads "task seed" from each line of input, and answers with its figures.

The imports use paths that every release knows.
"""

import json
import sys
from collections.abc import Callable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

Figures = dict[str, float]


def timed(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    started = perf_counter()
    return function(*arguments, **options), perf_counter() - started


def sampler(name: str, seed: int) -> Figures:
    """One chain of a case, and then both arms' means in each of its draws."""
    from cases import CASES
    from tbpreport.measures.stream import chunks

    from tbpreport.bart.gibbs import sample
    from tbpreport.bart.protocol import Settings

    case = CASES[name]
    problem = case.sample(case.rows, seed).problem
    sample(problem, Settings(1, 1, 1, 1), lambda steps: None).arms(0, 0, 1)
    settings = Settings(case.trees, case.burn, case.draws, 1, seed)
    posterior, sampling = timed(sample, problem, settings, lambda steps: None)
    _, predicting = timed(
        sum, (len(posterior.arms(0, *at)) for at in chunks(case.draws, case.rows))
    )
    return {"sampling (s)": sampling, "predicting (s)": predicting}


def mixing(seed: int) -> Figures:
    """The paper's curve in the continuous case, at its worst point with 30 patients nearby.

    Four chains run 1,000 + 16,000 iterations, since shorter ones cannot show how slow it is.
    """
    import arviz
    from cases import CASES
    from tbpreport.measures.calibration import KSMOOTH

    from tbpreport.bart.gibbs import sample
    from tbpreport.bart.protocol import Settings

    data, draws = CASES["continuous"].sample(5000, seed), 16_000
    h = data.predictions
    distance = (h[:, None] - np.linspace(h.min(), h.max(), 101)) / (0.2 * KSMOOTH)
    kernel = np.exp(-0.5 * distance**2)[:, (np.abs(distance) <= 2).sum(axis=0) >= 30]
    kernel = (kernel / kernel.sum(axis=0)).astype(np.float32)
    sample(data.problem, Settings(1, 1, 1, 1), lambda steps: None)
    settings = Settings(200, 1000, draws, 4, seed)
    posterior, seconds = timed(sample, data.problem, settings, lambda steps: None)
    tau = (
        [np.diff(posterior.arms(chain, at, at + 1)[:, 0], axis=0)[0] for at in range(0, draws, 16)]
        for chain in range(4)
    )
    ess = min(map(float, map(arviz.ess, np.stack([(each @ kernel).T for each in tau], axis=1))))
    return {"effective draws": ess, "effective draws a second": ess / seconds}


TASKS: dict[str, Callable[[int], Figures]] = {
    **{name: partial(sampler, name) for name in ("continuous", "binary", "copd")},
    "mixing": mixing,
}

if __name__ == "__main__":
    for line in sys.stdin:
        task, number = line.split()
        print(json.dumps(TASKS[task](int(number))), flush=True)
