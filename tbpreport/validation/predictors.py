"""Predicted benefits from the user's columns: as given, or worked out from predicted risks."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.preparing import Prepared
from tbpreport.cohort.reading.request import fold
from tbpreport.errors import InputError
from tbpreport.results.labels import FROM_RISKS
from tbpreport.validation.options import Options

Floats = NDArray[np.float64]
_CLEARLY = 3  # standard errors


def columns(options: Options) -> list[str]:
    """The columns that the predictors need."""
    risks = [name for name in (options.risk_untreated, options.risk_treated) if name is not None]
    if len({fold(name) for name in risks}) < len(risks):
        raise InputError("--risk-untreated and --risk-treated are one column. Name two.")
    if risks and FROM_RISKS in options.prediction:
        raise InputError(f"The risks' predictor is called {FROM_RISKS!r}. Rename that column.")
    return [*options.prediction, *risks]


def predictions(cohort: Prepared, options: Options) -> dict[str, Floats]:
    """Each predictor's benefit by name, positive when treatment helps."""
    found = {name: cohort.frame[name].to_numpy(float) for name in options.prediction}
    if options.risk_untreated is None:
        return found
    if options.target == "rmst":
        raise InputError(
            "Risks by the horizon do not give a gain in time. Give the predicted gain with "
            "--prediction, or leave --target out."
        )
    if not cohort.binary:
        raise InputError(
            f"Predicted risks need a binary outcome, and {options.outcome!r} has more than two "
            "values. Give the predicted benefit, in the outcome's units, with --prediction."
        )
    untreated = _risk(cohort.frame[options.risk_untreated])
    if options.hazard_ratio is not None:
        treated = 1 - (1 - untreated) ** options.hazard_ratio
    else:
        treated = _risk(cohort.frame[options.risk_treated])
    benefit = treated - untreated if options.higher_is == "better" else untreated - treated
    # Rounding error would split one risk difference, such as 0.1, into several ranked values.
    return found | {FROM_RISKS: benefit.round(14)}


def definitions(options: Options) -> dict[str, str]:
    """In words, where each predictor came from."""
    found = dict.fromkeys(options.prediction, "a column of predicted benefits")
    if options.risk_untreated is not None:
        untreated = f"the predicted risk without treatment ({options.risk_untreated!r})"
        source = repr(options.risk_treated)
        if options.hazard_ratio is not None:
            source = f"from a hazard ratio of {options.hazard_ratio:g}, under proportional hazards"
        terms = [untreated, f"the predicted risk with treatment ({source})"]
        found[FROM_RISKS] = " less ".join(terms if options.higher_is == "worse" else terms[::-1])
    return found


def direction_cautions(
    cohort: Prepared, options: Options, benefits: dict[str, Floats]
) -> Iterator[Caution]:
    """Signs that a predictor points the other way from what the options say."""
    suspects = dict(benefits)
    if options.risk_untreated is not None:
        risk = cohort.frame[options.risk_untreated]
        event = pd.Series(cohort.cohort.outcome, risk.index)
        if risk.nunique() > 1 and risk.corr(event) * np.sqrt(len(risk)) < -_CLEARLY:
            del suspects[FROM_RISKS]  # whose harm is then no reason to change --higher-is
            yield Caution(
                "risk_reversed",
                f"Patients with a higher {options.risk_untreated!r} less often have "
                f"{options.outcome} = {cohort.labels['event']}. Risks and the hazard ratio must be "
                "those of that event. If the columns hold the probability S of staying free of "
                "it, as survival is, give 1 − S in their place.",
            )
    weights = None if options.weights is None else cohort.frame[options.weights]
    for name in (name for name, h in suspects.items() if np.average(h, weights=weights) < 0):
        yield Caution(
            "predicts_harm",
            f"On average {name!r} predicts that treatment harms. If that is not meant, check "
            "--higher-is, and that a predicted benefit is positive when treatment helps.",
        )


def _risk(column: pd.Series) -> Floats:
    if (negative := column[column < 0]).size:
        raise InputError(
            f"Risk {column.name!r} is {negative.iloc[0]:g} in row {negative.index[0]}. Give "
            "probabilities between 0 and 1, or name a column of benefits with --prediction."
        )
    return column.to_numpy(float)
