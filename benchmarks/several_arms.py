"""How often the intervals hold the truth where a model chooses among several arms.

    python benchmarks/several_arms.py continuous-3 binary-5 censored-5 constrained-4
    python benchmarks/several_arms.py binary-2 binary-5 --time 200000

All populations are synthetic and confounded. Each has a right model, and a wrong one that
exaggerates the differences and adds false ones. The truths come from a million further patients.
`constrained` has a continuous outcome, 60 clusters, sampling weights and a missing confounder, and
its rule has a margin, a threshold and a contraindication. `--time` times one default analysis of
the right model, with 10 covariates, in a process of its own. Two arms are then untreated and
treated, with no rule.
"""

import argparse
import resource
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit, softmax

import tbpreport
from tbpreport.estimation.verdict import MISCALIBRATED

SAMPLER = {"burn": 300, "draws": 400, "chains": 1, "threads": 1, "progress": False}
PATIENTS_IN_ARM, MODELS = 500, ("right", "wrong")
MARGIN, THRESHOLD = 0.15, 0.1  # of the constrained rule; the threshold is the last arm's


@dataclass(frozen=True)
class Population:
    kind: str
    count: int

    @property
    def arms(self) -> list[str]:
        return list("ABCDEFGHIJ"[: self.count])

    @property
    def constrained(self) -> bool:
        return self.kind == "constrained"

    def means(self, table: pd.DataFrame, model: str = "right") -> NDArray:
        """(arm, patient). Lower is better."""
        x1, x2, x3, x4 = table[["x1", "x2", "x3", "x4"]].to_numpy().T
        turn = 2 * np.pi * np.arange(self.count)[:, None] / self.count
        effects = 0.35 * (np.cos(turn) * np.tanh(x1) + np.sin(turn) * x3) - 0.05 * turn
        if model == "wrong":
            effects = 1.3 * effects + 0.25 * np.sin(2 * turn + 1) * x4
        linear = 0.7 * x1 + 0.5 * x2 + 0.3 * np.sin(1.5 * x3) + 0.2 * x2 * x4 + effects
        return expit(linear - 0.7) if self.kind in ("binary", "censored") else linear

    def eligible(self, table: pd.DataFrame) -> NDArray:
        barred = self.constrained & (table.x4.to_numpy() > 1)
        return ~(barred & (np.arange(self.count) == 1)[:, None])

    def propensities(self, table: pd.DataFrame) -> NDArray:
        x1, x2, x3 = table[["x1", "x2", "x3"]].to_numpy().T
        place = np.linspace(-1, 1, self.count)[:, None]
        odds = place * (0.5 * x1 + 0.4 * np.tanh(x2) - 0.3) + 0.4 * (place**2 - 0.5) * x3
        return softmax(np.where(self.eligible(table), odds, -np.inf), axis=0)

    def patients(self, n: int, rng: np.random.Generator, width: int = 5) -> pd.DataFrame:
        x = 0.4 * rng.normal(size=n) + rng.normal(size=(width, n))
        return pd.DataFrame({f"x{j}": column for j, column in enumerate(x, 1)})

    def sample(self, n: int, seed: int, width: int = 5) -> tuple[pd.DataFrame, dict[str, Any]]:
        """A table, and the arguments of `fit` for it."""
        rng = np.random.default_rng(seed)
        table = self.patients(n * (1 + self.constrained), rng, width)
        roles: dict[str, Any] = {"outcome": "y", "treatment": "a", "higher_is": "worse"}
        roles |= {"covariates": list(table), "arms": self.arms}
        arm = (rng.random(len(table)) > self.propensities(table).cumsum(axis=0)[:-1]).sum(axis=0)
        mean = np.choose(arm, self.means(table))
        table = table.assign(a=np.array(self.arms)[arm], y=mean + rng.normal(size=len(table)))
        if self.kind == "binary":
            table["y"] = 1 * (rng.random(n) < mean)
        if self.kind == "censored":
            event = (rng.exponential(size=n) / -np.log1p(-mean)) ** 0.8
            lost = rng.exponential(size=n) / (0.3 * np.exp(0.4 * table.x1 + 0.5 * arm / self.count))
            end = np.minimum(lost, 1.5)
            table = table.assign(y=1 * (event <= end), t=np.minimum(event, end))
            roles |= {"time": "t", "horizon": 1}
        if self.constrained:
            site, chance = rng.integers(60, size=len(table)), np.where(table.x1 > 0, 0.7, 0.3)
            table["y"] += rng.normal(0, 0.2, (60, self.count))[site, arm]
            table["x2"] = table.x2.mask(rng.random(len(table)) < expit(0.4 * table.x3 - 1.6))
            table = table.assign(site=site, weight=1 / chance)[rng.random(len(table)) < chance]
            roles |= {"cluster": "site", "weights": "weight", "imputations": 3}
        return table, roles

    def predictor(self, model: str) -> Any:
        return lambda table: dict(zip(self.arms, self.means(table, model), strict=True))

    def choosing(self, table: pd.DataFrame) -> dict[str, Any]:
        if not self.constrained:
            return {}
        rule = {"margin": MARGIN, "arm_thresholds": {self.arms[-1]: THRESHOLD}}
        return rule | {"ineligible": {"B": ~self.eligible(table)[1]}}

    def truths(self) -> dict[tuple[str, str, str], float]:
        """By measure, model and what it is of."""
        table, truths, values = self.patients(10**6, np.random.default_rng(0)), {}, {}
        true, e, eligible = self.means(table), self.propensities(table), self.eligible(table)
        burden = self.constrained * THRESHOLD * (np.arange(self.count) == self.count - 1)[:, None]
        net, now = -true - burden, ((-true - burden) * e).sum(axis=0)
        for model in MODELS:
            predicted = self.means(table, model)
            worth = np.where(eligible, -predicted - burden, -np.inf)
            given = e * (worth >= worth.max(axis=0) - MARGIN * self.constrained)
            given[worth.argmax(axis=0), table.index] += 1 - given.sum(axis=0)
            values[model] = value = (given * net).sum(axis=0)
            truths["over practice", model, ""] = np.mean(value - now)
            h = ((given - e) * (-predicted - burden)).sum(axis=0)
            truths["slope of the gain", model, ""] = np.polyfit(h, value - now, 1)[0]
            for k, arm in enumerate(self.arms):
                truths["over an arm", model, arm] = np.mean(
                    value - np.where(eligible[k], net[k], now)
                )
                truths["slope of an arm", model, arm] = np.polyfit(predicted[k], true[k], 1)[0]
            for j, k in combinations(range(self.count), 2):
                pair, benefit = f"{self.arms[k]} - {self.arms[j]}", true[j] - true[k]
                h = predicted[j] - predicted[k]
                truths["contrast", "right", pair] = benefit.mean()
                truths["slope of a pair", model, pair] = np.polyfit(h, benefit, 1)[0]
        truths["over a rule", "wrong", "right"] = np.mean(values["wrong"] - values["right"])
        return truths


