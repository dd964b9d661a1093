"""Continuous and binary outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from tbpreport.bart import get_engine
from tbpreport.bart.cross_fitting import held_out_means
from tbpreport.bart.protocol import Posterior, Problem, Settings
from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.errors import InputError
from tbpreport.estimation.measures.correction import Correction
from tbpreport.estimation.measures.ranking import Floats
from tbpreport.progress import Advance


@dataclass(frozen=True, eq=False)
class Regression:
    """What BART is to learn from one completed cohort. `more` are further covariates."""

    cohort: Cohort
    settings: Settings
    more: Sequence[Floats] = ()
    earlier: Posterior | None = None  # a shorter run, to go on from

    def problem(self) -> Problem:
        cohort, matrix = self.cohort, encode(self.cohort.covariates)[0]
        matrix = np.column_stack([matrix, *self.more]) if len(self.more) else matrix
        return Problem(matrix, cohort.treatment, cohort.outcome, cohort.binary, None, self.earlier)


@dataclass(frozen=True, eq=False)
class Outcome:
    """A continuous outcome, from which the other kinds differ where they must."""

    values: Floats
    treated: NDArray[np.bool_]

    @property
    def largest_benefit(self) -> float:
        return np.inf

    @property
    def range(self) -> tuple[float, float]:
        """What no arm's mean can lie beyond."""
        if np.isfinite(self.largest_benefit):
            return 0.0, self.largest_benefit
        return float(self.values.min()), float(self.values.max())

    @property
    def is_time(self) -> bool:
        """Whether a benefit is a length of time."""
        return False

    def subset(self, rows: Any) -> Self:
        return replace(self, values=self.values[rows], treated=self.treated[rows])

    def posterior(self, regression: Regression, engine: str, advance: Advance) -> Posterior:
        """Draws of both arms' means."""
        return get_engine(engine)(regression.problem(), regression.settings, advance)

    def completed(self, regression: Regression) -> "Outcome":
        """With a value for every patient, as the methods below assume."""
        return self

    def held_out_means(self, regression: Regression) -> Floats:
        """(arm, patient) means by models that have not seen the patient."""
        resampling = regression.cohort.resampling
        return held_out_means(regression.problem(), regression.settings, resampling)

    def residuals(self, arms: NDArray) -> Floats:
        """The outcome less its mean in the arm received, from (arm, ..., patient) means."""
        return self.values - np.where(self.treated, arms[1], arms[0])

    def correction(self, sign: int, weights: Floats) -> Correction:
        """From draws of both arms' means to the benefit plus each patient's residual term."""
        return Correction(sign, self.values, self.treated, weights)

    def variance(self, arms: NDArray) -> Floats:
        """What (arm, draw, patient) means alone imply of each outcome's variance."""
        return np.zeros(len(self.values))

    @property
    def rarer_share(self) -> float | None:
        """The share of patients with the rarer outcome, where that limits the information."""
        return None

    def room_for(self, baseline: Floats, effect: Floats) -> Floats:
        """The untreated means, moved just enough for the treated ones to be possible."""
        return baseline

    def simulate(
        self, rng: Generator, means: Floats, shared: Floats, residuals: Any
    ) -> dict[str, Any]:
        """New outcomes, as arguments of `fit` with arrays for columns.

        `shared` is noise that patients have in common, of either sign.
        """
        return {"outcome": means + shared + rng.choice(residuals, len(means))}


class Binary(Outcome):
    """An outcome of 0 or 1, whose mean is a risk."""

    @property
    def largest_benefit(self) -> float:
        return 1.0

    def variance(self, arms: NDArray) -> Floats:
        risk = np.where(self.treated, arms[1], arms[0]).astype(float)
        return np.mean(risk * (1 - risk), axis=0)

    @property
    def rarer_share(self) -> float:
        return float(min(self.values.mean(), 1 - self.values.mean()))

    def room_for(self, baseline: Floats, effect: Floats) -> Floats:
        return baseline.clip(np.maximum(-effect, 0), np.minimum(1 - effect, 1))

    def simulate(
        self, rng: Generator, means: Floats, shared: Floats, residuals: Any
    ) -> dict[str, Any]:
        room = np.minimum(means, 1 - means)  # the same on both sides, to keep the mean
        y = (rng.random(len(means)) < means + shared.clip(-room, room)).astype(float)
        if np.ptp(y) == 0:
            raise InputError(
                "The outcome is so rare that a simulated cohort had the same one for everybody. "
                "This cohort can give no verdict: find a larger one."
            )
        return {"outcome": y}
