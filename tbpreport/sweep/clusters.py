"""Dask: starting it on this machine or joining a scheduler elsewhere, and handing it the runs."""

import logging
import multiprocessing
import tempfile
import time
import uuid
import warnings
from collections import Counter, deque
from collections.abc import Generator, Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from tbpreport.errors import InputError, TbpreportError, require_whole
from tbpreport.parallel import available_cores
from tbpreport.report.pipeline import say
from tbpreport.sweep.plan import Batch, SweepPlan
from tbpreport.sweep.worker import RunOutcome, Task, end_kernels, perform

LOOPBACK = "127.0.0.1"
_LOCAL = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",  # the cores are for the kernels
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.nanny.pre-spawn-environ": {},  # these would leak into the caller's environment
}
PATIENCE = 10.0  # seconds without workers before the user is told


class Cluster:
    """Workers for any number of sweeps. They start when a sweep first has work for them."""

    def __init__(self, jobs: int | None, scheduler: str | None, stack: ExitStack) -> None:
        if getattr(multiprocessing.current_process(), "_inheriting", False):
            raise InputError(
                "Each local worker imports your script, which then starts the sweep again. "
                "Put the call under `if __name__ == '__main__':`."
            )
        if jobs is not None and scheduler is not None:
            raise InputError("Give jobs or a scheduler, not both: a scheduler has its own workers.")
        if jobs is not None:
            require_whole("jobs", jobs, 1)
        self.scheduler = scheduler
        self.jobs = min(jobs or available_cores(), available_cores())
        self._stack = stack
        self._client: Any = None
        self._local: Any = None

    def client(self, runs: int) -> Any:
        """A Dask client. A local cluster has no more workers than cores, or than `runs`."""
        require_dask()
        workers = min(self.jobs, runs)
        if self._client is None:
            self._client = self._join(self.scheduler) if self.scheduler else self._start(workers)
            self._stack.callback(self._end_kernels)
        elif self._local is not None and workers > len(self._local.worker_spec):
            self._local.scale(workers)
        return self._client

    def _start(self, workers: int) -> Any:
        import dask
        from distributed import Client, LocalCluster

        enter = self._stack.enter_context
        scratch = enter(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        enter(dask.config.set(_LOCAL | {"temporary-directory": scratch}))
        self._local = LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            processes=True,
            host=LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"},
            memory_limit=0,  # the memory is the kernel's, which Dask does not see
            preload=["tbpreport.sweep.worker"],  # for `dask_setup`
            silence_logs=logging.CRITICAL,
        )
        return enter(Client(enter(self._local), set_as_default=False))

    def _join(self, address: str) -> Any:
        from distributed import Client

        try:
            return self._stack.enter_context(Client(address, set_as_default=False))
        except ValueError as error:
            raise InputError(
                f"{address!r} is not a scheduler's address ({error}). Give tcp://HOST:PORT."
            ) from None
        except OSError:
            raise TbpreportError(
                f"No Dask scheduler answers at {address}. Check the address, and that it runs."
            ) from None

    def _end_kernels(self) -> None:
        if self._client.status == "running":
            with suppress(OSError):
                self._client.run(end_kernels, self._client.id, on_error="ignore")


@contextmanager
def cluster(jobs: int | None = None, *, scheduler: str | None = None) -> Iterator[Cluster]:
    """Share workers, and their kernels, between sweeps.

    Parameters
    ----------
    jobs
        The number of local workers. The default, and the most, is one a core.
    scheduler
        The address of a running Dask scheduler, whose workers are used instead.

    Yields
    ------
    Cluster
        For `run_sweep`'s `cluster`. Local workers start when a sweep first has work for them, and
        end with the block.

    Examples
    --------
    >>> from tbpreport.sweep import run_sweep
    >>> with cluster(jobs=2) as workers:  # doctest: +SKIP
    ...     for name in ("centre", "spread"):
    ...         run_sweep(f"{name}.yml", f"results/{name}", cluster=workers)
    """
    with ExitStack() as stack:
        yield Cluster(jobs, scheduler, stack)


