"""How a result is put to its readers: labels for its columns, and the unit of its benefits."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from tbpreport.cohort.text import YES
from tbpreport.estimation.measures.estimates import Estimate
from tbpreport.wording.formats import Interval, decimals, number, significant

if TYPE_CHECKING:
    from tbpreport.results.result import Result

POINTS = "percentage points"
FROM_RISKS = "risk_difference"  # the name of the predictor that two risks give
_UNIT = (
    r"(?:[kdcmµμunp]?(?:g|m|l|mol|iu|u|eq)[²³23]?|mm ?hg|lbs?|%|[$€£]|usd|eur|gbp|bpm|kcal|kpa|°c"
    r"|min|ms|(?:second|minute|hour|day|week|month|year|point|qaly)s?|1\.73 ?m[²2])"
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

    @classmethod
    def of(cls, result: "Result") -> "Labels":
        s, texts = result.settings, result.provenance.get("texts", {})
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

    def encoded(self, name: str) -> str:
        """A covariate, or its indicator such as "grade = 2"."""
        for column in sorted({*self.names, *self.values}, key=len, reverse=True):
            if name not in self.names and name.startswith(f"{column} = "):
                return self.level(column, name.removeprefix(f"{column} = "))
        return self.name(name)

    def heading(self, text: str) -> str:
        """Of a column or an axis of benefits."""
        return f"{text} ({self.short_unit})" if self.unit else text

    def has_unit(self, label: str) -> bool:
        return _unit_in(label) == self.unit

    def number(self, benefit: float, figures: int = 2) -> str:
        return significant(self.factor * benefit, figures)

    def amount(self, benefit: float, figures: int = 2) -> str:
        """With its unit."""
        return f"{self.number(benefit, figures)} {self.unit}".strip()

    def exact(self, benefit: float) -> str:
        """With the digits that it was given with."""
        return f"{self.factor * benefit:z,.10g}".replace("-", "−")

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
        return Interval.of(*shown, least=int(self.risk))

    def parts(self, estimate: Estimate, times: float = 1) -> Interval:
        return self.ranged(times * estimate.median, times * estimate.lower, times * estimate.upper)

    def interval(self, estimate: Estimate, times: float = 1) -> str:
        """For a table: "3.5 (2.4 to 4.6)"."""
        return str(self.parts(estimate, times))

    def needed_to_treat(self, centre: float, lower: float, upper: float) -> str:
        """As "14 (12 to 17)", for a benefit or a harm. Empty unless the interval excludes 0."""
        if not (self.risk and lower * upper > 0):
            return ""
        low, middle, high = np.ceil(np.sort(1 / np.abs([centre, lower, upper])).round(6))
        return f"{middle:,.0f} ({low:,.0f} to {high:,.0f})"


PLAIN = Labels()


def _unit_in(label: str) -> str:
    return ending[1] if (ending := _ENDS_IN_UNIT.search(label)) else ""
