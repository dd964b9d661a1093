"""What `evaluate` returns. It holds measures and their draws, and nothing about any one patient."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from warnings import warn

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbpreport.cautions import Caution
from tbpreport.errors import InputError
from tbpreport.estimation.checks.aipw import CrossCheck
from tbpreport.estimation.checks.overlap import Overlap
from tbpreport.estimation.estimand import Trait
from tbpreport.estimation.measures.convergence import Mixing
from tbpreport.estimation.measures.estimates import (
    ArmResult,
    Difference,
    Estimate,
    PredictorResult,
    Subgroup,
)
from tbpreport.estimation.monte_carlo import MonteCarloError
from tbpreport.estimation.outcomes.survival.follow_up import FollowUp
from tbpreport.estimation.verdict import Verdict
from tbpreport.files import OPTIONAL
from tbpreport.results import display, plots, storage
from tbpreport.results.figures import style
from tbpreport.results.figures.cb import draw_cb
from tbpreport.results.figures.checks import draw_cross_check, plot_incidence
from tbpreport.results.figures.targeting import draw_net_benefit, draw_toc
from tbpreport.results.folder import DRAWS, SUMMARY, existing
from tbpreport.results.labels import Labels

_STATISTICS = ["median", "lower", "upper", "mean", "rhat", "ess"]


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The mean benefit, and the measures of each predictor by name."""

    verdict: dict[str, Verdict]
    n: int
    n_treated: int | None  # None for draws from another model
    population: str  # whom the measures describe, in words
    warnings: tuple[Caution, ...]
    mean_benefit: Estimate
    predictors: dict[str, PredictorResult]
    differences: dict[str, Difference]  # by "first - second"
    overlap: Overlap | None
    cross_check: CrossCheck | None
    settings: dict[str, Any]
    provenance: dict[str, Any] = field(default_factory=dict)  # the cohort, labels and software
    follow_up: FollowUp | None = field(default=None, metadata=OPTIONAL)  # of a time to an event
    convergence: tuple[Mixing, ...] | None = field(default=None, metadata=OPTIONAL)
    subgroups: dict[str, dict[str, Subgroup]] | None = field(default=None, metadata=OPTIONAL)
    arms: dict[str, ArmResult] | None = field(default=None, metadata=OPTIONAL)  # if predicted
    exclusions: tuple[Trait, ...] | None = field(default=None, metadata=OPTIONAL)  # None if unknown
    monte_carlo: tuple[MonteCarloError, ...] | None = field(default=None, metadata=OPTIONAL)

    @property
    def protected(self) -> bool:
        """Whether small counts are withheld and the others rounded."""
        return bool(self.provenance.get("small_counts_protected"))

    def summary(self) -> pd.DataFrame:
        """One row per scalar measure: its median, 95% interval, mean and diagnostics."""
        rows = {("", "mean_benefit"): self.mean_benefit}
        for name, measures in [*self.predictors.items(), *self.differences.items()]:
            rows |= {(name, k): v for k, v in vars(measures).items() if isinstance(v, Estimate)}
        for arm, own in (self.arms or {}).items():
            rows["", f"mean_outcome_{arm}"] = own.mean_outcome
            for name, performance in own.predictors.items():
                estimates = {k: v for k, v in vars(performance).items() if isinstance(v, Estimate)}
                rows |= {(name, f"{key}_{arm}"): value for key, value in estimates.items()}
        index = pd.MultiIndex.from_tuples(rows, names=["predictor", "measure"])
        values = [[getattr(row, column) for column in _STATISTICS] for row in rows.values()]
        return pd.DataFrame(values, index, _STATISTICS)

    def plot_calibration(self, *names: str, band: bool = True) -> Figure:
        """The calibration curve of the named predictors, or of all, with fifths and tolerance."""
        return plots.calibration(self, names, band)

    def plot_arms(self, *names: str, band: bool = True) -> Figure:
        """The calibration curve of each arm's predictions, for the named predictors or for all."""
        return plots.arms(self, names, band)

    def plot_cb(self, *names: str) -> Figure:
        """The posterior distribution of Cb for the named predictors, or for all."""
        return plots.panels(self, names, lambda ax, name: draw_cb(ax, self.predictors[name].cb))

    def plot_toc(self, *names: str) -> Figure:
        """The gain from treating those with the highest predictions, against their share."""
        return plots.panels(self, names, lambda ax, n: draw_toc(ax, self.predictors[n].toc), "y")

    def plot_net_benefit(self, *names: str) -> Figure:
        """The net benefit of treating by prediction, beside treating all and none."""

        def draw(ax: Axes, name: str) -> None:
            curve, decision = self.predictors[name].net_benefit, self.predictors[name].decision
            draw_net_benefit(ax, curve, self.mean_benefit)
            if decision and curve.h[0] <= decision.threshold <= curve.h[-1]:
                ax.axvline(decision.threshold, color=style.VERMILION, lw=0.8, label="Threshold")

        return plots.panels(self, names, draw, "xy")

    def plot_subgroups(self, *names: str) -> Figure:
        """A forest plot of the mean benefit, calibration and discrimination in each subgroup."""
        return plots.subgroups(self, names)

    def plot_overlap(self) -> Figure:
        """The propensity score by arm, and covariate balance before and after weighting."""
        return plots.overlap(self)

    def plot_incidence(self) -> Figure:
        """Crude and adjusted cumulative incidence by arm, with the numbers at risk."""
        if self.follow_up is None:
            raise InputError("There is no follow-up to show. Fit an outcome with a time.")
        labels = Labels.of(self)
        unit = labels.time_unit or labels.name(self.settings["time"])
        return plot_incidence(self.follow_up, f"Follow-up ({unit})")

    def plot_cross_check(self, *names: str) -> Figure:
        """BART's estimate beside AIPW's, in groups of predicted benefit."""
        if (check := self.cross_check) is None:
            raise InputError(
                "There is no cross-check. Evaluate a fit that has 10 or more patients in each "
                "arm, with the check 'cross_check'."
            )
        return plots.panels(self, names, lambda ax, n: draw_cross_check(ax, check.groups[n]), "y")

    def to_dict(self) -> dict[str, Any]:
        """The summaries as plain values, exactly as in results.json."""
        return {"format": storage.FORMAT, **storage.to_plain(self)}

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write results.json and posterior.nc, which `tbpreport.load` reads back."""
        folder = Path(folder)
        if not overwrite and existing(folder, (SUMMARY, DRAWS)):
            raise InputError(
                f"{folder} already holds a result. Choose another folder, or pass overwrite=True."
            )
        for path in storage.write(self, folder):
            warn(f"{path.name} is not tbpreport's, and was moved to {path}.", stacklevel=2)

    def __repr__(self) -> str:
        verdicts = "; ".join(
            f"{name!r}: {verdict.calibration}, {verdict.discrimination}"
            + "".join(f", {arm} arm {own.calibration}" for arm, own in (verdict.arms or {}).items())
            for name, verdict in self.verdict.items()
        )
        return f"<Result of {self.n:,} patients; {verdicts}; warnings: {len(self.warnings)}>"

    def __str__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)


def load(folder: str | os.PathLike[str]) -> Result:
    """Read the result that `Result.save` or `tbpreport evaluate` wrote to a folder.

    Parameters
    ----------
    folder
        It holds results.json and posterior.nc, from this release or an earlier one.

    Returns
    -------
    Result
        With every estimate's draws.

    Examples
    --------
    >>> import tempfile, numpy as np, tbpreport
    >>> h = np.linspace(0, 1, 100)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     tbpreport.evaluate(np.tile(h, (50, 1)), {"h": h}).save(folder)  # synthetic draws
    ...     tbpreport.load(folder).n
    100
    """
    return storage.read(Result, Path(folder))
