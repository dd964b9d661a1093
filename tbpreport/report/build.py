"""The whole job: execute what is out of date, render, check and publish. And cleaning up."""

import tempfile
from pathlib import Path

from tbpreport.errors import InputError, suggest
from tbpreport.ownership import remove_files, remove_scratch
from tbpreport.report import cache
from tbpreport.report.builtin import render_builtin
from tbpreport.report.fingerprint import digest, path_fingerprint
from tbpreport.report.lock import OWNER, locked
from tbpreport.report.manuscript import ARTICLE, expand, own_variables, planned_files
from tbpreport.report.pipeline import execute_runs, say
from tbpreport.report.profiles import DEFAULT, load_profile
from tbpreport.report.publishing import (
    REPORT,
    check_destination,
    is_current,
    publish_report,
    remove_report,
)
from tbpreport.report.quarto import (
    STAGING,
    check_quarto_room,
    find_quarto,
    render_quarto,
    require_quarto,
    unusable,
)

RENDERERS = ("auto", "quarto", "builtin")


def render(
    project: Path, profile: str = DEFAULT, renderer: str = "auto", out: Path | None = None
) -> Path:
    """Build the project's report and return its folder: `out`, or `_report` in the project."""
    project = project.resolve()
    out = out.resolve() if out else project / REPORT
    runs = load_profile(project, profile).runs
    _require_article(project)
    renderer = choose_renderer(renderer)
    with locked(project), tempfile.TemporaryDirectory() as scratch:
        check_destination(project, out, planned_files(project))
        if renderer == "quarto":
            check_quarto_room(project)
        execute_runs(project, runs, profile)
        sources = digest(renderer, profile, _sources(project))
        if is_current(out, sources):
            say("The report is up to date.")
            return out
        rendered = Path(scratch) / "report"
        if renderer == "quarto":
            say("Rendering with Quarto.")
            render_quarto(project, rendered, profile)
        else:
            render_builtin(project, rendered)
        publish_report(rendered, out, sources)
    return out


def choose_renderer(renderer: str) -> str:
    """The renderer to use, which is never "auto". Raises if it cannot run."""
    if renderer not in RENDERERS:
        raise InputError(f"There is no renderer {renderer!r}. {suggest(renderer, RENDERERS)}")
    if renderer == "builtin":
        return renderer
    if renderer == "auto" and (cause := unusable(find_quarto())):
        say(f"{cause}, so the built-in renderer is used.")
        return "builtin"
    require_quarto(find_quarto())
    return "quarto"


def clean(project: Path, out: Path | None = None) -> list[Path]:
    """Delete the report, the runs' files and their cache. Return the folders that hold more."""
    _require_article(project)
    reports = [project / REPORT, *([out.resolve()] if out else [])]
    with locked(project):
        for report in reports:
            remove_report(report)
        written = cache.project_ledger(project).names
        remove_files(project, [*written, *own_variables(project), str(cache.LEDGER)])
        cache.clear(project)
        remove_scratch(project / STAGING)
    remove_files(project, [f"{OWNER}.lock"])
    return [folder for folder in (*reports, project / cache.RESULTS) if folder.exists()]


def _require_article(project: Path) -> None:
    if not (project / ARTICLE).is_file():
        raise InputError(f"{project} has no {ARTICLE}. Run this from the project's folder.")


def _sources(project: Path) -> str:
    manuscript = expand(project)
    paths = [project / name for name in sorted(manuscript.notebooks)]
    paths += sorted(p for p in project.iterdir() if p.suffix in (".yml", ".bib", ".csl"))
    paths += [project / "analysis", Path(__file__).parent]
    return digest(manuscript.markdown, [path_fingerprint(path) for path in paths])
