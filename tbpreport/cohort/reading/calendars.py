"""Dates and durations that Stata, SAS, SPSS and R store as numbers.

In the first three, only a column's display format says that it is one, and what its numbers count.
"""

import re

import numpy as np
import pandas as pd

from tbpreport.cohort.notes import Notes
from tbpreport.cohort.reading.request import NotAColumn

DAY = 86_400
_FROM_1960, _FROM_1582 = -3_653 * DAY, -141_428 * DAY  # the epochs, in seconds from 1970
_FARTHEST = 9e9  # seconds, either way: pandas holds no date or duration much beyond
_LEAP_MONTHS = (  # from 1970; each began after a leap second
    30, 36, 48, 60, 72, 84, 96, 108, 120, 138, 150, 162, 186, 216, 240, 252, 270, 282, 294, 312,
    330, 348, 432, 468, 510, 546, 564,
)  # fmt: skip
_ISO = "(B|E|IS|ND)8601"
_SAS_DATETIME = re.compile(
    rf"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM\w*|\w\w\wDFDT"
    rf"|{_ISO}(D[NTXZ]|LX)"
)
_SAS_DATE = re.compile(
    r"(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|H?DATE|DAY|DOWNAME|JUL(DAY|IAN)|PDJUL[GI]"
    r"|MON(NAME|TH|YY)|YYMON|QTRR?|YEAR|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|HEBDATE|MINGUO"
    rf"|J?NENGOW?|(NL|J)DATE\w*|\w\w\wDF(D[DEN]|DWN|M[NY]|W[DK]X)|{_ISO}DA"
)
_SAS_TIME = re.compile(rf"TIME|HHMM|HOUR|MMSS|{_ISO}(T[MXZ]|LZ)")
_SAS_CLOCK = re.compile("TOD|TIMEAMPM|NLTIM(E|AP)")  # these show a time, or a datetime's clock
_SAS_NUMBER = re.compile(
    r"[DEFZ]?|BEST[DX]?|(COMMA|DOLLAR|EURO|NUM)X?|PERCENTN?|NEGPAREN|PVALUE|ODDSR|FRACT|YEN"
    r"|NL(BEST|MN|NUM|PCT|PVALUE)\w*"
)


def instants(seconds: pd.Series, name: str, notes: Notes) -> pd.Series:
    """Dates, from seconds since 1970."""
    return lengths(seconds, name, notes) + pd.Timestamp(0).as_unit("us")


def lengths(seconds: pd.Series, name: str, notes: Notes) -> pd.Series:
    """Durations, to a tenth of a millisecond, below which SPSS's dates hold only rounding error."""
    if (beyond := seconds.abs() > _FARTHEST).any():
        notes.caution(
            "read_as_missing", {"column": name, "kind": "date"}, counts={"rows": int(beyond.sum())}
        )
    ticks = (seconds.mask(beyond) * 1e4).round() * 100
    return pd.Series(ticks.to_numpy().astype("timedelta64[us]"), seconds.index)


def months(count: pd.Series) -> pd.Series:
    """The seconds from 1970 to the start of each month, of which January 1970 is month 0."""
    starts = np.floor(count.clip(-1e6, 1e6).fillna(0)).to_numpy(int).astype("datetime64[M]")
    return pd.Series(starts.astype("datetime64[s]").astype(float), count.index).where(count.notna())


def from_stata(values: pd.Series, form: str, name: str, notes: Notes) -> pd.Series:
    """A year, as %ty holds it, is the number that it shows, and stays one."""
    parts = re.fullmatch(r"%-?(?:t(?P<kind>[bcCdwmqh])|d)(?P<display>.*)", form)
    if not parts:
        return values
    kind, values = parts["kind"] or "d", values.astype(float)
    if kind == "b":
        raise NotAColumn(
            f"Column {name!r} counts days in a business calendar ({form}) that is not in the file. "
            "In Stata, convert it with dofb and give it the format %td."
        )
    if kind in "mqh":
        return instants(months(values * {"m": 1, "q": 3, "h": 6}[kind] - 120), name, notes)
    if kind == "w":  # each year has 52, and its first starts on 1 January
        return instants(months(values // 52 * 12 - 120) + values % 52 * 7 * DAY, name, notes)
    seconds = values * (DAY if kind == "d" else 1e-3)
    if kind == "c" and parts["display"].startswith(("H", "h")) and seconds.abs().max() < DAY:
        return lengths(seconds, name, notes)
    if kind == "C":
        leaps = months(pd.Series(_LEAP_MONTHS)) - _FROM_1960 + np.arange(1, len(_LEAP_MONTHS) + 1)
        seconds -= np.searchsorted(leaps, seconds + 1e-5, "right")
    return instants(seconds + _FROM_1960, name, notes)


def from_sas(values: pd.Series, form: str, name: str, notes: Notes) -> pd.Series:
    """The meaning of a format of the user's own is in a catalog, and not in the file."""
    family, numbers = form.upper().rstrip("0123456789."), values.astype(float)
    clock = _SAS_CLOCK.fullmatch(family)
    if _SAS_DATETIME.fullmatch(family) or (clock and numbers.abs().max() > DAY):
        return instants(numbers + _FROM_1960, name, notes)
    if _SAS_DATE.fullmatch(family):
        return instants(numbers * DAY + _FROM_1960, name, notes)
    if clock or _SAS_TIME.fullmatch(family):
        return lengths(numbers, name, notes)
    if not _SAS_NUMBER.fullmatch(family):
        values.attrs["format"] = form
    return values


def from_spss(values: pd.Series, form: str, name: str, notes: Notes) -> pd.Series:
    """WKDAY and MONTH hold the numbers 1 to 7 and 1 to 12, and no date."""
    if re.match("[AEJS]?DATE|YMDHMS|(Q|MO|WK)YR", form):
        return instants(values.astype(float) + _FROM_1582, name, notes)
    return lengths(values.astype(float), name, notes) if re.match("[DM]?TIME", form) else values
