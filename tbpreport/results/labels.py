"""How a result is put to its readers: labels for its columns, and the unit of its benefits."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from tbpreport.cohort.text import YES
from tbpreport.estimation.measures.estimates import Estimate
from tbpreport.wording.formats import Interval, decimals, number, printed, significant

if TYPE_CHECKING:
    from tbpreport.results.result import Result

POINTS = "percentage points"
FROM_RISKS = "risk_difference"  # the name of the predictor that two risks give
_UNIT = (
    r"(?:[kdcmµμunp]?(?:g|m|l|mol|iu|u|eq)[²³23]?|mm ?hg|lbs?|%|[$€£]|usd|eur|gbp|bpm|kcal|kpa|°c"
    r"|min|ms|(?:second|minute|hour|day|week|month|year|point|qaly)s?|1\.73 ?m[²2])"
)
_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_BAND = re.compile(rf"(?:[<>≤≥=(\[ ]|under|over)*({_NUMBER.pattern})")
_GRADES = (
    "no none never",
    "low mild small former",
    "medium moderate intermediate",
    "high severe large current",
)
# Only a known unit counts, since a label may as well end in "(self-reported)".
_ENDS_IN_UNIT = re.compile(rf"(?:[(\[,] ?(?:in )?| in )({_UNIT}(?:/(?:{_UNIT}|s|h))*)[)\]]?$", re.I)


@dataclass(frozen=True)
class Labels:
    """By default columns go by their names, and numbers are as stored, with no unit."""

    names: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    unit: str = ""
    time_unit: str = ""
    scale: str = "units"  # or "risk" or "time", as the outcome has it
    treatment: str = ""  # the column of named arms
    least: int = 0  # decimals

    @classmethod
    def of(cls, result: "Result", further: str | None = None) -> "Labels":
        """For its main outcome, or a `further` one."""
        s, texts = result.settings, result.provenance.get("texts", {})
        if further is not None:
            own = (result.further or {})[further].settings
            same = texts.get("unit", "") * (own["outcome"] == s["outcome"])
            s, texts = own, texts | {"unit": own.get("unit") or same}
        given = {FROM_RISKS: "Predicted risk difference", **texts.get("labels", {})}
        uses = Counter(given.values())
        names = {k: text if uses[text] == 1 else f"{text} ({k})" for k, text in given.items()}
        time_unit = s.get("time_unit") or texts.get("unit", "") * (s.get("target") == "rmst")
        time_unit = time_unit or _unit_in(given.get(s.get("time"), ""))
        if "time" in s:
            unit = time_unit or "units of time"
        else:
            unit = texts.get("unit") or _unit_in(given.get(s.get("outcome"), "")) or "units"
        scale = "risk" if s.get("binary") else "time" if "time" in s else "units"
        unit = POINTS if scale == "risk" or unit == "%" else unit
        return cls(
            names,
            texts.get("value_labels", {}),
            unit,
            time_unit,
            scale,
            s["treatment"] if "arms" in s else "",
        )

    @property
    def risk(self) -> bool:
        return self.scale == "risk"

    @property
    def mean_unit(self) -> str:
        """What follows an arm's mean, which is no difference."""
        return "%" if self.unit == POINTS else f" {self.unit}"

    @property
    def factor(self) -> int:
        """From a benefit as it is stored to one as it is shown."""
        return 100 if self.risk else 1

    @property
    def short_unit(self) -> str:
        return self.unit.replace(POINTS, "%\N{NO-BREAK SPACE}points")

    def name(self, column: str) -> str:
        return self.names.get(column, column)

    def knows(self, column: str) -> bool:
        return column in self.names or column in self.values

    def quoted(self, column: str) -> str:
        """For a sentence."""
        return f"“{self.name(column)}”"

    def value(self, column: str, value: str) -> str:
        return self.values.get(column, {}).get(value, value)

    def arm(self, name: str) -> str:
        """For a heading."""
        return self.value(self.treatment, name) if self.treatment else name.capitalize()

    def level(self, column: str, value: str) -> str:
        """As "Sex: Female" or, for a bare code or name, "sex = 1"."""
        text = self.value(column, value)
        bare = column not in self.names or re.fullmatch(r"[-\d.]+", text)
        return f"{self.name(column)}{' =' if bare else ':'} {text}"

    def event(self, column: str, value: str) -> str:
        """The same, but "Died" for "Died: Yes"."""
        yes = column in self.names and self.value(column, value).casefold() in YES
        return self.name(column) if yes else self.level(column, value)

    def happening(self, column: str, value: str) -> str:
        """The event or the treatment, whose label needs no "= 1"."""
        plain = column in self.names and self.value(column, value) in ("1", "True")
        return self.name(column) if plain else self.event(column, value)

    def in_order(self, column: str, levels: Iterable[str]) -> list[str]:
        """As their labels were given, or else by their numbers or grades, or else as they are."""
        levels, given = list(levels), list(self.values.get(column, ()))
        ranks: dict[str, Any] = {level: _rank(level) for level in levels}
        named = [level for level in levels if not re.match(r"\([a-z]", level)]  # "(missing)"
        if set(named) <= set(given) and not all(map(_NUMBER.fullmatch, named)):
            ranks = {level: given.index(level) for level in named}
        known = all(ranks[level] is not None for level in named)
        order = sorted(named, key=ranks.__getitem__) if known else named
        return [*order, *(level for level in levels if level not in named)]

    def encoded(self, name: str) -> str:
        """A covariate, or its indicator such as "grade = 2"."""
        for column in sorted({*self.names, *self.values}, key=len, reverse=True):
            if name not in self.names and name.startswith(f"{column} = "):
                return self.level(column, name.removeprefix(f"{column} = "))
        return self.name(name)

    def heading(self, text: str) -> str:
        """Of a column or an axis of benefits."""
        return f"{text} ({self.short_unit})" if self.unit else text

    def mean_heading(self, text: str) -> str:
        """Of an arm's mean."""
        text += ", time lost" * (self.scale == "time")
        return text if self.has_unit(text) else f"{text} ({self.mean_unit.strip()})"

    def has_unit(self, label: str) -> bool:
        return _unit_in(label) == self.unit

    def number(self, benefit: float, figures: int = 2) -> str:
        return significant(self.factor * benefit, figures)

    def amount(self, benefit: float, figures: int = 2) -> str:
        """With its unit."""
        return f"{self.number(benefit, figures)} {self.unit}".strip()

    def exact(self, benefit: float) -> str:
        """With the digits that it was given with."""
        shown = self.factor * benefit
        return printed(f"{shown:z,.10g}".replace("-", "−"), decimals(shown, 10), shown)

    def threshold(self, benefit: float) -> str:
        """The same, with its unit."""
        size = self.exact(benefit)
        single = size == "1" and self.unit in (POINTS, "units", self.time_unit)
        return f"{size} {self.unit.removesuffix('s') if single else self.unit}"

    def beside(self, benefit: float, lower: float, upper: float) -> str:
        """With the digits of that interval."""
        digits = max(decimals(self.factor * (upper - lower), 2), int(self.risk))
        known = upper - lower > 1e-9 * abs(benefit)
        return number(self.factor * benefit, digits) if known else self.number(benefit, 3)

    def ranged(self, centre: float, lower: float, upper: float) -> Interval:
        shown = self.factor * centre, self.factor * lower, self.factor * upper
        return Interval.of(*shown, least=max(self.least, int(self.risk)))

    def parts(self, estimate: Estimate, times: float = 1) -> Interval:
        ends = [times * estimate.lower, times * estimate.upper]
        return self.ranged(times * estimate.median, *ends[:: 1 if times > 0 else -1])

    def interval(self, estimate: Estimate, times: float = 1) -> str:
        """For a table: "3.5 (2.4 to 4.6)"."""
        return str(self.parts(estimate, times))

    def needed_to_treat(self, centre: float, lower: float, upper: float, to_harm: str = "") -> str:
        """As "14 (12 to 17)", or empty unless the interval excludes 0. A harm's numbers are < 0."""
        if not (self.risk and lower * upper > 0):
            return ""
        low, middle, high = np.ceil(np.sort(1 / np.abs([centre, lower, upper])).round(6))
        text, sign = f"{middle:,.0f} ({low:,.0f} to {high:,.0f})", np.sign(centre)
        lower, upper = np.sort([sign * low, sign * high])
        return printed(
            text + to_harm * bool(centre < 0), 0, sign * middle, lower=lower, upper=upper
        )


PLAIN, RATIO = Labels(), Labels(least=2)


def _rank(level: str) -> tuple[float, int] | None:
    """Of a band such as "<=20" or "20-50", or of a grade such as "mild"."""
    text = level.casefold().strip()
    if band := _BAND.match(text):
        below, above = (
            text.startswith(signs) for signs in (("<", "≤", "under"), (">", "≥", "over"))
        )
        return float(band[1]), above - below
    return next(((at, 0) for at, words in enumerate(_GRADES) if text in words.split()), None)


def _unit_in(label: str) -> str:
    return ending[1] if (ending := _ENDS_IN_UNIT.search(label)) else ""
