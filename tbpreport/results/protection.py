"""A whole result under the rules of disclosure.

This works from the result alone, so it also serves one that was saved earlier. One walk over the
result treats each field by its name, wherever it stands. A class needs a rule of its own only if
its fields must be rounded or withheld together.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit, logit

from tbpreport.cautions import Caution
from tbpreport.errors import InputError
from tbpreport.estimation.checks.aipw import CrossCheck
from tbpreport.estimation.checks.overlap import EXPECTED, Arm, Overlap
from tbpreport.estimation.estimand import Trait
from tbpreport.estimation.further import Further
from tbpreport.estimation.measures.estimates import (
    ArmPerformance,
    ArmResult,
    Calibration,
    Curve,
    Decision,
    Estimate,
    Gain,
    Groups,
    Histogram,
    Relative,
    Subgroup,
    blank,
)
from tbpreport.estimation.measures.planning import MIN_PER_ARM
from tbpreport.estimation.outcomes.survival.follow_up import ArmFollowUp
from tbpreport.estimation.rule_results import RuleResult
from tbpreport.resampling import Floats
from tbpreport.results.disclosure import RULES, UNIT, stored
from tbpreport.results.labelling import levels_shown
from tbpreport.results.protected_table import RARE, Row, columns_in, in_order, protected_table
from tbpreport.results.result import ContrastResult, Result
from tbpreport.results.sentences import population_of
from tbpreport.wording.formats import decimals

C = TypeVar("C", bound=Curve)
_QUANTILE_TAILS = np.array([0.05, 0.25, 0.5, 0.25, 0.05])  # beyond each of an arm's quantiles
LEFT_OUT = ("rows_dropped", "rows_in_other_arms")
ENDINGS = ("events", "competing", "censored", "event_free")
COUNTLESS = {  # of the warnings that were stored as words alone, those that hold no count or value
    "aipw_disagrees", "cb_outside_range", "censoring", "coarse_curve", "codes_unused",
    "confounder_missing", "constant_covariate", "curve_undefined", "encoding_assumed",
    "extreme_predictions", "few_clusters", "heavy_censoring", "identifier",
    "mean_benefit_not_positive", "model_dependent", "no_overlap", "outcome_leak",
    "poor_convergence", "population_not_restricted", "predictor_not_imputed", "predicts_harm",
    "propensity_covariate", "risk_reversed", "sheet_chosen", "status_coding",
    "subgroup_not_adjusted", "title_rows", "uncorrected", "user_missing", "value_labels",
    "wide_tolerance",
}  # fmt: skip


@dataclass(frozen=True)
class _Whole:
    """The patients of whom counts are parts: exactly and as shown; and their table as shown."""

    exact: int
    shown: int
    rows: list[Row]
    arm: int | None = None  # the number in the one arm that is described

    @property
    def described(self) -> "_Whole":
        return self if self.arm is None else _Whole(self.arm, _rounded(self.arm), [])


def protect(result: Result) -> Result:
    """Withhold a result's counts under 10, and round the others. No verdict changes.

    Whatever would give an exact count back is withheld or rounded too, by the rules in
    docs/results-format.md.

    Parameters
    ----------
    result
        From `evaluate` or `load`.

    Returns
    -------
    Result
        A copy, in which a withheld number is NaN or None.

    Examples
    --------
    >>> import tbpreport
    >>> h = np.linspace(0, 1, 203)
    >>> protect(tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h})).n  # synthetic draws
    200
    """
    if result.protected:
        return result
    treated = result.n_treated
    sizes = [result.n] if treated is None else [treated, result.n - treated]
    sizes = [arm.n for arm in (result.arms or {}).values()] if result.rules else sizes
    if min(sizes) < UNIT:
        raise InputError(
            f"An arm has fewer than {UNIT} patients, so nothing of this result can be shown with "
            "small counts protected. Find a larger cohort."
        )
    n, provenance = sum(map(_rounded, sizes)), _provenance(result.provenance)
    arm = result.settings.get("population")
    whole = _Whole(
        result.n,
        n,
        provenance.get("cohort", {}).get("rows", []),
        sizes[arm == "untreated"] if arm else None,
    )
    shown = _walked(replace(_without_rare_risks(result), provenance={}, validations=None), whole)
    validations = _each(protect, result.validations)
    shown = replace(shown, n=n, provenance=provenance, validations=validations)
    if texts := provenance.get("texts"):  # a label would name a rare level again
        values = {
            column: {key: labels[key] for key in levels_shown(shown, column) if key in labels}
            for column, labels in texts["value_labels"].items()
        }
        provenance["texts"] = texts | {"value_labels": values}
    return replace(shown, population=population_of(shown))


def _walked(exact: Any, whole: _Whole) -> Any:
    """Any part of a result, with its fields treated by name, and then by its class's rules."""
    if isinstance(exact, Trait):
        return exact.protected()
    if isinstance(exact, Gain):
        spread = exact.upper - exact.lower
        return replace(exact, mean_prediction=_coarse(exact.mean_prediction, spread))
    if isinstance(exact, dict):
        return {key: _walked(item, whole) for key, item in exact.items()}
    if isinstance(exact, tuple):
        return tuple(_walked(item, whole) for item in exact)
    if not is_dataclass(exact) or isinstance(exact, type | Estimate):
        return exact
    if isinstance(exact, ArmResult):
        whole = _Whole(exact.n, _rounded(exact.n), [])
    shown = replace(
        exact,
        **{
            name: BY_FIELD[name](value) if name in BY_FIELD else _walked(value, whole)
            for name, value in _fields(exact).items()
            if value is not None
        },
    )
    for kind, rule in _BY_CLASS.items():
        shown = rule(exact, shown, whole) if isinstance(exact, kind) else shown
    return shown


