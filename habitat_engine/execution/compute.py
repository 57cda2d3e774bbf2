"""Where tasks run: on which device, and in threads or on a Dask cluster."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

import jax
from dask.system import CPU_COUNT

from habitat_engine.execution.devices import (
    Answer,
    Key,
    Place,
    Tasks,
    gpu_memory,
    no_gpu,
    start_up_fault,
)
from habitat_engine.execution.kernel_cache import keeping_kernels
from habitat_engine.messages import InputError, StudyWarning, suggest

_DEVICES = ("auto", "cpu", "gpu")
_GPU_BLOCK_STEP, _GPU_CHUNK = 32, 4096  # a warp
_GPU_BYTES_PER_VALUE = 64  # four float32 arrays, for two tasks at once, in half the memory
_GPU_INPUTS = 16  # a stratum's hooks and water under one draw count as this many hypotheses
_PARTS_HELD = {"cpu": 2_000_000, "gpu": 8_000_000}  # over all draws in hand: 60 bytes each
_TASKS_PER_GPU = 2  # one computes while the other's arrays travel
_TASKS_PER_THREAD = 4
_BUNDLE_STRATA = 150_000  # about 30 MB, and under half a second for a chunk


@dataclass(frozen=True)
class TaskSizes:
    """Hypotheses in a cached block, and in a task for each of its `draws` of the gear."""

    block: int
    chunk: int
    draws: int = 1


def _even(count: int, most: int) -> int:
    """The size of the fewest equal pieces of `count` that are no larger than `most`, or 1."""
    return -(-count // -(-count // max(most, 1)))


@dataclass(frozen=True)
class Compute:
    """A platform ("cpu" or "gpu"), the least memory of its GPUs, and a Dask client if any.

    `number` picks among a process's devices.
    """

    platform: str = "cpu"
    memory: int = 0
    client: Any = None
    number: int = 0

    @property
    def place(self) -> Place:
        """Where tasks run."""
        return Place(self.platform, self.number)

    def describe(self) -> str:
        """Where the work runs, in a few words."""
        if self.client is not None:
            return f"{self.platform}, {len(self.client.nthreads())} Dask workers"
        if self.platform == "gpu":
            return f"gpu ({self.local_device().device_kind})"
        return f"cpu, {CPU_COUNT} threads"

    @property
    def local_place(self) -> Place:
        """Where this process's own work runs. A cluster's GPUs are left to its workers."""
        return self.place if self.client is None else Place("cpu")

    def local_device(self) -> Any:
        """The device at `local_place`."""
        return self.local_place.device()

    def cores(self) -> int:
        """The threads that share the tasks."""
        return CPU_COUNT if self.client is None else max(1, sum(self.client.nthreads().values()))

    def task_sizes(
        self, widest: int, hypotheses: int, draws: int, parts: int, on_cpu: TaskSizes
    ) -> TaskSizes:
        """Equal tasks for `draws` sets of up to `hypotheses`.

        A draw's hooks take the room of `parts` rows, and a call takes at least `widest` together.
        `on_cpu` has the block and the largest chunk that suit the kernel on a CPU.
        """
        if self.platform == "cpu":
            step, most = on_cpu.block, on_cpu.chunk
        else:
            step, most = _GPU_BLOCK_STEP, min(_GPU_CHUNK, self._room(widest) - _GPU_INPUTS)
        if most < step:
            need = (step + _GPU_INPUTS) * _GPU_BYTES_PER_VALUE * widest
            raise InputError(
                f"Taking {widest:,} strata together needs {need / 1e9:.1f} GB on the GPU, and the "
                f"limit is {self.memory / 1e9:.1f} GB. Use --device cpu, or smaller regions."
            )
        chunk = step * _even(-(-hypotheses // step), most // step)
        held = _PARTS_HELD[self.platform] // parts
        if self.platform == "cpu":
            return TaskSizes(step, chunk, _even(draws, min(held, most // chunk)))
        fitting = min(_GPU_CHUNK // chunk, self._room(widest) // (chunk + _GPU_INPUTS))
        return TaskSizes(chunk, chunk, _even(draws, min(held, fitting)))

    def groups_at_once(self, groups: int, size: int, sizes: TaskSizes) -> int:
        """How many of `groups`, each padded to `size` strata, go into one call."""
        if self.platform == "cpu":
            return 1
        fitting = self._room(size) // ((sizes.chunk + _GPU_INPUTS) * sizes.draws)
        return _even(groups, min(fitting, _PARTS_HELD["gpu"] // (size * sizes.draws)))

    def _room(self, strata: int) -> int:
        """The hypotheses that fit on the GPU beside one another."""
        return self.memory // (_GPU_BYTES_PER_VALUE * strata)

    def here(self, work: Callable[[Any], Answer], items: Iterable[Any]) -> list[Answer]:
        """`work` on each item, in this process's threads."""
        with futures.ThreadPoolExecutor(self._threads()) as pool:
            return list(pool.map(work, items))

    def share(self, data: Any) -> Any:
        """An argument for many tasks. It is sent to a cluster once, and workers pass it on."""
        if self.client is None:
            return data
        from habitat_engine.execution.cluster import share_on_cluster

        return share_on_cluster(self.client, data)

    def bundles(self, groups: int, strata: int, chunks: int) -> int:
        """How many tasks to make of `groups` under each of `chunks` of hypotheses.

        A Dask task costs the calling process milliseconds, so small ones would starve a cluster.
        """
        if self.client is None:
            return groups
        tasks = _TASKS_PER_THREAD * self.cores()
        return min(groups, max(-(-strata // _BUNDLE_STRATA), -(-tasks // chunks)))

    def map(self, tasks: Tasks[Key, Answer]) -> Iterator[tuple[Key, Answer]]:
        """Run tasks and yield their answers as they come. Only a few are held at a time."""
        if self.client is not None:
            from habitat_engine.execution.cluster import map_on_cluster

            yield from map_on_cluster(self.client, tasks)
            return
        pending: dict[futures.Future[Answer], Key] = {}
        with futures.ThreadPoolExecutor(self._threads()) as pool:
            for key, work, shared in tasks:
                pending[pool.submit(work, shared)] = key
                if len(pending) >= _TASKS_PER_THREAD * self._threads():
                    for done in futures.wait(pending, return_when="FIRST_COMPLETED").done:
                        yield pending.pop(done), done.result()
            for done in futures.as_completed(pending):
                yield pending[done], done.result()

    def _threads(self) -> int:
        return _TASKS_PER_GPU if self.platform == "gpu" and self.client is None else CPU_COUNT


@contextmanager
def computing(
    device: str = "auto", workers: int | None = None, scheduler: str | None = None
) -> Iterator[Compute]:
    """Choose the device, and start or join a cluster, which is Dask's default within the block.

    Without `workers` or `scheduler`, an active `distributed.Client` is used if there is one.
    What is compiled within the block is kept for later runs.
    """
    device = device.lower()
    if device not in _DEVICES:
        raise InputError(f"Unknown device '{device}'. {suggest(device, _DEVICES)}")
    if workers is not None and scheduler is not None:
        raise InputError("--workers starts a cluster and --scheduler joins one. Give only one.")
    with ExitStack() as stack:
        stack.enter_context(keeping_kernels())
        client = None
        if workers is not None or scheduler is not None or "distributed" in sys.modules:
            from habitat_engine.execution import cluster

            client = stack.enter_context(cluster.connected(device, workers, scheduler))
        memory = 0
        if device != "cpu":
            memory = gpu_memory() if client is None else min(client.run(gpu_memory).values())
        if device == "gpu" and not memory:
            raise InputError(no_gpu("here" if client is None else "on every worker"))
        if device == "auto" and not memory and (fault := start_up_fault()):
            text = f"Ran on the CPU, because the GPU cannot start: {fault}."
            warnings.warn(text, StudyWarning, stacklevel=3)
        compute = Compute("gpu" if memory else "cpu", memory, client)
        stack.enter_context(jax.default_device(compute.local_device()))
        yield compute
