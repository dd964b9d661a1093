"""A Jupyter kernel of the current Python, on which papermill executes one notebook or many."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbformat import NotebookNode
from papermill import execute_notebook
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import Engine, papermill_engines

from tbpreport.errors import TbpreportError
from tbpreport.report.fingerprint import PACKAGE
from tbpreport.report.reading import PAPERMILL_TAGS

START_SECONDS = 300
_KERNEL = _ENGINE = "tbpreport-current"
# Modules that came from the last run's folder are inputs, and the next run may have others.
_ENTER = """
import os, sys
for name, module in list(sys.modules.items()):
    if str(getattr(module, "__dict__", {{}}).get("__file__")).startswith({last!r}):
        del sys.modules[name]
os.chdir({folder!r})
os.environ.update({variables!r})
sys.path_importer_cache.clear()
"""
# Callers have checked the names that papermill warns of. A program's own use of it still logs.
_thread = threading.local()
logging.getLogger("papermill").addFilter(lambda record: not hasattr(_thread, "quiet"))


class Kernel:
    """Starts at once, and ends by itself if this process dies. Only `kill` is thread-safe.

    It starts in the folder `start`, or an empty one, with `variables` added to its environment.
    """

    def __init__(
        self, start: Path | None = None, variables: Mapping[str, str] | None = None
    ) -> None:
        self._scratch = _register()
        home = Path(self._scratch.name)
        self._last: tuple[str, ...] = ()
        self.notebook: NotebookNode | None = None  # the latest, as far as it was executed
        self.manager = AsyncKernelManager(
            kernel_name=_KERNEL,
            kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(home)]),
            connection_file=str(home / "connection.json"),
        )
        if os.name == "posix" and len(bytes(home)) < 90:  # the longest name of a socket is ~100
            self.manager.transport, self.manager.ip = "ipc", str(home / "s")  # no race for ports
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        environment = {**_environment(), **(variables or {})}
        run_sync(self.manager.start_kernel)(env=environment, cwd=str(start or home), **quiet)
        self._process = self.manager.provisioner.process  # type: ignore[union-attr]
        self.client = self.manager.client()
        self.client.start_channels(hb=False)
        self.client.allow_stdin = False

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def execute(
        self,
        source: NotebookNode,
        parameters: dict[str, Any],
        folder: Path,
        variables: Mapping[str, str] | None = None,
    ) -> str | None:
        """Run `source` in `folder`, and say where and why it failed, if it did.

        `variables` are added to the environment. Call `release` before the next notebook.
        """
        self.notebook = None
        _thread.quiet = True
        try:
            self._enter(folder, dict(variables or {}))
            execute_notebook(
                source,
                None,
                parameters,
                engine_name=_ENGINE,
                kernel_name=_KERNEL,
                language="python",
                progress_bar=False,
                request_save_on_cell_execute=False,
                kernel=self,
            )
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
            if not self.alive:
                cause = "The kernel died, perhaps for lack of memory."
            return _describe_failure(self.notebook, cause)
        return None

    def release(self) -> None:
        """Drop the notebook's variables, which closes the files that it left open."""
        try:
            self._silently("get_ipython().reset(new_session=False)")
        except (TbpreportError, TimeoutError):
            self.kill()

    def finish(self) -> None:
        """Let the kernel exit as a program does, which closes its files and runs its clean-up."""
        if self.alive:
            run_sync(self.manager.shutdown_kernel)()

    def kill(self) -> None:
        """End the kernel and whatever it started."""
        if self.alive:
            with suppress(psutil.Error):
                for child in psutil.Process(self._process.pid).children(recursive=True):
                    with suppress(psutil.Error):
                        child.kill()
            self._process.kill()
            self._process.wait()
        self._scratch.cleanup()

    def close(self) -> None:
        self.kill()
        self.client.stop_channels()
        run_sync(self.manager.cleanup_resources)()

    def _enter(self, folder: Path, variables: dict[str, str]) -> None:
        if not self._last:
            run_sync(self.client.wait_for_ready)(timeout=START_SECONDS)
        code = _ENTER.format(last=self._last, folder=str(folder), variables=variables)
        self._last = (str(folder),)
        self._silently(f"exec({code!r}, {{}})")

    def _silently(self, code: str) -> None:
        if not self.alive:
            raise TbpreportError("The kernel died.")
        reply = run_sync(self._request)(code)["content"]
        if reply["status"] != "ok":
            raise TbpreportError(f"The kernel could not be reset: {reply.get('evalue')}")

    async def _request(self, code: str) -> Any:
        return await self.client.execute(code, silent=True, reply=True, timeout=60)


class _OwnKernel(Engine):
    """papermill's usual engine, on a kernel that is already running."""

    @classmethod
    def execute_managed_notebook(cls, nb_man: Any, kernel_name: str, **options: Any) -> Any:
        client = PapermillNotebookClient(nb_man, km=options["kernel"].manager, timeout=None)
        client.kc = options["kernel"].client
        options["kernel"].notebook = nb_man.nb
        nb_man.nb.metadata.papermill["input_path"] = None  # or it holds the source a second time
        nb_man.nb.metadata.kernelspec = NotebookNode(  # so that the executed copy opens anywhere
            name="python3", display_name="Python 3", language="python"
        )
        return client.execute()


papermill_engines.register(_ENGINE, _OwnKernel)


def _register() -> tempfile.TemporaryDirectory[str]:
    """A folder with a private kernel, since the user's `python3` may be another environment."""
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    argv += ["--HistoryManager.enabled=False"]
    content = {"argv": argv, "display_name": _KERNEL, "language": "python"}
    try:
        scratch = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        spec = Path(scratch.name, _KERNEL, "kernel.json")
        spec.parent.mkdir()
        spec.write_text(json.dumps(content), encoding="utf-8")
    except OSError as error:
        raise TbpreportError(
            f"A notebook's kernel could not write its temporary files ({error}). Make room there, "
            "or name another folder in TMPDIR."
        ) from None
    return scratch


def _environment() -> dict[str, str]:
    # Runs share the cores, and BLAS threads that spin would slow them all.
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
    environment.pop("MPLBACKEND", None)
    if PACKAGE.parent.name not in ("site-packages", "dist-packages"):
        paths = [str(PACKAGE.parent), environment.get("PYTHONPATH", "")]  # the fingerprinted code
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    return environment


def _describe_failure(notebook: NotebookNode | None, cause: str) -> str:
    number = 0  # counts the cells of the source notebook
    for cell in notebook.cells if notebook else []:
        number += not PAPERMILL_TAGS & set(cell.metadata.get("tags", []))
        if cell.metadata.get("papermill", {}).get("status") in ("failed", "running"):
            errors = [out for out in cell.get("outputs", []) if out.output_type == "error"]
            cause = f"{errors[0].ename}: {errors[0].evalue}" if errors else cause
            code = "".join(f"    {line}\n" for line in cell.source.splitlines()[:8])
            return f"in cell {number} (id {cell.get('id', 'none')}):\n{code}{cause}"
    return f"outside any cell: {cause}"
