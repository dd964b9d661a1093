"""Imputing a cohort's covariates in a way that keeps any modification of the effect."""

from dataclasses import replace

import numpy as np
import pandas as pd

from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.cohort.event_times import imputation_terms
from tbpreport.cohort.imputation.chains import impute

LEAST_OBSERVED = 30  # values of each incomplete covariate, for an arm to have its own model
PER_COLUMN = 3  # and so many for each column that predicts it


def impute_cohort(
    cohort: Cohort, imputations: int, seed: int, progress: bool | None
) -> tuple[Cohort, ...]:
    """Impute within each arm, with the outcome and any sampling weight among the predictors.

    One model for both arms would give a covariate the same relation to the outcome in each. An
    arm that is too small for its own gets such a model, with the product of arm and outcome.
    """
    x, y, treated = cohort.covariates, cohort.outcome, cohort.treatment
    table = x.reset_index(drop=True)
    known = {"(outcome)": y, "(weight)": np.log(cohort.resampling.mass)}
    known |= {"(treatment)": 1.0 * treated, "(product)": y * treated}
    products = ["(treatment)", "(product)"]
    for name, values in imputation_terms(cohort.times) if cohort.times else ():
        known |= {f"({name})": values, f"({name} if treated)": values * treated}
        products.append(f"({name} if treated)")
    for name, values in known.items():
        table.insert(0, name, values)
    needed = max(LEAST_OBSERVED, PER_COLUMN * len(encode(x[:1])[1]))
    seeds = np.random.SeedSequence([seed, 7]).generate_state(2).tolist()
    parts = []
    for arm, own_seed in zip((~treated, treated), seeds, strict=True):
        own = table[arm]
        incomplete = own.isna().any()
        alone = (own.count()[incomplete] >= needed).all()
        seen = own.drop(columns=products) if alone else table
        filled = impute(seen, imputations, seed=own_seed, progress=progress)
        parts.append([dataset.loc[own.index, x.columns] for dataset in filled])
    frames = (pd.concat(two).sort_index().set_axis(x.index) for two in zip(*parts, strict=True))
    return tuple(replace(cohort, covariates=covariates) for covariates in frames)
