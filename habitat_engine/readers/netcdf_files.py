"""Opening and writing netCDF files, whatever letters their paths hold.

On Windows the netCDF library misreads any path that is not ASCII, such as one in `José` or `漁業`.
So there Python opens the file, and the library never sees its name.
"""

import ctypes
import mmap
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr
from xarray.backends import CachingFileManager, NetCDF4DataStore

from habitat_engine.messages import InputError

# The netCDF library is not thread-safe, and xarray's own locks do not cover opening a file.
NETCDF_LOCK = threading.RLock()
_ONLY_ASCII = sys.platform == "win32"
_SMALL, _READ_AHEAD = 1 << 20, 1 << 14  # bytes


def _keep_filters_loaded() -> None:
    """On Windows the library loads and unloads its compression filters for every variable.

    That is slow, and under Wine it ends in a crash after a few results have been opened.
    """
    for library in Path(netCDF4.__file__).with_name("plugins").glob("*.dll"):
        with suppress(OSError):
            ctypes.CDLL(str(library))


_keep_filters_loaded()


def _is_nameable(path: Path) -> bool:
    return not _ONLY_ASCII or str(path.absolute()).isascii()


def open_netcdf(path: Path) -> netCDF4.Dataset:
    """A netCDF file, open for reading."""
    if _is_nameable(path):
        return netCDF4.Dataset(path)
    if path.stat().st_size < _SMALL:
        # The library reads ahead of a classic file's header, and fails if that passes the end.
        return netCDF4.Dataset("read.nc", memory=path.read_bytes() + bytes(_READ_AHEAD))
    with path.open("rb") as file:
        # Mapped, so that only the parts that are asked for are read.
        contents = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return netCDF4.Dataset("mapped.nc", memory=contents)


def open_dataset(path: Path, **options: Any) -> xr.Dataset:
    """`xarray.open_dataset` for a netCDF file."""
    if _is_nameable(path):
        return xr.open_dataset(path, engine="netcdf4", **options)
    store = NetCDF4DataStore(CachingFileManager(_reopen, path.absolute(), mode="r"))
    try:
        return xr.open_dataset(store, **options)
    except BaseException:
        store.close()
        raise


def _reopen(path: Path, mode: str) -> netCDF4.Dataset:
    return open_netcdf(path)


@contextmanager
def writable(path: Path) -> Iterator[Path]:
    """Yield a name under which the netCDF library can write the file that is to be at `path`."""
    if _is_nameable(path):
        yield path
        return
    with _ascii_folder(path) as folder:
        scratch = Path(folder, "scratch.nc")
        yield scratch
        # A copy takes its folder's permissions. A moved file would stay private.
        shutil.copyfile(scratch, path)


def _ascii_folder(target: Path) -> tempfile.TemporaryDirectory[str]:
    """A scratch folder with an ASCII name, on the target's own disk if that can be."""
    places = target.absolute().parent, tempfile.gettempdir(), os.environ.get("PROGRAMDATA")
    for place in (_short_name(str(place)) for place in places if place):
        if place.isascii():
            with suppress(OSError):
                return tempfile.TemporaryDirectory(dir=place, ignore_cleanup_errors=True)
    raise InputError(
        f"Cannot write {target}: on Windows, the netCDF library needs a folder whose path has only "
        "unaccented English letters. Choose such an output, or set TEMP to such a folder."
    )


def _short_name(folder: str | Path) -> str:
    """The name such as `JOS~1` that Windows also gives a folder, on disks that keep them."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(32_768)
        if ctypes.windll.kernel32.GetShortPathNameW(str(folder), short, len(short)):
            return short.value
    return str(folder)
