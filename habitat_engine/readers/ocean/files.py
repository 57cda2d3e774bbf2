"""Finding and opening netCDF files and Zarr stores, with nothing decoded."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
import zarr
from xarray.backends.locks import HDF5_LOCK

from habitat_engine.messages import InputError
from habitat_engine.readers.ocean.packing import default_fill
from habitat_engine.readers.paths import is_zarr
from habitat_engine.study.ocean import Ocean, Source

Origin = Path | xr.Dataset
Reader = Callable[[tuple], np.ndarray]

# The netCDF library is not thread-safe, and xarray's own locks do not cover opening a file.
NETCDF_LOCK = threading.RLock()
NETCDF_SUFFIXES = (".nc", ".nc4", ".cdf", ".netcdf")
UNNAMED = "(unnamed)"
_CHUNK_CACHE = 256 << 20  # bytes for each variable that is kept open
_MOST_KEPT = 2  # both components of a current
_kept: list[dict[tuple[Path, str], netCDF4.Dataset]] = []


def source_files(ocean: Ocean) -> list[Path]:
    """Every file and Zarr store that the study's ocean names, once each, with globs expanded."""
    found = [origin for source in ocean.sources.values() for origin in origins(source)]
    return list(dict.fromkeys(origin for origin in found if isinstance(origin, Path)))


def origins(source: Source) -> list[Origin]:
    """The files and in-memory datasets of one field."""
    files = [file for item in source.path if isinstance(item, Path) for file in expand(item)]
    objects = [_as_dataset(item) for item in source.path if not isinstance(item, Path)]
    return [*dict.fromkeys(files), *objects]


def expand(path: Path) -> list[Path]:
    """The file itself, the netCDF files in a folder, or the matches of a glob, in name order."""
    if path.is_file() or is_zarr(path):
        return [path]
    if path.is_dir():
        found = [file for file in path.iterdir() if file.suffix.lower() in NETCDF_SUFFIXES]
    else:
        # Only the part that does not exist is a pattern: a folder's name may hold brackets.
        root = next(parent for parent in path.absolute().parents if parent.exists())
        pattern = str(path.absolute().relative_to(root))
        found = list(root.glob(re.sub(r"\*+(?=[^/\\*])", "*", pattern)))
    found = [file for file in found if not file.name.startswith(".")]
    if not found:
        raise InputError(f"{path}: no such ocean file. Check the path in the study's [ocean].")
    return sorted(found)


def _as_dataset(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    return data if isinstance(data, xr.Dataset) else data.to_dataset(name=data.name or UNNAMED)


def label(origin: Origin) -> str:
    """How messages name a file or an in-memory dataset."""
    return str(origin) if isinstance(origin, Path) else "the xarray object"


@contextmanager
def opened(origin: Origin) -> Iterator[xr.Dataset]:
    """Yield the dataset as it is stored. Failures to open or read it become an InputError."""
    if not isinstance(origin, Path):
        with NETCDF_LOCK:  # it may be backed by a file
            yield origin
        return
    store = is_zarr(origin)
    options: dict = {"engine": "zarr", "consolidated": False} if store else {"engine": "netcdf4"}
    with (
        nullcontext() if store else NETCDF_LOCK,
        _read_errors(origin),
        xr.open_dataset(
            origin, decode_cf=False, cache=False, create_default_indexes=False, **options
        ) as dataset,
    ):
        yield dataset


@contextmanager
def opened_variable(origin: Origin, name: str) -> Iterator[tuple[Reader, tuple, dict]]:
    """Yield a function that copies out stored values, with their dimensions and attributes."""
    if isinstance(origin, Path) and origin.is_file():
        # Every task opens a file, and this takes half the time that xarray does. Its lock
        # keeps out a user's own `to_netcdf` of lazy maps.
        with NETCDF_LOCK, HDF5_LOCK, _read_errors(origin), _variable(origin, name) as stored:
            stored.set_auto_maskandscale(False)
            yield stored.__getitem__, stored.dimensions, stored.__dict__
        return
    with opened(origin) as dataset:
        variable = dataset.variables[name]
        if isinstance(origin, Path):
            array, attrs = _marking_unwritten(zarr.open_array(origin / name, mode="r"), variable)
            yield array.__getitem__, variable.dims, attrs
            return
        yield (
            lambda index: np.array(variable[index].compute(scheduler="synchronous").values),
            variable.dims,
            variable.attrs,
        )


def _marking_unwritten(array: zarr.Array, variable: xr.Variable) -> tuple[Any, dict]:
    """The array with absent chunks read as missing. Zarr's own filler is often a valid 0."""
    attrs, dtype = dict(variable.attrs), array.dtype
    mark = np.nan
    if dtype.kind in "iu":
        mark = attrs.setdefault("_FillValue", default_fill(dtype))
    metadata = replace(array.metadata, fill_value=dtype.type(mark))
    return zarr.Array(zarr.AsyncArray(metadata, array.store_path)), attrs


@contextmanager
def chunks_cached() -> Iterator[None]:
    """Within this block, keep open in this process the files whose chunks hold several steps.

    Closing such a file after each read would decompress its chunks anew for every quarter.
    """
    files: dict[tuple[Path, str], netCDF4.Dataset] = {}
    _kept.append(files)
    try:
        yield
    finally:
        with NETCDF_LOCK, HDF5_LOCK:
            _kept[:] = [others for others in _kept if others is not files]
            for file in files.values():
                file.close()


@contextmanager
def _variable(path: Path, name: str) -> Iterator[netCDF4.Variable]:
    files = _kept[-1] if _kept else None
    if files and (path, name) in files:
        yield files[path, name][name]
        return
    with ExitStack() as closing:
        file = closing.enter_context(netCDF4.Dataset(path))
        chunks = file[name].chunking()
        if files is not None and isinstance(chunks, list) and len(chunks) == 4 and chunks[0] > 1:
            if len(files) == _MOST_KEPT:
                files.pop(next(iter(files))).close()
            file[name].set_var_chunk_cache(_CHUNK_CACHE)
            files[path, name] = file
            closing.pop_all()
        yield file[name]


@contextmanager
def _read_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error).partition("\n")[0]
        raise InputError(
            f"{path} cannot be read as netCDF or Zarr ({reason}). If it is compressed, unpack "
            "it; if its download was cut short, fetch it again."
        ) from None


def check_complete(origin: Origin, dataset: xr.Dataset) -> None:
    """Refuse a classic netCDF file that is cut short: the library reads the rest as zeros."""
    if not isinstance(origin, Path) or not origin.is_file():
        return
    with origin.open("rb") as file:
        classic = file.read(3) == b"CDF"
    if classic and origin.stat().st_size < sum(v.nbytes for v in dataset.variables.values()):
        raise InputError(f"{origin} is shorter than its header says. Download it again.")
