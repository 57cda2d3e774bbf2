"""Dates stored as numbers: counts of days from some program's origin, or packed digits."""

import datetime as dt
import re
from collections.abc import Callable

import numpy as np

from habitat_engine.study.fishery import DATE_ORIGINS

NUMBER = re.compile(r"-?\d+([.,]\d+)?(e\+?\d+)?")
# What a spreadsheet gives for 1927 to 2091.
SERIAL = re.compile(r"[1-6]\d{4}([.,]\d+)?")
_FIRST_LONGLINE_YEAR = 1950
_LEAST_SECONDS = 1e8


def value_of(text: str) -> float:
    """A text that matches `NUMBER`."""
    return float(text.replace(",", "."))


def days_since_1970(number: float, origin: str) -> float:
    """A count from a named origin or an ISO date. Counts too large for days are seconds."""
    start = DATE_ORIGINS.get(origin)
    if start is None:
        start = (dt.date.fromisoformat(origin) - dt.date(1970, 1, 1)).days
    return start + (number / 86_400 if abs(number) >= _LEAST_SECONDS else number)


def year_of(number: float, origin: str) -> int:
    """The year that a count falls in."""
    day = np.datetime64(int(days_since_1970(number, origin)), "D")
    return int(day.astype("datetime64[Y]").astype(int)) + 1970


def _readings(numbers: np.ndarray) -> str:
    """The years that the counts cover from each origin that puts them in the past."""
    spans = {
        origin: (year_of(numbers.min(), origin), year_of(numbers.max(), origin))
        for origin in ("excel", "excel-1904", "r", "sas", "matlab", "julian")
    }
    return ", ".join(
        f'"{origin}" gives {first}–{last}'
        for origin, (first, last) in spans.items()
        if first >= 1900 and last <= dt.date.today().year
    )


def could_be_excel(numbers: np.ndarray) -> bool:
    """Whether a spreadsheet's count puts all of them in the time of longline records."""
    first, last = (year_of(number, "excel") for number in (numbers.min(), numbers.max()))
    return first >= _FIRST_LONGLINE_YEAR and last <= dt.date.today().year + 1


def _within(part: np.ndarray, most: int) -> bool:
    return bool(((part >= 1) & (part <= most)).all())


# Each with the share of day counts that would fit it by chance.
_PACKED: dict[str, tuple[float, Callable[[np.ndarray], bool]]] = {
    "YYMMDD": (0.04, lambda n: _within(n // 100 % 100, 12) and _within(n % 100, 31)),
    "DDMMYY or MMDDYY": (0.3, lambda n: _within(n // 100 % 100, 31) and bool(np.ptp(n % 100) < 30)),
    "YYDDD": (0.37, lambda n: _within(n % 1000, 366)),
    "YYYYQ": (0.4, lambda n: _within(n % 10, 4) and _within(n // 10 - 1949, 150)),
}


def packed_form(numbers: np.ndarray) -> str | None:
    """The digits' meaning, such as YYMMDD, if distinct numbers fit it too well to be counts."""
    if (numbers % 1).any():
        return None
    for form, (chance, fits) in _PACKED.items():
        # Days in a row fit or fail together, so only those that lie apart are evidence.
        apart = len(np.unique(numbers // (1 if form == "YYYYQ" else 100)))
        if chance**apart < 1e-3 and fits(numbers):
            return form
    return None


def doubt(numbers: np.ndarray, has_settings: bool) -> str:
    """What to say of a column that is read as a spreadsheet's count."""
    remedy = (
        'Set date_origin = "excel" under [[fishery]] to confirm, or set it to the program that '
        "wrote the numbers."
    )
    return (
        "holds numbers, read as a spreadsheet's day numbers. R, SAS and old Mac workbooks count "
        f"from other days ({_readings(numbers)}). {remedy if has_settings else 'Check the years.'}"
    )


def problem(numbers: np.ndarray, has_settings: bool) -> str:
    """What to say of a column that cannot be."""
    form, years = packed_form(numbers), _readings(numbers)
    cause = (
        f"these numbers look like {form}, not a count of days."
        if form
        else "that is not a date, nor a spreadsheet's number for a likely one."
    )
    settings = (
        ' Or under [[fishery]], set date_origin = "r", "sas", "excel" or the date of day 0 for a '
        f"count of days or seconds{years and f' ({years})'}, or date_order for digits such as "
        "140301."
    )
    return f"{cause} Write dates as 2001-03-14.{settings * has_settings}"
