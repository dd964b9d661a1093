"""The tables that a clinical reader acts on, in the result's own labels and unit.

A table has no rows if there is nothing to show.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tbpreport.cohort.describe import ARMS
from tbpreport.estimation.measures.calibration import LEAST_PER_ARM
from tbpreport.estimation.measures.estimates import Decision, Estimate, Performance, Subgroup
from tbpreport.estimation.verdict import small_side
from tbpreport.results.disclosure import IN_BOTH_ARMS
from tbpreport.results.labels import PLAIN, RATIO, Labels
from tbpreport.results.tables import BLANK, count, estimate, from_rows, shown
from tbpreport.wording import passage
from tbpreport.wording.formats import percent, printed

if TYPE_CHECKING:
    from tbpreport.results.result import Result

SPARSE = " †"  # marks too few patients for an interval to be trusted
NNT = "Number needed to treat"
_ESTIMATE = "Estimate (95% interval)"
SAID = {"calibrated": "mean and slope right", "inconclusive": "cannot tell"}
SAID |= {"miscalibrated": "slope wrong"}


def groups(result: "Result") -> pd.DataFrame:
    """Predicted against estimated benefit in fifths of the predictions."""
    labels, rows = Labels.of(result), []
    tallies = [own.tally for own in result.predictors.values() if own.tally]
    tallied, seen = (
        bool(tallies),
        ["Patients" + " in both arms" * ("population" in result.settings)],
    )
    if tallied:
        what = "patients" if tallies[0].events is None else "events / patients"
        seen = [f"{arm.capitalize()}: {what}" for arm in ARMS]
    for name, measured in result.predictors.items():
        if (fifths := measured.groups) is None:
            continue
        for at in range(len(fifths.h)):
            ends = np.array([fifths.median[at], fifths.lower[at], fifths.upper[at]])
            known = not np.isnan(ends[0])
            rows.append(
                [
                    "" if at else labels.name(name),
                    f"{at + 1}{'' if fifths.count_smaller_arm[at] >= LEAST_PER_ARM else SPARSE}",
                    *(_seen(measured.tally, at) if tallied else [count(fifths.count[at])]),
                    BLANK if np.isnan(fifths.h[at]) else labels.beside(fifths.h[at], *ends[1:]),
                    str(labels.ranged(*ends)) if known else BLANK,
                    str(labels.ranged(*(ends - fifths.h[at]))) if known else BLANK,
                    _needed(labels, *ends),
                ]
            )
    benefits = map(labels.heading, ("Predicted", "Estimated", "Estimated less predicted"))
    table = from_rows(rows, "Predictor", "Group", *seen, *benefits, NNT)
    return _without_blank_nnt(table)


def _seen(tally: Any, group: int) -> Iterator[str]:
    for arm, patients in enumerate(tally.patients[:, group]):
        if tally.events is None:
            yield count(patients)
        else:
            events = tally.events[arm, group]
            text = f"{count(events)}\N{NO-BREAK SPACE}/\N{NO-BREAK SPACE}{count(patients)}"
            yield printed(text, 0, events=events, patients=patients)


def effects(result: "Result") -> pd.DataFrame:
    """Each outcome with and without treatment, their difference, and their ratio."""
    labels, rows = Labels.of(result), []
    sign = 1 if result.settings.get("higher_is") == "better" else -1
    names = {"": labels.name(result.settings.get("outcome", ""))}
    for key, pair in (result.contrasts or {}).items():
        names[key] = " over ".join(map(labels.arm, pair.arms[::-1]))
    listed = [
        (names[key], labels, own.relative, own.mean_benefit, sign)
        for key, own in result.pairs.items()
    ]
    for name, other in (result.further or {}).items():
        role = " (negative control)" * (other.role == "negative_control")
        listed.append((name + role, Labels.of(result, name), other.relative, other.change, 1))
    for name, own, relative, effect, times in listed:
        if relative:
            means = shown(relative.untreated, own), shown(relative.treated, own)
            ratio = shown(relative.ratio, RATIO) if relative.ratio else BLANK
            rows.append(
                [
                    own.mean_heading(name),
                    *means,
                    BLANK if np.isnan(effect.median) else own.interval(effect, times),
                    ratio,
                ]
            )
    sides = (
        ("Pair", "With the second", "With the first")
        if result.rules
        else ("Outcome", "If untreated", "If treated")
    )
    return from_rows(rows, *sides, "Difference", "Ratio")


def further_groups(result: "Result") -> pd.DataFrame:
    """The main benefit in fifths of its prediction, beside the change in each further outcome."""
    labels, further = Labels.of(result), result.further or {}
    each = {name: Labels.of(result, name) for name in further}
    headings = {
        name: own.heading(f"Change in {'time lost: ' * (own.scale == 'time')}{name}")
        for name, own in each.items()
    }
    rows = []
    for name, measured in result.predictors.items() if further else ():
        columns = [(labels, measured.groups)]
        columns += [(each[key], own.groups[name]) for key, own in further.items()]
        by_group: dict[float, list[str]] = {}  # an outcome with gaps may have fewer groups
        for column, (own, fifths) in enumerate(columns):
            assert fifths
            same = len(fifths.h) == len(by_group)
            for h, *ends in zip(
                list(by_group) if same else fifths.h,
                fifths.median,
                fifths.lower,
                fifths.upper,
                strict=True,
            ):
                if not np.isnan(h):
                    cell = BLANK if np.isnan(ends[0]) else str(own.ranged(*ends))
                    by_group.setdefault(h, [BLANK] * len(columns))[column] = cell
        for at, h in enumerate(sorted(by_group)):
            rows.append(["" if at else labels.name(name), labels.number(h), *by_group[h]])
    benefits = map(labels.heading, ("Predicted benefit", "Estimated benefit"))
    return from_rows(rows, "Predictor", *benefits, *headings.values())


def benchmarks(result: "Result") -> pd.DataFrame:
    """What a confounder as strong as each covariate could do to the mean benefit and the slope."""
    labels, rows = Labels.of(result), list[list[str]]()

    def widened(own: Labels, value: Estimate, bias: float) -> list[str]:
        if np.isnan(value.median + bias):
            return [BLANK if np.isnan(value.median) else "no bound", BLANK]
        ends = own.ranged(value.median, value.lower - bias, value.upper + bias)
        return [own.number(bias), str(ends)]

    for name in result.verdict:
        first = len(rows)
        for key, pair in result.pairs.items():
            for own in pair.benchmarks or ():
                covariates = " and ".join(map(labels.name, own.covariates))
                rows.append(
                    [
                        labels.name(name) * (len(rows) == first),
                        covariates + (f", for {key}" if key else ""),
                        percent(own.outcome_strength),
                        percent(own.treatment_strength),
                        *widened(labels, pair.mean_benefit, own.bias),
                        *widened(
                            PLAIN, pair.predictors[name].calibration_slope, own.slope_bias[name]
                        ),
                    ]
                )
    strengths = "Strength for outcome", "Strength for treatment"
    means = map(labels.heading, ("Largest bias", "Mean benefit"))
    return from_rows(
        rows, "Predictor", "As strong as", *strengths, *means, "Largest bias in slope", "Slope"
    )


def decision(result: "Result") -> pd.DataFrame:
    """Whom the threshold treats, and what that gains over the alternatives."""
    labels, rows = Labels.of(result), []
    for name, measured in result.predictors.items():
        if (rule := measured.decision) is None:
            continue
        treated, share = rule.benefit_of_treated, rule.share_treated
        items = {
            labels.heading("Threshold"): labels.exact(rule.threshold),
            "Share treated": BLANK if np.isnan(share) else percent(share),
            labels.heading("Mean benefit of those treated"): shown(treated, labels),
        }
        if labels.risk:
            items[NNT] = _needed(labels, treated.median, treated.lower, treated.upper)
        rivals = {"all": rule.over_all, "none": rule.over_none}
        for rival, gain in (rivals | {"the same share at random": rule.over_random}).items():
            items[labels.heading(f"Net gain over treating {rival}")] = shown(gain, labels)
        if rule.evpi is not None and weighs_strategies(result, rule):
            best = "the best strategy" if 0 < share < 1 or np.isnan(share) else "as good as any"
            items[f"Probability of being {best}"] = passage(
                "probability", item=rule.probability_best
            )
            items[labels.heading("Expected value of perfect information")] = labels.number(
                rule.evpi
            )
        rows += [["" if at else labels.name(name), *item] for at, item in enumerate(items.items())]
    return from_rows(rows, "Predictor", "Treating by prediction", _ESTIMATE)


def weighs_strategies(result: "Result", rule: Decision) -> bool:
    """Whether the intervals can bear a probability that the rule is best."""
    sides = rule.share_treated in (0, 1) or not small_side(rule)
    enough = all(caution.code != "too_few_patients" for caution in result.warnings)
    return rule.evpi is not None and sides and enough


def recalibration(result: "Result") -> pd.DataFrame:
    """The line that corrects each predictor, and the fall in its mean squared error."""
    labels, rows = Labels.of(result), []
    fall = f"Fall in mean squared error ({labels.short_unit}, squared)"
    for name, measured in result.predictors.items():
        if (line := measured.recalibration) and not np.isnan(line.slope.median):
            rows += [
                [labels.name(name), labels.heading("Intercept"), labels.interval(line.intercept)],
                ["", "Slope", estimate(line.slope)],
                ["", fall, labels.interval(line.improvement, labels.factor)],
            ]
    return from_rows(rows, "Predictor", "Recalibration", _ESTIMATE)


def subgroups(result: "Result") -> pd.DataFrame:
    """Each subgroup's size and mean benefit."""
    labels = Labels.of(result)
    rows = [
        [
            name,
            IN_BOTH_ARMS if subgroup.n is None and result.n_treated else count(subgroup.n),
            count(subgroup.n_treated) if result.n_treated else BLANK,
            shown(mean := subgroup.mean_benefit, labels),
            _needed(labels, mean.median, mean.lower, mean.upper),
        ]
        for name, subgroup in named_subgroups(result)
    ]
    table = from_rows(rows, "Subgroup", "Patients", "Treated", labels.heading("Mean benefit"), NNT)
    return _without_blank_nnt(table)


