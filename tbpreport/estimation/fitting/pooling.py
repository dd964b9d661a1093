"""Several fits joined into one: further chains for one table, or the user's own imputations."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.bart.protocol import Pooled, Posterior
from tbpreport.cohort.cohort import Cohort, build_cohort
from tbpreport.errors import InputError
from tbpreport.estimation.fitting.fitted import Fit
from tbpreport.estimation.outcomes import outcome_of


def pool_chains(fits: Sequence[Fit]) -> Fit:
    """Join fits of one table, from different seeds or starts, into one that has all their chains.

    Parameters
    ----------
    fits
        Of the same model, with as many draws in each chain. None may have imputed covariates.

    Returns
    -------
    Fit
        With the chains in the order given, and the first fit's seed and further models. It is
        never lengthened.

    Examples
    --------
    >>> import tbpreport
    >>> frame = tbpreport.populations.ContinuousPopulation().sample(200, seed=1)  # synthetic
    >>> model = dict(outcome="y", treatment="a", covariates=["x1"], higher_is="better", draws=10)
    >>> pool_chains([tbpreport.fit(frame, **model, burn=5, chains=n, seed=n) for n in (1, 2)]).shape
    (3, 10, 200)
    """
    if not fits or any(fitted.missing == "impute" for fitted in fits):
        raise InputError("Give one or more fits, none of which has imputed covariates.")
    cohort = fits[0].cohort
    if not all(fitted.cohort.covariates.equals(cohort.covariates) for fitted in fits):
        raise InputError("The fits have different covariates. Fit one table, with one model.")
    return _pooled(fits, cohort, chains=sum(fitted.settings.chains for fitted in fits))


def pool_imputations(frame: pd.DataFrame, fits: Sequence[Fit]) -> Fit:
    """Join fits of tables that you imputed yourself into one fit of the incomplete table.

    Parameters
    ----------
    frame
        The table before imputation.
    fits
        One for each completed table, with the same arguments but another seed.

    Returns
    -------
    Fit
        It is evaluated like that of `fit` with ``missing="impute"``, so its intervals follow
        Rubin's rules. Each fit's further models are kept.

    Examples
    --------
    >>> import tbpreport
    >>> frame = tbpreport.populations.ContinuousPopulation().sample(200, seed=1)  # synthetic
    >>> frame.loc[:9, "x1"] = np.nan
    >>> model = dict(outcome="y", treatment="a", covariates=["x1"], higher_is="better", draws=10)
    >>> fits = [tbpreport.fit(frame.fillna(k), **model, burn=5, chains=1, seed=k) for k in (0, 1)]
    >>> pool_imputations(frame, fits).shape
    (2, 10, 200)
    """
    if not fits or any(fitted.missing != "none" for fitted in fits):
        raise InputError("Give one fit for each imputed table, with no covariate still missing.")
    first = fits[0]
    if any(fitted.settings.chains != first.settings.chains for fitted in fits):
        raise InputError("The fits differ in their numbers of chains. Fit each with as many.")
    names = (first.cohort.outcome_name, first.cohort.treatment_name)
    covariates, timing = list(first.cohort.covariates), outcome_of(first.cohort).timing
    design, arms = first.cohort.design, first.cohort.named_arms
    cohort = build_cohort(
        frame,
        *names,
        covariates,
        design=design,
        timing=timing,
        arms=arms,
        missing_outcome="refuse" if first.cohort.seen.all() else "weight",
    )
    return replace(
        _pooled(fits, cohort, first.settings.chains),
        cohort=cohort,
        frame=frame.copy(deep=False),
        missing="impute" if cohort.covariates.isna().any(axis=None) else "none",
        completed=tuple(fitted.cohort for fitted in fits),
        nuisances=tuple(fitted.nuisances[0] for fitted in fits),
        propensity_given=all(fitted.propensity_given for fitted in fits),
    )


@dataclass(frozen=True, eq=False)
class _OneChain:
    source: Posterior
    number: int

    def arms(self, chain: int, start: int, stop: int) -> NDArray[np.float32]:
        return self.source.arms(self.number, start, stop)


def _pooled(fits: Sequence[Fit], cohort: Cohort, chains: int) -> Fit:
    """The first fit with every fit's chains, of which each imputation has `chains`."""
    first = fits[0]
    if any(fitted.further for fitted in fits):
        raise InputError("Fits with further outcomes cannot be pooled. Fit each outcome alone.")
    for number, fitted in enumerate(fits, 1):
        if not (
            (fitted.settings.draws, fitted.higher_is) == (first.settings.draws, first.higher_is)
            and fitted.cohort.covariates.columns.equals(cohort.covariates.columns)
            and outcome_of(fitted.cohort).equals(outcome_of(cohort))
        ):
            raise InputError(
                f"Fit {number} does not match the others or the table. Fit the same patients in "
                "the same order, with the same columns, higher_is and draws."
            )
    shortest = min(fits, key=lambda fitted: fitted.settings.thin).settings
    parts = [_OneChain(fitted.posterior, k) for fitted in fits for k in range(fitted.shape[0])]
    return replace(
        first,
        settings=replace(shortest, chains=chains, seed=first.settings.seed, automatic=False),
        posterior=Pooled(tuple(parts), chains=1),
    )
