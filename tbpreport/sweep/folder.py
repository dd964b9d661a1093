"""The sweep's folder: its stored runs, and the tables that are made of them.

A run appears whole or not at all, so any sweep can be resumed. Users keep files here too: a run's
record lists its own by name, and the tables and reports are known by their marks.
"""

import csv
import io
import itertools
import json
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict

from tbpreport.errors import InputError, TbpreportError
from tbpreport.files import csv_cell, write_text
from tbpreport.ownership import check_free, in_the_way, marked, names_in, remove_files
from tbpreport.sweep.plan import Point, SweepPlan

FORMAT = 1
MARKER, LOCK, SCRATCH = "sweep.json", ".sweep.lock", ".sweep-scratch"
RUNS, FAILED, RECORD = "runs", "failed", "run.json"
SUMMARY, FAILURES, TIMINGS = "summary.csv", "failed.csv", "timings.csv"
REPORTS, TITLE = ("report.html", "report.pdf"), "Results of a sweep"
_MARKS = {
    SUMMARY: r"\A(.*,)?replicate,seed[,\r\n]",
    FAILURES: r"\A(.*,)?replicate,seed,error,run[\r\n]",
    TIMINGS: r"\A(.*,)?run,replicates,worker,compute_seconds,wall_seconds[\r\n]",
    REPORTS[0]: f"<title>{TITLE}</title>",
    REPORTS[1]: rf"/Title ?\({TITLE}\)",
}
_RUN_NAME = re.compile(r"[0-9a-f]{16}(-\d+){2,3}")
_SAVING = 60  # seconds, at most, from a run's first file to its record
if TYPE_CHECKING:
    import pandas as pd


class StoredRun(BaseModel):
    """A run's `run.json`. `rows` has a list for each replicate, and is empty after an `error`."""

    model_config = ConfigDict(frozen=True)
    name: str
    point: str
    parameters: dict[str, Any]
    sources: dict[str, str]
    replicates: list[int]
    seeds: list[int]
    rows: list[list[dict[str, Any]]]
    error: str | None
    worker: str
    compute_seconds: float
    wall_seconds: float
    files: list[str] | None = None  # what it put in its folder; not every record says


@contextmanager
def claimed(out: Path, report: bool) -> Iterator[None]:
    """Keep other sweeps out of the folder. The lock ends with this process."""
    check_folder(out, report)
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise TbpreportError(
            f"Another sweep is working in {out}. Wait for it to finish, or choose another folder."
        ) from None
    try:
        if not (out / MARKER).exists():
            write_text(out / MARKER, json.dumps({"format": FORMAT}) + "\n")
        yield
    finally:
        shutil.rmtree(out / SCRATCH, ignore_errors=True)
        lock.release()


def check_folder(out: Path, report: bool) -> None:
    """Refuse a folder that is not a sweep's that we can read, or has a user's file in the way."""
    if (out / MARKER).is_file():
        try:
            version = json.loads((out / MARKER).read_bytes())["format"]
        except (ValueError, KeyError, TypeError):
            version = "unknown"
        if version != FORMAT:
            raise InputError(
                f"{out} holds a sweep of format {version}, and this version reads {FORMAT}. "
                "Upgrade tbpreport, or choose another folder."
            )
    elif out.exists() and (out.is_file() or any(p.name[0] != "." for p in out.iterdir())):
        raise InputError(f"{out} exists and is not a sweep's folder. Choose a new or empty one.")
    check_free(out, [SUMMARY, FAILURES, TIMINGS, *(REPORTS if report else ())], _outputs(out))
    for path in (out / RUNS, out / FAILED):
        if path.is_file():
            raise in_the_way(path)


def read_runs(out: Path) -> list[StoredRun]:
    """Every run that succeeded, whether or not the present grid has its point."""
    runs = []
    for folder in _run_folders(out / RUNS):
        try:
            runs.append(_read(folder))
        except (ValueError, TypeError):
            raise InputError(
                f"{folder / RECORD} is damaged. Delete it, and its replicates will be run again."
            ) from None
    return runs


def outdated(plan: SweepPlan, runs: list[StoredRun]) -> dict[str, list[str]]:
    """The names of runs that were computed from something else, with what has changed."""
    wanted = {point.key: plan.sources(point) for point in plan.points}
    changes = {
        run.name: [
            source
            for source, now in wanted.get(run.point, plan.fingerprints).items()
            if run.sources.get(source) != now
        ]
        for run in runs
    }
    return {name: changed for name, changed in changes.items() if changed}


def save_run(out: Path, run: StoredRun, files: dict[str, bytes]) -> StoredRun:
    """Store a run with its executed notebook and whatever it wrote, and return it as stored.

    Its name gets a number if a user's files have kept the folder of an earlier attempt.
    """
    parent = out / (FAILED if run.error else RUNS)
    names = itertools.chain([run.name], (f"{run.name}-{n}" for n in itertools.count(2)))
    name = next(name for name in names if not (parent / name).exists())
    run = run.model_copy(update={"name": name, "files": sorted(files)})
    scratch = out / SCRATCH / name
    shutil.rmtree(scratch, ignore_errors=True)
    record = json.dumps(run.model_dump(), indent=1, default=repr) + "\n"
    for place, content in (files | {RECORD: record.encode()}).items():
        (scratch / place).parent.mkdir(parents=True, exist_ok=True)
        (scratch / place).write_bytes(content)
    parent.mkdir(exist_ok=True)
    scratch.rename(parent / name)
    return run


