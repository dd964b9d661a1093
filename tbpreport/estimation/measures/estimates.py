"""Posterior summaries, each with its draws. A field that is named as a measure is computed."""

from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import numpy as np

from tbpreport.files import OPTIONAL
from tbpreport.resampling import Floats

_ESTIMATED = (
    "median", "mean", "lower", "upper", "rhat", "ess", "draws", "share_outside", "band_lower",
    "band_upper", "estimate", "upper_if_right", "largest_error",
)  # fmt: skip


class Brief:
    """Its repr gives each estimate's interval, and of a curve only its size."""

    def __repr__(self) -> str:
        if isinstance(self, Curve):
            return f"<{type(self).__name__} at {len(self.h)} points>"
        parts = {name: own for name, own in vars(self).items() if own is not None}
        shown = [
            f"{name} {own.median:.3g} ({own.lower:.3g} to {own.upper:.3g})"
            for name, own in parts.items()
            if isinstance(own, Estimate)
        ]
        rest = [name for name, own in parts.items() if not isinstance(own, Estimate)]
        return f"<{type(self).__name__}: {', '.join(shown)}; also {', '.join(rest)}>"


@dataclass(frozen=True, eq=False)
class Estimate:
    """A scalar measure: its 95% equal-tailed interval, R-hat and bulk effective sample size."""

    median: float
    mean: float
    lower: float
    upper: float
    rhat: float
    ess: float
    draws: Floats = field(repr=False)  # (chain, draw)


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Brief):
    """A measure at each of the points `h`, with pointwise 95% intervals. NaN where undefined."""

    h: Floats
    median: Floats
    mean: Floats
    lower: Floats
    upper: Floats
    rhat: Floats
    ess: Floats
    draws: Floats = field(repr=False)  # (chain, draw, point)


@dataclass(frozen=True, eq=False)
class Concentration(Estimate):
    """Cb, with the share of its draws outside [0, 1). They are kept in every summary."""

    share_outside: float


@dataclass(frozen=True, eq=False)
class Gain(Estimate):
    """Of a rule over another strategy, beside the model's own prediction of it."""

    mean_prediction: float
    doubtful: bool  # it is partly extrapolated, or rests on too few patients


@dataclass(frozen=True, eq=False, repr=False)
class BandedCurve(Curve):
    """A curve that also has a simultaneous band, which holds 95% of its draws whole."""

    band_lower: Floats
    band_upper: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Groups(Curve):
    """The estimand in fifths of the predictions. `h` is each one's mean prediction."""

    count: Floats
    count_smaller_arm: Floats


@dataclass(frozen=True, eq=False)
class Tally:
    """What was seen in each of those groups, as (arm, group), in the first imputation."""

    patients: Floats  # whose outcome is not missing
    events: Floats | None  # None for a continuous outcome


@dataclass(frozen=True, eq=False)
class Relative:
    """The risk or mean outcome had everyone been in either arm, and the later over the earlier."""

    untreated: Estimate
    treated: Estimate
    ratio: Estimate | None  # None unless both are clearly positive, as no outcome is negative
    count_rarer: float  # about how many of an arm have the rarer outcome, at the fewest


@dataclass(frozen=True, eq=False)
class Histogram:
    """Patients between each two `edges`, over the central 99% of predictions."""

    edges: Floats
    count: Floats


@dataclass(frozen=True, eq=False)
class Decision:
    """Treating those whose prediction reaches the threshold. Gains are in net benefit a patient."""

    threshold: float
    given: bool  # by the user; or else it is the mean prediction
    share_treated: float
    benefit_of_treated: Estimate
    over_all: Estimate
    over_none: Estimate
    over_random: Estimate  # treating the same share at random
    count_smaller_arm: int | None  # on the side that has fewer; None if withheld
    # That neither treating all nor none is better; and the net benefit that knowing would add.
    probability_best: float | None = field(default=None, metadata=OPTIONAL)
    evpi: float | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True)
class TypicalError:
    """The root-mean-square calibration error, less noise, and its one-sided 95% bound."""

    estimate: float
    upper: float
    upper_if_right: float  # what right predictions would stay under, four times in five


