"""Tables of formatted text. Each begins with the predictor, which a report of one leaves out."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbpreport.estimation.measures.estimates import Gain
from tbpreport.estimation.rule_results import RuleResult
from tbpreport.estimation.verdict import ArmVerdict, Verdict
from tbpreport.results.clinical import SAID, named_levels
from tbpreport.results.labels import PLAIN, RATIO, Labels
from tbpreport.results.tables import BLANK, OF_ARM, comparison, count, from_rows, shown
from tbpreport.wording.formats import number, percent, percentage, rounded_up

if TYPE_CHECKING:
    from tbpreport.results.result import Result

DOUBTED = " ‡"  # marks an estimate that is partly extrapolated, or has too few patients
_RIGHT = {"mean": "mean right", "slope": "mean, slope right", "rms": "typically right"}
_RANKS = {"better_than_chance": "yes", "worse_than_chance": "reversed", "none": "no"}


def compared(result: "Result", rule: RuleResult, labels: Labels) -> Iterator[tuple[str, Gain]]:
    """What the rule is set against, and its gain over that."""
    practice = "The trial’s allocation" if result.settings.get("randomized") else "Current practice"
    yield practice, rule.over_practice
    for arm, gain in rule.over_arm.items():
        whom = "all who are eligible" if arm in result.settings["ineligible"] else "all"
        yield f"{labels.arm(arm)} for {whom}", gain


def gains(result: "Result", labels: Labels) -> pd.DataFrame:
    """Each rule's estimated and predicted gains."""

    def rows(rule: RuleResult) -> Iterator[list[str]]:
        others = [(f"The rule of {labels.name(key)}", own) for key, own in rule.over_rule.items()]
        listed = [*compared(result, rule, labels), *others]
        if rule.before_thresholds:
            listed.insert(1, (f"{listed[0][0]}, before the thresholds", rule.before_thresholds))
        for over, gain in listed:
            predicted = labels.beside(gain.mean_prediction, gain.lower, gain.upper)
            yield [over + DOUBTED * gain.doubtful, predicted, shown(gain, labels)]

    by_model = {name: rows(rule) for name, rule in (result.rules or {}).items()}
    return _table(by_model, labels, "Gain over", *map(labels.heading, ("Predicted", "Estimated")))


def choices(result: "Result", labels: Labels) -> pd.DataFrame:
    """Patients by the arm that they had, and the one that the rule gives."""

    def rows(rule: RuleResult) -> Iterator[list[str]]:
        for arm, counts in zip(rule.shares, rule.choices, strict=True):
            yield [labels.arm(arm), *map(count, counts)]
        shares = (BLANK if np.isnan(share) else percent(share) for share in rule.shares.values())
        yield ["Share of all", *shares]

    by_model = {name: rows(rule) for name, rule in (result.rules or {}).items()}
    return _table(
        by_model, labels, "Had", *(f"Gives {labels.arm(arm)}" for arm in result.arms or ())
    )


def gain_groups(result: "Result", labels: Labels) -> pd.DataFrame:
    """Predicted against estimated gain over practice, in fifths of the prediction."""

    def rows(rule: RuleResult) -> Iterator[list[str]]:
        fifths = rule.gain.groups
        assert fifths
        for at, ends in enumerate(np.transpose([fifths.median, fifths.lower, fifths.upper])):
            predicted = BLANK if np.isnan(fifths.h[at]) else labels.beside(fifths.h[at], *ends[1:])
            estimated = BLANK if np.isnan(ends[0]) else str(labels.ranged(*ends))
            yield [str(at + 1), count(fifths.count[at]), predicted, estimated]

    by_model = {name: rows(rule) for name, rule in (result.rules or {}).items()}
    headings = map(labels.heading, ("Predicted", "Estimated"))
    return _table(by_model, labels, "Group", "Patients", *headings)


def pairs(result: "Result", labels: Labels) -> pd.DataFrame:
    """The benefit of each later arm over each earlier one, and the verdict on its prediction."""

    def rows(name: str) -> Iterator[list[str]]:
        for pair in (result.contrasts or {}).values():
            own, mean, verdict = pair.predictors[name], pair.mean_benefit, pair.verdict[name]
            doubted = any("arms" in (each.facts or ()) for each in verdict.qualifications)
            yield [
                _over(pair.arms, labels) + DOUBTED * doubted,
                labels.beside(own.mean_prediction, mean.lower, mean.upper),
                shown(mean, labels),
                shown(own.calibration_slope),
                shown(own.cb, RATIO) if mean.lower > 0 else BLANK,
                _said(verdict),
            ]

    headings = ("Predicted", labels.heading("Estimated"), "Slope", "Cb", "Calibration")
    return _table({name: rows(name) for name in result.verdict}, labels, "Pair", *headings)


