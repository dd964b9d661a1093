"""One pass over the draws, which gives every measure of every target."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measures import widening
from tbpreport.estimation.measures.estimates import SubgroupPerformance, names_in
from tbpreport.estimation.measures.recalibration import Recalibrator
from tbpreport.estimation.measures.sums import MEASURES, STEADY, Draws, Measurer, Scalars, chunks
from tbpreport.estimation.subject import BENEFIT, Subject
from tbpreport.parallel import gather
from tbpreport.progress import Advance, track
from tbpreport.resampling import Floats, Resampling

BATCH = 32  # draws whose sums are measured together
# These keep the bootstrap's random numbers apart from the sampler's.
_STREAM, _CLUSTER_STREAM, _PATIENT_STREAM, _FOLD_STREAM = 1, 8, 11, 12
IN_SUBGROUPS = names_in(SubgroupPerformance)


class Place(NamedTuple):
    """A predictor of a target, in everyone or in one level of a variable."""

    target: str
    predictor: str
    variable: str | None = None
    level: str | None = None


@dataclass(frozen=True, eq=False)
class Measured:
    """The draws of every measure."""

    draws: dict[Place, Draws]
    contrasts: dict[Place, Draws]  # of a subgroup, with its variable's reference level
    uncorrected: Floats | None  # (chain, draw) mean benefits of the model alone, if corrected

    def of(self, target: str) -> dict[str, Draws]:
        """In everyone, by predictor."""
        return {
            place.predictor: draws
            for place, draws in self.draws.items()
            if place.target == target and place.variable is None
        }


@dataclass(frozen=True, eq=False)
class _Task:
    """Some measures of some patients."""

    place: Place
    measurer: Scalars | Recalibrator
    rows: NDArray[np.intp] | None = None
    by_patient: bool = False  # the bootstrap ignores the clusters

    def sums(self, scores: NDArray, weights: Sequence[NDArray]) -> NDArray:
        both = scores, weights[self.by_patient]
        return self.measurer.sums(*(x if self.rows is None else x.take(self.rows, 1) for x in both))


def measure(subject: Subject, asked: Asked) -> Measured:
    """In a draw, all targets, predictors and subgroups get the same bootstrap weights."""
    estimable, uncorrected = subject.estimable(asked), np.zeros((subject.chains, subject.draws))
    with track("Measuring", subject.chains * subject.draws, asked.progress) as advance:
        runs = [
            _run(subject, estimable, asked.seed, chain, uncorrected[chain], advance)
            for chain in range(subject.chains)
        ]
        chains = gather(runs, asked.threads)
    raw = {
        place: {
            name: np.array(
                [np.concatenate([batch[place][name] for batch in one]) for one in chains]
            )
            for name in measures
        }
        for place, measures in chains[0][0].items()
    }
    floors = {place: _floors(subject, place) for place in raw}
    clusters = {place: _clusters(subject, place) for place in raw}
    centres = defaultdict(dict, _centres(subject, estimable, asked))

    draws, contrasts = {}, {}
    for place in raw:
        corrected = subject.targets[place.target].scores.cross_fitted is not None
        widened = partial(_widened, sampled=subject.sampled if corrected else 1, seed=asked.seed)
        draws[place] = widened(raw[place], centres[place], floors[place], clusters[place])
        if place.variable is None or place.level == estimable[place.variable][0]:
            continue
        reference = place._replace(level=estimable[place.variable][0])
        contrasts[place] = widened(
            {name: own - raw[reference][name] for name, own in raw[place].items()},
            {name: own - centres[reference][name] for name, own in centres[place].items()},
            {name: np.hypot(own, floors[reference][name]) for name, own in floors[place].items()},
            min(clusters[place], clusters[reference]),
        )
    return Measured(draws, contrasts, uncorrected if subject.benefit.scores.uncorrected else None)


def _run(
    subject: Subject,
    estimable: dict[str, list[str]],
    seed: int,
    chain: int,
    uncorrected: Floats,
    advance: Advance,
) -> Iterator[dict[Place, Draws] | None]:
    """One chain's measures, a batch of draws at a time. It fills in its `uncorrected` means."""
    imputation, benefit = chain * subject.sampled // subject.chains, subject.benefit
    order, resampling = _ordered(subject, imputation)
    tasks = list(_tasks(subject, estimable, imputation, order, resampling, seed))
    schemes = [(resampling, np.random.default_rng([seed, _STREAM, chain]))]
    if any(task.by_patient for task in tasks):
        rng = np.random.default_rng([seed, _PATIENT_STREAM, chain])
        schemes.append((replace(resampling, cluster=None), rng))
    batch, measured = [], 0
    for start, stop in chunks(subject.draws, len(order)):
        drawn = subject.read(chain, start, stop)
        if benefit.scores.uncorrected:
            uncorrected[start:stop] = benefit.scores.uncorrected(drawn).mean(axis=1)
        scores = {
            name: target.scores.of(drawn, imputation).take(order, axis=1)
            for name, target in subject.targets.items()
        }
        weights = [scheme.bootstrap(rng, stop - start) for scheme, rng in schemes]
        batch.append([task.sums(scores[task.place.target], weights) for task in tasks])
        advance(stop - start)
        if stop - measured < BATCH and stop < subject.draws:
            yield None
            continue
        draws: dict[Place, Draws] = defaultdict(dict)
        for task, sums in zip(tasks, zip(*batch, strict=True), strict=True):
            draws[task.place] |= task.measurer(np.concatenate(sums, axis=1))
        yield draws
        batch, measured = [], stop


