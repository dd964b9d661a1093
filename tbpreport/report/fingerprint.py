"""Digests that change when a result could change, and not when a checkout moves."""

import ast
import hashlib
import json
import sys
from collections.abc import Container
from importlib import metadata
from pathlib import Path

from tbpreport.moved import present_path

PACKAGE = Path(__file__).resolve().parents[1]
BIG = 64 * 2**20  # bytes in a folder above which its files are known by size and time
DEPENDENCIES = (
    *("arviz", "duckdb", "lifelines", "matplotlib", "numba", "numpy", "pandas"),
    *("pymc", "pymc-bart", "scipy", "statsmodels", "xarray"),
)
_SHAPES_NOTEBOOKS = ("report/cells.py", "report/exhibits.py")
_PRESENTING = (  # no estimate or verdict depends on these
    *("report", "results/figures", "sweep", "validation", "wording"),
    *(
        "study/article",
        "study/copd/analysis",
        "study/simulation/summary",
        "study/simulation/tables",
    ),
    *(f"results/{name}" for name in ("clinical", "display", "facts", "labels", "plots")),
    *(f"results/{name}" for name in ("sentences", "tables")),
)


def digest(*parts: object) -> str:
    """A short digest of JSON-like values. The order of a mapping counts."""
    return hashlib.sha256(json.dumps(parts, default=str).encode()).hexdigest()[:24]


def code_fingerprint(package: Path = PACKAGE, *, presenting: bool = True) -> str:
    """The library's code and data, with the versions of Python and the numerical packages.

    The command line and the renderers are left out: they cannot change a result. Without
    `presenting`, so are the parts that only draw or word results. Line ends do not count, since
    Git may change them.
    """
    content = [
        (name, hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest())
        for path in source_files(package)
        if _affects_results(name := path.relative_to(package).as_posix())
        and (presenting or not _presents(name))
    ]
    return digest(content, sys.version_info[:2], list(versions().values()))


def imports_presentation(code: str) -> bool:
    """Whether a notebook's code imports a part of the library that draws or words results."""
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except SyntaxError:  # as with IPython's magics, which could import anything
        return True
    names = [
        present_path(f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".")).replace(
            ".", "/"
        )
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for alias in node.names
    ]
    own = [name.removeprefix("tbpreport/") for name in names if name.startswith("tbpreport/")]
    return any(_presents(f"{name}/") for name in own if name != "sweep/record")


def versions() -> dict[str, str | None]:
    """Of the numerical packages. None for one that is not installed."""
    return {name: _version(name) for name in DEPENDENCIES}


def path_fingerprint(path: Path, without: Container[Path] = ()) -> str:
    """A file or folder by its content; a big folder by its files' sizes and times."""
    if not path.is_dir():
        return _content(path)
    stats = {file: file.stat() for file in source_files(path) if file not in without}
    big = sum(stat.st_size for stat in stats.values()) > BIG
    return digest(
        [file.relative_to(path).as_posix() for file in stats],
        [(s.st_size, s.st_mtime_ns) if big else _content(file) for file, s in stats.items()],
    )


def source_files(folder: Path) -> list[Path]:
    """The files that count as a folder's content: not hidden ones, nor Python's caches."""
    return sorted(
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(p.startswith((".", "__pycache__")) for p in path.relative_to(folder).parts)
    )


def _affects_results(name: str) -> bool:
    if name.startswith("report/"):
        return name in _SHAPES_NOTEBOOKS
    return not name.startswith(("cli/", "__main__.py", "ownership.py"))


def _presents(name: str) -> bool:
    return name.startswith(tuple(part + end for part in _PRESENTING for end in ("/", ".py")))


def _content(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None
