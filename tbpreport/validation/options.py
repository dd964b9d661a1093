"""The options of `tbpreport evaluate`, from flags and from a YAML file.

An option is one field of `Options`. Its flag, its key in the file, its checks, the steps that get
it and its record in the provenance all follow from that field.

`tbpreport --help` imports this module, so whatever is slow to load is imported where it is used.
"""

import codecs
import csv
import enum
import re
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_origin, get_type_hints

from tbpreport.errors import InputError, suggest

if TYPE_CHECKING:
    from tbpreport.cohort.event_times import Timing

FORMAT = 1


class Recipient(enum.Flag):
    """A step that takes options as keywords. Join several with `|`."""

    PREPARE = enum.auto()
    TIMING = enum.auto()  # `timing_of`, whose result goes to `prepare`
    FIT = enum.auto()
    EVALUATE = enum.auto()
    POWER = enum.auto()
    LABEL = enum.auto()  # `check_texts`, whose result labels the report


PREPARE, TIMING, FIT, EVALUATE, POWER, LABEL = Recipient


@dataclass(frozen=True)
class Flag:
    """What an option declares beside its name, type and default.

    The type sets the kind of flag: a bool is a switch, a list or a dict is repeatable, a `Literal`
    is a choice, and a float must be finite.

    Attributes
    ----------
    help, metavar
        What `--help` shows. `{default}` stands for the field's default. A switch has no metavar.
    to
        The steps that get the option as a keyword.
    keyword
        Their name for it, if it is not the field's.
    above, least, most
        A number's limits. An option named in `bart.protocol.LIMITS` takes them from there.
    parse
        From the texts of a repeatable flag to the value. It also reads a list that the options
        file gives as one text.
    parse_stored
        From whatever the options file holds to the value, if that has forms of its own.
    recorded
        Whether results.json lists it under `provenance.options`.
    needed
        For an option with no default, what to say when it is not given.
    form
        How to write a pair, if the metavar does not show it in full.
    not_a_number
        Further advice for a value that is not a number.
    """

    help: str
    metavar: str | None = None
    _: KW_ONLY
    to: Recipient | None = None
    keyword: str | None = None
    above: float | None = None
    least: float | None = None
    most: float | None = None
    parse: Callable[[list[str]], Any] | None = None
    parse_stored: Callable[[Any], Any] | None = None
    recorded: bool = True
    needed: str | None = None
    form: str | None = None
    not_a_number: str | None = None

    def goes_to(self, recipient: Recipient) -> bool:
        return self.to is not None and recipient in self.to


class _NotAPair(ValueError):
    """Holds a text that lacks the mark between a name and its value."""


def _names(texts: list[str]) -> list[str]:
    """Names between commas. Double quotes protect a name that holds one."""
    rows = (row for text in texts for row in csv.reader(text.splitlines(), skipinitialspace=True))
    return [name.strip() for row in rows for name in row if name.strip()]


def _pairs(texts: list[str], mark: str = "=") -> dict[str, str]:
    """From texts that are each a name and what follows its first `mark`."""
    pairs = {}
    for text in texts:
        if mark not in text:
            raise _NotAPair(text)
        name, value = text.split(mark, 1)
        pairs[name.strip()] = value
    return pairs


def _columns_by_arm(texts: list[str]) -> dict[str, str]:
    columns = _pairs(texts)
    if len(columns) < len(texts):
        raise InputError("--predicted names an arm twice. Name each once.")
    return columns


def _pairs_by_column(texts: list[str]) -> dict[str, dict[str, str]]:
    """From texts such as "sex=0:Male,1:Female"."""
    return {column: _pairs(_names([text]), ":") for column, text in _pairs(texts).items()}


def _codes_by_column(given: Any) -> Any:
    """From a mapping, or texts such as "999,-9" for all columns ("*") and "bmi=999" for one."""
    if isinstance(given, dict):
        return {
            column: _names([values]) if isinstance(values, str) else values
            for column, values in given.items()
        }
    texts = [given] if isinstance(given, str) else given
    if not all(isinstance(text, str) for text in texts):
        return given  # for the check of its type to refuse
    codes: dict[str, list[str]] = {}
    for column, _, values in (text.rpartition("=") for text in texts):
        codes.setdefault(column.strip() or "*", []).extend(_names([values]))
    return codes


