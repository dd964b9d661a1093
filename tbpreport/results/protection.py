"""A whole result under the rules of disclosure, and the small counts that it holds without them.

Both work from the result alone, so they also serve one that was saved earlier.
"""

import re
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from tbpreport.cohort.describe import ARMS
from tbpreport.errors import InputError
from tbpreport.estimation.checks.aipw import Comparison, CrossCheck
from tbpreport.estimation.checks.follow_up import ArmFollowUp, FollowUp
from tbpreport.estimation.checks.overlap import EXPECTED, Arm, Overlap
from tbpreport.estimation.measures.estimates import (
    Curve,
    Decision,
    Estimate,
    Floats,
    Groups,
    PredictorResult,
    Subgroup,
)
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.results.disclosure import RULES, UNIT, stored
from tbpreport.results.labelling import levels_shown
from tbpreport.results.protected_table import RARE, Row, in_order, protected_table
from tbpreport.results.result import Result
from tbpreport.results.rewording import without_counts, without_values
from tbpreport.results.sizes import Size
from tbpreport.results.tables import decimals

C = TypeVar("C", bound=Curve)
_QUANTILE_TAILS = np.array([0.05, 0.25, 0.5, 0.25, 0.05])  # beyond each of an arm's quantiles
_LEFT_OUT = ("rows_dropped", "rows_in_other_arms")
_ENDINGS = ("events", "competing", "censored", "event_free")
_SMALL_IN_WORDS = re.compile(r"(?<![\d,.])[1-4] (rows?|patients?|of|repeat)\b")


def protect(result: Result) -> Result:
    """The result with counts under 10 withheld and the others rounded. Verdicts do not change.

    Whatever would give an exact count back is withheld or rounded too. A withheld number is NaN
    or None. docs/results-format.md lists the rules.
    """
    if result.protected:
        return result
    sizes = (
        [result.n] if result.n_treated is None else [result.n_treated, result.n - result.n_treated]
    )
    if min(sizes) < UNIT:
        raise InputError(
            f"An arm has fewer than {UNIT} patients, so nothing of this result can be shown with "
            "small counts protected. Find a larger cohort."
        )
    settings, kept = result.settings, result.provenance
    names = [settings.get("outcome"), *settings.get("covariates", ()), *result.predictors]
    names += result.subgroups or ()
    n, provenance = sum(map(_rounded, sizes)), _provenance(kept)
    rows = provenance.get("cohort", {}).get("rows", [])
    shown = replace(
        result,
        verdict={
            name: replace(
                each,
                tolerance=_tolerance(each.tolerance),
                qualifications=without_counts(each.qualifications, names),
                sizes=each.sizes and _sizes(each.sizes, result.predictors[name]),
            )
            for name, each in result.verdict.items()
        },
        n=n,
        n_treated=result.n_treated and _rounded(result.n_treated),
        population=without_values(result.population),
        warnings=without_counts(result.warnings, names),
        predictors={
            name: _predictor(each, result.n, n) for name, each in result.predictors.items()
        },
        differences={
            pair: replace(each, net_benefit=_at_round_points(each.net_benefit))
            for pair, each in result.differences.items()
        },
        overlap=result.overlap and _overlap(result.overlap, rows),
        cross_check=result.cross_check and _cross_check(result.cross_check, n),
        provenance=provenance,
        follow_up=result.follow_up and _follow_up(result.follow_up),
        subgroups=result.subgroups and {k: _subgroups(v) for k, v in result.subgroups.items()},
    )
    if texts := kept.get("texts"):  # a label would name a rare level again
        values = {
            column: {key: each[key] for key in levels_shown(shown, column) if key in each}
            for column, each in texts["value_labels"].items()
        }
        shown.provenance["texts"] = texts | {"value_labels": values}
    return shown


def without_sparse_points(result: Result) -> Result:
    """The result with no curve where an arm has under 5 patients, however it was evaluated."""
    if result.n_treated is None:
        return result
    predictors = {name: _supported(each, MIN_PER_ARM) for name, each in result.predictors.items()}
    return replace(result, predictors=predictors)


