"""What the package says when something is wrong."""

import os
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from numbers import Integral, Real
from typing import NoReturn


class TbpreportError(Exception):
    """A failure whose message is meant for the user. The command line exits with status 1."""


class InputError(TbpreportError, ValueError):
    """Bad input. The message names the cause and the remedy; the command line exits with 2."""


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` names, or lists them."""
    names = {str(other).casefold(): str(other) for other in known}
    nearest = get_close_matches(str(name).casefold(), names, n=1)
    if nearest:
        return f"Did you mean {names[nearest[0]]!r}?"
    shown = ", ".join(map(repr, list(names.values())[:12]))
    return f"Choose from {shown}{', …' if len(names) > 12 else '.'}"


def require_whole(name: str, value: object, least: int, most: int | None = None) -> None:
    """Raise unless `value` is a whole number that is at least `least`, and at most `most`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} is {value!r}. Give a whole number that is {least} or more.")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, and the limit is {most:,}. Give fewer.")


def require_positive(name: str, value: object) -> None:
    """Raise unless `value` is a finite number above 0."""
    if (
        isinstance(value, bool)
        or not isinstance(value, Real)
        or not 0 < float(value) < float("inf")
    ):
        raise InputError(f"{name} is {value!r}. Give a number above 0.")


def require_choice(name: str, value: object, choices: Collection[str]) -> None:
    """Raise unless `value` is one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} is {value!r}. {suggest(str(value), choices)}")


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn a failure into a message and an exit status: 2 for bad input, otherwise 1."""
    try:
        yield
    except KeyboardInterrupt:
        _stop("Interrupted.", 1)
    except Exception as error:
        if os.environ.get("TBPREPORT_DEBUG"):
            raise
        if isinstance(error, TbpreportError | OSError):
            _stop(f"Error: {error}", 2 if isinstance(error, InputError) else 1)
        _stop(f"Unexpected {type(error).__name__}: {error}\nTBPREPORT_DEBUG=1 shows where.", 1)


def _stop(message: str, status: int) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)
