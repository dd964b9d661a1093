"""A synthetic patient table with a known benefit for every patient.

It is tuned to the published figures in `TUNED_TO`, so agreeing with those replicates nothing.
With h the predicted benefit on complete covariates:

    P(treated)        = other_medications × expit(c + β·covariates)
    risk if untreated = h + (1 − h) expit(a + 20 h + b × burden(Z))
    benefit           = h × the scenario's share

No share exceeds 1, so both risks lie in [0, 1]. β reproduces the treated arm of Table 1, and a
and b the two outcome rates under the attenuated scenario. They are solved on a reference sample
that is the same for every seed, size and scenario.
"""

import warnings
from dataclasses import dataclass
from functools import cache
from numbers import Real

import numpy as np
import pandas as pd
from scipy.optimize import brentq, fsolve
from scipy.special import expit, softmax

from tbpreport.errors import InputError, require_whole, suggest
from tbpreport.study.copd import published
from tbpreport.study.copd.accept import LitresWarning
from tbpreport.study.copd.predictor import predicted_benefit
from tbpreport.study.copd.synthetic_covariates import draw_covariates
from tbpreport.study.copd.variables import COLUMNS, FIRST_SYNTHETIC_PATID, INCOMPLETE

SCENARIOS = {
    "attenuated": published.ESTIMATED_BENEFIT["mean"] / published.PREDICTED_BENEFIT["mean"],
    "calibrated": 1.0,
    "no_effect": 0.0,
}
TUNED_TO = {
    "patients": "the number of patients",
    "treated": "the expected number treated",
    "table_one": "Table 1's means and percentages in both arms, and its untreated arm's SDs",
    "outcome_rates": "the outcome rate in each arm (attenuated scenario)",
    "missing": "the shares of missing BMI, FEV1, MRC grade and deprivation",
    "ranges": "the limits of FEV1 and, roughly, of BMI",
    "correlations": "the four correlations in Appendix D",
    "predicted_benefit": "the mean and SD of h, which guided the choice of ACCEPT variant",
    "mean_benefit": "the mean benefit (attenuated scenario)",
    "confounding": "the downward bias from leaving out Z",
}
TRUTH = ("true_benefit", "true_risk", "true_propensity", *(f"complete_{v}" for v in INCOMPLETE))

# Assumed relative weights on the log-odds of the outcome
_BURDEN = {
    "other_medications": 0.5,
    "pneumonia": 0.5,
    "bronchiectasis": 1.0,
    "tuberculosis": 0.6,
    "asthma": 0.3,
    "heart_failure": 0.6,
    "ischaemic_heart_disease": 0.2,
    "lung_cancer": 1.2,
    "imd": -0.05,
}
_RISK_SLOPE = 20.0
_REFERENCE_SIZE = 80_000


@dataclass(frozen=True)
class _Model:
    treatment: np.ndarray
    intercept: float
    confounding: float


def synthesize_patients(
    patients: int = published.PATIENTS,
    scenario: str = "attenuated",
    seed: int = 1,
    treated: float | None = None,
) -> pd.DataFrame:
    """A synthetic patient table, tuned to the summaries of Xia et al. that `TUNED_TO` lists.

    Parameters
    ----------
    patients, seed
        The number of rows, and the seed of their random values.
    scenario
        The true benefit is about 0.3 h ("attenuated"), h ("calibrated") or 0 ("no_effect").
    treated
        The expected number treated, by default the paper's share.

    Returns
    -------
    DataFrame
        The patient table, followed by the columns in `TRUTH`. `true_risk` is the risk without
        treatment.

    Examples
    --------
    >>> table = synthesize_patients(500, "no_effect", treated=50)
    >>> len(table), bool(table["true_benefit"].any())
    (500, False)
    """
    return draw_patients(patients, scenario, seed, treated).drop(columns="index_date")


def draw_patients(patients: int, scenario: str, seed: int, treated: float | None) -> pd.DataFrame:
    """The table of `synthesize_patients`, with each patient's `index_date`."""
    _check(patients, scenario, seed)
    if treated is None:
        treated = patients * published.ARM_SIZES[1] / published.PATIENTS
    rng = np.random.default_rng(seed)
    model = _tuned_model()
    table = draw_covariates(patients, rng)
    h = _predicted(table)
    propensity = _propensity(table, model.treatment, treated)
    risk = _untreated_risk(h, _burden(table), model.intercept, model.confounding)
    benefit = SCENARIOS[scenario] * h
    treatment = (rng.random(patients) < propensity).astype(np.int64)
    table = table.assign(
        patid=(FIRST_SYNTHETIC_PATID + np.arange(patients)).astype(str),
        azithromycin=treatment,
        outcome=(rng.random(patients) < risk - treatment * benefit).astype(np.int64),
        true_benefit=benefit,
        true_risk=risk,
        true_propensity=propensity,
    )
    _hide_values(table, rng)
    return table[[*COLUMNS, *TRUTH, "index_date"]]


