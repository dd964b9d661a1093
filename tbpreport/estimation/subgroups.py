"""Which patients make up each subgroup, and how much each can tell."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.coding import is_category, require_aligned, show
from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.reading.request import fold
from tbpreport.cohort.stacks import Stack
from tbpreport.errors import InputError, suggest
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.resampling import Flags, Resampling

Subgroups: TypeAlias = Sequence[str] | Mapping[str, ArrayLike]
MOST_LEVELS, MISSING = 50, "(missing)"
LEAST_CLUSTERS = 3  # in effect, in each arm; with fewer the bootstrap shows too little spread


@dataclass(frozen=True, eq=False)
class Split:
    """The patients of each level of one variable, as (imputation, patient) flags."""

    levels: dict[str, NDArray[np.bool_]]
    resampling: Resampling  # without clusters if each level lies in one, and so describes that one

    @classmethod
    def of(cls, columns: Sequence[pd.Series], rows: Any, resampling: Resampling) -> "Split":
        """From each imputation's column, for the `rows` that are evaluated."""
        values = pd.concat([column.iloc[rows] for column in columns], ignore_index=True)
        if pd.api.types.infer_dtype(values).startswith("mixed"):  # they have no order
            values = values.map(show, na_action="ignore")
        codes, levels = pd.factorize(values, sort=True)
        names = [*map(show, levels.tolist()), MISSING]
        texts, names = pd.Index(names).factorize()  # 1 and "1" are one level
        codes = texts[codes].reshape(len(columns), -1)
        members = {name: codes == at for at, name in enumerate(names) if (codes == at).any()}
        cluster = resampling.cluster
        if cluster is not None and not any(
            np.ptp(cluster[rows.any(axis=0)]) for rows in members.values()
        ):
            resampling = replace(resampling, cluster=None)
        return cls(members, resampling)

    def smaller_arm(self, level: str, arms: Sequence[Flags]) -> int:
        """The fewest patients that the level has in any of these arms, in any imputation."""
        rows = self.levels[level]
        return min(int((rows & arm).sum(axis=1).min()) for arm in arms or [rows | True])

    def clusters(self, level: str, arms: Sequence[Flags]) -> float:
        rows = self.levels[level][0]
        return self.resampling.subset(rows).effective_clusters(arm[rows] for arm in arms)

    def estimable(self, arms: Sequence[Flags], min_per_arm: int) -> list[str]:
        """The levels with enough patients. The first, the reference, has the most."""
        sizes = {level: self.smaller_arm(level, arms) for level in self.levels}
        return [
            level
            for level in sorted(sizes, key=lambda level: -sizes[level])
            if sizes[level] >= max(min_per_arm, 2) and self.clusters(level, arms) >= LEAST_CLUSTERS
        ]


def columns_of(
    subgroups: Subgroups,
    frames: Sequence[pd.DataFrame],
    cohort: Cohort | None,
    stack: Stack | None = None,
) -> dict[str, list[pd.Series]]:
    """Each variable's checked column, in each of the completed `frames`."""
    columns, index = {}, frames[0].index
    single = isinstance(subgroups, str) or not isinstance(subgroups, Iterable)
    for name in [subgroups] if single else subgroups:
        if not isinstance(name, str):
            raise InputError(f"A subgroup's name must be text, and {name!r} is not. Rename it.")
        if isinstance(subgroups, Mapping | pd.DataFrame):
            whole: Any = subgroups[name]
            each = [
                stack.select(whole, number) if stack else whole for number in range(len(frames))
            ]
            given = each[0]
            if np.shape(given) != (len(index),):
                raise InputError(
                    f"Subgroup {name!r} has shape {np.shape(given)}, but there are {len(index):,} "
                    "patients. Give one value per patient, in the cohort's order."
                )
            require_aligned(f"Subgroup {name!r}", given, index)
            columns[name] = list(map(pd.Series, each))
        else:
            _require_baseline(name, frames[0], cohort)
            columns[name] = [frame[name] for frame in frames]
        if (levels := columns[name][0].nunique()) > MOST_LEVELS:
            raise InputError(
                f"Subgroup {name!r} has {levels:,} values, and the limit is {MOST_LEVELS}. Make a "
                "column of bands, or merge its levels."
            )
    return columns


def _require_baseline(name: str, frame: pd.DataFrame, cohort: Cohort | None) -> None:
    if cohort is None:
        raise InputError("Draws have no columns. Give the values, as in subgroups={'sex': sex}.")
    if list(frame.columns).count(name) != 1:
        raise InputError(f"There is no single column {name!r}. {suggest(name, frame.columns)}")
    time = outcome_of(cohort).settings().get("time", cohort.outcome_name)
    if fold(name) in map(fold, [cohort.outcome_name, cohort.treatment_name, time]):
        raise InputError(
            f"Subgroup {name!r} is the treatment or part of the outcome. Choose a column that was "
            "known before treatment."
        )


def adjustment_cautions(splits: Mapping[str, Split], covariates: pd.DataFrame) -> Iterator[Caution]:
    """Within a subgroup, the models remove only the confounding that they were shown."""
    for name, split in splits.items():
        level = np.argmax([rows[0] for rows in split.levels.values()], axis=0)
        if name not in covariates and not follows_from(covariates, level):
            yield Caution("subgroup_not_adjusted", {"column": name})


def follows_from(covariates: pd.DataFrame, level: NDArray[np.intp]) -> bool:
    """Whether some covariate tells each patient's level."""
    return any(_gives(covariate, level) for _, covariate in covariates.items())


def _gives(covariate: pd.Series, level: NDArray[np.intp]) -> bool:
    """Whether the levels merge this covariate's categories, or are bands of it."""
    if is_category(covariate):
        by_category = pd.Series(level).groupby(covariate.cat.codes.to_numpy())
        return bool(by_category.nunique().max() == 1)
    ends = covariate.groupby(level).agg(["min", "max"]).dropna().sort_values("min").to_numpy()
    return len(ends) > min(level.max(), 1) and bool((ends[:-1, 1] < ends[1:, 0]).all())
