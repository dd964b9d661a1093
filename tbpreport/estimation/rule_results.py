"""A rule's estimates, whom it gives what, and the verdict on it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from tbpreport.cautions import Caution
from tbpreport.estimation.checks import adequacy, overlap
from tbpreport.estimation.checks.confounding import robustness_value
from tbpreport.estimation.checks.running import Checks
from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measures.estimates import Calibration, Estimate, Gain, Subgroup, blank
from tbpreport.estimation.measuring import Measured
from tbpreport.estimation.outcomes.basic import TOLERANCE_SHARE
from tbpreport.estimation.rules import Rule, RuleTargets
from tbpreport.estimation.steps import NO_STEPS, Steps, alarm_among
from tbpreport.estimation.strategies import Strategy
from tbpreport.estimation.subgroup_results import compare
from tbpreport.estimation.subject import Subject
from tbpreport.estimation.summaries import Summarizer
from tbpreport.estimation.target import Target
from tbpreport.estimation.verdict import ArmVerdict, is_trusted, qualifying, sign_of
from tbpreport.files import OPTIONAL
from tbpreport.resampling import Flags, Floats, effective_size

# The rule has its own size and overlap, whatever those of an arm that it seldom gives.
_NOT_OF_RULES = ("poor_overlap", "too_few_patients", "coarse_curve", "uncorrected")


@dataclass(frozen=True)
class RuleVerdict:
    """A gain is "better", "worse", "none" that matters, or "inconclusive"."""

    over_practice: str
    over_arms: str  # better than every single arm, or not so beside one of them
    over_rule: dict[str, str]
    gain: ArmVerdict  # on the calibration of the gain over practice
    qualifications: tuple[Caution, ...]
    robustness_value: float  # of a confounder that would bring that gain's interval to 0


@dataclass(frozen=True, eq=False)
class RuleResult:
    """Giving each patient the arm that a model predicts to be best. Gains are positive."""

    verdict: RuleVerdict
    shares: dict[str, float]  # of the population, that it gives each arm
    share_following: float  # who had the arm that it gives
    choices: Floats  # patients, as (arm that they had, arm that it gives)
    mean_outcome: Estimate
    over_practice: Gain
    over_arm: dict[str, Gain]  # giving it to all who are eligible
    over_rule: dict[str, Gain]  # of each earlier model
    gain: Calibration  # of the gain over practice
    count_smaller_arm: int | None  # the fewest outcomes that any of its gains rests on
    before_thresholds: Gain | None = field(default=None, metadata=OPTIONAL)  # over practice
    subgroups: dict[str, dict[str, Subgroup]] | None = field(default=None, metadata=OPTIONAL)

    def withheld(self) -> "RuleResult":
        """Without its estimates, since one would give the others back."""
        kept = ("verdict", "shares", "share_following", "choices", "count_smaller_arm")
        verdict = replace(self.verdict, gain=blank(self.verdict.gain), robustness_value=np.nan)
        hidden = {name: blank(own) for name, own in vars(self).items() if name not in kept}
        return replace(self, **hidden, verdict=verdict)


def rule_results(
    subject: Subject, measured: Measured, checks: Checks, asked: Asked
) -> dict[str, RuleResult]:
    """By model. `checks` gains each rule's own warnings."""
    if not (subject.sample and subject.rules):
        return {}
    cohort, eligible = subject.sample.cohort, subject.sample.eligible
    assert eligible is not None
    rare = overlap.unsupported(cohort, subject.sample.propensities.mean(axis=0), eligible)
    shared = [own for own in checks.cautions if own.code not in _NOT_OF_RULES]
    return {
        name: _result(targets, subject, measured, checks, asked, rare, shared)
        for name, targets in subject.rules.items()
    }


