"""From a cohort to posterior draws of the benefit τ."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.bart import get_engine
from tbpreport.bart.propensity import fit_propensity
from tbpreport.bart.protocol import LIMITS, Pooled, Posterior, Prior, Settings
from tbpreport.cohort.alignment import require_aligned
from tbpreport.cohort.cohort import Cohort, build_cohort, encode
from tbpreport.cohort.design import design_of
from tbpreport.cohort.event_times import INTERVALS, Timing, timing_of
from tbpreport.cohort.imputation.by_arm import impute_cohort
from tbpreport.cohort.limits import require_memory, require_room_for_draws
from tbpreport.cohort.notes import Notes
from tbpreport.errors import InputError, require_choice, require_whole
from tbpreport.measures.convergence import LEAST_ESS, UNCORRECTED, Mixing, diagnose
from tbpreport.measures.stream import chunks
from tbpreport.outcomes import outcome_of
from tbpreport.outcomes.basic import Outcome, Regression
from tbpreport.parallel import available_cores, gather
from tbpreport.progress import track

LARGEST_OFFSET = 1e4  # standard deviations from 0; float32 then resolves a thousandth of one
THINNED_PATIENTS = 640_000  # the budget of automatic chains: the most thin × patients
THINNING = (4, 64)  # the least and the most that the budget allows
SETTLED = 8  # the thinning from which hopeless chains are given up


@dataclass(frozen=True, eq=False)
class Fit:
    """The posterior of the outcome model. It keeps trees, and predicts from them on demand.

    With imputed covariates there are `settings.chains` chains for each imputation in turn.
    """

    cohort: Cohort  # as given, with its missing values
    higher_is: str
    engine: str
    settings: Settings
    posterior: Posterior = field(repr=False)
    missing: str  # what was done about missing covariates: "none", "impute" or "learn"
    propensity_covariate: bool
    frame: pd.DataFrame = field(repr=False)
    completed: tuple[Cohort, ...] = field(repr=False)  # what the model saw: one per imputation
    _propensities: list[NDArray[np.float64]] = field(default_factory=list, repr=False)
    propensity_given: bool = False
    _held_out: list[NDArray[np.float64]] = field(default_factory=list, repr=False)
    _outcomes: list[Outcome] = field(default_factory=list, repr=False)
    _longer: dict[int, Posterior] = field(default_factory=dict, repr=False)  # by thinning

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of chains, draws per chain, and patients."""
        return (
            self.settings.chains * len(self.completed),
            self.settings.draws,
            len(self.cohort.outcome),
        )

    @property
    def sign(self) -> int:
        """2s - 1 in the paper's notation."""
        return 1 if self.higher_is == "better" else -1

    def completed_frames(self) -> Iterator[pd.DataFrame]:
        """The table that was fitted, with each imputation's covariates filled in."""
        for cohort in self.completed:
            frame = self.frame.copy(deep=False)
            for name in self.cohort.covariates.columns[self.cohort.covariates.isna().any()]:
                frame[name] = cohort.covariates[name].array
            yield frame

    def propensities(self) -> NDArray[np.float64]:
        """The propensity score as (imputation, patient). Its model is fitted on first use."""
        if not self._propensities:
            self._propensities[:] = _fit_propensities(self.completed, self.settings)
        return np.array(self._propensities)

    def outcomes(self) -> list[Outcome]:
        """For each imputation, the outcome. What censoring hid is filled in on first use."""
        if not self._outcomes:
            self._outcomes[:] = [outcome_of(r.cohort).completed(r) for r in self._regressions()]
        return self._outcomes

    def held_out_arms(self) -> list[NDArray[np.float64]]:
        """For each imputation, cross-fitted (arm, patient) means. They are fitted on first use."""
        if not self._held_out:
            pairs = zip(self.outcomes(), self._regressions(), strict=True)
            self._held_out[:] = [each.held_out_means(regression) for each, regression in pairs]
        return self._held_out

    def _regressions(self) -> list[Regression]:
        scores = self.propensities() if self.propensity_covariate else ()
        return [_regression(c, self.settings, k, scores) for k, c in enumerate(self.completed)]

    def should_lengthen(self, found: Iterable[Mixing]) -> bool:
        """Whether no length was given, and chains twice as long could mend what was `found`.

        Effective draws grow at best with the length, once the start has been forgotten.
        """
        thin, least = self.settings.thin, [each.ess for each in found if each.fails]
        room = np.clip(THINNED_PATIENTS / self.shape[2], *THINNING) / thin
        if not (self.settings.automatic and least and room >= 2):
            return False
        return thin < SETTLED or min(least) * room >= LEAST_ESS

    def lengthened(self, progress: bool | None = None) -> "Fit":
        """The fit with each chain run on for as long again. Its new half gives the draws."""
        now = self.settings
        if not now.automatic:
            raise InputError("These chains have the length that was given. Fit longer ones.")
        longer = replace(self, settings=replace(now, burn=2 * now.burn, thin=2 * now.thin))
        if 2 * now.thin not in self._longer:
            parts = self.posterior.parts if isinstance(self.posterior, Pooled) else [self.posterior]
            pairs = zip(longer._regressions(), parts, strict=True)
            self._longer[2 * now.thin] = _sample(
                [replace(each, earlier=part) for each, part in pairs],
                self.engine,
                now.iterations,
                progress,
            )
        return replace(longer, posterior=self._longer[2 * now.thin])

    def benefit_chunks(self, chain: int) -> Iterator[NDArray[np.float32]]:
        """One chain's draws of τ in order, a few at a time, as (draw, patient)."""
        return map(self.benefit, self.arm_chunks(chain))

    def benefit(self, arms: NDArray) -> NDArray:
        """τ from μ, whose first axis is the arm."""
        return arms[1] - arms[0] if self.sign > 0 else arms[0] - arms[1]

    def arm_chunks(self, chain: int) -> Iterator[NDArray[np.float32]]:
        """Yield one chain's draws of μ as (arm, draw, patient), untreated arm first."""
        for start, stop in chunks(*self.shape[1:]):
            yield self.posterior.arms(chain, start, stop)

    def benefit_draws(self) -> NDArray[np.float32]:
        """All draws of τ as (chain, draw, patient), at 4 bytes each. Measures never need this."""
        draws = np.empty(self.shape, np.float32)
        for chain in range(len(draws)):
            done = 0
            for chunk in self.benefit_chunks(chain):
                draws[chain, done : done + len(chunk)] = chunk
                done += len(chunk)
        return draws

    def mean_arms(self) -> NDArray[np.float64]:
        """Each patient's posterior mean outcome, as (arm, patient), untreated arm first."""
        chains, draws, patients = self.shape
        totals = np.zeros((chains, 2, patients))

        def add_up(chain: int) -> Iterator[None]:
            for chunk in self.arm_chunks(chain):
                totals[chain] += chunk.sum(axis=1) if chunk.shape[1] > 1 else chunk[:, 0]
                yield None

        gather([add_up(chain) for chain in range(chains)], self.settings.threads)
        return totals.mean(axis=0) / draws

    def mean_benefit(self) -> NDArray[np.float64]:
        """Each patient's posterior mean of τ."""
        return self.benefit(self.mean_arms())


