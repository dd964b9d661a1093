"""One synthetic cohort, written in every form and display format, is read back the same."""

import struct
from datetime import timedelta

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tbpreport import InputError, read_table
from tbpreport.cohort.coding import typed
from tbpreport.cohort.notes import Notes
from tbpreport.cohort.time_checks import follow_up

N, DAY = 30, pd.Timedelta(days=1)
ARMS, ZONE = {0: "Warfarin", 1: "Placebo", 9: "Not known"}, "America/St_Johns"
SAS = {
    "date": "DATE9 DDMMYY10 DDMMYYS10 MMDDYYN8 YYMMDD YYMMDDD10 WORDDATE18 WORDDATX WEEKDATE29 "
    "MONYY7 MMYYS YYMM YYMON YYQ6 YYQRC QTR YEAR4 MONTH DAY DOWNAME JULIAN7 JULDAY NLDATE20 "
    "NLDATEYM EURDFDD10 DEUDFWDX E8601DA10 B8601DA IS8601DA NENGO MINGUO WEEKV",
    "instant": "DATETIME20 DATETIME23.3 DTDATE9 DTMONYY7 DTYYQC DATEAMPM MDYAMPM NLDATM30 NLDATMAP "
    "E8601DT19 E8601DZ25 E8601DN B8601DX E8601LX EURDFDT TOD8",
    "length": "TIME8 TIME12.3 HHMM HOUR MMSS E8601TM",
}
SPSS = {
    "date": "DATE11 DATE9 ADATE10 EDATE10 JDATE7 SDATE10 MOYR8 QYR8 WKYR10",
    "instant": "DATETIME20 DATETIME23.2 DATETIME17 YMDHMS19",
    "length": "TIME8 TIME11.2 DTIME12 DTIME9 MTIME8",
}
STATA = {
    "date": "%td %d %-td %tdnn/dd/CCYY %dD_m_Y %tdMonth_dd,_CCYY",
    "instant": "%tc %tcCCYY-NN-DD_HH:MM:SS %-tc %tcHH:MM",
}
SEEDS = settings(
    max_examples=3,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
seeds = given(seed=st.integers(0, 2**32))


def cohort(seed):
    """Each column has gaps of its own. A `year` is a date that any coarser format can hold."""
    rng = np.random.default_rng(seed)
    date = pd.Series(pd.Timestamp("1930") + rng.integers(36_000, size=N) * DAY)
    frame = pd.DataFrame(
        {
            "age": rng.normal(60, 9, N).round(2),
            "arm": rng.permutation(np.resize(list(ARMS), N)),
            "date": date,
            "instant": date + pd.to_timedelta(rng.integers(86_400, size=N), "s"),
            "length": pd.to_timedelta(rng.integers(86_400, 10**8, size=N), "s"),
        }
    )
    return frame.mask(np.transpose([rng.permutation(N) < 3 for _ in frame]))


def since(column, epoch, unit):
    return (column - pd.Timestamp(epoch)) / pd.Timedelta(1, unit)


def assert_same(read, frame, kinds):
    """`kinds` gives the cohort's column that each further one of the file should hold."""
    np.testing.assert_array_equal(read.age, frame.age)
    assert read.arm.astype(object).fillna("").tolist() == frame.arm.map(ARMS).fillna("").tolist()
    for name, kind in kinds.items():
        values = read[name]
        if values.dtype.kind not in "Mm":  # dates as text, which are parsed when they are used
            start = pd.Series(pd.Timestamp("1920"), values.index, name="start")
            days = follow_up([values, start], 1e-9, "days", Notes())[0]
            values = (start + days * DAY).dt.round("s")
        assert values.dtype.kind == frame[kind].dtype.kind, name
        np.testing.assert_array_equal(values.to_numpy(), frame[kind].to_numpy(), name)


def with_formats(frame, formats, numbers):
    pairs = [(kind, form) for kind, forms in formats.items() for form in forms.split()]
    kinds = {f"v{at}": kind for at, (kind, _) in enumerate(pairs)}
    table = frame[["age", "arm"]].assign(**{name: numbers[kind] for name, kind in kinds.items()})
    return table, kinds, dict(zip(kinds, (form for _, form in pairs), strict=True))


@SEEDS
@seeds
def test_stata(seed, tmp_path):
    frame, path = cohort(seed), tmp_path / "c.dta"
    numbers = {
        "date": since(frame.date, "1960", "D"),
        "instant": since(frame.instant, "1960", "ms"),
    }
    table, kinds, formats = with_formats(frame, STATA, numbers)
    years, months = frame.date.dt.year - 1960, frame.date.dt.month - 1
    weeks = np.minimum((frame.date.dt.day_of_year - 1) // 7, 51)
    january = frame.date.dt.to_period("Y").dt.start_time
    frame["w"], table["w"] = january + 7 * weeks * DAY, 52 * years + weeks
    for kind, length in {"m": 1, "q": 3, "h": 6}.items():
        table[kind] = 12 // length * years + months // length
        first = {"year": years + 1960, "month": months // length * length + 1, "day": 1}
        frame[kind] = pd.to_datetime(pd.DataFrame(first))
    kinds |= {kind: kind for kind in "wmqh"}
    formats |= {kind: f"%t{kind}" for kind in "wmqh"}
    pyreadstat.write_dta(table, path, variable_format=formats, variable_value_labels={"arm": ARMS})
    assert_same(read_table(path), frame, kinds)
    for storage in ("Int8", "Int16", "Int32", "float32"):
        stored = frame[["age", "arm"]].astype({"arm": storage})
        stored.to_stata(path, write_index=False, value_labels={"arm": ARMS})
        assert_same(read_table(path), frame, {})


def test_stata_s_leap_seconds_and_business_calendars(tmp_path):
    dates = pd.Series(pd.to_datetime(["1972-06-30", "1972-07-01", "2016-12-31", "2017-01-01"]))
    leaps = 1000 * np.array([0, 1, 26, 27])
    table = pd.DataFrame({"utc": since(dates, "1960", "ms") + leaps, "open": 1.0})
    pyreadstat.write_dta(table, tmp_path / "c.dta", variable_format={"utc": "%tC", "open": "%tbx"})
    assert read_table(tmp_path / "c.dta", columns=["utc"]).utc.tolist() == dates.tolist()
    with pytest.raises(InputError, match="'open' counts days in a business calendar"):
        read_table(tmp_path / "c.dta", columns=["open"])


@SEEDS
@seeds
def test_sas(seed, tmp_path):
    frame, path = cohort(seed), tmp_path / "c.xpt"
    numbers = {"date": since(frame.date, "1960", "D"), "instant": since(frame.instant, "1960", "s")}
    numbers["length"] = frame.length.dt.total_seconds()
    table, kinds, formats = with_formats(frame, SAS, numbers)
    table = table.assign(arm=frame.arm.map(ARMS).fillna(""), code=frame.arm)
    pyreadstat.write_xport(table, path, variable_format=formats | {"age": "BEST12", "code": "ARMF"})
    with pytest.warns(UserWarning, match="'code' has the SAS format ARMF") as said:
        assert_same(read_table(path), frame, kinds)
    assert len(said) == 1


@SEEDS
@seeds
def test_spss(seed, tmp_path):
    frame, path = cohort(seed), tmp_path / "c.sav"
    zero = (pd.Timestamp("1960").toordinal() - pd.Timestamp("1582-10-14").toordinal()) * 86_400
    numbers = {kind: since(frame[kind], "1960", "s") + zero for kind in ("date", "instant")}
    numbers["length"] = frame.length.dt.total_seconds()
    table, kinds, formats = with_formats(frame, SPSS, numbers)
    letters = dict(zip(ARMS, "WP?", strict=True))
    by_letter = {letters[code]: label for code, label in ARMS.items()}
    for arm, labels in ((frame.arm, ARMS), (frame.arm.map(letters).fillna(""), by_letter)):
        options = {"variable_format": formats, "variable_value_labels": {"arm": labels}}
        pyreadstat.write_sav(table.assign(arm=arm), path, **options)
        assert_same(read_table(path), frame, kinds)


def r(values, **attributes):
    """A vector as saveRDS writes it. Attributes that are text need not be wrapped."""

    def string(text):
        return struct.pack(">ii", 9, -1 if pd.isna(text) else len(text)) + (
            b"" if pd.isna(text) else text.encode()
        )

    values = [values] if isinstance(values, str) else list(values)
    first = next(value for value in values if not pd.isna(value))
    if isinstance(first, bytes | str):
        kind, body = (19, values) if isinstance(first, bytes) else (16, map(string, values))
    elif isinstance(first, int):
        kind, body = 13, [struct.pack(">i", -(2**31) if pd.isna(v) else v) for v in values]
    else:
        kind, body = 14, [struct.pack(">d", value) for value in values]
    tags = b"".join(
        struct.pack(">ii", 1026, 1)
        + string(tag.strip("_").replace("_", "."))
        + (value if isinstance(value, bytes) else r(value))
        for tag, value in attributes.items()
    )
    head = struct.pack(">ii", kind + 512 * bool(tags), len(values))
    return head + b"".join(body) + (tags and tags + struct.pack(">i", 254))


def save_rds(path, **columns):
    frame = r(columns.values(), names=list(columns), class_="data.frame")
    path.write_bytes(b"X\n" + struct.pack(">iii", 2, 262400, 131840) + frame)
    return path


@SEEDS
@seeds
def test_r(seed, tmp_path):
    frame, posix = cohort(seed), ["POSIXct", "POSIXt"]
    days, seconds = since(frame.date, "1970", "D"), frame.length.dt.total_seconds()
    frame["month"] = frame.date.dt.to_period("M").dt.start_time
    parts, instant = frame.length.dt.components.astype(float), since(frame.instant, "1970", "s")
    period = {unit: parts[f"{unit}s"] for unit in ("day", "hour", "minute")}
    units = {"secs": 1, "mins": 60, "hours": 3_600, "days": 86_400, "weeks": 604_800}
    times = {
        "date": [
            r(days, class_="Date"),
            r([v if pd.isna(v) else int(v) for v in days], class_=["IDate", "Date"]),
            r(days + 3653, format_sas="WORDDATE"),
        ],
        "instant": [r(instant, class_=posix), r(instant, class_=posix, tzone="UTC")],
        "month": [
            r(frame.date.dt.year + (frame.date.dt.month - 1) / 12, class_="yearmon"),
            r((frame.date.dt.year - 1960) * 12 + frame.date.dt.month - 1, format_stata="%tm"),
        ],
        "length": [
            *(r(seconds / size, class_="difftime", units=unit) for unit, size in units.items()),
            *(r(seconds, class_=name) for name in ("Duration", "Interval", "ITime")),
            r(seconds, class_=["hms", "difftime"], units="secs"),
            r(parts.seconds, class_="Period", year=0 * seconds, month=0 * seconds, **period),
        ],
    }
    columns = {f"{kind} {at}": values for kind in times for at, values in enumerate(times[kind])}
    codes = r(map(float, ARMS), names=list(ARMS.values()))
    levels = [v if pd.isna(v) else list(ARMS).index(v) + 1 for v in frame.arm]
    for arm in (
        r(frame.arm, labels=codes, class_=["haven_labelled", "vctrs_vctr", "double"]),
        r(frame.arm, value_labels=codes),
        r(levels, levels=list(ARMS.values()), class_="factor"),
        r(frame.arm.map(ARMS)),
    ):
        local = r(instant, class_=posix, tzone=ZONE)
        path = save_rds(tmp_path / "c.rds", age=r(frame.age), arm=arm, local=local, **columns)
        read = read_table(path)
        assert_same(read, frame, {name: name.split()[0] for name in columns})
        assert str(read.local.dt.tz) == ZONE
        np.testing.assert_array_equal(read.local.dt.tz_convert(None), frame.instant)


def test_an_unknown_class_of_numbers_is_refused_by_name(tmp_path):
    path = save_rds(tmp_path / "c.rds", seen=r([1.0, 2.0], class_=["dates", "times"]))
    with pytest.raises(InputError, match="'seen' is of the class 'dates'"):
        read_table(path, columns=["seen"])


def test_stored_text_is_text_though_most_of_it_is_digits(tmp_path):
    codes = [*map(str, range(30)), "13a"]
    with pytest.warns(UserWarning, match="numbers among its words"):
        assert read_table(save_rds(tmp_path / "c.rds", code=r(codes))).code.tolist() == codes


@SEEDS
@seeds
@pytest.mark.parametrize("form", ["parquet", "xlsx", "csv"])
def test_other_forms(form, seed, write):
    frame = cohort(seed)
    kinds = {kind: kind for kind in ("date", "instant", "length")[: 3 - (form == "csv")]}
    path = write(frame.assign(arm=frame.arm.map(ARMS))[["age", "arm", *kinds]], form)
    if form == "xlsx":  # pandas writes a duration as a plain number of days
        book = openpyxl.load_workbook(path)
        for cell in (cell for cell in book.active["E"][1:] if cell.value):
            cell.value = timedelta(days=cell.value)
            cell.number_format = "[h]:mm:ss"
        book.save(path)
    assert_same(read_table(path), frame, kinds)


def test_a_difftime_that_was_divided_into_years_keeps_its_unit_of_days(tmp_path):
    years = np.linspace(0.5, 9, N)
    frame = read_table(save_rds(tmp_path / "c.rds", fu=r(years, class_="difftime", units="days")))
    with pytest.raises(InputError, match=r"difftime in days.*leave out time_unit"):
        follow_up([frame.fu], 5, "years", Notes())
    np.testing.assert_allclose(follow_up([frame.fu], 5, None, Notes())[0], years)
    np.testing.assert_allclose(typed(frame.fu, Notes()), years)
