"""Starting, joining and feeding a Dask cluster."""

import logging
import os
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import dask
import distributed
import jax
from dask.system import CPU_COUNT

from habitat_engine import __version__
from habitat_engine.execution.devices import (
    Answer,
    Key,
    Tasks,
    gpu_memory,
    no_gpu,
    start_only_the_cpu,
)
from habitat_engine.execution.kernel_cache import keeping_kernels
from habitat_engine.execution.limits import check_workers
from habitat_engine.messages import InputError

_CONNECT_SECONDS = 10
_QUEUE_SECONDS = 3600  # workers from a batch system may wait in its queue
_SETTINGS = {
    # JAX's threads do not survive a fork.
    "distributed.worker.multiprocessing-method": "spawn",
    # Dask's default has workers hand back memory after every task, only to fault it in again.
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None,
    "distributed.admin.large-graph-warning-threshold": "2GB",
}


@contextmanager
def connected(device: str, workers: int | None, scheduler: str | None) -> Iterator[Any]:
    """A client with at least one worker, or None where no cluster is asked for or active."""
    with dask.config.set(_SETTINGS):
        if workers is not None:
            with _local_cluster(device, workers) as cluster, distributed.Client(cluster) as client:
                client.wait_for_workers(workers)
                yield client
        elif scheduler is not None:
            with _join(scheduler) as client:
                yield _ready(client)
        else:
            client = _active()
            yield client and _ready(client)


def _active() -> Any:
    try:
        return distributed.default_client()
    except ValueError:
        return None


def _join(address: str) -> Any:
    try:
        # Tried first, because a default client that fails to connect stays the default.
        distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False).close()
        return distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, such as "
            "tcp://host:8786, and that the scheduler is running."
        ) from None


def _ready(client: Any) -> Any:
    """Wait for a worker, and check that all of them run this version."""

    def installed() -> str:  # nested, so that it travels whole to a worker without the package
        try:
            return version("habitat-engine")
        except PackageNotFoundError:
            return "none"

    try:
        client.wait_for_workers(1, timeout=_QUEUE_SECONDS)
    except TimeoutError:
        raise InputError("The Dask scheduler has had no worker for an hour. Start one.") from None
    for worker, found in client.run(installed).items():
        if found != __version__:
            raise InputError(
                f"The Dask worker {worker} has habitat-engine {found}, and this is {__version__}. "
                "Install the same version on every worker."
            )
    return client


def worker_environments(workers: int, gpus: int) -> list[dict[str, str]]:
    """Each local worker's environment: one GPU each, or with no `gpus`, the CPU alone."""
    if not gpus:
        return [{"JAX_PLATFORMS": "cpu"}] * workers
    if workers > gpus:
        raise InputError(f"--workers {workers} needs a GPU for each, and the limit here is {gpus}.")
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    names = visible.split(",") if visible else [str(i) for i in range(gpus)]
    return [{"CUDA_VISIBLE_DEVICES": name.strip()} for name in names[:workers]]


class _OnlyCpu(distributed.WorkerPlugin):
    """A spawned worker imports the user's script, and so JAX, before it gets its environment."""

    def setup(self, worker: Any) -> None:
        start_only_the_cpu()


def _local_cluster(device: str, workers: int) -> Any:
    check_workers(workers)
    gpus = len(jax.local_devices(backend="gpu")) if device != "cpu" and gpu_memory() else 0
    if device == "gpu" and not gpus:
        raise InputError(no_gpu("here"))
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    options = loopback | {
        "nthreads": 1 if gpus else max(1, CPU_COUNT // workers),
        "memory_limit": 0,
        "plugins": () if gpus else (_OnlyCpu(),),
        "silence_logs": logging.CRITICAL,
    }
    return distributed.SpecCluster(
        scheduler={"cls": distributed.Scheduler, "options": loopback | {"port": 0}},
        workers={
            i: {"cls": distributed.Nanny, "options": options | {"env": env}}
            for i, env in enumerate(worker_environments(workers, gpus))
        },
        silence_logs=logging.CRITICAL,
    )


@dataclass(frozen=True)
class _Parcel:
    """Contents that Dask must not search for collections, as it does a task's arguments."""

    contents: Any

    def open(self) -> Any:
        return self.contents

    def work_on(self, shared: Any) -> Any:
        with keeping_kernels():
            return self.contents(shared)


def share_on_cluster(client: Any, data: Any) -> Any:
    """`Compute.share` on a cluster. Unlike scattered data, it outlives the workers holding it."""
    return client.submit(_Parcel(data).open, pure=False)


def map_on_cluster(client: Any, tasks: Tasks[Key, Answer]) -> Iterator[tuple[Key, Answer]]:
    """`Compute.map` on a cluster."""
    pending: dict[Any, tuple[Key, str | None]] = {}
    load: Counter[str | None] = Counter()
    finished = distributed.as_completed(loop=client.loop)

    def collect() -> tuple[Key, Answer]:
        future = next(finished)
        key, worker = pending.pop(future)
        load[worker] -= 1
        return key, future.result()

    try:
        for key, work, shared in tasks:
            threads = client.nthreads()
            while len(pending) >= 2 * sum(threads.values()) + 2:
                yield collect()
            # Left to itself, Dask would queue tasks on the few workers that have their data.
            _, worker = min(((load[w] / n, w) for w, n in threads.items()), default=(0, None))
            call = _Parcel(work).work_on
            future = client.submit(
                call, shared, pure=False, workers=worker, allow_other_workers=bool(worker)
            )
            pending[future] = key, worker
            load[worker] += 1
            finished.add(future)
        while pending:
            yield collect()
    except (distributed.KilledWorker, CancelledError, OSError) as error:
        raise InputError(
            f"The Dask cluster failed ({type(error).__name__}): its workers keep dying, or its "
            "scheduler is gone. Give the workers more memory or time, and run the same command "
            "again to resume."
        ) from None
