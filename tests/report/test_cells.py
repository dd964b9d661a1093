import pandas as pd
import pytest

from tbpreport.errors import InputError
from tbpreport.report import cells
from tbpreport.report.builtin import pandoc


@pytest.mark.parametrize("text", ["1. one", "- two", "# x", "a_b_ ~c~ ^d^ `e` &amp; ...", "::: x"])
def test_escaped_text_reads_as_itself(text, tmp_path):
    assert pandoc(cells.escape(text), ["--to=plain"], tmp_path).strip() == text


def test_numbers_align_right_and_missing_cells_are_empty():
    frame = pd.DataFrame({"a": ["x", "y"], "b": ["−1 (0, 2)", None], "c": ["no", "yes"]})
    lines = cells.markdown_table(frame).splitlines()
    assert lines[1] == "| :--- | ---: | :--- |"
    assert lines[3] == "| y |  | yes |"


def test_a_label_that_cannot_be_referenced_is_refused():
    with pytest.raises(InputError, match="tbl-calibration"):
        cells.table(pd.DataFrame({"a": ["x"]}), label="fig-a", caption="A.")
