"""Numbers, intervals and lists as they are printed."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np


class Printed(str):
    """Text that keeps the numbers which it shows, and the decimals to which it shows them.

    `numbers` are by name, with "" for the main one. A single number can be had apart from its sign.
    """

    numbers: dict[str, float]
    digits: int
    size: str
    negative: bool


def printed(text: str, digits: int, main: float | None = None, **others: float) -> Printed:
    """The `text`, with its numbers."""
    shown = Printed(text)
    shown.numbers, shown.digits = ({} if main is None else {"": main}) | others, digits
    return shown


def number(value: float, digits: int = 3) -> Printed:
    """`value` to `digits` decimals, with thousands separators and a true minus sign."""
    size = "undefined" if np.isnan(value) else f"{abs(value):,.{digits}f}"
    negative = bool(round(float(value), digits) < 0)
    shown = printed(f"−{size}" if negative else size, digits, value)
    shown.size, shown.negative = size, negative
    return shown


def percentage(share: float, figures: int = 3) -> Printed:
    """With at least so many significant digits."""
    shown = significant(100 * share, figures)
    return printed(f"{shown}%", shown.digits, 100 * share)


def significant(value: float, figures: int = 3) -> Printed:
    """`value` with at least `figures` significant digits, and no exponent."""
    return number(value, decimals(value, figures))


def decimals(size: float, figures: int) -> int:
    """The decimal places that show `figures` significant digits of `size`."""
    if not np.isfinite(size) or size == 0:
        return 0
    return int(np.clip(figures - 1 - np.floor(np.log10(abs(size))), 0, 15))


def unpadded(value: float, figures: int = 3) -> str:
    """Significant digits without trailing zeros, and every digit of a large whole number."""
    figures = max(figures, len(f"{abs(value):.0f}"))
    return np.format_float_positional(value, figures, unique=False, fractional=False, trim="-")


def rounded_up(value: float) -> str:
    """A bound to two digits, without ruling out more than it does."""
    step = 10.0 ** (np.floor(np.log10(value or 1)) - 1)
    bound = np.ceil(value / step) * step
    return printed(unpadded(bound, 2), decimals(bound, 2), bound)


def percent(share: float) -> str:
    """A share as a whole percentage, which is 0% or 100% only when that is exact."""
    if np.isnan(share):
        return "undefined"
    text = (
        "under 1%" if 0 < share <= 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"
    )
    return printed(text, 0, 100 * share)


@dataclass(frozen=True)
class Interval:
    """An estimate and its ends, each as printed. The ends are empty if it has no spread.

    >>> str(Interval.of(2.04, 1.26, 2.93))
    '2.0 (1.3 to 2.9)'
    """

    centre: Printed
    lower: Printed | Literal[""] = ""
    upper: Printed | Literal[""] = ""

    @classmethod
    def of(cls, centre: float, lower: float, upper: float, least: int = 0) -> "Interval":
        """To about two digits of the interval's width, and at `least` so many decimals."""
        if np.isnan(centre) or not upper - lower > 1e-9 * abs(centre):
            return cls(significant(centre))
        digits, nearest = max(decimals(upper - lower, 2), least), min(abs(lower), abs(upper))
        if lower * upper > 0 and round(nearest, digits) == 0:  # it would seem to reach 0
            digits = min(decimals(nearest, 1), digits + 2)
        return cls.to_digits(centre, lower, upper, digits)

    @classmethod
    def to_digits(cls, centre: float, lower: float, upper: float, digits: int) -> "Interval":
        return cls(number(centre, digits), number(lower, digits), number(upper, digits))

    @property
    def ends(self) -> str:
        return self.lower and f"{self.lower} to {self.upper}"

    def __str__(self) -> str:
        if not (self.lower and self.upper):
            return self.centre
        centre, lower, upper = (own.numbers[""] for own in (self.centre, self.lower, self.upper))
        text = f"{self.centre} ({self.ends})"
        return printed(text, self.centre.digits, centre, lower=lower, upper=upper)


def counted(count: int, noun: str) -> str:
    """'1 row' or '1,200 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(names: Iterable[str], otherwise: str = "none") -> str:
    """Names as "a, b and c"."""
    *first, last = list(names) or [otherwise]
    return f"{', '.join(first)} and {last}" if first else last


def examples(values: Iterable[object], most: int = 6) -> str:
    """The first few values, quoted."""
    first = [repr(str(value)) for value in islice(values, most + 1)]
    return ", ".join(first[:most]) + (", …" if len(first) > most else "")
