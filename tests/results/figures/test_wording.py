import numpy as np
import pytest

from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.results.figures import wording


def estimate(rhat=1.0, ess=1000.0):
    return Estimate(0.5, 9.0, -0.25, 1200.0, rhat, ess, np.zeros((1, 1)))


def test_numbers():
    assert wording.interval(estimate(), 2) == "0.50 (−0.25 to 1,200.00)"
    assert wording.number(-1e-9) == "0.000"
    assert wording.span([2, np.nan, -1], 0) == "−1 to 2"
    shares = [wording.percent(share) for share in (0, 0.001, 0.29, 0.999, 1)]
    assert shares == ["0%", "under 1%", "29%", "over 99%", "100%"]


def test_phrases_follow_the_result():
    assert [wording.includes(estimate(), value) for value in (0, -1)] == ["includes", "excludes"]
    tallies = [wording.tally(flags) for flags in ([1, 1], [1, 0], [0, 0])]
    assert tallies == ["all 2", "1 of the 2", "none of the 2"]
    assert [wording.listing(list("abc"[:k])) for k in (0, 1, 3)] == ["none", "a", "a, b and c"]


def test_undefined_points_of_a_curve_do_not_count():
    mean = np.array([1, np.nan, 3])
    curve = Curve(np.arange(3.0), mean, mean, mean - 1, mean + 1, mean, 100 * mean, mean)
    assert wording.held(curve, [1, 1, 1]) == [True, False]
    assert wording.interval_at(curve, 2, 0) == "3 (2 to 4)"
    assert wording.mixing(curve, estimate()) == "3.000 (100)"


@pytest.mark.parametrize(
    ("rhat", "ess", "verdict"),
    [(1, 500, "meets"), (1, 50, "short"), (1.06, 500, "short"), (1.3, 9, "disagree")],
)
def test_convergence_is_judged_by_the_worst_measure(rhat, ess, verdict):
    assert verdict in wording.convergence([estimate(), estimate(rhat, ess)])


def test_one_chain_is_not_called_converged():
    assert "too few" in wording.convergence([estimate(rhat=np.nan)])
