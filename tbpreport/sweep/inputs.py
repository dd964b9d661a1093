"""Finding the files that a run reads, and where each goes in the run's own folder."""

import hashlib
import os
from collections.abc import MutableMapping
from pathlib import Path
from typing import Any

from tbpreport.errors import InputError
from tbpreport.ownership import is_inside
from tbpreport.report.fingerprint import digest


def locate(text: str, beside: Path) -> Path | None:
    """The path that `text` names from the sweep file's folder, or else from the working one."""
    return next((path for path in (beside / text, Path(text)) if os.path.exists(path)), None)


class Inputs:
    """Reads each file once, so that what is fingerprinted is what the workers get."""

    def __init__(self, beside: Path) -> None:
        self.beside = beside
        self.contents: dict[str, bytes] = {}  # by digest
        self._digests: dict[Path, str] = {}

    def listed(self, texts: list[str]) -> dict[str, str]:
        """The digest of each file in or under `texts`, by its place in a run's folder."""
        files: dict[str, str] = {}
        for text in texts:
            path = locate(text, self.beside)
            if path is None:
                raise InputError(f"There is no input {text}. Correct the path under inputs.")
            place = Path(text if is_inside(text) else path.resolve().name)
            for file in sorted(path.rglob("*")) if path.is_dir() else [path]:
                parts = file.relative_to(path).parts
                if file.is_file() and not any(p.startswith((".", "__pycache__")) for p in parts):
                    self._add(files, place.joinpath(*parts).as_posix(), file)
        return files

    def staged(self, value: Any, files: MutableMapping[str, str]) -> Any:
        """Add what `value` names to `files`, and return it with paths that hold on a worker."""
        if isinstance(value, list | tuple):
            items = [self.staged(each, files) for each in value]
            return value if items == list(value) else items
        if isinstance(value, dict):
            return {key: self.staged(each, files) for key, each in value.items()}
        path = locate(value, self.beside) if isinstance(value, str) else None
        if path is None or not path.is_file():
            return value
        place = value if is_inside(value) else f"inputs/{digest(value)[:8]}/{path.name}"
        self._add(files, Path(place).as_posix(), path)
        return place

    def _add(self, files: MutableMapping[str, str], place: str, path: Path) -> None:
        if path not in self._digests:
            content = path.read_bytes()
            self._digests[path] = hashlib.sha256(content).hexdigest()[:24]
            self.contents[self._digests[path]] = content
        if files.setdefault(place, self._digests[path]) != self._digests[path]:
            raise InputError(f"Two inputs would both be {place} in a run's folder. Rename one.")
