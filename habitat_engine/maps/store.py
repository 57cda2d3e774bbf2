"""Writing lazy maps to Zarr or netCDF a few quarters at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
import zarr

from habitat_engine.messages import InputError, progress
from habitat_engine.ocean.stream import compute, threads
from habitat_engine.readers.netcdf_files import NETCDF_LOCK, open_dataset, writable
from habitat_engine.readers.ocean.axes import extent_text
from habitat_engine.readers.ocean.files import chunks_cached
from habitat_engine.results.staging import check_free, disk_errors, staged_file

FORMAT_VERSION = 1
BYTES_AT_ONCE = 200e6
_TIME = {"units": "days since 1950-01-01", "calendar": "proleptic_gregorian", "dtype": "f8"}


def check_maps_path(path: Path, inputs: list[Path], overwrite: bool) -> None:
    """Refuse, before any work, a name of no known format, or one that is taken."""
    if path.suffix.lower() not in (".zarr", ".nc"):
        raise InputError(f"{path}: end the name in .zarr for Zarr, or in .nc for netCDF.")
    target = path.resolve()
    if any(target.is_relative_to(each) or each.is_relative_to(target) for each in inputs):
        raise InputError(f"{path} is part of the study's ocean. Choose another output.")
    check_free([path], overwrite)


def write_maps(maps: xr.Dataset, path: Path, overwrite: bool) -> None:
    """Compute and write `maps`, which appear at `path` only when complete."""
    with staged_file(path, overwrite) as scratch, disk_errors(path), chunks_cached():
        _write(maps, scratch)


def _write(maps: xr.Dataset, path: Path) -> None:
    names = [str(name) for name, variable in maps.data_vars.items() if variable.chunks]
    time = "time" if "time" in maps.dims else "quarter"
    count = maps.sizes[time]
    batch = int(np.clip(BYTES_AT_ONCE * count / maps.nbytes, 1, 2 * threads()))
    create = _zarr if path.suffix.lower() == ".zarr" else _netcdf
    with create(maps, names, path) as target, progress("Writing maps", count) as advance:
        for first in range(0, count, batch):
            steps = slice(first, min(first + batch, count))
            arrays = compute(*(maps[name].variable.isel({time: steps}).data for name in names))
            for name, values in zip(names, arrays, strict=True):
                region = tuple(steps if dim == time else slice(None) for dim in maps[name].dims)
                with NETCDF_LOCK:
                    target[name][region] = values
            advance(steps.stop - first)


def open_maps(path: Path) -> xr.Dataset:
    """Written maps, lazily."""
    opener = (
        partial(xr.open_dataset, engine="zarr") if path.suffix.lower() == ".zarr" else open_dataset
    )
    times = xr.coders.CFDatetimeCoder(time_unit="s")
    return opener(path, chunks={}, decode_times=times)


def maps_summary(maps: xr.Dataset) -> list[str]:
    """What the maps cover, and what was assumed or filled on the way."""
    period = f"{maps.sizes.get('quarter')} quarters that serve any year"
    if "time" in maps.dims:
        years = maps["time"].dt.year.values
        period = f"{len(years)} quarters, {years[0]} to {years[-1]}"
    return [
        f"{maps.attrs['title']}: {period}.",
        f"{maps.sizes['lat']} × {maps.sizes['lon']} cells, "
        f"{extent_text(maps['lat'].values, maps['lon'].values)}; {maps.sizes['depth']} depth bins; "
        f"HBF {', '.join(map(str, maps['hbf'].values))}.",
        *(f"Note: {text}" for text in maps.attrs["notes"].splitlines()),
    ]


def _axis_encoding(maps: xr.Dataset, names: list[str]) -> dict[str, dict[str, Any]]:
    """CF forbids fill values on coordinates and their bounds."""
    axes = [str(name) for name in maps.variables if name not in names]
    return {name: {"_FillValue": None} | (_TIME if "time" in name else {}) for name in axes}


@contextmanager
def _zarr(maps: xr.Dataset, names: list[str], path: Path) -> Iterator[Any]:
    empty = maps.assign({name: xr.zeros_like(maps[name]) for name in names})
    # Version 2, because GDAL, R and the netCDF library read it more widely.
    empty.to_zarr(path, compute=False, zarr_format=2, encoding=_axis_encoding(maps, names))
    yield {name: zarr.open_array(path / name, mode="r+") for name in names}


@contextmanager
def _netcdf(maps: xr.Dataset, names: list[str], target: Path) -> Iterator[Any]:
    with writable(target) as path:
        maps.drop_vars(names).to_netcdf(
            path, engine="netcdf4", encoding=_axis_encoding(maps, names)
        )
        with netCDF4.Dataset(path, "a") as file:
            for name in names:
                file.createVariable(
                    name,
                    "f4",
                    tuple(map(str, maps[name].dims)),
                    compression="zlib",
                    complevel=1,
                    chunksizes=maps[name].data.chunksize,
                    fill_value=np.float32(np.nan),
                    chunk_cache=1 << 20,  # each chunk is written once
                ).setncatts(maps[name].attrs)
            yield file
