"""The garbage collector's settings, for a process that is ours alone."""

import gc
import sys

_ALLOCATIONS = 100_000  # between collections
_MANY_MODULES = 200


def spare_imports() -> None:
    """Collect seldom, and never among what large imports have made: that costs over a second."""
    modules = len(sys.modules)

    def before_collecting(phase: str, _: object) -> None:
        nonlocal modules
        if phase == "start" and len(sys.modules) > modules + _MANY_MODULES:
            modules = len(sys.modules)
            gc.freeze()

    gc.set_threshold(_ALLOCATIONS)
    gc.callbacks.append(before_collecting)
