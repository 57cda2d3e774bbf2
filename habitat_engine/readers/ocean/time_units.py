"""Time units and calendars as producers spell them, in CF's spelling."""

import re
from typing import NamedTuple

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_UNITS = {"yr": "year", "mon": "month", "mo": "month"}
_CALENDARS = {
    "360_day": r"360(days?)?|thirtydaymonths?|uniform30day",
    "noleap": r"365(days?)?|noleap|commonyear",
    "all_leap": r"366(days?)?|allleap",
    "proleptic_gregorian": r"prolepticgregorian|iso8601",
    "standard": r"|standard|gregorian",
}
_SINCE = re.compile(
    r"\s*(?P<unit>[a-z]+)\s+since\s+(?P<date>.+?)"
    r"(?:(?:[\s_:]+|(?<=\d)t)(?P<clock>\d\d?(?::\d\d?){1,2}(?:\.\d*)?|(?<=t)\d\d)"
    r"\s*(?P<zone>[+-]?\d\d?(?::?\d\d)?)?)?\s*(?:z|utc|gmt)?\s*"
)


class TimeUnits(NamedTuple):
    """A unit, in the singular, and the moment that it counts from."""

    unit: str
    year: int
    month: int
    day: int
    clock: str

    def __str__(self) -> str:
        unit = self.unit + "s" * (len(self.unit) > 2)
        return f"{unit} since {self.year:04d}-{self.month:02d}-{self.day:02d} {self.clock}"


def cf_calendar(name: object) -> str:
    """CF's name for a calendar. An unknown one is returned in lower case."""
    plain = re.sub(r"[\s_-]", "", str(name).lower())
    known = (cf for cf, spelt in _CALENDARS.items() if re.fullmatch(spelt, plain))
    return next(known, str(name).lower())


def time_units(text: str) -> TimeUnits:
    """Such as 'months since 1999/07/01' or 'days since 1-Jan-2000 12:00'.

    Raises ValueError unless every part is understood, and in only one way.
    """
    match = _SINCE.fullmatch(text.lower())
    if not match:
        raise ValueError(text)
    date, clock = match["date"], match["clock"] or "0"
    if hour := re.fullmatch(r"(\d+-\d+-\d+)\s+(\d\d?)", date):
        date, clock = hour.groups()
    year, month, day = _date(date)
    if not (1 <= month <= 12 and 1 <= day <= 31):
        raise ValueError(text)
    clock += ":00" * (2 - clock.count(":"))
    if zone := re.fullmatch(r"([+-]?)(\d\d?):?(\d\d)?", match["zone"] or ""):
        clock += f" {zone[1] or '+'}{int(zone[2]):02d}:{zone[3] or '00'}"
    unit = match["unit"] if match["unit"] in ("s", "ms") else match["unit"].removesuffix("s")
    return TimeUnits(_UNITS.get(unit, unit), year, month, day, clock)


def _date(text: str) -> tuple[int, int, int]:
    if re.fullmatch(r"\d{8}", text):
        return int(text[:4]), int(text[4:6]), int(text[6:])
    if re.search(r"[^a-z\d\s/.,-]", text):
        raise ValueError(text)
    numbers, names = re.findall(r"^-\d+|\d+", text), re.findall(r"[a-z]+", text)
    if names:
        (name,) = names
        (month,) = (i for i, full in enumerate(_MONTHS, 1) if full.startswith(name) and name[2:])
        (year,) = (number for number in numbers if len(number) == 4)
        (day,) = [number for number in numbers if len(number) != 4] or ["1"]
        return int(year), month, int(day)
    if len(numbers) == 3 and len(numbers[0]) <= 2 and len(numbers[2]) == 4:
        smaller, larger = sorted(map(int, numbers[:2]))
        if smaller != larger <= 12:  # 01/07/1999 is July in Europe and January in America
            raise ValueError(text)
        return int(numbers[2]), smaller, larger
    # CF allows 1-1-1, but 01/07/99 could be any of three dates.
    short = len(numbers) > 1 and len(numbers[0]) < 3 and re.search("[/.]", text)
    if not 1 <= len(numbers) <= 3 or len(numbers[0].lstrip("-")) > 4 or short:
        raise ValueError(text)
    first, second, third = map(int, [*numbers, "1", "1"][:3])
    return first, second, third
