"""Numbers written as text, with a decimal point or a decimal comma."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tbpreport.cohort.notes import Notes
from tbpreport.errors import InputError

_OTHER = {".": ",", ",": "."}
_GROUPING = "[ '’\u00a0\u202f]"


@dataclass(frozen=True)
class Occurrence:
    """A text, and the first row that holds it."""

    text: str
    row: object

    def __str__(self) -> str:
        return f"{self.text[:60]!r} in row {self.row}"


@dataclass(frozen=True)
class Decimals:
    """The decimal mark that the user `given`, and the one that the rest of the file `shows`.

    `doubtful` is true where a point may well group thousands, as in a file with semicolons.
    """

    given: str | None = None
    shows: str | None = None
    doubtful: bool = False

    @property
    def expected(self) -> str | None:
        """The mark to assume for a column that does not show its own."""
        return self.given or self.shows or (None if self.doubtful else ".")


def matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Which of the texts match the whole of a regular expression, in any letter case."""
    found = pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True)
    return found.to_numpy(zero_copy_only=False)


def readable(texts: pa.Array) -> dict[str, NDArray[np.bool_]]:
    """For each decimal mark, which of the texts are numbers if that is the mark."""
    found = {}
    for mark, other in _OTHER.items():
        whole = rf"(\d+|[1-9]\d{{0,2}}(([{other}]|{_GROUPING})\d{{3}})+)"
        number = rf"({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
        found[mark] = matches(texts, rf"[+−-]?({number}|inf|infinity)")
    return found


def shown_mark(valid: dict[str, NDArray[np.bool_]]) -> str | None:
    """The mark that some of the texts need, unless others need the opposite."""
    needed = [mark for mark, other in _OTHER.items() if (valid[mark] & ~valid[other]).any()]
    return needed[0] if len(needed) == 1 else None


def mark_of(cells: Iterable[str]) -> str | None:
    """The mark that these cells of a file show."""
    return shown_mark(readable(pa.array([cell.strip() for cell in cells], pa.string())))


def to_numbers(
    texts: pa.Array, name: str, place: Callable[[int], Occurrence], decimals: Decimals, notes: Notes
) -> NDArray[np.float64]:
    """Convert texts that are each a number under some mark. `place` finds a text's row."""
    valid = readable(texts)
    sure = decimals.given or shown_mark(valid) or decimals.shows
    mark = sure or "."
    if not valid[mark].all():
        raise InputError(
            f"Column {name!r} has {place(int(valid[mark].argmin()))}, which is not a number when "
            f"the decimal mark is {mark!r}. Use one decimal mark throughout the column"
            + (", and check the mark that you gave." if decimals.given else ".")
        )
    values = _parse(texts, mark)
    grouped = matches(texts, f".*[{_OTHER[mark]}].*")
    either = matches(texts, ".*[.,].*") & valid["."] & valid[","]
    if sure:  # a lone 1,234 among values such as 1.5 is more likely a slip than a thousand
        unclear = either & grouped & (decimals.given is None) & _far_above(values, grouped)
    else:
        unclear = either & (grouped | decimals.doubtful)
    if unclear.any():
        raise InputError(
            f"Column {name!r} has {place(int(unclear.argmax()))}, which is ambiguous: the mark "
            f"may be a decimal one or may group thousands. Give {notes.option('decimal', '.')} "
            f"or {notes.option('decimal', ',')}."
        )
    if grouped.any() and not decimals.given:
        first = place(int(grouped.argmax()))
        notes.caution(
            "thousands_separator",
            {"column": name, "grouping": _OTHER[mark], "decimal": mark},
            values={"row": str(first.row)},
        )
    return values


def numbers_among(texts: pa.Array, decimals: Decimals) -> NDArray[np.float64]:
    """Each text's number, or NaN. One that either mark can read takes the column's mark."""
    valid, values = readable(texts), np.full(len(texts), np.nan)
    likely = decimals.given or shown_mark(valid) or decimals.shows or "."
    for mark in (_OTHER[likely], likely):
        values[valid[mark]] = _parse(texts.filter(valid[mark]), mark)
    return values


def _parse(texts: pa.Array, mark: str) -> NDArray[np.float64]:
    plain = pc.replace_substring_regex(texts, f"[{_OTHER[mark]}]|{_GROUPING}", "")
    plain = pc.replace_substring(pc.replace_substring(plain, mark, "."), "−", "-")
    return pc.cast(plain, pa.float64()).to_numpy()


def _far_above(values: NDArray[np.float64], grouped: NDArray[np.bool_]) -> bool:
    if grouped.all() or not grouped.any():
        return False
    return bool(np.abs(values[grouped]).min() > 10 * np.abs(values[~grouped]).max())