def require_dask() -> None:
    """Raise unless the extra is installed."""
    if find_spec("distributed") is None:
        raise TbpreportError(
            "Sweeps need Dask. In the project's folder, run: pip install '.[sweep]'"
        )


def dispatch(
    client: Any, plan: SweepPlan, batches: list[Batch]
) -> Generator[tuple[Batch, RunOutcome], None, None]:
    """Hand the batches to workers as they become free, and yield each as it ends, once.

    A batch that fails is run again a replicate at a time, so that a bad replicate takes no others
    with it. Left to itself, Dask would queue tasks on the worker that holds their input files.
    """
    todo = deque(batches)
    running: dict[Any, tuple[Batch, str]] = {}
    shipped: dict[str, Any] = {}
    try:
        while todo or running:
            busy = Counter(worker for _, worker in running.values())
            for worker in (_threads(client) - busy).elements():
                if todo:
                    batch = todo.popleft()
                    running[_submit(client, plan, batch, worker, shipped)] = batch, worker
            if running:
                _wait(client, list(running))
            for future in [future for future in running if future.done()]:
                batch, outcome = running.pop(future)[0], _outcome(future)
                if outcome.error and len(batch.replicates) > 1:
                    todo.extend(Batch(batch.point, (number,)) for number in batch.replicates)
                else:
                    yield batch, outcome
    finally:
        for future in [*running, *shipped.values()]:
            future.release()


def _wait(client: Any, futures: list[Any]) -> None:
    from distributed import wait

    with client.as_current(), suppress(Exception):  # a timeout, or what `_outcome` reports
        wait(futures, timeout=1, return_when="FIRST_COMPLETED")


def _threads(client: Any) -> Counter[str]:
    """The threads of each worker, as soon as there is one."""
    since: float | None = time.monotonic()
    while True:
        try:
            if client.status != "running":
                raise OSError
            if threads := client.nthreads():
                return Counter(threads)
        except OSError:
            raise _lost("the scheduler has gone") from None
        if since is not None and time.monotonic() - since > PATIENCE:
            say("Waiting for a worker to join the scheduler. Ctrl-C loses nothing.")
            since = None
        time.sleep(0.2)


def _submit(
    client: Any, plan: SweepPlan, batch: Batch, worker: str, shipped: dict[str, Any]
) -> Any:
    for digest in set(batch.point.files.values()) - set(shipped):
        with warnings.catch_warnings():  # unlike scattered data, a task survives its worker
            warnings.filterwarnings("ignore", "Sending large graph")
            shipped[digest] = client.submit(bytes, plan.contents[digest], pure=False)
    task = Task(
        notebook=plan.notebook,
        parameters=plan.arguments(batch),
        seeds=batch.seeds,
        batched=plan.seed_name == "seeds",
        code=plan.fingerprints["code"],
        reuse_kernel=plan.definition.reuse_kernel,
        owner=client.id,
    )
    inputs = {place: shipped[digest] for place, digest in batch.point.files.items()}
    key = f"sweep-{uuid.uuid4().hex}"
    return client.submit(perform, task, inputs, key=key, workers=[worker], allow_other_workers=True)


def _outcome(future: Any) -> RunOutcome:
    from distributed import KilledWorker

    try:
        return future.result()
    except KilledWorker:
        return RunOutcome(
            error="Every worker that tried this run died, perhaps for lack of memory."
        )
    except TbpreportError:
        raise
    except Exception as error:
        raise _lost(f"{type(error).__name__}: {error}") from None
    finally:
        future.release()


def _lost(cause: str) -> TbpreportError:
    return TbpreportError(
        f"The cluster could not go on ({cause}). Check that its scheduler and workers are running "
        "and have tbpreport installed. The same command then finishes what is missing."
    )
