"""The chains: each redraws every incomplete column in turn from all the other columns."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from tbpreport.cohort.imputation import models
from tbpreport.cohort.imputation.columns import (
    CodedColumn,
    Matrix,
    Predictors,
    Rows,
    read_columns,
    stacked,
)
from tbpreport.cohort.imputation.donors import match, pick
from tbpreport.errors import InputError, require_whole
from tbpreport.parallel import gather
from tbpreport.progress import Advance, track
from tbpreport.resampling import Floats

MEANS = ["imputation", "iteration", "column", "level", "mean"]


@dataclass(frozen=True)
class Imputations:
    """Completed `datasets`, and the `means` of the imputed values along each chain.

    `means` has the columns `imputation` and `iteration` (both from 1), `column`, `level` and
    `mean`. An ordered column is averaged by rank among its observed levels, from 1, and dates in
    days since 1970. A nominal column has a row for each `level`, with that level's share. Chains
    that have converged mingle and show no trend.
    """

    datasets: list[pd.DataFrame]
    means: pd.DataFrame


def impute(
    frame: pd.DataFrame,
    imputations: int = 5,
    iterations: int = 5,
    seed: int = 1,
    progress: bool | None = None,
) -> list[pd.DataFrame]:
    """Copies of `frame` with the missing values drawn by chained equations.

    Values are assumed missing at random given the other columns, every one of which is a linear
    predictor. Include the outcome, the treatment and any interaction that the analysis will look
    for: what the imputation leaves out is diluted. Leave identifiers out. As the predictors
    approach the observed rows in number, slopes are shrunk and associations weaken.

    Numbers and dates are imputed by predictive mean matching (five donors, from a bootstrap
    sample), ordered Categoricals by proportional odds, and other labels by logistic or multinomial
    regression. Each step draws its model's parameters anew. Only values seen in a column are ever
    imputed; observed values, dtypes, names and the index are kept.

    Parameters
    ----------
    imputations, iterations
        The number of data sets, each from its own chain, and of passes over the columns in a chain.
        Strongly related columns that are often missing together need more passes:
        `chained_equations` also returns the chains' means, to check.
    seed
        With its position in the list it fixes a data set, whatever the threads or `imputations`.
    progress
        Whether to show progress on standard error. By default, only on a terminal.

    Examples
    --------
    >>> frame = pd.DataFrame({"age": [61, 70, 55, 80], "bmi": [24.0, None, 31.5, 22.0]})
    >>> [int(dataset["bmi"].count()) for dataset in impute(frame, imputations=2)]
    [4, 4]
    """
    return chained_equations(frame, imputations, iterations, seed, progress).datasets


def chained_equations(
    frame: pd.DataFrame,
    imputations: int = 5,
    iterations: int = 5,
    seed: int = 1,
    progress: bool | None = None,
) -> Imputations:
    """The data sets of `impute`, with the chains' means by iteration for checking convergence."""
    _check(frame, imputations, iterations, seed)
    positions = np.flatnonzero(frame.isna().any().to_numpy())
    if not len(positions):
        return Imputations([frame.copy() for _ in range(imputations)], pd.DataFrame(columns=MEANS))
    columns = read_columns(frame)
    complete = stacked([column for column in columns if not len(column.missing)], len(frame))
    targets = [columns[position] for position in positions]
    del columns
    steps = imputations * iterations * len(targets)
    with track("Imputing", steps, progress) as advance, threadpool_limits(1):
        streams = np.random.SeedSequence(seed).spawn(imputations)
        rngs = map(np.random.default_rng, streams)
        chains = gather([_chain(complete, targets, iterations, rng, advance) for rng in rngs])
    return Imputations(
        [_completed(frame, positions, targets, chain.donors) for (chain,) in chains],
        pd.DataFrame(
            [(k, *row) for k, (chain,) in enumerate(chains, 1) for row in chain.means],
            columns=MEANS,
        ),
    )


@dataclass(frozen=True)
class _Chain:
    donors: list[Rows]  # for each incomplete column, the rows whose values fill its gaps
    means: list[tuple[int, Hashable, Hashable, float]]


def _chain(
    complete: Matrix, targets: list[CodedColumn], iterations: int, rng: Generator, advance: Advance
) -> Iterator[_Chain | None]:
    chain = _Chain([rng.choice(column.observed, len(column.missing)) for column in targets], [])
    owner = np.repeat(np.arange(len(targets)), [column.width for column in targets])
    current = np.hstack(
        [c.encoded(c.sources(donors)) for c, donors in zip(targets, chain.donors, strict=True)]
    )
    modes: list[Floats | None] = [None] * len(targets)  # each fit starts from the last
    for iteration in range(1, iterations + 1):
        for j, column in enumerate(targets):
            x = Predictors(complete, current, np.flatnonzero(owner != j))
            donors, modes[j] = _redraw(column, x, modes[j], rng)
            chain.donors[j] = donors
            current[np.ix_(column.missing, owner == j)] = column.encoded(donors)
            for level, mean in _means(column, donors):
                chain.means.append((iteration, column.name, level, mean))
            advance(1)
            yield None
    yield chain


def _redraw(
    column: CodedColumn, x: Predictors, mode: Floats | None, rng: Generator
) -> tuple[Rows, Floats | None]:
    """New donors for the column's gaps, and the fitted mode if the next fit can use it."""
    seen, gaps = column.observed, column.missing
    if column.kind == "numeric":
        drawn = models.linear(x, seen, column.standardized(seen), rng)
        return seen[match(x.times(seen, drawn), x.times(gaps, drawn), rng)], None
    log_odds, mode = models.level_odds(column, x, seen, column.values[seen], mode, rng)
    return column.examples[pick(log_odds, rng)], mode


def _means(column: CodedColumn, donors: Rows) -> list[tuple[Hashable, float]]:
    values = column.values[donors]
    if column.kind == "nominal":
        shares = np.bincount(values, minlength=len(column.levels)) / len(values)
        return list(zip(column.levels, shares, strict=True))
    return [(None, values.mean() + (column.kind == "ordered"))]


def _completed(
    frame: pd.DataFrame, positions: Rows, targets: list[CodedColumn], donors: list[Rows]
) -> pd.DataFrame:
    completed = frame.reset_index(drop=True).copy()
    for position, column, rows in zip(positions, targets, donors, strict=True):
        values = frame.iloc[:, position].take(column.sources(rows))
        completed.isetitem(int(position), values.reset_index(drop=True))
    completed.index = frame.index
    return completed


def _check(frame: pd.DataFrame, imputations: int, iterations: int, seed: int) -> None:
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Imputation takes a pandas DataFrame, not {type(frame).__name__}.")
    settings = ("imputations", imputations, 1), ("iterations", iterations, 1), ("seed", seed, 0)
    for name, value, least in settings:
        require_whole(name, value, least)
