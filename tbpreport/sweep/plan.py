"""From a sweep file to its points, their seeds and input files, and the batches still to run."""

import hashlib
import json
import os
from collections import ChainMap
from collections.abc import Container, Mapping, MutableMapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from tbpreport.errors import InputError
from tbpreport.ownership import content_digest, is_inside
from tbpreport.report.fingerprint import (
    code_fingerprint,
    digest,
    imports_presentation,
    source_files,
)
from tbpreport.report.reading import PAPERMILL_TAGS, read_notebook
from tbpreport.sweep.definition import Definition, check_size
from tbpreport.sweep.parameters import Parameters, read_parameters

BATCH = 10  # replicates a run, unless the file says otherwise
SEED_NAMES = ("seeds", "seed")


@dataclass(frozen=True)
class Point:
    """One combination of parameters."""

    key: str  # a digest of the base seed and all parameters, defaults included
    values: dict[str, Any]  # the table's columns
    injected: dict[str, Any]  # what papermill passes
    files: Mapping[str, str]  # place in the run's folder → digest

    def seed(self, replicate: int) -> int:
        """Below 2³¹. The stride is odd, so no two replicates of a point share a seed."""
        start, stride = int(self.key[:8], 16), int(self.key[8:16], 16) | 1
        return (start + replicate * stride) % 2**31


@dataclass(frozen=True, slots=True)
class Batch:
    """The replicates of a point that one run of the notebook computes."""

    point: Point
    replicates: Sequence[int]

    @property
    def seeds(self) -> list[int]:
        return [self.point.seed(replicate) for replicate in self.replicates]

    @property
    def name(self) -> str:
        return f"{self.point.key}-{self.replicates[0]:04}-{self.replicates[-1]:04}"


@dataclass(frozen=True)
class SweepPlan:
    """Everything that a sweep needs, read and checked before anything runs."""

    file: Path
    definition: Definition
    notebook: str  # as JSON, without outputs
    seed_name: str | None
    points: list[Point]
    contents: dict[str, bytes]  # the input files, by digest
    fingerprints: dict[str, str]  # of the code and the notebook

    @property
    def replicates(self) -> range:
        return range(1, self.definition.replicates + 1)

    def sources(self, point: Point) -> dict[str, str]:
        """What a stored result must have been computed from to be reused."""
        return self.fingerprints | {"inputs": digest(sorted(point.files.items()))}

    def batches(self, finished: Mapping[str, Container[int]] | None = None) -> list[Batch]:
        """The runs for what is not `finished`, by point. Early replicates of all come first."""
        size = _batch_size(self.definition, self.seed_name)
        batches = []
        for point in self.points:
            todo: Sequence[int] = self.replicates
            if finished and point.key in finished:
                todo = [number for number in todo if number not in finished[point.key]]
            batches += [Batch(point, todo[at : at + size]) for at in range(0, len(todo), size)]
        return sorted(batches, key=lambda batch: batch.replicates[0])

    def arguments(self, batch: Batch) -> dict[str, Any]:
        """The parameters of a run, with its seeds."""
        if self.seed_name is None:
            return batch.point.injected
        seeds = batch.seeds if self.seed_name == "seeds" else batch.seeds[0]
        return batch.point.injected | {self.seed_name: seeds}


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
            for file in source_files(path) if path.is_dir() else [path]:
                self._add(files, (place / file.relative_to(path)).as_posix(), file)
        return files

    def staged(self, value: Any, files: MutableMapping[str, str]) -> Any:
        """Add what `value` names to `files`, and return it with paths that hold on a worker."""
        if isinstance(value, list | tuple):
            items = [self.staged(item, files) for item in value]
            return value if items == list(value) else items
        if isinstance(value, dict):
            return {key: self.staged(item, files) for key, item in value.items()}
        path = locate(value, self.beside) if isinstance(value, str) else None
        if path is None or not path.is_file():
            return value
        place = value if is_inside(value) else f"inputs/{digest(value)[:8]}/{path.name}"
        self._add(files, Path(place).as_posix(), path)
        return place

    def _add(self, files: MutableMapping[str, str], place: str, path: Path) -> None:
        if path not in self._digests:
            content = path.read_bytes()
            self._digests[path] = content_digest(content)[:24]
            self.contents[self._digests[path]] = content
        if files.setdefault(place, self._digests[path]) != self._digests[path]:
            raise InputError(f"Two inputs would both be {place} in a run's folder. Rename one.")


