import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tbpreport.cohort.cohort import build_cohort
from tbpreport.estimation.checks.aipw import cross_fitted
from tbpreport.estimation.checks.regressions import MOST_SPLINES, Terms, coefficients, design_of


def test_a_confounder_that_is_one_or_empty_is_adjusted_for():
    rng, n = np.random.default_rng(0), 400
    ticked = rng.random(n) < 0.5
    a, y = rng.random(n) < np.where(ticked, 0.8, 0.2), rng.normal(2 * ticked, 0.2)
    frame = pd.DataFrame({"y": y, "a": a, "box": np.where(ticked, 1, np.nan)})
    scores = np.diff(
        cross_fitted(build_cohort(frame, "y", "a", ["box"]), np.zeros((1, n)), 1).scores()[0].T
    )
    assert abs(scores.mean()) < 4 * scores.std() / np.sqrt(n)


@pytest.mark.parametrize("rare", ["treatment", "outcome"])
@pytest.mark.parametrize(("low", "high"), [(0.01, 0.3), (0.002, 0.3), (0.01, 0.8)])
def test_a_strong_predictor_of_something_rare_is_adjusted_for(rare, low, high):
    rng, n = np.random.default_rng(0), 10_000
    severe, age = rng.random(n) < 0.1, rng.normal(65, 10, n)
    strong, mild = np.where(severe, high, low), np.where(severe, 0.5, 0.3)
    a, y = rng.random((2, n)) < ((strong, mild) if rare == "treatment" else (mild, strong))
    frame = pd.DataFrame({"y": y, "a": a, "severe": severe, "age": age, "twice": 2 * age})
    cohort = build_cohort(frame, "y", "a", ["severe", "age", "twice"])
    scores = np.diff(cross_fitted(cohort, np.array([age / 1000]), 1).scores()[0].T)
    assert abs(scores.mean()) < 4 * scores.std() / np.sqrt(n)


def test_the_logistic_fit_is_that_of_the_data_with_the_prior_as_rows():
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(200), rng.normal(size=(200, 2))]).astype(np.float32)
    y, prior = x[:, 1] > 1.5, np.eye(3)  # separated
    weights = np.r_[np.ones(200), 0.5, 1, 1, 0.5, 1, 1]
    rows, target = np.vstack([x, prior, prior]), np.r_[y, 1, 1, 1, 0, 0, 0]
    expected = sm.GLM(target, rows, sm.families.Binomial(), var_weights=weights).fit().params
    np.testing.assert_allclose(coefficients(Terms(x, np.arange(200)), y, True), expected, atol=0.01)


@pytest.mark.parametrize("binary", [False, True])
def test_a_patient_s_rows_need_not_be_copied(binary):
    rng = np.random.default_rng(0)
    x = np.column_stack([np.ones(90), rng.normal(size=(90, 3))]).astype(np.float32)
    patient, own = rng.integers(90, size=300), rng.normal(size=(300, 2)).astype(np.float32)
    y, copied = rng.random(300) < 0.3, Terms(np.hstack([x[patient], own]), np.arange(300))
    found = coefficients(Terms(x, patient, own), y, binary)
    np.testing.assert_allclose(found, coefficients(copied, y, binary), atol=1e-5)


def test_among_many_covariates_a_u_shaped_confounder_is_still_removed():
    rng, n, count = np.random.default_rng(1), 6000, 3 * MOST_SPLINES
    frame = pd.DataFrame(rng.normal(size=(n, count))).add_prefix("x")
    names, bend = list(frame), frame.x70.abs()
    frame["a"] = rng.random(n) < 1 / (1 + np.exp(0.8 - bend))
    frame["y"] = 2 * bend + rng.normal(size=n)
    cohort = build_cohort(frame, "y", "a", names)
    assert design_of(cohort).shape[1] == 1 + count + 3 * MOST_SPLINES
    scores = np.diff(cross_fitted(cohort, np.empty((0, n)), 1).scores()[0].T)
    error = scores.std() / np.sqrt(n)
    assert abs(scores.mean()) < 4 * error < np.ptp(frame.groupby("a").y.mean()) / 3