def _fields(value: Any) -> dict[str, Any]:
    return {member.name: getattr(value, member.name) for member in fields(value) if member.init}


def protected_warnings(cautions: Iterable[Caution]) -> tuple[Caution, ...]:
    """Without their counts and values. Those that are then alike are given once."""
    shown = (
        caution if caution.facts is None and caution.code in COUNTLESS else caution.protected()
        for caution in cautions
    )
    return tuple(dict.fromkeys(shown))


def without_sparse_points(result: Result) -> Result:
    """The result with no curve where an arm has under 5 patients, however it was evaluated."""
    if result.n_treated is None and not result.contrasts:
        return result

    def supported(own: Any) -> Any:
        few = own.count_smaller_arm < MIN_PER_ARM
        return replace(own, calibration=_blank_at(own.calibration, few))

    def of_predictors(part: Any) -> Any:
        return replace(part, predictors=_each(supported, part.predictors))

    return replace(
        of_predictors(result),
        arms=_each(of_predictors, result.arms),
        contrasts=_each(of_predictors, result.contrasts),
        validations=_each(without_sparse_points, result.validations),
        rules=_each(lambda rule: replace(rule, gain=supported(rule.gain)), result.rules),
    )


def _each(change: Callable[[Any], Any], parts: Any) -> Any:
    return parts and {name: change(part) for name, part in parts.items()}


def _rounded(count: Any) -> Any:
    """A whole number stays one, or becomes None. Any other becomes NaN where it is withheld."""
    if isinstance(count, int | np.integer):
        return stored(RULES.counts(count))
    return RULES.counts(count) if np.ndim(count) else float(RULES.counts(count))


def _coarse(value: float, spread: float = np.nan) -> float:
    """Three digits, or as many places as two of the `spread` take.

    With all sixteen, a mean of whole numbers gives its denominator back.
    """
    return round(value, max(decimals(value, 3), decimals(spread, 2)))


def _two_digits(values: ArrayLike) -> Floats:
    return np.vectorize(lambda value: float(f"{value:.2g}"), otypes=[float])(values)


def _tolerance(value: float) -> float:
    """The user's round number, or else the two digits that the verdict's text has."""
    return value if value == _coarse(value) else round(value, decimals(value, 2))


def _blank_at(curve: C, points: NDArray[np.bool_]) -> C:
    """With NaN for its estimates at these points."""
    names = _fields(curve).keys() - {"h", "count", "count_smaller_arm"}
    return replace(
        curve, **{name: np.where(points, np.nan, getattr(curve, name)) for name in names}
    )


def _at_round_points(curve: C) -> C:
    """The ends of a grid may be two patients' predictions."""
    step = np.diff(curve.h).min() if len(curve.h) > 1 else curve.h[0] / 10
    return replace(curve, h=curve.h.round(decimals(step, 2)))


def _rarer(risk: Any, patients: Any) -> Floats:
    """A risk among few patients all but counts their events, or those without one."""
    return np.nan_to_num(np.minimum(risk, 1 - risk) * patients)


