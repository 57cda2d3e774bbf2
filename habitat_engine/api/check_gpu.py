"""`check-gpu`: a GPU's answers beside the CPU's, and the time that each takes."""

import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from habitat_engine.api.fit import fit
from habitat_engine.api.run import run
from habitat_engine.execution.devices import gpu_memory, no_gpu
from habitat_engine.messages import InputError, StudyWarning
from habitat_engine.simulate.demo import STUDY_FILE, write_inputs
from habitat_engine.simulate.fleet import OperatingModel
from habitat_engine.study import Study

# The largest relative differences that rounding explains. A fit also stops a little short.
_RUN = dict.fromkeys(["index", "lower", "upper", "se_log", "hypothesis_cpue"], 1e-3)
_RUN |= {"hypothesis_effective_hooks": 1e-3, "hypothesis_deviance": 1e-3}
_FIT = {"index": 0.01, "lower": 0.02, "upper": 0.02, "se_log": 0.05}


@dataclass(frozen=True)
class Comparison:
    """What to tell of one method on both devices, and whether they agree."""

    lines: list[str]
    agrees: bool


def comparisons(path: Path | None) -> Iterator[Comparison]:
    """`run`, the spatio-temporal fit and a delta model, of a study or else of the demo with gear
    ranges. If the study's own fit is a delta model, it is made once."""
    if not gpu_memory():
        raise InputError(no_gpu("here"))
    with tempfile.TemporaryDirectory() as scratch:
        if path is None:
            write_inputs(OperatingModel(), 1, Path(scratch))
            study = Study.load(Path(scratch, STUDY_FILE))
            study = study.replace(gear={"ranges": {"angle": (50, 70)}})
        else:
            study = Study.load(path)
        yield _compare("run", run, study, _RUN)
        spatial = study.replace(fit={"model": "spatiotemporal"})
        if not study.fit.is_delta:
            yield _compare("Spatio-temporal fit", fit, spatial, _FIT)
            spatial = spatial.replace(fit={"family": "delta-lognormal"})
        yield _compare("Delta model", fit, spatial, _FIT)


def _compare(
    title: str, method: Callable[..., xr.Dataset], study: Study, tolerances: dict[str, float]
) -> Comparison:
    lines, results, later = [], [], []
    for device in ("cpu", "gpu"):
        seconds = []
        for _ in range(2):
            start = time.perf_counter()
            with warnings.catch_warnings(action="ignore", category=StudyWarning):
                try:
                    result = method(study, device=device)
                except InputError as error:
                    raise InputError(f"{title} on the {device.upper()}: {error}") from None
            seconds.append(time.perf_counter() - start)
        lines.append(f"  {result.attrs['device']}: {seconds[0]:.1f} s, then {seconds[1]:.1f} s")
        results.append(result)
        later.append(seconds[1])
    lines.append(f"  The GPU takes {later[1] / later[0]:.2f} times as long, once compiled.")
    agrees = True
    for name in filter(results[0].__contains__, tolerances):
        worst = _difference(*(result[name].values for result in results))
        agrees &= worst <= tolerances[name]
        beyond = "" if worst <= tolerances[name] else f", beyond the {tolerances[name]:g} allowed"
        lines.append(f"  {name} differs by at most {worst:.1e}{beyond}")
    verdict = "the GPU agrees with the CPU" if agrees else "the GPU DISAGREES with the CPU"
    return Comparison([f"{title}: {verdict}.", *lines], agrees)


def _difference(cpu: np.ndarray, gpu: np.ndarray) -> float:
    """The largest relative difference; infinite if one has a value that the other lacks."""
    if cpu.shape != gpu.shape or (np.isfinite(cpu) != np.isfinite(gpu)).any():
        return np.inf
    cpu, gpu = (values[np.isfinite(values)].astype(float) for values in (cpu, gpu))
    return float((abs(gpu - cpu) / np.maximum(abs(cpu), 1e-9)).max(initial=0))
