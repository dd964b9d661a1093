"""Running work on threads, in steps that Ctrl-C can interrupt."""

import os
import queue
import threading
from collections.abc import Iterable, Sequence
from typing import TypeVar

from tbpreport.errors import InputError

T = TypeVar("T")


def available_cores() -> int:
    """The cores that this process may use: `TBPREPORT_THREADS` if set, else all it is given."""
    text = os.environ.get("TBPREPORT_THREADS", "").strip()
    if text:
        if not text.isdecimal() or int(text) < 1:
            raise InputError(f"TBPREPORT_THREADS is {text!r}. Set it to 1 or more, or unset it.")
        return int(text)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def gather(tasks: Sequence[Iterable[T | None]], threads: int | None = None) -> list[list[T]]:
    """Exhaust each lazy iterable on a thread.

    Ctrl-C, or an error in a task, reaches the caller at once and ends the rest at their next step.

    Parameters
    ----------
    tasks
        Iterables, such as generators, that do their work as they are read.
    threads
        At most this many run at once. By default one for each core.

    Returns
    -------
    What each yielded, without the Nones.

    Examples
    --------
    >>> gather([iter([1, None, 2]), map(abs, [-3])])
    [[1, 2], [3]]
    """
    results: list[list[T]] = [[] for _ in tasks]
    todo = iter(range(len(tasks)))
    finished: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
    stop = threading.Event()

    def work() -> None:
        try:
            for index in todo:
                for item in tasks[index]:
                    if stop.is_set():
                        return
                    if item is not None:
                        results[index].append(item)
            finished.put(None)
        except BaseException as error:
            finished.put(error)

    running = min(threads or available_cores(), len(tasks))
    try:
        for _ in range(running):
            threading.Thread(target=work, daemon=True).start()
        while running:
            try:
                outcome = finished.get(timeout=0.1)  # an endless wait hides Ctrl-C on Windows
            except queue.Empty:
                continue
            if outcome is not None:
                raise outcome
            running -= 1
    finally:
        stop.set()
    return results
