"""Finding the files of an extract, and making sure that none of its parts is passed over."""

import os
import re
import tarfile
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from tbpreport.errors import InputError
from tbpreport.study.copd.extract import SOURCES

_BUNDLE = re.compile(r"\.(zipx?|7z|rar|tar|t[gx]z|tbz2?)\b")
_ARCHIVE = re.compile(rf"{_BUNDLE.pattern}|\.(gz|gzip|bz2|xz|zst|lz4|z)\b")
_DELIVERED = re.compile(rf"{_ARCHIVE.pattern}|\.(txt|tsv)\b")
_TABLE = re.compile(r"\.(txt|tsv|csv|tab|dat|dta|parquet|rds|fst|sas7bdat|sav|xlsx?)\b")
_ENDINGS = re.compile(r"( ?\(\d+\)| (- )?copy|\.[a-z0-9]+)+$")
_PART = re.compile(r"(.*(?:patient|observation|drug_?issue))_?(\d{1,3})(?!\d)")
_GZIP_SIZES = 2**32  # gzip stores a size modulo this


@dataclass(frozen=True)
class _Unread:
    """A file at `path` that is not read, or one packed in it. `size` is its size once unpacked."""

    path: Path
    name: str
    size: int | None = None


def find_files(folder: Path) -> tuple[dict[str, list[Path]], list[str]]:
    """The files of each source under `folder`, and the names of others that may hold records.

    A file that plainly holds a further part of a source is refused.
    """
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give the folder that holds the extract.")
    paths, closed = _walk(folder)
    texts = [p for p in paths if p.suffix.lower() in (".txt", ".tsv") and p.name[0] != "."]
    by_source = {}
    for name, source in SOURCES.items():
        matches = ([p for p in texts if re.fullmatch(n, p.stem.lower())] for n in source.names)
        by_source[name] = next(filter(None, matches), [])
    others = sorted(set(paths).difference(*by_source.values()))
    doubtful = sorted(
        {f.path for path in others for f in _contents(path) if _in_doubt(f, by_source)}
    )
    for name, source in SOURCES.items():
        if source.required and not by_source[name]:
            raise InputError(
                f"{folder} has no file named like {source.example}. Add it, unzipped; "
                "docs/copd-data.md lists what to supply."
            )
        if source.numbered:
            _require_every_part(by_source[name])
    return by_source, [path.name for path in closed + doubtful]


def _walk(folder: Path) -> tuple[list[Path], list[Path]]:
    """Every file, through links to folders too, and the folders that cannot be opened."""
    paths: list[Path] = []
    errors: list[OSError] = []
    seen = {*folder.resolve().parents}
    for parent, children, names in os.walk(folder, onerror=errors.append, followlinks=True):
        if (real := Path(parent).resolve()) in seen:
            children.clear()
            continue
        seen.add(real)
        paths += [Path(parent, name) for name in names]
    return sorted(paths), [Path(error.filename) for error in errors]


def _contents(path: Path) -> list[_Unread]:
    """What an archive holds, where that can be listed. Any other file stands for itself."""
    try:
        members = [_Unread(path, PurePosixPath(n).name, size) for n, size in _members(path)]
    except Exception:  # each format has its own errors for a damaged file
        members = []
    if members and (not _source(path.name) or any(_source(member.name) for member in members)):
        return members
    return [_Unread(path, path.name)]


def _members(path: Path) -> Iterator[tuple[str, int | None]]:
    name = path.name.lower()
    if name.endswith(".zip"):
        with zipfile.ZipFile(path) as archive:
            listed = [(m.filename, m.file_size) for m in archive.infolist() if not m.is_dir()]
    elif re.search(r"\.(tar(\.\w+)?|t[gx]z|tbz2?)$", name):
        with tarfile.open(path) as bundle:
            listed = [(member.name, member.size) for member in bundle if member.isfile()]
    elif name.endswith(".gz"):
        with path.open("rb") as file:
            file.seek(-4, os.SEEK_END)
            listed = [(path.stem, int.from_bytes(file.read(), "little"))]
    else:
        return
    for member, size in listed:
        yield member.replace("\\", "/"), None if _ARCHIVE.search(member.lower()) else size


def _identity(name: str) -> str:
    """What a file's name shares with its copies: a_observation_1 for A_Observation_001 (2).zip."""
    stem = _ENDINGS.sub("", name.lower().lstrip("."))
    part = _PART.match(stem)
    return f"{part[1]}_{int(part[2])}" if part and "death_patient" not in stem else stem


def _source(name: str) -> tuple[str, int] | None:
    """The source that a file is named for, and the rank of the pattern that its name fits."""
    if name.startswith(("._", ".~", "~$")):  # left beside a file by macOS or an office program
        return None
    for key, source in SOURCES.items():
        for rank, pattern in enumerate(source.names):
            if re.fullmatch(pattern, _identity(name)):
                return key, rank
    return None


def _in_doubt(file: _Unread, by_source: dict[str, list[Path]]) -> bool:
    """Whether an unread file may hold records that the study needs. Refuse it if it surely does."""
    name, identity = file.name.lower(), _identity(file.name)
    if not (named := _source(name)):
        return bool(_BUNDLE.search(name)) and not name.startswith("._")
    source, rank, read = SOURCES[named[0]], named[1], by_source[named[0]]
    best = min((other[1] for path in read if (other := _source(path.name))), default=rank)
    twins = [path for path in read if _identity(path.name) == identity]
    if (rank > best and not source.numbered) or (twins and file.size is None):
        return False
    if any(_has_size(path, file.size) for path in (twins if source.numbered else read)):
        return False
    if any(path.is_relative_to(file.path.parent) for path in twins):
        return True  # unpacked here, and then edited or cut short

    packed = bool(_ARCHIVE.search(file.path.name.lower()))
    is_table = bool(_TABLE.search(name) or _ARCHIVE.search(name))
    continues_series = _series(file.name) in {_series(path.name) for path in read}
    is_best_source = is_table and (not read or (rank < best and not source.numbered))
    as_delivered = packed and rank == best and bool(_DELIVERED.search(name))
    may_be_bundle = source.numbered and not _PART.match(identity) and file.size is None
    if continues_series or is_best_source or (as_delivered and not may_be_bundle):
        where = f" in {file.path.name}" if file.name != file.path.name else ""
        remedy = "Unzip it" if packed else f"Supply it as tab-separated text, like {source.example}"
        raise InputError(
            f"{file.name}{where} is named like part of the extract, but cannot be read as it is, "
            f"so its records would be left out. {remedy}. If it is not needed, move {file.path} "
            "out of the extract's folder."
        )
    return is_table


def _series(name: str) -> str:
    return re.sub(r"\d+", "#", _identity(name))


def _has_size(path: Path, size: int | None) -> bool:
    return size is not None and path.is_file() and (path.stat().st_size - size) % _GZIP_SIZES == 0


def _require_every_part(paths: list[Path]) -> None:
    parts = defaultdict(set)
    for path in paths:
        if match := re.fullmatch(r"(.*?)(\d{1,4})", path.stem):
            parts[match[1]].add(int(match[2]))
    for stem, numbers in parts.items():
        if gaps := set(range(1, max(numbers))) - numbers:
            raise InputError(f"Part {min(gaps)} of the {stem}* files is missing. Add it, unzipped.")
