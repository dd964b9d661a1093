"""Imputed tables keep what the complete ones show, whatever its shape. All are synthetic."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.special import expit

from tbpreport.cohort.cohort import build_cohort
from tbpreport.cohort.event_times import Timing
from tbpreport.cohort.imputation.compatible import impute_cohort

N, SHARE = 4000, 0.35
TERMS = {
    "U-shaped": lambda x, z, a: x**2 - 1,
    "interacting": lambda x, z, a: x * z,
    "modifying": lambda x, z, a: x * a,
    "a step": lambda x, z, a: 2 * np.tanh(3 * x),
}


def imputed(frame, rng, covariates=("x", "z"), **options):
    """x goes missing at random, by z and the outcome."""
    lost = rng.random(len(frame)) < expit(-0.9 + 0.5 * frame.z + 0.5 * (frame.y > 0.5))
    cohort = build_cohort(frame.assign(x=frame.x.mask(lost)), "y", "a", covariates, **options)
    return [each.covariates for each in impute_cohort(cohort, range(4), 1, None, False)]


def assert_kept(regress, complete, tables):
    """Losing a share of the rows would move a coefficient by √(share / (1 - share)) of its SE."""
    full = regress(complete)
    mean = np.mean([regress(table.x.to_numpy()).params[-1] for table in tables])
    assert full.params[-1] > 12 * full.bse[-1]  # so that dilution by that share would show
    assert abs(mean - full.params[-1]) < 4 * full.bse[-1] * np.sqrt(SHARE / (1 - SHARE))


@pytest.mark.parametrize("kind", ["continuous", "binary", "censored"])
@pytest.mark.parametrize("term", TERMS)
def test_a_relation_with_the_outcome_survives(term, kind):
    rng = np.random.default_rng(1)
    x, z = rng.normal(size=(2, N))
    a = rng.binomial(1, expit(0.5 * z))
    mean, time, options = 0.5 * z + 1.5 * TERMS[term](x, z, a), np.ones(N), {}
    y, family = rng.normal(mean, 1.5), sm.families.Gaussian()
    if kind == "binary":
        y, family = rng.binomial(1, expit(mean)), sm.families.Binomial()
    if kind == "censored":
        event, end = rng.exponential(np.exp(-mean / 3)), rng.uniform(0.5, 2, N).clip(max=1.5)
        y, time, family = 1 * (event < end), np.minimum(event, end), sm.families.Poisson()
        options = {"timing": Timing("time", 1.5)}

    def regress(x):
        design = np.column_stack([np.ones(N), a, z, TERMS[term](x, z, a)])
        return sm.GLM(y, design, family, offset=np.log(time)).fit()

    frame = pd.DataFrame({"y": y, "a": a, "x": x, "z": z, "time": time})
    assert_kept(regress, x, imputed(frame, rng, **options))


def test_a_curved_relation_with_the_treatment_survives():
    rng = np.random.default_rng(2)
    x, z, y = rng.normal(size=(3, N))
    a = rng.binomial(1, expit(x**2 - 1))

    def regress(x):
        return sm.GLM(a, sm.add_constant(x**2), sm.families.Binomial()).fit()

    assert_kept(regress, x, imputed(pd.DataFrame({"y": y, "a": a, "x": x, "z": z}), rng))


@pytest.mark.parametrize("levels", [[0.0, 1.0], ["no", "some", "yes"]])
def test_a_label_that_modifies_the_effect_is_drawn_from_its_own_levels(levels):
    rng = np.random.default_rng(3)
    x, z, a = rng.choice(levels, N), rng.normal(size=N), rng.integers(2, size=N)
    y = rng.normal(1.5 * a * (x == levels[-1]))
    tables = imputed(pd.DataFrame({"y": y, "a": a, "x": x, "z": z}), rng)

    def regress(x):
        return sm.OLS(
            y, np.column_stack([z * 0 + 1, a, x == levels[-1], a * (x == levels[-1])])
        ).fit()

    assert set(tables[0].x) == set(levels)
    assert_kept(regress, x, tables)


def test_a_data_set_depends_only_on_its_number_and_keeps_what_was_observed():
    rng = np.random.default_rng(4)
    frame = pd.DataFrame(rng.normal(size=(200, 3)), columns=["y", "x", "z"]).assign(a=[0, 1] * 100)
    frame = frame.assign(x=frame.x.mask(frame.index < 50)).set_axis(range(400, 0, -2))
    cohort = build_cohort(frame, "y", "a", ["x", "z"])
    three, last = (
        impute_cohort(cohort, range(3), 1, 2, False),
        impute_cohort(cohort, range(2, 3), 1, 1, False),
    )
    assert three[2].covariates.equals(last[0].covariates)
    assert not three[1].covariates.equals(last[0].covariates)
    x = last[0].covariates.x.to_numpy()
    assert np.array_equal(x[50:], frame.x[50:]) and np.isin(x[:50], x[50:]).all()
    assert cohort.covariates.x.isna().sum() == 50


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("levels", [3, 4, 5, 6, 7])
def test_an_outcome_or_weight_with_few_values_can_guide_it(levels):
    rng = np.random.default_rng(5)
    (y, weight), (x, z) = rng.integers(1, levels + 1, (2, 400)), rng.normal(size=(2, 400))
    frame = pd.DataFrame({"y": y, "a": [0, 1] * 200, "x": x, "z": z, "weight": weight})
    assert imputed(frame, rng, design={"weights": "weight"})[0].x.notna().all()
