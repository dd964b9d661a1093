import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport import InputError
from tbpreport.validation import narrative

RNG = np.random.default_rng(0)
X, A = RNG.random(200), RNG.random(200) < 0.5
FRAME = pd.DataFrame({"x": X, "a": A, "y": RNG.normal(A * X, 0.2), "e": 0.4 + X / 5})
TAU = X + RNG.normal(0, 0.1, (50, 200))


def fit(frame=FRAME, covariates=("x",), **options):
    options |= {"higher_is": "better", "trees": 5, "burn": 10, "draws": 10, "chains": 1}
    return tbpreport.fit(frame, outcome="y", treatment="a", covariates=covariates, **options)


def test_columns_of_the_table_before_it_was_sorted_are_refused():
    ordered = FRAME.sort_values("x")
    with pytest.raises(InputError, match="another order"):
        tbpreport.evaluate(fit(ordered), {"h": FRAME.x})
    with pytest.raises(InputError, match="another order"):
        fit(ordered, propensity=FRAME.e)
    relabelled = fit(FRAME.set_axis(FRAME.index + 2), propensity=FRAME.e)
    assert tbpreport.evaluate(relabelled, {"h": FRAME.x}, checks="overlap").n == 200


def test_rounding_error_ranks_nobody():
    h = (8 * X + 0.3) - 8 * X
    assert len(set(h)) > 1
    for source in (TAU, fit(propensity=0.5)):
        result = tbpreport.evaluate(source, {"h": h}, checks=())
        assert result.verdict["h"].discrimination == "none"
        assert np.isnan(result.predictors["h"].calibration_slope.median)


@pytest.mark.parametrize("names", [("a - b", "c", "a", "b - c"), ("a", "b", "a - b"), ("a\0",)])
def test_names_that_a_result_cannot_keep_are_refused(names):
    with pytest.raises(InputError, match="Rename"):
        tbpreport.evaluate(TAU, dict.fromkeys(names, X))


def test_a_bare_series_needs_a_name():
    with pytest.raises(InputError, match="by name"):
        tbpreport.evaluate(fit(), FRAME.x)


def test_the_methods_of_a_trial_claim_no_propensity_model():
    result = tbpreport.evaluate(fit(covariates=(), propensity=0.5), {"h": X}, checks=())
    text = " ".join(narrative.sentences(result)["methods"])
    assert "that we supplied" in text and "no covariates" in text and "a second" not in text
