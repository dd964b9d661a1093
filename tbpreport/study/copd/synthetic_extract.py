"""Writing a synthetic extract in the layout of CPRD Aurum and its linked files."""

from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from tbpreport.errors import InputError
from tbpreport.study.copd import published
from tbpreport.study.copd.builder import Database, connect
from tbpreport.study.copd.code_lists import CODE_COLUMNS
from tbpreport.study.copd.extract import SYNTHETIC_MARKER
from tbpreport.study.copd.synthetic import TRUTH, draw_patients
from tbpreport.study.copd.synthetic_records import KINDS, Histories, with_excluded
from tbpreport.study.copd.variables import FIRST_SYNTHETIC_PATID

_CODES_PER_LIST = 3
_FIRST_CODE = 990_000_000_000_001_001
_NOTICE = "Synthetic data from tbpreport. No patient, record or code here is real.\n"

_SETUP = f"""
CREATE MACRO written(index_date, day) AS strftime(index_date::DATE + day::INTEGER, '%d/%m/%Y');
CREATE VIEW person AS
SELECT *, 20001 + patient % 700 AS pracid, patient % 2 + 1 AS part FROM people;
CREATE VIEW entry AS
SELECT patid, pracid, part, amount, is_drug, serial, written(index_date, day) AS dated,
    {_FIRST_CODE} + 100 * kind::BIGINT + patient % {_CODES_PER_LIST} AS code
FROM records JOIN person USING (patient);
"""
_PARTS = {
    "Patient": """
        SELECT patid, pracid, NULL AS usualgpstaffid, female + 1 AS gender, yob, NULL AS mob,
            written(index_date, death_day) AS emis_ddate,
            written(diagnosed, -500 - patient % 4000) AS regstartdate, 3 AS patienttypeid,
            emis_ddate AS regenddate, (flaw <> 'quality')::INTEGER AS acceptable,
            emis_ddate AS cprd_ddate
        FROM person WHERE part = $part ORDER BY patid""",
    "Observation": """
        SELECT patid, NULL AS consid, pracid, serial AS obsid, dated AS obsdate, dated AS enterdate,
            NULL AS staffid, NULL AS parentobsid, code AS medcodeid, amount AS value,
            NULL AS numunitid, NULL AS obstypeid, NULL AS numrangelow, NULL AS numrangehigh,
            NULL AS probobsid
        FROM entry WHERE part = $part AND NOT is_drug ORDER BY patid, serial""",
    "DrugIssue": """
        SELECT patid, serial AS issueid, pracid, NULL AS probobsid, NULL AS drugrecid,
            dated AS issuedate, dated AS enterdate, NULL AS staffid, code AS prodcodeid,
            NULL AS dosageid, NULL AS quantity, NULL AS quantunitid, amount::INTEGER AS duration,
            NULL AS estnhscost
        FROM entry WHERE part = $part AND is_drug ORDER BY patid, serial""",
}
_LINKED = {
    "hes_diagnosis_hosp": """
        SELECT patid, spno, written(index_date, admitted) AS admidate,
            written(index_date, stays.discharged) AS discharged, icd AS ICD, NULL AS ICDx
        FROM stays JOIN person USING (patient) ORDER BY patid, spno""",
    "death_patient": """
        SELECT patid, pracid, written(index_date, death_day) AS dod
        FROM person WHERE death_day IS NOT NULL ORDER BY patid""",
    "patient_2019_imd": """
        SELECT patid, pracid, 6 - imd::INTEGER AS e2019_imd_5 FROM person ORDER BY patid""",
    "linkage_eligibility": """
        SELECT patid, pracid, (flaw <> 'linkage')::INTEGER AS hes_apc_e, 1 AS ons_death_e
        FROM person ORDER BY patid""",
}
_FILES = {
    f"synthetic_Extract_{name}_{part:03}.txt": query.replace("$part", str(part))
    for name, query in _PARTS.items()
    for part in (1, 2)
} | {f"{name}_synthetic.txt": query for name, query in _LINKED.items()}


