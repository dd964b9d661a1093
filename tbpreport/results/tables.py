"""A result as tables of formatted text. A table has no rows if there is nothing to show.

Digits follow the width of each interval, so they suit an outcome on any scale.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbpreport.checks.aipw import Comparison
from tbpreport.figures.wording import number
from tbpreport.measures.convergence import DIAGNOSED, Mixing
from tbpreport.measures.estimates import Estimate
from tbpreport.results.cautions import SPARSE
from tbpreport.results.disclosure import UNIT
from tbpreport.results.phrasing import rounded_up

if TYPE_CHECKING:
    from tbpreport.results.result import Result

MEASURES = {
    "calibration_in_the_large": "Calibration in the large",
    "calibration_slope": "Calibration slope",
    "mean_absolute_error": "Mean absolute error",
    "cb": "Cb",
    "qini": "Qini coefficient",
    "autoc": "AUTOC",
}
BLANK = "–"
_ESTIMATE = "Median (95% interval)"


def verdicts(result: "Result") -> pd.DataFrame:
    """Each predictor's two verdicts, the tolerance, and what qualifies them."""
    rows = [
        [
            name,
            words(each.calibration),
            words(each.discrimination),
            significant(each.tolerance, 2),
            ", ".join(words(caution.code) for caution in each.qualifications) or "nothing",
        ]
        for name, each in result.verdict.items()
    ]
    return _table(rows, "Predictor", "Calibration", "Discrimination", "Tolerance", "Qualified by")


def steps(result: "Result") -> pd.DataFrame:
    """Each step of each calibration verdict, and the largest error that its interval allows."""
    said = {"calibrated": "confirmed", "miscalibrated": "refuted", "inconclusive": "left open"}
    rows = [
        [
            "" if at else name,
            step.capitalize(),
            said[level.verdict],
            BLANK if np.isnan(level.largest_error) else rounded_up(level.largest_error),
        ]
        for name, each in result.verdict.items()
        for at, (step, level) in enumerate((each.levels or {}).items())
    ]
    return _table(rows, "Predictor", "Step", "Calibration", "Largest error allowed")


def measures(result: "Result") -> pd.DataFrame:
    """The mean benefit, then each predictor's measures."""
    rows = [["", "Mean benefit", estimate(result.mean_benefit)]]
    for name, each in result.predictors.items():
        rows.append([name, "Mean prediction", significant(each.mean_prediction)])
        rows += [["", label, estimate(getattr(each, key))] for key, label in MEASURES.items()]
    return _table(rows, "Predictor", "Measure", _ESTIMATE)


def differences(result: "Result") -> pd.DataFrame:
    """For each pair of predictors, the first's measures less the second's."""
    rows = [
        ["" if at else f"{pair.first} − {pair.second}", label, estimate(getattr(pair, key))]
        for pair in result.differences.values()
        for at, (key, label) in enumerate(MEASURES.items())
    ]
    return _table(rows, "Difference", "Measure", _ESTIMATE)


def overlap(result: "Result") -> pd.DataFrame:
    """Each arm's size, effective size and propensity scores."""
    rows = []
    for name in ("untreated", "treated") if result.overlap else ():
        arm = getattr(result.overlap, name)
        low, _, median, _, high = (
            BLANK if np.isnan(each) else f"{significant(100 * each)}%" for each in arm.quantiles
        )
        central = BLANK if BLANK in (low, high) else f"{low} to {high}"
        rows.append(
            [name.capitalize(), count(arm.patients), count(arm.effective_size), median, central]
        )
    return _table(rows, "Arm", "Patients", "Effective size", "Median propensity", "Central 90%")


def absences(result: "Result") -> pd.DataFrame:
    """The covariate levels in which an arm never occurs, the most telling first."""
    digits = 0 if result.protected else 1
    rows = [
        [
            f"{each.covariate} {each.level}",
            f"{each.patients:,}",
            each.arm,
            number(each.expected, digits),
        ]
        for each in (result.overlap.absent if result.overlap else ())
    ]
    absent = f"Fewer than {UNIT} are" if result.protected else "None is"
    return _table(rows, "Patients with", "Number", absent, "Expected by chance")


