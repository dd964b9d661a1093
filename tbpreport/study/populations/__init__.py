"""Synthetic populations whose performance measures are known exactly."""

from tbpreport.study.populations.awkward import (
    ClusteredPopulation,
    KangSchaferPopulation,
    MissingPopulation,
    PlainPopulation,
    SampledPopulation,
    SkewedPopulation,
    TransformedPopulation,
    WeakOverlapPopulation,
    WidePopulation,
)
from tbpreport.study.populations.binary import BinaryPopulation
from tbpreport.study.populations.censored import (
    CompetingTimes,
    LogNormalTimes,
    TiedTimes,
    WeibullTimes,
)
from tbpreport.study.populations.complex import ComplexPopulation
from tbpreport.study.populations.continuous import ContinuousPopulation

__all__ = [
    "BinaryPopulation",
    "ClusteredPopulation",
    "CompetingTimes",
    "ComplexPopulation",
    "ContinuousPopulation",
    "KangSchaferPopulation",
    "LogNormalTimes",
    "MissingPopulation",
    "PlainPopulation",
    "SampledPopulation",
    "SkewedPopulation",
    "TiedTimes",
    "TransformedPopulation",
    "WeakOverlapPopulation",
    "WeibullTimes",
    "WidePopulation",
]
