"""How often the intervals for each arm's predictions hold the truth, in confounded samples.

    python benchmarks/arm_coverage.py binary continuous censored rare skewed
    python benchmarks/arm_coverage.py gusto --gusto gusto.csv

The first five populations are synthetic. Each has a right predictor, and a wrong one that is too
high, too spread out and partly noise. Their truths come from two million further patients.

`gusto` needs GUSTO-I's table, as in R's predtools. A logistic model is fitted on one half of its
streptokinase and tPA arms. The other half is the population: its own arms give the truths, and each
sample is drawn from it with replacement, the sicker patients more often from the tPA arm.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import statsmodels.formula.api as smf
from scipy.special import expit, logit
from scipy.stats import rankdata

import tbpreport
from tbpreport.study.populations import CompetingTimes

ARMS = ("untreated", "treated")
SAMPLER = {"burn": 400, "draws": 400, "chains": 1, "threads": 1, "progress": False}
COVARIATES = ["x1", "x2", "x3", "x4", "x5"]


@dataclass(frozen=True)
class Scenario:
    """`sample` gives a table with each predictor's columns, such as `right_treated`."""

    sample: Callable[[int, int], pd.DataFrame]
    patients: int
    roles: dict[str, Any]
    is_risk: bool = True
    predictors: tuple[str, ...] = ("right", "wrong")
    known: dict[str, pd.DataFrame] | None = None  # by arm, if not from `sample`


def with_predictions(table: pd.DataFrame, means: Any, noise: Any, is_risk: bool) -> pd.DataFrame:
    for arm, mean in zip(ARMS, means, strict=True):
        wrong = expit(1.3 * logit(mean) + 0.9 + noise) if is_risk else 1.3 * mean + 0.5 + noise
        table = table.assign(**{f"right_{arm}": mean, f"wrong_{arm}": wrong})
    return table