def arms(result: "Result", labels: Labels) -> pd.DataFrame:
    """Each arm's predictions, had everyone been in it."""

    def rows(name: str) -> Iterator[list[str]]:
        for arm, verdict in (result.verdict[name].arms or {}).items():
            own = (result.arms or {})[arm]
            measured, mean = own.predictors[name], own.mean_outcome
            doubted = any(
                (each.facts or {}).get("arms") == [arm]
                for each in result.verdict[name].qualifications
            )
            yield [
                labels.arm(arm) + DOUBTED * doubted,
                count(own.n),
                labels.beside(measured.mean_prediction, mean.lower, mean.upper),
                shown(mean, labels),
                shown(measured.calibration_slope),
                *([shown(measured.auc, PLAIN)] if measured.auc else []),
                OF_ARM[verdict.calibration] if "states" in verdict.calibration else _said(verdict),
            ]

    unit = f"({labels.mean_unit.strip()})"
    headings = [f"Predicted {unit}", f"Estimated {unit}", "Slope", *["AUC"] * labels.risk]
    by_model = {name: rows(name) for name in result.verdict}
    return _table(by_model, labels, "Arm", "Patients", *headings, "Calibration")


def subgroups(result: "Result", labels: Labels) -> pd.DataFrame:
    """The rule's gain over practice in each subgroup."""

    def rows(name: str, rule: RuleResult) -> Iterator[list[str]]:
        for label, subgroup in named_levels(rule.subgroups, labels):
            own, mean = subgroup.predictors[name], subgroup.mean_benefit
            known = not np.isnan(own.mean_prediction)
            yield [
                label,
                count(subgroup.n),
                labels.beside(own.mean_prediction, mean.lower, mean.upper) if known else BLANK,
                shown(mean, labels),
                shown(own.calibration_slope),
                SAID.get(own.verdict, own.verdict),
            ]

    by_model = {name: rows(name, rule) for name, rule in (result.rules or {}).items()}
    headings = map(labels.heading, ("Predicted", "Estimated"))
    return _table(by_model, labels, "Subgroup", "Patients", *headings, "Slope", "Verdict")


def overlap(result: "Result", labels: Labels) -> pd.DataFrame:
    """Each arm's effective size, and how well it stands for everyone."""
    rows = []
    for arm, own in (result.overlap_by_arm or {}).items():
        after = np.fmax.reduce([np.nan, *(abs(row.after) for row in own.balance)])
        rows.append(
            [
                labels.arm(arm),
                count(own.treated.patients),
                count(own.treated.effective_size),
                BLANK if np.isnan(own.share_extreme) else percent(own.share_extreme),
                BLANK if np.isnan(after) else number(after, 1 if result.protected else 2),
            ]
        )
    columns = ("Effective size", "Hardly ever get it", "Largest std. difference")
    return from_rows(rows, "Arm", "Patients", *columns)


def cross_check(result: "Result", labels: Labels) -> pd.DataFrame:
    """Each pair's mean benefit by BART and by AIPW."""
    rows = [
        [_over(pair.arms, labels), *comparison(pair.cross_check.mean_benefit, labels)[2:]]
        for pair in (result.contrasts or {}).values()
        if pair.cross_check
    ]
    return from_rows(rows, "Pair", *map(labels.heading, ("BART", "AIPW")), "Agree")


def bounds(result: "Result", labels: Labels) -> pd.DataFrame:
    """Each pair's typical error and gap and, outside a trial, the bias that changes its verdict."""

    def rows(name: str) -> Iterator[list[str]]:
        for pair in (result.contrasts or {}).values():
            verdict, gap = pair.verdict[name], pair.predictors[name].gap
            rms, tipping = (verdict.levels or {})["rms"].largest_error, verdict.sensitivity
            changes = np.isfinite(tipping.bias)
            yield [
                _over(pair.arms, labels),
                rounded_up(labels.factor * rms) if rms >= 0 else BLANK,
                shown(gap, labels) if gap else BLANK,
                _RANKS.get(verdict.discrimination, "cannot tell"),
                labels.number(tipping.bias) if changes else BLANK,
                percentage(tipping.robustness_value, 2) if changes else BLANK,
            ]

    headings = ("Typical error, at most", "Gap in benefit", "Ranks", "Bias", "Robustness value")
    by_model = {name: rows(name) for name in result.verdict}
    table = _table(by_model, labels, "Pair", *headings)
    return table.iloc[:, :-2] if result.settings.get("randomized") else table


def _over(arms: tuple[str, ...], labels: Labels) -> str:
    return f"{labels.arm(arms[1])} over {labels.arm(arms[0])}"


def _said(verdict: Verdict | ArmVerdict) -> str:
    if verdict.calibration != "inconclusive":
        return verdict.calibration
    return _RIGHT.get(verdict.confirmed or "", "cannot tell")


def _table(by_model: dict[str, Iterator[list[str]]], labels: Labels, *columns: str) -> pd.DataFrame:
    rows: Iterable[list[str]] = (
        ["" if at else labels.name(name), *row]
        for name, own in by_model.items()
        for at, row in enumerate(own)
    )
    return from_rows(list(rows), "Predictor", *columns)
