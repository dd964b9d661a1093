"""How the sampler's functions are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.core.compiler import Compiler
from numba.extending import intrinsic

from tbpreport.progress import step

# Numba checks only a function's own file before it reuses cached code, though callees from other
# files are compiled into it. A digest of the whole folder in the cache's name closes that gap.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]

# Nothing here allocates, so reference counting (an atomic operation per array and call) is off.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "nsz"}}


class _AsPart(Compiler):
    """Leaves a function to be optimized once, in its caller, and not again at each level of calls.

    Should Numba move this private method, compiling only takes longer.
    """

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = target.codegen().create_library("part")
        library._optimize_final_module = lambda: None
        super().__init__(typing, target, library, *rest)


_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}
_UNWRAPPED["pipeline_class"] = _AsPart


class _Announcer(event.Listener):
    """Numba tells of each function that it did not find in its cache, one at a time."""

    def __init__(self) -> None:
        self._shown = ExitStack()

    def on_start(self, started: Any) -> None:
        if self._is_ours(started):
            self._shown.enter_context(step("Compiling, which only the first run needs", log=True))

    def on_end(self, ended: Any) -> None:
        if self._is_ours(ended):
            self._shown.close()

    @staticmethod
    def _is_ours(told: Any) -> bool:
        return getattr(told.data["dispatcher"], "__qualname__", "").endswith(_DIGEST)


event.register("numba:compile", _Announcer())


def entry(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    function.__qualname__ += f"_{_DIGEST}"
    try:
        compiled: Any = njit(function, cache=True, nogil=True, **_OPTIONS)
    except RuntimeError:  # no writable cache folder: compile in every process
        return njit(function, nogil=True, **_OPTIONS)
    with suppress(AttributeError):  # Numba has no public hook, and may move this one
        compiled._cache.save_overload = _if_possible(compiled._cache.save_overload)
    return compiled


def _if_possible(save: Callable[..., None]) -> Callable[..., None]:
    """On a full disk, the compiled code still runs."""

    def attempt(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return attempt


def inner(function: Callable[..., Any]) -> Any:
    """Compile a function into its compiled callers."""
    return njit(function, forceinline=True, **_UNWRAPPED)


def called(function: Callable[..., Any]) -> Any:
    """Compile a large function once, for compiled code to call."""
    return njit(function, **_UNWRAPPED)


def reordering(function: Callable[..., Any]) -> Any:
    """Compile a function whose sums may be taken in any order, as vector instructions need."""
    options: dict[str, Any] = {**_OPTIONS, "fastmath": {"contract", "nsz", "reassoc"}}
    return njit(function, **options)


def assembled(typer: Callable[..., Any]) -> Any:
    """Make a compiled function from one that returns a signature and a writer of LLVM code."""
    return intrinsic(typer)
