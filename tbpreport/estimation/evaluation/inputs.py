"""Checks on what `evaluate` is given: predictions, and draws from another model."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.cohort.alignment import require_aligned
from tbpreport.errors import InputError, require_positive
from tbpreport.estimation.measures.planning import MAX_POINTS
from tbpreport.estimation.outcomes.basic import Outcome

ROUNDING = 1e-13  # relative to the largest prediction
MAX_PREDICTORS = 200
_IN_TIME = "no gain in time can exceed the horizon of {:g}. Give it in the same unit."


def check_predictions(
    predictions: Mapping[str, Any], index: pd.Index, outcome: Outcome | None
) -> dict[str, NDArray[np.float64]]:
    """A finite number per patient for each, that suits the outcome. `index` labels the rows."""
    if isinstance(predictions, pd.DataFrame):
        predictions = dict(predictions.items())
    if not isinstance(predictions, Mapping) or not predictions:
        raise InputError("Give the predictions by name, as in {'my model': frame['h']}.")
    checked = {name: _check(name, values, index, outcome) for name, values in predictions.items()}
    check_names(checked)
    return checked


def _check(
    name: str, given: ArrayLike, index: pd.Index, outcome: Outcome | None
) -> NDArray[np.float64]:
    if not isinstance(name, str) or not name or re.search(r"[\0\ud800-\udfff]", name):
        raise InputError(f"A predictor's name must be text, and {name!r} is not. Rename it.")
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(
            f"Prediction {name!r} is not numeric. Give a number per patient."
        ) from None
    if values.shape != (len(index),):
        raise InputError(
            f"Prediction {name!r} has shape {values.shape}, but there are {len(index):,} patients. "
            "Give one number per patient, in the cohort's order."
        )
    require_aligned(f"Prediction {name!r}", given, index)
    if bad := int((~np.isfinite(values)).sum()):
        raise InputError(
            f"Prediction {name!r} is missing or infinite for {bad:,} patients. Compute it for "
            "them, or remove them from the cohort before fitting."
        )
    if outcome and np.abs(values).max() > outcome.largest_benefit:
        limit = _IN_TIME.format(outcome.largest_benefit)
        if not outcome.is_time:
            limit = (
                "the benefit on a binary outcome is a risk difference between -1 and 1. If it is "
                "in percent, divide it by 100."
            )
        raise InputError(
            f"Prediction {name!r} reaches {values[np.abs(values).argmax()]:g}, but {limit}"
        )
    return values


def merge_rounding(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Tie predictions that differ by rounding error alone, as 0.3 and 0.1 + 0.2 do."""
    levels = np.unique(values)
    starts = np.r_[True, np.diff(levels) > ROUNDING * np.abs(levels).max()]
    if starts.all():
        return values
    return levels[starts][np.searchsorted(levels[starts], values, "right") - 1]


def check_tolerance(tolerance: float | None, outcome: Outcome | None) -> None:
    """One that no error could exceed would find every predictor calibrated."""
    if tolerance is not None:
        require_positive("tolerance", tolerance)
        _require_possible("tolerance", tolerance, outcome)


def check_threshold(threshold: float | None, outcome: Outcome | None) -> None:
    """The least benefit worth treating for."""
    if threshold is None:
        return
    if isinstance(threshold, bool) or not isinstance(threshold, Real) or not np.isfinite(threshold):
        raise InputError(f"threshold is {threshold!r}. Give one number, in the outcome's units.")
    _require_possible("threshold", float(threshold), outcome)


def _require_possible(name: str, benefit: float, outcome: Outcome | None) -> None:
    if outcome and abs(benefit) >= outcome.largest_benefit:
        if outcome.is_time:
            limit = _IN_TIME.format(outcome.largest_benefit)
            raise InputError(f"The {name} is {benefit:g}, but {limit}")
        raise InputError(
            f"The {name} is {benefit:g}, but the benefit on a binary outcome is a risk "
            f"difference, which is under 1. For {benefit:g} percentage points, give "
            f"{benefit / 100:g}."
        )


def require_arms(treated: NDArray[np.bool_], min_per_arm: int) -> None:
    """Raise if an arm is so small that even the mean benefit would tell of its outcomes."""
    for name, arm in (("treated", treated), ("untreated", ~treated)):
        if arm.sum() < min_per_arm:
            raise InputError(
                f"Fewer than {min_per_arm} patients are {name}. They can support no verdict, and "
                "any estimate would show their outcomes. Find a larger cohort."
            )


def check_names(names: Collection[str]) -> None:
    """Predictors and their differences are looked up by name, so no two may share one."""
    if len(names) > MAX_PREDICTORS:
        raise InputError(
            f"There are {len(names):,} predictors, and the limit is {MAX_PREDICTORS}, since every "
            "pair is compared. Evaluate them in batches."
        )
    labels = Counter([*names, *map(" - ".join, combinations(names, 2))])
    for label in (label for label, times in labels.items() if times > 1):
        raise InputError(
            f"{label!r} would name two things, since a difference between predictors is called "
            "'first - second'. Rename the predictors that have ' - ' in their names."
        )


def check_draws(draws: ArrayLike) -> NDArray[np.floating]:
    """Draws of τ as (chain, draw, patient)."""
    tau = np.asarray(draws)
    if tau.dtype.kind not in "fiu" or tau.ndim not in (2, 3) or tau.size == 0:
        raise InputError(
            "Give the result of tbpreport.fit, or numeric draws of the benefit with shape "
            "(chain, draw, patient) or (draw, patient)."
        )
    if not np.isfinite([tau.min(), tau.max()]).all():
        raise InputError("Some draws of the benefit are missing or infinite. Check their model.")
    return tau[None] if tau.ndim == 2 else tau


def check_points(name: str, given: ArrayLike | None) -> NDArray[np.float64] | None:
    """Points on the scale of the benefit, in increasing order."""
    if given is None:
        return None
    points = np.atleast_1d(given)
    if points.size > MAX_POINTS:
        raise InputError(
            f"{name} has {points.size:,} points, and the limit is {MAX_POINTS:,}. Give fewer."
        )
    numeric = points.dtype.kind in "fiu" and points.ndim == 1 and np.isfinite(points).all()
    if not numeric or len(points) == 0 or (np.diff(points) <= 0).any():
        raise InputError(f"{name} is {given!r}. Give a list of numbers in increasing order.")
    return points.astype(float)
