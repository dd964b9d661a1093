"""A result's files. Only our own are replaced, and the folder always holds one whole result.

Two files cannot be renamed at once. So the new draws wait under a hidden name that derives from
their summary, and replacing the summary is the one step that changes the result.
"""

import os
import re
import tempfile
import uuid
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path

from tbpreport.errors import InputError
from tbpreport.files import write_bytes
from tbpreport.ownership import Ledger, content_digest, existing, file_digest, marked

SUMMARY, DRAWS = "results.json", "posterior.nc"
REPORTS = ("report.html", "report.pdf")
OUTPUTS = (SUMMARY, DRAWS, *REPORTS)
WORD, EXHIBITS = "report.docx", ("figures", "tables")  # the report's attachments
LIST = ".report-files.json"
_ATTACHMENT = re.compile(rf"{re.escape(WORD)}|({'|'.join(EXHIBITS)})/[\w-]+\.\w+")
_MARKS = {  # what each of these files holds, whichever release wrote it
    SUMMARY: re.compile(b'"calibration_text"').search,
    DRAWS: re.compile(b"calibration_in_the_large").search,
    **dict.fromkeys(REPORTS, re.compile(b"Validation of predicted treatment benefit").search),
}


def foreign(folder: Path, names: Iterable[str]) -> list[str]:
    """Those of `names` that the folder holds, and that we did not write."""
    return [name for name in existing(folder, names) if not marked(folder, {name: _MARKS[name]})]


def require_ours(folder: Path, names: Iterable[str]) -> None:
    """Raise if a file that we did not write has one of these names."""
    if theirs := foreign(folder, names):
        raise InputError(
            f"{folder} holds {', '.join(theirs)}, which tbpreport did not write, and so will not "
            "replace. Move or rename that, or choose another folder."
        )


def holds_result(folder: Path) -> bool:
    """Whether the folder has a summary of ours."""
    return bool(marked(folder, {SUMMARY: _MARKS[SUMMARY]}))


def locate(folder: Path) -> tuple[bytes, Path]:
    """The summary, and the file of the draws that go with it."""
    summary = (folder / SUMMARY).read_bytes() if (folder / SUMMARY).is_file() else None
    if summary is not None:
        for draws in (_waiting(folder, summary), folder / DRAWS):
            if draws.is_file():
                return summary, draws
    raise InputError(
        f"{folder} has no {SUMMARY if summary is None else DRAWS}. Give the folder that a result "
        "was saved to."
    )


def store(folder: Path, summary: bytes, draws: bytes) -> list[Path]:
    """Put these in place of any earlier result and its report. A failure leaves all as it was.

    Someone else's file that has the name of one of the earlier result's would pass for part of
    the new one. It is moved to a subfolder, and its new place is returned.
    """
    earlier = (folder / SUMMARY).read_bytes() if holds_result(folder) else None
    if earlier is None:
        require_ours(folder, (SUMMARY, DRAWS))
    theirs = foreign(folder, OUTPUTS)
    moves = {
        name: folder / f".{Path(name).name}.{uuid.uuid4().hex[:8]}.old"
        for name in (*existing(folder, REPORTS), *attachments(folder))
        if name not in theirs
    }
    outdated, waiting = list(moves.values()), _waiting(folder, summary)
    with ExitStack() as undo:
        write_bytes(waiting, draws)
        if summary != earlier:
            undo.callback(_unless_current, folder, summary)
        if theirs and earlier is not None:
            aside = Path(tempfile.mkdtemp(prefix="kept-", dir=folder))
            undo.callback(aside.rmdir)
            moves |= {name: aside / name for name in theirs}
        for name, place in moves.items():
            os.replace(folder / name, place)
            undo.callback(os.replace, place, folder / name)
        write_bytes(folder / SUMMARY, summary)
        if earlier is None:
            undo.callback((folder / SUMMARY).unlink)
        else:
            undo.callback(write_bytes, folder / SUMMARY, earlier)
            outdated.append(_waiting(folder, earlier))
        os.replace(waiting, folder / DRAWS)
        undo.pop_all()
    for path in outdated:
        with suppress(OSError):
            path.unlink()
    with suppress(OSError):
        (folder / LIST).unlink()  # without a list, the folders are not ours
        for name in EXHIBITS:
            with suppress(OSError):
                (folder / name).rmdir()
    return [place for name, place in moves.items() if name in theirs]


def attachments(folder: Path) -> dict[str, str]:
    """The digests of the Word file, figures and tables that are still as we wrote them."""
    unedited = Ledger(folder, LIST).unedited()
    return {name: unedited[name] for name in unedited if _ATTACHMENT.fullmatch(name)}


def attach(folder: Path, files: Mapping[str, bytes]) -> dict[str, str]:
    """Put these in place of our earlier ones. Return why each that was not written was not."""
    earlier, problems = attachments(folder), {}
    digests = {name: content_digest(content) for name, content in files.items()}
    listed = sorted({*earlier.items(), *digests.items()})  # both, in case the work is cut short
    Ledger(folder, LIST).save(listed)
    for name in sorted({*earlier, *files}):
        try:
            if name not in files:
                (folder / name).unlink()
            elif name in earlier or not os.path.lexists(folder / name):
                write_bytes(folder / name, files[name])
            elif file_digest(folder / name) != digests[name]:
                problems[name] = "it was edited, or is not tbpreport's"
        except OSError as error:
            problems[name] = str(error.strerror or error)
    return problems


def _waiting(folder: Path, summary: bytes) -> Path:
    return folder / f".posterior-{content_digest(summary)[:16]}.nc"


def _unless_current(folder: Path, summary: bytes) -> None:
    """Remove the draws that wait for `summary`, unless it could not be taken back."""
    if not holds_result(folder) or (folder / SUMMARY).read_bytes() != summary:
        _waiting(folder, summary).unlink(missing_ok=True)
