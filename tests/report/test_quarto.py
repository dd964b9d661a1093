"""Real Quarto against the built-in renderer. Skipped where Quarto is not installed."""

import html
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import docx
import pytest
from pypdf import PdfReader

from tbpreport.ownership import names_in
from tbpreport.report.build import render
from tbpreport.report.fingerprint import path_fingerprint
from tbpreport.report.quarto import check_quarto_room, find_quarto, unusable

pytestmark = pytest.mark.skipif(bool(unusable(find_quarto())), reason="No usable Quarto")


def quarto_render(project, *arguments):
    return subprocess.run(
        [find_quarto(), "render", *arguments],
        cwd=project,
        env={**os.environ, "QUARTO_PYTHON": sys.executable},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def plain(markup):
    markup = re.sub(r"(?s)<annotation.*?</annotation>", "", markup)
    return "".join(html.unescape(re.sub("<[^>]+>", "", markup)).split())


def content(report):
    page = (report / "index.html").read_text(encoding="utf-8")
    main = re.sub(r"(?s)<header.*?</header>", "", re.search(r"(?s)<main.*</main>", page)[0])
    found = {
        tag: [plain(each) for each in re.findall(rf"(?s)<{tag}\b.*?</{tag}>", main)]
        for tag in (r"h\d", "figcaption", "tr")
    }
    prose = re.sub(r"(?s)<math.*?</math>|<table.*?</table>", "", main)  # rows are compared above
    found["p"] = [text for p in re.findall(r"(?s)<p\b.*?</p>", prose) if (text := plain(p))]
    found["p"] = [text for text in found["p"] if not re.fullmatch(r"\(\d+\)", text)]
    found["alt"] = [html.unescape(alt) for alt in re.findall(r'<img[^>]* alt="([^"]*)"', main)]
    found["sources"] = re.findall(r'href="([^"]*-preview\.html#[^"]*)', main)
    pdf = PdfReader(report / "index.pdf").pages
    text = "\n".join(each.extract_text().rpartition("\n")[0] for each in pdf)  # no page numbers
    found["pdf numbers"] = re.findall(r"\d+\.\d+", text)
    found["pdf captions"] = re.findall(r"(Figure|Table)\s+(\d+):", text)
    return found


def assert_renderers_agree(project):
    done = quarto_render(project, "--profile", "quick")
    assert done.returncode == 0, done.stdout
    theirs = content(project / "_report")
    ours = content(render(project, "quick", "builtin", project.parent / "builtin"))
    for kind in ours:
        assert ours[kind], kind
        assert ours[kind] == theirs[kind], kind


def test_the_renderers_agree_on_a_clean_sample(fresh):
    assert_renderers_agree(fresh)


def test_the_renderers_agree_on_the_real_report(tmp_path):
    root, copy = Path(__file__).parents[2], tmp_path / "project"
    for name in ("analysis", "data", "notebooks", "tbpreport/report", "results/.cache"):
        if (root / name).exists():
            shutil.copytree(root / name, copy / name)
    for name in ("index.qmd", "_quarto.yml"):
        shutil.copy(root / name, copy)
    assert_renderers_agree(copy)


@pytest.mark.parametrize(
    ("profile", "text", "message"),
    [
        ("failing", "", "cell 4"),
        ("paper", "@fig-none", "unresolved @fig-none"),
        ("paper", "[@nobody]", "ref-nobody"),
    ],
)
def test_a_failure_under_plain_quarto_keeps_the_report(project, profile, text, message):
    before = path_fingerprint(project / "_report")
    with (project / "index.qmd").open("a") as article:
        article.write(f"\n{text}\n")
    done = quarto_render(project, "--profile", profile)
    assert done.returncode != 0
    assert re.search(message, done.stdout), done.stdout
    assert path_fingerprint(project / "_report") == before
    check_quarto_room(project)  # what the failure left behind does not stop the next render


def test_each_format_renders_alone_without_a_warning_and_leaves_the_others(project):
    def printed():
        return "".join(each.extract_text() for each in PdfReader(out / "index.pdf").pages)

    out = project / "_report"
    readers = {
        "pdf": printed,
        "docx": lambda: docx.Document(out / "index.docx").element.xml,
        "html": (out / "index.html").read_text,
    }
    with (project / "analysis/_body.qmd").open("a") as section:
        section.write("\nZebra\n")
    for count, form in enumerate(readers, 1):
        done = quarto_render(project, "--to", form)
        assert done.returncode == 0 and "staging" not in done.stdout.splitlines()[-1], done.stdout
        assert not re.search("WARN(?!: typst-gather)", done.stdout)  # a build from source lacks it
        assert sum("Zebra" in read() for read in readers.values()) == count
    assert not any(each.images for each in PdfReader(out / "index.pdf").pages)
    assert {len(each.columns) for each in docx.Document(out / "index.docx").tables} == {2}
    assert not docx.Document(out / "index.docx").element.xpath("//w:pPr[preceding-sibling::*]")


def test_both_renderers_keep_the_users_files_and_remove_each_others(project):
    out = project / "_report"
    builtin = names_in(out)
    (out / "figures/mine.png").write_text("mine")
    done = quarto_render(project)
    assert done.returncode == 0, done.stdout
    assert names_in(out, [Path("figures")]) == {"figures/mine.png"}
    (out / ".tbpreport.json").write_text('{"format": 1, "digest": "0"}')  # lists no files
    (out / "site_libs/mine.js").write_text("mine")
    render(project, renderer="quarto")
    render(project, renderer="builtin")
    assert names_in(out) == builtin | {"figures/mine.png", "site_libs/mine.js"}


def test_quarto_does_not_carry_off_a_file_beside_the_article(fresh):
    (fresh / "index.pdf").write_text("annotated")
    done = quarto_render(fresh)
    assert done.returncode != 0 and "index.pdf is in the way" in done.stdout
    assert (fresh / "index.pdf").read_text() == "annotated"
    assert not (fresh / "results/first.ipynb").exists()
