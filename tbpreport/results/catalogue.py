"""A result's tables by name: as they are printed, and as numbers."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from tbpreport.errors import InputError, suggest
from tbpreport.results import clinical, cohort_tables, tables
from tbpreport.results.disclosure import IN_BOTH_ARMS
from tbpreport.results.labels import Labels
from tbpreport.results.several import tables as several
from tbpreport.wording.formats import Printed

if TYPE_CHECKING:
    from tbpreport.results.result import Result

_NO_NUMBER = ("", tables.BLANK, tables.count(None), IN_BOTH_ARMS, "undefined")


def printed_table(result: "Result", name: str) -> pd.DataFrame:
    """It has no rows if there is nothing to show, as when it is for the other kind of result."""
    makers = _makers(result)
    return makers[name](result) if name in makers else pd.DataFrame()


def numeric_table(result: "Result", name: str) -> pd.DataFrame:
    """As `Result.table` gives it."""
    if not isinstance(name, str) or name not in _makers(result):
        raise InputError(f"There is no table {name!r}. {suggest(name, _makers(result))}")
    return as_numbers(printed_table(result, name), exact=not result.protected)


def as_numbers(table: pd.DataFrame, exact: bool = True) -> pd.DataFrame:
    """A column for each number in a cell, and one for any words among them.

    Unless they are `exact`, they are rounded as they are printed.
    """
    columns: list[pd.Series] = []
    for heading, cells in table.items():
        if heading in ("Predictor", "Difference") and not any(
            isinstance(c, Printed) for c in cells
        ):
            cells = cells.mask(cells == "").ffill().fillna("")  # the page names each only once
        numbers = [cell.numbers if isinstance(cell, Printed) else {} for cell in cells]
        parts = dict.fromkeys(part for own in numbers for part in own)
        for part in parts:
            values = [
                np.nan if part not in own else own[part] if exact else round(own[part], cell.digits)
                for own, cell in zip(numbers, cells, strict=True)
            ]
            columns.append(
                pd.Series(values, dtype=float, name=f"{heading}, {part}" if part else heading)
            )
        words = [
            "" if own or (parts and cell in _NO_NUMBER) else cell
            for own, cell in zip(numbers, cells, strict=True)
        ]
        if any(words) or not parts:
            columns.append(
                pd.Series(words, dtype=object, name=f"{heading}, text" if parts else heading)
            )
    return (
        pd.concat(columns, axis=1).rename(columns=lambda name: name.replace("\xa0", " "))
        if columns
        else table
    )


def _makers(result: "Result") -> dict[str, Callable[["Result"], pd.DataFrame]]:
    plain = {
        "cohort": cohort_tables.by_arm,
        "follow-up": cohort_tables.follow_up,
        "effects": clinical.effects,
        "benchmarks": clinical.benchmarks,
        "provenance": cohort_tables.record,
    }
    labelled: dict[str, Callable[..., pd.DataFrame]] = {
        "absences": tables.absences,
        "diagnostics": tables.diagnostics,
        "monte-carlo": tables.monte_carlo,
    }
    if result.rules:
        plain["chosen"] = cohort_tables.by_choice
        labelled |= {
            "gains": several.gains,
            "choices": several.choices,
            "gain-subgroups": several.subgroups,
            "gain-groups": several.gain_groups,
            "pairs": several.pairs,
            "bounds": several.bounds,
            "each-arm": several.arms,
            "overlap": several.overlap,
            "cross-check": several.cross_check,
        }
    else:
        plain |= {
            "groups": clinical.groups,
            "recalibration": clinical.recalibration,
            "decision": clinical.decision,
            "further-groups": clinical.further_groups,
            "subgroups": clinical.subgroups,
            "subgroup-performance": clinical.subgroup_performance,
            "subgroup-differences": clinical.subgroup_differences,
            "overlap": tables.overlap,
        }
        labelled |= {
            "steps": tables.steps,
            "arms": tables.arms,
            "measures": tables.measures,
            "differences": tables.differences,
            "cross-check": tables.cross_check,
            "sensitivity": tables.sensitivity,
        }
    labels = Labels.of(result)
    return plain | {name: partial(make, labels=labels) for name, make in labelled.items()}