def small_counts(result: Result) -> list[str]:
    """The places that hold a count from 1 to 4, or give one back by subtraction."""
    if result.protected:
        return []
    cohort, source = result.provenance.get("cohort", {}), result.provenance.get("input", {})
    table = [
        (row[f"n_{arm}"], row[f"count_{arm}"] or 0, cohort[arm])
        for row in cohort.get("rows", ())
        for arm in ARMS
    ]
    found: dict[str, list[Any]] = {
        "the table of the cohort": [
            each for n, count, size in table for each in (n, count, n - count, size - n)
        ],
        "the number of rows left out": [source.get(key) or 0 for key in _LEFT_OUT],
        "the warnings": [1 for each in result.warnings if _SMALL_IN_WORDS.search(each.message)],
    }
    if overlap := result.overlap:
        arms = (overlap.untreated, overlap.treated)
        found["the histogram of propensity scores"] = [*np.ravel([_bars(arm) for arm in arms])]
        found["the checks of overlap"] = [
            overlap.truncated_weights,
            overlap.share_extreme * result.n,
            *(arm.patients for arm in arms),
            *(each.patients for each in overlap.absent),
        ]
    if follow_up := result.follow_up:
        found["the follow-up and its curves"] = [
            count
            for arm in (follow_up.untreated, follow_up.treated)
            for each in (np.diff(arm.events_so_far), -np.diff(arm.at_risk), arm.at_risk)
            for count in (*each, *(getattr(arm, name) for name in _ENDINGS))
        ]
    found["the counts along the curve in results.json"] = [
        count
        for each in result.predictors.values()
        for count in (*each.count, *each.count_smaller_arm)
    ]
    found["the histogram of predictions"] = [
        count
        for each in result.predictors.values()
        if each.histogram
        for count in each.histogram.count
    ]
    found["the patients on one side of the threshold"] = [
        each.decision.count_smaller_arm for each in result.predictors.values() if each.decision
    ]
    found["the subgroups"] = [
        count
        for levels in (result.subgroups or {}).values()
        for n, treated in ((each.n or 0, each.n_treated or 0) for each in levels.values())
        for count in (n, treated, n - treated)
    ]
    return [
        place for place, counts in found.items() if np.isin(np.round(counts), range(1, 5)).any()
    ]


def _rounded(count: float | None) -> Any:
    return stored(RULES.counts(count or 0))


def _coarse(value: Any, scale: float | None = None) -> Any:
    """Three digits. With all sixteen, a mean of whole numbers gives its denominator back."""
    return value if value is None else round(value, decimals(scale or value, 3))


def _two_digits(values: ArrayLike) -> Floats:
    return np.vectorize(lambda value: float(f"{value:.2g}"), otypes=[float])(values)


def _tolerance(value: float) -> float:
    """The user's round number, or else the two digits that the verdict's text has."""
    return value if value == _coarse(value) else round(value, decimals(value, 2))


def _sizes(sizes: dict[str, Size], predictor: PredictorResult) -> dict[str, Size]:
    """Beside the mean prediction, a claimed effect would give a rare prediction and its count."""
    if predictor.discrete and (predictor.count < UNIT).any():
        return {}
    return {
        key: Size(size.patients, float(_two_digits(size.effect))) for key, size in sizes.items()
    }


def _points(curve: C, chosen: NDArray[np.bool_], blank: bool = False) -> C:
    """The curve at the chosen points only; or, if `blank`, with NaN at the others."""
    values = {each.name: getattr(curve, each.name) for each in fields(curve)}
    if blank:
        return replace(
            curve, **{k: np.where(chosen, v, np.nan) for k, v in values.items() if k != "h"}
        )
    return replace(curve, **{key: each[..., chosen] for key, each in values.items()})


def _at_round_points(curve: C) -> C:
    """The ends of a grid may be two patients' predictions."""
    step = np.diff(curve.h).min() if len(curve.h) > 1 else curve.h[0] / 10
    return replace(curve, h=curve.h.round(decimals(step, 2)))


def _supported(predictor: PredictorResult, patients: int) -> PredictorResult:
    curve = _points(predictor.calibration, predictor.count_smaller_arm >= patients, blank=True)
    return replace(predictor, calibration=curve)


