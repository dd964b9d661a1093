"""`ledgers/` holds a list of each format. Every later version must read them."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tbpreport.ownership import Ledger, content_digest

SAMPLES = Path(__file__).with_name("ledgers")
LIST = ".list.json"


@pytest.mark.parametrize("sample", sorted(os.listdir(SAMPLES)))
def test_a_stored_list_is_read(tmp_path, sample):
    shutil.copy(SAMPLES / sample, tmp_path / LIST)
    (tmp_path / "a").mkdir()
    for name in ("ours", "mine"):
        (tmp_path / f"a/{name}.txt").write_text(name)
    assert Ledger(tmp_path, LIST).ours([Path("a")]) == {"a/ours.txt"}


@pytest.mark.parametrize("text", ["{", "[]", '{"files": 3}', '{"files": [[1, 2]]}'])
def test_a_damaged_list_makes_nothing_ours(tmp_path, text):
    (tmp_path / LIST).write_text(text)
    (tmp_path / "a").write_text("mine")
    assert Ledger(tmp_path, LIST).ours([Path()]) == set()


def test_a_list_reaches_nothing_outside_its_folder(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "a").write_text("mine")
    listed = {"files": [[name, content_digest(b"mine")] for name in ("../a", str(tmp_path / "a"))]}
    (tmp_path / "folder" / LIST).write_text(json.dumps(listed))
    assert Ledger(tmp_path / "folder", LIST).names == set()
