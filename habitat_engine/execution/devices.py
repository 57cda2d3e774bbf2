"""Devices, and the shape of a task that runs on one."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, TypeVar

import jax

Key = TypeVar("Key")
Answer = TypeVar("Answer")
# A name for each task, its work, and the work's argument as `Compute.share` gave it.
Tasks = Iterable[tuple[Key, Callable[[Any], Answer], Any]]


def gpu_memory() -> int:
    """Bytes that JAX may use on this process's first GPU, or 0 without one."""
    # Unless told so, JAX takes three quarters of a GPU on first use.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    try:
        return int(Place("gpu").device().memory_stats()["bytes_limit"])
    except RuntimeError:
        return 0


@dataclass(frozen=True)
class Place:
    """A device, named so that a task can carry it to another process."""

    platform: str
    number: int = 0

    def device(self) -> Any:
        """The device in this process."""
        return jax.local_devices(backend=self.platform)[self.number]


def no_gpu(where: str) -> str:
    """The error for a GPU that was asked for and is not there."""
    return (
        f"--device gpu was asked for, but JAX finds no GPU {where}. Install the `cuda` extra on a "
        "machine with an NVIDIA GPU, or use --device cpu."
    )