def _predictor(predictor: PredictorResult, patients: int, whole: int) -> PredictorResult:
    """`whole` is the number of `patients` as it is shown."""
    curve, common = _supported(predictor, UNIT).calibration, predictor.count >= UNIT
    if not common.any():  # a curve needs a point: this one is nobody's, and is blank
        curve = replace(curve, h=np.full_like(curve.h, _coarse(predictor.mean_prediction)))
        common = np.arange(len(common)) == 0
    elif not predictor.discrete:  # keep the gaps, which a line would bridge
        common = np.maximum.accumulate(common) & np.maximum.accumulate(common[::-1])[::-1]
    curve = _points(curve, common)
    counts = (
        RULES.parts(predictor.count, whole) if predictor.discrete else RULES.counts(predictor.count)
    )
    return replace(
        predictor,
        mean_prediction=_coarse(predictor.mean_prediction),
        calibration=curve if predictor.discrete else _at_round_points(curve),
        net_benefit=_at_round_points(predictor.net_benefit),
        count=counts[common],
        count_smaller_arm=RULES.counts(predictor.count_smaller_arm[common]),
        histogram=predictor.histogram
        and replace(predictor.histogram, count=RULES.parts(predictor.histogram.count)),
        groups=predictor.groups and _groups(predictor.groups, whole),
        decision=predictor.decision and _decision(predictor.decision, patients, whole),
    )


def _groups(groups: Groups, whole: int) -> Groups:
    shown = _points(groups, groups.count_smaller_arm >= UNIT, blank=True)
    return replace(
        shown,
        h=np.where(groups.count >= UNIT, list(map(_coarse, groups.h)), np.nan),
        count=RULES.parts(groups.count, whole),
        count_smaller_arm=RULES.counts(groups.count_smaller_arm),
    )


def _decision(decision: Decision, patients: int, whole: int) -> Decision:
    share, smaller = decision.share_treated, _rounded(decision.count_smaller_arm)
    if 0 < share < 1:
        sides = RULES.parts(np.round([(1 - share) * patients, share * patients]), whole)
        share = float(np.clip(round(sides[1] / sides.sum(), 2), 0.001, 0.999))
    shown = replace(decision, share_treated=share, count_smaller_arm=smaller)
    return shown if smaller else _withheld(shown)


def _subgroups(levels: dict[str, Subgroup]) -> dict[str, Subgroup]:
    """Each arm is rounded as in the table of the cohort. A level is named if an arm has 10."""
    order = in_order(levels)
    sizes = [(levels[level].n or 0, levels[level].n_treated) for level in order]
    exact = [[n] if treated is None else [n - treated, treated] for n, treated in sizes]
    by_arm = np.transpose([RULES.parts(arm) for arm in np.transpose(exact)])
    counts = dict(zip(order, by_arm, strict=True))
    shown: dict[str, Subgroup] = {}
    for level, each in levels.items():
        n = int(np.nansum(counts[level])) or None
        if np.isnan(counts[level]).any():
            each = replace(_withheld(each), difference=None)
        if each.difference and np.isnan(counts[each.difference.reference]).any():
            each = replace(each, difference=None)
        predictors = {
            name: replace(own, mean_prediction=_coarse(own.mean_prediction) if n else np.nan)
            for name, own in each.predictors.items()
        }
        treated = None if each.n_treated is None else stored(counts[level][1])
        shown[level if n else RARE] = replace(each, n=n, n_treated=treated, predictors=predictors)
    return dict(sorted(shown.items(), key=lambda pair: pair[0] == RARE))


def _withheld(value: Any) -> Any:
    """With NaN for every estimate in it."""
    if isinstance(value, Estimate):
        return replace(value, **{key: each * np.nan for key, each in vars(value).items()})
    if isinstance(value, dict):
        return {key: _withheld(each) for key, each in value.items()}
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **_withheld(vars(value)))
    return value


def _cross_check(check: CrossCheck, whole: int) -> CrossCheck:
    def shown(each: Comparison, patients: float) -> Comparison:
        mean = _coarse(each.mean_prediction)
        return replace(each, patients=stored(patients), mean_prediction=mean)

    groups = {
        name: tuple(
            shown(each, patients)
            for each, patients in zip(
                found, RULES.parts([each.patients for each in found], whole), strict=True
            )
            if each.patients >= 2 * UNIT
        )
        for name, found in check.groups.items()
    }
    return CrossCheck(shown(check.mean_benefit, whole), groups, _rounded(check.truncated_weights))


