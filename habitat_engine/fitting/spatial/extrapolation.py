"""Keeping a few cells, where the fields run away from the records, from carrying the index."""

import numpy as np

from habitat_engine.fitting.places import record_periods
from habitat_engine.fitting.spatial.model import SpatialModel
from habitat_engine.messages import Notes
from habitat_engine.strata.footprint import named_periods

_RICH_WATER, _TIMES_RICHER = 0.995, 3.0
_MUCH_LOWERED = 0.05
_TIMES_THE_MEAN, _MUCH_OF_THE_INDEX = 10.0, 1 / 3


def bounded(model: SpatialModel, density: np.ndarray) -> np.ndarray:
    """`density` in the summed rows, held to 3 times that of the richest water that is well fished.

    Richness is density divided by its period's geometric mean over the domain. The richest
    well-fished water is at the 99.5th percentile of the records.
    """
    rows = model.summed
    periods = len(model.case.periods)
    cells = len(model.domain.cells)
    log_density = np.log(np.maximum(density, 1e-300))
    area = np.maximum(np.bincount(rows.period, rows.area, periods), 1e-300)
    usual = np.exp(np.bincount(rows.period, rows.area * log_density, periods) / area)[rows.period]
    place = rows.period.astype(np.int64) * cells + rows.cell
    of_records = record_periods(model.case).astype(np.int64) * cells + model.domain.home
    records = np.bincount(of_records, model.weight > 0, periods * cells)[place]
    fished = records > 0
    if not fished.any():
        return density
    weights = records[fished] / np.bincount(place)[place[fished]]
    rich = np.quantile(
        (density / usual)[fished], _RICH_WATER, weights=weights, method="inverted_cdf"
    )
    return np.minimum(density, _TIMES_RICHER * rich * usual)


def tell_of_few_cells(
    model: SpatialModel,
    density: np.ndarray,
    unbounded: np.ndarray,
    estimated: np.ndarray,
    notes: Notes,
) -> None:
    """Say what the bound took, and warn of the `estimated` (regions, periods) that a few cells
    carry."""
    case, rows = model.case, model.summed
    group, count = rows.region * len(case.periods) + rows.period, estimated.size
    fish = rows.area * density
    area = np.bincount(group, rows.area, count)
    total = np.maximum(np.bincount(group, fish, count), 1e-300)
    taken = np.bincount(group, rows.area * (unbounded - density), count) * estimated.ravel()
    if taken.any():
        share = (taken / (total + taken)).max()
        worst = (unbounded / density * estimated.ravel()[group]).argmax()
        said = (
            "The fields extrapolate to densities far above those of any well-fished area, "
            f"especially near {_place(model, worst)}. They are capped at {_TIMES_RICHER:g} times "
            f"the density of such an area. This lowers a period's total by up to {share:.1%}."
        )
        if share > _MUCH_LOWERED:
            notes.warn(f"{said} Check the records there, or leave that sea out of index.domain.")
        else:
            notes.note(said)
    mean_density = total / np.maximum(area, 1e-300)
    dense = density > _TIMES_THE_MEAN * mean_density[group]
    dense_fish = np.bincount(group, fish * dense, count)
    carried = estimated & (dense_fish > _MUCH_OF_THE_INDEX * total).reshape(case.shape)
    if carried.any():
        worst = (fish * dense * carried.ravel()[group] / total[group]).argmax()
        dense_area = np.bincount(group, rows.area * dense, count)
        share = (dense_area / np.maximum(area, 1e-300))[carried.ravel()].max()
        notes.warn(
            f"A few cells dominate the index in {named_periods(case, carried)}. At most "
            f"{share:.1%} of the area gives more than a third of it, chiefly near "
            f"{_place(model, worst)}. Unless the stock really gathers there, the index follows "
            "those cells and not the stock. See the maps, and compare with an index.domain that "
            "leaves them out."
        )


def _place(model: SpatialModel, row: np.integer) -> str:
    lat, lon = model.domain.cells[["lat", "lon"]].to_numpy()[model.summed.cell[row]]
    lon = (lon + 180) % 360 - 180
    return f"{abs(lat):.4g}°{'NS'[int(lat < 0)]} {abs(lon):.4g}°{'EW'[int(lon < 0)]}"
