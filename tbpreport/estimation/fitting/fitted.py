"""A fit: the outcome model's posterior, and the further models that are fitted on demand."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.bart.protocol import Pooled, Posterior, Settings
from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.imputation.compatible import impute_cohort
from tbpreport.cohort.stacks import Stack
from tbpreport.errors import InputError
from tbpreport.estimation.fitting import archive
from tbpreport.estimation.fitting.allocation import Allocation
from tbpreport.estimation.fitting.nuisance import Nuisance
from tbpreport.estimation.measures.convergence import LEAST_ESS, Mixing
from tbpreport.estimation.measures.sums import chunks
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.estimation.outcomes.basic import Outcome, Regression
from tbpreport.parallel import gather
from tbpreport.progress import track

THINNED_PATIENTS = 640_000  # the budget of automatic chains: the most thin × patients
THINNING = (4, 64)  # the least and the most that the budget allows
SETTLED = 8  # the thinning from which hopeless chains are given up
IMPUTATIONS = 5  # that have chains, by default
DRAWS_FOR_AN_IMPUTATION = 70  # in all, at most one for so many draws
IMPUTING = 2 * 10**11  # and a budget, in rows × incomplete columns × columns², for time and memory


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
    nuisances: tuple[Nuisance, ...] = field(repr=False)  # for each of those, and any further ones
    propensity_given: bool = False
    own_imputations: bool = False  # they were made here, and not by the user
    randomized: bool = False
    allocation: Allocation | None = field(default=None, repr=False)  # the propensities, if known
    _further: list[Nuisance] | None = field(default=None, repr=False)  # None if none may be added
    _longer: dict[int, Posterior] = field(default_factory=dict, repr=False)  # by thinning
    stack: Stack | None = field(default=None, repr=False)  # the user's own imputations
    further: dict[str, "Fit"] = field(default_factory=dict, repr=False)  # other outcomes, by name
    role: str = "outcome"  # or, as one of those, "harm" or "negative_control"
    columns: tuple[Any, ...] = field(default=(), repr=False)  # of the table, that it rests on
    record: dict[str, Any] = field(default_factory=dict, repr=False)  # the command line's options

    @property
    def shape(self) -> tuple[int, int, int]:
        """The numbers of chains, draws per chain, and patients."""
        return (
            self.settings.chains * len(self.completed),
            self.settings.draws,
            len(self.cohort.outcome),
        )

    @property
    def propensity_complete(self) -> bool:
        """Or else only that of the arm received was given."""
        return self.allocation is None or self.allocation.complete

    @property
    def sign(self) -> int:
        """2s - 1 in the paper's notation."""
        return 1 if self.higher_is == "better" else -1

    def completed_frames(self) -> Iterator[pd.DataFrame]:
        """The table that was fitted, with each imputation's covariates filled in."""
        if self.stack:
            yield from self.stack.tables()
        for nuisance in () if self.stack else self.nuisances:
            frame = self.frame.copy(deep=False)
            for name in self.cohort.covariates.columns[self.cohort.covariates.isna().any()]:
                frame[name] = nuisance.cohort.covariates[name].array
            yield frame

    def cautioned(self, cautions: Iterable[Caution]) -> "Fit":
        """With more warnings about its cohort."""
        return replace(
            self, cohort=replace(self.cohort, cautions=(*self.cohort.cautions, *cautions))
        )

    def with_table(self, frame: pd.DataFrame) -> "Fit":
        """With a table that may have new columns, but is the same in all that was fitted."""
        further = {name: own.with_table(frame) for name, own in self.further.items()}
        archive.require_same(self.stack.table if self.stack else self.frame, frame, self.columns)
        if self.stack is None:
            return replace(self, frame=frame.copy(deep=False), further=further)
        stack = replace(self.stack, table=frame.copy(deep=False))
        return replace(self, frame=stack.incomplete(), stack=stack, further=further)

    def save(self, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
        """Write the fit, for `tbpreport.load_fit`. **The file holds patient-level data.**

        Keep it wherever the cohort is kept, and apart from any result that is to be shared.
        """
        archive.require_possible(Path(folder), self.engine, overwrite)
        for own in (self, *self.further.values()):
            own.held_out_arms()  # and so every model that `evaluate` needs
        archive.write(self, Path(folder))

    def propensities(self) -> NDArray[np.float64]:
        """The propensity score as (imputation, patient). Its model is fitted on first use.

        Where the arms were listed, it is (imputation, arm, patient).
        """
        arms = slice(None) if self.cohort.named_arms else 1
        return np.array([nuisance.propensity().mean[arms] for nuisance in self.nuisances])

    def outcomes(self) -> list[Outcome]:
        """For each imputation, the outcome. What censoring hid is filled in on first use."""
        return [nuisance.outcome() for nuisance in self.nuisances]

    def held_out_arms(self) -> list[NDArray[np.float64]]:
        """For each imputation, cross-fitted (arm, patient) means. They are fitted on first use."""
        return [nuisance.held_out().mean for nuisance in self.nuisances]

    @property
    def most_imputations(self) -> int:
        """What the budget allows, those with chains included."""
        if self._further is None:
            return len(self.nuisances)
        gaps = self.cohort.covariates.isna().any()
        draws = self.settings.chains * self.settings.draws
        work = self.shape[2] * (int(gaps.sum()) + 10) * max(len(gaps), 30) ** 2
        return max(min(draws // DRAWS_FOR_AN_IMPUTATION, IMPUTING // work), len(self.completed))

    def imputed(self, times: int, progress: bool | None = None) -> "Fit":
        """With further imputations. They need no chains, since folds centre the estimates."""
        assert self._further is not None
        settings, first, count = self.settings, self.nuisances[0], len(self.completed)
        numbers = range(count + len(self._further), times)
        cohorts = impute_cohort(self.cohort, numbers, settings.seed, settings.threads, progress)
        with track("Cross-fitting further imputations", len(numbers), progress) as advance:
            for number, cohort in zip(numbers, cohorts, strict=True):
                own = Nuisance.of(
                    cohort, first.settings, number, count, first.given, first.as_covariate
                )
                own.held_out()
                self._further.append(own)
                advance(1)
        return replace(self, nuisances=(*self.nuisances[:count], *self._further[: times - count]))

    def should_lengthen(self, diagnostics: Iterable[Mixing]) -> bool:
        """Whether no length was given, and chains twice as long could mend what fails.

        Effective draws grow at best with the length, once the start has been forgotten.
        """
        thin, least = self.settings.thin, [mixing.ess for mixing in diagnostics if mixing.fails]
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
            pairs = zip(self.nuisances, parts, strict=False)
            self._longer[2 * now.thin] = sample_chains(
                [replace(own.regression(longer.settings), earlier=part) for own, part in pairs],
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
        if len(arms) > 2:
            raise InputError(
                "Each pair of arms has its own benefit. Subtract the arms' means, from "
                "`mean_arms` or `arm_chunks`."
            )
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
        totals = np.zeros((chains, len(self.cohort.arms), patients))

        def add_up(chain: int) -> Iterator[None]:
            for chunk in self.arm_chunks(chain):
                totals[chain] += chunk.sum(axis=1) if chunk.shape[1] > 1 else chunk[:, 0]
                yield None

        gather([add_up(chain) for chain in range(chains)], self.settings.threads)
        return totals.mean(axis=0) / draws

    def mean_benefit(self) -> NDArray[np.float64]:
        """Each patient's posterior mean of τ."""
        return self.benefit(self.mean_arms())


def sample_chains(
    regressions: Sequence[Regression], engine: str, done: int, progress: bool | None
) -> Posterior:
    """Each imputation's chains, which have `done` so many iterations."""
    settings = regressions[0].settings
    steps = len(regressions) * settings.chains * (settings.iterations - done)
    label = (
        f"Sampling on to {settings.iterations:,} iterations, to converge" if done else "Sampling"
    )
    with track(label, steps, progress) as advance:
        parts = [
            outcome_of(regression.cohort).posterior(regression, engine, advance)
            for regression in regressions
        ]
    return parts[0] if len(parts) == 1 else Pooled(tuple(parts), settings.chains)
