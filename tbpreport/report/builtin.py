"""The built-in renderer: Pandoc with two Lua filters, and Typst. It executes nothing."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from tbpreport.errors import TbpreportError
from tbpreport.report.manuscript import Manuscript, expand, page_of
from tbpreport.report.pages import write_page
from tbpreport.report.tools import ASSETS, pandoc
from tbpreport.report.word import restyled


def render_builtin(project: Path, out: Path, *, self_contained: bool = False) -> None:
    """Write index.html, .pdf and .docx to `out` from the project's index.qmd and `results/`.

    With `self_contained` the first two are the only files: the page holds its images, and does not
    link to notebooks.
    """
    out = out.resolve()
    with _workplace(project) as (manuscript, work, common):
        out.mkdir(parents=True, exist_ok=True)
        html = pandoc(manuscript.markdown, common + _html_options(self_contained), work)
        (out / "index.html").write_text(html, encoding="utf-8")
        options = ["--to=typst-citations", f"--template={ASSETS / 'typst-show.typ'}", "-Vwhole"]
        options += [f"--include-in-header={ASSETS / 'style.typ'}"]
        _typeset(pandoc(manuscript.markdown, common + options, work), work, out / "index.pdf")
        if not self_contained:
            (out / "index.docx").write_bytes(_word(manuscript, work, common))
            shutil.copytree(work / "figures", out / "figures", dirs_exist_ok=True)
            for notebook in manuscript.notebooks:
                write_page(project.resolve() / notebook, out, page_of(notebook))


def render_word(project: Path) -> bytes:
    """The same document as a .docx file."""
    with _workplace(project) as place:
        return _word(*place)


def _word(manuscript: Manuscript, work: Path, options: list[str]) -> bytes:
    pandoc(manuscript.markdown, [*options, "--to=docx", "--output=index.docx"], work)
    return restyled(work / "index.docx")


@contextmanager
def _workplace(project: Path) -> Iterator[tuple[Manuscript, Path, list[str]]]:
    """The expanded prose, a folder with its images, and Pandoc's options for every format."""
    project = project.resolve()
    manuscript = expand(project)
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        (work / "figures").mkdir()
        for name, content in manuscript.images.items():
            (work / name).write_bytes(content)
        options = [
            "--from=markdown-implicit_figures",
            "--standalone",
            "--wrap=none",
            "--fail-if-warnings",
            f"--resource-path={work}{os.pathsep}{project}",
            f"--lua-filter={ASSETS / 'supported.lua'}",
            f"--lua-filter={ASSETS / 'crossref.lua'}",
            "--citeproc",
            "--metadata=link-citations",
        ]
        yield manuscript, work, options


def _html_options(self_contained: bool) -> list[str]:
    sheets = [ASSETS / "page.css", ASSETS / "article.css"]
    return [
        "--to=html5",
        "--mathml",
        "--toc",
        "--toc-depth=2",
        f"--template={ASSETS / 'article.html'}",
        *(f"--include-in-header={sheet}" for sheet in sheets),
        "--embed-resources" if self_contained else "--metadata=notebook-links",
    ]


def _typeset(source: str, work: Path, pdf: Path) -> None:
    import typst

    (work / "index.typ").write_text(source, encoding="utf-8")
    try:
        typst.compile(str(work / "index.typ"), output=str(pdf), root=str(work))
    except typst.TypstError as error:
        detail = getattr(error, "diagnostic", None) or error
        raise TbpreportError(f"Typst could not typeset the PDF:\n{detail}") from None
