"""From draws of the benefit and some predictions to a result."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from tbpreport.bart.protocol import Settings
from tbpreport.cohort.coding import stored_labels
from tbpreport.cohort.limits import require_room_for_draws
from tbpreport.errors import require_choice
from tbpreport.estimation.evaluation import (
    checking,
    comparing,
    concluding,
    describing,
    measuring,
    sources,
)
from tbpreport.estimation.evaluation.estimators import ESTIMATORS
from tbpreport.estimation.evaluation.inputs import check_points
from tbpreport.estimation.evaluation.request import CHECKS, Request
from tbpreport.estimation.evaluation.subgrouping import Subgroups
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.results.labelling import check_texts, labelled
from tbpreport.results.result import Result


def evaluate(
    fit: Fit | ArrayLike,
    predictions: Mapping[str, sources.Prediction],
    *,
    estimator: str = "robust",
    population: str = "all",
    tolerance: float | None = None,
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
    estimator
        "robust" adds a cross-fitted one-step correction, and takes a local line with bootstrap
        weights for the curve. "paper" is the plug-in estimator of Xia et al., whose intervals are
        often too narrow.
    population
        "overlap" leaves out the kinds of patient who are (almost) never found in one arm.
    tolerance
        The calibration error that matters, in the outcome's units. By default a quarter of the
        mean absolute prediction.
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
    asked = Request(
        estimator=ESTIMATORS[estimator],
        population=population,
        tolerance=tolerance,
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
    fitted = fit if isinstance(fit, Fit) else None
    h = sources.predict(fitted, predictions) if fitted else {}
    provenance = describing.describe(fitted, h) | {"synthetic": bool(synthetic)}
    stored = stored_labels(fitted.frame) if fitted else {}
    texts = check_texts(unit, labels, value_labels, study)
    with threadpool_limits(1):  # the chains have the cores, and sums must not depend on them
        while True:
            if isinstance(fit, Fit):
                source = sources.from_fit(fit, h, asked)
            else:
                source = sources.from_array(fit, predictions, asked)
            require_room_for_draws(
                source.scores.chains * source.scores.draws, predictors=len(source.predictions)
            )
            plans, coarse = measuring.plan(source, asked)
            measured = measuring.measure(source, plans, asked)
            summaries = concluding.summarize(source, plans, measured.predictors, asked)
            if not (isinstance(fit, Fit) and fit.should_lengthen(summaries.convergence)):
                break
            fit = fit.lengthened(progress)
        found = checking.check(source, plans, measured.predictors, asked)
    found.cautions += coarse
    result = concluding.conclude(source, plans, summaries, found, asked)
    compared = comparing.compare(source, measured, result.verdict, asked)
    result = replace(result, subgroups=compared or None, provenance=provenance)
    return labelled(result, texts, stored, partial(warnings.warn, stacklevel=3))
