import numpy as np
import pandas as pd
import pytest
import xarray as xr

import habitat_engine as he
from habitat_engine.simulate import ocean


def _sets(count, years, lat, lon):
    rng = np.random.default_rng(5)
    year = rng.choice(years, count)
    table = {"year": year, "quarter": rng.integers(1, 5, count), "hooks": 2000}
    table |= {"lat": rng.uniform(*lat, count), "lon": rng.uniform(*lon, count)}
    table |= {"hbf": np.where(year < 1990, 6, 15), "catch": rng.negative_binomial(3, 0.2, count)}
    return pd.DataFrame(table)


@pytest.fixture(scope="session")
def sets():
    """Simulated sets: (count, years, latitudes, longitudes)."""
    return _sets


@pytest.fixture(scope="session")
def sea():
    """Simulated fields on both sides of the date line, with a steady current of 0.3 m/s."""
    axes = {"depth": np.arange(0.0, 701, 50), "lat": np.arange(-22.5, 25, 5)}
    axes["lon"] = np.arange(152.5, 230, 5)
    units = {"depth": "m", "lat": "degrees_north", "lon": "degrees_east"}
    coords = {name: (name, values, {"units": units[name]}) for name, values in axes.items()}
    depth, lat, lon = np.meshgrid(*axes.values(), indexing="ij")

    def field(name, values, unit):
        return xr.DataArray(values, coords, tuple(coords), name, {"units": unit})

    return {
        "temperature": field("temp", ocean.temperature(lat, lon, depth, 1990), "degC"),
        "oxygen": field("o2", 4 - depth / 200, "ml/l"),
        "currents": xr.merge(
            [field("u", 0 * lat + 0.3, "m/s"), field("v", 0 * lat, "m/s")], combine_attrs="override"
        ),
    }


@pytest.fixture(scope="session")
def pacific(sea):
    """Two regions, with 1989 fished alone between two gaps."""
    table = _sets(1500, [1985, 1986, 1987, 1989, 1991, 1992, 1993], (-15, 15), (160, 225))
    study = he.Study(
        species="BET",
        fishery=[{"path": table, "cell": 5}],
        ocean=sea,
        habitat={"hypotheses": 8},
        index={"regions": "wcpo-epo", "bootstrap": 50},
    )
    return he.run(study)
