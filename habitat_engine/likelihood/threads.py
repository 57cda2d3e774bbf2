"""Keeping the linear algebra libraries' threads out of each other's way."""

from contextlib import AbstractContextManager
from typing import Any

import scipy.linalg  # noqa: F401  Its BLAS, which JAX uses too, must be loaded to be limited.
from threadpoolctl import threadpool_limits


def one_blas_thread() -> AbstractContextManager[Any]:
    """BLAS threads wait by spinning. Beside JAX's own they make small factors ten times slower."""
    return threadpool_limits(1, "blas")
