"""Kernels found by their source and their arguments' shapes, so that a later run need not trace.

JAX's cache spares compiling, but only once it has traced the kernel, which takes a third as long.
"""

import os
import pickle
import threading
from collections.abc import Callable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from habitat_engine import __version__, kernels
from habitat_engine.execution.devices import Place
from habitat_engine.execution.kernel_cache import KernelStore, store_in_use

# Read now, while the files are sure to be those that were imported.
_SOURCES = (path.read_bytes() for path in sorted(Path(kernels.__file__).parent.glob("*.py")))
_CODE = __version__, jax.__version__, jaxlib.__version__, sha256(b"".join(_SOURCES)).hexdigest()

_lock = threading.Lock()
_loaded: dict[Any, Callable[..., Any]] = {}


def call_kernel(place: Place, kernel: Any, *arrays: Any, **static: Any) -> Any:
    """`kernel(*arrays, **static)` at a place. It is jitted, and lies wholly in `kernels`."""
    with place.in_float32():
        store = store_in_use()
        if store is None or place != Place("cpu") or not hasattr(kernel, "lower"):
            return kernel(*arrays, **static)
        leaves, tree = jax.tree.flatten(arrays)
        key = kernel, tree, tuple(map(jax.typeof, leaves)), tuple(static.items())
        if key not in _loaded:
            with _lock:
                if key not in _loaded:
                    name = f"{_CODE} {kernel.__module__}.{kernel.__name__} {key[1:]}"
                    _loaded[key] = _load(store, name, lambda: kernel.lower(*arrays, **static))
        return _loaded[key](*arrays)


def _load(store: KernelStore, name: str, lower: Callable[[], Any]) -> Any:
    device = Place("cpu").device()
    name += f" {os.environ.get('XLA_FLAGS')} {sorted(jax.config.values.items())}"
    if kept := store.get(name):
        with suppress(Exception):  # another Python wrote it, say
            program, given, returned = pickle.loads(kept)
            return deserialize_and_load(program, given, returned, "cpu", [device])
    with store.hidden():  # what JAX has loaded from its cache cannot be saved again
        compiled = lower().compile()
    store.put(name, pickle.dumps(serialize(compiled)))
    return compiled
