"""Planning the regridding of one field: its weights, and tiles small enough to read at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from habitat_engine.ocean.blocks import CellBlock, Profiles, RegridTask
from habitat_engine.ocean.cells import Cells
from habitat_engine.ocean.horizontal import weigher
from habitat_engine.ocean.schedule import Schedule
from habitat_engine.ocean.sphere import neighbours
from habitat_engine.ocean.vertical import Binning
from habitat_engine.readers.ocean import Field, Window
from habitat_engine.readers.ocean.sense import CURRENT_LAYER

TILE_VALUES = 3_000_000  # source values in one step of one tile
SMALL_READ = 200_000  # values not worth a second read to avoid


class Regridded(Protocol):
    """A field on some cells, as tasks that each make one period of one tile.

    `inside` and `filled` mark the cells within the source's extent and those that come from
    neighbours. Periods from `direct` on are climatologies that must be averaged from the others.
    """

    schedule: Schedule
    bins: int
    direct: int
    inside: np.ndarray
    filled: np.ndarray
    tiles: list[np.ndarray]

    def task(self, tile: int, period: int) -> Callable[[], CellBlock]:
        """A picklable function that makes the block."""


@dataclass(frozen=True)
class _Patch:
    """The window around some points of a grid, and their places in it."""

    window: Window
    points: np.ndarray


class Regridder:
    """Regrids a field from its source files."""

    def __init__(
        self, schedule: Schedule, cells: Cells, edges: tuple[float, ...], fill_km: float
    ) -> None:
        field = schedule.fields[0]
        edges = (0, CURRENT_LAYER) if field.quantity.section == "currents" else edges
        self.schedule, self.bins, self.direct = schedule, len(edges) - 1, len(schedule.means)
        self._binnings = [Binning(each.levels, edges) for each in schedule.fields]
        weights = weigher(field.grid)(cells.lat, cells.lon, cells.size)
        self.inside = np.diff(weights.indptr) > 0
        wet = field.wet(0)
        coastal, dry = _borrowed(field, wet, weights, cells, fill_km)
        self.filled = np.diff(coastal.indptr) > 0
        weights = sparse.diags_array((~dry).astype(np.float32)) @ weights + coastal
        levels = len(self._binnings[0].levels.depth)
        deeper = None
        if field.quantity.name == "oxygen":
            deeper, _ = _borrowed(field, field.wet(levels - 1), weights, cells, fill_km)
        needs = weights if deeper is None else weights + deeper
        served = np.flatnonzero(np.diff(weights.indptr))
        self.tiles = list(_tiles(served, needs, cells, field.grid.shape[1], levels))
        other = schedule.fields[-1].grid
        self._destagger = None if other.same_as(field.grid) else weigher(other)
        self._plans = [self._plan(tile, needs, weights, deeper) for tile in self.tiles]

    def _plan(
        self,
        tile: np.ndarray,
        needs: sparse.csr_array,
        weights: sparse.csr_array,
        deeper: sparse.csr_array | None,
    ) -> tuple[list[_Patch], dict[str, sparse.csr_array]]:
        grid, other = self.schedule.fields[0].grid, self.schedule.fields[-1].grid
        used = _distinct(needs[tile].indices)
        patches = [_patch(used, grid.shape[1])] * len(self.schedule.fields)
        matrices = {"weights": _on_points(weights[tile], used)}
        if deeper is not None:
            matrices["deeper"] = _on_points(deeper[tile], used)
        if self._destagger is not None:
            lat, lon = grid.points(used)
            across = self._destagger(np.nan_to_num(lat), np.nan_to_num(lon), 0)
            theirs = _distinct(across.indices) if across.nnz else np.zeros(1, int)
            patches[1] = _patch(theirs, other.shape[1])
            matrices["destagger"] = _on_points(across, theirs)
        return patches, matrices

    def task(self, tile: int, period: int) -> RegridTask:
        """A picklable function that reads and regrids one period of one tile."""
        patches, matrices = self._plans[tile]
        first, *second = (
            Profiles(
                field.slabs(steps, patch.window, bins.levels.index), shares, patch.points, bins
            )
            for field, (steps, shares), patch, bins in zip(
                self.schedule.fields,
                self.schedule.means[period],
                patches,
                self._binnings,
                strict=True,
            )
        )
        return RegridTask(first, northward=second[0] if second else None, **matrices)


def _borrowed(
    field: Field, wet: np.ndarray, weights: sparse.csr_array, cells: Cells, km: float
) -> tuple[sparse.csr_array, np.ndarray]:
    """Weights on wet neighbours for the cells whose own points are all dry, and those cells."""
    dry = (np.diff(weights.indptr) > 0) & (weights @ wet == 0)
    gaps = np.flatnonzero(dry)
    near = neighbours(field.grid, wet, cells.lat[gaps], cells.lon[gaps], cells.size, km).tocoo()
    return sparse.csr_array((near.data, (gaps[near.row], near.col)), weights.shape), dry


def _tiles(
    chosen: np.ndarray, needs: sparse.csr_array, cells: Cells, width: int, levels: int
) -> Iterator[np.ndarray]:
    """Halve the cells until each part's window is small, and mostly needed."""
    if not len(chosen):
        return
    used = _distinct(needs[chosen].indices)
    size = _patch(used, width).window.size * levels
    wasteful = size > SMALL_READ and size > 4 * len(used) * levels
    if len(chosen) == 1 or not (size > TILE_VALUES or wasteful):
        yield chosen
        return
    lat, lon = cells.lat[chosen], cells.lon[chosen]
    # Bands of latitude lie together in most files.
    axis = lat if np.ptp(lat) * (1 if wasteful else 20) > np.ptp(lon) else lon
    lower = axis <= (axis.min() + axis.max()) / 2
    for half in (chosen[lower], chosen[~lower]):
        yield from _tiles(half, needs, cells, width, levels)


def _distinct(numbers: np.ndarray) -> np.ndarray:
    """`np.unique` for dense whole numbers, where its hashing is many times slower than a mask."""
    least = int(numbers.min())
    present = np.zeros(int(numbers.max()) - least + 1, bool)
    present[numbers - least] = True
    return np.flatnonzero(present) + least


def _patch(used: np.ndarray, width: int) -> _Patch:
    y, x = np.divmod(used, width)
    window = Window.around(y, _distinct(x), width)
    read = window.column_numbers
    return _Patch(window, (y - y.min()) * len(read) + np.searchsorted(read, x))


def _on_points(weights: sparse.csr_array, used: np.ndarray) -> sparse.csr_array:
    """The same weights with a column for each used point, summed in one order in any tile."""
    weights.sort_indices()
    columns = np.searchsorted(used, weights.indices).astype(np.int32)
    parts = (weights.data, columns, weights.indptr.astype(np.int32))
    return sparse.csr_array(parts, shape=(weights.shape[0], len(used)), dtype=np.float32)
