import html
import json
import re
import shutil
import subprocess
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
import yaml
from pypdf import PdfReader

import tbpreport
from tbpreport.errors import TbpreportError
from tbpreport.report.quarto import find_quarto, unusable
from tbpreport.results import cohort_tables, tables
from tbpreport.results.sentences import answers
from tbpreport.validation import narrative
from tbpreport.validation.narrative import TEMPLATE

SAMPLE = Path(__file__).with_name("samples") / "result-1"
OUTCOME, TREATMENT, GROUP = "<script>alert(1)</script>", "@fig-cb|x", "{{< meta title >}}"
PREDICTION, EVENT, ARM, LEVEL = r"_$\bad{$ #1", "$dead$", "{{< include a >}}", "*$b$*"
LABEL, VALUE, STUDY = "=1+1 <i>$x$</i> #let", "[a](b) @c", "<img src=x> --- `d` \\e {{< var f >}}"
BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
PROBE = """<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src data: 'unsafe-inline'">
<script>
const found = new Set();
addEventListener("error", () => found.add("error"), true);
addEventListener("securitypolicyviolation", () => found.add("request"));
addEventListener("load", () => setTimeout(() => {
  const scrolls = each => each.scrollWidth > each.clientWidth + 1;
  const boxes = document.querySelectorAll(innerWidth > 1000 ? "html, .scroll" : "html");
  if ([...boxes].some(scrolls)) found.add("overflow");
  parent.postMessage(`${name}: ${[...found].sort()}`, "*");
}, 100));
</script>"""


def squeezed(text):
    """Without the spaces, and the invisible joiners, that layout adds or removes."""
    return re.sub(r"[\s\u2060\xad]", "", text)


def visible(page):
    return html.unescape(re.sub(r"<[^>]*>", "", page.partition("<main")[2]))


@pytest.fixture(scope="module")
def folder(command, patients, tmp_path_factory):
    """A result and its report, with awkward names, two predictors and a level that lacks an arm."""
    home = tmp_path_factory.mktemp("awkward")
    untreated = (patients["a"] == 0) & (patients.index < 200)
    many = pd.concat([patients] * 2, ignore_index=True)  # over 1,000, for a thousands separator
    columns = {OUTCOME: many["y"].map({1: EVENT, 0: "#alive"}), "x": many["x"], "flat": 0.1}
    columns |= {TREATMENT: many["a"].map({1: ARM, 0: "other"}), PREDICTION: many["h"]}
    columns[GROUP] = np.where(np.tile(untreated, 2), LEVEL, "<b>c</b>")
    pd.DataFrame(columns).to_csv(home / "cohort.csv", index=False)
    options = {"file": "cohort.csv", "out": "out", "outcome": OUTCOME, "treatment": TREATMENT}
    options |= {"covariates": ["x", GROUP], "prediction": [PREDICTION, "flat"], "event": EVENT}
    options |= {"treated": ARM, "higher_is": "worse", "synthetic": True, "trees": 20, "draws": 60}
    options |= {"labels": {"x": LABEL}, "value_labels": {GROUP: {"<b>c</b>": VALUE}}}
    options |= {"subgroup": [GROUP], "study": {"setting": STUDY}, "threshold": 0.15}
    (home / "options.yml").write_text(yaml.safe_dump(options | {"burn": 50, "chains": 2}))
    done = command("evaluate", "--config", home / "options.yml")
    assert done.exit_code == 0, done.output
    assert done.stdout.startswith("Verdict on synthetic data")
    return home / "out"


def assert_names_show_as_typed(folder):
    page = (folder / "report.html").read_text("utf-8")
    printed = "".join(each.extract_text() for each in PdfReader(folder / "report.pdf").pages)
    assert OUTCOME not in page
    word = "".join(docx.Document(folder / "report.docx").element.xpath("//w:t/text()"))
    for text in map(squeezed, (visible(page), printed, word)):
        names = (OUTCOME, TREATMENT, GROUP, PREDICTION, EVENT, ARM, LEVEL, "data are synthetic")
        names += (LABEL, VALUE, STUDY)
        assert [name for name in names if squeezed(name) not in text] == []


