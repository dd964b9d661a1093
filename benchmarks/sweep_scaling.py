"""How a sweep scales from one worker to two, and what papermill and Dask add to it.

    python benchmarks/sweep_scaling.py analysis/sweeps/coverage.yml --replicates 20

The baseline executes the notebook's code directly in this process, on one core, once for each
point, after a first replicate has paid for imports and compilation. The sweeps are timed from
reading the file to closing the cluster, without the report. Use a machine that is otherwise idle.
"""

import argparse
import contextlib
import io
import json
import os
import sys
import tempfile
import time
from pathlib import Path

from tbpreport.parallel import available_cores
from tbpreport.sweep import run_sweep
from tbpreport.sweep.definition import load_definition, parse_assignments
from tbpreport.sweep.plan import Batch, SweepPlan, make_plan
from tbpreport.sweep.worker import ONE_CORE


def compute_directly(plan: SweepPlan, batch: Batch) -> float:
    """Seconds that the notebook's cells take as plain Python."""
    namespace = {"__name__": "__main__"}
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        for place, digest in batch.point.files.items():
            Path(place).parent.mkdir(parents=True, exist_ok=True)
            Path(place).write_bytes(plan.contents[digest])
        started = time.perf_counter()
        for cell in json.loads(plan.notebook)["cells"]:
            if cell["cell_type"] == "code":
                exec("".join(cell["source"]), namespace)
            if "parameters" in cell["metadata"].get("tags", []):
                namespace |= plan.arguments(batch)
        return time.perf_counter() - started


def baseline(plan: SweepPlan) -> float:
    """The replicates' own computing time. From here on this process has one core."""
    from threadpoolctl import threadpool_limits

    os.environ.update(ONE_CORE, MPLBACKEND="agg")
    sys.path.insert(0, "")
    batches = plan.batches()
    if plan.seed_name == "seeds":
        batches = [Batch(point, tuple(plan.replicates)) for point in plan.points]
    with threadpool_limits(1):
        compute_directly(plan, Batch(plan.points[0], (1,)))
        return sum(compute_directly(plan, batch) for batch in batches)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("file", type=Path)
    parser.add_argument("--replicates", type=int)
    parser.add_argument("--batch", type=int)
    parser.add_argument("-p", "--parameter", action="append", default=[], metavar="NAME=VALUE")
    given = parser.parse_args()
    if available_cores() < 2:
        parser.error("this needs two cores")
    options = {"replicates": given.replicates, "batch": given.batch}
    options["parameters"] = parse_assignments(given.parameter)
    plan = make_plan(given.file, load_definition(given.file, **options))

    environment = dict(os.environ)
    own = baseline(plan)
    os.environ.clear()
    os.environ.update(environment)
    count = len(plan.points) * len(plan.replicates)
    print(f"{count} replicates in {len(plan.batches())} runs; computed directly: {own:.1f} s")

    seconds, summaries = {}, set()
    for jobs in (1, 2):
        with tempfile.TemporaryDirectory() as out:
            started = time.perf_counter()
            result = run_sweep(given.file, out, jobs=jobs, report=False, **options)
            seconds[jobs] = time.perf_counter() - started
            summaries.add((result.folder / "summary.csv").read_bytes())
        if len(result.failed):
            sys.exit(result.failed["error"][0])
        in_cells = result.timings["compute_seconds"].sum() / jobs
        print(f"jobs={jobs}: {seconds[jobs]:.1f} s, of which {in_cells:.1f} s in cells")
    print(f"Two workers against one: {seconds[1] / seconds[2]:.2f} times as fast")
    print(f"One worker against direct computing: {seconds[1] / own - 1:+.1%}")
    print(f"Summaries: {'identical' if len(summaries) == 1 else 'DIFFERENT'}")


if __name__ == "__main__":
    main()
