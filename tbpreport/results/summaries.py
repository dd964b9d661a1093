"""Summaries of draws, with ArviZ's convergence diagnostics."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.estimation.measures.agreement import reaching
from tbpreport.estimation.measures.calibration import simultaneous_band
from tbpreport.estimation.measures.convergence import diagnose
from tbpreport.estimation.measures.discrimination import share_outside
from tbpreport.estimation.measures.estimates import (
    BandedCurve,
    Concentration,
    Curve,
    Decision,
    Difference,
    Estimate,
    Floats,
    Groups,
    PredictorResult,
    Recalibration,
)
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.measures.stream import TOP_SHARES, Plan

_SCALARS = ("qini", "autoc", "calibration_in_the_large", "mean_absolute_error")
GAINS = ("over_all", "over_none", "over_random")
_BINS = 25
Draws = dict[str, Floats]  # by measure, as (chain, draw) or (chain, draw, point)


@dataclass(frozen=True)
class Summarizer:
    """Pools all chains. Imputations differ by design, so chains are compared within each."""

    imputations: int = 1
    diagnose: bool = True
    failures: list[Caution] = field(default_factory=list)  # gains a warning if a diagnosis fails

    def estimate(self, draws: Floats) -> Estimate:
        statistics = self._statistics(draws[..., None])
        return Estimate(**{key: float(each[0]) for key, each in statistics.items()}, draws=draws)

    def estimates(self, draws: Draws, *names: str) -> dict[str, Any]:
        return {name: self.estimate(draws[name]) for name in names}

    def curve(self, h: Floats, draws: Floats) -> Curve:
        return Curve(h=h, **self._statistics(draws), draws=draws)

    def predictor(self, draws: Draws, plan: Plan, h: Predictions, given: bool) -> PredictorResult:
        """`given` is whether the user set the decision's threshold."""
        curve, slope = draws["calibration"], self.estimate(draws["calibration_slope"])
        mass, predicted = h.if_right.between(plan.group_edges)
        spared, treated = h.if_right.between(np.r_[-np.inf, reaching(plan.threshold), np.inf])[0][0]
        lower, upper = simultaneous_band(curve.reshape(-1, curve.shape[-1]))
        return PredictorResult(
            cb=Concentration(
                **vars(self.estimate(draws["cb"])), share_outside=share_outside(draws["cb"])
            ),
            calibration=BandedCurve(
                **vars(self.curve(plan.h, curve)), band_lower=lower, band_upper=upper
            ),
            toc=self.curve(TOP_SHARES, draws["toc"]),
            net_benefit=self.curve(plan.thresholds, draws["net_benefit"]),
            discrete=plan.bandwidth is None,
            bandwidth=plan.bandwidth,
            mean_prediction=h.mean,
            count=plan.count,
            count_smaller_arm=plan.count_smaller_arm,
            calibration_slope=slope,
            histogram=None if plan.bandwidth is None else h.histogram(_BINS),
            groups=Groups(
                **vars(self.curve((predicted / mass)[0], draws["groups"])),
                count=plan.group_counts.sum(axis=0),
                count_smaller_arm=plan.group_counts.min(axis=0),
            ),
            decision=Decision(
                threshold=plan.threshold,
                given=given,
                share_treated=float(treated / (spared + treated)),
                count_smaller_arm=plan.smaller_side,
                **self.estimates(draws, "benefit_of_treated", *GAINS),
            ),
            recalibration=Recalibration(
                slope=slope, **self.estimates(draws, "intercept", "improvement")
            ),
            **self.estimates(draws, "gap", *_SCALARS),
        )

    def difference(self, names: tuple[str, str], draws: dict[str, Draws], t: Floats) -> Difference:
        first, second = (draws[name] for name in names)
        return Difference(
            first=names[0],
            second=names[1],
            **{
                name: self.estimate(first[name] - second[name])
                for name in ("cb", "calibration_slope", *_SCALARS)
            },
            net_benefit=self.curve(t, first["net_benefit"] - second["net_benefit"]),
        )

    def diagnostics(self, draws: Floats) -> Floats:
        """R-hat and effective sample size, as (2, point). NaN if not asked for, or on failure."""
        if self.diagnose:
            with warning_on_failure("convergence", self.failures):
                return diagnose(draws, self.imputations)
        return np.full((2, np.atleast_3d(draws).shape[2]), np.nan)

    def _statistics(self, draws: Floats) -> dict[str, Any]:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # undefined summaries are NaN, and are reported as such
            lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975], axis=(0, 1))
            rhat, ess = self.diagnostics(draws)
            return {
                "median": median,
                "mean": draws.mean(axis=(0, 1)),
                "lower": lower,
                "upper": upper,
                "rhat": rhat,
                "ess": ess,
            }
