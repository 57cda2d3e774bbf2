"""Cells of the analysis grid."""

from dataclasses import dataclass

import numpy as np

from habitat_engine.messages import InputError
from habitat_engine.ocean.horizontal import weigher
from habitat_engine.readers.ocean.axes import SourceGrid, eastward_ends

MOST_MAP_VALUES = 20_000_000  # cells × depth bins in one quarter
MARGIN = 5.0  # degrees, at least, searched beyond a source's points for the cells that it covers


@dataclass(frozen=True)
class Cells:
    """Centres (degrees) of analysis cells whose edges are multiples of `size`."""

    lat: np.ndarray
    lon: np.ndarray
    size: float

    @classmethod
    def numbered(cls, numbers: np.ndarray, size: float) -> "Cells":
        """The inverse of `numbers`."""
        row, column = np.divmod(numbers, _columns(size))
        return cls((row - _columns(size) + 0.5) * size, (column + 0.5) * size, size)

    @classmethod
    def mesh(cls, lat: np.ndarray, lon: np.ndarray, size: float) -> "Cells":
        """The cells of a map, row by row."""
        return cls(np.repeat(lat, len(lon)), np.tile(lon % 360, len(lat)), size)

    @property
    def numbers(self) -> np.ndarray:
        """A whole number for each cell, rising eastward and then northward."""
        row = np.floor(self.lat / self.size).astype(np.int64) + _columns(self.size)
        return row * _columns(self.size) + np.floor(self.lon % 360 / self.size).astype(np.int64)

    def __len__(self) -> int:
        return len(self.lat)


def _columns(size: float) -> int:
    return int(np.ceil(360 / size - 1e-6))


def centres(start: float, end: float, size: float) -> np.ndarray:
    """Centres of the cells that touch the range from `start` to `end` degrees."""
    return (np.arange(np.floor(start / size + 1e-6), np.ceil(end / size - 1e-6)) + 0.5) * size


def check_map(cells: int, bins: int, size: float) -> None:
    """Refuse a map too large to hold one quarter of."""
    if cells * bins > MOST_MAP_VALUES:
        raise InputError(
            f"A map of {cells:,} cells of {size:g}° by {bins} layers exceeds the limit of "
            f"{MOST_MAP_VALUES:,} values per quarter. Use a larger [grid] cell, fewer depth bins "
            "or an ocean cut to a smaller area."
        )


def covered(grid: SourceGrid, size: float, bins: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of the map that a source covers. Longitudes rise without a jump."""
    margin = max(MARGIN, _spacing(grid.lat), _spacing(grid.lon.T))
    south, north = np.nanmin(grid.lat) - margin, np.nanmax(grid.lat) + margin
    lat = centres(max(south, -90), min(north, 90), size)
    lat = lat[np.abs(lat) < 90]
    west, east = eastward_ends(grid.lon) or (0, 360)
    whole = east - west + 2 * (margin + size) >= 360
    lon = centres(0, 360, size) if whole else centres(west - margin, east + margin, size)
    check_map(len(lat) * len(lon), bins, size)
    cells = Cells.mesh(lat, lon, size)
    inside = np.diff(weigher(grid)(cells.lat, cells.lon, 0).indptr).reshape(len(lat), -1) > 0
    if not inside.any():
        raise InputError(
            f"The ocean is too small to hold the centre of any {size:g}° cell. Use a smaller "
            "[grid] cell, or an ocean that covers a larger area."
        )
    rows, columns = np.flatnonzero(inside.any(axis=1)), np.flatnonzero(inside.any(axis=0))
    lon = lon[columns[0] : columns[-1] + 1]
    lon = lon - lon[0] // 360 * 360
    return lat[rows[0] : rows[-1] + 1], lon - 360 * (lon[-1] > 360)


def _spacing(degrees: np.ndarray) -> float:
    """The usual step along the first axis."""
    steps = np.abs((np.diff(degrees, axis=0) + 180) % 360 - 180)
    return float(np.nanmedian(steps)) if np.isfinite(steps).any() else 0.0
