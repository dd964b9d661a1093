"""The user's account of the study, the guidelines that the report meets, and its sources."""

from collections.abc import Iterable, Iterator

import pandas as pd

from tbpreport.results.facts import subgroups_of
from tbpreport.results.result import Result
from tbpreport.wording.formats import listing

_HEADINGS = {
    "setting": "Setting",
    "eligibility": "Eligibility",
    "time zero": "Time zero",
    "horizon": "Horizon",
    "predictor": "The predictor’s origin",
}
_SYNONYMS = {"origin": "predictor", "predictor origin": "predictor"}
_STUDY = "The study and its cohort"
_SOURCES = {
    "Altman, 1998": "Altman DG. Confidence intervals for the number needed to treat. BMJ 1998; "
    "317: 1309–12.",
    "Bartlett et al., 2015": "Bartlett JW, Seaman SR, White IR, Carpenter JR. Multiple imputation "
    "of covariates by fully conditional specification: accommodating the substantive model. Stat "
    "Methods Med Res 2015; 24: 462–87.",
    "Cashin et al., 2025": "Cashin AG, Hansford HJ, Hernán MA, et al. Transparent reporting of "
    "observational studies emulating a target trial: the TARGET statement. BMJ 2025; 390: e087179.",
    "Chernozhukov et al., 2018": "Chernozhukov V, Chetverikov D, Demirer M, et al. Double/debiased "
    "machine learning for treatment and structural parameters. Econom J 2018; 21: C1–68.",
    "Chernozhukov et al., 2022": "Chernozhukov V, Cinelli C, Newey W, Sharma A, Syrgkanis V. Long "
    "story short: omitted variable bias in causal machine learning. NBER Working Paper 30302, "
    "2022.",
    "Chipman et al., 2010": "Chipman HA, George EI, McCulloch RE. BART: Bayesian additive "
    "regression trees. Ann Appl Stat 2010; 4: 266–98.",
    "Cinelli and Hazlett, 2020": "Cinelli C, Hazlett C. Making sense of sensitivity: extending "
    "omitted variable bias. J R Stat Soc B 2020; 82: 39–67.",
    "Collins et al., 2024": "Collins GS, Moons KGM, Dhiman P, et al. TRIPOD+AI statement: updated "
    "guidance for reporting clinical prediction models that use regression or machine learning "
    "methods. BMJ 2024; 385: e078378.",
    "Fan and Gijbels, 1996": "Fan J, Gijbels I. Local Polynomial Modelling and Its Applications. "
    "Chapman & Hall, 1996.",
    "Lipsitch et al., 2010": "Lipsitch M, Tchetgen Tchetgen E, Cohen T. Negative controls: a tool "
    "for detecting confounding and bias in observational studies. Epidemiology 2010; 21: 383–8.",
    "Robins, 1999": "Robins JM. Association, causation, and marginal structural models. Synthese "
    "1999; 121: 151–79.",
    "Rubin, 1981": "Rubin DB. The Bayesian bootstrap. Ann Stat 1981; 9: 130–4.",
    "Rubin and van der Laan, 2007": "Rubin D, van der Laan MJ. A doubly robust censoring unbiased "
    "transformation. Int J Biostat 2007; 3.",
    "Sadatsafavi et al., 2023": "Sadatsafavi M, Lee TY, Wynants L, et al. Value-of-information "
    "analysis for external validation of risk prediction models. Med Decis Making 2023; 43: "
    "564–75.",
    "Twala et al., 2008": "Twala BETH, Jones MC, Hand DJ. Good methods for coping with missing "
    "data in decision trees. Pattern Recognit Lett 2008; 29: 950–6.",
    "van Buuren and Groothuis-Oudshoorn, 2011": "van Buuren S, Groothuis-Oudshoorn K. mice: "
    "multivariate imputation by chained equations in R. J Stat Softw 2011; 45: 1–67.",
    "Van Calster et al., 2016": "Van Calster B, Nieboer D, Vergouwe Y, et al. A calibration "
    "hierarchy for risk models was defined: from utopia to empirical data. J Clin Epidemiol 2016; "
    "74: 167–76.",
    "Vehtari et al., 2021": "Vehtari A, Gelman A, Simpson D, et al. Rank-normalization, folding, "
    "and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Anal 2021; "
    "16: 667–718.",
    "Vickers et al., 2007": "Vickers AJ, Kattan MW, Sargent DJ. Method for evaluating prediction "
    "models that apply the results of randomized trials to individual patients. Trials 2007; "
    "8: 14.",
    "von Elm et al., 2007": "von Elm E, Altman DG, Egger M, et al. The Strengthening the Reporting "
    "of Observational Studies in Epidemiology (STROBE) statement: guidelines for reporting "
    "observational studies. Lancet 2007; 370: 1453–7.",
    "Xia et al.": "Xia Y, Sadatsafavi M, Mehareen J, Gustafson P. Bayesian additive regression "
    "trees for evaluating treatment benefit predictors using observational data. Manuscript.",
    "Xu and Yadlowsky, 2022": "Xu Y, Yadlowsky S. Calibration error for heterogeneous treatment "
    "effects. Proc Mach Learn Res 2022; 151: 9280–303.",
    "Yadlowsky et al., 2025": "Yadlowsky S, Fleming S, Shah N, et al. Evaluating treatment "
    "prioritization rules via rank-weighted average treatment effects. J Am Stat Assoc 2025; 120: "
    "38–51.",
    "Yiu et al., 2025": "Yiu A, Fong E, Holmes C, Rousseau J. Semiparametric posterior "
    "corrections. J R Stat Soc B 2025; 87: 1025–54.",
}


