"""Plots that hold estimates against a simulation's known truth."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from tbpreport.estimation.measures.estimates import Curve, Estimate
from tbpreport.results.figures import style


def draw_recovery(
    ax: Axes,
    truth: ArrayLike,
    draws: ArrayLike,
    *,
    label: str,
    color: str = style.ESTIMATE,
    marker: str = "o",
) -> None:
    """Draw groups' estimated benefits against their truth.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    truth, draws
        (group,) and (chain, draw, group).
    label, color, marker
        Of the points.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> draw_recovery(ax, predictor.groups.h, predictor.groups.draws, label="Fifths")
    """
    truth, draws = np.asarray(truth), np.asarray(draws)
    lower, upper = np.quantile(draws, [0.025, 0.975], axis=(0, 1))
    ax.vlines(truth, lower, upper, color=color, linewidth=1.3)
    ax.plot(truth, draws.mean(axis=(0, 1)), marker, color=color, ms=4, label=style.literal(label))
    ax.set(xlabel="True benefit", ylabel="Estimated benefit")


def draw_error(
    ax: Axes,
    curve: Curve,
    truth: ArrayLike,
    *,
    label: str,
    color: str = style.ESTIMATE,
    linestyle: str = "-",
) -> None:
    """Draw a calibration curve and its band, less the truth.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    curve, truth
        A curve, and its true values at ``curve.h``.
    label, color, linestyle
        Of the line.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> draw_error(ax, predictor.calibration, predictor.calibration.h, label="Plug-in")
    """
    lower, mean, upper = np.array([curve.lower, curve.mean, curve.upper]) - np.asarray(truth)
    ax.axhline(0, color=style.REFERENCE, linestyle=":", lw=1.2, label="No error")
    ax.fill_between(curve.h, lower, upper, color=color, alpha=0.25, linewidth=0)
    ax.plot(curve.h, mean, color=color, linestyle=linestyle, lw=1.4, label=style.literal(label))
    ax.set(xlabel="Predicted benefit", ylabel="Estimate minus truth")


def draw_shares_outside(
    ax: Axes,
    mean_benefits: Sequence[Estimate],
    shares: ArrayLike,
    *,
    label: str,
    color: str = style.ESTIMATE,
    marker: str = "o",
) -> None:
    """Draw each sample's share of Cb draws outside [0, 1) against its estimated mean benefit.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    mean_benefits, shares
        One of each for every sample.
    label, color, marker
        Of the points.

    Examples
    --------
    >>> import numpy as np, tbpreport
    >>> h, [[ax]] = np.linspace(0, 1, 200), style.subplots()[1]
    >>> predictor = tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).predictors["h"]  # synthetic
    >>> mean = Estimate(0.5, 0.5, 0.4, 0.6, rhat=1, ess=400, draws=np.zeros((1, 1)))
    >>> draw_shares_outside(ax, [mean], [predictor.share_outside], label="One sample")
    """
    medians = [estimate.median for estimate in mean_benefits]
    percent = 100 * np.asarray(shares)
    ax.plot(medians, percent, marker, color=color, ms=4, alpha=0.8, label=style.literal(label))
    ax.set(xlabel="Mean benefit, posterior median", ylabel="$C_b$ draws outside [0, 1) (%)")
    ax.set_ylim(-3, 103)


def draw_coverage(ax: Axes, x: pd.Series, found: pd.DataFrame, label: str, color: str) -> None:
    """Coverage in percent against `x`, with bars of one Monte Carlo standard error.

    Parameters
    ----------
    ax
        The axes to draw on. Nothing is returned.
    x, found
        The settings of a study, and its `coverage` and `coverage_error` at each, as shares.
    label, color
        Of the line.

    Examples
    --------
    >>> study = pd.DataFrame({"n": [100, 400], "coverage": [0.9, 0.95], "coverage_error": 0.02})
    >>> draw_coverage(style.subplots()[1][0, 0], study.n, study, "Synthetic", style.BLUE)
    """
    coverage, error = 100 * found.coverage, 100 * found.coverage_error
    ax.errorbar(
        x, coverage, error, color=color, marker="o", ms=3, lw=1.2, elinewidth=0.6, label=label
    )
    ax.axhline(95, color=style.REFERENCE, linestyle=":", linewidth=1.2, label="Nominal 95%")
    ax.set(ylabel="Coverage (%)", ylim=(-2, 102))
