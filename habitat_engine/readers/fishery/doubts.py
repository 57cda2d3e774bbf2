"""Records that are used as they stand, but that would mislead if they are not what they seem."""

import numpy as np
import pandas as pd

from habitat_engine.messages import some_of
from habitat_engine.readers.fishery.catch import Catches
from habitat_engine.readers.fishery.column_names import GEAR_ROLES
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.layouts import PLAIN
from habitat_engine.readers.fishery.sets import MOST_HOOKS_IN_A_SET
from habitat_engine.readers.tables.suspects import (
    far_out,
    warn_of_suspects,
    wild_catches,
    wild_hooks,
)

_A_FISH = {"fish": 1, "tonnes": 0.05}
_FEWEST_ZEROS_MISSED = 10
_LONGEST_GAP = 20  # years
_EARLIEST_LIKELY = 1920
_SUDDEN = 5  # times


def spans(years: np.ndarray) -> str:
    """Years as `1992–1994, 2003`."""
    years = np.unique(years).astype(int)
    runs = np.split(years, np.flatnonzero(np.diff(years) > 1) + 1)
    return some_of([f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs], 4)


def fleet_years(years: np.ndarray, flags: pd.Categorical | None, rows: np.ndarray) -> str:
    """Whose rows these are: `KOR 1992–1994; PYF 2005`."""
    if flags is None:
        return spans(years[rows])
    by_flag = pd.Series(years[rows]).groupby(flags[rows], observed=True, dropna=False)
    names = [f"{'no flag' if pd.isna(flag) else flag} {spans(y.to_numpy())}" for flag, y in by_flag]
    if len(names) > 6:
        names[6:] = [f"{len(names) - 6} more flags"]
    return "; ".join(names)


def warn_of_odd_values(
    columns: FisheryColumns, catches: Catches, data: dict[str, np.ndarray], used: np.ndarray
) -> None:
    """Name codes for unknown and wild values, among the rows in use."""
    table, plan = columns.table, catches.plan
    hooks = np.where(used, data["hooks"], np.nan)

    def written(column: str) -> np.ndarray:
        return np.where(used, table.numbers(column), np.nan)

    column = columns.require("hooks")
    warn_of_suspects(table, column, written(column), wild_hooks(hooks))
    wild = wild_catches(np.where(used, data["catch"], np.nan), hooks, _A_FISH[catches.unit])
    rows = catches.rows_in(used) if catches.sets else used
    for column in filter(None, (named.column for named in plan.chosen)):
        values = np.where(rows, catches.columns.table.numbers(column), np.nan)
        # Of a wild set's rows and columns, blame the values above those of every other set.
        blamed = catches.rows_in(wild) if catches.sets else wild
        if blamed.any():
            blamed = blamed & (values > np.nanmax(values[~blamed], initial=0))
        warn_of_suspects(catches.columns.table, column, values, blamed)
    ends = {"hbf": "hbf_max", "hbf_min": "hbf_min", "hbf_max": "hbf_max"}
    for role, name in (ends | {role: role for role in GEAR_ROLES}).items():
        if source := columns.find(role):
            values = np.where(used, data[name], np.nan)
            warn_of_suspects(table, source, values, None if role in ends else far_out(values))
    _warn_of_stray_years(columns, data["year"], used)


def _warn_of_stray_years(columns: FisheryColumns, year: np.ndarray, used: np.ndarray) -> None:
    """Such as 1900, which is what a spreadsheet makes of an empty date."""
    counts = np.bincount(year[used].astype(np.int16))
    years = np.flatnonzero(counts)
    counts = counts[years]
    # Long gaps divide the years into eras.
    era = np.cumsum(np.diff(years, prepend=years[:1]) > _LONGEST_GAP)
    in_a_small_era = np.bincount(era, counts)[era] < 0.02 * counts.sum()
    if (odd := in_a_small_era | (years < _EARLIEST_LIKELY)).any():
        stray = used & np.isin(year, years[odd])
        columns.notes.warn(
            f"{columns.table.name}: {stray.sum():,} row(s) are dated {spans(year[stray])}, far "
            "from the rest of the dates (the first is "
            f"{columns.table.where(int(stray.argmax()))}). Correct them, or choose `years` under "
            "[[fishery]]."
        )


