"""ACCEPT: the 12-month risk of a COPD exacerbation.

Version 1 is the model of Adibi et al. (Lancet Respir Med 2020; 8: 1013-21) and version 2 its
recalibration by Safari et al. (eClinicalMedicine 2022; 51: 101574). The constants, and the grid
that weighs a patient's history, are those of the authors' R package `accept` 1.2.0.
"""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline
from scipy.special import log_expit

from tbpreport.cautions import Caution
from tbpreport.errors import InputError
from tbpreport.study.copd.surface import interpolated

Floats = NDArray[np.float64]

INTERCEPTS = (-0.2014, -3.6901)
TERMS = {  # input: divisor, coefficient of the rate, coefficient of severity
    "male": (1, -0.1855, 0.4255),
    "age": (10, -0.00823, 0.09545),
    "smoker": (1, -0.1867, 0.4211),
    "oxygen": (1, 0.1209, 0.546),
    "statin": (1, 0.1359, 0.2326),
    "LAMA": (1, 0.1678, -0.1638),
    "LABA": (1, 0.1137, 0.05466),
    "ICS": (1, 0.279, 0.2677),
    "FEV1": (100, -0.5584, -0.8095),
    "BMI": (10, -0.1333, -0.09666),
    "SGRQ": (10, 0.1064, 0.1781),
}
INDICATORS = ("male", "smoker", "oxygen", "statin", "LAMA", "LABA", "ICS")
TOTAL, SEVERE = "LastYrExacCount", "LastYrSevExacCount"
RANGES = {"age": (40, 90), "FEV1": (10, 120), "BMI": (10, 60), "SGRQ": (0, 100)}
SGRQ_FROM = {"CAT": (18.87, 1.53), "mMRC": (20.43, 14.77)}  # intercept and slope
MOST_LITRES = 8  # above any FEV1 in litres, and below the model's range in percent

SHAPE = 0.9706
COVARIANCE = np.array([[0.6855, 0.08772], [0.08772, 2.2494]])
RECALIBRATION = CubicSpline(
    [0.329367, 0.7145958, 0.9912697, 1.4652412, 4.068048],
    [0.065181990, 0.478031459, 0.866753388, 1.535738323, 5.257477646],
    bc_type="natural",
)

_U, _V = (np.linspace(-2 * variance, 2 * variance, 100) for variance in np.diag(COVARIANCE))
_NODES = np.stack(np.meshgrid(_U, _V, indexing="ij"), axis=-1)
_LOG_PRIOR = -0.5 * ((_NODES @ np.linalg.inv(COVARIANCE)) * _NODES).sum(axis=-1)


class LitresWarning(UserWarning):
    """Some values of FEV1 look like litres, where percent of predicted is needed."""


def accept_risk(frame: pd.DataFrame, version: int = 2) -> Floats:
    """Each row's chance of at least one exacerbation in 12 months, without azithromycin.

    It is π12 = 1 − exp(−R), for the rate R of Adibi et al. (2020) or Safari et al. (2022).

    Parameters
    ----------
    frame
        `male`, `smoker`, `oxygen`, `statin`, `LAMA`, `LABA` and `ICS` (0 or 1); `age` (years);
        `FEV1` (percent of predicted); `BMI`; `SGRQ`, or without that column `CAT` or `mMRC`;
        `LastYrExacCount`, and `LastYrSevExacCount` for the severe ones among them.
        Values outside the intended ranges are used as they stand: `input_ranges` counts them.
    version
        1 for the original model, 2 for the recalibrated one.

    Returns
    -------
    ndarray
        A probability for each row.

    Warns
    -----
    LitresWarning
        If any FEV1 looks like litres.

    Examples
    --------
    >>> row = dict.fromkeys(INDICATORS, 1) | {"age": 70, "FEV1": 40, "BMI": 25, "SGRQ": 50}
    >>> frame = pd.DataFrame(row | {TOTAL: [0, 2], SEVERE: 0})  # synthetic
    >>> accept_risk(frame).round(2)
    array([0.53, 0.83])
    """
    return -np.expm1(-exacerbation_rate(frame, version))


def exacerbation_rate(frame: pd.DataFrame, version: int = 2) -> Floats:
    """Expected exacerbations a year, R, for the input of `accept_risk`; π12 = 1 − exp(−R)."""
    if version not in (1, 2):
        raise InputError(f"ACCEPT has no version {version!r} here. Choose 1 or 2.")
    inputs = _checked(frame)
    if caution := litres_caution(inputs["FEV1"]):
        warnings.warn(caution.message, LitresWarning, stacklevel=3)
    eta, xi = (np.full(len(frame), intercept) for intercept in INTERCEPTS)
    for name, (divisor, of_rate, of_severity) in TERMS.items():
        eta += of_rate / divisor * inputs[name]
        xi += of_severity / divisor * inputs[name]
    rate = _posterior_rate(eta, xi, inputs[SEVERE], severe=True)
    rate += _posterior_rate(eta, xi, inputs[TOTAL] - inputs[SEVERE], severe=False)
    return rate if version == 1 else _recalibrated(rate)


