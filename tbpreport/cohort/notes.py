"""What reading and coding tell the user, on the command line or in Python.

The words are in wording/texts/cohort_warnings.yml.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from tbpreport import wording
from tbpreport.cautions import Caution


@dataclass
class Notes:
    """Collects cautions, and gives errors their remedies. `flags` is true on the command line.

    In Python, `function` is the one that takes the reading options.
    """

    flags: bool = False
    cautions: list[Caution] = field(default_factory=list)
    function: str = "read_table"

    def caution(
        self,
        code: str,
        facts: Mapping[str, Any] | None = None,
        *,
        counts: Mapping[str, int] | None = None,
        values: Mapping[str, Any] | None = None,
    ) -> None:
        """Record something that was inferred, dropped or recoded, or that looks wrong."""
        self.cautions.append(Caution(code, facts or {}, counts or {}, values or {}))

    def option(self, name: str, example: str) -> str:
        """A reading option as the user would type it."""
        return wording.passage(
            "remedies.option", flags=self.flags, function=self.function, name=name, example=example
        )

    def argument(self, name: str) -> str:
        """An argument of `fit`, or its flag."""
        return wording.passage("remedies.argument", flags=self.flags, name=name)

    def declare_missing(self, code: str) -> str:
        """How to say that a value is a code for a missing one."""
        return wording.passage("remedies.declare_missing", flags=self.flags, value=code)

    def declare_category(self, name: object) -> str:
        """How to say that a column holds categories, to be taken as typed."""
        return wording.passage("remedies.declare_category", flags=self.flags, column=name)


def first_few(values: Iterable[object], most: int = 6) -> list[str]:
    """The values that a warning keeps: the `most` that it shows, and one more if there is one."""
    return [str(value) for value in islice(values, most + 1)]
