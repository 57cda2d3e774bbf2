"""Where the fish were: density by cell, its centre and spread, and how much of it was unseen."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from habitat_engine.fitting.places import record_periods
from habitat_engine.fitting.record_effort import HabitatEffort
from habitat_engine.fitting.spatial.model import SpatialModel
from habitat_engine.fitting.spatial.posterior import Density
from habitat_engine.messages import Notes
from habitat_engine.preference.curves import Curves
from habitat_engine.results.netcdf import SERIES, variable
from habitat_engine.strata.case import Case
from habitat_engine.strata.diagnostics import stratum_fish_share
from habitat_engine.strata.footprint import named_periods
from habitat_engine.strata.series import catch_units
from habitat_engine.strata.statistic import scaled

_MOSTLY_UNFISHED, _MUCH_FAR = 0.5, 0.2
_KM_PER_DEGREE = 111.2


def distribution(
    model: SpatialModel, fitted: Density, estimated: np.ndarray, curves: Curves | None, notes: Notes
) -> xr.Dataset:
    """Maps and their summaries, in the `estimated` (regions, periods)."""
    case, rows, shape = model.case, model.summed, (len(model.case.periods), len(model.domain.cells))

    def by_cell(values: np.ndarray | float) -> np.ndarray:
        """Σ area × values, (periods, cells)."""
        place = rows.period.astype(np.int64) * shape[1] + rows.cell
        return np.bincount(place, rows.area * values, np.prod(shape)).reshape(shape)

    inside = (area := by_cell(1)).any(axis=0)
    cells, area = model.domain.cells[inside], area[:, inside]
    region = cells["region"].to_numpy()
    shown = np.where(estimated[region].T & (area > 0), area, np.nan)
    density, variance = (
        by_cell(v)[:, inside] / shown for v in (1000 * fitted.mean, fitted.variance)
    )
    membership = region == np.arange(len(case.regions))[:, None]

    def summed(values: np.ndarray | float) -> np.ndarray:
        """Σ area × density × values, (regions, periods)."""
        return np.where(estimated, membership @ np.nan_to_num(area * density * values).T, np.nan)

    total, (north, east) = summed(1), np.deg2rad(cells[["lat", "lon"]].to_numpy().T)
    lon = np.rad2deg(np.arctan2(summed(np.sin(east)), summed(np.cos(east)))) % 360
    unfished = summed(~_fished(model)[:, inside]) / total
    far = summed(_far_from_records(model)[inside]) / total
    _tell(case, unfished, notes)
    _tell_of_far_sea(model, far, notes)
    maps, effective = ("period", "map_cell"), "effective " * case.study.fit.habitat
    stored = {
        "density": variable(
            maps, density.astype(np.float32), f"catch per 1,000 {effective}hooks", catch_units(case)
        ),
        "density_se_log": variable(
            maps, np.sqrt(variance).astype(np.float32), "standard error of the log of density"
        ),
        "map_lat": variable(
            maps[1], cells["lat"], "latitude of the cell's centre", "degrees_north"
        ),
        "map_lon": variable(
            maps[1], cells["lon"], "longitude of the cell's centre", "degrees_east"
        ),
        "map_area": variable(maps[1], area.mean(axis=0), "mean area summed in the cell", "km2"),
        "map_region": variable(maps[1], region.astype(np.int32), "position of its region, from 0"),
        "map_size": variable((), model.domain.cell, "side of the map's cells", "degree"),
        "centre_lat": variable(
            SERIES, np.rad2deg(summed(north) / total), "centre of gravity, north", "degree"
        ),
        "centre_lon": variable(SERIES, lon, "centre of gravity, east from 0 to 360", "degree"),
        "area_occupied": variable(
            SERIES, total**2 / summed(density), "effective area occupied", "km2"
        ),
        "far_share": variable(SERIES, far, "share of the index from sea far from any record"),
        "unfished_share": variable(
            SERIES, unfished, "share of the index from squares not fished then"
        ),
    }
    stored["map_lat"].attrs["standard_name"] = "latitude"
    stored["map_lon"].attrs["standard_name"] = "longitude"
    if curves is not None and case.study.habitat.model == "habitat":
        stored["catch_rate_index"] = variable(
            SERIES,
            scaled(summed(_reach(model, curves)[:, inside])),
            "summed catch rate of the fleet's mean gear, over its mean",
        )
    return xr.Dataset(stored)


def _fished(model: SpatialModel) -> np.ndarray:
    """Whether each cell's square was fished, (periods, cells)."""
    case, square, used = model.case, model.domain.squares(model.case)[0], model.weight > 0
    period = record_periods(case)
    fished = np.zeros((len(case.periods), square.max() + 1), bool)
    fished[period[used], square[model.domain.home[used]]] = True
    return fished[:, square]


