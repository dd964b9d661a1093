"""The builder on synthetic extracts: recovery, layouts, and refusals that reveal no patient."""

import re
import shutil
import traceback
import zipfile

import pandas as pd
import pytest

from tbpreport import InputError
from tbpreport.study.copd import Windows, build_cohort, synthesize_patients, write_extract
from tbpreport.study.copd.builder import PROBLEMS
from tbpreport.study.copd.synthetic_records import planted_exclusions
from tbpreport.study.copd.variables import COLUMNS

OBSERVATION = "synthetic_Extract_Observation_001.txt"
DRUGS = "synthetic_Extract_DrugIssue_002.txt"
LINKED = HOSPITAL, DEATH, IMD, ELIGIBILITY = [
    f"{name}_synthetic.txt"
    for name in ("hes_diagnosis_hosp", "death_patient", "patient_2019_imd", "linkage_eligibility")
]
SETTINGS = {"patients": 2000, "seed": 3, "treated": 200}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extract") / "o'brien [1] year=2"
    return folder, write_extract(folder, **SETTINGS)


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original[0], tmp_path / "copy")


def build(folder):
    return build_cohort(folder, folder / "code_lists")


def edit(path, pattern, replacement, count=0):
    path.write_text(re.sub(pattern, replacement, path.read_text(), count=count))


def edit_rows(path, change):
    header, *rows = path.read_text().splitlines(keepends=True)
    path.write_text("".join([header, *change(rows)]))


def strangers(rows):
    return [f"1{row[1:]}" for row in rows]


def zip_up(path):
    with zipfile.ZipFile(path.with_suffix(".zip"), "w") as archive:
        archive.write(path, path.name)
    return path


def counts(built):
    return built.problems.set_index("label")["count"].to_dict()


def assert_same_cohort(built, original):
    pd.testing.assert_frame_equal(built.patients, original[1][list(COLUMNS)], check_exact=True)


def assert_refused(folder, message):
    with pytest.raises(InputError, match=message) as caught:
        build(folder)
    assert caught.value.__context__ is None
    assert not re.search(r"\d{12}|\d\d/\d\d/\d", "".join(traceback.format_exception(caught.value)))


def test_builder_recovers_what_was_planted(original):
    folder, table = original
    built = build(folder)
    pd.testing.assert_frame_equal(table, synthesize_patients(**SETTINGS))
    pd.testing.assert_frame_equal(built.patients, table[list(COLUMNS)], check_exact=True)
    assert built.flow.set_index("step")["excluded"][1:].to_dict() == planted_exclusions(2000)
    assert built.synthetic
    assert "9000" not in repr(built)
    truth = pd.read_parquet(folder / "truth.parquet")
    pd.testing.assert_frame_equal(truth, table[truth.columns])


def test_other_deliveries_give_the_same_cohort(original, folder):
    (folder / "linked").mkdir()
    death = (folder / "death_patient_synthetic.txt").rename(folder / "linked/death_patient_DM.txt")
    edit(death, "dod", "reg_date_of_death")
    edit(death, r"(\d\d)/(\d\d)/(\d{4})", r"\3-\2-\1")
    stays = (folder / "hes_diagnosis_hosp_synthetic.txt").rename(
        folder / "hes_primary_diag_hosp.txt"
    )
    edit(stays, "ICD", "ICD_PRIMARY", count=1)
    (folder / "hes_patient_23_000123.txt").write_text("patid\n")
    edit(folder / OBSERVATION, r"\t(?=[\t\n])", "\tNA")
    header, *rows = (folder / OBSERVATION).read_text().splitlines()
    (folder / OBSERVATION).write_bytes("\r\n".join([header, *rows[::-1]]).encode("utf-8-sig"))
    edit(folder / "synthetic_Extract_Patient_002.txt", r"([^\t\n]+)", r'"\1"')
    edit(stays, r"(\d\d)/(\d\d)/(\d{4})", r"\3/\2/\1")
    edit(folder / DRUGS, r"\t0(\d/\d\d/)", r"\t\1")  # 1/12/2015 has a slash where 2015/12/01 does
    zip_up(folder / DRUGS)
    built = build(folder)
    assert_same_cohort(built, original)
    assert list(counts(built)) == list(PROBLEMS.values())


@pytest.mark.parametrize(
    "columns", [["e2019_imd_10"], ["imd2015_20"], ["e2019_imd_20", "imd2015_5"]]
)
def test_finer_deprivation_becomes_quintiles(original, folder, columns):
    table = pd.read_csv(folder / IMD, sep="\t", dtype={"patid": str, "e2019_imd_5": "Int64"})
    quintile = table.pop("e2019_imd_5")
    for column in columns:
        each = int(column.split("_")[-1]) // 5
        table[column] = quintile * each - table.index % each
    table.to_csv(folder / IMD, sep="\t", index=False)
    built = build(folder)
    assert_same_cohort(built, original)
    assert counts(built)[PROBLEMS["converted_imd"]] == (len(columns) == 1) * quintile.count()


def test_code_lists_as_text_with_missing_codes(original, folder):
    for path in list((folder / "code_lists").glob("*.csv")):
        extra = {"copd": "NA\tNo code\n\tNone\n", "lrti": "NA\tNo code\n"}.get(path.stem, "")
        path.with_suffix(".txt").write_text(path.read_text().replace(",", "\t") + extra)
        if path.stem != "bmi":
            path.unlink()
    built = build(folder)
    assert_same_cohort(built, original)
    assert list(counts(built).items())[len(PROBLEMS) :] == [
        ("Files or folders that may hold records or codes but were not read (bmi.txt)", 1),
        ("Rows without a code that were skipped in code lists (copd, lrti)", 3),
    ]


