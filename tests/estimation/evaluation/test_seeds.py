"""The seed hardly moves an estimate, and a result says how far it does. All data are synthetic."""

import numpy as np
import pytest
from scipy import stats

import tbpreport
from tbpreport import populations
from tbpreport.bart.repeating import Patience, repeated
from tbpreport.validation import narrative

WEAK, GAPS = populations.WeakOverlapPopulation(binary=True), populations.MissingPopulation()
SEEDS = 12


def analysed(population, seed, checks=(), **options):
    roles = {"outcome": "y", "treatment": "a", "higher_is": "better", "covariates": ["x1", "x2"]}
    options = {"trees": 10, "burn": 50, "draws": 1000, "chains": 2} | options
    fitted = tbpreport.fit(population.sample(300, seed=1), **roles, seed=seed, **options)
    predictor = {"h": lambda table: population.predictions(table)["h"]}
    return fitted, tbpreport.evaluate(fitted, predictor, checks=checks)


@pytest.mark.parametrize(
    ("population", "options"), [(WEAK, {}), (WEAK, {"draws": 100}), (GAPS, {"draws": 250})]
)
def test_the_monte_carlo_error_is_the_spread_over_seeds(population, options):
    results = [analysed(population, seed, **options)[1] for seed in range(SEEDS)]
    estimates = [
        [r.mean_benefit.median, r.predictors["h"].calibration_slope.median] for r in results
    ]
    reported = np.mean([[error.total**2 for error in r.monte_carlo[:2]] for r in results], axis=0)
    low, high = stats.chi2.ppf([0.0005, 0.9995], SEEDS - 1) / (SEEDS - 1)
    ratio = np.var(estimates, axis=0, ddof=1) / reported
    assert ((low < ratio) & (ratio < high)).all()
    first = results[0].monte_carlo[0]
    assert first.total == pytest.approx(
        np.linalg.norm([first.chains, first.propensity, first.folds, first.imputations])
    )
    assert min(first.chains, first.propensity, first.folds) > 0
    if not options:
        assert first.total < 0.1 * first.standard_error and first.imputations == 0


def test_imputations_are_added_unless_their_number_is_given():
    fitted, result = analysed(GAPS, 1)
    _, fixed = analysed(GAPS, 1, imputations=5)
    assert result.settings["further_imputations"] > 10 > fixed.settings["further_imputations"] == 0
    assert result.mean_benefit.draws.shape == fixed.mean_benefit.draws.shape
    assert len(fitted.completed) == len(fitted.propensities()) == 5
    assert all(error.imputations < 0.1 * error.standard_error for error in result.monte_carlo)
    assert "averaged over those and" in narrative.sentences(result)["methods"][0]
    again = tbpreport.evaluate(fitted, {"h": lambda t: GAPS.predictions(t)["h"]}, checks=())
    assert again.to_dict() == result.to_dict()


def test_a_seed_that_matters_is_a_note_with_its_source():
    _, result = analysed(GAPS, 1, imputations=2, draws=4, chains=1)
    [note] = [caution for caution in result.warnings if caution.code == "seed_matters"]
    assert note not in result.verdict["h"].qualifications and "another seed" in note.message


@pytest.mark.parametrize(("sd", "most", "expected"), [(0.01, 99, 2), (0.3, 999, 36), (9, 7, 7)])
def test_repeats_go_on_until_the_target_or_the_budget_whatever_the_threads(sd, most, expected):
    def averaged(threads):
        done = set()

        def run(number, _):
            done.add(number)
            yield [np.random.default_rng(number).normal(0, sd, 20_000)]

        def error(found):
            return np.sqrt(found[0].variance.mean())

        return repeated(run, error, most, Patience(threads=threads))[0], len(done)

    (one, count), (two, _) = averaged(1), averaged(2)
    assert expected <= count <= expected + 2 and np.array_equal(one.mean, two.mean)
    assert one.variance.mean() == pytest.approx(one.mean.var(), rel=4 * np.sqrt(4 / 20_000))


def test_one_imputation_leaves_its_error_unknown():
    _, result = analysed(GAPS, 1, imputations=1, draws=100)
    assert np.isnan(result.monte_carlo[0].total) and not narrative.sentences(result)["seed"]
    assert any("One imputation cannot" in caution.message for caution in result.warnings)
