"""The generator against the published figures, within four Monte Carlo standard errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from tbpreport import InputError
from tbpreport.study.copd import predicted_benefit, published, synthesize_patients
from tbpreport.study.copd.variables import INCOMPLETE, X

pytestmark = pytest.mark.filterwarnings("ignore::tbpreport.copd.accept.LitresWarning")


def completed(table):
    return table.assign(**{name: table[f"complete_{name}"] for name in INCOMPLETE})


@pytest.fixture(scope="module")
def table():
    return synthesize_patients()


def test_table_one_and_outcome_rates(table):
    arms = dict(
        zip(published.ARMS, (a for _, a in completed(table).groupby("azithromycin")), strict=True)
    )
    assert abs(len(arms["treated"]) - 440) < 4 * 440**0.5
    for row in published.table_one().itertuples():
        values = arms[row.arm][row.variable]
        values = values if pd.isna(row.level) else values == row.level
        sd = np.sqrt(row.mean * (1 - row.mean)) if pd.isna(row.sd) else row.sd
        assert abs(values.mean() - row.mean) <= 4 * sd / np.sqrt(len(values)), row
    for arm, events, size in zip(
        arms.values(), published.OUTCOMES, published.ARM_SIZES, strict=True
    ):
        rate = events / size
        assert abs(arm["outcome"].mean() - rate) < 4 * np.sqrt(rate * (1 - rate) / len(arm))


def test_missingness_depends_on_observed_variables_only(table):
    for name, share in published.MISSING.items():
        assert abs(table[name].isna().mean() - share) < 4 * np.sqrt(
            share * (1 - share) / len(table)
        )
    terms = sm.add_constant(table[["year", "age", "lama", "severe", "complete_bmi"]])
    z = sm.Logit(table["bmi"].isna(), terms).fit(disp=False).tvalues
    assert abs(z["complete_bmi"]) < 4 < z["year"]


def test_leaving_out_z_makes_treatment_look_harmful(table):
    full, treated = completed(table), table["true_propensity"]
    terms = sm.add_constant(full[list(X)])
    untreated_like = sm.OLS(full["true_risk"], terms).fit().fittedvalues
    apparent = untreated_like - (full["true_risk"] - full["true_benefit"])
    assert np.average(apparent, weights=treated) < 0 < table["true_benefit"].mean()
    assert table["true_benefit"].mean() == pytest.approx(0.0104, abs=0.00005)  # as printed


@pytest.mark.parametrize(
    ("scenario", "share"), [("calibrated", 1), ("no_effect", 0), ("attenuated", 104 / 348)]
)
def test_outcomes_follow_the_stated_truth(scenario, share):
    table = synthesize_patients(40_000, scenario, treated=15_000)
    np.testing.assert_allclose(table["true_benefit"], share * predicted_benefit(completed(table)))
    risk = table["true_risk"] - table["azithromycin"] * table["true_benefit"]
    assert (table["true_risk"] - table["true_benefit"]).min() > 0
    assert table["true_risk"].max() < 1
    assert table["true_propensity"].sum() == pytest.approx(15_000)
    for _, arm in table.assign(risk=risk).groupby("azithromycin"):
        error = np.sqrt((arm["risk"] * (1 - arm["risk"])).sum())
        assert abs((arm["outcome"] - arm["risk"]).sum()) < 4 * error


def test_seeds_differ():
    assert not synthesize_patients(50, seed=1).equals(synthesize_patients(50, seed=2))


@pytest.mark.parametrize(
    "settings", [{"scenario": "none"}, {"patients": 0}, {"seed": -1}, {"treated": 99}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))):
        synthesize_patients(**{"patients": 100, **settings})
