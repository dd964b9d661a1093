import numpy as np
import pytest

from tbpreport.estimation.checks.confounding import robustness_value, tipping_point


def test_the_robustness_value_solves_its_equation():
    r = robustness_value(0.3, 2.0)
    assert 2.0 * r / np.sqrt(1 - r) == pytest.approx(0.3)


def test_the_nearer_of_two_tipping_points_is_found():
    found = tipping_point(lambda b: "low" if b < -0.21 else "high" if b > 0.5 else "same", 1, 0, 1)
    assert (found.bias, found.verdict) == (pytest.approx(-0.21), "low")


def test_a_verdict_that_no_bias_changes():
    assert np.isnan(tipping_point(lambda bias: "miscalibrated", 1, 0, 1).bias)
