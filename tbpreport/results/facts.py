"""What the templates in wording/texts may know of a result. Nothing here is a sentence."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np

from tbpreport.cautions import Caution
from tbpreport.estimation.checks.overlap import BALANCE_LIMIT
from tbpreport.estimation.measures import convergence
from tbpreport.estimation.measures.calibration import simultaneous_band
from tbpreport.estimation.measures.estimates import Curve, Estimate, Subgroup
from tbpreport.estimation.steps import SIDES, Stretch
from tbpreport.estimation.verdict import MISCALIBRATED, Verdict, small_side
from tbpreport.estimation.verdict import qualifying as qualifications
from tbpreport.results.clinical import named_subgroups, weighs_strategies
from tbpreport.results.disclosure import UNIT
from tbpreport.results.labels import PLAIN, RATIO, Labels

if TYPE_CHECKING:
    from tbpreport.results.result import Result

Facts = dict[str, Any]
Ranges = list[list[str]]  # each has its two ends as printed, or one if they are alike
_COMPARED = ("calibration_in_the_large", "calibration_slope", "gap")


def of_result(result: "Result") -> Facts:
    """For any passage. A setting that the result lacks is None."""
    labels, kept = Labels.of(result), result.provenance
    return {
        "result": result,
        "labels": labels,
        "plain": PLAIN,
        "ratios": RATIO,
        "settings": defaultdict(lambda: None, result.settings),
        "predictors": [labels.quoted(name) for name in result.verdict],
        "warned": {caution.code: caution for caution in result.warnings},
        "codes": kept.get("labels", {}),
        "file": kept.get("input", {}),
        "options": kept.get("options", {}),
        "synthetic": bool(kept.get("synthetic")),
        "protected": result.protected,
        "least_shown": UNIT,
    }


def of_report(result: "Result") -> Facts:
    """Those, and what the report's further passages and its methods need."""
    facts, verdicts = of_result(result), list(result.verdict.values())
    labels, imputed = facts["labels"], facts["warned"].get("covariates_imputed")
    balance = result.overlap.balance if result.overlap else ()
    checks = filter(None, (own.cross_check for own in result.pairs.values()))
    return facts | {
        "only": verdicts[0] if len(verdicts) == 1 else None,
        "qualified": bool(qualifying(result)),
        "any_wrong_arm": any(_wrong_arms(verdict) for verdict in verdicts),
        "stepwise": any(verdict.levels for verdict in verdicts),  # as old as cross-fitting
        "covariates": [labels.quoted(name) for name in result.settings.get("covariates", ())],
        "subgroup_variables": [labels.quoted(name) for name in subgroups_of(result)],
        "imputed_subgroups": [
            name for name in subgroups_of(result) if imputed and name in imputed.columns
        ],
        "all_open": not result.rules and all(_is_open(result, name) for name in result.verdict),
        "topics": list(dict.fromkeys(caution.code for caution in qualifying(result))),
        "rivals": list(_rivals(result)),
        "further": [
            {"name": name, "labels": Labels.of(result, name), **vars(own)}
            | {"refuted": _refuted((result.validations or {}).get(name))}
            | {"doubted": qualifications(own.warnings)}
            for name, own in (result.further or {}).items()
        ],
        "comparisons": _subgroup_comparisons(result),
        "corrected": any(
            mixing.measure == convergence.UNCORRECTED for mixing in result.convergence or ()
        ),
        "seed_share": max(
            (error.total / error.standard_error for error in result.monte_carlo or ()), default=None
        ),
        "uneven": sum(abs(row.after) > BALANCE_LIMIT for row in balance),
        "cross_checks": [
            own for check in checks for own in chain([check.mean_benefit], *check.groups.values())
        ],
        "version": result.provenance.get("versions", {}).get("tbpreport"),
        "limits": {
            "rhat": convergence.RHAT_LIMIT,
            "ess": convergence.LEAST_ESS,
            "uncorrected_rhat": convergence.UNCORRECTED_RHAT_LIMIT,
            "balance": BALANCE_LIMIT,
        },
    }


