"""Dates and clock times as people write them. Day and month are never guessed."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from habitat_engine.readers.tables import day_numbers
from habitat_engine.readers.tables.text import matching, name_key

ORDERS = ("dmy", "mdy", "ymd")
FIRST_YEAR, LAST_YEAR = 1900, 2100
# Longline records start in the 1950s, so a two-digit year below 50 is this century's.
CENTURY_PIVOT = 50
DAY = 86_400
_EPOCH = dt.date(1970, 1, 1)

# English, Spanish, French and Portuguese.
_MONTHS = (
    "january enero janvier janeiro",
    "february febrero fevrier fevereiro",
    "march marzo mars marco",
    "april abril avril",
    "may mayo mai maio",
    "june junio juin junho",
    "july julio juillet julho",
    "august agosto aout",
    "september septiembre septembre setembro",
    "october octubre octobre outubro",
    "november noviembre novembre novembro",
    "december diciembre decembre dezembro",
)
_CLOCK = r"\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
_ZONE = r"z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?"
_PARTS = rf"^(?P<day>.*?)(?:(?:^|[ t_]|, )(?P<clock>{_CLOCK}) ?(?P<zone>{_ZONE})?)?$"
# The dates that Excel, R and pandas put before a bare time.
_NO_DAY = "^(1899-12-3[01]|1900-01-0[01])[ t]"
_COMPACT = r"(19|20)\d\d(0[1-9]|1[0-2])(\d\d)?"


def month_number(word: str) -> int | None:
    """The month that a name or its first three or more letters stand for."""
    key = name_key(word)
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(key) >= 3 and any(name.startswith(key) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def _fields(text: str, order: str) -> dict[str, str] | None:
    """The year, month and day in a date, using `order` only where the spelling leaves it open."""
    if re.fullmatch(_COMPACT, text):
        return {"y": text[:4], "m": text[4:6], "d": text[6:] or "1"}
    text = re.sub(r"(?<=\d)(st|nd|rd|th)\b|[年月日년월일]|\bde\b", " ", text)
    words = re.findall(r"\d+|[^\W\d_]+", text)
    named = [i for i, word in enumerate(words) if not word.isdigit()]
    for i in named:
        words[i] = str(month_number(words[i]) or 0)
    if len(words) not in (2, 3) or len(named) > 1:
        return None
    if len(words) == 2:
        month, year = sorted(words, key=len)
        fraction = re.fullmatch(r"\d{4}[.,]\d+", text)  # 1990.5 is not May
        return {"y": year, "m": month, "d": "1"} if len(year) == 4 and not fraction else None
    if len(words[0]) == 4:
        order = "ymd"
    elif named:
        order = "mdy" if named == [0] else "dmy"
    return dict(zip(order, words, strict=True))


def _day(text: str, order: str) -> float:
    """Days since 1970, or NaN."""
    fields = _fields(text, order)
    if fields is None or len(fields["y"]) not in (2, 4) or len(fields["d"] + fields["m"]) > 4:
        return np.nan
    year = int(fields["y"])
    if len(fields["y"]) == 2:
        year += 2000 if year < CENTURY_PIVOT else 1900
    try:
        date = dt.date(year, int(fields["m"]), int(fields["d"]))
    except ValueError:
        return np.nan
    return (date - _EPOCH).days if FIRST_YEAR <= year <= LAST_YEAR else np.nan


def _clock(text: str) -> float:
    """Seconds since midnight, or NaN."""
    if not text:
        return np.nan
    hour, minute, second = (*map(int, re.findall(r"\d+", text)), 0)[:3]
    if "m" in text:
        hour = hour % 12 + 12 * ("p" in text) if hour <= 12 else 99
    seconds = 3600 * hour + 60 * minute + second
    return seconds if minute < 60 and second < 60 and seconds <= DAY else np.nan


def _offset(text: str) -> float:
    """Seconds east of UTC, or NaN where no zone is written."""
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", text)
    if found is None:
        return 0 if text else np.nan
    return (3600 * int(found[2]) + 60 * int(found[3] or 0)) * (-1 if found[1] == "-" else 1)


@dataclass
class Moments:
    """Dates and times taken apart, in seconds, with NaN for a part that is not written.

    `day` is midnight since 1970, `clock` is since midnight and `offset` is east of UTC.
    """

    day: np.ndarray
    clock: np.ndarray
    offset: np.ndarray

    def take(self, rows: np.ndarray) -> "Moments":
        """The moments at some positions."""
        return Moments(self.day[rows], self.clock[rows], self.offset[rows])


@dataclass
class Parsed:
    """The reading of some distinct texts, and the doubts about it."""

    moments: Moments
    bad: np.ndarray
    either_order: np.ndarray
    order: str | None
    numbers: np.ndarray  # the distinct counts of days, or numbers that may be such
    doubtful: np.ndarray  # which texts are numbers that no origin or order was given for
    short_years: bool


def as_series(seconds: np.ndarray, utc: bool = False) -> pd.Series:
    """Seconds since 1970 as datetime64, with NaT for NaN."""
    whole = np.where(np.isnan(seconds), np.iinfo(np.int64).min, seconds).astype(np.int64)
    series = pd.Series(whole.view("datetime64[s]"))
    return series.dt.tz_localize("UTC") if utc else series


def timestamps(cells: pa.ChunkedArray) -> pa.ChunkedArray | None:
    """The column as timestamps, if it holds those or nothing but ISO dates with times."""
    if pa.types.is_timestamp(cells.type):
        return cells
    with suppress(pa.ArrowException):
        if (pc.min(pc.binary_length(cells)).as_py() or 0) >= len("2001-03-14 06:30"):
            return cells.cast(pa.timestamp("s"))
    return None


def typed_moments(cells: pa.ChunkedArray, clocks: bool) -> tuple[Moments, np.ndarray]:
    """The parts of a column of timestamps, and which of them are in impossible years."""
    # On Windows, Arrow may have no list of time zones. Pandas brings its own.
    local = pa.array(cells.to_pandas().dt.tz_localize(None)) if cells.type.tz else cells
    seconds, utc = (
        pc.floor_temporal(column.cast(pa.timestamp(cells.type.unit)), unit="second")
        .cast(pa.timestamp("s"))
        .cast(pa.int64())
        .to_numpy(zero_copy_only=False)
        .astype(float)
        for column in (local, cells)
    )
    offset = seconds - utc if cells.type.tz else np.full(len(cells), np.nan)
    day = seconds - seconds % DAY
    if clocks:
        day[np.abs(day - _start_of(1900)) <= 2 * DAY] = np.nan  # see _NO_DAY
    impossible = (day < _start_of(FIRST_YEAR)) | (day >= _start_of(LAST_YEAR + 1))
    return Moments(day, seconds % DAY, offset), impossible


def _start_of(year: int) -> int:
    return (dt.date(year, 1, 1) - _EPOCH).days * DAY


def _coded(parts: pa.StructArray, field: str) -> tuple[np.ndarray, list[str]]:
    coded = pc.struct_field(parts, field).fill_null("?").dictionary_encode()
    return coded.indices.to_numpy(), coded.dictionary.to_pylist()


def parse_moments(values: pa.Array, order: str | None, origin: str | None, clocks: bool) -> Parsed:
    """Read plain texts. With `clocks`, a time without a date (`06:30`, `0630`) is good too."""
    if clocks and matching(values, r"\d{3,4}").any():
        short = matching(values, r"\d{1,4}")
        timed = pc.utf8_replace_slice(pc.utf8_lpad(values, 4, "0"), 2, 2, ":")
        values = pc.if_else(short, timed, values)
    if clocks:
        values = pc.replace_substring_regex(values, _NO_DAY, "")
    parts = pc.extract_regex(values, _PARTS)
    (day_at, days), (clock_at, times), (zone_at, zones) = (
        _coded(parts, field) for field in ("day", "clock", "zone")
    )
    days = days if origin or not order else _unpacked(days, order)
    counts = np.array([_count(text, origin) for text in days], float)
    serial = ~np.isnan(counts)
    days_written = ["" if counted else text for text, counted in zip(days, serial, strict=True)]
    day, either, order = _best_days(days_written, order)
    day[serial] = [day_numbers.days_since_1970(n, origin or "excel") for n in counts[serial]]
    day[(day * DAY < _start_of(FIRST_YEAR)) | (day * DAY >= _start_of(LAST_YEAR + 1))] = np.nan
    seconds = np.round(day * DAY)[day_at]
    clock = np.array([_clock(text.strip("?")) for text in times], float)[clock_at]
    has_day, has_clock = np.array(days, bool)[day_at], np.array(times, bool)[clock_at]
    bad = (has_day & np.isnan(seconds)) | (has_clock & np.isnan(clock))
    if not clocks:
        bad |= has_clock & ~has_day
    if (seconds % DAY > 0).any():
        clock = np.where(serial[day_at], seconds % DAY, clock)
    offset = np.array([_offset(text) for text in zones], float)[zone_at]
    short_years = any(text and not re.search(r"\d{4}", text) for text in days_written)
    moments = Moments(seconds - seconds % DAY, clock, offset)
    numbers = counts[serial]
    fits_excel = all(day_numbers.SERIAL.fullmatch(days[i]) for i in np.flatnonzero(serial))
    # Only a spreadsheet leaves numbers among written dates.
    assumed = (
        fits_excel and len(numbers) and (any(days_written) or day_numbers.could_be_excel(numbers))
    )
    known = bool(origin or (assumed and not day_numbers.packed_form(numbers)))
    return Parsed(
        moments, bad, either[day_at], order, numbers, serial[day_at] & (not known), short_years
    )


def _count(text: str, origin: str | None) -> float:
    """The number in a text that is one, unless it spells a date as 20010314 does."""
    spelled = re.fullmatch(_COMPACT, text) and (len(text) == 8 or not origin)
    if spelled or not day_numbers.NUMBER.fullmatch(text):
        return np.nan
    return float(np.clip(day_numbers.value_of(text), -1e12, 1e12))


def _unpacked(texts: list[str], order: str) -> list[str]:
    """With an order given, 140301 and 14032001 are dates. They may have lost a leading zero."""
    digits = [text for text in texts if text.isascii() and text.isdigit()]
    longest = max(map(len, digits), default=0)
    packed = day_numbers.packed_form(np.array(digits, float)) if longest == 5 else longest > 5
    if not packed or longest > 8 or all(re.fullmatch(_COMPACT, text) for text in digits):
        return texts
    pattern = r"(\d\d)(\d\d)(\d+)" if order != "ymd" else r"(\d+)(\d\d)(\d\d)"
    width, numbers = (8 if longest > 6 else 6), set(digits)
    return [re.sub(pattern, r"\1/\2/\3", t.zfill(width)) if t in numbers else t for t in texts]


def _best_days(texts: list[str], order: str | None) -> tuple[np.ndarray, np.ndarray, str | None]:
    """Days under the order that fits most texts, which of them another order fits as well but
    reads differently, and that order if it was worked out and mattered."""
    if order or all(re.match(r"\d{4}|$", text) for text in texts):
        days = np.array([_day(text, order or "ymd") for text in texts], float)
        return days, np.zeros(len(texts), bool), None
    readings = np.array([[_day(text, each) for text in texts] for each in ORDERS], float)
    failures = np.isnan(readings).sum(axis=1)
    best = int(failures.argmin())
    differs = (readings != readings[best]) & ~np.isnan(readings[best])
    either = differs[failures == failures[best]].any(axis=0)
    return readings[best], either, ORDERS[best] if differs.any() else None
