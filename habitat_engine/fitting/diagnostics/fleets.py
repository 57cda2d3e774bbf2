"""What each fleet gave to the index in each year, and where the fleets met."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from habitat_engine.fitting.covariates import BLANK
from habitat_engine.fitting.places import VESSEL, fleets
from habitat_engine.results.netcdf import text, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.series import catch_units

_MOST_FLEETS, _OTHERS = 30, "(others)"


def largest_fleets(case: Case) -> pd.Categorical:
    """Each record's flag, with the fleets in order of their hooks. The smallest may be pooled."""
    flags = fleets(case).cat
    codes = flags.codes.to_numpy()
    hooks = np.bincount(codes, case.records["hooks"].to_numpy(), len(flags.categories))
    order = np.argsort(-hooks, kind="stable")
    names = list(flags.categories[order[hooks[order] > 0]])
    if len(names) > _MOST_FLEETS:
        names = [*names[: _MOST_FLEETS - 1], _OTHERS]
    rank = np.argsort(order).clip(max=len(names) - 1).astype(np.int8)
    return pd.Categorical.from_codes(rank[codes], ["all"] if names == [BLANK] else names)


def fleet_summary(case: Case, fleet: pd.Categorical) -> xr.Dataset:
    """The `fleet_*` variables, by fleet and year, and `fleet_overlap` between each two fleets.

    Two fleets meet where they fish in one stratum, which is one cell in one quarter of one year.
    """
    records, names = case.records, fleet.categories
    years = np.arange(case.periods["year"].min(), case.periods["year"].max() + 1)
    hooks, catch, stratum = (records[name].to_numpy() for name in ("hooks", "catch", "stratum"))
    year = records["year"].to_numpy() - years[0]
    group = fleet.codes.astype(np.int64) * len(years) + year

    def summed(values: np.ndarray | None, at: np.ndarray = group) -> np.ndarray:
        return np.bincount(at, values, len(names) * len(years)).reshape(len(names), -1)

    in_strata = sparse.csr_array((hooks, (stratum, fleet.codes)), dtype=float)
    present = 1.0 * (in_strata > 0)
    in_company = (present.sum(axis=1) > 1)[stratum]
    count, effort = summed(None), summed(hooks)
    fished = np.where(count > 0, 1.0, np.nan)
    described: dict[str, tuple[np.ndarray, str, str | None]] = {
        "records": (count.astype(np.int32), "records used", "1"),
        "hooks": (effort, "nominal hooks", "1"),
        "catch": (summed(catch), "catch", catch_units(case)),
        "zero_share": (
            summed(catch == 0) / (count * fished),
            "share of records without catch",
            "1",
        ),
        "shared_hooks": (
            summed(hooks * in_company) / (effort * fished),
            "share of hooks in strata that another fleet also fished",
            "1",
        ),
    }
    if VESSEL in records:
        vessel, vessels = pd.factorize(records[VESSEL])
        group_and_vessel = group * len(vessels) + vessel
        pairs = pd.unique(group_and_vessel[vessel >= 0])
        named = summed(None, pairs // max(len(vessels), 1))
        known = (named > 0) | (count == 0)
        described["vessels"] = (
            np.where(known, named, np.nan),
            "vessels that the records name",
            "1",
        )
    result = xr.Dataset(
        {f"fleet_{k}": variable(("fleet", "fleet_year"), *each) for k, each in described.items()},
        {
            "fleet": text("fleet", names, "flag, in order of hooks"),
            "fleet_year": variable("fleet_year", years.astype(np.int32), "year"),
        },
    )
    if len(names) > 1:
        result["fleet_overlap"] = variable(
            ("fleet", "other_fleet"),
            (in_strata.T @ present).toarray() / in_strata.sum(axis=0)[:, None],
            "share of the fleet's hooks in strata that the other fleet also fished",
        )
        result.coords["other_fleet"] = text("other_fleet", names, "flag, in order of hooks")
    return result
