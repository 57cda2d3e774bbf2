"""Compiling with options that XLA may rename or drop in any release."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import numpy as np

# For kernels that spend their time in matrix products: half the time to compile, and no slower.
QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_llvm_disable_expensive_passes": True}


def compiled(function: Callable[..., Any], options: dict[str, Any], **how: Any) -> Any:
    """`jax.jit(function, **how)` with those of the `options` that this XLA knows.

    They only tune speed. They are tried at the first call, since importing must start no device.
    """

    @cache
    def jitted() -> Any:
        given = tuple(options.items())
        known = given if _accepted(given) else [option for option in given if _accepted((option,))]
        return jax.jit(function, compiler_options=dict(known), **how)

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        return jitted()(*arguments, **named)

    return call


@cache
def _accepted(options: tuple[tuple[str, Any], ...]) -> bool:
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile(dict(options))
    except (RuntimeError, ValueError, TypeError):
        return False
    return True
