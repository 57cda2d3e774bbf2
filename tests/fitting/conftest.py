"""A small fishery whose catches follow the fitted model exactly, computed in plain NumPy."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import habitat_engine as he
from habitat_engine.messages import Notes
from habitat_engine.strata.case import prepare
from habitat_engine.strata.placement import HookPlacement


class World:
    curve = ((6, 0.05), (10, 1), (14, 0.5), (20, 0.15), (28, 0.05))
    years = np.arange(2001, 2007)
    truth = np.array([1.4, 1.3, 1.0, 0.9, 0.8, 0.6])

    def __init__(self):
        depth, lat, lon = np.arange(0.0, 601, 20), np.arange(2.5, 20, 5), np.arange(182.5, 210, 5)
        thermocline = 100 + 4 * lat[:, None] + 4 * (lon - 180)
        warmth = 6 + 22 / (1 + np.exp((depth[:, None, None] - thermocline) / 70))
        oxygen = 0.6 + 4 * np.exp(-depth[:, None, None] / (60 + 20 * lat[:, None])) + 0 * lon
        space = ("depth", "lat", "lon")
        self.ocean = xr.Dataset(
            {
                "temperature": (space, warmth, {"units": "degC"}),
                "oxygen": (space, oxygen, {"units": "ml/l"}),
            },
            {"depth": ("depth", depth, {"units": "m"}), "lat": lat, "lon": lon},
        )
        rng, count = np.random.default_rng(1), 960
        year = np.repeat(self.years, count // len(self.years))
        self.log = pd.DataFrame(
            {
                "year": year,
                "quarter": rng.integers(1, 5, count),
                "lat": rng.choice(lat, count),
                "lon": rng.choice(lon, count),
                "hooks": 20_000,
                "hbf": rng.choice([5, 10, 15, 20], count),
                "flag": rng.choice(["A", "B"], count, p=[0.7, 0.3]),
                "moon": rng.uniform(0, 1, count).round(2),
                "catch": 1,
            }
        )
        deepened = rng.uniform(size=count) < (year - 2001) / 8
        self.log["hbf"] = self.log["hbf"].mask(deepened, 20)
        self.log["effort"] = self.effort(self.study())
        rate = 0.1 * self.truth[year - 2001] * np.exp(0.03 * self.log["lat"])
        self.mean = (self.log["effort"] * rate).to_numpy()
        self.log["catch"] = self.catches(self.mean)

    def catches(self, mean):
        rng = np.random.default_rng(2)
        return rng.poisson(mean * rng.gamma(20, 1 / 20, len(mean)))

    def study(self, log=None, **changes):
        study = he.Study(
            species="BET",
            fishery={"path": self.log if log is None else log, "cell": 5},
            ocean={"temperature": self.ocean},
            gear={"shoaling": 0.1},
            habitat={"temperature": self.curve, "hypotheses": 50},
            index={"bootstrap": 0},
        )
        return study.replace(**changes)

    def fit(self, log=None, **changes):
        return he.fit(self.study(log, **changes))

    def effort(self, study):
        """Each row's effective hooks under the true curve."""
        parts = HookPlacement(prepare(study, Notes()), False, np.arange(len(self.log))).parts()
        quality = np.interp(parts.temperature_or_depth, *np.array(self.curve).T)
        return (parts.hooks * quality).sum(axis=1) / quality.sum(axis=1)


@pytest.fixture(scope="session")
def world():
    return World()


@pytest.fixture(scope="session")
def fitted(world):
    return world.fit()
