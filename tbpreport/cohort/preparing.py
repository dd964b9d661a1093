"""From a cohort file to a table that is ready to fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.arms import arm_names, listed_levels, two_levels, within
from tbpreport.cohort.coding import quantity, stored_labels, typed_table
from tbpreport.cohort.cohort import (
    Cohort,
    code_cohort,
    complete_rows,
    is_clue,
    require_roles,
    required_outcome,
)
from tbpreport.cohort.design import DesignColumns, design_of
from tbpreport.cohort.event_times import Timing
from tbpreport.cohort.limits import require_size
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading import read
from tbpreport.cohort.reading.request import Request, fold
from tbpreport.cohort.sentinels import sentinel_cautions
from tbpreport.cohort.stacks import Stack
from tbpreport.cohort.time_checks import read_times
from tbpreport.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Prepared:
    """A checked table, indexed by the file's row numbers, and how it was made.

    `labels` gives the file's values for "treated" and "untreated" and, if the outcome is
    `binary`, for "event" and "no_event". `rows_dropped` counts the incomplete rows. With a time,
    the frame has it as a duration, and the status as 0, 1 or 2 for censored, event or competing.
    """

    frame: pd.DataFrame = field(repr=False)
    binary: bool
    rows_read: int
    rows_dropped: int
    labels: Mapping[str, str]
    cautions: tuple[Caution, ...]
    rows_in_other_arms: int
    cohort: Cohort = field(repr=False)
    variable_labels: Mapping[str, str] = field(default_factory=dict, repr=False)  # the file's
    stack: Stack | None = field(default=None, repr=False)  # the frame, as each imputation has it


def prepare(
    path: str | PathLike[str],
    *,
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    numeric: Sequence[str] = (),
    subgroups: Sequence[str] = (),
    treated: object = None,
    untreated: object = None,
    arms: Sequence[object] = (),
    event: object = None,
    id: str | None = None,
    cluster: str | None = None,
    weights: str | None = None,
    timing: Timing | None = None,
    censored: Sequence[object] = (),
    missing_codes: Sequence[object] | Mapping[str, Sequence[object]] = (),
    categorical: Sequence[str] = (),
    drop_incomplete: bool | None = None,
    missing_outcome: str = "refuse",
    imputed: str | None = None,
    rows: pd.Index | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Prepared:
    """Read, code and check a cohort. Remedies name the flags of `tbpreport evaluate`.

    Columns are matched in any letter case, and spelt in the result as they are here.

    Parameters
    ----------
    path
        A file in any form that `read_table` reads.
    outcome, treatment, covariates
        The columns in these roles. With `timing`, the outcome is the status at the end of
        follow-up.
    numeric
        Columns of predictions or risks, which every row must have.
    subgroups
        Any other columns to keep.
    treated, event
        The value that means treated, and the one that means the event. They are needed unless the
        values say so themselves, as 0 and 1 or yes and no do.
    untreated
        The arm to compare with. Patients in any further arm are then left out.
    arms
        In place of those two, the values of 2 to 10 arms, the reference first. Patients in any
        other are left out, and the frame has these names for its treatment.
    id
        The column of patients' identifiers, which is checked for repeats.
    cluster, weights
        The columns of clusters, and of sampling weights.
    timing
        For a time to an event: its columns, the horizon and any competing events.
    censored
        With `timing`, the values of the status that mean censored. By default, 0.
    missing_codes, categorical, sheet, encoding, separator, decimal
        As for `read_table`.
    drop_incomplete
        Whether to leave out, and not refuse, rows that lack an outcome, a treatment, a time, a
        prediction, a cluster or a weight. By default they are left out only if every such column
        with a gap held one of the `missing_codes`.
    missing_outcome, imputed
        As for `fit`. With stacked imputations the frame has one row for each patient, with the
        gaps that were imputed and the mean of each prediction. `stack` has them all.
    rows
        The index of an earlier frame from this file. Just those patients are kept, and all must be.

    Returns
    -------
    Prepared
        The coded `frame`, what its 0s and 1s stand for, the rows left out, and the warnings.

    Raises
    ------
    InputError
        If the file is ambiguous, or a column cannot have its role. The message gives a remedy.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tempfile import TemporaryDirectory
    >>> table = {"died": [0, 1, 9, 1, 0], "drug": list("AABBB"), "age": [61, 70, 55, 80, 64]}
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "cohort.csv")
    ...     pd.DataFrame(table).to_csv(path, index=False)
    ...     prepared = prepare(
    ...         path,
    ...         outcome="died",
    ...         treatment="drug",
    ...         covariates=["age"],
    ...         treated="B",
    ...         missing_codes={"died": [9]},
    ...     )
    >>> prepared.frame["drug"].tolist(), prepared.rows_dropped
    ([0, 0, 1, 1], 1)
    >>> [caution.code for caution in prepared.cautions]
    ['missing_codes', 'rows_dropped']
    """
    numeric = list(dict.fromkeys(numeric))
    require_size(0, len(covariates))
    design = design_of(cluster, weights)
    _require_distinct(outcome, treatment, covariates, numeric, id, design, timing)
    for name in categorical:
        if fold(name) not in map(fold, [*covariates, *subgroups, treatment, outcome]):
            raise InputError(
                f"--categorical names {name!r}, which is not among the covariates. "
                + suggest(name, covariates)
            )
    notes = Notes(flags=True)
    names = [outcome, treatment, *covariates, *numeric, *design.values(), *subgroups]
    labels = [name for name in (id, cluster, imputed) if name is not None]
    times = timing.columns if timing else []
    reading = (sheet, encoding, separator, decimal, notes, missing_codes, is_clue)
    table, codes = read(
        path,
        Request(
            [*dict.fromkeys([*names, *labels, *times])],
            [*categorical, *(name for name in labels if name != imputed)],
            *reading,
        ),
    )
    variable_labels, stack = stored_labels(table), None
    table = typed_table(table, names, table.columns, notes)
    if imputed is not None:
        numeric = [name for name in numeric if name not in covariates]
        for name in numeric:
            table[name] = quantity(table[name], "prediction", codes.get(name, {}), notes)
        stack, fixed = Stack.of(table, imputed, id), [treatment, *times, *design.values()]
        table = stack.incomplete(fixed, covariates, outcome, missing_outcome == "weight")
        table = table.assign(**{name: stack.mean(name) for name in numeric})
    rows_read = len(table)
    if arms:
        levels = listed_levels(table[treatment], arm_names(arms), codes.get(treatment, {}))
        table = table[within(table[treatment], levels, notes)]
    elif untreated is not None:
        levels = two_levels(table[treatment], treated, untreated, codes.get(treatment, {}))
        table, treated = table[within(table[treatment], levels, notes)], levels[0]
    for name in numeric:
        table[name] = quantity(table[name], "prediction", codes.get(name, {}), notes)
    if timing:
        read_times(table, outcome, timing, notes)
    in_other_arms = rows_read - len(table)
    if rows is not None:
        table, drop_incomplete = table.loc[rows], False
    required = [*required_outcome(outcome, timing, missing_outcome, notes), treatment, *times]
    required = list(dict.fromkeys([*required, *numeric, *design.values()]))
    recoded = {
        name
        for caution in notes.cautions
        if caution.code == "missing_codes"
        for name in caution.columns
    }
    if missing_codes and not recoded:
        notes.caution("codes_unused")
    if drop_incomplete is None:
        drop_incomplete = all(name in recoded for name in required if table[name].isna().any())
    kept = complete_rows(
        table, required, notes, drop=drop_incomplete, outcome=None if timing else outcome
    )
    cohort = code_cohort(
        kept,
        outcome,
        treatment,
        covariates,
        codes,
        notes,
        treated=treated,
        event=event,
        id=id,
        design=design,
        timing=timing,
        censored=censored,
        arms=arms,
    )
    given = pd.Categorical.from_codes(cohort.arm, pd.Index(cohort.arms)) if arms else cohort.arm
    frame = {outcome: cohort.outcome, treatment: given}
    if cohort.times:
        frame |= {outcome: cohort.times.status, times[0]: cohort.times.duration}
    frame |= {name: kept[name] for name in design.values()} | dict(cohort.covariates.items())
    frame |= {name: kept[name] for name in subgroups if name not in frame}
    for name in numeric:
        frame[name] = kept[name].to_numpy()
        _screen_prediction(name, kept[name].to_numpy(), kept.index, cohort.binary, notes)
    checked = pd.DataFrame(frame, index=kept.index, copy=False)
    checked.attrs = {"time_unit": timing.time_unit} if timing else {}
    return Prepared(
        checked,
        cohort.binary,
        rows_read,
        len(table) - len(kept),
        cohort.labels,
        tuple(dict.fromkeys(notes.cautions)),
        in_other_arms,
        cohort,
        variable_labels,
        stack and stack.rebuilt(checked, [*covariates, *subgroups, *numeric]),
    )


def _require_distinct(
    outcome: str,
    treatment: str,
    covariates: Sequence[str],
    numeric: Sequence[str],
    id: str | None,
    design: DesignColumns,
    timing: Timing | None,
) -> None:
    """Columns are matched in any letter case, so 'Age' and 'age' are one column here."""
    spelling = {fold(name): name for name in [*covariates, treatment, outcome]}

    def spelt(name: str) -> str:
        return spelling.get(fold(name), fold(name))

    require_roles(
        spelling[fold(outcome)],
        spelling[fold(treatment)],
        [spelling[fold(c)] for c in covariates],
        design={role: spelt(name) for role, name in design.items()},
        timing=timing
        and replace(timing, time=spelt(timing.time), entry=timing.entry and spelt(timing.entry)),
    )
    if id is not None and fold(id) in (*spelling, *map(fold, numeric)):
        raise InputError(f"The identifier {id!r} is also to be analysed. Give it one role.")
    for name in numeric:
        if fold(name) in map(fold, [outcome, treatment, *(timing.columns if timing else ())]):
            raise InputError(
                f"Column {name!r} is a prediction and also the outcome or the treatment. Give "
                "each column one role."
            )


def _screen_prediction(
    name: str, values: NDArray[np.float64], rows: pd.Index, binary: bool, notes: Notes
) -> None:
    largest = np.abs(values).argmax()
    if binary and abs(values[largest]) > 1:
        raise InputError(
            f"Prediction {name!r} reaches {values[largest]:g} in row {rows[largest]}, but for a "
            "binary outcome a risk or a risk difference lies between -1 and 1. If it is in "
            "percent, divide it by 100."
        )
    notes.cautions += sentinel_cautions(name, values, decisive=True)
