"""What the command line adds to a result's provenance: the file, and how it was read."""

import hashlib
from dataclasses import asdict
from pathlib import Path
from typing import Any

from tbpreport.cohort.preparing import Prepared
from tbpreport.results.provenance import rows_by_arm
from tbpreport.validation import predictors
from tbpreport.validation.options import FLAGS, Options


def record(cohort: Prepared, options: Options) -> dict[str, Any]:
    """Plain values, which hold no folder's name and no time."""
    return {
        "input": {
            "name": options.file.name.encode(errors="replace").decode(),
            "sha256": _digest(options.file),
            "rows_read": cohort.rows_read,
            "rows_dropped": cohort.rows_dropped,
            "rows_in_other_arms": cohort.rows_in_other_arms,
        },
        "labels": dict(cohort.labels),
        "predictors": predictors.definitions(options),
        "options": {key: value for key, value in asdict(options).items() if FLAGS[key].recorded},
    }


def with_risks(table: dict[str, Any], cohort: Prepared, options: Options) -> dict[str, Any]:
    """The `table` of the cohort, with any predicted risks before its last row, the outcome."""
    if options.named_arms:
        return table
    *rows, outcome = table["rows"]
    shown = {row["variable"] for row in rows}
    risks = {name: cohort.frame[name] for name in predictors.columns(options) if name not in shown}
    return table | {"rows": [*rows, *(rows_by_arm(cohort.cohort, risks) if risks else ()), outcome]}


def _digest(path: Path) -> str:
    """Of the file, or of a Parquet folder's files in the order of their names."""
    digest = hashlib.sha256()
    for part in filter(Path.is_file, sorted(path.rglob("*")) if path.is_dir() else [path]):
        with part.open("rb") as file:
            hashlib.file_digest(file, lambda: digest)
    return digest.hexdigest()
