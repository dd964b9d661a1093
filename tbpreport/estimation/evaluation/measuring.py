"""Planning each predictor's curves, and the pass over the draws."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.estimation.evaluation.estimators import Scores
from tbpreport.estimation.evaluation.request import Request
from tbpreport.estimation.evaluation.sources import Source
from tbpreport.estimation.measures import widening
from tbpreport.estimation.measures.discrimination import concentration_from
from tbpreport.estimation.measures.estimates import Performance
from tbpreport.estimation.measures.planning import Choices, default_thresholds, plan_curves
from tbpreport.estimation.measures.recalibration import Recalibrator
from tbpreport.estimation.measures.stream import STEADY, Measurer, Plan, Scalars, chunks
from tbpreport.parallel import gather
from tbpreport.progress import Advance, track
from tbpreport.resampling import effective_size
from tbpreport.results.cautions import bandwidth_cautions, grid_caution
from tbpreport.results.summaries import Draws

BATCH = 32  # draws whose sums are measured together
# These keep the bootstrap's random numbers apart from the sampler's.
_STREAM, _CLUSTER_STREAM, _PATIENT_STREAM, _FOLD_STREAM = 1, 8, 11, 12
PERFORMANCE = tuple(each.name for each in fields(Performance))
_CONTRASTED = ("mean_benefit", *PERFORMANCE)
Place = tuple[str, str, str]  # a predictor, a variable and one of its levels


@dataclass(frozen=True, eq=False)
class Measured:
    """The draws of every measure."""

    predictors: dict[str, Draws]
    subgroups: dict[Place, Draws]
    contrasts: dict[Place, Draws]  # with the variable's reference level


@dataclass(frozen=True, eq=False)
class _Task:
    """Some measures of some patients."""

    measurer: Scalars | Recalibrator
    rows: NDArray[np.intp] | None = None
    by_patient: bool = False  # the bootstrap ignores the clusters

    def sums(self, scores: NDArray, weights: Sequence[NDArray]) -> NDArray:
        both = scores, weights[self.by_patient]
        return self.measurer.sums(*(x if self.rows is None else x.take(self.rows, 1) for x in both))


def plan(source: Source, asked: Request) -> tuple[dict[str, Plan], list[Caution]]:
    """Where each predictor's curves are computed, and warnings if that could hide an error."""
    resampling, h = source.resampling, source.predictions
    thresholds = asked.thresholds
    if thresholds is None:
        thresholds = default_thresholds(list(h.values()))
    spread = np.sort(source.scores.pilot).std(axis=1, dtype=float).mean()
    noise = float(spread / np.sqrt(effective_size(resampling.mass)))
    usual = Choices(asked.estimator.smoothing, noise, thresholds)
    min_per_arm = 0 if source.treated is None else asked.min_per_arm
    choices = replace(
        usual,
        bandwidth=asked.bandwidth,
        discrete=asked.discrete,
        grid=asked.grid,
        min_per_arm=min_per_arm,
        threshold=asked.threshold,
    )
    plans = {name: plan_curves(h[name], source.treated, choices) for name in h}
    found = [grid_caution(name) for name in h if not plans[name].covers]
    if asked.bandwidth is not None and usual.smoothing.judged:
        for name in h:
            default = plan_curves(h[name], source.treated, usual).bandwidth
            found += bandwidth_cautions(name, plans[name].bandwidth, default)
    return plans, found


def measure(source: Source, plans: dict[str, Plan], asked: Request) -> Measured:
    """In a draw, all predictors and subgroups get the same bootstrap weights."""
    scores, estimable = source.scores, source.estimable(asked)
    with track("Measuring", scores.chains * scores.draws, asked.progress) as advance:
        runs = [
            _run(source, plans, estimable, asked.seed, at, advance) for at in range(scores.chains)
        ]
        chains = gather(runs, asked.threads)
    raw = {
        task: {
            key: np.array([np.concatenate([part[task][key] for part in parts]) for parts in chains])
            for key in measures
        }
        for task, measures in chains[0][0].items()
    }
    found, clusters = Measured({}, {}, {}), source.resampling.effective_clusters(source.treated)
    widened = partial(_widened, scores=scores, seed=asked.seed)
    for name, plan in plans.items():
        errors = _floors(Measurer, source, name, plan, slice(None))
        found.predictors[name] = widened(raw[name,] | raw[name, "line"], errors, clusters)
        for variable, levels in estimable.items():
            split = source.splits[variable]
            floors = {
                each: _floors(Scalars, source, name, plan, split.levels[each][0]) for each in levels
            }
            counts = {each: split.clusters(each, source.treated) for each in levels}
            for level in levels:
                place, first = (name, variable, level), levels[0]
                found.subgroups[place] = widened(raw[place], floors[level], counts[level])
                if level != first:
                    found.contrasts[place] = widened(
                        {k: raw[place][k] - raw[name, variable, first][k] for k in _CONTRASTED},
                        {k: np.hypot(v, floors[first][k]) for k, v in floors[level].items()},
                        min(counts[level], counts[first]),
                    )
    return found


