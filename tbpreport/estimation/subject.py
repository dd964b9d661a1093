"""What is evaluated: each estimand's scores, and the predictions of it.

They come from a fit, or from another model's draws of the benefit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.describe import ARMS
from tbpreport.errors import InputError
from tbpreport.estimation import inputs
from tbpreport.estimation.checks.overlap import overlapping
from tbpreport.estimation.estimand import Estimand, Population
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.inputs import Asked, Predicted, Prediction
from tbpreport.estimation.measures.estimates import Calibration, PredictorResult, names_in
from tbpreport.estimation.measures.planning import Choices, Layout, default_thresholds, lay_out
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.estimation.scores import Sample, Scores, spread_draws
from tbpreport.estimation.subgroups import Split, columns_of
from tbpreport.resampling import Floats, Resampling, effective_size

BENEFIT = "benefit"
OF_BENEFIT = (*names_in(PredictorResult), "intercept")
WIDEST = 2  # times the default bandwidth, for an unqualified verdict


@dataclass(frozen=True, eq=False)
class Target:
    """One estimand, ready to be measured."""

    scores: Scores
    predictions: dict[str, Predictions]
    layouts: dict[str, Layout]  # of each predictor's curves
    measures: tuple[str, ...]  # those that are wanted
    cautions: list[Caution]  # where a layout could hide an error
    variances: dict[str, Floats] = field(default_factory=dict)  # as the scores', by predictor


@dataclass(frozen=True, eq=False)
class Subject:
    """The targets of one population. In a draw they all get the same bootstrap weights."""

    chains: int  # they belong to the `sampled` imputations in turn
    draws: int
    read: Callable[[int, int, int], NDArray]  # a chain's draws from one place up to another
    resampling: Resampling
    targets: dict[str, Target]  # the benefit, and each arm that has predictions
    splits: dict[str, Split]  # the subgroups, by variable
    sample: Sample | None = None  # None for draws from another model
    population: Population = field(default_factory=Population)

    @property
    def benefit(self) -> Target:
        return self.targets[BENEFIT]

    @property
    def treated(self) -> NDArray[np.bool_] | None:
        return None if self.sample is None else self.sample.cohort.treatment

    @property
    def imputations(self) -> int:
        return 1 if self.sample is None else len(self.sample.fit.nuisances)

    @property
    def sampled(self) -> int:
        """The imputations that have chains, which come first."""
        return 1 if self.sample is None else len(self.sample.fit.completed)

    def estimable(self, asked: Asked) -> dict[str, list[str]]:
        """The levels of each variable that are measured, the reference first."""
        fewest = 0 if self.treated is None else asked.min_per_arm
        return {name: split.estimable(self.treated, fewest) for name, split in self.splits.items()}


def from_fit(fit: Fit, predicted: Predicted, asked: Asked) -> Subject:
    """The benefit and, where they are predicted, the arms' means."""
    asked.require_possible(outcome_of(fit.cohort))
    predicted.require_arms_for(asked.arm_tolerance)
    columns = columns_of(asked.subgroups, list(fit.completed_frames()), fit.cohort)
    population = Population()
    if asked.population == "overlap":
        population = overlapping(fit.cohort, fit.propensities().mean(axis=0))
    sample = Sample(fit, population)
    inputs.require_arms(sample.cohort.treatment, asked.min_per_arm)
    outcome, resampling = sample.observed, sample.cohort.resampling

    def target(
        estimand: Estimand, values: Mapping[str, Floats], measures: tuple[str, ...], asked: Asked
    ) -> Target:
        within = {name: h[:, estimand.population.rows] for name, h in values.items()}
        scores = asked.estimator.scores(sample, estimand)
        return _target(scores, within, estimand.informing, resampling, measures, asked)

    benefit = Estimand.benefit(outcome, fit.sign, population)
    targets = {BENEFIT: target(benefit, predicted.benefit, OF_BENEFIT, asked)}
    of_arm = (*names_in(Calibration), *outcome.arm_measures)
    variances = {
        name: sample.expected_variance(
            np.array([predicted.arms[arm][name][0, sample.rows] for arm in ARMS])
        )
        for name in predicted.arms.get(ARMS[0], ())
    }
    for number, (arm, values) in enumerate(predicted.arms.items()):
        arm_mean = Estimand.arm_mean(outcome, number, population)
        targets[arm] = replace(
            target(arm_mean, values, of_arm, asked.for_an_arm()),
            variances={name: by_arm[number] for name, by_arm in variances.items()},
        )
    splits = {name: Split.of(values, sample.rows, resampling) for name, values in columns.items()}
    chains, draws, _ = fit.shape
    return Subject(chains, draws, sample.arms, resampling, targets, splits, sample, population)


def from_array(draws: ArrayLike, predictions: Mapping[str, Prediction], asked: Asked) -> Subject:
    """Such draws come without outcomes, so they are the scores whatever the estimator."""
    if asked.population != "all":
        raise InputError("Draws alone say nothing of overlap. Give a fit, or subset them yourself.")
    tau = inputs.check_draws(draws)
    chains, length, patients = tau.shape
    table, resampling = pd.DataFrame(index=range(patients)), Resampling(patients)
    values = inputs.predict(predictions, [table]).benefit
    columns = columns_of(asked.subgroups, [table], None)
    scores = Scores(lambda draws, _: draws, pilot=tau[0, spread_draws(length)])
    return Subject(
        chains,
        length,
        lambda chain, start, stop: tau[chain, start:stop],
        resampling,
        {BENEFIT: _target(scores, values, [], resampling, OF_BENEFIT, asked)},
        {name: Split.of(values, slice(None), resampling) for name, values in columns.items()},
    )


def _target(
    scores: Scores,
    values: Mapping[str, Floats],
    informing: list[NDArray[np.bool_]],
    resampling: Resampling,
    measures: tuple[str, ...],
    asked: Asked,
) -> Target:
    """Choose where each predictor's curves are computed."""
    predictions = {name: Predictions(h, resampling.weights) for name, h in values.items()}
    thresholds = asked.thresholds
    if thresholds is None:
        thresholds = default_thresholds(list(predictions.values()))
    spread = np.sort(scores.pilot).std(axis=1, dtype=float).mean()
    noise = float(spread / np.sqrt(effective_size(resampling.mass)))
    usual = Choices(asked.estimator.smoothing, noise, thresholds)
    choices = replace(
        usual,
        bandwidth=asked.bandwidth,
        discrete=asked.discrete,
        grid=asked.grid,
        min_per_arm=asked.min_per_arm if informing else 0,
        threshold=asked.threshold,
    )
    layouts = {name: lay_out(h, informing, choices) for name, h in predictions.items()}
    cautions = [
        Caution("coarse_curve", {"column": name}) for name in layouts if not layouts[name].covers
    ]
    # A wide kernel narrows the band and flattens the curve, and both favour "calibrated".
    for name, h in predictions.items() if asked.bandwidth and usual.smoothing.judged else ():
        used, default = layouts[name].bandwidth, lay_out(h, informing, usual).bandwidth
        if used and default and used > WIDEST * default:
            cautions.append(Caution("coarse_curve", {"column": name, "ratio": used / default}))
    return Target(scores, predictions, layouts, measures, cautions)
