"""`ledgers/` holds a list of each format. Every later version must read them."""

import json
import os
import shutil
from pathlib import Path

import pytest

from tbpreport.errors import InputError
from tbpreport.ownership import Ledger, content_digest, names_in

SAMPLES = Path(__file__).with_name("ledgers")
LIST = ".list.json"


@pytest.mark.parametrize("sample", sorted(os.listdir(SAMPLES)))
def test_a_stored_list_is_read(tmp_path, sample):
    shutil.copy(SAMPLES / sample, tmp_path / LIST)
    (tmp_path / "a").mkdir()
    for name in ("ours", "mine"):
        (tmp_path / f"a/{name}.txt").write_text(name)
    assert Ledger(tmp_path, LIST).ours() == {"a/ours.txt"}


def test_the_list_is_written_as_its_sample(tmp_path):
    Ledger(tmp_path, LIST).write({"a/ours.txt": b"ours"})
    assert (tmp_path / LIST).read_text() == (SAMPLES / "ledger-2.json").read_text()


def test_an_edited_file_is_the_users_even_with_our_mark(tmp_path):
    marks = {"a": lambda content: b"ours" in content}
    Ledger(tmp_path, LIST, marks).write({"a": b"ours", "b": b"ours"})
    (tmp_path / "a").write_text("ours, edited")
    with pytest.raises(InputError, match="a is in the way"):
        Ledger(tmp_path, LIST, marks).write({"b": b"new", "a": b"new"})
    assert (tmp_path / "b").read_text() == "ours"
    for _ in range(2):
        Ledger(tmp_path, LIST, marks).remove(["a", "b"])
    assert names_in(tmp_path) == {"a", LIST}


def test_whenever_writing_is_cut_short_the_files_are_still_ours(tmp_path, monkeypatch):
    folder, moments = tmp_path / "folder", []
    Ledger(folder, LIST).write({"a": b"old", "b": b"old"})

    def replace(source, target, real=os.replace):
        real(source, target)
        moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))

    monkeypatch.setattr(os, "replace", replace)
    Ledger(folder, LIST).write(dict.fromkeys("abc", b"new"))
    assert len(moments) == 4
    for moment in moments:
        assert Ledger(moment, LIST).others([Path()]) == {LIST}


@pytest.mark.parametrize("text", ["{", "[]", '{"files": 3}', '{"digests": [[1, 2]]}'])
def test_a_damaged_list_makes_nothing_ours(tmp_path, text):
    (tmp_path / LIST).write_text(text)
    (tmp_path / "a").write_text("mine")
    assert Ledger(tmp_path, LIST).ours([Path()]) == set()


def test_a_list_reaches_nothing_outside_its_folder(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "a").write_text("mine")
    listed = {
        "digests": [[name, content_digest(b"mine")] for name in ("../a", str(tmp_path / "a"))]
    }
    (tmp_path / "folder" / LIST).write_text(json.dumps(listed))
    assert Ledger(tmp_path / "folder", LIST).ours() == set()