def _centres(subject: Subject, estimable: dict[str, list[str]], asked: Asked) -> dict[Place, Draws]:
    """Each imputation's cross-fitted estimates, if some imputations have no draws."""

    def estimates(imputation: int) -> Iterator[dict[Place, Draws]]:
        order, resampling = _ordered(subject, imputation)
        scores = {
            name: cast(Any, target.scores.cross_fitted)(imputation).values[None, order]
            for name, target in subject.targets.items()
        }
        found: dict[Place, Draws] = defaultdict(dict)
        for task in _tasks(subject, estimable, imputation, order, resampling, asked.seed):
            sums = task.sums(scores[task.place.target], [resampling.mass[None]] * 2)
            found[task.place] |= task.measurer(sums)
        yield found

    if subject.imputations == subject.sampled or not subject.benefit.scores.cross_fitted:
        return {}
    parts = gather(list(map(estimates, range(subject.imputations))), asked.threads)
    return {
        place: {name: np.concatenate([part[place][name] for (part,) in parts]) for name in measures}
        for place, measures in parts[0][0].items()
    }


def _ordered(subject: Subject, imputation: int) -> tuple[NDArray[np.intp], Resampling]:
    """Weights and folds are dealt in this order, so that the order of the rows changes no draw."""
    predictions = [h.values[imputation] for h in subject.benefit.predictions.values()]
    order = np.lexsort([subject.benefit.scores.pilot[0], *reversed(predictions)])
    return order, subject.resampling.subset(order)


def _tasks(
    subject: Subject,
    estimable: dict[str, list[str]],
    imputation: int,
    order: NDArray[np.intp],
    resampling: Resampling,
    seed: int,
) -> Iterator[_Task]:
    """For patients in this `order`, which the `resampling` has too."""
    mass, clusters = resampling.mass, resampling.cluster
    units = np.arange(len(order)) if clusters is None else clusters
    units = np.random.default_rng([seed, _FOLD_STREAM]).permutation(units.max() + 1)[units]
    for key, target in subject.targets.items():
        steady = target.scores.uncorrected is None
        for name, layout in target.layouts.items():
            place, h = Place(key, name), target.predictions[name].values[imputation][order]
            yield _Task(place, Measurer(h, mass, layout, target.measures, steady))
            if "recalibration" in target.measures:
                yield _Task(place, Recalibrator(h, units))
            for variable, levels in estimable.items() if key == BENEFIT else ():
                split = subject.splits[variable]
                by_patient = clusters is not None and split.resampling.cluster is None
                for level in levels:
                    rows = np.flatnonzero(split.levels[level][imputation][order])
                    scalars = Scalars(h[rows], mass[rows], layout, IN_SUBGROUPS)
                    yield _Task(Place(key, name, variable, level), scalars, rows, by_patient)


def _floors(subject: Subject, place: Place) -> Draws:
    """For each measure, its least standard error and a further one, if the scores have any."""
    target = subject.targets[place.target]
    given = target.scores.variance, target.variances.get(place.predictor)
    if not (variances := [variance for variance in given if variance is not None]):
        return {}
    h, layout = target.predictions[place.predictor].values[0], target.layouts[place.predictor]
    mass = subject.resampling.mass
    rows: Any = slice(None)
    if place.variable is None:
        measurer: Scalars = Measurer(h, mass, layout, target.measures)
    else:
        rows = subject.splits[place.variable].levels[str(place.level)][0]
        measurer = Scalars(h[rows], mass[rows], layout, IN_SUBGROUPS)
    errors = [measurer.standard_errors(variance[rows]) for variance in variances]
    further = measurer.standard_errors(np.broadcast_to(target.scores.remainder, len(h))[rows])
    return {
        name: np.array([np.max([own[name] for own in errors], axis=0), further[name]])
        for name in further
    }


def _clusters(subject: Subject, place: Place) -> float:
    if place.variable is None:
        return subject.resampling.effective_clusters(subject.treated)
    return subject.splits[place.variable].clusters(str(place.level), subject.treated)


def _widened(
    draws: Draws, centres: Draws, errors: Draws, clusters: float, sampled: int, seed: int
) -> Draws:
    """The draws, with the uncertainty that the bootstrap leaves out."""
    wide, ratios = (
        dict(draws),
        [name for name in draws if name in MEASURES and MEASURES[name].derived],
    )
    for name in draws:
        if name in ratios or name.startswith(("mean_absolute_error", STEADY)):
            continue
        if name in errors:
            wide[name] = widening.to_standard_error(wide[name], *errors[name])
        if sampled > 1:
            wide[name] = widening.for_imputations(wide[name], sampled, centres.get(name))
        if np.isfinite(clusters):
            rng = np.random.default_rng([seed, _CLUSTER_STREAM])  # the same for every measure
            factors = widening.student_factors(rng, wide[name].shape[:2], clusters)
            wide[name] = widening.scaled(
                wide[name], factors if wide[name].ndim == 2 else factors[..., None]
            )
    for name in ratios if wide["mean"] is not draws["mean"] else ():
        wide[name] = cast(Any, MEASURES[name].derived)(wide)
    return wide
