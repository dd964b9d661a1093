"""R's serialized objects, as rdata parses them."""

import bz2
import gzip
import lzma
import struct
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa

from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading.decoding import decode

_COMPRESSIONS: dict[bytes, Callable[[bytes], bytes]] = {
    b"\x1f\x8b": gzip.decompress,
    b"BZh": bz2.decompress,
    b"\xfd7zXZ": lzma.decompress,
    b"\x28\xb5\x2f\xfd": lambda data: pa.input_stream(pa.py_buffer(data), "zstd").read(),
}
_MARKS = {4: "cp1252", 8: "utf-8"}  # on a string; R itself takes latin1 for Windows-1252
_STRINGS, _TWO_WORDS = 16, struct.Struct(">ii")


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

        return [text(*each) for each in self._strings()]

    def only(self, at: int) -> "RObject":
        """One element of a character vector."""
        elements = list(self._strings())[at : at + 1]
        return replace(self, node=replace(self.node, value=lambda: elements))

    def _strings(self) -> Iterator[tuple[int, bytes | None]]:
        value = self.node.value
        return value() if callable(value) else ((each.info.gp, each.value) for each in value)

    def words(self, attribute: str, notes: Notes | None = None) -> list[Any]:
        """An attribute that is a character vector, if it is there."""
        found = self.attributes.get(attribute)
        return found.texts(notes) if found and found.kind == "STR" else []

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
