"""A result at a glance, for a terminal and for Jupyter. The verdict comes first."""

import textwrap
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING

from tbpreport.cautions import Caution
from tbpreport.results import tables
from tbpreport.results.answers import QUESTIONS, Answer
from tbpreport.results.disclosure import Disclosure
from tbpreport.results.figures.wording import listing
from tbpreport.results.labels import Labels

if TYPE_CHECKING:
    from tbpreport.results.result import Result

SYNTHETIC = "The data are synthetic: these findings say nothing about real patients."
WIDTH = 88
_FOR_CONSOLES = str.maketrans("−“”", '-""')


def answered(result: "Result") -> dict[str, list[Answer]]:
    """Each question's answers. Among several predictors, each one's line begins with its label."""
    labels, several = Labels.of(result), len(result.verdict) > 1
    found = {}
    for question, answer in QUESTIONS.items():
        pairs = ((labels.quoted(name), answer(result, name)) for name in result.verdict)
        found[question] = [replace(a, line=f"{who}: " * several + a.line) for who, a in pairs]
    return found


def subject(result: "Result") -> str:
    """The predictors and the cohort, for a title."""
    names = list(map(Labels.of(result).quoted, result.predictors))
    who = listing(names) if len(names) <= 3 else f"{len(names)} predictors"
    kind = "synthetic " * bool(result.provenance.get("synthetic"))
    return f"{who} in a {kind}cohort of {worded(result, result.n)} patients"


def qualifications(result: "Result") -> list[str]:
    """The warnings that qualify a verdict, each once."""
    return list(map(Labels.of(result).text, (each.message for each in _qualifying(result))))


def other_warnings(result: "Result") -> list[str]:
    """The warnings that do not."""
    labels, qualifying = Labels.of(result), _qualifying(result)
    return [labels.text(each.message) for each in result.warnings if each not in qualifying]


def population(result: "Result") -> str:
    """A sentence that says whom the measures describe."""
    treated = (
        "" if result.n_treated is None else f", {worded(result, result.n_treated)} of them treated"
    )
    weighted = " Sampling weights make them stand for their population." * (
        "weights" in result.settings
    )
    whom = Labels.of(result).text(result.population)
    source, codes = result.provenance.get("input", {}), {each.code for each in result.warnings}
    loss = ""
    if "rows_dropped" in codes and source:
        whom = whom.replace("all patients", "the patients with complete rows")
        loss = f" Of the file's {worded(result, source['rows_read'])} rows, "
        loss += f"{worded(result, source['rows_dropped'])} lacked a required value."
    size = f"{worded(result, result.n)} in all{treated}"
    return f"The results describe {whom}: {size}.{loss}{weighted}"


def benefit(result: "Result") -> str:
    """A sentence that says what a benefit is, and in what unit."""
    s, labels = result.settings, Labels.of(result)
    if "outcome" not in s:
        return "A positive benefit means that treatment helps."
    verb, opposite = ("raises", "lowers")[:: 1 if s["higher_is"] == "better" else -1]
    codes = result.provenance.get("labels", {})
    treatment = f"treatment (“{labels.event(s['treatment'], codes.get('treated', '1'))}”)"
    event = f"“{labels.event(s['outcome'], codes.get('event', '1'))}”"
    by = f" by {horizon(result)}" if "time" in s else ""
    what = (
        f"{verb} the probability of {event}{by}"
        if labels.risk
        else f"{verb} {labels.quoted(s['outcome'])}"
    )
    if s.get("target") == "rmst":
        what = (
            f"{verb} the mean time lost to"
            if s["competing"]
            else f"{opposite} the mean time free of"
        )
        what += f" {event}{by}"
    unit = "its own units" if labels.unit == "units" else labels.unit
    caveat = " Causing more competing events would also make the event rarer, so compare those too."
    return (
        f"Benefit is how much {treatment} {what}, in {unit}.{caveat if s.get('competing') else ''}"
    )


def horizon(result: "Result") -> str:
    """Of a time to an event: "5 years", or "months = 60" if the unit was not named."""
    s, labels = result.settings, Labels.of(result)
    if unit := labels.time_unit:
        return f"{s['horizon']:g} {unit.removesuffix('s') if s['horizon'] == 1 else unit}"
    return f"{labels.name(s['time'])} = {s['horizon']:g}"


def worded(result: "Result", count: int | None) -> str:
    """One of the result's counts, for a sentence: "none", "438", "about 440" or "fewer than 10"."""
    return "none" if count == 0 else Disclosure(result.protected).in_words(tables.count(count))


def as_text(result: "Result") -> str:
    """Plain paragraphs."""
    paragraphs = [f"{_heading(result)}: {subject(result)}. {benefit(result)}"]
    for question, answers in answered(result).items():
        paragraphs += [f"{question} {each.line} {each.numbers}" for each in answers]
    paragraphs += [f"Qualification: {each}" for each in qualifications(result)]
    paragraphs.append(population(result))
    paragraphs += [
        f"Cb of {Labels.of(result).name(name)}: {tables.estimate(each.cb)}."
        for name, each in result.predictors.items()
    ]
    paragraphs += [f"Warning: {each}" for each in other_warnings(result)]
    wrapper = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return "\n".join(map(wrapper.fill, paragraphs)).translate(_FOR_CONSOLES)


def as_html(result: "Result") -> str:
    """A fragment of HTML with no script. The classes keep MathJax from reading dollar signs."""
    parts = [_paragraph(f"{_heading(result)}.", f"{subject(result)}. {benefit(result)}")]
    for question, answers in answered(result).items():
        parts += [_paragraph(f"{question} {each.line}", each.numbers) for each in answers]
    parts += [_paragraph("Qualification.", each) for each in qualifications(result)]
    parts.append(f"<p>{escape(population(result))}</p>")
    parts.append(tables.measures(result, Labels.of(result)).to_html(index=False, border=0))
    parts += [_paragraph("Warning.", each) for each in other_warnings(result)]
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _qualifying(result: "Result") -> list[Caution]:
    return list(dict.fromkeys(c for each in result.verdict.values() for c in each.qualifications))


def _heading(result: "Result") -> str:
    return "Verdict on synthetic data" if result.provenance.get("synthetic") else "Verdict"


def _paragraph(lead: str, text: str) -> str:
    return f"<p><strong>{escape(lead)}</strong> {escape(text)}</p>"
