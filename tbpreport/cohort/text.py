"""From a column of text to categories, or to numbers with a decimal point or a decimal comma."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tbpreport.cohort.notes import Notes, first_few
from tbpreport.errors import InputError
from tbpreport.wording.formats import counted

YES, NO = ("yes", "y", "true", "t"), ("no", "n", "false", "f")
MANY_LEVELS = 20
LATE_QUOTES = r'^ +"(.*)" *$'  # a CSV parser keeps quotation marks that follow a space

_MISSING = r"|na|n/a|n\.a\.?|#n/a|#na|<na>|-?nan|nat|null|#null!|\\n|missing|\.|\?"
_MISSING_NUMBER = r"none|-+|–|—|\.\.+|\.[a-z_]"  # among words, these may be true categories
_WITH_UNIT = r"[<>≤≥~$€£]?\s*[+-]?\d[\d.,]*\s*[%$€£]|[$€£]\s*\d[\d.,]*|\d[\d.,]* [\pL/²]{1,8}"
_PADDED = r"0\d+"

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


def as_text(column: pd.Series) -> pa.Array:
    """Any column's values as text, with nulls where they are missing."""
    return pa.array(column.astype("string"), pa.large_string(), from_pandas=True)


def as_typed(texts: pa.Array | pa.ChunkedArray) -> pd.Categorical:
    """Categories in order of appearance, with no checks. This is quick for identifiers too."""
    levels, codes = distinct(texts)
    kept = ~matches(levels, _MISSING)
    recode = np.where(kept, np.cumsum(kept) - 1, -1)
    return pd.Categorical.from_codes(recode[codes], pd.Index(levels.filter(kept).to_pandas()))


def folded(texts: pa.Array) -> pa.Array:
    """The texts without their letter case, and with one space for any run of spaces."""
    lower = pc.utf8_lower(pc.replace_substring_regex(texts, r"[\s\p{Z}]+", " "))
    return pc.utf8_normalize(lower, "NFKC")


def from_text(
    texts: pa.Array | pa.ChunkedArray,
    name: str,
    rows: pd.Index,
    notes: Notes,
    decimals: Decimals | None = None,
    *,
    categorical: bool = False,
    stored: bool = False,
) -> NDArray[np.float64] | pd.Categorical:
    """Numbers if every value is one, and categories if most are words.

    A mixture is refused, unless its file has types and `stored` the column as text.
    """
    decimals = decimals or Decimals()
    if not categorical and (quick := plain_numbers(texts, decimals.expected)) is not None:
        return quick
    levels, codes = distinct(texts)
    counts = np.bincount(codes, minlength=len(levels))

    def place(level: int) -> Occurrence:
        return Occurrence(levels[level].as_py(), rows[int((codes == level).argmax())])

    valid = readable(levels)
    number, missing = valid["."] | valid[","], matches(levels, _MISSING)
    absent = missing | matches(levels, _MISSING_NUMBER)
    word = ~number & ~absent
    if not categorical and not stored:
        _refuse_mixture(levels, counts, number, word, name, place, notes)
    if not word.any() and number.any():
        missing = absent
        _note_missing(levels, counts, matches(levels, "none|-+|–|—"), name, notes)
        if not categorical and not _padded_codes(levels, name, notes):
            kept, values = np.flatnonzero(number), np.full(len(levels), np.nan)
            values[kept] = to_numbers(
                levels.take(kept), name, lambda at: place(kept[at]), decimals, notes
            )
            return values[codes]
    else:
        if number.any() and not categorical:
            notes.caution("numbers_among_words", {"column": name})
        _note_missing(levels, counts, missing & matches(levels, "na|missing"), name, notes)
        if (~missing & matches(levels, "none")).any() and not categorical:
            notes.caution("none_is_category", {"column": name}, values={"level": "None"})
    return _categories(levels, codes, counts, missing, name, notes, declared=categorical)


def plain_numbers(
    texts: pa.Array | pa.ChunkedArray, mark: str | None
) -> NDArray[np.float64] | None:
    """The quick way for a clean column of numbers, or None."""
    if len(texts) > 2000 and plain_numbers(texts[:1000], mark) is None:
        return None
    if mark != "." and pc.any(pc.match_substring(texts, ".")).as_py():
        return None
    blank = pc.is_in(texts, pa.array(["", "NA"], texts.type))
    if pc.any(blank).as_py():
        texts = pc.if_else(blank, None, texts)
    if mark == ",":
        texts = pc.replace_substring(texts, ",", ".")
    with suppress(pa.ArrowInvalid):
        values = pc.cast(texts, pa.float64()).to_numpy(zero_copy_only=False)
        zero_first = pc.and_(pc.starts_with(texts, "0"), pc.greater(pc.binary_length(texts), 1))
        if not pc.any(pc.and_not(zero_first, pc.starts_with(texts, "0."))).as_py():
            return values
    return None


