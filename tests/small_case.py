"""A small simulated study across the date line, on the analysis grid, so its answer is known."""

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine import Study

LAT = np.arange(-3.5, 20)
LON = np.arange(176.5, 184)
DEPTH = np.arange(15) * 40.0 + 20
# The statistics that rest on the index have tests of their own.
PLAIN = {"bootstrap": 0, "evidence": False}


def temperature_at(lat, lon):
    thermocline = 140 + 5 * np.asarray(lat) + 6 * (np.asarray(lon) % 360 - 180)
    return 5 + 22.5 / (1 + np.exp((DEPTH - thermocline[..., None]) / 70))


def oxygen_at(lat, lon):
    oxycline = 300 + 9 * np.asarray(lat) - 8 * (np.asarray(lon) % 360 - 180)
    return 0.3 + 4.2 / (1 + np.exp((DEPTH - oxycline[..., None]) / 60))


def speed_at(lat, lon):
    return 0.7 * np.exp(-((np.asarray(lat) / 9) ** 2)) + 0 * np.asarray(lon)


def ocean():
    lat, lon = np.meshgrid(LAT, LON, indexing="ij")
    dims, speed = ("lat", "lon", "depth"), speed_at(lat, lon)[..., None] * np.ones(15)
    return xr.Dataset(
        {
            "thetao": (dims, temperature_at(lat, lon), {"units": "degC"}),
            "o2": (dims, oxygen_at(lat, lon), {"units": "ml/l"}),
            "uo": (dims, -0.8 * speed, {"units": "m s-1"}),
            "vo": (dims, 0.6 * speed, {"units": "m s-1"}),
            "depth_bnds": (("depth", "nv"), np.c_[DEPTH - 20, DEPTH + 20]),
        },
        {
            "lat": ("lat", LAT, {"units": "degrees_north"}),
            "lon": ("lon", LON, {"units": "degrees_east"}),
            "depth": ("depth", DEPTH, {"units": "m", "positive": "down", "bounds": "depth_bnds"}),
        },
    ).transpose("depth", "lat", "lon", "nv")


def logbook(rows=400, years=(2000, 2001, 2002, 2003), seed=0):
    rng = np.random.default_rng(seed)
    hooks = rng.integers(1000, 4000, rows)
    return pd.DataFrame(
        {
            "year": rng.choice(years, rows),
            "quarter": rng.integers(1, 5, rows),
            "lat": rng.choice(LAT, rows) + rng.uniform(-0.4, 0.4, rows),
            "lon": (rng.choice(LON, rows) + rng.uniform(-0.4, 0.4, rows) + 180) % 360 - 180,
            "hooks": hooks,
            "hbf": rng.choice([5, 10, 13], rows),
            "catch": rng.poisson(hooks * 0.004 * rng.lognormal(0, 0.6, rows)),
        }
    )


def study(fishery=None, **changes):
    fields = ocean()
    return Study(
        species="BET",
        fishery=logbook() if fishery is None else fishery,
        ocean=dict.fromkeys(["temperature", "oxygen", "currents"], fields),
        habitat={"hypotheses": 16},
        index=PLAIN,
    ).replace(**changes)


STUDY_FILE = """species = "BET"
[[fishery]]
path = "logbook.csv"
[ocean]
temperature = "ocean.nc"
oxygen = "ocean.nc"
currents = "ocean.nc"
[index]
bootstrap = 0
evidence = false
[habitat]
hypotheses = {hypotheses}
"""


def write_study(folder, fishery=None, hypotheses=16):
    (logbook() if fishery is None else fishery).to_csv(folder / "logbook.csv", index=False)
    ocean().to_netcdf(folder / "ocean.nc")
    (folder / "study.toml").write_text(STUDY_FILE.format(hypotheses=hypotheses))
    return folder / "study.toml"
