"""Checks of arguments that the populations share."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from tbpreport.errors import InputError, require_whole, suggest


def generator(n: int, seed: int) -> np.random.Generator:
    """The random generator for a sample of `n` patients, once both numbers are checked."""
    for name, value, least in (("n", n, 1), ("seed", seed, 0)):
        require_whole(name, value, least)
    return np.random.default_rng(seed)


def require_predictor(name: str, known: Sequence[str]) -> None:
    """Raise unless `name` is one of a population's predictors."""
    if name not in known:
        raise InputError(f"This population has no predictor {name!r}. {suggest(name, known)}")


def require_columns(frame: pd.DataFrame, names: Sequence[str]) -> None:
    """Raise unless `frame` has the columns that the predictors read."""
    if missing := [name for name in names if name not in frame.columns]:
        raise InputError(f"The frame lacks the columns {missing}. Give a frame made by `sample`.")
