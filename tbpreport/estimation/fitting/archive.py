"""A fit's stored form: one zip file, with no pickle.

`fit.json` has the format's number, and a list of objects that refer to each other by their place
in it. An object is one of `CLASSES` with its fields, a container, an array (.npy) or a table
(Arrow). A field that is added to one of those classes needs a default.
"""

import dataclasses
import io
import json
import zipfile
import zlib
from collections.abc import Iterable
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tbpreport.errors import InputError, TbpreportError
from tbpreport.files import atomic

FORMAT = 1
FILE, _LIST = "patient-level-fit.zip", "fit.json"
NOTICE = "This file holds patient-level data. Keep it as you keep the cohort, and do not share it."
_HOMES = {
    "bart.gibbs.draws": "Draws",
    "bart.gibbs.predicting": "GibbsPosterior",
    "bart.gibbs.rules": "Rules",
    "bart.protocol": "Pooled Prior Settings",
    "bart.repeating": "Averaged Patience",
    "cautions": "Caution",
    "cohort.cohort": "Cohort",
    "cohort.event_times": "EventTimes Timing",
    "cohort.stacks": "Stack",
    "estimation.fitting.allocation": "Allocation",
    "estimation.fitting.fitted": "Fit",
    "estimation.fitting.nuisance": "Nuisance",
    "estimation.fitting.pooling": "_OneChain",
    "estimation.outcomes.basic": "Binary Outcome",
    "estimation.outcomes.censored": "Completed",
    "estimation.outcomes.incomplete": "Incomplete IncompleteBinary",
    "estimation.outcomes.survival.censoring": "Uncensored _ArmCensoring",
    "estimation.outcomes.survival.completion": "Completion",
    "estimation.outcomes.survival.forests": "Incidence",
    "estimation.outcomes.survival.grid": "Grid Process",
    "estimation.outcomes.survival.hazards": "Hazards",
    "resampling": "Resampling",
}
CLASSES = {name: home for home, names in _HOMES.items() for name in names.split()}


def require_possible(folder: Path, engine: str, overwrite: bool) -> None:
    """Raise unless a fit by this engine can be saved there."""
    if engine != "gibbs":
        raise InputError("Only a fit by the gibbs engine can be saved. Use that engine.")
    if (folder / "results.json").exists():
        raise InputError(
            f"{folder} holds a result, which may be shared, and a fit holds patient-level data. "
            "Save the fit in a folder of its own."
        )
    if (folder / FILE).exists() and not overwrite:
        raise InputError(f"{folder} already holds a fit. Choose another folder, or overwrite it.")


def require_same(fitted: pd.DataFrame, given: object, names: Iterable[str]) -> None:
    """Raise unless the `given` table has the `fitted` one's rows and values in these columns."""
    remedy = "Give the cohort as it was fitted, with any new columns, or fit again."
    if not isinstance(given, pd.DataFrame) or len(given) != len(fitted):
        raise InputError(f"The cohort has changed: it has another number of rows. {remedy}")
    for name in names:
        if list(given).count(name) != 1:
            raise InputError(f"The cohort has changed: it has no single column {name!r}. {remedy}")
        both = pd.concat([_storable(own[name]).astype(object) for own in (fitted, given)])
        before, now = pd.factorize(both)[0].reshape(2, -1)
        if (before != now).any():
            raise InputError(
                f"The cohort has changed since it was fitted: {name!r} differs, first in row "
                f"{given.index[(before != now).argmax()]}. {remedy}"
            )


def write(fit: Any, folder: Path) -> None:
    """Only its owner may read the file."""
    try:
        with atomic(folder / FILE) as scratch:
            scratch.touch(0o600)
            with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                writer = _Writer(archive)
                writer.add(fit)
                listed = {"format": FORMAT, "notice": NOTICE, "objects": writer.objects}
                archive.writestr(_LIST, json.dumps(listed))
    except OSError as error:
        raise TbpreportError(
            f"The fit could not be saved in {folder} ({error.strerror}). Choose another folder."
        ) from None


