"""`result.nc`: writing it, and opening it again in any later release."""

import json
from os import PathLike
from pathlib import Path

import xarray as xr

from habitat_engine import __version__
from habitat_engine.messages import InputError
from habitat_engine.study import Study
from habitat_engine.study.base import IN_MEMORY

FORMAT_VERSION = 1
FILE_NAME = "result.nc"

ResultLike = xr.Dataset | str | PathLike[str]


def stamped(result: xr.Dataset) -> xr.Dataset:
    """`result` with the attributes that mark it as ours."""
    return result.assign_attrs(
        Conventions="CF-1.11",
        source=f"habitat-engine {__version__}",
        history=f"made by habitat-engine {result.attrs['kind']}",
        format_version=FORMAT_VERSION,
    )


def write_netcdf(result: xr.Dataset, path: Path) -> None:
    """Store a stamped result."""
    encoding = {name: {"_FillValue": None} for name in result.indexes}
    result.to_netcdf(path, engine="netcdf4", encoding=encoding)


def open_result(path: str | PathLike[str]) -> xr.Dataset:
    """Load a stored result, given its folder or its `result.nc`, as `run` or `fit` returned it."""
    file = Path(path) / FILE_NAME if Path(path).is_dir() else Path(path)
    remedy = "Give the folder that `run` or `fit` wrote."
    if not file.exists():
        raise InputError(f"{file} does not exist. {remedy}")
    try:
        result = xr.load_dataset(file, engine="netcdf4")
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{file} is damaged, or is not a netCDF file. {remedy}") from None
    found = result.attrs.get("format_version")
    if found is None or "study" not in result.attrs or "index" not in result:
        raise InputError(f"{file} is not an index from habitat-engine. {remedy}")
    if found > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {found}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade habitat-engine."
        )
    return result.drop_encoding()


def as_result(result: ResultLike) -> xr.Dataset:
    """The result itself, or the one stored at that path."""
    return result if isinstance(result, xr.Dataset) else open_result(result)


def stored_study(result: xr.Dataset) -> Study:
    """The resolved study that made a result."""
    if IN_MEMORY in result.attrs["study"]:
        raise InputError(
            "That result was made from pandas or xarray objects, which it does not hold. Repeat "
            "it from Python with the same objects; its settings are in attrs['study']."
        )
    return Study(**json.loads(result.attrs["study"]))