@dataclass(frozen=True, kw_only=True)
class Options:
    """One analysis. The fields are the keys of the YAML file, and the flags with underscores.

    `--help` lists them in this order. `resolve` makes a checked instance.
    """

    # What every analysis needs
    file: Annotated[
        Path,
        Flag(
            "The cohort: CSV, TSV, Excel, Parquet, Stata, SAS, SPSS or R.",
            recorded=False,
            needed="Name the cohort file: tbpreport evaluate FILE. "
            "`tbpreport example DIR` writes one.",
        ),
    ]
    outcome: Annotated[
        str,
        Flag(
            "Binary, numeric, or a status with --time.",
            "COLUMN",
            to=PREPARE | FIT,
            needed="Name the outcome's column with --outcome.",
        ),
    ]
    treatment: Annotated[
        str,
        Flag(
            "The treatment, with two values.",
            "COLUMN",
            to=PREPARE | FIT,
            needed="Name the treatment's column with --treatment.",
        ),
    ]
    covariates: Annotated[
        list[str],
        Flag(
            "The predictor's inputs and the confounders.",
            "A,B,C",
            to=PREPARE | FIT,
            parse=_names,
            needed="Name the predictor's inputs and the confounders with --covariates A,B,C.",
        ),
    ]
    higher_is: Annotated[
        Literal["better", "worse"],
        Flag(
            "What a higher outcome, or the event, is for the patient.",
            "better|worse",
            to=FIT,
            needed="Say whether a higher outcome, or the event, is good or bad for the patient, "
            "with --higher-is better or --higher-is worse. It sets the sign of every benefit.",
        ),
    ]
    out: Annotated[
        Path,
        Flag(
            "The folder for the results.",
            "DIR",
            recorded=False,
            needed="Name a folder for the results with --out.",
        ),
    ]

    # The predictors
    prediction: Annotated[
        list[str], Flag("Predicted benefit, positive if treatment helps. Repeatable.", "COLUMN")
    ] = field(default_factory=list)
    risk_untreated: Annotated[
        str | None, Flag("Predicted probability of the event without treatment.", "COLUMN")
    ] = None
    risk_treated: Annotated[str | None, Flag("The same with treatment.", "COLUMN")] = None
    hazard_ratio: Annotated[
        float | None,
        Flag(
            "Of the event under treatment, in place of --risk-treated.",
            "R",
            above=0,
            not_a_number="For a ratio HR of each patient's own, give --risk-treated a column of "
            "1 − (1 − r)^HR, where r is the risk without treatment.",
        ),
    ] = None
    predicted: Annotated[
        dict[str, str],
        Flag(
            "Predicted outcome in an arm: give untreated=COLUMN, and again treated=COLUMN.",
            "ARM=COLUMN",
            parse=_columns_by_arm,
        ),
    ] = field(default_factory=dict)

    # A time to an event
    time: Annotated[
        str | None,
        Flag(
            "Follow-up to the event or censoring; with --entry, its end.", "COLUMN", to=TIMING | FIT
        ),
    ] = None
    horizon: Annotated[
        float | None,
        Flag(
            "By when the benefit is predicted, in the unit of --time.",
            "T",
            to=TIMING | FIT,
            above=0,
        ),
    ] = None
    competing: Annotated[
        list[str], Flag("The statuses of competing events.", "A,B", to=TIMING, parse=_names)
    ] = field(default_factory=list)
    censored: Annotated[
        list[str],
        Flag("The statuses that mean censored. Default: 0.", "A,B", to=PREPARE, parse=_names),
    ] = field(default_factory=list)
    target: Annotated[
        Literal["risk", "rmst"],
        Flag(
            "The benefit is in risk (default), or in time without the event.",
            "risk|rmst",
            to=TIMING | FIT,
        ),
    ] = "risk"
    entry: Annotated[
        str | None, Flag("The date on which follow-up starts.", "COLUMN", to=TIMING)
    ] = None
    time_unit: Annotated[
        Literal["days", "weeks", "months", "years"] | None,
        Flag("days, weeks, months or years. Needed for dates.", "UNIT", to=TIMING | FIT),
    ] = None
    intervals: Annotated[
        int,
        Flag(
            "In which the hazard is modelled. Default: {default}.",
            "N",
            to=TIMING | FIT,
            least=1,
            most=50,
        ),
    ] = 4

    # Reading the cohort
    treated: Annotated[str | None, Flag("The value that means treated.", "VALUE", to=PREPARE)] = (
        None
    )
    untreated: Annotated[
        str | None,
        Flag("The value that means untreated. Any other arm is left out.", "VALUE", to=PREPARE),
    ] = None
    event: Annotated[
        str | None, Flag("The outcome's value that is the event.", "VALUE", to=PREPARE)
    ] = None
    id: Annotated[
        str | None, Flag("Patients' identifiers, to check for repeats.", "COLUMN", to=PREPARE)
    ] = None
    cluster: Annotated[
        str | None,
        Flag("What groups patients, such as their practice.", "COLUMN", to=PREPARE | FIT),
    ] = None
    weights: Annotated[
        str | None, Flag("Sampling weights, on any scale.", "COLUMN", to=PREPARE | FIT)
    ] = None
    missing_codes: Annotated[
        dict[str, list[str]],
        Flag(
            "Values that mean missing, in all columns or one. Repeatable.",
            "[COLUMN=]A,B",
            to=PREPARE,
            parse=_codes_by_column,
            parse_stored=_codes_by_column,
        ),
    ] = field(default_factory=dict)
    categorical: Annotated[
        list[str], Flag("Covariates that hold codes.", "A,B", to=PREPARE, parse=_names)
    ] = field(default_factory=list)
    drop_incomplete: Annotated[
        bool | None, Flag("Drop rows lacking outcome, arm or prediction.", to=PREPARE)
    ] = None
    sheet: Annotated[
        str | None, Flag("A workbook's sheet, or its number from 1.", "NAME", to=PREPARE)
    ] = None
    encoding: Annotated[
        str | None, Flag("Of a text file. Detected by default.", "NAME", to=PREPARE)
    ] = None
    separator: Annotated[
        str | None, Flag("Between fields. Detected by default.", "CHAR", to=PREPARE)
    ] = None
    decimal: Annotated[
        str | None, Flag("The decimal mark. Detected by default.", "CHAR", to=PREPARE)
    ] = None

    # The measures
    estimator: Annotated[
        Literal["robust", "paper"], Flag("Default: {default}.", "robust|paper", to=EVALUATE)
    ] = "robust"
    population: Annotated[
        Literal["all", "overlap"],
        Flag("Whom the measures describe. Default: {default}.", "all|overlap", to=EVALUATE),
    ] = "all"
    tolerance: Annotated[
        float | None,
        Flag(
            "The error that matters. Default: a quarter of the mean |prediction|.",
            "X",
            to=EVALUATE | POWER,
            above=0,
        ),
    ] = None
    arm_tolerance: Annotated[
        float | None,
        Flag(
            "The same for each arm's predictions. Default: a tenth of the outcome's SD, or less.",
            "X",
            to=EVALUATE,
            above=0,
        ),
    ] = None
    bandwidth: Annotated[
        float | None,
        Flag("The SD of the curve's kernel. Default: from the data.", "X", to=EVALUATE, above=0),
    ] = None
    threshold: Annotated[
        float | None,
        Flag(
            "The least benefit worth treating for. Default: the mean prediction.", "X", to=EVALUATE
        ),
    ] = None
    subgroup: Annotated[
        list[str],
        Flag(
            "Also measure in each of its levels. Repeatable.",
            "COLUMN",
            to=PREPARE | EVALUATE,
            keyword="subgroups",
            parse=_names,
        ),
    ] = field(default_factory=list)

    # The model
    missing: Annotated[
        Literal["impute", "learn", "refuse"],
        Flag("For missing covariates. Default: {default}.", "impute|learn|refuse", to=FIT),
    ] = "impute"
    imputations: Annotated[int, Flag("Default: {default}.", "N", to=FIT)] = 5
    engine: Annotated[str, Flag("Default: {default}.", "gibbs|pymc-bart", to=FIT)] = "gibbs"
    trees: Annotated[int, Flag("Default: {default}.", "N", to=FIT)] = 200
    effect_trees: Annotated[
        int, Flag("Of a separate forest for the effect. Default: none.", "N", to=FIT)
    ] = 0
    burn: Annotated[
        int | None,
        Flag("Burn-in of each chain. Default: 1000, or until they converge.", "N", to=FIT),
    ] = None
    draws: Annotated[int | None, Flag("Draws from each chain. Default: 1000.", "N", to=FIT)] = None
    thin: Annotated[int | None, Flag("Iterations for each draw that is kept.", "N", to=FIT)] = None
    chains: Annotated[int, Flag("Default: {default}.", "N", to=FIT)] = 4
    seed: Annotated[int, Flag("Default: {default}.", "N", to=FIT | POWER, least=0)] = 1
    threads: Annotated[
        int | None,
        Flag("Chains at once. Default: one a core.", "N", to=FIT, least=1, recorded=False),
    ] = None

    # The user's own words
    unit: Annotated[
        str | None, Flag("Of a numeric outcome, such as kg.", "TEXT", to=LABEL, recorded=False)
    ] = None
    labels: Annotated[
        dict[str, str],
        Flag(
            "What the report calls a column. Repeatable.",
            "COLUMN=TEXT",
            to=LABEL,
            parse=_pairs,
            recorded=False,
        ),
    ] = field(default_factory=dict)
    value_labels: Annotated[
        dict[str, dict[str, str]],
        Flag(
            "What it calls a column's values. Repeatable.",
            "COLUMN=VALUE:TEXT",
            to=LABEL,
            parse=_pairs_by_column,
            form="COLUMN=VALUE:TEXT,VALUE:TEXT",
            recorded=False,
        ),
    ] = field(default_factory=dict)
    study: Annotated[
        dict[str, str],
        Flag(
            "setting, eligibility, time_zero, horizon, predictor. Repeatable.",
            "HEADING=TEXT",
            to=LABEL,
            parse=_pairs,
            recorded=False,
        ),
    ] = field(default_factory=dict)

    # The output
    synthetic: Annotated[
        bool, Flag("Say in every output that the data are synthetic.", to=EVALUATE)
    ] = False
    protect_small_counts: Annotated[
        bool, Flag("Withhold counts under 10, and round the others, in every output.")
    ] = False
    overwrite: Annotated[bool, Flag("Replace an earlier result.", recorded=False)] = False
    report: Annotated[
        bool, Flag("Write the report, its figures and its tables. Default: yes.", recorded=False)
    ] = True
    renderer: Annotated[
        Literal["builtin", "quarto", "auto"],
        Flag("Default: {default}.", "builtin|quarto|auto", recorded=False),
    ] = "builtin"

    def keywords(self, recipient: Recipient) -> dict[str, Any]:
        """The options that go to a step, by its names for them."""
        return {
            FLAGS[key].keyword or key: value
            for key, value in asdict(self).items()
            if FLAGS[key].goes_to(recipient)
        }

    @property
    def timing(self) -> "Timing | None":
        from tbpreport.cohort.event_times import timing_of
        from tbpreport.cohort.notes import Notes

        return timing_of(Notes(flags=True), **self.keywords(TIMING))


