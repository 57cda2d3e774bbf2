"""`result.nc`: its variables, its stamp, writing it, and opening it in any later release."""

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.backends import NetCDF4DataStore
from xarray.backends.locks import HDF5_LOCK

from habitat_engine import __version__
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.netcdf_files import NETCDF_LOCK, open_dataset, writable
from habitat_engine.results.csv_files import write_csv
from habitat_engine.results.names import ATTRIBUTE, as_named, input_names
from habitat_engine.study import Study, written_names
from habitat_engine.study.base import IN_MEMORY

FORMAT_VERSION = 1
FILE_NAME = "result.nc"
SERIES = ("region", "period")
_PACKAGES = ("habitat-engine", "jax", "jaxlib", "numpy", "scipy", "pandas", "xarray", "dask")

ResultLike = xr.Dataset | str | PathLike[str]


def read_stored(path: Path, *kinds: str) -> xr.Dataset:
    """The result in a folder, or in its `result.nc`, by one of the commands `kinds` or any."""
    path = path.expanduser()
    file = path / FILE_NAME if path.is_dir() else path
    commands = " or ".join(f"`habitat-engine {kind}`" for kind in kinds) or "habitat-engine"
    remedy = f"Give the folder that {commands} wrote."
    if not file.exists():
        raise InputError(f"{file} does not exist. {remedy}")
    try:
        with NETCDF_LOCK, open_dataset(file) as result:
            result.load()
    except (OSError, ValueError, RuntimeError):
        raise InputError(f"{file} is damaged, or is not a netCDF file. {remedy}") from None
    if not {"kind", "format_version"} <= result.attrs.keys():
        raise InputError(f"{file} is not a result of habitat-engine. {remedy}")
    if kinds and result.attrs["kind"] not in kinds:
        raise InputError(f"{file} holds another kind of result. {remedy}")
    if result.attrs["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{file} has format version {result.attrs['format_version']}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade habitat-engine."
        )
    return result.drop_encoding()


def variable(dims: Any, values: Any, long_name: str, units: str | None = "1") -> xr.Variable:
    """A described variable. Text has no units."""
    attrs = {"long_name": long_name} | ({"units": units} if units else {})
    return xr.Variable(dims, values, attrs)


def text(dims: Any, values: Any, long_name: str) -> xr.Variable:
    """A described variable of text."""
    return variable(dims, np.array(list(values), dtype=object), long_name, None)


def with_provenance(
    result: xr.Dataset, kind: str, inputs: dict[str, str], notes: Notes, study: Study | None = None
) -> xr.Dataset:
    """`result` with the command (`kind`) that made it, its inputs' checksums and its notes.

    `notes` are reworded in place, to name inputs as `study` does.
    """
    names = name_inputs(result.attrs, notes, study)
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    return result.assign_attrs(
        {ATTRIBUTE: json.dumps(names)},
        kind=kind,
        inputs=json.dumps(inputs),
        versions=json.dumps(versions),
        warnings="\n".join(" ".join(text.split()) for text in notes.warnings),
        notes="\n".join(" ".join(text.split()) for text in notes.notes),
        Conventions="CF-1.11",
        source=f"habitat-engine {__version__}",
        history=f"made by habitat-engine {kind}",
        format_version=FORMAT_VERSION,
    )


def name_inputs(attrs: Mapping[str, Any], notes: Notes, study: Study | None) -> dict[str, str]:
    """Reword `notes` to hold no absolute path of the study in `attrs`, and return the names."""
    names = input_names(attrs, written_names(study) if study else None)
    for texts in (notes.warnings, notes.notes):
        texts[:] = [as_named(text, names) for text in texts]
    return names


def write_files(result: xr.Dataset, tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write `result.nc`, `notes.txt`, and `tables` by their file names, into a scratch folder."""
    # CF wants a variable on its own dimension to be numeric, so labels go as rows of characters.
    encoding = {
        name: {"dtype": "S1"} if result[name].dtype.kind in "OU" else {"_FillValue": None}
        for name in result.indexes
    }
    # `to_netcdf` would import `distributed`, only to look for a cluster.
    result = result.compute()
    with (
        NETCDF_LOCK,
        writable(folder / FILE_NAME) as path,
        NetCDF4DataStore.open(path, "w", lock=HDF5_LOCK) as store,
    ):
        result.dump_to_store(store, encoding=encoding)
    for name, table in tables.items():
        write_csv(table, folder / name)
    lines = [f"Warning: {line}\n" for line in result.attrs["warnings"].splitlines()]
    lines += [f"Note: {line}\n" for line in result.attrs["notes"].splitlines()]
    (folder / "notes.txt").write_text("".join(lines), encoding="utf-8")


def open_result(path: str | PathLike[str]) -> xr.Dataset:
    """Load a stored result, given its folder or its `result.nc`, as its function returned it.

    Examples
    --------
    >>> import habitat_engine as he
    >>> result = he.open_result("habitat-demo")
    >>> result[["index", "se_log"]].sel(region="WCPO").to_dataframe()["index"].size
    30
    """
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
    study = Study(**json.loads(result.attrs["study"]))
    written_names(study).update(input_names(result.attrs))
    return study
