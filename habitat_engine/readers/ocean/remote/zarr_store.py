"""A remote Zarr store, as the zarr library reads one."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from typing import Any

from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from habitat_engine.messages import InputError
from habitat_engine.readers.ocean.remote import transport
from habitat_engine.readers.ocean.remote.objects import ZARR_ROOTS, Remote

_METADATA = ("zarr.json", ".zmetadata", ".zgroup", ".zarray", ".zattrs")
_NEVER_WRITTEN = "no-such-chunk"


class RemoteStore(Store):
    """Unlike zarr's own, it keeps a signed query, retries, and shows no credentials."""

    supports_writes = supports_deletes = False
    supports_listing = True

    def __init__(self, remote: Remote) -> None:
        super().__init__(read_only=True)
        self._remote = remote

    def __eq__(self, other: object) -> bool:
        return isinstance(other, RemoteStore) and other._remote == self._remote

    def __str__(self) -> str:
        return str(self._remote)

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        data = await asyncio.to_thread(
            self._remote.remembered, (key, byte_range), lambda: self._fetch(key, byte_range)
        )
        return None if data is None else prototype.buffer.from_bytes(data)

    def _fetch(self, key: str, wanted: ByteRequest | None) -> bytes | None:
        try:
            return self._download(key, wanted)
        except transport.Denied:
            if key.endswith(_METADATA):  # zarr asks for several that need not exist
                return None
            if not self._denies_only_what_it_lacks():
                raise
        try:
            return self._download(key, wanted)  # the first denial may have been a passing one
        except transport.Denied:
            return None

    def _denies_only_what_it_lacks(self) -> bool:
        """Whether a denial means "not found", as in a bucket that may not be listed.

        Copernicus's are so. Such a server denies a key that no store has, but still sends its root.
        """
        hides = self._remote.remembered(_NEVER_WRITTEN, lambda: self._is_denied(_NEVER_WRITTEN))
        roots = [key for key, kind in ZARR_ROOTS.items() if kind == self._remote.kind]
        return hides and not all(map(self._is_denied, roots))

    def _is_denied(self, key: str) -> bool:
        try:
            transport.get(self._remote.address / key, (0, 1))
        except transport.Denied:
            return True
        return False

    def _download(self, key: str, wanted: ByteRequest | None) -> bytes | None:
        address = self._remote.address / key
        if wanted is None:
            reply = transport.get(address)
            return reply.data if reply else None
        if isinstance(wanted, RangeByteRequest):
            start, end = wanted.start, wanted.end
        elif first := transport.head(address, 1):
            end = first.size or 0
            start = wanted.offset if isinstance(wanted, OffsetByteRequest) else end - wanted.suffix
        else:
            return None
        reply = transport.get(address, (max(start, 0), end))
        if reply is None:
            return None
        return reply.data[max(start, 0) : end] if len(reply.data) == reply.size else reply.data

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread(
            self._remote.remembered, prefix, lambda: self._names(prefix)
        ):
            yield name

    def _names(self, prefix: str) -> list[str]:
        try:
            names = transport.names_in(self._remote.address / prefix)
        except transport.Denied:
            names = []
        if not names:
            raise InputError(
                f"{self._remote} has no consolidated metadata, and its server does not list its "
                "variables. Ask its owner to run zarr.consolidate_metadata on it."
            )
        return names

    def _not_needed(self, *_arguments: Any) -> Any:
        raise NotImplementedError("Ocean stores are only read, and by key.")

    exists = set = delete = list_prefix = list = _not_needed  # type: ignore[assignment]
