"""What an address names, and its bytes, with the latest ones kept in memory."""

import hashlib
import re
import threading
import uuid
from collections import OrderedDict
from collections.abc import Callable, Sized
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from functools import partial
from typing import Any
from urllib.parse import unquote

from habitat_engine.messages import InputError
from habitat_engine.readers.ocean.remote import kept, transport
from habitat_engine.readers.paths import NETCDF_SUFFIXES
from habitat_engine.study.address import Address

BLOCK = 1 << 16  # bytes: headers are read in such blocks
KEPT_BYTES = 300_000_000  # in each process
ZARR_ROOTS = {"zarr.json": "zarr3", ".zmetadata": "zarr2", ".zgroup": "zarr2"}
_OVERHEAD = 500  # bytes that an entry costs, even an empty one


class _Recent:
    """The latest replies. Threads that want the same one wait for a single request."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple, tuple[Any, int]] = OrderedDict()
        self._fetching: dict[tuple, threading.Lock] = {}
        self._lock, self._bytes = threading.Lock(), 0

    def get(self, key: tuple, fetch: Callable[[], Any]) -> Any:
        with self._lock:
            turn = self._fetching.setdefault(key, threading.Lock())
        with turn:
            try:
                with self._lock:
                    if key in self._kept:
                        self._kept.move_to_end(key)
                        return self._kept[key][0]
                value = fetch()
                self._keep(key, value)
                return value
            finally:
                with self._lock:
                    self._fetching.pop(key, None)

    def _keep(self, key: tuple, value: Any) -> None:
        size = _OVERHEAD + (len(value) if isinstance(value, Sized) else 0)
        with self._lock:
            self._bytes += size - self._kept.pop(key, (None, 0))[1]
            self._kept[key] = value, size
            while self._bytes > KEPT_BYTES:
                self._bytes -= self._kept.popitem(last=False)[1][1]


_recent = _Recent()


@dataclass(frozen=True)
class Remote:
    """A file or store that was found: `kind` is classic, hdf5, zarr2 or zarr3.

    `whole` files come from a server that cannot send a part. `visit` keeps one run from using
    the bytes that an earlier one left in memory.
    """

    address: Address
    kind: str
    version: str
    size: int = 0
    whole: bool = False
    visit: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __str__(self) -> str:
        return str(self.address)

    @property
    def name(self) -> str:
        """The last part of its path."""
        return self.address.name

    @property
    def is_zarr(self) -> bool:
        """Whether it is a Zarr store rather than a netCDF file."""
        return self.kind.startswith("zarr")

    @property
    def checksum(self) -> str:
        """What stands for its contents, which are never read whole."""
        digest = hashlib.sha256(f"{self.size} {self.version}".encode()).hexdigest()
        return f"sha256-of-{'root-metadata' if self.is_zarr else 'size-and-version'}:{digest}"

    def remembered(self, key: object, fetch: Callable[[], Any]) -> Any:
        """What `fetch` returns, or returned lately for this `key`."""
        return _recent.get((self.visit, key), fetch)

    def read(self, start: int, end: int) -> bytes:
        """A file's bytes from `start` up to `end`, or to its own end."""
        end = min(end, self.size)
        if start >= end:
            return b""
        if self.whole:
            return self._span(0, self.size)[start:end]
        return self._span(start, end)

    def read_blocks(self, start: int, end: int) -> bytes:
        """The same by way of whole blocks, for small reads that have others near them."""
        first = start - start % BLOCK
        data = b"".join(self.read(at, at + BLOCK) for at in range(first, end, BLOCK))
        return data[start - first : end - first]

    def _span(self, start: int, end: int) -> bytes:
        return self._piece(start, end, partial(self._fetch, start, end))

    def _piece(self, start: int, end: int, fetch: Callable[[], bytes]) -> bytes:
        """Some bytes from memory, or else from the disk, or else from `fetch`."""
        key = (self.checksum, start, end)
        return self.remembered((start, end), partial(kept.piece, self.address, key, fetch))

    def _fetch(self, start: int, end: int) -> bytes:
        check_size(self, end - start)
        reply = transport.get(self.address, (start, end))
        same = reply and (reply.size is None or reply[1:] == (self.size, self.version))
        data = reply.data if reply and same else b""
        data = data[start:end] if len(data) == self.size else data
        if len(data) != end - start:
            kept.forget(self.address)
            raise transport.Unreachable(f"{self} changed while being read. Run again.")
        return data


