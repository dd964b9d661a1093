"""The fifths, the subgroups, the decision and the recalibration of one sample, beside the truth.

The last covariate splits the patients at its mean. Truths that have no closed form are taken from
the true benefits of 200,000 further patients, whose own error is under a tenth of a sample's.
"""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.measures.estimates import Estimate
from tbpreport.evaluation import evaluate
from tbpreport.resampling import Floats

Row = dict[str, Any]
_SAMPLES, _SIZE, _FIRST_SEED = 100, 2000, 10**9  # many samples, since each has its own clusters


def beside_truth(measure: str, estimate: Estimate, truth: float) -> Row:
    ends = {"estimate": estimate.median, "lower": estimate.lower, "upper": estimate.upper}
    return {"measure": measure, "truth": float(truth), **ends}


def subgroup_rows(
    population: Any, fitted: Fit, calibrated: Callable[[pd.DataFrame], Floats], options: Row
) -> Iterator[Row]:
    """Of the calibrated predictor, and of a "local" one that is doubled in the upper subgroup."""
    column, everyone = population.covariates[-1], _everyone(population)
    cut = np.average(everyone[column], weights=everyone.weight)

    def local(table: pd.DataFrame) -> Floats:
        return calibrated(table) * np.where(table[column] > cut, 2, 1)

    everyone = everyone.assign(local=everyone.h * np.where(everyone[column] > cut, 2, 1))
    halves = np.where(fitted.frame[column] > cut, "upper", "lower")
    predictors = {"calibrated": calibrated, "local": local}
    result = evaluate(fitted, predictors, subgroups={"half": halves}, **options)
    right, wrong = result.predictors.values()
    assert result.subgroups and right.groups and right.decision

    for point, truth in enumerate(right.groups.h):
        ends = {k: float(getattr(right.groups, k)[point]) for k in ("median", "lower", "upper")}
        ends["estimate"] = ends.pop("median")
        yield {"measure": "fifths", "point": point, "truth": float(truth), **ends}

    truths = {
        "upper": _truths(everyone[everyone[column] > cut]),
        "lower": _truths(everyone[everyone[column] <= cut]),
    }
    for point, (level, subgroup) in enumerate(result.subgroups["half"].items()):
        own, truth = subgroup.predictors["calibrated"], truths[level]
        rows = [
            beside_truth("subgroup_mean", subgroup.mean_benefit, truth["mean"]),
            beside_truth("subgroup_slope", own.calibration_slope, truth["slope"]),
            beside_truth("subgroup_qini", own.qini, truth["qini"]),
        ]
        yield from (row | {"point": point} for row in rows)
        if less := subgroup.difference:
            gap = truth["mean"] - truths[less.reference]["mean"]
            yield beside_truth("subgroup_difference", less.mean_benefit, gap)
        for name, judged in subgroup.predictors.items():
            yield {"measure": f"subgroup_verdict_{name}_{level}", "verdict": judged.verdict}

    def mean(values: pd.Series) -> float:
        return float(np.average(values, weights=everyone.weight))

    t, tau = right.decision.threshold, everyone.tau
    treat = everyone.h >= t
    gains = {
        "over_all": mean((t - tau) * ~treat),
        "over_none": mean((tau - t) * treat),
        "over_random": mean(tau * (treat - mean(treat))),
    }
    for point, (key, gain) in enumerate(gains.items()):
        yield beside_truth("decision", getattr(right.decision, key), gain) | {"point": point}
    lines = {
        "needless": (right.recalibration, everyone.h),
        "needed": (wrong.recalibration, everyone.local),
    }
    for measure, (line, h) in lines.items():
        assert line
        corrected = line.intercept.median + line.slope.median * h
        gain = mean((tau - h) ** 2 - (tau - corrected) ** 2)
        yield beside_truth(f"recalibration_{measure}", line.improvement, gain)


@cache
def _everyone(population: Any) -> pd.DataFrame:
    """Each patient's last covariate, true benefit, calibrated prediction and sampling weight."""
    name = "h2" if "h2" in population.predictors else "h"

    def sample(seed: int) -> pd.DataFrame:
        frame = population.sample(_SIZE, seed)
        h = population.predictions(frame.assign(x1=frame.get("x1_true", frame.x1)))[name]
        return frame[[population.covariates[-1], "tau"]].assign(
            h=population.calibration(name, h), weight=frame.get("weight", 1.0)
        )

    return pd.concat(map(sample, range(_FIRST_SEED, _FIRST_SEED + _SAMPLES)), ignore_index=True)


def _truths(patients: pd.DataFrame) -> dict[str, float]:
    share = patients.weight / patients.weight.sum()
    levels = share.groupby(patients.h).sum()
    rank = patients.h.map(levels.cumsum() - levels / 2)
    covariance = np.cov(patients.h, patients.tau, aweights=share)
    return {
        "mean": share @ patients.tau,
        "slope": covariance[0, 1] / covariance[0, 0],
        "qini": share @ (patients.tau * (rank - 0.5)),
    }
