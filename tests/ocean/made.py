"""Small generated oceans whose averages are known, and a short way to sample them."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.messages import Notes
from habitat_engine.ocean import water_columns
from habitat_engine.study import Study

DEPTH = np.array([0.0, 15, 50, 110, 200, 330, 480, 700])
MIDDLES = np.arange(20, 600, 40)
LAT = np.arange(-5.5, 6)
LON = np.arange(172.5, 188)
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def warmth(depth, lat, lon):
    """Linear, so that its mean over a bin or a cell is its value in the middle."""
    return 26 - 0.03 * depth + 0.1 * lat + 0.05 * (lon % 360 - 180)


def field(name="temp", units="degC", values=warmth, depth=DEPTH, lat=LAT, lon=LON):
    coords = {
        "depth": ("depth", np.asarray(depth, float), {"units": "m"}),
        "lat": ("lat", np.asarray(lat, float), {"units": "degrees_north"}),
        "lon": ("lon", np.asarray(lon, float), {"units": "degrees_east"}),
    }
    mesh = np.meshgrid(depth, lat, lon, indexing="ij")
    data = np.broadcast_to(values(*mesh) if callable(values) else values, mesh[0].shape)
    attrs = {"units": units} if units else {}
    return xr.DataArray(data.astype("f4"), coords, tuple(coords), name, attrs)


def series(base, times, added, dim="time", **attrs):
    """`base` plus one number for each time."""
    offsets = xr.DataArray(np.asarray(added, "f4"), {dim: (dim, times, attrs)}, dim)
    return (base + offsets).transpose(dim, ...).rename(base.name).assign_attrs(base.attrs)


def monthly(first=1990, years=2, base=None):
    """Warmer by 0.1 each month and 1 each year."""
    times = pd.date_range(f"{first}-01-01", periods=12 * years, freq="MS")
    added = 0.1 * (times.month - 1) + (times.year - first)
    return series(field() if base is None else base, times, added)


def season(quarter, days=DAYS):
    """The day-weighted mean of 0.1 a month."""
    months = np.arange(3 * quarter - 3, 3 * quarter)
    return np.average(0.1 * months, weights=days[months])


def currents(u, v, **grid):
    return xr.merge([field("u", "m/s", u, **grid), field("v", "m/s", v, **grid)])


def save(data, path, **options):
    if path.suffix == ".zarr":
        data.to_zarr(path, consolidated=False, **options)
    else:
        data.to_netcdf(path, **options)
    return path


def sample(lat=0.5, lon=180.5, year=1990, quarter=1, hooks=1.0, cell=1, grid=None, **ocean):
    """Water columns, and everything said about them as one text."""
    columns = np.broadcast_arrays(*map(np.atleast_1d, (year, quarter, lat, lon, hooks)))
    strata = pd.DataFrame(
        dict(zip(("year", "quarter", "lat", "lon", "hooks"), columns, strict=True))
    )
    notes = Notes()
    found = water_columns(Study(species="BET", ocean=ocean, grid=grid or {}), strata, cell, notes)
    return found, " ".join(notes.notes + [f"WARNING {text}" for text in notes.warnings])


def profile(source, **where):
    return sample(temperature=source, **where)[0].temperature[0]


def close(actual, expected, atol=2e-4):
    np.testing.assert_allclose(actual, expected, atol=atol, rtol=0)


EXPECTED = warmth(MIDDLES, 0.5, 180.5)