def check_size(remote: Remote, size: int) -> None:
    """Refuse a piece that is too large to hold."""
    if size > transport.MOST_BYTES:
        raise InputError(
            f"{remote} comes in pieces of {size / 1e6:,.0f} MB, and the limit is "
            f"{transport.MOST_BYTES / 1e6:,.0f} MB. Download it, and give its path."
        )


def expand(address: Address) -> list[Address]:
    """The address itself, or those that match the * or [3-6] in its last part, in name order."""
    if "*" not in address.location and not re.search(r"\[.+\]", address.name):
        return [address]
    if "*" in address.parent.location:
        raise InputError(f"{address}: only the last part of an address may hold *. Give a list.")
    pattern = unquote(address.name)
    try:
        listed = transport.names_in(address.parent)
    except transport.Denied:
        if "*" in pattern:
            raise
        listed = []
    names = [name for name in listed if fnmatchcase(unquote(name), pattern)]
    # As on a disk, brackets may be part of a file's own name.
    if "*" not in pattern and (not names or pattern in map(unquote, listed)):
        return [address]
    if not names:
        raise InputError(
            f"{address} matches nothing that its server lists. Check it, or give each file's "
            "address in a list."
        )
    return [address.parent / name for name in names]


def find(address: Address) -> Remote:
    """The netCDF file or Zarr store at an address."""
    facts, day = kept.facts(address) or (None, None)
    if facts is None or day is None:
        return _ask(address)
    if day < address.grows_until:
        with suppress(transport.Unreachable):  # offline, the months that are kept must serve
            return _ask(address)
    return Remote(address, **facts)


def _ask(address: Address) -> Remote:
    named_zarr = address.location.rstrip("/").lower().endswith(".zarr")
    named_file = address.name.lower().endswith(NETCDF_SUFFIXES)
    found = None if named_file else _store(address, named_zarr)
    found = found or (None if named_zarr else _file(address))
    if found is None:
        pattern = " A pattern needs a server that lists its folders." * ("[" in address.name)
        raise transport.Unreachable(
            f"{address}: the server has no such file or Zarr store. Check the address in the "
            f"study's [ocean].{pattern}"
        )
    return found


def _store(address: Address, expected: bool) -> Remote | None:
    denied = None
    for key, kind in ZARR_ROOTS.items():
        try:
            reply = transport.get(address / key)
        except transport.Denied as error:  # also a closed bucket's answer for what it lacks
            denied = error
            continue
        if reply and reply.data.lstrip().startswith(b"{"):
            store = Remote(address, kind, hashlib.sha256(reply.data).hexdigest())
            store.remembered((key, None), lambda: reply.data)  # noqa: B023
            return store
    if denied and expected:
        raise denied
    return None


def _file(address: Address) -> Remote | None:
    reply = transport.head(address, BLOCK)
    if reply is None:
        return None
    # HDF5 may follow a block of the user's own, whose size is a power of two.
    hdf5 = any(reply.data.startswith(b"\x89HDF", at) for at in (0, 512, 1024, 2048, 4096))
    if not (hdf5 or reply.data[:4] in (b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        raise InputError(
            f"{address} is not netCDF or Zarr: it may be a folder, a page to log in or an OPeNDAP "
            "service. Give the address that downloads the file (in THREDDS, HTTPServer), or a "
            "pattern such as folder/*.nc."
        )
    size, whole = reply.size or 0, len(reply.data) == reply.size
    kind = "hdf5" if hdf5 else "classic"
    kept.save_facts(address, {"kind": kind, "version": reply.version, "size": size, "whole": whole})
    file = Remote(address, kind, reply.version, size, whole)
    file._piece(0, len(reply.data), lambda: reply.data)
    return file
