"""A simulated fleet whose vessels come and go, with an effect of each trip.

Run with release bed5deb first on the path, this stores that release's answer. Its solver held
every level of a random effect in one dense block.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd

import habitat_engine as he

STORED = Path(__file__).parent / "fitting" / "peers" / "release-bed5deb.json"
KEPT = ("index", "se_log", "log_likelihood", "variance_estimate")


def study():
    rng, trips, sets = np.random.default_rng(7), 300, 8
    year = np.arange(trips) * 15 // trips
    vessel = 4 * year + rng.integers(0, 16, trips)  # each lasts four years
    skill = rng.normal(0, 0.3, vessel.max() + 1)[vessel] + rng.normal(0, 0.25, trips)
    trip = np.repeat(np.arange(trips), sets)
    year = (year[trip] + (trip % 5 == 0) * (np.arange(len(trip)) % 2)).clip(max=14)  # over New Year
    lat, lon = rng.integers(0, 10, len(trip)) + 0.5, rng.integers(170, 185, len(trip)) + 0.5
    place = 0.4 * np.sin(lat / 3) + 0.4 * np.cos((lon - year) / 4)
    mean = 6 * np.exp(-0.05 * year + place + skill[trip])
    log = {"year": 2001 + year, "quarter": 1, "lat": lat, "lon": lon, "hooks": 2000}
    log |= {"vessel": vessel[trip], "trip": trip, "catch": rng.negative_binomial(4, 4 / (4 + mean))}
    fit = {"model": "spatiotemporal", "habitat": False, "resolution": 5}
    return he.Study(
        species="BET", fishery=pd.DataFrame(log), fit=fit | {"random": ["vessel", "trip"]}
    )


if __name__ == "__main__":
    result = he.fit(study())
    STORED.write_text(json.dumps({name: result[name].values.tolist() for name in KEPT}) + "\n")