def distinct(texts: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.integer]]:
    """The distinct texts, trimmed and in order of appearance, and each row's place among them."""
    encoded = pc.dictionary_encode(pc.fill_null(pc.cast(texts, pa.large_string()), ""))
    if isinstance(encoded, pa.ChunkedArray):
        encoded = encoded.combine_chunks()
    texts = pc.replace_substring_regex(encoded.dictionary, LATE_QUOTES, r"\1")
    trimmed = pc.dictionary_encode(pc.utf8_trim_whitespace(texts))
    return trimmed.dictionary, trimmed.indices.to_numpy()[encoded.indices.to_numpy()]


def _refuse_mixture(
    levels: pa.Array,
    counts: NDArray[np.integer],
    number: NDArray[np.bool_],
    word: NDArray[np.bool_],
    name: str,
    place: Callable[[int], Occurrence],
    notes: Notes,
) -> None:
    if not word.any():
        return
    words = int(counts[word].sum())
    if counts[number].sum() >= words or number.sum() > max(MANY_LEVELS, int(word.sum())):
        raise InputError(
            f"Column {name!r} holds numbers, but has {place(int(word.argmax()))} "
            f"({counted(words, 'such cell')} in all). Correct it. If it means that the value is "
            f"missing, {notes.declare_missing(levels[int(word.argmax())].as_py()[:60])}. If the "
            f"column holds categories, {notes.declare_category(name)}."
        )
    unit = matches(levels, _WITH_UNIT)
    if unit.sum() > max(MANY_LEVELS / 2, word.sum() / 2) or matches(levels, r"[-\d.,]+ ?%").all():
        raise InputError(
            f"Column {name!r} has numbers with a unit or a percent sign, such as "
            f"{place(int(unit.argmax()))}. Write plain numbers, with 5% as 0.05. If the column "
            f"holds categories, {notes.declare_category(name)}."
        )


def _padded_codes(levels: pa.Array, name: str, notes: Notes) -> bool:
    if not matches(levels, _PADDED).any() or matches(levels, r".*\d[.,]\d.*").any():
        return False
    notes.caution("leading_zeros", {"column": name})
    return True


def _note_missing(
    levels: pa.Array, counts: NDArray, doubtful: NDArray[np.bool_], name: str, notes: Notes
) -> None:
    if doubtful.any():
        notes.caution(
            "read_as_missing",
            {"column": name, "kind": "text"},
            counts={"rows": int(counts[doubtful].sum())},
            values={"spellings": first_few(levels.filter(doubtful).to_pylist())},
        )


def _categories(
    levels: pa.Array,
    codes: NDArray[np.integer],
    counts: NDArray[np.integer],
    missing: NDArray[np.bool_],
    name: str,
    notes: Notes,
    *,
    declared: bool,
) -> pd.Categorical:
    """Sorted categories. Spellings that differ in case or spacing become the commonest one."""
    kept = np.flatnonzero(~missing)
    kept = kept[np.argsort(-counts[kept], kind="stable")]
    spelt = levels.take(kept)
    plain = folded(spelt)
    group = pc.dictionary_encode(spelt if declared else plain).indices.to_numpy()
    first = np.unique(group, return_index=True)[1]
    if len(first) < len(kept):
        merged = spelt.take(np.setdiff1d(np.arange(len(kept)), first)[:7]).to_pylist()
        notes.caution(
            "spellings_merged", {"column": name, "flags": notes.flags}, values={"spellings": merged}
        )
    keys = plain.take(first)
    if matches(keys, r"-?\d+(\.\d+)?").all():
        keys = pc.cast(keys, pa.float64())
    order = pc.sort_indices(keys).to_numpy()
    recode = np.full(len(levels), -1, np.int32)
    recode[kept] = np.argsort(order)[group]
    return pd.Categorical.from_codes(recode[codes], pd.Index(spelt.take(first[order]).to_pandas()))


def matches(texts: pa.Array, pattern: str) -> NDArray[np.bool_]:
    """Which of the texts match the whole of a regular expression, in any letter case."""
    matched = pc.match_substring_regex(texts, f"^(?:{pattern})$", ignore_case=True)
    return matched.to_numpy(zero_copy_only=False)


def readable(texts: pa.Array) -> dict[str, NDArray[np.bool_]]:
    """For each decimal mark, which of the texts are numbers if that is the mark."""
    valid = {}
    for mark, other in _OTHER.items():
        whole = rf"(\d+|[1-9]\d{{0,2}}(([{other}]|{_GROUPING})\d{{3}})+)"
        number = rf"({whole}([{mark}]\d*)?|[{mark}]\d+)(e[+-]?\d+)?"
        valid[mark] = matches(texts, rf"[+−-]?({number}|inf|infinity)")
    return valid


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
