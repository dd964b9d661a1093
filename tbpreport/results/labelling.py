"""Checking the user's labels and account of the study, and keeping them with a result."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from tbpreport.cohort.coding import find_level, show
from tbpreport.cohort.reading.request import fold
from tbpreport.errors import InputError, suggest
from tbpreport.results.facts import subgroups_of
from tbpreport.results.labels import Labels
from tbpreport.results.result import Result

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def check_texts(unit: Any, labels: Any, value_labels: Any, study: Any) -> dict[str, Any]:
    """The arguments of `evaluate` that hold the user's words, as plain text on one line each."""
    return {
        "unit": _text("unit", "" if unit is None else unit),
        "labels": _texts("labels", labels),
        "value_labels": {
            name: _texts(f"value_labels of {name!r}", texts)
            for name, texts in _mapping("value_labels", value_labels).items()
        },
        "study": _texts("study", study),
    }


def labelled(
    result: Result, texts: Mapping[str, Any], stored: Mapping[str, str], warn: Callable[[str], None]
) -> Result:
    """The result with the `texts` that concern it; else those it had, or its file's `stored`."""
    s, kept = result.settings, result.provenance
    roles = ("outcome", "treatment", "time", "entry", "cluster", "weights")
    names = [s[role] for role in roles if s.get(role)]
    names += [row["variable"] for row in kept.get("cohort", {}).get("rows", ())]
    further: list[Any] = [
        *(result.further or {}).values(),
        *(validations := result.validations or {}).values(),
    ]
    names += [own.settings[role] for own in further for role in roles if own.settings.get(role)]
    names += [name for own in validations.values() for name in own.verdict]
    known = {fold(name): name for name in (*names, *result.verdict, *subgroups_of(result))}

    def matched(given: Mapping[str, Any]) -> dict[str, Any]:
        exact = {name: text for name, text in given.items() if name in known.values()}
        return {known[fold(k)]: text for k, text in given.items() if fold(k) in known} | exact

    for name in (*texts["labels"], *texts["value_labels"]):
        if fold(name) not in known:
            hint = suggest(name, known.values())
            warn(f"{name!r} has a label, but is not in the analysis. {hint}")
    if texts["unit"] and Labels.of(result).risk:
        warn("The unit is not used: risks are shown in percentage points.")
    earlier, values = kept.get("texts", {}), matched(texts["value_labels"])
    merged = {
        "unit": texts["unit"] or earlier.get("unit", ""),
        "labels": matched(_texts("labels", stored))
        | earlier.get("labels", {})
        | matched(texts["labels"]),
        "value_labels": earlier.get("value_labels", {})
        | {name: _by_level(name, own, result, warn) for name, own in values.items()},
        "study": texts["study"] or earlier.get("study", {}),
    }
    shared = {**texts, "unit": "", "study": {}}
    validations = {
        name: labelled(own, shared, stored, lambda text: None) for name, own in validations.items()
    }
    return replace(result, provenance=kept | {"texts": merged}, validations=validations or None)


def levels_shown(result: Result, column: str) -> list[str]:
    """The values of a column that the result names. It has none of a quantity's."""
    rows = [
        r for r in result.provenance.get("cohort", {}).get("rows", ()) if r["variable"] == column
    ]
    codes, s = result.provenance.get("labels", {}), result.settings
    if column in (s.get("treatment"), s.get("outcome")):
        own = column == s["treatment"]
        return (
            s["arms"]
            if own and "arms" in s
            else [text for key, text in codes.items() if key.endswith("treated") == own]
        )
    binary = ["0", "1"] * any(row["kind"] == "binary" for row in rows)
    named = [row["level"] for row in rows if row["kind"] == "level"]
    return list(dict.fromkeys([*binary, *named, *subgroups_of(result).get(column, ())]))


def _by_level(
    column: str, texts: dict[str, str], result: Result, warn: Callable[[str], None]
) -> dict[str, str]:
    """With each value spelt as in the result, since 1.0 and true are 1."""
    if not (levels := levels_shown(result, column)):
        return texts
    places = {find_level(value, levels, {}): text for value, text in texts.items()}
    if not (by_level := {levels[at]: text for at, text in places.items() if at is not None}):
        warn(
            f"No value of {column!r} has a label among those given. Spell them as the report does."
        )
    return by_level


def _mapping(what: str, given: Any) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} is {given!r}. Give texts by name, as in {{'name': 'text'}}.")
    return {_text(what, show(key)): value for key, value in (given or {}).items()}


def _texts(what: str, given: Any) -> dict[str, str]:
    texts = {key: _text(f"In {what}, {key!r}", text) for key, text in _mapping(what, given).items()}
    return {key: text for key, text in texts.items() if text}


def _text(what: str, given: Any) -> str:
    if not isinstance(given, str):
        raise InputError(f"{what} is {given!r}. Give it as text.")
    return " ".join(_UNPRINTABLE.sub(" ", given).split())
