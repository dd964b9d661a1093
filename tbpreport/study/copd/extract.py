"""The sources of a CPRD Aurum extract, and loading the rows that the study needs.

DuckDB's own errors quote the offending row, so none of their text is passed on.
"""

import codecs
import glob
import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path

import duckdb

from tbpreport.errors import InputError

SYNTHETIC_MARKER = "SYNTHETIC.txt"


@dataclass(frozen=True)
class Source:
    """A kind of file. `names` are patterns, best first; `columns` maps our names to patterns.

    `scales` gives columns that rank patients into so many groups, of which the first in the file
    is read. `fewest`, an aggregate over the linked patients, is far below the number who have a
    kept row in any true COPD extract.
    """

    example: str
    names: tuple[str, ...]
    columns: dict[str, str]
    keep: str = "true"
    dates: tuple[str, ...] = ()
    scales: dict[str, int] = field(default_factory=dict)
    fewest: str = "0"
    numbered: bool = False
    required: bool = True


def _columns(*same: str, **patterns: str) -> dict[str, str]:
    return {name: name for name in ("patid", *same)} | patterns


def _listed(field: str) -> str:
    """Rows with a listed code, and rows with a damaged one, which `_check` then refuses."""
    return (
        f"code IN (SELECT code FROM codes WHERE field = '{field}') OR NOT code SIMILAR TO '[0-9]+'"
    )


_OURS = "patid IN (SELECT patid FROM raw_patient)"
_IMD = {"quintile": 5, "decile": 10, "twentile": 20}
_TINY = 50  # patients, fewer than whom may all lack a stay or a prescription

SOURCES = {
    "patient": Source(
        "study_Extract_Patient_001.txt",
        (r"(.*extract_)?patient(_?\d+)?", r"(?!.*(death|hes[a-z]*)_patient).*_patient_\d+"),
        _columns("gender", "yob", "regstartdate", "regenddate", "acceptable", "cprd_ddate"),
        dates=("regstartdate", "regenddate", "cprd_ddate"),
        numbered=True,
    ),
    "observation": Source(
        "study_Extract_Observation_001.txt",
        (r"(.*_)?observation(_?\d+)?",),
        _columns("obsdate", "value", code="medcodeid"),
        keep=_listed("medcodeid"),
        dates=("obsdate",),
        fewest=f"count(*) // {_TINY}",
        numbered=True,
    ),
    "drug_issue": Source(
        "study_Extract_DrugIssue_001.txt",
        (r"(.*_)?drug_?issue(_?\d+)?",),
        _columns("issuedate", "duration", code="prodcodeid"),
        keep=_listed("prodcodeid"),
        dates=("issuedate",),
        fewest=f"count(*) // {_TINY}",
        numbered=True,
    ),
    "hospital": Source(
        "hes_diagnosis_hosp.txt",
        (r".*hes_diagnosis_hosp.*", r".*hes_primary_diag_hosp.*"),
        _columns("admidate", "discharged", icd="icd|icd_primary"),
        keep="upper(icd[1:3]) BETWEEN 'J41' AND 'J44'",
        dates=("admidate", "discharged"),
        fewest=f"count(*) // {_TINY}",
    ),
    "death": Source(
        "death_patient.txt",
        (r".*death_patient.*",),
        _columns(dod="dod|reg_date_of_death"),
        dates=("dod",),
        fewest="greatest(count(cprd_ddate) // 5, count(*) // 1000)",
    ),
    "deprivation": Source(
        "patient_2019_imd.txt",
        (r".*patient_(\d{4}_)?imd(\d{4}|composite)?(_.*)?",),
        _columns(**{name: rf"e\d{{4}}_imd_{n}|imd\d{{4}}_{n}" for name, n in _IMD.items()}),
        keep="coalesce(quintile, decile, twentile) IS NOT NULL",
        scales=_IMD,
        fewest="count(*) // 5",
    ),
    "linkage": Source(
        "linkage_eligibility.txt",
        (r".*eligibility.*",),
        _columns(hospital="hes_apc_e|hes_e", death="ons_death_e|death_e"),
        keep=_OURS,
        fewest="(SELECT count(*) FROM raw_patient) // 5",
        required=False,
    ),
}

