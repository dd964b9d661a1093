"""Users' text in a figure."""

from matplotlib import rc_context

from tbpreport.report.cells import escape
from tbpreport.results.figures import style
from tbpreport.validation.exporting import save_figure


def test_a_control_character_is_shown_as_its_escape(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    figure, axes = style.subplots()
    style.set_title(axes[0, 0], style.literal("N\x1b[0m"))
    save_figure(figure, "title", "A title.")
    assert (tmp_path / "figures/title.pdf").read_bytes().startswith(b"%PDF")
    assert style.literal("N\x1b") == r"N\x1b" and escape("N\x1b") == r"N\\x1b"


def test_another_font_is_found_or_else_the_letters_are_named():
    with rc_context():
        assert style.add_fonts("Zürich, Москва, \N{MATHEMATICAL SCRIPT CAPITAL A}") == []  # in STIX
        [caution] = style.add_fonts("\N{CJK UNIFIED IDEOGRAPH-2EBE0}")
    assert "U+2EBE0" in caution.message
