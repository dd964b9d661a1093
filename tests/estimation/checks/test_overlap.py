import numpy as np
import pandas as pd
import pytest

from tbpreport.cohort.cohort import build_cohort
from tbpreport.estimation.checks.overlap import (
    assess_overlap,
    overlap_cautions,
    overlapping_population,
)
from tbpreport.estimation.fitting.nuisance import inverse_probability_weights

N = 2000
RNG = np.random.default_rng(0)
X, COIN = RNG.normal(size=N), RNG.random(N) < 0.5


def assess(x, treated):
    cohort = build_cohort(pd.DataFrame({"y": X[::-1], "a": treated, "x": x}), "y", "a", ["x"])
    score = np.full(N, treated.mean())
    overlap = assess_overlap(cohort, score, inverse_probability_weights(score, treated))
    return overlap, overlapping_population(cohort, score)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("centre", "scale"), [(0, 1), (60, 12), (2015, 3), (0, 1e-4), (5e4, 2e4)])
def test_a_tail_s_bound_is_true_and_is_no_patient_s_value(sign, centre, scale):
    x, treated = centre + scale * X, COIN & (sign * X > -0.8137)
    overlap, (keep, phrase) = assess(x, treated)
    (absence,) = overlap.absent
    word, text = absence.level.split()
    tail = sign * x < sign * float(text)
    assert word == ("below" if sign > 0 else "above") and absence.level in phrase
    assert not treated[tail].any() and float(text) not in x
    assert absence.patients == tail.sum() >= (sign * x < (sign * x)[treated].min()).sum() - N / 100
    np.testing.assert_array_equal(keep, ~tail)
    assert len(text.partition("e")[0].replace(".", "").strip("-0")) <= (6 if centre == 2015 else 3)


def test_rounding_never_loses_a_finding():
    heaped = np.where(X < 0, 0, X + 0.3127)
    overlap, _ = assess(heaped, COIN & (heaped > 0))
    assert (overlap.absent[0].level, overlap.absent[0].patients) == ("below 0.2", (X < 0).sum())
    treated = COIN & (np.sort(X)[N // 50] <= X)  # a tail of just 2%
    assert "poor_overlap" in [each.code for each in overlap_cautions(assess(X, treated)[0], False)]
