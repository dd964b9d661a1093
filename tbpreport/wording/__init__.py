"""From facts to words. The sentences are Jinja templates in texts/, which hold no computation.

texts/README.md tells an editor what a template may use.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
import yaml

from tbpreport.wording import formats

TEXTS = Path(__file__).with_name("texts")
_SPACES = re.compile(r"[ \n]+")
_KEPT = "\U000f0020"  # a private character, which stands for a second space within a fact


def passage(key: str, /, **facts: Any) -> str:
    """The template `key`, filled in with the `facts`, as plain text on one line.

    With `labels` among the facts, columns go by those and benefits have their unit.

    >>> passage("warnings.few_clusters.text", limit=10)[:46]
    'An arm has, in effect, fewer than 10 clusters.'
    """
    return (
        _SPACES.sub(" ", environment().get_template(key).render(facts)).strip().replace(_KEPT, " ")
    )


def keys_in(section: str) -> list[str]:
    """Those of one section's templates, in the order of its file."""
    return [key.removeprefix(f"{section}.") for key in templates() if key.startswith(f"{section}.")]


@cache
def templates() -> dict[str, str]:
    """Every template by its key, such as "warnings.poor_overlap.text"."""
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    files = [yaml.load(path.read_text("utf-8"), loader) for path in sorted(TEXTS.glob("*.yml"))]
    return {key: text for file in files for key, text in _flattened(file)}


def _flattened(section: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, entry in section.items():
        if isinstance(entry, str):
            yield prefix + key, entry
        else:
            yield from _flattened(entry, f"{prefix}{key}.")


class _Lacking(jinja2.StrictUndefined):
    """Fails even where it is only quoted."""

    def __repr__(self) -> str:
        return str(self)


@cache
def environment() -> jinja2.Environment:
    """A fact that a template lacks is an error, and never an empty string."""
    jinja = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda key: templates().get(key)),
        undefined=_Lacking,
        finalize=lambda fact: re.sub("(?<= ) ", _KEPT, fact) if isinstance(fact, str) else fact,
    )
    jinja.filters |= {
        "column": _column,
        "columns": _columns,
        "counted": formats.counted,
        "examples": formats.examples,
        "formatted": format,
        "listing": formats.listing,
        "number": formats.number,
        "opening": lambda text: text[:1].upper() + text[1:],
        "percent": formats.percent,
        "quoted": repr,
        "rounded_up": formats.rounded_up,
        "significant": formats.significant,
        "unpadded": formats.unpadded,
        "worded": _worded,
    }
    jinja.globals["labels"] = None
    jinja.tests["unknown"] = lambda value: value is None or value != value
    return jinja


@jinja2.pass_context
def _column(context: jinja2.runtime.Context, name: Any) -> str:
    """A column or a predictor: by its label if it has one, and else as the user would type it."""
    labels = context.get("labels")
    return labels.quoted(name) if labels and labels.knows(name) else repr(name)


@jinja2.pass_context
def _columns(context: jinja2.runtime.Context, names: Iterable[Any]) -> list[str]:
    return [_column(context, name) for name in names]


@jinja2.pass_context
def _worded(context: jinja2.runtime.Context, item: Any, key: str) -> str:
    """Another template, which sees this one's facts, and the `item`."""
    return passage(key, **{**context.get_all(), "item": item})
