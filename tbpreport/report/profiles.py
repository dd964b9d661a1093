"""Study profiles: which notebooks run, with which parameters, after which others."""

import re
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, JsonValue, ValidationError

from tbpreport.errors import InputError, suggest
from tbpreport.report.reading import load_yaml, parameter_defaults, require_parameter

FOLDER = Path("analysis/profiles")
DEFAULT = "paper"
LATER_RUNS = ("survival",)  # which the article gained after profiles could be stored
EARLIER_RUNS = {"engines": "notebooks/engines.ipynb"}  # which it lost, but a profile may adjust


class Run(BaseModel):
    """One execution of a notebook. Paths are relative to the project."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    notebook: str
    parameters: dict[str, JsonValue] = {}
    inputs: list[str] = []
    needs: list[str] = []


class Profile(BaseModel):
    """The runs behind one version of the report."""

    model_config = ConfigDict(extra="forbid", frozen=True)
    format: Literal[1]
    extends: str | None = None
    runs: dict[str, Run]


def load_profile(project: Path, name: str) -> Profile:
    """Read and check `analysis/profiles/NAME.yml`, merged over the profile that it extends."""
    where = f"{FOLDER / name}.yml"
    try:
        profile = Profile.model_validate(_read(project, name, ()))
        if name != DEFAULT and (project / FOLDER / f"{DEFAULT}.yml").exists():
            _add_later_runs(project, profile)
    except ValidationError as error:
        raise InputError(f"{where}: {' '.join(map(_explain, error.errors()))}") from None
    try:
        check_runs(project, profile.runs)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    return profile


def _add_later_runs(project: Path, profile: Profile) -> None:
    """A profile that lists its own runs takes those that it could not know from the default."""
    if lacking := [name for name in LATER_RUNS if name not in profile.runs]:
        usual = _read(project, DEFAULT, ()).get("runs") or {}
        profile.runs.update({n: Run.model_validate(usual[n]) for n in lacking if n in usual})


def check_runs(project: Path, runs: dict[str, Run]) -> None:
    """Refuse runs that could not execute as written, before any of them starts."""
    for name, run in runs.items():
        if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or name in ("build", "index"):
            raise InputError(
                f"{name!r} cannot name a run. Use letters, digits and underscores, "
                "and neither 'build' nor 'index'."
            )
        known = parameter_defaults(project / run.notebook)
        for key in run.parameters:
            require_parameter(run.notebook, key, known, f" (run {name})")
        for need in (need for need in run.needs if need not in runs):
            raise InputError(f"{name} needs {need!r}, which is not a run. {suggest(need, runs)}")
    try:
        run_order(runs)
    except CycleError as error:
        circle = " → ".join(error.args[1])
        raise InputError(f"Runs need each other: {circle}. Remove one of the needs.") from None


def run_order(runs: dict[str, Run]) -> list[str]:
    """The names, each after those that it needs."""
    return list(TopologicalSorter({name: run.needs for name, run in runs.items()}).static_order())


def _read(project: Path, name: str, children: tuple[str, ...]) -> dict[str, Any]:
    known = sorted(path.stem for path in (project / FOLDER).glob("*.yml"))
    if not known:
        raise InputError(f"{project} has no {FOLDER}/*.yml. Run this from the project's folder.")
    if name not in known:
        raise InputError(f"There is no profile {name!r} in {FOLDER}. {suggest(name, known)}")
    if name in children:
        circle = " → ".join([*children, name])
        raise InputError(f"Profiles extend each other: {circle}. Remove one 'extends'.")
    try:
        content = load_yaml((project / FOLDER / f"{name}.yml").read_bytes(), f"{FOLDER / name}.yml")
    except yaml.YAMLError as error:
        raise InputError(f"{FOLDER / name}.yml is not valid YAML: {error}") from None
    if not isinstance(content, dict) or content.get("format") != 1:
        raise InputError(f"{FOLDER / name}.yml must say 'format: 1', the one this version reads.")
    if content.get("extends") is None:
        return content
    merged = _merge(_read(project, str(content["extends"]), (*children, name)), content)
    for run, notebook in EARLIER_RUNS.items():
        with suppress(KeyError, TypeError, AttributeError):  # validation names what is malformed
            runs = merged["runs"]
            if run in runs or any(run in other.get("needs", ()) for other in runs.values()):
                runs.setdefault(run, {}).setdefault("notebook", notebook)
    return merged


def _merge(base: Any, over: Any) -> Any:
    if isinstance(base, dict) and isinstance(over, dict):
        return base | {key: _merge(base.get(key), value) for key, value in over.items()}
    return over


def _explain(problem: Any) -> str:
    place = problem["loc"]
    where = ".".join(map(str, place))
    if problem["type"] == "extra_forbidden":
        known = Profile.model_fields if len(place) == 1 else Run.model_fields
        return f"Unknown key {where}. {suggest(place[-1], known)}"
    return f"{where}: {problem['msg']}."
