"""Checking a rendered report, and putting it in the place of the last good one.

The folder's stamp is its ledger, and also says what the report was made from.
"""

import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from tbpreport.errors import InputError, TbpreportError
from tbpreport.ownership import (
    Ledger,
    check_free,
    file_digest,
    names_in,
    remove_files,
    remove_scratch,
)

REPORT = "_report"
STAMP, SCRATCH = ".tbpreport.json", ".tbpreport-scratch"
_RENDERED = re.compile(r"(figures|index_files|site_libs)/.*|.*-preview\.html|.*/article\.css")
_QUARTO_UNLINKED = (
    "site_libs/bootstrap/bootstrap-icons.woff",
    "site_libs/manuscript-notebook/headroom.min.js",
)
PAGE = "index.html"
ARTICLES = (PAGE, "index.pdf", "index.docx")
_REMOTE = re.compile(r"\s*(https?:)?//", re.IGNORECASE)
_REMOTE_STYLE = re.compile(r"""(?:@import\s*|url\(\s*)["']?((?:https?:)?//[^"')\s]+)""")


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.ids: set[str] = set()
        self.links: list[str] = []
        self.loads: list[str] = []
        self.cited: set[str] = set()
        self.source = path.read_text(encoding="utf-8", errors="replace")
        self.feed(self.source)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        values = {key: value or "" for key, value in attrs}
        self.ids.add(values.get("id", ""))
        self.cited.update(values.get("data-cites", "").split())
        if "src" in values:
            self.loads.append(values["src"])
        if "href" in values:
            (self.links if tag == "a" else self.loads).append(values["href"])


def check_report(out: Path) -> None:
    """Refuse unresolved references and citations, dead links and requests to other hosts."""
    if not any((out / name).is_file() for name in ARTICLES):
        raise TbpreportError("The renderer wrote no article. Render it as html, pdf or docx.")
    if not (out / PAGE).is_file():
        return
    article = _Page(out / PAGE)
    markers = r"<strong>\?(@[\w-]+|(?:var|meta|env):[^<]+)</strong>"  # as Quarto prints them
    problems = [f"unresolved {name}" for name in re.findall(markers, article.source)]
    problems += [f"unresolved @{key}" for key in article.cited if f"ref-{key}" not in article.ids]
    problems += [
        f"dead link {link}"
        for link in article.links + article.loads
        if not _resolves(link, out, article.ids)
    ]
    for path in out.rglob("*.html"):
        remote = filter(_REMOTE.match, _Page(path).loads)
        problems += [f"{path.name} loads {url} from the web" for url in remote]
    for path in out.rglob("*.css"):
        remote_styles = _REMOTE_STYLE.findall(path.read_text(encoding="utf-8"))
        problems += [f"{path.name} loads {url} from the web" for url in remote_styles]
    if problems:
        listed = "".join(f"\n  {problem}" for problem in sorted(set(problems)))
        raise InputError(f"The report was not replaced. Correct these in its sources:{listed}")


def check_destination(project: Path, out: Path, planned: Iterable[str]) -> None:
    """Refuse a folder that is not for a report, or has a user's file where one is `planned`."""
    taken = out.is_dir() and out != project / REPORT and any(out.iterdir())
    if out.is_file() or (taken and not (out / STAMP).is_file()):
        raise InputError(f"{out} exists and is not a report. Choose a new or empty folder.")
    check_free(out, [*ARTICLES, *planned], _ledger(out))


def publish_report(rendered: Path, out: Path, sources: str = "") -> None:
    """Check the folder `rendered`, and put its files in the place of the report's in `out`.

    A format that was not rendered stays as it is.
    """
    check_report(rendered)
    ledger = _ledger(out)
    new = {name: file_digest(rendered / name) for name in sorted(names_in(rendered))}
    check_free(out, new, ledger)
    old = dict(ledger.entries)
    try:
        ledger.save(new | old, sources=None)  # so that after a kill, both sets are known as ours
        _swap(rendered, out, sorted(new, key=lambda name: name in ARTICLES))
    except BaseException:
        with suppress(OSError):
            ledger.save(old, sources=ledger.sources)
        raise
    kept = {name: old[name] for name in old if (name if name in ARTICLES else PAGE) not in new}
    remove_files(out, ledger.unedited().keys() - new.keys() - kept.keys())
    ledger.save(kept | new, sources=sources)


def is_current(out: Path, sources: str) -> bool:
    """Whether `out` holds the intact report of these sources."""
    ledger = _ledger(out)
    return ledger.sources == sources and ledger.unedited() == dict(ledger.entries)


def remove_report(out: Path) -> None:
    """Delete the report's files, apart from any that the user has changed."""
    if (out / STAMP).is_file():
        remove_files(out, _ledger(out).unedited())
        remove_scratch(out / SCRATCH)
        remove_files(out.parent, [f"{out.name}/{STAMP}"])


def _swap(rendered: Path, out: Path, names: list[str]) -> None:
    """Everything that takes space comes first. Then only renames remain, which can be undone."""
    new, old = out / SCRATCH / "new", out / SCRATCH / "old"
    moved: list[str] = []
    try:
        remove_scratch(out / SCRATCH)
        shutil.copytree(rendered, new)
        for name in (name for name in names if (out / name).exists()):
            (old / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(out / name, old / name)
        for name in names:
            (out / name).parent.mkdir(parents=True, exist_ok=True)
            moved.append(name)
            os.replace(new / name, out / name)
    except BaseException as error:
        for name in (name for name in moved if not (new / name).exists()):
            if (old / name).exists():
                os.replace(old / name, out / name)
            else:
                remove_files(out, [name])
        shutil.rmtree(out / SCRATCH, ignore_errors=True)
        if not isinstance(error, OSError):
            raise
        raise TbpreportError(
            f"The report in {out} could not be replaced, and is unchanged ({error}). Close any "
            "program that has its files open, check that the disk has room, and render again."
        ) from None
    shutil.rmtree(out / SCRATCH, ignore_errors=True)


def _ledger(out: Path) -> Ledger:
    return Ledger(out, STAMP, infer=_inferred)


def _inferred(out: Path) -> set[str]:
    """For a stamp that lists no files: what the page uses, and what Quarto puts beside that."""
    if not (out / STAMP).is_file():
        return set()
    linked = _linked_files(out / "index.html") if (out / "index.html").is_file() else set()
    names = set(filter(_RENDERED.fullmatch, linked))
    if any(name.startswith("site_libs/") for name in names):
        for stem in [n.removesuffix("-preview.html") for n in names if n.endswith("-preview.html")]:
            figures = names_in(out, [Path(f"{stem}_files/figure-html")])
            names |= {name for name in figures if re.search(r"-output-\d+\.\w+$", name)}
            names.add(f"{stem}.out.ipynb")
        names.update(_QUARTO_UNLINKED)
    if vectors := [name for name in names if name.endswith(".svg")]:  # Word came with these
        names |= {"index.docx", *(f"{name.removesuffix('svg')}png" for name in vectors)}
    return {PAGE, "index.pdf", *names}


def _linked_files(page: Path) -> set[str]:
    """The relative paths that a page loads or links to."""
    parsed = _Page(page)
    links = map(urlsplit, parsed.links + parsed.loads)
    return {unquote(link.path) for link in links if link.path and not (link.scheme or link.netloc)}


def _resolves(link: str, out: Path, ids: set[str]) -> bool:
    parts = urlsplit(link)
    if parts.scheme or parts.netloc:
        return True
    if parts.path:
        return parts.path in ARTICLES or (out / unquote(parts.path)).exists()
    return not parts.fragment or unquote(parts.fragment) in ids