@dataclass(frozen=True, eq=False)
class Recalibration:
    """The line `intercept + slope × H`, and the cross-validated fall in mean squared error."""

    intercept: Estimate
    slope: Estimate
    improvement: Estimate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Brief):
    """How one predictor agrees with any estimand."""

    mean_prediction: float
    calibration_in_the_large: Estimate
    calibration_slope: Estimate
    calibration: BandedCurve
    discrete: bool
    bandwidth: float | None  # the kernel's standard deviation
    count: Floats  # patients at, or within two bandwidths of, each point of the calibration curve
    count_smaller_arm: Floats
    histogram: Histogram | None = field(default=None, metadata=OPTIONAL)  # unless `discrete`
    groups: Groups | None = field(default=None, metadata=OPTIONAL)
    rms_error: TypicalError | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ArmPerformance(Calibration):
    """The measures of the predictions for one arm. Its counts are of that arm's patients."""

    observed_over_expected: Estimate | None = field(default=None, metadata=OPTIONAL)  # of risks
    auc: Estimate | None = field(default=None, metadata=OPTIONAL)
    brier_score: Estimate | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False)
class ArmResult:
    """The risk or mean outcome had everyone been in this arm, which `n` patients were."""

    n: int
    mean_outcome: Estimate
    predictors: dict[str, ArmPerformance]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PredictorResult(Calibration):
    """The measures of one predictor of benefit."""

    cb: Concentration
    qini: Estimate
    autoc: Estimate
    mean_absolute_error: Estimate
    toc: Curve  # its `h` is the share treated, highest predictions first
    net_benefit: Curve  # its `h` is the threshold
    gap: Estimate | None = field(default=None, metadata=OPTIONAL)
    decision: Decision | None = field(default=None, metadata=OPTIONAL)
    recalibration: Recalibration | None = field(default=None, metadata=OPTIONAL)
    tally: Tally | None = field(default=None, metadata=OPTIONAL)  # None if it is withheld

    @property
    def share_outside(self) -> float:
        return self.cb.share_outside


@dataclass(frozen=True, eq=False)
class Difference:
    """The first predictor's measures minus the second's, within each draw."""

    first: str
    second: str
    cb: Estimate
    qini: Estimate
    autoc: Estimate
    calibration_in_the_large: Estimate
    calibration_slope: Estimate
    mean_absolute_error: Estimate
    net_benefit: Curve


@dataclass(frozen=True, eq=False, kw_only=True)
class Performance:
    """A predictor's calibration and discrimination."""

    calibration_in_the_large: Estimate
    calibration_slope: Estimate
    qini: Estimate
    gap: Estimate


@dataclass(frozen=True, eq=False, kw_only=True)
class SubgroupPerformance(Performance):
    cb: Estimate
    mean_prediction: float
    verdict: str  # on the mean and the slope, allowing for the number of subgroups


@dataclass(frozen=True, eq=False)
class Contrast:
    """A subgroup's measures less those of the `reference`, within each draw."""

    reference: str
    mean_benefit: Estimate
    predictors: dict[str, Performance]


@dataclass(frozen=True, eq=False)
class Subgroup:
    """The measures on fewer rows. They are NaN where too few patients would be behind them."""

    n: int | None  # None if withheld
    n_treated: int | None
    sparse: bool  # too small for its intervals to be trusted
    mean_benefit: Estimate
    predictors: dict[str, SubgroupPerformance]
    difference: Contrast | None  # None for the reference
    count_smaller_arm: int | None = field(default=None, metadata=OPTIONAL)  # of named arms


def names_in(summary: type) -> tuple[str, ...]:
    """The fields of one of these classes."""
    return tuple(member.name for member in fields(summary))


def blank(value: Any) -> Any:
    """Any part of a result, with NaN for every estimate and bound in it."""
    if isinstance(value, dict):
        return {key: blank(item) for key, item in value.items()}
    if not is_dataclass(value) or isinstance(value, type):
        return value
    own = {member.name: getattr(value, member.name) for member in fields(value)}
    hidden = {name: item * np.nan for name, item in own.items() if name in _ESTIMATED}
    unknown = dict.fromkeys(own.keys() & {"probability_best", "evpi"})
    return replace(value, **blank(own) | hidden | unknown)
