"""The templates, and warnings as facts."""

import ast
from pathlib import Path

import jinja2.meta
import pandas as pd
import pytest

from tbpreport import wording
from tbpreport.cautions import Caution
from tbpreport.estimation.verdict import QUALIFYING
from tbpreport.results.protection import protected_warnings

PACKAGE = Path(wording.__file__).parents[1]


def test_every_template_compiles_and_names_only_templates_that_exist():
    jinja, texts = wording.environment(), wording.templates()
    for key, text in texts.items():
        jinja.get_template(key)
        named = set(jinja2.meta.find_referenced_templates(jinja.parse(text))) - {None}
        assert named <= texts.keys(), key


def test_every_warning_has_its_words_and_a_qualification_its_topic():
    calls = [
        node
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).lower().endswith("caution")
    ]
    codes = {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}
    wanted = {f"warnings.{code}.text" for code in {*codes, *QUALIFYING}}
    wanted |= {f"warnings.{code}.topic" for code in QUALIFYING}
    assert len(codes) > 60 and wanted - wording.templates().keys() == set()


def test_a_user_s_text_is_neither_a_template_nor_tidied():
    name = "{{ 1 + 1 }}  {% x %}"
    assert repr(name) in Caution("subgroup_not_adjusted", {"column": name}).message


def test_a_table_of_warnings_has_their_messages():
    caution = Caution("few_clusters", {"limit": 10})
    assert pd.DataFrame([caution]).message[0] == caution.worded() in repr(caution)


def test_a_missing_fact_is_an_error_unless_the_words_were_saved():
    with pytest.raises(jinja2.UndefinedError):
        Caution("few_clusters").worded()
    with pytest.raises(jinja2.UndefinedError):
        Caution("subgroup_not_adjusted").worded()
    stored = {"code": "few_clusters", "message": "As it was.", "facts": {}}
    assert Caution.from_dict(stored).worded() == "As it was."


def test_a_warning_without_protected_words_still_shows_no_count():
    caution = Caution("new_code", {"column": "age"}, {"rows": 3}, {"cell": "Tuvalu"})
    assert caution.protected().to_dict() == {
        "code": "new_code",
        "message": "The details of the warning “new code” are withheld. This concerns 'age'.",
        "facts": {"column": "age"},
        "withheld": True,
    }


def test_one_that_was_stored_as_words_keeps_them_only_if_they_can_hold_no_count():
    stored = [{"code": code, "message": "3 rows."} for code in ("uncorrected", "rows_dropped")]
    kept, reworded = protected_warnings(map(Caution.from_dict, stored))
    assert kept.to_dict() == stored[0] and "3" not in reworded.message


def test_every_protected_wording_needs_no_fact():
    codes = [key.split(".")[1] for key in wording.templates() if key.endswith(".protected")]
    for code in codes:  # as for a warning that was stored as words
        assert Caution(code, None, message="3 rows").protected().message
