"""Synthetic populations that are hard for how they were sampled, treated or recorded.

All vary `awkward.PlainPopulation`.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from scipy.special import expit

from tbpreport.study.populations.awkward import (
    PlainPopulation,
    covariates_of,
    log_odds_of,
    prognosis_of,
    table_of,
)
from tbpreport.study.populations.checks import generator
from tbpreport.study.populations.single_index import Floats


@dataclass(frozen=True)
class CurvedMissingPopulation(PlainPopulation):
    """x2 confounds by its square or, if `interacting`, with x3. It is missing at random for 30%."""

    interacting: bool = False

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        curve = 1.3 * x[1] * x[2] if self.interacting else x[1] ** 2 - 1
        log_odds = 0.4 * x[0] + 1.8 * np.tanh(curve / 2)
        frame = self._treat(rng, x, log_odds, 0.5 * x[0] + curve, self.benefit_at(x[0]))
        chance = expit(-1 + 0.5 * frame.x4 - 0.4 * frame.a + 0.5 * (frame.y > 0.5))
        return frame.assign(x2=frame.x2.mask(rng.random(n) < chance))


@dataclass(frozen=True)
class CaseCohortPopulation(PlainPopulation):
    """Everyone with a rare good outcome, and one in 25 of the others. `weight` undoes that."""

    def benefit_at(self, u: Floats) -> Floats:
        return 0.025 * expit(1.5 * u - 0.5)

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, 25 * n + 500)  # about one in 16 is taken
        e, tau = expit(log_odds_of(x)), self.benefit_at(x[0])
        a = rng.binomial(1, e)
        y = rng.binomial(1, 0.15 * expit(prognosis_of(x) - 2.2) + a * tau).astype(float)
        weight = np.where(y == 1, 1.0, 25.0)
        frame = table_of(x, y=y, a=a, tau=tau, e=e, weight=weight)
        return frame[rng.random(len(y)) < 1 / weight][:n].reset_index(drop=True)


@dataclass(frozen=True)
class GuidelinePopulation(PlainPopulation):
    """A cut-off in x2 decides the treatment, and all but a share of prescribers obey it."""

    disobeying: float = 0.05

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        log_odds = np.sign(x[1] - 0.3) * np.log(1 / self.disobeying - 1)
        return self._treat(rng, x, log_odds, prognosis_of(x), self.benefit_at(x[0]))


@dataclass(frozen=True)
class InstrumentPopulation(PlainPopulation):
    """A fifth covariate strongly affects the treatment, and nothing else."""

    covariates: ClassVar[list[str]] = ["x0", *PlainPopulation.covariates]

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x, instrument = covariates_of(rng, n), rng.normal(size=n)
        log_odds = log_odds_of(x) + 1.8 * instrument
        frame = self._treat(rng, x, log_odds, prognosis_of(x), self.benefit_at(x[0]))
        return frame.assign(x0=instrument)


@dataclass(frozen=True)
class NeverTreatedPopulation(PlainPopulation):
    """Hardly anyone with a low x1 is treated, so their benefit must be extrapolated."""

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        benefit = self.benefit_at(x[0])
        return self._treat(rng, x, log_odds_of(x) - 12 * (x[0] < -0.5), prognosis_of(x), benefit)

    def benefit_at(self, u: Floats) -> Floats:
        return 1.3 + 0.3 * u + 1.2 * np.minimum(u + 0.5, 0)


@dataclass(frozen=True)
class ProportionalPopulation(PlainPopulation):
    """Treatment raises a positive outcome by a quarter, so its noise grows with the benefit.

    The `kind` of outcome is "days", of which nine in ten are 0; "lognormal"; or "poisson".
    """

    kind: str = "days"
    steepness: float = 0.7  # of the log benefit in x1
    _LOG_SD: ClassVar[float] = 1.2

    def benefit_at(self, u: Floats) -> Floats:
        return 0.1 * np.exp(self.steepness * u)

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        e, tau = expit(log_odds_of(x)), self.benefit_at(x[0])
        a = rng.binomial(1, e)
        mean = (4 + a) * tau
        if self.kind == "days":
            admitted = np.minimum(mean / 5.5, 0.9)
            y = rng.binomial(1, admitted) * (
                1 + rng.poisson(rng.gamma(1.5, (mean / admitted - 1) / 1.5))
            )
        elif self.kind == "poisson":
            y = rng.poisson(mean)
        else:
            y = mean * rng.lognormal(-(self._LOG_SD**2) / 2, self._LOG_SD, n)
        return table_of(x, y=y.astype(float), a=a, tau=tau, e=e)
