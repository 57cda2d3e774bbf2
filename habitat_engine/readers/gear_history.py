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
from habitat_engine.readers.tables.text import BLANK_VALUE, fold
from habitat_engine.readers.years import YEAR_NAMES, read_years
from habitat_engine.study.gear import MAX_HBF

SHARE_NAMES = ("share", "proportion", "prop", "fraction", "percent", "percentage", "pct")
# Room for shares rounded to whole percents.
TOLERANCE = 0.03
# A long table's amounts, by what they count, the best first.
_AMOUNTS = {
    "": (*SHARE_NAMES, "share_of_hooks"),
    "hooks": ("hooks", "n_hooks", "total_hooks", "number_of_hooks"),
    "sets": ("sets", "n_sets", "number_of_sets", "count", "n", "freq", "frequency"),
}
_FEW, _MOSTLY_KNOWN = 20, 0.05
_NO_YEAR = "every row needs a year. Fill it in."


def read_gear_history(source: TableLike, notes: Notes) -> GearHistory:
    """Read `year, hbf, share`, or `year` with a column of shares for each HBF or range.

    A range shares its hooks equally among its values. Each year's shares add up to 1 or to 100,
    unless they are counts of sets or hooks.
    """
    return gear_history_in(read_table(source, notes, name="the gear history", expect=SHARE_NAMES))


def gear_history_in(table: Table) -> GearHistory:
    """The gear history in an open table."""
    classes = class_columns(table)
    year = _year_column(table, bool(classes))
    years = read_years(table, year)
    rows, counted = _wide(table, year, years, classes) if classes else _long(table, years, year)
    if counted:
        rows = _known_counts(table, rows, counted)
    listed, at = np.unique(rows["year"].to_numpy(int), return_inverse=True)
    shares = np.zeros((len(listed), MAX_HBF + 1))
    for i, low, high, share in zip(at, rows["low"], rows["high"], rows["share"], strict=True):
        shares[i, int(low) : int(high) + 1] += share / (high - low + 1)
    totals = shares.sum(axis=1)
    if not counted:
        whole_shares(table, [*map(str, listed)], totals, "year")
    hbf = np.flatnonzero(shares.any(axis=0))
    return GearHistory(listed, hbf, shares[:, hbf] / totals[:, None])


def _year_column(table: Table, wide: bool) -> str:
    """R's `table` and pandas' `crosstab` leave the years without a name."""
    nameless = [*table.unnamed, *table.matches("x", "x1", "1", "unnamed_0", "row_names")]
    nameless = [name for name in nameless if name not in class_columns(table)]
    if wide and nameless and not table.matches(*YEAR_NAMES):
        table.notes.note(f"{table.name}: the years are read from its column without a name.")
        return nameless[0]
    return table.require(*YEAR_NAMES)


def _known_counts(table: Table, rows: pd.DataFrame, counted: str) -> pd.DataFrame:
    """The counts that have a year and an HBF. Says what they leave out."""
    known = rows["year"].notna() & rows["low"].notna()
    used = rows[known & (rows["share"] > 0)]
    if used.empty:
        raise InputError(
            f"{table.name} counts nothing: no row has a year, an HBF and a count above 0. Export "
            "it again."
        )
    if counted == "hooks":
        table.notes.note(f"{table.name}: each year's counts of hooks are turned into shares.")
    else:
        table.notes.warn(
            f"{table.name} is read as counts of {counted}, and their shares are used as shares of "
            "hooks. If deep sets carry more hooks, that understates the share of deep gear. To "
            "avoid this, give the columns `year, hbf, hooks`."
        )
    if unknown := rows["share"][~known].sum():
        part = unknown / rows["share"].sum()
        tell = table.notes.warn if part > _MOSTLY_KNOWN else table.notes.note
        tell(
            f"{table.name}: the rows that have no year or no HBF are left out. Their counts add up "
            f"to {unknown:,.0f} ({part:.1%})."
        )
    totals = (
        used.groupby("year")["share"].sum().reindex(rows["year"].dropna().unique(), fill_value=0)
    )
    for years, what in [
        (totals.index[totals == 0], "nothing, so they take the shares of the neighbouring years"),
        (
            totals.index[(totals > 0) & (totals < _FEW)],
            f"fewer than {_FEW} in total, so their shares are imprecise",
        ),
    ]:
        if len(years):
            listed = some_of([f"{year:.0f}" for year in years])
            table.notes.warn(f"{table.name}: these years count {what}: {listed}.")
    return used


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
        table.notes.warn(
            f"{table.name} has ranges of HBF that a spreadsheet turned into dates. They are read "
            f"as follows: {shown}. Check that this is right."
        )


