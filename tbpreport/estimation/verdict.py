"""The verdict on each predictor, and the rule behind it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.estimation import sizes
from tbpreport.estimation.checks.confounding import Sensitivity, tipping_point
from tbpreport.estimation.checks.running import Checks
from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM
from tbpreport.estimation.measures.estimates import Decision, Estimate
from tbpreport.estimation.outcomes.basic import TOLERANCE_SHARE
from tbpreport.estimation.sizes import Size
from tbpreport.estimation.steps import (
    LEVEL,
    NO_STEPS,
    Errors,
    Level,
    Steps,
    Stretch,
    alarm_among,
    highest_confirmed,
)
from tbpreport.estimation.subject import Subject
from tbpreport.estimation.summaries import LEAST_DRAWS, Summaries
from tbpreport.estimation.target import Target
from tbpreport.files import OPTIONAL

MISCALIBRATED = ("overstates", "understates", "miscalibrated")
_RANKING = {"worse": "worse_than_chance", "better": "better_than_chance"}
WIDEST_FOR_ARMS = 8  # times the default tolerance: 0.8 SD, which is a large effect
QUALIFYING = (  # the warnings that qualify a verdict, the gravest first, unless they are mild
    "outcome_leak", "censoring", "immortal_time", "late_entry", "events_piled", "prediction_scale",
    "heavy_weight", "status_coding", "repeated_patients", "suspect_values", "risk_reversed",
    "negative_control",
    "not_randomized", "allocation_differs", "ineligible_not_adjusted", "rule_extrapolated",
    "many_dropped", "confounder_missing", "predictor_not_imputed", "subgroup_not_adjusted",
    "too_few_patients", "heavy_censoring", "model_dependent",
    "propensity_covariate", "wide_tolerance", "poor_overlap",
    "population_not_restricted", "check_failed", "poor_convergence",
    "coarse_curve", "uncorrected",
)  # fmt: skip


@dataclass(frozen=True)
class ArmVerdict:
    """On the predictions for one arm. They overstate if they are too high."""

    calibration: str
    tolerance: float
    levels: dict[str, Level]
    confirmed: str | None = None

    def __post_init__(self) -> None:
        vars(self)["confirmed"] = highest_confirmed(self.calibration, self.levels)


@dataclass(frozen=True)
class Verdict:
    """What the cohort says of one predictor."""

    calibration: str  # calibrated, overstates, understates, miscalibrated or inconclusive
    discrimination: str  # better_than_chance, worse_than_chance, none or inconclusive
    tolerance: float
    calibration_text: str  # these two are worded last, from the rest
    discrimination_text: str
    qualifications: tuple[Caution, ...]
    sensitivity: Sensitivity
    levels: dict[str, Level] | None = field(default=None, metadata=OPTIONAL)  # by step
    stretches: tuple[Stretch, ...] | None = field(default=None, metadata=OPTIONAL)
    # better or worse than treating all or none; treats_all, treats_none or inconclusive
    decision: str | None = field(default=None, metadata=OPTIONAL)
    sizes: dict[str, Size] | None = field(default=None, metadata=OPTIONAL)  # for what is open
    arms: dict[str, ArmVerdict] | None = field(default=None, metadata=OPTIONAL)
    confirmed: str | None = None  # the highest step; it follows from the rest

    def __post_init__(self) -> None:
        vars(self)["confirmed"] = highest_confirmed(self.calibration, self.levels or {})

    def __str__(self) -> str:
        parts = [self.calibration_text, self.discrimination_text]
        return " ".join(parts + [caution.message for caution in self.qualifications])


def judge(
    name: str, pair: Target, subject: Subject, summaries: Summaries, checks: Checks, asked: Asked
) -> Verdict:
    """Apply the rule to one predictor. `checks` gains a warning if the sensitivity fails."""
    compared, h = summaries.pairs[pair], pair.predictions[name]
    measures, others = compared.predictors[name], compared.predictors.keys() - {name}
    size = float(np.mean([own.predictions[name].size for own in summaries.pairs]))
    tolerance = TOLERANCE_SHARE * size if asked.tolerance is None else asked.tolerance
    raised = [
        caution
        for caution in checks.cautions
        if caution.bears_on(*pair.arms)
        and (caution.code != "risk_reversed" or others.isdisjoint(caution.columns))
    ]
    if tolerance > size > 0:
        raised += [Caution("wide_tolerance", {"column": name}, values={"ratio": tolerance / size})]
    usual = _usual_arm_tolerance(name, subject, summaries)
    arm_tolerance = asked.arm_tolerance or usual or 0.0
    if usual and arm_tolerance > WIDEST_FOR_ARMS * usual:
        raised.append(Caution("wide_tolerance", {"column": name, "usual_for_arms": usual}))
    qualifications = qualifying(raised)
    trusted = is_trusted(qualifications, compared.mean_benefit)
    clusters = subject.resampling.effective_clusters(pair.sides)
    alarm, each = (alarm_among(len(subject.pairs), own, clusters) for own in (LEVEL, 0.95))
    seen = Steps.of(measures, h, pair.layouts[name].covers, alarm=alarm)
    steps = seen if trusted else NO_STEPS
    assert measures.gap and measures.decision  # only a stored result lacks them
    calibration = steps.label(tolerance)
    discrimination = _RANKING.get(sign := sign_of(measures.gap, tolerance, trusted, each), sign)
    decision = _decision(measures.decision, trusted, each)
    n, needed = subject.resampling.patients, dict[str, Size | None]()
    if calibration == "inconclusive":
        needed |= sizes.for_calibration(n, seen, tolerance, measures)
    if discrimination == "inconclusive" and each == 1:
        needed["discrimination"] = sizes.for_ranking(n, measures.gap, h)
    if decision == "inconclusive" and each == 1:
        needed["decision"] = sizes.for_decision(n, measures.decision, h)
    sensitivity = Sensitivity(np.nan, calibration, np.nan, measures.calibration_in_the_large.median)
    if not (subject.sample and subject.sample.fit.randomized):
        with warning_on_failure("sensitivity", checks.cautions, "sensitivity_failed"):
            scale = checks.bias_scales.get(pair, np.nan)
            sensitivity = _sensitivity(steps, tolerance, sensitivity.bias_to_agree, scale)
    arms = {
        arm: _arm(name, arm, subject, summaries, arm_tolerance, checks)
        for arm in (pair.arms or subject.arms if usual else ())
    }
    return Verdict(
        calibration=calibration,
        discrimination=discrimination,
        tolerance=tolerance,
        calibration_text="",
        discrimination_text="",
        qualifications=qualifications,
        sensitivity=sensitivity,
        levels=steps.levels(tolerance),
        stretches=steps.stretches(tolerance),
        decision=decision,
        sizes={key: size for key, size in needed.items() if size},
        arms=arms or None,
    )


def over_pairs(verdicts: Sequence[Verdict]) -> Verdict:
    """One model's: refuted if any pair is, and confirmed only as far as all are."""
    if len(verdicts) == 1:
        return verdicts[0]

    def joint(labels: Iterable[str]) -> str:
        found = set(labels)
        if not found.isdisjoint(MISCALIBRATED):
            return "miscalibrated"
        return "calibrated" if found == {"calibrated"} else "inconclusive"

    steps = {
        step: [(own.levels or {})[step] for own in verdicts] for step in verdicts[0].levels or ()
    }
    ranks = {own.discrimination for own in verdicts}
    calibration = joint(own.calibration for own in verdicts)
    return Verdict(
        calibration=calibration,
        discrimination=min(ranks, key=[*_RANKING.values(), "inconclusive", "none"].index),
        tolerance=verdicts[0].tolerance,
        calibration_text="",
        discrimination_text="",
        qualifications=qualifying(caution for own in verdicts for caution in own.qualifications),
        sensitivity=Sensitivity(np.nan, calibration, np.nan, np.nan),
        levels={
            step: Level(
                joint(level.verdict for level in levels),
                float(np.max([level.largest_error for level in levels])),
            )
            for step, levels in steps.items()
        },
        arms={arm: judged for own in verdicts for arm, judged in (own.arms or {}).items()},
    )


