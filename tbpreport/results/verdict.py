"""The verdict in plain words, and the rule behind it."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.estimation.checks.confounding import Sensitivity, tipping_point
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM
from tbpreport.estimation.measures.estimates import Decision, Estimate, PredictorResult
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.files import OPTIONAL
from tbpreport.results import phrasing, sizes
from tbpreport.results.sizes import Size
from tbpreport.results.steps import LEAST_BEHIND_SLOPE, NO_STEPS, Level, Steps, Stretch

TOLERANCE_SHARE = 0.25  # of the mean absolute prediction, unless the user gives a tolerance
MISCALIBRATED = ("overstates", "understates", "miscalibrated")
LEAST_DRAWS = 40  # with fewer, a 95% interval has no draw in either tail
QUALIFYING = {  # the warnings that qualify a verdict, the gravest first, and what each is about
    "outcome_leak": "a covariate that gives away the outcome",
    "censoring": "follow-up that ended early",
    "immortal_time": "time that only the treated had to survive",
    "late_entry": "an arm that enters late",
    "events_piled": "events piled at the end of follow-up",
    "prediction_scale": "predictions that seem to be on another scale",
    "heavy_weight": "a few very large weights",
    "status_coding": "a status that may be coded the other way",
    "repeated_patients": "patients who are counted more than once",
    "suspect_values": "values that may be codes for missing",
    "risk_reversed": "risks that seem to be of the other outcome",
    "many_dropped": "rows that were left out",
    "confounder_missing": "a confounder that is often missing",
    "predictor_not_imputed": "predictions that the imputations ignore",
    "subgroup_not_adjusted": "a subgroup that the models were not given",
    "too_few_patients": "an arm too small for any conclusion",
    "few_patients": "a small arm",
    "few_clusters": "few clusters",
    "heavy_censoring": "few patients followed to the horizon",
    "model_dependent": "estimates that depend on the outcome model",
    "propensity_covariate": "a fitted propensity score among the covariates",
    "extreme_predictions": "a few extreme predictions",
    "wide_tolerance": "a tolerance larger than the predictions",
    "poor_overlap": "poor overlap",
    "population_not_restricted": "a population that could not be restricted to overlap",
    "check_failed": "a check that failed",
    "poor_convergence": "poor convergence",
    "aipw_disagrees": "disagreement with an independent estimator",
    "coarse_curve": "a curve too coarse to show every error",
    "uncorrected": "the lack of a correction",
}


@dataclass(frozen=True)
class Verdict:
    """What the cohort says of one predictor."""

    calibration: str  # calibrated, overstates, understates, miscalibrated or inconclusive
    discrimination: str  # better_than_chance, worse_than_chance, none or inconclusive
    tolerance: float
    calibration_text: str
    discrimination_text: str
    qualifications: tuple[Caution, ...]
    sensitivity: Sensitivity
    levels: dict[str, Level] | None = field(default=None, metadata=OPTIONAL)  # mean, slope, curve
    stretches: tuple[Stretch, ...] | None = field(default=None, metadata=OPTIONAL)
    # better or worse than treating all or none; treats_all, treats_none or inconclusive
    decision: str | None = field(default=None, metadata=OPTIONAL)
    sizes: dict[str, Size] | None = field(default=None, metadata=OPTIONAL)  # for what is open

    def __str__(self) -> str:
        parts = [self.calibration_text, self.discrimination_text]
        return " ".join(parts + [each.message for each in self.qualifications])


@dataclass(frozen=True, eq=False)
class Evidence:
    """What one predictor is judged on."""

    name: str
    predictions: Predictions
    measures: PredictorResult
    mean_benefit: Estimate
    covered: bool  # the curve's points stand for all of the central predictions


def judge(
    evidence: Evidence, tolerance: float | None, cautions: list[Caution], bias_scale: float
) -> Verdict:
    """Apply the rule. `bias_scale` is the S of the robustness value.

    `cautions` gains a warning if the sensitivity analysis fails.
    """
    name, predictor, mean_benefit = evidence.name, evidence.measures, evidence.mean_benefit
    if tolerance is None:
        tolerance = TOLERANCE_SHARE * evidence.predictions.size
    raised = dict.fromkeys([*cautions, *_own_cautions(name, evidence.predictions, tolerance)])
    qualifications = tuple(each for code in QUALIFYING for each in raised if each.code == code)
    trusted = all(each.code != "too_few_patients" for each in qualifications)
    trusted &= mean_benefit.draws.size >= LEAST_DRAWS
    seen = Steps.of(predictor, evidence.predictions, evidence.covered)
    steps = seen if trusted else NO_STEPS
    calibration = steps.label(tolerance)
    assert predictor.gap and predictor.decision  # only a stored result lacks them
    discrimination = _discrimination(predictor.gap, tolerance, trusted)
    decision = _decision(predictor.decision, trusted)
    h, n = evidence.predictions, evidence.predictions.values.shape[1]
    needed: dict[str, Size | None] = {}
    if calibration == "inconclusive":
        needed |= sizes.for_calibration(n, seen, tolerance, not predictor.discrete)
    if discrimination == "inconclusive":
        needed["discrimination"] = sizes.for_ranking(n, predictor.gap, h)
    if decision == "inconclusive":
        needed["decision"] = sizes.for_decision(n, predictor.decision, h)
    ends = [end for each in (steps.mean, steps.curve) for end in (*each.lower, *each.upper)]
    reach = np.nanmax(np.abs([0, *ends])) + 2 * tolerance
    in_the_large = predictor.calibration_in_the_large.median
    sensitivity = Sensitivity(np.nan, calibration, np.nan, in_the_large)
    with warning_on_failure("sensitivity", cautions, "sensitivity_failed"):
        sensitivity = tipping_point(
            lambda bias: steps.less(bias).label(tolerance), reach, in_the_large, bias_scale
        )
    return Verdict(
        calibration,
        discrimination,
        tolerance,
        phrasing.calibration(name, steps, tolerance, predictor, mean_benefit),
        phrasing.discrimination(discrimination, predictor.qini),
        qualifications,
        sensitivity,
        steps.levels(tolerance),
        steps.stretches(tolerance),
        decision,
        {key: size for key, size in needed.items() if size},
    )


def _own_cautions(name: str, predictions: Predictions, tolerance: float) -> Iterator[Caution]:
    if predictions.behind_spread < LEAST_BEHIND_SLOPE:
        yield Caution(
            "extreme_predictions",
            f"A few extreme predictions make up most of the spread of {name!r}. Its slope rests on "
            "those patients, so it was not judged. Check their predictions, and read the curve.",
        )
    if tolerance > (size := predictions.size) > 0:
        yield Caution(
            "wide_tolerance",
            f"The tolerance is {phrasing.plain(tolerance / size, 2)} times the average size of "
            f"{name!r}, so a treatment without effect could pass as calibrated. Check that the "
            "tolerance is in the outcome's units.",
        )


def _discrimination(gap: Estimate, tolerance: float, trusted: bool) -> str:
    if gap.lower == gap.upper == 0:
        return "none"
    if trusted and gap.lower > 0:
        return "better_than_chance"
    if trusted and gap.upper < 0:
        return "worse_than_chance"
    return "none" if trusted and max(-gap.lower, gap.upper) <= tolerance else "inconclusive"


def _decision(decision: Decision, trusted: bool) -> str:
    if decision.share_treated in (0, 1):
        return "treats_all" if decision.share_treated else "treats_none"
    gains = decision.over_all, decision.over_none
    if trusted and (decision.count_smaller_arm or 0) >= LEAST_PER_ARM:
        if all(each.lower > 0 for each in gains):
            return "better"
        if any(each.upper < 0 for each in gains):
            return "worse"
    return "inconclusive"
