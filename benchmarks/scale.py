"""Time and peak memory of the whole command as the problem grows, on simulated files.

    python benchmarks/scale.py FOLDER

Writes about 4.5 GB into FOLDER on first use: a monthly 1° Pacific of 30 years and 40 levels in
yearly netCDF files, and logbooks of up to 5 million rows.
"""

import argparse
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from measure import command, processor

FIRST_YEAR = 1990
LAT, LON = np.arange(-59.5, 60), np.arange(100.5, 290)
DEPTH = np.r_[np.arange(5, 230, 10), np.geomspace(238, 4478, 17).round()].astype(np.float32)
AXES = {
    "level": ("level", DEPTH, {"units": "m", "positive": "down"}),
    "lat": ("lat", LAT, {"units": "degrees_north"}),
    "lon": ("lon", LON, {"units": "degrees_east"}),
}
STUDY = """species = "BET"
[[fishery]]
path = "logbook-{rows}-{strata}-{years}.csv"
[ocean]
temperature = {temperature}
oxygen = "oxygen.nc"
currents = {currents}
{store}
[habitat]
hypotheses = {hypotheses}
[index]
regions = "wcpo-epo"
"""
# rows, strata, years, hypotheses
FULL = (5_000_000, 1_000_000, 30, 10_000)
CASES = {
    "full size": FULL,
    "a tenth of the hypotheses": (5_000_000, 1_000_000, 30, 1000),
    "a tenth of the rows and strata": (500_000, 100_000, 30, 10_000),
    "that, in a tenth of the years": (500_000, 100_000, 3, 10_000),
}


def oxygen():
    z, lat, lon = (np.float32(a) for a in np.ix_(DEPTH, LAT, LON))
    low = 4.2 * (lon - 100) / 190 * np.exp(-((lat / 20) ** 2)) / (1 + np.exp((250 - z) / 60))
    return xr.Dataset({"o2": (list(AXES), 4.6 - low, {"units": "ml/l"})}, AXES)


def temperature_and_currents(year):
    z, lat, lon = (np.float32(a) for a in np.ix_(DEPTH, LAT, LON))
    phase = np.float32(np.sin(np.arange(12) / 12 + year * 1.7))[:, None, None, None]
    thermocline = 210 - 0.6 * (lon - 100) + 2 * abs(lat) + 20 * phase
    warm = 1 + 23 * np.cos(np.radians(1.3 * lat)) ** 2
    current = (0.4 + 0.1 * phase) * np.exp(-((lat / 10) ** 2) - z / 200) + 0 * lon
    fields = {
        "pottmp": (277.65 + warm / (1 + np.exp(np.minimum((z - thermocline) / 80, 50))), "K"),
        "ucur": (-current, "m/s"),
        "vcur": (0.2 * current, "m/s"),
    }
    return xr.Dataset(
        {k: (["time", *AXES], v.astype(np.float32), {"units": u}) for k, (v, u) in fields.items()},
        AXES | {"time": pd.date_range(f"{year}-01-01", periods=12, freq="MS")},
    )


def write_ocean(folder):
    oxygen().to_netcdf(folder / "oxygen.nc")
    for year in range(FIRST_YEAR, FIRST_YEAR + 30):
        for name, field in temperature_and_currents(year).items():
            field.to_netcdf(folder / f"{name}.{year}.nc")


def write_logbook(path, rows, strata, years):
    rng = np.random.default_rng(0)
    shape = (years, 4, 80, 140)
    fished = rng.choice(np.prod(shape), strata, replace=False)
    year, quarter, lat, lon = np.unravel_index(np.sort(np.resize(fished, rows)), shape)
    hooks = rng.integers(1500, 3500, rows)
    table = {
        "year": FIRST_YEAR + year,
        "month": 3 * quarter + rng.integers(1, 4, rows),
        "lat": (lat - 40 + rng.uniform(0.05, 0.95, rows)).round(2),
        "lon": (lon + 130 + rng.uniform(0.05, 0.95, rows)).round(2),
        "hooks": hooks,
        "hbf": 5 + rng.binomial(20, 0.1 + 0.6 * year / years),
        "catch": rng.poisson(hooks * 0.004 * rng.lognormal(0, 0.7, rows)),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def generate(folder):
    if not (folder / f"vcur.{FIRST_YEAR + 29}.nc").exists():
        write_ocean(folder)
    for rows, strata, years, _ in CASES.values():
        path = folder / f"logbook-{rows}-{strata}-{years}.csv"
        if not path.exists():
            write_logbook(path, rows, strata, years)


def study_file(folder, rows, strata, years, hypotheses, store=""):
    def files(*names):
        return [f"{name}.{FIRST_YEAR + year}.nc" for name in names for year in range(years)]

    fields = {"temperature": files("pottmp"), "currents": files("ucur", "vcur"), "store": store}
    sizes = {"rows": rows, "strata": strata, "years": years, "hypotheses": hypotheses}
    (folder / "study.toml").write_text(STUDY.format(**sizes, **fields))
    return folder / "study.toml"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    # In another process: a child's peak memory starts from its parent's.
    with ProcessPoolExecutor(1) as pool:
        pool.submit(generate, folder).result()
    print(processor())

    def show(name, verb, study, out):
        seconds, peak = command(verb, study, "--out", folder / out, "--overwrite")
        print(f"{name:40} {seconds:6.1f} s {peak:5.2f} GB", flush=True)

    for name, sizes in CASES.items():
        show(name, "run", study_file(folder, *sizes), "out")
    shutil.rmtree(folder / "kept.zarr", ignore_errors=True)
    for name in ("full size, making the ocean store", "full size, reusing it"):
        show(name, "run", study_file(folder, *FULL, store='store = "kept.zarr"'), "out")
    for years in (3, 30):
        study = study_file(folder, *FULL[:2], years, 1)
        show(f"habitat to Zarr, {years} years", "habitat", study, "habitat.zarr")


if __name__ == "__main__":
    main()