def litres_caution(fev1: Floats) -> Caution | None:
    """A caution if any of these values is too small to be a percentage."""
    count = int(np.sum(fev1 < MOST_LITRES))
    if not count:
        return None
    counts = {"in_litres": count, "observed": len(fev1)}
    return Caution("fev1_in_litres", {"limit": MOST_LITRES}, counts)


def numbers(frame: pd.DataFrame, name: str, complete: bool = True) -> Floats:
    """A numeric column, which must be there and, if `complete`, finite throughout."""
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"ACCEPT takes a pandas DataFrame, not {type(frame).__name__}.")
    if (copies := list(frame.columns).count(name)) != 1:
        raise InputError(f"ACCEPT needs one column named {name!r}, and the table has {copies}.")
    try:
        values = frame[name].astype("float64").to_numpy()
    except (TypeError, ValueError):
        raise InputError(f"Column {name!r} is not numeric. Code it as numbers.") from None
    if complete and (count := np.sum(~np.isfinite(values))):
        raise InputError(
            f"Column {name!r} is missing or infinite in {count:,} of {len(values):,} rows. "
            "Impute or correct those values first."
        )
    return values


def indicator(frame: pd.DataFrame, name: str) -> Floats:
    """A complete column of zeros and ones."""
    values = numbers(frame, name)
    if (other := (values != 0) & (values != 1)).any():
        raise InputError(f"Column {name!r} holds {values[other][0]:g}. Code it as 0 or 1.")
    return values


def sgrq(frame: pd.DataFrame, complete: bool = True) -> Floats:
    """The SGRQ column, or without one its conversion from CAT or else mMRC."""
    for name, (intercept, slope) in SGRQ_FROM.items():
        if "SGRQ" not in frame and name in frame:
            return intercept + slope * numbers(frame, name, complete)
    return numbers(frame, "SGRQ", complete)


def _checked(frame: pd.DataFrame) -> dict[str, Floats]:
    inputs = {name: indicator(frame, name) for name in INDICATORS}
    inputs |= {name: numbers(frame, name) for name in ("age", "FEV1", "BMI", TOTAL, SEVERE)}
    if count := np.sum((inputs[SEVERE] < 0) | (inputs[SEVERE] > inputs[TOTAL])):
        raise InputError(
            f"In {count:,} rows {SEVERE} is not between 0 and {TOTAL}. "
            f"{TOTAL} must count moderate and severe exacerbations together."
        )
    return inputs | {"SGRQ": sgrq(frame)}


def _posterior_rate(eta: Floats, xi: Floats, counts: Floats, severe: bool) -> Floats:
    """The rate of one kind of exacerbation, given last year's count of that kind."""
    log_rate = np.empty(len(eta))
    for count in pd.unique(counts):
        rows = np.flatnonzero(counts == count)
        exact = partial(_log_mean_rate, count=count, sign=1 if severe else -1)
        log_rate[rows] = interpolated(exact, eta[rows], xi[rows])
    with np.errstate(over="ignore"):
        return np.exp(log_rate)


def _log_mean_rate(eta: Floats, xi: Floats, count: float, sign: int) -> Floats:
    """log(Σ w A^(count+1) exp(−A) / Σ w A^count exp(−A)) over the grid, free of overflow.

    A = exp(γ (η + u)) expit(sign (ξ + v)) is a scale times a factor in u and a factor in v.
    """
    in_u = np.exp(SHAPE * _U)
    base = _LOG_PRIOR + count * SHAPE * _U[:, None]
    log_share = log_expit(sign * (xi[:, None] + _V))
    largest = log_share.max(axis=1)
    log_share -= largest[:, None]
    log_scale = SHAPE * eta + largest
    scales = np.exp(np.minimum(log_scale, 600))  # by then the lowest A has all the weight
    means = np.empty(len(eta))
    for row, (scale, log_v) in enumerate(zip(scales, log_share, strict=True)):
        in_v = np.exp(log_v)
        weight = np.multiply.outer(in_u, -scale * in_v)
        weight += base
        weight += count * log_v
        weight -= weight.max()
        np.exp(weight, out=weight)
        means[row] = in_u @ weight @ in_v / weight.sum()
    return log_scale + np.log(means)


def _recalibrated(rate: Floats) -> Floats:
    """ACCEPT 2's spline, continued along its end tangents and floored at zero."""
    first, last = RECALIBRATION.x[[0, -1]]
    inside = np.clip(rate, first, last)
    slope = np.where(rate < first, RECALIBRATION(first, 1), RECALIBRATION(last, 1))
    return np.maximum(RECALIBRATION(inside) + slope * (rate - inside), 0)
