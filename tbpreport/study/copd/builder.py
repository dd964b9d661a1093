"""From a CPRD Aurum extract to the patient table. The rules themselves are in rules.sql."""

from collections import Counter
from dataclasses import asdict, dataclass, field
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd

from tbpreport.errors import InputError, TbpreportError
from tbpreport.study.copd.code_lists import CODE_COLUMNS, read_code_lists
from tbpreport.study.copd.extract import SYNTHETIC_MARKER, load, require_same_patients
from tbpreport.study.copd.extract_files import find_files
from tbpreport.study.copd.variables import (
    COLUMNS,
    FIRST_SYNTHETIC_PATID,
    INCOMPLETE,
    REFERENCE_YEAR,
)
from tbpreport.study.copd.windows import Windows

Database = duckdb.DuckDBPyConnection

EXCLUSIONS = {
    "quality": "Record unacceptable, or without sex, birth year or key dates",
    "linkage": "Not eligible for linkage to hospital and death records",
    "diagnosis": "No COPD diagnosis",
    "new_diagnosis": "Not newly diagnosed while registered in the study period",
    "age": "Under {minimum_age} at diagnosis",
    "exacerbation": "No exacerbation after diagnosis",
    "follow_up": "Follow-up would end after the study period",
    "spirometry": "COPD not confirmed by spirometry",
    "smoking": "No record of current or former smoking",
    "washout": "Azithromycin in the {washout} days before the index date",
    "early_outcome": "Exacerbation or death within {early_outcome} days of the index date",
}
PROBLEMS = {
    "unknown_patient": "Records of a patient who is not in the Patient file (set aside)",
    "no_date": "Records with a missing or unreadable date (set aside)",
    "impossible_date": "Records dated before birth or after 2100 (set aside)",
    "after_death": "Records dated after death (set aside)",
    "no_value": "Measurements without a numeric value (set aside)",
    "impossible_bmi": "BMI outside 10 to 100 (set aside)",
    "impossible_fev1": "FEV1 of 0 or less, or above 200 (set aside)",
    "impossible_ratio": "FEV1/FVC outside 10% to 100% (set aside)",
    "impossible_imd": "Deprivation conflicting or outside its scale (taken as missing)",
    "converted_imd": "Deprivation in deciles or twentiles (turned into quintiles)",
    "no_discharge": "Stays without a possible discharge date (taken to last one day)",
    "no_duration": "Antibiotics or corticosteroids without a duration (not taken as a course)",
    "two_deaths": "Patients with several dates of death (earliest taken)",
    "assumed_linked": "Patients taken as linked because no eligibility file was supplied",
    "assumed_unlinked": "Patients whose linkage is not recorded (taken as not linked)",
    "left_early": "Cohort patients who left their practice in follow-up with no outcome (kept)",
}


@dataclass(frozen=True)
class BuiltCohort:
    """What `build_cohort` found. Its repr leaves the patients out.

    `flow` has columns step, label, excluded and remaining: the whole extract, then one row for
    each key of `EXCLUSIONS`. `problems` has label and count. No count is suppressed.
    """

    patients: pd.DataFrame = field(repr=False)
    flow: pd.DataFrame = field(repr=False)
    problems: pd.DataFrame = field(repr=False)
    synthetic: bool


def build_cohort(
    extract: str | Path,
    code_lists: str | Path,
    windows: Windows = Windows(),  # noqa: B008 (frozen)
    *,
    memory_mb: int = 1000,
) -> BuiltCohort:
    """Apply the study's rules to an extract. docs/copd-data.md describes the files and the rules.

    Parameters
    ----------
    extract, code_lists
        The folders of records and of code lists.
    windows
        The periods and limits that define the cohort.
    memory_mb
        DuckDB keeps to so many megabytes, and spills the rest to a private temporary folder
        (under TMPDIR), which is deleted afterwards.

    Returns
    -------
    BuiltCohort
        The patient table, with exact counts of exclusions and of faults in the records.

    Examples
    --------
    >>> from tbpreport.study.copd import write_extract
    >>> with TemporaryDirectory() as folder:
    ...     _ = write_extract(folder, patients=500, treated=50)  # synthetic
    ...     len(build_cohort(folder, Path(folder, "code_lists")).patients)
    500
    """
    if not isinstance(memory_mb, int) or memory_mb < 100:
        raise InputError(f"memory_mb is {memory_mb!r}. Give a whole number, 100 or more.")
    extract, code_lists = Path(extract).expanduser(), Path(code_lists).expanduser()
    sources, unread = find_files(extract)
    lists = read_code_lists(code_lists)
    synthetic = (extract / SYNTHETIC_MARKER).exists()
    if (code_lists / SYNTHETIC_MARKER).exists() and not synthetic:
        raise InputError(
            f"The code lists in {code_lists} are marked synthetic, and mean nothing in real "
            f"records. Supply your own, in a folder without {SYNTHETIC_MARKER}."
        )
    with TemporaryDirectory(prefix="tbpreport-") as spill, connect(spill, memory_mb) as database:
        try:
            _declare(database, lists.codes, windows, has_linkage=bool(sources["linkage"]))
            unused = load(database, sources)
            _check_patients(database, synthetic)
            require_same_patients(database, sources)
            for script in ("cleaning.sql", "rules.sql"):
                database.execute(files("tbpreport.study.copd").joinpath(script).read_text("utf-8"))
            flow = _flow(database, windows)
            problems = _problems(database, lists.skipped, unread + lists.unread, unused)
            return BuiltCohort(_patients(database), flow, problems, synthetic)
        except duckdb.Error as error:
            failure = type(error).__name__
    raise TbpreportError(
        f"DuckDB stopped with {failure}; its message is withheld because it may quote a record. "
        "If memory or disk ran out, raise memory_mb or set TMPDIR to a larger disk."
    )


