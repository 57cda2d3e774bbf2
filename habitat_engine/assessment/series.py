"""The values to export, and the checks that every format shares."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.messages import InputError, Notes, some_of, suggest
from habitat_engine.readers.regions import WHOLE
from habitat_engine.results.tables import long_table

Fleets = Mapping[str, int | str]
_LEAST_SE = 1e-6  # anything smaller is rounding noise


@dataclass(frozen=True)
class Request:
    """A result and the user's choices, as `export` describes them."""

    result: xr.Dataset
    fleets: Fleets | None = None
    years: tuple[int, int] | None = None
    quarters_from: float | None = None
    levels: Mapping[str, float] | None = None
    min_se: float = 0.0
    skip: bool = False
    keep_level: bool = True
    notes: Notes = field(default_factory=Notes)

    @property
    def relative_levels(self) -> bool:
        """Whether each region's index is multiplied by its entry in `levels`."""
        return self.levels is not None

    @property
    def quarterly(self) -> bool:
        return "quarter" in self.result.coords

    @property
    def shift(self) -> int:
        """Months by which the periods start later than the calendar's of the same name."""
        first = self.result.isel(period=0)
        named = int(first["year"]) + ((int(first["quarter"]) - 1) / 4 if self.quarterly else 0)
        return round(12 * (float(first["period"]) - named))

    @property
    def in_weight(self) -> bool:
        """Whether the index is of biomass, not of numbers."""
        return bool(self.result.attrs["catch_unit"] != "fish")

    @property
    def regions(self) -> list[str]:
        """The regions to export, spelt as in the result."""
        return list(self.named_fleets() or map(str, self.result["region"].values))

    def named_fleets(self) -> dict[str, str]:
        """The user's fleet for each region, as text. Regions may be typed in any letter case."""
        known = [str(name) for name in self.result["region"].values]
        named: dict[str, str] = {}
        for name, fleet in (self.fleets or {}).items():
            alike = [k for k in known if k.strip().casefold() == str(name).strip().casefold()]
            if name not in known and len(alike) != 1:
                raise InputError(f"The result has no region {name!r}. {suggest(str(name), known)}")
            region = name if name in known else alike[0]
            if region in named:
                raise InputError(f"Region {region!r} is given two fleets. Keep one.")
            named[region] = str(fleet).strip()
        return _distinct(named)

    def fleet_numbers(self, names: list[str] | None = None) -> dict[str, int]:
        """Each region's fleet: by default 1, 2, … in order. `names` are a model's fleets."""
        numbers = {}
        for region, fleet in self.named_fleets().items():
            if names and fleet.casefold() in map(str.casefold, names) and not fleet.isdecimal():
                numbers[region] = 1 + [name.casefold() for name in names].index(fleet.casefold())
            elif fleet.isdecimal() and 1 <= int(fleet[:9]) <= (len(names) if names else 9999):
                numbers[region] = int(fleet)
            else:
                choice = f"Give a number from 1 to {len(names) if names else 9999}."
                hint = f" {suggest(fleet, names)}" if names and not fleet.isdecimal() else ""
                raise InputError(f"There is no fleet {fleet!r} for {region!r}. {choice}{hint}")
        return _distinct(numbers) or {region: i + 1 for i, region in enumerate(self.regions)}

    def table(self, names: list[str]) -> pd.DataFrame:
        """`region`, `year`, `quarter` if any, and `names`, for the chosen regions and years."""
        table = long_table(self.result.sel(region=self.regions), names, ["region", "period"])
        if self.years is None:
            return table
        kept = table["year"].between(*self.years)
        if not kept.any():
            raise InputError(
                f"The index covers {table['year'].min()}–{table['year'].max()}, and no year of "
                f"--years {self.years[0]} {self.years[1]}. Give years that it covers."
            )
        return table[kept]

    def index(self) -> pd.DataFrame:
        """`table` with `index` and `se_log`, without gaps, at relative levels if asked."""
        table = self.table(["index", "se_log", "strata", "few_strata"])
        without_data = table["strata"] == 0
        gaps = without_data & table["index"].isna()
        if gaps.any():
            self.notes.warn(f"Periods without data have no value: {named(table[gaps])}.")
        if (filled := without_data & ~gaps).any():
            self.notes.warn(
                f"These periods have no data: {named(table[filled])}. Their values are the "
                "model's predictions, as fit.fill_gaps asks, and the assessment will take them "
                "for observations. To leave them out, fit without fill_gaps."
            )
        few = (table["few_strata"] == 1) & ~without_data
        if few.any():
            self.notes.warn(
                "These periods rest on few strata, so their index is less reliable: "
                f"{named(table[few])}. Give them little weight in the assessment."
            )
        table = table[~gaps].copy()
        if self.levels is not None:
            table["index"] *= table["region"].map(self.levels).astype(float)
        return table

    def usable(self, table: pd.DataFrame, target: str, with_se: bool = True) -> pd.DataFrame:
        """The rows that a lognormal likelihood can take, with `min_se` applied."""
        fitted = self.result.attrs["kind"] == "fit"
        table = self.without(
            table,
            ~(np.isfinite(table["index"]) & (table["index"] > 0)),
            f"the index is 0 or undefined, and {target} takes its logarithm",
            "Those periods caught nothing, or share no cell with the other periods. See notes.txt."
            if fitted
            else 'If the median is 0, run again with index.statistic = "mean" or "ratio".',
        )
        if not with_se:
            return table
        table = self.without(
            table,
            ~np.isfinite(table["se_log"]),
            f"`se_log` is empty, and {target} needs a standard error",
            "notes.txt says why" + ("." if fitted else "; index.bootstrap must not be 0."),
        )
        table = table.assign(se_log=table["se_log"].clip(lower=self.min_se))
        reason = f"`se_log` is 0, so {target} would give those values infinite weight"
        return self.without(table, table["se_log"] < _LEAST_SE, reason, "Give --min-se.")

    def without(self, table: pd.DataFrame, bad: pd.Series, why: str, remedy: str) -> pd.DataFrame:
        """Refuse the `bad` rows; or with `skip`, drop them, unless a region would have none."""
        kept = table[~bad]
        emptied = [region for region in self.regions if region not in set(kept["region"])]
        if bad.any() and (emptied or not self.skip):
            skip = "" if emptied else " Or pass --skip to leave those periods out."
            raise InputError(f"Cannot export {named(table[bad])}: {why}. {remedy}{skip}")
        if emptied:
            raise InputError(
                f"Region {emptied[0]!r} has no data in those years. Change --years, or name the "
                "other regions with --fleet."
            )
        if bad.any():
            self.notes.warn(f"Left out {named(table[bad])}: {why}.")
        return kept

    def with_model_years(self, table: pd.DataFrame) -> pd.DataFrame:
        """`table` with `model_year`: the calendar year, or the quarter's number."""
        if self.quarters_from is None:
            return table.assign(model_year=table["year"])
        step = 4 * table["year"] + table["quarter"] - round(4 * self.quarters_from)
        return self.without(
            table.assign(model_year=step),
            step < 1,
            "they come before model year 1",
            "Check --quarters-from, or give --years.",
        )


def _distinct(fleets: dict) -> dict:
    values = list(fleets.values())
    for fleet in values:
        if values.count(fleet) > 1:
            raise InputError(f"Two regions are given fleet {fleet}. Give each a fleet of its own.")
    return fleets


def named(table: pd.DataFrame) -> str:
    """The first few rows' regions and periods. An undivided index has no region to name."""
    regions = table["region"].astype(str)
    labels = regions.mask(regions == WHOLE, "") + " " + table["year"].astype(str)
    if "quarter" in table:
        labels += " Q" + table["quarter"].astype(str)
    return some_of([" ".join(label.split()) for label in labels])


def fleets_in_model(
    request: Request, path: object, names: list[str], indexed: list[int]
) -> dict[str, int]:
    """Each region's fleet in a model file. Only one region and one `indexed` fleet need no map."""
    if request.fleets:
        return request.fleet_numbers(names)
    if len(request.regions) == len(indexed) == 1:
        return {request.regions[0]: indexed[0]}
    have = f" Its indices are fleets {', '.join(map(str, indexed))}." if indexed else ""
    example = f"{request.regions[0]}={indexed[0] if indexed else 1}"
    raise InputError(f"Say which fleet of {path} to replace, as in --fleet {example!r}.{have}")
