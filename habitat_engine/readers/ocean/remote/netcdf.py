"""Remote netCDF files as lazy datasets. The netCDF library itself reads only local ones."""

import gc
import io
import math
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from habitat_engine.messages import InputError
from habitat_engine.readers.ocean.remote.objects import BLOCK, KEPT_BYTES, Remote

REQUESTS_AT_ONCE = 8
_TYPES = ("i1", "S1", ">i2", ">i4", ">f4", ">f8", "u1", ">u2", ">u4", ">i8", ">u8")
_SMALL_READ = 4096  # bytes: HDF5 reads its own structures in such pieces
_MOST_CHUNKS = 5_000  # in a variable: to say where one is, HDF5 goes through the list of them all
_H5PY_LOCK = threading.RLock()


@dataclass
class _Uncompressed(BackendArray):
    """An array that lies in a file as it would in memory, from byte `start`."""

    remote: Remote
    start: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]
    stored: np.dtype

    @property
    def dtype(self) -> np.dtype:  # type: ignore[override]
        return self.stored.newbyteorder("=")

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        start, shape, strides = self.start, [], []
        for index, size, stride in zip(key, self.shape, self.strides, strict=True):
            run = range(size)[index]
            start += stride * (run if isinstance(run, int) else run.start)
            if isinstance(run, range):
                shape.append(len(run))
                strides.append(stride * run.step)
        values = np.empty(shape, self.dtype)
        if not values.size:
            return values
        # Inner axes come in one request, as long as what it skips is no more than a block.
        outer, span = len(shape), self.stored.itemsize
        while outer and (shape[outer - 1] == 1 or strides[outer - 1] - span <= BLOCK):
            outer -= 1
            span += (shape[outer] - 1) * strides[outer]

        def fill(at: tuple[int, ...]) -> None:
            first = start + sum(i * stride for i, stride in zip(at, strides, strict=False))
            data = self.remote.read(first, first + span)
            values[at] = np.ndarray(shape[outer:], self.stored, data, strides=strides[outer:])

        with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
            list(pool.map(fill, np.ndindex(*shape[:outer])))
        return values


