"""Planning each predictor's curves, and the pass over the draws."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tbpreport.errors import Caution
from tbpreport.evaluation.request import Request
from tbpreport.evaluation.sources import Source
from tbpreport.measures import widening
from tbpreport.measures.discrimination import concentration_from
from tbpreport.measures.planning import Choices, default_thresholds, plan_curves
from tbpreport.measures.stream import STEADY, Measurer, Plan, chunks
from tbpreport.parallel import gather
from tbpreport.progress import track
from tbpreport.resampling import effective_size
from tbpreport.results.cautions import bandwidth_cautions, grid_caution
from tbpreport.results.summaries import Draws

BATCH = 32  # draws whose sums are measured together
_STREAM, _CLUSTER_STREAM = 1, 8  # keep the bootstrap's random numbers apart from the sampler's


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
    )
    plans = {name: plan_curves(h[name], source.treated, choices) for name in h}
    found = [grid_caution(name) for name in h if not plans[name].covers]
    if asked.bandwidth is not None and usual.smoothing.judged:
        for name in h:
            default = plan_curves(h[name], source.treated, usual).bandwidth
            found += bandwidth_cautions(name, plans[name].bandwidth, default)
    return plans, found


def measure(source: Source, plans: dict[str, Plan], asked: Request) -> dict[str, Draws]:
    """Each predictor's measures. In a draw all predictors get the same bootstrap weights."""
    scores, tie_break = source.scores, source.scores.pilot[0]
    with track("Measuring", scores.chains * scores.draws, asked.progress) as advance:

        def run(chain: int) -> Iterator[dict[str, Draws] | None]:
            imputation = chain * source.imputations // scores.chains
            h = {name: each.values[imputation] for name, each in source.predictions.items()}
            # Weights are dealt in this order, so that the order of the rows changes no draw.
            order = np.lexsort([tie_break, *reversed(h.values())])
            resampling = source.resampling.subset(order)
            measurers = {
                name: Measurer(h[name][order], resampling.mass, plans[name], scores.model is None)
                for name in h
            }
            rng = np.random.default_rng([asked.seed, _STREAM, chain])
            batch, measured = [], 0
            for start, stop in chunks(scores.draws, len(order)):
                tau = scores.read(chain, start, stop).take(order, axis=1)
                weights = resampling.bootstrap(rng, stop - start)
                batch.append([each.sums(tau, weights) for each in measurers.values()])
                advance(stop - start)
                if stop - measured < BATCH and stop < scores.draws:
                    yield None
                    continue
                sums = (np.concatenate(each, axis=1) for each in zip(*batch, strict=True))
                yield {name: measurers[name](each) for name, each in zip(h, sums, strict=True)}
                batch, measured = [], stop

        chains = gather([run(chain) for chain in range(scores.chains)], asked.threads)
    draws = {
        name: {
            key: np.array([np.concatenate([part[name][key] for part in parts]) for parts in chains])
            for key in measures
        }
        for name, measures in chains[0][0].items()
    }
    return {name: _widened(draws[name], source, name, plans[name], asked.seed) for name in draws}


def _widened(draws: Draws, source: Source, name: str, plan: Plan, seed: int) -> Draws:
    """The draws, with the uncertainty that the bootstrap leaves out."""
    scores, wide = source.scores, dict(draws)
    linear = [key for key in draws if not key.startswith(("cb", "mean_absolute_error", STEADY))]
    if scores.variance is not None:
        measurer = Measurer(source.predictions[name].values[0], source.resampling.mass, plan)
        for key, error in measurer.standard_errors(scores.variance).items():
            wide[key] = widening.to_standard_error(wide[key], error)
    if scores.imputations > 1:
        wide |= {key: widening.for_imputations(wide[key], scores.imputations) for key in linear}
    if np.isfinite(clusters := source.resampling.effective_clusters(source.treated)):
        rng = np.random.default_rng([seed, _CLUSTER_STREAM])  # the same for every predictor
        factors = widening.student_factors(rng, (scores.chains, scores.draws), clusters)
        for key in linear:
            wide[key] = widening.scaled(
                wide[key], factors if wide[key].ndim == 2 else factors[..., None]
            )
    if wide["qini"] is not draws["qini"]:
        wide["cb"] = concentration_from(wide["qini"], wide["mean_benefit"])
    return wide
