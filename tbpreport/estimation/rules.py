"""What is estimated of a model's rule, "give the predicted best"."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tbpreport.errors import InputError
from tbpreport.estimation.estimand import Estimand
from tbpreport.estimation.inputs import Asked, merge_rounding
from tbpreport.estimation.measures.estimates import Calibration, names_in
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.scores import OneStep, Sample, Scores
from tbpreport.estimation.strategies import Choosing, Strategy, gain_of
from tbpreport.estimation.target import Target, with_curves
from tbpreport.resampling import Flags, Floats

MARGIN_NEEDS = "A margin needs every arm's propensity. Give one for each arm."
Other = Callable[[int], Strategy]  # by imputation


@dataclass(frozen=True, eq=False)
class Rule:
    """One model's, in each imputation. Gains are net of the arms' thresholds."""

    name: str
    predicted: Floats  # (imputation, arm, patient)
    choosing: Choosing
    sample: Sample

    def worth(self, imputation: int) -> Floats:
        return self.choosing.worth(self.predicted[imputation], self.sample.fit.sign)

    def strategy(self, imputation: int) -> Strategy:
        return self.choosing.rule(self.worth(imputation))

    def practice(self, imputation: int) -> Floats:
        """(arm, patient) chances that do not depend on the arm received."""
        if self.sample.fit.propensity_complete:
            return self.sample.propensities[imputation]
        members = self.sample.cohort.members
        return np.broadcast_to(members.mean(axis=1, keepdims=True), members.shape)

    def over(self, other: Other, net: bool = True) -> Target:
        """The mean gain, beside each patient's predicted one."""
        predicted = self._each(partial(self._predicted, other, net))
        return self._mean(partial(self._gain, other, net), predicted)

    def outcome(self) -> Target:
        """The mean outcome under the rule."""
        received = self.sample.cohort.arm

        def estimand(number: int) -> Estimand:
            contrast, own, expected = self.strategy(number).terms(received, self.practice(number))
            return Estimand(contrast, own, 0.0, expected)

        def predicted(number: int) -> Floats:
            return np.choose(self.strategy(number).given(received), self.predicted[number])

        return self._mean(estimand, self._each(predicted))

    def calibration(self, asked: Asked) -> Target:
        """Of the gain over practice, against what is predicted from the covariates alone.

        A patient's own predicted gain depends on the arm that they had, and among patients who
        all had one arm, no correction reaches another. So it is averaged over the arms that such
        patients get. The score moves with it, which leaves each patient's error as it was.
        """
        practice, sample = _always(self.choosing.practice()), self.sample

        def expected(number: int) -> Floats:
            now = self.practice(number)
            return ((self.strategy(number).chances(now) - now) * self.worth(number)).sum(axis=0)

        h = merge_rounding(self._each(expected))

        def estimand(number: int) -> Estimand:
            gain = self._gain(practice, True, number)
            moved = h[number] - self._predicted(practice, True, number)
            return replace(gain, offset=gain.offset + moved)

        scores, resampling = OneStep().scores(sample, estimand), sample.cohort.resampling
        sides = self._sides(scores, asked.min_per_arm)
        curves = with_curves(
            scores, {self.name: h}, sides, resampling, names_in(Calibration), asked.for_an_arm()
        )
        return replace(curves, in_subgroups=True)

    def _each(self, values: Callable[[int], Floats]) -> Floats:
        return np.array([values(number) for number in range(len(self.predicted))])

    def _sides(self, scores: Scores, fewest: int = 1) -> list[Flags]:
        """Of the patients whose outcomes count: those who had the predicted best, and the rest."""
        had, counted = self.strategy(0).best == self.sample.cohort.arm, bearing(scores)
        choices = ([had & counted, ~had & counted], [counted], [counted | True])
        return next(own for own in choices if min(side.sum() for side in own) >= max(fewest, 1))

    def _mean(self, estimands: Callable[[int], Estimand], predicted: Floats) -> Target:
        h = Predictions(predicted, self.sample.cohort.resampling.weights)
        scores = OneStep().scores(self.sample, estimands)
        return Target(scores, {self.name: h}, self._sides(scores))

    def _difference(self, values: Floats, other: Other, number: int) -> Floats:
        """Of what is given by arm: in the rule's arm, less in the other strategy's."""
        own, theirs = (way(number).given(self.sample.cohort.arm) for way in (self.strategy, other))
        return np.choose(own, values) - np.choose(theirs, values)

    def _predicted(self, other: Other, net: bool, number: int) -> Floats:
        worth = self.worth(number) if net else self.sample.fit.sign * self.predicted[number]
        return self._difference(worth, other, number)

    def _gain(self, other: Other, net: bool, number: int) -> Estimand:
        burden = self._difference(net * self.choosing.thresholds, other, number)
        both, sample = (self.strategy(number), other(number)), self.sample
        return gain_of(both, sample.cohort.arm, self.practice(number), sample.fit.sign, -burden)


@dataclass(frozen=True, eq=False)
class RuleTargets:
    rule: Rule
    outcome: Target
    calibration: Target
    over_practice: Target
    over_arm: dict[str, Target]
    over_rule: dict[str, Target]  # of each earlier model
    gross: Target | None = None  # over practice, before any thresholds

    def __iter__(self) -> Iterator[Target]:
        yield from (self.outcome, self.calibration, self.over_practice, *self.over_arm.values())
        yield from (*self.over_rule.values(), *filter(None, [self.gross]))


def rule_targets(
    sample: Sample, predicted: dict[str, dict[str, Floats]], choosing: Choosing, asked: Asked
) -> dict[str, RuleTargets]:
    """By model. `predicted` is by arm and then by model, in the whole cohort."""
    if choosing.margin and not sample.fit.propensity_complete:
        raise InputError(MARGIN_NEEDS)
    choosing = replace(choosing, keeps_equals=sample.fit.propensity_complete)
    targets: dict[str, RuleTargets] = {}
    for name in next(iter(predicted.values())):
        by_arm = np.stack([own[name][:, sample.rows] for own in predicted.values()], axis=1)
        rule = Rule(name, by_arm, choosing, sample)
        practice, calibration = _always(choosing.practice()), rule.calibration(asked)
        targets[name] = RuleTargets(
            rule,
            rule.outcome(),
            calibration,
            replace(rule.over(practice), in_subgroups=True, sides=calibration.sides),
            {arm: rule.over(_always(choosing.single(k))) for k, arm in enumerate(predicted)},
            {other: rule.over(own.rule.strategy) for other, own in targets.items()},
            rule.over(practice, net=False) if np.ptp(choosing.thresholds) else None,
        )
    return targets


def bearing(scores: Scores) -> Flags:
    """The patients on whose outcomes an estimate rests."""
    return np.asarray(scores.weights) > 1e-9


def _always(strategy: Strategy) -> Other:
    return lambda imputation: strategy
