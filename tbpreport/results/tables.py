"""A result as tables of text that keeps its numbers. One with nothing to show has no rows.

Digits follow the width of each interval, so they suit an outcome on any scale. With `labels`, as
from `Labels.of(result)`, columns go by their labels and benefits have their unit.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbpreport.estimation.checks.aipw import Comparison
from tbpreport.estimation.checks.overlap import Absence
from tbpreport.estimation.measures import sums
from tbpreport.estimation.measures.calibration import SPARSE
from tbpreport.estimation.measures.convergence import Mixing
from tbpreport.estimation.measures.estimates import (
    Calibration,
    Difference,
    Estimate,
    PredictorResult,
    TypicalError,
    names_in,
)
from tbpreport.estimation.monte_carlo import SOURCES
from tbpreport.results.disclosure import UNIT
from tbpreport.results.labels import PLAIN, RATIO, Labels
from tbpreport.wording import keys_in, passage
from tbpreport.wording.formats import decimals as decimals
from tbpreport.wording.formats import number, percentage, printed, rounded_up, significant

if TYPE_CHECKING:
    from tbpreport.results.result import Result

MEASURES = {  # of a predictor of benefit, by their names in a table
    key: passage(f"measures.{key}")
    for key in keys_in("measures")
    if key in names_in(PredictorResult) and key != "rms_error"  # which has no draws
}
BLANK = "–"
_ESTIMATE = "Median (95% interval)"
OF_ARM = {"overstates": "too high", "understates": "too low", "inconclusive": "cannot tell"}


def verdicts(result: "Result") -> pd.DataFrame:
    """Each predictor's two verdicts, the tolerance, and what qualifies them."""
    rows = [
        [
            name,
            words(verdict.calibration),
            words(verdict.discrimination),
            significant(verdict.tolerance, 2),
            ", ".join(words(caution.code) for caution in verdict.qualifications) or "nothing",
        ]
        for name, verdict in result.verdict.items()
    ]
    table = from_rows(
        rows, "Predictor", "Calibration", "Discrimination", "Tolerance", "Qualified by"
    )
    for arm in result.arms or ():
        labels = [v.arms[arm].calibration if v.arms else BLANK for v in result.verdict.values()]
        said = [OF_ARM.get(label, label) for label in labels]
        table.insert(table.columns.get_loc("Discrimination"), f"{arm.capitalize()} arm", said)
    return table


