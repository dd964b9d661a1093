"""A harder synthetic population than the paper's: many covariates, strong confounding, curves."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special

from tbpreport.errors import require_positive
from tbpreport.study.populations.checks import generator, require_columns, require_predictor
from tbpreport.study.populations.single_index import Floats, SingleIndex

_SHARED = 0.2  # the correlation of any two latent covariates
_SD = np.sqrt(2 + 2 * _SHARED)  # of x1 + x2


@dataclass(frozen=True)
class ComplexPopulation(SingleIndex):
    """Twenty normal and ten binary covariates, all correlated; higher is better.

    Sicker patients are treated far more often: the crude difference between the arms has the
    wrong sign. Outcome and propensity both have interactions and bends. The predictor h is linear
    in u = (x1 + x2) / SD, but the benefit is an S-shaped function of u, times a factor with mean 1
    that depends on x3 - x4.
    """

    sigma: float = 1.0

    covariates: ClassVar[list[str]] = [f"x{j}" for j in range(1, 31)]

    def __post_init__(self) -> None:
        require_positive("sigma", self.sigma)

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        """`n` patients: outcome `y`, treatment `a`, covariates, and the true `tau` and `e`."""
        rng = generator(n, seed)
        x = np.sqrt(_SHARED) * rng.normal(size=n) + np.sqrt(1 - _SHARED) * rng.normal(size=(30, n))
        x[20:] = x[20:] > 0.5
        severity = (
            0.5 * x[0] + 0.5 * x[2] + 0.6 * (np.abs(x[4]) - 0.8) + 0.3 * x[5] * (2 * x[20] - 1)
        ) + 0.5 * (x[21] - 0.3)
        e = special.expit(1.2 * severity + 0.3 * x[6] - 0.3 * x[7] - 0.4)
        a = rng.binomial(1, e)
        tau = self.benefit_at((x[0] + x[1]) / _SD) * (1 + 0.5 * np.tanh(x[2] - x[3]))
        base = -1.5 * severity + np.sin(2 * x[1]) + 0.3 * x[8] * x[9] + 0.1 * x[10:15].sum(axis=0)
        columns = dict(zip(self.covariates, x, strict=True))
        y = rng.normal(base + a * tau, self.sigma)
        return pd.DataFrame({"y": y, "a": a, **columns, "tau": tau, "e": e})

    def predictions(self, frame: pd.DataFrame) -> dict[str, Floats]:
        """h = 0.75 + 0.4 u for each row of `frame`."""
        require_columns(frame, ["x1", "x2"])
        return {"h": (0.75 + 0.4 * (frame.x1 + frame.x2) / _SD).to_numpy(float)}

    def benefit_at(self, u: Floats) -> Floats:
        return 1.5 * special.expit(2 * u - 0.5)

    def calibration(self, name: str, h: ArrayLike) -> Floats:
        """E[B | H = h]. The factor drops out: x3 - x4 is symmetric and independent of u."""
        require_predictor(name, self.predictors)
        return self.benefit_at((np.asarray(h, float) - 0.75) / 0.4)