def _hidden_parts(events: list[Floats]) -> list[NDArray[np.bool_]]:
    """By arm, which parts of its patients have too few events to show their risk.

    The benefit leads from one arm's risk to the other's, and the mean to that of the hidden parts.
    So the arms hide the same parts, and more until those have 10 events together.
    """
    if len({len(own) for own in events}) > 1:
        return [_hidden_parts([own])[0] for own in events]
    fewest = np.min(events, axis=0)
    hidden = fewest < UNIT
    for part in np.argsort(fewest):
        hidden[part] |= hidden.any() and min(own[hidden].sum() for own in events) < UNIT
    return [hidden] * len(events)


def _without_rare_parts(both: list[Any], entirely: bool) -> Iterator[ArmPerformance]:
    """One predictor's risks in all arms, without the points and fifths that have few events."""
    at_points = [_rarer(own.calibration.mean, own.count) for own in both]
    points = _hidden_parts(at_points) if both[0].discrete else [n < UNIT for n in at_points]
    fifths = _hidden_parts([_rarer(own.groups.mean, own.groups.count) for own in both])
    for own, point, fifth in zip(both, points, fifths, strict=True):
        curve = _blank_at(own.calibration, point | entirely)
        yield replace(own, calibration=curve, groups=_blank_at(own.groups, fifth | entirely))


def _without_rare_risks(result: Result) -> Result:
    """If any arm has few events in all, none shows a risk, nor a verdict's bound on one."""
    arms = result.arms or {}
    if not any(own.auc for arm in arms.values() for own in arm.predictors.values()):
        return result
    rare = any(_rarer(arm.mean_outcome.mean, arm.n) < UNIT for arm in arms.values())
    by_predictor = {
        name: list(_without_rare_parts([arm.predictors[name] for arm in arms.values()], rare))
        for name in next(iter(arms.values())).predictors
    }
    shown = {
        arm: replace(arms[arm], predictors={name: both[at] for name, both in by_predictor.items()})
        for at, arm in enumerate(arms)
    }
    if not rare:
        return replace(result, arms=shown)

    def without_bounds(part: Any) -> Any:
        return replace(
            part, verdict=_each(lambda own: replace(own, arms=blank(own.arms)), part.verdict)
        )

    return replace(
        without_bounds(result),
        arms=blank(shown),
        contrasts=_each(without_bounds, result.contrasts),
        rules=_each(
            lambda rule: replace(rule, mean_outcome=blank(rule.mean_outcome)), result.rules
        ),
    )


def _without_telling_sizes(exact: Any, shown: Any, _: _Whole) -> Any:
    """Beside the mean prediction, a claimed effect would give a rare value and its count."""
    verdicts = dict(shown.verdict)
    for name, measures in exact.predictors.items():
        if measures.discrete and (measures.count < UNIT).any() and verdicts[name].sizes:
            verdicts[name] = replace(verdicts[name], sizes={})
    return replace(shown, verdict=verdicts)


def _rule(exact: RuleResult, shown: RuleResult, whole: _Whole) -> RuleResult:
    """Each arm's patients are parted as one total. Shares follow from rounded counts."""
    given, following = exact.choices.sum(axis=0), exact.choices.trace()
    sides, share = np.array([following, whole.exact - following]), exact.share_following

    def shares(counts: Floats, weighted: ArrayLike) -> list[float]:
        rounded = RULES.parts(counts, whole.shown)
        return RULES.shares(rounded, whole.shown, counts, np.array(weighted)).round(2).tolist()

    shown = replace(
        shown,
        choices=np.array([RULES.parts(row) for row in exact.choices]),
        shares=dict(zip(exact.shares, shares(given, [*exact.shares.values()]), strict=True)),
        share_following=shares(sides, [share, 1 - share])[0],
    )
    return shown if shown.count_smaller_arm else shown.withheld()


def _further(exact: Further, shown: Further, _: _Whole) -> Further:
    """Beside an arm with no event, the change would count the other's few."""
    return shown if exact.relative and exact.relative.count_rarer >= UNIT else blank(shown)


def _arm_performance(exact: ArmPerformance, shown: ArmPerformance, _: _Whole) -> ArmPerformance:
    """A mean such as 100.44 needs more than three digits to be set beside its estimate."""
    error = exact.calibration_in_the_large
    spread = np.nan if exact.auc else error.upper - error.lower
    return replace(shown, mean_prediction=_coarse(exact.mean_prediction, spread))


