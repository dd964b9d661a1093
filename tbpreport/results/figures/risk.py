"""Observed against predicted risk."""

from matplotlib.axes import Axes

from tbpreport.estimation.measures.risk import RiskBins
from tbpreport.results.figures import style


def draw_risk_bins(
    ax: Axes, bins: RiskBins, *, label: str, color: str = style.ESTIMATE, marker: str = "o"
) -> None:
    """A point for each bin, with the 95% interval of its observed risk."""
    crowded = len(bins.predicted) > 20
    ax.vlines(bins.predicted, *bins.interval(), color=color, lw=0.5 if crowded else 1, alpha=0.6)
    size = 2 if crowded else 4
    ax.plot(bins.predicted, bins.observed, marker, color=color, ms=size, label=style.literal(label))
    ax.set(xlabel="Predicted risk", ylabel="Observed risk")
