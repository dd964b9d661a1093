"""The numbers that the paper reports, beside this study's."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tbpreport.cohort.describe import ARMS
from tbpreport.resampling import Floats
from tbpreport.results.disclosure import HIDDEN
from tbpreport.results.figures.wording import number, span
from tbpreport.study.copd import published
from tbpreport.study.copd.analysis.inputs import Study
from tbpreport.study.copd.analysis.tables import CORRELATED, correlations, mean_sd, shown
from tbpreport.study.copd.variables import VARIABLES

Row = tuple[str, str, str, str]  # quantity, the paper's, ours, and its key in TUNED_TO if any
LATENCY_CORRELATION = 0.028  # the paper's Appendix D: the greatest in absolute value


def reported(study: Study, h: Floats, benefit: Floats) -> pd.DataFrame:
    """Each figure in the paper's text. `benefit` holds the patients' posterior means of τ."""
    rows = [*_cohort(study), *_benefits(study, h, benefit), *_covariates(study)]
    table = pd.DataFrame(rows, columns=["Quantity", "Paper", study.name.capitalize(), "Tuned"])
    if not study.synthetic:
        return table.drop(columns="Tuned")
    untuned = (
        {""} if study.scenario in ("attenuated", None) else {"", "mean_benefit", "outcome_rates"}
    )
    return table.assign(Tuned=["No" if key in untuned else "Yes" for key in table["Tuned"]])


def baseline(study: Study, described: pd.DataFrame) -> pd.DataFrame:
    """The paper's Table 1 beside the result of `tables.describe`, without the counts."""
    rows = []
    for row in described.to_dict("records"):
        name, cells = row["variable"], []
        for code, arm in enumerate(ARMS):
            mean, sd = row[f"mean_{arm}"], row[f"sd_{arm}"]
            if name in published.MEANS:
                cells += [mean_sd(*published.MEANS[name][code], 2), mean_sd(mean, sd, 2)]
                continue
            if name in published.LEVELS:
                count = published.LEVELS[name][code][int(row["level"]) - 1]
            else:
                count = published.COUNTS[name][code]
            cells += [_percent(count / published.ARM_SIZES[code]), _percent(mean)]
        rows.append([row["label"], *cells])
    ours = "synthetic" if study.synthetic else "supplied"
    heads = [f"{arm.capitalize()}, {whose}" for arm in ARMS for whose in ("paper", ours)]
    return pd.DataFrame(rows, columns=["Characteristic", *heads])


def _percent(share: float, digits: int = 1) -> str:
    return HIDDEN if np.isnan(share) else f"{100 * share:.{digits}f}%"


def _cohort(study: Study) -> Iterator[Row]:
    patients, rules = study.patients, study.disclosure
    everyone = rules.count(len(patients))
    yield "Patients analysed", f"{published.PATIENTS:,}", everyone, "patients"
    yield (
        "Patients, as counted in the paper’s appendix",
        f"{published.PATIENTS_APPENDIX_D:,}",
        everyone,
        "",
    )
    for code, arm in enumerate(ARMS):
        outcome = study.outcomes(code)
        size, events = published.ARM_SIZES[code], published.OUTCOMES[code]
        yield arm.capitalize(), f"{size:,}", rules.count(len(outcome)), "treated"
        ours = rules.count_percent(outcome.sum(), len(outcome))
        yield f"Outcomes, {arm}", f"{events:,} ({events / size:.1%})", ours, "outcome_rates"


def _benefits(study: Study, h: Floats, benefit: Floats) -> Iterator[Row]:
    first, median, third = study.disclosure.quantiles(benefit, [0.25, 0.5, 0.75])
    predicted, estimated = published.PREDICTED_BENEFIT, published.ESTIMATED_BENEFIT
    for quantity, theirs, ours, key in (
        ("Predicted benefit, mean", predicted["mean"], h.mean(), "predicted_benefit"),
        ("Predicted benefit, SD", predicted["sd"], h.std(ddof=1), "predicted_benefit"),
        ("Estimated benefit, mean", estimated["mean"], benefit.mean(), "mean_benefit"),
        ("Estimated benefit, median", estimated["median"], median, ""),
        ("Estimated benefit, interquartile range", estimated["iqr"], third - first, ""),
    ):
        yield quantity, number(theirs, 4), shown(ours, 4), key


def _covariates(study: Study) -> Iterator[Row]:
    patients, rules = study.patients, study.disclosure
    for name, share in published.MISSING.items():
        digits = 2 if share < 0.01 else 1
        ours = rules.percent(patients[name].isna().sum(), len(patients), digits)
        yield f"Missing: {VARIABLES[name].label}", _percent(share, digits), ours, "missing"
    for name, limits in published.RANGES.items():
        ours = "withheld" if rules.protect else span(patients[name], 2)
        yield (
            f"Range: {VARIABLES[name].label}",
            span(limits, 2),
            ours,
            "ranges" if name == "fev1" else "",
        )
    pairs = correlations(study)
    for (first, second), theirs in published.CORRELATIONS.items():
        quantity = f"Correlation: {CORRELATED[first]} and {CORRELATED[second]}"
        yield (
            quantity,
            number(theirs, 2 if theirs >= 0.1 else 3),
            shown(pairs[first, second], 3),
            "correlations",
        )
    latency = np.fmax.reduce([abs(value) for pair, value in pairs.items() if "latency" in pair])
    yield "Largest correlation with latency", number(LATENCY_CORRELATION), shown(latency, 3), ""
