"""The table of the cohort under the rules of disclosure."""

from collections.abc import Iterable, Mapping
from itertools import groupby
from typing import Any

import numpy as np

from tbpreport.cohort.describe import ARMS, largest_difference
from tbpreport.results.disclosure import RULES, UNIT, moment_decimals, stored

RARE = "(each rare level)"  # in place of a name that may be one patient's
Row = dict[str, Any]
_STEADY = 5 * UNIT  # patients times SD, at which 5 of them move a standardized difference by 0.1


def columns_in(cohort: Mapping[str, Any]) -> dict[str, str]:
    """Each arm's name by its key in a table of the cohort. Named arms go by their numbers."""
    named = cohort.get("arms") or ()
    return {str(at): arm for at, arm in enumerate(named)} or {arm: arm for arm in ARMS}


def protected_table(cohort: dict[str, Any]) -> dict[str, Any]:
    """From the exact one, as `Result.provenance` has it."""
    rows = []
    for _, exact in groupby(cohort["rows"], lambda row: row["variable"]):
        rows += _variable(list(exact), cohort)
    return (
        cohort
        | {arm: stored(RULES.counts(cohort[arm])) for arm in columns_in(cohort)}
        | {"rows": rows}
    )


def _variable(exact: list[Row], cohort: dict[str, Any]) -> list[Row]:
    """One covariate's rows. A level is named only if an arm has 10 of it."""
    rows = [{key: own[key] for key in ("variable", "level", "kind")} for own in exact]
    for arm in (arms := columns_in(cohort)):
        summarize = _moments if exact[0]["kind"] == "continuous" else _shares
        for row, cells in zip(rows, summarize(exact, arm, cohort), strict=True):
            row |= {f"{key}_{arm}": value for key, value in cells.items()}
    for row, own in zip(rows, exact, strict=True):
        n, means, sds = (
            np.array([row[f"{key}_{arm}"] for arm in arms], float) for key in ("n", "mean", "sd")
        )
        gaps = [RULES.counts(cohort[a]) - (row[f"n_{a}"] or 0) for a in arms]
        row["missing"] = int(sum(gaps)) or None
        difference = largest_difference(means, sds**2) if (n * sds >= _STEADY).all() else np.nan
        if row["kind"] == "continuous":  # whose means may be too coarse to give it
            shown = np.isfinite(means).all() and own["difference"] is not None
            difference = round(own["difference"], 1) if shown else np.nan
        row["difference"] = difference if np.isfinite(difference) else None
    rare = [row for row in rows if row["kind"] == "level" and not _has_count(row, arms)]
    return [row for row in rows if row not in rare] + [row | {"level": RARE} for row in rare[:1]]


def _has_count(row: Row, arms: Iterable[str]) -> bool:
    return any(row[f"count_{arm}"] for arm in arms)


def _moments(exact: list[Row], arm: str, cohort: dict[str, Any]) -> list[Row]:
    [row] = exact
    n = stored(RULES.parts([row[f"n_{arm}"], cohort[arm] - row[f"n_{arm}"]])[0])
    mean = sd = None
    if row.get("varies") and n:
        digits = moment_decimals(row[f"sd_{arm}"], n)
        mean, sd = (round(row[f"{key}_{arm}"], digits) for key in ("mean", "sd"))
    return [{"n": n, "count": None, "mean": mean, "sd": sd}]


def _shares(exact: list[Row], arm: str, cohort: dict[str, Any]) -> list[Row]:
    known = exact[0][f"n_{arm}"]
    cells = {row["level"] or "1": (row[f"count_{arm}"], row[f"mean_{arm}"]) for row in exact}
    if exact[0]["kind"] == "binary":
        cells["0"] = (known - cells["1"][0], 1 - (cells["1"][1] or 0))
    order = in_order(cells)
    counts, shares = np.array([cells[level] for level in order], float).T
    *parts, missing = RULES.parts([*counts, cohort[arm] - known])
    shown, n = np.array(parts), stored(RULES.counts(cohort[arm]) - np.nan_to_num(missing))
    means = RULES.shares(shown, n or np.nan, counts, shares)
    summaries = []
    for at in (order.index(row["level"] or "1") for row in exact):
        count = stored(shown[at])
        mean = count and float(means[at])
        sd = count and (mean * (1 - mean)) ** 0.5
        summaries.append({"n": n or None, "count": count, "mean": mean, "sd": sd})
    return summaries


def in_order(levels: Iterable[str]) -> list[str]:
    """The order in which levels are rounded. A second order would give a second view of each."""
    return sorted(levels, key=lambda level: (level != "(missing)", level), reverse=True)
