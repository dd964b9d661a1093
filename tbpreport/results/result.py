"""What `evaluate` returns. It holds measures and their draws, and nothing about any one patient."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any
from warnings import warn

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from tbpreport.cautions import Caution
from tbpreport.cohort.describe import ARMS
from tbpreport.errors import InputError, suggest
from tbpreport.estimation.checks.aipw import CrossCheck
from tbpreport.estimation.checks.benchmarks import Benchmark
from tbpreport.estimation.checks.overlap import Overlap
from tbpreport.estimation.estimand import Trait
from tbpreport.estimation.further import Further
from tbpreport.estimation.measures.convergence import Mixing
from tbpreport.estimation.measures.estimates import (
    ArmResult,
    Difference,
    Estimate,
    PredictorResult,
    Relative,
    Subgroup,
)
from tbpreport.estimation.monte_carlo import MonteCarloError
from tbpreport.estimation.outcomes.survival.follow_up import FollowUp
from tbpreport.estimation.rule_results import RuleResult
from tbpreport.estimation.verdict import Verdict
from tbpreport.files import OPTIONAL
from tbpreport.results import catalogue, display, plots, storage
from tbpreport.results.figures import style
from tbpreport.results.figures.cb import draw_cb
from tbpreport.results.figures.checks import draw_cross_check, plot_incidence
from tbpreport.results.figures.style import Given
from tbpreport.results.figures.targeting import draw_net_benefit, draw_toc
from tbpreport.results.folder import DRAWS, SUMMARY, existing
from tbpreport.results.labels import Labels
from tbpreport.results.several import plots as several

_STATISTICS = ["median", "lower", "upper", "mean", "rhat", "ess"]
_OF_SEVERAL = ("contrasts", "rules", "overlap_by_arm", "n_treated", "follow_up")


@dataclass(frozen=True, eq=False, repr=False)
class ContrastResult:
    """The benefit of one named arm over an earlier one, with the fields that a `Result` has."""

    arms: tuple[str, ...]  # the earlier, and the later
    verdict: dict[str, Verdict]
    warnings: tuple[Caution, ...]  # of its own measures
    mean_benefit: Estimate
    predictors: dict[str, PredictorResult]
    differences: dict[str, Difference]
    cross_check: CrossCheck | None
    subgroups: dict[str, dict[str, Subgroup]] | None = field(default=None, metadata=OPTIONAL)
    relative: Relative | None = field(default=None, metadata=OPTIONAL)
    benchmarks: tuple[Benchmark, ...] | None = field(default=None, metadata=OPTIONAL)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The mean benefit, and the measures of each predictor by name.

    Among more than two arms those are in `contrasts`, and a `verdict` is on all pairs together.
    """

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
    # Where the arms are named: by "later - earlier", by model, and for each against the rest.
    contrasts: dict[str, ContrastResult] | None = field(default=None, metadata=OPTIONAL)
    rules: dict[str, RuleResult] | None = field(default=None, metadata=OPTIONAL)
    overlap_by_arm: dict[str, Overlap] | None = field(default=None, metadata=OPTIONAL)
    relative: Relative | None = field(default=None, metadata=OPTIONAL)
    benchmarks: tuple[Benchmark, ...] | None = field(default=None, metadata=OPTIONAL)
    # Further outcomes, by name: each by these predictions, and by any of its own.
    further: dict[str, Further] | None = field(default=None, metadata=OPTIONAL)
    validations: "dict[str, Result] | None" = field(default=None, metadata=OPTIONAL)

    @property
    def pairs(self) -> "dict[str, ContrastResult | Result]":
        """The `contrasts` or, where the arms are not named, the result itself as the only one."""
        return {**self.contrasts} if self.contrasts else {"": self}

    def contrast(self, name: str) -> "Result":
        """One of the `contrasts`, such as "C - B", to print or plot as a result of two arms."""
        if name not in (self.contrasts or {}):
            raise InputError(
                f"There is no contrast {name!r}. {suggest(name, self.contrasts or ())}"
            )
        own: dict[str, Any] = vars((self.contrasts or {})[name]) | dict.fromkeys(_OF_SEVERAL)
        arms, cautions = own.pop("arms"), own.pop("warnings")
        own["verdict"] = {key: replace(one, arms=None) for key, one in own["verdict"].items()}
        codes = self.provenance.get("labels", {}) | dict(zip(ARMS, arms, strict=True))
        return replace(
            self,
            **own,
            arms=None,
            warnings=(*(each for each in self.warnings if each.bears_on(*arms)), *cautions),
            provenance=self.provenance | {"labels": codes},
        )

    @property
    def protected(self) -> bool:
        """Whether small counts are withheld and the others rounded."""
        return bool(self.provenance.get("small_counts_protected"))

    def summary(self) -> pd.DataFrame:
        """One row per scalar measure: its median, 95% interval, mean and diagnostics."""
        estimates: dict[tuple[str, str], Estimate] = {}
        for model, rule in (self.rules or {}).items():
            estimates[model, "over_practice"] = rule.over_practice
            estimates |= {(model, f"over_arm {arm}"): gain for arm, gain in rule.over_arm.items()}
            estimates |= {
                (model, f"over_rule {other}"): gain for other, gain in rule.over_rule.items()
            }
            estimates[model, "gain_calibration_slope"] = rule.gain.calibration_slope
        for key, pair in self.pairs.items():
            estimates["", f"mean_benefit {key}".strip()] = pair.mean_benefit
            if pair.relative and pair.relative.ratio:
                estimates["", f"ratio {key}".strip()] = pair.relative.ratio
            for name, measures in [*pair.predictors.items(), *pair.differences.items()]:
                estimates |= {(name, f"{k} {key}".strip()): v for k, v in _estimates(measures)}
        for arm, own in (self.arms or {}).items():
            estimates["", f"mean_outcome_{arm}"] = own.mean_outcome
            for name, performance in own.predictors.items():
                estimates |= {(name, f"{k}_{arm}"): v for k, v in _estimates(performance)}
        estimates |= {
            ("", f"change {key}"): own.change for key, own in (self.further or {}).items()
        }
        index = pd.MultiIndex.from_tuples(estimates, names=["predictor", "measure"])
        values = [[getattr(row, column) for column in _STATISTICS] for row in estimates.values()]
        return pd.DataFrame(values, index, _STATISTICS)

    def table(self, name: str) -> pd.DataFrame:
        """One of the report's tables, such as "groups", as numbers in the report's units."""
        return catalogue.numeric_table(self, name)

    # Each plot makes a figure of its own, or draws on `ax`: one Matplotlib axes for each panel.

    def plot_calibration(self, *names: str, band: bool = True, ax: Given = None) -> Figure:
        """The calibration curve of the named predictors, or of all, with fifths and tolerance."""
        if self.rules and not self.predictors:
            return several.pairs(self, names, ax)
        return plots.calibration(self, names, band, ax)

    def plot_rule(self, *names: str, ax: Given = None) -> Figure:
        """Each rule's gains beside those that it predicts, and the calibration of its gain."""
        return several.rule(self, names, ax)

    def plot_pairs(self, *names: str, ax: Given = None) -> Figure:
        """The calibration curve of every pair of named arms."""
        return several.pairs(self, names, ax)

    def plot_arms(self, *names: str, band: bool = True, ax: Given = None) -> Figure:
        """The calibration curve of each arm's predictions, for the named predictors or for all."""
        return several.arms(self, names, ax) if self.rules else plots.arms(self, names, band, ax)

    def plot_cb(self, *names: str, ax: Given = None) -> Figure:
        """The posterior distribution of Cb for the named predictors, or for all."""
        return plots.panels(self, names, lambda on, n: draw_cb(on, self.predictors[n].cb), ax)

    def plot_toc(self, *names: str, ax: Given = None) -> Figure:
        """The gain from treating those with the highest predictions, against their share."""
        return plots.panels(
            self, names, lambda on, n: draw_toc(on, self.predictors[n].toc), ax, "y"
        )

    def plot_net_benefit(self, *names: str, ax: Given = None) -> Figure:
        """The net benefit of treating by prediction, beside treating all and none."""

        def draw(on: Axes, name: str) -> None:
            curve, decision = self.predictors[name].net_benefit, self.predictors[name].decision
            draw_net_benefit(on, curve, self.mean_benefit)
            if decision and curve.h[0] <= decision.threshold <= curve.h[-1]:
                on.axvline(decision.threshold, color=style.VERMILION, lw=0.8, label="Threshold")

        return plots.panels(self, names, draw, ax, "xy")

    def plot_further(self, *names: str, ax: Given = None) -> Figure:
        """The benefit, and the change in each further outcome, in fifths of the predictions."""
        return plots.further(self, names, ax)

    def plot_subgroups(self, *names: str, ax: Given = None) -> Figure:
        """A forest plot of the mean benefit, calibration and discrimination in each subgroup."""
        return plots.subgroups(self, names, ax)

    def plot_overlap(self, *, ax: Given = None) -> Figure:
        """The propensity score by arm, and covariate balance before and after weighting."""
        return several.overlap(self, ax) if self.overlap_by_arm else plots.overlap(self, ax)

    def plot_incidence(self, *, ax: Given = None) -> Figure:
        """Crude and adjusted cumulative incidence by arm, with the numbers at risk."""
        if self.follow_up is None:
            raise InputError("There is no follow-up to show. Fit an outcome with a time.")
        labels = Labels.of(self)
        unit = labels.time_unit or labels.name(self.settings["time"])
        return plot_incidence(self.follow_up, f"Follow-up ({unit})", labels.arm, ax)

    def plot_cross_check(self, *names: str, ax: Given = None) -> Figure:
        """BART's estimate beside AIPW's, in groups of predicted benefit."""
        plots.chosen(self, names)
        if (check := self.cross_check) is None:
            raise InputError(
                "There is no cross-check. Evaluate a fit that has 10 or more patients in each "
                "arm, with the check 'cross_check'."
            )
        return plots.panels(
            self, names, lambda on, n: draw_cross_check(on, check.groups[n]), ax, "y"
        )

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


def _estimates(measures: Any) -> list[tuple[str, Estimate]]:
    return [(key, own) for key, own in vars(measures).items() if isinstance(own, Estimate)]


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
