"""Arguments and printing only. Each module here adds its commands to `app` when imported."""

import gc
import os
from importlib import import_module

from habitat_engine.cli.app import app
from habitat_engine.cli.code_pages import print_in_any_code_page
from habitat_engine.cli.options import OWN_PROCESS
from habitat_engine.execution.address_space import reserve_little
from habitat_engine.execution.garbage import spare_imports

_MODULES = (
    *("demo", "init", "inspect", "run", "fit", "predict", "compare", "sensitivity", "habitat"),
    *("export", "report", "depth_models", "observer_models", "line", "check_gpu"),
)
for _module in _MODULES:
    import_module(f"{__name__}.{_module}")


def main() -> None:
    """The `habitat-engine` command."""
    reserve_little()
    spare_imports()
    print_in_any_code_page()
    # Idle BLAS threads then spin for 2²⁰ cycles. By default each holds its core for about 0.1 s.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "20")
    try:
        app(prog_name="habitat-engine", obj=OWN_PROCESS)
    finally:
        gc.freeze()  # or all would be searched for garbage on exit
