"""What `evaluate` is given, checked: its options, predictions, and draws from another model."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.cohort.coding import require_aligned, show
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.describe import ARMS
from tbpreport.cohort.stacks import Stack
from tbpreport.errors import InputError, require_choice, require_positive, require_whole
from tbpreport.estimation.measures.planning import MAX_POINTS
from tbpreport.estimation.outcomes.basic import Outcome
from tbpreport.estimation.scores import Estimator, OneStep
from tbpreport.estimation.subgroups import Subgroups
from tbpreport.resampling import Floats
from tbpreport.wording.formats import examples

CHECKS = ("convergence", "overlap", "cross_check")
POPULATIONS = ("all", "overlap", *ARMS)
ROUNDING = 1e-13  # relative to the largest prediction
MAX_PREDICTORS, MAX_MODELS = 200, 10  # the second, where each has a rule
PerPatient: TypeAlias = ArrayLike | Callable[[pd.DataFrame], Any]
Prediction: TypeAlias = PerPatient | Mapping[Any, PerPatient]  # of the benefit, or for each arm


@dataclass(frozen=True, eq=False, kw_only=True)
class Asked:
    """The options of `tbpreport.evaluate`, which describes them."""

    estimator: Estimator
    population: str
    tolerance: float | None
    arm_tolerance: float | None
    bandwidth: float | None
    discrete: bool | None
    grid: Floats | None
    thresholds: Floats | None
    threshold: float | None
    margin: float | None
    arm_thresholds: Mapping[Any, float] | None
    ineligible: Mapping[Any, ArrayLike | str] | None
    subgroups: Subgroups
    benchmark: Sequence[str] | str
    checks: Collection[str]
    min_per_arm: int
    seed: int
    threads: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        require_choice("population", self.population, POPULATIONS)
        for check in self.checks:
            require_choice("A check", check, CHECKS)
        for name in ("tolerance", "arm_tolerance", "bandwidth"):
            if getattr(self, name) is not None:
                require_positive(name, getattr(self, name))
        given = 0 if self.threshold is None else self.threshold
        if isinstance(given, bool) or not isinstance(given, Real) or not np.isfinite(given):
            raise InputError(f"threshold is {given!r}. Give one number, in the outcome's units.")
        require_whole("min_per_arm", self.min_per_arm, 0)
        require_whole("seed", self.seed, 0)

    def require_possible(self, outcome: Outcome) -> None:
        amounts = ("tolerance", "arm_tolerance", "threshold")
        require_possible(outcome, **{name: getattr(self, name) for name in amounts})

    def for_an_arm(self) -> "Asked":
        """Without what the user said of the benefit's curves and estimator.

        The plug-in's trees flatten an arm's means, and would refute predictions that are right.
        """
        return replace(self, estimator=OneStep(), bandwidth=None, discrete=None, grid=None)


def require_possible(outcome: Outcome, **amounts: float | None) -> None:
    """A tolerance that no error could exceed would find every predictor calibrated."""
    for name, amount in amounts.items():
        if amount is not None and abs(amount) >= outcome.largest_benefit:
            raise InputError(f"The {name} is {amount:g}, but {outcome.explain_limit(amount)}")


@dataclass(frozen=True, eq=False)
class Predicted:
    """(imputation, patient) values, by predictor."""

    pairs: dict[tuple[int, int], dict[str, Floats]]  # the benefit of each later arm over an earlier
    arms: dict[str, dict[str, Floats]]  # by arm, for those predictors that have them

    @property
    def benefit(self) -> dict[str, Floats]:
        """Of the second arm over the first."""
        return self.pairs[0, 1]

    @property
    def curves(self) -> int:
        return sum(map(len, [*self.pairs.values(), *self.arms.values()]))

    def require_arms_for(self, arm_tolerance: float | None) -> None:
        """Raise if that tolerance is given, and would judge nothing."""
        if arm_tolerance and not self.arms:
            raise InputError(
                "The arm tolerance is for predictions of each arm's risk or mean outcome, and only "
                "the benefit is predicted. Give those, or leave it out."
            )


def predict(
    predictions: Mapping[str, Prediction],
    tables: Iterable[pd.DataFrame],
    outcome: Outcome | None = None,
    sign: int = 1,
    named_arms: Sequence[str] = (),
    stack: Stack | None = None,
) -> Predicted:
    """A finite number for each patient that suits the outcome. A function gets each table.

    The benefit of a predictor with values for each arm is `sign` times the later arm's less the
    earlier's.
    """
    if not isinstance(predictions, Mapping | pd.DataFrame) or not len(predictions.keys()):
        raise InputError("Give the predictions by name, as in {'my model': frame['h']}.")
    check_names(list(predictions))
    if named_arms and len(predictions.keys()) > MAX_MODELS:
        raise InputError(
            f"At most {MAX_MODELS} models can choose among arms. Give them in batches."
        )
    names = named_arms or ARMS
    pairs: dict[tuple[int, int], dict[str, list[Floats]]] = {
        pair: {name: [] for name in predictions} for pair in combinations(range(len(names)), 2)
    }
    arms: dict[str, dict[str, list[Floats]]] = {}
    for number, table in enumerate(tables):
        for name, given in predictions.items():
            given = stack.select(given, number) if stack else given
            given, what = (
                given(table) if callable(given) and outcome else given,
                f"Prediction {name!r}",
            )
            if not (named_arms or isinstance(given, Mapping | pd.DataFrame)):
                pairs[0, 1][name].append(_checked(what, given, table.index, outcome))
                continue
            by_arm = _by_arm(name, given, table, outcome, named_arms)
            for arm, values in zip(names, by_arm, strict=True):
                arms.setdefault(arm, {}).setdefault(name, []).append(values)
            # Rounding error would split one difference, such as 0.1, into ranked values.
            digits = 14 - int(np.ceil(np.log10(np.abs(by_arm).max(initial=1))))
            for (earlier, later), own in pairs.items():
                benefit = (sign * (by_arm[later] - by_arm[earlier])).round(digits)
                own[name].append(_checked(what, benefit, table.index, outcome))

    def stacked(by_key: dict[Any, dict[str, list[Floats]]]) -> dict[Any, dict[str, Floats]]:
        return {
            key: {name: merge_rounding(np.array(values)) for name, values in by_name.items()}
            for key, by_name in by_key.items()
        }

    return Predicted(stacked(pairs), stacked(arms))


def require_each_arm(name: str, given: Iterable[object], arms: Sequence[str]) -> None:
    """Raise unless a model has predictions for just these named arms."""
    named = list(map(show, given))
    for arm in (arm for arm in named if arm not in arms or named.count(arm) > 1):
        raise InputError(
            f"{name!r} has a prediction for {arm!r}, which is not one of the arms, "
            f"{examples(arms, 12)}. Correct its name, or leave it out."
        )
    for arm in (arm for arm in arms if arm not in named):
        raise InputError(
            f"{name!r} has no prediction for arm {arm!r}. Give its predicted outcome in each of "
            f"{examples(arms, 12)}."
        )


def _by_arm(
    name: str, given: Any, table: pd.DataFrame, outcome: Outcome | None, named_arms: Sequence[str]
) -> list[Floats]:
    if outcome is None:
        raise InputError(
            f"{name!r} has predictions for each arm, but draws of the benefit say nothing of the "
            "arms. Give a fit, or the predicted benefit."
        )
    if named_arms:
        require_each_arm(
            name, given if isinstance(given, Mapping | pd.DataFrame) else (), named_arms
        )
    elif sorted(map(str, given)) != sorted(ARMS):
        raise InputError(
            f"{name!r} has predictions for {list(given)}. Give those for 'untreated' and for "
            "'treated', or the predicted benefit alone. For arms with other names, fit with `arms`."
        )
    checked, by_name = [], {show(arm): given[arm] for arm in given}
    for arm in named_arms or ARMS:
        what = f"Prediction {name!r} for " + (f"arm {arm!r}" if named_arms else f"the {arm}")
        values = by_name[arm]
        values = _checked(what, values(table) if callable(values) else values, table.index, outcome)
        if values.min() < outcome.least_mean:
            raise InputError(
                f"{what} falls to {values.min():g}, and cannot be negative. Give the mean "
                "outcome in that arm, and not its log odds or a difference."
            )
        checked.append(values)
    return checked


def _checked(what: str, given: Any, index: pd.Index, outcome: Outcome | None) -> Floats:
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is not numeric. Give a number per patient.") from None
    if values.shape != (len(index),):
        raise InputError(
            f"{what} has shape {values.shape}, but there are {len(index):,} patients. "
            "Give one number per patient, in the cohort's order."
        )
    require_aligned(what, given, index)
    if bad := int((~np.isfinite(values)).sum()):
        raise InputError(
            f"{what} is missing or infinite for {bad:,} patients. Compute it for them, or remove "
            "them from the cohort before fitting."
        )
    largest = values[np.abs(values).argmax()]
    if outcome and abs(largest) > outcome.largest_benefit:
        raise InputError(f"{what} reaches {largest:g}, but {outcome.explain_limit(largest)}")
    return values


def merge_rounding(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Tie predictions that differ by rounding error alone, as 0.3 and 0.1 + 0.2 do."""
    levels = np.unique(values)
    starts = np.r_[True, np.diff(levels) > ROUNDING * np.abs(levels).max()]
    if starts.all():
        return values
    return levels[starts][np.searchsorted(levels[starts], values, "right") - 1]


