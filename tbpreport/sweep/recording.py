"""How a notebook reports its results to a sweep."""

import json
import os
import threading
from numbers import Integral, Real

from tbpreport.errors import InputError

DESTINATION = "TBPREPORT_RECORDS"  # the variable in which a sweep names the file for the rows
_writing = threading.Lock()


def record(seed: int | None, **values: object) -> None:
    """Add a row to a replicate's results. Outside a sweep, the values are only checked.

    Parameters
    ----------
    seed
        The replicate's seed, as the sweep gave it, or None in a notebook without seeds.
    **values
        The row's columns: numbers, text, booleans or None.

    Returns
    -------
    None
        The row appears in the sweep's summary.csv.

    Examples
    --------
    >>> seeds = [1, 2]  # in the cell tagged "parameters"
    >>> for seed in seeds:
    ...     record(seed, method="mean", estimate=0.25)
    """
    if seed is not None and (isinstance(seed, bool) or not isinstance(seed, Integral)):
        raise InputError(f"record was given the seed {seed!r}. Pass the replicate's own seed.")
    row = {name: _scalar(name, value) for name, value in values.items()}
    if path := os.environ.get(DESTINATION):
        with _writing, open(path, "a", encoding="utf-8") as file:
            file.write(json.dumps([None if seed is None else int(seed), row]) + "\n")


def _scalar(name: str, value: object) -> object:
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    raise InputError(
        f"record was given a {type(value).__name__} as {name}. Give a number, text, a boolean or "
        "None, and call record once for each row."
    )
