"""Predictors that are wrong in different shapes, each by about the default tolerance in RMS error.

A bound at or under the true error would confirm such a predictor at a tolerance that it just fails.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tbpreport.estimation.outcomes.basic import TOLERANCE_SHARE
from tbpreport.resampling import Floats
from tbpreport.results.result import Result
from tbpreport.study.simulation.subgroups import Row

SHAPES = {"bend": "A bend", "step": "A step", "bump": "A bump", "spike": "A narrow bump"}
_BINS = 1000


def misshapen(h: Floats) -> dict[str, Floats]:
    """From calibrated predictions. Neither the mean nor the slope would show the bend."""
    size, rank = TOLERANCE_SHARE * np.abs(h).mean(), pd.Series(h).rank(pct=True).to_numpy()
    bend = h**2 - np.polyval(np.polyfit(h, h**2, 1), h)

    def bump(low: float, share: float) -> Floats:
        moved = (low < rank) & (rank <= low + share)
        return np.where(moved, h[moved].mean() + size / np.sqrt(share), h)

    step = h + size * np.where(rank > 0.4, 1, -1)
    return dict(
        zip(
            SHAPES,
            [h - size * bend / bend.std(), step, bump(0.3, 0.08), bump(0.1, 0.02)],
            strict=True,
        )
    )


def shape_rows(result: Result, h: Floats) -> Iterator[Row]:
    """Each one's bound beside its true error, which is that among the sample's own patients."""
    for name, wrong in misshapen(h).items():
        edges = np.quantile(wrong, np.linspace(0, 1, _BINS + 1))
        cell = np.searchsorted(edges, wrong) + np.searchsorted(edges, wrong, "right")
        errors = pd.Series(h - wrong).groupby(cell).transform("mean")
        found = result.predictors[name].rms_error
        assert found
        ends = {"estimate": found.estimate, "lower": 0.0, "upper": found.upper}
        yield {"measure": f"rms_{name}", "truth": float(np.sqrt(np.mean(errors**2))), **ends}
