"""Reading what `cells` tagged in an executed notebook, and restating it as Quarto's options."""

import json
import re
from typing import Any

from nbformat import NotebookNode, v4

from tbpreport.errors import InputError
from tbpreport.report.cells import TAG

_OPTION = re.compile(r"^#\| *(label|fig-cap|fig-alt|tbl-cap):.*\n?", re.MULTILINE)


def tag(output: NotebookNode) -> dict[str, Any]:
    """What `cells` attached to an output; empty for any other output."""
    return output.get("metadata", {}).get(TAG, {})


def exhibits(notebook: NotebookNode) -> dict[str, NotebookNode]:
    """The outputs that hold figures and tables, by label."""
    return {tag(out)["label"]: out for out in _outputs(notebook) if "label" in tag(out)}


def published(notebook: NotebookNode) -> dict[str, str]:
    """The values given to `cells.publish`."""
    return {k: v for out in _outputs(notebook) for k, v in tag(out).get("values", {}).items()}


def prepare(notebook: NotebookNode, name: str) -> None:
    """Give each figure and table a cell of its own, headed by its label and caption."""
    labels = [tag(out)["label"] for out in _outputs(notebook) if "label" in tag(out)]
    for label in (label for label in labels if labels.count(label) > 1):
        raise InputError(f"Run {name} uses the label {label} twice. Rename one of them.")
    for output in _outputs(notebook):
        if "text/plain" in output.get("data", {}):
            output.data.pop("text/html", None)  # Quarto would load scripts from the web for it
    notebook.cells = [part for cell in notebook.cells for part in _labelled(cell, name)]
    notebook.nbformat_minor = max(notebook.nbformat_minor, 5)
    notebook.metadata.pop("papermill", None)
    notebook.metadata.pop("widgets", None)


def _outputs(notebook: NotebookNode) -> list[NotebookNode]:
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def _labelled(cell: NotebookNode, name: str) -> list[NotebookNode]:
    shown = [output for output in cell.get("outputs", []) if "label" in tag(output)]
    if not shown:
        return [cell]
    if len(shown) > 1:
        labels = " and ".join(tag(output)["label"] for output in shown)
        raise InputError(f"Run {name} shows {labels} in one cell. Give each a cell of its own.")
    exhibit = tag(shown[0])
    options = {"label": exhibit["label"], f"{exhibit['label'][:3]}-cap": exhibit["caption"]}
    if "alt" in exhibit:
        options["fig-alt"] = exhibit["alt"]
    head = "".join(f"#| {k}: {json.dumps(v, ensure_ascii=False)}\n" for k, v in options.items())
    others = [output for output in cell.outputs if output is not shown[0]]
    cell.source, cell.outputs = head + _OPTION.sub("", cell.source), shown
    if not others:
        return [cell]
    return [cell, v4.new_code_cell("# Other output of the cell above", outputs=others)]
