"""What a careful user's options cost, and a second run beside the imports that it cannot avoid.

    python benchmarks/ratios.py PACIFIC_STUDY

Whole commands, report included. Each runs once to fill the kernel cache, and then they take turns.
"""

import argparse
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import scale
from measure import command, processor, python

IMPORTS = "import jax, xarray, pandas, netCDF4, dask.array"
STUDY = """species = "BET"
[[fishery]]
path = "logbook.csv"
[ocean]
temperature = "ocean.nc"
oxygen = "ocean.nc"
currents = "ocean.nc"
[index]
regions = "wcpo-epo"
"""
OPTIONS = {
    "run": "",
    "weight_by_fit": "weight_by_fit = true\n",
    "gear.ranges": "[gear.ranges]\nangle = [50, 70]\nshoaling_scale = [0.5, 1.5]\n",
}
RATIOS = [("weight_by_fit", "run"), ("gear.ranges", "run"), ("Pacific", "imports")]


def write_studies(folder, strata):
    """A simulated 1° fishery of 30 years, with half as many rows again as strata."""
    fields = scale.temperature_and_currents(scale.FIRST_YEAR).mean("time", keep_attrs=True)
    fields.merge(scale.oxygen()).to_netcdf(folder / "ocean.nc")
    scale.write_logbook(folder / "logbook.csv", strata * 3 // 2, strata, 30)
    for name, lines in OPTIONS.items():
        (folder / f"{name}.toml").write_text(STUDY + lines)
    return {name: folder / f"{name}.toml" for name in OPTIONS}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pacific", type=Path)
    parser.add_argument("--strata", type=int, default=330_000)
    parser.add_argument("--repeats", type=int, default=10)
    options = parser.parse_args()
    if not Path(np.__cached__).exists():
        sys.exit("The libraries have no bytecode, which swamps all else. Run `compileall` on them.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        with ProcessPoolExecutor(1) as pool:  # a child's peak memory starts from its parent's
            studies = pool.submit(write_studies, folder, options.strata).result()
        flags = ["--out", folder / "out", "--overwrite", "--device", "cpu"]
        timed = {"imports": partial(python, "-c", IMPORTS)} | {
            name: partial(command, "run", study, *flags, cache=folder / name)
            for name, study in ({"Pacific": options.pacific} | studies).items()
        }
        rounds = np.array([[one() for one in timed.values()] for _ in range(1 + options.repeats)])
    print(f"{processor()}; {options.strata:,} strata × 1,000 hypotheses")
    later = dict(zip(timed, rounds[1:, :, 0].T, strict=True))
    for name, first, peak in zip(timed, rounds[0, :, 0], rounds[1:, :, 1].max(axis=0), strict=True):
        print(f"{name:14} first {first:5.1f} s, later {later[name].mean():5.1f} s, {peak:.2f} GB")
    for over, under in RATIOS:
        ratio, each = later[over].mean() / later[under].mean(), later[over] / later[under]
        print(f"{over} over {under}: {ratio:.2f} ({each.min():.2f}–{each.max():.2f} by round)")


if __name__ == "__main__":
    main()
