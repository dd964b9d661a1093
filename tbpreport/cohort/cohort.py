"""The validated cohort: each patient's arm, an outcome, and covariates as numbers."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport import wording
from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.cohort.arms import LEAST_IN_ARM, arm_names, code_arms
from tbpreport.cohort.coding import (
    Codes,
    Pair,
    is_category,
    label_words,
    levels_of,
    pair,
    quantity,
    show,
    truth,
    typed_table,
)
from tbpreport.cohort.describe import ARMS, patients_of
from tbpreport.cohort.design import DesignColumns, code_design
from tbpreport.cohort.event_times import EVENT, EventTimes, Timing, code_status
from tbpreport.cohort.limits import require_memory, require_size
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.repeats import names_patients, repeat_cautions
from tbpreport.cohort.screening import leak_cautions, parts_of, screen_covariate
from tbpreport.cohort.sentinels import codes_beside_two_answers, sentinel_cautions
from tbpreport.cohort.stacks import names_stack, refuse_stack
from tbpreport.cohort.time_checks import check_times, read_times
from tbpreport.cohort.timelines import (
    censoring_cautions,
    names_follow_up,
    names_start,
    refuse_episodes,
    timeline_cautions,
)
from tbpreport.errors import InputError, require_choice, suggest
from tbpreport.resampling import Flags, Resampling, members_of
from tbpreport.wording.formats import counted, examples

_MANY = 0.05  # of the rows, for their loss to qualify the verdict
_SHOWN = 10  # rows; below it, the lack of that warning would pin a small count
_REDCAP = ("redcap_repeat_instrument", "redcap_repeat_instance", "redcap_event_name")


@dataclass(frozen=True, eq=False)
class Cohort:
    """Patients in the order of the table's rows.

    `labels` gives the values that were coded as "treated", "untreated", "event" and "no_event".
    `cautions` tells of anything that was inferred or looks wrong. With `times`, the outcome is
    whether the event was seen by the horizon, and `binary` whether the target is a risk.
    """

    outcome_name: str
    treatment_name: str
    outcome: NDArray[np.float64] = field(repr=False)
    arm: NDArray[np.int8] = field(repr=False)  # numbered from 0, the untreated or the reference
    covariates: pd.DataFrame = field(repr=False)  # columns are float64 or categorical
    binary: bool
    resampling: Resampling = field(repr=False)
    design: DesignColumns = field(default_factory=dict, repr=False)
    labels: Mapping[str, str] = field(default_factory=dict, repr=False)
    cautions: tuple[Caution, ...] = field(default=(), repr=False)
    times: EventTimes | None = field(default=None, repr=False)
    named_arms: tuple[str, ...] = ()  # if the user listed them

    @property
    def arms(self) -> tuple[str, ...]:
        return self.named_arms or ARMS

    @property
    def members(self) -> Flags:
        """(arm, patient)."""
        return self.arm == np.arange(len(self.arms))[:, None]

    @property
    def seen(self) -> Flags:
        """Whose outcome is known. The others have NaN."""
        return ~np.isnan(self.outcome)

    @property
    def arm_described(self) -> int | None:
        """If the measures are of one arm's patients."""
        counted = self.resampling.counted
        return None if counted is None else int(self.arm[counted.argmax()])

    @property
    def treatment(self) -> Flags:
        """Who is treated, where there are two arms."""
        if len(self.arms) > 2:
            raise InputError("This needs two arms. Fit the patients of two, without `arms`.")
        return self.arm == 1

    def subset(self, rows: NDArray[np.bool_] | slice) -> "Cohort":
        """The same cohort with only some of its patients."""
        y, a, x = self.outcome[rows], self.arm[rows], self.covariates.iloc[rows]
        resampling, times = self.resampling.subset(rows), self.times and self.times.subset(rows)
        return replace(self, outcome=y, arm=a, covariates=x, resampling=resampling, times=times)