def write_extract(
    folder: str | Path,
    patients: int = published.PATIENTS,
    scenario: str = "attenuated",
    seed: int = 1,
    treated: float | None = None,
) -> pd.DataFrame:
    """Write synthetic records from which `build_cohort` recovers `synthesize_patients`' table.

    Parameters
    ----------
    folder
        It also gets code_lists/, truth.parquet and a marker that it is synthetic. It must be new or
        empty, or hold nothing but an earlier synthetic extract, which is replaced whole.
    patients, scenario, seed, treated
        As for `synthesize_patients`.

    Returns
    -------
    DataFrame
        That table.

    Examples
    --------
    >>> with TemporaryDirectory() as folder:
    ...     table = write_extract(folder, patients=500, treated=50)
    ...     len(table), Path(folder, SYNTHETIC_MARKER).exists()
    (500, True)
    """
    folder = Path(folder).expanduser().resolve()
    _require_replaceable(folder)
    table = draw_patients(patients, scenario, seed, treated)
    folder.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=f".{folder.name}.", dir=folder.parent) as scratch:
        staged = Path(scratch, "new")
        write_code_lists(staged / "code_lists")
        (staged / SYNTHETIC_MARKER).write_text(_NOTICE, encoding="utf-8")
        table[["patid", *TRUTH]].to_parquet(staged / "truth.parquet")
        with connect(str(Path(scratch, "spill")), memory_mb=800) as database:
            _register(database, table, np.random.default_rng([seed, 2]))
            for name, query in _FILES.items():
                database.sql(query).write_csv(str(staged / name), sep="\t", header=True)
        _require_replaceable(folder)  # again, since writing takes a while
        if folder.exists():
            folder.rename(Path(scratch, "old"))
        staged.rename(folder)
    return table.drop(columns="index_date")


def synthetic_codes(name: str) -> list[str]:
    """The made-up codes of one list. Neighbours differ only in their 18th digit."""
    return [str(_FIRST_CODE + 100 * KINDS.index(name) + k) for k in range(_CODES_PER_LIST)]


def write_code_lists(folder: Path) -> None:
    """Write every code list with made-up codes, and mark the folder synthetic."""
    folder.mkdir(parents=True)
    for name, text in _code_list_files().items():
        (folder / name).write_text(text, encoding="utf-8")


def _code_list_files() -> dict[str, str]:
    files = {SYNTHETIC_MARKER: _NOTICE}
    for name, column in CODE_COLUMNS.items():
        rows = [f"{code},Synthetic code: {name}\n" for code in synthetic_codes(name)]
        files[f"{name}.csv"] = "".join([f"{column},term\n", *rows])
    return files


def _require_replaceable(folder: Path) -> None:
    texts = {f"code_lists/{name}": text for name, text in _code_list_files().items()}
    texts[SYNTHETIC_MARKER] = _NOTICE
    present = {path.relative_to(folder).as_posix(): path for path in sorted(folder.rglob("*"))}
    marked = {SYNTHETIC_MARKER, f"code_lists/{SYNTHETIC_MARKER}"} <= present.keys()
    others = (
        name for name, path in present.items() if not (marked and _is_ours(name, path, texts))
    )
    if other := folder.name if folder.is_file() else next(others, None):
        raise InputError(
            f"{folder} holds something other than a synthetic extract as it was written ({other}), "
            "which would be lost. Give a new or empty folder."
        )


def _is_ours(name: str, path: Path, texts: dict[str, str]) -> bool:
    """By content as well as name, since the files invite use as templates for real ones."""
    if path.is_symlink() or path.is_dir():
        return name == "code_lists" and not path.is_symlink()
    made_up = str(FIRST_SYNTHETIC_PATID)[:9]
    try:
        if name in _FILES:
            with path.open(encoding="utf-8") as file:
                return all(line.startswith(made_up) for line in islice(file, 1, None))
        if name == "truth.parquet":
            return list(pd.read_parquet(path)) == ["patid", *TRUTH]
        return name in texts and path.read_text(encoding="utf-8") == texts[name]
    except (OSError, ValueError):
        return False


def _register(database: Database, table: pd.DataFrame, rng: np.random.Generator) -> None:
    everyone = with_excluded(table, rng)
    histories = Histories(everyone, rng)
    people = everyone[["patid", "female", "yob", "imd", "flaw", "index_date", "diagnosed"]]
    people = people.assign(death_day=histories.death_day).reset_index(names="patient")
    records = histories.records().reset_index(names="serial")
    is_drug = np.array([CODE_COLUMNS.get(k) == "prodcodeid" or k == "unlisted_drug" for k in KINDS])
    database.from_df(people).create("people")
    database.register("records", records.assign(is_drug=is_drug[records["kind"]]))
    database.register("stays", histories.stays().reset_index(names="spno"))
    database.execute(_SETUP)
