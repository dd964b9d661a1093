"""The report's prose: its passages, and the document that template/index.qmd makes of them."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import jinja2

from tbpreport.cautions import Caution, warning_on_failure
from tbpreport.report.cells import escape
from tbpreport.results import display, facts
from tbpreport.results.result import Result
from tbpreport.results.several.facts import of_model
from tbpreport.results.small_counts import small_counts
from tbpreport.validation import checklist
from tbpreport.wording import keys_in, passage

TEMPLATE = Path(__file__).with_name("template")
FOR_THE_ANALYST = ("cb_outside_range", "mean_benefit_not_positive", "weights_truncated")


def sentences(result: Result) -> dict[str, Any]:
    """Plain text for the template. A passage that fails is empty, and is told of in "missing"."""
    failures: list[Caution] = []

    def attempt(section: str, key: str, known: facts.Facts) -> str:
        with warning_on_failure("passage", failures, name=key):
            return passage(f"{section}.{key}", **known)
        return ""

    known: facts.Facts = facts.of_report(result) | {"small_counts": small_counts(result)}
    texts: dict[str, Any] = {key: attempt("passages", key, known) for key in keys_in("passages")}
    methods = ("design", "estimator", "rules" if result.rules else "measures")
    texts["methods"] = [attempt("methods", key, known) for key in (*methods, "further")]
    section, of = ("by_model", of_model) if result.rules else ("by_predictor", facts.of_predictor)
    predictors = {name: of(result, name) for name in result.verdict}
    for key in keys_in(section):
        own = {name: attempt(section, key, known) for name, known in predictors.items()}
        texts[key] = [display.under_label(result, name, text) for name, text in own.items() if text]
    return texts | {
        "synthetic": known["synthetic"],
        "several": bool(result.rules),
        "trial": bool(result.settings.get("randomized")),
        "answers": display.answered(result),
        "qualifications": display.qualifications(result),
        "warnings": display.other_warnings(result, lambda code: code not in FOR_THE_ANALYST),
        "notes": display.other_warnings(result, FOR_THE_ANALYST.__contains__),
        "other_outcomes": [
            attempt("further", "brief", known | {"item": other})
            for other in known["further"]
            if other["role"] != "negative_control"
        ],
        "further_outcomes": [
            attempt("further", "whole", known | {"item": own}) for own in known["further"]
        ],
        "benchmarks": [
            attempt("benchmark", "whole", known | {"item": own}) for own in result.benchmarks or ()
        ],
        "findings": [
            [attempt("finding", part, own) for part in ("line", "numbers")]
            for own in predictors.values()
            if not (result.rules or known["all_open"])
        ],
        "described": result.settings.get("population"),
        "validations": {
            name: (display.answered(own), display.qualifications(own))
            for name, own in (result.validations or {}).items()
        },
        "study": checklist.study(result),
        "guidelines": checklist.guidelines(result),
        "references": checklist.cited([checklist.guidelines(result), *texts["methods"]]),
        "missing": [caution.message for caution in failures],
    }


def document(
    result: Result, exhibits: Collection[str], missing: Sequence[str] = (), notes: bool = True
) -> str:
    """The report as Quarto's Markdown, in which whatever is filled in stays text.

    `exhibits` are the labels of the figures and tables that the notebook made, and `missing` tells
    of those that it could not. The `notes` for the analyst do not belong in a manuscript.
    """
    texts = sentences(result)
    jinja = jinja2.Environment(
        variable_start_string="((",  # since Quarto has {{< … >}} and {#…}
        variable_end_string="))",
        comment_start_string="{%#",
        comment_end_string="#%}",
        finalize=lambda value: value if isinstance(value, _Markup) else escape(value),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    jinja.filters["in_yaml"] = lambda text: _Markup(json.dumps(escape(text), ensure_ascii=False))
    jinja.filters["ours"] = _Markup

    def embed(label: str) -> _Markup:
        return _Markup(f"{{{{< embed results/evaluation.ipynb#{label} >}}}}" * (label in exhibits))

    template = jinja.from_string((TEMPLATE / "index.qmd").read_text(encoding="utf-8"))
    return template.render(
        texts,
        missing=[*missing, *texts["missing"]],
        embed=embed,
        exhibits=exhibits,
        with_notes=notes,
    )


class _Markup(str):
    """Ours, and not to be escaped."""
