"""Make `atlas.nc` from the World Ocean Atlas in Debian's package `ferret-datasets`.

apt-get download ferret-datasets && dpkg-deb -x ferret-datasets_*.deb ferret
python grids/make_atlas.py ferret/usr/share/ferret-vis/data/ocean_atlas_subset.nc
"""

import hashlib
import sys
from pathlib import Path

import numpy as np
import xarray as xr

SOURCE_SHA256 = "598e82c3689272fdd1eff7a9e9d5706f4c08b5841dc028fbbc5c49374c81c8ff"  # 7.6.0-5
DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
STEP = 0.02  # °C between packed values


def quarterly(source: xr.Dataset) -> xr.Dataset:
    """Each quarter's mean of the monthly fields, with months weighted by their days."""
    monthly = source["TEMP"].values
    by_quarter = monthly.reshape(4, 3, *monthly.shape[1:])
    days = DAYS.reshape(4, 3, 1, 1, 1)
    temperature = (by_quarter * days).sum(axis=1) / days.sum(axis=1)
    axes = {
        "quarter": ("quarter", np.arange(1, 5, dtype="i4"), {"long_name": "quarter of the year"}),
        "depth": ("depth", source["ZAXLEVIT19"].values, {"units": "m", "positive": "down"}),
        "lat": ("lat", source["YAX_SUBSET"].values, {"units": "degrees_north"}),
        "lon": ("lon", source["XAX_SUBSET"].values, {"units": "degrees_east"}),
    }
    described = {"standard_name": "sea_water_temperature", "units": "degC"}
    about = {
        "title": "Quarterly climatology of temperature, from NOAA's World Ocean Atlas",
        "source": "ocean_atlas_subset.nc of NOAA PMEL's Ferret, in Debian's ferret-datasets",
        "history": f"Averaged from months to quarters, and rounded to {STEP} degC",
        "license": "Public domain",
    }
    return xr.Dataset({"temperature": (tuple(axes), temperature, described)}, axes, about)


def main(path: Path) -> None:
    if hashlib.sha256(path.read_bytes()).hexdigest() != SOURCE_SHA256:
        sys.exit(f"{path} is not the ocean_atlas_subset.nc of ferret-datasets 7.6.0.")
    atlas = quarterly(xr.load_dataset(path, decode_times=False))
    packed = {"dtype": "i2", "scale_factor": STEP, "_FillValue": -32768}
    compressed = {"zlib": True, "complevel": 9, "chunksizes": atlas["temperature"].shape}
    encoding = {name: {"_FillValue": None} for name in atlas.coords}
    encoding["temperature"] = packed | compressed
    atlas.to_netcdf(Path(__file__).with_name("atlas.nc"), engine="netcdf4", encoding=encoding)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