@pytest.mark.parametrize("name", LINKED)
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: [], "a header but no records"),
        (strangers, "none .* another extract"),
        (lambda rows: rows[:1] + strangers(rows[1:]), "another extract"),
    ],
    ids=["empty", "foreign", "one shared patient"],
)
def test_a_linked_file_must_belong_to_the_extract(folder, name, change, message):
    edit_rows(folder / name, change)
    assert_refused(folder, f"{name} has .*{message}")


def test_linked_files_may_cover_more_patients(original, folder):
    for name in LINKED:
        edit_rows(folder / name, lambda rows: rows + [f"{k}{r}" for k in range(20) for r in rows])
    edit_rows(shutil.copy(folder / DEATH, folder / "gold_death_patient.txt"), lambda rows: [])
    built = build(folder)
    assert_same_cohort(built, original)
    assert list(counts(built))[-1].endswith("for any patient (gold_death_patient.txt)")


def test_linked_files_may_cover_fewer_patients(original, folder):
    covered = original[1][list(COLUMNS)].iloc[:100]
    for name in LINKED:
        edit_rows(folder / name, lambda rows: [r for r in rows if r[:18] <= covered.patid.max()])
    built = build(folder)
    pd.testing.assert_frame_equal(built.patients, covered)
    assert counts(built)[PROBLEMS["assumed_unlinked"]] == built.flow["remaining"][0] - 100


def test_a_tiny_extract_needs_no_deaths(tmp_path):
    table = write_extract(tmp_path / "tiny", patients=20, treated=2)
    assert len((tmp_path / "tiny" / DEATH).read_text().splitlines()) == 1
    pd.testing.assert_frame_equal(build(tmp_path / "tiny").patients, table[list(COLUMNS)])


def test_linkage_is_assumed_and_counted_without_its_file(folder):
    (folder / "linkage_eligibility_synthetic.txt").unlink()
    built = build(folder)
    assumed = built.problems.loc[built.problems["label"].str.contains("eligibility"), "count"]
    assert assumed.item() == built.flow["remaining"][0]
    assert len(built.patients) == 2000 + planted_exclusions(2000)["linkage"]


DAMAGE = {
    "malformed on line 2": lambda f: edit(f / OBSERVATION, r"(\n\d+)\t", r"\1", count=1),
    "medcodeid .* spreadsheet": lambda f: edit(f / OBSERVATION, r"\t99\d{16}", "\t9.9E+17", 1),
    "patid .* spreadsheet": lambda f: edit(f / OBSERVATION, r"\n\d+", "\n9E+17"),
    "dd/mm/yyyy": lambda f: edit(f / OBSERVATION, r"(\d\d)/(\d\d)/", r"\2/\1/"),
    "obsdate .* cannot be read": lambda f: edit(f / OBSERVATION, r"/\d\d(\d\d)", r"/\1"),
    "tab-separated": lambda f: edit(f / OBSERVATION, "\t", ","),
    "UTF-16": lambda f: (f / OBSERVATION).write_text("patid", encoding="utf-16"),
    "Part 1": lambda f: (f / OBSERVATION).unlink(),
    "DrugIssue_002.zip .* Unzip": lambda f: zip_up(f / DRUGS).unlink(),
    "DrugIssue_002.txt has a header but no": lambda f: edit_rows(f / DRUGS, lambda rows: []),
    "admidate .* cannot be read": lambda f: edit(
        f / HOSPITAL, r"(\d\d)/(\d\d)/(\d{4})", r"\3/\1/\2"
    ),
    "quintiles .* from 1 to 5": lambda f: edit(f / IMD, r"\t5\n", "\t10\n"),
    "imd.* has none": lambda f: edit(f / IMD, r"\t\d\n", "\t\n"),
    "imdYYYY_5 or .*_10 or .*_20": lambda f: edit(f / IMD, "imd_5", "imd_4"),
    "death_patient.txt": lambda f: (f / "death_patient_synthetic.txt").unlink(),
    "repeated": lambda f: shutil.copytree(f, f / "again", ignore=shutil.ignore_patterns("again")),
    "marked synthetic, and mean nothing": lambda f: (f / "SYNTHETIC.txt").unlink(),
    "holds other patients": lambda f: edit(f / "synthetic_Extract_Patient_001.txt", "\n9", "\n1"),
    "No patient is left.*No COPD": lambda f: edit(f / "code_lists/copd.csv", "\n99", "\n11"),
}


@pytest.mark.parametrize("message", DAMAGE)
def test_damage_is_refused_without_showing_a_patient(folder, message):
    DAMAGE[message](folder)
    assert_refused(folder, message)


def test_writing_is_reproducible_and_replaces_only_its_own_files(original, folder):
    (folder / OBSERVATION).write_text("stale")
    write_extract(folder, **SETTINGS)
    for path in original[0].glob("*.txt"):
        assert (folder / path.name).read_bytes() == path.read_bytes()
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="new or empty"):
        write_extract(folder, patients=100)
    assert (folder / "notes.txt").read_text() == "mine"


@pytest.mark.parametrize(
    "name", ["code_lists/copd.csv", HOSPITAL, "truth.parquet", "SYNTHETIC.txt"]
)
def test_writing_spares_a_file_of_yours_under_one_of_its_names(folder, name):
    (folder / name).write_text("patid\n12345\n")
    with pytest.raises(InputError, match=name):
        write_extract(folder, patients=100)
    assert (folder / name).read_text() == "patid\n12345\n"


@pytest.mark.parametrize(
    "windows",
    [{"washout": -1}, {"washout": "1"}, {"treatment": 31}, {"outcome": 0}, {"study_end": "1/2/21"}],
)
def test_bad_windows_are_refused(windows):
    with pytest.raises(InputError, match=next(iter(windows))):
        Windows(**windows)