def warn_of_sudden_effort(
    columns: FisheryColumns,
    data: dict[str, np.ndarray],
    flags: pd.Categorical | None,
    used: np.ndarray,
) -> None:
    """A fleet's year whose rows have many times the usual hooks, and no more fish for it.

    Or the reverse. The usual values are the medians of the fleet's nine years around it. A large
    table is judged on a sample of its rows.
    """
    flag = np.zeros(len(used), np.int8) if flags is None else flags.codes
    some = np.flatnonzero(used)[:: 1 + used.sum() // 300_000]
    rows = pd.DataFrame({name: data[name][some] for name in ("hooks", "catch")})
    years = rows.groupby([flag[some], data["year"][some]]).agg(
        rows=("hooks", "size"),
        typical=("hooks", "median"),
        hooks=("hooks", "sum"),
        catch=("catch", "sum"),
    )
    years = years[years["rows"] >= 30].assign(rate=lambda sums: sums["catch"] / sums["hooks"])
    if len(years) < 3:
        return
    usual = years.groupby(level=0).transform(lambda v: v.rolling(9, 3, center=True).median())
    ratio = years / usual
    too_many_hooks = (ratio["typical"] > _SUDDEN) & (ratio["rate"] < 1 / _SUDDEN)
    too_few_hooks = (ratio["typical"] < 1 / _SUDDEN) & (ratio["rate"] > _SUDDEN)
    sudden = too_many_hooks | too_few_hooks
    if sudden.any():
        odd = used & pd.MultiIndex.from_arrays([flag, data["year"]]).isin(years.index[sudden])
        times = " and ".join(f"{factor:.2g}" for factor in ratio["typical"][sudden][:4])
        columns.notes.warn(
            f"{columns.table.name}: in {fleet_years(data['year'], flags, odd)}, a typical row has "
            f"{times} times as many hooks as in the neighbouring years, but the catch does not "
            "change with them. That could put a false step in the index. Check the unit of the "
            "hooks, or leave those rows out with `years` or `flags` under [[fishery]]."
        )


def zeros_missed(catch: np.ndarray) -> float:
    """The fewest zeros to expect beside these counts, were none left out (Chao 1984).

    It holds for any mixture of Poisson counts.
    """
    ones, twos = (np.count_nonzero(catch == n) for n in (1, 2))
    return 0 if (catch == 0).any() else ones * (ones - 1) / (2 * (twos + 1))


def warn_of_missing_zeros(
    columns: FisheryColumns, unit: str, data: dict[str, np.ndarray], used: np.ndarray
) -> None:
    """A table of the sets that caught the species, without those that did not."""
    if columns.layout != PLAIN or not used.any():
        return
    catch, year = data["catch"][used], data["year"][used]

    some_hooks = data["hooks"][used][:: 1 + len(catch) // 200_000]
    by_set = np.median(some_hooks) < MOST_HOOKS_IN_A_SET

    def lacks_zeros(catch: np.ndarray) -> bool:
        if unit == "fish":
            return zeros_missed(catch) >= max(_FEWEST_ZEROS_MISSED, 0.01 * len(catch))
        if not by_set or len(catch) < 100 or (catch == 0).any():
            return False
        return bool(np.median(catch) < 3 * _A_FISH[unit])  # many sets have only a fish or two

    without = np.setdiff1d(pd.unique(year), pd.unique(year[catch == 0]))
    years = [y for y in without if lacks_zeros(catch[year == y])]
    if (every := lacks_zeros(catch)) or years:
        when = "" if every else f" in {spans(np.array(years))}"
        columns.notes.warn(
            f"{columns.table.name} has no zero catch{when}, though "
            "small catches are common. If sets without the species were left out, the index "
            "understates any change. Add them with a catch of 0, or under [[fishery]] give a table "
            'of all sets as `path` and this one as catches = "…".'
        )
