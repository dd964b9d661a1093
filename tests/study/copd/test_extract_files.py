"""Which files of a folder are read, refused or named as doubtful. Only names and sizes matter."""

import gzip
import tarfile
import zipfile

import pytest

from tbpreport import InputError
from tbpreport.study.copd.extract_files import find_files

LAST = "set1_Extract_DrugIssue_002"
HOSPITAL = "hes_diagnosis_hosp_23_000123"
ELIGIBILITY = "23_000123_linkage_eligibility_aurum"
STEMS = (
    *("set1_Extract_Patient_001", "set1_Extract_Observation_001", "set1_Extract_DrugIssue_001"),
    *(LAST, HOSPITAL, "death_patient_23_000123", "patient_2019_imd_23_000123", ELIGIBILITY),
)


@pytest.fixture
def folder(tmp_path):
    folder = tmp_path / "extract"
    folder.mkdir()
    for stem in STEMS:
        (folder / f"{stem}.txt").write_text(f"patid\n{stem}\n")
    return folder


def pack(target, *paths):
    """An archive of `paths`, or for a format that cannot be listed, any bytes."""
    target.parent.mkdir(exist_ok=True)
    if target.suffix == ".zip":
        with zipfile.ZipFile(target, "w") as archive:
            for path in paths:
                archive.write(path, f"results/{path.name}")
    elif ".tar" in target.suffixes:
        with tarfile.open(target, "w:gz") as archive:
            for path in paths:
                archive.add(path, path.name)
    else:
        target.write_bytes(gzip.compress(paths[0].read_bytes()))


def read_and_doubtful(folder):
    found, doubtful = find_files(folder)
    return {path.stem for paths in found.values() for path in paths}, doubtful


@pytest.mark.parametrize("stem", STEMS)
@pytest.mark.parametrize(
    "form", ["{}.zip", "{}.txt.gz", "{}.7z", "{}.zip.001", "zips/{}.ZIP", "all.zip", "all.tar.gz"]
)
def test_an_archive_is_refused_unless_its_copy_is_read(folder, stem, form):
    pack(folder / form.format(stem), folder / f"{stem}.txt")
    assert read_and_doubtful(folder) == (set(STEMS), [])
    (folder / f"{stem}.txt").unlink()
    with pytest.raises(InputError, match=f"^{stem}.*left out. Unzip it"):
        find_files(folder)


@pytest.mark.parametrize("stem", [LAST, ELIGIBILITY])
@pytest.mark.parametrize("form", ["{}.csv", "{}.dta", "{}.txt.crdownload", ".{}.txt.icloud"])
def test_a_part_in_another_form_is_refused_unless_its_copy_is_read(folder, stem, form):
    (folder / form.format(stem)).write_text("converted")
    assert read_and_doubtful(folder) == (set(STEMS), [])
    (folder / f"{stem}.txt").unlink()
    with pytest.raises(InputError, match=f"{stem}.*tab-separated text"):
        find_files(folder)


@pytest.mark.parametrize(
    "name",
    [
        "set1_Extract_DrugIssue_003 (1).txt",
        "set1_Extract_DrugIssue_003_new.txt",
        "set1_Extract_Patient_002",
        "set2_Extract_Observation_001.csv",
        "other_Extract_Observation_001.rar",
        "hes_diagnosis_hosp_23_000124.csv",
    ],
)
def test_a_further_part_is_refused(folder, name):
    (folder / name).write_text("records")
    with pytest.raises(InputError, match="would be left out"):
        find_files(folder)


def test_a_namesake_from_another_batch_is_no_copy(folder, tmp_path):
    (tmp_path / f"{LAST}.txt").write_text("patid\nother patients\n")
    pack(folder / "batch2" / "drugs.zip", tmp_path / f"{LAST}.txt")
    with pytest.raises(InputError, match=rf"{LAST}\.txt in drugs\.zip"):
        find_files(folder)


def test_primary_diagnoses_do_not_stand_in_for_a_zipped_file(folder):
    primary = folder / "hes_primary_diag_hosp.txt"
    primary.write_text("patid\n")
    pack(folder / "linked.zip", folder / f"{HOSPITAL}.txt", primary)
    assert read_and_doubtful(folder) == (set(STEMS), [])
    (folder / f"{HOSPITAL}.txt").unlink()
    with pytest.raises(InputError, match=HOSPITAL):
        find_files(folder)


def test_other_files_are_ignored_or_named(folder):
    ignored = [
        *("set1_Extract_Consultation_001.txt.gz", "set1_Extract_Observation_1.dta", "patient.do"),
        *("hes_patient_23_000123.txt", "linkage_eligibility_guide.pdf", f"._{LAST}.zip"),
    ]
    named = ["delivery.7z", "observation.dta", "set1_Extract_DrugIssue.7z"]
    for name in ignored + named:
        (folder / name).write_text("something")
    pack(folder / "cut.zip", folder / f"{LAST}.txt")
    (folder / f"{LAST}.txt").write_text("patid\n")
    assert read_and_doubtful(folder) == (set(STEMS), ["cut.zip", *named])


def test_a_renamed_copy_is_recognized(folder):
    pack(folder / "linked.zip", folder / f"{HOSPITAL}.txt")
    renamed = (folder / f"{HOSPITAL}.txt").rename(folder / "hes_diagnosis_hosp.txt")
    found, doubtful = find_files(folder)
    assert (found["hospital"], doubtful) == ([renamed], [])


def test_linked_folders_are_searched_once(folder, tmp_path):
    (tmp_path / "disk").mkdir()
    (folder / f"{LAST}.txt").rename(tmp_path / "disk" / f"{LAST}.txt")
    try:
        for name, target in {"a": "disk", "b": "disk", "loop": "extract", "up": "."}.items():
            (folder / name).symlink_to(tmp_path / target, target_is_directory=True)
    except OSError:
        pytest.skip("This account may not make links.")
    found, _ = find_files(folder)
    assert sorted(path.stem[-3:] for path in found["drug_issue"]) == ["001", "002"]
