"""Fits of the user's own imputations, joined into one."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from tbpreport.bart.protocol import Pooled
from tbpreport.cohort.cohort import build_cohort
from tbpreport.errors import InputError
from tbpreport.estimation.fitting.fitted import Fit


def pool_imputations(frame: pd.DataFrame, fits: Sequence[Fit]) -> Fit:
    """Join fits of tables that you imputed yourself into one fit of the incomplete `frame`.

    Fit each completed table with the same arguments but another seed. The result is evaluated
    like that of `fit` with ``missing="impute"``. Propensity scores already fitted are kept.
    """
    if not fits or any(each.missing != "none" for each in fits):
        raise InputError("Give one fit for each imputed table, with no covariate still missing.")
    first = fits[0]
    names = (first.cohort.outcome_name, first.cohort.treatment_name)
    design, times = first.cohort.design, first.cohort.times
    covariates = list(first.cohort.covariates)
    cohort = build_cohort(
        frame, *names, covariates, design=design, timing=times.timing if times else None
    )
    for number, each in enumerate(fits, 1):
        if not (
            (each.shape, each.higher_is) == (first.shape, first.higher_is)
            and each.cohort.covariates.columns.equals(cohort.covariates.columns)
            and np.array_equal(each.cohort.outcome, cohort.outcome)
            and np.array_equal(each.cohort.treatment, cohort.treatment)
            and each.cohort.times == cohort.times
        ):
            raise InputError(
                f"Fit {number} does not match the others or the table. Fit the same patients in "
                "the same order, with the same columns, higher_is, chains and draws."
            )
    scores = [score for each in fits for score in each._propensities]
    return replace(
        first,
        cohort=cohort,
        settings=replace(
            min(fits, key=lambda each: each.settings.thin).settings,
            seed=first.settings.seed,
            automatic=False,
        ),
        frame=frame.copy(deep=False),
        posterior=Pooled(tuple(each.posterior for each in fits), first.settings.chains),
        missing="impute" if cohort.covariates.isna().any(axis=None) else "none",
        completed=tuple(each.cohort for each in fits),
        _propensities=scores if len(scores) == len(fits) else [],
        _held_out=[],
        _outcomes=[],
        propensity_given=all(each.propensity_given for each in fits),
    )
