"""Running a field's tasks through Dask a few at a time, so that memory does not grow with years."""

import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any

import dask
import dask.threaded
from dask.system import CPU_COUNT

from habitat_engine.messages import InputError, progress
from habitat_engine.ocean.blocks import CellBlock, Climatology
from habitat_engine.ocean.regrid import Regridded
from habitat_engine.readers.ocean.files import chunks_cached

TASKS_PER_THREAD = 6
MOST_THREADS = 8  # netCDF is read by one thread at a time, so more would only hold memory


def _client() -> Any:
    if "distributed" not in sys.modules:
        return None
    try:
        return sys.modules["distributed"].get_client()
    except ValueError:
        return None


def threads() -> int:
    """How many tasks run at once, on the active cluster or else in this process."""
    client = _client()
    return max(1, sum(client.nthreads().values())) if client else min(CPU_COUNT, MOST_THREADS)


def compute(*work: Any) -> tuple[Any, ...]:
    """`dask.compute` on the active cluster, or else on a bounded number of threads."""
    if _client() is None:
        # Left to choose, Dask would import `distributed` to look for a cluster.
        scheduler = dask.config.get("scheduler", None) or dask.threaded.get
        return dask.compute(*work, scheduler=scheduler, num_workers=threads())
    with warnings.catch_warnings():
        # An in-memory ocean has to travel to the workers somehow.
        warnings.filterwarnings("ignore", "Sending large graph")
        try:
            return dask.compute(*work)
        except (sys.modules["distributed"].KilledWorker, CancelledError) as error:
            raise InputError(
                f"The Dask cluster failed on the ocean ({type(error).__name__}). Give its workers "
                "more memory or time, check that its scheduler is running, and run again."
            ) from None


def blocks(
    field: Regridded, wanted: Sequence[Sequence[int]]
) -> Iterator[tuple[int, int, CellBlock]]:
    """Yield (tile, period, block) for the periods wanted of each tile, in ascending order."""
    members = field.schedule.members
    plans = []
    for periods in wanted:
        means = {p: set(members[p - field.direct]) for p in periods if p >= field.direct}
        direct = {p for p in periods if p < field.direct}
        plans.append((direct, means, sorted(direct.union(*means.values()))))
    made = _run(field, [(tile, p) for tile, (_, _, reads) in enumerate(plans) for p in reads])
    for tile, (direct, means, reads) in enumerate(plans):
        sums = {period: Climatology(len(field.tiles[tile]), field.bins) for period in sorted(means)}
        for period in reads:
            block = next(made)
            for climatology in (p for p in sums if period in means[p]):
                sums[climatology].add(block)
            if period in direct:
                yield tile, period, block
        for period, total in sums.items():
            yield tile, period, total.mean()
    next(made, None)  # lets the progress bar close


def _run(field: Regridded, jobs: list[tuple[int, int]]) -> Iterator[CellBlock]:
    batch = TASKS_PER_THREAD * threads()
    label = f"Reading {field.schedule.fields[0].quantity.section}"
    with progress(label, len(jobs)) as advance, chunks_cached():
        for first in range(0, len(jobs), batch):
            tasks = [lazy(field, *job) for job in jobs[first : first + batch]]
            yield from compute(*tasks)
            advance(len(tasks))


def lazy(field: Regridded, tile: int, period: int) -> Any:
    """One task as a Dask delayed value."""
    task: Any = field.task(tile, period)
    # A bound method, because Dask would take a dataclass apart looking for collections.
    return dask.delayed(task.__call__, traverse=False)()
