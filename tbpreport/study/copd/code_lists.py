"""The code lists that give meaning to Aurum's medical and product codes."""

import codecs
import csv
import io
from dataclasses import dataclass
from itertools import combinations, permutations
from pathlib import Path

import pandas as pd

from tbpreport.errors import InputError
from tbpreport.study.copd.variables import COMORBIDITIES, DRUGS

SYMPTOMS = ("cough", "breathlessness", "sputum")
SMOKING = ("current_smoker", "former_smoker", "never_smoker")
MRC_GRADES = tuple(f"mrc_{grade}" for grade in range(1, 6))
MEDICAL_LISTS = (
    *("copd", "fev1_fvc", "exacerbation", "lrti", "bmi", "fev1", "oxygen"),
    *(*SYMPTOMS, *SMOKING, *MRC_GRADES, *COMORBIDITIES),
)
PRODUCT_LISTS = ("azithromycin", "antibiotic", "oral_corticosteroid", "other_medications", *DRUGS)
CODE_COLUMNS = dict.fromkeys(MEDICAL_LISTS, "medcodeid") | dict.fromkeys(
    PRODUCT_LISTS, "prodcodeid"
)

_EXCLUSIVE = (
    *(SMOKING, MRC_GRADES, ("fev1", "fev1_fvc", "bmi")),
    *(("antibiotic", "oral_corticosteroid"), ("azithromycin", "oral_corticosteroid")),
)
# Other lists may overlap, but only these may be the same.
_INTERCHANGEABLE = ({"lrti", "exacerbation"}, {"lrti", "pneumonia"})
# What would follow if the first list lay within the second.
_NOT_WITHIN = {
    **dict.fromkeys(permutations(SYMPTOMS, 2), "one symptom would count as two"),
    **{("copd", name): "a diagnosis would be an exacerbation" for name in ("exacerbation", "lrti")},
    **{(name, "azithromycin"): "other drugs would be the treatment" for name in PRODUCT_LISTS},
}
_NEARLY_ALL = 0.8
_SUFFIXES = (".csv", ".tsv", ".txt")
_SPREADSHEET_DIGITS = 15
_REMEDY = "Export the list again from its source, and import the column into a spreadsheet as text."
_SEPARATORS = ",\t;|"
_HEADER_WITHIN = 10


@dataclass(frozen=True)
class CodeLists:
    """`codes` has columns list, field (medcodeid or prodcodeid) and code.

    `skipped` names the list of each row without a code, and `unread` each second file for a list.
    """

    codes: pd.DataFrame
    skipped: list[str]
    unread: list[str]


def read_code_lists(folder: Path) -> CodeLists:
    """Every list in `folder`."""
    if not folder.is_dir():
        raise InputError(f"There is no folder {folder}. Give the folder that holds the code lists.")
    present = {path.name.lower(): path for path in folder.iterdir()}
    files = {
        name: [present[name + suffix] for suffix in _SUFFIXES if name + suffix in present]
        for name in CODE_COLUMNS
    }
    if absent := [f"{name}.csv" for name in CODE_COLUMNS if not files[name]]:
        raise InputError(
            f"Add these code lists to {folder}: {', '.join(absent)}. Tab-separated .txt will do."
        )
    lists, skipped = {}, []
    for name, column in CODE_COLUMNS.items():
        lists[name], without_code = read_code_list(files[name][0], column)
        skipped += [name] * without_code
    _require_distinct(lists, {name: paths[0].name for name, paths in files.items()})
    rows = [(name, CODE_COLUMNS[name], code) for name, codes in lists.items() for code in codes]
    unread = [path.name for paths in files.values() for path in paths[1:]]
    return CodeLists(pd.DataFrame(rows, columns=["list", "field", "code"]), skipped, unread)


