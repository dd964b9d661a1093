"""The options of `evaluate`, checked."""

from collections.abc import Collection
from dataclasses import dataclass

from tbpreport.errors import require_choice, require_positive, require_whole
from tbpreport.estimation.evaluation.estimators import Estimator
from tbpreport.estimation.evaluation.subgrouping import Subgroups
from tbpreport.estimation.measures.ranking import Floats

CHECKS = ("convergence", "overlap", "cross_check")


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """`tbpreport.evaluate` describes them."""

    estimator: Estimator
    population: str
    tolerance: float | None
    bandwidth: float | None
    discrete: bool | None
    grid: Floats | None
    thresholds: Floats | None
    threshold: float | None
    subgroups: Subgroups
    checks: Collection[str]
    min_per_arm: int
    seed: int
    threads: int | None
    progress: bool | None

    def __post_init__(self) -> None:
        require_choice("population", self.population, ("all", "overlap"))
        for each in self.checks:
            require_choice("A check", each, CHECKS)
        if self.bandwidth is not None:
            require_positive("bandwidth", self.bandwidth)
        require_whole("min_per_arm", self.min_per_arm, 0)
        require_whole("seed", self.seed, 0)
