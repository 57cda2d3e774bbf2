"""Reading a table of gears, their shares by year and their relative catchability."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.gear_history import SHARE_NAMES, TOLERANCE
from habitat_engine.readers.tables import Table, TableLike, read_table
from habitat_engine.readers.years import YEAR_NAMES, read_years


@dataclass(frozen=True)
class Turnover:
    """Gears that replace one another. `shares` is (years, gears); the rest is the old gear.

    `catchability` and its `se` (gears,) are relative to the old gear.
    """

    gears: list[str]
    years: np.ndarray
    shares: np.ndarray
    catchability: np.ndarray
    se: np.ndarray

    def shares_in(self, years: np.ndarray) -> np.ndarray:
        """Shares (years, gears): interpolated between the table's years and held beyond them."""
        return np.column_stack([np.interp(years, self.years, share) for share in self.shares.T])


def ratio_variance(
    new: np.ndarray, new_se: np.ndarray, old: np.ndarray, old_se: np.ndarray
) -> np.ndarray:
    """Variance of the ratio of two independent catch rates (Ward 2007, appendix 2)."""
    return new_se**2 / old**2 + new**2 * old_se**2 / old**4


def read_turnover(source: TableLike, notes: Notes) -> list[Turnover]:
    """Read `gear, year, share, catchability, [se, group]`: one `Turnover` for each group."""
    table = read_table(source, notes, name="the turnover table", expect=SHARE_NAMES)
    gear, year = table.require("gear", "gear_type"), table.require(*YEAR_NAMES)
    group = table.find("group")
    rows = pd.DataFrame({"gear": table.text(gear), "year": read_years(table, year)})
    rows["group"], rows["share"] = table.text(group) if group else "", _shares(table)
    table.refuse(rows["gear"].eq("").to_numpy(), gear, "every row needs its gear. Fill it in.")
    table.refuse(rows["year"].isna().to_numpy(), year, "every row needs a year. Fill it in.")
    if group:
        table.refuse(
            rows["group"].eq("").to_numpy(), group, "every row needs its group. Fill it in."
        )
    twice = rows.duplicated(["group", "gear", "year"]).to_numpy()
    table.refuse(twice, year, "that gear already has a row for that year. Keep one.")
    rows["catchability"], rows["se"] = _catchability(table, rows)
    if exact := ", ".join(rows["gear"][rows["se"].eq(0) & rows["catchability"].ne(1)].unique()):
        notes.warn(
            f"{table.name} gives no standard error for {exact}, so the interval omits the "
            "uncertainty of that catchability. Add `se`."
        )
    return [_turnover(table, part) for _, part in rows.groupby("group", sort=False)]


def _shares(table: Table) -> np.ndarray:
    column = table.require(*SHARE_NAMES)
    shares = table.numbers(column, percent=True)
    table.refuse(np.isnan(shares), column, "every row needs a share. Write 0 for none.")
    problem = "a share must be from 0 to 1. Write 0.25 or 25%."
    table.refuse((shares < 0) | (shares > 1), column, problem)
    return shares


def _per_gear(table: Table, rows: pd.DataFrame, column: str | None, is_se: bool) -> np.ndarray:
    """A column that holds one value for each gear, on any or all of its rows."""
    if column is None:
        return np.zeros(len(rows))
    given = table.numbers(column)
    value = pd.Series(given).groupby([rows["group"], rows["gear"]]).transform("first").to_numpy()
    differs = np.abs(given - value) > 0
    table.refuse(differs, column, "an earlier row gives this gear another value. Keep one.")
    if is_se:
        table.refuse(given < 0, column, "a standard error cannot be negative. Correct it.")
        return np.nan_to_num(value)
    table.refuse(~(value > 0), column, "each gear needs a value above 0. Correct it.")
    return value


def _catchability(table: Table, rows: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    names = ("catchability", "relative_catchability", "q")
    if table.find(*names) or not table.find("new_rate"):
        se = table.find("se", "catchability_se", "std_error", "standard_error")
        return _per_gear(table, rows, table.require(*names), False), _per_gear(
            table, rows, se, True
        )
    new, old = (_per_gear(table, rows, table.require(n), False) for n in ("new_rate", "old_rate"))
    errors = table.find("new_se"), table.find("old_se")
    new_se, old_se = (_per_gear(table, rows, column, True) for column in errors)
    return new / old, np.sqrt(ratio_variance(new, new_se, old, old_se))


def _turnover(table: Table, rows: pd.DataFrame) -> Turnover:
    wide = rows.pivot(index="year", columns="gear", values="share")
    apart = "If the gears do not replace one another, put them in different values of `group`."
    if wide.isna().any(axis=None):
        year, gear = wide.isna().stack().idxmax()
        raise InputError(
            f"{table.name}: '{gear}' has no row for {year:.0f}. Add one, with a share of 0 if it "
            f"was not used. {apart}"
        )
    total = wide.sum(axis=1)
    if total.max() > 1 + TOLERANCE:
        raise InputError(
            f"{table.name}: the shares of {total.idxmax():.0f} add up to {total.max():g}, which is "
            f"more than 1. Correct them. {apart}"
        )
    if len(wide) < 2:
        raise InputError(
            f"{table.name}: '{wide.columns[0]}' has one year only, which shows no change. Add its "
            "share in another year, such as 0 in the year before it came in."
        )
    if total.max() > 1 + 1e-6:
        table.notes.note(
            f"{table.name}: shares that add up to slightly more than 1 are scaled to 1."
        )
    gears = rows.groupby("gear")[["catchability", "se"]].first().loc[wide.columns]
    shares = wide.div(total.clip(lower=1), axis=0).to_numpy()
    return Turnover(list(wide.columns), wide.index.to_numpy(), shares, *gears.to_numpy().T)