def _result(
    targets: RuleTargets,
    subject: Subject,
    measured: Measured,
    checks: Checks,
    asked: Asked,
    rare: Flags,
    shared: list[Caution],
) -> RuleResult:
    rule, name, cohort = targets.rule, targets.rule.name, targets.rule.sample.cohort
    summary = Summarizer(subject.sampled, "convergence" in asked.checks)
    own = rule.strategy(0)
    cautions = list(_cautions(rule, rare))
    checks.cautions += cautions
    extrapolated = any(each.code == "rule_extrapolated" and each.serious for each in cautions)

    def gain(target: Target, other: Strategy | None = None) -> Gain:
        estimate = summary.estimate(measured.of(target)[name]["mean"])
        doubtful = extrapolated or (
            other is not None and _Support.of(other, rule, rare).extrapolated
        )
        return Gain(
            **vars(estimate), mean_prediction=target.predictions[name].mean, extrapolated=doubtful
        )

    over_practice, h = gain(targets.over_practice), targets.calibration.predictions[name]
    over_arm = {
        arm: gain(target, rule.choosing.single(k))
        for k, (arm, target) in enumerate(targets.over_arm.items())
    }
    over_rule = {
        other: gain(target, subject.rules[other].rule.strategy(0))
        for other, target in targets.over_rule.items()
    }
    draws, layout = measured.of(targets.calibration)[name], targets.calibration.layouts[name]
    calibration = replace(
        summary.calibration(draws, layout, h), mean_prediction=over_practice.mean_prediction
    )
    others = subject.rules.keys() - {name}
    qualifications = qualifying(
        each
        for each in (*shared, *cautions)
        if each.code != "risk_reversed" or others.isdisjoint(each.columns)
    )
    fewest = _fewest(targets)
    trusted = is_trusted(qualifications, over_practice) and fewest >= asked.min_per_arm
    tolerance = TOLERANCE_SHARE * h.size if asked.tolerance is None else asked.tolerance
    steps = Steps.of(calibration, h, True) if trusted else NO_STEPS
    clusters = subject.resampling.effective_clusters(cohort.members)
    small = {
        arm
        for arm in cohort.arms
        if not is_trusted((each for each in checks.cautions if each.bears_on(arm)), over_practice)
    }
    reach = max(over_practice.lower, -over_practice.upper)
    scale = checks.bias_scales.get(targets.over_practice, np.nan)
    verdict = RuleVerdict(
        over_practice=sign_of(over_practice, tolerance, trusted),
        over_arms=_over_arms(over_arm, small, tolerance, trusted, clusters),
        over_rule={other: sign_of(each, tolerance, trusted) for other, each in over_rule.items()},
        gain=ArmVerdict(steps.label(tolerance), tolerance, steps.levels(tolerance)),
        qualifications=qualifications,
        robustness_value=(
            robustness_value(reach, scale)
            if reach > 0 and not rule.sample.fit.randomized
            else np.nan
        ),
    )
    given = np.array([rule.strategy(k).given(cohort.arm) for k in range(subject.imputations)])
    chosen, mass = (
        np.mean([given == k for k in range(len(own.kept))], axis=1),
        cohort.resampling.mass,
    )
    judged = {name: tolerance} if trusted else {}
    result = RuleResult(
        verdict=verdict,
        shares=dict(zip(cohort.arms, (chosen @ mass / mass.sum()).tolist(), strict=True)),
        share_following=float(np.average(np.choose(cohort.arm, chosen), weights=mass)),
        choices=np.diff(np.round((cohort.members @ chosen.T).cumsum(axis=1)), prepend=0),
        mean_outcome=summary.estimate(measured.of(targets.outcome)[name]["mean"]),
        over_practice=over_practice,
        over_arm=over_arm,
        over_rule=over_rule,
        gain=calibration,
        count_smaller_arm=fewest,
        before_thresholds=gain(targets.gross) if targets.gross else None,
        subgroups=compare(
            subject, targets.calibration, measured, judged, asked, targets.over_practice
        )
        or None,
    )
    return result if fewest >= asked.min_per_arm else result.withheld()


def _fewest(targets: RuleTargets) -> int:
    """A gain that is exactly 0 rests on no outcome, and tells of none."""
    gains = [targets.over_practice, *targets.over_arm.values(), *targets.over_rule.values()]
    counts = [int(np.sum(np.asarray(own.scores.weights) > 1e-9)) for own in gains]
    return min(filter(None, counts), default=len(targets.rule.sample.cohort.arm))


class _Support(NamedTuple):
    """What a strategy's value rests on."""

    size: float  # in effect, of the patients who had the arm that it gives
    shares: Floats  # by arm, of those to whom it gives one that their kind hardly ever had

    @classmethod
    def of(cls, strategy: Strategy, rule: Rule, rare: Flags) -> "_Support":
        cohort, switching = rule.sample.cohort, strategy.switching(rule.practice(0))
        mass = cohort.resampling.mass
        weights = mass * np.choose(cohort.arm, switching) * rule.sample.weights[0].values
        size = effective_size(weights) if weights.any() else 0.0 if switching.any() else np.inf
        return cls(size, (rare * switching) @ mass / mass.sum())

    @property
    def extrapolated(self) -> bool:
        """By enough to bias it, as poor overlap is judged."""
        most = overlap.SERIOUS_ABSENCE / np.sqrt(max(self.size, 1))
        return bool(self.shares.sum() > min(most, overlap.MOST_EXTREME))


def _cautions(rule: Rule, rare: Flags) -> Iterator[Caution]:
    size, shares = support = _Support.of(rule.strategy(0), rule, rare)
    serious = support.extrapolated
    facts: dict[str, Any] = {"rule": rule.name}
    if serious or shares.sum() >= overlap.LEAST_SHARE:
        given = {"given": rule.sample.cohort.arms[shares.argmax()], "mild": not serious}
        yield Caution("rule_extrapolated", facts | given, values={"share": shares.sum()})
    if np.isfinite(size):
        for caution in adequacy.size_cautions({"": size}, rule.sample.observed.rarer_share):
            yield replace(caution, facts=facts, message="")


def _over_arms(
    gains: dict[str, Gain], small: set[str], tolerance: float, trusted: bool, clusters: float
) -> str:
    """To beat them all is one claim. To lose to any is as many claims as there are arms."""
    alone, among = (
        {
            sign_of(gain, tolerance, trusted and arm not in small, alarm)
            for arm, gain in gains.items()
        }
        for alarm in (1, alarm_among(len(gains), 0.95, clusters))
    )
    if "worse" in among or alone == {"better"}:
        return "worse" if "worse" in among else "better"
    return "none" if "none" in alone else "inconclusive"
