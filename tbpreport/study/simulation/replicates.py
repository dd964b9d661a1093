"""One sample from a synthetic population: fitted, evaluated, and set beside the truth."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from tbpreport.errors import InputError, require_choice
from tbpreport.estimation.fitting import Fit, fit
from tbpreport.estimation.measures.calibration import KSMOOTH
from tbpreport.estimation.measures.estimates import PredictorResult
from tbpreport.estimation.verdict import Verdict
from tbpreport.evaluation import evaluate
from tbpreport.resampling import Floats
from tbpreport.study.populations import (
    BinaryPopulation,
    ComplexPopulation,
    ContinuousPopulation,
    awkward,
    censored,
)
from tbpreport.study.populations.single_index import SingleIndex
from tbpreport.study.simulation.subgroups import Row, beside_truth, subgroup_rows

Population = BinaryPopulation | ContinuousPopulation | SingleIndex | censored.CensoredPopulation
SCENARIOS: dict[str, Population] = {
    "balanced": BinaryPopulation.balanced(),
    "unbalanced": BinaryPopulation.unbalanced(),
    "continuous": ContinuousPopulation(),
    "complex": ComplexPopulation(),
    "plain_binary": awkward.PlainPopulation(binary=True),
    "missing": awkward.MissingPopulation(),
    "missing_binary": awkward.MissingPopulation(binary=True),
    "missing_rare": awkward.MissingPopulation(share_treated=0.05),
    **{f"clusters_{count}": awkward.ClusteredPopulation(clusters=count) for count in (10, 50, 500)},
    "clusters_confounding": awkward.ClusteredPopulation(confounded=True),
    "weighted": awkward.SampledPopulation(),
    "transformed": awkward.TransformedPopulation(),
    "kang_schafer": awkward.KangSchaferPopulation(),
    "costs": awkward.SkewedPopulation(),
    "counts": awkward.SkewedPopulation(counts=True),
    "weak_overlap": awkward.WeakOverlapPopulation(),
    "wide": awkward.WidePopulation(),
    "wide_tails": awkward.WidePopulation(bounded=False),
    "log_normal_times": censored.LogNormalTimes(),
    "weibull_times": censored.WeibullTimes(),
    "tied_times": censored.TiedTimes(),
    "competing": censored.CompetingTimes(),
    "competing_rmst": censored.CompetingTimes("rmst"),
}
CURVE_POINTS = 21  # evenly spaced over the central 95% of a continuous prediction


def population_for(scenario: str, share_treated: float | None = None) -> Population:
    """`share_treated` scales every propensity of a binary population by the same factor."""
    require_choice("scenario", scenario, SCENARIOS)
    population = SCENARIOS[scenario]
    if share_treated is None:
        return population
    if not isinstance(population, BinaryPopulation):
        raise InputError("share_treated applies to the binary scenarios only. Leave it unset.")
    cells = population.cells()
    factor = share_treated / (cells.p @ cells.e)
    return replace(population, treatment=tuple(factor * each for each in population.treatment))


def replicate(
    population: Population,
    n: int,
    seed: int,
    *,
    estimators: Sequence[str] = ("paper", "robust"),
    bandwidths: Sequence[float] = (),
    verdicts: bool = True,
    subgroups: bool = False,
    **sampler: Any,
) -> Iterator[Row]:
    """Yield a row for each estimate, beside its truth, and for each verdict.

    The binary population's predictor is h2. `bandwidths` adds curves to those with each
    estimator's default. The slope is that of the predictor's calibrated form. Verdicts are on that
    form, on twice it, and on it stretched to twice its spread. Without a chain length, two more
    rows say whether the chains converged, and at what thinning. A binary population also gives
    the mean benefit at each level of z. `subgroups` adds the rows of `simulation.subgroups`.
    """
    frame = population.sample(n, seed)
    name = "h2" if isinstance(population, BinaryPopulation) else "h"
    fitted = fit(frame, **_roles(population, frame), seed=seed, progress=False, **sampler)

    def h(table: pd.DataFrame) -> Floats:
        unseen = "x1_true" in table and table.x1.isna().any()  # nothing was imputed
        return population.predictions(table.assign(x1=table.x1_true) if unseen else table)[name]

    def calibrated(table: pd.DataFrame) -> Floats:
        return population.calibration(name, h(table))

    judged = {
        "calibrated": calibrated,
        "doubled": lambda table: 2 * calibrated(table),
        "stretched": lambda table: 2 * calibrated(table) - population.mean_benefit,
    }
    own = "calibrated" if np.array_equal(h(frame), calibrated(frame)) else "h"
    central = np.quantile(
        h(frame), [0.025, 0.975], method="inverted_cdf", weights=frame.get("weight")
    )
    for estimator in estimators:
        checks = ("convergence",) if fitted.settings.automatic else ()
        options: Row = {"estimator": estimator, "checks": checks, "progress": False}
        options["min_per_arm"] = 0  # the patients are synthetic
        others = judged if verdicts and estimator == "robust" else {}
        as_paper = estimator == "paper" and isinstance(population, ContinuousPopulation)
        predictors = {own: h, "calibrated": calibrated, **others}
        result = evaluate(
            fitted, predictors, bandwidth=0.2 * KSMOOTH if as_paper else None, **options
        )
        cb, right = result.predictors[own].cb, result.predictors["calibrated"]
        doubt = {"share_negative": float(np.mean(result.mean_benefit.draws < 0))}
        tails = {"share_outside": cb.share_outside, "posterior_mean": cb.mean}
        rows = [
            beside_truth("mean_benefit", result.mean_benefit, population.mean_benefit) | doubt,
            beside_truth("cb", cb, population.cb(name)) | tails,
            beside_truth("slope", right.calibration_slope, 1),
            *_curve(result.predictors[own], population, name, central),
            *(_verdict(each, result.verdict[each]) for each in others),
        ]
        if checks:
            poor = any(each.code == "poor_convergence" for each in result.warnings)
            rows.append({"measure": "converged", "estimate": int(not poor)})
            rows.append({"measure": "thin", "estimate": result.settings["thin"]})
        if isinstance(population, BinaryPopulation):
            rows += _by_confounder(population, fitted, options | {"checks": ()})
        if subgroups:
            rows += subgroup_rows(population, fitted, calibrated, options | {"checks": ()})
        for bandwidth in bandwidths:
            smoothed = evaluate(fitted, {"h": h}, bandwidth=bandwidth, **options)
            rows += [
                row | {"bandwidth": bandwidth}
                for row in _curve(smoothed.predictors["h"], population, name, central)
            ]
        yield from ({"estimator": estimator, **row} for row in rows)


def _roles(population: Population, frame: pd.DataFrame) -> Row:
    """The columns, as an analyst who knew the design would name them."""
    confounding = ["practice"] * getattr(population, "confounded", False)
    design = {"cluster": "practice", "weights": "weight"}
    return {
        "outcome": "y",
        "treatment": "a",
        "covariates": [*population.covariates, *confounding],
        "higher_is": "better",
        **{role: name for role, name in design.items() if name in frame},
        **getattr(population, "roles", {}),
    }


def _verdict(predictor: str, verdict: Verdict) -> Row:
    return {
        "measure": f"verdict_{predictor}",
        "verdict": verdict.calibration,
        **{f"verdict_{step}": level.verdict for step, level in (verdict.levels or {}).items()},
        "qualified_by": " ".join(dict.fromkeys(each.code for each in verdict.qualifications)),
    }


def _by_confounder(population: BinaryPopulation, fitted: Fit, options: Row) -> Iterator[Row]:
    curve = evaluate(fitted, {"z": fitted.frame.z}, **options).predictors["z"].calibration
    for z, cells in population.cells().groupby("z"):
        ends = {"estimate": curve.median, "lower": curve.lower, "upper": curve.upper}
        truth = float(np.average(cells.tau, weights=cells.p))
        found = {key: float(each[curve.h == z][0]) for key, each in ends.items()}
        yield {"measure": f"benefit_z{z}", "truth": truth, **found}


def _curve(
    predictor: PredictorResult, population: Population, name: str, central: Floats
) -> Iterator[Row]:
    curve, points = predictor.calibration, np.arange(len(predictor.calibration.h))
    if not predictor.discrete:
        wanted = np.linspace(central[0], central[1], CURVE_POINTS)
        points = np.abs(curve.h - wanted[:, None]).argmin(axis=1)
    truth = population.calibration(name, curve.h)
    columns = {
        "h": curve.h,
        "truth": truth,
        "estimate": curve.median,
        "lower": curve.lower,
        "upper": curve.upper,
    }
    for number, at in enumerate(points):
        yield {"measure": "curve", "point": number, **{k: float(v[at]) for k, v in columns.items()}}
