"""Time and memory of reading fishery tables.

    python benchmarks/tables.py [--rows 5000000] [--study STUDY]

Writes a simulated set-by-set logbook to a temporary folder and reads it in a fresh process.
With --study, also reads that study's sources.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from habitat_engine import Study
from habitat_engine.messages import Notes
from habitat_engine.readers.fishery import read_fishery


def write_logbook(path, rows):
    rng = np.random.default_rng(0)
    columns = {
        "set_id": np.arange(rows),
        "vessel": pa.array([f"Vessel {i}" for i in range(900)]).take(rng.integers(0, 900, rows)),
        "flag": pa.array(["JP", "KR", "TW"]).take(rng.integers(0, 3, rows)),
        "date": np.datetime64("1990-01-01") + rng.integers(0, 30 * 365, rows),
        "lat": rng.uniform(-40, 40, rows).round(4),
        "lon": ((rng.uniform(120, 280, rows) + 180) % 360 - 180).round(4),
        "hooks": rng.integers(1500, 3500, rows),
        "hbf": rng.integers(5, 30, rows),
        **{species: rng.poisson(8, rows) for species in ("BET", "YFT", "ALB", "SWO")},
    }
    pyarrow.csv.write_csv(pa.table(columns), path)


def read(study):
    start, cpu = time.perf_counter(), time.process_time()
    rows = sum(len(read_fishery(s, study.species, Notes()).table) for s in study.fishery)
    wall, cpu = time.perf_counter() - start, time.process_time() - cpu
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
    return f"{rows:,} rows in {wall:.2f} s ({cpu:.2f} s of CPU), peak {peak / 1e9:.2f} GB"


def apart(function, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=5_000_000)
    parser.add_argument("--study", type=Path)
    options = parser.parse_args()
    if options.study:
        print(f"{options.study.name}: {apart(read, Study.load(options.study))}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "logbook.csv"
        apart(write_logbook, path, options.rows)
        result = apart(read, Study(species="BET", fishery=path))
        print(f"Simulated logbook, {path.stat().st_size / 1e6:.0f} MB of CSV: {result}")


if __name__ == "__main__":
    main()
