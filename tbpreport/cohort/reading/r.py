"""R's data frames, from saveRDS or save, as rdata parses them.

Only wanted columns are converted, so no other can stand in the way.
"""

import bz2
import gzip
import lzma
import re
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tbpreport.cohort.coding import SECONDS
from tbpreport.cohort.limits import require_bytes, require_room_to_read
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading import calendars
from tbpreport.cohort.reading.decoding import decode, require_encoding
from tbpreport.cohort.reading.layout import choose_table
from tbpreport.cohort.reading.request import NotAColumn, Raw, Request, fold
from tbpreport.cohort.reading.stored import gather, note_user_missing
from tbpreport.errors import InputError

_COMPRESSIONS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"\x28\xb5\x2f\xfd": lambda data: pa.input_stream(pa.py_buffer(data), "zstd").read(),
}
_MARKS = {4: "cp1252", 8: "utf-8"}  # on a string; R itself takes latin1 for Windows-1252
_STRINGS, _TWO_WORDS = 16, struct.Struct(">ii")

_PLAIN = {  # classes whose numbers are what they seem
    "AsIs", "array", "avector", "double", "impute", "integer", "labelled", "logical", "matrix",
    "numeric", "pseries", "table", "ts", "vctrs_vctr", "xtabs", "haven_labelled",
    "haven_labelled_spss", "labelled_spss", "psw", "causal_wts",
}  # fmt: skip
_FORMATS = {  # haven converts only the commonest, and keeps the format of the others
    "format.stata": calendars.from_stata,
    "format.sas": calendars.from_sas,
    "format.spss": calendars.from_spss,
}


@dataclass(frozen=True)
class RObject:
    """A `node` of rdata's parse tree. `encoding` is that of strings which carry no mark."""

    node: Any
    encoding: str | None

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "RObject"]:
        return replace(self, node=self.node.attributes).pairs() if self.node.attributes else {}

    def pairs(self) -> dict[str, "RObject"]:
        """A pairlist's members by name."""
        members, node = {}, self.node
        while node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            member, node = node.value
            members[decode(symbol.value.value, [self.encoding])] = replace(self, node=member)
        return members

    def members(self) -> list["RObject"]:
        return [replace(self, node=node) for node in self.node.value]

    def texts(self, notes: Notes | None = None) -> list[str | None]:
        """A character vector, with None for NA."""

        @cache
        def text(flags: int, data: bytes | None) -> str | None:
            encodings = [_MARKS.get(flags & sum(_MARKS)), self.encoding]
            return None if data is None else decode(data, encodings, notes)

        return [text(flags, data) for flags, data in self._strings()]

    def only(self, at: int) -> "RObject":
        """One element of a character vector."""
        elements = list(self._strings())[at : at + 1]
        return replace(self, node=replace(self.node, value=lambda: elements))

    def _strings(self) -> Iterator[tuple[int, bytes | None]]:
        value = self.node.value
        return value() if callable(value) else ((string.info.gp, string.value) for string in value)

    def words(self, attribute: str, notes: Notes | None = None) -> list[Any]:
        """An attribute that is a character vector, if it is there."""
        vector = self.attributes.get(attribute)
        return vector.texts(notes) if vector and vector.kind == "STR" else []

    def is_frame(self) -> bool:
        return self.kind == "VEC" and "data.frame" in self.words("class")


def parse(data: bytes, encoding: str | None) -> RObject:
    """What saveRDS or save wrote, with any compression."""
    import rdata  # slow to import, as it brings in xarray

    for signature, decompress in _COMPRESSIONS.items():
        if data.startswith(signature):
            data = decompress(data)
    start = 5 if data.startswith(b"RDX") else 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that the kind of file was told from its content
        usual = data.startswith(b"X\n", start)
        compact = {**rdata.parser.DEFAULT_ALTREP_MAP, b"compact_intseq": _sequence}
        if usual:
            parsed = _parse_lazily(data, start + 2, compact)
        else:
            parsed = rdata.parser.parse_data(data, altrep_constructor_dict=compact)
    return RObject(parsed.object, encoding or parsed.extra.encoding)


def _sequence(state: Any) -> tuple[Any, Any]:
    """R stores n:1 by its ends. rdata drops the last two values of a sequence that falls."""
    from rdata.parser import DEFAULT_ALTREP_MAP

    length, first, step = state.value
    info, _ = DEFAULT_ALTREP_MAP[b"compact_intseq"](state)
    return info, (first + step * np.arange(length)).astype(np.int32)