def _calibration(exact: Calibration, shown: Calibration, whole: _Whole) -> Calibration:
    curve, common = (
        _blank_at(shown.calibration, exact.count_smaller_arm < UNIT),
        exact.count >= UNIT,
    )
    if not common.any():  # a curve needs a point: this one is nobody's, and is blank
        curve = replace(curve, h=np.full_like(curve.h, shown.mean_prediction))
        common = np.arange(len(common)) == 0
    elif not exact.discrete:  # keep the gaps, which a line would bridge
        common = np.maximum.accumulate(common) & np.maximum.accumulate(common[::-1])[::-1]
    curve = replace(curve, **{name: own[..., common] for name, own in _fields(curve).items()})
    counts = RULES.parts(exact.count, whole.shown) if exact.discrete else shown.count
    smaller = counts if isinstance(exact, ArmPerformance) else shown.count_smaller_arm
    return replace(
        shown,
        calibration=curve if exact.discrete else _at_round_points(curve),
        count=counts[common],
        count_smaller_arm=smaller[common],
    )


def _groups(exact: Groups, shown: Groups, whole: _Whole) -> Groups:
    counts = RULES.parts(exact.count, whole.shown)
    one_arm = np.array_equal(exact.count, exact.count_smaller_arm)  # so not to be rounded twice
    return replace(
        _blank_at(shown, exact.count_smaller_arm < UNIT),
        h=np.where(exact.count >= UNIT, [_coarse(h, np.ptp(exact.h)) for h in exact.h], np.nan),
        count=counts,
        count_smaller_arm=counts if one_arm else shown.count_smaller_arm,
    )


def _decision(exact: Decision, shown: Decision, whole: _Whole) -> Decision:
    whole = whole.described
    if 0 < (share := exact.share_treated) < 1:
        sides = RULES.parts(np.round([(1 - share) * whole.exact, share * whole.exact]), whole.shown)
        share = float(np.clip(round(sides[1] / sides.sum(), 2), 0.001, 0.999))
    shown = replace(shown, share_treated=share)
    return shown if shown.count_smaller_arm else blank(shown)


def _subgroups(levels: dict[str, Subgroup]) -> dict[str, Subgroup]:
    """Each arm is rounded as in the table of the cohort. A level is named if an arm has 10."""
    order = in_order(levels)
    sizes = [(levels[level].n or 0, levels[level].n_treated) for level in order]
    exact = [[n] if treated is None else [n - treated, treated] for n, treated in sizes]
    by_arm = np.transpose([RULES.parts(arm) for arm in np.transpose(exact)])
    counts = dict(zip(order, by_arm, strict=True))
    hidden = {
        level: np.isnan(counts[level]).any() or own.count_smaller_arm in range(UNIT)
        for level, own in levels.items()
    }
    shown: dict[str, Subgroup] = {}
    for level, subgroup in levels.items():
        n = int(np.nansum(counts[level])) or None
        if hidden[level]:
            subgroup = replace(blank(subgroup), difference=None)
        if subgroup.difference and hidden[subgroup.difference.reference]:
            subgroup = replace(subgroup, difference=None)
        predictors = {
            name: replace(own, mean_prediction=_coarse(own.mean_prediction) if n else np.nan)
            for name, own in subgroup.predictors.items()
        }
        treated = None if subgroup.n_treated is None else stored(counts[level][1])
        shown[level if n else RARE] = replace(
            subgroup, n=n, n_treated=treated, predictors=predictors, count_smaller_arm=None
        )
    return dict(sorted(shown.items(), key=lambda pair: pair[0] == RARE))


def _cross_check(exact: CrossCheck, shown: CrossCheck, whole: _Whole) -> CrossCheck:
    groups = {}
    for name, own in exact.groups.items():
        sizes = [group.patients for group in own]
        together = zip(shown.groups[name], sizes, RULES.parts(sizes, whole.shown), strict=True)
        groups[name] = tuple(
            replace(group, patients=stored(part))
            for group, size, part in together
            if size >= 2 * UNIT
        )
    everyone = replace(shown.mean_benefit, patients=whole.shown)
    return replace(shown, mean_benefit=everyone, groups=groups)


