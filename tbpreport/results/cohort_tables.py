"""Tables of a result's provenance: the cohort by arm, and how the result was made."""

from collections.abc import Collection, Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from tbpreport.estimation.outcomes.survival.follow_up import ArmFollowUp
from tbpreport.results import facts
from tbpreport.results.disclosure import IN_BOTH_ARMS, moment_decimals
from tbpreport.results.labels import Labels
from tbpreport.results.protected_table import columns_in
from tbpreport.results.tables import BLANK, count, from_rows, words
from tbpreport.wording import passage
from tbpreport.wording.formats import Interval, decimals, number, printed, significant

if TYPE_CHECKING:
    from tbpreport.results.result import Result

MOST_ROWS = 150  # of a table in the report; results.json has them all
MOST_COLUMNS = 7  # beside those that name a row
_DIFFERENCE = "Std. difference"


def by_choice(result: "Result") -> pd.DataFrame:
    """The same by the arm that each model's rule gives, without the differences."""
    parts = [
        by_arm(result, own).drop(columns=_DIFFERENCE).assign(Predictor=Labels.of(result).name(name))
        for name, own in result.provenance.get("chosen", {}).items()
    ]
    if not parts:
        return pd.DataFrame()
    table = (
        pd.concat(parts, ignore_index=True).drop(columns="Missing", errors="ignore").fillna(BLANK)
    )
    names = table.pop("Predictor")
    return pd.concat([names.mask(names.duplicated(), ""), table], axis=1)


def by_arm(result: "Result", cohort: dict[str, Any] | None = None) -> pd.DataFrame:
    """Means or counts in each arm, with the standardized difference. The outcome comes last."""
    whole = cohort is None
    if (cohort := cohort or result.provenance.get("cohort")) is None:
        return pd.DataFrame()
    labels, arms = Labels.of(result), columns_in(cohort)
    rows = [
        [*_described(row, result, labels, arms), *_comparison(row, cohort)]
        for row in _in_order(cohort["rows"], labels)
    ]
    if "missing_outcome" in result.settings and whole:
        lacking = [
            _lacking(cohort[arm], cohort["rows"][-1][f"n_{arm}"], result.protected) for arm in arms
        ]
        rows.append(["Outcome missing", *lacking, BLANK, ""])
    heads = [f"{labels.arm(arm)} (n={cohort[key]:,})" for key, arm in arms.items()]
    if "arms" in cohort:
        heads = [labels.arm(arm) for arm in arms.values()]
        rows.insert(0, ["Patients", *(count(cohort[key]) for key in arms), "", count(0)])
    table = from_rows(rows, "Variable", *heads, _DIFFERENCE, "Missing")
    return (
        table.drop(columns="Missing")
        if table["Missing"].isin(["0", "", IN_BOTH_ARMS]).all()
        else table
    )


def follow_up(result: "Result") -> pd.DataFrame:
    """How each arm's follow-up ended, and its risk by the horizon."""
    if result.follow_up is None:
        return pd.DataFrame()

    def column(arm: ArmFollowUp) -> dict[str, str]:
        crude, adjusted, lower, upper = (
            number(100 * curve[-1], 1) for curve in (arm.crude, arm.adjusted, arm.lower, arm.upper)
        )
        withheld, unit = np.isnan(arm.crude[-1]), Labels.of(result).time_unit or "as the horizon"
        other = BLANK if np.isnan(arm.competing_risk) else number(100 * arm.competing_risk, 1)
        return {
            "Had the event": count(arm.events),
            **({"Had a competing event": count(arm.competing)} if competing else {}),
            "Censored earlier": count(arm.censored),
            "Followed without an event": count(arm.event_free),
            "Crude risk (%)": BLANK if withheld else crude,
            "Adjusted risk (%)": BLANK if withheld else str(Interval(adjusted, lower, upper)),
            **({"Crude competing risk (%)": other} if competing else {}),
            f"Median follow-up ({unit})": (
                BLANK if np.isnan(arm.median) else significant(arm.median, 3)
            ),
        }

    competing = result.settings["competing"]
    arms = result.follow_up.by_arm
    columns = {Labels.of(result).arm(arm): column(own) for arm, own in arms.items()}
    return pd.DataFrame(columns, dtype=object).reset_index(names=f"By {_horizon(result)}")


def abridged(table: pd.DataFrame, most: int = MOST_ROWS) -> pd.DataFrame:
    """The first rows and the last, with a row between that counts the others."""
    if len(table) <= most:
        return table
    gap = [f"({len(table) - most + 1:,} more in results.json)", *[""] * (table.shape[1] - 1)]
    parts = [table[: most - 2], pd.DataFrame([gap], columns=table.columns), table[-1:]]
    return pd.concat(parts, ignore_index=True)


def folded(table: pd.DataFrame) -> pd.DataFrame:
    """With the second half of its columns below the first, if it has too many arms for a page."""
    keys = 1 + (table.columns[0] == "Predictor")
    if table.shape[1] - keys <= MOST_COLUMNS:
        return table
    half = (table.shape[1] + keys + 1) // 2
    rest = table.iloc[:, [*range(keys), *range(half, table.shape[1])]]
    rows = [[*row, ""][:half] for row in ([""] * half, list(rest), *rest.to_numpy())]
    return pd.DataFrame([*table.to_numpy()[:, :half].tolist(), *rows], columns=table.columns[:half])


def record(result: "Result") -> pd.DataFrame:
    """The input, the settings and the software."""
    return pd.DataFrame(_record(result), columns=["Item", "Value"])


def _horizon(result: "Result") -> str:
    return passage("horizon", **facts.of_result(result))


