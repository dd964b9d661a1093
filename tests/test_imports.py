"""Imports point one way, as docs/architecture.md shows."""

import ast
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "tbpreport"
LAYERS = [
    {"errors", "files", "lazy", "moved", "progress", "resampling", "wording"},
    {"cautions", "ownership", "parallel"},
    {"cohort", "bart", "report"},
    {"estimation"},
    {"results"},
    {"evaluation"},
    {"power_analysis"},
    {"validation", "sweep"},
    {"cli", "study"},
    {"__main__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imports():
    for path in PACKAGE.rglob("*.py"):
        part = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("tbpreport"):
                for alias in node.names:
                    other = f"{node.module}.{alias.name}".split(".")[1]
                    if part != "__init__" and other not in (part, "__version__"):
                        yield part, other


def test_each_part_imports_only_from_the_layers_above_it():
    assert {(part, other) for part, other in imports() if RANK[other] >= RANK[part]} == set()


def test_the_library_knows_no_population_and_no_case_study():
    assert {part for part, other in imports() if other == "study"} == set()
