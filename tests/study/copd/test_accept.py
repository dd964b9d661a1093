"""accept_reference.csv holds 30 made-up patients and their predictions from release 1.2.0 of the R
package `accept` (GPL-3), by the authors of the model: Adibi et al., Lancet Respir Med 2020; 8:
1013-21, and Safari et al., eClinicalMedicine 2022; 51: 101574.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import log_expit, logsumexp
from scipy.stats import multivariate_normal

from tbpreport.errors import InputError
from tbpreport.study.copd.accept import TERMS, LitresWarning, accept_risk, exacerbation_rate

pytestmark = pytest.mark.filterwarnings("ignore::tbpreport.copd.accept.LitresWarning")
REFERENCE = pd.read_csv(Path(__file__).with_name("accept_reference.csv"))
U, V = np.meshgrid(np.linspace(-1.371, 1.371, 100), np.linspace(-4.4988, 4.4988, 100))
LOG_W = multivariate_normal(cov=[[0.6855, 0.08772], [0.08772, 2.2494]]).logpdf(np.dstack([U, V]))


def direct_rate(row):
    eta = -0.2014 + sum(row[name] / d * b for name, (d, b, _) in TERMS.items())
    xi = -3.6901 + sum(row[name] / d * c for name, (d, _, c) in TERMS.items())
    severe, rate = row["LastYrSevExacCount"], 0
    for count, sign in (severe, 1), (row["LastYrExacCount"] - severe, -1):
        log_a = 0.9706 * (eta + U) + log_expit(sign * (xi + V))
        log_weight = LOG_W + count * log_a - np.exp(log_a)
        rate += np.exp(logsumexp(log_weight + log_a) - logsumexp(log_weight))
    return rate


def cohort(n, total, severe, stretch=1):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({name: rng.integers(2, size=n) for name in TERMS})
    for name, mean, sd in ("age", 66, 12), ("FEV1", 50, 25), ("BMI", 27, 7), ("SGRQ", 50, 20):
        frame[name] = rng.normal(mean, sd * stretch, n)
    return frame.assign(LastYrExacCount=total, LastYrSevExacCount=severe)


@pytest.mark.parametrize("copies", [1, 600])
def test_matches_the_reference_directly_and_through_interpolation(copies):
    frame = pd.concat([REFERENCE] * copies)
    for version, name in (1, "predicted_exac_probability"), (2, "accept2_exac_probability"):
        assert_allclose(accept_risk(frame, version), frame[name], rtol=0, atol=1e-6)


@pytest.mark.parametrize(
    ("total", "severe", "stretch"), [(0, 0, 1), (1, 1, 1), (25, 9, 1), (365, 100, 1), (3, 1, 10)]
)
def test_matches_the_direct_sum(total, severe, stretch):
    frame = cohort(2500, total, severe, stretch)
    frame.loc[0, "BMI"], frame.loc[1, "SGRQ"], frame.loc[2, "FEV1"] = 9999, 999, 3500
    expected = [direct_rate(row) for row in frame[:60].to_dict("records")]
    assert_allclose(exacerbation_rate(frame, version=1)[:60], expected, rtol=1e-7)


def test_absurd_values_give_the_limits():
    frame = REFERENCE[:2].assign(SGRQ=[1e9, 50], BMI=[25, 1e9])
    assert accept_risk(frame).tolist() == [1, 0]


def test_equal_patients_stay_tied():
    risk = accept_risk(pd.concat([cohort(1001, 1, 0)] * 3)).reshape(3, -1)
    assert (risk == risk[0]).all()


def test_no_patients():
    assert accept_risk(REFERENCE[:0]).shape == (0,)


@pytest.mark.parametrize(("name", "score"), [("CAT", 21.93), ("mMRC", 49.97)])
def test_other_symptom_scores_are_converted(name, score):
    frame = REFERENCE.drop(columns="SGRQ").assign(**{name: 2})
    assert_allclose(accept_risk(frame), accept_risk(REFERENCE.assign(SGRQ=score)), atol=1e-12)


def test_litres_get_a_warning():
    with pytest.warns(LitresWarning, match="2 of 30"):
        accept_risk(REFERENCE)


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (REFERENCE.drop(columns="BMI"), "'BMI'"),
        (REFERENCE.assign(BMI=np.nan), "Impute"),
        (REFERENCE.assign(BMI=pd.array([None] * 30, dtype="Int64")), "Impute"),
        (REFERENCE.assign(age="old"), "not numeric"),
        (REFERENCE.assign(male=2), "0 or 1"),
        (REFERENCE.assign(LastYrExacCount=0), "together"),
        (REFERENCE.to_numpy(), "DataFrame"),
    ],
)
def test_bad_input(frame, message):
    with pytest.raises(InputError, match=message):
        accept_risk(frame)
