"""Finding and opening netCDF files and Zarr stores, with nothing decoded."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.locks import HDF5_LOCK

from habitat_engine.messages import InputError, progress
from habitat_engine.readers.netcdf_files import NETCDF_LOCK, open_dataset, open_netcdf
from habitat_engine.readers.ocean.packing import default_fill
from habitat_engine.readers.ocean.remote import netcdf, objects
from habitat_engine.readers.ocean.remote.objects import Remote
from habitat_engine.readers.paths import NETCDF_SUFFIXES, is_zarr
from habitat_engine.study.address import Address
from habitat_engine.study.ocean import Ocean, Source

Origin = Path | Remote | xr.Dataset
Reader = Callable[[tuple], np.ndarray]

UNNAMED = "(unnamed)"
LABEL = "habitat_engine_label"  # the key, in a dataset's encoding, of how messages name it
_AS_STORED: dict[str, Any] = {"decode_cf": False, "cache": False, "create_default_indexes": False}
_CHUNK_CACHE = 256 << 20  # bytes for each variable that is kept open
_MOST_KEPT = 2  # both components of a current
_kept: list[dict[tuple[Path, str], netCDF4.Dataset]] = []


def source_files(ocean: Ocean) -> list[Path]:
    """Every local file and Zarr store that the study's ocean names, once, with globs expanded."""
    return list(dict.fromkeys(f for source in ocean.sources.values() for f in local_files(source)))


def local_files(source: Source) -> list[Path]:
    """The files and Zarr stores of one field that are on this computer."""
    paths = [item for item in source.path if isinstance(item, Path)]
    return list(dict.fromkeys(file for path in paths for file in expand(path)))


def origins(source: Source) -> list[Origin]:
    """The local files, remote files and in-memory datasets of one field."""
    given = [item for item in source.path if isinstance(item, Address)]
    in_memory = [_as_dataset(item) for item in source.path if not isinstance(item, Path | Address)]
    return [*local_files(source), *(_remote(given) if given else ()), *in_memory]


def _remote(given: list[Address]) -> Iterator[Remote]:
    addresses = dict.fromkeys(each for address in given for each in objects.expand(address))
    with progress(f"Finding {given[0].name}", len(addresses)) as advance:
        for address in addresses:
            yield objects.find(address)
            advance(1)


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
    if isinstance(origin, xr.Dataset):
        return origin.encoding.get(LABEL, "the xarray object")
    return str(origin)


@contextmanager
def opened(origin: Origin) -> Iterator[xr.Dataset]:
    """Yield the dataset as it is stored. Failures to open or read it become an InputError."""
    if isinstance(origin, xr.Dataset):
        with NETCDF_LOCK:  # it may be backed by a file
            yield origin
        return
    with _read_errors(origin):
        if store := zarr_store(origin):
            with _open_zarr(**store) as dataset:
                yield dataset
        elif isinstance(origin, Path):
            with NETCDF_LOCK, open_dataset(origin, **_AS_STORED) as dataset:
                yield dataset
        elif origin.kind == "classic":
            yield netcdf.classic_dataset(origin)
        else:
            with netcdf.hdf5_dataset(origin) as dataset:
                yield dataset


def zarr_store(origin: Origin) -> dict[str, Any] | None:
    """How the zarr library is to open `origin`, if it is a Zarr store."""
    if isinstance(origin, Remote) and origin.is_zarr:
        from habitat_engine.readers.ocean.remote.zarr_store import RemoteStore

        return {"store": RemoteStore(origin), "zarr_format": int(origin.kind[-1])}
    if isinstance(origin, Path) and is_zarr(origin):
        return {"store": origin, "zarr_format": None}
    return None


def _open_zarr(store: Any, zarr_format: Literal[2, 3] | None) -> xr.Dataset:
    import zarr

    # Consolidated metadata can be stale, but many servers have no other way to list variables.
    consolidated = False
    if not isinstance(store, Path):
        root = zarr.open_group(store, mode="r", zarr_format=zarr_format)
        consolidated = root.metadata.consolidated_metadata is not None
    return xr.open_dataset(
        store, engine="zarr", consolidated=consolidated, zarr_format=zarr_format, **_AS_STORED
    )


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
        chunks = variable.encoding.get("chunks") or variable.encoding.get("chunksizes")
        if isinstance(origin, Remote) and chunks:
            objects.check_size(origin, math.prod(chunks) * variable.dtype.itemsize)
        if store := zarr_store(origin):
            array, attrs = _zarr_array(store, name, variable)
            yield array.__getitem__, variable.dims, attrs
            return
        yield (
            lambda index: np.array(variable[index].compute(scheduler="synchronous").values),
            variable.dims,
            variable.attrs,
        )


def _zarr_array(store: dict[str, Any], name: str, variable: xr.Variable) -> tuple[Any, dict]:
    """The array with absent chunks read as missing. Zarr's own filler is often a valid 0."""
    import zarr

    array = zarr.open_array(**store, path=name, mode="r")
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
        file = closing.enter_context(open_netcdf(path))
        chunks = file[name].chunking()
        if files is not None and isinstance(chunks, list) and len(chunks) == 4 and chunks[0] > 1:
            if len(files) == _MOST_KEPT:
                files.pop(next(iter(files))).close()
            file[name].set_var_chunk_cache(_CHUNK_CACHE)
            files[path, name] = file
            closing.pop_all()
        yield file[name]


@contextmanager
def _read_errors(path: Path | Remote) -> Iterator[None]:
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
