import numpy as np
import pytest
from scipy import stats

from tbpreport import populations

KINDS = [
    populations.PlainPopulation(binary=True),
    populations.MissingPopulation(share_treated=0.05),
    populations.ClusteredPopulation(clusters=20_000),
    populations.SampledPopulation(),
    populations.WeakOverlapPopulation(),
    populations.TransformedPopulation(),
    populations.KangSchaferPopulation(),
    populations.SkewedPopulation(),
    populations.SkewedPopulation(counts=True),
]


@pytest.mark.parametrize("population", KINDS, ids=repr)
def test_a_large_sample_has_the_stated_truths(population):
    frame = population.sample(200_000, seed=1)
    frame = frame.assign(x1=frame.get("x1_true", frame.x1))
    h, w = population.predictions(frame)["h"], frame.get("weight", 1 + 0 * frame.a).to_numpy()
    order, rank = np.argsort(h), np.empty(len(h))
    rank[order] = (np.cumsum(w[order]) - w[order] / 2) / w.sum()
    weighted = frame.y * (frame.a / frame.e - (1 - frame.a) / (1 - frame.e))
    for values, truth in (
        (frame.tau, population.mean_benefit),
        (weighted, population.mean_benefit),
        ((frame.tau - population.mean_benefit) * (rank - 0.5), population.qini()),
        ((weighted - h) * h, 0),
    ):
        errors = (
            (w * (values - truth)).groupby(frame.get("practice", frame.index), observed=True).sum()
        )
        assert abs(errors.mean()) < 4 * stats.sem(errors)
