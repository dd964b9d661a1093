"""Executed runs, kept by a key that covers everything they read.

A run owns `results/NAME.ipynb`, the folder `results/NAME/` and any path under `results/` that a
parameter gives it and no run before it owns. These are stored and restored together, so going
back to a profile never pairs its notebooks with another profile's draws. Files there
that no run wrote are the user's: they count as inputs, and are never stored, replaced or removed.
"""

import filecmp
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from tbpreport.errors import InputError
from tbpreport.ownership import Ledger, check_free, names_in, remove_empty, remove_scratch
from tbpreport.report.fingerprint import digest, path_fingerprint
from tbpreport.report.profiles import Run
from tbpreport.report.reading import parameter_defaults, read_notebook

RESULTS = Path("results")
FAILED, LEDGER = RESULTS / "failed", RESULTS / ".written.json"
FAILED_OUTPUT = "executed.ipynb"  # papermill's output path, which marks a failed notebook as ours
CACHE = RESULTS / ".cache" / "1"  # the last part is the version of the layout
KEPT = 6  # entries for each run; the least recently used go first
_KEY = re.compile("[0-9a-f]{24}")
_PART = "part"  # an entry that is being written


def project_ledger(project: Path) -> Ledger:
    """It lists what runs wrote, by name."""
    return Ledger(project, LEDGER, _inferred)


def _inferred(project: Path) -> Iterator[str]:
    """Without a list: a run's notebook and folder where they match the cache, and its failure."""
    for entry in (project / CACHE).glob("*/*/"):
        run = entry.parent.name
        for name in names_in(entry, [RESULTS / f"{run}.ipynb", RESULTS / run]):
            if (project / name).is_file() and filecmp.cmp(entry / name, project / name):
                yield name
    for path in (project / FAILED).glob("*.ipynb"):
        if path.is_file() and f'{FAILED_OUTPUT}"'.encode() in path.read_bytes():
            yield (FAILED / path.name).as_posix()


def run_key(project: Path, run: Run, code: str, needed: list[str]) -> str:
    """The key of `run`, given the library's fingerprint and the keys of the runs it needs."""
    for missing in (path for path in run.inputs if not (project / path).exists()):
        raise InputError(f"{run.notebook} reads {missing}, which does not exist. Check 'inputs'.")
    named = [
        text
        for text in _parameter_texts(project, run)
        if _is_input(project, text) and _under_results(project, text) is None
    ]
    inputs = [(path, path_fingerprint(project / path)) for path in [*run.inputs, *named]]
    cells = read_notebook(project / run.notebook).cells
    source = [(cell.cell_type, cell.source, cell.metadata.get("tags")) for cell in cells]
    return digest(sorted(run.parameters.items()), source, inputs, needed, code)


def owned_paths(project: Path, name: str, run: Run, taken: list[Path]) -> list[Path]:
    """What the run writes, relative to the project, given what other runs own."""
    paths = [RESULTS / f"{name}.ipynb", RESULTS / name]
    read = [path for text in run.inputs if (path := _under_results(project, text))]
    for text in _parameter_texts(project, run):
        path = _under_results(project, text)
        if path and path != RESULTS and not any(map(path.is_relative_to, paths + taken + read)):
            paths.append(path)
    return paths


def users_inputs(ledger: Ledger, owned: list[Path]) -> list[tuple[str, str]]:
    """Fingerprints of the user's files in the places that a run's parameters name."""
    ours = {ledger.folder / name for name in ledger.names}
    return [
        (path.as_posix(), path_fingerprint(ledger.folder / path, without=ours))
        for path in owned[2:]
        if (ledger.folder / path).exists() and visible(ledger.others([path]))
    ]


def visible(names: set[str]) -> set[str]:
    """Without what Jupyter and file managers leave behind under hidden names."""
    return {name for name in names if "/." not in name}


def stored(project: Path, name: str, key: str) -> set[str]:
    """The files of a stored run, named from the project's folder. Empty if it is not stored."""
    entry = project / CACHE / name / key
    return names_in(entry) if (entry / RESULTS / f"{name}.ipynb").is_file() else set()


def restore(ledger: Ledger, name: str, key: str, owned: list[Path]) -> None:
    """Put a stored run's files in the place of those that it has now."""
    project, entry = ledger.folder, ledger.folder / CACHE / name / key
    wanted, present = names_in(entry), ledger.ours(owned)
    same = {file for file in wanted & present if _state(entry / file) == _state(project / file)}
    ledger.remove(present - same)
    check_free(project, wanted - same, ())
    ledger.add(wanted)
    for file in wanted - same:
        _copy(entry / file, project / file)
    os.utime(entry)


def store(ledger: Ledger, name: str, key: str, owned: list[Path]) -> None:
    """Keep the files of a run that has just finished."""
    folder = ledger.folder / CACHE / name
    remove_scratch(folder / _PART)
    for file in ledger.ours(owned):
        _copy(ledger.folder / file, folder / _PART / file)
    remove_scratch(folder / key)
    (folder / _PART).rename(folder / key)
    for entry in sorted(_entries(folder), key=lambda entry: -entry.stat().st_mtime)[KEPT:]:
        remove_scratch(entry)


def clear(project: Path) -> None:
    """Delete every stored run."""
    for folder in list((project / CACHE).glob("*/")):
        for entry in _entries(folder):
            remove_scratch(entry)
    remove_empty(project / CACHE.parent)


def _entries(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*/") if _KEY.fullmatch(path.name) or path.name == _PART]


def _parameter_texts(project: Path, run: Run) -> list[str]:
    return list(_texts(parameter_defaults(project / run.notebook) | run.parameters))


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str) and value:
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


def _is_input(project: Path, text: str) -> bool:
    path = os.path.abspath(project / text)
    return os.path.exists(path) and not project.is_relative_to(path)


def _under_results(project: Path, text: str) -> Path | None:
    path = Path(os.path.abspath(project / text))
    return path.relative_to(project) if path.is_relative_to(project / RESULTS) else None


def _state(file: Path) -> tuple[int, int]:
    return file.stat().st_size, file.stat().st_mtime_ns


def _copy(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(source, target)
