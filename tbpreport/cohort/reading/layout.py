"""Where the table lies in a file: its sheet, titles, header, row names, empty rows and footers."""

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading.request import Request, fold
from tbpreport.errors import InputError, suggest
from tbpreport.wording.formats import counted, examples

TOP_ROWS = 200  # the header is looked for among these
FOOTER_ROWS = 20

_NUMBER = re.compile(r"[+-]?[.,]?\d[\d.,]*(e[+-]?\d+)?", re.IGNORECASE)
_SUMMARY = re.compile(r"((grand |sub)?totals?|sum|mean|average|median|count)( \(.*\))?:?")
_NOTE = re.compile(
    r"[#*©†]|\(?\d+ (rows?|records?|patients)\b|n ?= ?\d|"
    r"(sources?|notes?|totals?|exported|generated|created|printed|end of|confidential)\b"
)

_IDENTIFIER = re.compile(
    r"(.*[\W_])?(id|no|nr|num|number|key)|id[\W_].*|(p|e|s|u|pat|pt|usubj|subj)id|seqn|obs|index|"
    r"(patient|subject|participant|person|case|record|study|row|serial)(id|no|nr)?"
)


def filled(row: Iterable[str]) -> list[str]:
    """The cells that are not empty."""
    return [text for cell in row if (text := cell.strip())]


def choose_table(
    names: Sequence[str], fits: Callable[[str], bool | None], request: Request, *, workbook: bool
) -> str:
    """The sheet or data frame that was asked for, or the only one that can hold the cohort.

    `fits` says whether one has every wanted column, and gives None if it is empty.
    """
    noun = "sheet" if workbook else "data frame"
    if request.sheet is not None:
        asked = str(request.sheet)
        known = {str(at + 1): name for at, name in enumerate(names)} | {fold(n): n for n in names}
        if fold(asked) not in known:
            raise InputError(f"There is no {noun} {asked!r}. {suggest(asked, names)}")
        return asked if asked in names else known[fold(asked)]
    if len(names) == 1:
        return names[0]
    headed = {name: has_columns for name in names if (has_columns := fits(name)) is not None}
    if len(headed) <= 1:
        return next(iter(headed), names[0])
    fitting = [name for name in headed if headed[name]]
    if len(fitting) != 1 or not request.wanted:
        raise InputError(
            f"The file has several {noun}s ({examples(headed)}). Say which holds the cohort, as "
            f"in {request.notes.option('sheet', (fitting or list(headed))[0])}."
        )
    request.notes.caution("sheet_chosen", {"name": fitting[0], "workbook": workbook})
    return fitting[0]


def find_header(rows: Sequence[Sequence[str]], request: Request) -> int:
    """The header's position: the row with most of the wanted names, or the first full one."""
    named = [len(request.wanted.intersection(map(fold, row))) for row in rows[:50]]
    if max(named, default=0) >= 2:
        return named.index(max(named))
    sizes = [len(filled(row)) for row in rows]
    if not any(sizes):
        raise InputError("The file is empty. Export the cohort again.")
    usual = float(np.median([size for size in sizes if size]))
    at = next(at for at, size in enumerate(sizes) if size >= usual - 1 and size > usual / 2)
    for later in range(at + 1, min(at + 10, len(rows) - 1)):  # a title may be nearly as wide
        if sizes[later] > sizes[at] and not any(map(_NUMBER.fullmatch, filled(rows[later]))):
            at = later if not sizes[later - 1] or len(rows[later]) > len(rows[at]) else at
    if sum(bool(_NUMBER.fullmatch(cell)) for cell in filled(rows[at])) > sizes[at] / 2:
        raise InputError(
            f"Row {at + 1} should hold the column names, but holds numbers. Add a header row."
        )
    return at


def note_title(rows: Sequence[Sequence[str]], header: int, notes: Notes) -> None:
    """Say so if rows above the header were passed over."""
    if titles := sum(bool(filled(row)) for row in rows[:header]):
        notes.caution("title_rows", {"header": header + 1, "titles": titles})


def sparse_rows(cells: Sequence[pa.Array]) -> NDArray[np.intp]:
    """The positions of rows that are empty beyond their first cell."""
    rows = None
    for column in cells[:0:-1] or cells:
        texts = column if rows is None else column.take(rows)
        blank = pc.or_(pc.equal(texts, ""), pc.utf8_is_space(texts)).to_numpy(zero_copy_only=False)
        rows = np.flatnonzero(blank) if rows is None else rows[blank]
        if not len(rows):
            break
    assert rows is not None
    return rows


