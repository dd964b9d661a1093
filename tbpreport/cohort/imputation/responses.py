"""Flexible models of treatment and outcome, which say how likely a covariate's value makes them.

Each response is regressed on the covariates, their curves, the responses before it, and the
products of any two of those that its residuals call for.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special

from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.event_times import COMPETING, EVENT
from tbpreport.cohort.imputation import models
from tbpreport.cohort.imputation.columns import PRODUCT, Predictors, Rows
from tbpreport.errors import InputError, TbpreportError
from tbpreport.resampling import Arms, Floats, members_of

COMMON = 0.1  # a value that such a share of patients have, as 0 days in hospital, is modelled apart
MOST_COMMON = 3  # such values
LEAST_ROWS = 30  # for a part of a response to be modelled, or an arm to have its own variance
SKEWED = 1.0
MOST_NEW = 5  # products, in one round
_SCREENED = 2e9  # rows × predictors², in a round's `searches` for products


@dataclass(frozen=True, eq=False)
class Response:
    """It is seen in some `rows`. Its values are 0 or 1, or else standardized."""

    values: Floats  # (patient,)
    rows: NDArray[np.bool_]
    binary: bool
    exit: Floats | None = None  # for a way in which follow-up ends, the time at which it did

    def informs(self, rows: Rows) -> bool:
        """Whether these patients differ in it or, for an ending, any of them has it."""
        return len(np.unique(self.values[rows])) > 1 or (
            self.exit is not None and bool(self.values[rows].any())
        )

    @property
    def encoded(self) -> Floats:
        """As a predictor of later responses."""
        centred = self.values - self.values[self.rows].mean()
        return self.rows * centred / (1 if self.binary else 2)


def responses_of(cohort: Cohort) -> list[Response]:
    """The arm; the outcome, or how and when follow-up ended; and any sampling weight.

    Each arm but the first is a response, among its own patients and those of earlier arms.
    """
    everyone, times = np.ones(len(cohort.outcome), bool), cohort.times
    responses = [
        Response(1.0 * (cohort.arm == k), cohort.arm <= k, True) for k in range(1, len(cohort.arms))
    ]
    if times:
        endings = [times.cause == EVENT, times.cause == COMPETING, times.lost]
        responses += [
            Response(own.astype(float), everyone, True, times.exit) for own in endings if own.any()
        ]
    else:
        responses += [
            *_parts(cohort.seen.astype(float), everyone),
            *_parts(cohort.outcome, cohort.seen),
        ]
    return [*responses, *_parts(cohort.resampling.mass, everyone)]


def _parts(values: Floats, rows: NDArray[np.bool_]) -> Iterator[Response]:
    """Whether it has each common value in turn and, if it has none of them, how large it is."""
    for taken in range(MOST_COMMON + 1):
        levels, counts = np.unique(values[rows], return_counts=True)
        if len(levels) < 2:
            return
        if len(levels) > 2 and (counts.max() < max(COMMON * rows.sum(), 2) or taken == MOST_COMMON):
            break
        yield Response(1.0 * (values == levels[counts.argmax()]), rows, True)
        rows = rows & (values != levels[counts.argmax()])
    if rows.sum() >= LEAST_ROWS and np.ptp(values[rows]) > 0:
        seen = _standardized(values[rows])
        if levels[0] > 0 and (skew := np.mean(seen**3)) > SKEWED:
            logged = _standardized(np.log(values[rows]))
            seen = logged if abs(np.mean(logged**3)) < skew / 2 else seen
        values = np.zeros(len(rows))
        values[rows] = seen
        yield Response(values, rows, False)


def _standardized(values: Floats) -> Floats:
    values = values / np.abs(values).max()  # or their squares may overflow
    return (values - values.mean()) / values.std()


@dataclass(frozen=True, eq=False)
class Likelihood:
    """One draw of a response's model. It is logistic, of proportional hazards, or linear.

    The last has Student's t for its errors, with each arm's own scale.
    """

    response: Response
    x: Predictors
    coefficients: Floats
    mode: Floats | None = None  # for the next fit to start from
    scale: Floats | None = None  # (patient,)
    degrees: float = np.inf
    baseline: Floats | None = None  # each patient's cumulative hazard

    @classmethod
    def draw(
        cls,
        response: Response,
        x: Predictors,
        rows: Rows,
        arm: Arms,
        start: Floats | None,
        rng: Generator,
    ) -> "Likelihood":
        """From the `rows`, in which the response varies."""
        y = response.values[rows]
        if response.exit is not None:
            posterior, baseline = models.proportional_hazards(x, rows, y, response.exit, start)
            return cls(response, x, posterior.draw(rng), posterior.mean, baseline=baseline)
        if response.binary:
            try:
                posterior = models.proportional_odds(x, rows, y.astype(np.intp), start)
            except TbpreportError as error:
                raise InputError(
                    f"Treatment or outcome cannot guide the imputation: {error}"
                ) from None
            drawn = posterior.draw(rng)
            drawn[0] -= drawn[-1]  # the threshold joins the intercept
            return cls(response, x, drawn[:-1], posterior.mean)
        drawn = models.linear(x, rows, y, rng)
        squares, members = np.maximum((y - x.times(rows, drawn)) ** 2, 1e-12), members_of(arm)
        variance = np.array(
            [squares[own if own.sum() >= LEAST_ROWS else ...].mean() for own in members[:, rows]]
        )
        kurtosis = np.mean((squares / variance[arm[rows]]) ** 2) - 3
        degrees = 4 + 6 / max(kurtosis, 0.01)
        scale = np.sqrt(variance * (degrees - 2) / degrees)[arm]
        return cls(response, x, drawn, None, scale, degrees)

    def residuals(self, rows: Rows) -> Floats:
        linear = self.x.times(rows, self.coefficients)
        if self.baseline is not None:
            return self.response.values[rows] - self.baseline[rows] * np.exp(np.minimum(linear, 30))
        return self.response.values[rows] - (
            special.expit(linear) if self.response.binary else linear
        )

    def log(self, rows: Rows, own: Rows, change: NDArray) -> NDArray:
        """For (row, candidate, predictor) changes to the `own` predictors, as (row, candidate).

        No product has two of those, so the linear predictor is linear in them.
        """
        block, plain = self.x.block(rows), self.x.plain
        slopes = np.zeros((plain, plain))
        slopes[*self.x.pairs] = PRODUCT * self.coefficients[plain:]
        slopes = self.coefficients[own] + block[:, :plain] @ (slopes[:, own] + slopes[own].T)
        linear = (change @ slopes[..., None].astype(np.float32))[..., 0]
        linear += (block @ self.coefficients)[:, None]
        y, seen = self.response.values[rows, None], self.response.rows[rows, None]
        if self.baseline is not None:
            return y * linear - self.baseline[rows, None] * np.exp(np.minimum(linear, 30))
        if self.scale is None:
            linear *= 1 - 2 * y
            return -np.log1p(np.exp(np.minimum(linear, 80))) * seen
        squares = ((y - linear) / self.scale[rows, None]) ** 2
        return -(self.degrees + 1) / 2 * np.log1p(squares / self.degrees) * seen


def with_products(
    x: Predictors, rows: Rows, residuals: Floats, owner: Rows, searches: int, rng: Generator
) -> Predictors:
    """With the few products of two predictors that a score test finds most clearly in `residuals`.

    Predictors that have the same `owner`, unless it is negative, are not multiplied.
    """
    some = rng.permutation(len(rows))[
        : int(np.clip(_SCREENED / searches / x.plain**2, 1000, 25_000))
    ]
    block = replace(x, pairs=x.pairs[:, :0]).block(rows[some]).astype(np.float32)
    weighted = block * residuals[some, None].astype(np.float32)
    # A product that few patients have seems sure of itself, unless they are given the usual noise.
    noise = (block**2).T @ np.maximum(weighted**2, block**2 * np.mean(residuals**2, dtype="f"))
    z = np.triu(np.abs(block.T @ weighted) / np.sqrt(noise + 1e-30))
    z[0] = z[*x.pairs] = z[(owner[:, None] == owner) & (owner >= 0)] = 0
    room = min(MOST_NEW, max(len(rows) // 10 - x.width, 0))
    best = np.argsort(-z, axis=None, kind="stable")[:room]
    best = best[z.ravel()[best] > np.sqrt(2 * np.log(1 + np.count_nonzero(z)))]
    return replace(x, pairs=np.hstack([x.pairs, np.unravel_index(best, z.shape)]))
