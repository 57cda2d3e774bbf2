"""`demo`: a simulated fishery, start to finish."""

import json
import warnings
from contextlib import nullcontext
from numbers import Integral
from os import PathLike
from pathlib import Path

import xarray as xr

from habitat_engine.api.fit import estimate
from habitat_engine.api.folder import FILES, fill_folder
from habitat_engine.api.job import open_job
from habitat_engine.api.run import run
from habitat_engine.comparison.contest import fit_all, series_of
from habitat_engine.comparison.models import spec_of
from habitat_engine.likelihood.threads import one_blas_thread
from habitat_engine.messages import InputError, Notes, StudyWarning
from habitat_engine.reporting import trends
from habitat_engine.results.csv_files import write_csv
from habitat_engine.results.names import ATTRIBUTE
from habitat_engine.results.netcdf import SERIES, variable
from habitat_engine.results.staging import check_free, staged_folder
from habitat_engine.simulate import moving_stock as moving
from habitat_engine.simulate.demo import INPUTS, STUDY_FILE, write_inputs
from habitat_engine.simulate.fleet import OperatingModel
from habitat_engine.strata.case import prepare

MOVING_STOCK = "moving-stock"
SIMULATED = "The ocean, the fleet and the catches are simulated, by `habitat-engine demo`."
# Right for real fish, but nothing to act on here. A copy of the study still gets the warning.
BUILT_IN_CURVES = "The bigeye temperature curves are the built-in ones"


def demo(
    out: str | PathLike[str] = "habitat-demo",
    *,
    overwrite: bool = False,
    report: bool = True,
    seed: int = 1,
    moving_stock: bool = True,
) -> xr.Dataset:
    """Simulate a Pacific fishery whose gear deepens while its stock halves, and standardize it.

    Then simulate a stock that also moves, and fit it with and without habitat.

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
    moving_stock
        Also write the folder `moving-stock`: the second fishery's inputs, all that `fit` writes,
        and three models' indices against the truth in `trends.csv` and `trends.png`.

    Returns
    -------
    xarray.Dataset
        The first fishery's result of `run`, with `true_index` (region, period): true abundance
        divided by its mean.
    """
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed is {seed!r}. Give a whole number, 0 or more.")
    folder, names = Path(out).expanduser(), (*FILES, *INPUTS)
    check_free([folder / name for name in names], overwrite)
    inner, more = folder / MOVING_STOCK, (*names, trends.TABLE, trends.FIGURE)
    with (
        staged_folder(inner, more, overwrite) if moving_stock else nullcontext() as second,
        staged_folder(folder, names, overwrite) as first,
    ):
        result = _deepening_gear(seed, first, folder)
        fill_folder(result, first, report)
        if second is not None:
            fitted = _moving_stock(seed, second, inner)
            fill_folder(fitted, second, report)
            write_csv(trends.table(fitted), second / trends.TABLE)
            if report:
                trends.write_figure(fitted, second)
    return result


def _deepening_gear(seed: int, scratch: Path, folder: Path) -> xr.Dataset:
    model = OperatingModel()
    write_inputs(model, seed, scratch)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", BUILT_IN_CURVES, StudyWarning)
        result = _moved(run(scratch / STUDY_FILE), scratch.resolve(), folder.resolve())
    said = result.attrs["warnings"].splitlines()
    expected = [text for text in said if text.startswith(BUILT_IN_CURVES)]
    result.attrs["warnings"] = "\n".join(text for text in said if text not in expected)
    result.attrs["notes"] = "\n".join([*expected, result.attrs["notes"]])
    return _with_truth(result, model)


def _moving_stock(seed: int, scratch: Path, folder: Path) -> xr.Dataset:
    """The study's fit, with the indices of the usual models as `compare` fits them."""
    write_inputs(moving.MODEL, seed, scratch, moving.STUDY)
    with open_job(scratch / STUDY_FILE, None, False, fitting=True) as job:
        result = estimate(job)
        case = prepare(job.study, Notes(), habitat=False)
        *usual, _ = trends.NAMES
        with one_blas_thread():
            specs = [spec_of(name, case, {}, Notes()) for name in usual]
            fits = [*(fit_all(spec, case, job.compute) for spec in specs), series_of(result)]
    job.notes.emit(2)
    result = result.assign_coords(trend_model=list(trends.NAMES))
    for name in ("index", "log_covariance"):
        dims, values = ("trend_model", *result[name].dims), [fit[name] for fit in fits]
        result[f"trend_{name}"] = variable(dims, values, f"each model's {name}")
    return _with_truth(_moved(result, scratch.resolve(), folder.resolve()), moving.MODEL)


def _with_truth(result: xr.Dataset, model: OperatingModel) -> xr.Dataset:
    truth = [model.abundance().loc[result["year"].values]] * result.sizes["region"]
    result["true_index"] = variable(SERIES, truth, "simulated abundance over its mean")
    result.attrs["title"] += " (simulated)"
    result.attrs["notes"] = f"{SIMULATED}\n{result.attrs['notes']}".strip()
    return result


def _moved(result: xr.Dataset, old: Path, new: Path) -> xr.Dataset:
    """`result` as if its inputs had been read from where they are about to be."""
    before, after = (json.dumps(str(path))[1:-1] for path in (old, new))
    attrs = {}
    for key in ("study", "inputs", ATTRIBUTE):
        attrs[key] = json.dumps(json.loads(result.attrs[key])).replace(before, after)
    return result.assign_attrs(attrs)
