"""Every measure of a predictor, from sums over its levels that take one pass over the draws."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.measures import agreement, discrimination
from tbpreport.estimation.measures.agreement import reaching
from tbpreport.estimation.measures.calibration import Smoother, Smoothing, Strata
from tbpreport.estimation.measures.ranking import Floats, Population, Ranking, pooled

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
    group_counts: Floats  # (arm, group), in the first imputation
    threshold: float  # the decision's
    smaller_side: int  # the patients of either arm on either side of it, at the fewest
    defined_decision: bool  # those are enough


class Scalars:
    """Computes a predictor's single numbers from (draw, patient) scores and bootstrap weights.

    `mass` is each patient's sampling weight, which the bootstrap's include.
    """

    def __init__(self, predictions: Floats, mass: Floats, plan: Plan) -> None:
        self._to_gap = discrimination.gap_factor(Ranking.of(predictions).totals(mass / mass.sum()))
        if plan.bandwidth is None:
            classes = np.unique(predictions)
        else:
            middles = (plan.h[1:] + plan.h[:-1]) / 2
            cuts = np.r_[
                reaching(np.r_[plan.thresholds, plan.threshold]), plan.group_edges, middles
            ]
            predictions, classes = pooled(
                predictions, mass, cuts, plan.bandwidth / CELLS_PER_BANDWIDTH
            )
        self._plan, self._ranking = plan, Ranking.of(predictions)
        self._classes = Ranking.of(classes)  # so that predictors that rank alike score alike
        self._share = mass[None] / mass.sum()
        self._fixed_mass = self._ranking.totals(self._share)

    def standard_errors(self, variance: Floats) -> dict[str, Floats]:
        """Of the main measures, if each patient's score had independent noise of this variance."""
        return self._errors(self._ranking.totals(self._share**2 * variance)[0])

    def sums(self, scores: NDArray, weights: NDArray) -> NDArray:
        """All that the measures need of these draws, as (kind of sum, draw, level)."""
        weights = weights.astype(np.result_type(scores, weights), copy=False)
        return np.array([self._ranking.totals(each) for each in self._terms(scores, weights)])

    def __call__(self, sums: NDArray) -> dict[str, Floats]:
        population = Population.of(self._ranking.levels, *sums[:2])
        return self._scalars(population, population.merged(self._classes))

    def _terms(self, scores: NDArray, weights: NDArray) -> list[NDArray]:
        return [weights, weights * scores]

    def _errors(self, noise: Floats) -> dict[str, Floats]:
        return {key: np.sqrt(each**2 @ noise) for key, each in self._coefficients().items()}

    def _coefficients(self) -> dict[str, Floats]:
        """Of each level's benefit, in the measures that are linear in those."""
        mass, levels = self._fixed_mass[0], self._ranking.levels
        h = levels - mass @ levels
        slope, rank = h / (mass @ h**2 or np.inf), np.cumsum(mass) - mass / 2 - 0.5
        return {
            "mean_benefit": np.ones(len(h)),
            "calibration_in_the_large": np.ones(len(h)),
            "calibration_slope": slope,
            "intercept": 1 - (mass @ levels) * slope,
            "qini": rank,
            "gap": self._to_gap * rank,
        }

    def _scalars(self, population: Population, ranked: Population) -> dict[str, Floats]:
        slope, qini = agreement.calibration_slope(population), discrimination.qini(ranked)
        return {
            "mean_benefit": ranked.mean_benefit.copy(),
            "cb": discrimination.concentration_of_benefit(ranked),
            "qini": qini,
            "gap": self._to_gap * qini,
            "calibration_in_the_large": agreement.calibration_in_the_large(population),
            "calibration_slope": slope,
            "intercept": population.mean_benefit - slope * (population.mass @ population.levels),
        }


class Measurer(Scalars):
    """Adds the curves, the groups and the decision.

    If `steady`, the main measures also come without the bootstrap, whose noise could hide chains
    that disagree.
    """

    def __init__(self, predictions: Floats, mass: Floats, plan: Plan, steady: bool = False) -> None:
        super().__init__(predictions, mass, plan)
        self._steady, levels = steady or not plan.smoothing.resampled, self._ranking.levels
        self._curve: Strata | Smoother = (
            Strata(levels, plan.h)
            if plan.bandwidth is None
            else Smoother(levels, plan.h, plan.bandwidth, plan.smoothing.linear)
        )

    def __call__(self, sums: NDArray) -> dict[str, Floats]:
        plan, population = self._plan, Population.of(self._ranking.levels, *sums[:2])
        ranked, steady = population.merged(self._classes), {}
        if self._steady:
            fixed = Population(population.levels, self._fixed_mass, sums[2])
            steady = {
                "mean_benefit": fixed.mean_benefit,
                "cb": discrimination.concentration_of_benefit(fixed.merged(self._classes)),
                "calibration": self._calibration(fixed),
            }
        resampled = plan.smoothing.resampled
        curve = self._calibration(population) if resampled else steady.pop("calibration")
        toc = discrimination.targeting_curve(population, TOP_SHARES)
        net_benefit = agreement.net_benefit(population, plan.thresholds)
        gains = agreement.decision(population, plan.threshold)
        group_mass, group_benefit = population.between(plan.group_edges)
        return {
            **self._scalars(population, ranked),
            **{f"{STEADY}{key}": draws.copy() for key, draws in steady.items()},
            **{key: np.where(plan.defined_decision, each, np.nan) for key, each in gains.items()},
            "calibration": curve,
            "autoc": discrimination.autoc(ranked),
            "toc": np.where(plan.defined_shares, toc, np.nan),
            "mean_absolute_error": agreement.mean_absolute_error(population, plan.h, curve),
            "net_benefit": np.where(plan.defined_thresholds, net_benefit, np.nan),
            "groups": group_benefit / np.where(group_mass > 0, group_mass, np.nan),
        }

    def _terms(self, scores: NDArray, weights: NDArray) -> list[NDArray]:
        return super()._terms(scores, weights) + ([self._share * scores] if self._steady else [])

    def _errors(self, noise: Floats) -> dict[str, Floats]:
        curve = self._curve.standard_error(self._fixed_mass, noise[None])[0]
        return super()._errors(noise) | {"calibration": curve}

    def _coefficients(self) -> dict[str, Floats]:
        mass, levels, edges = self._fixed_mass[0], self._ranking.levels, self._plan.group_edges
        groups = (edges[:-1, None] <= levels) & (levels < edges[1:, None])
        treat = 1.0 * (levels >= reaching(self._plan.threshold))
        return super()._coefficients() | {
            "groups": groups / np.maximum(groups @ mass, np.finfo(float).tiny)[:, None],
            "benefit_of_treated": treat / (treat @ mass or np.inf),
            "over_none": treat,
            "over_all": 1 - treat,
            "over_random": treat - treat @ mass if np.ptp(treat) else 0 * treat,
        }

    def _calibration(self, population: Population) -> Floats:
        curve = self._curve(population.mass, population.benefit)
        return np.where(self._plan.defined, curve, np.nan)
