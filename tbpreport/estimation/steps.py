"""Calibration in steps: mean, slope, typical error and curve (after Van Calster et al., 2016)."""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import stdtrit

from tbpreport.estimation.measures.calibration import LEAST_PER_ARM, UNBIASED, simultaneous_band
from tbpreport.estimation.measures.estimates import Calibration
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.files import OPTIONAL
from tbpreport.resampling import Floats

LEVEL = 1 - 0.05 / 3  # of each step's interval, so that the three hold 95% together
SIDES = {-1: "overstates", 1: "understates"}
LEAST_BEHIND_SLOPE = 10  # patients; each is seen in one arm only, so the model supplies the other


@dataclass(frozen=True)
class Level:
    """One step: confirmed ("calibrated"), refuted ("miscalibrated") or "inconclusive"."""

    verdict: str
    largest_error: float  # that its interval allows, in the outcome's units; NaN if it is unknown
    inexact: bool | None = field(default=None, metadata=OPTIONAL)  # its interval excludes 0


@dataclass(frozen=True)
class Stretch:
    """Neighbouring predictions at which the curve is refuted."""

    verdict: str  # overstates or understates
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Errors:
    """Estimate minus prediction, with intervals, at one or more points. NaN where unknown."""

    centre: Floats
    lower: Floats
    upper: Floats
    alarm: float = 1.0  # how many times as wide an interval must be, to show an error

    @classmethod
    def of(cls, draws: Floats, level: float, alarm: float = 1.0) -> "Errors":
        levels = [0.5, (1 - level) / 2, (1 + level) / 2]
        centre, lower, upper = np.quantile(draws, levels, method=UNBIASED)[:, None]
        return cls(centre, lower, upper, alarm)

    def less(self, bias: float) -> "Errors":
        return Errors(self.centre - bias, self.lower - bias, self.upper - bias, self.alarm)

    def shown(self, tolerance: float) -> Floats:
        """-1 or 1 where the interval excludes 0 and the estimate exceeds the tolerance, else 0."""
        return self.side * (np.abs(self.centre) > tolerance)

    @property
    def side(self) -> Floats:
        """-1 or 1 where the interval, widened for an alarm, lies on that side of 0."""
        lower, upper = (
            end + (self.alarm - 1) * (end - self.centre) for end in (self.lower, self.upper)
        )
        return 1.0 * (lower > 0) - (upper < 0)

    @property
    def inexact(self) -> bool:
        return bool(self.side.any())

    def level(self, tolerance: float) -> Level:
        largest = float(np.abs([self.lower, self.upper]).max())
        if self.shown(tolerance).any():
            return Level("miscalibrated", largest, self.inexact)
        return Level(
            "calibrated" if largest <= tolerance else "inconclusive", largest, self.inexact
        )


UNKNOWN = Errors(np.full(1, np.nan), np.full(1, np.nan), np.full(1, np.nan))


def alarm_among(tests: int, level: float, clusters: float) -> float:
    """The widening by which so many intervals hold their `level` together, after Bonferroni.

    The draws would not reach so far into their own tails. No widening is needed to confirm, since
    all pairs are confirmed only if each is.
    """
    one, each = stdtrit(max(clusters - 1, 2), (1 - level) / 2 / np.array([1, tests]))
    return float(each / one)


@dataclass(frozen=True, eq=False)
class Steps:
    """The errors of one predictor. The curve's are at the points `h`."""

    mean: Errors
    slope: Errors  # (slope - 1) × SD(H)
    curve: Errors
    h: Floats
    rms: float = np.nan  # the bound on the typical error

    @classmethod
    def of(
        cls,
        measures: Calibration,
        predictions: Predictions,
        covered: bool,
        level: float = LEVEL,
        alarm: float = 1.0,
    ) -> "Steps":
        """`covered` is false if the curve's points leave out some of the central predictions."""
        curve, (low, high) = measures.calibration, predictions.central
        central = (low <= curve.h) & (curve.h <= high)
        sparse = measures.count_smaller_arm < LEAST_PER_ARM
        errors = np.where(sparse, np.nan, curve.draws - curve.h).reshape(-1, len(curve.h))
        errors, h = errors[:, central], curve.h[central]
        if not covered or not len(h):  # what is unseen counts as a point that is unknown
            errors, h = np.column_stack([errors, np.full(len(errors), np.nan)]), np.r_[h, np.nan]
        constant = np.ptp(predictions.described) == 0
        slope = np.zeros(1) if constant else (measures.calibration_slope.draws - 1) * predictions.sd
        extreme = predictions.behind_spread < LEAST_BEHIND_SLOPE
        return cls(
            Errors.of(measures.calibration_in_the_large.draws, level, alarm),
            UNKNOWN if extreme else Errors.of(slope, level, alarm),
            Errors(errors.mean(axis=0), *simultaneous_band(errors, level), alarm),
            h,
            np.nan if extreme or not measures.rms_error else measures.rms_error.upper,
        )

    def less(self, bias: float) -> "Steps":
        """If confounding had added `bias` to every estimate, which leaves the slope as it is."""
        return Steps(self.mean.less(bias), self.slope, self.curve.less(bias), self.h)

    def levels(self, tolerance: float) -> dict[str, Level]:
        """From the weakest claim up. The typical error is only ever confirmed."""
        return {
            "mean": self.mean.level(tolerance),
            "slope": self.slope.level(tolerance),
            "rms": Level("calibrated" if self.rms <= tolerance else "inconclusive", self.rms),
            "curve": self.curve.level(tolerance),
        }

    def stretches(self, tolerance: float) -> tuple[Stretch, ...]:
        """Each unbroken one, since between two the error may go the other way."""
        shown = self.curve.shown(tolerance)
        runs = np.split(np.arange(len(shown)), np.flatnonzero(np.diff(shown)) + 1)
        return tuple(
            Stretch(SIDES[shown[run[0]]], *(float(f"{end:.3g}") for end in self.h[run[[0, -1]]]))
            for run in runs
            if shown[run[0]]
        )

    def label(self, tolerance: float) -> str:
        """The overall verdict."""
        side = self.mean.shown(tolerance)[0]
        if side and not (self.curve.shown(tolerance) == -side).any():
            return SIDES[side]
        verdicts = {step.level(tolerance).verdict for step in (self.mean, self.slope, self.curve)}
        if "miscalibrated" in verdicts:
            return "miscalibrated"
        return "calibrated" if verdicts == {"calibrated"} else "inconclusive"


NO_STEPS = Steps(UNKNOWN, UNKNOWN, UNKNOWN, np.full(1, np.nan))


def highest_confirmed(label: str, levels: dict[str, Level]) -> str | None:
    """The slope counts only with the mean, and the curve with both. The RMS error bounds both."""
    held = {name for name, level in levels.items() if level.verdict == "calibrated"}
    if label == "calibrated":
        return "curve"
    if "rms" in held:
        return "rms"
    return None if "mean" not in held else "slope" if "slope" in held else "mean"
