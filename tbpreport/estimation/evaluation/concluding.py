"""From the draws of the measures, and the checks, to a result."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from tbpreport.cautions import Caution
from tbpreport.estimation.evaluation.checking import Checks
from tbpreport.estimation.evaluation.request import Request
from tbpreport.estimation.evaluation.sources import Source
from tbpreport.estimation.measures.convergence import UNCORRECTED, Mixing
from tbpreport.estimation.measures.estimates import Difference, Estimate, PredictorResult
from tbpreport.estimation.measures.stream import STEADY, Plan
from tbpreport.results.cautions import SHARED_PROPENSITY, SPARSE, cautions, convergence_cautions
from tbpreport.results.result import Result
from tbpreport.results.summaries import Draws, Summarizer
from tbpreport.results.verdict import Evidence, judge


@dataclass(frozen=True, eq=False)
class Summaries:
    mean_benefit: Estimate
    predictors: dict[str, PredictorResult]
    differences: dict[str, Difference]
    convergence: tuple[Mixing, ...]
    failures: list[Caution]


def summarize(
    source: Source, plans: dict[str, Plan], draws: dict[str, Draws], asked: Request
) -> Summaries:
    """The measures' medians and intervals, and how well the chains mix in the main ones."""
    h, first = source.predictions, next(iter(draws.values()))
    summary = Summarizer(source.imputations, "convergence" in asked.checks)
    mean = summary.estimate(first["mean_benefit"])
    given = asked.threshold is not None
    measures = {name: summary.predictor(draws[name], plans[name], h[name], given) for name in h}
    differences = {
        " - ".join(two): summary.difference(two, draws, plans[two[0]].thresholds)
        for two in combinations(h, 2)
    }

    def mixing(key: str, name: str | None = None, points: Any = slice(None)) -> Mixing:
        """The worse of the draws as reported and, if there are any, without the bootstrap."""
        reported = mean if name is None else getattr(measures[name], key)
        found = [np.vstack([reported.rhat, reported.ess])]
        if (steady := (first if name is None else draws[name]).get(STEADY + key)) is not None:
            found.append(summary.diagnostics(steady))
        return Mixing.worst(key, np.hstack([each[:, points] for each in found]), name)

    convergence = [mixing("mean_benefit")]
    if source.scores.model is not None:
        convergence.append(Mixing.worst(UNCORRECTED, summary.diagnostics(source.scores.model)))
    for name in h:
        convergence += [
            mixing("cb", name),
            mixing("calibration", name, plans[name].count >= SPARSE),
        ]
    return Summaries(mean, measures, differences, tuple(convergence), summary.failures)


def conclude(
    source: Source, plans: dict[str, Plan], summaries: Summaries, checks: Checks, asked: Request
) -> Result:
    """Judge each predictor."""
    h, mean, measures = source.predictions, summaries.mean_benefit, summaries.predictors
    found = [
        *checks.cautions,
        *summaries.failures,
        *cautions(mean, measures),
        *convergence_cautions(summaries.convergence, mean.draws.size, source.settings),
        *source.scores.cautions,
    ]
    if source.settings.get("propensity_covariate") and not source.settings["propensity_given"]:
        found.append(SHARED_PROPENSITY)
    verdicts = {}
    for name in h:
        evidence = Evidence(name, h[name], measures[name], mean, plans[name].covers)
        verdicts[name] = judge(evidence, asked.tolerance, found, checks.bias_scale)
    found += [each for verdict in verdicts.values() for each in verdict.qualifications]
    return Result(
        verdict=verdicts,
        n=source.resampling.patients,
        n_treated=None if source.treated is None else int(source.treated.sum()),
        population=source.population,
        warnings=tuple(dict.fromkeys(found)),
        mean_benefit=mean,
        predictors=measures,
        differences=summaries.differences,
        convergence=summaries.convergence,
        overlap=checks.overlap,
        cross_check=checks.cross_check,
        follow_up=checks.follow_up,
        settings={
            **source.settings,
            "estimator": asked.estimator.name,
            "bootstrap_seed": int(asked.seed),
        },
    )
