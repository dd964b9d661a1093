"""The analyses of the case study, as sentences and tables. Each result has one predictor, "h"."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.results import sentences, tables
from tbpreport.results.figures.wording import number
from tbpreport.results.result import Result
from tbpreport.study.copd.analysis.findings import DIGITS, mean_interval
from tbpreport.study.copd.analysis.inputs import Study

Rows = NDArray[np.bool_] | slice


def verdicts(
    study: Study, plug_in: Result, alone: Result, pooled: Result, restricted: Result
) -> dict[str, str]:
    """Values for `cells.publish`. `alone` is the one-step analysis of the plug-in's data set."""
    rules = study.disclosure
    within = "The arms overlap throughout, so restricting the population leaves nobody out."
    if restricted.n < pooled.n:
        same = restricted.verdict["h"].calibration == pooled.verdict["h"].calibration
        within = (
            "Leaving out the strata without overlap, and patients with an extreme "
            f"propensity score, keeps {rules.worded(restricted.n)} and gives a mean benefit of "
            f"{mean_interval(restricted.mean_benefit)}"
            + (", and the same verdict on calibration." if same else ". ")
            + ("" if same else sentences.headline(restricted.verdict["h"]))
        )
    widths = [each.mean_benefit.upper - each.mean_benefit.lower for each in (alone, pooled)]
    theirs = plug_in.mean_benefit.upper - plug_in.mean_benefit.lower or np.nan
    return {
        "headline": sentences.headline(pooled.verdict["h"]),
        "restricted": within,
        "first_mean": mean_interval(alone.mean_benefit),
        "one_step_mean": mean_interval(pooled.mean_benefit),
        "width_ratio": number(widths[0] / theirs, 2),
        "pooled_width_ratio": number(widths[1] / theirs, 2),
    }


def analyses(study: Study, results: Mapping[str, tuple[Result, Rows]]) -> pd.DataFrame:
    """A row for each result, which comes with the patients that it describes."""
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
    labels = {key: label for key, label in tables.MEASURES.items() if key != "cb"}
    columns = {
        name: [
            mean_interval(getattr(result.predictors["h"], key), 2 if "slope" in key else DIGITS)
            for key in labels
        ]
        for name, result in results.items()
    }
    return pd.DataFrame({"Measure": list(labels.values()), **columns})
