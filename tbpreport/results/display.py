"""A result at a glance, for a terminal and for Jupyter. The verdict comes first."""

import textwrap
from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING

from tbpreport.results import facts, tables
from tbpreport.results.labels import RATIO, Labels
from tbpreport.results.sentences import Answer, answers
from tbpreport.results.several import tables as several
from tbpreport.wording import passage

if TYPE_CHECKING:
    from tbpreport.results.result import Result

WIDTH = 88
_FOR_CONSOLES = str.maketrans("−“”", '-""')


def answered(result: "Result") -> dict[str, list[Answer]]:
    """Each question's answers. Among several predictors, each one's line begins with its label."""
    by_question: dict[str, list[Answer]] = {}
    for name in result.verdict:
        for answer in answers(result, name):
            own = replace(answer, line=under_label(result, name, answer.line))
            by_question.setdefault(answer.question, []).append(own)
    return by_question


def under_label(result: "Result", name: str, text: str) -> str:
    """What is said of one predictor, which is named if there are several."""
    return f"{Labels.of(result).quoted(name)}: {text}" if len(result.verdict) > 1 else text


def beyond(result: "Result") -> list[tuple[str, str]]:
    """What it has besides those answers, each after a few words that lead to it."""
    known, parts = facts.of_report(result), ("effect", "comparison", "further", "benchmark")
    texts = {
        passage(f"beyond.{part}.lead", **known): passage(f"beyond.{part}.text", **known)
        for part in parts
    }
    return [(lead, text) for lead, text in texts.items() if text]


def qualifications(result: "Result") -> list[str]:
    """The warnings that qualify a verdict, each once."""
    return [caution.worded(Labels.of(result)) for caution in facts.qualifying(result)]


def other_warnings(result: "Result", wanted: Callable[[str], bool] = bool) -> list[str]:
    """The warnings that do not, if their code is `wanted`; and then those of further outcomes."""
    labels, qualifying = Labels.of(result), facts.qualifying(result)
    own = [caution for caution in result.warnings if caution not in qualifying]
    texts = [caution.worded(labels) for caution in own if wanted(caution.code)]
    return texts + [
        passage("of_further", name=name, text=caution.worded(labels))
        for name, further in (result.further or {}).items()
        for caution in further.warnings
        if wanted(caution.code)
    ]


def as_text(result: "Result") -> str:
    """Plain paragraphs."""
    heading, subject, benefit, population = _opening(result)
    paragraphs = [f"{heading}: {subject}. {benefit}"]
    for question, own in answered(result).items():
        paragraphs += [f"{question} {answer.line} {answer.numbers}" for answer in own]
    paragraphs += [f"{lead} {text}" for lead, text in beyond(result)]
    paragraphs += [f"Qualification: {text}" for text in qualifications(result)]
    paragraphs.append(population)
    paragraphs += [
        f"Cb of {Labels.of(result).name(name)}: {RATIO.interval(measures.cb)}."
        for name, measures in result.predictors.items()
        if not result.rules
    ]
    paragraphs += [f"Warning: {text}" for text in other_warnings(result)]
    wrapper = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, paragraphs)).translate(_FOR_CONSOLES)


def as_html(result: "Result") -> str:
    """A fragment of HTML with no script. The classes keep MathJax from reading dollar signs."""
    heading, subject, benefit, population = _opening(result)
    parts = [_paragraph(f"{heading}.", f"{subject}. {benefit}")]
    for question, own in answered(result).items():
        parts += [_paragraph(f"{question} {answer.line}", answer.numbers) for answer in own]
    parts += [_paragraph(lead, text) for lead, text in beyond(result)]
    parts += [_paragraph("Qualification.", text) for text in qualifications(result)]
    parts.append(f"<p>{escape(population)}</p>")
    makers = (several.gains, several.pairs) if result.rules else (tables.measures, tables.arms)
    for table in (make(result, Labels.of(result)) for make in makers):
        parts.append(table.to_html(index=False, border=0) if len(table) else "")
    parts += [_paragraph("Warning.", text) for text in other_warnings(result)]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _opening(result: "Result") -> list[str]:
    known, parts = facts.of_result(result), ("heading", "subject", "benefit", "population")
    return [passage(f"opening.{part}", **known) for part in parts]


def _paragraph(lead: str, text: str) -> str:
    return f"<p><strong>{escape(lead)}</strong> {escape(text)}</p>"