def estimate_of(result: Any, measure: str, model: str, of: str) -> Any:
    rule = result.rules[model]
    return {
        "over practice": lambda: rule.over_practice,
        "over an arm": lambda: rule.over_arm[of],
        "over a rule": lambda: rule.over_rule[of],
        "slope of the gain": lambda: rule.gain.calibration_slope,
        "contrast": lambda: result.contrasts[of].mean_benefit,
        "slope of a pair": lambda: result.contrasts[of].predictors[model].calibration_slope,
        "slope of an arm": lambda: result.arms[of].predictors[model].calibration_slope,
    }[measure]()


def replicates(population: Population, seeds: range) -> Iterator[dict[str, Any]]:
    truths = population.truths()
    for seed in seeds:
        table, roles = population.sample(PATIENTS_IN_ARM * population.count, seed)
        fit = tbpreport.fit(table, **roles, **SAMPLER, seed=seed)
        models = {model: population.predictor(model) for model in MODELS}
        result = tbpreport.evaluate(
            fit, models, **population.choosing(table), checks=(), progress=False
        )
        for key, truth in truths.items():
            own = estimate_of(result, *key)
            yield dict(zip(("measure", "model", "of"), key, strict=True)) | {
                "percent": 100 * (own.lower <= truth <= own.upper),
                "error": own.median - truth,
                "se": own.draws.std(),
            }
        for model, verdict in result.verdict.items():
            refuted = {
                "any pair refuted": [verdict],
                "any arm refuted": (verdict.arms or {}).values(),
                "gain refuted": [(result.rules or {})[model].verdict.gain],
            }
            for what, verdicts in refuted.items():
                percent = 100 * any(own.calibration in MISCALIBRATED for own in verdicts)
                yield {"measure": what, "model": "", "of": model, "percent": percent}


def timed(population: Population, patients: int) -> str:
    for n in (500, patients):  # the first compiles
        table, roles = population.sample(n, seed=1, width=10)
        predicted = population.predictor("right")(table)
        if population.count == 2:
            table["a"], roles["arms"] = table.a == "B", None
            predicted = {"untreated": predicted["A"], "treated": predicted["B"]}
        start = time.perf_counter()
        fit = tbpreport.fit(table, **roles, progress=False)
        middle = time.perf_counter()
        result = tbpreport.evaluate(fit, {"model": predicted}, progress=False)
    end, peak = time.perf_counter(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    return (
        f"{end - start:.0f} s, of which fit {middle - start:.0f} s; {peak:.2f} GB; "
        f"one draw kept in {result.settings['thin']}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("populations", nargs="+", metavar="KIND-ARMS")
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--time", type=int, metavar="PATIENTS")
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in given.populations:
        population = Population(name.split("-")[0], int(name.split("-")[1]))
        if given.time:
            with ProcessPoolExecutor(1) as pool:
                print(f"{name}: {pool.submit(timed, population, given.time).result()}", flush=True)
            continue
        rows = pd.DataFrame(replicates(population, range(1, given.samples + 1)))
        by = rows.groupby(["measure", "model", "of"], sort=False)
        each = by.percent.mean().to_frame()
        each["bias"], each["width"] = (
            by.error.mean() / by.error.std(),
            by.se.mean() / by.error.std(),
        )
        verdicts = each.bias.isna()
        table = each[~verdicts].groupby("measure", sort=False).agg(["mean", "min", "max"])
        print(f"{name}, {given.samples} samples. Bias and width are in the estimates' SD.")
        print(table.round(2).to_string(), each.percent[verdicts].to_string(), sep="\n", flush=True)


if __name__ == "__main__":
    main()
