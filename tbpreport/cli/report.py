"""`tbpreport report`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from tbpreport.cli.common import Renderer
from tbpreport.errors import TbpreportError, reporting_errors
from tbpreport.validation.configuration import read_config
from tbpreport.validation.options import FLAGS, TEXTS


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where a result was saved.")],
    renderer: Annotated[
        Renderer, typer.Option(help="auto takes Quarto if it is installed.")
    ] = Renderer.builtin,
    protect_small_counts: Annotated[
        bool, typer.Option("--protect-small-counts", help=FLAGS["protect_small_counts"].help)
    ] = False,
    config: Annotated[
        Path | None,
        typer.Option(metavar="YAML", help="Take the unit, labels and study from these options."),
    ] = None,
) -> None:
    """Rebuild the report of a saved result, without refitting."""
    with reporting_errors():
        from tbpreport.report.build import choose_renderer
        from tbpreport.report.pipeline import say
        from tbpreport.results.folder import REPORTS, require_ours
        from tbpreport.results.labelling import check_texts
        from tbpreport.results.protection import protect
        from tbpreport.results.result import load
        from tbpreport.validation.folder import require_writable

        result = load(folder)
        texts = None
        if config:
            stored = read_config(config)
            texts = check_texts(**{key: stored.get(key) for key in TEXTS})
        require_writable(folder, REPORTS)
        require_ours(folder, REPORTS)
        if protect_small_counts and not result.protected:
            protect(result)
            say("Warning: Only the report is protected. results.json keeps its exact counts.")
        render_saved(folder, choose_renderer(renderer.value), protect_small_counts, texts)


def render_saved(
    folder: Path, renderer: str, protected: bool = False, texts: dict[str, Any] | None = None
) -> None:
    """Write the report. Whatever goes wrong, say that the numbers are safe."""
    try:
        from tbpreport.validation.reporting import write_report

        written = write_report(folder, renderer, protected, texts)
    except Exception as error:
        raise TbpreportError(
            f"The report could not be written: {error}\nThe numbers are saved. To try again "
            f'without refitting, run: tbpreport report "{folder}"'
            + " --protect-small-counts"
            * protected
        ) from error
    print(f"Report: {folder / 'report.html'} and {folder / 'report.pdf'}")
    if places := dict.fromkeys(str(folder / Path(name).parts[0]) for name in written):
        print(f"For a manuscript: {', '.join(places)}")
