"""Sentences that describe the input. Each function returns values for `cells.publish`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tbpreport.results.disclosure import UNIT
from tbpreport.results.figures.wording import listing, number
from tbpreport.study.copd.accept import MOST_LITRES
from tbpreport.study.copd.analysis.inputs import Study
from tbpreport.study.copd.analysis.tables import CORRELATED
from tbpreport.study.copd.synthetic import SCENARIOS
from tbpreport.study.copd.variables import INCOMPLETE, VARIABLES

IMBALANCED = 0.1  # the customary limit for a standardized difference
ALIKE = 0.25  # standard deviations between the means of imputed and observed values


def origin(study: Study) -> dict[str, str]:
    """Where the patients came from, and what follows for the reader."""
    words = _synthetic(study) if study.synthetic else _supplied(study)
    if study.flow is None:
        problems = (
            "The patients came as a ready table, so these rules were not applied or checked "
            "here, and faults in the records behind it cannot be counted"
        )
    else:
        problems = "Impossible dates and values were counted as the records were read"
    return words | {"cohort": study.name, "design": _design(study), "problems": problems}


def sizes(study: Study) -> dict[str, str]:
    """The numbers of patients and of outcomes."""
    rules, patients = study.disclosure, study.patients
    untreated, treated = (patients["outcome"][patients["azithromycin"] == a] for a in (0, 1))
    return {
        "n": rules.in_words(rules.count(len(patients))),
        "n_treated": rules.in_words(rules.count(len(treated))),
        "events_treated": rules.in_words(rules.count_percent(treated.sum(), len(treated))),
        "events_untreated": rules.in_words(rules.count_percent(untreated.sum(), len(untreated))),
    }


def balance(described: pd.DataFrame) -> dict[str, str]:
    """The largest differences between the arms, from the result of `tables.describe`."""
    sizes = described["difference"].abs()
    largest = described.loc[sizes[sizes > IMBALANCED].nlargest(3).index]
    named = [f"“{row.label}” ({number(row.difference, 2)})" for row in largest.itertuples()]
    imbalance = f"No standardized difference that can be shown exceeds {IMBALANCED}."
    if named:
        imbalance = f"The largest standardized differences are in {listing(named)}."
    return {"imbalance": imbalance}


def predictor(
    study: Study, frame: pd.DataFrame, variants: pd.DataFrame, used: str
) -> dict[str, str]:
    """Which ACCEPT was used, and whether FEV1 seems to be in the wrong unit."""
    nearest = variants["distance"].idxmin()
    variant = f"In the {study.name}, {nearest} comes nearest to them, " + (
        "and we use it." if nearest == used else f"but we use {used}."
    )
    if study.synthetic:
        variant += (
            " That cohort was generated from the paper’s table of baseline characteristics, so it"
            " gives no evidence beyond the paper’s own."
        )
    litres = f"No value in the {study.name} looks like litres."
    planted = ". The generator plants such a mixture, but the true benefit is computed from it too."
    if low := int((frame["fev1"] < MOST_LITRES).sum()):
        litres = (
            f"In the {study.name}, {study.disclosure.count_percent(low, len(frame))} of the values "
            f"after imputation are below {MOST_LITRES}" + (planted if study.synthetic else ".")
        )
    return {"accept": used, "variant": variant, "litres": litres}


def covariates(
    study: Study, correlations: dict[tuple[str, str], float], completed: Sequence[pd.DataFrame]
) -> dict[str, str]:
    """The strongest correlation, and whether imputed values resemble observed ones."""
    known = {pair: value for pair, value in correlations.items() if np.isfinite(value)}
    correlation = "There are too few patients to show correlations"
    if known:
        pair = max(known, key=lambda each: abs(known[each]))
        names = " and ".join(
            CORRELATED[n] if n in INCOMPLETE else CORRELATED[n].lower() for n in pair
        )
        correlation = f"The strongest correlation, between {names}, is {number(known[pair], 2)}"
    return {"correlation": correlation, "imputation_check": _imputed(study, completed)}


def _synthetic(study: Study) -> dict[str, str]:
    source = (
        "CPRD data cannot be shared, so we generated records in the same layout and passed them "
        "through the code that a licence holder would use. The generator was tuned to the paper’s "
        "published summaries. The results test the method, and say nothing about azithromycin. "
    )
    if study.true_benefit is None:
        source += "The true benefit is not available for this extract and these windows."
    else:
        source += "In exchange, every patient’s true benefit is known."
        if study.scenario is not None:
            share = SCENARIOS[study.scenario]
            size = {0.0: "zero", 1.0: "the prediction"}.get(share, f"{share:.0%} of the prediction")
            source += f" Here it is {size}, with ACCEPT read as in Appendix F."
    return {
        "source_heading": "The cohort is synthetic.",
        "source": source,
        "stand_in": "a synthetic cohort, generated to resemble their published summaries",
        "tuning": "The generator was tuned to the baseline characteristics, to the rows marked as "
        "tuned, roughly to the range of BMI, and to the direction of confounding. Matching these "
        "shows only that the generator and the cohort builder work.",
        "limit": "The COPD cohort is synthetic, so it can neither confirm nor refute the "
        "paper’s clinical finding.",
    }


def _supplied(study: Study) -> dict[str, str]:
    form = "a ready table of patients" if study.flow is None else "an extract of health records"
    return {
        "source_heading": "The cohort was supplied by whoever built this report.",
        "source": f"It came as {form}, and is treated as real: no true benefit is known, and no "
        f"patient is shown. {study.disclosure.note}",
        "stand_in": "a cohort supplied by whoever built this report",
        "tuning": "Differences can arise from the patients, the code lists, the imputation and "
        "the sampler’s random numbers.",
        "limit": "The supplied COPD cohort has no known truth against which to check the "
        "estimates.",
    }


def _design(study: Study) -> str:
    w = study.windows
    opening = "We take the supplied table to follow this design. " if study.flow is None else ""
    return (
        f"{opening}Patients were at least {w.minimum_age} at diagnosis, and had no azithromycin "
        "in the "
        f"{w.washout} days before the index date. Records up to {w.episode_gap} days apart count "
        "as one episode. "
        f"Treatment is a prescription within {w.treatment} "
        f"days of the index date. The outcome is another exacerbation or death on days "
        f"{w.early_outcome + 1} to {w.follow_up}; an earlier one excludes the patient."
    )


def _imputed(study: Study, completed: Sequence[pd.DataFrame]) -> str:
    shifts = {}
    for name in INCOMPLETE:
        recorded = study.patients[name]
        if recorded.isna().sum() >= UNIT and recorded.std() > 0:
            imputed = np.mean([frame[name][recorded.isna()].mean() for frame in completed])
            shifts[VARIABLES[name].label] = abs(imputed - recorded.mean()) / recorded.std()
    if not shifts:
        return "Too few values are missing for the comparison to say anything."
    worst = max(shifts, key=lambda label: shifts[label])
    verdict = "which is small" if shifts[worst] <= ALIKE else "which deserves a closer look"
    return (
        f"Their means differ most for “{worst}”, by {number(shifts[worst], 2)} standard "
        f"deviations, {verdict}."
    )
