"""The options of `tbpreport evaluate`, from flags and from a YAML file."""

import codecs
import csv
import re
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal

import yaml
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from tbpreport.bart.protocol import LIMITS
from tbpreport.cohort.event_times import INTERVALS, MOST_INTERVALS, Timing, timing_of
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading.request import fold
from tbpreport.errors import InputError, suggest

FORMAT = 1
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]

_PATHS = ("file", "out")
_LISTS = ("covariates", "categorical", "competing", "censored", "subgroup")
TEXTS = ("unit", "labels", "value_labels", "study")
_RIVALS = ("risk_treated", "hazard_ratio")
_FORMS = {
    "labels": "COLUMN=TEXT",
    "value_labels": "COLUMN=VALUE:TEXT,VALUE:TEXT",
    "study": "HEADING=TEXT",
}
_NEEDED = {
    "file": "Name the cohort file: tbpreport evaluate FILE. `tbpreport example DIR` writes one.",
    "outcome": "Name the outcome's column with --outcome.",
    "treatment": "Name the treatment's column with --treatment.",
    "covariates": "Name the predictor's inputs and the confounders with --covariates A,B,C.",
    "higher_is": "Say whether a higher outcome, or the event, is good or bad for the patient, with "
    "--higher-is better or --higher-is worse. It sets the sign of every benefit.",
    "out": "Name a folder for the results with --out.",
}


def _limited(name: str, default: int | None) -> Any:
    return Field(default, ge=LIMITS[name][0], le=LIMITS[name][1])


class Options(BaseModel):
    """One analysis. The fields are the keys of the YAML file, and the flags with underscores."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    file: Path
    out: Path
    outcome: str
    treatment: str
    covariates: Annotated[list[str], Field(min_length=1)]
    higher_is: Literal["better", "worse"]
    cluster: str | None = None
    weights: str | None = None
    time: str | None = None
    horizon: Positive | None = None
    competing: list[str] = []
    target: Literal["risk", "rmst"] = "risk"
    entry: str | None = None
    time_unit: Literal["days", "weeks", "months", "years"] | None = None
    intervals: int = Field(INTERVALS, ge=1, le=MOST_INTERVALS)
    prediction: list[str] = []
    risk_untreated: str | None = None
    risk_treated: str | None = None
    hazard_ratio: Positive | None = None

    treated: str | None = None
    untreated: str | None = None
    event: str | None = None
    censored: list[str] = []
    id: str | None = None
    missing_codes: dict[str, list[str]] = {}  # by column, or under "*" for all
    categorical: list[str] = []
    drop_incomplete: bool | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None

    estimator: Literal["robust", "paper"] = "robust"
    population: Literal["all", "overlap"] = "all"
    tolerance: Positive | None = None
    bandwidth: Positive | None = None
    threshold: Annotated[float, Field(allow_inf_nan=False)] | None = None
    subgroup: list[str] = []
    missing: Literal["impute", "learn", "refuse"] = "impute"
    imputations: int = _limited("imputations", 5)

    engine: str = "gibbs"
    trees: int = _limited("trees", 200)
    effect_trees: int = _limited("effect_trees", 0)
    burn: int | None = _limited("burn", None)
    draws: int | None = _limited("draws", None)
    thin: int | None = _limited("thin", None)
    chains: int = _limited("chains", 4)
    seed: int = Field(1, ge=0)
    threads: int | None = Field(None, ge=1)

    unit: str | None = None
    labels: dict[str, str] = {}
    value_labels: dict[str, dict[str, str]] = {}
    study: dict[str, str] = {}

    synthetic: bool = False
    protect_small_counts: bool = False
    overwrite: bool = False
    report: bool = True
    renderer: Literal["builtin", "quarto", "auto"] = "builtin"

    @property
    def timing(self) -> Timing | None:
        given = self.model_dump(include={each.name for each in fields(Timing)})
        return timing_of(Notes(flags=True), **given)


def resolve(flags: Mapping[str, Any], config: Path | None = None) -> Options:
    """The options in `config`, overridden by the `flags` that are not None."""
    given = {key: value for key, value in flags.items() if value not in (None, [], ())}
    for key in set(_LISTS) & set(given):
        given[key] = [name for text in given[key] for name in _split(text)]
    if "missing_codes" in given:
        given["missing_codes"] = _codes_by_column(given["missing_codes"])
    for key in {"labels", "study", "value_labels"} & set(given):
        given[key] = _pairs(key, given[key], "=")
    for name, text in given.get("value_labels", {}).items():
        given["value_labels"][name] = _pairs("value_labels", _split(text), ":")
    stored = read_config(config) if config else {}
    if set(_RIVALS) & set(given):
        stored = {key: value for key, value in stored.items() if key not in _RIVALS}
    try:
        options = Options.model_validate(stored | given)
    except ValidationError as error:
        problems = [_explain(problem, given, config) for problem in error.errors()]
        raise InputError("\n".join(problems)) from None
    _require_predictor(options)
    if options.timing is None and options.censored:
        raise InputError("--censored is for a time to an event. Name its column with --time.")
    spelling = {fold(name): name for name in [options.cluster or "", *options.covariates]}
    subgroup = dict.fromkeys(spelling.get(fold(name), name) for name in options.subgroup)
    return options.model_copy(update={"subgroup": [*subgroup]}) if subgroup else options


def read_config(path: Path) -> dict[str, Any]:
    """The file's options, with paths taken from its folder.

    Every value is read as text first. YAML would turn a column called `no` or `010` into
    something else.
    """
    content = {}
    for key, value in _entries(path):
        if key in content:
            raise InputError(f"{path} gives {key} twice. Remove one of them.")
        content[key] = value
    if (version := content.pop("format", str(FORMAT))) != str(FORMAT):
        raise InputError(
            f"{path} has format {version}, and this version of tbpreport reads format {FORMAT}. "
            "Upgrade tbpreport."
        )
    for key in (key for key in content if key not in Options.model_fields):
        hint = "Write report: false." if key == "no_report" else suggest(key, Options.model_fields)
        raise InputError(f"{path} has the unknown key {key!r}. {hint}")
    content = {key: value for key, value in content.items() if value not in ("", "~", "null")}
    for key, value in content.items():
        if isinstance(value, str) and key in _PATHS:
            content[key] = path.parent / Path(value).expanduser()
        elif isinstance(value, str) and key in (*_LISTS, "prediction"):
            content[key] = _split(value) if key in _LISTS else [value]
        elif key == "missing_codes":
            content[key] = _codes_by_column(value)
    return content


def _entries(path: Path) -> list[tuple[str, Any]]:
    try:
        loader = yaml.BaseLoader(_text(path.read_bytes()))
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            raise InputError(f"{path} holds no options. Write one a line, as in 'outcome: died'.")
        return [
            (str(key.value).replace("-", "_"), loader.construct_object(value, deep=True))
            for key, value in root.value
        ]
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check --config.") from None
    except yaml.YAMLError as error:
        raise InputError(
            f"{path} is not valid YAML. Quote any name that holds punctuation.\n{error}"
        ) from None


def _text(content: bytes) -> str:
    """Notepad saves in UTF-8, UTF-16 or Windows-1252."""
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeError:
        return content.decode("cp1252", errors="replace")


def _codes_by_column(given: Any) -> Any:
    """From a mapping, or from texts such as "999,-9" for all columns and "bmi=999" for one."""
    if isinstance(given, dict):
        return {name: _split(v) if isinstance(v, str) else v for name, v in given.items()}
    texts = [given] if isinstance(given, str) else given
    if not all(isinstance(text, str) for text in texts):
        return given  # for the model to refuse
    codes: dict[str, list[str]] = {}
    for name, _, values in (text.rpartition("=") for text in texts):
        codes.setdefault(name.strip() or "*", []).extend(_split(values))
    return codes


def _pairs(key: str, texts: list[str], mark: str) -> dict[str, Any]:
    """From the flag's texts, each a name and what follows its first `mark`."""
    for text in (text for text in texts if mark not in text):
        raise InputError(f"--{key.replace('_', '-')} has {text!r}. Write it as {_FORMS[key]}.")
    return {name.strip(): rest for name, _, rest in (text.partition(mark) for text in texts)}


