"""Why a row is left out. Each row gets the first reason that applies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.fishery.catch import Catch
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.flags import flag_key
from habitat_engine.readers.records import (
    FILTERS,
    OTHER_AREA,
    OTHER_FLAG,
    OTHER_YEARS,
    USED,
    Records,
)

CONFIDENTIAL, OTHER_SPECIES, BLANK_CATCH = "confidential", "other species", "catch is blank"
_EXPECTED = (USED, *FILTERS, CONFIDENTIAL, OTHER_SPECIES)
_TOTALS = ("total", "subtotal", "grandtotal", "all")


def give_reasons(
    columns: FisheryColumns, data: dict[str, np.ndarray], catch: Catch, flags: pd.Categorical | None
) -> pd.Categorical:
    """`USED`, or the reason for leaving it out, for every row."""
    codes = np.zeros(len(catch.amount), np.int8)
    names = [USED]
    for name, applies in _tests(columns, data, catch, flags):
        rows = applies & (codes == 0)
        if rows.any():
            codes[rows] = len(names)
            names.append(name)
    table, used = columns.table, codes == 0
    if BLANK_CATCH in names and not (catch.amount[used] == 0).any():
        table.notes.warn(
            f"{table.name} has blank catches and no zeros. Blanks are left out as unknown; if "
            "they mean that none were caught, write 0, or the index will be biased."
        )
    repeats = np.flatnonzero(table.repeats & used)
    if len(repeats):
        table.notes.warn(
            f"{table.name}: {len(repeats):,} row(s) repeat an earlier row in every column (the "
            f"first is {table.where(repeats[0])}). They are used; delete any entered twice."
        )
    if flag := columns.find("flag"):
        columns.describe("flag", flag)
    return pd.Categorical.from_codes(codes, pd.Index(names))


def _tests(
    columns: FisheryColumns, data: dict[str, np.ndarray], catch: Catch, flags: pd.Categorical | None
) -> Iterator[tuple[str, np.ndarray]]:
    source = columns.source
    year, lat, lon, hooks = (data[name] for name in ("year", "lat", "lon", "hooks"))
    if source.years:
        yield OTHER_YEARS, (year < source.years[0]) | (year > source.years[1])
    if source.lat or source.lon:
        yield OTHER_AREA, _outside(columns, lat, lon)
    if columns.layout == "WCPFC":
        yield CONFIDENTIAL, ~(hooks > 0) & ~(catch.amount > 0)
    if source.flags:
        yield OTHER_FLAG, ~_has_flag(columns, flags, source.flags)
    elif flags is not None:
        totals = [flag_key(flag) in _TOTALS for flag in flags.categories]
        if not all(totals):
            yield "total of other rows", np.array([*totals, False])[flags.codes]
    yield OTHER_SPECIES, catch.other_species
    yield "no date", np.isnan(year)
    yield "no position", np.isnan(lat) | np.isnan(lon)
    yield "no hooks", ~(hooks > 0)
    yield f"catch by {'weight' if catch.unit == 'fish' else 'number'} only", catch.in_other_unit
    yield BLANK_CATCH, np.isnan(catch.amount)
    if catch.unit == "fish":
        yield "more fish than hooks", catch.amount > hooks


def _outside(columns: FisheryColumns, lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    outside = np.zeros(len(lat), bool)
    if columns.source.lat:
        south, north = columns.source.lat
        outside |= (lat < south) | (lat >= north)
    if columns.source.lon:
        west, east = columns.source.lon
        outside |= (lon - west) % 360 >= ((east - west) % 360 or 360)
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
    return np.append(np.isin(keys, [flag_key(flag) for flag in wanted]), False)[flags.codes]


def report_reasons(records: Records, notes: Notes) -> None:
    """Warn of rows lost to faults in the data, and refuse a source with no usable row."""
    table = records.table
    counts = table["reason"].value_counts(sort=False)
    if not counts[USED]:
        dated = table["year"][table["year"] > 0]
        span = f" It covers {dated.min()}–{dated.max()}." if len(dated) else ""
        reasons = "; ".join(f"{name}: {n:,}" for name, n in counts.items() if n)
        raise InputError(
            f"{records.name} has no rows to use ({reasons}).{span} Check years, lat, lon and "
            "flags under [[fishery]]; `habitat-engine inspect` shows what the file holds."
        )
    faults = [
        f"{name}: {n:,} (first on line {table['line'].iloc[(table['reason'] == name).argmax()]})"
        for name, n in counts.items()
        if name not in _EXPECTED
    ]
    if faults:
        notes.warn(f"{records.name}: some rows are left out. {'; '.join(faults).capitalize()}.")
