"""A simulated Pacific, as formulas that hold at any position, depth and time.

The formulas are model-constructed to resemble the real ocean's large features. Positions are in
degrees north and east (0–360), depths in m and times in decimal years. Arguments broadcast.
"""

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from habitat_engine.readers.grids import basin, land

WEST, EAST, SOUTH, NORTH = 120, 290, -40, 45
DEPTHS = np.array([*range(0, 300, 20), *range(300, 601, 50)], float)

Values = np.ndarray | float


def bell(x: Values, centre: Values, width: Values) -> np.ndarray:
    """A Gaussian bump of height 1."""
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def el_nino(time: Values) -> np.ndarray:
    """An irregular cycle of 3 to 6 years between -1 (La Niña) and 1 (El Niño)."""
    turns = 2 * np.pi * (time - 1972.9)
    return 0.6 * np.cos(turns / 4.9) + 0.4 * np.cos(turns / 3.4)


def temperature(lat: Values, lon: Values, depth: Values, time: Values) -> np.ndarray:
    """°C: a mixed layer over a thermocline that is deep in the west and in the gyres.

    El Niño flattens the equatorial thermocline and warms the eastern cold tongue.
    """
    east, nino = _eastness(lon), el_nino(time)
    summer = np.cos(2 * np.pi * (time - 0.65)) * np.tanh(lat / 30)
    cold_tongue = east * bell(lat, -3, 5) * (4.5 - 2 * nino)
    surface = 29.3 - 1.5 * east - 0.0072 * lat**2 + 3 * summer - cold_tongue
    centre, width = _thermocline(lat, lon)
    centre = centre + nino * bell(lat, 0, 10) * (45 * east - 20)
    mixed = np.minimum(0.4 * centre, 55 - 25 * summer)
    below = np.maximum(depth, mixed)
    top = np.minimum(14.0, surface - 2)  # of the cold water under the thermocline
    cold = 2.5 + (top - 2.5) * np.exp((mixed - below) / 520)
    return cold + (surface - top) * _step(centre - below, width) / _step(centre - mixed, width)


def oxygen(lat: Values, lon: Values, depth: Values) -> np.ndarray:
    """ml/l: saturated above the thermocline, with a minimum on each side of the eastern equator."""
    lobes = np.minimum(bell(lat, 12, 8) + 0.9 * bell(lat, -8, 7), 1)
    poor = lobes * (0.35 + 0.65 * _step(lon - 205, 14))
    deep = 0.1 + (4.2 - 0.002 * depth) * (1 - poor)
    centre, width = _thermocline(lat, lon)
    return deep + (4.5 + 0.0007 * lat**2 - deep) * _step(centre + 30 - depth, width)


def current(lat: Values, lon: Values, depth: Values) -> tuple[np.ndarray, np.ndarray]:
    """Eastward and northward m/s: the equatorial currents, the countercurrent and the Kuroshio."""
    fade = np.exp(-depth / 200)
    south_equatorial = -(0.2 + 0.3 * bell(lon, 235, 35)) * bell(lat, -1, 4)
    kuroshio = 0.45 * bell(lat, 35, 3) * bell(lon, 145, 20)
    u = south_equatorial + 0.38 * bell(lat, 7, 2.5) - 0.18 * bell(lat, 14, 5) + kuroshio
    v = 0.04 * lat * bell(lat, 0, 4) * bell(lon, 235, 45)
    return u * fade, v * fade


def is_sea(lat: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Whether each position is in the Pacific and off the land."""
    shores = shapely.MultiPolygon([shapely.Polygon(ring) for ring in land()])
    dry = shapely.intersects_xy(shores, (lon + 180) % 360 - 180, lat)
    return basin("pacific").in_ocean(lat, lon) & ~dry


def ocean_dataset(years: tuple[int, int], cell: float = 2.5) -> xr.Dataset:
    """The ocean on a CF grid: quarterly `temperature`, and steady `oxygen`, `u` and `v`."""
    lat, lon = np.arange(SOUTH, NORTH, cell) + cell / 2, np.arange(WEST, EAST, cell) + cell / 2
    y, z = lat[:, None], DEPTHS[:, None, None]
    sea = np.where(is_sea(y, lon), 1, np.nan)
    starts = pd.date_range(f"{years[0]}-01-01", f"{years[1] + 1}-01-01", freq="QS")
    times = years[0] + (np.arange(len(starts) - 1) + 0.5) / 4
    warmth = np.stack([(temperature(y, lon, z, t) * sea).astype(np.float32) for t in times])
    u, v = current(y, lon, z)
    space = ("depth", "lat", "lon")
    fields = {
        "temperature": (("time", *space), warmth, _cf("sea_water_temperature", "degC")),
        "oxygen": (space, oxygen(y, lon, z) * sea, {"long_name": "oxygen", "units": "ml/l"}),
        "u": (space, u * sea, _cf("eastward_sea_water_velocity", "m s-1")),
        "v": (space, v * sea, _cf("northward_sea_water_velocity", "m s-1")),
    }
    coords = {
        "time": ("time", starts[:-1] + pd.Timedelta(days=45), {"standard_name": "time"}),
        "depth": ("depth", DEPTHS, _cf("depth", "m") | {"positive": "down"}),
        "lat": ("lat", lat, _cf("latitude", "degrees_north")),
        "lon": ("lon", lon, _cf("longitude", "degrees_east")),
    }
    about = {"title": "Simulated Pacific Ocean: not observations", "Conventions": "CF-1.11"}
    return xr.Dataset(fields, coords, about)


def _cf(standard_name: str, units: str) -> dict[str, str]:
    return {"standard_name": standard_name, "units": units}


def _step(x: Values, width: Values) -> np.ndarray:
    return 1 / (1 + np.exp(-x / width))


def _eastness(lon: Values) -> np.ndarray:
    return _step(lon - 225, 15)


def _thermocline(lat: Values, lon: Values) -> tuple[np.ndarray, np.ndarray]:
    """Its mean depth and its half-width, m."""
    east = _eastness(lon)
    gyres = (bell(lat, 25, 7) + bell(lat, -23, 8)) * (1 - 0.6 * east)
    ridge = 35 * bell(lat, 9, 3) * (1 - 0.8 * east)
    return 175 - 125 * east + 120 * gyres - ridge, 32 - 16 * east + 70 * gyres
