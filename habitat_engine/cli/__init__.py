"""Arguments and printing only. Each module here adds its commands to `app` when imported."""

import pkgutil
from importlib import import_module

from habitat_engine.cli.app import app

for _module in pkgutil.iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")


def main() -> None:
    """The `habitat-engine` command."""
    app(prog_name="habitat-engine")
