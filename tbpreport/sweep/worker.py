"""What a Dask worker does with one run. It shares no disk with the client."""

import json
import re
import signal
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import nbformat
from nbformat import NotebookNode

from tbpreport.errors import InputError, TbpreportError
from tbpreport.report.exhibits import published
from tbpreport.report.fingerprint import code_fingerprint
from tbpreport.sweep.recording import DESTINATION

if TYPE_CHECKING:
    from tbpreport.report.kernel import Kernel

ONE_CORE = dict.fromkeys(
    (
        *("TBPREPORT_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"),
        *("VECLIB_MAXIMUM_THREADS", "NUMBA_NUM_THREADS", "NUMEXPR_NUM_THREADS"),
        "SLURM_CPUS_ON_NODE",  # the one variable that DuckDB reads, on Linux
    ),
    "1",
)
IDLE_SECONDS = 60.0  # a kept kernel ends after this long without a run, in case its client died
Row = dict[str, Any]
_NUMBER = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Task:
    """One run of a notebook."""

    notebook: str
    parameters: dict[str, Any]
    seeds: list[int]
    batched: bool
    code: str  # the client's fingerprint
    reuse_kernel: bool
    owner: str  # the client's id


@dataclass
class RunOutcome:
    """What a run sends back. `files` are by their place in the stored run."""

    worker: str = ""
    rows: list[list[Row]] = field(default_factory=list)
    error: str | None = None
    files: dict[str, bytes] = field(default_factory=dict)
    compute_seconds: float = 0.0
    wall_seconds: float = 0.0


@dataclass(frozen=True)
class _Kept:
    kernel: "Kernel"
    purpose: tuple[str, str]  # the owner and the code
    expiry: threading.Timer


_kept: dict[int, _Kept] = {}  # by thread


def perform(task: Task, inputs: dict[str, bytes]) -> RunOutcome:
    """Execute the task in a folder of its own. A notebook's failure is returned, not raised."""
    from distributed import get_worker

    started, worker = time.monotonic(), get_worker()
    if all(code_fingerprint(presenting=whole) != task.code for whole in (False, True)):
        raise TbpreportError(
            f"The worker {worker.address} is refused: its tbpreport, Python or numerical packages "
            "differ from those that this sweep started with. Install the same versions on every "
            "machine, and leave them unchanged while a sweep runs."
        )
    with tempfile.TemporaryDirectory(
        dir=worker.local_directory, ignore_cleanup_errors=True
    ) as scratch:
        folder = Path(scratch).resolve() / "files"
        folder.mkdir()
        for place, content in inputs.items():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(content)
        with _kernel_for(task) as kernel, _killed_if_abandoned(kernel, worker):
            outcome = _execute(task, kernel, folder)
        outcome.files |= _written(folder, inputs)
    outcome.worker, outcome.wall_seconds = str(worker.name), round(time.monotonic() - started, 3)
    return outcome


def dask_setup(worker: Any) -> None:
    """Ctrl-C reaches the local workers too. They leave it to the client, which closes them."""
    signal.signal(signal.SIGINT, lambda *_: None)


def end_kernels(owner: str) -> None:
    """End the kernels that were kept for a client."""
    for kept in list(_kept.values()):
        if kept.purpose[0] == owner:
            kept.kernel.kill()


def _execute(task: Task, kernel: "Kernel", folder: Path) -> RunOutcome:
    source, records = nbformat.reads(task.notebook, as_version=4), folder.with_name("records.jsonl")
    outcome = RunOutcome()
    if failure := kernel.execute(source, task.parameters, folder, {DESTINATION: str(records)}):
        outcome.error = f"Failed {failure}"
    kernel.release()
    if (notebook := kernel.notebook) is None:
        return outcome
    durations = [cell.metadata.get("papermill", {}).get("duration") for cell in notebook.cells]
    outcome.compute_seconds = round(sum(filter(None, durations)), 3)
    outcome.files["notebook.ipynb"] = nbformat.writes(notebook).encode()
    if not failure:
        try:
            outcome.rows = gather(records, notebook, task.seeds, task.batched)
        except Exception as error:
            outcome.error = f"{type(error).__name__}: {error}"
    return outcome


