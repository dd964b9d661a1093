"""Calibration in single numbers, and what acting on the predictions is worth.

The examples have two patients, with predictions of 0.2 and 0.6 and scores of 0 and 1.
"""

from typing import Any

import numpy as np

from tbpreport.estimation.measures.ranking import Joint, Measure
from tbpreport.resampling import Floats


def calibration_in_the_large(joint: Joint) -> Floats:
    """E[G] - E[H] for each draw: negative when the predictor overstates.

    >>> calibration_in_the_large(Joint.of_patients([0.2, 0.6], [0, 1]))
    array([0.1])
    """
    return joint.mean - joint.mean_prediction


def observed_over_expected(joint: Joint) -> Floats:
    """E[G] / E[H] for each draw.

    >>> observed_over_expected(Joint.of_patients([0.2, 0.6], [0, 1]))
    array([1.25])
    """
    return joint.mean * _reciprocal(joint.mean_prediction)


def calibration_slope(joint: Joint) -> Floats:
    """Cov(G, H) / Var(H) for each draw: the slope of the least-squares line. NaN for a constant.

    >>> calibration_slope(Joint.of_patients([0.2, 0.6], [0, 1]))
    array([2.5])
    """
    if len(joint.levels) == 1:
        return np.full(len(joint.mass), np.nan)
    h = joint.levels - joint.levels[len(joint.levels) // 2]
    mean = joint.mass @ h
    covariance = joint.score @ h - joint.mean * mean
    return covariance / (joint.mass @ (h * h) - mean**2)


def intercept(joint: Joint) -> Floats:
    """E[G] - slope · E[H] for each draw: that line's value at 0."""
    return joint.mean - calibration_slope(joint) * joint.mean_prediction


def brier_score(joint: Joint) -> Floats:
    """E[(Y - H)²] = E[G (1 - 2H) + H²] for each draw, of a risk H. It uses that Y² = Y.

    >>> brier_score(Joint.of_patients([0.2, 0.6], [0, 1]))
    array([0.1])
    """
    return joint.score @ (1 - 2 * joint.levels) + joint.mass @ joint.levels**2


def _reciprocal(values: Floats) -> Floats:
    return 1 / np.where(values == 0, np.nan, values)


def _equal_weights(joint: Joint) -> Floats:
    return np.ones(len(joint.levels))


def _slope_weights(joint: Joint) -> Floats:
    centred = joint.levels - joint.mean_prediction
    return centred / (joint.mass[0] @ centred**2 or np.inf)


MEASURES = {
    "mean": Measure(lambda joint: joint.mean.copy(), _equal_weights),
    "calibration_in_the_large": Measure(calibration_in_the_large, _equal_weights),
    "observed_over_expected": Measure(
        observed_over_expected,
        lambda joint: _equal_weights(joint) * _reciprocal(joint.mean_prediction),
        unitless=True,
    ),
    "calibration_slope": Measure(calibration_slope, _slope_weights, unitless=True),
    "intercept": Measure(intercept, lambda j: 1 - j.mean_prediction * _slope_weights(j)),
    "brier_score": Measure(brier_score, lambda joint: 1 - 2 * joint.levels, unitless=True),
}


def mean_absolute_error(joint: Joint, h: Floats, curve: Floats) -> Floats:
    """E|E[G | H] - H|, giving each patient the error of the (draw, point) curve's nearest point.

    Patients nearest to an undefined point are left out. Noise inflates this measure, so its
    interval excludes 0 even for a calibrated predictor.
    """
    mass, _ = joint.between(np.r_[-np.inf, (h[1:] + h[:-1]) / 2, np.inf])
    error = np.abs(curve - h)
    with np.errstate(invalid="ignore"):
        return np.nansum(mass * error, axis=1) / np.sum(mass * ~np.isnan(error), axis=1)


def reaching(threshold: Any) -> Any:
    """The least prediction that reaches it. In single precision, 0.02 is a little less."""
    return threshold - np.abs(threshold) * float(np.finfo(np.float32).eps)


def net_benefit(joint: Joint, thresholds: Floats) -> Floats:
    """E[(G - t) 1(H ≥ t)], as (draw, t). Treating all gives E[G] - t, and treating none 0.

    >>> net_benefit(Joint.of_patients([0.2, 0.6], [0, 1]), np.array([0.1, 0.5]))
    array([[0.4 , 0.25]])
    """
    first = np.searchsorted(joint.levels, reaching(thresholds))
    share = joint.mass_below[:, -1:] - joint.mass_below[:, first]
    return joint.mean[:, None] - joint.score_below[:, first] - thresholds * share


def decision(joint: Joint, threshold: float) -> dict[str, Floats]:
    """Treating where H ≥ t: those patients' mean benefit, and the gains in net benefit."""
    mass, benefit = joint.between(np.array([-np.inf, reaching(threshold), np.inf]))
    (share_spared, share_treated), (forgone, gained) = mass.T, benefit.T
    return {
        "benefit_of_treated": gained / np.where(share_treated > 0, share_treated, np.nan),
        "over_all": threshold * share_spared - forgone,
        "over_none": gained - threshold * share_treated,
        "over_random": share_spared * gained - share_treated * forgone,
    }


def probability_best(over_all: Floats, over_none: Floats) -> float:
    """The share of draws in which neither treating all nor treating none beats the predictor."""
    return float(np.mean(np.heaviside(np.minimum(over_all, over_none), 1)))


def value_of_information(over_all: Floats, over_none: Floats) -> float:
    """EVPI = E max NB - max E NB, over the three strategies (Sadatsafavi et al., 2023).

    >>> value_of_information(np.array([0.3, -0.1]), np.array([0.2, 0.2]))
    0.05
    """
    gains = -np.array([0 * over_all, over_all, over_none]).reshape(3, -1)  # over the predictor's
    return float(gains.max(axis=0).mean() - gains.mean(axis=1).max())
