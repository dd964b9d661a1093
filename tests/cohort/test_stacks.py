"""The user's own imputations, stacked. All cohorts are synthetic."""

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport.cohort.preparing import prepare
from tbpreport.cohort.stacks import Stack
from tbpreport.errors import InputError

ROLES = {"outcome": "y", "treatment": "a", "covariates": ["x", "grade"]}
MODEL = ROLES | {"higher_is": "better", "trees": 10, "burn": 20, "draws": 40, "chains": 1}


def stacked(times=3, n=120):
    """As mice writes them, with the original first. A third of x and of grade are imputed."""
    rng = np.random.default_rng(1)
    whole = pd.DataFrame({".id": range(n), "x": rng.normal(size=n), "a": rng.random(n) < 0.5})
    whole = whole.assign(y=whole.x * whole.a + rng.normal(size=n), grade=rng.choice([*"ab"], n))
    gaps = whole.index % 3 == 0
    original = whole.assign(x=whole.x.mask(gaps), grade=whole.grade.mask(gaps))
    filled = [
        original.fillna({"x": pd.Series(rng.normal(size=n)), "grade": "ab"[k % 2]})
        for k in range(times)
    ]
    table = pd.concat([own.assign(**{".imp": k}) for k, own in enumerate([original, *filled])])
    return table.assign(h=table.x / 2).reset_index(drop=True)


TABLE = stacked()
STATA = TABLE.rename(columns={".imp": "_mi_m", ".id": "_mi_id"})
FORMS = {
    "mice": (TABLE, ".imp"),
    "without the original": (TABLE[TABLE[".imp"] > 0], ".imp"),
    "by order": (TABLE.drop(columns=".id"), ".imp"),
    "by patient": (TABLE.sort_values([".id", ".imp"]), ".imp"),
    "by a usual name": (
        TABLE.rename(columns={".id": "patient_id"})
        .sort_values([".imp", "x"])
        .iloc[120:]
        .pipe(lambda rest: pd.concat([TABLE[:120].rename(columns={".id": "patient_id"}), rest])),
        ".imp",
    ),
    "flong": (STATA, "_mi_m"),
    "mlong": (STATA[(STATA._mi_m == 0) | (STATA._mi_id % 3 == 0)], "_mi_m"),
}


def draws(table, column, prediction=None):
    fit = tbpreport.fit(table, **MODEL, imputed=column)
    result = tbpreport.evaluate(
        fit, {"h": table.h if prediction is None else prediction}, checks=()
    )
    return result.predictors["h"].calibration_slope.draws


@pytest.mark.parametrize("form", list(FORMS)[1:])
def test_every_form_gives_the_same_draws(form):
    assert np.array_equal(draws(*FORMS[form]), draws(*FORMS["mice"]))


def test_each_imputation_has_its_own_covariates_and_predictions():
    fit = tbpreport.fit(TABLE, **MODEL, imputed=".imp")
    assert fit.shape == (3, 40, 120) and fit.cohort.covariates.x.isna().sum() == 40
    for k, own in enumerate(fit.completed, 1):
        assert own.covariates.x.tolist() == TABLE.x[TABLE[".imp"] == k].tolist()
        assert own.covariates.grade.tolist() == TABLE.grade[TABLE[".imp"] == k].tolist()
    assert np.array_equal(draws(TABLE, ".imp"), draws(TABLE, ".imp", lambda table: table.x / 2))


def test_one_imputation_s_predictions_in_another_order_are_refused():
    with pytest.raises(InputError, match="another order"):
        draws(TABLE, ".imp", TABLE.h[TABLE[".imp"] == 1].sort_values())


def test_those_beyond_five_count_without_chains():
    table = stacked(7)
    result = tbpreport.evaluate(
        tbpreport.fit(table, **MODEL, imputed=".imp"), {"h": table.h}, subgroups={"g": table.grade}
    )
    assert (result.settings["imputations"], result.settings["further_imputations"]) == (5, 2)
    assert result.subgroups["g"]["a"].n == round((table.grade[120:] == "a").sum() / 7)


@pytest.mark.parametrize("form", ["mice", "flong"])
def test_a_stack_without_the_option_is_recognized(form, tmp_path):
    table, column = FORMS[form]
    table.to_csv(tmp_path / "c.csv", index=False)
    with pytest.raises(InputError, match=f"imputed='{column}'"):
        tbpreport.fit(table, **MODEL)
    with pytest.raises(InputError, match=f"--imputed {column}"):
        prepare(tmp_path / "c.csv", **ROLES, numeric=["h"])
    assert tbpreport.fit(table[table[column] == 1], **MODEL).shape[2] == 120


def test_a_file_counts_patients_and_not_rows(tmp_path):
    table = FORMS["mlong"][0]
    table.assign(a=(1.0 * table.a).mask(table._mi_id < 4)).to_stata(
        tmp_path / "c.dta", write_index=False
    )
    read = prepare(
        tmp_path / "c.dta", **ROLES, numeric=["h"], imputed="_mi_m", drop_incomplete=True
    )
    assert (read.rows_read, read.rows_dropped, read.rows_in_other_arms) == (120, 4, 0)
    assert [own.h.tolist() for own in read.stack.tables()] == [
        TABLE.h[(TABLE[".imp"] == k) & (TABLE[".id"] >= 4)].tolist() for k in (1, 2, 3)
    ]


def test_imputed_outcomes_are_weighted_for_if_the_original_shows_them():
    table = TABLE.assign(y=TABLE.y.mask(TABLE[".id"] < 15, TABLE[".imp"].replace(0, np.nan)))
    fit = tbpreport.fit(table, **MODEL, imputed=".imp", missing_outcome="weight")
    assert (~fit.cohort.seen).sum() == 15
    for rows, how in ((table, "refuse"), (table[120:], "weight")):
        with pytest.raises(InputError, match="as imputation 0"):
            tbpreport.fit(rows, **MODEL, imputed=".imp", missing_outcome=how)


@pytest.mark.parametrize(
    ("table", "changes", "said"),
    [
        (TABLE[120:-1], {}, "Imputation 3 does not hold the same patients"),
        (pd.concat([TABLE, TABLE[-1:]]), {}, "once each"),
        (TABLE[:240], {}, "fewer than two"),
        (TABLE.assign(a=TABLE.a ^ (TABLE.index == 300)), {}, "'a' differs"),
        (TABLE.assign(x=TABLE.x.mask(TABLE.index == 300)), {}, "'x' still has gaps"),
        (TABLE.assign(**{".imp": TABLE[".imp"] / 2}), {}, "must number the imputations"),
        (
            TABLE.assign(y=TABLE.y + (TABLE.index == 300)),
            {"missing_outcome": "weight"},
            "known in imputation 0",
        ),
        (TABLE[120:].assign(**{".imp": TABLE[".imp"] - 1}), {}, "number from 1"),
        (TABLE, {"imputations": 3}, "used as they are"),
        (TABLE, {"missing": "learn"}, "used as they are"),
        (TABLE, {"imputed": "imp"}, "Did you mean '.imp'"),
    ],
)
def test_what_is_refused(table, changes, said):
    with pytest.raises(InputError, match=said):
        tbpreport.fit(table, **MODEL | {"imputed": ".imp"} | changes)


def test_the_original_s_gaps_are_kept_where_all_imputations_agree():
    table = TABLE.assign(grade=TABLE.grade.mask((TABLE[".imp"] > 0) & (TABLE[".id"] == 0), "a"))
    assert pd.isna(Stack.of(table, ".imp").incomplete().grade[0])
