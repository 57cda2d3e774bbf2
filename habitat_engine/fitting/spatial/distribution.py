"""Where the fish were: density by cell, its centre and spread, and how much of it was unseen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from habitat_engine.fitting.places import record_periods
from habitat_engine.fitting.record_effort import HabitatEffort
from habitat_engine.fitting.spatial.given_domain import stored_points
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
    case, maps = model.case, _Maps.of(model, fitted, estimated)
    total = maps.summed(1)
    unfished = maps.summed(~_fished(model)[:, maps.inside]) / total
    far = maps.summed(_far_from_records(model)[maps.inside]) / total
    _tell(case, unfished, notes)
    _tell_of_far_sea(model, far, notes)
    stored = _map_variables(model, maps) | _centre_and_spread(maps)
    stored["far_share"] = variable(SERIES, far, "share of the index from sea far from any record")
    stored["unfished_share"] = variable(
        SERIES, unfished, "share of the index from squares not fished then"
    )
    if curves is not None and case.study.habitat.model == "habitat":
        catch_rate = scaled(maps.summed(_reach(model, curves)[:, maps.inside]))
        stored["catch_rate_index"] = variable(
            SERIES, catch_rate, "summed catch rate of the fleet's mean gear, divided by its mean"
        )
    if case.study.index.domain is not None or case.study.index.sst:
        stored |= stored_points(model.summed.points)
    return xr.Dataset(stored)


@dataclass(frozen=True)
class _Maps:
    """`area` (km²), `density` and the `variance` of its log, (periods, cells), for the `cells` of
    the domain that are `inside` the index. `estimated` is (regions, periods)."""

    inside: np.ndarray
    cells: pd.DataFrame
    estimated: np.ndarray
    area: np.ndarray
    density: np.ndarray
    variance: np.ndarray

    @classmethod
    def of(cls, model: SpatialModel, fitted: Density, estimated: np.ndarray) -> "_Maps":
        rows, shape = model.summed, (len(model.case.periods), len(model.domain.cells))
        place = rows.period.astype(np.int64) * shape[1] + rows.cell

        def times_area(values: np.ndarray | float) -> np.ndarray:
            return np.bincount(place, rows.area * values, np.prod(shape)).reshape(shape)

        area = times_area(1)
        inside = area.sum(axis=0) > 0
        cells, area = model.domain.cells[inside], area[:, inside]
        has_value = estimated[cells["region"].to_numpy()].T & (area > 0)
        divisor = np.where(has_value, area, np.nan)
        density = times_area(1000 * fitted.mean)[:, inside] / divisor
        variance = times_area(fitted.variance)[:, inside] / divisor
        return cls(inside, cells, estimated, area, density, variance)

    def summed(self, values: np.ndarray | float) -> np.ndarray:
        """Σ area × density × values, (regions, periods)."""
        membership = self.cells["region"].to_numpy() == np.arange(len(self.estimated))[:, None]
        by_cell = np.nan_to_num(self.area * self.density * values)
        return np.where(self.estimated, membership @ by_cell.T, np.nan)


def _map_variables(model: SpatialModel, maps: _Maps) -> dict[str, xr.Variable]:
    cell, cells, both = "map_cell", maps.cells, ("period", "map_cell")
    hooks = "effective hooks" if model.case.study.fit.habitat else "hooks"
    density = maps.density.astype(np.float32)
    se_log = np.sqrt(maps.variance).astype(np.float32)
    region = cells["region"].to_numpy(np.int32)
    stored = {
        "density": variable(both, density, f"catch per 1,000 {hooks}", catch_units(model.case)),
        "density_se_log": variable(both, se_log, "standard error of the log of density"),
        "map_lat": variable(cell, cells["lat"], "latitude of the cell's centre", "degrees_north"),
        "map_lon": variable(cell, cells["lon"], "longitude of the cell's centre", "degrees_east"),
        "map_area": variable(cell, maps.area.mean(axis=0), "mean area summed in the cell", "km2"),
        "map_region": variable(cell, region, "position of its region, from 0"),
        "map_size": variable((), model.domain.cell, "side of the map's cells", "degree"),
    }
    stored["map_lat"].attrs["standard_name"] = "latitude"
    stored["map_lon"].attrs["standard_name"] = "longitude"
    return stored


def _centre_and_spread(maps: _Maps) -> dict[str, xr.Variable]:
    total = maps.summed(1)
    east = np.deg2rad(maps.cells["lon"].to_numpy())
    lat = maps.summed(maps.cells["lat"].to_numpy()) / total
    lon = np.rad2deg(np.arctan2(maps.summed(np.sin(east)), maps.summed(np.cos(east)))) % 360
    occupied = total**2 / maps.summed(maps.density)
    return {
        "centre_lat": variable(SERIES, lat, "centre of gravity, north", "degree"),
        "centre_lon": variable(SERIES, lon, "centre of gravity, east from 0 to 360", "degree"),
        "area_occupied": variable(SERIES, occupied, "effective area occupied", "km2"),
    }


def _fished(model: SpatialModel) -> np.ndarray:
    """Whether each cell's square was fished, (periods, cells)."""
    case = model.case
    square = model.domain.squares(model.case)[0]
    used = model.weight > 0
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
            f"In the median period, {np.median(seen):.0%} of the index comes from squares that "
            f"were not fished in that period. The most is {seen.max():.0%} (`unfished_share`)."
        )
    if (guessed := fished & (unfished > _MOSTLY_UNFISHED)).any():
        notes.warn(
            f"In {named_periods(case, guessed)}, more than half of the index comes from squares "
            "that were not fished in that period. It rests on the fields' predictions there. See "
            "`unfished_share`, and compare with a higher fit.min_years or a smaller region."
        )


def _tell_of_far_sea(model: SpatialModel, far: np.ndarray, notes: Notes) -> None:
    far = far[np.isfinite(far)]
    if not far.size or (model.case.study.index.domain is None and not far.any()):
        return
    said = (
        f"In the median period, {np.median(far):.0%} of the index comes from sea that is more than "
        f"{_KM_PER_DEGREE * model.domain.step:,.0f} km from any record. The most is "
        f"{far.max():.0%} (`far_share`)."
    )
    if np.median(far) > _MUCH_FAR:
        notes.warn(
            f"{said} The densities there are extrapolated. Compare with a smaller index.domain."
        )
    else:
        notes.note(said)
