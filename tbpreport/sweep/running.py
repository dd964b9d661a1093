"""A whole sweep: plan it, run what is missing, and write the tables and the report."""

from collections import defaultdict
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tbpreport.errors import InputError, TbpreportError
from tbpreport.ownership import check_free
from tbpreport.progress import track
from tbpreport.sweep import folder
from tbpreport.sweep.clusters import Cluster, dispatch, require_dask
from tbpreport.sweep.definition import load_definition
from tbpreport.sweep.folder import FAILURES, SUMMARY, TIMINGS, StoredRun
from tbpreport.sweep.plan import Batch, SweepPlan, make_plan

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
    """Run what a folder lacks of a sweep, and write its tables and its report.

    Parameters
    ----------
    file
        The sweep file, which docs/sweeps.md describes.
    out
        A new or empty folder, or that of a sweep to continue.
    jobs, scheduler, cluster
        At most one of: a number of local workers (by default one a core), the address of a Dask
        scheduler, and the value of `tbpreport.sweep.cluster`.
    replicates, grid, batch
        These replace the file's.
    parameters
        Values to fix, even of parameters that the file varies.
    report
        Whether to write report.html and report.pdf. A report that fails raises, and leaves the
        tables.
    overwrite
        Delete and repeat stored runs of other code, inputs or another notebook. Otherwise they are
        refused.
    progress
        Whether to show progress on standard error. By default, only on a terminal.

    Returns
    -------
    SweepResult
        The tables, as DataFrames. A run that fails raises nothing: check `failed`.

    Examples
    --------
    >>> result = run_sweep("centre.yml", "results/centre", replicates=20)  # doctest: +SKIP
    >>> result.summary.groupby("method")["estimate"].std()  # doctest: +SKIP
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
    todo = sum(len(pending.replicates) for pending in batches)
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
    """List the runs that `run_sweep` would start, after the same checks. Nothing is written.

    Parameters
    ----------
    file
        The sweep file.
    out
        The sweep's folder. With it, only what the folder lacks is listed.
    overwrite, report
        As for `run_sweep`. They decide whether the folder is refused.
    **overrides
        `replicates`, `grid`, `batch` and `parameters`, as for `run_sweep`.

    Returns
    -------
    str
        A line for each point, and one for the whole sweep.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from nbformat import v4, write
    >>> cell = v4.new_code_cell("n = 10; seeds = [1]", metadata={"tags": ["parameters"]})
    >>> with TemporaryDirectory() as home:
    ...     write(v4.new_notebook(cells=[cell]), Path(home, "centre.ipynb"))
    ...     _ = Path(home, "centre.yml").write_text("{notebook: centre.ipynb, grid: {n: [10, 50]}}")
    ...     print(describe_sweep(Path(home, "centre.yml"), replicates=20))
    n=10: 20 of 20 replicates to do, in 2 runs
    n=50: 20 of 20 replicates to do, in 2 runs
    centre.ipynb at 2 points: 40 of 40 replicates to do, in 4 runs.
    """
    plan = make_plan(Path(file), load_definition(Path(file), **overrides))
    runs: list[StoredRun] = []
    stale: list[str] = []
    if out is not None:
        folder.check_folder(Path(out), report)
        runs, stale = _stored(plan, Path(out), overwrite)
    batches = plan.batches(_finished(runs))
    sizes_at = defaultdict(list)
    for batch in batches:
        sizes_at[batch.point.key].append(len(batch.replicates))
    lines = []
    for point in folder.sorted_points(plan):
        sizes = sizes_at[point.key]
        setting = ", ".join(f"{name}={value!r}" for name, value in point.values.items())
        lines.append(f"{setting or 'defaults'}: {_work(sizes, len(plan.replicates))}")
    sizes = [len(batch.replicates) for batch in batches]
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


def _stored(plan: SweepPlan, out: Path, overwrite: bool) -> tuple[list[StoredRun], list[str]]:
    """The runs that can be reused, and the names of those that cannot."""
    runs = folder.read_runs(out)
    stale = folder.outdated(plan, runs)
    if stale and not overwrite:
        changed = " and ".join(sorted({source for sources in stale.values() for source in sources}))
        raise InputError(
            f"The {changed} changed after {_count(len(stale), 'run')} in {out} finished. Choose "
            "another folder, or pass --overwrite (overwrite=True) to delete and repeat those runs."
        )
    return [run for run in runs if run.name not in stale], list(stale)


def _execute(
    client: Any,
    plan: SweepPlan,
    batches: list[Batch],
    out: Path,
    runs: list[StoredRun],
    failures: list[StoredRun],
    progress: bool | None,
) -> None:
    """Store each run as it ends, and add it to `runs` or to `failures`."""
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
    plan: SweepPlan, out: Path, runs: list[StoredRun], failures: list[StoredRun]
) -> tuple["pd.DataFrame", "pd.DataFrame", "pd.DataFrame"]:
    summary, failed = folder.summary_table(plan, runs), folder.failure_table(plan, failures)
    timings = folder.timing_table(plan, runs)
    names = [SUMMARY, TIMINGS, *([FAILURES] if failures else [])]
    check_free(out, names, ())  # the user may have added one meanwhile
    summary.write(out / SUMMARY)
    timings.write(out / TIMINGS)
    if failures:
        failed.write(out / FAILURES)
    return summary.frame(), failed.frame(), timings.frame()


def _write_report(
    plan: SweepPlan, summary: "pd.DataFrame", failed: "pd.DataFrame", out: Path
) -> None:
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