def subgroups_of(result: "Result") -> dict[str, dict[str, Subgroup]]:
    """Those of the first pair of arms. Every pair has the same levels."""
    return next(iter(result.pairs.values())).subgroups or {}


def of_verdict(verdict: Verdict, without: Iterable[str] = ()) -> Facts:
    """`steps` lists the steps with each verdict, `without` some; `bounded` those with a bound.

    Both leave out the typical error, which has its own bound `rms`.
    """
    levels = dict(verdict.levels or {})
    rms = levels.pop("rms", None)
    steps = {
        label: [step for step in levels if levels[step].verdict == label and step not in without]
        for label in ("calibrated", "miscalibrated", "inconclusive")
    }
    return {
        "verdict": verdict,
        "rejected": verdict.calibration in MISCALIBRATED,
        "steps": steps,
        "rms": rms.largest_error if rms else np.nan,
        "bounded": {
            label: [step for step in names if levels[step].largest_error > 0]
            for label, names in steps.items()
        },
        "wrong_arms": _wrong_arms(verdict),
    }


def qualifying(result: "Result") -> list[Caution]:
    """The warnings that qualify any verdict, each once."""
    verdicts: list[Any] = [*(own.verdict for own in (result.rules or {}).values())]
    verdicts += result.verdict.values()
    return list(dict.fromkeys(caution for own in verdicts for caution in own.qualifications))


def of_predictor(result: "Result", name: str) -> Facts:
    """For a passage on one predictor."""
    facts, verdict, measures = of_result(result), result.verdict[name], result.predictors[name]
    labels, slope, error = (
        facts["labels"],
        measures.calibration_slope,
        measures.calibration_in_the_large,
    )
    facts |= of_verdict(verdict, ["slope"] if np.isnan(slope.median) else [])  # as of a constant
    confirmed, sizes, decision = (
        facts["steps"]["calibrated"],
        verdict.sizes or {},
        measures.decision,
    )
    on_extremes = any(
        caution.code == "extreme_predictions"
        and (name in caution.columns or caution in verdict.qualifications)
        for caution in result.warnings
    )
    subgroups = [(label, own.predictors[name].verdict) for label, own in named_subgroups(result)]
    arms = verdict.arms or {}
    return facts | {
        "name": name,
        "measures": measures,
        "mean": result.mean_benefit,
        "slope": slope,
        "shifted": "mean" not in confirmed and (error.lower > 0 or error.upper < 0),
        "tilted": "slope" not in confirmed
        and (slope.upper < 1 or slope.lower > 1)
        and not on_extremes,
        "on_extremes": on_extremes,
        "stretches": ranges_by_side(verdict.stretches or (), labels.number),
        "sizes": sizes,
        "to_confirm": [step for step in ("mean_and_slope", "rms", "curve") if step in sizes],
        "all_alike": measures.qini.lower == measures.qini.upper == 0,
        "gap": labels.parts(measures.gap) if measures.gap else labels.parts(measures.qini, 4),
        "decision": decision,
        "weighed": decision and weighs_strategies(result, decision),
        "small_side": decision and small_side(decision),
        "useful_thresholds": [
            _ends(labels.number, *ends)
            for ends in useful_thresholds(measures.net_benefit, result.mean_benefit)
        ],
        "subgroup_verdicts": [label for _, label in subgroups],
        "wrong_subgroups": [subgroup for subgroup, label in subgroups if label in MISCALIBRATED],
        "arms": {arm: (result.arms or {})[arm].predictors[name] for arm in arms},
        "arms_confirmed": all(own.calibration == "calibrated" for own in arms.values()),
        "arms_confirmed_typically": all(own.confirmed in ("rms", "curve") for own in arms.values()),
        "arms_confirmed_on_average": all(
            own.levels["mean"].verdict == "calibrated" for own in arms.values()
        ),
    }


def ranges_by_side(
    stretches: Iterable[Stretch], shown: Callable[[float], str]
) -> dict[str, Ranges]:
    """The predictions at which the curve overstates, and understates."""
    sides: dict[str, Ranges] = {side: [] for side in SIDES.values()}
    for stretch in stretches:
        sides[stretch.verdict].append(_ends(shown, stretch.low, stretch.high))
    return {side: ranges for side, ranges in sides.items() if ranges}


