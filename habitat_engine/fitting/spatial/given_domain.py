"""The places that the study asks the index to sum: its own table's, or an earlier result's."""

from pathlib import Path

import numpy as np
import pandas as pd

from habitat_engine.fitting.covariates import density_variables
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.domain import read_domain
from habitat_engine.results.netcdf import read_stored
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_area

_ON_GRID = 0.01  # of the spacing


def given_points(case: Case, notes: Notes) -> pd.DataFrame:
    """`lat`, `lon` and `area` (km²) of index.domain, with any times and covariates that it has."""
    source = case.study.index.domain
    if isinstance(source, Path) and (source.is_dir() or source.suffix == ".nc"):
        return _of_result(source, notes)
    points = read_domain(source, density_variables(case.study.fit), notes)
    if "area" not in points:
        points["area"] = _areas(points["lat"].to_numpy(), points["lon"].to_numpy(), notes)
    return points


def _of_result(path: Path, notes: Notes) -> pd.DataFrame:
    result = read_stored(path, "fit")
    if "map_area" not in result:
        raise InputError(
            f"index.domain: {path} is not the result of a spatio-temporal model, so it has no "
            "domain. Give another result, or a table with `lat` and `lon`."
        )
    notes.note(f"The index sums the cells of the earlier result in {path}.")
    return pd.DataFrame({name: result[f"map_{name}"].values for name in ("lat", "lon", "area")})


def _areas(lat: np.ndarray, lon: np.ndarray, notes: Notes) -> np.ndarray:
    """Those of the cells of a grid that is regular in degrees; otherwise 1 km² each."""
    height, width = _spacing(lat), _spacing(lon)
    if height is None or width is None:
        notes.warn(
            "index.domain has no `area`, and its places are not on a regular grid of degrees, so "
            "each counts as 1 km². If they do not all stand for the same area, add `area` in km²."
        )
        return np.ones(len(lat))
    height, width = height or width or 1, width or height or 1
    notes.note(
        f"index.domain has no `area`, so each place is a whole cell of {height:g}° by {width:g}°, "
        "with any land that it has."
    )
    return cell_area(lat, height) * width / height


def _spacing(degrees: np.ndarray) -> float | None:
    """The step of which all the gaps between values are multiples: 0 for one value, else None."""
    gaps = np.diff(np.unique(degrees.round(6)))
    if not len(gaps):
        return 0.0
    step = round(float(np.median(gaps[gaps < 1.5 * gaps.min()])), 6)
    regular = np.abs(gaps / step - (gaps / step).round()).max() < _ON_GRID
    return step if regular and (gaps < 1.5 * step).mean() >= 0.5 else None
