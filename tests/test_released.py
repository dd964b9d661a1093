"""Every name, argument, member, flag and notebook parameter in released.txt is still offered."""

import dataclasses
import inspect
from importlib import import_module
from pathlib import Path

import nbformat
import pytest
import typer

import tbpreport
from tbpreport.cli import app

ROOT = Path(__file__).parents[1]
RELEASED = [line.split() for line in (ROOT / "tests/released.txt").read_text().splitlines()]


def has_name(module, name):
    """As `from module import name` would look for it."""
    return hasattr(import_module(module), name) or import_module(f"{module}.{name}")


def has_argument(module, function, argument):
    return argument in inspect.signature(getattr(import_module(module), function)).parameters


def has_member(owner, member):
    owner = getattr(tbpreport, owner)
    return hasattr(owner, member) or member in {field.name for field in dataclasses.fields(owner)}


def has_flag(command, flag):
    parameters = typer.main.get_command(app).commands[command].params
    return any(flag in (*given.opts, *given.secondary_opts) for given in parameters)


def has_parameter(notebook, parameter):
    cells = nbformat.read(ROOT / "notebooks" / f"{notebook}.ipynb", as_version=4).cells
    [cell] = [cell for cell in cells if "parameters" in cell.metadata.get("tags", [])]
    defaults = {}
    exec(cell.source, defaults)
    return parameter in defaults


CHECKS = {
    "name": has_name,
    "argument": has_argument,
    "member": has_member,
    "flag": has_flag,
    "parameter": has_parameter,
}


@pytest.mark.parametrize("kind", sorted({kind for kind, *_ in RELEASED}))
def test_what_was_released_is_still_offered(kind):
    listed = [words for own, *words in RELEASED if own == kind]
    assert [words for words in listed if not CHECKS[kind](*words)] == []


def test_an_old_path_gives_the_same_module_and_hides_no_mistake():
    from tbpreport.simulation import power

    assert power is import_module("tbpreport.simulation.power")
    assert power.__name__ == "tbpreport.power_analysis" and power.power is tbpreport.power
    assert tbpreport.populations is import_module("tbpreport.study.populations")
    with pytest.raises(ModuleNotFoundError, match="nothing"):
        import_module("tbpreport.figures.nothing")
