"""Habitat-based standardization of longline catch and effort.

The names in `__all__` are the public interface. Submodules are not.
"""

from importlib import import_module
from importlib.metadata import version
from typing import Any

__version__ = version("habitat-engine")

# Loaded on first use, so that `habitat-engine --help` does not wait for JAX.
_HOMES = {
    "InputError": "messages",
    "StudyWarning": "messages",
    "Study": "study",
    "run": "api.run",
    "open_result": "outputs.store",
    "habitat": "api.habitat",
    "inspect": "api.inspect",
    "demo": "api.demo",
    "fit": "api.fit",
    "export": "api.export",
    "figure": "api.report",
    "report": "api.report",
    "fit_depth": "api.depth_models",
    "compare_depth": "api.depth_models",
    "compare_periods": "api.depth_models",
    "fit_soak": "api.observer_models",
    "fit_bait": "api.observer_models",
    "simulate_line": "api.line",
    "line_density": "api.line",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
