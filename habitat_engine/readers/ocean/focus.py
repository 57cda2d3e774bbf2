"""The part of a source's grid that some cells can depend on."""

from typing import NamedTuple

import numpy as np

from habitat_engine.readers.ocean.axes import SourceGrid
from habitat_engine.readers.ocean.field import Window

_KM_PER_DEGREE = 111.0


class Surroundings(NamedTuple):
    """Cells' centres and size in degrees, and how far (km) a gap in them may be filled from."""

    lat: np.ndarray
    lon: np.ndarray
    size: float
    km: float

    def window(self, grid: SourceGrid) -> Window | None:
        """The rows and columns around the cells, or None if the grid has none."""
        reach = self.size / 2 + self.km / _KM_PER_DEGREE
        north = reach + 2 * _spacing(grid.lat)
        narrowing = np.cos(np.radians(min(np.abs(self.lat).max() + reach, 89.9)))
        east = reach / narrowing + 2 * _spacing(grid.lon)
        by_lat, by_lon = _within(grid.lat, self.lat, north), _within(grid.lon, self.lon, east)
        if not grid.regular:
            by_lat, by_lon = (by_lat & by_lon).any(axis=1), (by_lat & by_lon).any(axis=0)
        if not (by_lat.any() and by_lon.any()):
            return None
        return Window.around(np.flatnonzero(by_lat), np.flatnonzero(by_lon), grid.shape[1])


def _apart(degrees: np.ndarray) -> np.ndarray:
    return np.abs((degrees + 180) % 360 - 180)


def _spacing(degrees: np.ndarray) -> float:
    """The widest step along either axis, but for the seams and poles of a curvilinear grid."""
    steps = [_apart(np.diff(degrees, axis=axis)) for axis in range(degrees.ndim)]
    share = 1 if degrees.ndim == 1 else 0.99
    return max((float(np.nanquantile(step, share)) for step in steps if step.size), default=0)


def _within(degrees: np.ndarray, centres: np.ndarray, reach: float) -> np.ndarray:
    centres = np.unique(centres % 360)
    after = np.searchsorted(centres, degrees % 360) % len(centres)
    return np.minimum(*(_apart(degrees - centres[i]) for i in (after - 1, after))) <= reach