def build_cohort(
    frame: pd.DataFrame,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    id: str | None = None,
    design: DesignColumns | None = None,
    timing: Timing | None = None,
    arms: Sequence[object] = (),
    missing_outcome: str = "refuse",
) -> Cohort:
    """Check the named columns and convert them. No row is dropped; missing covariates stay NaN."""
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError("The cohort must be a pandas DataFrame with one row per patient.")
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    require_size(len(frame), len(covariates))
    design = design or {}
    require_roles(outcome, treatment, covariates, id, design, timing)
    names, repeated = [outcome, treatment, *covariates], frame.columns[frame.columns.duplicated()]
    labels = [name for name in (id, design.get("cluster")) if name is not None]
    times = timing.columns if timing else []
    labels += times
    names += [design["weights"]] if "weights" in design else []
    for name in [*names, *labels]:
        if name not in frame.columns:
            raise InputError(f"There is no column {name!r}. {suggest(name, frame.columns)}")
        if name in repeated:
            raise InputError(f"Column {name!r} appears twice in the table. Rename one of them.")
    notes = Notes()
    others = [
        n for n in frame.columns.difference(repeated, sort=False) if n in labels or is_clue(n)
    ]
    table = typed_table(frame, names, others, notes)
    if (cluster := design.get("cluster")) in covariates:  # its numbers are labels
        table[cluster] = table[cluster].astype("category")
    if timing:
        read_times(table, outcome, timing, notes)
    required = [*required_outcome(outcome, timing, missing_outcome, notes), treatment, *times]
    complete_rows(table, [*required, *design.values()], notes, outcome=None if timing else outcome)
    codes = json.loads(frame.attrs.get("value_codes", "{}"))  # left by read_table
    return code_cohort(
        table, outcome, treatment, covariates, codes, notes,
        id=id, design=design, timing=timing, arms=arms,
    )  # fmt: skip


def is_clue(name: object) -> bool:
    """Whether a column that has no role may show that the table is not what it is taken for."""
    of_time = names_follow_up(name) or names_start(name)
    return names_patients(name) or of_time or names_stack(name) or name in _REDCAP


def required_outcome(
    outcome: str, timing: Timing | None, missing_outcome: str, notes: Notes
) -> list[str]:
    """The outcome, unless it may be missing."""
    require_choice("missing_outcome", missing_outcome, ("refuse", "weight"))
    if timing and missing_outcome == "weight":
        raise InputError(
            f"With a time to an event, leave {notes.argument('missing_outcome')} out. Give a "
            "patient who was lost as censored at their last contact, and they are weighted for."
        )
    return [outcome] * (missing_outcome == "refuse")


def require_roles(
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    id: str | None = None,
    design: DesignColumns | None = None,
    timing: Timing | None = None,
) -> None:
    """Raise if a column has two roles. Clusters, weights and the entry may be covariates."""
    if timing and timing.time in covariates:
        raise InputError(
            f"The time {timing.time!r} is part of the outcome. Remove it from the covariates."
        )
    if timing:
        others = [outcome, treatment, id, *(design or {}).values(), *timing.columns]
        for name in (name for name in timing.columns if others.count(name) > 1):
            raise InputError(f"Column {name!r} holds times and has another role. Give it one.")
    for role, name in (design or {}).items():
        if name in (outcome, treatment) or list((design or {}).values()).count(name) > 1:
            raise InputError(f"Column {name!r} is the {role} and has another role. Give it one.")
    if id is not None and id in (outcome, treatment, *covariates):
        raise InputError(f"The identifier {id!r} is also to be analysed. Give it one role.")
    if outcome == treatment:
        raise InputError(f"Column {outcome!r} is both outcome and treatment. Give it one role.")
    for role, name in (("outcome", outcome), ("treatment", treatment)):
        if name in covariates:
            raise InputError(
                f"The {role} {name!r} is among the covariates. Remove it from the covariates."
            )
    if len(twice := pd.Index(covariates)[pd.Index(covariates).duplicated()]):
        raise InputError(f"Column {twice[0]!r} appears twice among the covariates. List it once.")


