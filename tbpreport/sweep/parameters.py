"""What a notebook's parameters cell accepts. The cell is read, never executed."""

import ast
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from tbpreport.errors import InputError
from tbpreport.report.reading import parameter_cells, parameter_defaults, require_parameter

_PLAIN = {"bool": bool, "int": int, "float": float, "str": str, "dict": dict, "mapping": dict}
_SEQUENCES = ("list", "tuple", "sequence")


@dataclass(frozen=True)
class Parameters:
    """The names that a notebook assigns, their literal defaults, and their types where known."""

    notebook: Path
    names: list[str]
    defaults: dict[str, Any]
    types: dict[str, ast.expr]

    def checked(self, name: str, value: Any) -> Any:
        """`value` as the notebook gets it: a whole number becomes a float where one is expected."""
        require_parameter(self.notebook, name, self.names)
        if name not in self.types:
            return value
        try:
            return _conformed(value, self.types[name])
        except TypeError:
            raise InputError(
                f"{name} is {value!r}, but {self.notebook} takes {ast.unparse(self.types[name])}. "
                "Correct the value, or annotate the parameter with the types that it allows."
            ) from None


def read_parameters(notebook: Path) -> Parameters:
    """A parameter's type is its annotation, or else that of its default unless this is None."""
    names = list(parameter_defaults(notebook))
    cells = parameter_cells(notebook)
    if len(cells) > 1:
        raise InputError(
            f"{notebook} has {len(cells)} cells tagged 'parameters', and the later ones would "
            "undo the sweep's values. Merge them."
        )
    defaults: dict[str, Any] = {}
    types: dict[str, ast.expr] = {}
    for statement in ast.parse(cells[0] if cells else "").body:
        if isinstance(statement, ast.Assign | ast.AnnAssign) and statement.value:
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            for name in (target.id for target in targets if isinstance(target, ast.Name)):
                with suppress(ValueError):
                    defaults[name] = ast.literal_eval(statement.value)
                if isinstance(statement, ast.AnnAssign):
                    types[name] = statement.annotation
                elif defaults.get(name) is not None:
                    types[name] = ast.parse(_type_of(defaults[name]), mode="eval").body
    for name in defaults.keys() & types.keys():
        with suppress(TypeError):
            defaults[name] = _conformed(defaults[name], types[name])
    return Parameters(notebook, names, defaults, types)


def _type_of(default: Any) -> str:
    if isinstance(default, list | tuple):
        kinds = {type(item) for item in default}
        if kinds and kinds <= {int, float}:
            return "list[int | float]"
        return "list[str]" if kinds == {str} else "list"
    return type(default).__name__


def _conformed(value: Any, kind: ast.expr) -> Any:
    """Raises TypeError unless `value` is of this kind. A kind that is not known takes anything."""
    match kind:
        case ast.Constant(value=str(text)):
            with suppress(SyntaxError):
                return _conformed(value, ast.parse(text, mode="eval").body)
            return value
        case ast.Constant(value=None):
            return _one_of(value, [None])
        case ast.BinOp(left=left, op=ast.BitOr(), right=right):
            return _any_of(value, [left, right])
        case ast.Subscript(value=outer, slice=inner):
            return _generic(value, outer, inner.elts if isinstance(inner, ast.Tuple) else [inner])
    name = _name(kind)
    if name == "float" and type(value) is int:
        return float(value)
    if name in _SEQUENCES and not isinstance(value, list | tuple):
        raise TypeError
    if name in _PLAIN and type(value) is not _PLAIN[name]:
        raise TypeError
    return value


def _generic(value: Any, outer: ast.expr, arguments: list[ast.expr]) -> Any:
    name = _name(outer)
    if name == "literal":
        with suppress(ValueError):
            return _one_of(value, [ast.literal_eval(choice) for choice in arguments])
    if name in ("union", "optional"):
        return _any_of(value, arguments + [ast.Constant(None)] * (name == "optional"))
    if name == "annotated":
        return _conformed(value, arguments[0])
    value = _conformed(value, outer)
    if name in ("list", "sequence"):
        return [_conformed(item, arguments[0]) for item in value]
    if name in ("dict", "mapping"):
        return {key: _conformed(item, arguments[-1]) for key, item in value.items()}
    return value


def _one_of(value: Any, choices: list[Any]) -> Any:
    if not any(type(value) is type(choice) and value == choice for choice in choices):
        raise TypeError
    return value


def _any_of(value: Any, kinds: list[ast.expr]) -> Any:
    fits = []
    for kind in kinds:
        with suppress(TypeError):
            fits.append(_conformed(value, kind))
    if not fits:
        raise TypeError
    return next((fit for fit in fits if type(fit) is type(value)), fits[0])


@lru_cache(maxsize=1024)  # asked again for every item of a list
def _name(kind: ast.expr) -> str:
    return ast.unparse(kind).rpartition(".")[2].lower()
