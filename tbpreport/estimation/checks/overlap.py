"""Whether both arms are found at every kind of patient, and where they are not."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from decimal import ROUND_FLOOR, Decimal
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tbpreport.cautions import Caution
from tbpreport.cohort.coding import show
from tbpreport.cohort.cohort import Cohort, encode
from tbpreport.cohort.describe import ARMS
from tbpreport.errors import InputError
from tbpreport.estimation.estimand import Population, Trait
from tbpreport.estimation.fitting.nuisance import Weights
from tbpreport.estimation.measures.predictions import Predictions
from tbpreport.files import OPTIONAL
from tbpreport.resampling import Flags, Floats, effective_size, for_each_arm
from tbpreport.wording import passage

ODDS_RATIO = 50  # a propensity is extreme when its odds are this far from the cohort's
MOST_EXTREME = 0.1  # the share of such patients that makes overlap poor
EXPECTED = 10  # an arm's absence is no accident where chance would have put so many of it
LEAST_SHARE = 0.02  # of the cohort, for such an absence to make overlap poor
# The absent share times the root of the smaller arm's effective size is about the bias, in
# standard errors, if the benefit there is extrapolated wrongly by one SD of the outcome.
SERIOUS_ABSENCE = 1.5
DESPITE = 0.2  # of those expected may have had an arm despite a contraindication, and it is absent
MOST_LEVELS = 12  # a numeric covariate with more values is checked at its two ends instead
BALANCE_LIMIT = 0.25  # standardized difference
_BINS = 30
_WITHHELD = {"below": "very low", "above": "very high"}


@dataclass(frozen=True)
class Absence:
    """Patients among whom one arm never occurs."""

    trait: Trait
    arm: str  # the absent one: "treated", "untreated", or its name
    patients: int
    expected: float  # of that arm, had treatment been random
    covariate: str | None = field(init=False)
    level: str = field(init=False)  # as stored: "= 0", "above 80" or, if withheld, "very high"

    def __post_init__(self) -> None:
        relation, value = self.trait.relation, self.trait.value
        level = _WITHHELD[relation] if value is None else f"{relation} {value}"
        vars(self).update(covariate=self.trait.covariate, level=level)

    def to_dict(self) -> dict[str, Any]:
        keys = ("covariate", "level", "arm", "patients", "expected")
        return {key: getattr(self, key) for key in keys}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Absence":
        withheld = {level: (relation, None) for relation, level in _WITHHELD.items()}
        relation, value = withheld.get(stored["level"]) or stored["level"].split(" ", 1)
        trait = Trait(stored["covariate"], relation, value)
        return cls(trait, stored["arm"], stored["patients"], stored["expected"])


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


def assess_overlap(
    cohort: Cohort,
    propensity: Floats,
    weights: Weights,
    number: int | None = None,
    eligible: Flags | None = None,
) -> Overlap:
    """Describe the two arms' propensities, their balance, and the levels that lack an arm.

    With an arm's `number`, that arm is the treated and all others are the untreated. Only where
    it is itself absent or rare is then told. Where one arm is described, only the other's is.
    """
    treated = cohort.treatment if number is None else cohort.members[number]
    propensity = for_each_arm(propensity)[1 if number is None else number].clip(1e-9, 1 - 1e-9)
    low, high = np.quantile(np.log(propensity / (1 - propensity)), [0.005, 0.995])
    edges = 1 / (1 + np.exp(-np.linspace(low - 0.1, high + 0.1, _BINS + 1)))

    def describe(arm: NDArray[np.bool_]) -> Arm:
        scores, own = propensity[arm], cohort.resampling.subset(arm).weights
        bins = np.searchsorted(edges[1:-1], scores)
        return Arm(
            len(scores),
            effective_size((cohort.resampling.mass * weights.values)[arm]),
            Predictions(scores[None], own).quantile([0.05, 0.25, 0.5, 0.75, 0.95]),
            np.bincount(bins, own, _BINS) / len(scores),
            None if own is None else np.bincount(bins, minlength=_BINS).astype(float),
        )

    mass = cohort.resampling.mass
    bounds, absences = _bounds(treated, mass), _absences(cohort, eligible, number)
    extreme = (propensity < bounds[0]) | (propensity > bounds[1]) & (number is None)
    if (described := cohort.arm_described) is not None:
        # A rare treatment leaves many untreated to compare with, even at 50 times its usual odds.
        even = np.array([1, ODDS_RATIO]) / (1 + ODDS_RATIO)
        bounds = np.array([min(bounds[0], even[0]), max(bounds[1], even[1])])
        extreme = (propensity > bounds[1]) if described else (propensity < bounds[0])
        absences, mass = _absences(cohort, None, 1 - described), mass * cohort.members[described]
    for absence, rows in absences:
        extreme &= ~rows | (absence.trait.relation != "ineligible")
    return Overlap(
        untreated=describe(~treated),
        treated=describe(treated),
        edges=edges,
        bounds=bounds,
        share_extreme=float(np.mean(mass * extreme)) / cohort.resampling.share_described,
        truncated_weights=int((weights.capped & (treated | (number is None))).sum()),
        balance=tuple(_balance(cohort, treated, weights.values)),
        absent=tuple(absence for absence, _ in absences),
    )


def unsupported(cohort: Cohort, propensity: Floats, eligible: Flags) -> Flags:
    """(arm, patient) flags, where that kind of patient is hardly ever in that arm."""
    rare = _rare(cohort.members, propensity, cohort.resampling.mass)
    for absence, rows in _absences(cohort, eligible):
        rare[cohort.arms.index(absence.arm)] |= rows & (absence.expected >= EXPECTED)
    return rare


def overlapping(cohort: Cohort, propensity: Floats, eligible: Flags | None = None) -> Population:
    """The patients who could have been in any arm."""
    keep, exclusions = np.ones(len(cohort.arm), bool), []
    for arm, could in zip(cohort.arms, () if eligible is None else eligible, strict=False):
        keep &= could
        exclusions += [Trait(None, "ineligible", arm)] * (not could.all())
    members, chances, rest = cohort.members, for_each_arm(propensity), np.ones(len(keep), bool)
    limits: list[Floats] = []
    while (members & rest).any(axis=1).all():  # leaving some out changes what is rare in the rest
        again = bool(limits)
        for absence, within in _absences(cohort.subset(rest) if again else cohort):
            rows = np.isin(np.arange(len(keep)), np.flatnonzero(rest)[within])
            large = absence.patients >= LEAST_SHARE * rest.sum() * again
            if absence.expected >= EXPECTED and large and (rows & keep).any():
                keep &= ~rows
                exclusions.append(absence.trait)
        if not keep.any():
            break
        mass = keep * cohort.resampling.mass
        rare = keep & _rare(members, chances, mass)
        cut = rare.any() and (rare @ mass).sum() > MOST_EXTREME * mass.sum() * again
        limits.append(_bounds(members[1], mass) if cut else np.array([0.0, 1.0]))
        keep &= ~(rare.any(axis=0) & cut)
        if np.array_equal(keep, rest):
            break
        rest = keep.copy()
    low, high = (
        max((own[0] for own in limits), default=0),
        min((own[1] for own in limits), default=1),
    )
    if low > 0:
        ends = [float(f"{low:.2g}"), float(f"{high:.3g}")] if len(members) == 2 else None
        exclusions.append(Trait(None, "outside", ends))
    if len(np.unique(cohort.arm[keep])) < len(cohort.arms):
        raise InputError(
            "No patients overlap: the covariates decide the treatment. Check for a covariate "
            "that records the treatment, or follows from it, and leave it out."
        )
    return Population(keep, tuple(exclusions))


def overlapping_population(cohort: Cohort, propensity: Floats) -> tuple[NDArray[np.bool_], str]:
    """Whom ``population="overlap"`` keeps.

    It leaves out each level or tail of a covariate that lacks an arm where chance would put 10 of
    it, and then those whose odds of treatment are 50 times the rest's, or a fiftieth. It repeats
    that while overlap among the rest would be called poor.

    Parameters
    ----------
    cohort
        A fit's.
    propensity
        Each patient's probability of treatment.

    Returns
    -------
    A flag for each patient who is kept, and a phrase that names them.

    Examples
    --------
    >>> from tbpreport.cohort.cohort import build_cohort
    >>> frame = pd.DataFrame({"y": range(90), "a": [0, 1, 0] * 30, "frail": [0, 0, 1] * 30})
    >>> cohort = build_cohort(frame, "y", "a", ["frail"])  # synthetic
    >>> overlapping_population(cohort, np.full(90, 1 / 3))[1]
    'all patients except those with frail = 1'
    """
    population = overlapping(cohort, propensity)
    return np.asarray(population.rows), passage("population", exclusions=population.exclusions)


def overlap_cautions(
    overlap: Overlap, restricted: bool, described: int | None = None
) -> Iterator[Caution]:
    sizes = overlap.untreated.patients, overlap.treated.patients
    n = sum(sizes) if described is None else sizes[described]
    found = [
        own
        for own in overlap.absent
        if own.expected >= EXPECTED and own.patients >= LEAST_SHARE * n
    ]
    absences = [
        vars(absence.trait)
        | {"arm": absence.arm, "patients": absence.patients, "share": absence.patients / n}
        for absence in found
    ]
    extreme = overlap.share_extreme if overlap.share_extreme > MOST_EXTREME else None
    if absences or extreme:
        seen = {"absences": absences[:3], "share_extreme": extreme}
        size = min(overlap.treated.effective_size, overlap.untreated.effective_size)
        lacking: Counter[tuple[str | None, str]] = (
            Counter()
        )  # a covariate's levels share no patient
        for own in (own for own in overlap.absent if own.expected >= EXPECTED / 2):
            lacking[own.covariate, own.arm] += own.patients
        weight = np.sqrt(size) * max(lacking.values(), default=0) / n
        facts: dict[str, Any] = {
            "restricted": restricted,
            "mild": not extreme and weight < SERIOUS_ABSENCE,
        }
        marked = not extreme and all(own.trait.relation == "ineligible" for own in found)
        facts |= {} if described is None else {"described": ARMS[described]}
        yield Caution("poor_overlap", facts | ({"marked": True} if marked else {}), values=seen)
    noise = np.sqrt(1 / overlap.treated.effective_size + 1 / overlap.untreated.effective_size)
    if uneven := [row for row in overlap.balance if abs(row.after) > max(BALANCE_LIMIT, 3 * noise)]:
        worst = max(uneven, key=lambda row: abs(row.after))
        yield Caution("imbalance", values={"covariate": worst.covariate, "difference": worst.after})
    if overlap.truncated_weights:
        counts = {"truncated": overlap.truncated_weights, "patients": sum(sizes)}
        yield Caution("weights_truncated", counts=counts)


def _rare(members: Flags, propensity: Floats, mass: Floats) -> Flags:
    return propensity < np.array([_bounds(arm, mass)[:1] for arm in members])


def _bounds(treated: NDArray[np.bool_], mass: Floats) -> Floats:
    odds = mass[treated].sum() * np.array([1 / ODDS_RATIO, ODDS_RATIO])
    return odds / (odds + mass[~treated].sum())


def _balance(cohort: Cohort, treated: Flags, weights: Floats) -> Iterator[Balance]:
    (matrix, names), mass = encode(cohort.covariates), cohort.resampling.mass
    arms = np.array([treated, ~treated])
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


def _absences(
    cohort: Cohort, eligible: Flags | None = None, number: int | None = None
) -> list[tuple[Absence, Flags]]:
    """Largest first, of all arms or of one. The user's marks stand for those that they explain."""
    absences, members = [], cohort.members
    numbers = range(len(members))[::-1] if number is None else [number]
    marked = np.zeros_like(members) if eligible is None else ~eligible
    by_chance = marked.sum(axis=1) * members.mean(axis=1)
    marked &= ((marked & members).sum(axis=1) <= DESPITE * by_chance)[:, None]
    for k in (k for k in numbers if marked[k].any()):
        trait, size = Trait(None, "ineligible", cohort.arms[k]), int(marked[k].sum())
        absences.append((Absence(trait, trait.value, size, size * members[k].mean()), marked[k]))
    for name, column in cohort.covariates.items():
        many = column.dtype == float and column.head(1000).nunique() > MOST_LEVELS  # spares a count
        levels = (column.head(1000) if many else column).dropna().unique()
        for k in numbers:
            label, arm = cohort.arms[k], members[k]
            for trait, rows, least in _candidates(str(name), column, levels, arm):
                expected = float(rows.sum() * arm.mean())
                if expected > least and (rows & ~marked[k]).any():
                    absences.append((Absence(trait, label, int(rows.sum()), expected), rows))
    return sorted(absences, key=lambda pair: -pair[0].expected)


