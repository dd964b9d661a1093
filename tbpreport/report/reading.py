"""Reading what profiles and sweeps are made of: YAML, notebooks and their parameters.

YAML is read within limits, since a few lines of aliases can stand for billions of values.
"""

import ast
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import nbformat
import yaml

from tbpreport.errors import InputError, suggest

MOST_BYTES = 2_000_000
MOST_VALUES = 250_000
MOST_LEVELS = 100
CHARACTERS = 100  # of text count as one more value
PAPERMILL_TAGS = {"injected-parameters", "papermill-error-cell-tag"}  # of the cells that it adds


class Loader(yaml.SafeLoader):
    """Stops at the limits, because PyYAML is slow to read that many values."""

    seen = level = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self.seen += 1
        if self.seen > MOST_VALUES:
            raise OverflowError
        if self.level >= MOST_LEVELS:
            raise RecursionError
        self.level += 1
        node = super().compose_node(parent, index)
        self.level -= 1
        return node


def load_yaml(source: bytes | str, what: str, loader: type[Loader] = Loader) -> Any:
    """The content of `source`, which messages call `what`. Bad syntax raises `yaml.YAMLError`."""
    remedy = "Keep large data in a file of its own, and give that file's name as a parameter."
    if len(source) > MOST_BYTES:
        raise InputError(f"{what} is longer than the limit of {MOST_BYTES:,} bytes. {remedy}")
    try:
        reader = loader(source)
        root = reader.get_single_node()
        if root is None:
            return None
        if _expanded(root, {}) <= MOST_VALUES:
            return reader.construct_document(root)
    except OverflowError:
        pass
    except RecursionError:
        raise InputError(f"{what} is nested over {MOST_LEVELS} levels deep. Flatten it.") from None
    except ValueError as error:  # such as a date that does not exist
        raise yaml.YAMLError(f"{error}. Put that value in quotes.") from None
    raise InputError(f"{what} expands to more than the limit of {MOST_VALUES:,} values. {remedy}")


def _expanded(node: yaml.Node, known: dict[yaml.Node, int]) -> int:
    """The number of values with every alias written out, found without writing them out."""
    if isinstance(node, yaml.ScalarNode):
        return 1 + len(node.value) // CHARACTERS
    if node not in known:
        known[node] = MOST_VALUES  # for a value that contains itself
        mapping = isinstance(node, yaml.MappingNode)
        parts = [part for pair in node.value for part in pair] if mapping else node.value
        known[node] = 1 + sum(_expanded(part, known) for part in parts)
    return known[node]


def read_notebook(path: Path) -> nbformat.NotebookNode:
    """Read a notebook, or say why it cannot be read."""
    try:
        return nbformat.read(path, as_version=4)
    except FileNotFoundError:
        known = [other.name for other in path.parent.glob("*.ipynb")]
        hint = suggest(path.name, known) if known else "Check the path."
        raise InputError(f"There is no notebook {path}. {hint}") from None
    except (ValueError, AttributeError, nbformat.ValidationError) as error:
        raise InputError(f"{path} is not a valid notebook ({error}). Repair it.") from None


def parameter_cells(path: Path) -> list[str]:
    """The source of each cell tagged `parameters`."""
    cells = read_notebook(path).cells
    return [cell.source for cell in cells if "parameters" in cell.metadata.get("tags", [])]


def parameter_defaults(path: Path) -> dict[str, Any]:
    """What the notebook's parameters are assigned. A value that is not a literal is None."""
    try:
        statements = ast.parse("\n".join(parameter_cells(path))).body
    except SyntaxError as error:
        raise InputError(f"The parameters cell of {path} is not plain Python: {error}.") from None
    defaults: dict[str, Any] = {}
    for statement in statements:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            for node in ast.walk(statement):
                if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                    defaults[node.id] = None
                    with suppress(ValueError):
                        defaults[node.id] = ast.literal_eval(statement.value)
    return defaults


def require_parameter(
    notebook: Path | str, name: str, known: Collection[str], user: str = ""
) -> None:
    """Raise unless `name` is among the notebook's `known` parameters. `user` says who asks."""
    if name not in known:
        hint = suggest(name, known) if known else "Tag a cell 'parameters' and assign it there."
        raise InputError(f"{notebook} has no parameter {name!r}{user}. {hint}")
