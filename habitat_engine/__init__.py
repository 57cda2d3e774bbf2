"""Habitat-based standardization of longline catch and effort.

The names in `__all__` are the public interface. Submodules are not.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING

__version__ = version("habitat-engine")

__all__ = [
    "InputError",
    "Study",
    "StudyWarning",
    "compare",
    "compare_depth",
    "compare_periods",
    "demo",
    "export",
    "figure",
    "fit",
    "fit_bait",
    "fit_depth",
    "fit_soak",
    "habitat",
    "inspect",
    "line_density",
    "open_result",
    "predict",
    "report",
    "run",
    "sensitivity",
    "simulate_line",
]

if TYPE_CHECKING:
    from habitat_engine.api.compare import compare
    from habitat_engine.api.demo import demo
    from habitat_engine.api.depth_models import compare_depth, compare_periods, fit_depth
    from habitat_engine.api.export import export
    from habitat_engine.api.fit import fit
    from habitat_engine.api.habitat import habitat
    from habitat_engine.api.inspect import inspect
    from habitat_engine.api.line import line_density, simulate_line
    from habitat_engine.api.observer_models import fit_bait, fit_soak
    from habitat_engine.api.predict import predict
    from habitat_engine.api.report import figure, report
    from habitat_engine.api.run import run
    from habitat_engine.api.sensitivity import sensitivity
    from habitat_engine.messages import InputError, StudyWarning
    from habitat_engine.results.netcdf import open_result
    from habitat_engine.study import Study
else:
    # Loaded on first use, so that `habitat-engine --help` does not wait for JAX.
    _HOMES = {
        "messages": "InputError StudyWarning",
        "study": "Study",
        "api.run": "run",
        "results.netcdf": "open_result",
        "api.habitat": "habitat",
        "api.inspect": "inspect",
        "api.demo": "demo",
        "api.fit": "fit",
        "api.predict": "predict",
        "api.compare": "compare",
        "api.sensitivity": "sensitivity",
        "api.export": "export",
        "api.report": "figure report",
        "api.depth_models": "fit_depth compare_depth compare_periods",
        "api.observer_models": "fit_soak fit_bait",
        "api.line": "simulate_line line_density",
    }

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"{__name__}.{home}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