def cross_check(result: "Result") -> pd.DataFrame:
    """The mean benefit by BART and by AIPW, overall and in groups of predicted benefit."""
    rows = []
    if check := result.cross_check:
        rows.append(["", "All", *_comparison(check.mean_benefit)])
        for name, groups in check.groups.items():
            rows += [
                ["" if k else name, str(k + 1), *_comparison(each)] for k, each in enumerate(groups)
            ]
    return _table(rows, "Predictor", "Group", "Patients", "Predicted", "BART", "AIPW", "Agree")


def sensitivity(result: "Result") -> pd.DataFrame:
    """The unmeasured bias that would change each calibration verdict."""
    rows = []
    for name, verdict in result.verdict.items():
        each = verdict.sensitivity
        tipping = [BLANK] * 3
        if np.isfinite(each.bias):
            share = each.robustness_value
            strength = f"{significant(100 * share, 2)}%" if np.isfinite(share) else BLANK
            tipping = [significant(each.bias, 2), words(each.verdict), strength]
        rows.append(
            [name, words(verdict.calibration), *tipping, significant(each.bias_to_agree, 2)]
        )
    columns = ["Bias that changes it", "To", "Robustness value", "Bias to match the mean"]
    return _table(rows, "Predictor", "Verdict", *columns)


def diagnostics(result: "Result") -> pd.DataFrame:
    """R-hat and effective sample size, as the standard of convergence judges them."""
    found = result.convergence
    if found is None:  # a stored result may have only those of the reported draws
        found = (Mixing("mean_benefit", result.mean_benefit.rhat, result.mean_benefit.ess),)
        for name, each in result.predictors.items():
            curve = np.array([each.calibration.rhat, each.calibration.ess])[:, each.count >= SPARSE]
            found += (
                Mixing("cb", each.cb.rhat, each.cb.ess, name),
                Mixing.worst("calibration", curve, name),
            )
    rows = [
        [each.predictor or "", DIAGNOSED[each.measure].capitalize(), *_mixing(each.rhat, each.ess)]
        for each in found
    ]
    return _table(rows, "Predictor", "Measure", "R-hat", "Effective draws")


def estimate(value: Estimate) -> str:
    """The median and its 95% interval, to about two digits of the interval's width."""
    return _interval(value.median, value.lower, value.upper)


def count(value: float | None) -> str:
    """A count, which is None or NaN where it is withheld."""
    return f"<{UNIT}" if value is None or np.isnan(value) else number(value, 0)


def significant(value: float, figures: int = 3) -> str:
    """`value` with at least `figures` significant digits, and no exponent."""
    return number(value, decimals(value, figures))


def decimals(size: float, figures: int) -> int:
    """The decimal places that show `figures` significant digits of `size`."""
    if not np.isfinite(size) or size == 0:
        return 0
    return int(np.clip(figures - 1 - np.floor(np.log10(abs(size))), 0, 15))


def words(code: str) -> str:
    """A verdict's or a warning's code, as words."""
    return code.replace("_", " ").replace("aipw", "AIPW")


def _interval(centre: float, lower: float, upper: float) -> str:
    if np.isnan(centre):
        return "undefined"
    if not upper - lower > 1e-9 * abs(centre):
        return significant(centre)
    digits = decimals(upper - lower, 2)
    return "{} ({} to {})".format(*(number(each, digits) for each in (centre, lower, upper)))


def _comparison(each: Comparison) -> list[str]:
    digits = decimals(each.bart_upper - each.bart_lower, 2)
    return [
        number(each.patients, 0),
        BLANK if each.mean_prediction is None else number(each.mean_prediction, digits),
        _interval(each.bart, each.bart_lower, each.bart_upper),
        _interval(each.aipw, each.aipw_lower, each.aipw_upper),
        "no" if each.disagrees else "yes",
    ]


def _mixing(rhat: float, ess: float) -> list[str]:
    return [BLANK if np.isnan(x) else number(x, digits) for x, digits in ((rhat, 3), (ess, 0))]


def _table(rows: list[list[str]], *columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns), dtype=object)
