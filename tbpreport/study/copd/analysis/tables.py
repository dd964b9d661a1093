"""The case study's tables, as text that may be published."""

from collections.abc import Mapping
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.describe import ARMS, describe_by_arm, standardized_difference
from tbpreport.estimation.measures.estimates import Estimate
from tbpreport.results.disclosure import HIDDEN, Disclosure
from tbpreport.results.figures.wording import number, span
from tbpreport.results.result import Result
from tbpreport.study.copd import published
from tbpreport.study.copd.analysis.inputs import LEVELS, ORDINAL, Study
from tbpreport.study.copd.predictor import input_ranges, predicted_benefit
from tbpreport.study.copd.variables import INCOMPLETE, VARIABLES, X
from tbpreport.wording import passage

Rows = NDArray[np.bool_] | slice
DIGITS = 4  # of a benefit
MEASURES = ("calibration_in_the_large", "calibration_slope", "mean_absolute_error", "qini", "autoc")
ARM_NAMES = ("No azithromycin", "Azithromycin")
CORRELATED = {
    "age": "Age",
    "bmi": "BMI",
    "fev1": "FEV1",
    "statin_previous": "Statins",
    "latency": "Latency",
}


def shown(value: float, digits: int) -> str:
    """A number, or a dash if it is withheld or undefined."""
    return number(value, digits) if np.isfinite(value) else HIDDEN


def mean_interval(estimate: Estimate, digits: int = DIGITS) -> str:
    """The posterior mean and its 95% interval. With few treated, the median can be exactly 0."""
    return f"{number(estimate.mean, digits)} ({span([estimate.lower, estimate.upper], digits)})"


def describe(frame: pd.DataFrame, rules: Disclosure) -> pd.DataFrame:
    """`describe_by_arm` with a `label`, and with means and differences that obey the `rules`.

    The counts are still exact: show them through `rules`.
    """
    covariates = frame[list(VARIABLES)].astype(dict.fromkeys(ORDINAL, pd.CategoricalDtype(LEVELS)))
    rows = describe_by_arm(covariates, frame["azithromycin"]).to_dict("records")
    for row in rows:
        name, level = row["variable"], row["level"]
        row["label"] = VARIABLES[name].label + ("" if level is None else f" {level}")
        for code, arm in enumerate(ARMS):
            mean, sd = row[f"mean_{arm}"], row[f"sd_{arm}"]
            if row["kind"] != "continuous":
                mean = rules.share(row[f"count_{arm}"], row[f"n_{arm}"])
                sd = np.sqrt(mean * (1 - mean))
            elif not rules.allows_moments(frame.loc[frame["azithromycin"] == code, name]):
                mean = sd = np.nan
            row[f"mean_{arm}"], row[f"sd_{arm}"] = mean, sd
        row["difference"] = standardized_difference(
            [row[f"mean_{arm}"] for arm in ARMS], [row[f"sd_{arm}"] ** 2 for arm in ARMS]
        )
    return pd.DataFrame(rows)


def baseline(described: pd.DataFrame, rules: Disclosure) -> pd.DataFrame:
    """Table 1, from the result of `describe`."""
    records = described.to_dict("records")
    rows = [["Patients", "", *(rules.count(records[0][f"n_{arm}"]) for arm in ARMS), ""]]
    for row in records:
        arms = [_cell(row, arm, rules) for arm in ARMS]
        rows.append([row["label"], _role(row["variable"]), *arms, shown(row["difference"], 2)])
    return pd.DataFrame(rows, columns=["Characteristic", "Role", *ARM_NAMES, "Std. difference"])


def definitions() -> pd.DataFrame:
    """Each covariate's role and definition."""
    rows = [
        [variable.label, _role(name), variable.definition] for name, variable in VARIABLES.items()
    ]
    return pd.DataFrame(rows, columns=["Covariate", "Role", "Definition"])


def problems(study: Study) -> pd.DataFrame:
    """The impossible dates and values that the cohort builder met."""
    rows = [["Not known for a ready table", HIDDEN]]
    if study.problems is not None:
        counts = zip(study.problems["label"], study.problems["count"], strict=True)
        rows = [[label, study.disclosure.count(count)] for label, count in counts if count]
    return pd.DataFrame(rows or [["Any", study.disclosure.count(0)]], columns=["Problem", "Count"])


def missingness(study: Study) -> pd.DataFrame:
    """How many values are missing, in each arm."""
    arms = [study.patients[study.patients["azithromycin"] == code] for code in (0, 1)]
    rows = [
        [VARIABLES[name].label]
        + [study.disclosure.count_percent(arm[name].isna().sum(), len(arm)) for arm in arms]
        for name in INCOMPLETE
    ]
    return pd.DataFrame(rows, columns=["Covariate", *ARM_NAMES])