def _written(folder: Path, inputs: dict[str, bytes]) -> dict[str, bytes]:
    files = {}
    for path in folder.rglob("*"):
        place = path.relative_to(folder)
        if path.is_file() and "__pycache__" not in place.parts:
            content = path.read_bytes()
            if inputs.get(place.as_posix()) != content:
                files[f"files/{place.as_posix()}"] = content
    return files


@contextmanager
def _kernel_for(task: Task) -> Iterator["Kernel"]:
    """This thread's kept kernel if the task may use it, or else a new one."""
    from tbpreport.report.kernel import Kernel

    purpose, kernel = (task.owner, task.code), None
    if kept := _kept.pop(threading.get_ident(), None):
        kept.expiry.cancel()
        kept.expiry.join()
        if task.reuse_kernel and kept.purpose == purpose and kept.kernel.alive:
            kernel = kept.kernel
        else:
            kept.kernel.close()
    kernel = kernel or Kernel(variables=ONE_CORE)
    try:
        yield kernel
    finally:
        if task.reuse_kernel and kernel.alive:
            expiry = threading.Timer(IDLE_SECONDS, kernel.kill)
            expiry.daemon = True
            expiry.start()
            _kept[threading.get_ident()] = _Kept(kernel, purpose, expiry)
        else:
            kernel.close()


@contextmanager
def _killed_if_abandoned(kernel: "Kernel", worker: Any) -> Iterator[None]:
    """Dask cannot stop a task whose client has gone; it only marks the task as cancelled."""
    from distributed import Reschedule

    key, over, abandoned = worker.get_current_task(), threading.Event(), threading.Event()

    def watch() -> None:
        while not over.wait(0.25):
            state = getattr(worker.state.tasks.get(key), "state", "cancelled")
            if state == "cancelled" or worker.status.name in ("closing", "closed"):
                abandoned.set()
                kernel.kill()
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()
    if abandoned.is_set():
        raise Reschedule  # not the notebook's failure


def gather(
    records: Path, notebook: NotebookNode, seeds: list[int], batched: bool
) -> list[list[Row]]:
    """The rows of each of `seeds`, in the order in which they were recorded."""
    rows: dict[int, list[Row]] = {seed: [] for seed in seeds}
    for line in records.read_text("utf-8").splitlines() if records.exists() else []:
        seed, row = json.loads(line)
        seed = seeds[0] if seed is None and not batched else seed
        if seed not in rows:
            raise InputError(
                f"record was given the seed {seed}, which the sweep did not give the notebook. "
                "Pass the replicate's seed unchanged, and assign it only in the parameters cell."
            )
        rows[seed].append(row)
    shared = _glued(notebook) | {key: _parsed(text) for key, text in published(notebook).items()}
    if not batched:
        return [[shared | row for row in rows[seeds[0]] or [{}]]]
    if shared and not any(rows.values()):
        raise InputError(
            "Glued and published values belong to no one replicate of a batch. Call "
            "tbpreport.sweep.record(seed, ...), or give the notebook `seed` in place of `seeds`."
        )
    return list(rows.values())


def _glued(notebook: NotebookNode) -> Row:
    return {
        scrap["name"]: scrap["data"]
        for cell in notebook.cells
        for output in cell.get("outputs", [])
        for kind, scrap in output.get("data", {}).items()
        if kind in (f"application/scrapbook.scrap.{encoder}+json" for encoder in ("json", "text"))
        and not isinstance(scrap["data"], list | dict)
    }


def _parsed(text: str) -> Any:
    """`publish` turns everything into text, so plain numbers are turned back."""
    plain = text.replace("−", "-")
    return json.loads(plain) if _NUMBER.fullmatch(plain) else text
