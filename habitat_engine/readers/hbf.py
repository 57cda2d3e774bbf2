"""Hooks between floats (HBF): one value, a range, or a range that a spreadsheet made a date."""

import re

import numpy as np

from habitat_engine.messages import some_of
from habitat_engine.readers.tables import Table
from habitat_engine.readers.tables.dates import month_number
from habitat_engine.study.gear import MAX_HBF

HBF_NAMES = (
    "hbf",
    "hpb",
    "hpf",
    "hooks_between_floats",
    "hooks_per_basket",
    "hooks_per_float",
    "hk_bt_flt",
    "hks_per_flt",
    "nhbf",
)
_PROBLEM = (
    f"hooks between floats must be a number from 1 to {MAX_HBF} or a range such as 12-15. If a "
    "spreadsheet turned a range into a date, format the column as text and type it again."
)


def hbf_range(text: str) -> tuple[float, float] | None:
    """The ends of `12`, `12-15` or `12 to 15`."""
    if found := re.fullmatch(r"(\d+) ?(?:-+|–|to|~|\.\.|_) ?(\d+)", text):
        return float(found[1]), float(found[2])
    if re.fullmatch(r"\d+([.,]\d{1,2}|\.\d*)?(e[-+]?\d+)?", text):
        value = float(text.replace(",", "."))
        return value, value
    return None


def range_from_date(text: str) -> tuple[float, float] | None:
    """Undo 5-6 → `05-Jun`, `6-May` or a date this year, and 12-15 → `Dec-15`.

    Ranges ascend, so it does not matter which number became the day and which the month.
    """
    words = re.findall(r"\d+|[^\W\d]+", text.removesuffix(" 00:00:00"))
    numbers = [int(word) if word.isdigit() else month_number(word) or 0 for word in words]
    ends = sorted(n for n in numbers if n < 1900)
    years = [n for n in numbers if n >= 1900]
    if len(ends) != 2 or 0 in ends or not (len(years) == 1 or re.search("[a-z]{3}", text)):
        return None
    if years and ends[0] == 1:  # 12-15 became 1 December 2015
        ends = [ends[1], years[0] % 100]
    return float(ends[0]), float(ends[1])


def read_hbf(table: Table, column: str) -> tuple[np.ndarray, np.ndarray]:
    """The least and greatest HBF of each row, as whole numbers. NaN where blank or 0."""
    mended: dict[str, tuple[float, float]] = {}

    def read(text: str) -> tuple[float, float] | None:
        ends = hbf_range(text)
        if ends is None and (ends := range_from_date(text)):
            mended[text] = ends
        return ends

    low, high = table.parse(column, read, _PROBLEM, width=2)
    zero = high == 0
    table.refuse(((low < 1) & ~zero) | (high > MAX_HBF) | (low > high), column, _PROBLEM)
    start = f"{table.name}: {column}"
    if mended:
        shown = some_of([f"'{text}' as {a:g}-{b:g}" for text, (a, b) in mended.items()])
        table.notes.warn(
            f"{start} has ranges that a spreadsheet turned into dates. They are read as follows: "
            f"{shown}. Check that this is right."
        )
    if zero.any():
        table.notes.warn(f"{start} is 0 on {zero.sum():,} row(s), which is taken as unknown.")
        low[zero] = high[zero] = np.nan
    if fractions := np.count_nonzero(low > np.floor(low)):
        table.notes.note(f"{start} is rounded to a whole number on {fractions:,} row(s).")
        low, high = np.floor(low + 0.5), np.floor(high + 0.5)
    return low, high


def read_hbf_ends(table: Table, least: str, most: str) -> tuple[np.ndarray, np.ndarray]:
    """As `read_hbf`, from a column for each end. One end alone stands for both."""
    low, high = read_hbf(table, least)[0], read_hbf(table, most)[1]
    table.refuse(low > high, least, f"it is more than {most}. Correct it.")
    return np.fmin(low, high), np.fmax(low, high)
