"""Sharing large sums among the cores, with the libraries' own threads kept out of the way."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  Its BLAS, which JAX uses too, must be loaded to be limited.
from threadpoolctl import threadpool_limits

Answer = TypeVar("Answer")
_MOST_THREADS = 8
_WORTH_THREADS = 2_000_000  # values


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS threads wait by spinning. Beside JAX's own they make small factors ten times slower."""
    return threadpool_limits(1, "blas")


def in_threads(work: Callable[[Any], Answer], items: Sequence[Any], values: int) -> list[Answer]:
    """`work` on each item, in order: in threads, if they touch enough `values` between them."""
    if values < _WORTH_THREADS or len(items) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS)) as pool:
        return list(pool.map(work, items))
