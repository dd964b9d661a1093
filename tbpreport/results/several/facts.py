"""What the templates in wording/texts/several.yml may know of one model."""

from typing import TYPE_CHECKING, Any

import numpy as np

from tbpreport.estimation.verdict import MISCALIBRATED
from tbpreport.results import facts
from tbpreport.results.clinical import named_levels

if TYPE_CHECKING:
    from tbpreport.results.result import Result


def of_model(result: "Result", name: str) -> facts.Facts:
    """Pairs are given by their arms, the earlier first."""
    known, rule = facts.of_result(result), (result.rules or {})[name]
    pairs, verdict, labels = (
        (result.contrasts or {}).values(),
        result.verdict[name],
        known["labels"],
    )

    def where(key: str, *values: Any) -> list[tuple[str, ...]]:
        return [own.arms for own in pairs if getattr(own.verdict[name], key) in values]

    gains = {arm: own.median for arm, own in rule.over_arm.items() if not np.isnan(own.median)}
    in_subgroups = [
        (label, own.predictors[name].verdict) for label, own in named_levels(rule.subgroups, labels)
    ]
    arms = verdict.arms or {}
    return (
        known
        | facts.of_verdict(verdict)
        | {
            "name": name,
            "rule": rule,
            "judged": rule.verdict,
            "best_arm": min(gains, key=gains.__getitem__, default=None),
            "commonest": sorted(
                (pair for pair in rule.shares.items() if pair[1] > 0), key=lambda pair: -pair[1]
            ),
            "pairs": len(pairs),
            "wrong_pairs": where("calibration", *MISCALIBRATED),
            "right_pairs": where("confirmed", "rms", "curve"),
            "right_on_average": where("confirmed", "mean", "slope", "rms", "curve"),
            "ranked_pairs": where("discrimination", "better_than_chance"),
            "reversed_pairs": where("discrimination", "worse_than_chance"),
            "arm_tolerance": next(iter(arms.values())).tolerance,
            "right_arms": [arm for arm, own in arms.items() if own.confirmed in ("rms", "curve")],
            "subgroup_verdicts": [label for _, label in in_subgroups],
            "wrong_subgroups": [level for level, label in in_subgroups if label in MISCALIBRATED],
            "wrong_pairs_in_subgroups": [
                (pair.arms, level)
                for pair in pairs
                for level, own in named_levels(pair.subgroups, labels)
                if own.predictors[name].verdict in MISCALIBRATED
                and pair.verdict[name].calibration not in MISCALIBRATED
            ],
        }
    )
