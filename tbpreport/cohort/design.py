"""The columns that say how patients came into the cohort: their cluster and sampling weight."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.coding import is_category, quantity, show
from tbpreport.cohort.describe import patients_of
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.errors import InputError
from tbpreport.resampling import Flags, Resampling
from tbpreport.wording.formats import counted

DesignColumns = Mapping[str, str]  # from "cluster" or "weights" to the column's name
_HEAVY, _FEW = 20, 10  # times the 95th percentile of the weights, in fewer patients than this


def design_of(cluster: str | None, weights: str | None) -> dict[str, str]:
    """The roles that were given."""
    given = {"cluster": cluster, "weights": weights}
    for role, name in given.items():
        if name is not None and not isinstance(name, str | int):
            raise InputError(f"{role} must be a column's name. Add the values to the table first.")
    return {role: name for role, name in given.items() if name is not None}


def code_design(
    table: pd.DataFrame,
    design: DesignColumns,
    covariates: pd.DataFrame,
    arms: Mapping[str, Flags],
    notes: Notes,
) -> Resampling:
    """The resampling, from complete columns."""
    weights = _weights(table[design["weights"]], arms, notes) if "weights" in design else None
    if "cluster" not in design:
        return Resampling.of(len(table), weights=weights)
    name = design["cluster"]
    cluster = pd.factorize(table[name])[0]
    for arm, members in reversed(list(arms.items())):
        if np.ptp(cluster[members]) == 0:
            raise InputError(
                f"All {patients_of(arm)} have the same {name!r}, so the treatment's effect "
                "cannot be told from that cluster's. Each arm needs several clusters."
            )
    same = [
        other
        for other, column in covariates.items()
        if is_category(column) and np.array_equal(pd.factorize(column)[0], cluster)
    ]
    return Resampling.of(len(table), cluster, weights, adjusted=bool(same))


def _weights(column: pd.Series, arms: Mapping[str, Flags], notes: Notes) -> NDArray[np.float64]:
    values = quantity(column, "weight", {}, Notes())
    if (wrong := values <= 0).any():
        raise InputError(
            f"The weight {column.name!r} is zero or negative in "
            f"{counted(int(wrong.sum()), 'row')}, first in row {column.index[wrong.argmax()]}. A "
            "sampling weight is the number of people for whom a patient stands. Correct it, or "
            "remove the rows that stand for nobody."
        )
    notes.cautions += sentinel_cautions(column.name, values, decisive=True)
    heavy = values > _HEAVY * np.quantile(values, 0.95)
    share = max(values[arm & heavy].sum() / values[arm].sum() for arm in arms.values())
    if heavy.sum() < _FEW and share > 0.1:
        caution = Caution(
            "heavy_weight",
            {"column": column.name, "flags": notes.flags},
            values={
                "value": show(values.max()),
                "row": str(column.index[values.argmax()]),
                "share": share,
            },
        )
        if share > 0.5:
            raise InputError(caution.message)
        notes.cautions.append(caution)
    return values
