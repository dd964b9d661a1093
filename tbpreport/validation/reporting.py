"""A saved result's report: papermill runs the packaged notebook, and a renderer adds the prose."""

import shutil
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import nbformat

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.errors import TbpreportError
from tbpreport.files import write_bytes
from tbpreport.progress import track
from tbpreport.report import exhibits
from tbpreport.report.builtin import ASSETS, render_builtin, render_word
from tbpreport.report.manuscript import ARTICLE
from tbpreport.report.pipeline import Execution, say
from tbpreport.report.profiles import Run
from tbpreport.report.publishing import check_report
from tbpreport.report.quarto import render_quarto
from tbpreport.results.folder import EXHIBITS, REPORTS, WORD, attach, locate, require_ours
from tbpreport.results.labelling import labelled
from tbpreport.results.protection import protect, without_sparse_points
from tbpreport.results.result import Result, load
from tbpreport.validation import narrative

RUN = "evaluation"


def write_report(
    folder: Path,
    renderer: str = "builtin",
    protected: bool = False,
    texts: Mapping[str, Any] | None = None,
) -> list[str]:
    """Write the report beside the result in `folder`, from that result alone.

    With `protected`, the report follows the rules for small counts even if the result does not.
    `texts` override its labels. Returns the files written besides report.html and report.pdf.
    """
    say("Writing the report ...")
    summary, result = locate(folder)[0], without_sparse_points(load(folder))
    if texts is not None:
        say("Only the unit, the labels and the study are taken from the options.")
        result = labelled(result, texts, {}, lambda text: say(f"Warning: {text}"))
    with tempfile.TemporaryDirectory() as scratch, track("Rendering", None):
        project, rendered = Path(scratch, "project").resolve(), Path(scratch, "rendered")
        shutil.copytree(narrative.TEMPLATE, project, copy_function=shutil.copyfile)
        project.chmod(0o700)  # the package may be installed read-only
        result = protect(result) if protected else result
        result.save(project / "saved")
        notebook = _execute(project)
        for key, text in exhibits.published(notebook).items():
            if key.startswith("missing_"):
                say(f"Warning: {text}")
        _fill(project, notebook, result)
        try:
            _render(project, rendered, renderer)
        except TbpreportError as error:
            if (rendered / "index.html").exists() and not (rendered / "index.pdf").exists():
                _publish({REPORTS[0]: rendered / "index.html"}, folder, summary)
                raise TbpreportError(f"Only {REPORTS[0]} was written. {error}") from error
            raise
        check_report(rendered)
        _publish(
            {name: rendered / f"index{Path(name).suffix}" for name in REPORTS}, folder, summary
        )
        _fill(project, notebook, result, notes=False)
        return _attach(project, folder)


def _attach(project: Path, folder: Path) -> list[str]:
    """The Word file, and the figures and tables that the notebook saved."""
    paths = [path for name in EXHIBITS for path in sorted(project.glob(f"{name}/*"))]
    files = {path.relative_to(project).as_posix(): path.read_bytes() for path in paths}
    failures: list[Caution] = []
    with warning_on_failure("file", failures, name=WORD):
        files = {WORD: render_word(project), **files}
    for failure in failures:
        say(f"Warning: {failure.message}")
    problems = attach(folder, files)
    for name, cause in problems.items():
        say(
            f"Warning: {folder / name} was left as it is, and may be out of date ({cause}). To "
            "renew it, close or move it, and write the report again with the same options."
        )
    return [name for name in files if name not in problems]


def _render(project: Path, rendered: Path, renderer: str) -> None:
    if renderer == "quarto":
        shutil.copytree(ASSETS, project / "assets", copy_function=shutil.copyfile)
        render_quarto(project, rendered)
    else:
        render_builtin(project, rendered, self_contained=True)


def _publish(files: dict[str, Path], folder: Path, summary: bytes) -> None:
    """Put the files beside the result, unless it is no longer the one with this `summary`."""
    if locate(folder)[0] != summary:
        raise TbpreportError(f"The result in {folder} was replaced meanwhile.")
    require_ours(folder, files)
    for name, path in files.items():
        write_bytes(folder / name, path.read_bytes())


def _execute(project: Path) -> nbformat.NotebookNode:
    run = Run(notebook="report.ipynb", parameters={"folder": "saved"})
    with closing(Execution(project, RUN, run)) as execution:
        return execution.result()


def _fill(
    project: Path, notebook: nbformat.NotebookNode, result: Result, notes: bool = True
) -> None:
    (project / "results").mkdir(exist_ok=True)
    nbformat.write(notebook, project / "results" / f"{RUN}.ipynb")
    missing = list(exhibits.published(notebook).values())
    prose = narrative.document(result, exhibits.exhibits(notebook), missing, notes)
    (project / ARTICLE).write_text(prose, encoding="utf-8")
