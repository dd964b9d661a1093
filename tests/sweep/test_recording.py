import subprocess
import sys

import numpy as np
import pytest
from nbformat import v4

from tbpreport.errors import InputError
from tbpreport.sweep import record
from tbpreport.sweep.recording import DESTINATION
from tbpreport.sweep.worker import gather


def test_record_is_light_and_silent_by_itself():
    code = "import sys; from tbpreport.sweep import record; record(1, x=2.0); "
    code += "print({'numpy', 'pandas', 'distributed', 'IPython'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_rows_reach_their_replicates_as_plain_values(tmp_path, monkeypatch):
    records = tmp_path / "rows"
    monkeypatch.setenv(DESTINATION, str(records))
    record(np.int64(8), x=np.float32(0.5), covered=np.True_, note=None)
    record(7, x=np.array(3))
    rows = gather(records, v4.new_notebook(), [7, 8, 9], batched=True)
    assert rows == [[{"x": 3}], [{"x": 0.5, "covered": True, "note": None}], []]
    with pytest.raises(InputError, match="seed 8, which the sweep did not give"):
        gather(records, v4.new_notebook(), [7], batched=True)
    with pytest.raises(InputError, match="ndarray as x"):
        record(7, x=np.ones(2))


def test_glued_values_cannot_be_shared_out_in_a_batch(tmp_path):
    scrap = {"application/scrapbook.scrap.json+json": {"name": "x", "data": 1}}
    cell = v4.new_code_cell(outputs=[v4.new_output("display_data", scrap)])
    with pytest.raises(InputError, match="no one replicate"):
        gather(tmp_path / "none", v4.new_notebook(cells=[cell]), [1, 2], batched=True)
