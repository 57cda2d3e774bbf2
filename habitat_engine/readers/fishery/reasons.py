"""Why a row is left out. Each row gets the first reason that applies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery.catch import Catches
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.doubts import fleet_years
from habitat_engine.readers.fishery.effort import Effort
from habitat_engine.readers.fishery.flags import flag_key
from habitat_engine.readers.fishery.layouts import PLAIN
from habitat_engine.readers.fishery.reported import NOT_REPORTED, false_zeros, other_unit_reasons
from habitat_engine.readers.fishery.times import NO_MONTH
from habitat_engine.readers.records import (
    OTHER_AREA,
    OTHER_FLAG,
    OTHER_YEARS,
    USED,
    Records,
    is_filter,
)

CONFIDENTIAL, OTHER_SPECIES, BLANK_CATCH = "confidential", "other species", "catch is blank"
OTHER_GEAR, SAME_SET, NOT_HOOKS = "other gear", "further row of a set", "effort not in hooks"
_EXPECTED = (USED, CONFIDENTIAL, OTHER_SPECIES, OTHER_GEAR, SAME_SET)
_BY_FLEET = (NOT_HOOKS, NOT_REPORTED, *other_unit_reasons("fish"), *other_unit_reasons("tonnes"))
# Rows lost to a fault matter above these shares of the rows, hooks or catch.
_SHARE_OF_ALL, _SHARE_OF_A_YEAR = 0.01, 0.05
_TOTALS = ("total", "subtotal", "grandtotal", "all")


def give_reasons(
    columns: FisheryColumns,
    data: dict[str, np.ndarray],
    effort: Effort,
    catches: Catches,
    flags: pd.Categorical | None,
    index_year: np.ndarray,
    filtered: dict[str, np.ndarray],
) -> pd.Categorical:
    """`USED`, or the reason for leaving it out, for every row.

    `data` holds calendar years, and `index_year` the years that the index is labelled by.
    `filtered` is what `filtered_rows` returns.
    """
    codes = np.zeros(len(effort.hooks), np.int8)
    names = [USED]
    for name, applies in _tests(columns, data, effort, catches, flags, index_year, filtered):
        rows = applies & (codes == 0)
        if name == NOT_REPORTED and columns.layout == PLAIN:
            _warn_of_silence(columns, data["year"], flags, rows)
        elif rows.any():
            codes[rows] = len(names)
            names.append(name)
    table, used = columns.table, codes == 0
    has_zeros = (data["catch"][used] == 0).any()
    if BLANK_CATCH in names and not has_zeros:
        table.notes.warn(
            f"{table.name} has blank catches and no zeros. Rows with a blank catch are left out as "
            "unknown. If a blank means that no fish was caught, the index will be biased. In that "
            "case, write 0."
        )
    repeats = np.flatnonzero(table.repeats & used)
    if len(repeats):
        table.notes.warn(
            f"{table.name}: {len(repeats):,} row(s) repeat an earlier row in every column (the "
            f"first is {table.where(repeats[0])}). They are all used, so a row that was entered "
            "twice counts twice. Delete any such rows."
        )
    if flag := columns.find("flag"):
        columns.describe("flag", flag)
    return pd.Categorical.from_codes(codes, pd.Index(names))


def _warn_of_silence(
    columns: FisheryColumns, year: np.ndarray, flags: pd.Categorical | None, rows: np.ndarray
) -> None:
    """A user's own zeros are theirs to judge."""
    if rows.any():
        columns.notes.warn(
            f"{columns.table.name}: every catch is 0 in {fleet_years(year, flags, rows)}, where "
            "other years or flags caught many. Those zeros are used, and lower the index. If the "
            "species was not recorded then, leave its catch blank on those rows."
        )


def _tests(
    columns: FisheryColumns,
    data: dict[str, np.ndarray],
    effort: Effort,
    catches: Catches,
    flags: pd.Categorical | None,
    index_year: np.ndarray,
    filtered: dict[str, np.ndarray],
) -> Iterator[tuple[str, np.ndarray]]:
    """Each reason, in order of precedence, with the mask of the rows to which it applies."""
    source = columns.source
    year, lat, lon, hooks, catch = (data[name] for name in ("year", "lat", "lon", "hooks", "catch"))
    if source.years:
        yield OTHER_YEARS, (index_year < source.years[0]) | (index_year > source.years[1])
    if source.lat or source.lon:
        yield OTHER_AREA, _outside(columns, lat, lon)
    if columns.layout == "WCPFC":
        yield CONFIDENTIAL, ~(hooks > 0) & ~(catch > 0)
    if source.flags:
        yield OTHER_FLAG, ~_has_flag(columns, flags, source.flags)
    elif flags is not None:
        totals = [flag_key(flag) in _TOTALS for flag in flags.categories]
        if not all(totals):
            yield "total of other rows", np.array([*totals, False])[flags.codes]
    yield OTHER_GEAR, effort.other_gear
    yield from filtered.items()
    further = np.zeros(len(year), bool)
    if catches.columns is columns and catches.sets:
        further = catches.sets.record != np.arange(len(year))
        yield OTHER_SPECIES, further & ~catches.rows_of(catches.plan.species)
        yield SAME_SET, further
    yield NOT_HOOKS, effort.other_unit
    yield "no date", np.isnan(year)
    yield NO_MONTH, np.isnan(index_year)
    yield "no position on a grid" if columns.coded else "no position", np.isnan(lat + lon)
    yield "no hooks", ~(hooks > 0)
    fished = ~further & (hooks > 0) & ~np.isnan(year + lat + lon)
    for rows in filtered.values():
        fished &= ~rows
    yield from false_zeros(columns, catches, data, fished).items()
    blank = np.isnan(catch)
    if (in_our_unit := catches.given_in(catches.plan.weighed)) is not None:
        blank |= ~in_our_unit
    yield BLANK_CATCH, blank
    if catches.unit == "fish":
        yield "more fish than hooks", catch > hooks


