"""The sweep file, and how large a sweep it may ask for."""

import itertools
import re
from collections import Counter
from math import prod
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, Field, JsonValue, ValidationError, field_validator

from tbpreport.errors import InputError, suggest
from tbpreport.report.reading import CHARACTERS, MOST_BYTES, Loader, load_yaml

Grid = dict[str, Annotated[list[JsonValue], Field(min_length=1)]]
MOST_POINTS = 100_000
MOST_REPLICATES = 10_000_000  # at all points together
MOST_RUNS = 1_000_000
MOST_IN_BATCH = 1_000_000
MOST_VALUES = 10_000_000  # of parameters, at all points together


class Definition(BaseModel):
    """What a sweep file says."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True)
    format: Literal[1] = 1
    notebook: str
    parameters: dict[str, JsonValue] = {}
    grid: list[Grid] = Field(default=[{}], min_length=1)
    replicates: int = Field(default=1, ge=1)
    seed: int = Field(default=0, ge=0)
    batch: int | None = Field(default=None, ge=1)
    inputs: list[str] = []
    reuse_kernel: bool = False

    @field_validator("grid", mode="before")
    @classmethod
    def _as_list(cls, grid: object) -> object:
        return grid if isinstance(grid, list) else [grid]

    def names(self) -> list[str]:
        """The parameters that it sets: the varied, then the fixed."""
        return list(dict.fromkeys(itertools.chain(*self.grid, self.parameters)))

    def settings(self) -> list[dict[str, Any]]:
        """The parameters at each point: every grid is crossed, and the grids are joined."""
        return [
            self.parameters | dict(zip(grid, values, strict=True))
            for grid in self.grid
            for values in itertools.product(*grid.values())
        ]


class _Loader(Loader):
    """Refuses a repeated key, of which PyYAML would keep the last, and reads 1e-3 as a number."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = Counter(key.value for key, _ in node.value if isinstance(key, yaml.ScalarNode))
        for key in (key for key, count in keys.items() if count > 1):
            raise yaml.YAMLError(f"{key} is given twice. Remove one.")
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def load_definition(
    file: Path, parameters: dict[str, Any] | None = None, **overrides: Any
) -> Definition:
    """Read and check a sweep file. `overrides` that are not None replace its keys.

    `parameters` are fixed at the values given, even where the file varies them.
    """
    content = _read(file) | {key: value for key, value in overrides.items() if value is not None}
    definition = _validated(file, content)
    for name in definition.parameters:
        if overrides.get("grid") is None and all(name in grid for grid in definition.grid):
            raise InputError(f"{file}: {name} is under both parameters and grid. Remove one.")
    if not parameters:
        return definition
    fixed = {k: str(v) if isinstance(v, Path) else v for k, v in parameters.items()}
    grids = [{k: [fixed[k]] if k in fixed else v for k, v in g.items()} for g in definition.grid]
    return _validated(file, content | {"parameters": definition.parameters | fixed, "grid": grids})


def parse_assignments(texts: list[str]) -> dict[str, Any]:
    """Parameters from the command line's NAME=VALUE, with values written as in a sweep file."""
    parameters = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or name in parameters:
            raise InputError(f"Cannot use the parameter {text!r}. Give each once, as NAME=VALUE.")
        try:
            parameters[name] = load_yaml(value, f"The parameter {name}", _Loader)
        except yaml.YAMLError:
            raise InputError(f"{value!r} is not a YAML value. Put it in quotes.") from None
    return parameters


def _read(file: Path) -> dict[str, Any]:
    if not file.is_file():
        raise InputError(f"There is no sweep file {file}. Check the path.")
    try:
        with file.open("rb") as stream:
            content = load_yaml(stream.read(MOST_BYTES + 1), str(file), _Loader)
    except yaml.YAMLError as error:
        raise InputError(f"{file} is not valid YAML: {error}") from None
    if not isinstance(content, dict):
        raise InputError(f"{file} is not a sweep file. Start it with 'notebook: NAME.ipynb'.")
    if content.get("format", 1) != 1:
        raise InputError(f"{file} has format {content['format']!r}, not 1. Upgrade tbpreport.")
    return {key: value for key, value in content.items() if value is not None}


def _validated(file: Path, content: dict[str, Any]) -> Definition:
    try:
        return Definition.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{file}: {' '.join(map(_explain, error.errors()))}") from None


def _explain(problem: Any) -> str:
    where = ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        return f"Unknown key {where}. {suggest(where, Definition.model_fields)}"
    if problem["type"] == "invalid-json-value":
        return f"{where}: {problem['input']} is not a plain value. Put it in quotes."
    return f"{where}: {problem['msg']}."


def check_size(definition: Definition, batch: int, common: list[Any]) -> None:
    """Refuse a sweep that is too large. `common` is what each point gets besides its parameters."""
    sizes = [prod(map(len, grid.values())) for grid in definition.grid]
    points, replicates = sum(sizes), definition.replicates
    _within(points, MOST_POINTS, "points", "Use fewer values in the grid, or split the sweep.")
    _within(points * replicates, MOST_REPLICATES, "replicates in all", "Use fewer, or split it.")
    _within(batch, MOST_IN_BATCH, "replicates in a batch", "Use a smaller batch.")
    remedy = "Use fewer replicates, or a larger batch with a notebook that takes `seeds`."
    _within(points * -(-replicates // batch), MOST_RUNS, "runs of the notebook", remedy)
    values = points * _count([*common, *definition.parameters.values()]) + sum(
        size // len(options) * _count(options)
        for grid, size in zip(definition.grid, sizes, strict=True)
        for options in grid.values()
    )
    remedy = "Keep long lists in a file, and give that file's name as a parameter."
    _within(values, MOST_VALUES, "parameter values over all its points", remedy)


def _within(number: int, limit: int, what: str, remedy: str) -> None:
    if number > limit:
        shown = f"{number:,}" if number < 10**18 else "over 10^18"
        raise InputError(f"The sweep has {shown} {what}, and the limit is {limit:,}. {remedy}")


def _count(value: Any) -> int:
    if isinstance(value, dict):
        return _count([*value, *value.values()])
    if isinstance(value, list | tuple | set):
        return max(1, sum(map(_count, value)))
    return 1 + len(value) // CHARACTERS if isinstance(value, str) else 1