def qualifying(cautions: Iterable[Caution]) -> tuple[Caution, ...]:
    """Those that qualify a verdict, each once, the gravest first."""
    serious = (own for own in dict.fromkeys(cautions) if own.code in QUALIFYING and own.serious)
    return tuple(sorted(serious, key=lambda caution: QUALIFYING.index(caution.code)))


def is_trusted(cautions: Iterable[Caution], estimate: Estimate) -> bool:
    """Whether there are patients and draws enough for any verdict."""
    enough = all(caution.code != "too_few_patients" for caution in cautions)
    return enough and estimate.draws.size >= LEAST_DRAWS


def _usual_arm_tolerance(name: str, subject: Subject, summaries: Summaries) -> float | None:
    """To one digit, which tells nothing of any patient's outcome. None without the arms."""
    arms = [own.predictors[name] for own in summaries.arms.values() if name in own.predictors]
    if not arms or subject.sample is None:
        return None
    predicted = float(np.mean([measures.mean_prediction for measures in arms]))
    return float(f"{subject.sample.observed.arm_tolerance(predicted):.1g}")


def _arm(
    name: str, arm: str, subject: Subject, summaries: Summaries, tolerance: float, checks: Checks
) -> ArmVerdict:
    """The same three steps. All arms together hold 95%."""
    own, h = summaries.arms[arm], subject.arms[arm].predictions[name]
    steps, level = NO_STEPS, 1 - (1 - LEVEL) / len(summaries.arms)
    if is_trusted((each for each in checks.cautions if each.bears_on(arm)), own.mean_outcome):
        steps = Steps.of(own.predictors[name], h, True, level)
    return ArmVerdict(steps.label(tolerance), tolerance, steps.levels(tolerance))