TYPES = get_type_hints(Options)
FLAGS: dict[str, Flag] = {key: Options.__annotations__[key].__metadata__[0] for key in TYPES}
TEXTS = tuple(key for key, flag in FLAGS.items() if flag.goes_to(LABEL))
_RIVALS = ("risk_treated", "hazard_ratio")


def flag_name(key: str) -> str:
    """An option as it is typed on the command line."""
    return f"--{key.replace('_', '-')}"


def resolve(flags: Mapping[str, Any], config: Path | None = None) -> Options:
    """The options in `config`, overridden by the `flags` that are not None."""
    from tbpreport.cohort.reading.request import fold

    given = {
        key: _from_flag(key, value) for key, value in flags.items() if value not in (None, [], ())
    }
    stored = read_config(config) if config else {}
    if set(_RIVALS) & set(given):
        stored = {key: value for key, value in stored.items() if key not in _RIVALS}
    places = {key: f"In {config}, {key}" for key in stored} | {key: flag_name(key) for key in given}
    options = _checked(stored | given, places)
    _require_predictor(options)
    if options.timing is None and options.censored:
        raise InputError("--censored is for a time to an event. Name its column with --time.")
    spelling = {fold(name): name for name in [options.cluster or "", *options.covariates]}
    subgroup = dict.fromkeys(spelling.get(fold(name), name) for name in options.subgroup)
    return replace(options, subgroup=list(subgroup))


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
    for key in (key for key in content if key not in FLAGS):
        hint = "Write report: false." if key == "no_report" else suggest(key, FLAGS)
        raise InputError(f"{path} has the unknown key {key!r}. {hint}")
    return {
        key: _from_file(key, value, path.parent)
        for key, value in content.items()
        if value not in ("", "~", "null")
    }


