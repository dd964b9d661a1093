"""The paper's synthetic population with binary covariates and outcome, reconstructed.

The paper states the coefficients of τ and the treatment model. The cell probabilities, the control
arm and the predictors' formulas agree with all that it states, but are not printed in it.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.errors import InputError
from tbpreport.study.populations.checks import generator, require_columns, require_predictor

SAME = 1e-9  # predictions closer than this are one level


@dataclass(frozen=True)
class BinaryPopulation:
    """Binary x1, x2, z, treatment and outcome, with linear risks. A higher outcome is better.

    The predictors read x1 and x2 only: h1 = (x1 + x2) / 2; h2 = E[B | h1], moderately calibrated;
    h3 = E[B | X], strongly calibrated; h4 = E[Y | A=1, X] − E[Y | A=0, X], confounded by z.

    Attributes
    ----------
    probabilities
        P(x1, x2, z) for the cells 111, 110, 101, 100, 011, 010, 001 and 000.
    control, benefit
        Intercept and coefficients of x1, x2 and z in the untreated risk and in τ.
    treatment
        Intercept and coefficient of z in the probability of treatment.

    Examples
    --------
    >>> round(BinaryPopulation.balanced().cb("h3"), 4)
    0.6325
    """

    probabilities: tuple[float, ...] = (0.181, 0.100, 0.035, 0.148, 0.174, 0.087, 0.121, 0.154)
    control: tuple[float, ...] = (0.629, 0.143, -0.479, -0.058)
    benefit: tuple[float, ...] = (-0.2942, 0.1604, 0.1456, 0.3717)
    treatment: tuple[float, ...] = (0.1204, 0.7621)

    covariates: ClassVar[list[str]] = ["x1", "x2", "z"]
    predictors: ClassVar[list[str]] = ["h1", "h2", "h3", "h4"]

    def __post_init__(self) -> None:
        for name, size in {"probabilities": 8, "control": 4, "benefit": 4, "treatment": 2}.items():
            object.__setattr__(self, name, _numbers(name, getattr(self, name), size))
        if min(self.probabilities) <= 0 or not np.isclose(sum(self.probabilities), 1, rtol=0):
            raise InputError("The cell probabilities must be positive and sum to 1. Correct them.")
        cells = self._risks()
        if not cells.e.between(0, 1, inclusive="neither").all():
            raise InputError("Some cell is always or never treated. Change `treatment`.")
        if not (cells.mu0.between(0, 1) & cells.mu1.between(0, 1)).all():
            raise InputError("Some cell's risk is outside [0, 1]. Change `control` or `benefit`.")

    @classmethod
    def balanced(cls) -> Self:
        """About half are treated."""
        return cls()

    @classmethod
    def unbalanced(cls) -> Self:
        """About 7% are treated, and 2% of those with z = 1."""
        return replace(cls(), treatment=(0.1204, -0.1))

    def cells(self) -> pd.DataFrame:
        """A row per cell: covariates, probability `p`, `e`, `mu0`, `mu1`, `tau` and h1 to h4."""
        cells = self._risks()
        p, x = cells.p, 2 * cells.x1 + cells.x2
        cells["h1"] = (cells.x1 + cells.x2) / 2
        cells["h2"] = _mean_within(cells.h1, cells.tau, p)
        cells["h3"] = _mean_within(x, cells.tau, p)
        treated = _mean_within(x, cells.mu1, p * cells.e)
        cells["h4"] = treated - _mean_within(x, cells.mu0, p * (1 - cells.e))
        return cells

    def sample(self, n: int, seed: int) -> pd.DataFrame:
        """`n` patients: outcome `y`, treatment `a`, covariates, and the true `tau` and `e`."""
        rng, cells = generator(n, seed), self._risks()
        frame = cells.iloc[rng.choice(len(cells), size=n, p=cells.p)].reset_index(drop=True)
        frame["a"] = rng.binomial(1, frame.e)
        frame["y"] = rng.binomial(1, np.where(frame.a == 1, frame.mu1, frame.mu0))
        return frame[["y", "a", *self.covariates, "tau", "e"]]

    def predictions(self, frame: pd.DataFrame) -> dict[str, NDArray[np.float64]]:
        """h1 to h4 for each row of `frame`."""
        require_columns(frame, ["x1", "x2"])
        if not frame[["x1", "x2"]].isin([0, 1]).all(axis=None):
            raise InputError("x1 and x2 must be 0 or 1. Give a frame made by `sample`.")
        levels = self.cells().drop_duplicates(["x1", "x2"])
        rows = frame[["x1", "x2"]].astype(int).merge(levels, how="left")
        return {name: rows[name].to_numpy(float) for name in self.predictors}

    @property
    def share_treated(self) -> float:
        """P(A = 1)."""
        return float(np.dot(self.probabilities, self._risks().e))

    @property
    def mean_benefit(self) -> float:
        """E[B]."""
        return float(np.dot(self.probabilities, self._risks().tau))

    def qini(self, name: str) -> float:
        """(E[B η(H)] − E[B]) / 2, where η(h) = 2 P(H < h) + P(H = h)."""
        h, p, tau = self._columns(name)
        gap = h[:, None] - h
        eta = 2 * (gap > SAME) @ p + (np.abs(gap) <= SAME) @ p
        return float(p @ (tau * (eta - 1)) / 2)

    def cb(self, name: str) -> float:
        """1 − E[B] / E[B η(H)]; NaN when the denominator is zero."""
        concentrated = self.mean_benefit + 2 * self.qini(name)
        return 1 - self.mean_benefit / concentrated if concentrated else float("nan")

    def calibration(self, name: str, h: ArrayLike) -> NDArray[np.float64]:
        """E[B | H = h]; NaN at a value that the predictor never takes."""
        levels, p, tau = self._columns(name)
        weights = p * (np.abs(np.asarray(h, float)[..., None] - levels) <= SAME)
        with np.errstate(invalid="ignore"):
            return weights @ tau / weights.sum(axis=-1)

    def _columns(self, name: str) -> NDArray[np.float64]:
        require_predictor(name, self.predictors)
        return self.cells()[[name, "p", "tau"]].to_numpy(float).T

    def _risks(self) -> pd.DataFrame:
        cells = pd.DataFrame(product([1, 0], repeat=3), columns=self.covariates)
        design = np.column_stack([np.ones(len(cells)), cells])
        mu0, tau = design @ self.control, design @ self.benefit
        e = self.treatment[0] + self.treatment[1] * cells.z
        return cells.assign(p=self.probabilities, e=e, mu0=mu0, mu1=mu0 + tau, tau=tau)


def _mean_within(groups: pd.Series, values: pd.Series, weights: pd.Series) -> pd.Series:
    totals = (weights * values).groupby(groups).transform("sum")
    return totals / weights.groupby(groups).transform("sum")


def _numbers(name: str, values: ArrayLike, size: int) -> tuple[float, ...]:
    try:
        numbers = np.asarray(values, float)
    except (TypeError, ValueError):
        numbers = np.array([])
    if numbers.shape != (size,) or not np.isfinite(numbers).all():
        raise InputError(f"{name} is {values!r}. Give {size} finite numbers.")
    return tuple(numbers.tolist())
