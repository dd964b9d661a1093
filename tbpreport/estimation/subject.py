"""What is evaluated: each estimand's scores, and the predictions of it.

They come from a fit, or from another model's draws of the benefit.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.cohort.arms import contrast_name
from tbpreport.cohort.describe import ARMS
from tbpreport.errors import InputError
from tbpreport.estimation import inputs
from tbpreport.estimation.checks.benchmarks import covariates_named
from tbpreport.estimation.checks.overlap import overlapping
from tbpreport.estimation.estimand import Estimand, Population
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.inputs import Asked, Predicted, Prediction
from tbpreport.estimation.measures.estimates import Calibration, PredictorResult, names_in
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.estimation.rules import RuleTargets, rule_targets
from tbpreport.estimation.scores import Sample, Scores, spread_draws
from tbpreport.estimation.strategies import Choosing
from tbpreport.estimation.subgroups import Split, columns_of
from tbpreport.estimation.target import Target, with_curves
from tbpreport.resampling import Floats, Resampling

OF_BENEFIT = (*names_in(PredictorResult), "intercept")


@dataclass(frozen=True, eq=False)
class Subject:
    """The targets of one population. In a draw they all get the same bootstrap weights."""

    chains: int  # they belong to the `sampled` imputations in turn
    draws: int
    read: Callable[[int, int, int], NDArray]  # a chain's draws from one place up to another
    resampling: Resampling
    pairs: dict[str, Target]  # the benefit of each later arm over an earlier one
    splits: dict[str, Split]  # the subgroups, by variable
    sample: Sample | None = None  # None for draws from another model
    population: Population = field(default_factory=Population)
    arms: dict[str, Target] = field(default_factory=dict)  # if they have predictions
    rules: dict[str, RuleTargets] = field(default_factory=dict)  # by model, if the arms are named
    baseline: Target | None = None  # the untreated mean, unless the `arms` give it

    @property
    def targets(self) -> list[Target]:
        others = chain(self.arms.values(), *self.rules.values(), filter(None, [self.baseline]))
        return [*self.pairs.values(), *others]

    @property
    def benefit(self) -> Target:
        """Of the second arm over the first."""
        return next(iter(self.pairs.values()))

    @property
    def treated(self) -> NDArray[np.bool_] | None:
        return self.benefit.sides[1] if self.sample and len(self.pairs) == 1 else None

    @property
    def imputations(self) -> int:
        return 1 if self.sample is None else len(self.sample.fit.nuisances)

    @property
    def sampled(self) -> int:
        """The imputations that have chains, which come first."""
        return 1 if self.sample is None else len(self.sample.fit.completed)

    def estimable(self, target: Target, asked: Asked) -> dict[str, list[str]]:
        """The levels of each variable that are measured, the reference first."""
        fewest, splits = asked.min_per_arm if self.sample else 0, self.splits.items()
        return {name: own.estimable(target.informing, fewest) for name, own in splits}


def from_fit(
    fit: Fit, predicted: Predicted, asked: Asked, measures: tuple[str, ...] = OF_BENEFIT
) -> Subject:
    """Each pair's benefit and, where they are predicted, the arms' means and the rules."""
    asked.require_possible(outcome_of(fit.cohort))
    predicted.require_arms_for(asked.arm_tolerance)
    names, named = fit.cohort.arms, fit.cohort.named_arms
    inputs.require_suits_arms(named, asked.threshold, asked.population)
    choosing = Choosing.of(
        fit.frame, fit.cohort, asked.margin, asked.arm_thresholds, asked.ineligible
    )
    covariates_named(asked.benchmark, fit.cohort, fit.randomized)
    columns = columns_of(asked.subgroups, list(fit.completed_frames()), fit.cohort, fit.stack)
    population = Population()
    if asked.population == "overlap":
        population = overlapping(fit.cohort, fit.propensities().mean(axis=0), choosing.eligible)
    elif asked.population in ARMS:
        population = Population(arm=ARMS.index(asked.population))
    choosing = replace(choosing, eligible=choosing.eligible[:, population.rows])
    sample = Sample(fit, population, choosing.eligible)
    inputs.require_arms(sample.cohort, asked.min_per_arm)
    outcome, resampling, members = sample.observed, sample.cohort.resampling, sample.cohort.members

    def scores_of(terms: dict[int, int], asked: Asked) -> Scores:
        contrast = [terms.get(arm, 0) for arm in range(len(names))]
        estimand = Estimand.of_arms(contrast, resampling.counted)
        return asked.estimator.scores(sample, lambda imputation: estimand)

    def target(
        terms: dict[int, int], values: Mapping[str, Floats], measures: tuple[str, ...], asked: Asked
    ) -> Target:
        within = {name: h[:, population.rows] for name, h in values.items()}
        scores = scores_of(terms, asked)
        return with_curves(scores, within, list(members[[*terms]]), resampling, measures, asked)

    pairs, arms = {}, {}
    for (earlier, later), values in predicted.pairs.items():
        burden = float(f"{choosing.thresholds[later] - choosing.thresholds[earlier]:.12g}")
        own = replace(asked, threshold=burden) if asked.arm_thresholds else asked
        pairs[contrast_name(names[earlier], names[later])] = replace(
            target({earlier: -fit.sign, later: fit.sign}, values, measures, own),
            in_subgroups=True,
            arms=named and (named[earlier], named[later]),
        )
    of_arm = (*names_in(Calibration), *outcome.arm_measures)
    variances = {
        name: sample.expected_variance(
            np.array([predicted.arms[arm][name][0, sample.rows] for arm in names])
        )
        for name in predicted.arms.get(names[0], ())
    }
    for number, (arm, values) in enumerate(predicted.arms.items()):
        arms[arm] = replace(
            target({number: 1}, values, of_arm, asked.for_an_arm()),
            sides=list(members),
            variances={name: by_arm[number] for name, by_arm in variances.items()},
        )
    rules = rule_targets(sample, predicted.arms, choosing, asked) if named else {}
    splits = {name: Split.of(values, sample.rows, resampling) for name, values in columns.items()}
    benefit, baseline = next(iter(pairs.values())), None
    if len(pairs) == 1 and not (arms and benefit.scores.cross_fitted):
        first = dict([next(iter(benefit.predictions.items()))])
        baseline = Target(scores_of({0: 1}, asked), first, benefit.sides)
    chains, draws, _ = fit.shape
    return Subject(
        chains,
        draws,
        sample.arms,
        resampling,
        pairs,
        splits,
        sample,
        population,
        arms,
        rules,
        baseline,
    )


def from_array(draws: ArrayLike, predictions: Mapping[str, Prediction], asked: Asked) -> Subject:
    """Such draws come without outcomes, so they are the scores whatever the estimator."""
    if asked.population != "all":
        raise InputError(
            "Draws alone say nothing of the arms or their overlap. Give a fit, or subset them."
        )
    if asked.margin or asked.arm_thresholds or asked.ineligible:
        raise InputError("Draws alone have no arms for a rule to choose among. Give a fit.")
    if asked.benchmark:
        raise InputError("Draws alone have no covariates to benchmark. Give a fit.")
    tau = inputs.check_draws(draws)
    chains, length, patients = tau.shape
    table, resampling = pd.DataFrame(index=range(patients)), Resampling(patients)
    values = inputs.predict(predictions, [table]).benefit
    columns = columns_of(asked.subgroups, [table], None)
    scores = Scores(lambda draws, _: draws, pilot=tau[0, spread_draws(length)])
    benefit = with_curves(scores, values, [], resampling, OF_BENEFIT, asked)
    return Subject(
        chains,
        length,
        lambda number, start, stop: tau[number, start:stop],
        resampling,
        {contrast_name(*ARMS): replace(benefit, in_subgroups=True)},
        {name: Split.of(values, slice(None), resampling) for name, values in columns.items()},
    )
