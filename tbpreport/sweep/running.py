"""A whole sweep: plan it, run what is missing, and write the tables and the report."""

from collections import defaultdict
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tbpreport.errors import InputError, TbpreportError
from tbpreport.progress import track
from tbpreport.sweep import folder, tables
from tbpreport.sweep.clusters import Cluster, require_dask
from tbpreport.sweep.definition import load_definition
from tbpreport.sweep.folder import FAILURES, SUMMARY, TIMINGS, StoredRun
from tbpreport.sweep.plan import Batch, Plan, make_plan

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SweepResult:
    """The tables in `folder`, and how many replicates this call `computed` and `reused`.

    `failed` has a row for each replicate that failed, and `summary` has none for those.
    """

    folder: Path
    summary: "pd.DataFrame"
    failed: "pd.DataFrame"
    timings: "pd.DataFrame"
    computed: int
    reused: int


def run_sweep(
    file: str | Path,
    out: str | Path,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    cluster: Cluster | None = None,
    replicates: int | None = None,
    parameters: dict[str, Any] | None = None,
    grid: dict[str, list[Any]] | list[dict[str, list[Any]]] | None = None,
    batch: int | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool | None = None,
) -> SweepResult:
    """Run what the folder `out` lacks of the sweep in `file`.

    Give at most one of `jobs` (local workers; by default one a core), `scheduler` (a Dask address)
    and `cluster` (from `tbpreport.sweep.cluster`). `replicates`, `grid` and `batch` replace the
    file's, and `parameters` are fixed at the values given. Stored results of other code, inputs
    or another notebook are refused, unless `overwrite` allows deleting them. A run that fails
    raises nothing: check `failed`. A report that fails raises, and leaves the tables.
    """
    file, out = Path(file), Path(out)
    if cluster is not None and (jobs is not None or scheduler is not None):
        raise InputError("Give a cluster, or jobs or a scheduler, not both.")
    definition = load_definition(file, parameters, replicates=replicates, grid=grid, batch=batch)
    plan = make_plan(file, definition)
    workers = ExitStack()
    cluster = cluster or Cluster(jobs, scheduler, workers)
    require_dask()
    with folder.claimed(out, report):
        runs, stale = _stored(plan, out, overwrite)
        batches = plan.batches(_finished(runs))
        failures: list[StoredRun] = []
        with workers:
            client = cluster.client(len(batches)) if batches else None
            folder.clear(out, stale)
            if batches:
                _execute(client, plan, batches, out, runs, failures, progress)
            frames = _write_tables(plan, out, runs, failures)
        if report:
            _write_report(plan, frames[0], frames[1], out)
    todo = sum(len(each.replicates) for each in batches)
    reused = len(plan.points) * len(plan.replicates) - todo
    return SweepResult(out, *frames, computed=todo - len(failures), reused=reused)


def describe_sweep(
    file: str | Path,
    out: str | Path | None = None,
    *,
    overwrite: bool = False,
    report: bool = True,
    **overrides: Any,
) -> str:
    """List the runs that `run_sweep` would start, after the same checks. Nothing is written."""
    plan = make_plan(Path(file), load_definition(Path(file), **overrides))
    runs: list[StoredRun] = []
    stale: list[str] = []
    if out is not None:
        folder.check_folder(Path(out), report)
        runs, stale = _stored(plan, Path(out), overwrite)
    batches = plan.batches(_finished(runs))
    sizes_at = defaultdict(list)
    for each in batches:
        sizes_at[each.point.key].append(len(each.replicates))
    lines = []
    for point in tables.sorted_points(plan):
        sizes = sizes_at[point.key]
        setting = ", ".join(f"{name}={value!r}" for name, value in point.values.items())
        lines.append(f"{setting or 'defaults'}: {_work(sizes, len(plan.replicates))}")
    sizes = [len(each.replicates) for each in batches]
    total = _work(sizes, len(plan.points) * len(plan.replicates))
    lines.append(f"{plan.definition.notebook} at {_count(len(plan.points), 'point')}: {total}.")
    if stale:
        lines.append(f"{_count(len(stale), 'outdated run')} would be deleted.")
    return "\n".join(lines)


def _work(sizes: list[int], total: int) -> str:
    return f"{sum(sizes)} of {_count(total, 'replicate')} to do, in {_count(len(sizes), 'run')}"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _finished(runs: list[StoredRun]) -> dict[str, set[int]]:
    finished = defaultdict(set)
    for run in runs:
        finished[run.point].update(run.replicates)
    return finished


def _stored(plan: Plan, out: Path, overwrite: bool) -> tuple[list[StoredRun], list[str]]:
    """The runs that can be reused, and the names of those that cannot."""
    runs = folder.read_runs(out)
    stale = folder.outdated(plan, runs)
    if stale and not overwrite:
        changed = " and ".join(sorted({source for each in stale.values() for source in each}))
        raise InputError(
            f"The {changed} changed after {_count(len(stale), 'run')} in {out} finished. Choose "
            "another folder, or pass --overwrite (overwrite=True) to delete and repeat those runs."
        )
    return [run for run in runs if run.name not in stale], list(stale)


def _execute(
    client: Any,
    plan: Plan,
    batches: list[Batch],
    out: Path,
    runs: list[StoredRun],
    failures: list[StoredRun],
    progress: bool | None,
) -> None:
    """Store each run as it ends, and add it to `runs` or to `failures`."""
    from tbpreport.sweep.dispatch import dispatch

    total = sum(len(batch.replicates) for batch in batches)
    with (
        track(f"Running {_count(total, 'replicate')}", total, progress) as advance,
        closing(dispatch(client, plan, batches)) as outcomes,
    ):
        for batch, outcome in outcomes:
            run = StoredRun(
                name=batch.name,
                point=batch.point.key,
                parameters=batch.point.values,
                sources=plan.sources(batch.point),
                replicates=list(batch.replicates),
                seeds=batch.seeds,
                **{name: value for name, value in vars(outcome).items() if name != "files"},
            )
            run = folder.save_run(out, run, outcome.files)
            (failures if run.error else runs).append(run)
            advance(len(batch.replicates))


def _write_tables(
    plan: Plan, out: Path, runs: list[StoredRun], failures: list[StoredRun]
) -> tuple["pd.DataFrame", "pd.DataFrame", "pd.DataFrame"]:
    summary, failed = tables.summary_table(plan, runs), tables.failure_table(plan, failures)
    timings = tables.timing_table(plan, runs)
    files = {SUMMARY: summary.as_csv(), TIMINGS: timings.as_csv()}
    if failures:
        files[FAILURES] = failed.as_csv()
    folder.sweep_ledger(out).write(files)
    return summary.frame(), failed.frame(), timings.frame()


def _write_report(plan: Plan, summary: "pd.DataFrame", failed: "pd.DataFrame", out: Path) -> None:
    try:
        from tbpreport.sweep.report import write_report

        write_report(plan, summary, failed, out)
    except Exception as error:
        lost = f" {_count(len(failed), 'replicate')} failed: see {FAILURES}." if len(failed) else ""
        raise TbpreportError(
            f"The sweep finished and its tables are kept: {out / SUMMARY}.{lost} Its report could "
            "not be written. The same command tries again from the stored runs, and --no-report "
            f"(report=False) leaves it out. The cause:\n{type(error).__name__}: {error}"
        ) from error
