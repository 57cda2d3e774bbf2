"""The places that the study asks the index to sum: its own table's, or an earlier result's."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from habitat_engine.fitting.covariates import density_variables
from habitat_engine.messages import InputError, Notes
from habitat_engine.readers.domain import read_domain
from habitat_engine.results.netcdf import read_stored, text, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.cells import cell_area
from habitat_engine.study import Study

# The columns that say whether index.sst kept a place in each quarter of the year.
KEPT_IN_QUARTER = [f"(kept in quarter {quarter})" for quarter in (1, 2, 3, 4)]
_ON_GRID = 0.01  # of the spacing
_PLACE = "domain_place"
_OWN_COLUMNS = {
    "lat": ("north of a place that the index sums", "degree"),
    "lon": ("east of a place that the index sums, from 0 to 360", "degree"),
    "area": ("area of a place that the index sums", "km2"),
    "year": ("year in which the place is summed", "1"),
    "quarter": ("quarter in which the place is summed", "1"),
}


def given_points(case: Case, notes: Notes) -> pd.DataFrame:
    """`lat`, `lon` and `area` (km²) of index.domain, with any times and covariates that it has."""
    source = case.study.index.domain
    if isinstance(source, Path) and (source.is_dir() or source.suffix == ".nc"):
        return _points_of_result(source, case.study, notes)
    points = read_domain(source, density_variables(case.study.fit), notes)
    if "area" not in points:
        points["area"] = _areas(points["lat"].to_numpy(), points["lon"].to_numpy(), notes)
    return points


def stored_points(points: pd.DataFrame) -> dict[str, xr.Variable]:
    """The `domain_*` variables, from which a later fit sums the same `points`."""
    stored = {
        f"domain_{name}": variable(_PLACE, points[name].to_numpy(), *described)
        for name, described in _OWN_COLUMNS.items()
        if name in points
    }
    if KEPT_IN_QUARTER[0] in points:
        kept = points[KEPT_IN_QUARTER].to_numpy(np.int8)
        stored["domain_kept"] = variable(
            (_PLACE, "quarter_of_year"), kept, "1 in the quarters in which index.sst kept the place"
        )
    covariates = points.drop(
        columns=[*_OWN_COLUMNS, *KEPT_IN_QUARTER, "line", "cell"], errors="ignore"
    )
    for number, (name, values) in enumerate(covariates.items(), 1):
        said = "a density covariate at the place"
        if isinstance(values.dtype, pd.CategoricalDtype):
            column = text(_PLACE, values.astype(object).fillna(""), said)
        else:
            column = variable(_PLACE, values.to_numpy(float), said, None)
        column.attrs["covariate"] = name
        stored[f"domain_covariate_{number}"] = column
    return stored


def _points_of_result(path: Path, study: Study, notes: Notes) -> pd.DataFrame:
    """Those that an earlier fit stored. One that stored none summed its map's cells."""
    result = read_stored(path, "fit")
    if "map_area" not in result:
        raise InputError(
            f"index.domain: {path} is not the result of a spatio-temporal model, so it has no "
            "domain. Give another result, or a table with `lat` and `lon`."
        )
    notes.note(f"The index sums the same sea as the earlier result in {path}.")
    prefix = "domain_" if "domain_area" in result else "map_"
    points = pd.DataFrame(
        {name: result[prefix + name].values for name in _OWN_COLUMNS if prefix + name in result}
    )
    for column in result.filter_by_attrs(covariate=lambda name: name is not None).values():
        values = pd.Series(column.values)
        is_text = column.dtype.kind in "OU"
        points[column.covariate] = (
            values.mask(values == "").astype("category") if is_text else values
        )
    if "domain_kept" in result:
        points[KEPT_IN_QUARTER] = result["domain_kept"].values > 0
        if study.index.sst:
            notes.warn(
                f"index.sst is not used, because the sea of {path} is already limited by "
                "temperature. Remove index.sst to sum the same sea, or index.domain to choose anew."
            )
    return points


def _areas(lat: np.ndarray, lon: np.ndarray, notes: Notes) -> np.ndarray:
    """Those of the cells of a grid that is regular in degrees; otherwise 1 km² each."""
    if (sides := _grid_steps(lat, lon)) is None:
        notes.warn(
            "index.domain has no `area`, and its places are not on a regular grid of degrees, so "
            "each counts as 1 km². If they do not all stand for the same area, add `area` in km²."
        )
        return np.ones(len(lat))
    height, width = sides
    notes.note(
        f"index.domain has no `area`, so each place is a whole cell of {height:g}° by {width:g}°, "
        "with any land that it has."
    )
    return cell_area(lat, height) * width / height


def _grid_steps(lat: np.ndarray, lon: np.ndarray) -> tuple[float, float] | None:
    """The degrees between a regular grid's rows, and between its columns. None for other places."""
    height, width = _common_step(lat), _common_step(lon)
    if height is None or width is None or not (height or width):
        return None
    height, width = height or width, width or height
    # Any rounded positions lie on the grid of their last decimal, but are not neighbours on it.
    in_steps = np.unique(np.c_[lat / height, lon / width], axis=0)
    to_nearest = KDTree(in_steps).query(in_steps, k=2)[0][:, 1]
    return (height, width) if np.median(to_nearest) < 1 + _ON_GRID else None


def _common_step(degrees: np.ndarray) -> float | None:
    """The step of which all the gaps between values are multiples: 0 for one value, else None."""
    gaps = np.diff(np.unique(degrees.round(6)))
    if not len(gaps):
        return 0.0
    step = round(float(gaps[gaps < 1.5 * gaps.min()].mean()), 6)
    in_steps = gaps / step
    return step if np.abs(in_steps - in_steps.round()).max() < _ON_GRID else None
