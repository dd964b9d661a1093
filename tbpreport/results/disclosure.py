"""What may be shown of real patients. Every count in a protected output passes through here.

Blanking a cell does not protect it: totals, percentages and neighbouring tables give it back. So
counts under 10 (zero too) are hidden, all others are rounded, and whatever derives from a count is
computed from the rounded one. The parts of a total are rounded together, since their separate
errors could add up to leave a hidden part no room.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbpreport.estimation.measures.risk import RiskBins, risk_calibration
from tbpreport.resampling import Floats
from tbpreport.wording import formats, passage

UNIT = 10
HIDDEN = "–"
IN_BOTH_ARMS = f"<{2 * UNIT}"  # the sum of two counts that are hidden


def atypical(values: ArrayLike) -> int:
    """How many of the known values differ from the commonest, counting no further than UNIT."""
    values = np.asarray(values, float)
    for part in (values[:200], values):
        tally = pd.Series(part).value_counts().to_numpy()
        if (count := int(tally.sum() - tally.max(initial=0))) >= UNIT:
            return UNIT
    return count


def stored(shown: ArrayLike) -> Any:
    """One count as a result holds it: a whole number, or None where it is hidden."""
    return None if np.isnan(count := np.asarray(shown, float)) else int(count)


def moment_decimals(sd: float, patients: int) -> int:
    """For a mean and an SD: three digits at most, and none that a few patients could change."""
    blurred = formats.decimals(sd, 1) if sd else 0  # the SD keeps one digit in any case
    coarse = int(np.floor(-np.log10(UNIT * sd / patients))) if sd else 0
    return min(formats.decimals(sd, 3), max(coarse, blurred))


@dataclass(frozen=True)
class Disclosure:
    """The rules for one cohort. With `protect` false, as for synthetic data, all is exact."""

    protect: bool

    def counts(self, exact: ArrayLike) -> Floats:
        """The counts as they may be shown or computed with: NaN where hidden."""
        values = np.asarray(exact, float)
        if not self.protect:
            return values
        return np.where(values < UNIT, np.nan, UNIT * np.floor(values / UNIT + 0.5))

    def parts(self, exact: ArrayLike, whole: float | None = None) -> Floats:
        """Counts that make up a total, which is shown as `whole` or else rounded.

        Their running sum is rounded. The hidden ones come last in it and, if they are under 10 in
        all, are counted with the last part that is shown. So a patient can move between the two
        without changing any figure, and no subtraction can tell how many are hidden.
        """
        values = np.asarray(exact, float)
        if not self.protect:
            return values
        shown, large = np.full(values.shape, np.nan), values >= UNIT
        sums = self.counts(values[large].cumsum())
        if values[~large].sum() < UNIT:
            sums[-1:] = whole or self.counts(values.sum())
        shown[large] = np.maximum(np.diff(sums, prepend=0), UNIT)
        return shown

    def shares(self, shown: Floats, whole: float, exact: Floats, weighted: Floats) -> Floats:
        """The `weighted` shares of parts, from their counts as `shown` and their mean weights.

        Those are taken to 2%, relative to each other, so that equal weights tell nothing.
        """
        large = ~np.isnan(shown)
        if not large.any():
            return shown
        counts = np.r_[shown[large], max(whole - shown[large].sum(), 0)]
        weights = np.r_[weighted[large], weighted[~large].sum()]
        weights /= np.r_[exact[large], max(exact[~large].sum(), 1)]
        ratios = np.where(weights > 0, weights / weights[0], 1)
        mass = counts * np.exp((50 * np.log(ratios)).round() / 50)
        shares = shown.copy()
        shares[large] = mass[:-1] / mass.sum()
        return shares

    def count(self, exact: float) -> str:
        shown = float(self.counts(exact))
        return f"<{UNIT}" if np.isnan(shown) else formats.number(shown, 0)

    def worded(self, exact: float, of: float | None = None) -> str:
        """A count for a sentence: "438", "about 440", "fewer than 10"; with its percentage `of`."""
        share = np.nan if of is None else self.share(exact, of)
        count = passage(
            "count", item=float(self.counts(exact)), protected=self.protect, least_shown=UNIT
        )
        return count if np.isnan(share) else f"{count} ({share:.1%})"

    def share(self, part: float, whole: float) -> float:
        """A proportion from the counts as shown: NaN if either is hidden."""
        return float(self.counts(part) / self.counts(whole)) if whole else np.nan

    def percent(self, part: float, whole: float, digits: int = 1) -> str:
        share = self.share(part, whole)
        return HIDDEN if np.isnan(share) else f"{100 * share:.{digits}f}%"

    def count_percent(self, part: float, whole: float, digits: int = 1) -> str:
        """As "70 (15.9%)", or the count alone where it is hidden."""
        percent = self.percent(part, whole, digits)
        return self.count(part) + ("" if percent == HIDDEN else f" ({percent})")

    def allows_moments(self, values: ArrayLike) -> bool:
        """False if so few differ from the commonest value that a mean and SD would count them."""
        return not self.protect or atypical(values) >= UNIT

    def quantiles(self, values: ArrayLike, levels: ArrayLike) -> Floats:
        """Quantiles. A protected one is the mean of 10 neighbours, never the 10 most extreme."""
        ordered, at = np.sort(np.asarray(values, float)), np.asarray(levels, float)
        if not self.protect:
            return np.quantile(ordered, at)
        if len(ordered) < 3 * UNIT:
            return np.full(at.shape, np.nan)
        starts = np.clip((at * len(ordered)).astype(int) - UNIT // 2, UNIT, len(ordered) - 2 * UNIT)
        return np.array([ordered[start : start + UNIT].mean() for start in starts])

    def histogram(self, values: ArrayLike, edges: ArrayLike) -> Floats:
        """The percentage of known values in each bin, NaN where hidden. The end bins are open.

        Choose `edges` without looking at the extremes.
        """
        seen, inner = np.asarray(values, float), np.asarray(edges, float)[1:-1]
        seen = seen[~np.isnan(seen)]
        exact = np.bincount(np.searchsorted(inner, seen, "right"), minlength=len(inner) + 1)
        return 100 * self.parts(exact) / self.counts(max(len(seen), 1))

    def risk_bins(self, risk: ArrayLike, outcome: ArrayLike, bins: int) -> RiskBins:
        """Risk calibration, with bins merged until neither events nor non-events are few."""
        exact = risk_calibration(risk, outcome, bins, least=UNIT if self.protect else 0)
        patients, events = self.counts([exact.patients, exact.events]).astype(np.intp)
        return RiskBins(exact.predicted, patients, events, UNIT // 2 if self.protect else 0)

    @property
    def note(self) -> str:
        """A sentence for captions, or nothing."""
        return passage("small_counts.note", least_shown=UNIT) if self.protect else ""


RULES = Disclosure(protect=True)
