"""R's data frames, from saveRDS or save.

The file is parsed whole, but only wanted columns are converted, so no other can stand in the way.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from tbpreport.cohort.limits import require_bytes, require_room_to_read
from tbpreport.cohort.notes import Notes, counted
from tbpreport.cohort.reading.decoding import decode, require_encoding
from tbpreport.cohort.reading.layout import choose_table
from tbpreport.cohort.reading.request import Raw, Request, fold
from tbpreport.cohort.reading.stored import NotAColumn, gather, note_user_missing
from tbpreport.errors import InputError

_ZSTANDARD = b"\x28\xb5\x2f\xfd"  # rdata undoes gzip, bzip2 and xz itself
_LATIN1, _UTF8 = 4, 8  # R's marks on a string
_LAST_SECOND = 9e9  # from 1970, either way: pandas holds no date much beyond


@dataclass(frozen=True)
class _Object:
    """A `node` of rdata's parse tree. `encoding` is that of strings which carry no mark."""

    node: Any
    encoding: str | None

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    @cached_property
    def attributes(self) -> dict[str, "_Object"]:
        return replace(self, node=self.node.attributes).pairs() if self.node.attributes else {}

    def pairs(self) -> dict[str, "_Object"]:
        """A pairlist's members by name."""
        members, node = {}, self.node
        while node.info.type.name == "LIST":
            symbol = node.tag.referenced_object or node.tag
            member, node = node.value
            members[decode(symbol.value.value, [self.encoding])] = replace(self, node=member)
        return members

    def members(self) -> list["_Object"]:
        return [replace(self, node=node) for node in self.node.value]

    def texts(self, notes: Notes | None = None) -> list[str | None]:
        """A character vector, with None for NA."""
        marks = {_LATIN1: "cp1252", _UTF8: "utf-8"}  # R itself takes latin1 for Windows-1252
        return [
            None
            if text.value is None
            else decode(
                text.value, [marks.get(text.info.gp & (_LATIN1 | _UTF8)), self.encoding], notes
            )
            for text in self.node.value
        ]

    def words(self, attribute: str, notes: Notes | None = None) -> list[Any]:
        """An attribute that is a character vector, if it is there."""
        return self.attributes[attribute].texts(notes) if attribute in self.attributes else []

    def is_frame(self) -> bool:
        return self.kind == "VEC" and "data.frame" in self.words("class")


def read_r(path: Path, request: Request) -> Raw:
    """A data frame, tibble or data.table. Among several, `sheet` chooses."""
    frame = _choose_frame(_parse(path, request), path, request)
    members, chosen = frame.members(), request.select(frame.words("names"))

    def column(name: str, notes: Notes) -> pd.Series:
        values = _column(members[chosen[name]], name, notes)
        values.attrs["label"] = _label(frame, members, chosen[name])
        return values

    raw = gather(chosen, column, request)
    require_room_to_read(len(raw.rows), len(raw.columns))
    return raw


def _label(frame: _Object, members: list[_Object], at: int) -> str:
    """haven and Hmisc keep it on the column, Hmisc with its units; foreign on the data frame."""

    def texts(owner: _Object, attribute: str) -> list[Any]:
        found = owner.attributes.get(attribute)
        return found.texts() if found and found.kind == "STR" else []

    shared = texts(frame, "var.labels") or texts(frame, "variable.labels")
    found = texts(members[at], "label") or (shared[at:] if len(shared) == len(members) else [])
    label, units = (next(iter(each), None) or "" for each in (found, texts(members[at], "units")))
    return f"{label} ({units})" if label and units and units not in label else label


def _parse(path: Path, request: Request) -> _Object:
    import rdata  # slow to import, as it brings in xarray

    require_encoding(request.encoding)
    require_bytes(10 * path.stat().st_size, f"Reading {path}")
    data = path.read_bytes()
    if data.startswith(_ZSTANDARD):
        data = pa.input_stream(pa.py_buffer(data), compression="zstd").read()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the kind of file was told from its content
            parsed = rdata.parser.parse_data(data)
    except (NotImplementedError, ValueError, RecursionError) as error:
        if not re.search("RObjectType|recursion", str(error)):
            raise
        raise InputError(
            f"{path} holds R objects that cannot be read, such as some models or raw vectors, "
            "or is damaged. Save the data frame alone with saveRDS, with only the columns you need."
        ) from None
    return _Object(parsed.object, request.encoding or parsed.extra.encoding)