def _entries(path: Path) -> list[tuple[str, Any]]:
    import yaml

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


def _from_flag(key: str, value: Any) -> Any:
    flag = FLAGS[key]
    try:
        return flag.parse(value) if flag.parse else value
    except _NotAPair as error:
        raise InputError(
            f"{flag_name(key)} has {str(error)!r}. Write it as {flag.form or flag.metavar}."
        ) from None


def _from_file(key: str, value: Any, folder: Path) -> Any:
    if parse_stored := FLAGS[key].parse_stored:
        return parse_stored(value)
    if isinstance(value, str) and TYPES[key] in (Path, Path | None):
        return folder / Path(value).expanduser()
    if isinstance(value, str) and get_origin(TYPES[key]) is list:
        return _from_flag(key, [value])
    return value


def _checked(values: Mapping[str, Any], places: Mapping[str, str]) -> Options:
    """The options, or an error with a line for each problem. `places` says where each was given."""
    from pydantic import ValidationError

    checked, problems = {}, []
    for key, flag in FLAGS.items():
        try:
            if key in values:
                checked[key] = _converted(key, values[key])
        except ValidationError as error:
            problems += [
                f"{places[key]} is {problem['input']!r}. {_remedy(problem, flag)}"
                for problem in error.errors()
            ]
        else:
            if flag.needed and checked.get(key) in (None, []):
                problems.append(flag.needed)
    if problems:
        raise InputError("\n".join(problems))
    return Options(**checked)


