"""A verdict and its checks as an article's sentences. None holds a count unless it is given one."""

from collections.abc import Callable

import numpy as np

from tbpreport.estimation.checks.aipw import CrossCheck
from tbpreport.estimation.checks.overlap import Overlap
from tbpreport.results.figures.wording import listing, number
from tbpreport.results.tables import decimals, significant
from tbpreport.results.verdict import MISCALIBRATED, QUALIFYING, Verdict

_CALIBRATION = {
    "calibrated": "The predictor is calibrated to within {}.",
    "overstates": "The predictor overstates the benefit, beyond the tolerance of {}.",
    "understates": "The predictor understates the benefit, beyond the tolerance of {}.",
    "miscalibrated": "The predictor is miscalibrated, beyond the tolerance of {}.",
    "inconclusive": "The data cannot tell whether the predictor is calibrated to within {}.",
}
_RANKING = {
    "better_than_chance": "It ranks patients better than chance.",
    "worse_than_chance": "It ranks patients worse than chance.",
    "none": "It does not usefully rank patients.",
    "inconclusive": "It has not been shown to rank patients better than chance.",
}


def headline(verdict: Verdict, unit: str = "") -> str:
    """The two verdicts, a short sentence each. `unit` is the outcome's."""
    tolerance = f"{significant(verdict.tolerance, 2)} {unit}".strip()
    calibration = _CALIBRATION[verdict.calibration].format(tolerance)
    settled = [
        step for step, each in (verdict.levels or {}).items() if each.verdict == "calibrated"
    ]
    if verdict.calibration == "inconclusive" and settled:
        rest = [step for step in verdict.levels or () if step not in settled]
        calibration = (
            f"The predictor's {listing(settled)} {'is' if len(settled) == 1 else 'are'} right, "
            f"but the data cannot tell whether its {listing(rest)} "
            f"{'is' if len(rest) == 1 else 'are'}, to within {tolerance}."
        )
    if refuted := _refuted(verdict):
        calibration = f"{calibration[:-1]}, as judged by its {listing(refuted)}."
    return f"{calibration} {_RANKING[verdict.discrimination]}"


def qualified(verdict: Verdict) -> str:
    """What qualifies the verdict, by name only."""
    if not verdict.qualifications:
        return "No check raised a concern."
    limits = list(dict.fromkeys(QUALIFYING[each.code] for each in verdict.qualifications))
    return f"The verdict needs caution, because of {listing(limits)}."


def sensitivity(verdict: Verdict, unit: str = "") -> str:
    """The unmeasured bias that would change the calibration verdict."""
    found = verdict.sensitivity
    if np.isnan(found.bias):
        return "There is no calibration verdict for unmeasured confounding to change."
    if "slope" in _refuted(verdict):
        return (
            "No unmeasured confounding that biases every patient alike could undo the rejection, "
            "because it would leave the slope as it is."
        )
    size = f"{significant(abs(found.bias), 2)} {unit}".strip()
    then = "cannot tell" if found.verdict == "inconclusive" else found.verdict
    text = (
        f"Had unmeasured confounding {'raised' if found.bias > 0 else 'lowered'} the estimates by "
        f"{size}, the calibration verdict would become “{then}”."
    )
    if verdict.calibration in MISCALIBRATED and found.verdict in MISCALIBRATED:
        return f"{text} That is still a rejection."
    if np.isnan(found.robustness_value):
        return text
    return f"{text} The robustness value is {significant(100 * found.robustness_value, 2)}%."


def cross_check(check: CrossCheck | None, estimator: str = "BART") -> str:
    """AIPW's mean benefit, and whether it agrees with BART's."""
    if check is None:
        return "The AIPW cross-check is missing: an arm is too small for it, or it failed."
    mean = check.mean_benefit
    digits = decimals(mean.aipw_upper - mean.aipw_lower, 2)
    centre, lower, upper = (
        number(each, digits) for each in (mean.aipw, mean.aipw_lower, mean.aipw_upper)
    )
    apart = sum(each.disagrees for groups in check.groups.values() for each in groups)
    groups = f"disagree in {apart} of the groups" if apart else "agree in every group"
    return (
        f"AIPW puts the mean benefit at {centre} ({lower} to {upper}), which "
        f"{'disagrees' if mean.disagrees else 'agrees'} with the {estimator} estimate. The two "
        f"{groups} of predictions."
    )


def weights(overlap: Overlap, count: Callable[[float], str] = lambda n: number(n, 0)) -> str:
    """The arms' effective sample sizes and the weights capped, each as `count` words it."""
    capped = count(overlap.truncated_weights or 0)
    return (
        f"After weighting, the effective sample sizes are {count(overlap.treated.effective_size)} "
        f"treated and {count(overlap.untreated.effective_size)} untreated, with "
        f"{'none' if capped == '0' else capped} of the weights capped."
    )


def _refuted(verdict: Verdict) -> list[str]:
    levels = verdict.levels or {}
    return [step for step, each in levels.items() if each.verdict == "miscalibrated"]
