"""Calibration in single numbers, and what acting on the predictions is worth."""

from typing import Any

import numpy as np

from tbpreport.estimation.measures.ranking import Floats, Population


def calibration_in_the_large(population: Population) -> Floats:
    """E[B] - E[H]: negative when the predictor overstates the benefit."""
    return population.mean_benefit - population.mass @ population.levels


def calibration_slope(population: Population) -> Floats:
    """The slope of the least-squares line of B on H; NaN for a constant prediction."""
    if len(population.levels) == 1:
        return np.full(len(population.mass), np.nan)
    h = population.levels - population.levels[len(population.levels) // 2]
    mean = population.mass @ h
    covariance = population.benefit @ h - population.mean_benefit * mean
    return covariance / (population.mass @ (h * h) - mean**2)


def mean_absolute_error(population: Population, h: Floats, curve: Floats) -> Floats:
    """E|E[B | H] - H|, giving each patient the error of the (draw, point) curve's nearest point.

    Patients nearest to an undefined point are left out. Noise inflates this measure, so its
    interval excludes 0 even for a calibrated predictor.
    """
    mass, _ = population.between(np.r_[-np.inf, (h[1:] + h[:-1]) / 2, np.inf])
    error = np.abs(curve - h)
    with np.errstate(invalid="ignore"):
        return np.nansum(mass * error, axis=1) / np.sum(mass * ~np.isnan(error), axis=1)


def reaching(threshold: Any) -> Any:
    """The least prediction that reaches it. In single precision, 0.02 is a little less."""
    return threshold - np.abs(threshold) * float(np.finfo(np.float32).eps)


def net_benefit(population: Population, thresholds: Floats) -> Floats:
    """E[(B - t) 1(H ≥ t)], as (draw, t). Treating all gives E[B] - t, and treating none 0."""
    at = np.searchsorted(population.levels, reaching(thresholds))
    share = population.mass_below[:, -1:] - population.mass_below[:, at]
    return population.mean_benefit[:, None] - population.benefit_below[:, at] - thresholds * share


def decision(population: Population, threshold: float) -> dict[str, Floats]:
    """Treating where H ≥ t: those patients' mean benefit, and the gains in net benefit."""
    mass, benefit = population.between(np.array([-np.inf, reaching(threshold), np.inf]))
    spared, treated = (benefit - threshold * mass).T
    return {
        "benefit_of_treated": benefit[:, 1] / np.where(mass[:, 1] > 0, mass[:, 1], np.nan),
        "over_all": 0 - spared,
        "over_none": treated,
        "over_random": mass[:, 0] * benefit[:, 1] - mass[:, 1] * benefit[:, 0],
    }
