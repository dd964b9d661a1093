from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.special import expit
from scipy.stats import binom

from tbpreport.cohort.imputation import chained_equations, impute
from tbpreport.errors import InputError

pytestmark = pytest.mark.filterwarnings("error")


def study(n, rng):
    """A complete table, and the same with values missing at random given the outcome."""
    z = rng.normal(size=n)
    x = z / 2 + rng.normal(size=n)
    grade = np.searchsorted([-1, 0.5, 2], z + rng.logistic(size=n))
    group = (np.c_[0 * z, z, -z] + rng.gumbel(size=(n, 3))).argmax(axis=1)
    flag = z + rng.logistic(size=n) > 0
    y = x + grade / 2 + (group == 1) - flag + rng.normal(0, 2, n)
    full = pd.DataFrame({"y": y, "z": z, "x": x, "grade": pd.Categorical(grade, ordered=True)})
    full = full.assign(group=pd.Categorical(group), flag=pd.array(flag, dtype="boolean"))
    gaps = {name: full[name].mask(rng.random(n) < expit(y / 2 - 1)) for name in full.columns[2:]}
    return full, full.assign(**gaps)


def estimates(frame):
    """Means, tail shares and regression coefficients, and their squared standard errors."""
    x = np.c_[frame.x, frame.grade.cat.codes, frame.group == 1, frame.flag.to_numpy(bool)]
    fit = sm.OLS(frame.y.to_numpy(), sm.add_constant(x)).fit()
    margins = np.c_[x, frame.x**2, frame.x > 1, frame.grade == 3]
    variances = np.r_[margins.var(axis=0) / len(x), fit.bse**2]
    return np.r_[margins.mean(axis=0), fit.params], variances


def pooled(datasets):
    values, variances = np.array([estimates(dataset) for dataset in datasets]).transpose(1, 0, 2)
    between = (1 + 1 / len(datasets)) * values.var(axis=0, ddof=1)
    return values.mean(axis=0), np.sqrt(variances.mean(axis=0) + between)


def assert_completes(frame, **settings):
    before = frame.copy()
    datasets = impute(frame, **{"imputations": 2, "iterations": 2} | settings)
    assert_frame_equal(frame, before)
    for completed in datasets:
        assert not completed.isna().any(axis=None)
        assert completed.columns.identical(frame.columns)
        for (_, old), (_, new) in zip(frame.items(), completed.items(), strict=True):
            seen = old.notna().to_numpy()
            assert_series_equal(new[seen], old[seen], check_exact=True)
            assert set(new) == set(old[seen])
    return datasets


def test_recovers_distributions_and_coefficients_where_complete_cases_fail():
    full, frame = study(8000, np.random.default_rng(1))
    truth = estimates(full)[0]
    estimate, error = pooled(impute(frame, imputations=8))
    assert (np.abs(estimate - truth) < 3 * error).all()
    assert (np.abs(estimates(frame.dropna())[0] - truth) > 3 * error).sum() >= 6


def test_a_tight_cluster_of_predictions_does_not_exhaust_its_donors():
    rng, n = np.random.default_rng(1), 10_000
    group = rng.integers(2, size=2 * n)
    x = 2 * group + rng.normal(size=2 * n)
    frame = pd.DataFrame({"group": group, "noise": rng.random(2 * n), "x": x})
    frame.loc[n:, "x"] = np.nan
    for completed in impute(frame, iterations=1):
        # Four errors of variance 1/n: the donors, their resample, the draws and the true values.
        assert abs(completed.x[n:].mean() - x[n:].mean()) < 4 * np.sqrt(4 / n)


def test_rubins_intervals_cover():
    rng, covered, samples = np.random.default_rng(1), 0, 100
    for seed in range(samples):
        z = rng.normal(size=200)
        x = np.where(rng.random(200) < expit(z / 2), np.nan, z / 2 + rng.normal(size=200))
        values = np.array(
            [dataset.x for dataset in impute(pd.DataFrame({"z": z, "x": x}), 10, 1, seed)]
        )
        means = values.mean(axis=1)
        variance = values.var(axis=1).mean() / 200 + 1.1 * means.var(ddof=1)
        covered += abs(means.mean()) < 2.04 * np.sqrt(variance)  # t, about 30 degrees of freedom
    assert covered >= binom.ppf(0.001, samples, 0.95)


