"""`predict`: expected catch and density for any rows, from a stored fit."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from habitat_engine.execution.compute import computing
from habitat_engine.fitting import places as own
from habitat_engine.fitting import storage
from habitat_engine.fitting.covariates import FROM_OCEAN
from habitat_engine.fitting.prediction import predict_case
from habitat_engine.fitting.predictor import Predictor
from habitat_engine.fitting.spatial.domain import region_at
from habitat_engine.messages import InputError, Notes, some_of
from habitat_engine.results.csv_files import write_csv
from habitat_engine.results.netcdf import ResultLike, as_result
from habitat_engine.results.staging import check_free, staged_file
from habitat_engine.strata.new_rows import prepare_rows
from habitat_engine.strata.targeting import CLUSTER
from habitat_engine.study import Study, StudyLike, as_study
from habitat_engine.study.base import IN_MEMORY
from habitat_engine.study.fit import TARGETING

_VALUES = ["expected", "se_log", "density"]
_REASON = "reason"
_NO_SUCH_FILE = re.compile(r"no such (\w+ )?file")
# The settings that name files which a prediction may read.
_MOVABLE = {
    "ocean": ("temperature", "oxygen", "currents", "store", "addresses"),
    "gear": ("history", "depths", "recorders"),
    "index": ("regions",),
}


def predict(
    result: ResultLike,
    data: pd.DataFrame | str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    study: StudyLike | None = None,
    overwrite: bool = False,
) -> pd.DataFrame:
    """Predict each row of a table from a fitted model. The logbook is not needed.

    Parameters
    ----------
    result
        What `fit` or `compare` returned, or the folder that it wrote.
    data
        A table with a time, a position and the model's covariates, read as the logbook was.
        Without a column of hooks, each row has 1,000.
    out
        A CSV file to write. With None, nothing is written.
    study
        A study that says where the files of the ocean, the gear and the regions are, if they have
        moved since the fit or were objects in memory. Its other settings are ignored.
    overwrite
        Replace `out` if it exists.

    Returns
    -------
    pandas.DataFrame
        The table's rows and columns, in order, and four more columns. `expected` is the catch
        (fish or tonnes) for the row's hooks, gear, place and time, and `se_log` is the standard
        error of its log. `density` is the catch per 1,000 effective hooks, with the covariates of
        the gear at their reference. A row that cannot be predicted has NaN, and its `reason`.

    Raises
    ------
    InputError
        For an unusable table, and for a result that holds no model.

    Examples
    --------
    >>> import habitat_engine as he
    >>> import pandas as pd
    >>> recent = {"path": "habitat-demo/logbook.csv", "years": [1997, 1999]}
    >>> result = he.fit(he.Study.load("habitat-demo/study.toml").replace(fishery=recent))
    >>> rows = pd.read_csv("habitat-demo/logbook.csv").tail(2)
    >>> he.predict(result, rows)["expected"].gt(0).tolist()
    [True, True]
    """
    target = None if out is None else Path(out).expanduser()
    table = data if isinstance(data, pd.DataFrame) else Path(data).expanduser()
    if target is not None:
        _check_output(target, table, overwrite)
    stored, notes = as_result(result), Notes()
    predictor = storage.restored(stored, "That result" if stored is result else str(result))
    try:
        predicted = _predicted(predictor, _study(stored, predictor, study), table, notes)
    except InputError as error:
        has_table = isinstance(table, pd.DataFrame) or table.exists()
        if study is None and has_table and _NO_SUCH_FILE.search(str(error)):
            raise InputError(
                f"{error} If the fit's files have moved, add --study with a study that says where "
                "they are now."
            ) from None
        raise
    if target is not None:
        with staged_file(target, overwrite) as scratch:
            write_csv(predicted, scratch)
    predicted.attrs["notes"] = "\n".join(notes.notes)
    notes.emit()
    return predicted


def _check_output(target: Path, table: pd.DataFrame | Path, overwrite: bool) -> None:
    both_exist = isinstance(table, Path) and table.exists() and target.exists()
    if both_exist and target.samefile(table):
        raise InputError(f"{target} is the table to predict. Choose another file for the output.")
    check_free([target], overwrite)


def _study(result: xr.Dataset, predictor: Predictor, given: StudyLike | None) -> Study:
    """The fit's study, with the files that a prediction reads where `given` says they are."""
    settings: dict[str, Any] = json.loads(result.attrs["study"])
    if given is not None:
        other = as_study(given)
        for section, keys in _MOVABLE.items():
            for key in keys:
                moved = getattr(getattr(other, section), key)
                if moved is not None and key in settings[section]:
                    settings[section][key] = moved
    has_ocean_covariate = any(
        column in FROM_OCEAN.values() for column in predictor.columns.values()
    )
    if predictor.prior is None and not has_ocean_covariate:
        settings["ocean"] = {}
    for section in ("ocean", "gear"):
        if IN_MEMORY in json.dumps(settings[section], default=lambda _object: ""):
            raise InputError(
                f"The fit's [{section}] was given as objects in memory, which the result does not "
                "hold. Pass the same study to predict, as study=."
            )
    return Study(**settings)