def require_arms(cohort: Cohort, min_per_arm: int) -> None:
    """Raise if an arm is so small that even the mean benefit would tell of its outcomes."""
    for name, arm in reversed(list(zip(cohort.arms, cohort.members & cohort.seen, strict=True))):
        if arm.sum() < min_per_arm:
            where = f"in arm {name!r}" if cohort.named_arms else name
            raise InputError(
                f"Fewer than {min_per_arm} patients are {where}. They can support no verdict, and "
                "any estimate would show their outcomes. Find a larger cohort."
            )


def require_suits_arms(named_arms: Sequence[str], threshold: float | None, population: str) -> None:
    """Raise if what is asked has no meaning where the arms are listed."""
    if named_arms and population in ARMS:
        raise InputError(
            f"Among listed arms nobody is simply {population}. Compare two arms as treated and "
            "untreated, or choose another population."
        )
    if named_arms and threshold is not None:
        raise InputError(
            "With listed arms, each has its own threshold. Give those as arm_thresholds, or a "
            "margin within which arms count as equal, and leave threshold out."
        )


def check_names(names: Collection[str]) -> None:
    """Predictors and their differences are looked up by name, so no two may share one."""
    for name in names:
        if not isinstance(name, str) or not name or re.search(r"[\0\ud800-\udfff]", name):
            raise InputError(f"A predictor's name must be text, and {name!r} is not. Rename it.")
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