def study(result: Result) -> dict[str, str]:
    """The texts by heading. A key that we do not know is its own heading."""
    by_heading: dict[str, list[str]] = {}
    for key, text in result.provenance.get("texts", {}).get("study", {}).items():
        words = key.replace("_", " ").replace("-", " ")
        heading = _HEADINGS.get(_SYNONYMS.get(words.lower(), words.lower()))
        by_heading.setdefault(heading or words[:1].upper() + words[1:], []).append(text)
    return {heading: " ".join(texts) for heading, texts in by_heading.items()}


def guidelines(result: Result) -> str:
    """Those that apply. TARGET is for observational data."""
    names = ["TRIPOD+AI (Collins et al., 2024)", "STROBE (von Elm et al., 2007)"]
    return listing(
        names + ["TARGET (Cashin et al., 2025)"] * (not result.settings.get("randomized"))
    )


def covered(result: Result) -> pd.DataFrame:
    """The items that this report holds, and where."""
    return _table(result, [row for row in _items(result) if row[-1]], "Topic")


def owed(result: Result) -> pd.DataFrame:
    """The items that the authors must still supply."""
    return _table(result, [row for row in _items(result) if not row[-1]], "To supply").iloc[:, :-1]


def _table(result: Result, rows: list[tuple[str, ...]], heading: str) -> pd.DataFrame:
    table = pd.DataFrame(rows, columns=[heading, "TRIPOD+AI", "STROBE", "TARGET", "Where"])
    if result.settings.get("randomized"):
        return table[(table["TRIPOD+AI"] + table.STROBE) != "––"].drop(columns="TARGET")
    return table


def _items(result: Result) -> Iterator[tuple[str, ...]]:
    """The topic, its items in each guideline, and its place in the report if it has one."""
    told, methods = study(result), "Methods" * ("engine" in result.settings)

    def given(key: str) -> str:
        return _STUDY * (_HEADINGS[key] in told)

    described, trial = _STUDY * ("cohort" in result.provenance), result.settings.get("randomized")
    updated = any(own.recalibration for own in result.predictors.values()) and not result.rules
    effects = "The effect of treatment" * any(own.relative for own in result.pairs.values())
    subgroups = ("The rule" if result.rules else "Subgroups") * bool(subgroups_of(result))
    gaps = "Missing values and censoring" if trial else "Missing values, censoring and confounding"
    yield "Title, abstract, background and objectives", "1–4", "1–3", "1–4", ""
    yield "Design, source of the data, setting and dates", "5, 6a", "4, 5", "5", given("setting")
    yield "The protocol of the trial that the study emulates", "–", "–", "6", ""
    yield "Eligibility", "6b", "6a", "7a", given("eligibility")
    yield "When treatment was chosen and follow-up began", "6c", "5", "7c, 7d", given("time zero")
    yield "When the outcome was assessed", "8a", "7", "7d", given("horizon")
    yield "The predictor, and how its predictions were made", "12g", "–", "–", given("predictor")
    yield (
        "How treatment, outcome and covariates were defined and measured",
        "6c, 7–9",
        "7, 8",
        "7b, 7e, 7g",
        "",
    )
    yield "How the size of the study was chosen", "10", "10", "–", ""
    yield "What is compared, in whom, and under which assumptions", "–", "–", "7f, 7g", methods
    yield gaps, "11", "9, 12a, 12c, 12d", "7h", methods
    yield "Measures, and the method of recalibration", "12e, 12f", "12a", "7h", "Methods"
    yield "Class imbalance, for which nothing was done", "13", "–", "–", "Methods"
    yield "How this cohort differs from the predictor’s own", "16, 20c", "–", "–", ""
    yield (
        "Ethics, funding, protocol, data, code and patients’ involvement",
        "17–19",
        "22",
        "17–21",
        "",
    )
    yield "The flow of patients into the cohort", "20a", "13", "8", ""
    yield (
        "Characteristics, missing values and outcomes by arm",
        "20b, 21",
        "14, 15",
        "9, 11, 12",
        described,
    )
    yield (
        "How long patients were followed, and why that ended",
        "20a",
        "14c",
        "10",
        _STUDY * bool(result.follow_up),
    )
    yield "Absolute and relative effects", "–", "16", "13", effects
    yield "The predictor’s performance, with intervals", "23a", "16", "–", "The first pages"
    yield "Subgroups, centres and fairness", "12d, 14, 23", "12b, 17", "14", subgroups
    yield "The recalibrated predictor", "24", "–", "–", "Recalibration" * updated
    yield (
        "Sensitivity analysis",
        "–",
        "12e, 17",
        "7h, 14",
        "Appendix D" if trial else "Appendices D and E",
    )
    yield (
        "Interpretation, limitations, generalizability and next steps",
        "25, 26, 27c",
        "18–21",
        "15, 16",
        "",
    )


def cited(texts: Iterable[str]) -> list[str]:
    """The full references of those that the `texts` cite."""
    whole = " ".join(texts)
    return [reference for short, reference in _SOURCES.items() if short in whole]