def _follow_up(follow_up: FollowUp) -> FollowUp:
    def arm(exact: ArmFollowUp) -> ArmFollowUp:
        """A curve keeps only the times between which it has 10 events, and 10 are still at risk."""
        shown, so_far = np.arange(len(exact.at_risk)) == 0, 0.0
        for at in reversed(range(1, len(shown))):
            events = exact.events_so_far[at]
            if min(events, exact.at_risk[at]) >= UNIT and not 0 <= so_far - events < UNIT:
                shown[at], so_far = True, events
        exact_endings = [getattr(exact, name) or 0 for name in _ENDINGS]
        endings, n = RULES.parts(exact_endings), exact.at_risk[0]
        whole, events_so_far = RULES.counts(n), RULES.counts(exact.events_so_far)
        with np.errstate(invalid="ignore", divide="ignore"):  # a crude risk may be a plain share
            crude = _two_digits(exact.crude / (exact.events_so_far / n)) * events_so_far / whole
            other = _two_digits(exact.competing_risk * n / exact_endings[1]) * endings[1] / whole
        curves = {name: getattr(exact, name) for name in ("adjusted", "lower", "upper")}
        curves["crude"] = np.r_[0, np.minimum(crude[1:], 1)]
        visible: Any = {key: np.where(shown, _two_digits(v), np.nan) for key, v in curves.items()}
        left = np.nan_to_num(RULES.counts(n - exact.at_risk))
        return replace(
            exact,
            **dict(zip(_ENDINGS, map(stored, endings), strict=True)),
            **visible,
            median=float(_two_digits(exact.median))
            if sum(exact_endings[2:]) >= 2 * UNIT
            else np.nan,
            competing_risk=float(_two_digits(other)),
            at_risk=np.where(exact.at_risk >= UNIT, np.maximum(whole - left, UNIT), np.nan),
            events_so_far=np.where(shown, events_so_far, np.nan),
        )

    return replace(follow_up, untreated=arm(follow_up.untreated), treated=arm(follow_up.treated))


def _bars(arm: Arm) -> Floats:
    return np.round(arm.density * arm.patients) if arm.counts is None else arm.counts


def _overlap(overlap: Overlap, rows: list[Row]) -> Overlap:
    def arm(exact: Arm) -> Arm:
        patients = _rounded(exact.patients)
        quantiles = expit(logit(exact.quantiles).round(1))
        bars = _bars(exact)
        density = RULES.shares(RULES.parts(bars), patients, bars, exact.density)
        return Arm(
            patients,
            float(RULES.counts(exact.effective_size)),
            np.where(_QUANTILE_TAILS * exact.patients >= UNIT, quantiles, np.nan),
            density,
        )

    n = overlap.untreated.patients + overlap.treated.patients
    low, high = logit(overlap.edges[[0, -1]]).round(1)
    varied = [row for row in rows if row["difference"] is not None]
    safe = {row["variable"] for row in varied} | {f"{r['variable']} = {r['level']}" for r in varied}
    return Overlap(
        untreated=arm(overlap.untreated),
        treated=arm(overlap.treated),
        edges=expit(np.linspace(low, high, len(overlap.edges))),
        bounds=expit(logit(overlap.bounds).round(1)),
        share_extreme=RULES.share(round(overlap.share_extreme * n), n),
        truncated_weights=_rounded(overlap.truncated_weights),
        balance=tuple(
            replace(each, before=round(each.before, 1), after=round(each.after, 1))
            for each in overlap.balance
            if each.covariate in safe
        ),
        absent=tuple(
            replace(
                each,
                level=without_values(each.level),
                patients=_rounded(each.patients),
                expected=float(RULES.counts(each.expected)),
            )
            for each in overlap.absent
            if each.expected >= EXPECTED
        ),
    )


def _provenance(kept: dict[str, Any]) -> dict[str, Any]:
    shown = kept | {"small_counts_protected": True}
    if cohort := kept.get("cohort"):
        shown["cohort"] = protected_table(cohort)
    if source := kept.get("input"):
        left_out = {key: _rounded(source[key]) for key in _LEFT_OUT if key in source}
        used = [source["rows_read"] - sum(source[key] for key in left_out)]
        used = [cohort[arm] for arm in ARMS] if cohort else used
        read = sum(_rounded(count) or 0 for count in (*used, *left_out.values()))
        shown["input"] = source | left_out | {"rows_read": read}
    return shown
