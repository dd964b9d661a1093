"""A fit, seen from the patients whom the measures describe."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from numpy.typing import NDArray

from tbpreport.cohort.cohort import Cohort
from tbpreport.estimation.fitting import Fit
from tbpreport.estimation.measures.correction import Weights, inverse_probability_weights
from tbpreport.estimation.measures.ranking import Floats
from tbpreport.estimation.outcomes.basic import Outcome

PILOT_DRAWS = 4
AVERAGED = 200  # draws, for a posterior mean


def spread_draws(draws: int, count: int = PILOT_DRAWS) -> list[int]:
    """A few positions along a chain."""
    return np.unique(np.linspace(0, draws - 1, count).astype(int)).tolist()


@dataclass(frozen=True, eq=False)
class Sample:
    """The `rows` of the fitted cohort. What is costly is worked out when first needed."""

    fit: Fit
    rows: NDArray[np.bool_] | slice

    @cached_property
    def cohort(self) -> Cohort:
        return self.fit.cohort.subset(self.rows)

    @cached_property
    def outcomes(self) -> list[Outcome]:
        """Each imputation's."""
        return [each.subset(self.rows) for each in self.fit.outcomes()]

    @property
    def propensities(self) -> Floats:
        """(imputation, patient)."""
        return self.fit.propensities()[:, self.rows]

    @cached_property
    def weights(self) -> list[Weights]:
        """Each imputation's inverse probability weights."""
        treated, sampling = self.cohort.treatment, self.cohort.resampling.weights
        return [inverse_probability_weights(e, treated, sampling) for e in self.propensities]

    def arms(self, chain: int, start: int, stop: int) -> NDArray[np.float32]:
        """Draws of μ, as (arm, draw, patient)."""
        return self.fit.posterior.arms(chain, start, stop)[..., self.rows]

    def mean_arms(self, imputation: int) -> Floats:
        """The posterior mean of μ, as (arm, patient), from draws spread over that one's chains."""
        chains = self.fit.settings.chains
        spread = spread_draws(self.fit.settings.draws, -(-AVERAGED // chains))
        total = np.zeros((2, len(self.cohort.outcome)))
        for chain, at in product(range(imputation * chains, (imputation + 1) * chains), spread):
            total += self.arms(chain, at, at + 1)[:, 0]
        return total / (chains * len(spread))

    @cached_property
    def mean_untreated(self) -> Floats:
        """Each patient's, in the first imputation."""
        return self.mean_arms(0)[0]

    @cached_property
    def pilot(self) -> NDArray[np.float32]:
        """A few of the first chain's."""
        spread = spread_draws(self.fit.settings.draws)
        return np.concatenate([self.arms(0, at, at + 1) for at in spread], axis=1)
