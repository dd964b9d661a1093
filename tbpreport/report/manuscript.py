"""The prose: its three shortcodes (include, var and embed), and the file of values behind var."""

import base64
import re
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import yaml

from tbpreport.errors import InputError, suggest
from tbpreport.files import write_text
from tbpreport.ownership import marked
from tbpreport.report.cells import escape
from tbpreport.report.exhibits import exhibits, tag
from tbpreport.report.fingerprint import digest
from tbpreport.report.reading import read_notebook

ARTICLE, VARIABLES = "index.qmd", "_variables.yml"
_NOTICE = "# Written by tbpreport: do not edit."
# An escaped character is matched first so that it can start nothing.
_SHORTCODE = r"\\.|\{\{<\s*(?P<name>\S+)\s*(?P<argument>[^\n]*?)\s*>\}\}"
_LITERAL = r"(?P<literal><!--.*?-->|\$\$.+?\$\$|\$(?=\S)(?:\\.|[^$\\])+?(?<=\S)\$(?!\d)|`[^`\n]+`)"


@dataclass
class Manuscript:
    """Plain Pandoc Markdown, with the images and the notebooks that it refers to."""

    markdown: str = ""
    images: dict[str, bytes] = field(default_factory=dict)
    embeds: dict[str, str] = field(default_factory=dict)  # label → notebook

    @property
    def notebooks(self) -> set[str]:
        return set(self.embeds.values())

    @property
    def vectors(self) -> dict[str, bytes]:
        """The SVG of each figure that has one, by label."""
        names = {label: _image_of(label, "svg") for label in self.embeds}
        return {label: self.images[name] for label, name in names.items() if name in self.images}


def expand(project: Path) -> Manuscript:
    """Read the project's index.qmd. Anything unresolved is an error naming its file and line."""
    path = project / VARIABLES
    groups = yaml.safe_load(path.read_bytes()) if path.exists() else {}
    variables = {f"{run}.{key}": str(text) for run in groups for key, text in groups[run].items()}
    expander = _Expander(project, variables)
    expander.manuscript.markdown = expander.include(ARTICLE, ())
    return expander.manuscript


def planned_files(project: Path) -> list[str]:
    """The figures and notebook pages that the prose calls for, known before any run."""
    outline = _Outline(project, {})
    outline.include(ARTICLE, ())
    embeds = outline.manuscript.embeds
    labels = [label for label in embeds if label.startswith("fig-")]
    figures = [_image_of(label, form) for label in labels for form in ("png", "svg")]
    return [*figures, *map(page_of, embeds.values())]


def write_variables(project: Path, values: dict[str, dict[str, str]]) -> None:
    """Write each run's values as Markdown, under a line that vouches for the rest."""
    escaped = {run: {key: escape(text) for key, text in values[run].items()} for run in values}
    body = yaml.safe_dump(escaped, allow_unicode=True, width=10**6)
    write_text(project / VARIABLES, f"{_NOTICE} {digest(body)}\n{body}")


def own_variables(project: Path) -> list[str]:
    """The file's name, if it is as we wrote it. Quarto's users may have one of their own."""
    return marked(project, {VARIABLES: _are_our_variables})


def _are_our_variables(content: bytes) -> bool:
    with suppress(ValueError, TypeError, KeyError, yaml.YAMLError):
        head, _, body = content.decode().replace("\r\n", "\n").partition("\n")
        if head.startswith(_NOTICE):
            return head.endswith(digest(body))
        return set(yaml.safe_load(content)["build"]) == {"profile", "version"}  # has no notice
    return False


def _image_of(label: str, form: str) -> str:
    return f"figures/{label}.{form}"


def page_of(notebook: str) -> str:
    """Where a notebook's readable page goes, relative to index.html. Quarto uses the same name."""
    return f"{notebook.removesuffix('.ipynb')}-preview.html"


class _Expander:
    def __init__(self, project: Path, variables: dict[str, str]) -> None:
        self.project, self.variables, self.manuscript = project, variables, Manuscript()

    def include(self, name: str, parents: tuple[str, ...]) -> str:
        if name in parents:
            raise InputError(f"{name} includes itself. Remove the include.")
        if not (self.project / name).is_file():
            raise InputError(f"There is no file {name}. Paths start at the project's folder.")
        text = (self.project / name).read_text(encoding="utf-8-sig")

        def replace(match: re.Match[str]) -> str:
            try:
                if match["literal"]:
                    return self._literal(match[0])
                return self._shortcode(match, (*parents, name)) if match["name"] else match[0]
            except InputError as error:
                line = text.count("\n", 0, match.start()) + 1
                raise InputError(f"{name}, line {line}: {error}") from None

        return re.sub(f"{_SHORTCODE}|{_LITERAL}", replace, text, flags=re.DOTALL)

    def _literal(self, text: str) -> str:
        """Comments go. Mathematics and code take variables without Markdown's escapes."""
        if text.startswith("<!--"):
            return ""
        return re.sub(
            r"\{\{<\s*var\s+(\S+?)\s*>\}\}",
            lambda match: re.sub(r"\\(.)", r"\1", self._variable(match[1])),
            text,
        )

    def _shortcode(self, match: re.Match[str], parents: tuple[str, ...]) -> str:
        name, argument = match["name"], match["argument"]
        if name == "var":
            return self._variable(argument)
        if name not in ("include", "embed") or len(argument.split()) != 1:
            raise InputError(
                f"{match[0]} is not supported. Use var, include or embed, with one argument."
            )
        content = self.include(argument, parents) if name == "include" else self._embed(argument)
        return f"\n{content}\n"

    def _variable(self, name: str) -> str:
        if name not in self.variables:
            raise InputError(f"No notebook publishes {name}. {suggest(name, self.variables)}")
        return self.variables[name]

    def _embed(self, target: str) -> str:
        notebook, _, label = target.partition("#")
        shown = exhibits(read_notebook(self.project / notebook))
        if label not in shown:
            hint = suggest(label, shown) if shown else "Call cells.figure or cells.table there."
            raise InputError(f"{notebook} has nothing labelled {label!r}. {hint}")
        if label in self.manuscript.embeds:
            raise InputError(f"{label} is embedded twice. Give each figure and table one label.")
        self.manuscript.embeds[label] = notebook
        output = shown[label]
        if label.startswith("fig-"):
            image = _image_of(label, "png")
            self.manuscript.images[image] = base64.b64decode(output.data["image/png"])
            if svg := tag(output).get("svg"):
                image = _image_of(label, "svg")
                self.manuscript.images[image] = svg.encode()
            width = output.metadata["image/png"]["width"]
            body = f"![{escape(tag(output)['alt'])}]({image}){{width={width}}}\n"
        else:
            body = output.data["text/markdown"]
        source = f'page="{page_of(notebook)}#cell-{label}" notebook="{Path(notebook).name}"'
        # The empty span keeps a caption from being read as a list or a table's own caption.
        return f"::: {{#{label} .exhibit {source}}}\n{body}\n[]{{}}{tag(output)['caption']}\n:::"


class _Outline(_Expander):
    """Follows the includes and notes the embeds, without reading any result."""

    def _variable(self, name: str) -> str:
        return ""

    def _embed(self, target: str) -> str:
        notebook, _, label = target.partition("#")
        self.manuscript.embeds[label] = notebook
        return ""
