"""CSV, TSV and other delimited text, plain or gzipped."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tbpreport.cohort.limits import require_bytes, require_room_to_read
from tbpreport.cohort.reading import layout
from tbpreport.cohort.reading.decoding import TextFile, scan
from tbpreport.cohort.reading.request import Raw, Request, fold
from tbpreport.cohort.text import LATE_QUOTES, Decimals, mark_of
from tbpreport.errors import InputError

_SEPARATORS = "\t;|,"  # a tie goes to the earlier, since commas also occur within numbers
_SPACED_NAMES = re.compile(r'("[^"\r\n]*" )+"[^"\r\n]*"[\r\n]')  # as R's write.table has them
_LINE_END = re.compile(r"\r\n?|\n")


def read_delimited(path: Path, request: Request) -> Raw:
    """Every wanted column as text."""
    notes = request.notes
    text = scan(path, request.encoding, notes, request.lenient)
    separator = _separator(text.top, request)
    top, lines = _top_rows(text.top, separator, request.lenient)
    at = layout.find_header(top, request)
    below = [row for row in top[at + 1 :] if layout.filled(row)]
    header = _match_width(top[at], below)
    if len(header) == 1 and len(request.wanted) > 1:
        raise InputError(
            f"{path} seems to have one column only. Name its separator, as in "
            f"{notes.option('separator', 'space' if ' ' in header[0].strip() else ';')}."
        )
    chosen = request.select(header)
    typed = _LINE_END.split(text.top, lines[at] + 1)[lines[at] - 1 : lines[at] + 1]
    if layout.has_row_names(top[at], below, typed, separator, notes):
        header, chosen = ["", *top[at]], {name: place + 1 for name, place in chosen.items()}
    layout.note_title(top, at, notes)
    require_room_to_read(text.lines - min(text.lines, lines[at]), len(chosen))
    if not below and len(top) < layout.TOP_ROWS:
        raise InputError(f"{path} is empty: it has column names but no rows. Export it again.")
    body = _Body(separator, len(header), {0, *chosen.values()}, at + 2, lines[at], request)
    body.read(body.tidied(text) if request.lenient else text.open(), text.quoted)
    keep, rows = layout.patient_rows(
        body.column(0), np.concatenate(body.sparse), at + 2, body.ragged, len(header), notes
    )
    columns = {name: body.column(position) for name, position in chosen.items()}
    if not keep.all():
        columns = {name: column.filter(keep) for name, column in columns.items()}
    checked = [place for name, place in chosen.items() if not request.is_optional(name)]
    by_line = text.lines <= at + 1 + len(keep) + len(body.ragged)
    return Raw(columns, rows, _decimals(below, checked, separator, request), by_line=by_line)


def _decimals(
    rows: list[list[str]], wanted: list[int], separator: str, request: Request
) -> Decimals:
    """Between commas, "1,2" may be a list. It casts doubt only if it is in a wanted column."""
    shows = mark_of(cell for row in rows for cell in row)
    if separator == shows == ",":
        cells = (row[place] for row in rows for place in wanted if place < len(row))
        return Decimals(request.decimal, doubtful=mark_of(cells) == ",")
    return Decimals(request.decimal, shows, doubtful=separator == ";")


def _top_rows(top: str, separator: str, lenient: bool = False) -> tuple[list[list[str]], list[int]]:
    """The first rows, and the line on which each ends."""
    reader = csv.reader(
        io.StringIO(top, newline=""),
        delimiter=separator,
        skipinitialspace=lenient and separator != " ",
    )
    rows, lines = [], []
    with suppress(csv.Error):  # a quotation mark left open, which is reported with its row later
        for row in islice(reader, layout.TOP_ROWS):
            rows.append([re.sub(LATE_QUOTES, r"\1", own) if '"' in own else own for own in row])
            lines.append(reader.line_num)
    return rows, lines


def _separator(top: str, request: Request) -> str:
    """The one that brings out the wanted names, and gives most rows the same width."""
    if request.separator is not None:
        given = {"tab": "\t", "\\t": "\t", "space": " "}.get(request.separator, request.separator)
        if len(given.encode()) != 1 or given in '"\r\n':
            raise InputError(f"The separator is {given!r}. Give one character, 'tab' or 'space'.")
        return given
    if _SPACED_NAMES.match(top):
        return " "

    def score(separator: str) -> tuple[int, float]:
        rows = [row for row in _top_rows(top, separator)[0] if layout.filled(row)]
        if not rows:
            return 0, 0
        named = max(len(request.wanted.intersection(map(fold, row))) for row in rows[:50])
        width, count = Counter(map(len, rows)).most_common(1)[0]
        return named, (width > 1) * count / len(rows)

    best = max(_SEPARATORS, key=score)
    (named, even), spaced = score(best), score(" ")  # names and values may hold spaces too
    return " " if spaced[0] > max(named, 1) or (not even and spaced >= (named, 1)) else best


def _match_width(header: list[str], rows: list[list[str]]) -> list[str]:
    """Allow for a separator that ends only the header, or every row but the header."""
    width = Counter(map(len, rows or [header])).most_common(1)[0][0]
    shared = min(width, len(header))
    if any(layout.filled(row[shared:]) for row in [header, *rows]):
        return header
    return header[:width] + [""] * (width - len(header))


class _Body:
    """The rows below the header, read a block at a time so that only wanted columns are kept."""

    def __init__(
        self, separator: str, width: int, wanted: set[int], start: int, skip: int, request: Request
    ) -> None:
        self.separator, self.width, self.start, self.skip = separator, width, start, skip
        self.notes = request.notes
        self.chunks: dict[int, list[pa.Array]] = {position: [] for position in wanted}
        self.sparse = [np.empty(0, np.intp)]
        self.ragged: dict[int, list[str]] = {}
        self.broken: list[int] = []

    def column(self, position: int) -> pa.ChunkedArray:
        return pa.chunked_array(self.chunks[position], pa.string())

    def tidied(self, text: TextFile) -> pa.NativeFile:
        """The text without stray bytes, spaces before quotes, or separators after a whole row."""
        require_bytes(10 * text.size, f"Reading {text.path}")
        source, sink = io.StringIO("".join(text.decoded()), newline=None), io.StringIO()
        sink.writelines(islice(source, self.skip))
        reader = csv.reader(
            source, delimiter=self.separator, skipinitialspace=self.separator != " ", strict=True
        )
        csv.writer(sink, delimiter=self.separator).writerows(self._trimmed(reader))
        return pa.BufferReader(sink.getvalue().encode())

    def _trimmed(self, rows: Iterable[list[str]]) -> Iterator[list[str]]:
        number = self.start
        try:
            for row in rows:
                yield row if layout.filled(row[self.width :]) else row[: self.width]
                number += 1
        except csv.Error:
            raise InputError(
                f"A quotation mark in row {number} is out of place. Close or remove it."
            ) from None

    def read(self, source: pa.NativeFile, quoted: bool) -> None:
        names, done = [str(position) for position in range(self.width)], 0
        options = (
            pa.csv.ReadOptions(
                column_names=names, skip_rows=self.skip, use_threads=False, block_size=1 << 23
            ),
            pa.csv.ParseOptions(
                delimiter=self.separator,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
                invalid_row_handler=self._set_aside,
            ),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
        try:
            with pa.csv.open_csv(source, *options) as batches:
                for batch in batches:
                    if quoted:
                        self._refuse_open_quote(batch, done)
                    self.sparse.append(done + layout.sparse_rows(batch.columns))
                    for position, chunks in self.chunks.items():
                        chunks.append(batch.column(position))
                    done += len(batch)
        except pa.ArrowInvalid:
            if not self.broken:
                raise
            row = self.broken[0]
            raise layout.ragged_error(row, len(self.ragged[row]), self.width, self.notes) from None

    def _set_aside(self, row: pa.csv.InvalidRow) -> str:
        number = row.number - self.skip + self.start - 1
        self.ragged[number] = (_top_rows(row.text, self.separator)[0] or [[row.text]])[0]
        if layout.filled(self.ragged[number]):
            self.broken.append(number)
        return "error" if len(self.broken) > layout.FOOTER_ROWS else "skip"

    def _refuse_open_quote(self, batch: pa.RecordBatch, done: int) -> None:
        """An open quotation mark can swallow whole rows and leave the number of fields right."""
        whole_row = rf"\n([^\n]*\x{ord(self.separator):02x}){{{min(self.width - 1, 100)}}}"
        for column in batch.columns:
            if b"\n" in (column.buffers()[2] or pa.py_buffer(b"")).to_pybytes():
                at = pc.index(pc.match_substring_regex(column, whole_row), True).as_py()
                if at >= 0:
                    raise InputError(
                        f"A quotation mark in row {self.start + done + at} is not closed, so the "
                        "rows after it run into one value. Close or remove it."
                    )
