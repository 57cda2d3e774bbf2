"""A fleet's shares of hooks by hooks between floats (HBF), year by year."""

import re

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.readers.hbf import (
    HBF_NAMES,
    hbf_range,
    range_from_date,
    read_hbf,
    read_hbf_ends,
)
from habitat_engine.readers.records import GearHistory
from habitat_engine.readers.tables import Table, TableLike, read_table
from habitat_engine.readers.tables.text import fold
from habitat_engine.readers.years import YEAR_NAMES, read_years
from habitat_engine.study.gear import MAX_HBF

SHARE_NAMES = ("share", "proportion", "prop", "fraction", "percent", "percentage", "pct")
# Room for shares rounded to whole percents.
TOLERANCE = 0.03


def read_gear_history(source: TableLike, notes: Notes) -> GearHistory:
    """Read `year, hbf, share`, or `year` with a column of shares for each HBF or range.

    A range shares its hooks equally among its values. Each year's shares add up to 1 or to 100.
    """
    return gear_history_in(read_table(source, notes, name="the gear history", expect=SHARE_NAMES))


def gear_history_in(table: Table) -> GearHistory:
    """The gear history in an open table."""
    year = table.require(*YEAR_NAMES)
    years = read_years(table, year)
    table.refuse(np.isnan(years), year, "every row needs a year. Fill it in.")
    classes = class_columns(table)
    rows = _wide(table, year, years, classes) if classes else _long(table, years)
    listed, at = np.unique(rows["year"].to_numpy(int), return_inverse=True)
    shares = np.zeros((len(listed), MAX_HBF + 1))
    for i, low, high, share in zip(at, rows["low"], rows["high"], rows["share"], strict=True):
        shares[i, int(low) : int(high) + 1] += share / (high - low + 1)
    shares /= _totals(table, listed, shares.sum(axis=1))[:, None]
    hbf = np.flatnonzero(shares.any(axis=0))
    return GearHistory(listed, hbf, shares[:, hbf])


def class_columns(table: Table) -> dict[str, tuple[float, float]]:
    """A wide table's columns of shares, named like `5-6`, `HBF 12` or R's `X5.6`."""
    if table.matches(*HBF_NAMES):
        return {}
    ranges = {
        c: hbf_range(_bare(c).replace(".", "-")) or range_from_date(_bare(c)) for c in table.columns
    }
    return {c: ends for c, ends in ranges.items() if ends and 1 <= ends[0] <= ends[1] <= MAX_HBF}


def _bare(column: str) -> str:
    return re.sub(r"^(hbf|hpb|x)[ ._:=-]*", "", fold(column))


def _check_classes(table: Table, classes: dict[str, tuple[float, float]]) -> None:
    for column in table.columns:
        if column not in classes and re.fullmatch(r"[<>≤≥]=? ?\d+|\d+ ?[+.]", _bare(column)):
            raise InputError(
                f"{table.name}: the column '{column}' is a range with one end. Name it with both, "
                "as in 20-25."
            )
    if dated := [c for c in classes if range_from_date(_bare(c))]:
        shown = some_of([f"'{c}' as {classes[c][0]:g}-{classes[c][1]:g}" for c in dated])
        table.notes.warn(f"{table.name} has ranges that a spreadsheet made dates. Read {shown}.")


def _shares(table: Table, column: str) -> np.ndarray:
    shares = table.numbers(column, percent=True)
    table.refuse(shares < 0, column, "a share cannot be negative. Correct it.")
    return shares


def _long(table: Table, years: np.ndarray) -> pd.DataFrame:
    least, most = table.find("hbf_min", "min_hbf"), table.find("hbf_max", "max_hbf")
    if least and most and not table.find(*HBF_NAMES):
        hbf, (low, high) = least, read_hbf_ends(table, least, most)
    else:
        hbf = table.require(*HBF_NAMES)
        low, high = read_hbf(table, hbf)
    table.refuse(np.isnan(low), hbf, "every row needs its hooks between floats. Fill it in.")
    share = table.require(*SHARE_NAMES, "share_of_hooks")
    rows = pd.DataFrame({"year": years, "low": low, "high": high, "share": _shares(table, share)})
    table.refuse(
        rows["share"].isna().to_numpy(), share, "every row needs a share. Write 0 for none."
    )
    table.refuse(
        rows.duplicated(["year", "low", "high"]).to_numpy(),
        hbf,
        "that year already has a row for it. Keep one; a gear history describes one fleet.",
    )
    return rows


def _wide(
    table: Table, year: str, years: np.ndarray, classes: dict[str, tuple[float, float]]
) -> pd.DataFrame:
    _check_classes(table, classes)
    table.refuse(pd.Series(years).duplicated().to_numpy(), year, "it is listed twice. Keep one.")
    table.notes.note(f"{table.name}: shares are read from {', '.join(classes)}; a blank is 0.")
    return pd.concat(
        pd.DataFrame(
            {"year": years, "low": low, "high": high, "share": np.nan_to_num(_shares(table, name))}
        )
        for name, (low, high) in classes.items()
    )


def _totals(table: Table, years: np.ndarray, totals: np.ndarray) -> np.ndarray:
    whole = np.where(totals > 10, 100, 1)
    error = np.abs(totals / whole - 1)
    wrong = np.flatnonzero(error > TOLERANCE + 1e-9)
    if len(wrong):
        raise InputError(
            f"{table.name}: the shares of {years[wrong[0]]} add up to {totals[wrong[0]]:g}. Each "
            "year's shares must add up to 1, or to 100 as percentages. Correct them."
        )
    if (whole == 100).any():
        table.notes.note(f"{table.name}: shares that add up to 100 are read as percentages.")
    if inexact := np.count_nonzero(error > 1e-6):
        table.notes.note(
            f"{table.name}: the shares of {inexact} year(s) miss their total by up to "
            f"{error.max():.1%} and are scaled to add up to 1."
        )
    return totals
