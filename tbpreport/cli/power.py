"""`tbpreport power`."""

import io
import sys
from pathlib import Path
from typing import Annotated

import typer

from tbpreport.errors import reporting_errors
from tbpreport.files import csv_cell
from tbpreport.validation.configuration import resolve


def power(
    config: Annotated[Path, typer.Argument(help="The YAML options of `tbpreport evaluate`.")],
    factor: Annotated[
        list[float] | None,
        typer.Option(help="True benefit as a multiple of the prediction. Default: 1 and 0.3."),
    ] = None,
    replicates: Annotated[int, typer.Option(help="Simulated sets of outcomes a factor.")] = 50,
) -> None:
    """Ask whether your cohort could tell: simulate outcomes on it, and count the verdicts.

    Prints a CSV table with a row for each predictor and factor.
    """
    with reporting_errors():
        from tbpreport.validation.analysis import simulate_verdicts

        table = simulate_verdicts(resolve({}, config), factor or (1.0, 0.3), replicates)
        table = table.rename(index=csv_cell, level="predictor")
        if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
            sys.stdout.reconfigure(encoding="utf-8")  # a file is UTF-8, whatever the console is
        print(table.to_csv(float_format="%.4g", lineterminator="\n"), end="")
