"""A simulated stock in three regions, whose true shares and indices are known."""

import numpy as np
import pandas as pd

import habitat_engine as he

REGIONS = {"West": {"lon": [180, 190]}, "Middle": {"lon": [190, 200]}, "East": {"lon": [200, 215]}}
YEARS, SCALING_YEARS = np.arange(2001, 2007), (2001, 2002)
LAT, LON = (grid.ravel() for grid in np.meshgrid([-12.5, -7.5, -2.5], np.arange(182.5, 215, 5)))
REGION = np.searchsorted([190, 200], LON)
# Fish per hook, (years, cells). The west falls, and the east rises.
RATE = 0.004 * np.exp(
    0.04 * LAT + 0.3 * np.sin(LON / 6) + np.outer(YEARS - 2001, [-0.15, -0.05, 0.05])[:, REGION]
)
FIELDS = {"model": "spatiotemporal", "habitat": False, "hbf_effect": False, "seasonal": False}
MODELS = {
    "plain": {"fixed": True},
    "spatiotemporal": FIELDS | {"resolution": 5, "region_periods": True},
}


def true_totals():
    """(regions, years). The cells are open sea, so their areas follow the cosine of latitude."""
    fish = RATE * np.cos(np.deg2rad(LAT))
    return np.array([fish[:, region == REGION].sum(axis=1) for region in range(3)])


def true_shares():
    early = true_totals()[:, : len(SCALING_YEARS)].sum(axis=1)
    return early / early.sum()


def logbook(seed, sets=6):
    """Fleet B catches more and takes over, so all regions share its uncertain effect."""
    rng = np.random.default_rng(seed)
    year, cell, _ = np.indices((len(YEARS), len(LAT), sets)).reshape(3, -1)
    is_b = rng.random(len(year)) < 0.02 + 0.96 * (year >= 3)
    mean = 2000 * RATE[year, cell] * np.where(is_b, 1.5, 1)
    return pd.DataFrame(
        {"year": YEARS[year], "quarter": rng.integers(1, 5, len(year)), "lat": LAT[cell]}
        | {"lon": LON[cell], "hooks": 2000, "hbf": 10, "flag": np.where(is_b, "B", "A")}
        | {"catch": rng.poisson(mean * rng.gamma(4, 1 / 4, len(year)))}
    )


def study(log, model):
    return he.Study(
        species="BET",
        fishery={"path": log, "cell": 5},
        habitat={"model": "depth", "hypotheses": 2},
        index={"regions": REGIONS, "scaling_years": SCALING_YEARS, "min_strata": 1},
        fit=MODELS[model] | {"covariates": "flag"},
    )