def _outside(columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    outside = np.zeros(len(lat), bool)
    if columns.source.lat:
        south, north = columns.source.lat
        outside |= (lat < south) | (lat >= north)
    if columns.source.lon:
        west, east = columns.source.lon
        width = (east - west) % 360 or 360
        outside |= (lon - west) % 360 >= width
    return outside


def _has_flag(
    columns: FisheryColumns, flags: pd.Categorical | None, wanted: tuple[str, ...]
) -> np.ndarray:
    if flags is None:
        raise columns.lacking("flag", "Without one, `flags` cannot choose rows: remove it.")
    keys = [flag_key(flag) for flag in flags.categories]
    for flag in wanted:
        if flag_key(flag) not in keys:
            raise InputError(
                f"{columns.table.name} has no rows with the flag '{flag}'. Its flags are: "
                f"{', '.join(flags.categories) or 'all blank':.400}. Correct `flags`."
            )
    is_wanted = np.isin(keys, [flag_key(flag) for flag in wanted])
    return np.append(is_wanted, False)[flags.codes]  # a blank's code is -1


def report_reasons(records: Records, notes: Notes) -> None:
    """Warn of rows lost to faults in the data, and refuse a source with no usable row."""
    table = records.table
    counts = table["reason"].value_counts(sort=False)
    if not counts[USED]:
        dated = table["year"][table["year"] > 0]
        span = f" It covers {dated.min()}–{dated.max()}." if len(dated) else ""
        reasons = "; ".join(f"{name}: {n:,}" for name, n in counts.items() if n)
        raise InputError(
            f"{records.name} has no rows to use ({reasons}).{span} Check the filters under "
            "[[fishery]], such as years, lat and lon. `habitat-engine inspect` shows what the file "
            "holds."
        )
    report_faults(records, notes)


def report_faults(records: Records, notes: Notes) -> None:
    """Warn of the rows lost to faults if they could move the index, and note the rest."""
    table = records.table
    reason, year = table["reason"], table["year"].to_numpy()
    names = [name for name in reason.cat.categories if not (name in _EXPECTED or is_filter(name))]
    if not names:
        return
    amounts = table[["hooks", "catch"]].assign(rows=1.0)
    # A wild catch is no measure of what is lost.
    amounts.loc[reason == "more fish than hooks", "catch"] = 0
    whole = amounts[reason.isin([USED, *names])].groupby(table["year"]).sum()
    # Nobody can correct a row of a commission's file, so there it is the fleets that matter.
    by_fleet = _BY_FLEET if f"layout: {PLAIN}" in records.layout else tuple(names)
    serious: dict[str, str] = {}
    slight: dict[str, str] = {}
    for name in names:
        rows = (reason == name).to_numpy()
        lost = amounts[rows].groupby(year[rows]).sum()
        share_of_all = (lost.sum() / whole.sum()).max()
        share_of_a_year = (lost / whole).drop(0, errors="ignore").max(axis=None)  # 0 is no date
        matters = share_of_all > _SHARE_OF_ALL or share_of_a_year > _SHARE_OF_A_YEAR
        if name in by_fleet and year[rows].any():
            where = fleet_years(year, records.flags, rows & (year > 0))
        else:
            where = f"first on line {table['line'].iloc[rows.argmax()]}"
        (serious if matters else slight)[name] = f"{rows.sum():,} ({where})"
    if slight:
        notes.note(f"{records.name}: a few rows are left out. {_listed(slight)}")
    if not serious:
        return
    remedies = []
    if serious.keys() - by_fleet:
        remedies.append("Fill in or correct those that you can.")
    if serious.keys() & by_fleet:
        remedies.append(
            "Leaving out whole years of a fleet can put a false step in the index. Choose `flags` "
            "and `years` in which the fleets report in the same way."
        )
    if other_unit_reasons(records.catch_unit)[0] in serious:
        other = "tonnes" if records.catch_unit == "fish" else "fish"
        remedies.append(f'To use the rows in {other} instead, set catch_unit = "{other}".')
    notes.warn(f"{records.name}: some rows are left out. {_listed(serious)} {' '.join(remedies)}")


def _listed(counts: dict[str, str]) -> str:
    return " ".join(f"{name.capitalize()}: {count}." for name, count in counts.items())
