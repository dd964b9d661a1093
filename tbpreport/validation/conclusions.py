"""What each section of the report concludes, in the result's labels and unit."""

from collections.abc import Callable, Iterator

import numpy as np

from tbpreport.estimation.measures.calibration import simultaneous_band
from tbpreport.results import clinical, tables
from tbpreport.results.answers import (
    needed_to_treat,
    rests_on_extremes,
    sizes_to_confirm,
    wrong_subgroups,
)
from tbpreport.results.figures.wording import holds, listing, percent
from tbpreport.results.labels import Labels
from tbpreport.results.phrasing import spans
from tbpreport.results.result import Result

_DIFFERENCES = {
    "calibration_in_the_large": "mean error",
    "calibration_slope": "slope",
    "gap": "gap in benefit",
}


def each(passage: Callable[[Result, str], str]) -> Callable[[Result], Iterator[str]]:
    """The passage for every predictor that has one, under its label if there are several."""

    def passages(result: Result) -> Iterator[str]:
        for name in result.predictors:
            if text := passage(result, name):
                yield f"{Labels.of(result).quoted(name)}: " * (len(result.predictors) > 1) + text

    return passages


def curve(result: Result, name: str) -> str:
    labels, verdict = Labels.of(result), result.verdict[name]
    if verdict.stretches is None:  # a stored result may have its reasons only as text
        scale = "with risks as proportions" if labels.risk else f"in {labels.unit}"
        return f"The verdict as it was saved, {scale}: {verdict.calibration_text}"
    parts = [f"The tolerance is {labels.amount(verdict.tolerance)}."]
    if places := spans(verdict.stretches, labels.number, labels.unit):
        parts.append(f"The curve shows that the predictor {places}.")
    return " ".join([*parts, *sizes_to_confirm(verdict, labels)])


def recalibration(result: Result, name: str) -> str:
    labels, own = Labels.of(result), result.predictors[name]
    if (line := own.recalibration) is None:
        return "This result was saved without a recalibration."
    if np.isnan(line.slope.median):
        shift = labels.estimate(own.calibration_in_the_large)
        return f"A constant prediction has no slope. Adding {shift} would make it right on average."
    if any(caution.code == "too_few_patients" for caution in result.warnings):
        return "There are too few patients to recalibrate the predictor."
    if rests_on_extremes(result.verdict[name]):
        return "The line rests on a few extreme predictions. Do not use it until those are checked."
    if line.improvement.lower <= 0:
        return (
            "In patients who were not used to fit it, the line is not shown to improve the "
            "predictions, so this cohort does not justify replacing them with it."
        )
    intercept = labels.interval(line.intercept).partition(" (")[0]
    slope = f"plus {tables.estimate(line.slope).partition(' (')[0]}".replace("plus −", "minus ")
    flat = " The slope may be 0, so most of that could come from giving everyone the mean benefit."
    return (
        f"The corrected prediction is {intercept} {labels.unit} {slope} times the present "
        "one. In patients who were not used to fit it, that improves the predictions by as much "
        f"as removing an error of {labels.amount(np.sqrt(line.improvement.median))} from each."
        f"{flat * holds(line.slope, 0)} Check the line in another cohort before relying on it."
    )


def concentration(result: Result, name: str) -> str:
    cb = result.predictors[name].cb
    outside = f" Of its draws, {percent(cb.share_outside)} lie outside [0, 1) and are kept."
    return f"Cb is {tables.estimate(cb)}.{outside if cb.share_outside else ''}"


def decision(result: Result, name: str) -> str:
    labels, found = Labels.of(result), result.predictors[name].decision
    if found is None or np.isnan(found.benefit_of_treated.median) or found.share_treated == 1:
        return ""
    gain = found.benefit_of_treated
    return (
        f"At a threshold of {labels.threshold(found.threshold)}, those who "
        f"are treated gain {labels.estimate(gain)}{needed_to_treat(labels, gain)}. Against "
        "treating as many at random, the net gain per patient is "
        f"{labels.estimate(found.over_random)}."
    )


def subgroups(result: Result) -> Iterator[str]:
    if not result.subgroups:
        yield "No subgroups were examined. The option --subgroup names them."
        return
    yield from each(_wrong_subgroups)(result)
    labels, differences = Labels.of(result), {}
    imputed = [each.message for each in result.warnings if each.code == "covariates_imputed"]
    for name in (name for name in result.subgroups if repr(name) in "".join(imputed)):
        yield (
            f"Where {labels.quoted(name)} is missing it was imputed, so its subgroups' sizes are "
            "averages over the imputations."
        )
    for label, subgroup in clinical.named_subgroups(result):
        if (less := subgroup.difference) and not subgroup.sparse:
            differences[f"the mean benefit in “{label}”"] = less.mean_benefit.draws.ravel()
            for name, own in less.predictors.items():
                whose = f" of {labels.quoted(name)}" * (len(result.predictors) > 1)
                for key, words in _DIFFERENCES.items():
                    differences[f"the {words}{whose} in “{label}”"] = getattr(
                        own, key
                    ).draws.ravel()
    if known := {text: draws for text, draws in differences.items() if draws.std() > 0}:
        lower, upper = simultaneous_band(np.transpose(list(known.values())))
        firm = [text for text, clear in zip(known, lower * upper > 0, strict=True) if clear]
        yield (
            f"There are {len(known)} comparisons with a reference subgroup. By chance alone, about "
            "one 95% interval in twenty would exclude 0. Allowing for their number, "
            + (f"these differ from the reference: {listing(firm)}." if firm else "none is firm.")
            + " Unless the subgroups were chosen in advance, take any finding as a hypothesis."
        )


def _wrong_subgroups(result: Result, name: str) -> str:
    verdicts = [each.predictors[name].verdict for _, each in clinical.named_subgroups(result)]
    wrong, unknown = wrong_subgroups(result, name), verdicts.count("inconclusive")
    found = f"are wrong in {listing(wrong)}" if wrong else "are not shown to be wrong in any"
    if len(wrong) == len(verdicts):
        found = "are wrong in every one"
    where = "each" if unknown == len(verdicts) else f"{unknown} of them"
    rest = f" In {where} the cohort cannot tell, which is not to say that they are right."
    return (
        f"Allowing for the number of subgroups ({len(verdicts)}), the predictions {found}."
        + rest * bool(unknown)
    )


def confounding(result: Result) -> str:
    """The assumption that qualifies every answer, and how much bias the first would bear."""
    text = "All assume that the covariates remove all confounding, which the data cannot confirm."
    first, *others = result.verdict.values()
    found, labels = first.sensitivity, Labels.of(result)
    if first.calibration in ("overstates", "understates") and not others:
        text += (
            f" A bias of {labels.amount(abs(found.bias_to_agree))} would explain the mean error."
        )
    elif first.calibration == "calibrated" and not others and np.isfinite(found.bias):
        text += f" A bias of {labels.amount(abs(found.bias))} would put the first answer in doubt."
    return text


def sensitivity(result: Result, name: str) -> str:
    found = result.verdict[name].sensitivity
    if np.isnan(found.bias) and any(each.code == "sensitivity_failed" for each in result.warnings):
        return "The sensitivity analysis is missing."
    if np.isnan(found.bias):
        return "There is no calibration verdict for confounding to change."
    return (
        f"If confounding had {'raised' if found.bias > 0 else 'lowered'} every estimate of "
        f"benefit by {Labels.of(result).amount(abs(found.bias))}, the calibration verdict "
        f"should instead be “{found.verdict}”."
    )
