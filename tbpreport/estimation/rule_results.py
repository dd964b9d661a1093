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
from tbpreport.estimation.rules import Rule, RuleTargets, bearing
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
    rule, name = targets.rule, targets.rule.name
    summary = Summarizer.of(subject, asked)
    support = _Support.of(rule.strategy(0), rule, rare)
    cautions, others = list(_cautions(rule, support)), subject.rules.keys() - {name}
    checks.cautions += cautions
    qualifications = qualifying(
        each
        for each in (*shared, *cautions)
        if each.code != "risk_reversed" or others.isdisjoint(each.columns)
    )

    def gain(target: Target, other: Strategy) -> Gain:
        estimate = summary.estimate(measured.of(target)[name]["mean"])
        extrapolated = support.extrapolated or _Support.of(other, rule, rare).extrapolated
        doubtful = extrapolated or _too_few(target, rule)
        own = Gain(
            **vars(estimate), mean_prediction=target.predictions[name].mean, doubtful=doubtful
        )
        return blank(own) if 0 < _outcomes(target) < asked.min_per_arm else own

    over_practice = gain(targets.over_practice, rule.choosing.practice())
    over_arm = {
        arm: gain(target, rule.choosing.single(k))
        for k, (arm, target) in enumerate(targets.over_arm.items())
    }
    over_rule = {
        other: gain(target, subject.rules[other].rule.strategy(0))
        for other, target in targets.over_rule.items()
    }
    # Were it nearly practice or one arm, its other gains would give the withheld one back.
    counts = [*map(_outcomes, [targets.over_practice, *targets.over_arm.values()])]
    counts += [n for n in map(_outcomes, targets.over_rule.values()) if n >= asked.min_per_arm]
    fewest = min(filter(None, counts), default=subject.resampling.patients)
    trusted = is_trusted(qualifications, over_practice) and fewest >= asked.min_per_arm

    curves, h = targets.calibration, targets.calibration.predictions[name]
    calibration = summary.calibration(measured.of(curves)[name], curves.layouts[name], h)
    calibration = replace(calibration, mean_prediction=over_practice.mean_prediction)
    tolerance = TOLERANCE_SHARE * h.size if asked.tolerance is None else asked.tolerance
    steps = Steps.of(calibration, h, True) if trusted else NO_STEPS

    def signs(gains: dict[str, Gain], of: dict[str, Target], alarm: float = 1) -> dict[str, str]:
        return {
            key: sign_of(own, tolerance, trusted and not _too_few(of[key], rule), alarm)
            for key, own in gains.items()
        }

    # To beat every arm is one claim. To lose to any is as many claims as there are arms.
    alarm = alarm_among(len(over_arm), 0.95, subject.resampling.effective_clusters(curves.sides))
    alone, among = ({*signs(over_arm, targets.over_arm, own).values()} for own in (1, alarm))
    tied = "none" if "none" in alone else "inconclusive"
    reach = max(over_practice.lower, -over_practice.upper)
    scale = (
        np.nan
        if rule.sample.fit.randomized
        else checks.bias_scales.get(targets.over_practice, np.nan)
    )
    verdict = RuleVerdict(
        over_practice=signs({"": over_practice}, {"": targets.over_practice})[""],
        over_arms="worse" if "worse" in among else "better" if alone == {"better"} else tied,
        over_rule=signs(over_rule, targets.over_rule),
        gain=ArmVerdict(steps.label(tolerance), tolerance, steps.levels(tolerance)),
        qualifications=qualifications,
        robustness_value=robustness_value(reach, scale) if reach > 0 else np.nan,
    )
    judged = {name: tolerance} if trusted else {}
    result = RuleResult(
        verdict,
        *_choices(rule),
        mean_outcome=summary.estimate(measured.of(targets.outcome)[name]["mean"]),
        over_practice=over_practice,
        over_arm=over_arm,
        over_rule=over_rule,
        gain=calibration,
        count_smaller_arm=fewest,
        before_thresholds=gain(targets.gross, rule.choosing.practice()) if targets.gross else None,
        subgroups=compare(subject, curves, measured, judged, asked, targets.over_practice) or None,
    )
    return result if fewest >= asked.min_per_arm else result.withheld()


def _choices(rule: Rule) -> tuple[dict[str, float], float, Floats]:
    """A result's shares, its share following and its choices, averaged over the imputations."""
    cohort, mass = rule.sample.cohort, rule.sample.cohort.resampling.mass
    given = np.array([rule.strategy(k).given(cohort.arm) for k in range(len(rule.predicted))])
    chosen = np.array([np.mean(given == arm, axis=0) for arm in range(len(cohort.arms))])
    return (
        dict(zip(cohort.arms, (chosen @ mass / mass.sum()).tolist(), strict=True)),
        float(np.average(np.choose(cohort.arm, chosen), weights=mass)),
        np.diff(np.round((cohort.members @ chosen.T).cumsum(axis=1)), prepend=0),
    )


def _outcomes(gain: Target) -> int:
    """That it rests on. One that is exactly 0 rests on none, and tells of none."""
    return int(bearing(gain.scores).sum())


def _too_few(gain: Target, rule: Rule) -> bool:
    """By the rule that denies a cohort its verdict, as when two strategies seldom differ."""
    weights = gain.scores.weights * rule.sample.cohort.resampling.mass
    rarer = rule.sample.observed.rarer_share
    return _outcomes(gain) > 0 and adequacy.too_few(effective_size(weights), rarer)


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
        followers = [effective_size(own) if own.any() else 0 for own in cohort.members * weights]
        unseen = rare | (np.array(followers) < overlap.EXPECTED)[:, None]
        return cls(size, (unseen * switching) @ mass / mass.sum())

    @property
    def extrapolated(self) -> bool:
        """By enough to bias it, as poor overlap is judged."""
        most = overlap.SERIOUS_ABSENCE / np.sqrt(max(self.size, 1))
        return bool(self.shares.sum() > min(most, overlap.MOST_EXTREME))


def _cautions(rule: Rule, support: _Support) -> Iterator[Caution]:
    (size, shares), serious = support, support.extrapolated
    facts: dict[str, Any] = {"rule": rule.name}
    if serious or shares.sum() >= overlap.LEAST_SHARE:
        given = {"given": rule.sample.cohort.arms[shares.argmax()], "mild": not serious}
        yield Caution("rule_extrapolated", facts | given, values={"share": shares.sum()})
    if np.isfinite(size):
        for caution in adequacy.size_cautions({"": size}, rule.sample.observed.rarer_share):
            yield replace(caution, facts=facts, message="")
