"""The estimators. Each gives every draw's scores, whose weighted means are the measures."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.estimation.evaluation.sample import Sample, spread_draws
from tbpreport.estimation.measures.calibration import LOCAL_LINE, LOCAL_MEAN, Smoothing
from tbpreport.estimation.measures.ranking import Floats
from tbpreport.results.cautions import UNCORRECTED, model_cautions


@dataclass(frozen=True, eq=False)
class Scores:
    """Draws of each patient's score. Chains belong to the imputations in turn."""

    chains: int
    draws: int
    read: Callable[[int, int, int], NDArray]  # (chain, start, stop) to (draw, patient)
    variance: Floats | None = None  # the least that each score has, whatever its draws show
    imputations: int = 1  # to be combined by Rubin's rules, and not just pooled
    weights: Floats | float = 1.0  # of each patient's outcome in their score
    model: Floats | None = None  # (chain, draw) means of τ alone, filled in as draws are read
    cautions: tuple[Caution, ...] = (UNCORRECTED,)

    @cached_property
    def pilot(self) -> NDArray:
        """A few draws, to set the scale of things."""
        return np.concatenate([self.read(0, at, at + 1) for at in spread_draws(self.draws)])


class Estimator(Protocol):
    name: ClassVar[str]
    smoothing: ClassVar[Smoothing]
    checks: ClassVar[tuple[str, ...]]  # those that it cannot do without

    def scores(self, sample: Sample) -> Scores: ...


class PlugIn:
    """The paper's: the score is the model's τ."""

    name: ClassVar[str] = "paper"
    smoothing: ClassVar[Smoothing] = LOCAL_MEAN
    checks: ClassVar[tuple[str, ...]] = ()

    def scores(self, sample: Sample) -> Scores:
        return Scores(*sample.fit.shape[:2], lambda *at: sample.fit.benefit(sample.arms(*at)))


class OneStep:
    """The score is τ plus the patient's residual, over the probability of their arm.

    Each patient's draws are then centred on their score by a model that has not seen them, so the
    estimate is the cross-fitted one, and the posterior adds to its spread.
    """

    name: ClassVar[str] = "robust"
    smoothing: ClassVar[Smoothing] = LOCAL_LINE
    checks: ClassVar[tuple[str, ...]] = ("overlap",)

    def scores(self, sample: Sample) -> Scores:
        fit, outcome = sample.fit, sample.outcomes[0]
        pairs = zip(sample.outcomes, sample.weights, strict=True)
        corrections = [each.correction(fit.sign, weights.values) for each, weights in pairs]
        held_out = [each[:, sample.rows] for each in fit.held_out_arms()]
        shifts = [
            each.recentre(sample.mean_arms(k), held_out[k]) for k, each in enumerate(corrections)
        ]
        centres = outcome.correction(fit.sign, sample.weights[0].values)(held_out[0])
        model = np.zeros(fit.shape[:2])

        def read(chain: int, start: int, stop: int) -> NDArray:
            arms = sample.arms(chain, start, stop)
            model[chain, start:stop] = fit.benefit(arms).mean(axis=1)
            return corrections[chain // fit.settings.chains](arms)

        variance = sample.weights[0].values ** 2 * outcome.variance(sample.pilot)
        return Scores(
            *fit.shape[:2],
            read,
            variance=variance if variance.any() else None,
            imputations=len(fit.completed),
            weights=sample.weights[0].values,
            model=model,
            cautions=tuple(model_cautions(shifts[0], centres, sample.cohort.resampling.mass)),
        )


ESTIMATORS: dict[str, Estimator] = {"robust": OneStep(), "paper": PlugIn()}
