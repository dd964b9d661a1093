"""`tbpreport example`."""

from pathlib import Path
from typing import Annotated

import typer

from tbpreport.errors import reporting_errors

_COHORTS = (
    "nhefs: weight gain after quitting smoking. breast: PREDICT's benefit of hormone therapy, "
    "with censored deaths. deaths: ten-year mortality after quitting smoking. synthetic: "
    "50,000 invented patients, enough for a conclusive verdict. drugs: invented patients, and a "
    "model that chooses among five drugs."
)


def example(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the files.")],
    cohort: Annotated[str, typer.Option(metavar="NAME", help=_COHORTS)] = "nhefs",
) -> None:
    """Write a cohort, and options to evaluate it."""
    with reporting_errors():
        from tbpreport.validation.example import EXAMPLES, write_example

        write_example(folder, cohort)
        config = f"{cohort}.yml"
        files = [f"{cohort}.csv", f"its credit in {cohort}.md", *EXAMPLES[cohort].attachments]
        print(f"Wrote {', '.join(files)}, and {config} to {folder}. Now run:")
        print(f'tbpreport evaluate --config "{folder / config}"')
