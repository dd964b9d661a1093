"""R's data frames, from saveRDS or save.

Only wanted columns are converted, so no other can stand in the way.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from tbpreport.cohort.coding import SECONDS
from tbpreport.cohort.limits import require_bytes, require_room_to_read
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading import calendars
from tbpreport.cohort.reading.decoding import require_encoding
from tbpreport.cohort.reading.layout import choose_table
from tbpreport.cohort.reading.r_objects import RObject, parse
from tbpreport.cohort.reading.request import NotAColumn, Raw, Request, fold
from tbpreport.cohort.reading.stored import gather, note_user_missing
from tbpreport.errors import InputError

_PLAIN = {  # classes whose numbers are what they seem
    "AsIs", "array", "avector", "double", "impute", "integer", "labelled", "logical", "matrix",
    "numeric", "pseries", "table", "ts", "vctrs_vctr", "xtabs", "haven_labelled",
    "haven_labelled_spss", "labelled_spss", "psw", "causal_wts",
}  # fmt: skip
_FORMATS = {  # haven converts only the commonest, and keeps the format of the others
    "format.stata": calendars.from_stata,
    "format.sas": calendars.from_sas,
    "format.spss": calendars.from_spss,
}


def read_r(path: Path, request: Request) -> Raw:
    """A data frame, tibble or data.table. Among several, `sheet` chooses."""
    frame = _choose_frame(_parse(path, request), path, request)
    members, chosen = frame.members(), request.select(frame.words("names"))

    def column(name: str, notes: Notes) -> pd.Series:
        values = _column(_with_own_attributes(frame, members, chosen[name]), name, notes)
        values.attrs["label"] = _label(frame, members, chosen[name])
        return values

    raw = gather(chosen, column, request)
    require_room_to_read(len(raw.rows), len(raw.columns))
    return raw


def _with_own_attributes(frame: RObject, members: list[RObject], at: int) -> RObject:
    """foreign keeps Stata's value labels and formats on the data frame, by position.

    They outlast a column that is added, but lose their places if one is removed.
    """
    vector, formats, sets = members[at], frame.words("formats"), frame.words("val.labels")
    if at < len(formats) == len(sets) <= len(members):
        vector.attributes.setdefault("format.stata", frame.attributes["formats"].only(at))
        if (table := frame.attributes.get("label.table")) and sets[at] in table.words("names"):
            labels = table.members()[table.words("names").index(sets[at])]
            vector.attributes.setdefault("labels", labels)
    return vector


def _label(frame: RObject, members: list[RObject], at: int) -> str:
    """haven and Hmisc keep it on the column, Hmisc with its units; foreign on the data frame."""
    vector, shared = members[at], frame.words("var.labels") or frame.words("variable.labels")
    found = vector.words("label") or (shared[at:] if len(shared) == len(members) else [])
    label, units = (next(iter(each), None) or "" for each in (found, vector.words("units")))
    if units and "difftime" not in vector.words("class"):
        label = label or frame.words("names")[at]
    return f"{label} ({units})" if label and units and units not in label else label


def _parse(path: Path, request: Request) -> RObject:
    require_encoding(request.encoding)
    require_bytes(10 * path.stat().st_size, f"Reading {path}")
    try:
        return parse(path.read_bytes(), request.encoding)
    except (NotImplementedError, ValueError, RecursionError) as error:
        if not re.search("RObjectType|recursion", str(error)):
            raise
        raise InputError(
            f"{path} holds R objects that cannot be read, such as some models or raw vectors, "
            "or is damaged. Save the data frame alone with saveRDS, with only the columns you need."
        ) from None


def _choose_frame(saved: RObject, path: Path, request: Request) -> RObject:
    if saved.is_frame():
        if request.sheet is not None:
            raise InputError(f"{path} holds one data frame and no sheets. Leave the sheet out.")
        return saved
    frames = {name: member for name, member in saved.pairs().items() if member.is_frame()}
    if not frames:
        raise InputError(f"{path} does not hold a data frame. Save one with saveRDS.")

    def fits(name: str) -> bool:
        return request.wanted <= set(map(fold, frames[name].words("names")))

    return frames[choose_table(list(frames), fits, request, workbook=False)]


def _column(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """One value for each row. scale() and predict() give a matrix or a frame of one column."""
    if vector.is_frame() and len(vector.node.value) == 1:
        return _column(vector.members()[0], name, notes)
    _require_vector(vector, name)
    classes = vector.words("class")
    for known, convert in _CLASSES.items():
        if known in classes:
            return convert(vector, name, notes)
    if vector.kind != "STR" and (unknown := [each for each in classes if each not in _PLAIN]):
        raise NotAColumn(
            f"Column {name!r} is of the class {unknown[0]!r}, and what its numbers count is not "
            "known. In R, convert it with as.numeric, as.Date or as.difftime."
        )
    values = _labelled(vector, name, notes)
    for attribute, interpret in _FORMATS.items():
        if vector.kind != "STR" and "labels" not in values.attrs and vector.words(attribute):
            return interpret(values, vector.words(attribute)[0], name, notes)
    return values


def _require_vector(vector: RObject, name: str) -> None:
    shape = vector.attributes["dim"].node.value if "dim" in vector.attributes else ()
    if vector.is_frame() or np.prod(shape[1:]) != 1:
        raise NotAColumn(
            f"Column {name!r} is itself a matrix or a table of several columns. In R, make the "
            "one that you need a column of its own."
        )
    if vector.kind not in ("LGL", "INT", "REAL", "STR"):
        dates = "POSIXlt" in vector.words("class")
        raise NotAColumn(
            f"Column {name!r} is a list, or holds neither numbers nor text. In R, convert it with "
            f"{'as.POSIXct' if dates else 'unlist or as.numeric'}."
        )


def _plain(vector: RObject, notes: Notes) -> pd.Series:
    if vector.kind == "STR":
        return pd.Series(vector.texts(notes), dtype="string")
    values = np.ma.asarray(vector.node.value)
    if vector.kind == "INT":
        return pd.Series(pd.arrays.IntegerArray(values.data, np.ma.getmaskarray(values)))
    return pd.Series(np.ma.filled(values.astype(float), np.nan))


def _factor(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """NA may be a level, as addNA makes it."""
    recode, levels = pd.factorize(pd.Series(vector.words("levels", notes), dtype=object))
    stored = np.ma.filled(vector.node.value, 0)
    codes = np.append(-1, recode)[stored]
    if rows := int(((codes < 0) & (stored > 0)).sum()):
        notes.caution("read_as_missing", {"column": name, "kind": "level"}, counts={"rows": rows})
    ordered = "ordered" in vector.words("class")
    return pd.Series(pd.Categorical.from_codes(codes, levels.tolist(), ordered))


def _numbers(vector: RObject, notes: Notes) -> pd.Series:
    return _plain(vector, notes).astype(float)


def _date(vector: RObject, name: str, notes: Notes) -> pd.Series:
    return calendars.instants(_numbers(vector, notes) * calendars.DAY, name, notes)


def _datetime(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """With no zone, R means that of its session, which the file does not hold. UTC stands in."""
    values = calendars.instants(_numbers(vector, notes), name, notes)
    if (zone := next(iter(vector.words("tzone")), None)) not in (None, "", "UTC", "GMT"):
        with suppress(KeyError, ValueError, TypeError):
            return values.dt.tz_localize("UTC").dt.tz_convert(zone)
    return values


def _year_fraction(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """zoo's months and quarters."""
    count = ((_numbers(vector, notes) - 1970) * 12).round()
    return calendars.instants(calendars.months(count), name, notes)


