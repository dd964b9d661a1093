import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from tbpreport import InputError
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.text import Decimals, from_text

SEMICOLONS = Decimals(doubtful=True)


def read(texts, decimals=None, **options):
    notes, texts = Notes(flags=True), texts.split("|")
    rows = pd.RangeIndex(2, len(texts) + 2)
    values = from_text(pa.array(texts), "x", rows, notes, decimals, **options)
    return values, {caution.code for caution in notes.cautions}


@pytest.mark.parametrize(
    ("texts", "decimals", "expected"),
    [
        ("1.234|2.345", None, [1.234, 2.345]),
        ("1,234|2,5", None, [1.234, 2.5]),
        ("1,234|999.5|1,234,567", None, [1234, 999.5, 1234567]),
        ("1.234,5|2", None, [1234.5, 2]),
        ("1 234,5|−2|+3|1,5E-1", None, [1234.5, -2, 3, 0.15]),
        ("1.234|0.123", SEMICOLONS, [1.234, 0.123]),
        ("1.234|987", Decimals(shows=","), [1234, 987]),
        ("1,234|2", Decimals(given=","), [1.234, 2]),
        ("1,234|2", Decimals(given="."), [1234, 2]),
        ("1.234|2", Decimals(given=","), [1234, 2]),
        ("01.5|NA|10", None, [1.5, np.nan, 10]),
    ],
)
def test_numbers(texts, decimals, expected):
    np.testing.assert_array_equal(read(texts, decimals)[0], expected)


@pytest.mark.parametrize(
    ("texts", "decimals", "message"),
    [
        ("2|1,234", None, "'1,234' in row 3, which is ambiguous.*--decimal"),
        ("1.234|2", SEMICOLONS, "ambiguous"),
        ("1.5|1,234|2.5", None, "ambiguous"),
        ("1.5|2,5", None, "'2,5' in row 3"),
        ("1.5|2.5", Decimals(given=","), "check the mark"),
        ("1|2|unknown|4", None, "'unknown' in row 4.*--categorical"),
        ("1|2|<5", None, "'<5' in row 4"),
        ("5%|7.5%", None, "percent sign"),
    ],
)
def test_doubtful_numbers_are_refused(texts, decimals, message):
    with pytest.raises(InputError, match=message):
        read(texts, decimals)


@pytest.mark.parametrize(
    ("texts", "levels", "cautions"),
    [
        ("None|Mild|", ["Mild", "None"], {"none_is_category"}),
        ("NA|EU|AS", ["AS", "EU"], {"read_as_missing"}),
        ("+|-", ["+", "-"], set()),
        ("010|002|10", ["002", "010", "10"], {"leading_zeros"}),
        ("male|Male| Male|FEMALE", ["FEMALE", "Male"], {"spellings_merged"}),
        ("0|1-2|3+|1-2", ["0", "1-2", "3+"], {"numbers_among_words"}),
    ],
)
def test_categories(texts, levels, cautions):
    values, codes = read(texts)
    assert (list(values.categories), codes) == (levels, cautions)


@pytest.mark.parametrize("texts", ["1.1|1.10|2|10", "1|2|3|4+", "AA|Aa|aa"])
def test_declared_categories_stay_as_typed(texts):
    values = read(texts, categorical=True)[0]
    assert list(values) == list(values.categories) == texts.split("|")


def test_a_stray_word_far_down_is_found():
    with pytest.raises(InputError, match="'x' in row 5002"):
        read("1|" * 5000 + "x")