def _sensitivity(steps: Steps, tolerance: float, in_the_large: float, scale: float) -> Sensitivity:
    ends = [end for step in (steps.mean, steps.curve) for end in (*step.lower, *step.upper)]
    reach = steps.mean.alarm * np.nanmax(np.abs([0, *ends])) + 2 * tolerance
    return tipping_point(lambda bias: steps.less(bias).label(tolerance), reach, in_the_large, scale)


def sign_of(gain: Estimate, tolerance: float, trusted: bool, alarm: float = 1.0) -> str:
    """A gain is shown to be "better" or "worse" than none, or "none" that matters."""
    if gain.lower == gain.upper == 0:
        return "none"
    if trusted and (side := _side(gain, alarm)):
        return "better" if side > 0 else "worse"
    return "none" if trusted and max(-gain.lower, gain.upper) <= tolerance else "inconclusive"


def _side(gain: Estimate, alarm: float) -> float:
    centre, lower, upper = np.array([[gain.median], [gain.lower], [gain.upper]])
    return Errors(centre, lower, upper, alarm).side[0]


def small_side(decision: Decision) -> bool:
    """Whether one side of the threshold has too few of an arm for a verdict."""
    return (decision.count_smaller_arm or 0) < LEAST_PER_ARM


def _decision(decision: Decision, trusted: bool, alarm: float) -> str:
    if decision.share_treated in (0, 1):
        return "treats_all" if decision.share_treated else "treats_none"
    gains = decision.over_all, decision.over_none
    if trusted and not small_side(decision):
        if all(_side(gain, alarm) > 0 for gain in gains):
            return "better"
        if any(_side(gain, alarm) < 0 for gain in gains):
            return "worse"
    return "inconclusive"
