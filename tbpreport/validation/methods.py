"""The methods, as they follow from the settings of one result."""

from collections.abc import Iterator, Sequence

from tbpreport.results.display import horizon, worded
from tbpreport.results.figures.wording import listing
from tbpreport.results.labels import Labels
from tbpreport.results.result import Result

_MOST_NAMED = 30


def paragraphs(result: Result) -> list[str]:
    """Plain text in the past tense, for a paper. `sources` has what it cites."""
    groups = [(_cohort, _model, _missing), (_estimator, _design), (_measures, _decision, _checks)]
    return [" ".join(each for part in parts for each in part(result)) for parts in groups]


def _cohort(result: Result) -> Iterator[str]:
    kept = result.provenance
    defined, labels = kept.get("predictors", {}), Labels.of(result)
    names = [
        labels.quoted(name) + (f" ({labels.text(defined[name])})" if name in defined else "")
        for name in result.predictors
    ]
    kind = "synthetic patients" if kept.get("synthetic") else "patients"
    treated = (
        ""
        if result.n_treated is None
        else f", of whom {worded(result, result.n_treated)} were treated"
    )
    yield f"We evaluated {listing(names)} in {worded(result, result.n)} {kind}{treated}."
    if dropped := kept.get("input", {}).get("rows_dropped"):
        rows = worded(result, dropped)
        yield f"We excluded {rows} rows that lacked the outcome, treatment or a prediction."
    if others := kept.get("input", {}).get("rows_in_other_arms"):
        yield f"We left out {worded(result, others)} patients in other arms."
    if result.population != "all patients":
        yield (
            "The models were fitted to the whole cohort, and the measures were restricted to the "
            f"overlapping population: {labels.text(result.population)}."
        )


def _model(result: Result) -> Iterator[str]:
    s, labels = result.settings, Labels.of(result)
    if "engine" not in s:
        yield "Posterior draws of each patient's benefit came from another model."
        return
    sampler = "a backfitting Gibbs sampler" if s["engine"] == "gibbs" else "PyMC-BART"
    score = ", and on the propensity score" if s["propensity_covariate"] else ""
    response, link = (
        labels.quoted(s["outcome"]),
        "probit" if s["binary"] or "time" in s else "Gaussian",
    )
    if "time" in s:
        response = (
            f"the hazard of an event ({response}), in up to {s['intervals']} intervals of time,"
        )
    yield (
        f"Following Xia et al., we regressed {response} on {labels.quoted(s['treatment'])} and "
        f"{_named(list(map(labels.quoted, s['covariates'])))}{score} with {link} Bayesian "
        f"additive regression trees (BART; Chipman et al., 2010). We used {s['trees']} trees, and "
        f"{sampler} with {s['chains']} chain{'s' * (s['chains'] > 1)} "
        f"of {s['draws']:,} draws after {s['burn']:,} burn-in iterations."
    )
    if s.get("thin", 1) > 1:
        yield f"One iteration in {s['thin']} was kept."
    if s.get("automatic"):
        yield (
            "These lengths came from a rule that doubles the chains, within a budget, until they "
            "meet a standard of R-hat and effective sample size (Vehtari et al., 2021)."
        )
    if s.get("effect_trees"):
        yield f"These modelled the untreated outcome, and {s['effect_trees']} more the effect."
    change = "increase" if s["higher_is"] == "better" else "reduction"
    scale = "the probability of the event" if s["binary"] else "the mean outcome"
    if "time" in s:
        scale = "the cumulative incidence of" if s["binary"] else "the restricted mean time lost to"
        scale += f" the event by {horizon(result)}"
    yield (
        f"Benefit was the {change} in {scale} under treatment, identified by assuming "
        "consistency, overlap and no unmeasured confounding."
    )
    if s.get("competing"):
        yield "A further probit BART model gave the chance that an event was a competing one."
    if "time" in s:
        yield "Censoring was assumed to be independent of the event, given arm and covariates."


def _missing(result: Result) -> Iterator[str]:
    s = result.settings
    if s.get("missing") == "impute":
        how = f"{s['imputations']} times" if s["imputations"] > 1 else "once"
        pooled = ", each data set had its own chains, and all draws were pooled"
        yield (
            f"Missing covariates were assumed to be missing at random. They were imputed {how} by "
            "chained equations (van Buuren and Groothuis-Oudshoorn, 2011)"
            f"{pooled if s['imputations'] > 1 else ''}."
        )
    elif s.get("missing") == "learn":
        yield (
            "Missing covariates were not imputed: each split learned which side they go to "
            "(Twala et al., 2008)."
        )


