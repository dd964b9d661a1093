"""The output folder, and where a result goes if it cannot be saved there."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from tbpreport.errors import InputError, TbpreportError
from tbpreport.ownership import existing
from tbpreport.report.pipeline import say
from tbpreport.results import storage
from tbpreport.results.folder import OUTPUTS, holds_result, require_ours
from tbpreport.results.result import Result


def require_free(out: Path, overwrite: bool) -> None:
    """Raise unless a result can be saved in `out`. Nothing is created."""
    require_writable(out, OUTPUTS)
    if not holds_result(out):
        require_ours(out, OUTPUTS)
    if not overwrite and (taken := existing(out, OUTPUTS)):
        raise InputError(
            f"{out} already holds {', '.join(taken)}. Choose another --out, or give --overwrite."
        )


def require_writable(out: Path, names: Iterable[str]) -> None:
    """Raise unless files with these names could be put in `out`."""
    nearest = next(path for path in (out, *out.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a folder. Choose another place for the results.")
    for path in (out / name for name in names if os.path.isdir(out / name)):
        raise InputError(f"{path} is a folder, where a file must go. Move it, or write elsewhere.")
    try:
        with tempfile.TemporaryDirectory(dir=nearest) as trial:
            if nearest != out:
                Path(trial, out.name).mkdir(exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write to {out}: {error.strerror}. Choose another folder."
        ) from None


def save(result: Result, out: Path, overwrite: bool) -> tuple[Path, str | None]:
    """Save the numbers in `out`, or else wherever they can go. Return where, and why not `out`."""
    problem = f"Something else wrote a result to {out} during this run."
    if overwrite or not existing(out, OUTPUTS):
        try:
            for path in storage.write(result, out):
                say(f"Warning: {path.name} is not tbpreport's, and was moved to {path}.")
            return out, None
        except (OSError, InputError) as error:
            problem = f"The result could not be saved in {out} ({error})."
    for parent in (out, None):  # the second is the temporary folder, often on another disk
        with suppress(OSError), ExitStack() as undo:
            aside = Path(tempfile.mkdtemp(prefix="result-", dir=parent))
            undo.callback(aside.rmdir)
            storage.write(result, aside)
            undo.pop_all()
            return (
                aside,
                f"{problem} What was there is untouched, and the new result is in {aside}.",
            )
    raise TbpreportError(
        f"{problem} Nor could it be saved elsewhere, so the summary above is all that is left of "
        "it. Free some space, and run the analysis again."
    )
