"""The synthetic data sets on which the engines are compared. Add a case by adding a row."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from tbpreport.copd.synthetic import synthesize_patients
from tbpreport.copd.variables import X, Z
from tbpreport.populations import BinaryPopulation, ContinuousPopulation

from tbpreport.bart.protocol import Problem


@dataclass(frozen=True)
class Sample:
    """A problem, each patient's true μ(1) − μ(0), and the predictions whose Cb is followed."""

    problem: Problem
    tau: NDArray[np.float64]
    predictions: NDArray[np.float64]


@dataclass(frozen=True)
class Case:
    """`sample` takes the number of rows and a seed."""

    sample: Callable[[int, int], Sample]
    rows: int
    trees: int = 200
    burn: int = 1000
    draws: int = 1000


def from_population(
    population: BinaryPopulation | ContinuousPopulation, predictor: str, rows: int, seed: int
) -> Sample:
    frame = population.sample(rows, seed)
    problem = Problem(
        covariates=frame[population.covariates].to_numpy(float),
        treatment=frame["a"].to_numpy(bool),
        outcome=frame["y"].to_numpy(float),
        binary=isinstance(population, BinaryPopulation),
    )
    return Sample(problem, frame["tau"].to_numpy(float), population.predictions(frame)[predictor])


def from_copd(rows: int, seed: int) -> Sample:
    """The attenuated scenario with complete covariates. Treatment lowers the risk."""
    table = synthesize_patients(rows, "attenuated", seed)
    columns = [f"complete_{name}" if f"complete_{name}" in table else name for name in (*X, *Z)]
    arm, outcome = table["azithromycin"].to_numpy(bool), table["outcome"].to_numpy(float)
    benefit = table["true_benefit"].to_numpy(float)
    return Sample(Problem(table[columns].to_numpy(float), arm, outcome, True), -benefit, -benefit)


CASES = {
    "continuous": Case(partial(from_population, ContinuousPopulation(), "h"), rows=5000),
    "binary": Case(partial(from_population, BinaryPopulation.balanced(), "h3"), rows=5000),
    "copd": Case(from_copd, rows=260_023, trees=100, burn=800, draws=500),
}
