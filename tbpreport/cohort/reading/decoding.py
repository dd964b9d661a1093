"""From bytes to text: a text file's compression, encoding and size, and stored labels."""

import codecs
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from tbpreport.cohort import limits
from tbpreport.cohort.notes import Notes
from tbpreport.errors import InputError

_BLOCK = 1 << 22
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# An accented letter in UTF-8, or a whole word outside ASCII, as in Cyrillic or Chinese.
_NOT_WESTERN = re.compile(rb"[\xc2-\xc3][\x80-\xbf]|\xe2\x80[\x80-\xbf]|[\x80-\xff]{4}")
_SPARE_LINES = 1000  # for titles, the header and footers


@dataclass(frozen=True)
class TextFile:
    """A file that is known to decode: its `top`, its size, and whether it has quotation marks."""

    path: Path
    encoding: str
    top: str
    size: int
    lines: int
    quoted: bool

    def decoded(self) -> Iterator[str]:
        """The text, a block at a time, with a replacement character for any stray byte."""
        return codecs.iterdecode(_blocks(self.path), self.encoding, "replace")

    def open(self) -> pa.NativeFile:
        """The text as UTF-8. Any other encoding is converted in memory, and never on disk."""
        if self.encoding == "utf-8":
            return _open(self.path)
        limits.require_bytes(3 * self.size, f"Converting {self.path} from {self.encoding}")
        sink = pa.BufferOutputStream()
        for text in self.decoded():
            sink.write(text.encode())
        return pa.BufferReader(sink.getvalue())


def require_encoding(encoding: str | None) -> None:
    """Raise unless this names an encoding, or is not given."""
    try:
        codecs.lookup(encoding or "utf-8")
    except LookupError:
        raise InputError(f"{encoding!r} is not an encoding. Try 'utf-8' or 'cp1252'.") from None


def decode(data: bytes, stated: Iterable[str | None], notes: Notes | None = None) -> str:
    """A stored text in a `stated` encoding, or else in UTF-8, or else in Windows-1252.

    Without `notes`, as for the name of a column that may not be wanted, the guess is unchecked.
    """
    for candidate in filter(None, (*stated, "utf-8")):
        with suppress(UnicodeError, LookupError):
            return data.decode(candidate)
    with suppress(UnicodeError):  # a field of fixed width can end within a letter
        if not (text := codecs.getincrementaldecoder("utf-8")().decode(data)).isascii():
            return text
    text = data.decode("cp1252", "replace")
    if notes:
        if "\ufffd" in text or _NOT_WESTERN.search(data):
            raise InputError(
                "The file has labels or text in neither UTF-8 nor Windows-1252. Name its "
                f"encoding, as in {notes.option('encoding', 'cp1251')}."
            )
        _note_assumed(notes)
    return text


def _note_assumed(notes: Notes) -> None:
    if all(caution.code != "encoding_assumed" for caution in notes.cautions):
        notes.caution("encoding_assumed", {"flags": notes.flags, "function": notes.function})


def scan(path: Path, encoding: str | None, notes: Notes, lenient: bool = False) -> TextFile:
    """Pass over the file without keeping it, to find its encoding and refuse it if too long."""
    require_encoding(encoding)
    named = codecs.lookup(encoding).name.removesuffix("-sig") if encoding else None
    named = named or _marked(next(_blocks(path), b""))
    if lenient:
        return _measure(path, named or "utf-8", "replace")
    for candidate in [named] if named else ["utf-8", "cp1252"]:
        try:
            text = _measure(path, candidate)
        except UnicodeError:
            continue
        if candidate == "cp1252" and not named:
            _require_western(path, notes)
            _note_assumed(notes)
        return text
    raise InputError(
        f"{path} is not text in {named or 'UTF-8, UTF-16 or Windows-1252'}. Save it as UTF-8, or "
        f"name its encoding, as in {notes.option('encoding', 'cp1250')}."
    )


def _require_western(path: Path, notes: Notes) -> None:
    """Read as Windows-1252, such a file would have garbled labels, or one category split in two."""
    line = 1
    for block in _blocks(path):
        if foreign := _NOT_WESTERN.search(block):
            line += block.count(b"\n", 0, foreign.start())
            raise InputError(
                f"{path} is not valid UTF-8, and line {line} is not Windows-1252 either. It may "
                "mix encodings. Save it as UTF-8, or name its encoding, as in "
                f"{notes.option('encoding', 'cp1251')}."
            )
        line += block.count(b"\n")


def _open(path: Path) -> pa.NativeFile:
    with path.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    return pa.input_stream(str(path), compression="gzip" if zipped else None)


def _blocks(path: Path) -> Iterator[bytes]:
    with _open(path) as stream:
        while block := stream.read(_BLOCK):
            yield block


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:400:2], start[1:400:2]  # UTF-16 without a mark: every other byte is 0
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _measure(path: Path, encoding: str, errors: str = "strict") -> TextFile:
    top, size, lines, quoted = "", 0, 0, False
    for text in codecs.iterdecode(_blocks(path), encoding, errors):
        if "\0" in text and errors == "strict":
            raise UnicodeError
        if not size:
            top = text.removeprefix("\ufeff")
        size += len(text)
        lines += text.count("\n") or text.count("\r")
        quoted = quoted or '"' in text
        limits.require_size(lines - _SPARE_LINES, 0)
    return TextFile(path, encoding, top, size, lines, quoted)
