import pytest

from tbpreport import InputError
from tbpreport.study.copd.code_lists import read_code_list, read_code_lists
from tbpreport.study.copd.synthetic_extract import synthetic_codes, write_code_lists

TEXT = 'Term,MedCodeId\n"Made up, é",990000000000001001\nOther,990000000000001002\n'


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.replace("\n", "\r\n").encode("cp1252"),
        TEXT.replace(",", ";").encode(),
        TEXT.replace(",", "\t").encode(),
        f"A title\n\n{TEXT.replace(',99', ', 99')},\n\n".encode(),
    ],
)
def test_every_digit_survives(tmp_path, content):
    (tmp_path / "copd.csv").write_bytes(content)
    codes = read_code_list(tmp_path / "copd.csv", "medcodeid")
    assert codes == ({"990000000000001001", "990000000000001002"}, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("medcodeid\n12\n4.98521E+14\n", r"Line 3 .*4\.98521E\+14.*spreadsheet"),
        ("medcodeid;term\n4,98521E+14;a\n", "spreadsheet"),
        ("medcodeid\n990000000000001000\n", "spreadsheet has rounded"),
        ("medcodeid\nH33..\n", "line 2"),
        ("medcodeid,term\n,a\nNA,b\n", "no codes"),
        ("medcodeid,term\n1,a,b\n", "Line 2"),
        ("medcodeid\n", "no codes"),
        ("medcodeid,MedCodeId\n1,2\n", "exactly one column named medcodeid"),
        ("snomed\n1\n", "no column named medcodeid"),
    ],
)
def test_damaged_lists_are_refused(tmp_path, text, message):
    (tmp_path / "copd.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_code_list(tmp_path / "copd.csv", "medcodeid")


def test_quotation_marks_in_a_term_hide_no_code(tmp_path):
    text = 'medcodeid\tterm\n1\t"Pink puffer\n"2"\tb\nNA\tc\n3\t5 ft 2"\n4\t"Blue" bloater\n'
    (tmp_path / "copd.txt").write_text(text)
    assert read_code_list(tmp_path / "copd.txt", "medcodeid") == ({"1", "2", "3", "4"}, 1)


def lists_with(folder, **lists):
    """Each keyword names a list, and the lists whose synthetic codes it is to hold."""
    write_code_lists(folder / "lists")
    for name, others in lists.items():
        path = folder / "lists" / f"{name}.csv"
        codes = [code for other in others.split() for code in synthetic_codes(other)]
        path.write_text("\n".join([path.read_text().split(",")[0], *codes]))
    return read_code_lists(folder / "lists").codes


@pytest.mark.parametrize(
    ("lists", "message"),
    [
        ({"oral_corticosteroid": "antibiotic"}, "antibiotic.csv and oral_corticosteroid.csv"),
        ({"oral_corticosteroid": "oral_corticosteroid azithromycin"}, "no record can be both"),
        ({"sputum": "cough", "breathlessness": "cough"}, "one symptom would count as two"),
        ({"cough": "cough sputum"}, "3 of the 3 codes in sputum.csv are also in cough.csv"),
        ({"exacerbation": "exacerbation copd"}, "a diagnosis would be an exacerbation"),
        ({"azithromycin": "azithromycin antibiotic"}, "other drugs would be the treatment"),
        ({"lama": "laba"}, "lama.csv are also in laba.csv"),
        ({"asthma": "copd"}, "would mean the same"),
        ({"reflux": "arrhythmia"}, "would mean the same"),
    ],
)
def test_lists_that_must_differ(tmp_path, lists, message):
    with pytest.raises(InputError, match=message):
        lists_with(tmp_path, **lists)


@pytest.mark.parametrize(
    "lists",
    [
        {"antibiotic": "antibiotic azithromycin", "other_medications": "ics azithromycin"},
        {"cough": "cough unlisted_observation", "sputum": "sputum unlisted_observation"},
        {"copd": "copd exacerbation", "breathlessness": "breathlessness mrc_4 mrc_5"},
        {"laba": "laba lama ics"},
        {"pneumonia": "lrti"},
        {"exacerbation": "lrti"},
    ],
)
def test_lists_that_may_overlap(tmp_path, lists):
    sizes = lists_with(tmp_path, **lists)["list"].value_counts()
    assert [sizes[name] for name in lists] == [3 * len(each.split()) for each in lists.values()]


def test_lists_must_be_complete_and_consistent(tmp_path):
    folder = tmp_path / "lists"
    write_code_lists(folder)
    (folder / "mrc_1.csv").write_text((folder / "mrc_2.csv").read_text())
    with pytest.raises(InputError, match=r"both mrc_1\.csv and mrc_2\.csv"):
        read_code_lists(folder)
    (folder / "lama.csv").unlink()
    with pytest.raises(InputError, match=r"lama\.csv"):
        read_code_lists(folder)
