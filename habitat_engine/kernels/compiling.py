"""Compiling with options that XLA may rename or drop in any release."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache, cached_property, partial, update_wrapper
from typing import Any

import jax
import numpy as np

# For kernels that spend their time in matrix products: quicker to compile, and no slower to run.
QUICK_TO_COMPILE = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_llvm_disable_expensive_passes": True,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_background = ThreadPoolExecutor(2)


def compiled(function: Callable[..., Any], options: dict[str, Any], **how: Any) -> Any:
    """`jax.jit(function, **how)` with those of the `options` that this XLA knows.

    They only tune speed. They are tried at the first call, since importing must start no device.
    """
    return _Kernel(function, options, how)


class _Kernel:
    """Called, traced and lowered as a jitted function is."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any], how: Any) -> None:
        update_wrapper(self, function)
        self._jit, self._options = partial(jax.jit, function, **how), tuple(options.items())
        self._expected: dict[tuple, Future[Any]] = {}

    @cached_property
    def jitted(self) -> Any:
        given = self._options
        known = given if _accepted(given) else [option for option in given if _accepted((option,))]
        return self._jit(compiler_options=dict(known))

    def expect(self, *arrays: Any, **static: Any) -> None:
        """Begin to compile in another thread, for calls in float64 with `arrays` like these."""

        def compile_it() -> Any:
            with jax.enable_x64(True):
                return self.lower(*arrays, **static).compile()

        if (key := _signature(arrays, static)) not in self._expected:
            self._expected[key] = _background.submit(compile_it)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if self._expected and (compiling := self._expected.get(_signature(arguments, named))):
            return compiling.result()(*arguments)
        return self.jitted(*arguments, **named)

    def trace(self, *arguments: Any, **named: Any) -> Any:
        return self.jitted.trace(*arguments, **named)

    def lower(self, *arguments: Any, **named: Any) -> Any:
        return self.jitted.lower(*arguments, **named)


def _signature(arrays: tuple, static: dict[str, Any]) -> tuple:
    leaves = jax.tree.leaves(arrays)
    devices = frozenset(leaf.sharding for leaf in leaves if hasattr(leaf, "sharding"))
    return devices, *map(np.shape, leaves), *static.items()


@cache
def _accepted(options: tuple[tuple[str, Any], ...]) -> bool:
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile(dict(options))
    except (RuntimeError, ValueError, TypeError):
        return False
    return True
