"""Covariates by treatment arm, with standardized differences."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.errors import InputError

ARMS = ("untreated", "treated")


def patients_of(arm: str, noun: str = "patients") -> str:
    """As "treated patients", or "patients of arm 'B'"."""
    return f"{arm} {noun}" if arm in ARMS else f"{noun} of arm {arm!r}"


def standardized_difference(means: ArrayLike, variances: ArrayLike) -> float:
    """Treated less untreated mean, over the root of the arms' average variance.

    Each argument is (untreated, treated). With no variance it is 0 if the means agree, and
    infinite if they do not.
    """
    untreated, treated = np.asarray(means, float)
    if np.isclose(treated, untreated, rtol=1e-13, atol=0):  # a constant's means differ by rounding
        return 0.0
    with np.errstate(divide="ignore"):
        return float((treated - untreated) / np.sqrt(np.mean(np.asarray(variances, float))))


def largest_difference(means: ArrayLike, variances: ArrayLike) -> float:
    """The standardized difference of two arms, or the largest in size among more."""
    arms = np.column_stack([means, variances])
    pairs = [standardized_difference(*np.transpose(both)) for both in combinations(arms, 2)]
    return pairs[0] if len(pairs) == 1 else float(np.abs(pairs).max())


def describe_by_arm(
    covariates: pd.DataFrame,
    treatment: ArrayLike,
    *,
    categorical: Collection[str] = (),
    weights: NDArray | None = None,
    arms: Sequence[str] = ARMS,
) -> pd.DataFrame:
    """One row for each numeric or 0/1 covariate, and for each level of any other.

    `categorical` names numeric columns to treat as levels. Missing values are left out of their
    own covariate only. The columns are `variable`, `level` (None unless categorical), `kind`
    ("continuous", "binary" or "level"), `difference` (standardized) and, ending in `_untreated`
    and `_treated`: `n` (patients with a value), `count` (NaN if continuous), `mean` and `sd`.
    The mean of a binary covariate or a level is a proportion p, and its SD is sqrt(p(1 - p)).
    Sampling `weights` enter the means, SDs and differences, and not the counts. `arms` gives other
    endings, one for each arm. Among more than two, the difference is the largest of any pair.

    Examples
    --------
    >>> table = describe_by_arm(pd.DataFrame({"age": [60, 62, 61, 63]}), [0, 0, 1, 1])
    >>> round(float(table.difference[0]), 3)
    0.707
    """
    arm = np.asarray(treatment)
    if arm.shape != (len(covariates),) or set(pd.unique(arm)) != set(range(len(arms))):
        raise InputError("Give one treatment per patient, with both 0 and 1 and nothing else.")
    mass = np.ones(len(arm)) if weights is None else weights
    members = {name: arm == number for number, name in enumerate(arms)}
    rows = [
        {"variable": name, "level": level, "kind": kind, **_by_arm(values, members, kind, mass)}
        for name, column in covariates.items()
        for level, kind, values in _expand(column, name in categorical)
    ]
    table = pd.DataFrame(rows)
    table["level"] = pd.Series([row["level"] for row in rows], dtype=object)
    return table


def _expand(column: pd.Series, categorical: bool) -> Iterator[tuple[object, str, NDArray]]:
    if pd.api.types.is_numeric_dtype(column) and not categorical:
        values = column.to_numpy(float, na_value=np.nan)
        binary = ((values == 0) | (values == 1) | np.isnan(values)).all()
        yield None, "binary" if binary else "continuous", values
        return
    levels = pd.Categorical(column)
    for code, level in enumerate(levels.categories):
        yield level, "level", np.where(levels.codes < 0, np.nan, levels.codes == code)


def _by_arm(
    values: NDArray, arms: dict[str, NDArray], kind: str, mass: NDArray
) -> dict[str, float]:
    row: dict[str, float] = {}
    continuous = kind == "continuous"
    for arm, members in arms.items():
        known = members & ~np.isnan(values)
        seen, own = values[known], mass[known]
        mean = np.average(seen, weights=own) if len(seen) else np.nan
        spare = own.sum() - continuous * (own @ own) / (own.sum() or 1)  # n - 1 without weights
        row[f"n_{arm}"] = len(seen)
        row[f"count_{arm}"] = np.nan if continuous else seen.sum()
        row[f"mean_{arm}"] = mean
        defined = len(seen) > continuous
        row[f"sd_{arm}"] = np.sqrt(own @ (seen - mean) ** 2 / spare) if defined else np.nan
    row["difference"] = largest_difference(
        [row[f"mean_{arm}"] for arm in arms], [row[f"sd_{arm}"] ** 2 for arm in arms]
    )
    return row