def _far_from_records(model: SpatialModel) -> np.ndarray:
    """Whether each cell is more than a step of the lattice from every record's, (cells,)."""
    north, east = np.deg2rad(model.domain.cells[["lat", "lon"]].to_numpy().T)
    on_sphere = np.c_[np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    fished = np.bincount(model.domain.home, model.weight, len(on_sphere)) > 0
    return KDTree(on_sphere[fished]).query(on_sphere)[0] > np.deg2rad(model.domain.step)


def _reach(model: SpatialModel, curves: Curves) -> np.ndarray:
    """The effectiveness of one gear, the fleet's mean, (periods, cells).

    It is a mean over a square's strata in the period, or in all periods if it has none then.
    """
    case, (square, of_stratum) = model.case, model.domain.squares(model.case)
    shares = stratum_fish_share(case, curves, np.arange(len(case.strata)))
    assert isinstance(model.effort, HabitatEffort)
    profile = np.sum(np.asarray(model.effort.parts.hooks), axis=0, dtype=float)
    reach = pd.Series(shares @ (profile / profile.sum()))
    table = reach.groupby([case.strata["period"], of_stratum]).mean().unstack()
    table = table.reindex(index=range(len(case.periods)), columns=range(square.max() + 1))
    return table.fillna(table.mean()).fillna(reach.mean()).to_numpy()[:, square]


def _tell(case: Case, unfished: np.ndarray, notes: Notes) -> None:
    fished = np.bincount(case.group, minlength=unfished.size).reshape(case.shape) > 0
    if (filled := ~fished & np.isfinite(unfished)).any():
        notes.warn(
            f"There are no data in {named_periods(case, filled)}. As fit.fill_gaps asks, the index "
            "there is the model's prediction, which an assessment should not take for data."
        )
    if (seen := unfished[fished & np.isfinite(unfished)]).size:
        notes.note(
            f"Squares that were not fished in a period give {np.median(seen):.0%} of its index at "
            f"the median, and {seen.max():.0%} at most (`unfished_share`)."
        )
    if (guessed := fished & (unfished > _MOSTLY_UNFISHED)).any():
        notes.warn(
            f"Over half of the index comes from squares not fished in that period in "
            f"{named_periods(case, guessed)}, so it rests on the fields' predictions. See "
            "`unfished_share`, and compare with a higher fit.min_years or a smaller region."
        )


def _tell_of_far_sea(model: SpatialModel, far: np.ndarray, notes: Notes) -> None:
    far = far[np.isfinite(far)]
    if not far.size or (model.case.study.index.domain is None and not far.any()):
        return
    said = (
        f"Sea that is more than {_KM_PER_DEGREE * model.domain.step:,.0f} km from any record gives "
        f"{np.median(far):.0%} of the index at the median, and {far.max():.0%} at most "
        "(`far_share`)."
    )
    if np.median(far) > _MUCH_FAR:
        notes.warn(f"{said} The fields can only guess there. Compare with a smaller index.domain.")
    else:
        notes.note(said)
