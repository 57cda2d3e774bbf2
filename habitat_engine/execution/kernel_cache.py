"""Compiled kernels kept between runs, in the user's cache folder.

JAX's own store writes files in place, so that a concurrent or killed run meets half an entry, and
it can be set only once in a process. This one stands in for it while a study is computed.
"""

import hashlib
import os
import platform
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
from jax._src import compilation_cache

VARIABLE = "HABITAT_ENGINE_CACHE"
MOST_BYTES = 200_000_000
_OFF = ("off", "0", "false", "no", "none")
_ENDING = ".kernel"
_LEAST_SECONDS = "jax_persistent_cache_min_compile_time_secs"


def cache_folder() -> Path | None:
    """Where kernels are kept, or None if that is turned off or there is no home."""
    given = os.environ.get(VARIABLE, "").strip()
    if given.lower() in _OFF:
        return None
    home = {"darwin": "~/Library/Caches", "win32": "~/AppData/Local"}.get(sys.platform, "~/.cache")
    root = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or home
    try:
        return Path(given or Path(root, "habitat-engine")).expanduser().absolute() / "kernels"
    except RuntimeError:
        return None


@cache
def _processor() -> str:
    """What machine code may rely on. The nodes of a cluster share a home, but not always this."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return f"{platform.machine()} {platform.processor()}"


class KernelStore:
    """Bytes by key, least recently used out first. Any fault of the disk is only a miss."""

    def __init__(self, folder: Path, most_bytes: int = MOST_BYTES) -> None:
        self._path, self._most_bytes = folder, most_bytes  # JAX reads `_path`
        self._thread = threading.local()

    @contextmanager
    def hidden(self) -> Iterator[None]:
        """Neither find nor file anything for this thread."""
        self._thread.hidden = True
        try:
            yield
        finally:
            self._thread.hidden = False

    def _file(self, key: str) -> Path:
        name = hashlib.sha256(f"{key} {_processor()}".encode()).hexdigest()[:40]
        return self._path / f"{name}{_ENDING}"

    def _usable(self) -> bool:
        """Only if it is private, since whoever can write here can have their code run."""
        if getattr(self._thread, "hidden", False):
            return False
        status = self._path.stat()
        return os.name != "posix" or (status.st_uid == os.getuid() and not status.st_mode & 0o022)

    def get(self, key: str) -> bytes | None:
        """What was put under `key`, if it is there and whole."""
        try:
            stored = self._file(key).read_bytes() if self._usable() else b""
        except OSError:
            return None
        if hashlib.sha256(stored[32:]).digest() != stored[:32]:
            return None
        with suppress(OSError):
            os.utime(self._file(key))
        return stored[32:]

    def put(self, key: str, value: bytes) -> None:
        """File `value`, whole or not at all."""
        with suppress(OSError):
            self._path.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not self._usable():
                return
            handle, scratch = tempfile.mkstemp(_ENDING, dir=self._path)
            try:
                with os.fdopen(handle, "wb") as file:
                    file.write(hashlib.sha256(value).digest() + value)
                Path(scratch).replace(self._file(key))
            finally:
                Path(scratch).unlink(missing_ok=True)
            self._trim()

    def _trim(self) -> None:
        entries = []
        for entry in os.scandir(self._path):
            with suppress(OSError):  # another run may be trimming too
                if entry.name.endswith(_ENDING):
                    entries.append((entry.stat().st_mtime_ns, entry.stat().st_size, entry.path))
        total = 0
        for _, size, path in sorted(entries, reverse=True):
            total += size
            if total > self._most_bytes:
                with suppress(OSError):  # Windows keeps a file that another run is reading
                    Path(path).unlink()


def store_in_use() -> KernelStore | None:
    """The store, within `keeping_kernels`."""
    store: Any = getattr(compilation_cache, "_cache", None)
    return store if isinstance(store, KernelStore) else None


class _Loan:
    """JAX's cache, borrowed by the first of any overlapping users and returned by the last."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._borrow()
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()

    def _borrow(self) -> None:
        folder, settings = cache_folder(), jax.config.values
        in_use = getattr(compilation_cache, "_cache", "moved in a later JAX") is not None
        own = settings["jax_compilation_cache_dir"] or not settings["jax_enable_compilation_cache"]
        if folder is None or in_use or own:
            return
        self._undo.callback(jax.config.update, _LEAST_SECONDS, settings[_LEAST_SECONDS])
        self._undo.callback(setattr, compilation_cache, "_cache", None)
        jax.config.update(_LEAST_SECONDS, 0.0)
        compilation_cache._cache = KernelStore(folder)  # type: ignore[assignment]


# Within `with keeping_kernels():`, whatever any thread compiles is kept. A program that has given
# JAX a cache of its own, or turned caching off, keeps its choice.
keeping_kernels = _Loan()
