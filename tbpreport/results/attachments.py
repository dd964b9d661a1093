"""The report's further files: its Word form, its figures and its tables.

Users edit such files, and keep their own under the same names. So a list holds the digest of each
that we wrote, and only a file that still matches is ever replaced or removed.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from tbpreport.files import write_bytes, write_text
from tbpreport.report.fingerprint import path_fingerprint

LIST = ".report-files.json"
FOLDERS = ("figures", "tables")
_NAME = re.compile(rf"report\.docx|({'|'.join(FOLDERS)})/[\w-]+\.\w+")


def ours(folder: Path) -> dict[str, str]:
    """The digest of each file that is still as we wrote it."""
    try:
        listed = json.loads((folder / LIST).read_bytes())["files"]
        return {
            name: digest
            for name, digest in listed
            if _NAME.fullmatch(name) and _digest_at(folder / name) == digest
        }
    except (OSError, ValueError, KeyError, TypeError):
        return {}


def attach(folder: Path, files: Mapping[str, bytes]) -> dict[str, str]:
    """Put these in place of our earlier ones. Return why each that was not written was not."""
    earlier, problems = ours(folder), {}
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    listed = sorted({*earlier.items(), *digests.items()})  # both, in case the work is cut short
    write_text(folder / LIST, json.dumps({"format": 1, "files": listed}) + "\n")
    for name in sorted({*earlier, *files}):
        path = folder / name
        try:
            if name not in files:
                path.unlink()
            elif name in earlier or not (path.exists() or path.is_symlink()):
                write_bytes(path, files[name])
            elif _digest_at(path) != digests[name]:
                problems[name] = "it was edited, or is not tbpreport's"
        except OSError as error:
            problems[name] = str(error.strerror or error)
    return problems


def tidy(folder: Path) -> None:
    """Remove the list and the empty folders, once our files are gone."""
    if (folder / LIST).is_file():
        (folder / LIST).unlink()
        for name in FOLDERS:
            with suppress(OSError):
                (folder / name).rmdir()


def _digest_at(path: Path) -> str | None:
    return path_fingerprint(path) if path.is_file() else None
