"""A result as tables of formatted text. A table has no rows if there is nothing to show.

Digits follow the width of each interval, so they suit an outcome on any scale. With `labels`, as
from `Labels.of(result)`, columns go by their labels and benefits have their unit.
"""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbpreport.estimation.checks.aipw import Comparison
from tbpreport.estimation.measures.convergence import DIAGNOSED, Mixing
from tbpreport.estimation.measures.estimates import Difference, Estimate, PredictorResult
from tbpreport.results.cautions import SPARSE
from tbpreport.results.disclosure import UNIT
from tbpreport.results.figures.wording import decimals as decimals
from tbpreport.results.figures.wording import number, ranged, significant
from tbpreport.results.labels import PLAIN, Labels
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
    return from_rows(
        rows, "Predictor", "Calibration", "Discrimination", "Tolerance", "Qualified by"
    )


def steps(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """Each step of each calibration verdict, and the largest error that its interval allows."""
    said = {"calibrated": "confirmed", "miscalibrated": "refuted", "inconclusive": "left open"}
    rows = [
        [
            "" if at else labels.name(name),
            step.capitalize(),
            said[level.verdict],
            BLANK
            if np.isnan(level.largest_error)
            else rounded_up(labels.factor * level.largest_error),
        ]
        for name, each in result.verdict.items()
        for at, (step, level) in enumerate((each.levels or {}).items())
    ]
    return from_rows(
        rows, "Predictor", "Step", "Calibration", labels.heading("Largest error allowed")
    )


def measures(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The mean benefit, then each predictor's measures."""
    rows = [["", labels.heading("Mean benefit"), labels.interval(result.mean_benefit)]]
    for name, each in result.predictors.items():
        mean = labels.number(each.mean_prediction, 3)
        rows.append([labels.name(name), labels.heading("Mean prediction"), mean])
        rows += [["", *_measure(each, key, labels)] for key in MEASURES]
    return from_rows(rows, "Predictor", "Measure", _ESTIMATE)


def differences(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """For each pair of predictors, the first's measures less the second's."""
    rows = [
        [
            "" if at else f"{labels.name(pair.first)} − {labels.name(pair.second)}",
            *_measure(pair, key, labels),
        ]
        for pair in result.differences.values()
        for at, key in enumerate(MEASURES)
    ]
    return from_rows(rows, "Difference", "Measure", _ESTIMATE)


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
    return from_rows(rows, "Arm", "Patients", "Effective size", "Median propensity", "Central 90%")


def absences(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The covariate levels in which an arm never occurs, the most telling first."""
    digits = 0 if result.protected else 1
    rows = [
        [
            labels.encoded(f"{each.covariate} {each.level}")
            if each.level.startswith("= ")
            else f"{labels.name(each.covariate)} {each.level}",
            f"{each.patients:,}",
            each.arm,
            number(each.expected, digits),
        ]
        for each in (result.overlap.absent if result.overlap else ())
    ]
    absent = f"Fewer than {UNIT} are" if result.protected else "None is"
    return from_rows(rows, "Patients with", "Number", absent, "Expected by chance")


def cross_check(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The mean benefit by BART and by AIPW, overall and in groups of predicted benefit."""
    rows = []
    if check := result.cross_check:
        rows.append(["", "All", *_comparison(check.mean_benefit, labels)])
        for name, groups in check.groups.items():
            rows += [
                ["" if k else labels.name(name), str(k + 1), *_comparison(each, labels)]
                for k, each in enumerate(groups)
            ]
    benefits = map(labels.heading, ("Predicted", "BART", "AIPW"))
    return from_rows(rows, "Predictor", "Group", "Patients", *benefits, "Agree")


def sensitivity(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The unmeasured bias that would change each calibration verdict."""
    rows = []
    for name, verdict in result.verdict.items():
        each = verdict.sensitivity
        tipping = [BLANK] * 3
        if np.isfinite(each.bias):
            share = each.robustness_value
            strength = f"{significant(100 * share, 2)}%" if np.isfinite(share) else BLANK
            tipping = [labels.number(each.bias), words(each.verdict), strength]
        agree = labels.number(each.bias_to_agree)
        rows.append([labels.name(name), words(verdict.calibration), *tipping, agree])
    columns = [labels.heading("Bias that changes it"), "To", "Robustness value"]
    columns.append(labels.heading("Bias to match the mean"))
    return from_rows(rows, "Predictor", "Verdict", *columns)


def diagnostics(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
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
        [
            labels.name(each.predictor or ""),
            DIAGNOSED[each.measure].capitalize(),
            *_mixing(each.rhat, each.ess),
        ]
        for each in found
    ]
    return from_rows(rows, "Predictor", "Measure", "R-hat", "Effective draws")


def estimate(value: Estimate) -> str:
    """The median and its 95% interval, to about two digits of the interval's width."""
    return ranged(value.median, value.lower, value.upper)


def count(value: float | None) -> str:
    """A count, which is None or NaN where it is withheld."""
    return f"<{UNIT}" if value is None or np.isnan(value) else number(value, 0)


def words(code: str) -> str:
    """A verdict's or a warning's code, as words."""
    return code.replace("_", " ").replace("aipw", "AIPW")


def _measure(measured: PredictorResult | Difference, key: str, labels: Labels) -> list[str]:
    own = PLAIN if key in ("calibration_slope", "cb") else labels
    return [own.heading(MEASURES[key]), own.interval(getattr(measured, key))]


def _comparison(each: Comparison, labels: Labels) -> list[str]:
    ends = each.bart_lower, each.bart_upper
    return [
        number(each.patients, 0),
        BLANK if each.mean_prediction is None else labels.beside(each.mean_prediction, *ends),
        labels.ranged(each.bart, *ends),
        labels.ranged(each.aipw, each.aipw_lower, each.aipw_upper),
        "no" if each.disagrees else "yes",
    ]


def _mixing(rhat: float, ess: float) -> list[str]:
    return [BLANK if np.isnan(x) else number(x, digits) for x, digits in ((rhat, 3), (ess, 0))]


def from_rows(rows: list[list[str]], *columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns), dtype=object)
