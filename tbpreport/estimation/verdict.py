"""The verdict on each predictor, and the rule behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.estimation import sizes
from tbpreport.estimation.checks.confounding import Sensitivity, tipping_point
from tbpreport.estimation.checks.running import Checks
from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM
from tbpreport.estimation.measures.estimates import Decision, Estimate, PredictorResult
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.outcomes.basic import TOLERANCE_SHARE
from tbpreport.estimation.sizes import Size
from tbpreport.estimation.steps import (
    LEVEL,
    NO_STEPS,
    Level,
    Steps,
    Stretch,
    highest_confirmed,
)
from tbpreport.estimation.subject import Subject
from tbpreport.estimation.summaries import LEAST_DRAWS, Summaries
from tbpreport.files import OPTIONAL

MISCALIBRATED = ("overstates", "understates", "miscalibrated")
WIDEST_FOR_ARMS = 8  # times the default tolerance: 0.8 SD, which is a large effect
QUALIFYING = (  # the warnings that qualify a verdict, the gravest first, unless they are mild
    "outcome_leak", "censoring", "immortal_time", "late_entry", "events_piled", "prediction_scale",
    "heavy_weight", "status_coding", "repeated_patients", "suspect_values", "risk_reversed",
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
    name: str, subject: Subject, summaries: Summaries, checks: Checks, asked: Asked
) -> Verdict:
    """Apply the rule to one predictor. `checks` gains a warning if the sensitivity fails."""
    h, measures = subject.benefit.predictions[name], summaries.predictors[name]
    tolerance = TOLERANCE_SHARE * h.size if asked.tolerance is None else asked.tolerance
    others = summaries.predictors.keys() - {name}
    shared = [
        caution
        for caution in checks.cautions
        if caution.code != "risk_reversed" or others.isdisjoint(caution.columns)
    ]
    raised = dict.fromkeys([*shared, *_own_cautions(name, h, tolerance)])
    usual = _usual_arm_tolerance(name, subject, summaries)
    arm_tolerance = asked.arm_tolerance or usual or 0.0
    if usual and arm_tolerance > WIDEST_FOR_ARMS * usual:
        raised[Caution("wide_tolerance", {"column": name, "usual_for_arms": usual})] = None
    qualifications = tuple(
        caution
        for code in QUALIFYING
        for caution in raised
        if caution.code == code and caution.serious
    )
    trusted = all(caution.code != "too_few_patients" for caution in qualifications)
    trusted &= summaries.mean_benefit.draws.size >= LEAST_DRAWS
    seen = Steps.of(measures, h, subject.benefit.layouts[name].covers)
    steps = seen if trusted else NO_STEPS
    assert measures.gap and measures.decision  # only a stored result lacks them
    calibration = steps.label(tolerance)
    discrimination = _discrimination(measures.gap, tolerance, trusted)
    decision = _decision(measures.decision, trusted)
    n, needed = subject.resampling.patients, dict[str, Size | None]()
    if calibration == "inconclusive":
        needed |= sizes.for_calibration(n, seen, tolerance, measures)
    if discrimination == "inconclusive":
        needed["discrimination"] = sizes.for_ranking(n, measures.gap, h)
    if decision == "inconclusive":
        needed["decision"] = sizes.for_decision(n, measures.decision, h)
    return Verdict(
        calibration=calibration,
        discrimination=discrimination,
        tolerance=tolerance,
        calibration_text="",
        discrimination_text="",
        qualifications=qualifications,
        sensitivity=_sensitivity(steps, tolerance, measures, checks),
        levels=steps.levels(tolerance),
        stretches=steps.stretches(tolerance),
        decision=decision,
        sizes={key: size for key, size in needed.items() if size},
        arms=_arms(name, subject, summaries, arm_tolerance, trusted) if usual else None,
    )


def _usual_arm_tolerance(name: str, subject: Subject, summaries: Summaries) -> float | None:
    """To one digit, which tells nothing of any patient's outcome. None without the arms."""
    arms = [own.predictors[name] for own in summaries.arms.values() if name in own.predictors]
    if not arms or subject.sample is None:
        return None
    predicted = float(np.mean([measures.mean_prediction for measures in arms]))
    return float(f"{subject.sample.observed.arm_tolerance(predicted):.1g}")


def _arms(
    name: str, subject: Subject, summaries: Summaries, tolerance: float, trusted: bool
) -> dict[str, ArmVerdict]:
    """The same three steps for each arm. All of them together hold 95%."""
    arms = {arm: own.predictors[name] for arm, own in summaries.arms.items()}
    verdicts, level = {}, 1 - (1 - LEVEL) / len(arms)
    for arm, measures in arms.items():
        h = subject.targets[arm].predictions[name]
        steps = Steps.of(measures, h, True, level) if trusted else NO_STEPS
        verdicts[arm] = ArmVerdict(steps.label(tolerance), tolerance, steps.levels(tolerance))
    return verdicts


def _sensitivity(
    steps: Steps, tolerance: float, measures: PredictorResult, checks: Checks
) -> Sensitivity:
    ends = [end for step in (steps.mean, steps.curve) for end in (*step.lower, *step.upper)]
    reach = np.nanmax(np.abs([0, *ends])) + 2 * tolerance
    in_the_large = measures.calibration_in_the_large.median
    with warning_on_failure("sensitivity", checks.cautions, "sensitivity_failed"):
        return tipping_point(
            lambda bias: steps.less(bias).label(tolerance), reach, in_the_large, checks.bias_scale
        )
    return Sensitivity(np.nan, steps.label(tolerance), np.nan, in_the_large)


def _own_cautions(name: str, predictions: Predictions, tolerance: float) -> Iterator[Caution]:
    if tolerance > (size := predictions.size) > 0:
        yield Caution("wide_tolerance", {"column": name}, values={"ratio": tolerance / size})


def _discrimination(gap: Estimate, tolerance: float, trusted: bool) -> str:
    if gap.lower == gap.upper == 0:
        return "none"
    if trusted and gap.lower > 0:
        return "better_than_chance"
    if trusted and gap.upper < 0:
        return "worse_than_chance"
    return "none" if trusted and max(-gap.lower, gap.upper) <= tolerance else "inconclusive"


def small_side(decision: Decision) -> bool:
    """Whether one side of the threshold has too few of an arm for a verdict."""
    return (decision.count_smaller_arm or 0) < LEAST_PER_ARM


def _decision(decision: Decision, trusted: bool) -> str:
    if decision.share_treated in (0, 1):
        return "treats_all" if decision.share_treated else "treats_none"
    gains = decision.over_all, decision.over_none
    if trusted and not small_side(decision):
        if all(gain.lower > 0 for gain in gains):
            return "better"
        if any(gain.upper < 0 for gain in gains):
            return "worse"
    return "inconclusive"