def test_the_report_is_one_file_with_every_exhibit_and_names_as_typed(folder):
    assert_names_show_as_typed(folder)
    page = (folder / "report.html").read_text("utf-8")
    made = set(re.findall(r'"((?:fig|tbl)-[\w-]+)\\"', (TEMPLATE / "report.ipynb").read_text()))
    assert len(made) > 15
    of_others = {"tbl-follow-up", "fig-incidence", "tbl-arms", "fig-arms"}
    of_others |= {
        name
        for name in made
        if re.search("rule|gain|cho|pairs|each-arm|bounds|further|valid|bench", name)
    }
    assert set(re.findall(r'<figure id="([\w-]+)"', page)) == made - of_others
    assert all(source == "data" for source in re.findall(r' src="(\w*)', page))
    result = tbpreport.load(folder)
    opening = visible(page).partition("The study and its cohort")[0]
    answered = answers(result, PREDICTION)
    for text in map(squeezed, (opening, str(result))):
        places = [text.index(squeezed(answer.question)) for answer in answered]
        assert places == sorted(places)
    for answer in answered:
        assert squeezed(answer.numbers) in squeezed(opening)
    assert str(folder.parent) not in page + json.dumps(result.to_dict())

    shown = result._repr_html_()
    assert "<script>" not in shown
    assert html.unescape(shown).index(PREDICTION) < shown.index("<table")
    assert html.escape(GROUP) in shown
    for plot in ("calibration", "cb", "toc", "net_benefit", "cross_check"):
        title = getattr(result, f"plot_{plot}")().axes[0]._left_title
        assert title._preprocess_math(title.get_text()) == (PREDICTION, False)
    labels = result.plot_overlap().axes[1].get_yticklabels()
    assert all(not each._preprocess_math(each.get_text())[1] for each in labels)

    assert tables.absences(result).iloc[0, 0] == f"{GROUP} = {LEVEL}"
    assert tables.estimate(result.predictors["flat"].autoc) == "0"
    described = cohort_tables.by_arm(result).set_index("Variable")
    assert described.loc["flat (%\xa0points)", "Std. difference"] == "0.00"


def test_word_has_real_tables_and_equations_and_every_exhibit_has_its_file(folder):
    labels = re.findall(r'<figure id="(\w+)-([\w-]+)"', (folder / "report.html").read_text("utf-8"))
    figures, sheets = ([name for kind, name in labels if kind == each] for each in ("fig", "tbl"))
    document = docx.Document(folder / "report.docx")
    assert (len(document.tables), len(document.inline_shapes)) == (len(sheets), len(figures))
    assert len(document.element.xpath("//m:oMathPara")) == 3
    assert {path.stem for path in folder.glob("tables/*.csv")} == set(sheets)
    for name in figures:
        assert "<image" not in (folder / f"figures/{name}.svg").read_text("utf-8")
        assert not PdfReader(folder / f"figures/{name}.pdf").pages[0].images
    saved = pd.read_csv(folder / "tables/cohort.csv", dtype=str)
    label, *numbers = saved.iloc[0].dropna()
    shown = " ".join(cell.text for cell in document.tables[0].row_cells(1)[1:]).replace("−", "-")
    assert label == f"'{LABEL}"
    assert list(map(float, numbers)) == pytest.approx(
        list(map(float, re.findall(r"-?[\d.]+", shown))), abs=0.005
    )


