"""`demo`: a simulated fishery, start to finish."""

import json
import warnings
from numbers import Integral
from os import PathLike
from pathlib import Path

import xarray as xr

from habitat_engine.api.folder import FILES, fill_folder
from habitat_engine.api.run import run
from habitat_engine.messages import InputError, StudyWarning
from habitat_engine.results.names import ATTRIBUTE
from habitat_engine.results.netcdf import SERIES, variable
from habitat_engine.results.staging import staged_folder
from habitat_engine.simulate.demo import INPUTS, STUDY_FILE, write_inputs
from habitat_engine.simulate.fleet import OperatingModel

SIMULATED = "The ocean, the fleet and the catches are simulated, by `habitat-engine demo`."
# Right for real fish, but nothing to act on here. A copy of the study still gets the warning.
BUILT_IN_CURVES = "The bigeye temperature curves are the built-in ones"


def demo(
    out: str | PathLike[str] = "habitat-demo",
    *,
    overwrite: bool = False,
    report: bool = True,
    seed: int = 1,
) -> xr.Dataset:
    """Simulate a Pacific fishery whose gear deepens while its stock halves, and standardize it.

    Parameters
    ----------
    out
        Folder for the simulated inputs (`study.toml`, `logbook.csv`, `ocean.nc`), the true
        abundance (`truth.csv`), and all that `run` writes.
    overwrite
        Replace those files if they exist.
    report
        Also write `report.html` and `index.png`.
    seed
        Seeds the simulated sets and catches.

    Returns
    -------
    xarray.Dataset
        The result of `run`, with `true_index` (region, period): true abundance over its mean.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    folder, model = Path(out).expanduser(), OperatingModel()
    with staged_folder(folder, (*FILES, *INPUTS), overwrite) as scratch:
        write_inputs(model, seed, scratch)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", BUILT_IN_CURVES, StudyWarning)
            result = _moved(run(scratch / STUDY_FILE), scratch.resolve(), folder.resolve())
        truth = [model.abundance().loc[result["year"].values]] * result.sizes["region"]
        result["true_index"] = variable(SERIES, truth, "simulated abundance over its mean")
        result.attrs["title"] += " (simulated)"
        said = result.attrs["warnings"].splitlines()
        expected = [text for text in said if text.startswith(BUILT_IN_CURVES)]
        result.attrs["warnings"] = "\n".join(text for text in said if text not in expected)
        result.attrs["notes"] = "\n".join([SIMULATED, *expected, result.attrs["notes"]]).strip()
        fill_folder(result, scratch, report)
    return result


def _moved(result: xr.Dataset, old: Path, new: Path) -> xr.Dataset:
    """`result` as if its inputs had been read from where they are about to be."""
    before, after = (json.dumps(str(path))[1:-1] for path in (old, new))
    attrs = {}
    for key in ("study", "inputs", ATTRIBUTE):
        attrs[key] = json.dumps(json.loads(result.attrs[key])).replace(before, after)
    return result.assign_attrs(attrs)