@dataclass
class _Compressed(BackendArray):
    """An HDF5 variable whose chunks are fetched several at a time, before the library reads them.

    The library would ask for one after another. Now it finds them in memory.
    """

    remote: Remote
    stored: Any  # the h5py dataset, which knows where the chunks are
    variable: xr.Variable

    def __post_init__(self) -> None:
        self.shape, self.dtype = self.variable.shape, self.variable.dtype  # type: ignore[misc]

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        starts = [
            np.unique(np.arange(size)[index] // step * step).tolist()
            for index, size, step in zip(key, self.shape, self.stored.chunks, strict=True)
        ]
        chunks = [self.stored.id.get_chunk_info_by_coord(corner) for corner in product(*starts)]
        large = [chunk for chunk in chunks if chunk.size > _SMALL_READ]
        if sum(chunk.size for chunk in large) < KEPT_BYTES / 2:
            first = [chunk.byte_offset for chunk in large]
            end = [chunk.byte_offset + chunk.size for chunk in large]
            with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
                list(pool.map(self.remote.read, first, end))
        return self.variable[key].values


def _strides(shape: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    return tuple(itemsize * math.prod(shape[i + 1 :]) for i in range(len(shape)))


def _lazy(array: _Uncompressed) -> Any:
    last = sum((size - 1) * stride for size, stride in zip(array.shape, array.strides, strict=True))
    if all(array.shape) and array.start + last + array.stored.itemsize > array.remote.size:
        raise InputError(
            f"{array.remote} is shorter than its header says. Ask its owner for a complete copy."
        )
    return indexing.LazilyIndexedArray(array)


class _Header:
    """The header of a classic file (CDF-1, 2 or 5), as Unidata's format specification gives it."""

    def __init__(self, remote: Remote) -> None:
        self._remote, self._at = remote, 0
        version = self._take(4)[3]
        self._count_bytes, self.offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def _take(self, size: int) -> bytes:
        if self._at + size > self._remote.size:
            raise ValueError("its header is cut short")
        data = self._remote.read_blocks(self._at, self._at + size)
        self._at += size + -size % 4
        return data

    def number(self, size: int | None = None) -> int:
        return int.from_bytes(self._take(size or self._count_bytes))

    def dtype(self) -> np.dtype:
        return np.dtype(_TYPES[self.number(4) - 1])

    def names(self) -> Iterator[str]:
        """The names of a list's items. The caller reads the rest of each."""
        self.number(4)
        for _ in range(self.number()):
            yield self._take(self.number()).decode(errors="replace")

    def attributes(self) -> dict[str, Any]:
        return {name: self._value(self.dtype()) for name in self.names()}

    def _value(self, dtype: np.dtype) -> Any:
        data = self._take(self.number() * dtype.itemsize)
        if dtype.kind == "S":
            return data.decode(errors="replace").rstrip("\0")
        values = np.frombuffer(data, dtype).astype(dtype.newbyteorder("="))
        return values[0] if len(values) == 1 else values


def classic_dataset(remote: Remote) -> xr.Dataset:
    """A netCDF-3 file, with nothing decoded. SciPy's reader would fetch all of it."""
    header = _Header(remote)
    records = header.number()
    sizes = [(name, header.number()) for name in header.names()]
    about, listed = header.attributes(), {}
    for name in header.names():
        dims = [sizes[header.number()] for _ in range(header.number())]
        attrs, dtype, _ = header.attributes(), header.dtype(), header.number()
        listed[name] = dims, attrs, dtype, header.number(header.offset_bytes)
    # Variables on the unlimited dimension, whose size is given as 0, take turns record by record.
    slices = [
        math.prod(size for _, size in dims[1:]) * dtype.itemsize
        for dims, _, dtype, _ in listed.values()
        if dims and not dims[0][1]
    ]
    record = slices[0] if len(slices) == 1 else sum(size + -size % 4 for size in slices)
    variables = {}
    for name, (dims, attrs, dtype, start) in listed.items():
        shape = tuple(size or records for _, size in dims)
        strides = _strides(shape, dtype.itemsize)
        strides = (record, *strides[1:]) if dims and not dims[0][1] else strides
        values = _lazy(_Uncompressed(remote, start, shape, strides, dtype))
        variables[name] = xr.Variable([dim for dim, _ in dims], values, attrs)
    axes = {name: variables.pop(name) for name, _ in sizes if name in variables}
    return xr.Dataset(variables, xr.Coordinates(axes, indexes={}), about)


class _File(io.RawIOBase):
    def __init__(self, remote: Remote) -> None:
        self._remote, self._at = remote, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._remote.size)[whence]
        return self._at

    def readinto(self, buffer: Any) -> int:
        read = self._remote.read_blocks if len(buffer) <= _SMALL_READ else self._remote.read
        data = read(self._at, self._at + len(buffer))
        memoryview(buffer)[: len(data)] = data
        self._at += len(data)
        return len(data)


@contextmanager
def hdf5_dataset(remote: Remote) -> Iterator[xr.Dataset]:
    """A netCDF-4 file, with nothing decoded."""
    import h5netcdf

    with _H5PY_LOCK, _collector_paused(), h5netcdf.File(_File(remote), phony_dims="sort") as file:
        store = xr.backends.H5NetCDFStore(file, lock=False)
        dataset = xr.open_dataset(store, decode_cf=False, cache=False, create_default_indexes=False)
        for name, variable in dataset.variables.items():
            stored = file._h5file.get(name) if variable.ndim > 2 else None
            if stored is None:
                continue
            if stored.compression and stored.size <= _MOST_CHUNKS * math.prod(stored.chunks):
                compressed = _Compressed(remote, stored, variable.copy(deep=False))
                variable.data = indexing.LazilyIndexedArray(compressed)
            elif stored.chunks is None and (start := stored.id.get_offset()):
                # HDF5 would fetch such a variable 64 kB at a time, one request after another.
                strides = _strides(stored.shape, stored.dtype.itemsize)
                variable.data = _lazy(
                    _Uncompressed(remote, start, stored.shape, strides, stored.dtype)
                )
        yield dataset


@contextmanager
def _collector_paused() -> Iterator[None]:
    """h5py holds its lock while fsspec's thread fetches, and freeing its objects there needs it."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
