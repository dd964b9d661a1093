import pytest

from tbpreport.errors import InputError
from tbpreport.report.cache import run_key
from tbpreport.report.fingerprint import code_fingerprint, imports_presentation
from tbpreport.report.profiles import Run


def key(project, code="code", needed=(), **run):
    return run_key(project, Run(notebook="notebooks/first.ipynb", **run), code, list(needed))


def test_the_key_covers_parameters_code_needs_and_source(fresh):
    keys = [key(fresh), key(fresh, code="new"), key(fresh, needed=["other"])]
    keys += [key(fresh, parameters={"n": 2})]
    notebook = fresh / "notebooks/first.ipynb"
    notebook.write_text(notebook.read_text().replace("n > 0", "n > 1"))
    assert len({*keys, key(fresh)}) == 5


@pytest.mark.parametrize("run", [{"inputs": ["data"]}, {"parameters": {"source": "data/a.csv"}}])
def test_the_key_follows_the_content_of_inputs(fresh, run):
    (fresh / "data").mkdir()
    keys = []
    for content in "121":
        (fresh / "data/a.csv").write_text(content)
        keys.append(key(fresh, **run))
    assert keys[0] == keys[2] != keys[1]


def test_a_missing_input_is_refused(fresh):
    with pytest.raises(InputError, match="absent"):
        key(fresh, inputs=["absent"])


@pytest.mark.parametrize(
    ("name", "counts"),
    [("a.py", True), ("b/c.csv", True), ("report/a.css", False), ("__pycache__/a.nbi", False)],
)
def test_the_code_fingerprint_covers_what_can_change_a_result(tmp_path, name, counts):
    before = code_fingerprint(tmp_path)
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("1")
    assert (code_fingerprint(tmp_path) != before) == counts


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("wording/a.txt", False),
        ("results/figures/a.py", False),
        ("results/tables.py", False),
        ("results/verdict.py", True),
    ],
)
def test_a_sweeps_fingerprint_leaves_out_what_only_presents(tmp_path, name, counts):
    whole, numerical = code_fingerprint(tmp_path), code_fingerprint(tmp_path, presenting=False)
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).write_text("1")
    assert code_fingerprint(tmp_path) != whole
    assert (code_fingerprint(tmp_path, presenting=False) != numerical) == counts


@pytest.mark.parametrize(
    ("code", "presents"),
    [
        ("import tbpreport\nfrom tbpreport.sweep import record", False),
        ("from tbpreport.power_analysis import simulate", False),
        ("from tbpreport.results import sentences", True),
        ("import tbpreport.results.figures.style", True),
        ("from tbpreport.figures import style", True),
        ("%run helpers.py", True),
    ],
)
def test_unless_its_notebook_uses_that(code, presents):
    assert imports_presentation(code) == presents


def test_the_code_fingerprint_ignores_line_ends(tmp_path):
    (tmp_path / "a.py").write_bytes(b"x = 1\ny = 2\n")
    unix = code_fingerprint(tmp_path)
    (tmp_path / "a.py").write_bytes(b"x = 1\r\ny = 2\r\n")
    assert code_fingerprint(tmp_path) == unix