def read(folder: Path) -> Any:
    """The last object is the fit. The zip's checksums show any damage."""
    if not (path := folder / FILE).is_file():
        raise InputError(f"{folder} has no {FILE}. Give the folder that a fit was saved to.")
    try:
        with zipfile.ZipFile(path) as archive:
            listed, objects = json.loads(archive.read(_LIST)), list[Any]()
            if listed["format"] != FORMAT:
                raise InputError(
                    f"{path} has format {listed['format']}, and this version of tbpreport reads "
                    f"format {FORMAT}. Upgrade tbpreport."
                )
            for number, (kind, parts) in enumerate(listed["objects"]):
                parts = [objects[part[0]] if isinstance(part, list) else part for part in parts]
                objects.append(_built(kind, parts, archive, number))
            return objects[-1]
    except InputError:
        raise
    except (
        OSError, EOFError, ValueError, LookupError, TypeError, RuntimeError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        raise InputError(f"{path} is damaged ({error}). Restore it, or fit again.") from None


class _Writer:
    """Lists each object once, after its parts."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self.archive, self.objects = archive, list[Any]()
        self._places: dict[int, tuple[int, Any]] = {}  # it keeps each object, and so its id

    def add(self, value: Any) -> Any:
        """A plain value itself, or else its place in a list of one."""
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, str | int | float | None):
            return value
        if id(value) not in self._places:
            kind, parts, content = _taken_apart(value)
            self.objects.append([kind, list(map(self.add, parts))])
            self._places[id(value)] = len(self.objects) - 1, value
            if content is not None:
                self.archive.writestr(f"{len(self.objects) - 1}.{kind}", content)
        return [self._places[id(value)][0]]


def _taken_apart(value: Any) -> tuple[str, list[Any], bytes | None]:
    """Its kind, its parts, and any file of its own."""
    if (name := type(value).__name__) in CLASSES:
        if hasattr(value, "from_dict"):
            return name, [value.to_dict()], None
        keys = getattr(value, "_fields", None) or [own.name for own in dataclasses.fields(value)]
        return name, [{key: getattr(value, key) for key in keys}], None
    if isinstance(value, np.ndarray):
        np.save(file := io.BytesIO(), value, allow_pickle=False)
        return "npy", [], file.getvalue()
    if isinstance(value, pd.DataFrame):
        attrs = {key: own for key, own in value.attrs.items() if isinstance(own, str | None)}
        names = [own if isinstance(own, int | float) else str(own) for own in value.columns]
        return "arrow", [names, attrs], _as_arrow(value)
    if isinstance(value, dict):
        return "dict", [part for pair in value.items() for part in pair], None
    if isinstance(value, slice):
        return "slice", [value.start, value.stop], None
    return "tuple" if isinstance(value, tuple) else "list", list(value), None


def _built(kind: str, parts: list[Any], archive: zipfile.ZipFile, number: int) -> Any:
    import pyarrow as pa

    if kind in CLASSES:
        made = getattr(import_module(f"tbpreport.{CLASSES[kind]}"), kind)
        return made.from_dict(*parts) if hasattr(made, "from_dict") else made(**parts[0])
    if kind == "npy":
        return np.load(io.BytesIO(archive.read(f"{number}.npy")), allow_pickle=False)
    if kind == "arrow":
        table = pa.ipc.open_file(archive.read(f"{number}.arrow")).read_pandas().copy()
        table.columns, table.attrs = parts
        return table
    if kind == "dict":
        return dict(zip(parts[::2], parts[1::2], strict=True))
    return slice(*parts) if kind == "slice" else {"tuple": tuple, "list": list}[kind](parts)


def _as_arrow(frame: pd.DataFrame) -> bytes:
    import pyarrow as pa

    columns = {str(at): _storable(column).array for at, (_, column) in enumerate(frame.items())}
    index = frame.index
    if not isinstance(index, pd.MultiIndex | pd.RangeIndex):
        index = pd.Index(_storable(index.to_series()))
    table, file = pa.Table.from_pandas(pd.DataFrame(columns, index)), io.BytesIO()
    with pa.ipc.new_file(file, table.schema) as writer:
        writer.write_table(table)
    return file.getvalue()


def _storable(column: pd.Series) -> pd.Series:
    """As text, if Arrow could not give it back: bands by `cut`, or mixed kinds of value."""
    import pyarrow as pa

    if isinstance(getattr(column.dtype, "categories", None), pd.IntervalIndex):
        return column.cat.rename_categories(str)
    try:
        pa.Table.from_pandas(pd.DataFrame({"column": column.array})).slice(0, 1).to_pandas()
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return column.map(str, na_action="ignore")
    return column
