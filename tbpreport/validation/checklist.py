"""The user's account of the study, and where the report meets TRIPOD+AI and STROBE."""

from collections.abc import Iterator

import pandas as pd

from tbpreport.results.result import Result

GUIDELINES = "TRIPOD+AI (Collins et al., 2024) and STROBE (von Elm et al., 2007)"
_HEADINGS = {
    "setting": "Setting",
    "eligibility": "Eligibility",
    "time zero": "Time zero",
    "horizon": "Horizon",
    "predictor": "The predictor’s origin",
}
_SYNONYMS = {"origin": "predictor", "predictor origin": "predictor"}
_STUDY = "The study and its cohort"


def study(result: Result) -> dict[str, str]:
    """The texts by heading. A key that we do not know is its own heading."""
    by_heading: dict[str, list[str]] = {}
    for key, text in result.provenance.get("texts", {}).get("study", {}).items():
        words = key.replace("_", " ").replace("-", " ")
        heading = _HEADINGS.get(_SYNONYMS.get(words.lower(), words.lower()))
        by_heading.setdefault(heading or words[:1].upper() + words[1:], []).append(text)
    return {heading: " ".join(texts) for heading, texts in by_heading.items()}


def covered(result: Result) -> pd.DataFrame:
    """The items that this report holds, and where."""
    rows = [row for row in _items(result) if row[-1]]
    return pd.DataFrame(rows, columns=["Topic", "TRIPOD+AI", "STROBE", "Where"])


def owed(result: Result) -> pd.DataFrame:
    """The items that the authors must still supply."""
    rows = [row[:-1] for row in _items(result) if not row[-1]]
    return pd.DataFrame(rows, columns=["To supply", "TRIPOD+AI", "STROBE"])


def _items(result: Result) -> Iterator[tuple[str, str, str, str]]:
    """The topic, its items in each guideline, and its place in the report if it has one."""
    told, fitted = study(result), "engine" in result.settings

    def given(key: str) -> str:
        return _STUDY * (_HEADINGS[key] in told)

    described = _STUDY * ("cohort" in result.provenance)
    updated = any(own.recalibration for own in result.predictors.values())
    yield "Title, abstract, background and objectives", "1–4", "1–3", ""
    yield "Design, source of the data, setting and dates", "5, 6a", "4, 5", given("setting")
    yield "Eligibility", "6b", "6a", given("eligibility")
    yield "When treatment was chosen and follow-up began", "6c", "5", given("time zero")
    yield "When the outcome was assessed", "8a", "7", given("horizon")
    yield "The predictor, and how its predictions were made", "12g", "–", given("predictor")
    yield "How treatment, outcome and covariates were defined and measured", "6c, 7–9", "7, 8", ""
    yield "How the size of the study was chosen", "10", "10", ""
    yield (
        "Missing covariates, censoring and confounding",
        "11",
        "9, 12a, 12c, 12d",
        "Methods" * fitted,
    )
    yield "Measures, and the method of recalibration", "12e, 12f", "12a", "Methods"
    yield "How this cohort differs from the predictor’s own", "16, 20c", "–", ""
    yield "Ethics, funding, protocol, data, code and patients’ involvement", "17–19", "22", ""
    yield "The flow of patients into the cohort", "20a", "13", ""
    yield "Characteristics, missing values and outcomes by arm", "20b, 21", "14, 15", described
    yield "Estimates with intervals", "23a", "16", "The first page"
    subgroups = "Subgroups" * bool(result.subgroups)
    yield "Subgroups, centres and fairness", "12d, 14, 23", "12b, 17", subgroups
    yield "The recalibrated predictor", "24", "–", "Recalibration" * updated
    yield "Sensitivity analysis", "–", "12e, 17", "Appendices D and E"
    yield "Interpretation, limitations, generalizability and next steps", "25, 26, 27c", "18–21", ""
