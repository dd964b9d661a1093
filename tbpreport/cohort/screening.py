"""Columns that are valid in form, but cannot be what the user meant."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cohort.coding import is_category
from tbpreport.cohort.limits import MAX_LEVELS
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.cohort.text import MANY_LEVELS
from tbpreport.errors import InputError

_FEW_ROWS = 20  # below this, columns can agree by chance
_GLANCE = 2000  # rows that are looked at first, since most columns pass on them alone
_IDENTIFIER = re.compile(
    r"(.*[\W_]|pat|patient|person|subj|subject|usubj|record|study|p|e)?id|seqn"
)


def screen_covariate(
    column: pd.Series,
    treated: NDArray[np.bool_],
    outcome: Sequence[NDArray[np.float64]],
    notes: Notes,
) -> None:
    """Refuse an empty column, an identifier, or a copy of the treatment or an outcome's part."""
    name, categories = column.name, is_category(column)
    values = column.cat.codes.to_numpy() if categories else column.to_numpy()
    seen = values >= 0 if categories else ~np.isnan(values)
    if not seen.any():
        raise InputError(f"Column {name!r} is empty. Remove it from the covariates.")
    if not seen.all():
        values, treated, outcome = values[seen], treated[seen], [each[seen] for each in outcome]
    if values.min() == values.max():
        notes.caution("constant_covariate", {"column": name})
        return
    if categories:
        _refuse_many_levels(name, len(column.cat.categories), len(values))
    else:
        _screen_numeric_identifier(name, values, notes)
        notes.cautions += sentinel_cautions(name, values)
    if len(values) < _FEW_ROWS:
        return
    for role, other in (("treatment", treated), *(("outcome", each) for each in outcome)):
        if (
            _copies(values[:_GLANCE], other[:_GLANCE])
            and _copies(values, other)
            and np.ptp(+1 * other)
        ):
            raise InputError(
                f"Covariate {name!r} is a copy of the {role}. Remove it from the covariates."
            )
    if _separates(values, treated, categories):
        notes.caution("no_overlap", {"column": name})


def _refuse_many_levels(name: object, levels: int, rows: int) -> None:
    if (levels > MANY_LEVELS and levels > rows / 2) or levels == rows >= 10:
        raise InputError(
            f"Covariate {name!r} has {levels:,} categories among {rows:,} patients, so it looks "
            "like an identifier. Remove it from the covariates, or group its values."
        )
    if levels > MAX_LEVELS:
        raise InputError(
            f"Covariate {name!r} has {levels:,} categories, and the limit is {MAX_LEVELS:,}. Group "
            "them or, if they are in order, give them as numbers."
        )


def _screen_numeric_identifier(name: object, values: NDArray, notes: Notes) -> None:
    for part in (values[:_GLANCE], values):
        if len(part) < _FEW_ROWS or (part % 1).any() or not pd.Index(part).is_unique:
            return
    if _IDENTIFIER.fullmatch(str(name).casefold()):
        raise InputError(
            f"Covariate {name!r} is a different whole number for every patient, so it looks like "
            "an identifier. Remove it from the covariates."
        )
    if len(values) >= 1000 or np.ptp(values) < 2 * len(values):
        notes.caution("identifier", {"column": name})


def _copies(values: NDArray, other: NDArray) -> bool:
    """Whether the columns are equal, or are two codings of one yes-or-no fact."""
    if np.array_equal(values, other):
        return True
    first = values == values[0]
    if not np.array_equal(first, other == other[0]):
        return False
    return len(pd.unique(values[~first])) <= 1 and len(pd.unique(other[~first])) <= 1


def _separates(values: NDArray, treated: NDArray[np.bool_], categories: bool) -> bool:
    one, other = values[treated], values[~treated]
    if not len(one) or not len(other):
        return False
    if categories:
        return not np.isin(pd.unique(one), pd.unique(other)).any()
    return bool(one.min() > other.max() or other.min() > one.max())
