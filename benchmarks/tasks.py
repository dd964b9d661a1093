"""What builds.py times. Reads "task seed" from each line of input, and answers with its figures.

Imports wait until they are needed, since EconML's environment may lack tbpreport. They use
paths that every release knows.
"""

import json
import sys
from collections.abc import Callable
from functools import cache, partial
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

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


def cohort(patients: int, seed: int) -> tuple[pd.DataFrame, list[str]]:
    """Synthetic: 15 normal and 15 binary covariates, a binary outcome, and its true benefit."""
    rng = np.random.default_rng(seed)
    x = np.vstack([rng.normal(size=(15, patients)), rng.random((15, patients)) < 0.3])
    a = rng.binomial(1, expit(0.5 * x[0] - 0.4 * x[1] + 0.5 * x[-1]))
    h = 0.15 * expit(x[0] + x[2])
    y = rng.binomial(1, 0.2 + 0.5 * expit(x[0] + 0.6 * x[1] + 0.5 * x[-1] - 0.5) - a * h)
    frame = pd.DataFrame(x.T).add_prefix("x")
    return frame.assign(a=a, y=y, h=h), list(frame)


def ours(patients: int, seed: int, length: int) -> Figures:
    import tbpreport

    frame, covariates = cohort(patients, seed)
    roles: Any = {"outcome": "y", "treatment": "a", "covariates": covariates, "higher_is": "worse"}
    fitted, fit = timed(tbpreport.fit, frame, **roles, burn=length, draws=length, seed=seed)
    _, evaluate = timed(tbpreport.evaluate, fitted, {"h": frame.h})
    return {"fit (s)": fit, "evaluate (s)": evaluate, "both (s)": fit + evaluate}


def econml(patients: int, seed: int, length: int) -> Figures:
    """A default causal forest learns from half of the patients, and DRTester takes the rest.

    Gradient boosting fits the nuisance models, which is quicker than EconML's own choice.
    """
    from econml.dml import CausalForestDML
    from econml.validate import DRTester
    from sklearn.ensemble import HistGradientBoostingClassifier as Classifier
    from sklearn.ensemble import HistGradientBoostingRegressor as Regressor

    frame, covariates = cohort(patients, seed)
    (x, a, y), held = (
        [half[columns].to_numpy() for columns in (covariates, "a", "y")]
        for half in (frame[::2], frame[1::2])
    )
    forest = CausalForestDML(
        model_y=Regressor(), model_t=Classifier(), discrete_treatment=True, random_state=seed
    )
    _, fit = timed(forest.fit, y, a, X=x)
    tester = DRTester(model_regression=Regressor(), model_propensity=Classifier(), cate=forest)
    _, evaluate = timed(lambda: tester.fit_nuisance(*held, x, a, y).evaluate_all(held[0], x))
    return {"fit (s)": fit, "evaluate (s)": evaluate, "both (s)": fit + evaluate}


def analysis(run: Callable[[int, int, int], Figures], seed: int) -> Figures:
    """30,000 patients; our four chains have 1,000 + 1,000 iterations, and all else is default."""
    _warm_up(run)
    return run(30_000, seed, 1000)


@cache
def _warm_up(run: Callable[[int, int, int], Figures]) -> None:
    run(2000, 0, 10)


TASKS: dict[str, Callable[[int], Figures]] = {
    **{name: partial(sampler, name) for name in ("continuous", "binary", "copd")},
    "mixing": mixing,
    "analysis": partial(analysis, ours),
    "econml": partial(analysis, econml),
}

if __name__ == "__main__":
    for line in sys.stdin:
        task, number = line.split()
        print(json.dumps(TASKS[task](int(number))), flush=True)
