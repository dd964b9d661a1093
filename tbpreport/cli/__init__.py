"""The `tbpreport` command, a module for each subcommand. Each imports what it needs as it runs."""

import io
import signal
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from tbpreport import __version__
from tbpreport.cli import evaluate, example, power, render, report, sweep


class _Command(TyperCommand):
    """Of a flag that is given twice, the parser would silently keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given: list[Any] = self.make_parser(ctx).parse_args(list(args))[2]
        for flag in given:
            if given.count(flag) > 1 and not (flag.multiple or flag.is_flag):
                ctx.fail(f"{flag.opts[0]} takes one value, and is given more than once. Keep one.")
        return super().parse_args(ctx, args)


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _function in (
    evaluate.evaluate,
    report.report,
    power.power,
    example.example,
    render.render,
    sweep.sweep,
):
    app.command(cls=_Command)(_function)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tbpreport {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Validate treatment benefit predictors on observational data with BART."""


def main() -> None:
    """The console script."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that kernels are stopped too
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # names that the console cannot show
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="tbpreport")
