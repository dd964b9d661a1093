"""The standard of convergence, on ArviZ's diagnostics (Vehtari et al., 2021)."""

import warnings
from dataclasses import dataclass

import numpy as np

from tbpreport.resampling import Floats

RHAT_LIMIT, LEAST_ESS = 1.05, 100
# The one-step estimate is centred by cross-fitting, so the chains' own mean of τ need only agree
# roughly. With little noise they settle in neighbouring modes, and no length brings it to 1.05.
UNCORRECTED, UNCORRECTED_RHAT_LIMIT = "uncorrected_mean_benefit", 1.2
LEAST_DRAWS = 8  # fewer leave no two halves to compare


@dataclass(frozen=True)
class Mixing:
    """The worst R-hat and effective sample size of a measure. NaN if its draws do not vary."""

    measure: str
    rhat: float
    ess: float
    predictor: str | None = None

    @classmethod
    def worst(cls, measure: str, diagnostics: Floats, predictor: str | None = None) -> "Mixing":
        """From (2, point) diagnostics."""
        rhat = np.fmax.reduce(diagnostics[0], initial=np.nan)
        ess = np.fmin.reduce(diagnostics[1], initial=np.nan)
        return cls(measure, float(rhat), float(ess), predictor)

    @property
    def fails(self) -> bool:
        if self.measure == UNCORRECTED:
            return self.rhat > UNCORRECTED_RHAT_LIMIT
        return self.rhat > RHAT_LIMIT or self.ess < LEAST_ESS


def diagnose(draws: Floats, imputations: int = 1) -> Floats:
    """Rank-normalized R-hat and bulk effective size, as (2, point), of (chain, draw[, point]).

    Imputations differ by design, so chains are compared within each. One chain counts as two
    halves.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # what is undefined is NaN
        diagnostics = np.array(
            [_diagnose(block) for block in np.split(np.atleast_3d(draws), imputations)]
        )
    return np.array([diagnostics[:, 0].max(axis=0), diagnostics[:, 1].sum(axis=0)])


def _diagnose(draws: Floats) -> Floats:
    from arviz_stats.base import array_stats

    diagnostics = np.full((2, draws.shape[2]), np.nan)
    varies = np.ptp(draws, axis=(0, 1)) > 1e-12 * np.abs(draws).max(
        initial=0, where=np.isfinite(draws)
    )
    usable = np.moveaxis(draws[..., varies], 2, 0)
    if draws.shape[1] >= LEAST_DRAWS and varies.any():
        half = draws.shape[1] // 2
        chains = usable if len(draws) > 1 else usable[:, 0, : 2 * half].reshape(-1, 2, half)
        diagnostics[:, varies] = array_stats.rhat(chains), array_stats.ess(usable)
    return diagnostics
