"""What a result records of its cohort and the software, so that its report needs nothing else."""

import platform
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbpreport import __version__
from tbpreport.bart.cross_fitting import FOLDS
from tbpreport.cohort.coding import show
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.describe import describe_by_arm
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.inputs import Predicted
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.estimation.rules import Rule
from tbpreport.estimation.subject import Subject
from tbpreport.resampling import Floats
from tbpreport.results.disclosure import UNIT, atypical
from tbpreport.results.protected_table import columns_in
from tbpreport.results.storage import to_plain

SKEWED = 1.0
_PACKAGES = ("numpy", "scipy", "pandas", "numba")
_version = cache(metadata.version)


def settings(fit: Fit | None) -> dict[str, Any]:
    """The fit's part of `Result.settings`."""
    if fit is None:
        return {}
    cohort = fit.cohort
    return {
        "outcome": str(cohort.outcome_name),
        "treatment": str(cohort.treatment_name),
        "covariates": [str(name) for name in cohort.covariates],
        **{role: str(name) for role, name in cohort.design.items()},
        **to_plain(outcome_of(cohort).settings()),
        "higher_is": fit.higher_is,
        "engine": fit.engine,
        **{key: value for key, value in to_plain(fit.settings).items() if key != "threads"},
        "missing": fit.missing,
        "imputations": len(fit.completed),
        "own_imputations": fit.own_imputations,
        "further_imputations": len(fit.nuisances) - len(fit.completed),
        **({"imputed": fit.stack.column} if fit.stack else {}),
        "folds": FOLDS,
        "propensity_covariate": fit.propensity_covariate,
        "propensity_given": fit.propensity_given,
        **(
            {"randomized": True, "propensity_stated": fit.allocation.stated}
            if fit.allocation and fit.randomized
            else {}
        ),
        **({"arms": list(cohort.named_arms)} if cohort.named_arms else {}),
    }


def choosing(subject: Subject) -> dict[str, Any]:
    """The rules' part of `Result.settings`."""
    if not subject.rules:
        return {}
    given = next(iter(subject.rules.values())).rule.choosing
    arms = list(zip(subject.arms, given.thresholds.tolist(), given.eligible, strict=True))
    return {
        "margin": given.margin,
        "arm_thresholds": {arm: threshold for arm, threshold, _ in arms if threshold},
        "ineligible": [arm for arm, _, eligible in arms if not eligible.all()],
    }


def describe(subject: Subject, predicted: Predicted | None) -> dict[str, Any]:
    """Plain values for `Result.provenance`."""
    fit = subject.sample.fit if subject.sample else None
    packages = [*_PACKAGES, *(("pymc", "pymc-bart") if fit and fit.engine == "pymc-bart" else ())]
    versions = {"tbpreport": __version__, "Python": platform.python_version()}
    versions |= {name: _version(name) for name in packages}
    if fit is None or predicted is None:
        return {"versions": versions}
    cohort = fit.cohort
    columns = dict(cohort.covariates.items())
    benefits = {} if cohort.named_arms else predicted.benefit
    columns |= {name: h.mean(axis=0) for name, h in benefits.items() if name not in columns}
    table = _table(cohort, columns)
    table["rows"] += rows_by_arm(cohort, {cohort.outcome_name: cohort.outcome})
    chosen = {name: _by_choice(own.rule) for name, own in subject.rules.items()}
    return {
        "labels": dict(cohort.labels),
        "cohort": table,
        **({"chosen": {name: own for name, own in chosen.items() if own}} if chosen else {}),
        "versions": versions,
    }


def _table(cohort: Cohort, columns: Mapping[Any, ArrayLike]) -> dict[str, Any]:
    table: dict[str, Any] = {"arms": list(cohort.named_arms)} if cohort.named_arms else {}
    table |= dict(zip(columns_in(table), cohort.members.sum(axis=1).tolist(), strict=True))
    weighted = cohort.resampling.weights is not None
    return table | {"weighted": weighted, "rows": rows_by_arm(cohort, columns) if columns else []}


def _by_choice(rule: Rule) -> dict[str, Any] | None:
    """The table of the cohort by the arm that the rule gives, less any that it gives to few."""
    cohort = rule.sample.cohort
    given = rule.strategy(0).given(cohort.arm)
    if len(common := np.flatnonzero(np.bincount(given) >= UNIT)) < 2:
        return None
    names = tuple(cohort.arms[arm] for arm in common)
    chosen = replace(cohort, arm=np.searchsorted(common, given).astype(np.int8), named_arms=names)
    chosen = chosen.subset(np.isin(given, common))
    return _table(chosen, dict(chosen.covariates.items()))


def rows_by_arm(cohort: Cohort, columns: Mapping[Any, ArrayLike]) -> list[dict[str, Any]]:
    """Rows of the table of the cohort, without the means that would give a few values away."""
    shown = pd.DataFrame(
        {str(name): pd.Series(values).array for name, values in columns.items()}, copy=False
    )
    arms = list(columns_in({"arms": cohort.named_arms}))
    table = describe_by_arm(shown, cohort.arm, weights=cohort.resampling.weights, arms=arms)
    table["level"] = pd.Series([None if x is None else show(x) for x in table.level], dtype=object)
    continuous = table["varies"] = table["kind"] == "continuous"
    for code, arm in enumerate(arms):
        members = cohort.arm == code
        counts = {name: atypical(shown[name][members]) for name in table.variable[continuous]}
        differing = table["variable"].map(counts)
        table["varies"] &= differing >= UNIT
        few = continuous & (
            (table[f"n_{arm}"] < MIN_PER_ARM) | differing.between(1, MIN_PER_ARM - 1)
        )
        table.loc[few, [f"mean_{arm}", f"sd_{arm}", "difference"]] = np.nan
    rows: list[Any] = table.to_dict("records")
    for row in (row for row in rows if row["varies"]):
        row |= _quartiles(shown[row["variable"]].to_numpy(float), cohort, arms)
    return to_plain(rows)


def _quartiles(values: Floats, cohort: Cohort, arms: list[str]) -> dict[str, Floats]:
    """Of a variable that is too skewed for its mean, if no arm's would be its few extremes."""
    known, weights = cohort.members & ~np.isnan(values), cohort.resampling.weights
    scaled = values[known.any(axis=0)] / np.nanmax(np.abs(values))
    skew = np.mean(((scaled - scaled.mean()) / scaled.std()) ** 3)
    if not abs(skew) > SKEWED or known.sum(axis=1).min() < 4 * MIN_PER_ARM:
        return {}
    each = (
        Predictions(values[None, own], None if weights is None else weights[own]) for own in known
    )
    return {
        f"quartiles_{arm}": own.quantile([0.25, 0.5, 0.75], "inverted_cdf")
        for arm, own in zip(arms, each, strict=True)
    }