def useful_thresholds(net_benefit: Curve, mean: Estimate) -> Iterator[tuple[float, float]]:
    """Where the net benefit beats both alternatives, by a band over all thresholds."""
    over_none = net_benefit.draws.reshape(-1, len(net_benefit.h))
    gains = np.hstack([over_none, over_none - mean.draws.reshape(-1, 1) + net_benefit.h])
    rounding = 1e-6 * np.abs(mean.draws).max()
    lower, _ = simultaneous_band(np.where(np.abs(gains) > rounding, gains, 0))
    known = ~np.isnan(net_benefit.mean)
    thresholds = net_benefit.h[known]
    better = np.flatnonzero(np.minimum(*lower.reshape(2, -1))[known] > 0)
    for run in np.split(better, np.flatnonzero(np.diff(better) > 1) + 1) if len(better) else ():
        yield thresholds[run[0]], thresholds[run[-1]]


def _ends(shown: Callable[[float], str], low: float, high: float) -> list[str]:
    return list(dict.fromkeys([shown(low), shown(high)]))


def _wrong_arms(verdict: Verdict) -> dict[str, list[str]]:
    """The arms whose predictions are refuted, by their verdict."""
    wrong = defaultdict(list)
    for arm, own in (verdict.arms or {}).items():
        if own.calibration in MISCALIBRATED:
            wrong[own.calibration].append(arm)
    return dict(wrong)


def _refuted(result: "Result | None") -> list[str]:
    """The labels of its predictors whose benefit is."""
    if result is None:
        return []
    wrong = (name for name, own in result.verdict.items() if own.calibration in MISCALIBRATED)
    return list(map(Labels.of(result).name, wrong))


def _is_open(result: "Result", name: str) -> bool:
    """Whether nothing at all is shown of this predictor."""
    own = result.verdict[name]
    subgroups = (subgroup.predictors[name].verdict for _, subgroup in named_subgroups(result))
    answers = {own.calibration, own.discrimination, own.decision or "inconclusive"}
    wrong = _wrong_arms(own) or any(label in MISCALIBRATED for label in subgroups)
    return answers == {"inconclusive"} and not (own.confirmed or wrong)


def _rivals(result: "Result") -> Iterator[Facts]:
    """Each two predictors: the one that ranks better, by one band over all, and the one nearer."""
    pairs = list(result.differences.values())
    if not pairs or any(caution.code == "too_few_patients" for caution in result.warnings):
        return
    lower, upper = simultaneous_band(np.transpose([own.qini.draws.ravel() for own in pairs]))
    for own, low, high in zip(pairs, lower, upper, strict=True):
        names = own.first, own.second
        first, second = (np.abs(result.predictors[n].calibration_in_the_large.draws) for n in names)
        shares = np.mean(first < second), np.mean(second < first)
        yield {
            "names": names,
            "qini": own.qini,
            "alike": own.qini.lower == own.qini.upper == 0,
            "ranks": None if low <= 0 <= high else names[:: 1 if low > 0 else -1],
            "nearer": names[np.argmax(shares)] if max(shares) > 1 - 0.025 / len(pairs) else None,
        }


def _subgroup_comparisons(result: "Result") -> list[Facts]:
    """Each difference from a reference, and whether one band over them all shows it "firm"."""
    draws = {}
    for label, subgroup in named_subgroups(result):
        if (less := subgroup.difference) and not subgroup.sparse:
            draws["mean_benefit", "", label] = less.mean_benefit.draws.ravel()
            for name, own in less.predictors.items():
                draws |= {(key, name, label): getattr(own, key).draws.ravel() for key in _COMPARED}
    known = {place: values for place, values in draws.items() if values.std() > 0}
    if not known:
        return []
    lower, upper = simultaneous_band(np.transpose(list(known.values())))
    return [
        {"measure": measure, "predictor": name, "subgroup": label, "firm": firm}
        for (measure, name, label), firm in zip(known, lower * upper > 0, strict=True)
    ]
