"""Predictors from the user's columns: benefits, or predictions for each arm."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from tbpreport.cautions import Caution
from tbpreport.cohort.arms import arm_names
from tbpreport.cohort.describe import ARMS
from tbpreport.cohort.preparing import Prepared
from tbpreport.cohort.reading.request import fold
from tbpreport.errors import InputError
from tbpreport.estimation.checks.adequacy import reversal_cautions
from tbpreport.estimation.inputs import Predicted, require_each_arm
from tbpreport.estimation.outcomes import outcome_of
from tbpreport.resampling import Floats
from tbpreport.results.labels import FROM_RISKS
from tbpreport.validation.options import Options
from tbpreport.wording import passage

MODEL = "model"  # the name of the predictor that --predicted gives


def columns(options: Options) -> list[str]:
    """The columns that the predictors need."""
    by_arm = _by_arm(options)
    for name, own in by_arm.items():
        if options.named_arms:
            require_each_arm(name, own, arm_names(options.named_arms))
        elif len(set(map(fold, own.values()))) < len(own):
            flags = (
                "--risk-untreated and --risk-treated"
                if name == FROM_RISKS
                else "The two of --predicted"
            )
            raise InputError(f"{flags} are one column. Name two.")
        if name in options.prediction:
            raise InputError(f"The arms' predictor is called {name!r}. Rename that column.")
    return [*options.prediction, *(column for own in by_arm.values() for column in own.values())]


def _by_arm(options: Options) -> dict[str, dict[str, str]]:
    """The columns of each predictor that has them for the arms. Of two, the untreated is first."""
    risks = dict(zip(ARMS, (options.risk_untreated, options.risk_treated), strict=True))
    given = {FROM_RISKS: {arm: own for arm, own in risks.items() if own}, MODEL: options.predicted}
    for name in (name for name in options.models if given.get(name)):
        raise InputError(f"Two predictors are called {name!r}. Rename the one in --models.")
    return {
        name: own if options.named_arms else {arm: own[arm] for arm in ARMS if arm in own}
        for name, own in (given | options.models).items()
        if own
    }


def predictions(cohort: Prepared, options: Options) -> dict[str, Any]:
    """As `evaluate` takes them: with a value for each row, if imputations are stacked."""
    frame = cohort.stack.table if cohort.stack else cohort.frame
    given: dict[str, Any] = {name: frame[name].to_numpy(float) for name in options.prediction}
    if options.risk_untreated is not None:
        if outcome_of(cohort.cohort).scale != "risk":
            raise InputError(_not_risks(options))
        untreated = _risk(frame[options.risk_untreated])
        if options.hazard_ratio is None:
            treated = _risk(frame[options.risk_treated])
        else:
            treated = 1 - (1 - untreated) ** options.hazard_ratio
        given[FROM_RISKS] = {"untreated": untreated, "treated": treated}
    for name, own in _by_arm(options).items():
        given.setdefault(name, {arm: frame[column].to_numpy(float) for arm, column in own.items()})
    return given


def _not_risks(options: Options) -> str:
    if options.target == "rmst":
        return (
            "Risks by the horizon do not give a gain in time. Give the predicted gain with "
            "--prediction, or leave --target out."
        )
    return (
        f"Predicted risks need a binary outcome, and {options.outcome!r} has more than two values. "
        "Give the predicted benefit, in the outcome's units, with --prediction, or each arm's "
        "outcome with --predicted."
    )


def definitions(options: Options) -> dict[str, str]:
    """In words, where each predictor came from."""
    names = [*options.prediction, *_by_arm(options)]
    return {name: passage("origin", item=name, options=asdict(options)) for name in names}


def direction_cautions(
    cohort: Prepared, options: Options, predicted: Predicted
) -> Iterator[Caution]:
    """Signs that a predictor points the other way from what the options say."""
    weights = None if options.weights is None else cohort.frame[options.weights]
    by_arm = _by_arm(options)
    for name, [benefit, *_] in () if options.named_arms else predicted.benefit.items():
        reversed_risks = []
        if name in by_arm:
            untreated = predicted.arms[ARMS[0]][name][0]
            reversed_risks = list(
                reversal_cautions(by_arm[name][ARMS[0]], untreated, cohort.cohort)
            )
        yield from reversed_risks  # whose harm is then no reason to change --higher-is
        if not reversed_risks and np.average(benefit, weights=weights) < 0:
            yield Caution("predicts_harm", {"column": name})


def _risk(column: pd.Series) -> Floats:
    if (negative := column[column < 0]).size:
        raise InputError(
            f"Risk {column.name!r} is {negative.iloc[0]:g} in row {negative.index[0]}. Give "
            "probabilities between 0 and 1, or name a column of benefits with --prediction."
        )
    return column.to_numpy(float)