def make_plan(file: Path, definition: Definition) -> SweepPlan:
    """Check the definition against its notebook, and read its inputs."""
    path = locate(definition.notebook, file.parent) or file.parent / definition.notebook
    try:
        parameters = read_parameters(path)
        seed_name = _seed_name(definition, parameters)
        inputs = Inputs(file.parent)
        listed = inputs.listed(definition.inputs)
        always = {*definition.parameters, *set(definition.names()).intersection(*definition.grid)}
        defaults = [value for name, value in parameters.defaults.items() if name not in always]
        check_size(definition, _batch_size(definition, seed_name), defaults)
        maker = _Points(definition, parameters, inputs, listed)
        points = [maker.point(setting) for setting in definition.settings()]
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    notebook = _clean(path)
    code = [cell.source for cell in notebook.cells if cell.cell_type == "code"]
    library = code_fingerprint(presenting=imports_presentation("\n".join(code)))
    fingerprints = {"code": library, "notebook": digest(code)}
    distinct = list({point.key: point for point in points}.values())
    text = nbformat.writes(notebook)
    return SweepPlan(file, definition, text, seed_name, distinct, inputs.contents, fingerprints)


def _batch_size(definition: Definition, seed_name: str | None) -> int:
    return (definition.batch or BATCH) if seed_name == "seeds" else 1


def _seed_name(definition: Definition, parameters: Parameters) -> str | None:
    seed_name = next((name for name in SEED_NAMES if name in parameters.names), None)
    for name in (name for name in definition.names() if name in SEED_NAMES):
        raise InputError(
            f"The sweep sets {name} for each replicate. Remove it from the parameters and the "
            "grid, and use 'replicates:' and the base 'seed:' at the top level."
        )
    if "replicate" in definition.names():
        raise InputError("The table has its own column 'replicate'. Rename that parameter.")
    if seed_name is None and definition.replicates > 1:
        raise InputError(
            f"{parameters.notebook} has no parameter `seed` or `seeds`, so its replicates could "
            "not be told apart or repeated. Add one, or set 'replicates: 1'."
        )
    if seed_name == "seed" and (definition.batch or 1) > 1:
        raise InputError(
            f"{parameters.notebook} takes one `seed`, so it cannot run a batch. Give it a list "
            "`seeds` to loop over, or remove 'batch:'."
        )
    return seed_name


class _Value(NamedTuple):
    checked: Any
    canonical: Any
    names_files: bool


class _Points:
    """Makes the points. A grid repeats each value at many of them, so each is examined once."""

    def __init__(
        self, definition: Definition, parameters: Parameters, inputs: Inputs, listed: dict[str, str]
    ) -> None:
        self.seed, self.columns = definition.seed, definition.names()
        self.parameters, self.inputs, self.listed = parameters, inputs, listed
        defaults = parameters.defaults.items()
        self._defaults = {name: value for name, value in defaults if name not in SEED_NAMES}
        self._values: dict[tuple[str, int, bool], _Value] = {}

    def point(self, setting: dict[str, Any]) -> Point:
        filled = {
            name: self._value(name, value, name in setting)
            for name, value in (self._defaults | setting).items()
        }
        canonical = {name: filled[name].canonical for name in sorted(filled)}
        identity = json.dumps([self.seed, canonical], default=repr)
        files = ChainMap({}, self.listed)  # those may be many, and all points share them
        injected = {}
        for name, (value, _, names_files) in filled.items():
            staged = self.inputs.staged(value, files) if names_files else value
            if name in setting or staged != value:
                injected[name] = staged
        return Point(
            key=hashlib.sha256(identity.encode()).hexdigest()[:16],
            values={k: filled[k].checked if k in filled else None for k in self.columns},
            injected=injected,
            files=files,
        )

    def _value(self, name: str, value: Any, given: bool) -> _Value:
        key = name, id(value), given  # the definition and the defaults keep every value alive
        if key not in self._values:
            checked = self.parameters.checked(name, value) if given else value
            files: dict[str, str] = {}
            self.inputs.staged(checked, files)
            self._values[key] = _Value(checked, _canonical(checked), bool(files))
        return self._values[key]


def _canonical(value: Any) -> Any:
    """The same for 1 and 1.0, and in whatever order a mapping was written."""
    if isinstance(value, dict):
        return {str(key): _canonical(value[key]) for key in sorted(value, key=str)}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, set):
        return sorted(map(repr, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _clean(path: Path) -> nbformat.NotebookNode:
    """The notebook without what an earlier execution left in it."""
    notebook = read_notebook(path)
    notebook.cells = [
        c for c in notebook.cells if not PAPERMILL_TAGS & set(c.metadata.get("tags", []))
    ]
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    return notebook