@pytest.mark.skipif(not BROWSER, reason="Neither Chromium nor Chrome is installed")
def test_a_browser_finds_no_error_outside_request_or_sideways_overflow(folder, tmp_path):
    page = (folder / "report.html").read_text("utf-8")
    faults = '<img src="http://127.0.0.1:9/a.png"><script>f()</script><hr width="500">'
    frames = ""
    for name, text in {"report": page, "faulty": page.replace("<main>", f"<main>{faults}")}.items():
        probed = text.replace("<head>", f"<head>{PROBE}", 1)
        (tmp_path / f"{name}.html").write_text(probed, encoding="utf-8")
        frames += "".join(
            f'<iframe src="{name}.html" name="{name} {width}" width="{width}"></iframe>'
            for width in (360, 1280)
        )
    listener = "<script>onmessage = e => document.body.append(`<<${e.data}>>`)</script>"
    (tmp_path / "index.html").write_text(listener + frames)
    flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --no-first-run"
    flags += " --disable-component-update --virtual-time-budget=10000 --dump-dom"
    flags = [*flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path}"]
    command = [BROWSER, *flags, (tmp_path / "index.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    assert sorted(re.findall(r"<<(\w.*?)>>", html.unescape(dom))) == [
        "faulty 1280: error,request",
        "faulty 360: error,overflow,request",
        "report 1280: ",
        "report 360: ",
    ]


@pytest.mark.skipif(bool(unusable(find_quarto())), reason="No usable Quarto")
def test_quarto_renders_the_same_names(command, folder, tmp_path):
    for name in ("results.json", "posterior.nc"):
        shutil.copy(folder / name, tmp_path)
    assert command("report", tmp_path, "--renderer", "quarto").exit_code == 0
    assert_names_show_as_typed(tmp_path)


def test_a_stored_result_of_format_1_loads_and_gives_its_report(command, tmp_path):
    stored = json.loads((SAMPLE / "results.json").read_text("utf-8"))
    loaded = tbpreport.load(SAMPLE).to_dict()
    assert {key: loaded[key] for key in stored} == stored
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    (tmp_path / "labels.yml").write_text("unit: mmHg\nlabels: {y: Fall in pressure}")
    for flags in ([], ["--protect-small-counts", "--config", tmp_path / "labels.yml"]):
        done = command("report", tmp_path, *flags)
        assert done.exit_code == 0, done.output
        page = (tmp_path / "report.html").read_text("utf-8")
        assert stored["provenance"]["input"]["sha256"] in page
        assert (f"{stored['n_treated']} of them treated" in page) == (not flags)
        assert ("There are counts from 1 to 4" in page) == (not flags)
        for text in ("Counts under 10 are withheld", "“Fall in pressure”, in mmHg"):
            assert (text in page) == bool(flags)
    assert json.loads((tmp_path / "results.json").read_text("utf-8")) == stored


def test_a_figure_that_fails_is_named_and_the_report_is_written(command, folder, tmp_path):
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)  # its report is ours to replace
    stored = json.loads((folder / "results.json").read_text("utf-8"))
    stored["overlap"]["edges"] = [0.5]
    (tmp_path / "results.json").write_text(json.dumps(stored))
    (tmp_path / "report.docx").write_text("edited")
    done = command("report", tmp_path)
    assert (done.exit_code, "Warning: The figure “overlap” is missing" in done.stderr) == (0, True)
    assert not list(tmp_path.glob("figures/overlap.*"))
    assert "report.docx was left as it is" in done.stderr
    assert (tmp_path / "report.docx").read_text() == "edited"
    page = squeezed(visible((tmp_path / "report.html").read_text("utf-8")))
    assert squeezed("This report is incomplete. The figure “overlap” is missing") in page


def test_a_pdf_that_fails_leaves_the_page(command, tmp_path, monkeypatch):
    def fail(*_):
        raise TbpreportError("Typst could not typeset the PDF")

    monkeypatch.setattr("tbpreport.report.builtin._typeset", fail)
    shutil.copytree(SAMPLE, tmp_path, dirs_exist_ok=True)
    done = command("report", tmp_path)
    assert (done.exit_code, "Only report.html was written" in done.stderr) == (1, True)
    assert [path.name for path in tmp_path.glob("report.*")] == ["report.html"]


def test_draws_from_another_model_have_every_sentence_and_claim_no_check():
    h = np.linspace(0, 1, 200)
    result = tbpreport.evaluate(h + np.random.default_rng(1).normal(0, 0.1, (50, 200)), {"h": h})
    sentences = narrative.sentences(result)
    prose = narrative.document(result, ())
    assert not sentences["missing"] and "{{<" not in prose
    assert set(sentences) <= set(re.findall(r"\w+", (TEMPLATE / "index.qmd").read_text("utf-8")))
    assert "BART" not in sentences["methods"][0]
    assert tables.overlap(result).empty and tables.cross_check(result).empty
    assert list(cohort_tables.record(result)["Item"]) == ["Measures", "Software"]


def test_a_long_table_says_how_many_rows_it_leaves_out():
    short = cohort_tables.abridged(pd.DataFrame({"a": list("abcdefg"), "b": "x"}), 4)
    assert list(short["a"]) == ["a", "b", "(4 more in results.json)", "g"]
