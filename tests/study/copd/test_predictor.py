import numpy as np
import pandas as pd
import pytest

from tbpreport.errors import InputError
from tbpreport.study.copd.predictor import (
    input_cautions,
    input_ranges,
    predicted_benefit,
    predicted_risk,
)

# Row R26 of accept_reference.csv: its SGRQ of 64.74 is mMRC 3.
PATIENT = pd.DataFrame(
    {"female": [1], "age": 52, "smoker": 1, "oxygen": 0, "statin": 1, "lama": 1, "laba": 0}
).assign(ics=0, fev1=59, bmi=25.7, mrc=3, severe=0)


@pytest.mark.parametrize(("version", "risk"), [(1, 0.65223037), (2, 0.61729678)])
def test_benefit_follows_the_papers_formula(version, risk):
    expected = pytest.approx([(1 - risk) ** (0.73 / 6) - (1 - risk) ** (1 / 6)], abs=1e-7)
    assert predicted_benefit(PATIENT, version) == expected
    assert predicted_benefit(PATIENT.assign(mrc=4), version, shift_mrc=True) == expected
    assert predicted_risk(PATIENT, version, horizon_months=12) == pytest.approx([risk])


def test_benefit_is_the_difference_of_the_risks():
    settings = {"hazard_ratio": 0.5, "horizon_months": 6}
    untreated, treated = (predicted_risk(PATIENT, **settings, treated=a) for a in (False, True))
    assert 1 - treated == pytest.approx(np.sqrt(1 - untreated))
    assert predicted_benefit(PATIENT, **settings) == pytest.approx(untreated - treated)


def test_categorical_grades_count_by_their_value():
    graded = PATIENT.assign(mrc=pd.Categorical([3], [1, 2, 3, 4, 5], ordered=True))
    assert predicted_benefit(graded) == predicted_benefit(PATIENT)


def test_inputs_out_of_range_are_counted_and_not_clipped():
    patients = pd.concat([PATIENT] * 5).assign(fev1=[1.7, 10, 120, 121, np.nan])
    fev1 = input_ranges(patients).set_index("input").loc["FEV1"]
    assert fev1[["observed", "below", "above", "share"]].tolist() == [4, 1, 1, 0.5]
    assert [c.code for c in input_cautions(patients)] == ["fev1_in_litres", "input_out_of_range"]
    assert input_cautions(PATIENT) == []
    assert np.diff(predicted_risk(patients[2:4])) < 0


@pytest.mark.parametrize(
    "setting", [{"hazard_ratio": 0}, {"horizon_months": np.nan}, {"version": 3}]
)
def test_bad_settings(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        predicted_benefit(PATIENT, **setting)