def _parse_lazily(data: bytes, start: int, compact: Any) -> Any:
    """rdata takes 15 µs for each string. Here a vector of them is passed over until it is wanted.

    Its node's value is then a function that yields them.
    """
    from rdata.parser import _parser, _xdr

    bytecode = {kind.value for kind in _parser.BYTECODE_SPECIAL_SET}  # whose type is already read

    def strings(at: int, count: int) -> Iterator[tuple[int, bytes | None]]:
        for _ in range(count):
            flags, size = _TWO_WORDS.unpack_from(data, at)
            at += 8 + max(size, 0)
            yield flags >> 12, None if size < 0 else data[at - size : at]

    class Parser(_xdr.ParserXDR):
        def parse_R_object(self, *context: Any, **more: Any) -> Any:
            first, unpack = self.file.tell(), _TWO_WORDS.unpack_from
            if data[first + 3] != _STRINGS or more.get("info_int") in bytecode:
                return super().parse_R_object(*context, **more)
            (flags, count), at = unpack(data, first), first + 8
            for _ in range(count):
                size = unpack(data, at)[1]
                at += 8 + size if size > 0 else 8
            self.file.seek(at)
            info = _parser.parse_r_object_info(flags)
            attributes = self.parse_R_object(*context) if info.attributes else None
            return _parser.RObject(info, partial(strings, first + 8, count), attributes)

    whole: Any = data
    parser = Parser(whole, expand_altrep=True, altrep_constructor_dict=compact)
    parser.file.seek(start)
    parsed = parser.parse_all()
    parser.check_complete()
    return parsed


def read_r(path: Path, request: Request) -> Raw:
    """A data frame, tibble or data.table. Among several, `sheet` chooses."""
    frame = _choose_frame(_load(path, request), path, request)
    members, chosen = frame.members(), request.select(frame.words("names"))

    def column(name: str, notes: Notes) -> pd.Series:
        values = _column(_with_own_attributes(frame, members, chosen[name]), name, notes)
        values.attrs["label"] = _label(frame, members, chosen[name])
        return values

    raw = gather(chosen, column, request)
    require_room_to_read(len(raw.rows), len(raw.columns))
    return raw


def _with_own_attributes(frame: RObject, members: list[RObject], at: int) -> RObject:
    """foreign keeps Stata's value labels and formats on the data frame, by position.

    They outlast a column that is added, but lose their places if one is removed.
    """
    vector, formats, sets = members[at], frame.words("formats"), frame.words("val.labels")
    if at < len(formats) == len(sets) <= len(members):
        vector.attributes.setdefault("format.stata", frame.attributes["formats"].only(at))
        if (table := frame.attributes.get("label.table")) and sets[at] in table.words("names"):
            labels = table.members()[table.words("names").index(sets[at])]
            vector.attributes.setdefault("labels", labels)
    return vector


def _label(frame: RObject, members: list[RObject], at: int) -> str:
    """haven and Hmisc keep it on the column, Hmisc with its units; foreign on the data frame."""
    vector, shared = members[at], frame.words("var.labels") or frame.words("variable.labels")
    own = vector.words("label") or (shared[at:] if len(shared) == len(members) else [])
    label, units = (next(iter(texts), None) or "" for texts in (own, vector.words("units")))
    if units and "difftime" not in vector.words("class"):
        label = label or frame.words("names")[at]
    return f"{label} ({units})" if label and units and units not in label else label


def _load(path: Path, request: Request) -> RObject:
    require_encoding(request.encoding)
    require_bytes(10 * path.stat().st_size, f"Reading {path}")
    try:
        return parse(path.read_bytes(), request.encoding)
    except (NotImplementedError, ValueError, RecursionError) as error:
        if not re.search("RObjectType|recursion", str(error)):
            raise
        raise InputError(
            f"{path} holds R objects that cannot be read, such as some models or raw vectors, "
            "or is damaged. Save the data frame alone with saveRDS, with only the columns you need."
        ) from None


def _choose_frame(saved: RObject, path: Path, request: Request) -> RObject:
    if saved.is_frame():
        if request.sheet is not None:
            raise InputError(f"{path} holds one data frame and no sheets. Leave the sheet out.")
        return saved
    frames = {name: member for name, member in saved.pairs().items() if member.is_frame()}
    if not frames:
        raise InputError(f"{path} does not hold a data frame. Save one with saveRDS.")

    def fits(name: str) -> bool:
        return request.wanted <= set(map(fold, frames[name].words("names")))

    return frames[choose_table(list(frames), fits, request, workbook=False)]


