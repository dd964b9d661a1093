"""How well a predictor ranks patients. F is the distribution of H; ties are averaged.

The examples have two patients, with predictions of 0.2 and 0.6 and scores of 0 and 1.
"""

import numpy as np

from tbpreport.estimation.measures.ranking import Joint, Measure
from tbpreport.resampling import Floats


def concentration_of_benefit(joint: Joint) -> Floats:
    """Cb = 1 - E[G] / E[G η(H)] for each draw, where η = 2F - f (the paper's equations 3 and 5).

    A bootstrap draw of the distribution of H is discrete whether or not H is, so the term f is
    always kept. Without it (equation 4) a useless predictor would score about 2/n instead of 0.

    >>> concentration_of_benefit(Joint.of_patients([0.2, 0.6], [0, 1])).round(3)
    array([0.333])
    """
    ranked = _ranked_score(joint)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(ranked == joint.mean, 0, 1 - joint.mean / ranked)


def concentration_from(qini: Floats, mean_benefit: Floats) -> Floats:
    """Cb = 2 Qini / (E[G] + 2 Qini)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(qini == 0, 0, 2 * qini / (mean_benefit + 2 * qini))


def qini(joint: Joint) -> Floats:
    """∫ q TOC(q) dq = (E[G η(H)] - E[G]) / 2: Cb without its unstable ratio.

    >>> qini(Joint.of_patients([0.2, 0.6], [0, 1]))
    array([0.125])
    """
    return (_ranked_score(joint) - joint.mean) / 2


def gap(joint: Joint) -> Floats:
    """E[G₁ - G₂ | H₁ > H₂] = 4 Qini / P(H₁ ≠ H₂) for each draw.

    >>> gap(Joint.of_patients([0.2, 0.6], [0, 1]))
    array([1.])
    """
    return _gap_factor(joint) * qini(joint)


def auc_from(qini: Floats, risk: Floats) -> Floats:
    """P(H₁ > H₂ | Y₁ = 1, Y₂ = 0), with ties counting half: 1/2 + Qini / (risk (1 - risk)).

    Two patients are independent, so each pair counts by G₁ (1 - G₂), and the sum over all pairs is
    that of Qini. A draw whose risk is 0 or 1, or beyond, knows of no pair and gives 1/2.

    >>> joint = Joint.of_patients([0.2, 0.6], [0, 1])
    >>> auc_from(qini(joint), joint.mean)
    array([1.])
    """
    pairs = risk * (1 - risk)
    return 0.5 + qini / np.where(pairs > 0, pairs, np.inf)


def targeting_curve(joint: Joint, q: Floats) -> Floats:
    """TOC(q) = E[G | F(H) ≥ 1 - q] - E[G] (Yadlowsky et al., 2025), as (draw, q)."""
    if len(joint.levels) == 1:
        return np.zeros((len(joint.mass), len(q)))
    pairs = zip(joint.mass_below, joint.score_below, strict=True)
    rest = np.array([np.interp(1 - q, mass, score) for mass, score in pairs])
    mean = joint.mean[:, None]
    return (mean - rest) / q - mean


def autoc(joint: Joint) -> Floats:
    """∫ TOC(q) dq, exactly: the patient at top share q has weight -log(q) - 1."""
    if len(joint.levels) == 1:
        return np.zeros(len(joint.mass))
    q = (joint.mass_below[:, -1:] + np.finfo(float).eps) - joint.mass_below
    antiderivative = np.log(q)
    antiderivative *= q
    return np.vecdot(joint.score / joint.mass, np.diff(antiderivative))


def share_outside(cb: Floats) -> float:
    """The share of draws of Cb that are not in [0, 1)."""
    return float(np.mean(~((cb >= 0) & (cb < 1))))


def _ranked_score(joint: Joint) -> Floats:
    """E[G η(H)]: the mean score of whichever of two random patients has the higher prediction."""
    if len(joint.levels) == 1:
        return joint.mean
    below, score = joint.mass_below, joint.score
    return np.vecdot(score, below[:, :-1]) + np.vecdot(score, below[:, 1:])


def _gap_factor(joint: Joint) -> float:
    return 4 / joint.untied if joint.untied else 0.0


def _rank_weights(joint: Joint) -> Floats:
    """F - f/2 - 1/2."""
    return joint.mass_below[0, 1:] - joint.mass[0] / 2 - 0.5


MEASURES = {  # these see only the order of the predictions
    "qini": Measure(qini, _rank_weights),
    "gap": Measure(gap, lambda joint: _gap_factor(joint) * _rank_weights(joint)),
    "autoc": Measure(autoc),
    "cb": Measure(
        concentration_of_benefit,
        derived=lambda of: concentration_from(of["qini"], of["mean"]),
        unitless=True,
    ),
    "auc": Measure(
        lambda joint: auc_from(qini(joint), joint.mean),
        derived=lambda of: auc_from(of["qini"], of["mean"]),
        unitless=True,
    ),
}
