"""Whether both arms are found at every kind of patient, and where they are not."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import ROUND_FLOOR, Decimal
from itertools import count

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.coding import show
from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.errors import InputError
from tbpreport.estimation.measures.correction import Weights
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.estimation.measures.ranking import Floats
from tbpreport.files import OPTIONAL
from tbpreport.resampling import effective_size

ODDS_RATIO = 50  # a propensity is extreme when its odds are this far from the cohort's
MOST_EXTREME = 0.1  # the share of such patients that makes overlap poor
EXPECTED = 10  # an arm's absence is no accident where chance would have put so many of it
LEAST_SHARE = 0.02  # of the cohort, for such an absence to make overlap poor
MOST_LEVELS = 12  # a numeric covariate with more values is checked at its two ends instead
BALANCE_LIMIT = 0.25  # standardized difference
_BINS = 30


@dataclass(frozen=True)
class Absence:
    """Patients among whom one arm never occurs."""

    covariate: str
    level: str  # as it reads after the covariate's name: "= 0", or "above 80"
    arm: str  # the absent one: "treated" or "untreated"
    patients: int
    expected: float  # of that arm, had treatment been random


@dataclass(frozen=True)
class Balance:
    """An encoded covariate's standardized difference, treated minus untreated."""

    covariate: str
    before: float
    after: float  # with inverse probability weights


@dataclass(frozen=True, eq=False)
class Arm:
    """One arm's propensity scores and weights."""

    patients: int
    effective_size: float
    quantiles: Floats  # 5%, 25%, 50%, 75% and 95%
    density: Floats  # the share in each bin of `Overlap.edges`
    counts: Floats | None = field(default=None, metadata=OPTIONAL)  # in each, if weights hide it


@dataclass(frozen=True, eq=False)
class Overlap:
    untreated: Arm
    treated: Arm
    edges: Floats  # propensities, evenly spaced in log odds; the outer bins are open-ended
    bounds: Floats  # the propensities beyond which one is extreme
    share_extreme: float
    truncated_weights: int | None  # None if withheld
    balance: tuple[Balance, ...]
    absent: tuple[Absence, ...]


def assess_overlap(cohort: Cohort, propensity: Floats, weights: Weights) -> Overlap:
    """Describe the two arms' propensities, their balance, and the levels that lack an arm."""
    low, high = np.quantile(np.log(propensity / (1 - propensity)), [0.005, 0.995])
    edges = 1 / (1 + np.exp(-np.linspace(low - 0.1, high + 0.1, _BINS + 1)))

    def describe(arm: NDArray[np.bool_]) -> Arm:
        scores, own = propensity[arm], cohort.resampling.subset(arm).weights
        bins = np.searchsorted(edges[1:-1], scores)
        return Arm(
            len(scores),
            effective_size((mass * weights.values)[arm]),
            Predictions(scores[None], own).quantile([0.05, 0.25, 0.5, 0.75, 0.95]),
            np.bincount(bins, own, _BINS) / len(scores),
            None if own is None else np.bincount(bins, minlength=_BINS).astype(float),
        )

    mass = cohort.resampling.mass
    bounds = _bounds(cohort.treatment, mass)
    return Overlap(
        untreated=describe(~cohort.treatment),
        treated=describe(cohort.treatment),
        edges=edges,
        bounds=bounds,
        share_extreme=float(np.mean(mass * ((propensity < bounds[0]) | (propensity > bounds[1])))),
        truncated_weights=weights.truncated,
        balance=tuple(_balance(cohort, weights.values)),
        absent=tuple(absence for absence, _ in _absences(cohort)),
    )


def overlapping_population(cohort: Cohort, propensity: Floats) -> tuple[NDArray[np.bool_], str]:
    """The patients who could have been in either arm, and a phrase that names them."""
    keep, left_out = np.ones(len(propensity), bool), []
    for absence, rows in _absences(cohort):
        if absence.expected >= EXPECTED and (rows & keep).any():
            keep &= ~rows
            left_out.append(f"{absence.covariate} {absence.level}")
    if keep.any():
        low, high = _bounds(cohort.treatment[keep], cohort.resampling.mass[keep])
        extreme = keep & ((propensity < low) | (propensity > high))
        if extreme.any():
            keep &= ~extreme
            left_out.append(f"a propensity score outside {low:.2g} to {high:.3g}")
    if len(np.unique(cohort.treatment[keep])) < 2:
        raise InputError(
            "No patients overlap: the covariates decide the treatment. Check for a covariate "
            "that records the treatment, or follows from it, and leave it out."
        )
    exceptions = f" except those with {', or with '.join(left_out)}" if left_out else ""
    return keep, f"all patients{exceptions}"


