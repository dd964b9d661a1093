"""Fits of the user's own imputations, joined into one."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from tbpreport.bart.protocol import Pooled
from tbpreport.cohort.cohort import build_cohort
from tbpreport.errors import InputError
from tbpreport.estimation.fitting.fitted import Fit
from tbpreport.estimation.outcomes import outcome_of


def pool_imputations(frame: pd.DataFrame, fits: Sequence[Fit]) -> Fit:
    """Join fits of tables that you imputed yourself into one fit of the incomplete `frame`.

    Fit each completed table with the same arguments but another seed. The result is evaluated
    like that of `fit` with ``missing="impute"``. Propensity scores already fitted are kept.
    """
    if not fits or any(fitted.missing != "none" for fitted in fits):
        raise InputError("Give one fit for each imputed table, with no covariate still missing.")
    first = fits[0]
    names = (first.cohort.outcome_name, first.cohort.treatment_name)
    covariates, timing = list(first.cohort.covariates), outcome_of(first.cohort).timing
    cohort = build_cohort(frame, *names, covariates, design=first.cohort.design, timing=timing)
    for number, fitted in enumerate(fits, 1):
        if not (
            (fitted.shape, fitted.higher_is) == (first.shape, first.higher_is)
            and fitted.cohort.covariates.columns.equals(cohort.covariates.columns)
            and outcome_of(fitted.cohort).equals(outcome_of(cohort))
        ):
            raise InputError(
                f"Fit {number} does not match the others or the table. Fit the same patients in "
                "the same order, with the same columns, higher_is, chains and draws."
            )
    scores = [score for fitted in fits for score in fitted._propensities]
    return replace(
        first,
        cohort=cohort,
        settings=replace(
            min(fits, key=lambda fitted: fitted.settings.thin).settings,
            seed=first.settings.seed,
            automatic=False,
        ),
        frame=frame.copy(deep=False),
        posterior=Pooled(tuple(fitted.posterior for fitted in fits), first.settings.chains),
        missing="impute" if cohort.covariates.isna().any(axis=None) else "none",
        completed=tuple(fitted.cohort for fitted in fits),
        _propensities=scores if len(scores) == len(fits) else [],
        _held_out=[],
        _outcomes=[],
        propensity_given=all(fitted.propensity_given for fitted in fits),
    )
