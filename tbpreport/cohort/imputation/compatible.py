"""Imputing a cohort's covariates compatibly with its analysis (Bartlett et al., 2015).

A gap in x[j] is drawn from p(x[j] | the other covariates) · p(treatment, outcome | x): the first
factor proposes some values, and the second picks one. A linear model of x[j] on the outcome would
lose whatever is curved, or differs between the arms.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import special
from threadpoolctl import threadpool_limits

from tbpreport.cohort.cohort import Cohort
from tbpreport.cohort.imputation import models
from tbpreport.cohort.imputation.columns import (
    CodedColumn,
    Matrix,
    Predictors,
    Rows,
    read_columns,
    stacked,
)
from tbpreport.cohort.imputation.donors import TIED, pick
from tbpreport.cohort.imputation.responses import Likelihood, Response, responses_of, with_products
from tbpreport.parallel import gather
from tbpreport.progress import Advance, track
from tbpreport.resampling import Floats, enough_of_an_arm

ROUNDS, SEARCHING = 10, 3  # in all, and those after which products are looked for
# A number's candidates come from these shares of its distribution, so that the tails are tried too.
STRATA = np.r_[0, special.ndtr(np.linspace(-2.7, 2.7, 19)), 1]
BANDS, LEAST_IN_BAND = 12, 20  # of patients with like means, who share residuals
ROWS_PER_TERM, MOST_TERMS = 20, 100  # of all curves together
STEPS = (3, 7)  # the fewest and the most in one curve
DONORS = 256  # distinct values on offer in a round
_CHUNK = 2048  # gaps at a time
_STREAM = 7


def impute_cohort(
    cohort: Cohort, numbers: range, seed: int, threads: int | None, progress: bool | None
) -> tuple[Cohort, ...]:
    """The cohort with its gaps filled, once for each number. That and the seed fix a data set."""
    if not numbers:
        return ()
    table = _Table.of(cohort)
    with track("Imputing", len(numbers) * ROUNDS, progress) as advance, threadpool_limits(1):
        rngs = (np.random.default_rng([seed, _STREAM, number]) for number in numbers)
        chains = gather([_chain(table, rng, advance) for rng in rngs], threads)

    def filled(sources: list[Rows]) -> Cohort:
        covariates = cohort.covariates.copy(deep=False)
        for column, rows in zip(table.targets, sources, strict=True):
            covariates[column.name] = covariates[column.name].array.take(rows)
        return replace(cohort, covariates=covariates)

    return tuple(filled(sources) for (sources,) in chains)


@dataclass(frozen=True, eq=False)
class _Table:
    """What all chains share."""

    complete: Matrix
    targets: list[CodedColumn]  # the incomplete columns
    features: list[Matrix]  # for each, (patient, predictor), where its value was observed
    responses: list[Response]
    arm: NDArray[np.int8]
    fullest: NDArray[np.bool_]  # the patients with the fewest gaps, to start from

    @classmethod
    def of(cls, cohort: Cohort) -> "_Table":
        columns, n = read_columns(cohort.covariates), len(cohort.outcome)
        targets = [_as_levels(column) for column in columns if len(column.missing)]
        numbers = sorted((c for c in targets if c.kind == "numeric"), key=lambda c: len(c.observed))
        terms = min(n // ROWS_PER_TERM, MOST_TERMS)
        steps = int(np.clip(terms // 4 // max(len(numbers), 1), *STEPS))
        curved = {c.name for c in numbers[: terms // (steps + 2)]}
        gaps = np.bincount(np.concatenate([column.missing for column in targets]), minlength=n)
        return cls(
            stacked([column for column in columns if not len(column.missing)], n),
            targets,
            [_curves(c, steps) if c.name in curved else c.encoded(slice(None)) for c in targets],
            responses_of(cohort),
            cohort.arm,
            gaps <= np.quantile(gaps, 0.25),
        )


def _as_levels(column: CodedColumn) -> CodedColumn:
    """A number with only two values is drawn as a label is."""
    levels = np.unique(column.values[column.observed])
    if column.kind != "numeric" or len(levels) > 2:
        return column
    return replace(
        column, kind="nominal", values=1 * (column.values > levels[0]), levels=list(levels)
    )


def _curves(column: CodedColumn, steps: int) -> Matrix:
    """The number, and its normal score with a parabola and soft steps, made uncorrelated."""
    seen, line = column.observed, column.encoded(column.observed)
    _, level, counts = np.unique(column.values[seen], return_inverse=True, return_counts=True)
    z = special.ndtri((counts.cumsum() - counts / 2) / len(seen))[level]
    knots = special.ndtri((np.arange(steps) + 0.5) / steps)
    shapes = [z**2, *(np.tanh(0.7 * steps * (z - knot)) for knot in knots), z]
    q, r = np.linalg.qr(
        np.column_stack([np.ones(len(z)), line, *shapes[: max(len(counts) - 2, 0)]])
    )
    curves = q[:, 2:][:, np.abs(r.diagonal()[2:]) > 1e-2 * np.sqrt(len(z))] * np.sqrt(len(z)) / 4
    features = np.zeros((len(column.values), 1 + curves.shape[1]), np.float32)
    features[seen] = np.column_stack([line, curves])
    return features


def _chain(table: _Table, rng: Generator, advance: Advance) -> Iterator[list[Rows] | None]:
    """It ends with, for each incomplete column, the row whose value each patient has."""
    chain = _Filling(table, rng)
    for done in range(ROUNDS):
        likelihoods: list[Likelihood] = []
        for number in range(len(table.responses)):
            likelihoods += chain.likelihood(number, done)
            yield None
        for number in range(len(table.targets)):
            for gaps, candidates, log_odds in chain.proposals(number, done):
                chain.fill(number, gaps, candidates, log_odds, likelihoods)
                yield None
        advance(1)
    yield chain.sources


Proposals = Iterator[tuple[Rows, Rows, Floats]]  # gaps; (gap, candidate) rows and log odds


class _Filling:
    """The first round learns from what was observed, and later ones from what was imputed too."""

    def __init__(self, table: _Table, rng: Generator) -> None:
        self.table, self.rng, targets = table, rng, table.targets
        self.sources = [c.sources(rng.choice(c.observed, len(c.missing))) for c in targets]
        self.current = np.column_stack(
            [
                *(own[rows] for own, rows in zip(table.features, self.sources, strict=True)),
                *(response.encoded.astype(np.float32) for response in table.responses),
            ]
        )
        self.owner = np.repeat(np.arange(len(targets)), [own.shape[1] for own in table.features])
        # A covariate's slope may always differ by arm. The arms are the first responses.
        slopes = [np.flatnonzero(self.owner == j)[: c.width] for j, c in enumerate(targets)]
        later = int(table.arm.max())
        by_arm = np.meshgrid(np.concatenate(slopes), len(self.owner) + np.arange(later))
        pairs = table.complete.shape[1] + np.reshape(by_arm, (2, -1))
        # A response is regressed on those before it, but no arm or way of ending on another.
        seen = [k if own.exit is None else later for k, own in enumerate(table.responses)]
        seen[:later] = [0] * later
        self.of_response = [
            Predictors(
                table.complete,
                self.current,
                np.arange(len(self.owner) + k),
                pairs[:, : None if k else 0],
            )
            for k in seen
        ]
        self.of_target = [
            Predictors(table.complete, self.current, np.flatnonzero(self.owner != j))
            for j in range(len(targets))
        ]
        self.response_modes: list[Floats | None] = [None] * len(table.responses)
        self.target_modes: list[Floats | None] = [None] * len(targets)
        sizes = np.bincount(table.arm)
        rates = np.minimum(enough_of_an_arm(table.arm) / sizes, 1)
        self.learning = rng.random(len(table.arm)) < rates[table.arm]
        earlier = np.cumsum(rates * sizes) / np.cumsum(sizes)
        self.log_odds = np.log(rates[1:] / earlier[:-1])  # by which that favours each later arm

    def likelihood(self, number: int, done: int) -> Iterator[Likelihood]:
        """A response's model, if the patients to learn from can inform one."""
        table, response, x = self.table, self.table.responses[number], self.of_response[number]
        rows = np.flatnonzero(response.rows & self.learning & (table.fullest | bool(done)))
        if not response.informs(rows):
            return
        draw = partial(Likelihood.draw, response, rows=rows, arm=table.arm, rng=self.rng)
        drawn = draw(x, start=self.response_modes[number])
        if done < SEARCHING:
            self.of_response[number] = self._searched(x, rows, drawn.residuals(rows))
        if self.of_response[number].width > x.width:
            drawn = draw(self.of_response[number], start=None)
        self.response_modes[number] = drawn.mode
        if number < len(self.log_odds):
            drawn.coefficients[0] -= self.log_odds[number]
        yield drawn

    def proposals(self, number: int, done: int) -> Proposals:
        """From a column's model on the other covariates."""
        column, x, rng = self.table.targets[number], self.of_target[number], self.rng
        sources, everyone = self.sources[number], np.arange(len(self.current))
        known = everyone if done else column.observed
        if column.kind != "numeric":
            learning = self.learning.copy()
            learning[column.examples] = True
            rows, mode = known[learning[known]], self.target_modes[number]
            log_odds, self.target_modes[number] = models.level_odds(
                column, x, rows, column.values[sources[rows]], mode, rng
            )
            return _levels(column, log_odds)
        y, rows = column.standardized(sources), known[self.learning[known]]
        mean = x.times(everyone, models.linear(x, rows, y[rows], rng))
        if done < SEARCHING:
            self.of_target[number] = self._searched(x, rows, (y - mean)[rows])
        return _numbers(column, y, mean, known, sources, rng)

    def fill(
        self,
        number: int,
        gaps: Rows,
        candidates: Rows,
        log_odds: Floats,
        likelihoods: Sequence[Likelihood],
    ) -> None:
        own, features = np.flatnonzero(self.owner == number), self.table.features[number]
        change = features.take(candidates, axis=0) - features[self.sources[number][gaps], None]
        for likelihood in likelihoods:
            log_odds = log_odds + likelihood.log(gaps, self.table.complete.shape[1] + own, change)
        chosen = candidates[np.arange(len(gaps)), pick(log_odds, self.rng)]
        self.sources[number][gaps], self.current[np.ix_(gaps, own)] = chosen, features[chosen]

    def _searched(self, x: Predictors, rows: Rows, residuals: Floats) -> Predictors:
        owner = np.r_[self.owner, np.full(len(self.table.responses), -1)][x.kept]
        owner = np.r_[np.full(x.complete.shape[1], -1), owner]
        return with_products(x, rows, residuals, owner, len(self.table.targets), self.rng)


