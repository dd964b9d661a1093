"""From a column of text to numbers or categories."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tbpreport.cohort.notes import Notes, first_few
from tbpreport.cohort.numerals import Decimals, Occurrence, matches, readable, to_numbers
from tbpreport.errors import InputError
from tbpreport.wording.formats import counted

YES, NO = ("yes", "y", "true", "t"), ("no", "n", "false", "f")
MANY_LEVELS = 20
LATE_QUOTES = r'^ +"(.*)" *$'  # a CSV parser keeps quotation marks that follow a space

_MISSING = r"|na|n/a|n\.a\.?|#n/a|#na|<na>|-?nan|nat|null|#null!|\\n|missing|\.|\?"
_MISSING_NUMBER = r"none|-+|–|—|\.\.+|\.[a-z_]"  # among words, these may be true categories
_WITH_UNIT = r"[<>≤≥~$€£]?\s*[+-]?\d[\d.,]*\s*[%$€£]|[$€£]\s*\d[\d.,]*|\d[\d.,]* [\pL/²]{1,8}"
_PADDED = r"0\d+"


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