def _split(text: str) -> list[str]:
    """Names between commas. Double quotes protect a name that holds one."""
    rows = csv.reader(text.splitlines(), skipinitialspace=True)
    return [name.strip() for row in rows for name in row if name.strip()]


def _explain(problem: Any, flags: Mapping[str, Any], config: Path | None) -> str:
    key = problem["loc"][0]
    if problem["type"] in ("missing", "too_short"):
        return _NEEDED[key]
    where = f"--{key.replace('_', '-')}" if key in flags else f"In {config}, {key}"
    remedy = f"{problem['msg'].replace('Input', 'It', 1)}."
    if problem["type"] == "literal_error":
        remedy = suggest(problem["input"], re.findall(r"'(\w+)'", problem["ctx"]["expected"]))
    if problem["type"] in ("float_parsing", "int_parsing"):
        remedy = f"Give one {'whole ' * (problem['type'] == 'int_parsing')}number."
        if key == "hazard_ratio":
            remedy += (
                " For a ratio HR of each patient's own, give --risk-treated a column of "
                "1 − (1 − r)^HR, where r is the risk without treatment."
            )
    if problem["type"] == "greater_than":
        remedy = "Give a number above 0."
    if problem["type"] == "dict_type":
        remedy = "Give each name and its text, as in {name: text}."
    if problem["type"] == "less_than_equal":
        remedy = f"The limit is {problem['ctx']['le']:,}. Give fewer."
    return f"{where} is {problem['input']!r}. {remedy}"


def _require_predictor(options: Options) -> None:
    ways = sum(getattr(options, key) is not None for key in _RIVALS)
    if options.risk_untreated is None and ways:
        raise InputError("Name the column of risks without treatment, with --risk-untreated.")
    if options.risk_untreated is not None and ways != 1:
        raise InputError("With --risk-untreated, give one of --risk-treated and --hazard-ratio.")
    if options.risk_untreated is None and not options.prediction:
        raise InputError(
            "Name the column of predicted benefits with --prediction. Or give --risk-untreated, "
            "with --risk-treated or --hazard-ratio."
        )
    if len(set(options.prediction)) < len(options.prediction):
        raise InputError("--prediction names a column twice. Name each once.")