def uncensored(kind: str) -> Callable[[int, int], pd.DataFrame]:
    def sample(n: int, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        x = 0.4 * rng.normal(size=n) + rng.normal(size=(5, n))
        prognosis = 0.7 * x[0] + 0.5 * x[1] + 0.4 * np.sin(1.5 * x[2]) + 0.2 * x[1] * x[3]
        log_odds = 0.6 * x[0] + 0.4 * x[1] - 0.3 * x[2]
        if kind == "continuous":
            means = [prognosis, prognosis - 1 - 0.5 * x[0]]
        elif kind == "skewed":  # like costs
            means = np.exp([0.6 * prognosis, 0.6 * prognosis - 0.3])
        elif kind == "binary":
            means = expit([prognosis - 0.8, prognosis - 1.4 - 0.2 * x[0]])
        else:  # a rare outcome with a skewed cause, a threshold, and one patient in six treated
            x[0] = np.exp(0.6 * x[0])
            prognosis = 0.5 * np.minimum(x[0], 5) + 0.9 * (x[1] > 0.8) + 0.3 * np.abs(x[2]) - 4.2
            log_odds = 0.4 * np.minimum(x[0], 5) + 0.8 * (x[1] > 0.8) - 2.3
            means = expit([prognosis, prognosis - 0.4])
        treated = rng.random(n) < expit(log_odds)
        mean = np.where(treated, means[1], means[0])
        y = rng.normal(mean) if kind == "continuous" else 1 * (rng.random(n) < mean)
        y = mean * rng.lognormal(-0.5, 1, n) if kind == "skewed" else y
        table = pd.DataFrame(x.T, columns=COVARIATES).assign(y=y, a=treated)
        return with_predictions(table, means, 0.4 * x[4], kind in ("binary", "rare"))

    return sample


def censored(n: int, seed: int) -> pd.DataFrame:
    population = CompetingTimes()
    table = population.sample(n, seed)
    x = table[COVARIATES].to_numpy().T
    means = [population.incidence(population.horizon, x, arm) for arm in (0, 1)]
    return with_predictions(table, means, x[4] - 0.5, is_risk=True)


def gusto(path: Path) -> Scenario:
    trial = pd.read_csv(path).query("tx != 'SK+tPA'")
    trial = trial.assign(y=trial.day30, a=1 * (trial.tx == "tPA"))
    covariates = ["age", "Killip", "sysbp", "pulse", "miloc", "pmi", "sex"]
    model = smf.logit(f"y ~ a + {' + '.join(covariates)}", trial[::2]).fit(disp=False)
    people = trial[1::2].assign(
        **{f"model_{arm}": model.predict(trial[1::2].assign(a=a)) for a, arm in enumerate(ARMS)}
    )
    propensity = expit(0.7 * (logit(people.model_untreated) + 3))
    # Each arm stands for the same population, so these chances leave that population as it is.
    chance = np.where(
        people.a, propensity / people.a.mean(), (1 - propensity) / (1 - people.a.mean())
    )

    def sample(n: int, seed: int) -> pd.DataFrame:
        return people.sample(n, weights=chance, replace=True, random_state=seed, ignore_index=True)

    known = {arm: people[people.a == a] for a, arm in enumerate(ARMS)}
    known = {arm: own.assign(**{f"right_{arm}": own.y}) for arm, own in known.items()}
    return Scenario(sample, 4000, {"covariates": covariates}, True, ("model",), known)


def truths(mean: Any, prediction: Any, is_risk: bool) -> dict[str, float]:
    """From each patient's true mean outcome in an arm, or their outcome itself."""
    values = {
        "calibration_in_the_large": np.mean(mean - prediction),
        "calibration_slope": np.polyfit(prediction, mean, 1)[0],
    }
    if is_risk:
        rank, risk = (rankdata(prediction) - 0.5) / len(mean), np.mean(mean)
        values["auc"] = (np.mean(mean * rank) - risk**2 / 2) / (risk * (1 - risk))
        values["brier_score"] = np.mean(mean * (1 - prediction) ** 2 + (1 - mean) * prediction**2)
    return values


def replicates(scenario: Scenario, count: int) -> Iterator[dict[str, Any]]:
    known = scenario.known or dict.fromkeys(ARMS, scenario.sample(2_000_000, 10**6))
    true = {
        (name, arm): truths(
            known[arm][f"right_{arm}"], known[arm][f"{name}_{arm}"], scenario.is_risk
        )
        for name in scenario.predictors
        for arm in ARMS
    }
    for seed in range(1, count + 1):
        table = scenario.sample(scenario.patients, seed)
        roles = {"outcome": "y", "treatment": "a", "higher_is": "worse"} | scenario.roles
        fit = tbpreport.fit(table, **roles, **SAMPLER, seed=seed)
        predictions = {
            name: {arm: table[f"{name}_{arm}"] for arm in ARMS} for name in scenario.predictors
        }
        result = tbpreport.evaluate(fit, predictions, checks=(), progress=False)
        for (name, arm), values in true.items():
            row, verdicts = {"predictor": name, "arm": arm}, result.verdict[name].arms.values()
            for measure, truth in values.items():
                estimate = getattr(result.arms[arm].predictors[name], measure)
                row[measure] = estimate.lower <= truth <= estimate.upper
            open_or_right = [own.calibration in ("calibrated", "inconclusive") for own in verdicts]
            yield row | {"either arm refuted": not all(open_or_right)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--gusto", type=Path)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    roles = {"covariates": COVARIATES}
    scenarios = {
        "binary": Scenario(uncensored("binary"), 2000, roles),
        "continuous": Scenario(uncensored("continuous"), 2000, roles, is_risk=False),
        "censored": Scenario(censored, 2000, roles | CompetingTimes().roles),
        "rare": Scenario(uncensored("rare"), 6000, roles),
        "skewed": Scenario(uncensored("skewed"), 2000, roles, is_risk=False),
    }
    for name in given.scenarios:
        scenario = gusto(given.gusto) if name == "gusto" else scenarios[name]
        rows = pd.DataFrame(replicates(scenario, given.samples))
        shares = 100 * rows.groupby(["predictor", "arm"], sort=False).mean()
        print(f"{name}, percent of {given.samples} samples\n{shares.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
