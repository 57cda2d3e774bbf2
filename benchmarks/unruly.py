"""A second operating model, whose fish and gear follow none of the engine's equations.

    python benchmarks/unruly.py SCENARIO SEED FOLDER

Hooks hang by a rule of thumb. Fish keep to a layer under the thermocline, and find baits from a
distance. The analyst's ocean has the thermocline wrong by about 13 m. In every scenario the stock
halves, gear deepens, better vessels replace worse ones, and the fleet favours good grounds.
It imports nothing from the engine. Its constants are model-constructed, not measured.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter

YEARS = np.arange(1975, 1995)
ELAPSED = np.linspace(0, 1, len(YEARS))[:, None, None]
SOUTH, NORTH, WEST, EAST = -20, 20, 150, 260
LAT, LON = np.mgrid[SOUTH + 0.5 : NORTH, WEST + 0.5 : EAST]
EASTNESS = (LON - WEST) / (EAST - WEST)
AREA = np.cos(np.deg2rad(LAT))
SETS_A_YEAR = 1000
VESSELS, ACTIVE_VESSELS = 150, 60
VESSEL_SD, VESSEL_GAIN = 0.2, 0.3  # on the log scale; the gain is the last's over the first's
NEW_MAINLINE = 1986  # the first year of `Scenario.new_mainline`
LAYER_BELOW, LAYER_SD = 115, 85  # m: the fish's mean depth under the thermocline, and its spread
LIT_LAYER, LIT_LAYER_SD = 280, 100  # m: the same, where light sets their depth
SCENT = 55  # m: the standard deviation of the distances from which fish find a bait
IN_PASSING = 0.09  # a bait's catch while it sinks and rises, over its best at rest


@dataclass(frozen=True)
class Scenario:
    """How a fishery differs from the steady one.

    migration
        Degrees by which the stock's centre moves east.
    following
        Effort goes as this power of density.
    warming
        Metres by which the thermocline rises.
    by_light
        The fish keep to one depth, whatever the water.
    new_mainline
        A factor on every hook's depth from the year `NEW_MAINLINE`, which no logbook records.
    retreat
        The stock falls most in the west, and the fleet leaves it.
    patchiness
        A factor on the fields of log density.
    catch_rate, luck, blank
        Fish per 1,000 best-placed hooks at mean density; the standard deviation of a set's log
        luck; and the share of sets that meet no fish.
    """

    migration: float = 0
    following: float = 0.3
    warming: float = 0
    by_light: bool = False
    new_mainline: float = 1
    retreat: bool = False
    patchiness: float = 1
    catch_rate: float = 12
    luck: float = 0.65
    blank: float = 0.05


SCENARIOS = {
    "stays": Scenario(),
    "shifts": Scenario(migration=50, following=1),
    "warming": Scenario(warming=50),
    "light": Scenario(migration=50, following=1, by_light=True),
    "rigging": Scenario(new_mainline=0.75),
    "retreat": Scenario(retreat=True),
    "schools": Scenario(patchiness=2.4, following=0.7, catch_rate=0.8, luck=1.25, blank=0.35),
}


def simulate(name, seed):
    """The logbook, the analyst's ocean, and the true index with a mean of 1."""
    scenario = SCENARIOS[name]
    rng = np.random.default_rng([seed, list(SCENARIOS).index(name)])
    stock = np.exp(np.log(0.5) * ELAPSED.ravel() + rng.normal(0, 0.08, len(YEARS)))
    stock /= stock.mean()
    density = stock[:, None, None] * _distribution(scenario, rng)
    thermocline = _thermocline(scenario, rng)

    year = np.repeat(np.arange(len(YEARS)), SETS_A_YEAR)
    elapsed, count = ELAPSED.ravel()[year], len(year)
    row, column = _grounds(scenario, density, rng)
    vessel = (elapsed * (VESSELS - ACTIVE_VESSELS)).astype(int)
    vessel += rng.integers(ACTIVE_VESSELS, size=count)
    skill = rng.normal(VESSEL_GAIN * np.linspace(-0.5, 0.5, VESSELS), VESSEL_SD)
    hbf = np.rint(rng.normal(7 + 12 * elapsed, 3.6)).clip(4, 30).astype(int)
    hooks = rng.integers(1500, 3500, count)

    depths = _hook_depths(hbf, rng)
    depths[YEARS[year] >= NEW_MAINLINE] *= scenario.new_mainline
    layer, spread = thermocline[year, row, column, None] + LAYER_BELOW, LAYER_SD
    if scenario.by_light:
        layer, spread = LIT_LAYER, LIT_LAYER_SD
    found = _bell(depths, layer, np.hypot(spread, SCENT)).mean(axis=1) + IN_PASSING
    mean = scenario.catch_rate * hooks / 1000 * density[year, row, column] * found
    luck = rng.lognormal(-(scenario.luck**2) / 2, scenario.luck, count)
    luck *= (rng.random(count) >= scenario.blank) / (1 - scenario.blank)
    logbook = {
        "year": YEARS[year],
        "quarter": rng.integers(1, 5, count),
        "lat": LAT[row, column],
        "lon": LON[row, column],
        "hooks": hooks,
        "hbf": hbf,
        "vessel": [f"V{number}" for number in vessel],
        "catch": rng.binomial(hooks, -np.expm1(-mean * np.exp(skill[vessel]) * luck / hooks)),
    }
    truth = pd.DataFrame({"year": YEARS, "truth": stock})
    return pd.DataFrame(logbook), _analysts_ocean(thermocline, rng), truth


