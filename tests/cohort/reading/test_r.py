import bz2
import gzip
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import rdata

from tbpreport import InputError, read_table
from tbpreport.cohort.event_times import Timing
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.time_checks import read_times

ODD = Path(__file__).parent / "samples" / "odd.rds"
WORKSPACE = ODD.with_name("workspace.RData")
NAN = np.nan


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("count", [3, NAN, 1, 2]),
        ("flag", [1, NAN, 0, 1]),
        ("scaled", [-1, 0, 1, NAN]),
        ("named", [0.1, 0.2, 0.3, 0.4]),
        ("array", [4, 3, 2, 1]),
        ("predicted", [0.25, 0.5, 0.75, 1]),
        ("sequence", [1, 2, 3, 4]),
        ("deferred", [10, NAN, 30, 40]),
    ],
)
def test_numbers_in_any_wrapping_whatever_the_other_columns_hold(name, values, load):
    frame, cautions = load(ODD, [name])
    np.testing.assert_array_equal(frame[name], values)
    assert not cautions


def test_what_is_inferred_is_said(load):
    frame, cautions = load(ODD, ["stage", "first", "weeks", "latin"])
    assert list(frame.stage.cat.categories) == ["I", "II"] and frame.stage.cat.ordered
    assert frame.stage.cat.codes.tolist() == [1, -1, 0, 1]
    assert frame["first"].dropna().dt.day.to_dict() == {1: 1, 4: 2}
    np.testing.assert_array_equal(frame.weeks / pd.Timedelta(weeks=1), [1, 2.5, NAN, 4])
    assert frame.latin[1] == "Genève"
    for caution, words in zip(cautions, ["level NA", "infinite"], strict=True):
        assert words in caution


@pytest.mark.parametrize("name", ["wide", "nested", "list", "local", "complex"])
def test_what_is_no_column_is_refused_by_name_or_else_left_out(name, load):
    with pytest.raises(InputError, match=f"Column '{name}' is .* In R, "):
        load(ODD, [name])
    frame, cautions = load(ODD)
    assert name not in frame and any(f"left_out: Column '{name}'" in text for text in cautions)


def test_optional_columns_that_can_be_read(load):
    frame, cautions = load(ODD, ["count"], optional={"id", "wide", "weeks"}.__contains__)
    assert list(frame) == ["count", "id", "weeks"] and not cautions
    assert frame.id.dropna().tolist() == [900000000000000001, 900000000000000002, 7]


@pytest.mark.parametrize(
    ("name", "compress"),
    [
        (".RData", gzip.compress),
        ("c.rda", bz2.compress),
        ("c.RData", lambda data: pa.compress(data, "zstd", asbytes=True)),
        ("no suffix", bytes),
    ],
)
def test_any_compression(name, compress, tmp_path, load):
    (tmp_path / name).write_bytes(compress(lzma.decompress(WORKSPACE.read_bytes())))
    frame, cautions = load(tmp_path / name, ["age", "dose"])
    assert frame.to_numpy().tolist() == [[1, 5], [2, 10]]
    assert "Data frame 'visits' was read" in cautions[0]


def test_two_candidate_frames_need_a_choice(load):
    with pytest.raises(InputError, match=r"'visits', 'cohort'.*--sheet"):
        load(WORKSPACE, ["age"])
    with pytest.raises(InputError, match="Did you mean 'cohort'"):
        load(WORKSPACE, ["age"], sheet="cohrt")
    assert load(WORKSPACE, ["age"], sheet="Cohort")[0].age[1] == 61.5
    assert load(WORKSPACE, ["age"], sheet=1)[0].age[1] == 1


def test_an_object_that_the_parser_lacks(tmp_path, load):
    (tmp_path / "c.rds").write_text("A\n2\n262400\n131840\n24\n1\n00\n", newline="\n")
    with pytest.raises(InputError, match="Save the data frame alone"):
        load(tmp_path / "c.rds")


def test_an_ordered_factor_with_many_levels(tmp_path, load):
    levels = [f"L{number}" for number in range(47_000)]
    ordered = {"levels": r_vector(levels), "class": r_vector(["ordered", "factor"])}
    grade = r_vector(list(range(47_000, 0, -1)), ordered)
    table = r_vector({"grade": grade}, {"class": r_vector(["data.frame"])})
    (tmp_path / "c.rds").write_text(f"A\n2\n262400\n131840\n{table}\n", newline="\n")
    read = load(tmp_path / "c.rds")[0].grade
    assert read.cat.ordered and read.tolist() == levels[::-1]


def test_an_rds_file_must_hold_a_table(tmp_path, run):
    rdata.write_rds(tmp_path / "c.rds", np.arange(3.0))
    with pytest.raises(InputError, match="does not hold a data frame"):
        run(tmp_path / "c.rds")


def r_vector(values, attributes=None):
    """A vector in R's ASCII serialization, which can hold classes that rdata does not write."""
    if isinstance(values, dict):
        attributes = {"names": r_vector(list(values)), **attributes}
        kind, items = 19, list(values.values())
    elif isinstance(values[0], str):
        kind, items = 16, [f"262153\n{len(text)}\n{text}" for text in values]
    else:
        kind, items = 13 if isinstance(values[0], int) else 14, list(map(str, values))
    if not attributes:
        return "\n".join([str(kind), str(len(items)), *items])
    tags = [f"1026\n1\n262153\n{len(tag)}\n{tag}\n{value}" for tag, value in attributes.items()]
    flags = kind + 512 + 256 * ("class" in attributes)
    return "\n".join([str(flags), str(len(items)), *items, *tags, "254"])


def test_a_tibble_with_labels_dates_and_an_ordered_factor(tmp_path):
    labelled = {
        "labels": r_vector([1.0, 2.0], {"names": r_vector(["Yes", "No"])}),
        "na_values": r_vector([9.0]),
        "class": r_vector(["haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double"]),
    }
    ordered = {"levels": r_vector(["low", "high"]), "class": r_vector(["ordered", "factor"])}
    columns = {
        "smoker": r_vector([2.0, 1.0, 9.0], labelled),
        "seen": r_vector([0.0, 1.0, 2.0], {"class": r_vector(["Date"])}),
        "grade": r_vector([2, 1, 2], ordered),
    }
    tibble = r_vector(columns, {"class": r_vector(["tbl_df", "tbl", "data.frame"])})
    (tmp_path / "c.rds").write_text(f"A\n2\n262400\n131840\n{tibble}\n", newline="\n")
    with pytest.warns(UserWarning, match="declares codes for missing values in 'smoker'"):
        frame = read_table(tmp_path / "c.rds")
    assert frame.smoker.tolist()[:2] == ["No", "Yes"] and pd.isna(frame.smoker[3])
    assert frame.seen[2] == pd.Timestamp("1970-01-02")
    assert frame.grade.cat.ordered and frame.grade.cat.codes.tolist() == [1, 0, 1]


def test_what_foreign_keeps_on_the_data_frame_and_a_sequence_that_falls():
    frame = read_table(ODD.with_name("foreign.rds"))
    assert frame.arm.tolist() == ["Warfarin", "Placebo", "Placebo"]
    assert frame.quarter.dt.strftime("%Y-%m").tolist() == ["1960-01", "1960-04", "2020-01"]
    assert frame.falling.tolist() == [3, 2, 1]
    with pytest.raises(InputError, match=r"called 'fu \(Day\)', but its unit is given as weeks"):
        read_times(frame, "arm", Timing("fu", 8, time_unit="weeks"), Notes())
    read_times(frame, "arm", Timing("fu", 56, time_unit="days"), Notes())
