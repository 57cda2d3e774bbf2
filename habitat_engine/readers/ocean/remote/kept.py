"""The pieces of a remote file that have been fetched, kept on disk for later runs.

Each file has a folder. It holds what the server said of the file, and each piece under its place
in the file. A piece gets its name only when it is whole, so a stopped run loses nothing.
"""

import hashlib
import json
import shutil
import uuid
import zlib
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from habitat_engine.messages import InputError
from habitat_engine.study.address import Address

_FACTS = "file.json"
_CRC_BYTES = 4


def facts(address: Address) -> tuple[dict[str, Any], date] | None:
    """What the server said of the file, and the day on which it last did."""
    data = _read(_folder(address) / _FACTS) if address.keep else None
    if data is None:
        return None
    said, day = json.loads(data)
    return said, date.fromisoformat(day)


def save_facts(address: Address, said: dict[str, Any]) -> None:
    """Keep what the server says today. The pieces of an earlier version are deleted."""
    if address.keep:
        if (before := facts(address)) and before[0] != said:
            forget(address)
        _write(_folder(address) / _FACTS, json.dumps([said, date.today().isoformat()]).encode())


def piece(address: Address, key: tuple, fetch: Callable[[], bytes]) -> bytes:
    """The piece that is kept under `key`, or else what `fetch` returns, which is then kept."""
    if not address.keep:
        return fetch()
    path = _folder(address) / _digest(key)
    if (data := _read(path)) is None:
        _write(path, data := fetch())
    return data


def forget(address: Address) -> None:
    """Delete all that is kept of a file."""
    if address.keep:
        shutil.rmtree(_folder(address), ignore_errors=True)


def _folder(address: Address) -> Path:
    assert address.keep is not None
    return address.keep / _digest(address.identity)


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:16]


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CRC_BYTES)


def _read(path: Path) -> bytes | None:
    """None for a piece that is absent or damaged, so that it is fetched again."""
    with suppress(OSError):
        stored = path.read_bytes()
        data = stored[_CRC_BYTES:]
        if data and stored[:_CRC_BYTES] == _crc(data):
            return data
    return None


def _write(path: Path, data: bytes) -> None:
    scratch = path.with_name(f".partial-{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch.write_bytes(_crc(data) + data)
        scratch.replace(path)
    except OSError as error:
        with suppress(OSError):
            scratch.unlink()
        if _read(path) != data:  # on Windows, another worker may be reading its own copy
            raise InputError(
                f"Cannot write to {path.parents[1]}: {error.strerror or error}. Free some space, "
                "or choose another place for [ocean] store."
            ) from None
