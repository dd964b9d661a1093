"""From a cohort to posterior draws of the benefit τ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.bart.protocol import LIMITS, Prior, Settings
from tbpreport.cohort.arms import arm_names
from tbpreport.cohort.cohort import Cohort, build_cohort
from tbpreport.cohort.design import design_of
from tbpreport.cohort.event_times import INTERVALS, timing_of
from tbpreport.cohort.imputation.compatible import impute_cohort
from tbpreport.cohort.limits import require_memory, require_room_for_draws
from tbpreport.cohort.notes import Notes
from tbpreport.errors import InputError, require_choice, require_whole
from tbpreport.estimation.fitting.allocation import Known, known_propensities
from tbpreport.estimation.fitting.fitted import IMPUTATIONS, sample_chains
from tbpreport.estimation.fitting.fitted import Fit as Fit
from tbpreport.estimation.fitting.nuisance import Nuisance
from tbpreport.estimation.fitting.pooling import pool_chains as pool_chains
from tbpreport.estimation.fitting.pooling import pool_imputations as pool_imputations
from tbpreport.estimation.measures.convergence import UNCORRECTED, Mixing, diagnose
from tbpreport.estimation.outcomes import outcome_of, require_engine
from tbpreport.parallel import available_cores, gather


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
    if higher_is not in ("better", "worse"):
        raise InputError(
            f"higher_is is {higher_is!r}. Give 'better' if a higher outcome is good for the "
            "patient, or 'worse' if it is bad."
        )
    lengths = {"burn": burn, "draws": draws, "thin": thin}
    given: dict[str, Any] = {key: value for key, value in lengths.items() if value is not None}
    settings = Settings(
        trees=trees, chains=chains, seed=seed, prior=prior or Prior(), dispersed=dispersed,
        threads=threads, effect_trees=effect_trees, automatic=not given and engine == "gibbs",
        **given,
    )  # fmt: skip
    timing = timing_of(
        Notes(), time, horizon=horizon, competing=competing, target=target, entry=entry,
        time_unit=time_unit, intervals=intervals,
    )  # fmt: skip
    names = arm_names(arms)
    require_engine(engine, timing, len(names), effect_trees)
    design = design_of(cluster, weights)
    cohort = build_cohort(frame, outcome, treatment, covariates, id, design, timing, names)
    observed = outcome_of(cohort)
    observed.require_resolved(outcome)
    require_choice("missing", missing, ("impute", "learn", "refuse"))
    given_count = imputations is not None
    imputations = IMPUTATIONS if imputations is None else imputations
    require_whole("imputations", imputations, *LIMITS["imputations"])
    gaps = [str(name) for name, column in cohort.covariates.items() if column.isna().any()]
    if gaps and missing == "refuse":
        raise InputError(
            f"Values are missing in {', '.join(map(repr, gaps))}. Fill them in, or set missing "
            "to 'impute' or 'learn'."
        )
    known = known_propensities(propensity, frame, cohort, randomized)
    running = min(threads or available_cores(), chains)
    datasets = imputations if gaps and missing == "impute" else 1
    require_memory(
        *cohort.covariates.shape,
        incomplete=len(gaps),
        chains=running,
        imputations=datasets,
        periods=observed.periods,
    )
    require_room_for_draws(datasets * chains * settings.draws, trees + effect_trees)
    completed: tuple[Cohort, ...] = (cohort,)
    if gaps and missing == "impute":
        completed = impute_cohort(cohort, range(imputations), seed, threads, progress)
    nuisances = tuple(
        Nuisance.of(one, settings, number, datasets, known and known.chances, propensity_covariate)
        for number, one in enumerate(completed)
    )
    regressions = [nuisance.regression(settings) for nuisance in nuisances]
    fitted = Fit(
        cohort,
        higher_is,
        engine,
        settings,
        sample_chains(regressions, engine, 0, progress),
        missing if gaps else "none",
        propensity_covariate,
        frame.copy(deep=False),
        completed,
        nuisances,
        propensity_given=known is not None,
        randomized=bool(randomized),
        allocation=known,
        _further=None if given_count or datasets == 1 else [],
        own_imputations=bool(gaps) and missing == "impute",
    )
    while settings.automatic and fitted.should_lengthen([_mixing(fitted)]):
        fitted = replace(fitted.lengthened(progress), _longer={})
    return fitted


def _mixing(fitted: Fit) -> Mixing:
    """Of each arm over the first, which needs no predictor. A few hundred draws a chain do."""
    chains, draws, _ = fitted.shape

    def means(chain: int) -> Iterator[NDArray]:
        for at in range(0, draws, 4):
            arms = fitted.posterior.arms(chain, at, at + 1)[:, 0]
            yield fitted.sign * (arms[1:] - arms[0]).mean(axis=1, dtype=float)

    chain_means = np.array(
        gather([means(chain) for chain in range(chains)], fitted.settings.threads)
    )
    return Mixing.worst(UNCORRECTED, diagnose(chain_means, len(fitted.completed)))