_MACROS = """
CREATE MACRO cell(text) AS nullif(nullif(trim(text), ''), 'NA');
CREATE MACRO as_date(text) AS CASE WHEN length(text) >= 8 THEN
    CASE WHEN text[5] IN ('-', '/') AND instr(text, '/') NOT IN (2, 3) THEN try_cast(text AS DATE)
         WHEN text[-5] = '/' THEN try_strptime(text, '%d/%m/%Y')::DATE END END;
CREATE MACRO as_rank(text, groups) AS
    CASE WHEN text SIMILAR TO '[1-9][0-9]?' AND try_cast(text AS INTEGER) <= groups
         THEN text::INTEGER END;
"""
_IS_LINKED = """CREATE MACRO is_linked(who) AS NOT getvariable('has_linkage')
    OR who IN (SELECT patid FROM raw_linkage WHERE hospital = '1' AND death = '1')"""
_READ = """read_csv($path, columns = $columns, delim = '\t', quote = $quote, escape = $quote,
    header = true, auto_detect = false, hive_partitioning = false)"""


def load(database: duckdb.DuckDBPyConnection, files: dict[str, list[Path]]) -> list[str]:
    """Fill a text table raw_<source> for each source. The table `codes` must exist.

    Returns the names of the files that gave no record of any of the extract's patients.
    """
    database.execute(_MACROS)
    unused = []
    for name, source in SOURCES.items():
        columns = ", ".join(f"{column} VARCHAR" for column in source.columns)
        database.execute(f"CREATE TABLE raw_{name} ({columns})")
        for path in files[name]:
            _query(database, source, path, f"CREATE TABLE part AS FROM file WHERE {source.keep}")
            _check(database, source, path)
            database.execute(f"INSERT INTO raw_{name} FROM part")
            if not database.execute(f"SELECT 1 FROM part WHERE {_OURS} LIMIT 1").fetchall():
                unused.append(path.name)
            database.execute("DROP TABLE part")
    database.execute(_IS_LINKED)
    return unused


def require_same_patients(
    database: duckdb.DuckDBPyConnection, files: dict[str, list[Path]]
) -> None:
    """Refuse a loaded source that is empty or belongs to another extract.

    Extracts share some patients by chance. A file for a wider population has its due share of
    ours, and one for a subset has mostly ours; a file for another extract has neither.
    """
    [(patients,)] = database.execute("SELECT count(*) FROM raw_patient").fetchall()
    for name in sorted(filter(files.get, SOURCES), key=lambda name: name != "linkage"):
        source, paths = SOURCES[name], files[name]
        empty = [path for path in paths if _is_empty(path)]
        [(fewest, matched)] = database.execute(
            f"SELECT {source.fewest}, (SELECT count(DISTINCT patid) FROM raw_{name} WHERE {_OURS}) "
            "FROM raw_patient WHERE is_linked(patid) GROUP BY ()"
        ).fetchall()
        if (empty == paths and fewest) or (empty and source.numbered and patients >= _TINY):
            raise InputError(
                f"{empty[0].name} has a header but no records. Supply the whole file, as CPRD "
                "delivered it with this extract."
            )
        if matched < fewest and not (matched and any(_is_ours(database, source, p) for p in paths)):
            raise InputError(
                f"{paths[0].name} has {'too few' if matched else 'none'} of the records that the "
                "study needs for the patients in the Patient files: it seems to be from another "
                "extract, or to have been filtered. Supply the file that CPRD delivered with this "
                f"extract{', and check the code lists' * ('code' in source.columns)}."
            )


def _is_empty(path: Path) -> bool:
    with path.open(encoding="latin-1") as file:
        return not any(line.strip() for line in islice(file, 1, None))


def _is_ours(database: duckdb.DuckDBPyConnection, source: Source, path: Path) -> bool:
    mostly = f"SELECT count(*) FILTER ({_OURS}) > count(*) / 2 FROM file"
    return _query(database, source, path, mostly) == [(True,)]