def _check(patients: int, scenario: str, seed: int) -> None:
    if scenario not in SCENARIOS:
        raise InputError(f"There is no scenario {scenario!r}. {suggest(scenario, SCENARIOS)}")
    for name, value, least in (("patients", patients, 20), ("seed", seed, 0)):
        require_whole(name, value, least)


def _predicted(table: pd.DataFrame) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LitresWarning)  # the litres are planted on purpose
        return predicted_benefit(table)


def _indications(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """What treatment depends on (patient, term), and each term's mean in the treated arm."""
    size = published.ARM_SIZES[1]
    terms = [
        ((table[name] - mean) / sd, (treated_mean - mean) / sd)
        for name, ((mean, sd), (treated_mean, _)) in published.MEANS.items()
    ]
    terms += [
        (table[name], counts[1] / size)
        for name, counts in published.COUNTS.items()
        if name != "other_medications"
    ]
    terms += [
        (table[name] == level, count / size)
        for name, counts in published.LEVELS.items()
        for level, count in enumerate(counts[1][1:], 2)
    ]
    columns, targets = zip(*terms, strict=True)
    return np.array(columns, dtype=float).T, np.array(targets)


def _tilt(terms: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """Coefficients β such that weights exp(β·terms) give the target means (Newton's method)."""
    beta = np.zeros(len(targets))
    for _ in range(50):
        weights = softmax(terms @ beta)
        means = weights @ terms
        covariance = (terms.T * weights) @ terms - np.outer(means, means)
        step = np.linalg.solve(covariance, targets - means)
        beta += step / max(1.0, np.abs(step).max())
        if np.abs(step).max() < 1e-6:
            break
    return beta


@cache
def _tuned_model() -> _Model:
    reference = draw_covariates(_REFERENCE_SIZE, np.random.default_rng([0, 1]))
    terms, targets = _indications(reference[reference["other_medications"] == 1])
    beta = _tilt(terms, targets)
    share = published.ARM_SIZES[1] / published.PATIENTS
    propensity = _propensity(reference, beta, share * _REFERENCE_SIZE)
    h, burden = _predicted(reference), _burden(reference)

    def gaps(parameters: np.ndarray) -> np.ndarray:
        risk = _untreated_risk(h, burden, *parameters)
        untreated = np.average(risk, weights=1 - propensity)
        treated = np.average(risk - SCENARIOS["attenuated"] * h, weights=propensity)
        return np.array([untreated, treated]) - np.divide(published.OUTCOMES, published.ARM_SIZES)

    return _Model(beta, *fsolve(gaps, [-3.0, 1.0]))


def _propensity(table: pd.DataFrame, beta: np.ndarray, treated: float) -> np.ndarray:
    possible = table["other_medications"].to_numpy() == 1
    if not isinstance(treated, Real) or not 0 < treated < possible.sum():
        raise InputError(
            f"treated is {treated!r}. Give a number above 0 and below {possible.sum():,}: only "
            "patients on other medications can be treated."
        )
    propensity = np.zeros(len(table))
    propensity[possible] = _with_mean(
        _indications(table[possible])[0] @ beta, treated / possible.sum()
    )
    return propensity


def _with_mean(score: np.ndarray, mean: float) -> np.ndarray:
    """Probabilities expit(c + score), with c such that they average `mean`."""
    return expit(score + brentq(lambda c: expit(score + c).mean() - mean, -60, 60))


def _burden(table: pd.DataFrame) -> np.ndarray:
    return table[list(_BURDEN)].to_numpy(float) @ np.array(list(_BURDEN.values()))


def _untreated_risk(h: np.ndarray, burden: np.ndarray, a: float, b: float) -> np.ndarray:
    return h + (1 - h) * expit(a + _RISK_SLOPE * h + b * burden)


def _hide_values(table: pd.DataFrame, rng: np.random.Generator) -> None:
    """Missing at random: likelier in early years, in the young, and without inhalers."""
    score = 0.08 * table["year"] - 0.01 * table["age"] - 0.3 * table["lama"] + 0.3 * table["severe"]
    for name in INCOMPLETE:
        chance = _with_mean(score.to_numpy(), published.MISSING[name])
        table[f"complete_{name}"] = table[name]
        table[name] = table[name].mask(rng.random(len(table)) < chance)
