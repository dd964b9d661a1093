"""`tbpreport render`."""

from pathlib import Path
from typing import Annotated

import typer

from tbpreport.cli.common import Renderer
from tbpreport.errors import reporting_errors


def render(
    profile: Annotated[
        str, typer.Option(help="A study profile in analysis/profiles: quick, paper or full.")
    ] = "paper",
    renderer: Annotated[
        Renderer, typer.Option(help="auto takes Quarto if it is installed.")
    ] = Renderer.auto,
    out: Annotated[
        Path | None, typer.Option(help="The report's folder, in place of _report.", metavar="DIR")
    ] = None,
    clean: Annotated[
        bool, typer.Option("--clean", help="Only delete what builds wrote, with their cache.")
    ] = False,
) -> None:
    """Execute the notebooks that changed and write the report as HTML, PDF and Word."""
    with reporting_errors():
        from tbpreport.report import build

        if clean:
            for kept in build.clean(Path.cwd(), out):
                print(f"Kept {kept}, which holds other files.")
            return
        folder = build.render(Path.cwd(), profile, renderer.value, out)
        shown = out or Path(folder.name)
        print(f"Report: {shown / 'index.html'} and {shown / 'index.pdf'}")
        print(f"For Word: {shown / 'index.docx'}")
