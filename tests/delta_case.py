"""A simulated logbook for delta models. Fits of it have one shape, and so share their kernels."""

import numpy as np
import pandas as pd
from scipy.special import expit

import habitat_engine as he

YEARS = np.arange(2001, 2007)
TRUTH = np.array([1.4, 1.3, 1.0, 0.9, 0.8, 0.6])


def catches(mean, logit, rng):
    """Lognormal where there is any catch, and with this `mean` when the zeros are counted."""
    positive = mean / expit(logit) * rng.lognormal(-(0.3**2) / 2, 0.3, len(mean))
    return np.where(rng.random(len(mean)) < expit(logit), positive, 0)


def simulated():
    """Hooks triple as the stock falls. The moon moves only the chance of a catch, and wind only
    its size."""
    rng, count = np.random.default_rng(3), 2400
    year = np.repeat(np.arange(len(YEARS)), count // len(YEARS))
    lat, lon = rng.integers(0, 10, count) + 0.5, rng.integers(170, 180, count) + 0.5
    hooks = (1000 * np.exp(0.22 * year + rng.normal(0, 0.4, count))).round()
    moon, wind = rng.uniform(-1, 1, (2, count)).round(2)
    logit = 1 + 0.8 * moon + 0.1 * (lat - 5)
    rate = 0.01 * TRUTH[year] * expit(logit) * np.exp(0.4 * wind + 0.03 * (lon - 175))
    catch = catches(hooks * rate, logit + 0.7 * np.log(hooks / 1700), rng).round(2)
    columns = {"year": YEARS[year], "quarter": 1, "lat": lat, "lon": lon, "hooks": hooks}
    return pd.DataFrame(columns | {"moon": moon, "wind": wind, "catch": catch})


LOG = simulated()


def study_of(log=LOG, **changes):
    fit = {"model": "spatiotemporal", "family": "delta-lognormal", "habitat": False}
    fit |= {"resolution": 5, "encounter_only": "moon", "positive_only": "wind"}
    return he.Study(species="BET", fishery={"path": log}, fit=fit).replace(**changes)