def complete_rows(
    table: pd.DataFrame,
    required: Sequence[str],
    notes: Notes,
    *,
    drop: bool = False,
    outcome: str | None = None,
) -> pd.DataFrame:
    """The rows that have every required value. Others are refused, unless `drop` is true.

    The `outcome` is named if its gaps could be weighted for.
    """
    refuse_stack(table, notes)
    missing = table[list(required)].isna()
    incomplete = missing.any(axis=1).to_numpy()
    if not incomplete.any():
        return table
    if missing.all().any():
        raise InputError(
            f"Column {missing.all().idxmax()!r} is empty. Check that it is the right column."
        )
    gaps = {name: count for name, count in missing.sum().items() if count}
    dropped, spread = int(incomplete.sum()), _several_rows_each(table, incomplete)
    if incomplete.all() or not drop:
        detail = ", ".join(f"{name!r} in {count:,}" for name, count in gaps.items())
        merging = wording.passage("remedies.merge_rows", **spread)
        if incomplete.all():
            remedy = merging or "Check these columns."
            raise InputError(f"Every row has a missing value ({detail}). {remedy}")
        remedy = "--drop-incomplete" if notes.flags else f"frame.dropna(subset={list(required)})"
        if outcome in gaps and not merging:
            merging = wording.passage("remedies.weight_outcomes", flags=notes.flags)
        raise InputError(
            f"A required value is missing in {counted(dropped, 'row')} of {len(table):,} "
            f"({detail}), first in row {table.index[incomplete.argmax()]}. Fill them in, or leave "
            f"them out with {remedy}. {merging}".strip()
        )
    notes.caution(
        "rows_dropped",
        {"columns": list(gaps), **spread},
        counts={"dropped": dropped, "rows": len(table)},
        values={"gaps": list(gaps.values())},
    )
    if incomplete.mean() > _MANY and dropped >= _SHOWN:
        notes.caution("many_dropped", {"limit": _MANY})
    return table[~incomplete]


def _several_rows_each(table: pd.DataFrame, incomplete: NDArray[np.bool_]) -> dict[str, object]:
    """Any column by which rows are incomplete because a patient's values are spread over many."""
    for name, column in table.items():
        if name in _REDCAP and column[incomplete].notna().any() and column.nunique(False) > 1:
            return {"spread_by": name, "redcap": True}
    for name, column in table.items():
        if names_patients(name) and (column.duplicated(False) & column.notna())[incomplete].any():
            return {"spread_by": name, "redcap": False}
    return {"spread_by": None, "redcap": False}


def code_cohort(
    table: pd.DataFrame,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    codes: Mapping[str, Codes],
    notes: Notes,
    *,
    treated: object = None,
    event: object = None,
    id: str | None = None,
    design: DesignColumns | None = None,
    timing: Timing | None = None,
    censored: Sequence[object] = (),
    arms: Sequence[object] = (),
) -> Cohort:
    """The cohort from typed columns, in which the treatment and any time to an event are complete.

    `table` also holds the columns of `id`, `design` and `timing`, and any others that are clues.
    """
    named = arm_names(arms)
    a, labels = code_arms(table[treatment], named, treated, codes.get(treatment, {}), notes)
    members = dict(zip(named or ARMS, members_of(a), strict=True))
    times, stored = None, codes.get(outcome, {})
    if timing:
        status, meanings = code_status(table[outcome], timing, event, censored, stored, notes)
        times = EventTimes(timing, table[timing.time].to_numpy(float), status)
        groups = (id, (design or {}).get("cluster"))
        refuse_episodes(table, times, [n for n in table if n in groups or names_patients(n)])
        check_times(times, members, table.index, notes)
        y, binary, labels = 1.0 * (times.cause == EVENT), timing.target == "risk", labels | meanings
    else:
        y, seen = np.full(len(table), np.nan), _seen(table[outcome], members, notes)
        coded = _outcome(table[outcome][seen], event, stored, notes)
        y[seen], binary = (
            coded.values if isinstance(coded, Pair) else coded,
            isinstance(coded, Pair),
        )
        if isinstance(coded, Pair):
            labels |= {"event": coded.one, "no_event": coded.zero}
    known: Any = ~np.isnan(y) if np.isnan(y).any() else slice(None)
    columns, parts = {}, parts_of(y[known], binary, times)
    copied = [part.values for part in parts] if isinstance(known, slice) else [y]
    for name in covariates:
        column = table[name]
        column = column.cat.remove_unused_categories() if is_category(column) else column
        screen_covariate(column, members_of(a), copied, notes)
        columns[name] = column.array if is_category(column) else column.to_numpy()
    _require_room(len(table), columns)
    x = pd.DataFrame(columns, index=table.index)
    resampling = code_design(table, design or {}, x, members, notes)
    others = table.drop(columns=[outcome, treatment])
    identifiers = (
        [id] if id is not None else [n for n in others if names_patients(n) and n not in x]
    )
    clues = others[[name for name in others if names_follow_up(name) and not timing]]
    checks = {
        "leaks": leak_cautions(x.iloc[known], a[known] > 0, parts),
        "repeats": repeat_cautions(
            x,
            a,
            np.nan_to_num(y, nan=np.inf),
            others[identifiers],
            id is not None,
            resampling.cluster,
        ),
        "censoring": censoring_cautions(outcome, y[known], clues.iloc[known], covariates),
        "timelines": timeline_cautions(times, a, named, table, notes) if times else (),
    }
    for subject, check in checks.items():
        with warning_on_failure(subject, notes.cautions):
            notes.cautions += check
    cautions = tuple(dict.fromkeys(notes.cautions))
    return Cohort(
        outcome,
        treatment,
        y,
        a,
        x,
        binary,
        resampling,
        design or {},
        labels,
        cautions,
        times,
        named,
    )


