"""From draws of the benefit and some predictions to a result."""

import warnings
from collections.abc import Collection, Mapping
from functools import partial
from typing import Any, cast

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from tbpreport.bart.protocol import Settings
from tbpreport.cohort.coding import stored_labels
from tbpreport.cohort.limits import require_room_for_draws
from tbpreport.errors import require_choice
from tbpreport.estimation.checks.running import check
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.inputs import CHECKS, Asked, Predicted, Prediction, check_points, predict
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.estimation.measuring import measure
from tbpreport.estimation.monte_carlo import imputations_needed
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.estimation.scores import ESTIMATORS
from tbpreport.estimation.subgroup_results import compare
from tbpreport.estimation.subgroups import Subgroups
from tbpreport.estimation.subject import BENEFIT, Subject, from_array, from_fit
from tbpreport.estimation.summaries import summarize
from tbpreport.estimation.verdict import judge
from tbpreport.results import provenance
from tbpreport.results.labelling import check_texts, labelled
from tbpreport.results.result import Result
from tbpreport.results.sentences import with_words


def evaluate(
    fit: Fit | ArrayLike,
    predictions: Mapping[str, Prediction],
    *,
    estimator: str = "robust",
    population: str = "all",
    tolerance: float | None = None,
    arm_tolerance: float | None = None,
    bandwidth: float | None = None,
    discrete: bool | None = None,
    grid: ArrayLike | None = None,
    thresholds: ArrayLike | None = None,
    threshold: float | None = None,
    subgroups: Subgroups = (),
    unit: str | None = None,
    labels: Mapping[str, str] | None = None,
    value_labels: Mapping[str, Mapping[Any, str]] | None = None,
    study: Mapping[str, str] | None = None,
    synthetic: bool = False,
    checks: Collection[str] = CHECKS,
    min_per_arm: int = MIN_PER_ARM,
    seed: int | None = None,
    progress: bool | None = None,
) -> Result:
    """Measure how well each predictor is calibrated and discriminates, and give a verdict.

    Parameters
    ----------
    fit
        From `tbpreport.fit`; or another model's draws of τ as (chain, draw, patient) or
        (draw, patient), which can be neither corrected nor checked. If a fit was given no chain
        length and a measure has not converged, a copy of it samples on.
    predictions
        By name, each patient's predicted benefit in the outcome's units, positive when treatment
        helps. A function of the table may stand in: it is applied to each imputed table.
        Or ``{"untreated": r0, "treated": r1}``: the predicted risk or mean outcome in each arm (for
        the target "rmst", the time lost). Their difference is then validated, and so is each.
    estimator
        "robust" adds a cross-fitted one-step correction, and takes a local line with bootstrap
        weights for the curve. "paper" is the plug-in estimator of Xia et al., whose intervals are
        often too narrow.
    population
        "overlap" leaves out the kinds of patient who are (almost) never found in one arm.
    tolerance
        The calibration error that matters, in the outcome's units. By default a quarter of the
        mean absolute prediction.
    arm_tolerance
        The same for each arm's predictions. By default a tenth of the outcome's standard
        deviation, and for a risk at most a quarter of it.
    bandwidth, discrete, grid
        The standard deviation of the curve's Gaussian kernel; whether to take a mean at each
        distinct prediction instead (by default, if there are at most 20); the curve's points.
    thresholds
        The benefits worth treating for, at which to compute net benefit.
    threshold
        The least benefit worth treating for, at which treating by prediction is judged. By
        default each predictor's mean, or 0 if that is negative.
    subgroups
        Columns of the fitted table, or each patient's values by name. The main measures are also
        taken in each of their levels.
    unit, labels, value_labels
        For the report and the plots: the outcome's unit, a text for each column or predictor, and
        texts for a column's values, as in ``{"sex": {0: "Male", 1: "Female"}}``. By default those
        of the file that `read_table` read.
    study
        For the report, texts on the "setting", "eligibility", "time_zero", "horizon" and
        "predictor", and under any other heading.
    synthetic
        Say in every output that the data are synthetic.
    checks
        Leave some out to save time: "convergence" (R-hat and effective sample size), "overlap"
        (which the robust estimator reports in any case) and "cross_check" (AIPW). One that fails
        becomes a warning, and qualifies the verdict.
    min_per_arm
        No estimate from a fit rests on fewer patients of either arm, since it would show their
        outcomes. Such points of a curve are NaN. 0 suits synthetic data.
    seed
        Of the bootstrap and the cross-check. By default the fit's.
    progress
        By default a bar appears on a terminal. True also writes lines to a log; False is silent.

    Returns
    -------
    Result
        Estimates with their draws, verdicts and warnings. docs/method.md has the formulas.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h = np.linspace(0, 1, 2000)
    >>> tau = h + np.random.default_rng(1).normal(0, 0.1, (200, 2000))  # synthetic draws
    >>> tbpreport.evaluate(tau, {"doubled": 2 * h}).verdict["doubled"].calibration
    'overstates'
    """
    require_choice("estimator", estimator, ESTIMATORS)
    sampler = fit.settings if isinstance(fit, Fit) else Settings()
    asked = Asked(
        estimator=ESTIMATORS[estimator],
        population=population,
        tolerance=tolerance,
        arm_tolerance=arm_tolerance,
        bandwidth=bandwidth,
        discrete=discrete,
        grid=check_points("grid", grid),
        thresholds=check_points("thresholds", thresholds),
        threshold=threshold,
        subgroups=() if subgroups is None else subgroups,
        checks=(checks,) if isinstance(checks, str) else tuple(checks),
        min_per_arm=min_per_arm,
        seed=sampler.seed if seed is None else seed,
        threads=sampler.threads,
        progress=progress,
    )
    texts = check_texts(unit, labels, value_labels, study)
    fitted, predicted = fit if isinstance(fit, Fit) else None, None
    with threadpool_limits(1):  # the chains have the cores, and sums must not depend on them
        if fitted:
            fitted, predicted, subject = _imputed_enough(fitted, predictions, asked)
        else:
            subject = from_array(cast(ArrayLike, fit), predictions, asked)
        curves = sum(len(target.predictions) for target in subject.targets.values())
        require_room_for_draws(subject.chains * subject.draws, predictors=curves)
        while True:
            measured = measure(subject, asked)
            summaries = summarize(subject, measured, asked)
            if not (fitted and predicted and fitted.should_lengthen(summaries.convergence)):
                break
            fitted = fitted.lengthened(progress)
            subject = from_fit(fitted, predicted, asked)
        checks_made = check(subject, measured.of(BENEFIT), summaries, asked)
    verdicts = {
        name: judge(name, subject, summaries, checks_made, asked) for name in summaries.predictors
    }
    qualifications = [caution for own in verdicts.values() for caution in own.qualifications]
    result = Result(
        verdict=verdicts,
        n=subject.resampling.patients,
        n_treated=None if subject.treated is None else int(subject.treated.sum()),
        population="",
        exclusions=subject.population.exclusions,
        warnings=tuple(dict.fromkeys([*checks_made.cautions, *qualifications])),
        mean_benefit=summaries.mean_benefit,
        predictors=summaries.predictors,
        differences=summaries.differences,
        arms=summaries.arms or None,
        subgroups=compare(subject, measured, verdicts, asked) or None,
        convergence=summaries.convergence,
        monte_carlo=summaries.monte_carlo,
        overlap=checks_made.overlap,
        cross_check=checks_made.cross_check,
        follow_up=checks_made.follow_up,
        settings=provenance.settings(fitted)
        | {"estimator": estimator, "bootstrap_seed": int(asked.seed)},
        provenance=provenance.describe(fitted, predicted) | {"synthetic": bool(synthetic)},
    )
    stored = stored_labels(fitted.frame) if fitted else {}
    return labelled(with_words(result), texts, stored, partial(warnings.warn, stacklevel=3))


def _imputed_enough(
    fit: Fit, predictions: Mapping[str, Prediction], asked: Asked
) -> tuple[Fit, Predicted, Subject]:
    """Add imputations until the seed's choice of them is negligible, or the budget is spent."""
    while True:
        predicted = predict(predictions, fit.completed_frames(), outcome_of(fit.cohort), fit.sign)
        subject, most = from_fit(fit, predicted, asked), fit.most_imputations
        needed = min(imputations_needed(subject), most) if subject.imputations < most else 0
        if needed <= subject.imputations:
            return fit, predicted, subject
        fit = fit.imputed(needed, asked.progress)
