"""The demo's inputs, written as the ordinary files that a user would bring."""

from pathlib import Path

from habitat_engine.readers.netcdf_files import writable
from habitat_engine.simulate.fleet import OperatingModel
from habitat_engine.simulate.ocean import ocean_dataset

STUDY_FILE = "study.toml"
INPUTS = (STUDY_FILE, "logbook.csv", "ocean.nc", "truth.csv")

STUDY = """\
# A SIMULATED bigeye fishery, written by `habitat-engine demo`. Its true abundance is in truth.csv.
# To start a study of your own, copy this file and change the paths, which are relative to it.
#
#     habitat-engine run study.toml --out results

species = "BET"   # FAO code or name. Bigeye has built-in preference curves.

# Catch and effort. Repeat this section for each file.
[[fishery]]
path = "logbook.csv"   # one row a set: date, lat, lon, hooks, hbf (hooks between floats), catch
cell = 5               # degrees: sets are pooled by cell and quarter
# years = [1975, 1999]
# flags = ["A", "B"]
# columns = { hooks = "Effort", catch = "BET" }   # only if the names are not recognised

# netCDF or Zarr: a path, a pattern such as "temp.*.nc", or a list.
[ocean]
temperature = "ocean.nc"   # changes from quarter to quarter
oxygen = "ocean.nc"        # optional; this field has no time, so it serves every year
currents = "ocean.nc"      # optional; currents lift the line

# The longline. These are the defaults.
[gear]
branch = 26.3   # m
float = 19.4    # m
spacing = 50    # m of mainline between hooks
angle = 60      # degrees between the mainline and the horizontal, at the floats

# Where the fish are is never known exactly, so the index is computed under many hypotheses.
[habitat]
hypotheses = 1000
seed = 1

# Each hypothesis draws its curves from these ranges. Here they were chosen to bracket the
# simulated fish's behaviour, as tagging data would for real ones.
[habitat.ranges]
night_weight = [0.05, 0.25]   # weight of the shallow night-time habitat
shift = [0, 2]                # °C added to the temperature curve

[index]
regions = "wcpo-epo"   # the Pacific split at 150°W; or boxes, GeoJSON, a shapefile or a mask
period = "year"        # or "quarter"
statistic = "median"   # over cells and quarters; or "mean", "ratio"
"""


def write_inputs(model: OperatingModel, seed: int, folder: Path, study: str = STUDY) -> None:
    """Write `INPUTS` into `folder`. Each says that it is simulated."""
    (folder / STUDY_FILE).write_text(study, encoding="utf-8")
    tables = {"logbook.csv": model.logbook(seed), "truth.csv": model.abundance().reset_index()}
    for name, table in tables.items():
        labelled = table.assign(origin="simulated")
        labelled.to_csv(folder / name, index=False, float_format="%.6g", lineterminator="\n")
    ocean = ocean_dataset(model.years)
    packed = {"dtype": "int16", "scale_factor": 0.001, "_FillValue": -32768, "zlib": True}
    encoding: dict = {name: packed | {"complevel": 1} for name in ocean.data_vars}
    encoding |= {name: {"_FillValue": None} for name in ocean.coords}
    with writable(folder / "ocean.nc") as path:
        ocean.to_netcdf(path, engine="netcdf4", encoding=encoding)