def _candidates(
    name: str, column: pd.Series, levels: Collection, arm: NDArray[np.bool_]
) -> Iterator[tuple[Trait, NDArray[np.bool_], float]]:
    """Sets of patients that lack the arm, each with the expected count worth reporting."""
    present = column[arm].dropna()
    if isinstance(column.dtype, pd.CategoricalDtype) or len(levels) <= MOST_LEVELS:
        for level in sorted(set(levels) - set(present.unique()), key=str):
            yield Trait(name, "=", show(level)), (column == level).to_numpy(), 0
    elif len(present):
        for relation, sign in (("below", 1), ("above", -1)):
            values = sign * column.to_numpy()
            bound = _coarse_bound(values, float((sign * present).min()), float(arm.mean()))
            yield Trait(name, relation, f"{sign * bound:z.15g}"), values < bound, EXPECTED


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
    kept = max([len(tail) - spare, *(size for size in needed if size <= len(tail))])
    return _roundest(float(tail[kept - 1]), least)


def _roundest(low: float, high: float) -> float:
    """The number in (low, high] that is a multiple of the largest 1, 2 or 5 times a power of 10."""
    top = Decimal(repr(high))
    powers = count(Decimal(max(abs(low), abs(high))).adjusted(), -1)
    steps = (Decimal(digit).scaleb(power) for power in powers for digit in (5, 2, 1))
    floors = (float((top / step).to_integral_value(ROUND_FLOOR) * step) for step in steps)
    return next(floor for floor in floors if floor > low)
