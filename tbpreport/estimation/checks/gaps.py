"""What is assumed of missing covariates, and signs that it matters to the verdict."""

from collections.abc import Iterator

import numpy as np

from tbpreport.cautions import Caution
from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.resampling import Floats, members_of

MANY_MISSING = 0.1  # of the patients
CORRELATED = 0.1  # with the arm, and with the outcome within arms, to count as a confounder
UNSEEN_SHARE = 0.05  # of a predictor's variance
_ROWS = 20_000  # are enough for a regression


def gap_cautions(cohort: Cohort, missing: str, imputations: int) -> Iterator[Caution]:
    """`missing` is what the fit did about them."""
    gaps = cohort.covariates.isna()
    columns = list(gaps.columns[gaps.any()])
    counts = {"incomplete": gaps.any(axis=1).sum(), "patients": len(gaps)}
    if missing == "impute" and columns:
        yield Caution(
            "covariates_imputed", {"columns": columns, "imputations": imputations}, counts
        )
    elif missing == "learn":
        yield Caution("covariates_missing", {"columns": columns}, counts)
        often = gaps.columns[gaps.mean() >= MANY_MISSING]
        if confounders := [name for name in often if _confounds(cohort, name)]:
            yield Caution("confounder_missing", {"columns": confounders})


def prediction_cautions(name: str, h: Floats, cohort: Cohort, filled: Cohort) -> Iterator[Caution]:
    """For predictions that stay the same in every imputation, of which `filled` is one.

    Where they follow the covariates in complete rows but not in the others, they hold what the
    table lacks. Imputations that ignore it flatten the curve.
    """
    incomplete = cohort.covariates.isna().any(axis=1).to_numpy()

    def unexplained(rows: np.ndarray) -> float:
        rows = np.flatnonzero(rows)[:: -(-len(h) // _ROWS)]
        x = encode(filled.covariates.iloc[rows])[0]
        x = np.column_stack([np.ones(len(rows)), x / np.abs(x).max(axis=0, initial=1e-300)])
        if len(rows) < 5 * x.shape[1]:
            return np.nan
        residuals = h[rows] - x @ np.linalg.lstsq(x, h[rows])[0]
        return float(residuals @ residuals / (len(rows) - x.shape[1]))

    if np.ptp(h) == 0 or name in cohort.covariates:
        return
    gappy, complete = unexplained(incomplete), unexplained(~incomplete)
    if gappy > 2 * complete and incomplete.mean() * (gappy - complete) > UNSEEN_SHARE * h.var():
        yield Caution("predictor_not_imputed", {"column": name})


def _confounds(cohort: Cohort, name: str) -> bool:
    known = cohort.covariates[name].notna().to_numpy() & cohort.seen
    x, a, y = (
        encode(cohort.covariates[[name]][known])[0],
        cohort.arm[known],
        cohort.outcome[known],
    )
    if np.ptp(1 * a) == 0:
        return False
    members = members_of(a)
    with np.errstate(all="ignore"):
        y = y - (members @ y / members.sum(axis=1))[a]
        size = np.abs(np.corrcoef([y, *members, *x.T])[: 1 + len(members), 1 + len(members) :])
    strength = np.minimum(size[0], np.fmax.reduce(size[1:]))
    return bool((strength > max(CORRELATED, 3 / np.sqrt(len(y)))).any())