def correlations(study: Study) -> dict[tuple[str, str], float]:
    """Pearson's correlation for each pair, among patients with both values. NaN if withheld."""
    pairs = {}
    for first, second in combinations(CORRELATED, 2):
        both = study.patients[[first, second]].dropna()
        allowed = all(study.disclosure.allows_moments(both[name]) for name in both)
        pairs[first, second] = float(both.corr().to_numpy()[0, 1]) if allowed else np.nan
    return pairs


def correlation_matrix(pairs: dict[tuple[str, str], float]) -> pd.DataFrame:
    """The lower triangle of the result of `correlations`."""
    names = list(CORRELATED)
    rows = [
        [CORRELATED[row]]
        + [shown(pairs[c, row], 3) if (c, row) in pairs else "" for c in names[:-1]]
        for row in names[1:]
    ]
    return pd.DataFrame(rows, columns=["Covariate", *list(CORRELATED.values())[:-1]])


def variant_name(version: int, shift_mrc: bool) -> str:
    return f"ACCEPT {version} with the grade {'minus one' if shift_mrc else 'as recorded'}"


def variants(frame: pd.DataFrame, hazard_ratio: float, horizon_months: float) -> pd.DataFrame:
    """The `mean` and `sd` of h under each reading of ACCEPT, and its `distance` from the paper."""
    rows = {}
    for version, shift_mrc in product((1, 2), (True, False)):
        h = predicted_benefit(frame, version, shift_mrc, hazard_ratio, horizon_months)
        rows[variant_name(version, shift_mrc)] = {"mean": h.mean(), "sd": h.std(ddof=1)}
    table = pd.DataFrame.from_dict(rows, orient="index")
    gaps = table - pd.Series(published.PREDICTED_BENEFIT)
    return table.assign(distance=np.hypot(gaps["mean"], gaps["sd"]))


def variant_table(readings: pd.DataFrame, used: str) -> pd.DataFrame:
    """The result of `variants`, above the paper's figures."""
    rows = [
        [f"{name} (used)" if name == used else name, *(number(value, 4) for value in values)]
        for name, values in readings.iterrows()
    ]
    paper = [number(published.PREDICTED_BENEFIT[key], 4) for key in ("mean", "sd")]
    rows.append(["Reported in the paper", *paper, ""])
    return pd.DataFrame(rows, columns=["Predictor", "Mean", "SD", "Distance"])


def ranges(frame: pd.DataFrame, shift_mrc: bool, rules: Disclosure) -> pd.DataFrame:
    """The patients below and above each range for which ACCEPT is intended."""
    rows = [
        [{"age": "Age"}.get(row["input"], row["input"]), f"{row['lower']} to {row['upper']}"]
        + [rules.count_percent(row[side], row["observed"]) for side in ("below", "above")]
        for row in input_ranges(frame, shift_mrc).to_dict("records")
    ]
    return pd.DataFrame(rows, columns=["Input", "Intended range", "Below", "Above"])


def analyses(study: Study, results: Mapping[str, tuple[Result, Rows]]) -> pd.DataFrame:
    """A row for each result of the predictor "h", which comes with the rows that it describes."""
    rows = []
    for name, (result, members) in results.items():
        measured = result.predictors["h"]
        row = {"Analysis": name, "Predicted": number(measured.mean_prediction, DIGITS)}
        if study.true_benefit is not None:
            row["Truth"] = number(study.true_benefit[members].mean(), DIGITS)
        row["Estimated"] = mean_interval(result.mean_benefit)
        rows.append(row | {"Calibration slope": mean_interval(measured.calibration_slope, 2)})
    return pd.DataFrame(rows)


def measures(results: Mapping[str, Result]) -> pd.DataFrame:
    """A column of measures for each result, without Cb."""
    columns = {
        name: [
            mean_interval(getattr(result.predictors["h"], key), 2 if "slope" in key else DIGITS)
            for key in MEASURES
        ]
        for name, result in results.items()
    }
    return pd.DataFrame({"Measure": [passage(f"measures.{key}") for key in MEASURES], **columns})


def _role(name: str) -> str:
    return "X" if name in X else "Z"


def _cell(row: dict[Any, Any], arm: str, rules: Disclosure) -> str:
    if row["kind"] != "continuous":
        return rules.count_percent(row[f"count_{arm}"], row[f"n_{arm}"])
    return mean_sd(row[f"mean_{arm}"], row[f"sd_{arm}"])


def mean_sd(mean: float, sd: float, digits: int = 1) -> str:
    return f"{number(mean, digits)} ({shown(sd, digits)})" if np.isfinite(mean) else HIDDEN
