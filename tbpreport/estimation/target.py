"""One estimand with its predictions, and the points at which their curves are computed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from tbpreport.cautions import Caution
from tbpreport.estimation.inputs import Asked
from tbpreport.estimation.measures.planning import Choices, Layout, default_thresholds, lay_out
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.scores import Scores
from tbpreport.resampling import Flags, Floats, Resampling, effective_size

WIDEST = 2  # times the default bandwidth, for an unqualified verdict


@dataclass(frozen=True, eq=False)
class Target:
    """One estimand, ready to be measured. Without `layouts`, only its mean is."""

    scores: Scores
    predictions: dict[str, Predictions]
    sides: list[Flags]  # the patients that it compares, of whom each side must have enough
    layouts: dict[str, Layout] = field(default_factory=dict)  # of each predictor's curves
    measures: tuple[str, ...] = ()  # those that are wanted
    cautions: list[Caution] = field(default_factory=list)  # where a layout could hide an error
    variances: dict[str, Floats] = field(default_factory=dict)  # as the scores', by predictor
    in_subgroups: bool = False
    arms: tuple[str, ...] = ()  # the earlier and the later of a pair, if they are named

    @property
    def informing(self) -> list[Flags]:
        """Those of each side whose outcome is known."""
        return [side & self.scores.seen for side in self.sides]


def with_curves(
    scores: Scores,
    values: Mapping[str, Floats],
    informing: list[Flags],
    resampling: Resampling,
    measures: tuple[str, ...],
    asked: Asked,
) -> Target:
    """Choose where each predictor's curves are computed."""
    predictions = {name: Predictions(h, resampling.described) for name, h in values.items()}
    thresholds = asked.thresholds
    if thresholds is None:
        thresholds = default_thresholds(list(predictions.values()))
    spread = np.sort(scores.pilot).std(axis=1, dtype=float).mean()
    noise = float(spread / np.sqrt(effective_size(resampling.mass))) / resampling.share_described
    usual = Choices(asked.estimator.smoothing, noise, thresholds, seen=scores.seen)
    choices = replace(
        usual,
        bandwidth=asked.bandwidth,
        discrete=asked.discrete,
        grid=asked.grid,
        min_per_arm=asked.min_per_arm if informing else 0,
        threshold=asked.threshold,
    )
    layouts = {name: lay_out(h, informing, choices) for name, h in predictions.items()}
    cautions = [
        Caution("coarse_curve", {"column": name}) for name in layouts if not layouts[name].covers
    ]
    # A wide kernel narrows the band and flattens the curve, and both favour "calibrated".
    for name, h in predictions.items() if asked.bandwidth and usual.smoothing.judged else ():
        used, default = layouts[name].bandwidth, lay_out(h, informing, usual).bandwidth
        if used and default and used > WIDEST * default:
            cautions.append(Caution("coarse_curve", {"column": name, "ratio": used / default}))
    return Target(scores, predictions, informing, layouts, measures, cautions)
