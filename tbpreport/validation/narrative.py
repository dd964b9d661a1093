"""The report's sentences, which follow the result. All are plain text."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.estimation.checks.overlap import BALANCE_LIMIT
from tbpreport.estimation.measures.convergence import (
    LEAST_ESS,
    RHAT_LIMIT,
    UNCORRECTED,
    UNCORRECTED_RHAT_LIMIT,
)
from tbpreport.results import display
from tbpreport.results.answers import useful_thresholds
from tbpreport.results.disclosure import RULES, UNIT
from tbpreport.results.figures.wording import listing, percent
from tbpreport.results.labels import Labels
from tbpreport.results.protection import small_counts
from tbpreport.results.result import Result
from tbpreport.validation import checklist, conclusions, methods, sources

_WARNINGS = ("The analysis noted nothing further.", "The analysis also noted the following.")


def sentences(result: Result, failures: Sequence[Caution] = ()) -> dict[str, str]:
    """The values of the template's variables. A series is numbered from 1.

    `failures` tells of the figures and tables that could not be made.
    """
    missing, others = list(failures), display.other_warnings(result)
    passages = {
        "benefit": display.benefit,
        "follow_up": _follow_up,
        "coding": _coding,
        "overlap": _overlap,
        "cross_check": _cross_check,
        "convergence": _convergence,
    }
    series = {
        "methods": methods.paragraphs,
        "curve": conclusions.each(conclusions.curve),
        "recalibration": conclusions.each(conclusions.recalibration),
        "cb": conclusions.each(conclusions.concentration),
        "decision": conclusions.each(conclusions.decision),
        "thresholds": conclusions.each(useful_thresholds),
        "subgroups": conclusions.subgroups,
        "sensitivity": conclusions.each(conclusions.sensitivity),
    }
    texts = dict.fromkeys(passages, "This passage is missing.")
    for key in (*passages, *series):
        with warning_on_failure("passage", missing, name=key):
            texts |= (
                {key: passages[key](result)}
                if key in passages
                else _series(key, series[key](result))
            )
    for at, answers in enumerate(display.answered(result).values(), 1):
        texts |= _series(f"line{at}", (each.line for each in answers))
        texts |= _series(f"numbers{at}", (each.numbers for each in answers))
    qualifications, study = display.qualifications(result), checklist.study(result)
    return {
        "subtitle": display.subject(result),
        **_series("synthetic", [display.SYNTHETIC] * bool(result.provenance.get("synthetic"))),
        "confounding": conclusions.confounding(result)
        + (" The checks found the following." if qualifications else " No check raised a concern."),
        **_series("qualification", qualifications),
        **_series("missing", (each.message for each in missing)),
        **_series("disclosure", _disclosure(result)),
        **_series("heading", study),
        **_series("study", study.values()),
        **_series("warning", others),
        "warnings": _WARNINGS[bool(others)],
        "population": display.population(result),
        "guidelines": checklist.GUIDELINES,
        **_series("reference", sources.cited([checklist.GUIDELINES, *texts.values()])),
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
    codes, source = result.provenance.get("labels"), result.provenance.get("input")
    if not codes:
        return "This result holds no description of its cohort."
    labels, column = Labels.of(result), result.settings["treatment"]
    text = (
        f"Patients with “{labels.level(column, codes['treated'])}” count as treated, and those "
        f"with “{labels.level(column, codes['untreated'])}” as untreated."
    )
    if not source:
        return text
    others = source.get("rows_in_other_arms")
    return (
        f"The file has {display.worded(result, source['rows_read'])} rows; rows dropped as "
        f"incomplete: {display.worded(result, source['rows_dropped'])}. {text}"
        + (f" In other arms, {display.worded(result, others)} were left out." if others else "")
    )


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
