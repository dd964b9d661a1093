"""Import paths that were released, and now lead to a module in another place."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import ModuleType
from typing import Any

# Below `tbpreport`, from the old path to the new. They apply in turn, and to submodules too.
MOVED = {
    "article": "study.article",
    "checks": "estimation.checks",
    "copd": "study.copd",
    "figures": "results.figures",
    "fitting": "estimation.fitting",
    "measures": "estimation.measures",
    "estimation.measures.stream": "estimation.measures.sums",
    "populations": "study.populations",
    "results.figures.coverage": "results.figures.recovery",
    "results.verdict": "estimation.verdict",
    "simulation": "study.simulation",
    "study.copd.study": "study.copd.analysis",
    "study.copd.analysis.assumptions": "study.copd.analysis.figures",
    "study.copd.analysis.extension": "study.copd.analysis.tables",
    "study.copd.analysis.findings": "study.copd.analysis.tables",
    "study.copd.analysis.narrative": "study.copd.analysis.tables",
    "study.simulation.operating": "study.simulation.summary",
    "study.simulation.power": "power_analysis",
}


def present_path(path: str) -> str:
    """Where a module is today.

    >>> present_path("tbpreport.copd.study.tables")
    'tbpreport.study.copd.analysis.tables'
    """
    for old, new in MOVED.items():
        if f"{path}.".startswith(f"tbpreport.{old}."):
            path = path.replace(f"tbpreport.{old}", f"tbpreport.{new}", 1)
    return path


class OldPaths(MetaPathFinder, Loader):
    """Makes an old path give the very same module as the new, so that no class exists twice."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        moved = present_path(name) != name and find_spec(present_path(name))
        return ModuleSpec(name, self, origin=moved.origin) if moved else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(present_path(module.__name__))

    def get_code(self, name: str) -> Any:
        """For `python -m`."""
        spec: Any = find_spec(present_path(name))
        return spec.loader.get_code(spec.name)
