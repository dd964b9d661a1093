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
from tbpreport.cohort.coding import show
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.describe import ARMS, describe_by_arm
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.estimation.measures.ranking import Floats
from tbpreport.results.disclosure import UNIT, atypical
from tbpreport.results.storage import to_plain

_PACKAGES = ("numpy", "scipy", "pandas", "numba", "arviz-stats")
_version = cache(metadata.version)


def describe(fit: Fit | None, h: Mapping[str, Floats]) -> dict[str, Any]:
    """Plain values for `Result.provenance`, from each predictor's (imputation, patient) values."""
    packages = [*_PACKAGES, *(("pymc", "pymc-bart") if fit and fit.engine == "pymc-bart" else ())]
    versions = {"tbpreport": __version__, "Python": platform.python_version()}
    versions |= {name: _version(name) for name in packages}
    if fit is None:
        return {"versions": versions}
    cohort = fit.cohort
    columns = dict(cohort.covariates.items())
    columns |= {name: each.mean(axis=0) for name, each in h.items() if name not in columns}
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
        {str(name): pd.Series(each).array for name, each in columns.items()}, copy=False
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
