"""Synthetic populations with what makes real cohorts hard: gaps, clusters, weights and skew.

Each rests on four normal covariates, of which x1 both confounds and modifies the effect.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy.special import erf, expit, logit

from tbpreport.errors import require_whole
from tbpreport.study.populations.checks import generator, require_columns
from tbpreport.study.populations.single_index import Floats, SingleIndex

_SHARED = 0.2  # the correlation of any two covariates


def covariates_of(rng: Generator, n: int, common: Floats | None = None) -> Floats:
    common = rng.normal(size=n) if common is None else common
    return np.sqrt(_SHARED) * common + np.sqrt(1 - _SHARED) * rng.normal(size=(4, n))


def prognosis_of(x: Floats) -> Floats:
    return 0.8 * x[0] + 0.6 * x[1] + 0.5 * np.sin(1.5 * x[2]) + 0.2 * x[1] * x[3]


def log_odds_of(x: Floats) -> Floats:
    return 0.6 * x[0] + 0.4 * x[1] - 0.3 * x[2] - 0.2


def table_of(x: Floats, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({**columns, **dict(zip(SingleIndex.covariates, x, strict=True))})


@dataclass(frozen=True)
class PlainPopulation(SingleIndex):
    """The others vary this one. `share_treated` is roughly that of a typical patient."""

    binary: bool = False
    share_treated: float = 0.5

    def benefit_at(self, u: Floats) -> Floats:
        return 0.3 * expit(1.5 * u - 0.5) if self.binary else 1 + 0.6 * u

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        return self._treat(rng, x, log_odds_of(x), prognosis_of(x), self.benefit_at(x[0]))

    def _treat(
        self, rng: Generator, x: Floats, log_odds: Floats, prognosis: Floats, tau: Floats
    ) -> pd.DataFrame:
        e = expit(log_odds + logit(self.share_treated))
        a = rng.binomial(1, e)
        if self.binary:
            y = rng.binomial(1, 0.1 + 0.55 * expit(prognosis - 0.5) + a * tau).astype(float)
        else:
            y = rng.normal(prognosis + a * tau)
        return table_of(x, y=y, a=a, tau=tau, e=e)


@dataclass(frozen=True)
class MissingPopulation(PlainPopulation):
    """x1 is missing at random for about 35%, by x2, the arm and the outcome. `x1_true` keeps it."""

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        frame = super().sample(n, seed)
        chance = expit(-0.65 + 0.5 * frame.x2 - 0.4 * frame.a + 0.4 * (frame.y > 0.5))
        lost = np.random.default_rng([seed, 1]).random(n) < chance
        return frame.assign(x1=frame.x1.mask(lost), x1_true=frame.x1)


@dataclass(frozen=True)
class ClusteredPopulation(PlainPopulation):
    """Practices of unequal size differ in case mix, prescribing, outcome and benefit.

    If `confounded`, those that prescribe more also have better outcomes.
    """

    clusters: int = 50
    confounded: bool = False
    evenness: float = 5  # the shape of the gamma distribution of their sizes

    def __post_init__(self) -> None:
        require_whole("clusters", self.clusters, 2)

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        size = rng.gamma(self.evenness, size=self.clusters)
        practice = rng.choice(self.clusters, n, p=size / size.sum())
        mix, prescribing, outcome, gain = rng.normal(size=(4, self.clusters))[:, practice]
        if self.confounded:
            outcome = 0.6 * prescribing + 0.8 * outcome
        x = covariates_of(rng, n, common=0.6 * mix + 0.8 * rng.normal(size=n))
        tau = self.benefit_at(x[0]) * (1 + 0.15 * np.tanh(gain))
        frame = self._treat(
            rng, x, log_odds_of(x) + 0.7 * prescribing, prognosis_of(x) + 0.6 * outcome, tau
        )
        return frame.assign(practice=pd.Categorical(practice))


@dataclass(frozen=True)
class SampledPopulation(PlainPopulation):
    """A survey that favours high x1, and treated patients who did well. `weight` undoes that."""

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        generator(n, seed)
        frame = super().sample(4 * n + 100, seed)  # about half are taken
        chance = 0.15 + 0.85 * expit(frame.x1 - 1 + 1.5 * frame.a * (frame.y > 0.5))
        taken = np.random.default_rng([seed, 1]).random(len(frame)) < chance
        return frame.assign(weight=1 / chance)[taken][:n].reset_index(drop=True)


@dataclass(frozen=True)
class WeakOverlapPopulation(PlainPopulation):
    """Treatment follows x1 so closely that a quarter have a propensity beyond 10% or 90%."""

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        return self._treat(
            rng, x, log_odds_of(x) + 1.2 * x[0], prognosis_of(x), self.benefit_at(x[0])
        )


@dataclass(frozen=True)
class WidePopulation(PlainPopulation):
    """Eighty covariates, half of them binary, of which six explain 99% of the outcome.

    If `bounded`, the outcome follows their ranks, as it would uniform covariates. Otherwise it
    follows their normal tails, where the cutpoints of trees are too far apart for so little noise.
    """

    covariates: ClassVar[list[str]] = [f"x{k}" for k in range(1, 81)]
    bounded: bool = True

    def _felt(self, x: Floats) -> Floats:
        return np.sqrt(3) * erf(x / np.sqrt(2)) if self.bounded else x

    def benefit_at(self, u: Floats) -> Floats:
        return super().benefit_at(self._felt(u))

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = np.vstack([covariates_of(rng, n), rng.normal(size=(36, n)), rng.random((40, n)) < 0.3])
        e, tau = expit(log_odds_of(x)), self.benefit_at(x[0])
        a = rng.binomial(1, e)
        baseline = prognosis_of(self._felt(x[:4])) + x[40] + 0.5 * x[41] * (x[1] > 0)
        known = {"y": rng.normal(baseline + a * tau, 0.18), "a": a, "tau": tau, "e": e}
        return pd.DataFrame(known | dict(zip(self.covariates, x, strict=True)))


@dataclass(frozen=True)
class TransformedPopulation(PlainPopulation):
    """Strong prognosis and little noise, with the covariates seen only through curved mixtures.

    The idea is that of Kang and Schafer (2007). The mixtures can be inverted, so nothing is hidden.
    """

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        e = expit(1.3 * log_odds_of(x))
        a, tau = rng.binomial(1, e), self.benefit_at(x[0])
        y = rng.normal(np.array([2, 1.5, 1, 1]) @ x + a * tau, 0.1)
        seen = [
            np.exp(0.6 * x[0]),
            x[1] * expit(-x[0]),
            (1 + 0.1 * x[2] * (x[0] + 1)) ** 3,
            np.sinh(0.5 * (x[3] + x[1])),
        ]
        return table_of(np.array(seen), y=y, a=a, tau=tau, e=e)

    def predictions(self, frame: pd.DataFrame) -> dict[str, Floats]:
        require_columns(frame, ["x1"])
        return {"h": self.benefit_at(np.log(frame.x1.to_numpy(float)) / 0.6)}


@dataclass(frozen=True)
class KangSchaferPopulation(SingleIndex):
    """Kang and Schafer's (2007) own design, with independent covariates, and an effect added."""

    def benefit_at(self, u: Floats) -> Floats:
        return 10 + 5 * u

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        z = rng.normal(size=(4, n))
        e = expit(np.array([-1, 0.5, -0.25, -0.1]) @ z)
        a, tau = rng.binomial(1, e), self.benefit_at(z[0])
        y = rng.normal(210 + np.array([27.4, 13.7, 13.7, 13.7]) @ z + a * tau)
        seen = [
            np.exp(z[0] / 2),
            z[1] * expit(-z[0]) + 10,
            (z[0] * z[2] / 25 + 0.6) ** 3,
            (z[1] + z[3] + 20) ** 2,
        ]
        return table_of(np.array(seen), y=y, a=a, tau=tau, e=e)

    def predictions(self, frame: pd.DataFrame) -> dict[str, Floats]:
        require_columns(frame, ["x1"])
        return {"h": self.benefit_at(2 * np.log(frame.x1.to_numpy(float)))}


@dataclass(frozen=True)
class SkewedPopulation(SingleIndex):
    """Log-normal costs, or overdispersed counts, and a skewed benefit."""

    counts: bool = False
    _LOG_SD: ClassVar[float] = 0.9  # of a cost about its mean

    def benefit_at(self, u: Floats) -> Floats:
        return 0.6 * np.exp((0.7 if self.counts else 0.5) * u)

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        rng = generator(n, seed)
        x = covariates_of(rng, n)
        e = expit(log_odds_of(x))
        a, tau = rng.binomial(1, e), self.benefit_at(x[0])
        mean = np.exp(0.5 * prognosis_of(x)) + a * tau
        if self.counts:
            y = rng.poisson(mean * rng.gamma(1.5, 1 / 1.5, n)).astype(float)
        else:
            y = mean * rng.lognormal(-(self._LOG_SD**2) / 2, self._LOG_SD, n)
        return table_of(x, y=y, a=a, tau=tau, e=e)