def _follow_up(exact: ArmFollowUp, _: ArmFollowUp, __: _Whole) -> ArmFollowUp:
    """A curve keeps only the times between which it has 10 events, and 10 are still at risk."""
    shown, so_far = np.arange(len(exact.at_risk)) == 0, 0.0
    for at in reversed(range(1, len(shown))):
        events = exact.events_so_far[at]
        if min(events, exact.at_risk[at]) >= UNIT and not 0 <= so_far - events < UNIT:
            shown[at], so_far = True, events
    exact_endings = [getattr(exact, name) or 0 for name in ENDINGS]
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
        **dict(zip(ENDINGS, map(stored, endings), strict=True)),
        **visible,
        median=float(_two_digits(exact.median)) if sum(exact_endings[2:]) >= 2 * UNIT else np.nan,
        competing_risk=float(_two_digits(other)),
        at_risk=np.where(exact.at_risk >= UNIT, np.maximum(whole - left, UNIT), np.nan),
        events_so_far=np.where(shown, events_so_far, np.nan),
    )


def histogram_counts(arm: Arm) -> Floats:
    return np.round(arm.density * arm.patients) if arm.counts is None else arm.counts


def _propensities(exact: Arm, shown: Arm, whole: _Whole) -> Arm:
    quantiles, bars = expit(logit(exact.quantiles).round(1)), histogram_counts(exact)
    return replace(
        shown,
        quantiles=np.where(_QUANTILE_TAILS * exact.patients >= UNIT, quantiles, np.nan),
        density=RULES.shares(RULES.parts(bars), shown.patients, bars, exact.density),
        counts=None,
    )


def _overlap(exact: Overlap, shown: Overlap, whole: _Whole) -> Overlap:
    (low, high), described = logit(exact.edges[[0, -1]]).round(1), whole.described.exact
    varied = [row for row in whole.rows if row["difference"] is not None]
    safe = {row["variable"] for row in varied} | {f"{r['variable']} = {r['level']}" for r in varied}
    return replace(
        shown,
        edges=expit(np.linspace(low, high, len(exact.edges))),
        bounds=expit(logit(exact.bounds).round(1)),
        share_extreme=RULES.share(round(exact.share_extreme * described), described),
        balance=tuple(row for row in shown.balance if row.covariate in safe),
        absent=tuple(absence for absence in shown.absent if absence.expected >= EXPECTED),
    )


def _provenance(kept: dict[str, Any]) -> dict[str, Any]:
    shown = kept | {"small_counts_protected": True}
    if cohort := kept.get("cohort"):
        shown["cohort"] = protected_table(cohort)
    if "chosen" in kept:
        shown["chosen"] = _each(protected_table, kept["chosen"])
    if source := kept.get("input"):
        left_out = {key: _rounded(source[key]) for key in LEFT_OUT if key in source}
        used = [source["rows_read"] - sum(source[key] for key in left_out)]
        used = [cohort[arm] for arm in columns_in(cohort)] if cohort else used
        read = sum(_rounded(count or 0) or 0 for count in (*used, *left_out.values()))
        shown["input"] = source | left_out | {"rows_read": read}
    return shown


COUNTS = (
    "n", "n_treated", "patients", "count", "count_smaller_arm", "effective_size", "expected",
    "truncated_weights", "count_rarer", *ENDINGS,
)  # fmt: skip
BY_FIELD: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(COUNTS, _rounded),
    **dict.fromkeys(["warnings", "qualifications"], protected_warnings),
    **dict.fromkeys(["before", "after"], lambda difference: round(difference, 1)),
    "tally": lambda tally: None,  # its cells would be one more view of the same few events
    "mean_prediction": _coarse,
    "tolerance": _tolerance,
    "effect": lambda effect: float(_two_digits(effect)),
    "net_benefit": _at_round_points,
    "subgroups": lambda variables: {name: _subgroups(own) for name, own in variables.items()},
}
_BY_CLASS: dict[type, Callable[[Any, Any, _Whole], Any]] = {  # from the exact, and that so far
    ArmPerformance: _arm_performance,
    Calibration: _calibration,
    Groups: _groups,
    Histogram: lambda exact, shown, whole: replace(shown, count=RULES.parts(exact.count)),
    Relative: lambda exact, shown, whole: shown if exact.count_rarer >= UNIT else blank(shown),
    Further: _further,
    Decision: _decision,
    CrossCheck: _cross_check,
    ArmFollowUp: _follow_up,
    Arm: _propensities,
    Overlap: _overlap,
    RuleResult: _rule,
    Result: _without_telling_sizes,
    ContrastResult: _without_telling_sizes,
}
