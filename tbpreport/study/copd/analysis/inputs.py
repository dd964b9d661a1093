"""The study's patients, from a synthetic extract, a supplied one or a ready table."""

import tempfile
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tbpreport.cohort.imputation import impute
from tbpreport.errors import InputError, suggest
from tbpreport.resampling import Floats
from tbpreport.results.disclosure import UNIT, Disclosure
from tbpreport.results.protection import protect
from tbpreport.results.result import Result
from tbpreport.study import copd
from tbpreport.study.copd import published
from tbpreport.study.copd.variables import COLUMNS, INCOMPLETE, VARIABLES
from tbpreport.study.copd.windows import Windows

LEVELS = (1, 2, 3, 4, 5)
ORDINAL = tuple(name for name, variable in VARIABLES.items() if variable.kind == "ordinal")


@dataclass(frozen=True, eq=False)
class Study:
    """The patients and what is known of their origin. Printing it shows none of them."""

    patients: pd.DataFrame = field(repr=False)  # before imputation, without identifiers
    windows: Windows
    synthetic: bool
    flow: pd.DataFrame | None = field(default=None, repr=False)  # None for a ready table
    problems: pd.DataFrame | None = field(default=None, repr=False)
    true_benefit: Floats | None = field(default=None, repr=False)
    scenario: str | None = None  # known only if the extract was generated for this study

    @property
    def disclosure(self) -> Disclosure:
        return Disclosure(protect=not self.synthetic)

    def shown(self, result: Result) -> Result:
        """The result with its counts, warnings and exclusions as they may be published."""
        return result if self.synthetic else protect(result)

    def outcomes(self, arm: int) -> pd.Series:
        """Those of the untreated (0) or of the treated (1)."""
        return self.patients["outcome"][self.patients["azithromycin"] == arm]

    @property
    def name(self) -> str:
        """What captions and sentences call the cohort."""
        return "synthetic cohort" if self.synthetic else "supplied cohort"


def load_study(
    *,
    extract: str | None = None,
    code_lists: str | None = None,
    patient_table: str | None = None,
    windows: Mapping[str, Any] | None = None,
    patients: int = published.PATIENTS,
    treated: float | None = None,
    scenario: str = "attenuated",
    seed: int = 1,
) -> Study:
    """Read `extract` or `patient_table`, or with neither generate a synthetic extract and read it.

    `code_lists` defaults to the folder of that name in the extract. Anything not marked as
    synthetic, and so every ready table, is protected as real. The last four arguments describe
    the synthetic extract. Its true benefits hold for the default windows only; `windows` holds
    any changes to them.
    """
    design = _design(windows or {})
    if extract and patient_table:
        raise InputError("Both extract and patient_table are set. Give one of them.")
    if code_lists and not extract:
        raise InputError("code_lists is set without an extract. Set extract too, or neither.")
    if patient_table:
        table = _anonymous(copd.read_patient_table(patient_table))
        return _publishable(Study(table, design, synthetic=False))
    if extract:
        return _publishable(_build(Path(extract), code_lists, design))
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "extract"
        copd.write_extract(folder, patients=patients, scenario=scenario, seed=seed, treated=treated)
        return _build(folder, None, design, scenario)


def complete(study: Study, imputations: int, iterations: int, seed: int) -> list[pd.DataFrame]:
    """Completed copies of the patient table, with grades and quintiles as numbers again."""
    grades = pd.CategoricalDtype(LEVELS, ordered=True)
    frame = study.patients.astype(dict.fromkeys(ORDINAL, grades))
    filled = impute(
        frame, imputations=imputations, iterations=iterations, seed=seed, progress=False
    )
    return [table.astype(dict.fromkeys(ORDINAL, float)) for table in filled]


def imputation_shifts(study: Study, completed: Sequence[pd.DataFrame]) -> dict[str, float]:
    """|mean imputed - mean recorded| / SD recorded, for each covariate with 10 or more gaps."""
    shifts = {}
    for name in INCOMPLETE:
        recorded = study.patients[name]
        if recorded.isna().sum() >= UNIT and recorded.std() > 0:
            imputed = np.mean([frame[name][recorded.isna()].mean() for frame in completed])
            shifts[name] = abs(imputed - recorded.mean()) / recorded.std()
    return shifts


def labels_for(covariates: Iterable[str]) -> dict[str, Any]:
    """The arguments of `evaluate` that name these covariates and their values for a reader."""
    variables = {name: VARIABLES[name] for name in covariates}
    binary = [name for name, variable in variables.items() if variable.kind == "binary"]
    return {
        "labels": {name: variable.label for name, variable in variables.items()},
        "value_labels": {name: {0: "No", 1: "Yes"} for name in binary},
    }


def _design(changes: Mapping[str, Any]) -> Windows:
    if not isinstance(changes, Mapping):
        raise InputError(f"windows is {changes!r}. Give names and days, as in {{'washout': 180}}.")
    known = [window.name for window in fields(Windows)]
    for name in set(changes) - set(known):
        raise InputError(f"There is no window {name!r}. {suggest(name, known)}")
    return Windows(**changes)


def _publishable(study: Study) -> Study:
    """`protect` would refuse the same, but only once every chain had run."""
    if not study.synthetic and min(len(study.outcomes(arm)) for arm in (0, 1)) < UNIT:
        raise InputError(
            f"An arm has fewer than {UNIT} patients, so no result could be shown with small counts "
            "protected. Find a larger cohort."
        )
    return study


def _build(
    folder: Path, code_lists: str | None, windows: Windows, scenario: str | None = None
) -> Study:
    built = copd.build_cohort(folder, code_lists or folder / "code_lists", windows)
    known = built.synthetic and windows == Windows()
    truth = _true_benefit(folder, built.patients["patid"]) if known else None
    patients = _anonymous(built.patients)
    return Study(patients, windows, built.synthetic, built.flow, built.problems, truth, scenario)


def _true_benefit(folder: Path, patid: pd.Series) -> Floats | None:
    path = folder.expanduser() / "truth.parquet"
    if not path.exists():
        return None
    truth = pd.read_parquet(path, columns=["patid", "true_benefit"])
    benefit = truth.set_index("patid")["true_benefit"].reindex(patid)
    return None if benefit.isna().any() else benefit.to_numpy(float)


def _anonymous(table: pd.DataFrame) -> pd.DataFrame:
    return table[[name for name in COLUMNS if name != "patid"]].reset_index(drop=True)