def connect(spill: str, memory_mb: int) -> Database:
    """An embedded database that fetches no extensions and prints nothing."""
    database = duckdb.connect(
        config={
            "autoinstall_known_extensions": False,
            "autoload_known_extensions": False,
            "memory_limit": f"{memory_mb}MB",
            "temp_directory": spill,
        }
    )
    # Each thread needs its own buffers, so many cores would exhaust a small allowance.
    [(cores,)] = database.execute("SELECT current_setting('threads')").fetchall()
    database.execute(f"SET threads = {max(1, min(cores, memory_mb // 400))}")
    if database.execute("SELECT current_setting('enable_progress_bar')").fetchall()[0][0]:
        database.execute("SET enable_progress_bar = false")
    return database


def _declare(database: Database, codes: pd.DataFrame, windows: Windows, has_linkage: bool) -> None:
    database.from_df(codes).create("codes")
    database.execute("CREATE TYPE list_name AS ENUM (SELECT DISTINCT list FROM codes)")
    database.execute(
        "DELETE FROM codes WHERE list = 'other_medications' "
        "AND code IN (SELECT code FROM codes WHERE list = 'azithromycin')"
    )
    settings = asdict(windows) | {
        "follow_up": windows.follow_up,
        "reference_year": REFERENCE_YEAR,
        "has_linkage": has_linkage,
    }
    for name, value in settings.items():
        database.execute(f"SET VARIABLE {name} = ?", [value])


def _check_patients(database: Database, synthetic: bool) -> None:
    [(rows, distinct, made_up)] = database.execute(
        "SELECT count(*), count(DISTINCT patid), count(*) FILTER (starts_with(patid, ?)) "
        "FROM raw_patient",
        [str(FIRST_SYNTHETIC_PATID)[:9]],
    ).fetchall()
    if rows == 0:
        raise InputError("The Patient files hold no patients. Supply the whole extract.")
    if distinct < rows:
        raise InputError(
            "A patid is missing or repeated in the Patient files. Check that the folder holds "
            "one copy of one extract."
        )
    if synthetic and made_up < rows:
        raise InputError(
            f"The extract is marked synthetic by {SYNTHETIC_MARKER}, but holds other patients. "
            "Keep real records in a folder of their own, so that small counts are suppressed."
        )


def _patients(database: Database) -> pd.DataFrame:
    def expression(name: str) -> str:
        if name == "patid":
            return name
        if name in INCOMPLETE:
            return f"{name}::DOUBLE"
        return f"coalesce({name}::BIGINT, 0)"

    columns = ", ".join(f'{expression(name)} AS "{name}"' for name in COLUMNS)
    return database.execute(f"SELECT {columns} FROM cohort ORDER BY id").df()


def _flow(database: Database, windows: Windows) -> pd.DataFrame:
    counts = dict(database.sql("SELECT exclusion, count(*) FROM candidate GROUP BY ALL").fetchall())
    labels = {"extract": "Patients in the extract", **EXCLUSIONS}
    flow = pd.DataFrame(
        [(s, label.format(**asdict(windows)), counts.get(s, 0)) for s, label in labels.items()],
        columns=["step", "label", "excluded"],
    )
    flow["remaining"] = sum(counts.values()) - flow["excluded"].cumsum()
    if None not in counts:
        last = flow.loc[flow["remaining"] == 0, "label"].iloc[0]
        raise InputError(
            f"No patient is left after the exclusion “{last}”. Check the code lists and windows."
        )
    return flow


def _problems(
    database: Database, skipped: list[str], unread: list[str], unused: list[str]
) -> pd.DataFrame:
    counts: Counter[str] = Counter()
    for problem, count in database.execute("FROM problem_count").fetchall():
        counts[problem] += count
    rows = [(label, counts[problem]) for problem, label in PROBLEMS.items()]
    matched = {name for (name,) in database.sql("SELECT DISTINCT list FROM record").fetchall()}
    named = {
        "Files or folders that may hold records or codes but were not read": unread,
        "Files with no record that the study needs for any patient": unused,
        "Rows without a code that were skipped in code lists": skipped,
        "Code lists that match no record": [name for name in CODE_COLUMNS if name not in matched],
    }
    for label, names in named.items():
        if names:
            rows.append((f"{label} ({', '.join(dict.fromkeys(names))})", len(names)))
    return pd.DataFrame(rows, columns=["label", "count"])
