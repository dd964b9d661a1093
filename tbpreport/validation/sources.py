"""The works that the report credits, by the short form in which it cites each."""

from collections.abc import Iterable

_SOURCES = {
    "Altman, 1998": "Altman DG. Confidence intervals for the number needed to treat. BMJ 1998; "
    "317: 1309–12.",
    "Chernozhukov et al., 2018": "Chernozhukov V, Chetverikov D, Demirer M, et al. Double/debiased "
    "machine learning for treatment and structural parameters. Econom J 2018; 21: C1–68.",
    "Chipman et al., 2010": "Chipman HA, George EI, McCulloch RE. BART: Bayesian additive "
    "regression trees. Ann Appl Stat 2010; 4: 266–98.",
    "Cinelli and Hazlett, 2020": "Cinelli C, Hazlett C. Making sense of sensitivity: extending "
    "omitted variable bias. J R Stat Soc B 2020; 82: 39–67.",
    "Collins et al., 2024": "Collins GS, Moons KGM, Dhiman P, et al. TRIPOD+AI statement: updated "
    "guidance for reporting clinical prediction models that use regression or machine learning "
    "methods. BMJ 2024; 385: e078378.",
    "Fan and Gijbels, 1996": "Fan J, Gijbels I. Local Polynomial Modelling and Its Applications. "
    "Chapman & Hall, 1996.",
    "Robins, 1999": "Robins JM. Association, causation, and marginal structural models. Synthese "
    "1999; 121: 151–79.",
    "Rubin, 1981": "Rubin DB. The Bayesian bootstrap. Ann Stat 1981; 9: 130–4.",
    "Rubin and van der Laan, 2007": "Rubin D, van der Laan MJ. A doubly robust censoring unbiased "
    "transformation. Int J Biostat 2007; 3.",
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
    "Yadlowsky et al., 2025": "Yadlowsky S, Fleming S, Shah N, et al. Evaluating treatment "
    "prioritization rules via rank-weighted average treatment effects. J Am Stat Assoc 2025; 120: "
    "38–51.",
    "Yiu et al., 2025": "Yiu A, Fong E, Holmes C, Rousseau J. Semiparametric posterior "
    "corrections. J R Stat Soc B 2025; 87: 1025–54.",
}


def cited(texts: Iterable[str]) -> list[str]:
    """The full references of those that the `texts` cite."""
    whole = " ".join(texts)
    return [reference for short, reference in _SOURCES.items() if short in whole]
