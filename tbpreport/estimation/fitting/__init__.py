"""From a cohort to posterior draws of the benefit τ."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from tbpreport.bart.protocol import Prior
from tbpreport.cohort.event_times import INTERVALS
from tbpreport.estimation.fitting import archive
from tbpreport.estimation.fitting.allocation import Known
from tbpreport.estimation.fitting.fitted import Fit as Fit
from tbpreport.estimation.fitting.plan import Plan, further_plans
from tbpreport.estimation.fitting.pooling import pool_chains as pool_chains
from tbpreport.estimation.fitting.pooling import pool_imputations as pool_imputations
from tbpreport.progress import track


def fit(
    frame: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    higher_is: str,
    arms: Sequence[object] | None = None,
    randomized: bool = False,
    id: str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    time: str | None = None,
    horizon: float | None = None,
    competing: object = None,
    target: str = "risk",
    entry: str | None = None,
    time_unit: str | None = None,
    intervals: int = INTERVALS,
    engine: str = "gibbs",
    trees: int = 200,
    effect_trees: int = 0,
    burn: int | None = None,
    draws: int | None = None,
    thin: int | None = None,
    chains: int = 4,
    seed: int = 1,
    prior: Prior | None = None,
    dispersed: bool = False,
    missing: str = "impute",
    imputations: int | None = None,
    imputed: str | None = None,
    missing_outcome: str = "refuse",
    further: Mapping[str, Mapping[str, Any]] | None = None,
    propensity: Known | None = None,
    propensity_covariate: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> Fit:
    """Fit BART to the outcome, to draw τ(x, z) = (2s - 1)(μ(1, x, z) - μ(0, x, z)).

    Parameters
    ----------
    frame
        One row per patient.
    outcome, treatment, covariates
        Column names. An outcome of 0s and 1s gets a probit model, any other a Gaussian one. The
        covariates must hold the predictor's inputs X and the further confounders Z.
    higher_is
        "better" (s = 1) or "worse" (s = 0). It has no default: it sets the sign of every benefit.
    arms
        For a model that chooses among 2 to 10 treatments: the treatment's values, the reference
        first. By default there are two arms, coded as 0 and 1 or no and yes.
    randomized
        The cohort is a trial. No propensity is fitted: it is `propensity`, or the arms' shares.
    id
        The column of patients' identifiers, unless it has a usual name such as `patient_id`.
        Repeats in it qualify the verdict.
    cluster
        The column that groups patients who are not independent, such as their practice. If it
        also confounds, list it among the covariates too.
    weights
        The column of sampling weights, on any scale. `evaluate` then describes the population
        that was sampled. The posterior of the outcome model itself is not weighted.
    time, horizon
        For a censored outcome: the column of follow-up times, and the time by which the predicted
        benefit is gained. `outcome` is then the status, 0 for censored and 1 for the event, and
        `higher_is` says what the event is. It needs the gibbs engine.
    competing
        The status, or a list of those, of events that rule the event out. Any other is refused.
    target
        μ is the "risk" of the event by the horizon or, for "rmst", the mean time lost to it by
        then. A bad event's benefit is the fall in risk, or in time lost: without competing
        events, that is the gain in restricted mean survival time.
    entry, time_unit
        If `time` holds the end of follow-up, `entry` holds its start. Dates need the horizon's
        unit: "days", "weeks", "months" or "years". For numbers, the unit only labels the results.
    intervals
        The models have a hazard in each of so many intervals, and take longer in proportion.
    engine
        "gibbs" or "pymc-bart".
    trees, chains, seed, prior
        The sampler's settings.
    burn, draws, thin
        Each chain discards `burn` iterations, then keeps `draws`, one in every `thin`: by default
        1000, 1000 and 1. If you give none of them, the gibbs engine doubles `burn` and `thin`
        until the chains converge, here for the mean benefit and in `evaluate` for its measures.
    effect_trees
        If above 0, fit the direct model: `trees` for the untreated outcome, and so many more for
        the effect. By default treatment is one more covariate of a single forest.
    dispersed
        Start each chain from a draw from the prior, which makes R-hat a harder test.
    missing, imputations
        What to do about missing covariates. "impute" assumes that they are missing at random,
        and runs `chains` chains on each of `imputations` data sets. By default there are five, and
        `evaluate` adds more, without chains, until the seed hardly matters. "learn" lets each
        split of the gibbs engine choose a side for them, and assumes that what was recorded, gaps
        included, holds all confounders. "refuse" raises an error.
    imputed
        The column that numbers your own imputations, if `frame` has them stacked: ".imp" from
        mice, or "_mi_m" from Stata. Any rows numbered 0 are the data before imputation.
    missing_outcome
        "weight" lets the patients who have an outcome stand for those who lack it, doubly
        robustly. It assumes that, given arm and covariates, the two have the same prognosis.
    further
        Other outcomes or horizons to fit, by name. Each has the arguments that differ, such as
        ``{"horizon": 10}`` or ``{"outcome": "bled", "role": "harm"}``. A "negative_control" is an
        outcome that treatment cannot affect. They share the propensity and any stacked imputations.
    propensity
        The probability of treatment, if it is known: one number, one for each patient, or a
        column's name. Or any of those for each arm, as in ``{"A": 0.5, "B": 0.25, "C": 0.25}``.
        Among more than two arms, a single one is that of the arm received. By default it is
        fitted when first needed.
    propensity_covariate
        Give the outcome model the fitted propensity score as a further covariate. It can bias the
        estimates, and qualifies the verdict.
    threads
        At most this many chains run at once. The draws do not depend on it.
    progress
        By default a bar appears on a terminal. True also writes lines to a log; False is silent.

    Returns
    -------
    Fit
        The posterior, for `evaluate`. It holds the table, and so patient-level data.

    Examples
    --------
    >>> import tbpreport
    >>> frame = tbpreport.populations.ContinuousPopulation().sample(500, seed=1)  # synthetic
    >>> tbpreport.fit(frame, outcome="y", treatment="a", covariates=["x1", "x2", "z"],
    ...               higher_is="better", burn=100, draws=50, chains=2).benefit_draws().shape
    (2, 50, 500)
    """
    arguments = dict(locals())
    with track("Fitting", None, progress):
        plan = Plan.of(arguments)
        others = further_plans(plan, further)  # so that nothing is sampled before all is checked
        fitted = plan.sampled()
        return replace(fitted, further={name: own.sampled(fitted) for name, own in others.items()})


def load_fit(folder: str | PathLike[str], frame: pd.DataFrame | None = None) -> Fit:
    """Read the fit that `Fit.save` or `--save-fit` wrote. It gives the same numbers as before.

    Parameters
    ----------
    folder
        Where it was saved.
    frame
        The table as it is now, if it has new columns to evaluate. It is refused if any patient or
        any value that was fitted has changed.

    Returns
    -------
    Fit
        With its further models, so that `evaluate` need fit none.

    Examples
    --------
    >>> import tempfile, tbpreport
    >>> frame = tbpreport.populations.ContinuousPopulation().sample(200, seed=1)  # synthetic
    >>> model = dict(outcome="y", treatment="a", covariates=["x1"], higher_is="better")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tbpreport.fit(frame, **model, burn=5, draws=10, chains=1).save(folder)
    ...     tbpreport.load_fit(folder, frame.assign(new=0.5)).shape
    (1, 10, 200)
    """
    fitted: Fit = archive.read(Path(folder))
    return fitted if frame is None else fitted.with_table(frame)