def _seen(column: pd.Series, members: Mapping[str, Flags], notes: Notes) -> Flags:
    """Who has the outcome. Any others are counted, by arm."""
    if (seen := column.notna().to_numpy()).all():
        return seen
    for arm in (arm for arm, own in members.items() if (own & seen).sum() < LEAST_IN_ARM):
        raise InputError(
            f"Fewer than {LEAST_IN_ARM} {patients_of(arm)} have a value of {column.name!r}, and so "
            "few cannot stand for the rest. Check that it is the right column."
        )
    by_arm = [(arm, (own & ~seen).sum(), own.sum()) for arm, own in members.items()]
    notes.caution("outcomes_weighted", {"column": column.name}, values={"by_arm": by_arm})
    return seen


def _outcome(
    column: pd.Series, event: object, codes: Codes, notes: Notes
) -> Pair | NDArray[np.float64]:
    name, levels = column.name, levels_of(column)
    if len(levels) == 1:
        raise InputError(f"Outcome {name!r} is constant. Check that it is the right column.")
    if len(levels) == 2:
        return pair(column, "outcome", event, codes, notes)
    shown = examples(map(show, levels))
    remedy = "--missing-codes" if notes.flags else "missing_codes in read_table"
    if event is not None:
        raise InputError(
            f"--event is for an outcome with two values, but {name!r} has more ({shown}). "
            "Recode the outcome, or leave the option out."
        )
    if codes and {0, 1} <= {truth(word) for word in label_words(levels) if word.isalpha()}:
        raise InputError(
            f"Outcome {name!r} is a yes-or-no answer with further values ({shown}). Declare those "
            f"with {remedy}, or merge them."
        )
    values = np.array(quantity(column, "outcome", codes, notes))
    if odd := codes_beside_two_answers(values):
        raise InputError(
            f"Outcome {name!r} has two values and also {' and '.join(map(show, odd))}, first in "
            f"row {column.index[np.isin(values, odd).argmax()]}, which looks like a code for a "
            f"missing value. Declare such codes with {remedy}, or correct them."
        )
    if len(levels) == 3:
        notes.caution(
            "three_valued_outcome",
            {"column": name},
            values={"levels": [show(level) for level in levels]},
        )
    notes.cautions += sentinel_cautions(name, values, decisive=True)
    return values


def _require_room(patients: int, columns: Mapping[str, NDArray | pd.Categorical]) -> None:
    numeric = indicators = incomplete = 0
    for values in columns.values():
        if isinstance(values, pd.Categorical) and not values.ordered:
            indicators += 1 if len(values.categories) == 2 else len(values.categories)
        else:
            numeric += 1
        incomplete += bool(pd.isna(values).any())
    require_memory(patients, numeric + indicators, indicators=indicators, incomplete=incomplete)


def encode(covariates: pd.DataFrame) -> tuple[NDArray[np.float64], list[str]]:
    """A (patient, column) matrix and its column names. Missing values are NaN.

    An ordered category becomes its rank. Any other gets an indicator for each level, or one for
    its second level if it has only two. The matrix may be the table's own, so do not write to it.
    """
    if (covariates.dtypes == np.float64).all():
        return covariates.to_numpy(float), [str(name) for name in covariates]
    columns: list[tuple[str, NDArray]] = []
    for name, column in covariates.items():
        if not isinstance(column.dtype, pd.CategoricalDtype):
            columns.append((str(name), column.to_numpy(float)))
            continue
        codes, levels = column.cat.codes.to_numpy(), list(enumerate(column.cat.categories))
        if column.cat.ordered:
            columns.append((str(name), np.where(codes < 0, np.nan, codes)))
            continue
        for code, level in levels[1:] if len(levels) == 2 else levels:
            indicator = np.where(codes < 0, np.float16(np.nan), codes == code)
            columns.append((f"{name} = {level}", indicator))
    matrix = np.empty((len(covariates), len(columns)), order="F")
    for position, (_, values) in enumerate(columns):
        matrix[:, position] = values
    return matrix, [name for name, _ in columns]
