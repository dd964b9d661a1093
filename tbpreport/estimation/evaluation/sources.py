"""What is evaluated: a fit, or draws of the benefit from another model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.event_times import COMPETING
from tbpreport.errors import InputError
from tbpreport.estimation.checks.overlap import overlapping_population
from tbpreport.estimation.evaluation.estimators import Scores
from tbpreport.estimation.evaluation.inputs import (
    check_draws,
    check_predictions,
    check_threshold,
    check_tolerance,
    merge_rounding,
    require_arms,
)
from tbpreport.estimation.evaluation.request import Request
from tbpreport.estimation.evaluation.sample import Sample
from tbpreport.estimation.evaluation.subgrouping import Split, columns_of
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.measures.ranking import Floats
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.resampling import Resampling
from tbpreport.results.storage import to_plain

Prediction = ArrayLike | Callable[[pd.DataFrame], ArrayLike]


@dataclass(frozen=True, eq=False)
class Source:
    """The scores and predictions of the patients being evaluated."""

    scores: Scores
    predictions: dict[str, Predictions]
    resampling: Resampling
    population: str
    settings: dict[str, Any]
    splits: dict[str, Split]  # the subgroups, by variable
    sample: Sample | None = None  # None for draws from another model

    @property
    def treated(self) -> NDArray[np.bool_] | None:
        return None if self.sample is None else self.sample.cohort.treatment

    def estimable(self, asked: Request) -> dict[str, list[str]]:
        """The levels of each variable that are measured, the reference first."""
        fewest = 0 if self.treated is None else asked.min_per_arm
        return {name: each.estimable(self.treated, fewest) for name, each in self.splits.items()}

    @property
    def imputations(self) -> int:
        return len(next(iter(self.predictions.values())).values)


def from_array(draws: ArrayLike, predictions: Mapping[str, Prediction], asked: Request) -> Source:
    """Such draws come without outcomes, so they are the scores whatever the estimator."""
    if asked.population != "all":
        raise InputError("Draws alone say nothing of overlap. Give a fit, or subset them yourself.")
    check_tolerance(asked.tolerance, None)
    check_threshold(asked.threshold, None)
    tau = check_draws(draws)
    chains, length, patients = tau.shape
    h = check_predictions(predictions, pd.RangeIndex(patients), None)
    columns = columns_of(asked.subgroups, [pd.DataFrame(index=range(patients))], None)
    return Source(
        Scores(chains, length, lambda chain, start, stop: tau[chain, start:stop]),
        {name: Predictions(merge_rounding(values[None])) for name, values in h.items()},
        Resampling(patients),
        "all patients",
        {},
        {name: Split.of(each, slice(None), Resampling(patients)) for name, each in columns.items()},
    )


def from_fit(fit: Fit, h: Mapping[str, Floats], asked: Request) -> Source:
    """`h` comes from `predict`."""
    check_tolerance(asked.tolerance, outcome_of(fit.cohort))
    check_threshold(asked.threshold, outcome_of(fit.cohort))
    columns = columns_of(asked.subgroups, list(fit.completed_frames()), fit.cohort)
    sample, population = Sample(fit, slice(None)), "all patients"
    if asked.population == "overlap":
        rows, population = overlapping_population(fit.cohort, fit.propensities().mean(axis=0))
        sample = Sample(fit, rows)
    require_arms(sample.cohort.treatment, asked.min_per_arm)
    resampling = sample.cohort.resampling
    return Source(
        asked.estimator.scores(sample),
        {name: Predictions(each[:, sample.rows], resampling.weights) for name, each in h.items()},
        resampling,
        population,
        _settings(fit),
        {name: Split.of(each, sample.rows, resampling) for name, each in columns.items()},
        sample,
    )


def predict(fit: Fit, predictions: Mapping[str, Prediction]) -> dict[str, Floats]:
    """Each predictor's values for each imputation. A function gets each completed table."""
    if not isinstance(predictions, Mapping | pd.DataFrame):
        raise InputError("Give the predictions by name, as in {'my model': frame['h']}.")
    found, outcome = [], outcome_of(fit.cohort)
    for frame in fit.completed_frames():
        given = {
            name: each(frame) if callable(each) else each for name, each in predictions.items()
        }
        found.append(check_predictions(given, frame.index, outcome))
    return {name: merge_rounding(np.array([each[name] for each in found])) for name in found[0]}


def _timing(cohort: Cohort) -> dict[str, Any]:
    if cohort.times is None:
        return {}
    timing, competing = cohort.times.timing, bool((cohort.times.status == COMPETING).any())
    given = to_plain(timing) | {"time": str(timing.time), "competing": competing}
    return given | {"entry": None if timing.entry is None else str(timing.entry)}


def _settings(fit: Fit) -> dict[str, Any]:
    cohort = fit.cohort
    return {
        "outcome": str(cohort.outcome_name),
        "treatment": str(cohort.treatment_name),
        "covariates": [str(name) for name in cohort.covariates],
        **{role: str(name) for role, name in cohort.design.items()},
        **_timing(cohort),
        "binary": cohort.binary,
        "higher_is": fit.higher_is,
        "engine": fit.engine,
        **{key: value for key, value in to_plain(fit.settings).items() if key != "threads"},
        "missing": fit.missing,
        "imputations": len(fit.completed),
        "propensity_covariate": fit.propensity_covariate,
        "propensity_given": fit.propensity_given,
    }
