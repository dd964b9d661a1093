"""What a reader is asked for, and what it hands back."""

import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeAlias

import pandas as pd
import pyarrow as pa

from tbpreport.cohort.notes import Notes
from tbpreport.cohort.text import Decimals
from tbpreport.errors import InputError, suggest

Column: TypeAlias = pa.ChunkedArray | pd.Series
MissingCodes: TypeAlias = Sequence[object] | Mapping[str, Sequence[object]]


def fold(name: object) -> str:
    """A name without its letter case and stray spaces."""
    text = unicodedata.normalize("NFKC", str(name)).replace("\ufeff", "").replace("\u200b", "")
    return " ".join(text.split()).casefold()


class NotAColumn(InputError):
    """A column that does not hold one number, text or date for each row."""


class UnknownColumn(InputError):
    """The `names` that a header lacks. The message may quote the header."""

    names: Sequence[str] = ()


@dataclass(frozen=True)
class Request:
    """The arguments of `read_table`.

    `optional` picks further columns by their names in the file. These are never checked, and are
    left out if they cannot be read. `lenient` is for a caller that checks every value itself: a
    text file may then have stray bytes, spaces before quotes, and extra separators after a row.
    """

    columns: Sequence[str] | None
    categorical: Sequence[str]
    sheet: str | int | None
    encoding: str | None
    separator: str | None
    decimal: str | None
    notes: Notes
    missing_codes: MissingCodes = ()
    optional: Callable[[str], bool] | None = None
    lenient: bool = False

    @cached_property
    def wanted(self) -> set[str]:
        """The folded names of the columns that were asked for."""
        return {fold(name) for name in self.columns or ()}

    def is_categorical(self, name: str) -> bool:
        """Whether the user declared this column to hold categories."""
        return fold(name) in map(fold, self.categorical)

    def is_optional(self, name: str) -> bool:
        """Whether this column, one of those selected, was picked by `optional` alone."""
        return self.columns is not None and fold(name) not in self.wanted

    def codes_for(self, name: str) -> list[str]:
        """The codes that mean 'missing' in this column, as text."""
        texts = []
        for column, codes in self._codes_by_column.items():
            if column == "*" or fold(column) == fold(name):
                several = isinstance(codes, Iterable) and not isinstance(codes, str)
                texts += [str(code).strip() for code in (codes if several else [codes])]
        return [text for text in texts if text]

    @property
    def _codes_by_column(self) -> Mapping[str, Sequence[object]]:
        codes = self.missing_codes
        return codes if isinstance(codes, Mapping) else {"*": () if codes is None else codes}

    def select(self, header: Sequence[object]) -> dict[str, int]:
        """Each wanted column's position in the file's header, and then each optional one's."""
        names = [str(name).strip() or f"column {at + 1}" for at, name in enumerate(header)]
        positions = defaultdict(list)
        for at, name in enumerate(names):
            positions[fold(name)].append(at)
        chosen = {}
        for name in [*(names if self.columns is None else self.columns), *self.categorical]:
            places = positions.get(fold(name), [])
            places = [at for at in places if names[at] == name.strip()] or places
            if not places:
                error = UnknownColumn(f"There is no column {name!r}. {suggest(name, names)}")
                error.names = [
                    asked for asked in self.columns or () if not positions.get(fold(asked))
                ]
                raise error
            if len(places) > 1:
                raise InputError(
                    f"Column {name!r} appears twice in the file, as columns {places[0] + 1} and "
                    f"{places[1] + 1}. Rename or remove one of them."
                )
            chosen[name] = places[0]
        for name in self._codes_by_column:
            if name != "*" and fold(name) not in positions:
                raise InputError(
                    f"Missing codes are given for {name!r}, but there is no such column. "
                    + suggest(name, names)
                )
        chosen = {name: chosen[name] for name in (names if self.columns is None else self.columns)}
        for at, name in enumerate(names):
            single = len(positions[fold(name)]) == 1
            if self.optional and single and self.is_optional(name) and self.optional(name):
                chosen[name] = at
        return chosen


@dataclass
class Raw:
    """Columns as the file stores them: Arrow text, or a Series of any type.

    `by_line` is true if the numbers of the `rows` are also those of a text file's lines.
    """

    columns: dict[str, Column]
    rows: pd.Index
    decimals: Decimals = field(default_factory=Decimals)
    labels: Mapping[str, Mapping[object, str]] = field(default_factory=dict)
    by_line: bool = False
    variable_labels: Mapping[str, str] = field(default_factory=dict)
    duration_units: Mapping[str, str] = field(default_factory=dict)
