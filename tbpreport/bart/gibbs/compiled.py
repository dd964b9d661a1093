"""How the sampler's functions are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import njit
from numba.extending import intrinsic

# Numba checks only a function's own file before it reuses cached code, though callees from other
# files are compiled into it. A digest of the whole folder in the cache's name closes that gap.
_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:8]

# Nothing here allocates, so reference counting (an atomic operation per array and call) is off.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "nsz"}}
_UNWRAPPED: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, **_OPTIONS}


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
