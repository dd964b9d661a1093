"""One notebook being executed by papermill, in a kernel of the current Python."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import nbformat
import psutil
import yaml

from tbpreport.errors import InputError, TbpreportError
from tbpreport.files import atomic
from tbpreport.report.cache import FAILED
from tbpreport.report.fingerprint import PACKAGE
from tbpreport.report.profiles import Run, read_notebook

KERNEL = "tbpreport-current"


class Execution:
    """Starts at once. Poll `done`, then take the `result`; always `close`."""

    def __init__(self, project: Path, name: str, run: Run) -> None:
        self.project, self.name, self.run = project, name, run
        self.started = time.monotonic()
        self._scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        folder = Path(self._scratch.name)
        self._output, self._log = folder / "executed.ipynb", folder / "log"
        parameters = folder / "parameters.yml"
        parameters.write_text(yaml.safe_dump(run.parameters, sort_keys=False), encoding="utf-8")
        command = [sys.executable, "-m", "papermill", run.notebook, str(self._output)]
        command += ["-f", str(parameters), "-k", KERNEL, "-l", "python", "--no-progress-bar"]
        with self._log.open("wb") as log:
            self._process = subprocess.Popen(
                [*command, "--start-timeout", "300"],
                cwd=project,
                env=kernel_environment(folder),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )

    def done(self) -> bool:
        return self._process.poll() is not None

    def result(self) -> nbformat.NotebookNode:
        """The executed notebook, or an error that names the cell that failed."""
        kept = FAILED / f"{self.name}.ipynb"
        if self._process.returncode == 0:
            (self.project / kept).unlink(missing_ok=True)
            return read_notebook(self._output)
        last_words = self._log.read_text("utf-8", "replace").strip().rpartition("\n")[2]
        if not self._output.exists():
            raise TbpreportError(f"Run {self.name} could not start: {last_words}")
        try:
            notebook = read_notebook(self._output)
        except InputError:  # papermill was stopped as it wrote
            raise TbpreportError(
                f"Run {self.name} could not write its notebook in {tempfile.gettempdir()} "
                f"({last_words}). Make room there, or name another folder in TMPDIR."
            ) from None
        with atomic(self.project / kept) as scratch:
            scratch.write_bytes(self._output.read_bytes())
        raise TbpreportError(
            f"Run {self.name} ({self.run.notebook}) failed "
            f"{describe_failure(notebook, last_words)}\n"
            f"The notebook up to that point is {kept}. The last good report is unchanged."
        )

    def close(self) -> None:
        """Stop papermill and its kernel if they still run, and remove the scratch files."""
        if not self.done():
            kill_with_children(self._process)
        self._scratch.cleanup()


def kill_with_children(process: subprocess.Popen[bytes]) -> None:
    """End a process and whatever it started, and wait for it."""
    with suppress(psutil.Error):
        for child in psutil.Process(process.pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()
    process.kill()
    process.wait()


def kernel_environment(folder: Path) -> dict[str, str]:
    """Register a private kernel, since the user's `python3` may be another environment."""
    spec = folder / "kernels" / KERNEL / "kernel.json"
    spec.parent.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    argv += ["--HistoryManager.enabled=False"]
    content = {"argv": argv, "display_name": KERNEL, "language": "python"}
    spec.write_text(json.dumps(content), encoding="utf-8")
    # Runs share the cores, and BLAS threads that spin would slow them all.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "JUPYTER_PATH": str(folder)}
    environment.pop("MPLBACKEND", None)
    if PACKAGE.parent.name not in ("site-packages", "dist-packages"):
        paths = [str(PACKAGE.parent), environment.get("PYTHONPATH", "")]  # the fingerprinted code
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


def describe_failure(notebook: nbformat.NotebookNode, last_words: str) -> str:
    number = 0  # counts the cells of the source notebook
    for cell in notebook.cells:
        tags = set(cell.metadata.get("tags", []))
        number += not tags & {"injected-parameters", "papermill-error-cell-tag"}
        if cell.metadata.get("papermill", {}).get("status") in ("failed", "running"):
            errors = [out for out in cell.get("outputs", []) if out.output_type == "error"]
            cause = f"{errors[0].ename}: {errors[0].evalue}" if errors else last_words
            code = "".join(f"    {line}\n" for line in cell.source.splitlines()[:8])
            return f"in cell {number} (id {cell.get('id', 'none')}):\n{code}{cause}"
    return f"outside any cell: {last_words}"