def _predicted(
    predictor: Predictor, study: Study, table: pd.DataFrame | Path, notes: Notes
) -> pd.DataFrame:
    """The table as it was written, with the prediction's columns."""
    extra, habitat = _table_columns(predictor), predictor.prior is not None
    case, written, reasons = prepare_rows(
        study, table, notes, extra, habitat, predictor.places.cell, predictor.first_year
    )
    if TARGETING in case.records:
        case.records[CLUSTER] = case.records[TARGETING]
    name = str(table) if isinstance(table, Path) else "The table"
    region = _regions(predictor, study, case.strata)
    with computing("cpu") as compute:
        found = predict_case(predictor, case, region, name, compute.local_device(), notes)
    found = found.set_axis(case.records["row"]).reindex(range(len(written)))
    found[_REASON] = found[_REASON].fillna(reasons).astype(str)
    _tell_of_blanks(found[_REASON], notes)
    if taken := [column for column in written if column in found]:
        notes.warn(
            "These columns of your table have the same names as the prediction's, so `_given` is "
            f"added to their names: {some_of(taken)}."
        )
    written = written.rename(columns={column: f"{column}_given" for column in taken})
    return written.assign(**{column: found[column].to_numpy() for column in (*_VALUES, _REASON)})


def _table_columns(predictor: Predictor) -> list[str]:
    """Those that the model reads, besides the time, the position and the gear."""
    columns = [TARGETING if column == CLUSTER else column for column in predictor.columns.values()]
    if own.DRIFT_FLEET in predictor.variables:
        columns.append(own.FLEET)
    return [column for column in columns if column not in (*FROM_OCEAN.values(), "year")]


def _regions(predictor: Predictor, study: Study, strata: pd.DataFrame) -> np.ndarray:
    """Each stratum's position among the fit's regions, or -1. It is 0 if no term needs it."""
    if study.index.regions is None or {own.REGION, own.REGION_PERIOD}.isdisjoint(
        predictor.variables
    ):
        return np.zeros(len(strata), int)
    lat, lon = strata["lat"].to_numpy(), strata["lon"].to_numpy()
    return region_at(study, predictor.places.regions, lat, lon, predictor.places.cell)


def _tell_of_blanks(reasons: pd.Series, notes: Notes) -> None:
    counts = reasons[reasons != ""].value_counts()
    if len(counts):
        listed = "; ".join(f"{reason} ({count:,})" for reason, count in counts.items())
        notes.warn(
            f"{counts.sum():,} of {len(reasons):,} rows cannot be predicted, and are blank: "
            f"{listed}. The column `reason` gives the cause for each row."
        )
