"""The analysis grid's cells: which one holds a position, and how large it is."""

import numpy as np
from numpy.typing import ArrayLike

from habitat_engine.ocean.sphere import EARTH_KM

_ON_EDGE = 1e-6  # of a cell: 0.3 / 0.1 falls just short of 3 in floating point


def cell_numbers(lat: ArrayLike, lon: ArrayLike, cell: float) -> np.ndarray:
    """Each position's cell, counted eastward from 0°E, row by row from the south.

    A position on an edge belongs to the cell to its north or east.
    """
    columns, half = _shape(cell)
    row = np.floor(np.asarray(lat, float) / cell + _ON_EDGE).clip(-half, half - 1) + half
    column = np.floor(np.asarray(lon, float) % 360 / cell + _ON_EDGE) % columns
    return (row * columns + column).astype(np.int64)


def cell_centres(numbers: np.ndarray, cell: float) -> tuple[np.ndarray, np.ndarray]:
    """Latitude, and longitude east in [0, 360), of the centres of `cell_numbers`' cells."""
    columns, half = _shape(cell)
    return (numbers // columns - half + 0.5) * cell, (numbers % columns + 0.5) * cell


def _shape(cell: float) -> tuple[int, int]:
    return int(np.ceil(360 / cell - _ON_EDGE)), int(np.ceil(90 / cell - _ON_EDGE))


def cell_area(lat: np.ndarray, cell: float) -> np.ndarray:
    """Area (km²) of cells `cell` degrees wide centred on `lat`, land included."""
    south, north = (np.deg2rad(np.clip(lat + side * cell / 2, -90, 90)) for side in (-1, 1))
    return EARTH_KM**2 * np.deg2rad(cell) * (np.sin(north) - np.sin(south))
