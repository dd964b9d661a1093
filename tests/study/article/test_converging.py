import pytest

import tbpreport
from tbpreport.study.article.converging import analyse, converged, diagnosed, lengthened

POPULATION = tbpreport.populations.BinaryPopulation()
FRAME = POPULATION.sample(400, seed=1)
H = {"h": POPULATION.predictions(FRAME)["h2"]}
MODEL = {
    **{"outcome": "y", "treatment": "a", "covariates": POPULATION.covariates},
    **{"higher_is": "better", "engine": "gibbs", "trees": 10, "chains": 2, "seed": 1},
}
QUICK = {"one_step": {"checks": ["convergence"]}}


def test_chains_grow_until_they_converge_and_no_further():
    found = analyse(FRAME, H, MODEL | {"burn": 2, "draws": 200}, [1, 200, 10_000], **QUICK)
    assert not converged([found.short]) and converged(found.results)
    assert (found.fit.settings.burn, found.fit.settings.thin) == (400, 200)
    assert found.dispersed.settings["dispersed"] and not found.plug_in.settings["dispersed"]
    row = diagnosed("", found.results)
    assert (row["iterations"], row["met"]) == ("40,400", "met")


def test_a_length_that_is_left_to_the_fit_stays_so():
    assert lengthened({"burn": None, "draws": None}, 4) == {"burn": None, "draws": None}


@pytest.mark.parametrize("draws", [4, 20])  # too few to diagnose, and too few to suffice
def test_chains_that_never_converge_are_not_said_to(draws):
    found = analyse(FRAME, H, MODEL | {"burn": 5, "draws": draws}, [1, 2], **QUICK)
    assert found.fit.settings.thin == 2
    assert diagnosed("a_", found.results)["a_met"] == "missed"


@pytest.mark.parametrize("lengths", [[], 4, [0], [1.5]])
def test_bad_lengths_are_refused(lengths):
    with pytest.raises(tbpreport.InputError, match="lengths"):
        analyse(FRAME, H, MODEL | {"burn": 1, "draws": 1}, lengths)


def test_the_notebook_of_engines_still_runs(execute):
    tables, _ = execute("engines", n=200, trees=5, burn=10, draws=10, other_engine=None)
    assert list(tables["tbl-engines"].Engine) == ["Truth", "gibbs"] * 2


def test_the_binary_notebook_still_draws_further_samples(execute):
    small = {"n": 400, "trees": 5, "burn": 10, "draws": 10, "chains": 1, "lengths": [1]}
    _, values = execute("binary", samples=2, balanced_samples=1, **small)
    assert (values["true_mean"], values["met"]) == ("0.049", "missed")
