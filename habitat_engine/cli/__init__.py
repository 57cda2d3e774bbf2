"""Arguments and printing only. Each module here adds its commands to `app` when imported."""

import gc
from importlib import import_module

from habitat_engine.cli.app import app
from habitat_engine.cli.options import OWN_PROCESS

_MODULES = (
    *("demo", "init", "inspect", "run", "fit", "compare", "habitat", "export", "report"),
    *("depth_models", "observer_models", "line", "check_gpu"),
)
for _module in _MODULES:
    import_module(f"{__name__}.{_module}")


def main() -> None:
    """The `habitat-engine` command."""
    # Collecting garbage during the large imports, and again on exit, costs over a second.
    gc.set_threshold(100_000)
    try:
        app(prog_name="habitat-engine", obj=OWN_PROCESS)
    finally:
        gc.freeze()
