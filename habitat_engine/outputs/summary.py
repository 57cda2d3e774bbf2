"""A result in a few sentences."""

import numpy as np
import xarray as xr

from habitat_engine.readers.records import USED

_END_YEARS = 3


def change(series: xr.DataArray) -> tuple[float, str]:
    """Relative change from a region's first years with data to its last, and those years."""
    yearly = series.dropna("period").to_dataframe("value").groupby("year")["value"].mean()
    count = min(_END_YEARS, len(yearly) // 2)
    first, last = yearly.iloc[:count], yearly.iloc[-count:]
    if not count or first.mean() <= 0:
        return np.nan, ""
    spans = ("–".join(dict.fromkeys(map(str, end.index[[0, -1]]))) for end in (first, last))
    return float(last.mean() / first.mean() - 1), " to ".join(spans)


def findings(result: xr.Dataset) -> list[str]:
    """For each region, how the index and nominal CPUE changed."""
    names = {"index": "index", "nominal_index": "nominal CPUE", "true_index": "simulated truth"}
    lines = []
    for region in result["region"].values:
        here = result[[name for name in names if name in result]].sel(region=region)
        here = here.where(here["index"].notnull())
        value, years = change(here["index"])
        if np.isnan(value):
            lines.append(f"{region}: too few years with catch to measure a change.")
        else:
            changes = ((names[str(name)], change(here[name])[0]) for name in here)
            told = ", ".join(f"{name} {value:+.0%}" for name, value in changes if value == value)
            lines.append(f"{region}, {years}: {told}.")
    return lines


def summary(result: xr.Dataset) -> list[str]:
    """What was used, where it ran, and the findings."""
    used = result["account_reason"].values == USED
    rows, catch = result["account_rows"].values, result["account_catch"].values
    drawn = "hypotheses" if result.attrs["kind"] == "run" else "fitted curves"
    return [
        f"{result.attrs['species']}: used {rows[used].sum():,} of {rows.sum():,} rows "
        f"({catch[used].sum():,.0f} {result.attrs['catch_unit']}) in "
        f"{int(result['strata'].sum()):,} strata of {result.attrs['cell']:g}°; "
        f"{result.sizes['hypothesis']:,} {drawn}; on {result.attrs['device']}.",
        *findings(result),
        *result.attrs.get("verdict", "").splitlines(),
    ]
