"""How far another seed would move the main estimates."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import numpy as np

from tbpreport.estimation.measures.convergence import diagnose
from tbpreport.estimation.measures.ranking import Joint
from tbpreport.estimation.measures.sums import MEASURES, Draws
from tbpreport.estimation.measuring import Measured
from tbpreport.estimation.scores import CrossFitted
from tbpreport.estimation.subject import Subject
from tbpreport.estimation.target import Target
from tbpreport.resampling import Floats, Resampling

MAIN = ("mean", "calibration_slope", "qini")
SOURCES = ("chains", "propensity", "folds", "imputations")
FROM_IMPUTATIONS = 0.08  # standard errors: the Monte Carlo error that they may leave
MEDIAN = np.sqrt(np.pi / 2)  # a median's standard error, over a mean's


@dataclass(frozen=True)
class MonteCarloError:
    """Standard deviations over seeds, by source, beside the estimate's own standard error."""

    measure: str
    predictor: str | None
    standard_error: float
    chains: float  # their draws, and the bootstrap's
    propensity: float
    folds: float
    imputations: float
    total: float


class _Estimate(NamedTuple):
    """From one imputation's cross-fitted scores, with its variance by source."""

    value: float
    within: float  # over samples
    propensity: float
    folds: float


def imputations_needed(subject: Subject) -> int:
    """For the seed's choice of them to be negligible in every main estimate."""
    shares = [
        sources["between"] / (sources["between"] + sources["within"] or np.inf)
        for pair in subject.pairs.values()
        for sources in _variances(subject, pair).values()
    ]
    return int(np.ceil(max(shares, default=0) / FROM_IMPUTATIONS**2))


def monte_carlo_errors(subject: Subject, measured: Measured) -> tuple[MonteCarloError, ...]:
    """Of each main measure, in the pair of arms where it is the largest share."""
    worst: dict[tuple[str, str | None], MonteCarloError] = {}
    for pair in subject.pairs.values():
        for error in _errors(subject, pair, measured.of(pair)):
            other = worst.setdefault((error.measure, error.predictor), error)
            if error.total / error.standard_error > other.total / other.standard_error:
                worst[error.measure, error.predictor] = error
    return tuple(worst.values())


def _errors(
    subject: Subject, benefit: Target, draws: dict[str, Draws]
) -> Iterator[MonteCarloError]:
    count, sample = subject.imputations, subject.sample
    unseen = count == 1 and sample is not None and sample.fit.missing == "impute"
    known = _variances(subject, benefit)
    for name, measure in _main(benefit):
        own = draws[name][measure]
        if not own.std() > 0:
            continue
        blocks = own.reshape(subject.sampled, -1)
        sources = known.get((name, measure), {})
        between = blocks.mean(axis=1).var(ddof=1) if subject.sampled > 1 else 0.0
        propensity, folds = (sources.get(key, 0.0) / count for key in ("propensity", "folds"))
        # Cross-fitting centres the draws, so it does not matter how slowly the chains drift.
        effective = own.size if sources else np.fmin(diagnose(own, subject.sampled)[1, 0], own.size)
        rest = max(sources.get("between", between) / count - propensity - folds, 0)
        chains = MEDIAN**2 * own.var() / effective
        variances = [chains, propensity, folds, np.nan if unseen else rest]
        where = ("mean_benefit", None) if measure == "mean" else (measure, name)
        yield MonteCarloError(*where, *np.sqrt([own.var(), *variances, sum(variances)]).tolist())


def _main(benefit: Target) -> list[tuple[str, str]]:
    """Each predictor and measure. All share the mean benefit."""
    names = list(benefit.predictions)
    return [(names[0], MAIN[0]), *((name, measure) for name in names for measure in MAIN[1:])]


def _variances(subject: Subject, benefit: Target) -> dict[tuple[str, str], dict[str, float]]:
    """Of the cross-fitted estimates in one imputation, by predictor and measure, then by source."""
    if benefit.scores.cross_fitted is None:
        return {}
    parts: dict[tuple[str, str], list[_Estimate]] = {key: [] for key in _main(benefit)}
    for number in range(subject.imputations):
        scores = benefit.scores.cross_fitted(number)
        for (name, measure), rows in parts.items():
            h = benefit.predictions[name].values[number]
            rows.append(_estimate(measure, h, scores, subject.resampling))
    return {
        key: _Estimate(*np.mean(rows, 0))._asdict()
        | {"between": float(np.var([row.value for row in rows], ddof=len(rows) > 1))}
        for key, rows in parts.items()
        if all(np.isfinite(row.value) for row in rows)
    }


def _estimate(measure: str, h: Floats, scores: CrossFitted, resampling: Resampling) -> _Estimate:
    """Each variance is a sum of the patients' parts."""
    joint = Joint.of_patients(h, scores.values, resampling.mass, resampling.membership)
    estimate = MEASURES[measure].formula(joint).item()
    by_level = cast(Any, MEASURES[measure].weights)(joint)
    weights = by_level[np.searchsorted(joint.levels, h)] / len(h) / resampling.share_described
    slope = estimate if measure == "calibration_slope" else 0
    line = (joint.mean + slope * (h - joint.mean_prediction)) * resampling.membership
    within = np.sum(resampling.totals(weights * (scores.values - line)) ** 2)
    return _Estimate(estimate, within, *((resampling.mass * weights) ** 2 @ scores.noise.T))