def _numbers(
    column: CodedColumn, y: Floats, mean: Floats, rows: Rows, sources: Rows, rng: Generator
) -> Proposals:
    """The observed values nearest to the mean plus a residual from each stratum.

    Residuals are those of patients with like means, in a bootstrap sample of the `rows`. The
    present value stands for its own stratum, so that even a few candidates leave the right
    distribution as it is (conditional importance sampling).
    """
    bands = int(np.clip(len(rows) // LEAST_IN_BAND, 1, BANDS))
    size = len(rows) // bands
    mean = mean + TIED * rng.random(len(mean))  # so that ties fall either way
    pool = rng.choice(rows, bands * size)
    pool = pool[np.argsort(mean[pool])].reshape(bands, size)
    values, examples = np.unique(y[column.observed], return_index=True)
    if len(values) > DONORS:
        at = special.ndtr(np.linspace(-4, 4, DONORS) + rng.uniform(-4, 4, DONORS) / DONORS)
        values, examples = (part[(at * len(part)).astype(int)] for part in (values, examples))
    examples = column.observed[examples]
    between, shares = (values[1:] + values[:-1]) / 2, np.diff(STRATA)
    band = np.searchsorted(mean[pool[1:, 0]], mean[column.missing])
    for number, residuals in enumerate(np.sort((y - mean)[pool])):
        members = column.missing[band == number]
        edges = residuals[(STRATA[1:-1] * size).astype(int)]
        for gaps in np.split(members, range(_CHUNK, len(members), _CHUNK)):
            at = STRATA[:-1] + shares * rng.random((len(gaps), len(shares)))
            proposed = mean[gaps, None] + residuals[(at * size).astype(int)]
            candidates = examples[np.searchsorted(between, proposed)]
            present = np.searchsorted(edges, y[gaps] - mean[gaps])
            candidates[np.arange(len(gaps)), present] = sources[gaps]
            yield gaps, candidates, np.log(shares)


def _levels(column: CodedColumn, log_odds: Floats) -> Proposals:
    for start in range(0, len(log_odds), _CHUNK):
        odds = log_odds[start : start + _CHUNK]
        yield column.missing[start : start + _CHUNK], np.tile(column.examples, (len(odds), 1)), odds
