import numpy as np
import pytest
from statsmodels.stats.proportion import proportion_confint

from tbpreport.errors import InputError
from tbpreport.estimation.measures.risk import risk_calibration

RISK = np.random.default_rng(1).uniform(0, 0.3, 440)
OUTCOME = np.random.default_rng(2).random(440) < RISK


def test_bins_agree_with_sorting_and_cutting():
    bins, groups = risk_calibration(RISK, OUTCOME, 8), np.argsort(RISK).reshape(8, 55)
    assert bins.predicted == pytest.approx(RISK[groups].mean(axis=1))
    assert bins.observed == pytest.approx(OUTCOME[groups].mean(axis=1))
    wilson = proportion_confint(bins.events, bins.patients, method="wilson")
    assert np.array(bins.interval()) == pytest.approx(np.array(wilson))


def test_ties_stay_together_and_no_bin_is_empty():
    assert list(risk_calibration([0, 0, 0, 0.5], [0, 1, 0, 1], 10).patients) == [3, 1]


def test_merging_keeps_everyone_and_leaves_no_small_cell():
    bins = risk_calibration(RISK, OUTCOME, 8, least=10)
    assert (bins.patients.sum(), bins.events.sum()) == (440, OUTCOME.sum())
    assert min(*bins.events, *(bins.patients - bins.events)) >= 10
    assert not len(risk_calibration(RISK, OUTCOME, 8, least=200).patients)


@pytest.mark.parametrize(
    "arguments", [([0.1], [0, 1], 1), ([np.nan], [0], 1), ([0.1], [2], 1), ([0.1], [0], 0)]
)
def test_bad_input_is_refused(arguments):
    with pytest.raises(InputError):
        risk_calibration(*arguments)
