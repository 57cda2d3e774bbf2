"""Working under `ulimit -v`, which counts addresses that are reserved as well as those in use."""

import ctypes
import os
import sys
from contextlib import suppress

_M_ARENA_MAX = -8  # glibc's name for the setting
_ARENAS = 2
# Bytes, rounded up from VmSize less VmRSS in small fits on 2 cores, and with JAX's threads for 32.
_IDLE, _IDLE_PER_CORE, _IDLE_TO_COME = 600e6, 30e6, 100e6


def address_limit() -> int | None:
    """Bytes of address space that this process may have, or None without a limit."""
    if sys.platform != "linux":  # Windows has no such limit, and macOS does not enforce it
        return None
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    return None if limit == resource.RLIM_INFINITY else limit


def reserve_little() -> None:
    """Under a limit, stop libraries reserving gigabytes. Call it before they are imported."""
    if address_limit() is None:
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # its own takes 1 GB
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each thread has its own buffer
    if "MALLOC_ARENA_MAX" not in os.environ:  # or each thread takes 64 MB
        os.environ["MALLOC_ARENA_MAX"] = str(_ARENAS)  # for the processes that we start
        with suppress(AttributeError):  # not glibc
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _ARENAS)


def idle_addresses() -> int:
    """Bytes of address space that hold no data: libraries' code, stacks and allocators' reserves.

    It is what they take now, or what they will take once JAX has started, whichever is more.
    """
    import psutil

    now = psutil.Process().memory_info()
    started = _IDLE + _IDLE_PER_CORE * len(psutil.Process().cpu_affinity())
    return int(max(now.vms - now.rss + _IDLE_TO_COME, started))
