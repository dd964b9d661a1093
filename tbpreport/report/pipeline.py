"""Bringing `results/` and `_variables.yml` up to date, with independent runs side by side."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import nbformat

from tbpreport import __version__
from tbpreport.errors import InputError, TbpreportError
from tbpreport.files import write_text
from tbpreport.ownership import Ledger, check_free, in_the_way, names_in, remove_empty
from tbpreport.parallel import available_cores
from tbpreport.report import cache, exhibits
from tbpreport.report.cache import FAILED, FAILED_OUTPUT, RESULTS
from tbpreport.report.fingerprint import code_fingerprint, digest
from tbpreport.report.manuscript import VARIABLES, own_variables, write_variables
from tbpreport.report.profiles import Run, load_profile, run_order
from tbpreport.report.reading import read_notebook

STILL_RUNNING = 30.0  # seconds between signs of life


def say(message: str) -> None:
    """Tell the user how the build is going."""
    print(message, file=sys.stderr, flush=True)


class Execution:
    """A run on a kernel and a thread of its own. It starts at once; always `close` it."""

    def __init__(self, project: Path, name: str, run: Run) -> None:
        from tbpreport.report.kernel import Kernel  # papermill is slow to import

        self.name, self.run, self.started = name, run, time.monotonic()
        source = read_notebook(project / run.notebook)
        self._thread = ThreadPoolExecutor(1)
        self.kernel = self._thread.submit(Kernel, project).result()
        self._failure = self._thread.submit(self.kernel.execute, source, run.parameters, project)
        self._finished = self._thread.submit(self.kernel.finish)

    def done(self) -> bool:
        return self._finished.done()

    def result(self) -> nbformat.NotebookNode:
        """Wait for the notebook, ready to be embedded. An error names the cell that failed."""
        self._finished.result()
        notebook, failure = self.kernel.notebook, self._failure.result()
        if failure or notebook is None:
            raise TbpreportError(f"Run {self.name} ({self.run.notebook}) failed {failure}")
        exhibits.prepare(notebook, self.name)
        return notebook

    def close(self) -> None:
        """Stop the kernel if it still runs."""
        self.kernel.kill()
        self._thread.submit(self.kernel.close).result()
        self._thread.shutdown()


def execute_profile(project: Path, profile: str, jobs: int | None = None) -> list[str]:
    """Execute what is out of date in a profile, and return the names of those runs."""
    return execute_runs(project, load_profile(project, profile).runs, profile, jobs)


def execute_runs(
    project: Path, runs: dict[str, Run], profile: str, jobs: int | None = None
) -> list[str]:
    """Bring a project's `results/` and `_variables.yml` up to date with these runs.

    Parameters
    ----------
    project
        The folder in which the notebooks run, and where their paths start.
    runs
        By name. Each is executed to `results/NAME.ipynb`, or restored from the cache.
    profile
        A name for the set, which is published as `build.profile`.
    jobs
        How many notebooks execute at once. By default, one for each core.

    Returns
    -------
    list of str
        The names of the runs that had to be executed.

    Examples
    --------
    >>> runs = {"nhefs": Run(notebook="notebooks/nhefs.ipynb", parameters={"draws": 200})}
    >>> execute_runs(Path.cwd(), runs, "trial")  # doctest: +SKIP
    ['nhefs']
    >>> execute_runs(Path.cwd(), runs, "trial")  # doctest: +SKIP
    []
    """
    project = project.resolve()
    ledger = cache.project_ledger(project)
    keys, owned = _plan(ledger, runs)
    stored = {name: cache.stored(project, name, keys[name]) for name in runs}
    stale = [name for name in runs if not stored[name]]
    check_free(project, [VARIABLES], own_variables(project))
    check_free(project, set().union(*stored.values()), ledger)
    for name in stale:
        _check_room(ledger, name, owned[name])
    say(f"Profile {profile}: {len(stale)} of {len(runs)} notebooks to execute.")
    for name in runs:
        if stored[name]:
            cache.restore(ledger, name, keys[name], owned[name])
        else:
            ledger.remove(ledger.ours(owned[name][:2]))
            remove_empty(project / owned[name][1])
    waiting = {name: runs[name] for name in stale}
    _execute(ledger, waiting, keys, owned, jobs or available_cores())
    notebooks = [path.relative_to(project) for path in (project / RESULTS).glob("*.ipynb")]
    mine = [path for paths in owned.values() for path in paths]
    # Another profile's: the prose must not embed them unnoticed.
    ledger.remove(ledger.ours(path for path in notebooks if path not in mine))
    values = {name: exhibits.published(read_notebook(project / owned[name][0])) for name in runs}
    write_variables(project, values | {"build": {"profile": profile, "version": __version__}})
    return stale


def _check_room(ledger: Ledger, name: str, owned: list[Path]) -> None:
    """A notebook may write any file in the run's own folder, so none there may be the user's."""
    notebook, folder = owned[:2]
    check_free(ledger.folder, [notebook.as_posix(), _failure(name).as_posix()], ledger)
    for file in sorted(cache.visible(ledger.others([folder]))):
        raise in_the_way(ledger.folder / file, f"tbpreport empties {folder} for run {name}")


def _failure(name: str) -> Path:
    return FAILED / f"{name}.ipynb"


def _plan(ledger: Ledger, runs: dict[str, Run]) -> tuple[dict[str, str], dict[str, list[Path]]]:
    project = ledger.folder
    code = code_fingerprint()
    keys: dict[str, str] = {}
    owned: dict[str, list[Path]] = {}
    taken = [RESULTS / f"{name}{end}" for name in runs for end in ("", ".ipynb")]
    for name in run_order(runs):
        run = runs[name]
        made = [path for need in run.needs for path in owned[need]]
        # What a needed run writes is covered by that run's key, and may not exist yet.
        inputs = [text for text in run.inputs if not any(map(Path(text).is_relative_to, made))]
        needed = [keys[need] for need in run.needs]
        key = cache.run_key(project, run.model_copy(update={"inputs": inputs}), code, needed)
        owned[name] = cache.owned_paths(project, name, run, taken)
        keys[name] = digest(key, cache.users_inputs(ledger, owned[name]))
        taken += owned[name]
    return keys, owned


def _execute(
    ledger: Ledger,
    waiting: dict[str, Run],
    keys: dict[str, str],
    owned: dict[str, list[Path]],
    jobs: int,
) -> None:
    running: dict[str, Execution] = {}
    places = {name: [*owned[name], _failure(name)] for name in waiting}
    users: dict[str, set[str]] = {}  # the files that were there as each run began

    def claim(name: str) -> None:
        ledger.add(names_in(ledger.folder, places[name]) - users[name])

    spoke = time.monotonic()
    try:
        while waiting or running:
            for name, run in list(waiting.items()):
                if len(running) < jobs and not set(run.needs) & {*waiting, *running}:
                    say(f"  {name}: executing {run.notebook}")
                    users[name] = ledger.others(places[name])
                    running[name] = Execution(ledger.folder, name, waiting.pop(name))
            time.sleep(0.05)
            for name in [name for name in running if running[name].done()]:
                _keep(ledger.folder, running[name], owned[name][0])
                claim(name)
                cache.store(ledger, name, keys[name], owned[name])
                running.pop(name).close()
                spoke = time.monotonic()
            if time.monotonic() - spoke > STILL_RUNNING:
                say(f"  still executing {', '.join(running)}")
                spoke = time.monotonic()
    finally:
        for execution in running.values():
            execution.close()
        for name in running:
            claim(name)


def _keep(project: Path, execution: Execution, place: Path) -> None:
    """Write the executed notebook to `place`, or among the failures."""
    failed = _failure(execution.name)
    (project / failed).unlink(missing_ok=True)
    try:
        notebook = execution.result()
    except TbpreportError as error:
        if isinstance(error, InputError) or execution.kernel.notebook is None:
            raise
        paths = {"input_path": execution.run.notebook, "output_path": FAILED_OUTPUT}
        execution.kernel.notebook.metadata.papermill.update(paths)
        write_text(project / failed, nbformat.writes(execution.kernel.notebook))
        raise TbpreportError(
            f"{error}\nThe notebook up to that point is {failed}. "
            "The last good report is unchanged."
        ) from None
    write_text(project / place, nbformat.writes(notebook))
    say(f"  {execution.name}: done in {time.monotonic() - execution.started:.0f} s")
