"""Synthetic times to a bad event, with censoring. The first three designs are Cui et al.'s (2023).

The five covariates are uniform, and the first three act. The predictor h is the true benefit.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy import special

from tbpreport.errors import require_choice
from tbpreport.study.populations.checks import generator, require_columns, require_predictor
from tbpreport.study.populations.single_index import Floats

Arm = NDArray[np.int64] | int
_POINTS, _TIMES = 48, 200  # of the midpoint rules, for each covariate and for time


@dataclass(frozen=True)
class CensoredPopulation(ABC):
    """The benefit is in the risk by the horizon or, for the target "rmst", in time."""

    target: str = "risk"

    covariates: ClassVar[list[str]] = ["x1", "x2", "x3", "x4", "x5"]
    predictors: ClassVar[list[str]] = ["h"]
    horizon: ClassVar[float]

    def __post_init__(self) -> None:
        require_choice("target", self.target, ("risk", "rmst"))

    @abstractmethod
    def incidence(self, t: float, x: Floats, a: Arm) -> Floats:
        """The true risk of the event by `t`, from (covariate, patient) values."""

    @abstractmethod
    def _times(self, rng: Generator, x: Floats, a: Arm) -> tuple[Floats, Floats, Floats | float]:
        """Those of the event, of censoring, and of a competing event."""

    def _propensity(self, x: Floats) -> Floats:
        return (1 + 20 * x[0] * (1 - x[0]) ** 3) / 4

    @property
    def roles(self) -> dict[str, Any]:
        """The arguments of `fit` that describe the outcome."""
        timing = {"time": "time", "horizon": self.horizon, "competing": 2, "target": self.target}
        return timing | {"higher_is": "worse"}

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        """`n` patients: status `y`, `time`, arm `a`, covariates, and the true `tau` and `e`."""
        rng = generator(n, seed)
        x = rng.random((5, n))
        e = self._propensity(x)
        a = rng.binomial(1, e)
        times = np.array(np.broadcast_arrays(*self._times(rng, x, a)))
        ending = {"y": np.array([1, 0, 2])[times.argmin(axis=0)], "time": times.min(axis=0)}
        columns = dict(zip(self.covariates, x, strict=True))
        return pd.DataFrame({**ending, "a": a, "tau": self._benefit(x), "e": e, **columns})

    def predictions(self, frame: pd.DataFrame) -> dict[str, Floats]:
        """h for each row of `frame`."""
        require_columns(frame, self.covariates[:3])
        return {"h": self._benefit(frame[self.covariates[:3]].to_numpy(float).T)}

    def calibration(self, name: str, h: ArrayLike) -> Floats:
        """E[B | H = h]."""
        require_predictor(name, self.predictors)
        return np.asarray(h, float)

    @property
    def mean_benefit(self) -> float:
        return float(self._benefits.mean())

    def cb(self, name: str = "h") -> float:
        """1 − E[B] / E[B η(H)]."""
        require_predictor(name, self.predictors)
        eta = (2 * np.arange(len(self._benefits)) + 1) / len(self._benefits)
        return 1 - self.mean_benefit / float(np.mean(self._benefits * eta))

    @cached_property
    def _benefits(self) -> Floats:
        points = (np.arange(_POINTS) + 0.5) / _POINTS
        return np.sort(self._benefit(np.array(np.meshgrid(points, points, points)).reshape(3, -1)))

    def _benefit(self, x: Floats) -> Floats:
        def fall(t: float) -> Floats:
            return self.incidence(t, x, 0) - self.incidence(t, x, 1)

        if self.target == "risk":
            return fall(self.horizon)
        step = self.horizon / _TIMES
        return step * sum((fall(step * (k + 0.5)) for k in range(_TIMES)), np.zeros(x.shape[1]))


@dataclass(frozen=True)
class LogNormalTimes(CensoredPopulation):
    """Design 1: censoring depends on the arm and the covariates."""

    horizon = 0.8

    def _centre(self, x: Floats, a: Arm) -> Floats:
        low, root = x[0] < 0.5, np.sqrt(x[1])
        return -1.85 - 0.8 * low + 0.7 * root + 0.2 * x[2] + (0.7 - 0.4 * low - 0.4 * root) * a

    def incidence(self, t: float, x: Floats, a: Arm) -> Floats:
        return special.ndtr(np.log(t) - self._centre(x, a))

    def _times(self, rng: Generator, x: Floats, a: Arm) -> tuple[Floats, Floats, float]:
        low, root = x[0] < 0.5, np.sqrt(x[1])
        rate = np.exp(-1.75 - 0.5 * root + 0.2 * x[2] + (1.15 + 0.5 * low - 0.3 * root) * a)
        return rng.lognormal(self._centre(x, a)), np.sqrt(rng.exponential(1 / rate)), np.inf


@dataclass(frozen=True)
class WeibullTimes(CensoredPopulation):
    """Design 2: treatment helps half of the patients and harms the others."""

    horizon = 1.2

    def incidence(self, t: float, x: Floats, a: Arm) -> Floats:
        return -np.expm1(-np.sqrt(t) * np.exp(x[0] + (x[1] - 0.5) * a))

    def _times(self, rng: Generator, x: Floats, a: Arm) -> tuple[Floats, Floats, float]:
        event = rng.exponential(np.exp(-x[0] - (x[1] - 0.5) * a)) ** 2
        return event, rng.uniform(0, 3, len(event)), np.inf


@dataclass(frozen=True)
class TiedTimes(CensoredPopulation):
    """Design 3: all times are whole numbers."""

    horizon = 10.0

    def _mean(self, x: Floats, a: Arm) -> Floats:
        return x[1] ** 2 + x[2] + 6 + 2 * (np.sqrt(x[0]) - 0.3) * a

    def incidence(self, t: float, x: Floats, a: Arm) -> Floats:
        return special.pdtr(np.floor(t), self._mean(x, a))

    def _times(self, rng: Generator, x: Floats, a: Arm) -> tuple[Floats, Floats, float]:
        event, censoring = rng.poisson([self._mean(x, a), 12 + np.logaddexp(0, x[2])])
        return event, censoring, np.inf


@dataclass(frozen=True)
class CompetingTimes(CensoredPopulation):
    """The severely ill (high x1) are treated more, fail sooner and, if untreated, drop out more.

    Treatment lowers the event's hazard, most for high x2, and raises the competing one a little.
    """

    horizon = 5.0

    def _propensity(self, x: Floats) -> Floats:
        return special.expit(2 * x[0] - x[2] - 0.7)

    def _rates(self, x: Floats, a: Arm) -> tuple[Floats, Floats]:
        event = 0.035 * np.exp(2.2 * x[0] - (0.1 + 0.9 * x[1]) * a)
        return event, 0.015 * np.exp(0.8 * x[0] + 1.5 * x[2] + 0.15 * a)

    def incidence(self, t: float, x: Floats, a: Arm) -> Floats:
        event, competing = self._rates(x, a)
        return -np.expm1(-(event + competing) * t) * event / (event + competing)

    def _times(self, rng: Generator, x: Floats, a: Arm) -> tuple[Floats, Floats, Floats]:
        event, competing = (rng.exponential(1 / rate) for rate in self._rates(x, a))
        dropout = rng.exponential(1 / (0.035 * np.exp((2.2 - 1.2 * a) * x[0])))
        return event, np.minimum(dropout, rng.uniform(4, 10, len(event))), competing


@dataclass(frozen=True)
class LostTimes(CensoredPopulation):
    """No severely ill patient (high x1) is followed for long, and in them the effect reverses."""

    horizon = 5.0

    def _rates(self, x: Floats, a: Arm) -> tuple[Floats, Floats]:
        """Before two years, and after."""
        early = 0.06 * np.exp(1.5 * x[0] - (0.2 + x[1]) * a)
        return early, early * np.where(x[0] > 0.7, 4.0**a, 1)

    def incidence(self, t: float, x: Floats, a: Arm) -> Floats:
        early, late = self._rates(x, a)
        return -np.expm1(-early * min(t, 2) - late * max(t - 2, 0))

    def _times(self, rng: Generator, x: Floats, a: Arm) -> tuple[Floats, Floats, float]:
        (early, late), due = self._rates(x, a), rng.exponential(size=x.shape[1])
        event = np.where(due < 2 * early, due / early, 2 + (due - 2 * early) / late)
        return event, rng.uniform(0.5, 1, x.shape[1]) * np.where(x[0] > 0.7, 2, 9), np.inf