def _record(result: "Result") -> Iterator[tuple[str, str]]:
    """What the methods leave out. results.json has the columns' names, and every option."""
    kept, settings, labels = result.provenance, result.settings, Labels.of(result)

    def pairs(values: dict[str, Any], *keys: str) -> str:
        return "; ".join(f"{words(key)}: {shown(values[key])}" for key in keys if key in values)

    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{labels.name(key)} ({shown(item)})" for key, item in value.items())
        return ", ".join(value) if isinstance(value, list) else str(value)

    if source := kept.get("input"):
        yield "Input file", source["name"]
        yield "SHA-256", source["sha256"]
        yield "Rows", f"{source['rows_read']:,} read, {count(source['rows_dropped'])} dropped"
    if "engine" in settings:
        sampler = ("engine", "trees", "effect_trees", "burn", "draws", "thin", "chains", "seed")
        yield "Sampler", pairs(settings, *sampler)
        yield "Prior", pairs(settings["prior"], *settings["prior"])
    yield "Measures", pairs(settings, "estimator", "bootstrap_seed")
    options = kept.get("options", {})
    reading = ["treated", "untreated", "event", "censored", "competing", "missing_codes"]
    reading += ["sheet", "encoding", "separator", "decimal"]
    if given := [key for key in reading if options.get(key)]:
        yield "Reading", pairs(options, *given)
    if versions := kept.get("versions"):
        yield "Software", ", ".join(f"{name} {version}" for name, version in versions.items())


def _described(
    row: dict[str, Any], result: "Result", labels: Labels, arms: Collection[str]
) -> list[str]:
    """The row's name, with the unit of a prediction or an outcome, and each arm's summary."""
    variable, settings, factor = row["variable"], result.settings, 1
    outcome, options = variable == settings["outcome"], result.provenance.get("options", {})
    level = {"continuous": None, "binary": "1", "level": row["level"]}[row["kind"]]
    if outcome:
        level = result.provenance["labels"].get("event")
    name, by_arm = labels.name(variable), list(options.get("predicted", {}).values())
    by_arm += [column for own in options.get("models", {}).values() for column in own.values()]
    by_arm += [options.get("risk_untreated"), options.get("risk_treated")]
    if level is not None:
        said = labels.level if row["kind"] == "level" else labels.event
        name = (labels.happening if outcome and not settings.get("competing") else said)(
            variable, level
        )
    elif variable in by_arm:
        name, factor = f"{name} ({labels.mean_unit.strip()})", labels.factor
    elif outcome or variable in result.predictors:
        name, factor = name if labels.has_unit(name) else labels.heading(name), labels.factor
    if all(row.get(f"quartiles_{arm}") for arm in arms):
        name += ", median (quartiles)"
    if outcome:
        name = f"Outcome: {name}" + (f", seen by {_horizon(result)}" if "time" in settings else "")
    return [name, *(_summary(row, arm, arms, factor, result.protected) for arm in arms)]


def _summary(
    row: dict[str, Any], arm: str, arms: Collection[str], factor: int, protected: bool
) -> str:
    mean, sd = row[f"mean_{arm}"], row[f"sd_{arm}"]
    if mean is None:
        return count(None) if row["kind"] != "continuous" and row[f"count_{arm}"] is None else BLANK
    if protected and row["kind"] != "continuous" and mean == 1:
        return f"all but {count(None)}"
    if row["kind"] != "continuous":
        return _counted(row[f"count_{arm}"], mean)
    if quartiles := row.get(f"quartiles_{arm}"):
        lower, median, upper = factor * np.array(quartiles)
        whole = all(value % 1 == 0 for either in arms for value in row[f"quartiles_{either}"])
        digits = 0 if whole else decimals(max(abs(upper), abs(lower)), 3)
        text = str(Interval.to_digits(median, lower, upper, digits))
        return printed(text, digits, median=median, lower=lower, upper=upper)
    spread = max(row[f"sd_{either}"] or 0 for either in arms)
    digits = decimals(factor * (spread if spread > 1e-9 * abs(mean) else mean), 3)
    if protected:
        digits = min(digits, moment_decimals(factor * sd, row[f"n_{arm}"]))
    year = 1900 < mean < 2100 and spread < 30
    digits = min(digits, 1) if year else digits
    text = f"{number(factor * mean, digits)} ({number(factor * sd, digits)})"
    return printed(
        text.replace(",", "") if year else text, digits, mean=factor * mean, sd=factor * sd
    )


def _counted(patients: float, share: float) -> str:
    return printed(f"{patients:,.0f} ({share:.1%})", 1, count=patients, percent=100 * share)


def _lacking(patients: int, known: int | None, protected: bool) -> str:
    if known is None or (protected and known >= patients):
        return BLANK if known is None else count(None)
    return _counted(patients - known, 1 - known / patients)


def _in_order(rows: list[dict[str, Any]], labels: Labels) -> Iterator[dict[str, Any]]:
    for variable, own in groupby(rows, lambda row: row["variable"]):
        listed = list(own)
        by_level = {row["level"]: row for row in listed}
        levels = listed[0]["kind"] == "level" and len(by_level) == len(listed)
        yield from (
            (by_level[key] for key in labels.in_order(variable, by_level)) if levels else listed
        )


def _comparison(row: dict[str, Any], cohort: dict[str, Any]) -> list[str]:
    # A protected row gives its own, since the arms' rounded counts do not add up to it.
    missing = (
        row["missing"]
        if "missing" in row
        else sum(cohort[a] - row[f"n_{a}"] for a in columns_in(cohort))
    )
    digits = 1 if "missing" in row else 2
    difference = BLANK if row["difference"] is None else number(row["difference"], digits)
    return [difference, IN_BOTH_ARMS if missing is None else count(missing)]
