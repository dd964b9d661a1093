import numpy as np
import pandas as pd
import pytest

from tbpreport import InputError
from tbpreport.cohort.cohort import build_cohort


@pytest.mark.parametrize(("zero", "one"), [(1, 2), (2, 1), (1, 0), ("yes", "no"), ("Old", "New")])
def test_the_user_names_the_treated_and_the_event(zero, one, clean, run, same):
    frame = clean.assign(a=np.where(clean.a, one, zero), y=np.where(clean.y, one, zero))
    prepared = run(frame, treated=str(one).upper(), event=one)
    same(prepared)
    assert prepared.labels["treated"] == prepared.labels["event"] == str(one)
    assert prepared.labels["untreated"] == prepared.labels["no_event"] == str(zero)


def test_incomplete_rows_are_dropped_only_on_request(clean, run):
    clean.loc[[0, 1], "y"], clean.loc[[1, 2], "h"] = np.nan, np.nan
    with pytest.raises(InputError, match=r"3 rows of 60.*row 2\..*--drop-incomplete"):
        run(clean)
    prepared = run(clean, drop_incomplete=True)
    assert (prepared.rows_read, prepared.rows_dropped, prepared.frame.index[0]) == (60, 3, 5)
    assert [caution.code for caution in prepared.cautions] == ["rows_dropped"]
    assert build_cohort(prepared.frame, "y", "a", ["age", "site"]).covariates.age.isna().sum() == 1


def test_a_redcap_export_with_repeating_instruments_is_named(clean, run):
    records = clean.rename(columns={"id": "record_id"})
    extra = records[["record_id", "y"]].assign(redcap_repeat_instrument="visit")
    export = pd.concat([records.drop(columns="y"), extra])
    with pytest.raises(InputError, match=r"Every row.*REDCap export with repeating instruments"):
        run(export)
    with pytest.raises(InputError, match="By 'record_id', patients have several rows"):
        run(export.drop(columns="redcap_repeat_instrument"))
    kept = run(pd.concat([records, extra.drop(columns="y")]), drop_incomplete=True)
    assert [caution.code for caution in kept.cautions] == ["rows_dropped", "many_dropped"]
    assert "REDCap" in kept.cautions[0].message and len(kept.frame) == 60


def test_percent_is_refused_for_a_binary_outcome_only(clean, run):
    with pytest.raises(InputError, match="divide it by 100"):
        run(clean.assign(h=clean.h * 100))
    assert not run(clean.assign(h=clean.h * 100, y=np.sqrt(clean.index))).binary


def test_a_prediction_may_be_constant_or_a_covariate(clean, run):
    assert set(run(clean.assign(h=0.1)).frame.h) == {0.1}
    assert run(clean, covariates=["h"]).frame.h.tolist() == clean.h.tolist()


def test_numbers_declared_as_categories(clean, run):
    frame = run(clean.assign(site=[10, 2, 1] * 20), categorical=["SITE"]).frame
    assert list(frame.site.cat.categories) == ["1", "2", "10"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"treated": "drug"}, "no value 'drug'.*'0' and '1'"),
        ({"outcome": "h", "numeric": [], "event": "1"}, "--event is for"),
        ({"numeric": ["Y"]}, "one role"),
        ({"treatment": "Y"}, "one role"),
        ({"numeric": ["id"]}, "must hold numbers"),
        ({"categorical": ["sight"]}, "not among the covariates"),
    ],
)
def test_options_that_do_not_fit(changes, message, clean, run):
    with pytest.raises(InputError, match=message):
        run(clean, **changes)


@pytest.mark.parametrize("outcome", ["died", "death"])
def test_rows_are_dropped_only_for_a_column_that_held_a_code(outcome, clean, run):
    """The outcome's name may be the very word that is another column's code."""
    frame = clean.rename(columns={"y": outcome}).assign(smoker=["yes", "no", "died"] * 20)
    frame.loc[0, outcome] = np.nan
    roles = {"outcome": outcome, "covariates": ["age", "smoker"]}
    with pytest.raises(InputError, match=f"missing in 1 row of 60 \\('{outcome}' in 1\\)"):
        run(frame, **roles, missing_codes={"smoker": ["died"]})
    assert run(frame.fillna({outcome: 9}), **roles, missing_codes={outcome: [9]}).rows_dropped == 1
