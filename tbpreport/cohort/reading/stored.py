"""Files that store each column's type: Parquet, Stata, SAS and SPSS."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pyreadstat

from tbpreport.cohort.limits import require_bytes, require_room_to_read
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading.calendars import from_sas, from_spss, from_stata
from tbpreport.cohort.reading.decoding import decode, require_encoding
from tbpreport.cohort.reading.request import Column, NotAColumn, Raw, Request
from tbpreport.cohort.text import Decimals

_BYTES = "ISO-8859-1"  # one character for each byte, so any text can be read and decoded later
Interpreter = Callable[[pd.Series, str, str, Notes], pd.Series]  # values, format and name


def gather(names: Iterable[str], read: Callable[[str, Notes], pd.Series], request: Request) -> Raw:
    """Columns as `read` gives them.

    Their ``attrs`` may hold value "labels", a "label", a duration's "unit", or an unknown "format".
    """
    columns: dict[str, Column] = {}
    attributes: dict[str, dict[str, Any]] = {"labels": {}, "label": {}, "unit": {}, "format": {}}
    for name in names:
        optional = request.is_optional(name)
        try:
            columns[name] = column = read(name, Notes() if optional else request.notes)
        except Exception as error:
            if optional:
                continue
            if request.columns is not None or not isinstance(error, NotAColumn):
                raise
            request.notes.caution("column_left_out", {"column": name}, values={"cause": str(error)})
            continue
        for key, known in attributes.items():
            if value := column.attrs.pop(key, None):
                known[name] = value
        if name in attributes["format"] and not optional and not request.is_categorical(name):
            _note_format(name, attributes["format"][name], column, request.notes)
    rows = pd.RangeIndex(1, max(map(len, columns.values()), default=0) + 1)
    decimals = Decimals(request.decimal)
    return Raw(
        columns,
        rows,
        decimals,
        attributes["labels"],
        False,
        attributes["label"],
        attributes["unit"],
    )


def _note_format(name: str, form: str, column: pd.Series, notes: Notes) -> None:
    if column.nunique() > 2:  # with two values, a quantity and categories come to the same
        notes.caution("unknown_format", {"column": name, "format": form, "flags": notes.flags})


def read_parquet(path: Path, request: Request) -> Raw:
    """Only the wanted columns are loaded. A folder is read as the parts of one table."""
    if path.is_dir():
        from pyarrow.dataset import dataset

        parts = dataset(path, partitioning="hive")
        return _read_arrow(parts.schema, parts.count_rows(), parts.to_table, request)
    with pyarrow.parquet.ParquetFile(path) as file:
        return _read_arrow(file.schema_arrow, file.metadata.num_rows, file.read, request)


def _read_arrow(
    schema: pa.Schema, rows: int, load: Callable[[list[str]], pa.Table], request: Request
) -> Raw:
    ranges = {  # pandas stores an index such as 1, 2, 3 by its ends alone
        index["name"]: range(index["start"], index["stop"], index["step"])
        for index in (schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(index, dict) and index["name"] and index["name"] not in schema.names
    }
    names = [*schema.names, *(name for name in ranges if len(ranges[name]) == rows)]
    stored = {name: names[at] for name, at in request.select(names).items()}
    require_room_to_read(rows, len(stored))
    table = load(list(set(stored.values()) - set(ranges)))
    exact = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}

    def column(name: str, _: Notes) -> pd.Series:
        if stored[name] in ranges:
            return pd.Series(ranges[stored[name]])
        values = table[stored[name]]
        if pa.types.is_nested(values.type):
            raise NotAColumn(
                f"Column {name!r} holds lists or records. Make the part that you need a column of "
                "its own."
            )
        return values.to_pandas(types_mapper=exact.get if values.null_count else None)

    return gather(stored, column, request)


def read_stata(path: Path, request: Request) -> Raw:
    """The extended missing values .a to .z are missing."""
    return _readstat(pyreadstat.read_dta, from_stata, path, request)


def read_sas(path: Path, request: Request) -> Raw:
    """The special missing values .A to .Z and ._ are missing."""
    return _readstat(pyreadstat.read_sas7bdat, from_sas, path, request)


def read_xport(path: Path, request: Request) -> Raw:
    """A transport file states no number of rows, but is made of whole 80-byte records."""
    if path.stat().st_size % 80:
        raise ValueError("it ends in the middle of a record")
    require_bytes(3 * path.stat().st_size, f"Reading {path}")
    return _readstat(pyreadstat.read_xport, from_sas, path, request)


def read_spss(path: Path, request: Request) -> Raw:
    """Values that the file declares as user-missing are missing."""
    portable = path.suffix.lower() == ".por"
    return _readstat(_read_portable if portable else _read_sav, from_spss, path, request)


def _read_sav(path: Path, metadataonly: bool = False, **options: Any) -> Any:
    return pyreadstat.read_sav(  # the header lists user-missing values only if they are to be kept
        path, metadataonly=metadataonly, user_missing=metadataonly, **options
    )


def _read_portable(path: Path, encoding: str | None, **options: Any) -> Any:
    return pyreadstat.read_por(path, **options)  # this form has a character set of its own


def note_user_missing(names: list[str], notes: Notes) -> None:
    """Say that SPSS's own missing codes were applied."""
    if names:
        notes.caution("user_missing", {"columns": names})