def subgroup_performance(result: "Result") -> pd.DataFrame:
    """Calibration and discrimination in each subgroup, and its verdict."""
    labels = Labels.of(result)

    def cells(subgroup: Subgroup, name: str) -> list[str]:
        own = subgroup.predictors[name]
        return [*_performance(labels, own), SAID.get(own.verdict, own.verdict)]

    return _by_predictor(result, cells, "Subgroup", *_headings(labels), "Verdict")


def subgroup_differences(result: "Result") -> pd.DataFrame:
    """Each subgroup's measures less those of its variable's reference."""
    labels = Labels.of(result)

    def cells(subgroup: Subgroup, name: str) -> list[str]:
        if (less := subgroup.difference) is None:
            return (
                [BLANK] * 4 if np.isnan(subgroup.mean_benefit.median) else ["reference", "", "", ""]
            )
        return [shown(less.mean_benefit, labels), *_performance(labels, less.predictors[name])]

    mean = labels.heading("Mean benefit")
    return _by_predictor(result, cells, "Subgroup", mean, *_headings(labels))


def named_subgroups(result: "Result") -> Iterator[tuple[str, Subgroup]]:
    """Each with its label, marked if it is sparse."""
    return named_levels(result.subgroups, Labels.of(result))


def named_levels(
    variables: dict[str, dict[str, Subgroup]] | None, labels: Labels
) -> Iterator[tuple[str, Subgroup]]:
    for variable, levels in (variables or {}).items():
        for level in labels.in_order(variable, levels):
            yield labels.level(variable, level) + SPARSE * levels[level].sparse, levels[level]


def _by_predictor(
    result: "Result", cells: Callable[[Subgroup, str], list[str]], *columns: str
) -> pd.DataFrame:
    labels, named = Labels.of(result), list(named_subgroups(result))
    rows = [
        ["" if at else labels.name(name), label, *cells(subgroup, name)]
        for name in result.predictors
        for at, (label, subgroup) in enumerate(named)
    ]
    return from_rows(rows, "Predictor", *columns)


def _headings(labels: Labels) -> list[str]:
    return [labels.heading("Estimated less predicted"), "Slope", labels.heading("Gap in benefit")]


def _performance(labels: Labels, own: Performance) -> list[str]:
    mean, slope = shown(own.calibration_in_the_large, labels), shown(own.calibration_slope, PLAIN)
    return [mean, slope, shown(own.gap, labels)]


def _needed(labels: Labels, centre: float, lower: float, upper: float) -> str:
    return labels.needed_to_treat(centre, lower, upper, " to harm") or BLANK


def _without_blank_nnt(table: pd.DataFrame) -> pd.DataFrame:
    return table.drop(columns=NNT) if (table[NNT] == BLANK).all() else table
