"""Exact truths for a population whose predictor and mean benefit rise with one normal index u."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

from tbpreport.study.populations.checks import require_columns, require_predictor

Floats = NDArray[np.float64]


class SingleIndex(ABC):
    """Higher outcomes are better. Unless a subclass says otherwise, h is calibrated and u is x1."""

    covariates: ClassVar[list[str]] = ["x1", "x2", "x3", "x4"]
    predictors: ClassVar[list[str]] = ["h"]

    @abstractmethod
    def sample(self, n: int, seed: int) -> pd.DataFrame:
        """`n` patients: outcome `y`, treatment `a`, covariates, and the true `tau` and `e`."""

    @abstractmethod
    def benefit_at(self, u: Floats) -> Floats:
        """E[B | u]."""

    def predictions(self, frame: pd.DataFrame) -> dict[str, Floats]:
        """h for each row of `frame`."""
        require_columns(frame, ["x1"])
        return {"h": self.benefit_at(frame.x1.to_numpy(float))}

    def calibration(self, name: str, h: ArrayLike) -> Floats:
        """E[B | H = h]."""
        require_predictor(name, self.predictors)
        return np.asarray(h, float)

    @property
    def mean_benefit(self) -> float:
        u, weights = _quadrature()
        return float(weights @ self.benefit_at(u))

    def qini(self, name: str = "h") -> float:
        """(E[B η(H)] − E[B]) / 2, with η = 2 Φ(u)."""
        require_predictor(name, self.predictors)
        u, weights = _quadrature()
        return float(weights @ (self.benefit_at(u) * (special.ndtr(u) - 0.5)))

    def cb(self, name: str = "h") -> float:
        """1 − E[B] / E[B η(H)]."""
        return 1 - self.mean_benefit / (self.mean_benefit + 2 * self.qini(name))


def _quadrature() -> tuple[Floats, Floats]:
    """Nodes and weights for the mean over a standard normal."""
    nodes, weights = leggauss(200)
    return 9 * nodes, 9 * weights * stats.norm.pdf(9 * nodes)
