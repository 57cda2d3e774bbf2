"""`result.nc`: writing it, and opening it again in any later release."""

import json
from os import PathLike
from pathlib import Path

import xarray as xr

from habitat_engine import __version__
from habitat_engine.messages import InputError
from habitat_engine.readers.stored import FORMAT_VERSION, read_stored
from habitat_engine.study import Study
from habitat_engine.study.base import IN_MEMORY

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
    # CF wants a variable on its own dimension to be numeric, so labels go as rows of characters.
    encoding = {
        name: {"dtype": "S1"} if result[name].dtype.kind in "OU" else {"_FillValue": None}
        for name in result.indexes
    }
    result.to_netcdf(path, engine="netcdf4", encoding=encoding)


def open_result(path: str | PathLike[str]) -> xr.Dataset:
    """Load a stored result, given its folder or its `result.nc`, as its function returned it."""
    return read_stored(Path(path))


def as_result(result: ResultLike) -> xr.Dataset:
    """The result of `run` or `fit` itself, or the one stored at that path."""
    return result if isinstance(result, xr.Dataset) else read_stored(Path(result), "run", "fit")


def stored_study(result: xr.Dataset) -> Study:
    """The resolved study that made a result."""
    if IN_MEMORY in result.attrs["study"]:
        raise InputError(
            "That result was made from pandas or xarray objects, which it does not hold. Repeat "
            "it from Python with the same objects; its settings are in attrs['study']."
        )
    return Study(**json.loads(result.attrs["study"]))
