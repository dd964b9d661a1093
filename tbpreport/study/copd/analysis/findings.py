"""Sentences that follow the results. Each function returns values for `cells.publish`."""

from collections.abc import Mapping, Sequence

import numpy as np

from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.estimation.measures.risk import RiskBins
from tbpreport.resampling import Floats
from tbpreport.results.figures import wording
from tbpreport.results.figures.wording import number
from tbpreport.study.copd.analysis.curves import CENTRAL, central
from tbpreport.study.copd.analysis.inputs import Study
from tbpreport.study.copd.synthetic import SCENARIOS

DIGITS = 4


def mean_interval(estimate: Estimate, digits: int = DIGITS) -> str:
    """The posterior mean and its 95% interval. With few treated, the median can be exactly 0."""
    ends = wording.span([estimate.lower, estimate.upper], digits)
    return f"{number(estimate.mean, digits)} ({ends})"


def mean_benefit(h: Floats, adjusted: Estimate, without_z: Estimate) -> dict[str, str]:
    """The mean prediction, and the mean benefit against it and against zero."""
    held = [wording.holds(adjusted, each) for each in (0, h.mean())]
    side = "below" if adjusted.upper < h.mean() else "above"
    reading = "includes both zero and the mean prediction"
    if not held[1]:
        reading = f"lies {side} the mean prediction"
    elif not held[0]:
        reading = "includes the mean prediction, but not zero"
    return {
        "predicted_mean": number(h.mean(), DIGITS),
        "predicted_sd": number(h.std(ddof=1), DIGITS),
        "mean_benefit": mean_interval(adjusted),
        "mean_without_z": mean_interval(without_z),
        "mean_verdict": reading,
    }


def truth(study: Study, h: Floats) -> dict[str, str]:
    """The true mean benefit and calibration slope, if they are known."""
    if study.true_benefit is None:
        return {"truth": "The true values are unknown."}
    text = (
        f"The true mean benefit is {number(study.true_benefit.mean(), DIGITS)}, and the true "
        f"calibration slope {number(np.polyfit(h, study.true_benefit, 1)[0], 2)}."
    )
    if share := SCENARIOS.get(study.scenario or ""):
        text += (
            f" The true benefit is {share:.2f} times the prediction from complete covariates, but "
            "the prediction that we evaluate uses imputed ones, whose errors lower the slope."
        )
    return {"truth": text}


def calibration(study: Study, curve: Curve, h: Floats) -> dict[str, str]:
    """Where the band lies, over the central 95% of predictions."""
    shown = central(study, curve, h)
    over, under = (curve.upper < curve.h)[shown], (curve.lower > curve.h)[shown]
    parts = [
        f"{side} the diagonal along {wording.percent(flags.mean())} of that range"
        for side, flags in (("below", over), ("above", under))
        if flags.any()
    ]
    where = f"lies {', and '.join(parts)}" if parts else "includes the diagonal throughout"
    return {"central": wording.span(study.disclosure.quantiles(h, CENTRAL)), "band": where}


def seeds(study: Study, curve: Curve, h: Floats) -> dict[str, str]:
    """The standard deviation of the chains' mean curves, and that of one chain's draws."""
    draws = curve.draws[..., central(study, curve, h)]
    between = draws.mean(axis=1).std(axis=0, ddof=1).mean() if len(draws) > 1 else np.nan
    return {
        "between_seeds": number(between, DIGITS),
        "within_seeds": number(draws.std(axis=1).mean(), DIGITS),
    }


def risks(study: Study, arms: Sequence[Mapping[str, RiskBins]]) -> dict[str, str]:
    """The mean predicted and observed risk in each arm. Each arm has an "ACCEPT" entry."""
    sentences = {}
    for code, (arm, models) in enumerate(zip(("untreated", "treated"), arms, strict=True)):
        bins = models["ACCEPT"]
        if not len(bins.patients):
            sentences[f"risk_{arm}"] = (
                f"The {arm} arm has too few patients with or without the outcome to show."
            )
            continue
        predicted = np.average(bins.predicted, weights=bins.patients)
        outcome = study.patients["outcome"][study.patients["azithromycin"] == code]
        observed = study.disclosure.percent(outcome.sum(), len(outcome))
        lower, upper = bins.interval()
        outside = int(np.sum((bins.predicted < lower) | (bins.predicted > upper)))
        sentences[f"risk_{arm}"] = (
            f"Among the {arm}, ACCEPT’s risk averages {predicted:.1%} against {observed} "
            f"observed, and lies outside the observed risk’s 95% interval in {outside} of "
            f"{_bins(len(lower))}."
        )
    return sentences


def _bins(count: int) -> str:
    return f"{count} {'bin' if count == 1 else 'bins'}"