def _header(path: Path) -> str:
    try:
        with path.open("rb") as file:
            line = file.readline(100_000)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the file.") from None
    if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InputError(f"{path.name} is in UTF-16. Supply it as CPRD delivered it, or in UTF-8.")
    return re.split("[\r\n]", line.decode("utf-8-sig", errors="replace"))[0]


def _cells(source: Source, path: Path, names: list[str]) -> str:
    """SQL that gives the wanted columns our names."""
    matches = {
        ours: [i for i, name in enumerate(names) if re.fullmatch(pattern, name)]
        for ours, pattern in source.columns.items()
    }
    scale = next(filter(matches.get, source.scales), None)
    cells = []
    for ours, positions in matches.items():
        if scale and ours in source.scales and ours != scale:
            cells.append(f"NULL::VARCHAR AS {ours}")
        elif len(positions) == 1:
            cells.append(f"cell(c{positions[0]}) AS {ours}")
        else:
            wanted = source.scales if ours in source.scales and not scale else [ours]
            shown = "|".join(source.columns[column] for column in wanted)
            shown = shown.replace(r"\d{4}", "YYYY").replace("|", " or ")
            raise InputError(
                f"{path.name} needs exactly one column named {shown}. Supply it as CPRD "
                "delivered it: tab-separated, with a header row."
            )
    return ", ".join(cells)


def _query(
    database: duckdb.DuckDBPyConnection, source: Source, path: Path, sql: str
) -> list[tuple]:
    """Run `sql`, in which `FROM file` stands for the source's columns of `path`."""
    header = _header(path)
    names = [cell.strip().strip('"').lower() for cell in header.split("\t")]
    query = sql.replace("FROM file", f"FROM (SELECT {_cells(source, path, names)} FROM {_READ})")
    parameters = {
        "path": glob.escape(str(path.absolute())),
        "columns": {f"c{i}": "VARCHAR" for i in range(len(names))},
        "quote": '"' if header.startswith('"') else "",
    }
    try:
        return database.execute(query, parameters).fetchall()
    except (duckdb.InvalidInputException, duckdb.ConversionException) as error:
        line = re.search(r"Error on Line: (\d+)", str(error))
    raise InputError(
        f"{path.name} is malformed{f' on line {line[1]}' if line else ''}: each line needs "
        f"{len(names)} tab-separated cells in UTF-8, and the same line ending. If the file was "
        "cut short or edited, unzip it again."
    )


def _check(database: duckdb.DuckDBPyConnection, source: Source, path: Path) -> None:
    """Refuse damage to a whole file. The rules count what is wrong with single records."""
    for column in {"patid", "code"} & set(source.columns):
        damaged = f"SELECT 1 FROM part WHERE NOT {column} SIMILAR TO '[0-9]+' LIMIT 1"
        if database.execute(damaged).fetchall():
            raise InputError(
                f"{source.columns[column]} in {path.name} holds something other than digits, as "
                "when a spreadsheet has rounded it. Supply the file as CPRD delivered it."
            )
    for column in source.dates:
        if _often_unreadable(database, column, f"as_date({column})"):
            raise InputError(
                f"Over a tenth of the dates under {column} in {path.name} cannot be read. Write "
                "them as dd/mm/yyyy, yyyy-mm-dd or yyyy/mm/dd."
            )
    for column, groups in source.scales.items():
        if _often_unreadable(database, column, f"as_rank({column}, {groups})"):
            raise InputError(
                f"Over a tenth of the {column}s in {path.name} are not whole numbers from 1 to "
                f"{groups}. End the column's name with its number of groups (_5, _10 or _20), and "
                "leave missing cells empty."
            )


def _often_unreadable(database: duckdb.DuckDBPyConnection, column: str, reading: str) -> bool:
    counts = f"SELECT count({column}), count({column}) - count({reading}) FROM part"
    [(filled, unreadable)] = database.execute(counts).fetchall()
    return bool(unreadable > filled / 10 and (unreadable >= 5 or unreadable == filled))
