"""What a result records of its cohort and the software, so that its report needs nothing else."""

import platform
from collections.abc import Mapping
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
from tbpreport.cohort.describe import ARMS, describe_by_arm
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.inputs import Predicted
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.results.disclosure import UNIT, atypical
from tbpreport.results.storage import to_plain

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "arviz-stats")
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
        "folds": FOLDS,
        "propensity_covariate": fit.propensity_covariate,
        "propensity_given": fit.propensity_given,
    }


def describe(fit: Fit | None, predicted: Predicted | None) -> dict[str, Any]:
    """Plain values for `Result.provenance`."""
    packages = [*_PACKAGES, *(("pymc", "pymc-bart") if fit and fit.engine == "pymc-bart" else ())]
    versions = {"tbpreport": __version__, "Python": platform.python_version()}
    versions |= {name: _version(name) for name in packages}
    if fit is None or predicted is None:
        return {"versions": versions}
    cohort = fit.cohort
    columns = dict(cohort.covariates.items())
    columns |= {
        name: h.mean(axis=0) for name, h in predicted.benefit.items() if name not in columns
    }
    rows = rows_by_arm(cohort, columns) + rows_by_arm(cohort, {cohort.outcome_name: cohort.outcome})
    sizes = {arm: int((cohort.treatment == code).sum()) for code, arm in enumerate(ARMS)}
    return {
        "labels": dict(cohort.labels),
        "cohort": sizes | {"weighted": cohort.resampling.weights is not None, "rows": rows},
        "versions": versions,
    }


def rows_by_arm(cohort: Cohort, columns: Mapping[Any, ArrayLike]) -> list[dict[str, Any]]:
    """Rows of the table of the cohort, without the means that would give a few values away."""
    shown = pd.DataFrame(
        {str(name): pd.Series(values).array for name, values in columns.items()}, copy=False
    )
    table = describe_by_arm(shown, 1 * cohort.treatment, weights=cohort.resampling.weights)
    table["level"] = pd.Series([None if x is None else show(x) for x in table.level], dtype=object)
    continuous = table["varies"] = table["kind"] == "continuous"
    for code, arm in enumerate(ARMS):
        members = cohort.treatment == code
        counts = {name: atypical(shown[name][members]) for name in table.variable[continuous]}
        differing = table["variable"].map(counts)
        table["varies"] &= differing >= UNIT
        few = continuous & (
            (table[f"n_{arm}"] < MIN_PER_ARM) | differing.between(1, MIN_PER_ARM - 1)
        )
        table.loc[few, [f"mean_{arm}", f"sd_{arm}", "difference"]] = np.nan
    return to_plain(table.to_dict("records"))