def test_a_data_set_depends_on_the_seed_and_its_position_alone(monkeypatch):
    frame = study(200, np.random.default_rng(1))[1]
    monkeypatch.setenv("TBPREPORT_THREADS", "1")
    few = impute(frame, 2, 2)
    monkeypatch.setenv("TBPREPORT_THREADS", "3")
    for one, other in zip(few, impute(frame, 4, 2), strict=False):
        assert_frame_equal(one, other, check_exact=True)
    assert not few[0].equals(few[1])
    assert not any(dataset.equals(impute(frame, 1, 2, seed=2)[0]) for dataset in few)


def test_means_follow_the_chains(capsys):
    frame = study(200, np.random.default_rng(1))[1]
    result = chained_equations(frame, 2, 3, progress=True)
    assert "Imputing" in capsys.readouterr().err
    assert len(result.means) == 2 * 3 * (1 + 1 + 3 + 2)
    last = result.means.query("imputation == 2 and iteration == 3").set_index("column")["mean"]
    final = result.datasets[1]
    assert last["x"] == pytest.approx(final.x[frame.x.isna()].mean())
    assert last["grade"] == pytest.approx(final.grade[frame.grade.isna()].cat.codes.mean() + 1)
    assert last["group"].sum() == pytest.approx(1)


def test_keeps_dtypes_names_and_index():
    rng = np.random.default_rng(1)
    k = pd.Series(rng.integers(3, size=40))
    days = pd.Timestamp("2020-01-01") + pd.to_timedelta(k, "D")
    columns = [
        *(k.astype(t) for t in ("float32", "Int8", "Float64", "category", object, "string", str)),
        k.astype("Int64") + 2**60,
        (k > 0).astype("boolean"),
        (k > 0).astype(object),
        k.astype(str).astype(object),
        k.map({0: "a", 1: 1, 2: 2.5}),
        k.map(Decimal),
        k.map(lambda day: date(2020, 1, day + 1)),
        k.astype(pd.CategoricalDtype([2, 9, 1, 0], ordered=True)),
        *(days, days.dt.tz_localize("UTC"), days - days.min(), k * 1e300, k * 1e-300),
    ]
    frame = pd.concat([column.mask(rng.random(40) < 0.2) for column in columns] + [k > 1], axis=1)
    frame.columns = ["a b", "a b", 3, None, ("x", 1), *"cdefghijklmnopqr"]
    frame.index = pd.MultiIndex.from_arrays([k, ["same"] * 40])
    assert_completes(frame)


@pytest.mark.parametrize("n", [2, 5, 300])
def test_degenerate_columns(n):
    z = np.linspace(-1, 1, n)
    frame = pd.DataFrame({"z": z, "twin": z, "constant": 1.0, "one": "a", "split": z > 0})
    frame["grade"] = pd.Categorical(np.searchsorted([-0.5, 0, 0.5], z), ordered=True)
    frame["group"] = frame.grade.cat.as_unordered()
    frame["rare"] = ["x", "y", *"z" * n][:n]
    frame["outlier"] = np.r_[1e12, z[1:]]
    gaps = np.random.default_rng(1).random(frame.shape) < 0.2
    gaps[0], gaps[-1] = False, True
    assert_completes(frame.mask(gaps))


@pytest.mark.parametrize("ordered", [False, True])
def test_separation_is_followed(ordered):
    labels = pd.Series(pd.Categorical(list("abc") * 200, ordered=ordered))
    frame = pd.DataFrame({"copy": labels, "label": labels.mask(labels.index % 5 == 0)})
    for completed in assert_completes(frame):
        assert (completed.label == labels)[::5].mean() > 0.9


def test_more_predictors_than_rows():
    rng = np.random.default_rng(1)
    noise = pd.DataFrame(rng.normal(size=(60, 150)))
    assert_completes(pd.concat([study(60, rng)[1], noise], axis=1))


@pytest.mark.parametrize("values", [[1.0, None, 2.0], ["a", None, "b"], [*"abc", None], [1], []])
def test_a_single_column(values):
    assert_completes(pd.DataFrame({"x": values}))


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        (np.nan, {}, "'x' has no observed value"),
        (np.inf, {}, "'x' has infinite"),
        ([f"p{i}" for i in range(60)], {}, "identifier"),
        ([[1]] * 60, {}, "containers"),
        (1, {"imputations": 0}, "imputations"),
        (1, {"iterations": 2.5}, "iterations"),
        (1, {"seed": -1}, "seed"),
    ],
)
def test_bad_input(values, settings, message):
    with pytest.raises(InputError, match=message):
        impute(pd.DataFrame({"y": [1.0, None] * 30, "x": values}), **settings)
