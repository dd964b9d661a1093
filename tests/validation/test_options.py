import inspect
from pathlib import Path

import pytest

from tbpreport import InputError
from tbpreport.cli.evaluate import evaluate
from tbpreport.validation.options import Options, resolve

SAMPLE = Path(__file__).with_name("samples") / "options-1.yml"
LEAST = "file: c.csv\nout: o\noutcome: y\ntreatment: a\ncovariates: x, z\nprediction: h\n"


def test_format_1_is_read_as_typed_with_paths_from_its_folder():
    options = resolve({}, SAMPLE)
    assert options.covariates == ["age", "no", "010", "weight, kg"]
    assert (options.treated, options.event, options.tolerance) == ("yes", "2", 0.01)
    assert options.file == SAMPLE.parent / "cohort.csv"
    later = {"untreated", "id", "missing_codes", "protect_small_counts", "cluster", "weights"}
    later |= {"effect_trees", "time", "horizon", "competing", "censored", "target", "entry"}
    later |= {"time_unit", "intervals", "thin", "threshold", "subgroup"}
    later |= {"unit", "labels", "value_labels", "study"}
    assert options.model_fields_set == set(Options.model_fields) - {"risk_treated", *later}


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_options_are_read_as_notepad_saves_them(tmp_path, encoding):
    (tmp_path / "c.yml").write_text(f"{LEAST}higher_is: worse\ntreated: café", encoding=encoding)
    assert resolve({}, tmp_path / "c.yml").treated == "café"


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("999", {"*": ["999"]}),
        ("[999, -9]", {"*": ["999", "-9"]}),
        ("{bmi: [999, -9], y: 7}", {"bmi": ["999", "-9"], "y": ["7"]}),
        ("[unknown, 'bmi=999,-9']", {"*": ["unknown"], "bmi": ["999", "-9"]}),
    ],
)
def test_missing_codes_are_for_all_columns_or_by_column(tmp_path, text, codes):
    (tmp_path / "c.yml").write_text(f"{LEAST}higher_is: worse\nmissing_codes: {text}")
    assert resolve({}, tmp_path / "c.yml").missing_codes == codes


def test_flags_override_the_file_even_with_zero_or_false():
    flags = {"file": Path("b.csv"), "draws": None, "synthetic": False, "prediction": []}
    flags |= {"covariates": ['a, "b,c"', "d"], "risk_treated": "r1", "seed": 7}
    options = resolve(flags, SAMPLE)
    assert (options.file, options.draws, options.synthetic) == (Path("b.csv"), 200, False)
    assert (options.covariates, options.prediction) == (["a", "b,c", "d"], ["old", "new"])
    assert (options.risk_treated, options.hazard_ratio, options.seed) == ("r1", None, 7)


def test_texts_are_taken_as_typed_from_flags_and_from_the_file(tmp_path):
    texts = "labels: {y: 'a = b, c'}\nvalue_labels: {a: {0: No, 1: Yes}}\nstudy: {horizon: 010}"
    (tmp_path / "c.yml").write_text(f"{LEAST}higher_is: worse\n{texts}")
    flags = {"labels": ["y=a = b, c"], "value_labels": ["a=0:No,1:Yes"], "study": ["horizon=010"]}
    for options in (resolve({}, tmp_path / "c.yml"), resolve(flags, SAMPLE)):
        assert (options.labels, options.study) == ({"y": "a = b, c"}, {"horizon": "010"})
        assert options.value_labels == {"a": {"0": "No", "1": "Yes"}}


def test_every_option_is_a_flag_and_is_documented():
    assert set(inspect.signature(evaluate).parameters) == {*Options.model_fields, "config"}
    page = (Path(__file__).parents[2] / "docs" / "command-line.md").read_text("utf-8")
    flags = [f"--{key.replace('_', '-')}" for key in Options.model_fields if key != "file"]
    assert [flag for flag in flags if flag not in page] == []


def test_the_format_may_be_left_out_and_keys_may_have_hyphens(tmp_path):
    (tmp_path / "c.yml").write_text(f"{LEAST}higher-is: worse\ntolerance:\n")
    options = resolve({}, tmp_path / "c.yml")
    assert (options.higher_is, options.covariates, options.tolerance) == ("worse", ["x", "z"], None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LEAST, "--higher-is better or"),
        (f"{LEAST}tolerence: 1", "Did you mean 'tolerance'"),
        (f"{LEAST}higher_is: wrose", "Did you mean 'worse'"),
        (f"{LEAST}outcome: z", "outcome twice"),
        (f"{LEAST}format: 2", "Upgrade"),
        (f"{LEAST}draws: many", "draws is 'many'"),
        (f"{LEAST}tolerance: .nan", "tolerance is"),
        ("outcome: [y", "not valid YAML"),
        ("", "holds no options"),
    ],
)
def test_a_faulty_file_is_explained(tmp_path, text, message):
    (tmp_path / "c.yml").write_text(text)
    with pytest.raises(InputError, match=message):
        resolve({}, tmp_path / "c.yml")
