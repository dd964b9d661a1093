"""Sums over (draw, patient) scores and weights by each patient's bin, in one compiled pass."""

from numpy.typing import NDArray

from tbpreport.bart.gibbs.compiled import entry
from tbpreport.resampling import Floats


@entry
def add_scores(bins: NDArray, scores: NDArray, weights: NDArray, out: Floats) -> None:
    """Add the weights, and those times the scores, to `out` (draw, bin, 2)."""
    for draw in range(len(out)):
        own, w, totals = scores[draw], weights[draw], out[draw]
        mass = score = 0.0  # of a run of patients in one bin, which is the rule in sorted ones
        for i in range(len(bins)):
            mass, score = mass + w[i], score + w[i] * float(own[i])
            if i + 1 == len(bins) or bins[i + 1] != bins[i]:
                totals[bins[i], 0] += mass
                totals[bins[i], 1] += score
                mass = score = 0.0


@entry
def add_errors(
    bins: NDArray, h: NDArray, predictions: NDArray, scores: NDArray, weights: NDArray, out: Floats
) -> None:
    """Add the weights times 1, h, h², the error and h times it, to `out` (draw, bin, 5)."""
    for draw in range(len(out)):
        own, w, totals = scores[draw], weights[draw], out[draw]
        for i in range(len(bins)):
            k, at, error = bins[i], float(h[i]), w[i] * float(own[i] - predictions[i])
            totals[k, 0] += w[i]
            totals[k, 1] += w[i] * at
            totals[k, 2] += w[i] * at * at
            totals[k, 3] += error
            totals[k, 4] += error * at