def write(name, seed, folder):
    """Write logbook.csv, temperature.nc and, last, truth.csv."""
    logbook, ocean, truth = simulate(name, seed)
    folder.mkdir(parents=True, exist_ok=True)
    logbook.to_csv(folder / "logbook.csv", index=False)
    ocean.to_netcdf(folder / "temperature.nc", encoding={"thetao": {"zlib": True, "complevel": 1}})
    truth.to_csv(folder / "truth.csv", index=False)


def _bell(x, centre, width):
    return np.exp(-0.5 * ((x - centre) / width) ** 2)


def _blotches(sd, degrees, rng):
    """A smooth random map: white noise, blurred over this many degrees."""
    field = gaussian_filter(rng.normal(size=LAT.shape), degrees, mode="reflect")
    return sd * (field - field.mean()) / field.std()


def _distribution(scenario, rng):
    """(years, lat, lon): density over its mean in that year."""
    lasting, changing = _blotches(0.45, 5, rng), [_blotches(0.27, 7, rng)]
    for _ in YEARS[1:]:
        changing.append(0.6 * changing[-1] + 0.8 * _blotches(0.27, 7, rng))
    density = _bell(LAT, 0, 12) * np.exp(scenario.patchiness * (lasting + np.array(changing)))
    if scenario.migration:
        density *= _bell(LON, (WEST + EAST) / 2 + scenario.migration * (ELAPSED - 0.5), 35)
    if scenario.retreat:
        density *= np.exp(1.2 * ELAPSED * EASTNESS)
    return density / np.average(density, (1, 2), AREA, keepdims=True)


def _thermocline(scenario, rng):
    """(years, lat, lon), m: deep in the west and off the equator, where it tilts each year."""
    tilt = rng.normal(0, 18, ELAPSED.shape) * (2 * EASTNESS - 1) * _bell(LAT, 0, 7)
    return 210 - 125 * EASTNESS + 75 * (LAT / 20) ** 2 + tilt - scenario.warming * (ELAPSED - 0.5)


def _grounds(scenario, density, rng):
    """Each set's row and column on the map, year after year."""
    appeal = density**scenario.following
    if scenario.retreat:
        western_limit = WEST + 35 * (ELAPSED - 0.45) / 0.55
        appeal = appeal * (western_limit < LON)
    cells = [rng.choice(LAT.size, SETS_A_YEAR, p=(now / now.sum()).ravel()) for now in appeal]
    return np.unravel_index(np.concatenate(cells), LAT.shape)


def _hook_depths(hbf, rng):
    """(sets, 8), m, from a float to mid-basket: 45 m, and 15 m for each hook at the deepest."""
    along = np.sin(np.pi / 2 * (np.arange(8) + 0.5) / 8)
    return (45 + 15 * hbf[:, None] * along) * rng.lognormal(0, 0.15, (len(hbf), 1))


def _analysts_ocean(thermocline, rng):
    """Quarterly temperature on 2°, about a thermocline with lasting and yearly errors."""
    believed = thermocline + _blotches(10, 6, rng) + [_blotches(8, 6, rng) for _ in YEARS]
    believed = believed.reshape(len(YEARS), LAT.shape[0] // 2, 2, -1, 2).mean(axis=(2, 4))
    depth = np.arange(0.0, 641, 20)
    celsius = 7 + 22 / (1 + np.exp((depth[:, None, None] - believed[:, None]) / 60))
    time = pd.date_range(str(YEARS[0]), periods=4 * len(YEARS), freq="QS") + pd.Timedelta(days=45)
    coords = {
        "time": time,
        "depth": ("depth", depth, {"units": "m", "positive": "down"}),
        "lat": ("lat", np.arange(SOUTH + 1.0, NORTH, 2), {"units": "degrees_north"}),
        "lon": ("lon", np.arange(WEST + 1.0, EAST, 2), {"units": "degrees_east"}),
    }
    thetao = (tuple(coords), celsius.astype(np.float32).repeat(4, axis=0), {"units": "degC"})
    return xr.Dataset({"thetao": thetao}, coords, {"title": "Simulated ocean: not observations"})


if __name__ == "__main__":
    if len(sys.argv) != 4 or sys.argv[1] not in SCENARIOS:
        sys.exit(f"{__doc__}\nThe scenarios are {', '.join(SCENARIOS)}.")
    write(sys.argv[1], int(sys.argv[2]), Path(sys.argv[3]))
