"""Excel and OpenDocument workbooks."""

from collections.abc import Iterable
from datetime import timedelta
from itertools import chain, compress, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from python_calamine import CalamineWorkbook

from tbpreport.cohort.limits import require_room_to_read
from tbpreport.cohort.reading import layout
from tbpreport.cohort.reading.request import Raw, Request, fold
from tbpreport.cohort.text import Decimals, mark_of

_LAST_ROWS = (65_536, 1_048_576)  # where Excel cuts a longer table short


def read_excel(path: Path, request: Request) -> Raw:
    """Each wanted column as text, since it may mix numbers and words, or else as durations."""
    notes = request.notes
    with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
        sheet = book.get_sheet_by_name(_choose_sheet(book, request))
        require_room_to_read(sheet.height, 2 * sheet.width)
        grid = sheet.to_python(skip_empty_area=False)
    top = [[_text(cell) for cell in row] for row in grid[: layout.TOP_ROWS]]
    at = layout.find_header(top, request)
    margin = sheet.start[1] if sheet.start else 0
    chosen = request.select(top[at][margin:])
    layout.note_title(top, at, notes)
    if len(grid) in _LAST_ROWS:
        notes.caution("sheet_full", counts={"rows": len(grid)})
    body = grid[at + 1 :]
    decimals = Decimals(request.decimal, mark_of(_typed(chain(*body[: layout.TOP_ROWS]))))
    cells = [
        _texts([row[position] for row in body], decimals)
        for position in range(margin, len(top[at]))
    ]
    first = pa.chunked_array([cells[0]])
    keep, rows = layout.patient_rows(first, layout.sparse_rows(cells), at + 2, {}, 0, notes)
    columns = {name: cells[position].filter(keep) for name, position in chosen.items()}
    for name, position in chosen.items():
        own = [row[margin + position] for row in compress(body, keep)]
        if {type(cell) for cell in own if cell != ""} == {timedelta}:
            columns[name] = pd.to_timedelta(pd.Series(own))
    return Raw(columns, rows, decimals)


def _texts(cells: list[Any], decimals: Decimals) -> pa.Array:
    """A column, with its true numbers written with the mark that it will be read by."""
    mark = decimals.given or mark_of(_typed(cells)) or decimals.shows or "."
    return pa.array([_text(cell, mark) for cell in cells], pa.string())


def _typed(cells: Iterable[Any]) -> set[str]:
    """The cells that are stored as text. Only these can show a decimal mark."""
    return {cell for cell in cells if isinstance(cell, str)}


def _text(cell: Any, mark: str = ".") -> str:
    if isinstance(cell, float):
        rounded = abs(cell) >= 1e15 and cell % 10 == 0  # Excel keeps 15 digits of what is typed
        text = np.format_float_scientific(cell, trim="-") if rounded else repr(cell)
        return text.removesuffix(".0").replace(".", mark)
    return str(cell)


def _choose_sheet(book: CalamineWorkbook, request: Request) -> str:
    def fits(name: str) -> bool | None:
        if not (sheet := book.get_sheet_by_name(name)).height:
            return None
        return any(request.wanted <= set(map(fold, row)) for row in islice(sheet.iter_rows(), 50))

    return layout.choose_table(book.sheet_names, fits, request, workbook=True)
