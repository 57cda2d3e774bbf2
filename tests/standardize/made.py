"""Small simulated fisheries, for the tests of uncertainty, evidence and export."""

import numpy as np
import pandas as pd
import xarray as xr

import habitat_engine as he

WEST_EAST = [
    {"name": "West", "lon": [140, 170], "lat": [-30, 30]},
    {"name": "East", "lon": [170, 200], "lat": [-30, 30]},
]


def ocean():
    """Warm water over a thermocline that rises eastward."""
    lat, lon, depth = np.arange(-27.5, 30, 5), np.arange(142.5, 200, 5), np.arange(0, 701.0, 25)
    middle = 300 - 2.5 * (lon - 140) + 0 * lat[:, None]
    values = 6 + 21 / (1 + np.exp((depth[:, None, None] - middle) / 60))
    coords = {
        "depth": ("depth", depth, {"units": "m", "positive": "down"}),
        "lat": ("lat", lat, {"units": "degrees_north"}),
        "lon": ("lon", lon, {"units": "degrees_east"}),
    }
    return xr.DataArray(values, coords, name="temperature", attrs={"units": "degC"})


def logbook(years=range(2000, 2006), seed=0):
    """One record for each of 48 cells of 5° in each quarter. Catch ignores the gear."""
    rng = np.random.default_rng(seed)
    keys = {
        "year": years,
        "quarter": range(1, 5),
        "lat": np.arange(-17.5, 20, 5),
        "lon": np.arange(147.5, 200, 10),
    }
    table = pd.MultiIndex.from_product(keys.values(), names=keys).to_frame(index=False)
    table["hooks"] = rng.integers(5_000, 20_000, len(table))
    table["hbf"] = rng.integers(6, 21, len(table))
    mean = 0.005 * table["hooks"] * 0.9 ** (table["year"] - years[0]) * (1 + table["lat"] / 40)
    return table.assign(catch=rng.poisson(mean * rng.gamma(8, 1 / 8, len(table))))


def study(table, hypotheses=1, habitat=(), **index):
    return he.Study(
        species="BET",
        fishery=[{"path": table, "cell": 5}],
        ocean={"temperature": ocean()},
        habitat={"hypotheses": hypotheses, **dict(habitat)},
        index=index,
    )