def _duration(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """A difftime names its unit. Other classes hold seconds."""
    unit = "".join(vector.words("units")) or "secs"
    if unit not in SECONDS:
        raise NotAColumn(
            f"Column {name!r} is a difftime in {unit!r}, which R does not know. In R, convert it "
            "with as.numeric."
        )
    values = calendars.lengths(_numbers(vector, notes) * SECONDS[unit], name, notes)
    values.attrs["unit"] = "".join(vector.words("units"))
    return values


def _period(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """lubridate's period has a vector for each unit, of which the seconds are the column itself."""
    years, months, days, hours, minutes = (
        _numbers(vector.attributes[part], notes)
        for part in ("year", "month", "day", "hour", "minute")
    )
    if years.any() or months.any():
        raise NotAColumn(
            f"Column {name!r} is a period with months or years, whose length depends on when it "
            "starts. Use the dates themselves, or in R convert it with lubridate::time_length."
        )
    seconds = _numbers(vector, notes) + 60 * (minutes + 60 * (hours + 24 * days))
    return calendars.lengths(seconds, name, notes)


def _integer64(vector: RObject, name: str, notes: Notes) -> pd.Series:
    whole = np.asarray(vector.node.value).view(np.int64)  # bit64 keeps them in doubles' bytes
    return pd.Series(pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min))


def _labelled(vector: RObject, name: str, notes: Notes) -> pd.Series:
    """Any value labels of haven or foreign, and the user-missing values that haven keeps."""
    column, attributes = _plain(vector, notes), vector.attributes
    missing = pd.Series(False, column.index)
    if "na_values" in attributes:
        missing |= column.isin(_plain(attributes["na_values"], notes).tolist())
    if "na_range" in attributes:
        missing |= column.between(*_plain(attributes["na_range"], notes)).fillna(False)
    if missing.any():
        note_user_missing([name], notes)
        column = column.mask(missing)
    labels = attributes.get("labels") or attributes.get("value.labels")
    if labels and (texts := labels.words("names", notes)):
        column.attrs["labels"] = dict(zip(_plain(labels, notes).tolist(), texts, strict=False))
    return column


_CLASSES: dict[str, Callable[[RObject, str, Notes], pd.Series]] = {
    "factor": _factor,
    "Date": _date,
    "POSIXct": _datetime,
    "integer64": _integer64,
    **dict.fromkeys(["yearmon", "yearqtr"], _year_fraction),
    "Period": _period,
    **dict.fromkeys(["difftime", "Duration", "Interval", "ITime"], _duration),
}
