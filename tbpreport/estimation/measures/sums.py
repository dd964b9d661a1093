"""Every measure of a predictor, from sums over its levels that take one pass over the draws."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.measures import agreement, discrimination
from tbpreport.estimation.measures.agreement import reaching
from tbpreport.estimation.measures.calibration import Smoother, Strata
from tbpreport.estimation.measures.planning import TOP_SHARES, Layout
from tbpreport.estimation.measures.ranking import Joint, Ranking, nearest, pooled, share_untied
from tbpreport.resampling import Flags, Floats

CHUNK_VALUES = 2**17  # draws × patients in a chunk, so that its arrays stay in cache
CELLS_PER_BANDWIDTH = 16
STEADY = "steady_"  # before the name of a measure that is taken without the bootstrap
MEASURES = agreement.MEASURES | discrimination.MEASURES
Draws = dict[str, Floats]  # by measure, as (chain, draw) or (chain, draw, point)


def chunks(draws: int, patients: int) -> Iterator[tuple[int, int]]:
    """Ranges of draws that together cover a chain."""
    # glibc hands freed memory back to the system, and faults it in again for the next chunk, until
    # it has once freed a block as large as this. That more than doubled the measures' time.
    np.empty(30 * 2**20, np.uint8)
    size = max(1, CHUNK_VALUES // patients)
    for start in range(0, draws, size):
        yield start, min(start + size, draws)


def _described(weights: NDArray, counted: Flags | None) -> NDArray:
    return weights if counted is None else weights * counted


class Mean:
    """Computes only the mean, as `Scalars` would."""

    def __init__(self, mass: Floats, counted: Flags | None = None) -> None:
        self._share, self._counted = mass / _described(mass, counted).sum(), counted

    def standard_errors(self, variance: Floats) -> dict[str, Floats]:
        return {"mean": np.sqrt(self._share**2 @ variance)}

    def sums(self, scores: NDArray, weights: NDArray) -> NDArray:
        both = _described(weights, self._counted), weights * scores
        return np.array([terms.sum(axis=1) for terms in both], float)

    def __call__(self, sums: NDArray) -> Draws:
        return {"mean": sums[1] / sums[0]}


class Scalars:
    """Computes a predictor's single numbers from (draw, patient) scores and bootstrap weights.

    `mass` is each patient's sampling weight, which the bootstrap's include. `wanted` names the
    measures, besides the mean and the Qini coefficient. Everyone's scores are added up, but only
    the patients who are `counted` have any mass.
    """

    def __init__(
        self,
        predictions: Floats,
        mass: Floats,
        layout: Layout,
        wanted: Collection[str],
        counted: Flags | None = None,
    ) -> None:
        self._share, self._counted = mass[None] / _described(mass, counted).sum(), counted
        if counted is not None:
            predictions, mass = nearest(predictions, counted), mass * counted
        self._untied = share_untied(Ranking.of(predictions).totals(mass / mass.sum()))
        if layout.bandwidth is None:
            classes = np.unique(predictions)
        else:
            thresholds = reaching(np.r_[layout.thresholds, layout.threshold])
            cuts = np.r_[
                thresholds,
                layout.group_edges,
                layout.cell_edges,
                (layout.h[1:] + layout.h[:-1]) / 2,
            ]
            predictions, classes = pooled(
                predictions, mass, cuts, layout.bandwidth / CELLS_PER_BANDWIDTH
            )
        self._layout, self._ranking = layout, Ranking.of(predictions)
        self._level = np.searchsorted(self._ranking.levels, predictions).astype(np.uint32)
        self._wanted = {"mean", "qini", *wanted}
        self._classes = Ranking.of(classes)  # so that predictors that rank alike score alike
        self._fixed_mass = self._ranking.totals(mass[None] / mass.sum())

    def standard_errors(self, variance: Floats) -> dict[str, Floats]:
        """Of the main measures, if each patient's score had independent noise of this variance."""
        return self._errors(self._ranking.totals(self._share**2 * variance)[0])

    def sums(self, scores: NDArray, weights: NDArray) -> NDArray:
        """All that the measures need of these draws, as (kind of sum, draw, level)."""
        sums = self._totals(scores, weights)
        if self._counted is not None:
            sums[0] = self._totals(scores, weights * self._counted)[0]
        return sums

    def _totals(self, scores: NDArray, weights: NDArray) -> NDArray:
        from tbpreport.estimation.measures.totals import add_scores  # which loads the compiler

        totals = np.zeros((len(scores), len(self._ranking.levels), 2))
        kind = np.result_type(scores, weights, np.float32)
        add_scores(self._level, *(np.ascontiguousarray(x, kind) for x in (scores, weights)), totals)
        return np.moveaxis(totals, 2, 0).copy()

    def __call__(self, sums: NDArray) -> Draws:
        return self._scalars(Joint.of(self._ranking.levels, sums[0], sums[1], self._untied))

    def _scalars(self, joint: Joint) -> Draws:
        ranked = joint.merged(self._classes)
        return {
            name: measure.formula(ranked if name in discrimination.MEASURES else joint)
            for name, measure in MEASURES.items()
            if name in self._wanted
        }

    def _without_bootstrap(self, score: Floats) -> Joint:
        return Joint(self._ranking.levels, self._fixed_mass, score, self._untied)

    def _errors(self, noise: Floats) -> dict[str, Floats]:
        return {name: np.sqrt(weights**2 @ noise) for name, weights in self._weights().items()}

    def _weights(self) -> dict[str, Floats]:
        """Of each level's score, in the measures that are linear in those."""
        cohort = self._without_bootstrap(np.zeros_like(self._fixed_mass))
        return {
            name: measure.weights(cohort)
            for name, measure in MEASURES.items()
            if measure.weights and name in self._wanted
        }