def _column(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """One value for each row. scale() and predict() give a matrix or a frame of one column."""
    if vector.is_frame() and len(vector.node.value) == 1:
        return _column(vector.members()[0], name, notes)
    _require_vector(vector, name)
    classes = vector.words("class")
    for known, convert in _CLASSES.items():
        if known in classes:
            return convert(vector, name, notes)
    if vector.kind != "STR" and (unknown := [kind for kind in classes if kind not in _PLAIN]):
        raise NotAColumn(
            f"Column {name!r} is of the class {unknown[0]!r}, and what its numbers count is not "
            "known. In R, convert it with as.numeric, as.Date or as.difftime."
        )
    values = _labelled(vector, name, notes)
    for attribute, interpret in _FORMATS.items():
        if vector.kind != "STR" and "labels" not in values.attrs and vector.words(attribute):
            return interpret(values, vector.words(attribute)[0], name, notes)
    return values


def _require_vector(vector: RObject, name: str) -> None:
    shape = vector.attributes["dim"].node.value if "dim" in vector.attributes else ()
    if vector.is_frame() or np.prod(shape[1:]) != 1:
        raise NotAColumn(
            f"Column {name!r} is itself a matrix or a table of several columns. In R, make the "
            "one that you need a column of its own."
        )
    if vector.kind not in ("LGL", "INT", "REAL", "STR"):
        dates = "POSIXlt" in vector.words("class")
        raise NotAColumn(
            f"Column {name!r} is a list, or holds neither numbers nor text. In R, convert it with "
            f"{'as.POSIXct' if dates else 'unlist or as.numeric'}."
        )


def _plain(vector: RObject, notes: Notes) -> pd.Series:
    if vector.kind == "STR":
        return pd.Series(vector.texts(notes), dtype="string")
    values = np.ma.asarray(vector.node.value)
    if vector.kind == "INT":
        return pd.Series(pd.arrays.IntegerArray(values.data, np.ma.getmaskarray(values)))
    return pd.Series(np.ma.filled(values.astype(float), np.nan))


def _factor(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """NA may be a level, as addNA makes it."""
    recode, levels = pd.factorize(pd.Series(vector.words("levels", notes), dtype=object))
    stored = np.ma.filled(vector.node.value, 0)
    codes = np.append(-1, recode)[stored]
    if rows := int(((codes < 0) & (stored > 0)).sum()):
        notes.caution("read_as_missing", {"column": name, "kind": "level"}, counts={"rows": rows})
    ordered = "ordered" in vector.words("class")
    return pd.Series(pd.Categorical.from_codes(codes, levels.tolist(), ordered))


def _numbers(vector: RObject, notes: Notes) -> pd.Series:
    return _plain(vector, notes).astype(float)


def _date(vector: RObject, name: str, notes: Notes) -> pd.Series:
    return calendars.instants(_numbers(vector, notes) * calendars.DAY, name, notes)


def _datetime(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """With no zone, R means that of its session, which the file does not hold. UTC stands in."""
    values = calendars.instants(_numbers(vector, notes), name, notes)
    if (zone := next(iter(vector.words("tzone")), None)) not in (None, "", "UTC", "GMT"):
        with suppress(KeyError, ValueError, TypeError):
            return values.dt.tz_localize("UTC").dt.tz_convert(zone)
    return values


def _year_fraction(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """zoo's months and quarters."""
    count = ((_numbers(vector, notes) - 1970) * 12).round()
    return calendars.instants(calendars.months(count), name, notes)


def _duration(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """A difftime names its unit. Other classes hold seconds."""
    unit = "".join(vector.words("units")) or "secs"
    if unit not in SECONDS:
        raise NotAColumn(
            f"Column {name!r} is a difftime in {unit!r}, which R does not know. In R, convert it "
            "with as.numeric."
        )
    values = calendars.lengths(_numbers(vector, notes) * SECONDS[unit], name, notes)
    values.attrs["unit"] = "".join(vector.words("units"))
    return values


def _period(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """lubridate's period has a vector for each unit, of which the seconds are the column itself."""
    years, months, days, hours, minutes = (
        _numbers(vector.attributes[part], notes)
        for part in ("year", "month", "day", "hour", "minute")
    )
    if years.any() or months.any():
        raise NotAColumn(
            f"Column {name!r} is a period with months or years, whose length depends on when it "
            "starts. Use the dates themselves, or in R convert it with lubridate::time_length."
        )
    seconds = _numbers(vector, notes) + 60 * (minutes + 60 * (hours + 24 * days))
    return calendars.lengths(seconds, name, notes)


def _integer64(vector: RObject, name: str, notes: Notes) -> pd.Series:
    whole = np.asarray(vector.node.value).view(np.int64)  # bit64 keeps them in doubles' bytes
    return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))


def _labelled(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """Any value labels of haven or foreign, and the user-missing values that haven keeps."""
    column, attributes = _plain(vector, notes), vector.attributes
    missing = pd.Series(False, column.index)
    if "na_values" in attributes:
        missing |= column.isin(_plain(attributes["na_values"], notes).tolist())
    if "na_range" in attributes:
        missing |= column.between(*_plain(attributes["na_range"], notes)).fillna(False)
    if missing.any():
        note_user_missing([name], notes)
        column = column.mask(missing)
    labels = attributes.get("labels") or attributes.get("value.labels")
    if labels and (texts := labels.words("names", notes)):
        column.attrs["labels"] = dict(zip(_plain(labels, notes).tolist(), texts, strict=False))
    return column


_CLASSES: dict[str, Callable[[RObject, str, Notes], pd.Series]] = {
    "factor": _factor,
    "Date": _date,
    "POSIXct": _datetime,
    "integer64": _integer64,
    **dict.fromkeys(["yearmon", "yearqtr"], _year_fraction),
    "Period": _period,
    **dict.fromkeys(["difftime", "Duration", "Interval", "ITime"], _duration),
}
