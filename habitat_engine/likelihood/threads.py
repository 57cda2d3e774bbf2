"""Sharing large sums among the cores, with the libraries' own threads kept out of the way."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  Its BLAS, which JAX uses too, must be loaded to be limited.
from threadpoolctl import threadpool_limits

Answer = TypeVar("Answer")
_MOST_THREADS = 8
_WORTH_THREADS, _WORTH_A_TASK = 2_000_000, 200_000  # values; with fewer, Python's lock prevails
_ROWS_AT_ONCE = 32_768  # a few arrays of this length stay in a core's cache
_VALUES_PER_ROW = 16


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS threads wait by spinning. Beside JAX's own they make small factors ten times slower."""
    return threadpool_limits(1, "blas")


def as_they_come(
    work: Callable[[Any], Answer], items: Sequence[Any], values: int
) -> Iterator[Answer]:
    """`work` on each item, in order: in threads, if they touch enough `values` between them.

    Only a few answers are held at a time.
    """
    if values < max(_WORTH_THREADS, _WORTH_A_TASK * len(items)) or len(items) < 2:
        yield from map(work, items)
        return
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    begun: deque[Future[Answer]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for item in items:
            begun.append(pool.submit(work, item))
            if len(begun) > 2 * threads:
                yield begun.popleft().result()
        yield from (future.result() for future in begun)


def in_threads(work: Callable[[Any], Answer], items: Sequence[Any], values: int) -> list[Answer]:
    """All the answers of `as_they_come`."""
    return list(as_they_come(work, items, values))


def in_blocks(work: Callable[[slice], Answer], rows: int) -> list[Answer]:
    """`work` on each block of so many `rows`, in order."""
    blocks = [slice(start, start + _ROWS_AT_ONCE) for start in range(0, rows, _ROWS_AT_ONCE)]
    return in_threads(work, blocks, rows * _VALUES_PER_ROW)
