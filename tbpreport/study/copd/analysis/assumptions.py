"""The checks of overlap and the warnings, under the rules of disclosure.

A `Result` holds exact counts, in its fields and in its warnings, and names the edge of an arm by
one patient's value. Nothing of that kind is published except through this module.
"""

import re
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit

from tbpreport.estimation.checks.overlap import EXPECTED, MOST_EXTREME, Arm, Overlap
from tbpreport.estimation.fitting import Fit
from tbpreport.results import sentences
from tbpreport.results.disclosure import UNIT, Disclosure
from tbpreport.results.protection import protected_warnings
from tbpreport.results.result import Result
from tbpreport.study.copd.analysis.inputs import Study
from tbpreport.study.copd.variables import INCOMPLETE, VARIABLES

_LOG_ODDS = np.arange(-5, 5.1, 0.5)  # the histogram's edges, around the cohort's log odds
_STATES = {"other_medications": "on other medications", "oxygen": "on oxygen therapy"}


def checks(study: Study, result: Result) -> dict[str, str]:
    """Values for `cells.publish`, from a result of one predictor by the one-step estimator."""
    rules, (verdict,), overlap = study.disclosure, result.verdict.values(), result.overlap
    assert overlap is not None
    gaps = _gaps(rules, overlap)
    incomplete = int(study.patients[list(INCOMPLETE)].isna().any(axis=1).sum())
    size = min(overlap.treated.effective_size, overlap.untreated.effective_size)
    small = f"Weighting leaves the smaller arm an effective sample size of {rules.worded(size)}"
    texts = {each.code: each.message for each in protected_warnings(verdict.qualifications)} | {
        "too_few_patients": f"{small}: too few for any verdict. A larger cohort is needed.",
        "few_patients": f"{small}, so only a large error could be detected.",
        "poor_overlap": f"Overlap is poor. {gaps} Their benefit is extrapolated, not measured.",
    }
    return {
        "qualifications": " ".join(texts[each.code] for each in verdict.qualifications)
        or sentences.qualified(verdict),
        "overlap": gaps or "It found none that chance would not explain.",
        "weights": sentences.weights(overlap, rules.worded),
        "cross_check": sentences.cross_check(result.cross_check, "one-step"),
        "sensitivity": sentences.sensitivity(verdict),
        "incomplete": f"A covariate was missing for {rules.worded(incomplete)} patients.",
    }


def population(rules: Disclosure, named: str) -> str:
    """`Result.population`, with the covariates' labels and without any patient's value."""
    opening, _, exceptions = named.partition(" except those with ")
    if not exceptions:
        return named
    parts = [
        "with an extreme propensity score"
        if each.startswith("a propensity score")
        else _trait(rules, *each.split(" ", 1))
        for each in exceptions.split(", or with ")
    ]
    return f"{opening} except those {', or '.join(dict.fromkeys(parts))}"


def shown_overlap(study: Study, fitted: Fit, overlap: Overlap) -> Overlap:
    """The overlap with the covariates' labels and, for real patients, safe to draw."""
    rules, treated = study.disclosure, fitted.cohort.treatment
    balance = [replace(each, covariate=VARIABLES[each.covariate].label) for each in overlap.balance]
    if not rules.protect:
        return replace(overlap, balance=tuple(balance))
    scores = fitted.propensities().mean(axis=0)
    edges = expit(np.round(logit(treated.mean())) + _LOG_ODDS)

    def arm(members: np.ndarray) -> Arm:
        density = rules.histogram(scores[members], edges) / 100
        return Arm(0, np.nan, np.full(5, np.nan), density)

    allowed = [
        all(rules.allows_moments(study.patients[each.covariate][a]) for a in (treated, ~treated))
        for each in overlap.balance
    ]
    coarse = tuple(
        replace(each, before=round(each.before, 1), after=round(each.after, 1))
        for each, safe in zip(balance, allowed, strict=True)
        if safe
    )
    bounds = expit(np.round(logit(overlap.bounds), 1))
    return Overlap(arm(~treated), arm(treated), edges, bounds, np.nan, 0, coarse, ())


def _gaps(rules: Disclosure, overlap: Overlap) -> str:
    n = overlap.treated.patients + overlap.untreated.patients
    who = f"fewer than {UNIT} were" if rules.protect else "nobody was"
    found = [
        f"of {rules.worded(each.patients)} patients {_trait(rules, each.covariate, each.level)}, "
        f"{who} {each.arm}"
        for each in overlap.absent
        if each.expected >= EXPECTED
    ]
    parts = ["O" + "; ".join(found)[1:] + "."] if found else []
    if overlap.share_extreme > MOST_EXTREME:
        share = rules.percent(round(overlap.share_extreme * n), n, 0)
        parts.append(f"The propensity score is extreme in {share} of the cohort.")
    return " ".join(parts)


def _trait(rules: Disclosure, name: str, level: str) -> str:
    """From a level as the overlap check gives it: "= 0", "below 14.2" or "above 80"."""
    variable = VARIABLES[name]
    if variable.kind == "binary":
        if state := _STATES.get(name):
            return f"{'not ' if level == '= 0' else ''}{state}"
        answer = "no" if level == "= 0" else "yes"
        return f"with “{answer}” for “{variable.label}”"
    if rules.protect and (tail := re.match("below|above", level)):
        return f"with very {'low' if tail[0] == 'below' else 'high'} “{variable.label}”"
    return f"with “{variable.label}” {level}"
