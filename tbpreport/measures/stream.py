"""Every measure of a predictor, from sums over its levels that take one pass over the draws."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbpreport.measures import agreement, discrimination
from tbpreport.measures.calibration import Smoother, Smoothing, Strata
from tbpreport.measures.ranking import Floats, Population, Ranking, pooled

CHUNK_VALUES = 2**17  # draws × patients in a chunk, so that its arrays stay in cache
CELLS_PER_BANDWIDTH = 16
STEADY = "steady_"  # before the name of a measure that is taken without the bootstrap
TOP_SHARES = np.arange(1, 21) / 20  # where the TOC curve is computed


def chunks(draws: int, patients: int) -> Iterator[tuple[int, int]]:
    """Ranges of draws that together cover a chain."""
    # glibc hands freed memory back to the system, and faults it in again for the next chunk, until
    # it has once freed a block as large as this. That more than doubled the measures' time.
    np.empty(30 * 2**20, np.uint8)
    size = max(1, CHUNK_VALUES // patients)
    for start in range(0, draws, size):
        yield start, min(start + size, draws)


@dataclass(frozen=True, eq=False)
class Plan:
    """Where and how a predictor's curves are computed. All imputations share it."""

    h: Floats  # the calibration curve's points
    defined: NDArray[np.bool_]  # those with enough patients nearby
    count: Floats  # patients at or near each
    count_smaller_arm: Floats
    covers: bool  # the points stand for all of the central predictions
    bandwidth: float | None  # None for stratum means
    smoothing: Smoothing
    thresholds: Floats
    defined_thresholds: NDArray[np.bool_]  # those that single out no handful of patients
    defined_shares: NDArray[np.bool_]  # the same, of TOP_SHARES
    group_edges: Floats


class Measurer:
    """Computes one predictor's measures from (draw, patient) scores and bootstrap weights.

    `mass` is each patient's sampling weight, which the bootstrap's include. If `steady`, the main
    measures also come without the bootstrap, whose noise could hide chains that disagree.
    """

    def __init__(self, predictions: Floats, mass: Floats, plan: Plan, steady: bool = False) -> None:
        if plan.bandwidth is None:
            classes = np.unique(predictions)
        else:
            cuts = np.r_[plan.thresholds, plan.group_edges, (plan.h[1:] + plan.h[:-1]) / 2]
            predictions, classes = pooled(
                predictions, mass, cuts, plan.bandwidth / CELLS_PER_BANDWIDTH
            )
        self._plan, self._ranking = plan, Ranking.of(predictions)
        self._classes = Ranking.of(classes)  # so that predictors that rank alike score alike
        self._steady = steady or not plan.smoothing.resampled
        self._share = mass[None] / mass.sum()
        self._fixed_mass, levels = self._ranking.totals(self._share), self._ranking.levels
        self._curve: Strata | Smoother = (
            Strata(levels, plan.h)
            if plan.bandwidth is None
            else Smoother(levels, plan.h, plan.bandwidth, plan.smoothing.linear)
        )

    def standard_errors(self, variance: Floats) -> dict[str, Floats | float]:
        """Of the main measures, if each patient's score had independent noise of this variance."""
        mass, noise = self._fixed_mass[0], self._ranking.totals(self._share**2 * variance)[0]
        h = self._ranking.levels - mass @ self._ranking.levels
        mean, rank = float(np.sqrt(noise.sum())), np.cumsum(mass) - mass / 2 - 0.5
        return {
            "mean_benefit": mean,
            "calibration_in_the_large": mean,
            "calibration_slope": float(np.sqrt(noise @ h**2) / (mass @ h**2 or np.inf)),
            "qini": float(np.sqrt(noise @ rank**2)),
            "calibration": self._curve.standard_error(mass[None], noise[None])[0],
        }

    def sums(self, scores: NDArray, weights: NDArray) -> NDArray:
        """All that the measures need of these draws, as (kind of sum, draw, level)."""
        weights = weights.astype(np.result_type(scores, weights), copy=False)
        terms = [weights, weights * scores, *([self._share * scores] if self._steady else [])]
        return np.array([self._ranking.totals(each) for each in terms])

    def __call__(self, sums: NDArray) -> dict[str, Floats]:
        plan, population = self._plan, Population.of(self._ranking.levels, *sums[:2])
        ranked, steady = population.merged(self._classes), {}
        if self._steady:
            fixed = Population(population.levels, self._fixed_mass, sums[2])
            steady = self._main(fixed, fixed.merged(self._classes))
        found = self._main(population, ranked)
        if not plan.smoothing.resampled:
            found["calibration"] = steady.pop("calibration")
        toc = discrimination.targeting_curve(population, TOP_SHARES)
        net_benefit = agreement.net_benefit(population, plan.thresholds)
        group_mass, group_benefit = population.between(plan.group_edges)
        return {
            **found,
            **{f"{STEADY}{key}": draws for key, draws in steady.items()},
            "qini": discrimination.qini(ranked),
            "autoc": discrimination.autoc(ranked),
            "toc": np.where(plan.defined_shares, toc, np.nan),
            "calibration_in_the_large": agreement.calibration_in_the_large(population),
            "calibration_slope": agreement.calibration_slope(population),
            "mean_absolute_error": agreement.mean_absolute_error(
                population, plan.h, found["calibration"]
            ),
            "net_benefit": np.where(plan.defined_thresholds, net_benefit, np.nan),
            "groups": group_benefit / np.where(group_mass > 0, group_mass, np.nan),
        }

    def _main(self, population: Population, ranked: Population) -> dict[str, Floats]:
        curve = self._curve(population.mass, population.benefit)
        return {
            "mean_benefit": ranked.mean_benefit.copy(),
            "cb": discrimination.concentration_of_benefit(ranked),
            "calibration": np.where(self._plan.defined, curve, np.nan),
        }
