"""The report's sentences, which follow the result. All are plain text."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tbpreport.checks.overlap import BALANCE_LIMIT
from tbpreport.errors import Caution, warning_on_failure
from tbpreport.figures.wording import listing, number, percent
from tbpreport.measures.convergence import (
    LEAST_ESS,
    RHAT_LIMIT,
    UNCORRECTED,
    UNCORRECTED_RHAT_LIMIT,
)
from tbpreport.results import display, tables
from tbpreport.results.disclosure import UNIT
from tbpreport.results.protection import RULES, small_counts
from tbpreport.results.result import Result
from tbpreport.validation import methods


def sentences(result: Result, failures: Sequence[Caution] = ()) -> dict[str, str]:
    """The values of the template's variables. A series is numbered from 1.

    `failures` tells of the figures and tables that could not be made.
    """
    synthetic, missing = bool(result.provenance.get("synthetic")), list(failures)
    others = [each.message for each in display.other_warnings(result)]
    cohort = "a synthetic cohort" if synthetic else "a cohort"
    passages = {
        "benefit": display.benefit,
        "follow_up": _follow_up,
        "coding": _coding,
        "overlap": _overlap,
        "cross_check": _cross_check,
        "convergence": _convergence,
        "methods": methods.paragraph,
    }
    texts = dict.fromkeys(passages, "This passage is missing.")
    for key, passage in passages.items():
        with warning_on_failure(f"The passage on {tables.words(key)}", missing):
            texts[key] = passage(result)
    return {
        "subtitle": f"In {cohort} of {display.worded(result, result.n)} patients",
        **_series("synthetic", [display.SYNTHETIC] * synthetic),
        **_series("verdict", display.findings(result)),
        **_series("qualification", (each.message for each in display.qualifications(result))),
        **_series("missing", (each.message for each in missing)),
        **_series("disclosure", _disclosure(result)),
        **_series("warning", others),
        "warnings": "The analysis also noted the following." if others else "There are no others.",
        "population": display.population(result),
        **_series("sensitivity", (_sensitivity(result, name) for name in result.verdict)),
        **_series("cb", (_cb(result, name) for name in result.predictors)),
        **texts,
    }


def _series(name: str, texts: Iterable[str]) -> dict[str, str]:
    return {f"{name}_{at}": text for at, text in enumerate(texts, 1)}


def _disclosure(result: Result) -> Iterator[str]:
    if result.protected:
        yield RULES.note
    elif places := small_counts(result):
        yield (
            f"There are counts from 1 to 4 in {listing(places)}. Before sharing these outputs, "
            "check your data custodian's rules: the option --protect-small-counts withholds them."
        )


def _follow_up(result: Result) -> str:
    s = result.settings
    if "time" not in s:
        return "The outcome covers the period that the predictions refer to, for everyone."
    return (
        "It starts when the treatment is chosen. Among patients with the same arm and covariates, "
        f"those who were censored before {display.horizon(result)} had the same prognosis as those "
        "who stayed, and all could have stayed that long. The data cannot confirm the first, and "
        "the sensitivity analysis does not explore it."
    )


def _coding(result: Result) -> str:
    labels, source = result.provenance.get("labels"), result.provenance.get("input")
    if not labels or not source:
        return "This result was saved from Python, and holds no description of its cohort."
    treatment, others = result.settings["treatment"], source.get("rows_in_other_arms")
    return (
        f"The file has {display.worded(result, source['rows_read'])} rows; rows dropped as "
        f"incomplete: {display.worded(result, source['rows_dropped'])}. Patients with "
        f"{treatment} = {labels['treated']} count as treated, and those with "
        f"{treatment} = {labels['untreated']} as untreated."
        + (f" In other arms, {display.worded(result, others)} were left out." if others else "")
    )


def _cb(result: Result, name: str) -> str:
    cb = result.predictors[name].cb
    outside = f" Of its draws, {percent(cb.share_outside)} lie outside [0, 1) and are kept."
    return f"For {name}, Cb is {tables.estimate(cb)}.{outside if cb.share_outside else ''}"


def _overlap(result: Result) -> str:
    if (overlap := result.overlap) is None:
        return "Overlap was not assessed."
    poor = any(each.code == "poor_overlap" for each in result.warnings)
    uneven = sum(abs(each.after) > BALANCE_LIMIT for each in overlap.balance)
    everywhere = not (overlap.absent or result.protected)
    absent = " Both arms occur at every recorded covariate level." if everywhere else ""
    extreme = f"Fewer than {UNIT} patients have an extreme propensity score."
    if not np.isnan(share := overlap.share_extreme):
        extreme = f"The share of patients with an extreme propensity score is {percent(share)}."
    balance = "The balance of the covariates is withheld."
    if overlap.balance or not result.protected:
        balance = (
            f"After weighting, the standardized difference exceeds {BALANCE_LIMIT} in "
            f"{uneven or 'none'} of the {len(overlap.balance):,} encoded covariates"
            f"{' that can be shown' if result.protected else ''}."
        )
    return (
        f"{'Overlap is poor.' if poor else 'The checks found no serious lack of overlap.'} "
        f"{extreme} {balance} Weights truncated: "
        f"{display.worded(result, overlap.truncated_weights)}.{absent}"
    )


def _cross_check(result: Result) -> str:
    if (check := result.cross_check) is None:
        return "It is missing: it failed, was turned off, or had no fit with 10 patients an arm."
    comparisons = [check.mean_benefit, *(each for one in check.groups.values() for each in one)]
    if apart := sum(each.disagrees for each in comparisons):
        return f"The two disagree in {apart} of {len(comparisons)} comparisons. Report both."
    return f"The two agree, within their uncertainty, in all {len(comparisons)} comparisons."


def _convergence(result: Result) -> str:
    for caution in (each for each in result.warnings if each.code == "poor_convergence"):
        return caution.message
    if np.isnan(result.mean_benefit.rhat):
        return "Convergence was not assessed."
    return (
        f"R-hat is at most {RHAT_LIMIT}, with {LEAST_ESS} or more effective draws, for the mean "
        "benefit, Cb and the calibration curve."
    ) + (
        f" Before the correction, which forgives more, {UNCORRECTED_RHAT_LIMIT} is allowed."
        * any(each.measure == UNCORRECTED for each in result.convergence or ())
    )


def _sensitivity(result: Result, name: str) -> str:
    found = result.verdict[name].sensitivity
    if np.isnan(found.bias) and any(each.code == "sensitivity_failed" for each in result.warnings):
        return f"The sensitivity analysis of {name} is missing."
    if np.isnan(found.bias):
        return f"There is no calibration verdict on {name} for confounding to change."
    size = abs(found.bias)
    return (
        f"If confounding had {'raised' if found.bias > 0 else 'lowered'} every estimate of "
        f"benefit by {number(size, tables.decimals(size, 2))}, the calibration verdict on {name} "
        f"should instead be “{found.verdict}”."
    )