def _shares(table: Table, column: str) -> np.ndarray:
    shares = table.numbers(column, percent=True)
    table.refuse(shares < 0, column, "a share cannot be negative. Correct it.")
    return shares


def _long(table: Table, years: np.ndarray, year: str) -> tuple[pd.DataFrame, str]:
    """The rows, and what they count if they are not shares."""
    least, most = table.find("hbf_min", "min_hbf"), table.find("hbf_max", "max_hbf")
    if least and most and not table.find(*HBF_NAMES):
        hbf, (low, high) = least, read_hbf_ends(table, least, most)
    else:
        hbf = table.require(*HBF_NAMES)
        low, high = read_hbf(table, hbf)
    kinds = (kind for kind, names in _AMOUNTS.items() if table.matches(*names))
    counted = next(kinds, "")
    share = table.require(*_AMOUNTS[counted])
    if not counted:
        table.refuse(np.isnan(years), year, _NO_YEAR)
        table.refuse(np.isnan(low), hbf, "every row needs its hooks between floats. Fill it in.")
    rows = pd.DataFrame({"year": years, "low": low, "high": high, "share": _shares(table, share)})
    table.refuse(
        rows["share"].isna().to_numpy(), share, "every row needs a share. Write 0 for none."
    )
    table.refuse(
        rows.duplicated(["year", "low", "high"]).to_numpy() & ~np.isnan(low + years),
        hbf,
        "that year already has a row for this HBF. Keep one row, because a gear history describes "
        "one fleet.",
    )
    return rows, counted


def _wide(
    table: Table, year: str, years: np.ndarray, classes: dict[str, tuple[float, float]]
) -> tuple[pd.DataFrame, str]:
    """As `_long`. Whole numbers are counts, unless half of the years add up to 1 or 100."""
    _check_classes(table, classes)
    twice = pd.Series(years).duplicated().to_numpy() & ~np.isnan(years)
    table.refuse(twice, year, "it is listed twice. Keep one.")
    values = {name: np.nan_to_num(_shares(table, name)) for name in classes}
    grid = np.array(list(values.values()))
    totals = grid.sum(axis=0)[grid.any(axis=0)]
    counted = len(totals) and not (grid % 1).any() and np.mean(_misses(totals) > TOLERANCE) > 0.5
    if counted:
        unknown = [name for name in table.columns if name != year and _is_unknown(name)]
        values |= {name: np.nan_to_num(_shares(table, name)) for name in unknown}
        # Shares would miss their total without a misnamed column, but counts have none.
        unread = [name for name in table.columns if name not in (year, *values)]
        if unread := [name for name in unread if name not in table.matches("total", "sum", "all")]:
            table.notes.warn(
                f"{table.name}: these columns name no HBF, and are not counted: {some_of(unread)}. "
                "If they hold counts, name each one by its HBF, as in 12 or 20-25."
            )
    else:
        table.refuse(np.isnan(years), year, _NO_YEAR)
    table.notes.note(f"{table.name}: shares are read from {', '.join(classes)}; a blank is 0.")
    each = ((*classes.get(name, (np.nan, np.nan)), share) for name, share in values.items())
    rows = pd.concat(
        pd.DataFrame({"year": years, "low": low, "high": high, "share": share})
        for low, high, share in each
    )
    return rows.reset_index(drop=True), "sets" if counted else ""


def _is_unknown(column: str) -> bool:
    """Whether a column counts sets whose HBF is blank, or impossible."""
    bare = _bare(column).strip(".")
    return bare in BLANK_VALUE or (bare.isdigit() and not 1 <= int(bare) <= MAX_HBF)


def _misses(totals: np.ndarray) -> np.ndarray:
    return np.abs(totals / np.where(totals > 10, 100, 1) - 1) - 1e-9


def whole_shares(table: Table, names: list[str], totals: np.ndarray, each: str) -> None:
    """Refuse shares whose `totals`, one for `each` of the `names`, are not near 1 or 100."""
    error = _misses(totals)
    wrong = np.flatnonzero(error > TOLERANCE)
    if len(wrong):
        raise InputError(
            f"{table.name}: the shares of {names[wrong[0]]} add up to {totals[wrong[0]]:g}. Each "
            f"{each}'s shares must add up to 1, or to 100 as percentages. Correct them."
        )
    if (totals > 10).any():
        table.notes.note(f"{table.name}: shares that add up to 100 are read as percentages.")
    if inexact := np.count_nonzero(error > 1e-6):
        table.notes.note(
            f"{table.name}: the shares of {inexact} {each}(s) differ from the expected total by up "
            f"to {error.max():.1%}. They are scaled to add up to 1."
        )
