import warnings

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

from tbpreport import InputError
from tbpreport.study.copd import read_patient_table, synthesize_patients
from tbpreport.study.copd.variables import COLUMNS


@pytest.fixture(scope="module")
def table():
    return synthesize_patients(50)[list(COLUMNS)]


def test_csv_and_parquet_give_the_table_back(table, tmp_path):
    table.to_parquet(tmp_path / "plain.parquet")
    table.set_index("patid").to_parquet(tmp_path / "indexed.parquet")
    table.to_csv(tmp_path / "plain.csv", index=False)
    from_r = table.assign(female=np.where(table["female"], "TRUE", "FALSE"), note="a, b")
    from_r.to_csv(tmp_path / "r.csv", na_rep="NA")
    for path in tmp_path.iterdir():
        pd.testing.assert_frame_equal(read_patient_table(path), table)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("patid", "900000000000000001", "repeated"),
        ("patid", "9.1E+17", "floating-point"),
        ("patid", "", "missing"),
        ("outcome", "2", "impossible"),
        ("mrc", "2.5", "impossible"),
        ("year", "2015", "impossible"),
        ("bmi", "inf", "impossible"),
        ("bmi", "27,31", "not a number"),
        ("age", "NA", "missing"),
    ],
)
def test_bad_cells_are_located_but_not_shown(table, tmp_path, column, value, message):
    damaged = table.astype(object)
    damaged.loc[3, column] = value
    damaged.to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match=f"{message}.* line 5") as caught:
        read_patient_table(tmp_path / "t.csv")
    assert column in str(caught.value)
    assert len(value) < 3 or value not in str(caught.value)


def test_missing_files_and_columns_are_named(table, tmp_path):
    for name in ("absent.csv", "absent.parquet"):
        with pytest.raises(InputError, match=name):
            read_patient_table(tmp_path / name)
    table.drop(columns="reflux").to_csv(tmp_path / "t.csv")
    with pytest.raises(InputError, match="reflux"):
        read_patient_table(tmp_path / "t.csv")


WRITERS = {
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "dta": pyreadstat.write_dta,
    "sav": pyreadstat.write_sav,
    "xpt": pyreadstat.write_xport,
    "rds": lambda table, path: rdata.write_rds(path, table.astype({"patid": object})),
    "csv.gz": lambda table, path: table.to_csv(path, sep="|", encoding="utf-16"),
}


@pytest.mark.parametrize("form", WRITERS)
def test_other_forms_give_the_table_back_and_locate_faults(form, table, tmp_path):
    path = tmp_path / f"t.{form}"
    WRITERS[form](table, path)
    pd.testing.assert_frame_equal(read_patient_table(path), table)
    WRITERS[form](table.assign(bmi=table.bmi.mask(table.index == 3, 4321)), path)
    place = {"xlsx": "in row 5", "csv.gz": "on line 5"}.get(form, "in row 4")
    with pytest.raises(InputError, match=f"bmi has an impossible value.* {place}"):
        read_patient_table(path)


def test_identifiers_stay_as_typed(table, tmp_path):
    typed = ["007", "7", "a1", "A1", "None", "1.0", *table.patid[6:]]
    table.assign(patid=typed).to_csv(tmp_path / "t.csv")
    assert read_patient_table(tmp_path / "t.csv").patid.tolist() == typed
    table.drop(columns="patid").rename_axis("patid").to_parquet(tmp_path / "t.parquet")
    assert read_patient_table(tmp_path / "t.parquet").patid.tolist() == list(map(str, range(50)))


def test_identifiers_that_excel_has_rounded(table, tmp_path):
    table.assign(patid=1e15 + 10 * table.index).to_excel(tmp_path / "t.xlsx")
    with pytest.raises(InputError, match="loses digits"):
        read_patient_table(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("a, b", "Воронеж").encode("cp1251"),
        lambda text: text.encode("utf-8-sig").replace(b"a, b", b"\x81\0"),
        lambda text: text.replace(',"', ', "').encode(),
        lambda text: text.replace('b"\n', 'b",,\n', 7).encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("Cohort\n\n" + text.upper().replace("\n", "\n\n")).encode(),
    ],
)
@pytest.mark.filterwarnings("ignore:.*column names were found in row 3")
def test_untidy_text(change, table, tmp_path):
    text = table.assign(note="a, b").to_csv(index=False, lineterminator="\n")
    (tmp_path / "t.csv").write_bytes(change(text))
    pd.testing.assert_frame_equal(read_patient_table(tmp_path / "t.csv"), table)


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.split("\n", 1)[1],
        lambda text: text.split("\n", 1)[1].replace(",", "x,"),
        lambda text: text.split("\n", 1)[1].replace(",", " "),
        lambda text: text.replace("\n9", '\n"9', 1),
        lambda text: text.replace("\n9", "\n,9", 1),
        lambda text: text[:-40],
        lambda text: "PAR1" + text,
        lambda text: "900000000000000001\n" + text + "Note: 900000000000000002\n",
    ],
)
def test_no_message_or_warning_quotes_a_row(change, table, tmp_path):
    (tmp_path / "t.csv").write_text(change(table.to_csv(index=False, lineterminator="\n")))
    with warnings.catch_warnings(), pytest.raises((InputError, UserWarning)) as caught:
        warnings.simplefilter("error")
        read_patient_table(tmp_path / "t.csv")
    assert "90000" not in str(caught.value) and caught.value.__cause__ is None
