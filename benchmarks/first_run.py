"""A command in a terminal with nothing compiled yet, and then again. It needs a POSIX system.

    python benchmarks/first_run.py example FOLDER --overwrite

The arguments are those of `tbpreport`. The difference between the runs is the time to compile.
"""

import os
import pty
import subprocess
import sys
import tempfile
import time
from contextlib import suppress

import numpy as np


def run(cache: str) -> str:
    ours, theirs = pty.openpty()
    settings = os.environ | {"NUMBA_CACHE_DIR": cache, "TERM": "xterm"}
    times, shown = [time.perf_counter()], b""
    command = [sys.executable, "-m", "tbpreport", *sys.argv[1:]]
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=settings) as process:
        os.close(theirs)
        with suppress(OSError):  # as Linux ends a terminal's output
            while part := os.read(ours, 2**16):
                times.append(time.perf_counter())
                shown += part
    if process.returncode:
        sys.exit(shown[-1000:].decode(errors="replace"))
    times.append(time.perf_counter())
    told = "tells" if b"Compiling" in shown else "says nothing"
    return (
        f"{times[-1] - times[0]:.1f} s, silent for at most {np.diff(times).max():.1f} s; "
        f"it {told} of compiling."
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print("First:", run(folder))
        print("Again:", run(folder))
