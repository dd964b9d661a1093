"""The synthetic COPD cohort as a design, on which to ask what it could have told."""

import warnings
from functools import lru_cache

from tbpreport.bart.propensity import fit_propensity
from tbpreport.power_analysis import Design
from tbpreport.study.copd.accept import LitresWarning
from tbpreport.study.copd.predictor import predicted_benefit
from tbpreport.study.copd.synthetic import synthesize_patients
from tbpreport.study.copd.variables import X, Z


@lru_cache(maxsize=1)
def synthetic_design(patients: int, treated: float | None, seed: int = 1) -> Design:
    """Its covariates are complete, so the cohort can tell more than one with gaps would."""
    table = synthesize_patients(patients, "calibrated", seed, treated)
    table = table.assign(
        **{name: table[f"complete_{name}"] for name in ("bmi", "fev1", "mrc", "imd")}
    )
    covariates, arm = table[[*X, *Z]].astype(float), table.azithromycin.to_numpy() == 1
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LitresWarning)  # the litres are planted on purpose
        h = predicted_benefit(table)
    propensity = fit_propensity(covariates.to_numpy(), arm, seed).mean
    return Design(covariates, arm, propensity, h, table.true_risk.to_numpy(), None, "worse")
