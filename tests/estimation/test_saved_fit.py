"""A saved fit. All cohorts are synthetic.

samples/fit-1 has every class of format 1, with the result that it gave. It must always open.
"""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import tbpreport
from tbpreport.errors import InputError
from tbpreport.estimation.fitting import archive, nuisance, pool_chains

SAMPLE = Path(__file__).with_name("samples") / "fit-1"
ROLES = {"outcome": "y", "treatment": "a", "covariates": ["x", "site"], "higher_is": "better"}
SAMPLER = {"trees": 3, "burn": 5, "draws": 20, "chains": 2}


def cohort(n=80):
    rng = np.random.default_rng(1)
    x, a = rng.normal(size=n), rng.random(n) < 0.5
    table = pd.DataFrame(
        {"x": x, "a": a, "y": x * a + rng.normal(size=n), "site": rng.choice([*"abcd"], n)}
    )
    table = table.assign(
        t=rng.exponential(size=n), status=rng.integers(3, size=n), flag=table.y > 0
    )
    gaps = {
        f"{name}_gaps": (1.0 * table[name]).mask(np.arange(n) % 6 == at)
        for at, name in enumerate(["y", "flag", "x"])
    }
    return table.assign(**gaps, notes=[1, "two"] * (n // 2), w=1 + (x > 0)).set_axis(
        np.arange(n)[::-1] * 3
    )


TABLE = cohort()
STACK = pd.concat([TABLE.assign(m=k, x=TABLE.x_gaps.fillna(k / 3)) for k in (1, 2)])
TIMED = {"outcome": "status", "time": "t", "horizon": 1, "competing": 2, "intervals": 2}
FURTHER = {
    "timed": TIMED | {"role": "harm"},
    "flag": {"outcome": "flag", "role": "negative_control"},
    **{
        name: {"outcome": name, "role": "harm", "missing_outcome": "weight"}
        for name in ("y_gaps", "flag_gaps")
    },
}
CASES = {
    "everything": (STACK, {"imputed": "m", "further": FURTHER, "propensity": 0.5}),
    "design": (TABLE, {"cluster": "site", "weights": "w"}),
    "imputed": (TABLE.assign(x=TABLE.x_gaps), {}),
    "censored": (TABLE, TIMED),
    "automatic": (TABLE, {"burn": None, "draws": None}),
}


def fitted(case):
    table, changes = CASES[case]
    return tbpreport.fit(table, **ROLES | SAMPLER | changes)


def evaluated(fit):
    return tbpreport.evaluate(fit, {"h": lambda table: np.tanh(table.x) / 4}, subgroups=["site"])


@pytest.mark.parametrize("case", CASES)
def test_it_gives_the_same_numbers_and_fits_nothing(case, tmp_path, monkeypatch):
    fit = fitted(case)
    fit.save(tmp_path)
    expected = evaluated(fit).to_dict()
    monkeypatch.setattr(nuisance, "fit_propensities", None)
    assert evaluated(tbpreport.load_fit(tmp_path)).to_dict() == expected


def test_automatic_and_pooled_chains_go_on_as_they_would_have(tmp_path):
    automatic, pooled = fitted("automatic"), pool_chains([fitted("design")] * 2)
    automatic.save(tmp_path / "a")
    pooled.save(tmp_path / "p")
    longer = tbpreport.load_fit(tmp_path / "a").lengthened()
    assert np.array_equal(longer.benefit_draws(), automatic.lengthened().benefit_draws())
    assert np.array_equal(
        tbpreport.load_fit(tmp_path / "p").benefit_draws(), pooled.benefit_draws()
    )


def test_the_sample_of_format_1_still_gives_its_numbers():
    result = evaluated(tbpreport.load_fit(SAMPLE, STACK.assign(new=1)))
    found = {name: own.change.mean for name, own in result.further.items()} | {
        "": result.mean_benefit.mean
    }
    assert found == pytest.approx(json.loads((SAMPLE / "means.json").read_text()), abs=1e-4)
    with zipfile.ZipFile(SAMPLE / archive.FILE) as file:
        kinds = {kind for kind, _ in json.loads(file.read("fit.json"))["objects"]}
    assert archive.CLASSES.keys() - kinds == {"_OneChain"}
    automatic = tbpreport.load_fit(SAMPLE / "automatic")
    assert automatic.lengthened().settings.thin == 2 * automatic.settings.thin


def test_bands_and_other_awkward_columns_come_back(tmp_path):
    table = TABLE.assign(
        site=pd.cut(TABLE.t, 3), day=pd.Timestamp("2020"), month=pd.Period("2020-01"), big=10**30
    )
    fit = tbpreport.fit(table, **ROLES | SAMPLER)
    fit.save(tmp_path)
    for loaded in (tbpreport.load_fit(tmp_path), tbpreport.load_fit(tmp_path, table)):
        assert evaluated(loaded).to_dict() == evaluated(fit).to_dict()


def test_it_holds_no_pickle_and_says_what_it_holds(tmp_path):
    fitted("design").save(tmp_path)
    [path] = tmp_path.iterdir()
    with zipfile.ZipFile(path) as file:
        assert {Path(name).suffix for name in file.namelist()} == {".json", ".npy", ".arrow"}
        assert "patient-level" in json.loads(file.read("fit.json"))["notice"]
    assert "patient-level" in path.name


@pytest.mark.parametrize(
    ("table", "said"),
    [
        (TABLE[1:], "another number of rows"),
        (TABLE[::-1], "'y' differs"),
        (TABLE.drop(columns="w"), "no single column 'w'"),
        (TABLE.assign(x=TABLE.x.mask(TABLE.index == 30, 0)), "'x' differs, first in row 30"),
    ],
)
def test_a_changed_cohort_is_refused(table, said, tmp_path):
    fitted("design").save(tmp_path)
    assert "new" in tbpreport.load_fit(tmp_path, TABLE.assign(new=1, flag=0)).frame
    with pytest.raises(InputError, match=said):
        tbpreport.load_fit(tmp_path, table)


def test_damage_is_refused_or_does_no_harm(tmp_path):
    fit = fitted("design")
    fit.save(tmp_path)
    whole, refused = (path := tmp_path / archive.FILE).read_bytes(), 0
    for at in np.random.default_rng(1).integers(len(whole), size=60):
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 255]) + whole[at + 1 :])
        try:  # some bytes of a zip file, such as its dates, are never read
            assert np.array_equal(tbpreport.load_fit(tmp_path).benefit_draws(), fit.benefit_draws())
        except InputError:
            refused += 1
    assert refused > 30
    path.write_bytes(whole[:-100])
    with pytest.raises(InputError, match="damaged"):
        tbpreport.load_fit(tmp_path)


def test_a_later_format_another_fit_and_a_result_are_left_alone(tmp_path, monkeypatch):
    fit = fitted("design")
    evaluated(fit).save(tmp_path / "result")
    with pytest.raises(InputError, match="folder of its own"):
        fit.save(tmp_path / "result")
    with monkeypatch.context() as later:
        later.setattr(archive, "FORMAT", 2)
        fit.save(tmp_path)
    with pytest.raises(InputError, match="Upgrade"):
        tbpreport.load_fit(tmp_path)
    with pytest.raises(InputError, match="already holds a fit"):
        fit.save(tmp_path)
    fit.save(tmp_path, overwrite=True)
    assert tbpreport.load_fit(tmp_path).shape == fit.shape
