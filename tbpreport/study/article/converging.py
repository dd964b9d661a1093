"""Analyses at a given length of chain, and at a multiple of it that converges.

`Mixing` is the standard. `evaluate` lengthens one fit that was given no length; the article instead
starts from the paper's length, and holds several fits and estimators to one multiple of it.
"""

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
    """Evaluate by both estimators, with chains that are long enough for all to converge.

    Parameters
    ----------
    frame, predictions
        As for `fit` and `evaluate`.
    model
        The arguments of `fit`, among them `engine`, `burn` and `seed`.
    lengths
        Multiples of that length of chain, to try in turn. Only the gibbs engine is lengthened.
    plug_in, one_step
        Further arguments of `evaluate`, for each estimator.

    Returns
    -------
    Analysis
        At the first length that converges, or else at the last.

    Examples
    --------
    >>> from tbpreport.study.populations import ContinuousPopulation
    >>> frame = ContinuousPopulation().sample(200, seed=1)  # synthetic
    >>> model = dict(outcome="y", treatment="a", covariates=["x1"], higher_is="better",
    ...              engine="gibbs", trees=5, burn=5, draws=10, chains=1, seed=1)
    >>> analyse(frame, {"h": frame.x1}, model, [2], one_step={"checks": ()}).fit.settings.burn
    10
    """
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

    return until_converged(attempt, lambda analysis: analysis.results, lengths if gibbs else [1])


def lengthened(sampler: dict[str, Any], times: int) -> dict[str, Any]:
    """The arguments for longer chains that keep as many draws.

    Parameters
    ----------
    sampler
        Arguments of `fit`, among them `burn`.
    times
        How many times as long the chains are to be.

    Returns
    -------
    dict
        With `times` the burn-in, and one draw kept in every `times`. Unchanged if `burn` is None.

    Examples
    --------
    >>> lengthened({"burn": 800, "draws": 500}, 4)
    {'burn': 3200, 'draws': 500, 'thin': 4}
    """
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
    """Repeat an analysis with longer chains until every result meets the standard of `Mixing`.

    Parameters
    ----------
    attempt
        Runs the analysis at a multiple of the chains' length.
    results
        Picks the results that must converge from what `attempt` returns.
    lengths
        The multiples, to try in turn.
    without
        A measure that is not reported, and so need not converge.

    Returns
    -------
    What `attempt` returned at the first length that converges, or else at the last.

    Examples
    --------
    >>> h, rng = np.linspace(0, 1, 50), np.random.default_rng(1)
    >>> def attempt(times):  # synthetic draws
    ...     return [evaluate(rng.normal(h, 0.1, (2, 10 * times, 50)), {"h": h})]
    >>> until_converged(attempt, list, [1, 50, 100])[0].mean_benefit.draws.shape
    (2, 500)
    """
    if not isinstance(lengths, Sequence) or not lengths:
        raise InputError(f"lengths is {lengths!r}. Give multiples of the chains, as in [1, 4, 16].")
    for times in lengths:
        require_whole("lengths", times, 1)
    for times in lengths:
        latest = attempt(times)
        if converged(results(latest), without):
            break
    return latest


def converged(results: Iterable[Result], without: str = "") -> bool:
    """Whether every measure meets the library's standard. Chains too short to judge do not."""
    diagnostics = _diagnostics(results, without)
    judged = any(
        np.isfinite(mixing.rhat) for mixing in diagnostics if mixing.measure != UNCORRECTED
    )
    return judged and not any(mixing.fails for mixing in diagnostics)


def diagnosed(prefix: str, results: Sequence[Result], without: str = "") -> dict[str, str]:
    """A row of the article's table of convergence (Vehtari et al., 2021).

    Parameters
    ----------
    prefix
        Of each key.
    results
        Of fits, evaluated with the check "convergence".
    without
        A measure that is not reported, and so need not converge.

    Returns
    -------
    dict
        For `cells.publish`: the `iterations` of each chain, the largest `rhat` and smallest `ess`
        of the reported measures, and `met`, which is "met" or "missed".

    Examples
    --------
    >>> from tbpreport.study.populations import ContinuousPopulation
    >>> frame = ContinuousPopulation().sample(200, seed=1)  # synthetic
    >>> fitted = fit(frame, outcome="y", treatment="a", covariates=["x1"], higher_is="better",
    ...              trees=5, burn=10, draws=10, chains=1)
    >>> row = diagnosed("short_", [evaluate(fitted, {"h": frame.x1}, checks=["convergence"])])
    >>> row["short_iterations"], row["short_met"]
    ('20', 'missed')
    """
    reported = [
        mixing for mixing in _diagnostics(results, without) if mixing.measure != UNCORRECTED
    ]
    rhats, sizes = [mixing.rhat for mixing in reported], [mixing.ess for mixing in reported]
    worst = Mixing.worst("", np.array([rhats, sizes]))
    samplers = [result.settings for result in results]
    lengths = [sampler["burn"] + sampler["draws"] * sampler["thin"] for sampler in samplers]
    ends = dict.fromkeys(number(round(end, -1), 0) for end in (min(lengths), max(lengths)))
    return {
        f"{prefix}iterations": " to ".join(ends),
        f"{prefix}rhat": number(worst.rhat, 3),
        f"{prefix}ess": number(worst.ess, 0),
        f"{prefix}met": "met" if converged(results, without) else "missed",
    }


def _diagnostics(results: Iterable[Result], without: str) -> list[Mixing]:
    return [
        mixing
        for result in results
        for mixing in result.convergence or ()
        if mixing.measure != without
    ]
