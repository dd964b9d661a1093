"""How well a predictor ranks patients by benefit. F is the distribution of H; ties are averaged."""

import numpy as np

from tbpreport.estimation.measures.ranking import Floats, Population


def concentration_of_benefit(population: Population) -> Floats:
    """Cb = 1 - E[B] / E[B η(H)] for each draw, where η = 2F - f (the paper's equations 3 and 5).

    A bootstrap draw of the distribution of H is discrete whether or not H is, so the term f is
    always kept. Without it (equation 4) a useless predictor would score about 2/n instead of 0.
    """
    ranked = _ranked_benefit(population)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(ranked == population.mean_benefit, 0, 1 - population.mean_benefit / ranked)


def concentration_from(qini: Floats, mean_benefit: Floats) -> Floats:
    """Cb = 2 Qini / (E[B] + 2 Qini)."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(qini == 0, 0, 2 * qini / (mean_benefit + 2 * qini))


def qini(population: Population) -> Floats:
    """∫ q TOC(q) dq = (E[B η(H)] - E[B]) / 2: Cb without its unstable ratio."""
    return (_ranked_benefit(population) - population.mean_benefit) / 2


def gap_factor(mass: Floats) -> float:
    """From Qini to the mean of B₁ - B₂ given H₁ > H₂, for levels with this `mass`."""
    return 4 / (1 - float(mass @ mass)) if len(mass) > 1 else 0.0


def targeting_curve(population: Population, q: Floats) -> Floats:
    """TOC(q) = E[B | F(H) ≥ 1 - q] - E[B] (Yadlowsky et al., 2025), as (draw, q)."""
    if len(population.levels) == 1:
        return np.zeros((len(population.mass), len(q)))
    pairs = zip(population.mass_below, population.benefit_below, strict=True)
    rest = np.array([np.interp(1 - q, mass, benefit) for mass, benefit in pairs])
    mean = population.mean_benefit[:, None]
    return (mean - rest) / q - mean


def autoc(population: Population) -> Floats:
    """∫ TOC(q) dq, exactly: the patient at top share q has weight -log(q) - 1."""
    if len(population.levels) == 1:
        return np.zeros(len(population.mass))
    q = (population.mass_below[:, -1:] + np.finfo(float).eps) - population.mass_below
    antiderivative = np.log(q)
    antiderivative *= q
    return np.vecdot(population.benefit / population.mass, np.diff(antiderivative))


def share_outside(cb: Floats) -> float:
    """The share of draws of Cb that are not in [0, 1)."""
    return float(np.mean(~((cb >= 0) & (cb < 1))))


def _ranked_benefit(population: Population) -> Floats:
    """E[B η(H)]: the mean benefit of whichever of two random patients has the higher prediction."""
    if len(population.levels) == 1:
        return population.mean_benefit
    below, benefit = population.mass_below, population.benefit
    return np.vecdot(benefit, below[:, :-1]) + np.vecdot(benefit, below[:, 1:])