def steps(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """Each step of each calibration verdict, and the largest error that its interval allows."""
    said = {"calibrated": "confirmed", "miscalibrated": "refuted", "inconclusive": "left open"}
    rows = [
        [
            "" if at else labels.name(name),
            "Typical (RMS) error" if step == "rms" else step.capitalize(),
            "not confirmed"
            if (step, level.verdict) == ("rms", "inconclusive")
            else said[level.verdict],
            BLANK
            if np.isnan(level.largest_error)
            else rounded_up(labels.factor * level.largest_error),
        ]
        for name, verdict in result.verdict.items()
        for at, (step, level) in enumerate((verdict.levels or {}).items())
    ]
    return from_rows(
        rows, "Predictor", "Step", "Calibration", labels.heading("Largest error not ruled out")
    )


def measures(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The mean benefit, then each predictor's measures."""
    rows = [["", labels.heading("Mean benefit"), labels.interval(result.mean_benefit)]]
    for name, measured in result.predictors.items():
        mean = labels.number(measured.mean_prediction, 3)
        rows.append([labels.name(name), labels.heading("Mean prediction"), mean])
        rows += [["", *cells] for cells in _measures(measured, labels)]
    return from_rows(rows, "Predictor", "Measure", _ESTIMATE)


def arms(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The measures of the predictions for each arm, with the arms side by side."""
    rows, mean = [], f"({labels.mean_unit.strip()})" if labels.unit else ""
    whom = f"{result.settings.get('population', '')} patients".strip()
    for name, verdict in result.verdict.items():
        columns = []
        for arm, judged in (verdict.arms or {}).items():
            own = (result.arms or {})[arm]
            measured, estimated = own.predictors[name], own.mean_outcome
            predicted = labels.beside(measured.mean_prediction, estimated.lower, estimated.upper)
            columns.append(
                {
                    "Patients in the arm": count(own.n),
                    f"Mean prediction {mean}".strip(): predicted,
                    f"Estimated for all {whom} {mean}".strip(): shown(estimated, labels),
                    **dict(_measures(measured, labels)),
                    "Verdict": OF_ARM.get(judged.calibration, judged.calibration),
                }
            )
        for at, row in enumerate(columns[0] if columns else ()):
            rows.append(["" if at else labels.name(name), row, *(cells[row] for cells in columns)])
    return from_rows(rows, "Predictor", "Measure", *map(str.capitalize, result.arms or ()))


def differences(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """For each pair of predictors, the first's measures less the second's."""
    rows = [
        [
            "" if at else f"{labels.name(pair.first)} − {labels.name(pair.second)}",
            *cells,
        ]
        for pair in result.differences.values()
        for at, cells in enumerate(_measures(pair, labels))
    ]
    return from_rows(rows, "Difference", "Measure", _ESTIMATE)


def overlap(result: "Result") -> pd.DataFrame:
    """Each arm's size, effective size and propensity scores."""
    rows = []
    for name in ("untreated", "treated") if result.overlap else ():
        arm = getattr(result.overlap, name)
        low, _, median, _, high = (
            BLANK if np.isnan(score) else percentage(score) for score in arm.quantiles
        )
        lower, upper = 100 * arm.quantiles[[0, -1]]
        central = (
            BLANK
            if BLANK in (low, high)
            else printed(f"{low} to {high}", decimals(lower, 3), lower=lower, upper=upper)
        )
        rows.append(
            [name.capitalize(), count(arm.patients), count(arm.effective_size), median, central]
        )
    return from_rows(rows, "Arm", "Patients", "Effective size", "Median propensity", "Central 90%")


def absences(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The covariate levels in which an arm never occurs, the most telling first."""
    digits = 0 if result.protected else 1
    rows = [
        [
            _trait(absence, labels),
            count(absence.patients),
            labels.arm(absence.arm) if result.rules else absence.arm,
            number(absence.expected, digits),
        ]
        for own in (result.overlap_by_arm or {}).values() or filter(None, [result.overlap])
        for absence in own.absent
    ]
    absent = f"Fewer than {UNIT} are" if result.protected else "None is"
    absent += " given" * bool(result.rules)
    return from_rows(rows, "Patients with", "Number", absent, "Expected by chance")


def _trait(absence: Absence, labels: Labels) -> str:
    if absence.covariate is None:
        return "A contraindication"
    if absence.trait.relation == "=":
        return labels.level(absence.covariate, absence.trait.value)
    return f"{labels.name(absence.covariate)} {absence.level}"


def cross_check(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The mean benefit by BART and by AIPW, overall and in groups of predicted benefit."""
    rows = []
    if check := result.cross_check:
        rows.append(["", "All", *comparison(check.mean_benefit, labels)])
        for name, groups in check.groups.items():
            rows += [
                ["" if k else labels.name(name), str(k + 1), *comparison(group, labels)]
                for k, group in enumerate(groups)
            ]
    benefits = map(labels.heading, ("Predicted", "BART", "AIPW"))
    return from_rows(rows, "Predictor", "Group", "Patients", *benefits, "Agree")


def sensitivity(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """The unmeasured bias that would change each calibration verdict."""
    rows = []
    for name, verdict in result.verdict.items():
        tipping_point = verdict.sensitivity
        tipping = [BLANK] * 3
        if np.isfinite(tipping_point.bias):
            share = tipping_point.robustness_value
            strength = percentage(share, 2) if np.isfinite(share) else BLANK
            tipping = [labels.number(tipping_point.bias), words(tipping_point.verdict), strength]
        agree = labels.number(tipping_point.bias_to_agree)
        rows.append([labels.name(name), words(verdict.calibration), *tipping, agree])
    columns = [labels.heading("Bias that changes it"), "To", "Robustness value"]
    columns.append(labels.heading("Bias to match the mean"))
    return from_rows(rows, "Predictor", "Verdict", *columns)


def diagnostics(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """R-hat and effective sample size, as the standard of convergence judges them."""
    judged = result.convergence
    if judged is None:  # a stored result may have only those of the reported draws
        judged = (Mixing("mean_benefit", result.mean_benefit.rhat, result.mean_benefit.ess),)
        for name, own in result.predictors.items():
            curve = np.array([own.calibration.rhat, own.calibration.ess])[:, own.count >= SPARSE]
            judged += (
                Mixing("cb", own.cb.rhat, own.cb.ess, name),
                Mixing.worst("calibration", curve, name),
            )
    rows = [
        [
            labels.name(mixing.predictor or ""),
            passage(f"diagnosed.{mixing.measure}").capitalize(),
            *_mixing(mixing.rhat, mixing.ess),
        ]
        for mixing in judged
    ]
    return from_rows(rows, "Predictor", "Measure", "R-hat", "Effective draws")


def monte_carlo(result: "Result", labels: Labels = PLAIN) -> pd.DataFrame:
    """How far another seed would move the main estimates, in their standard errors."""
    sources = (*SOURCES, "total")
    rows = [
        [
            labels.name(error.predictor or ""),
            passage(f"diagnosed.{error.measure}").capitalize(),
            *(_share(getattr(error, source) / error.standard_error) for source in sources),
        ]
        for error in result.monte_carlo or ()
    ]
    return from_rows(rows, "Predictor", "Measure", *map(str.capitalize, sources))


def estimate(value: Estimate) -> str:
    """The median and its 95% interval, to about two digits of the interval's width."""
    return PLAIN.interval(value)


def shown(value: Estimate, labels: Labels = PLAIN) -> str:
    """The same in the result's unit, or a dash if it is undefined or withheld."""
    return BLANK if np.isnan(value.median) else labels.interval(value)


def count(value: float | None) -> str:
    """A count, which is None or NaN where it is withheld."""
    return f"<{UNIT}" if value is None or np.isnan(value) else number(value, 0)


def words(code: str) -> str:
    """A verdict's or a warning's code, as words."""
    return code.replace("_", " ").replace("aipw", "AIPW")


def _measures(measured: Calibration | Difference, labels: Labels) -> Iterator[tuple[str, str]]:
    """The name and estimate of each of the texts' "measures" that it has."""
    for key in keys_in("measures"):
        if isinstance(value := getattr(measured, key, None), TypicalError):
            bound = labels.factor * value.upper
            cell, typical = BLANK, labels.factor * value.estimate
            if bound >= 0:
                text = f"{labels.number(value.estimate)} (at most {rounded_up(bound)})"
                cell = printed(text, decimals(bound, 2), typical, upper=bound)
            yield labels.heading(passage(f"measures.{key}")), cell
        elif value is not None:
            own = PLAIN if key in sums.MEASURES and sums.MEASURES[key].unitless else labels
            yield (
                own.heading(passage(f"measures.{key}")),
                (RATIO if key == "cb" else own).interval(value),
            )


def comparison(group: Comparison, labels: Labels) -> list[str]:
    ends = group.bart_lower, group.bart_upper
    return [
        number(group.patients, 0),
        BLANK if group.mean_prediction is None else labels.beside(group.mean_prediction, *ends),
        str(labels.ranged(group.bart, *ends)),
        str(labels.ranged(group.aipw, group.aipw_lower, group.aipw_upper)),
        "no" if group.disagrees else "yes",
    ]


def _share(value: float) -> str:
    return BLANK if np.isnan(value) else number(value, 2)


def _mixing(rhat: float, ess: float) -> list[str]:
    return [BLANK if np.isnan(x) else number(x, digits) for x, digits in ((rhat, 3), (ess, 0))]


def from_rows(rows: list[list[str]], *columns: str) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(columns), dtype=object)
