"""The paper's synthetic population with continuous covariates and outcome."""

from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.errors import InputError
from tbpreport.study.populations.checks import generator, require_columns, require_predictor


@dataclass(frozen=True)
class ContinuousPopulation:
    """Uniform x1, x2 and z; τ = max(x1, x2); treated with probability z. Higher is better.

    The outcome is normal with mean τ (a − 1/2) + max(x2, z) + x1 / 10 and standard deviation
    `sigma`, after Foster and Syrgkanis (2023). The one predictor is h = x1 + x2.

    Examples
    --------
    >>> ContinuousPopulation().calibration("h", [0.5, 1.5])
    array([0.375, 0.875])
    """

    sigma: float = 0.1

    covariates: ClassVar[list[str]] = ["x1", "x2", "z"]
    predictors: ClassVar[list[str]] = ["h"]

    def __post_init__(self) -> None:
        if not isinstance(self.sigma, Real) or not 0 <= self.sigma < np.inf:
            raise InputError(f"sigma is {self.sigma!r}. Give a number that is 0 or more.")

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        """`n` patients: outcome `y`, treatment `a`, covariates, and the true `tau` and `e`."""
        rng = generator(n, seed)
        x1, x2, z = rng.random((3, n))
        a, tau = rng.binomial(1, z), np.maximum(x1, x2)
        y = rng.normal(tau * (a - 0.5) + np.maximum(x2, z) + 0.1 * x1, self.sigma)
        return pd.DataFrame({"y": y, "a": a, "x1": x1, "x2": x2, "z": z, "tau": tau, "e": z})

    def predictions(self, frame: pd.DataFrame) -> dict[str, NDArray[np.float64]]:
        """h for each row of `frame`."""
        require_columns(frame, ["x1", "x2"])
        return {"h": (frame.x1 + frame.x2).to_numpy(float)}

    @property
    def share_treated(self) -> float:
        """P(A = 1), the mean of z."""
        return 1 / 2

    @property
    def mean_benefit(self) -> float:
        """E[B], the mean of the larger of two uniform variables."""
        return 2 / 3

    def qini(self, name: str = "h") -> float:
        """(E[B η(H)] − E[B]) / 2. Integrating over the triangular H gives E[B η(H)] = 47/60."""
        require_predictor(name, self.predictors)
        return (47 / 60 - self.mean_benefit) / 2

    def cb(self, name: str = "h") -> float:
        """1 − E[B] / E[B η(H)]."""
        return 1 - self.mean_benefit / (self.mean_benefit + 2 * self.qini(name))

    def calibration(self, name: str, h: ArrayLike) -> NDArray[np.float64]:
        """E[B | H = h]; NaN outside [0, 2]. Given h, τ is uniform from h / 2 to min(h, 1)."""
        require_predictor(name, self.predictors)
        h = np.asarray(h, float)
        return np.where((h >= 0) & (h <= 2), (h / 2 + np.minimum(h, 1)) / 2, np.nan)
