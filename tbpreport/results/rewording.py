"""Warnings and descriptions of patients, reworded to hold no exact count and no patient's value."""

import re
from collections.abc import Iterable, Sequence

from tbpreport.cautions import Caution
from tbpreport.results.figures.wording import listing

# Any warning that is not listed here loses its wording, so a new one is safe until it is.
_COUNTLESS = {
    "aipw_disagrees", "cb_outside_range", "censoring", "coarse_curve", "codes_unused",
    "confounder_missing", "constant_covariate", "curve_undefined", "encoding_assumed",
    "extreme_predictions", "few_clusters", "heavy_censoring", "identifier",
    "mean_benefit_not_positive", "model_dependent", "no_overlap", "outcome_leak",
    "poor_convergence", "population_not_restricted", "predictor_not_imputed", "predicts_harm",
    "propensity_covariate", "risk_reversed", "sheet_chosen", "status_coding",
    "subgroup_not_adjusted", "title_rows", "uncorrected", "user_missing", "value_labels",
    "wide_tolerance", "coarse_dates", "duration", "late_entry", "many_dropped", "prediction_scale",
    "unknown_format",
}  # fmt: skip
_GENERAL = {
    "too_few_patients": "An arm has too few patients or events for any verdict.",
    "few_patients": "An arm has few patients or events, so only a large error can be detected, and "
    "intervals may be somewhat too narrow.",
    "poor_overlap": "Overlap is poor: some kinds of patient are hardly found in one arm, so their "
    "benefit is extrapolated by the model, not measured. Restrict the population.",
    "imbalance": "After weighting, the arms still differ in a covariate. Check overlap.",
    "weights_truncated": "Some inverse probability weights were truncated.",
    "sparse_strata": "Some values of a predictor have too few patients for a reliable curve.",
    "repeated_patients": "Some patients have several rows, so the intervals are too narrow. Keep "
    "one row each.",
    "sentinel": "A value that looks like a code for missing was used as a number.",
    "suspect_values": "A value that may be a code for missing distorts every estimate. If it is "
    "one, declare it with --missing-codes.",
    "immortal_time": "Early in follow-up, hardly any treated patient leaves. If they had to "
    "survive until treatment began, start both arms at one landmark.",
    "events_piled": "Many events are at the very end of follow-up, where survivors are expected. "
    "Check the status, and that the times were not cut at the horizon.",
    "heavy_weight": "A few weights make up much of an arm. Correct or trim them.",
    "missing_codes": "The declared codes were read as missing.",
    "rows_dropped": "Rows with a missing value were left out, which may bias the results.",
    "other_arms": "Patients in other arms were left out.",
    "covariates_imputed": "Missing covariates were imputed, which assumes that they are missing "
    "at random.",
    "covariates_missing": "The trees learned which way patients with a missing covariate go.",
    "check_failed": "A check failed, and is missing.",
}


def without_counts(cautions: Iterable[Caution], columns: Sequence[object]) -> tuple[Caution, ...]:
    """The same warnings in general words, with those of the `columns` that they name."""

    def reworded(caution: Caution) -> Caution:
        if caution.code in _COUNTLESS:
            return caution
        unknown = f"The details of the warning “{caution.code.replace('_', ' ')}” are withheld."
        named = [repr(name) for name in dict.fromkeys(columns) if repr(name) in caution.message]
        about = f" This concerns {listing(named)}." if named else ""
        return Caution(caution.code, _GENERAL.get(caution.code, unknown) + about)

    return tuple(dict.fromkeys(map(reworded, cautions)))


def without_values(patients: str) -> str:
    """A description such as "age above 91", without the value at which an arm ends."""
    number, end = r"-?\d[\d.e+-]*", "(?=, or with |$)"
    patients = re.sub(r"a propensity score outside .*", "an extreme propensity score", patients)
    patients = re.sub(rf"\babove {number}{end}", "very high", patients)
    return re.sub(rf"\bbelow {number}{end}", "very low", patients)
