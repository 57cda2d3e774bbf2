"""Zeros that are not zero catches: what each fleet reported of the species, year by year.

A fleet's catches and its zeros must stay or go together, or its catch rate is wrong.
"""

import numpy as np
import pandas as pd

from habitat_engine.readers.fishery.catch import Catches
from habitat_engine.readers.fishery.columns import FisheryColumns
from habitat_engine.readers.fishery.layouts import PLAIN
from habitat_engine.readers.fishery.sets import groups
from habitat_engine.readers.tables.dates import LAST_YEAR

NOT_REPORTED = "species not reported"
# A year's zeros are doubted when others' catches nearby imply this many rows with a catch, and
# this many fish (or tonnes).
_FEWEST_ROWS, _FEWEST_CAUGHT = 10, {"fish": 100, "tonnes": 5}
_NEARBY_DEGREES, _NEARBY_YEARS = 5, 3


def other_unit_reasons(unit: str) -> tuple[str, str]:
    """The reasons for a record in the other unit, and for the rest of its fleet's year."""
    other = "weight" if unit == "fish" else "number"
    return f"catch by {other} only", f"fleet's year partly by {other}"


def fleets(columns: FisheryColumns) -> np.ndarray:
    """A number for each row's fleet: its flag, and in a commission's file its gear."""
    names = columns.present("flag")
    if columns.layout != PLAIN:
        names += [*columns.every("gear"), *columns.table.matches("fleet_code")]
    keys = [columns.table.numbered(name) for name in names]
    return groups(*keys) if keys else np.zeros(len(columns.table), np.int64)


def false_zeros(
    columns: FisheryColumns, catches: Catches, data: dict[str, np.ndarray], fished: np.ndarray
) -> dict[str, np.ndarray]:
    """For each reason that a record's catch is not known, a mask. `fished` marks the records."""
    plan, published = catches.plan, columns.layout != PLAIN
    caught, fleet = data["catch"] > 0, fleets(columns)
    fleet_year = fleet * (LAST_YEAR + 1) + np.nan_to_num(data["year"]).astype(np.int16)

    def in_its_year(rows: np.ndarray) -> np.ndarray:
        """For each row, how many of the marked records its fleet has in its year."""
        counts = np.bincount(fleet_year[rows & fished], minlength=fleet_year.max() + 1)
        return counts.astype(np.int32)[fleet_year]

    # Records that caught the species, but give the amount only in the other unit.
    other = catches.caught(plan.species, not plan.weighed) & ~caught
    only, partly = other, np.zeros(len(caught), bool)
    if (in_our_unit := catches.given_in(plan.weighed)) is not None:
        # These rows name their unit, so their zeros go with them whatever the rest hold.
        only = other | (~in_our_unit & catches.given_in(not plan.weighed))
        other = other & in_our_unit
        fished = fished & in_our_unit
    elif published:
        # A record that gives every species in the other unit says nothing of ours in this one.
        any_in_other_unit = catches.caught(None, not plan.weighed)
        only = other | (any_in_other_unit & ~catches.caught(None, plan.weighed))
    if other.any():
        lost, kept = in_its_year(other), in_its_year(caught)
        whole_year_in_other_unit = (lost > 0) & (kept == 0)
        only = only | whole_year_in_other_unit
        # A slip or two does not cost a year, nor in a logbook do the sets that were only weighed.
        most_lost = 0.05 if published else 0.5
        partly = lost > np.maximum(2, most_lost * (lost + kept))
    known = fished & ~only & ~partly & ~np.isnan(data["catch"])
    silent = known & (in_its_year(caught) == 0)
    reasons = dict(zip(other_unit_reasons(catches.unit), (only, partly), strict=True))
    reasons[NOT_REPORTED] = _unreported(data, catches.unit, fleet, silent, known & ~silent)
    return reasons


def _unreported(
    data: dict[str, np.ndarray],
    unit: str,
    fleet: np.ndarray,
    silent: np.ndarray,
    reporting: np.ndarray,
) -> np.ndarray:
    """The `silent` rows, of fleets' years without a catch, where others caught plenty.

    What a silent row should have caught is judged from the `reporting` rows in its 5° cell, within
    three years either way.
    """
    if not (silent.any() and reporting.any()):
        return np.zeros(len(silent), bool)
    catch, hooks = data["catch"], data["hooks"]
    place = groups(data["lat"] // _NEARBY_DEGREES, data["lon"] // _NEARBY_DEGREES)
    rows = pd.DataFrame({"rows": 1, "caught": catch > 0, "catch": catch, "hooks": hooks})
    seen = rows[reporting].groupby([place[reporting], data["year"][reporting]]).sum()

    def seen_in(years: np.ndarray) -> np.ndarray:
        wanted = pd.MultiIndex.from_arrays([place[silent], years])
        return seen.reindex(wanted).fillna(0).to_numpy(float)

    shifts = range(-_NEARBY_YEARS, _NEARBY_YEARS + 1)
    near = sum(seen_in(data["year"][silent] + shift) for shift in shifts)
    count, with_catch, amount, effort = np.transpose(near)
    chance_of_a_catch = with_catch / np.maximum(count, 1)
    expected_catch = hooks[silent] * amount / np.maximum(effort, 1)
    # A fleet's silent years are judged together if no reporting year lies between them.
    fleet_year = fleet * 10_000 + data["year"].astype(float)
    reporting_years_before = np.searchsorted(np.unique(fleet_year[reporting]), fleet_year[silent])
    run = groups(fleet[silent], reporting_years_before)
    many_rows = np.bincount(run, chance_of_a_catch) >= _FEWEST_ROWS
    many_fish = np.bincount(run, expected_catch) >= _FEWEST_CAUGHT[unit]
    doubted = np.zeros(len(silent), bool)
    doubted[silent] = (many_rows & many_fish)[run]
    return doubted