def _readstat(
    reader: Callable[..., Any], interpret: Interpreter, path: Path, request: Request
) -> Raw:
    """One label in another encoding stops ReadStat. Each text is then decoded on its own."""
    try:
        return _read_in(request.encoding, reader, interpret, path, request)
    except (UnicodeError, pyreadstat.ReadstatError) as error:
        if not re.search("codec|encoding|character set", str(error)):
            raise
    require_encoding(request.encoding)
    return _read_in(_BYTES, reader, interpret, path, request, as_bytes=True)


def _read_in(
    encoding: str | None,
    reader: Callable[..., Any],
    interpret: Interpreter,
    path: Path,
    request: Request,
    as_bytes: bool = False,
) -> Raw:
    def text(value: Any, notes: Notes | None = None) -> Any:
        undecoded = as_bytes and isinstance(value, str)
        return decode(value.encode(_BYTES), [request.encoding], notes) if undecoded else value

    meta = reader(path, metadataonly=True, encoding=encoding)[1]
    chosen = request.select(list(map(text, meta.column_names)))
    stored = {name: meta.column_names[at] for name, at in chosen.items()}
    require_room_to_read(meta.number_rows or 0, 2 * len(stored))
    frame, full = reader(  # pyreadstat converts few formats, and drops the days of a duration
        path,
        usecols=list(set(stored.values())),
        encoding=encoding,
        disable_datetime_conversion=True,
    )
    if len(frame) < (meta.number_rows or 0):
        raise ValueError(f"it has {len(frame):,} of its {meta.number_rows:,} rows")

    def column(name: str, notes: Notes) -> pd.Series:
        values = frame[stored[name]].copy(deep=False)
        if (kind := full.readstat_variable_types[stored[name]]) != "string":
            if values.dtype == object:  # as whole numbers are when one is missing
                values = values.astype("Int64" if kind.startswith("int") else float)
            form = full.original_variable_types[stored[name]]
            values = values if form in (None, "NULL") else interpret(values, form, name, notes)
        elif as_bytes:
            values = values.map({value: text(value, notes) for value in values.dropna().unique()})
        labels = full.variable_value_labels.get(stored[name], {})
        values.attrs["labels"] = {text(code): text(label, notes) for code, label in labels.items()}
        values.attrs["label"] = text(full.column_names_to_labels.get(stored[name]))
        return values

    checked = [name for name in stored if not request.is_optional(name)]
    note_user_missing([n for n in checked if stored[n] in meta.missing_ranges], request.notes)
    return gather(stored, column, request)