def overlap_cautions(overlap: Overlap, restricted: bool) -> Iterator[Caution]:
    n = overlap.treated.patients + overlap.untreated.patients
    findings = [
        f"None of the {each.patients:,} patients with {each.covariate} {each.level} "
        f"({each.patients / n:.0%} of the cohort) is {each.arm}."
        for each in overlap.absent
        if each.expected >= EXPECTED and each.patients >= LEAST_SHARE * n
    ][:3]
    if overlap.share_extreme > MOST_EXTREME:
        findings.append(
            f"{overlap.share_extreme:.0%} of patients have an extreme propensity score."
        )
    if findings:
        remedy = (
            "Narrow the cohort's eligibility."
            if restricted
            else "Restrict the analysis to the overlapping population (population: overlap)."
        )
        reason = "Their benefit is extrapolated by the model, not measured."
        yield Caution("poor_overlap", " ".join(["Overlap is poor.", *findings, reason, remedy]))
    noise = np.sqrt(1 / overlap.treated.effective_size + 1 / overlap.untreated.effective_size)
    uneven = [each for each in overlap.balance if abs(each.after) > max(BALANCE_LIMIT, 3 * noise)]
    if uneven:
        worst = max(uneven, key=lambda each: abs(each.after))
        yield Caution(
            "imbalance",
            f"After weighting, the arms still differ by {worst.after:.2f} standard deviations in "
            f"{worst.covariate}. The estimates rest on the outcome model there; check overlap.",
        )
    if overlap.truncated_weights:
        yield Caution(
            "weights_truncated",
            f"{overlap.truncated_weights:,} of {n:,} inverse probability weights were truncated. "
            "That trades a little bias for stability; if many were, restrict to overlap.",
        )


def _bounds(treated: NDArray[np.bool_], mass: Floats) -> Floats:
    odds = mass[treated].sum() * np.array([1 / ODDS_RATIO, ODDS_RATIO])
    return odds / (odds + mass[~treated].sum())


def _balance(cohort: Cohort, weights: Floats) -> Iterator[Balance]:
    (matrix, names), mass = encode(cohort.covariates), cohort.resampling.mass
    arms = np.array([cohort.treatment, ~cohort.treatment])
    weighted = np.array([arms * mass, arms * (mass * weights)])  # (before or after, arm, patient)
    for name, column in zip(names, matrix.T, strict=True):
        known = ~np.isnan(column)
        totals = weighted @ known
        if not totals.all():
            yield Balance(name, np.nan, np.nan)
            continue
        column = np.where(known, column, 0)
        column /= np.abs(column).max() or 1  # or its squares may overflow
        column -= known * column[known.argmax()]  # so that a constant is exactly 0
        means = weighted @ column / totals
        deviations = known * (column - np.where(arms[0], *means[0]))
        scale = np.sqrt(np.mean(weighted[0] @ deviations**2 / totals[0]))
        if scale < 1e-12 * np.abs(means).max() or not scale:  # constant within each arm
            scale = column[known].std() or 1.0
        yield Balance(name, *((means[:, 0] - means[:, 1]) / scale).tolist())


def _absences(cohort: Cohort) -> list[tuple[Absence, NDArray[np.bool_]]]:
    """Largest first."""
    found = []
    for name, column in cohort.covariates.items():
        many = column.dtype == float and column.head(1000).nunique() > MOST_LEVELS  # spares a count
        levels = (column.head(1000) if many else column).dropna().unique()
        for label, arm in (("treated", cohort.treatment), ("untreated", ~cohort.treatment)):
            for level, rows, least in _candidates(column, levels, arm):
                expected = float(rows.sum() * arm.mean())
                if expected > least:
                    found.append(
                        (Absence(str(name), level, label, int(rows.sum()), expected), rows)
                    )
    return sorted(found, key=lambda pair: -pair[0].expected)


def _candidates(
    column: pd.Series, levels: Collection, arm: NDArray[np.bool_]
) -> Iterator[tuple[str, NDArray[np.bool_], float]]:
    """Sets of patients that lack the arm, each with the expected count worth reporting."""
    present = column[arm].dropna()
    if isinstance(column.dtype, pd.CategoricalDtype) or len(levels) <= MOST_LEVELS:
        for level in sorted(set(levels) - set(present.unique()), key=str):
            yield f"= {show(level)}", (column == level).to_numpy(), 0
    elif len(present):
        for word, sign in (("below", 1), ("above", -1)):
            values = sign * column.to_numpy()
            bound = _coarse_bound(values, float((sign * present).min()), float(arm.mean()))
            yield f"{word} {sign * bound:z.15g}", values < bound, EXPECTED


def _coarse_bound(values: Floats, least: float, share: float) -> float:
    """An arm's `least` value, which is one patient's, rounded down as far as the finding allows.

    The tail below it loses at most a quarter of its patients and 1% of the cohort, and still
    reaches whichever of EXPECTED and LEAST_SHARE it reached. `share` is the arm's.
    """
    tail = np.sort(values[values < least])
    if len(tail) * share <= EXPECTED:
        return least  # too short to be reported
    needed = [int(EXPECTED / share) + 1, int(np.ceil(LEAST_SHARE * len(values)))]
    spare = min(len(tail) // 4, int(LEAST_SHARE / 2 * len(values)))
    kept = max([len(tail) - spare, *(each for each in needed if each <= len(tail))])
    return _roundest(float(tail[kept - 1]), least)


def _roundest(low: float, high: float) -> float:
    """The number in (low, high] that is a multiple of the largest 1, 2 or 5 times a power of 10."""
    top = Decimal(repr(high))
    powers = count(Decimal(max(abs(low), abs(high))).adjusted(), -1)
    steps = (Decimal(digit).scaleb(power) for power in powers for digit in (5, 2, 1))
    floors = (float((top / step).to_integral_value(ROUND_FLOOR) * step) for step in steps)
    return next(each for each in floors if each > low)
