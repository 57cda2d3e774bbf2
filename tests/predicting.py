"""A small simulated fishery with an ocean that changes, for the tests of prediction and domains."""

import numpy as np
import pandas as pd
import xarray as xr

import habitat_engine as he
from habitat_engine.api.job import open_job
from habitat_engine.comparison.models import spec_of
from habitat_engine.fitting.result import result_of
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.fitting.spec import Spec, read_case

YEARS = np.arange(2001, 2005)
LAT, LON = np.arange(2.5, 15, 5), np.arange(172.5, 190, 5)
FIELDS = {"model": "spatiotemporal", "resolution": 5, "habitat": False, "hbf_effect": False}


def surface(year, quarter, lat):
    """The temperature (°C), which is the same down to 60 m."""
    return 28 - 0.4 * lat + 0.4 * (year - 2001) + 1.5 * np.cos(quarter * np.pi / 2)


def ocean():
    time = pd.date_range("2000-01-01", "2005-12-01", freq="MS") + pd.Timedelta(days=14)
    depth, lat, lon = np.arange(0.0, 601, 20), np.arange(-2.5, 20, 5), np.arange(167.5, 195, 5)
    top = surface(time.year.values[:, None], time.quarter.values[:, None], lat)
    scale = 150 + 4 * (lon - 180) + 30 * np.sin(time.year.values[:, None] + lon)
    warmth = np.exp(-np.maximum(depth[:, None] - 60, 0) / scale[:, None])
    celsius = 5 + (top[:, None, :, None] - 5) * warmth[:, :, None]
    return xr.Dataset(
        {"thetao": (("time", "depth", "lat", "lon"), celsius, {"units": "degC"})},
        {"time": time, "depth": ("depth", depth, {"units": "m"}), "lat": lat, "lon": lon},
    )


def bottom(lat, lon):
    return np.round(3 + np.sin(lat) + np.cos(lon), 3)


def logbook(count=640, seed=0):
    rng = np.random.default_rng(seed)
    log = pd.DataFrame(
        {"year": np.repeat(YEARS, count // len(YEARS)), "month": rng.integers(1, 13, count)}
        | {"lat": rng.choice(LAT, count), "lon": rng.choice(LON, count)}
        | {"hooks": 100 * rng.integers(10, 40, count), "hbf": rng.choice([6, 12, 18], count)}
        | {"flag": rng.choice(["JP", "Côte, 南"], count, p=[0.6, 0.4])}
        | {"vessel": rng.choice([f"V{i}" for i in range(8)], count)}
        | {"moon": rng.random(count).round(2)}
    )
    log["bottom"] = bottom(log["lat"], log["lon"])
    log_rate = (
        0.3 * np.sin(log["lat"] / 4 + log["year"])
        + 0.04 * (log["lat"] - 7) * np.cos(log["month"] * np.pi / 6)
        + 0.3 * np.sin(5 * log["moon"])
        + 0.3 * log["bottom"]
        + 0.4 * np.log(log["hbf"] / 12)
        + 0.1 * log["vessel"].str[1].astype(int)
    )
    mean = 0.0006 * log["hooks"] * np.exp(log_rate)
    return log.assign(catch=rng.poisson(mean * rng.gamma(4, 1 / 4, count)))


def grid(**times):
    """The fished cells, at each of the `times`."""
    every = pd.MultiIndex.from_product([*times.values(), LAT, LON], names=[*times, "lat", "lon"])
    return every.to_frame(index=False)


def study(log=None, **changes):
    fishery = {"path": logbook() if log is None else log, "cell": 5}
    return he.Study(species="BET", fishery=fishery, habitat={"hypotheses": 8}).replace(**changes)


def fit_and_result(study, rival=None):
    """The fitted model itself, and its result. `rival` names one of `compare`'s models."""
    with open_job(study, None, False, fitting=True) as job:
        case, columns = read_case(job.study, job.notes, study.fit.habitat)
        arguments = case, columns, job.notes
        spec = spec_of(rival, *arguments) if rival else Spec.of(*arguments)
        fit = fit_model(spec, case, job.compute, job.notes)
        return fit, job.finish(result_of(fit, job.compute, job.notes), case, "fit")
