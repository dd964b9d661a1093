"""The user's own imputations, stacked in one table as mice, Stata, SAS and SPSS write them."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from tbpreport.cohort.coding import require_aligned, show
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.repeats import names_patients
from tbpreport.errors import InputError, suggest
from tbpreport.resampling import Flags, Floats, Rows

# R's readers put an x before a name that starts with an underscore.
_NUMBER = re.compile(r"\.imp|x?_mi_m|x?_mj|x?_?imputation_")
_PATIENT = re.compile(r"\.id|x?_mi_id|x?_mi")
_FIXED = "Only covariates and predictions may. Check how the rows were stacked."
_OBSERVED = (
    "It is known in imputation 0, which stands for the data before imputation. Check how the rows "
    "were stacked, and name the patients' identifier as id. If 0 is an imputation, number from 1."
)
_OUTCOME = (
    "If it was imputed, keep the data before imputation in the stack, as imputation 0, and set "
    "missing_outcome to weight: the gaps are then weighted for."
)


def names_stack(name: object) -> bool:
    """Whether this is a usual name for an imputation's number, or for its patient's."""
    return any(usual.fullmatch(str(name).strip().casefold()) for usual in (_NUMBER, _PATIENT))


def refuse_stack(table: pd.DataFrame, notes: Notes) -> None:
    """Raise if the table seems to hold each patient once for every imputation."""
    for name, column in table.items():
        if _NUMBER.fullmatch(str(name).strip().casefold()) and column.nunique() > 1:
            how = f"--imputed {name}" if notes.flags else f"imputed={name!r}"
            raise InputError(
                f"Column {name!r} numbers stacked imputations, so each patient has several rows. "
                f"Say so with {how}. If it means something else, rename it."
            )


@dataclass(frozen=True, eq=False)
class Stack:
    """A table, and where each patient stands in it."""

    table: pd.DataFrame
    column: str  # of the imputations' numbers
    rows: Rows  # (imputation, patient)
    original: Rows | None  # in the data before imputation, which have the number 0

    @classmethod
    def of(cls, table: pd.DataFrame, column: str, id: str | None = None) -> "Stack":
        """Patients are matched by a usual identifier, by `id`, or else by their order.

        A patient whom an imputation leaves out, as Stata's mlong does, has their original row.
        """
        numbers = _numbers(table, column)
        blocks = [np.flatnonzero(numbers == number) for number in np.unique(numbers)]
        usual = [name for name in table if _PATIENT.fullmatch(str(name).strip().casefold())]
        keys = [name for name in (*usual, id) if list(table).count(name) == 1]
        first = table.iloc[blocks[0]]
        keys += [name for name, own in first.items() if names_patients(name) and own.is_unique]
        key = keys[0] if keys else None
        has_original = numbers.min() == 0
        if len(blocks) - has_original < 2:
            raise InputError(
                f"Column {column!r} numbers fewer than two imputations, which cannot show how much "
                "the gaps matter. Stack several, or give the table with its gaps alone."
            )
        patient = np.empty(len(table), int)
        for block in blocks:
            patient[block] = np.arange(len(block))
        if key is not None:
            patient = pd.factorize(table[key])[0]
            patient = pd.Index(pd.unique(patient[blocks[0]])).get_indexer(patient)
        rows = np.tile(blocks[0], (len(blocks), 1))
        for own, block in zip(rows, blocks, strict=True):
            whole = len(block) == len(own) or (has_original and key is not None)
            if not whole or patient[block].min() < 0 or not pd.Index(patient[block]).is_unique:
                matched = f"by {key!r}" if key is not None else "by their order"
                raise InputError(
                    f"Imputation {show(numbers[block[0]])} does not hold the same patients as the "
                    f"others, once each, matched {matched}. Stack the whole table for each."
                )
            own[patient[block]] = block
        return cls(table, column, rows[int(has_original) :], rows[0] if has_original else None)

    @property
    def index(self) -> pd.Index:
        """Each patient's label, which is that of their first row."""
        return self.table.index[self.rows[0] if self.original is None else self.original]

    def tables(self) -> Iterator[pd.DataFrame]:
        """Each imputation's."""
        return (self.table.iloc[rows].set_axis(self.index) for rows in self.rows)

    def incomplete(
        self,
        fixed: Iterable[str] = (),
        covariates: Iterable[str] = (),
        outcome: str | None = None,
        weighted: bool = False,
    ) -> pd.DataFrame:
        """The table before imputation: a value is missing wherever its copies differ.

        None may in the `fixed` columns, nor where the original has a covariate or the outcome. The
        outcome's gaps must be `weighted` for, and be seen there: imputed values agree by chance.
        """
        outcomes = [] if outcome is None else [outcome]
        fixed = [*fixed, *outcomes * (not weighted or self.original is None)]
        for name in [*fixed, *covariates, *outcomes]:
            if list(self.table).count(name) != 1:
                continue
            differs, known = self._differs(self.table[name]), self.table[name].notna().to_numpy()
            if self.original is not None and (changed := differs & known[self.original]).any():
                raise InputError(self._imputed(name, changed, _OBSERVED))
            if name in fixed and differs.any():
                raise InputError(
                    self._imputed(name, differs, _OUTCOME if name == outcome else _FIXED)
                )
        table = next(self.tables())
        for at, (_, column) in enumerate(self.table.items()):
            if (differs := self._differs(column)).any():
                table.isetitem(at, table.iloc[:, at].mask(differs))
        return table

    def mean(self, name: str) -> Floats:
        """Each patient's, over the imputations."""
        values = self.table[name].to_numpy(float)[self.rows]
        return values[0] + (values - values[0]).mean(axis=0)

    def rebuilt(self, frame: pd.DataFrame, names: list[str]) -> "Stack":
        """The `frame` of some patients as imputation 0, and then with each one's named columns."""
        rows = self.rows[:, self.index.get_indexer(frame.index)]
        table = frame.iloc[np.tile(np.arange(len(frame)), 1 + len(rows))].copy()
        for name in (name for name in names if self._differs(self.table[name]).any()):
            filled = self.table[name].iloc[np.r_[rows[0], rows.ravel()]]
            table[name] = filled.mask(np.r_[frame[name].isna(), np.zeros(rows.size, bool)]).array
        table[self.column] = np.repeat(np.arange(1 + len(rows)), len(frame))
        return Stack.of(table, self.column)

    def require_filled(self, covariates: list[str]) -> None:
        for table in self.tables():
            for name in table[covariates].columns[table[covariates].isna().any()]:
                raise InputError(
                    f"Covariate {name!r} still has gaps in the imputations, first for the patient "
                    f"in row {table[name].isna().idxmax()}. Impute it too, or leave it out."
                )

    def select(self, given: Any, number: int) -> Any:
        """One imputation's part of what has a value for each row. Anything else stays as it is."""
        if isinstance(given, dict):
            return {key: self.select(own, number) for key, own in given.items()}
        for rows in (
            self.rows if isinstance(given, pd.Series) and len(given) == len(self.index) else ()
        ):
            require_aligned("A value for each patient", given, self.table.index[rows])
        if not hasattr(given, "__len__") or isinstance(given, str) or len(given) != len(self.table):
            return given
        require_aligned("A value for each stacked row", given, self.table.index)
        given = given if isinstance(given, pd.DataFrame | pd.Series) else pd.Series(given)
        return given.iloc[self.rows[number]].set_axis(self.index)

    def _differs(self, column: Any) -> Flags:
        rows = self.rows if self.original is None else np.vstack([self.original, self.rows])
        return np.ptp(pd.factorize(column)[0][rows], axis=0) > 0

    def _imputed(self, name: object, differs: Flags, remedy: str) -> str:
        return (
            f"Column {name!r} differs between the imputations, first for the patient in row "
            f"{self.index[differs.argmax()]}. {remedy}"
        )


def _numbers(table: pd.DataFrame, column: str) -> np.ndarray:
    if not isinstance(table, pd.DataFrame) or table.empty:
        raise InputError("The cohort must be a pandas DataFrame, with the imputations stacked.")
    if not isinstance(column, str) or list(table).count(column) != 1:
        raise InputError(
            f"There is no single column {column!r} of imputations. {suggest(column, table)}"
        )
    values = table[column].astype(object).replace("Original data", 0)  # as SPSS labels it
    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float)
    if (wrong := ~(numbers >= 0) | (numbers % 1 != 0)).any():
        raise InputError(
            f"Column {column!r} is {show(values.iloc[wrong.argmax()])!r} in row "
            f"{table.index[wrong.argmax()]}. It must number the imputations from 1, with 0 for any "
            "rows from before imputation."
        )
    return numbers
