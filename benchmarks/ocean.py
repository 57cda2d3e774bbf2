"""Time and memory of sampling and mapping a long ocean series, against only reading its files.

    python benchmarks/ocean.py [--years 3 30] [--strata 1200000] [--compress] [--folder DIR]

The ocean is simulated: a monthly 1° Pacific of 40 levels in yearly netCDF files, 44 MB a year.
Each measurement runs in a fresh process. Memory is the peak above that process's level before
the work, and includes the result.
"""

import argparse
import multiprocessing
import tempfile
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import psutil
import xarray as xr

from habitat_engine import habitat
from habitat_engine.engine.ocean import water_columns
from habitat_engine.messages import Notes, StudyWarning
from habitat_engine.study import Study

WORK = ("read the files", "sample", "sample, new store", "sample from store", "habitat to Zarr")
FIRST_YEAR = 1990
LAT, LON = np.arange(-59.5, 60), np.arange(100.5, 290)
DEPTH = np.concatenate([np.arange(5, 230, 10), np.geomspace(238, 4478, 17)])


def write_ocean(folder: Path, years: int, compress: bool = False) -> list[Path]:
    """Yearly temperature files with a coast, a shelf and noise. Existing ones are kept."""
    z, y, x = np.meshgrid(DEPTH, LAT, LON, indexing="ij", sparse=True)
    mean = 3 + 25 * np.cos(np.radians(y)) ** 2 * np.exp(-z / (450 - x))
    mean = np.where(z > 150 * (285 - np.abs(y) / 2 - x), np.nan, mean).astype("f4")
    paths = [folder / f"temp.{FIRST_YEAR + i}.{'nc4' if compress else 'nc'}" for i in range(years)]
    for year, path in enumerate(paths, FIRST_YEAR):
        if not path.exists():
            noise = np.random.default_rng(year).normal(0, 0.5, (12, 1, len(LAT), len(LON)))
            coords = {
                "time": pd.date_range(f"{year}-01-01", periods=12, freq="MS"),
                "depth": ("depth", DEPTH, {"units": "m"}),
                "lat": LAT,
                "lon": LON,
            }
            values = mean + noise.astype("f4")
            data = xr.DataArray(values, coords, tuple(coords), "temp", {"units": "degC"})
            packing = {"zlib": True, "complevel": 1, "chunksizes": (1, 1, len(LAT), len(LON))}
            data.to_netcdf(path, encoding={"temp": packing if compress else {}})
    return paths


def make_strata(count: int, years: int) -> pd.DataFrame:
    """Strata scattered over the whole basin and period."""
    rng = np.random.default_rng(1)
    columns = {
        "year": FIRST_YEAR + np.arange(years),
        "quarter": np.arange(1, 5),
        "lat": LAT,
        "lon": LON,
    }
    return pd.DataFrame({k: rng.choice(v, count) for k, v in columns.items()}).assign(hooks=1.0)


def read_only(paths: list[Path]) -> None:
    """The least that any method must do, with the netCDF library's own masking."""
    for path in paths:
        with netCDF4.Dataset(path) as file:
            for month in range(12):
                file["temp"][month]


def measure(work: str, paths: list[Path], count: int, scratch: Path) -> tuple[float, ...]:
    """Seconds, CPU seconds, peak MB and, after sampling, the sum of the result."""
    warnings.simplefilter("ignore", StudyWarning)
    store = scratch / f"store-{len(paths)}.zarr" if "store" in work else None
    study = Study(species="BET", ocean={"temperature": paths, "store": store})
    strata, process = make_strata(count, len(paths)), psutil.Process()
    memory, done = [process.memory_info().rss], threading.Event()

    def watch() -> None:
        while not done.wait(0.01):
            memory.append(process.memory_info().rss)

    threading.Thread(target=watch, daemon=True).start()
    wall, cpu = time.perf_counter(), time.process_time()
    result = None
    if work == "read the files":
        read_only(paths)
    elif work == "habitat to Zarr":
        habitat(study, scratch / "maps.zarr", overwrite=True)
    else:
        result = water_columns(study, strata, 1, Notes()).temperature
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    done.set()
    return wall, cpu, (max(memory) - memory[0]) / 1e6, 0 if result is None else np.nansum(result)


def main() -> None:
    """Print a table of the measurements."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[3, 30])
    parser.add_argument("--strata", type=int, default=1_200_000)
    parser.add_argument("--compress", action="store_true", help="as most producers do")
    parser.add_argument("--folder", type=Path, help="keep the generated files here")
    args = parser.parse_args()
    spawn = multiprocessing.get_context("spawn")
    print(f"{args.strata:,} strata; the result is {args.strata * 60 / 1e6:.0f} MB")
    print(f"{'years':>5}  {'work':<18}{'s':>7}{'CPU s':>7}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as scratch:
        folder = args.folder or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for years in args.years:
            paths, sums = write_ocean(folder, years, args.compress), set()
            for work in WORK:
                with ProcessPoolExecutor(1, mp_context=spawn) as pool:
                    job = pool.submit(measure, work, paths, args.strata, Path(scratch))
                    wall, cpu, peak, total = job.result()
                print(f"{years:>5}  {work:<18}{wall:>7.2f}{cpu:>7.2f}{peak:>9.0f}")
                sums |= {total} if work.startswith("sample") else set()
            if len(sums) != 1:
                raise SystemExit(f"The results differ: {sums}")


if __name__ == "__main__":
    main()
