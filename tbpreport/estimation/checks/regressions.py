"""The cross-check's models: penalized regressions on linear splines of the covariates."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize, sparse, special

from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.resampling import Flags, Floats, Rows

LEAST_FOR_SPLINES = 200  # patients in each arm
MOST_SPLINES = 30  # covariates; the time grows with the square of the columns
Design = NDArray[np.float32]


def design_of(cohort: Cohort, more: NDArray | Sequence[NDArray] = ()) -> Design:
    """An intercept, every covariate, the splines of some, and `more` columns."""
    matrix = encode(cohort.covariates)[0]
    splines = np.bincount(cohort.arm).min() >= LEAST_FOR_SPLINES and _worth_bending(matrix, cohort)
    return _design(chain(_columns(matrix, splines), more), len(matrix), matrix.shape[1] + len(more))


def linear_design(matrix: Floats) -> Design:
    """An intercept and the columns, scaled."""
    return _design(_columns(matrix, False), *matrix.shape)


def _worth_bending(matrix: Floats, cohort: Cohort) -> Flags | bool:
    """The covariates whose splines explain most of an arm or the outcome, each taken alone."""
    if matrix.shape[1] <= MOST_SPLINES:
        return True
    outcome = np.nan_to_num(cohort.outcome - np.nanmean(cohort.outcome))
    responses = np.column_stack([*cohort.members[1:], outcome / (np.abs(outcome).max() or 1)])
    responses -= responses.mean(axis=0)
    responses /= responses.std(axis=0).clip(1e-12)
    explained = np.full(matrix.shape[1], -np.inf)
    for at, column in enumerate(matrix.T):
        if len(own := list(_columns(column[:, None], True))) > 2:
            x = np.array(own, float)
            x -= x.mean(axis=1, keepdims=True)
            moments = x @ responses
            explained[at] = np.sum(moments * np.linalg.lstsq(x @ x.T, moments)[0], axis=0).max()
    return explained >= np.sort(explained)[-MOST_SPLINES]


def _design(columns: Iterable[NDArray], rows: int, variables: int) -> Design:
    """An intercept and the `columns`, at most five for each variable."""
    matrix, used = np.empty((rows, 1 + 5 * variables), np.float32, order="F"), 0
    for used, column in enumerate(chain([np.ones(1)], columns)):
        matrix[:, used] = column
    return matrix[:, : used + 1]  # the rest was never touched, and takes no memory


def _columns(matrix: Floats, splines: Flags | bool) -> Iterator[NDArray]:
    """Scaled columns and their splines; a missing value becomes the mean, with an indicator."""
    for column, bent in zip(matrix.T, np.broadcast_to(splines, matrix.shape[1]), strict=True):
        missing = np.isnan(column)
        known = column[~missing]
        if len(known) == 0 or np.ptp(known) == 0:
            if 0 < len(known) < len(column):  # such as a tick box: 1 or empty
                yield missing
            continue
        distinct, unit = len(np.unique(known[:10_000])), np.abs(known).max()
        column, known = column / unit, known / unit  # or their squares may overflow or vanish
        scaled = (column - known.mean()) / (2 * known.std() if distinct > 2 else np.ptp(known))
        scaled[missing] = 0
        knots = np.quantile(scaled, [0.25, 0.5, 0.75] if bent and distinct > 10 else [])
        extra = [np.maximum(scaled - knot, 0) for knot in np.unique(knots)]
        yield from (term for term in (scaled, *extra, missing) if term.any())


def times(design: Design, held: Flags, beta: Floats) -> Floats:
    """``design[held] @ beta``, without a copy of those rows."""
    rows = np.flatnonzero(held)
    return sum(
        (column[rows] * b for column, b in zip(design.T, beta, strict=True)), np.zeros(len(rows))
    )


class Terms:
    """The columns ``[design[patient], by_row]``. A patient's many rows cost no more than one."""

    def __init__(self, design: Design, patient: Rows, by_row: NDArray | None = None) -> None:
        distinct, self._patient = np.unique(patient, return_inverse=True)
        self._single = design[distinct]
        self._x = self._single.astype(float)
        self._own = np.empty((len(patient), 0)) if by_row is None else by_row.astype(float)
        self._totals = sparse.csr_array(
            (np.ones(len(patient)), (self._patient, np.arange(len(patient))))
        )
        self.count = design.shape[1] + self._own.shape[1]

    def linear(self, beta: Floats) -> Floats:
        shared, own = np.split(beta, [self._x.shape[1]])
        return (self._x @ shared)[self._patient] + self._own @ own

    def against(self, values: NDArray) -> Floats:
        return np.r_[(self._totals @ values) @ self._x, values @ self._own]

    def products(self, weights: Floats, exact: bool) -> Floats:
        """Of each pair of columns. Unless `exact`, most are in single precision."""
        x, own = self._x if exact else self._single, self._own * weights[:, None]
        x = x * np.sqrt(self._totals @ weights).astype(x.dtype)[:, None]
        mixed = (self._totals @ own).T @ self._x
        return np.block([[x.T @ x, mixed.T], [mixed, own.T @ self._own]])


def coefficients(terms: Terms, y: NDArray, binary: bool) -> Floats:
    """Linear or logistic ones, which a weak prior keeps finite and unique.

    The logistic prior is worth one event and one non-event to each slope (Greenland, 2007), and
    half that to the intercept. A trust region damps the steps: a full Newton step overshoots a
    strong predictor of a rare event.
    """
    y, slopes = y.astype(float), np.arange(terms.count) > 0
    if not binary:
        products = terms.products(np.ones(len(y)), exact=True) + np.diag(0.01 * slopes)
        return linalg.cho_solve(linalg.cho_factor(products), terms.against(y))
    prior = np.where(slopes, 1, 0.5)

    def loss(beta: Floats) -> tuple[float, Floats]:
        eta = terms.linear(beta)
        value = np.logaddexp(0, eta).sum() - y @ eta + prior @ (2 * np.logaddexp(0, beta) - beta)
        return value, terms.against(special.expit(eta) - y) + prior * np.tanh(beta / 2)

    def curvature(beta: Floats) -> Floats:
        p, q = special.expit(terms.linear(beta)), special.expit(beta)
        return terms.products(p * (1 - p), exact=False) + np.diag(2 * prior * q * (1 - q))

    start = ~slopes * special.logit((y.sum() + 0.5) / (len(y) + 1))
    options = {"initial_trust_radius": 4, "gtol": 1e-3}
    return optimize.minimize(
        loss, start, method="trust-exact", jac=True, hess=curvature, options=options
    ).x
