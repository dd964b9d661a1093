"""Imports point one way, as docs/architecture.md shows."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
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


def modules():
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE.parent).with_suffix("").parts
        yield ".".join(parts).removesuffix(".__init__"), ast.parse(path.read_text("utf-8"))


def test_no_modules_import_each_other_in_a_circle():
    """What is imported only for its type, or within a function, does not count."""
    trees, needs = dict(modules()), {}
    for name, tree in trees.items():
        statements = [node for node in tree.body if isinstance(node, ast.ImportFrom)]
        named = [
            (node.module, f"{node.module}.{own.name}") for node in statements for own in node.names
        ]
        needs[name] = {inner if inner in trees else outer for outer, inner in named} - {name}
    TopologicalSorter(needs).prepare()


def test_no_two_classes_share_a_name():
    classes = (
        node for _, tree in modules() for node in tree.body if isinstance(node, ast.ClassDef)
    )
    assert [name for name, uses in Counter(node.name for node in classes).items() if uses > 1] == []


def test_only_the_outcomes_and_the_cohort_s_reader_ask_the_kind_of_outcome():
    asking = {
        name
        for name, tree in modules()
        for node in ast.walk(tree)
        if (isinstance(node, ast.Attribute) and node.attr in ("binary", "times"))
        or (isinstance(node, ast.Name) and node.id == "Censored")
    }
    allowed = ("estimation.outcomes", "cohort", "bart", "study.populations", "results.figures")
    assert {
        name for name in asking if not name.removeprefix("tbpreport.").startswith(allowed)
    } == set()
