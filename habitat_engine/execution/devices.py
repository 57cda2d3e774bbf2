"""Devices, and the shape of a task that runs on one."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import jax

Key = TypeVar("Key")
Answer = TypeVar("Answer")
# A name for each task, its work, and the work's argument as `Compute.share` gave it.
Tasks = Iterable[tuple[Key, Callable[[Any], Answer], Any]]

_PREALLOCATE = "XLA_PYTHON_CLIENT_PREALLOCATE"
_ASSUMED_BYTES = 2 << 30  # of a GPU whose allocator does not tell
_starting = threading.Lock()


@cache
def start_up_fault() -> str:
    """Start JAX's devices. If one cannot start, go on with the CPU, and return JAX's reason."""
    with _starting, ExitStack() as undo:
        if _PREALLOCATE not in os.environ:  # or JAX takes three quarters of a GPU
            os.environ[_PREALLOCATE] = "false"
            undo.callback(os.environ.pop, _PREALLOCATE)
        try:
            jax.devices()
        except RuntimeError as error:
            undo.callback(jax.config.update, "jax_platforms", jax.config.values["jax_platforms"])
            start_only_the_cpu()
            jax.devices()
            return str(error).split(" (you may need")[0].split(" (set JAX_")[0].splitlines()[0]
    return ""


def start_only_the_cpu() -> None:
    """For a process of our own. Unlike `JAX_PLATFORMS`, this works once JAX has been imported."""
    jax.config.update("jax_platforms", "cpu")


def gpu_memory() -> int:
    """Bytes that JAX may use on this process's first GPU, or 0 without one."""
    try:
        told = Place("gpu").device().memory_stats() or {}
    except RuntimeError:
        return 0
    return int(told.get("bytes_limit") or _ASSUMED_BYTES)


@dataclass(frozen=True)
class Place:
    """A device, named so that a task can carry it to another process."""

    platform: str
    number: int = 0

    def device(self) -> Any:
        """The device in this process."""
        start_up_fault()
        return jax.local_devices(backend=self.platform)[self.number]

    @property
    def is_gpu(self) -> bool:
        """Whether work should come in few, large calls."""
        return self.platform == "gpu"

    @contextmanager
    def in_float32(self) -> Iterator[None]:
        """Compute here, whatever the thread's defaults or the user's own JAX code have set."""
        with jax.default_device(self.device()), jax.enable_x64(False):
            yield


def host() -> Place:
    """The CPU, unless JAX has been told to start nothing but a GPU."""
    return Place("cpu" if "cpu" in (jax.config.values["jax_platforms"] or "cpu") else "gpu")


def no_gpu(where: str) -> str:
    """The error for a GPU that was asked for and is not there."""
    if fault := start_up_fault():
        return (
            f"A GPU was asked for, but it cannot start: {fault}. Check NVIDIA's driver, or use "
            "--device cpu."
        )
    return (
        f"A GPU was asked for, but JAX finds no GPU {where}. Install the `cuda` extra on a "
        "machine with an NVIDIA GPU, or use --device cpu."
    )