def patient_rows(
    first: pa.ChunkedArray,
    sparse: NDArray[np.intp],
    start: int,
    ragged: Mapping[int, Sequence[str]],
    width: int,
    notes: Notes,
) -> tuple[NDArray[np.bool_], pd.Index]:
    """Which rows are patients, and their numbers in the file.

    `first` is the first column of the rows that have `width` cells, from row `start` on, and
    `sparse` is as from `sparse_rows`. `ragged` holds all other rows by their number.
    """
    numbers = np.arange(start, start + len(first) + len(ragged))
    numbers = np.delete(numbers, np.array(list(ragged), int) - start)
    keep = np.ones(len(first), bool)
    blank = pc.equal(pc.utf8_trim_whitespace(first.take(sparse)), "").to_numpy()
    keep[sparse[blank]] = False
    odd = {number: " ".join(filled(row)) for number, row in ragged.items() if filled(row)}
    tail = {int(numbers[at]): int(at) for at in np.flatnonzero(keep)[-FOOTER_ROWS - 1 :]}
    last = sorted([*tail, *odd])[-FOOTER_ROWS - 1 :]
    footer: list[int] = []
    for before, number in reversed(list(itertools.pairwise(last))):
        if number in odd:
            text, alone = odd[number], not any(map(_NUMBER.fullmatch, filled(ragged[number])))
        else:
            text, alone = first[tail[number]].as_py(), tail[number] in sparse
        apart = number > before + 1 and " " in text.strip()
        is_note = (alone or number in odd) and _NOTE.match(fold(text))
        if not (is_note or (alone and apart) or _is_summary(text, first)):
            break
        footer.append(number)
    if broken := sorted(set(odd) - set(footer)):
        raise ragged_error(broken[0], len(ragged[broken[0]]), width, notes)
    if footer:
        keep[[tail[number] for number in footer if number in tail]] = False
        notes.caution("footer_rows", counts={"rows": len(footer)}, values={"row": footer[-1]})
    return keep, pd.Index(numbers[keep])


def _is_summary(text: str, first: pa.ChunkedArray) -> bool:
    return bool(_SUMMARY.fullmatch(fold(text))) and pc.sum(pc.equal(first, text)).as_py() <= 1


def ragged_error(row: int, cells: int, width: int, notes: Notes) -> InputError:
    """The refusal of a row that does not match the header."""
    cause = (
        "A value may hold the separator without quotes around it"
        if cells > width
        else "The file may be cut short, or a quotation mark left open"
    )
    return InputError(
        f"Row {row} has {counted(cells, 'field')}, but the header has {width}. {cause}. Correct "
        f"or remove the row. If the separator is wrong, give {notes.option('separator', ';')} "
        "or the like."
    )


def has_row_names(
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
    lines: Sequence[str],
    separator: str,
    notes: Notes,
) -> bool:
    """Whether the filled `rows` start with names. `lines` are the header and a row as typed.

    R's write.table starts each row with its name, and gives that column no header. A header that
    has lost a name is as short, and to mistake it would shift columns. So rows are taken to have
    names only on evidence, and the user is told.
    """
    if not rows or 2 * sum(len(row) == len(header) + 1 for row in rows) <= len(rows):
        return False
    rows = [row for row in rows if len(row) == len(header) + 1]
    names, quoted = [row[0] for row in rows], _quoted_as_by_r(lines, separator)
    counting = names in ([str(at + start) for at in range(len(rows))] for start in (0, 1))
    if quoted:  # write.csv never leaves a header short, so with commas names must be numbers
        numbered = "".join(names).isdigit()
        evident = len(set(names)) == len(names) and (separator in "\t " or numbered)
    else:  # between commas, the extra field may come from a decimal comma
        evident = counting and separator != ","
    if _IDENTIFIER.fullmatch(fold(header[0])):  # this may be the first column's own name
        evident = evident and _are_identifiers([row[1] for row in rows])
    if not any(row[-1].strip() for row in rows):
        if not (evident and quoted and counting):
            return False  # a separator ends each row
        evident = False
    if evident:
        notes.caution("row_names")
        return True
    raise InputError(
        f"The rows have {len(header) + 1} fields, but the header has {len(header)}. Add the name "
        "that it lacks, or put quotes around values that hold the separator. If the first field "
        "holds R's row names, write the file with row.names = FALSE."
    )


def _are_identifiers(cells: Sequence[str]) -> bool:
    measured = any(re.fullmatch(r"-?\d*[.,]\d+", cell) for cell in cells)
    return len(set(cells)) == len(cells) and not measured


def _quoted_as_by_r(lines: Sequence[str], separator: str) -> bool:
    """R quotes the header, row names and text, but never a number."""
    header, row = ([cell.startswith('"') for cell in line.split(separator)] for line in lines)
    return header[0] and lines[0].endswith('"') and row[0] and not all(row)