def _converted(key: str, value: Any) -> Any:
    """The value as the option's type, and within its limits, or pydantic's `ValidationError`."""
    from pydantic import ConfigDict, Field, TypeAdapter

    from tbpreport.bart.protocol import LIMITS

    flag = FLAGS[key]
    least, most = LIMITS.get(key, (flag.least, flag.most))
    limited: Any = Annotated[TYPES[key], Field(gt=flag.above, ge=least, le=most)]
    return TypeAdapter(limited, config=ConfigDict(allow_inf_nan=False)).validate_python(value)


def _remedy(problem: Mapping[str, Any], flag: Flag) -> str:
    """What to do about one of pydantic's errors."""
    match problem["type"]:
        case "literal_error":
            return suggest(problem["input"], re.findall(r"'([^']+)'", problem["ctx"]["expected"]))
        case "int_parsing":
            return "Give one whole number."
        case "float_parsing":
            return f"Give one number. {flag.not_a_number or ''}".strip()
        case "greater_than":
            return f"Give a number above {flag.above}."
        case "less_than_equal":
            return f"The limit is {problem['ctx']['le']:,}. Give fewer."
        case "dict_type":
            return "Give each name and its text, as in {name: text}."
        case _:
            return f"{problem['msg'].replace('Input', 'It', 1)}."


def _require_predictor(options: Options) -> None:
    ways = sum(getattr(options, key) is not None for key in _RIVALS)
    if options.risk_untreated is None and ways:
        raise InputError("Name the column of risks without treatment, with --risk-untreated.")
    if options.risk_untreated is not None and ways != 1:
        raise InputError("With --risk-untreated, give one of --risk-treated and --hazard-ratio.")
    if options.predicted and options.predicted.keys() != {"untreated", "treated"}:
        raise InputError(
            f"--predicted names {', '.join(map(repr, options.predicted))}. Give it once with "
            "untreated=COLUMN, and once with treated=COLUMN."
        )
    if options.risk_untreated is None and not (options.prediction or options.predicted):
        raise InputError(
            "Name the column of predicted benefits with --prediction. Or give --risk-untreated, "
            "with --risk-treated or --hazard-ratio; or each arm's outcome with --predicted."
        )
    if len(set(options.prediction)) < len(options.prediction):
        raise InputError("--prediction names a column twice. Name each once.")
