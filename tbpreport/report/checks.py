"""What a rendered report must pass before it replaces the last good one."""

import re
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from tbpreport.errors import InputError, TbpreportError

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


def linked_files(page: Path) -> set[str]:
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