def fit(
    frame: pd.DataFrame,
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    higher_is: str,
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
    imputations: int = 5,
    propensity: ArrayLike | None = None,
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
        and runs `chains` chains on each of `imputations` data sets. "learn" lets each split of
        the gibbs engine choose a side for them, and assumes that what was recorded, gaps
        included, holds all confounders. "refuse" raises an error.
    propensity
        Each patient's probability of treatment, if it is known, as in a trial. By default it is
        fitted when first needed.
    propensity_covariate
        Give the outcome model the fitted propensity score as a further covariate.
    threads
        At most this many chains run at once. The draws do not depend on it.
    progress
        By default a bar appears on a terminal. True also writes lines to a log; False is silent.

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
    require_engine(engine, timing)
    design = design_of(cluster, weights)
    cohort = build_cohort(frame, outcome, treatment, covariates, id, design, timing)
    if not timing and abs(cohort.outcome.mean()) > LARGEST_OFFSET * cohort.outcome.std():
        raise InputError(
            f"Outcome {outcome!r} varies too little beside its mean of {cohort.outcome.mean():.6g} "
            "for the draws' precision. Subtract a constant from it: no benefit will change."
        )
    require_choice("missing", missing, ("impute", "learn", "refuse"))
    require_whole("imputations", imputations, *LIMITS["imputations"])
    gaps = [str(name) for name, column in cohort.covariates.items() if column.isna().any()]
    if gaps and missing == "refuse":
        raise InputError(
            f"Values are missing in {', '.join(map(repr, gaps))}. Fill them in, or set missing "
            "to 'impute' or 'learn'."
        )
    propensities = [] if propensity is None else [_check_propensity(propensity, frame.index)]
    running = min(threads or available_cores(), chains)
    datasets = imputations if gaps and missing == "impute" else 1
    require_memory(
        *cohort.covariates.shape,
        incomplete=len(gaps),
        chains=running,
        imputations=datasets,
        periods=intervals if timing else 1,
    )
    require_room_for_draws(datasets * chains * settings.draws, trees + effect_trees)
    completed: tuple[Cohort, ...] = (cohort,)
    if gaps and missing == "impute":
        completed = impute_cohort(cohort, imputations, seed, progress)
    if propensity_covariate and not propensities:
        propensities = _fit_propensities(completed, settings)
    propensities *= len(completed) // max(len(propensities), 1)
    scores = propensities if propensity_covariate else ()
    regressions = [_regression(each, settings, k, scores) for k, each in enumerate(completed)]
    fitted = Fit(
        cohort,
        higher_is,
        engine,
        settings,
        _sample(regressions, engine, 0, progress),
        missing if gaps else "none",
        propensity_covariate,
        frame.copy(deep=False),
        completed,
        propensities,
        propensity_given=propensity is not None,
    )
    while settings.automatic and fitted.should_lengthen([_mixing(fitted)]):
        fitted = replace(fitted.lengthened(progress), _longer={})
    return fitted


def _sample(
    regressions: Sequence[Regression], engine: str, done: int, progress: bool | None
) -> Posterior:
    """Each imputation's chains, which have `done` so many iterations."""
    settings = regressions[0].settings
    steps = len(regressions) * settings.chains * (settings.iterations - done)
    label = (
        f"Sampling on to {settings.iterations:,} iterations, to converge" if done else "Sampling"
    )
    with track(label, steps, progress) as advance:
        parts = [outcome_of(each.cohort).posterior(each, engine, advance) for each in regressions]
    return parts[0] if len(parts) == 1 else Pooled(tuple(parts), settings.chains)


def _mixing(fitted: Fit) -> Mixing:
    """Of the mean benefit, which needs no predictor. A few hundred draws a chain are enough."""
    chains, draws, _ = fitted.shape

    def means(chain: int) -> Iterator[float]:
        for at in range(0, draws, 4):
            yield fitted.benefit(fitted.posterior.arms(chain, at, at + 1)).mean(dtype=float)

    found = np.array(gather([means(chain) for chain in range(chains)], fitted.settings.threads))
    return Mixing.worst(UNCORRECTED, diagnose(found, len(fitted.completed)))


def require_engine(engine: str, timing: Timing | None) -> None:
    """Raise unless the engine is installed, and suits the kind of outcome."""
    if timing and engine == "pymc-bart":
        raise InputError("The pymc-bart engine cannot fit a time to an event. Use gibbs.")
    get_engine(engine)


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


def _regression(cohort: Cohort, settings: Settings, imputation: int, scores: Any) -> Regression:
    """Each imputation has its own seed, and any propensity `scores` that are to be a covariate."""
    if imputation:
        seed = np.random.SeedSequence([settings.seed, 4, imputation]).generate_state(1)[0]
        settings = replace(settings, seed=int(seed))
    return Regression(cohort, settings, scores[imputation : imputation + 1])


def _check_propensity(given: ArrayLike, index: pd.Index) -> NDArray[np.float64]:
    values, patients = np.asarray(given), len(index)
    numeric = values.dtype.kind == "f" and values.shape in ((), (patients,))
    if not numeric or not np.all((values > 0) & (values < 1)):
        raise InputError(
            "propensity must lie strictly between 0 and 1. Give one number, or one per patient."
        )
    require_aligned("propensity", given, index)
    return np.full(patients, values, float)


def _fit_propensities(cohorts: Sequence[Cohort], settings: Settings) -> list[NDArray[np.float64]]:
    def task(cohort: Cohort) -> Iterator[NDArray[np.float64]]:
        yield fit_propensity(
            encode(cohort.covariates)[0], cohort.treatment, settings.seed, cohort.resampling
        )

    return [each for (each,) in gather([task(cohort) for cohort in cohorts], settings.threads)]
