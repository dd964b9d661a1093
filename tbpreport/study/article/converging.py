"""Analyses at a given length of chain, and at a multiple of it that converges."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from tbpreport.errors import InputError, require_whole
from tbpreport.estimation.fitting import Fit, fit
from tbpreport.estimation.inputs import Prediction
from tbpreport.estimation.measures.convergence import UNCORRECTED, Mixing
from tbpreport.evaluation import evaluate
from tbpreport.results.figures.wording import number
from tbpreport.results.result import Result

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Analysis:
    """One fit by both estimators, and two checks on it by the plug-in estimator."""

    fit: Fit
    plug_in: Result
    one_step: Result
    dispersed: Result  # from chains that start far apart, or with another engine from new seeds
    short: Result  # at the length that was given

    @property
    def results(self) -> tuple[Result, ...]:
        """Those that must converge."""
        return self.plug_in, self.one_step, self.dispersed


def analyse(
    frame: pd.DataFrame,
    predictions: Mapping[str, Prediction],
    model: dict[str, Any],
    lengths: Sequence[int],
    *,
    plug_in: Mapping[str, Any] | None = None,
    one_step: Mapping[str, Any] | None = None,
) -> Analysis:
    """`model` holds the arguments of `fit`, and the last two those of `evaluate`."""
    gibbs, options = model["engine"] == "gibbs", {"checks": ["convergence"], **(plug_in or {})}

    def uncorrected(fitted: Fit) -> Result:
        return evaluate(fitted, predictions, estimator="paper", **options)

    given = fit(frame, **model)
    short = uncorrected(given)

    def attempt(times: int) -> Analysis:
        longer = lengthened(model, times)
        fitted = given if times == 1 else fit(frame, **longer)
        apart = fit(frame, **longer | {"seed": model["seed"] + 1, "dispersed": gibbs})
        first = short if times == 1 else uncorrected(fitted)
        corrected = evaluate(fitted, predictions, **one_step or {})
        return Analysis(fitted, first, corrected, uncorrected(apart), short)

    return until_converged(attempt, lambda each: each.results, lengths if gibbs else [1])


def lengthened(sampler: dict[str, Any], times: int) -> dict[str, Any]:
    """The arguments for chains so many `times` as long, which keep as many draws."""
    if sampler["burn"] is None:  # `fit` chooses the length
        return sampler
    return sampler | {"burn": times * sampler["burn"], "thin": times}


def until_converged(
    attempt: Callable[[int], T],
    results: Callable[[T], Iterable[Result]],
    lengths: Sequence[int],
    *,
    without: str = "",
) -> T:
    """The attempt at the first of `lengths` whose results converge, or else at the last.

    `without` names a measure that is not reported, and so need not converge.
    """
    if not isinstance(lengths, Sequence) or not lengths:
        raise InputError(f"lengths is {lengths!r}. Give multiples of the chains, as in [1, 4, 16].")
    for times in lengths:
        require_whole("lengths", times, 1)
    for times in lengths:
        found = attempt(times)
        if converged(results(found), without):
            break
    return found


def converged(results: Iterable[Result], without: str = "") -> bool:
    """Whether every measure meets the library's standard. Chains too short to judge do not."""
    found = _diagnostics(results, without)
    return not any(each.fails for each in found) and bool(np.isfinite(worst(found).rhat))


def worst(found: Iterable[Mixing]) -> Mixing:
    """The largest R-hat and the smallest effective sample size of the reported measures."""
    kept = [(each.rhat, each.ess) for each in found if each.measure != UNCORRECTED]
    return Mixing.worst("", np.reshape(kept, (-1, 2)).T)


def diagnosed(prefix: str, results: Sequence[Result], without: str = "") -> dict[str, str]:
    """Values for `cells.publish`: a row of the article's table of convergence."""
    found = worst(_diagnostics(results, without))
    lengths = {e.settings["burn"] + e.settings["draws"] * e.settings["thin"] for e in results}
    ends = dict.fromkeys(number(round(each(lengths), -1), 0) for each in (min, max))
    return {
        f"{prefix}iterations": " to ".join(ends),
        f"{prefix}rhat": number(found.rhat, 3),
        f"{prefix}ess": number(found.ess, 0),
        f"{prefix}met": "met" if converged(results, without) else "missed",
    }


def _diagnostics(results: Iterable[Result], without: str) -> list[Mixing]:
    found = [each for result in results for each in result.convergence or ()]
    return [each for each in found if each.measure != without]
