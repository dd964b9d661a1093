"""Whether a trial's arms look as if they were drawn with the stated chances."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from tbpreport.bart.trend import MOST_COLUMNS, normal_scores
from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.resampling import Floats

FALSE_ALARMS = 0.002  # of each check, over all arms, in a trial that is sound
NOTICEABLE = 0.05  # of an arm's expected size
_ROWS_PER_TERM = 10


def randomization_cautions(cohort: Cohort, propensity: Floats) -> Iterator[Caution]:
    """1(A = k) / P(A = k) - 1 has mean 0, whatever the covariates. Each arm gets score tests."""
    matrix, names = encode(cohort.covariates)
    surplus = cohort.members / propensity.clip(1e-12) - (propensity > 0)
    arms = range(len(surplus))[len(surplus) == 2 :]  # of two, each tells the other
    level = FALSE_ALARMS / len(arms)
    for k in arms:
        named = cohort.named_arms[k : k + 1] if len(surplus) > 2 else ()
        mean, error = cohort.resampling.mean(surplus[k])
        squares, e = cohort.resampling.mass**2, propensity[k]
        if_so = squares @ np.divide(1 - e, e, out=np.zeros(len(e)), where=e > 0)
        error = max(error, np.sqrt(if_so) / len(e))
        clusters = cohort.resampling.effective_clusters(cohort.members)
        limit = -special.stdtrit(max(clusters - 1, 2), level / 2)
        if abs(mean) > max(limit * error, NOTICEABLE):
            yield Caution("allocation_differs", {"more": mean > 0}).about(*named)
        if telling := _telling(matrix, surplus[k] - mean, cohort, level):
            yield Caution(
                "not_randomized", values={"covariates": [names[j] for j in telling]}
            ).about(*named)


def _telling(matrix: Floats, surplus: Floats, cohort: Cohort, level: float) -> list[int]:
    """The columns that predict the arm best, if one does or all together do."""
    parts = range(0, matrix.shape[1], MOST_COLUMNS)
    scores = [normal_scores(matrix[:, start : start + MOST_COLUMNS]) for start in parts]
    lines = [column for part in scores if part is not None for column in part.T]
    terms = [(j, line) for j, line in enumerate(lines) if np.ptp(line) > 0]
    terms += [(j, line**2) for j, line in terms if len(np.unique(line[:1000])) > 3]
    if not terms:
        return []
    resampling = cohort.resampling
    totals = np.array([resampling.totals((term - term.mean()) * surplus) for _, term in terms], "f")
    # A rare level that the arm lacks seems sure of itself, unless it is given the usual noise.
    usual = [np.mean(surplus**2) * resampling.mass**2 @ (t - t.mean()) ** 2 for _, t in terms]
    own = np.maximum(np.sum(totals**2, axis=1, dtype=float), np.finfo(float).tiny)
    z = totals.sum(axis=1, dtype=float) / np.sqrt(np.maximum(own, usual))
    chance = 2 * special.ndtr(-np.abs(z).max()) * len(z)
    if len(z) * _ROWS_PER_TERM <= totals.shape[1]:
        correlation = totals @ totals.T / np.sqrt(np.outer(own, own))
        solved, _, rank, _ = np.linalg.lstsq(correlation, z, 1e-4)
        chance = min(chance, special.chdtrc(rank, z @ solved))
    strongest = [terms[at][0] for at in np.argsort(-np.abs(z)) if z[at] ** 2 >= np.max(z**2) / 4]
    return list(dict.fromkeys(strongest))[:3] if chance < level / 2 else []
