"""Synthetic populations whose performance measures are known exactly."""

from tbpreport.populations.awkward import (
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
from tbpreport.populations.binary import BinaryPopulation
from tbpreport.populations.censored import CompetingTimes, LogNormalTimes, TiedTimes, WeibullTimes
from tbpreport.populations.complex import ComplexPopulation
from tbpreport.populations.continuous import ContinuousPopulation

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