def read_code_list(path: Path, column: str) -> tuple[set[str], int]:
    """The codes in one file, and how many rows have none. Rounded codes are refused."""
    cells = read_column(path, column)
    codes = cells[~cells.str.lower().isin(("", "na", "n/a", "#n/a", "nan", "null", "."))]
    if codes.empty:
        raise InputError(f"{path.name} holds no codes. Add at least one under {column}.")
    rounded = codes.str.fullmatch(r"\d+([.,]\d+)?[eE]\+?\d+")
    if rounded.any():
        raise InputError(
            f"Line {rounded.idxmax()} of {path.name} has {codes[rounded].iloc[0]} for a code: a "
            f"spreadsheet has turned it into a number and lost its last digits. {_REMEDY}"
        )
    other = ~codes.str.fullmatch("[0-9]+")
    if other.any():
        raise InputError(
            f"The {column} on line {other.idxmax()} of {path.name} holds something other than "
            "digits. Correct or delete that line."
        )
    tails = codes.str[_SPREADSHEET_DIGITS:]
    tails = tails[tails != ""]
    if tails.str.fullmatch("0+").all() and tails.str.len().sum() >= 3:
        raise InputError(
            f"Every long code in {path.name} has only zeros after digit {_SPREADSHEET_DIGITS}, as "
            f"on line {tails.index[0]}: a spreadsheet has rounded them. {_REMEDY}"
        )
    return set(codes), len(cells) - len(codes)


def _require_distinct(lists: dict[str, set[str]], files: dict[str, str]) -> None:
    """Refuse overlaps that would change the meaning of a rule."""
    for first, second in (pair for group in _EXCLUSIVE for pair in combinations(group, 2)):
        if shared := lists[first] & lists[second]:
            raise InputError(
                f"Code {min(shared)} is in both {files[first]} and {files[second]} "
                f"({len(shared):,} in all), but no record can be both. Keep each code in one."
            )
    for first, second in permutations(lists, 2):
        if CODE_COLUMNS[first] != CODE_COLUMNS[second] or {first, second} in _INTERCHANGEABLE:
            continue
        common = len(lists[first] & lists[second])
        consequence = _NOT_WITHIN.get((first, second))
        if common > _NEARLY_ALL * len(lists[first]) and (
            consequence or common > _NEARLY_ALL * len(lists[second])
        ):
            raise InputError(
                f"{common:,} of the {len(lists[first]):,} codes in {files[first]} are also in "
                f"{files[second]}, so {consequence or 'the two would mean the same'}. Every row "
                "counts, whatever its other columns say: keep only its own codes in each file."
            )


def read_column(path: Path, key: str) -> pd.Series:
    """The trimmed cells under the name `key`, in any letter case, indexed by line."""
    lines = io.StringIO(_decode(path), newline=None).readlines()
    start, separator = _find_header(path, lines, key)
    # If every line is as wide as the header, a quotation mark is text and must not join lines.
    plain = len({line.count(separator) for line in lines[start:] if line.strip()}) == 1
    reader = csv.reader(
        lines[start:],
        delimiter=separator,
        skipinitialspace=True,
        strict=True,
        quoting=csv.QUOTE_NONE if plain else csv.QUOTE_MINIMAL,
    )
    cells = {}
    try:
        header = [_trimmed(cell).lower() for cell in next(reader)]
        if header.count(key) != 1:
            raise InputError(f"{path.name} needs exactly one column named {key}. Rename the rest.")
        for row in reader:
            if not "".join(row).strip():
                continue
            if len(row) < len(header) or "".join(row[len(header) :]).strip():
                raise csv.Error(f"{len(row)} cells under a header of {len(header)}")
            cells[start + reader.line_num] = _trimmed(row[header.index(key)])
    except csv.Error as error:
        raise InputError(
            f"Line {start + reader.line_num} of {path.name} is malformed ({error}). Put double "
            "quotes round any cell that holds the separator, or export the file again."
        ) from None
    return pd.Series(cells, dtype="str")


def _trimmed(cell: str) -> str:
    return cell.strip().strip('"').strip()


def _decode(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Codes are ASCII, so the code page of a description does not matter.
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def _find_header(path: Path, lines: list[str], key: str) -> tuple[int, str]:
    for number, line in enumerate(lines[:_HEADER_WITHIN]):
        for separator in _SEPARATORS:
            if key in map(_trimmed, line.lower().split(separator)):
                return number, separator
    raise InputError(
        f"{path.name} has no column named {key}. Save it as CSV, with a header row that names one."
    )