class Measurer(Scalars):
    """Adds the groups and, where they are wanted, the "calibration" curve and the "decision".

    If `steady`, the main measures also come without the bootstrap, whose noise could hide chains
    that disagree.
    """

    def __init__(
        self,
        predictions: Floats,
        mass: Floats,
        layout: Layout,
        wanted: Collection[str],
        counted: Flags | None = None,
        steady: bool = False,
    ) -> None:
        super().__init__(predictions, mass, layout, wanted, counted)
        self._steady, levels = steady or not layout.smoothing.resampled, self._ranking.levels
        self._curve: Strata | Smoother = (
            Strata(levels, layout.h)
            if layout.bandwidth is None
            else Smoother(levels, layout.h, layout.bandwidth, layout.smoothing.linear)
        )

    def __call__(self, sums: NDArray) -> Draws:
        joint = Joint.of(self._ranking.levels, sums[0], sums[1], self._untied)
        draws, layout = self._scalars(joint), self._layout
        group_mass, group_score = joint.between(layout.group_edges)
        draws["groups"] = group_score / np.where(group_mass > 0, group_mass, np.nan)
        if "calibration" not in self._wanted:
            return draws
        if self._steady:
            fixed = self._without_bootstrap(sums[2])
            draws[f"{STEADY}mean"] = fixed.mean.copy()
            ranked = fixed.merged(self._classes)
            draws[f"{STEADY}cb"] = discrimination.concentration_of_benefit(ranked)
            draws[f"{STEADY}calibration"] = self._calibration(fixed)
            draws[f"{STEADY}cell_errors"] = self._cell_errors(fixed)
        if layout.smoothing.resampled:
            draws["calibration"] = self._calibration(joint)
        else:
            draws["calibration"] = draws.pop(f"{STEADY}calibration")
        draws["cell_errors"] = self._cell_errors(joint)
        if "mean_absolute_error" in self._wanted:
            error = agreement.mean_absolute_error(joint, layout.h, draws["calibration"])
            draws["mean_absolute_error"] = error
        return draws | self._decision(joint) if "decision" in self._wanted else draws

    def _decision(self, joint: Joint) -> Draws:
        layout = self._layout
        toc = discrimination.targeting_curve(joint, TOP_SHARES)
        net_benefit = agreement.net_benefit(joint, layout.thresholds)
        gains = agreement.decision(joint, layout.threshold)
        return {
            "toc": np.where(layout.defined_shares, toc, np.nan),
            "net_benefit": np.where(layout.defined_thresholds, net_benefit, np.nan),
            **{key: np.where(layout.defined_decision, gain, np.nan) for key, gain in gains.items()},
        }

    def sums(self, scores: NDArray, weights: NDArray) -> NDArray:
        sums = super().sums(scores, weights)
        if not self._steady:
            return sums
        fixed = self._totals(scores, np.broadcast_to(self._share, scores.shape))
        return np.concatenate([sums, fixed[1:]])

    def _errors(self, noise: Floats) -> dict[str, Floats]:
        curve = self._curve.standard_error(self._fixed_mass, noise[None])[0]
        errors = {"calibration": curve}
        noisy = self._without_bootstrap(noise[None])
        for name, edges in (
            ("groups", self._layout.group_edges),
            ("cell_errors", self._layout.cell_edges),
        ):
            [mass], [variance] = noisy.between(edges)
            errors[name] = np.sqrt(variance) / np.where(mass > 0, mass, np.inf)
        return super()._errors(noise) | errors

    def _weights(self) -> dict[str, Floats]:
        mass, levels = self._fixed_mass[0], self._ranking.levels
        treat = 1.0 * (levels >= reaching(self._layout.threshold))
        return super()._weights() | {
            "benefit_of_treated": treat / (treat @ mass or np.inf),
            "over_none": treat,
            "over_all": 1 - treat,
            "over_random": treat - treat @ mass if np.ptp(treat) else 0 * treat,
        }

    def _cell_errors(self, joint: Joint) -> Floats:
        """E[G - H] in each."""
        less = replace(joint, score=joint.score - joint.mass * joint.levels)
        mass, errors = less.between(self._layout.cell_edges)
        return errors / np.where(mass > 0, mass, np.inf)

    def _calibration(self, joint: Joint) -> Floats:
        return np.where(self._layout.defined, self._curve(joint.mass, joint.score), np.nan)
