"""Warnings, as data. Their words are in wording/texts."""

import json
import os
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import jinja2

from tbpreport import wording


class _Message:
    """A field that is worded when it is read, unless it was given the words that were stored."""

    def __get__(self, caution: Any, owner: type) -> str:
        return "" if caution is None else caution._saved or caution.worded()

    def __set__(self, caution: Any, saved: str) -> None:
        vars(caution)["_saved"] = saved


@dataclass(frozen=True, eq=False)
class Caution:
    """A warning that travels with a result: a stable `code`, and what was seen.

    Attributes
    ----------
    facts
        What may always be shown, such as the "column" or "columns" that it concerns. None for a
        warning that was stored with its words alone.
    counts, values
        Numbers of patients or rows; and anything else that may tell of a few, such as a cell, a
        row's number or a share. Both are withheld where small counts are protected.
    message
        What was seen and what to do, with columns by their names.

    Examples
    --------
    >>> caution = Caution("weights_truncated", counts={"truncated": 3, "patients": 1200})
    >>> caution.message[:32], caution.protected().message
    ('3 of 1,200 inverse probability w', 'Some inverse probability weights were truncated.')
    """

    code: str
    facts: Mapping[str, Any] | None = field(default_factory=dict, repr=False)
    counts: Mapping[str, int] = field(default_factory=dict, repr=False)
    values: Mapping[str, Any] = field(default_factory=dict, repr=False)
    withheld: bool = field(default=False, repr=False)  # it had counts or values
    message: _Message = _Message()
    _saved: ClassVar[str]

    def __post_init__(self) -> None:
        for name in ("facts", "counts", "values"):  # as they would be read back from a file
            plain = json.loads(json.dumps(getattr(self, name), default=_as_json))
            object.__setattr__(self, name, plain)

    @property
    def columns(self) -> list[Any]:
        """The columns and predictors that it concerns."""
        facts = self.facts or {}
        return [facts["column"]] if "column" in facts else facts.get("columns", [])

    @property
    def serious(self) -> bool:
        """False for a mild case of what would otherwise qualify a verdict."""
        return not (self.facts or {}).get("mild")

    def about(self, *arms: str) -> "Caution":
        """As said of one named arm, or of the contrast of two: the earlier, and the later."""
        facts = {**(self.facts or {}), "arms": arms}
        return replace(self, facts=facts, message="") if arms else self

    def bears_on(self, *arms: str) -> bool:
        """Whether it concerns a result that rests on just these arms."""
        facts = self.facts or {}
        return "rule" not in facts and set(facts.get("arms", ())) <= set(arms)

    def worded(self, labels: Any = None) -> str:
        """The message, with a result's `labels` for its columns."""
        if self.facts is None:
            return self._saved
        known = {**self.facts, **self.counts, **self.values, "labels": labels}
        key = f"warnings.{self.code}.text"
        if self.withheld:
            key, known = "warnings.withheld", known | {"code": self.code, "columns": self.columns}
        try:
            where = wording.passage("warnings.where", **known) if "arms" in known else ""
            return f"{where} {wording.passage(key, **known)}".strip()
        except jinja2.TemplateError:  # as when it asks for a fact that a stored warning lacks
            if not self._saved:
                raise
            return self._saved

    def protected(self) -> "Caution":
        """Without its counts and values."""
        if not (self.counts or self.values or self.facts is None):
            return self
        facts = {"flags": True} if self.facts is None else self.facts  # whose remedies to give
        return Caution(self.code, facts, withheld=True)

    def to_dict(self) -> dict[str, Any]:
        """As results.json holds it."""
        stored: dict[str, Any] = {"code": self.code, "message": self.message}
        if self.facts is not None:
            stored["facts"] = self.facts
        further = ("counts", "values", "withheld")
        return stored | {name: getattr(self, name) for name in further if getattr(self, name)}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Caution":
        further = {
            name: stored[name] for name in ("counts", "values", "withheld") if name in stored
        }
        return cls(stored["code"], stored.get("facts"), message=stored["message"], **further)

    def _identity(self) -> str:
        seen = self._saved if self.facts is None else [self.facts, self.counts, self.values]
        return json.dumps([self.code, seen, self.withheld], sort_keys=True)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Caution) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


@contextmanager
def warning_on_failure(
    part: str, cautions: list[Caution], code: str = "check_failed", name: str = ""
) -> Iterator[None]:
    """Let the work go on without a `part` that fails, and add a warning that it is missing.

    `part` is a key of "parts" in wording/texts, and `name` tells one of its kind from another.
    """
    try:
        yield
    except Exception as error:
        if os.environ.get("TBPREPORT_DEBUG"):
            traceback.print_exc()
        cause = f"{type(error).__name__}: {str(error)[:200]}"
        cautions.append(Caution(code, {"part": part, "name": name}, values={"cause": cause}))