def _floors(kind: type[Scalars], source: Source, name: str, plan: Plan, rows: Any) -> Draws:
    """The least standard errors of a predictor's measures in these rows, if the outcome has any."""
    if (variance := source.scores.variance) is None:
        return {}
    h, mass = source.predictions[name].values[0], source.resampling.mass
    return kind(h[rows], mass[rows], plan).standard_errors(variance[rows])


def _run(
    source: Source,
    plans: dict[str, Plan],
    estimable: dict[str, list[str]],
    seed: int,
    chain: int,
    advance: Advance,
) -> Iterator[dict[tuple[str, ...], Draws] | None]:
    """One chain's measures, a batch of draws at a time."""
    scores = source.scores
    imputation = chain * source.imputations // scores.chains
    h = {name: each.values[imputation] for name, each in source.predictions.items()}
    # Weights and folds are dealt in this order, so that the order of the rows changes no draw.
    order = np.lexsort([scores.pilot[0], *reversed(h.values())])
    resampling = source.resampling.subset(order)
    mass, units = resampling.mass, resampling.cluster
    shuffled = np.random.default_rng([seed, _FOLD_STREAM]).permutation(
        len(order) if units is None else units.max() + 1
    )
    tasks: dict[tuple[str, ...], _Task] = {}
    for name, plan in plans.items():
        own = h[name][order]
        tasks[name,] = _Task(Measurer(own, mass, plan, scores.model is None))
        tasks[name, "line"] = _Task(
            Recalibrator(own, shuffled if units is None else shuffled[units])
        )
        for variable, levels in estimable.items():
            split = source.splits[variable]
            by_patient = units is not None and split.resampling.cluster is None
            for level in levels:
                rows = np.flatnonzero(split.levels[level][imputation][order])
                scalars = Scalars(own[rows], mass[rows], plan)
                tasks[name, variable, level] = _Task(scalars, rows, by_patient)
    schemes = [(resampling, np.random.default_rng([seed, _STREAM, chain]))]
    if any(task.by_patient for task in tasks.values()):
        rng = np.random.default_rng([seed, _PATIENT_STREAM, chain])
        schemes.append((replace(resampling, cluster=None), rng))
    batch, measured = [], 0
    for start, stop in chunks(scores.draws, len(order)):
        tau = scores.read(chain, start, stop).take(order, axis=1)
        weights = [each.bootstrap(rng, stop - start) for each, rng in schemes]
        batch.append([task.sums(tau, weights) for task in tasks.values()])
        advance(stop - start)
        if stop - measured < BATCH and stop < scores.draws:
            yield None
            continue
        sums = (np.concatenate(each, axis=1) for each in zip(*batch, strict=True))
        yield {key: tasks[key].measurer(each) for key, each in zip(tasks, sums, strict=True)}
        batch, measured = [], stop


def _widened(draws: Draws, errors: Draws, clusters: float, scores: Scores, seed: int) -> Draws:
    """The draws, with the uncertainty that the bootstrap leaves out. `errors` are the least."""
    linear = [key for key in draws if not key.startswith(("cb", "mean_absolute_error", STEADY))]
    wide = draws | {
        k: widening.to_standard_error(draws[k], errors[k]) for k in draws if k in errors
    }
    if scores.imputations > 1:
        wide |= {key: widening.for_imputations(wide[key], scores.imputations) for key in linear}
    if np.isfinite(clusters):
        rng = np.random.default_rng([seed, _CLUSTER_STREAM])  # the same for every predictor
        factors = widening.student_factors(rng, (scores.chains, scores.draws), clusters)
        for key in linear:
            wide[key] = widening.scaled(
                wide[key], factors if wide[key].ndim == 2 else factors[..., None]
            )
    if "cb" in draws and wide["qini"] is not draws["qini"]:
        wide["cb"] = concentration_from(wide["qini"], wide["mean_benefit"])
    return wide
