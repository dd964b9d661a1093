"""The sweep's tables: its results, its failures and its timings."""

import csv
import io
import json
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from tbpreport.files import csv_cell
from tbpreport.sweep.folder import FAILED, StoredRun
from tbpreport.sweep.plan import Plan, Point

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Table:
    """Rows of plain values, written without pandas so that no column's type shapes the text."""

    columns: list[str]
    rows: list[dict[str, Any]]

    def frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows, columns=self.columns)

    def as_csv(self) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(map(csv_cell, self.columns))
        writer.writerows([csv_cell(row.get(name)) for name in self.columns] for row in self.rows)
        return text.getvalue().encode()


def summary_table(plan: Plan, runs: list[StoredRun]) -> Table:
    """Sorted by parameters and replicate. A replicate that recorded nothing keeps one row."""
    stored = {
        (run.point, replicate): rows
        for run in runs
        for replicate, rows in zip(run.replicates, run.rows, strict=True)
    }
    pairs = [
        (_labels(point, replicate), row)
        for point in sorted_points(plan)
        for replicate in plan.replicates
        if (point.key, replicate) in stored
        for row in stored[point.key, replicate] or [{}]
    ]
    clashes = {k for labels, row in pairs for k in row if k in labels and row[k] != labels[k]}
    rows = [
        {f"recorded_{k}" if k in clashes else k: v for k, v in row.items()} | labels
        for labels, row in pairs
    ]
    columns = [*label_columns(plan), *(name for row in rows for name in row)]
    return Table(list(dict.fromkeys(columns)), rows)


def failure_table(plan: Plan, failures: list[StoredRun]) -> Table:
    """A row for each replicate that failed."""
    at = _by_point(failures)
    rows = [
        _labels(point, run.replicates[0]) | {"error": run.error, "run": f"{FAILED}/{run.name}"}
        for point in sorted_points(plan)
        for run in at[point.key]
    ]
    return Table([*label_columns(plan), "error", "run"], rows)


def timing_table(plan: Plan, runs: list[StoredRun]) -> Table:
    """A row for each run that the summary draws on."""
    at = _by_point(runs)
    measures = ["worker", "compute_seconds", "wall_seconds"]
    rows = [
        _shown(point)
        | {"run": run.name, "replicates": len(run.replicates)}
        | {name: getattr(run, name) for name in measures}
        for point in sorted_points(plan)
        for run in at[point.key]
        if run.replicates[0] in plan.replicates
    ]
    return Table([*plan.definition.names(), "run", "replicates", *measures], rows)


def label_columns(plan: Plan) -> list[str]:
    """The columns that say which replicate a row belongs to."""
    return [*plan.definition.names(), "replicate", "seed"]


def sorted_points(plan: Plan) -> list[Point]:
    """In the order of their parameters' values."""
    return sorted(plan.points, key=lambda point: (*map(_rank, _shown(point).values()), point.key))


def _by_point(runs: list[StoredRun]) -> defaultdict[str, list[StoredRun]]:
    at = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.replicates):
        at[run.point].append(run)
    return at


def _labels(point: Point, replicate: int) -> dict[str, Any]:
    return _shown(point) | {"replicate": replicate, "seed": point.seed(replicate)}


def _shown(point: Point) -> dict[str, Any]:
    return {
        name: json.dumps(value, ensure_ascii=False, sort_keys=True)
        if isinstance(value, list | tuple | dict)
        else value
        for name, value in point.values.items()
    }


def _rank(value: Any) -> tuple[int, Any]:
    if value is None or value != value:
        return 0, 0
    return (1, value) if isinstance(value, int | float) else (2, str(value))
