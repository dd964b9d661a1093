"""The stored form of a result: summaries as strict JSON, and their draws as netCDF.

The JSON mirrors the result's dataclasses, less their draws. In the netCDF a measure is one
variable, with a dimension for the predictor and, for a curve, one for the point (NaN-padded).
A curve's x values are in the coordinate of its name and "_h".
"""

import dataclasses
import io
import json
import math
import types
import typing
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from tbpreport.errors import InputError
from tbpreport.files import OPTIONAL
from tbpreport.results.folder import DRAWS, SUMMARY, locate, store

FORMAT = 1
_EVERYONE = "all patients"  # as a result says it that was stored without its exclusions
T = TypeVar("T")

# Fields that map names to measures: their dimension, and the prefix of their variables.
_GROUPS = {"predictors": ("predictor", ""), "differences": ("pair", "difference_")}


def to_plain(value: Any) -> Any:
    """Dataclasses and arrays as dictionaries and lists, with None for what is undefined."""
    if hasattr(value, "from_dict"):  # it has a stored form of its own
        return to_plain(value.to_dict())
    if dataclasses.is_dataclass(value):
        fields = [
            f.name
            for f in dataclasses.fields(value)
            if not _holds_draws(value, f.name)
            and not (f.metadata == OPTIONAL and getattr(value, f.name) is None)
            and not _added_on_loading(value, f.name)
        ]
        return {name: to_plain(getattr(value, name)) for name in fields}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return to_plain(value.tolist())
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write(result: Any, folder: Path) -> list[Path]:
    """Store the result, and return the new places of any files that were in its way."""
    import xarray

    text = json.dumps(result.to_dict(), indent=1, allow_nan=False, ensure_ascii=False)
    variables: dict[str, Any] = {}
    chains, draws_per_chain = result.mean_benefit.draws.shape
    coords: dict[str, Any] = {"chain": np.arange(chains), "draw": np.arange(draws_per_chain)}
    stacks: dict[tuple[str, str | None], dict[str, Any]] = defaultdict(dict)
    for path, measure in _with_draws(result, ()):
        name, dimension, label = _variable(path, measure.draws.ndim == 3)
        stacks[name, dimension][label] = measure
    for (name, dimension), labelled in stacks.items():
        stack = list(labelled.values())
        if dimension is None:
            variables[name] = (["chain", "draw"], stack[0].draws)
            continue
        dims = [dimension, *([f"{name}_point"] if stack[0].draws.ndim == 3 else [])]
        padded = np.moveaxis(_padded([own.draws for own in stack]), 0, 2)
        variables[name] = (["chain", "draw", *dims], padded)
        coords[dimension] = np.array(list(labelled), object)
        if dims[1:]:
            coords[f"{name}_h"] = (dims, _padded([own.h for own in stack]))
    dataset = xarray.Dataset(variables, coords, {"format": FORMAT})
    posterior = io.BytesIO()  # HDF5 crashes the process if a disk fills under it
    dataset.to_netcdf(posterior, group="posterior", engine="h5netcdf")  # type: ignore[call-overload]
    return store(folder, f"{text}\n".encode(), posterior.getvalue())


def read(kind: type[T], folder: Path) -> T:
    """Rebuild the dataclass that `write` stored."""
    import xarray

    try:
        summary, draws = locate(folder)
        plain = json.loads(summary)
        if plain["format"] != FORMAT:
            raise InputError(
                f"{folder / SUMMARY} has format {plain['format']}, and this version of tbpreport "
                f"reads format {FORMAT}. Upgrade tbpreport."
            )
        dataset = xarray.load_dataset(draws, group="posterior", engine="h5netcdf")
        if plain["population"] == _EVERYONE:
            plain.setdefault("exclusions", [])
        result = _from_plain(kind, plain, (), dataset)
        mean = next(iter(result.pairs.values())).mean_benefit
        if not np.isclose(mean.draws.mean(), mean.mean, 1e-9, 1e-12):
            raise ValueError(f"{SUMMARY} and {DRAWS} come from different analyses")
        return result
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"The result in {folder} is damaged ({error}). Restore both files, or evaluate again."
        ) from None


def _holds_draws(value: Any, name: str) -> bool:
    return name == "draws" and isinstance(value.draws, np.ndarray)


def _added_on_loading(value: Any, name: str) -> bool:
    """A verdict from before the typical error gets its `confirmed`, but is saved as it was."""
    return name == "confirmed" and "rms" not in (value.levels or {})


def _padded(arrays: list[np.ndarray]) -> np.ndarray:
    padded = np.full((len(arrays), *np.max([own.shape for own in arrays], axis=0)), np.nan)
    for slot, own in zip(padded, arrays, strict=True):
        slot[..., : own.shape[-1]] = own
    return padded


def _with_draws(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if dataclasses.is_dataclass(value):
        for field in dataclasses.fields(value):
            if _holds_draws(value, field.name):
                yield path, value
            else:
                yield from _with_draws(getattr(value, field.name), (*path, field.name))
    elif isinstance(value, dict):
        for key, item in value.items():
            yield from _with_draws(item, (*path, key))


def _variable(path: tuple[str, ...], curve: bool) -> tuple[str, str | None, str]:
    """The netCDF variable for a path of fields, and the dimension and label that pick it out."""
    if path[0] == "subgroups":
        return "subgroups", "subgroup_measure", json.dumps(path[1:], ensure_ascii=False)
    if path[0] in ("contrasts", "rules", "further", "validations"):
        kind = "groups" if path[0] == "further" else path[-1]
        name = f"{path[0]}_{kind}" if curve else path[0]
        return name, f"{name}_measure", json.dumps(path[1:], ensure_ascii=False)
    if path[0] == "arms":
        _, arm, *rest = path
        if rest == ["mean_outcome"]:
            return "arm_mean_outcome", "arm", arm
        _, predictor, measure = rest
        return f"arm_{measure}", "arm_predictor", f"{arm}: {predictor}"
    if path[0] in _GROUPS:
        dimension, prefix = _GROUPS[path[0]]
        return prefix + "_".join(path[2:]), dimension, path[1]
    return "_".join(path), None, ""


def _from_plain(kind: Any, plain: Any, path: tuple[str, ...], dataset: Any) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if origin in (types.UnionType, typing.Union):
        return None if plain is None else _from_plain(arguments[0], plain, path, dataset)
    if hasattr(kind, "from_dict"):
        return kind.from_dict(plain)
    if isinstance(kind, type) and dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        given = {
            k: _from_plain(hints[k], v, (*path, k), dataset) for k, v in plain.items() if k in hints
        }
        if "draws" in hints and "draws" not in plain:
            name, dimension, label = _variable(path, "h" in plain)
            draws = (dataset[name].sel({dimension: label}) if dimension else dataset[name]).values
            given["draws"] = draws[..., : len(plain["h"])] if draws.ndim == 3 else draws
        return kind(**given)
    if origin is dict:
        return {k: _from_plain(arguments[1], v, (*path, k), dataset) for k, v in plain.items()}
    if origin is tuple:
        return tuple(_from_plain(arguments[0], item, path, dataset) for item in plain)
    if np.ndarray in (origin, getattr(getattr(origin, "__value__", None), "__origin__", None)):
        return np.array(plain, float)
    return math.nan if kind is float and plain is None else plain