def clear(out: Path, stale: list[str]) -> None:
    """Remove what will be made again, so that a killed sweep leaves no table of older runs."""
    remove_files(out, _outputs(out))
    for folder in [*_run_folders(out / FAILED), *(out / RUNS / name for name in stale)]:
        with suppress(ValueError, TypeError):
            # The record goes first: without it, what is left is no longer a run.
            files = [RECORD, *_files_of(folder)]
            remove_files(out, [str(folder.relative_to(out) / file) for file in files])


def _outputs(out: Path) -> list[str]:
    """The tables and reports in the folder that a sweep wrote."""
    return marked(out, {name: re.compile(mark.encode()).search for name, mark in _MARKS.items()})


def _run_folders(parent: Path) -> list[Path]:
    folders = (record.parent for record in parent.glob(f"*/{RECORD}"))
    return sorted(folder for folder in folders if _RUN_NAME.fullmatch(folder.name))


def _read(folder: Path) -> StoredRun:
    return StoredRun(**json.loads((folder / RECORD).read_bytes()) | {"name": folder.name})


def _files_of(folder: Path) -> list[str]:
    """Where the record lists none: the notebook, and what was written just before the record."""
    if (listed := _read(folder).files) is not None:
        return listed
    saved = (folder / RECORD).stat().st_mtime
    ages = {n: saved - (folder / n).lstat().st_mtime for n in names_in(folder, [Path("files")])}
    return ["notebook.ipynb", *(name for name, age in ages.items() if 0 <= age < _SAVING)]


@dataclass(frozen=True)
class Table:
    """Rows of plain values, written without pandas so that no column's type shapes the text."""

    columns: list[str]
    rows: list[dict[str, Any]]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.columns)

    def write(self, path: Path) -> None:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(csv_cell, self.columns))
        writer.writerows([csv_cell(row.get(name)) for name in self.columns] for row in self.rows)
        write_text(path, text.getvalue())


def summary_table(plan: SweepPlan, runs: list[StoredRun]) -> Table:
    """Sorted by parameters and replicate. A replicate that recorded nothing keeps one row."""
    stored = {
        (run.point, replicate): rows
        for run in runs
        for replicate, rows in zip(run.replicates, run.rows, strict=True)
    }
    pairs = [
        (_labels(point, replicate), row)
        for point in sorted_points(plan)
        for replicate in plan.replicates
        if (point.key, replicate) in stored
        for row in stored[point.key, replicate] or [{}]
    ]
    clashes = {k for labels, row in pairs for k in row if k in labels and row[k] != labels[k]}
    rows = [
        {f"recorded_{k}" if k in clashes else k: v for k, v in row.items()} | labels
        for labels, row in pairs
    ]
    columns = [*label_columns(plan), *(name for row in rows for name in row)]
    return Table(list(dict.fromkeys(columns)), rows)


def failure_table(plan: SweepPlan, failures: list[StoredRun]) -> Table:
    """A row for each replicate that failed."""
    at = _by_point(failures)
    rows = [
        _labels(point, run.replicates[0]) | {"error": run.error, "run": f"{FAILED}/{run.name}"}
        for point in sorted_points(plan)
        for run in at[point.key]
    ]
    return Table([*label_columns(plan), "error", "run"], rows)


def timing_table(plan: SweepPlan, runs: list[StoredRun]) -> Table:
    """A row for each run that the summary draws on."""
    at = _by_point(runs)
    measures = ["worker", "compute_seconds", "wall_seconds"]
    rows = [
        _shown(point)
        | {"run": run.name, "replicates": len(run.replicates)}
        | {name: getattr(run, name) for name in measures}
        for point in sorted_points(plan)
        for run in at[point.key]
        if run.replicates[0] in plan.replicates
    ]
    return Table([*plan.definition.names(), "run", "replicates", *measures], rows)


def label_columns(plan: SweepPlan) -> list[str]:
    """The columns that say which replicate a row belongs to."""
    return [*plan.definition.names(), "replicate", "seed"]


def sorted_points(plan: SweepPlan) -> list[Point]:
    """In the order of their parameters' values."""
    return sorted(plan.points, key=lambda point: (*map(_rank, _shown(point).values()), point.key))


def _by_point(runs: list[StoredRun]) -> defaultdict[str, list[StoredRun]]:
    at = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.replicates):
        at[run.point].append(run)
    return at


def _labels(point: Point, replicate: int) -> dict[str, Any]:
    return _shown(point) | {"replicate": replicate, "seed": point.seed(replicate)}


def _shown(point: Point) -> dict[str, Any]:
    return {
        name: json.dumps(value, ensure_ascii=False, sort_keys=True)
        if isinstance(value, list | tuple | dict)
        else value
        for name, value in point.values.items()
    }


def _rank(value: Any) -> tuple[int, Any]:
    if value is None or value != value:
        return 0, 0
    return (1, value) if isinstance(value, int | float) else (2, str(value))