def _estimator(result: Result) -> Iterator[str]:
    if result.settings["estimator"] == "paper":
        yield (
            "We used the plug-in estimator of Xia et al., with no doubly robust correction and "
            "with Bayesian bootstrap weights (Rubin, 1981) in every measure but the calibration "
            "curve."
        )
        return
    if "engine" in result.settings:
        truncated = result.overlap.truncated_weights if result.overlap else 0
        given = result.settings.get("propensity_given")
        origin = "that we supplied" if given else "from a second, probit BART model"
        yield (
            "In place of their plug-in estimator, each draw received a one-step doubly robust "
            "correction (Yiu et al., 2025), with propensity scores "
            f"{origin} (weights truncated: {worded(result, truncated)})."
        )
        if "time" in result.settings:
            yield (
                "It used augmented inverse probability of censoring weighting (Rubin and van der "
                "Laan, 2007), with a probit BART model of censoring."
            )
        if _is_stepwise(result):
            yield (
                "The correction was centred on outcome models cross-fitted in five folds "
                "(Chernozhukov et al., 2018)."
            )
    yield (
        "Bayesian bootstrap weights (Rubin, 1981) carried the uncertainty about the covariates' "
        "distribution."
    )


def _design(result: Result) -> Iterator[str]:
    labels = Labels.of(result)
    if cluster := result.settings.get("cluster"):
        yield (
            f"The bootstrap resampled clusters ({labels.name(cluster)}), and intervals were "
            "widened to those of a t distribution for their number."
        )
    if weights := result.settings.get("weights"):
        yield f"All measures were weighted by the sampling weights ({labels.name(weights)})."


def _is_stepwise(result: Result) -> bool:
    """Results without a verdict in steps also come from before cross-fitting."""
    return any(each.levels for each in result.verdict.values())


def _measures(result: Result) -> Iterator[str]:
    labels, smoother = Labels.of(result), "local linear regression (Fan and Gijbels, 1996)"
    if result.settings["estimator"] == "paper":
        smoother = "local mean"
    for name, each in result.predictors.items():
        curve = "a mean at each distinct prediction"
        if each.bandwidth is not None:
            curve = f"a {smoother} with a Gaussian kernel (SD {labels.amount(each.bandwidth)})"
        yield (
            f"The moderate calibration curve of {labels.quoted(name)} was {curve}, and was judged "
            f"against a tolerance of {labels.amount(result.verdict[name].tolerance)}."
        )
    if _is_stepwise(result):
        yield (
            "Calibration was judged in three steps (the mean, the slope and the curve), after Van "
            "Calster et al., 2016, which shared an error rate of 5%."
        )
    yield (
        "Discrimination was measured by the concentration of benefit index (Cb), as in Xia et al., "
        "and by the Qini coefficient (Yadlowsky et al., 2025)."
    )


def _decision(result: Result) -> Iterator[str]:
    labels = Labels.of(result)
    yield "Treating by prediction was compared by its net benefit (Vickers et al., 2007)."
    if any(each.recalibration for each in result.predictors.values()):
        yield (
            "We also estimated the benefit in up to five groups of predictions, and a linear "
            "recalibration, whose gain we judged by five-fold cross-validation."
        )
    if result.subgroups:
        yield (
            f"Subgroups of {listing(list(map(labels.quoted, result.subgroups)))} were analysed "
            "without refitting, and judged by one simultaneous band."
        )
    if labels.risk:
        yield "Numbers needed to treat were the reciprocals of risk differences (Altman, 1998)."
    yield "We report posterior medians (means for curves) and 95% equal-tailed intervals."


def _checks(result: Result) -> Iterator[str]:
    if result.cross_check:
        first = ", on the first imputation" if result.settings["imputations"] > 1 else ""
        yield (
            "Estimates were compared with cross-fitted augmented inverse probability "
            f"weighting (Chernozhukov et al., 2018){first}."
        )
    if all(each.code != "sensitivity_failed" for each in result.warnings):
        yield (
            "We found the smallest constant bias (Robins, 1999) that would change the calibration "
            "verdict, and its robustness value (Cinelli and Hazlett, 2020)."
        )
    version = result.provenance.get("versions", {}).get("tbpreport")
    yield (
        f"The analysis used tbpreport{f' {version}' if version else ''}, from which come the rules "
        "for the verdicts and whatever else is not credited here."
    )


def _named(covariates: Sequence[str]) -> str:
    if not covariates:
        return "no covariates"
    if len(covariates) > _MOST_NAMED:
        return f"{len(covariates):,} covariates"
    return f"the covariate{'s' * (len(covariates) > 1)} {listing(covariates)}"
