"""What reading and coding tell the user, worded for the command line or for Python."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from tbpreport.cautions import Caution


@dataclass
class Notes:
    """Collects cautions, and words remedies. `flags` is true on the command line.

    In Python, `function` is the one that takes the reading options.
    """

    flags: bool = False
    cautions: list[Caution] = field(default_factory=list)
    function: str = "read_table"

    def caution(self, code: str, message: str) -> None:
        """Record something that was inferred, dropped or recoded, or that looks wrong."""
        self.cautions.append(Caution(code, message))

    def option(self, name: str, example: str) -> str:
        """A reading option as the user would type it."""
        return f"--{name} {example!r}" if self.flags else f"{name}={example!r} to {self.function}"

    def argument(self, name: str) -> str:
        """An argument of `fit`, or its flag."""
        return f"--{name.replace('_', '-')}" if self.flags else f"{name}=…"

    def declare_missing(self, code: str) -> str:
        """How to say that a value is a code for a missing one."""
        if self.flags:
            return f"give --missing-codes {code!r}"
        return f"leave it empty, or give missing_codes=[{code!r}] to read_table"

    def declare_category(self, name: object) -> str:
        """How to say that a column holds categories, to be taken as typed."""
        if self.flags:
            return f"give --categorical {name!r}"
        return f"use .astype('category'), or give categorical=[{name!r}] to read_table"


def listing(values: Iterable[object], most: int = 6) -> str:
    """The first few values, quoted."""
    first = [repr(str(value)) for value in islice(values, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")


def counted(number: int, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