def _choose_frame(saved: _Object, path: Path, request: Request) -> _Object:
    if saved.is_frame():
        if request.sheet is not None:
            raise InputError(f"{path} holds one data frame and no sheets. Leave the sheet out.")
        return saved
    frames = {name: member for name, member in saved.pairs().items() if member.is_frame()}
    if not frames:
        raise InputError(f"{path} does not hold a data frame. Save one with saveRDS.")

    def fits(name: str) -> bool:
        return request.wanted <= set(map(fold, frames[name].words("names")))

    return frames[choose_table(list(frames), fits, "data frame", request)]


def _column(vector: _Object, name: str, notes: Notes) -> pd.Series:
    """One value for each row. scale() and predict() give a matrix or a frame of one column."""
    if vector.is_frame() and len(vector.node.value) == 1:
        return _column(vector.members()[0], name, notes)
    _require_vector(vector, name)
    classes = vector.words("class")
    for known, convert in _CLASSES.items():
        if known in classes:
            return convert(vector, name, notes)
    return _plain(vector, notes)


def _require_vector(vector: _Object, name: str) -> None:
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


def _plain(vector: _Object, notes: Notes) -> pd.Series:
    if vector.kind == "STR":
        return pd.Series(vector.texts(notes), dtype="string")
    values = np.ma.asarray(vector.node.value)
    if vector.kind == "INT":
        return pd.Series(pd.arrays.IntegerArray(values.data, np.ma.getmaskarray(values)))
    return pd.Series(np.ma.filled(values.astype(float), np.nan))


def _factor(vector: _Object, name: str, notes: Notes) -> pd.Series:
    """NA may be a level, as addNA makes it."""
    recode, levels = pd.factorize(pd.Series(vector.words("levels", notes), dtype=object))
    stored = np.ma.filled(vector.node.value, 0)
    codes = np.append(-1, recode)[stored]
    if rows := int(((codes < 0) & (stored > 0)).sum()):
        notes.caution(
            "read_as_missing",
            f"In {name!r}, the level NA was read as missing ({counted(rows, 'row')}). If it is a "
            "true value, give it a name.",
        )
    ordered = "ordered" in vector.words("class")
    return pd.Series(pd.Categorical.from_codes(codes, levels.tolist(), ordered))


def _dates(vector: _Object, name: str, notes: Notes) -> pd.Series:
    """The earliest of no dates is infinite in R."""
    unit = 86_400 if "Date" in vector.words("class") else 1
    seconds = _plain(vector, notes).astype(float) * unit
    if (beyond := seconds.abs() > _LAST_SECOND).any():
        notes.caution(
            "read_as_missing",
            f"In {name!r}, dates that are infinite or centuries away were read as missing "
            f"({counted(int(beyond.sum()), 'row')}).",
        )
    return pd.to_datetime(seconds.mask(beyond), unit="s")


def _duration(vector: _Object, name: str, notes: Notes) -> pd.Series:
    units = "".join(vector.words("units"))
    notes.caution("duration", f"{name!r} is a difftime, and was read as a number of {units}.")
    return _plain(vector, notes)


def _integer64(vector: _Object, name: str, notes: Notes) -> pd.Series:
    whole = np.asarray(vector.node.value).view(np.int64)  # bit64 keeps them in doubles' bytes
    return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))


def _labelled(vector: _Object, name: str, notes: Notes) -> pd.Series:
    """haven's value labels, and the user-missing values that it keeps from SPSS."""
    column = _plain(vector, notes)
    given = {
        key: _plain(vector.attributes[key], notes).tolist()
        for key in ("labels", "na_values", "na_range")
        if key in vector.attributes
    }
    missing = column.isin(given.get("na_values", []))
    if "na_range" in given:
        missing |= column.between(*given["na_range"]).fillna(False)
    if missing.any():
        note_user_missing([name], notes)
        column = column.mask(missing)
    if "labels" in given:
        texts = vector.attributes["labels"].words("names", notes)
        column.attrs["labels"] = dict(zip(given["labels"], texts, strict=False))
    return column


_CLASSES: dict[str, Callable[[_Object, str, Notes], pd.Series]] = {
    "factor": _factor,
    "Date": _dates,
    "POSIXct": _dates,
    "difftime": _duration,
    "integer64": _integer64,
    "haven_labelled": _labelled,
}
