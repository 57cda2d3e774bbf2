"""A simulated stock halves while soaks lengthen and squid replaces herring."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.special import expit, logit

import habitat_engine
from habitat_engine import Study

YEARS = np.arange(1980, 1992)
TRUTH = 0.5 ** np.linspace(0, 1, len(YEARS))
SOAK = {"per_hour": 0.077, "se": 0.01}
BAIT = {"effects": "bait"}


@pytest.fixture(scope="module")
def study():
    rng = np.random.default_rng(6)
    year = np.repeat(YEARS, 200)
    elapsed, sets = (year - YEARS[0]) / np.ptp(YEARS), len(year)
    squid = rng.random(sets) < elapsed
    start = pd.to_datetime(year.astype(str)) + pd.to_timedelta(rng.integers(360, size=sets), "D")
    wait = 1 + 6 * elapsed + rng.uniform(0, 2, sets)
    stages = np.cumsum([np.full(sets, 5), np.full(sets, 4), wait, np.full(sets, 8)], axis=0)
    along = rng.random((50, sets))
    soak = (stages[3] - 8 * along) - (stages[0] + 4 * along)
    baited = expit(logit(0.56) + np.where(squid, 2.1195, 0) - 1.517)
    rate = 0.03 * TRUTH[year - YEARS[0]] * np.exp(0.077 * (soak - 10)).mean(axis=0) * baited
    names = ["set_start", "set_end", "haul_start", "haul_end"]
    times = [(start + pd.to_timedelta(hours, "h")).round("min") for hours in stages]
    logbook = pd.DataFrame(dict(zip(names, times, strict=True))).assign(
        lat=rng.uniform(1, 3, sets),
        lon=rng.uniform(181, 183, sets),
        hooks=2000,
        hbf=10,
        bait=np.where(squid, "squid", "herring"),
        catch=rng.binomial(2000, rate),
    )
    depth = np.arange(0.0, 701, 50)
    sea = xr.DataArray(
        np.tile(28 - depth[:, None, None] / 30, (1, 5, 5)),
        {
            "depth": ("depth", depth, {"units": "m"}),
            "lat": np.arange(5.0),
            "lon": np.arange(180.0, 185),
        },
        ("depth", "lat", "lon"),
        "temperature",
        {"units": "degC"},
    )
    return Study(
        species="BET",
        fishery=logbook,
        ocean={"temperature": sea},
        habitat={"temperature": [[5, 0], [15, 1], [30, 0.2]], "hypotheses": 41},
        index={"statistic": "ratio"},
        catchability={"soak": SOAK, "bait": BAIT},
    )


def change(index):
    """The last year over the first, on a log-linear trend."""
    return np.exp(np.polyfit(np.linspace(0, 1, len(YEARS)), np.log(np.ravel(index)), 1)[0])


def test_run_recovers_the_trend_only_with_both_corrections(study):
    result = habitat_engine.run(study)
    assert list(result["step"]) == ["nominal", "habitat", "soak", "bait"]
    assert change(result["index"]) == pytest.approx(0.5, rel=0.05)
    assert change(result["step_added"].sel(step="bait")) == pytest.approx(0.5, rel=0.05)
    assert change(result["nominal_index"]) > 2
    assert all(change(alone) > 0.7 for alone in result["step_alone"])
    # The coefficients' errors tilt the series, so they show at its ends and not in its middle.
    spread = np.log(result["hypothesis_cpue"] / result["hypothesis_cpue"].mean("period"))
    spread = spread.std("hypothesis").values.ravel()
    assert spread[-1] > 0.04 > spread[4]


def test_fit_recovers_the_trend_only_with_the_corrections(study):
    assert change(habitat_engine.fit(study)["index"]) == pytest.approx(0.5, rel=0.05)
    uncorrected = study.replace(catchability={"soak": None, "bait": None})
    assert change(habitat_engine.fit(uncorrected)["index"]) > 2


def test_own_night_shares_reach_the_habitat(study):
    curves = {"day": [[5, 0], [10, 1], [15, 0]], "night": [[15, 0], [22, 1], [29, 0]]}
    study = study.replace(habitat={"temperature": None, "hypotheses": 1, **curves})
    by_day, by_night = (
        habitat_engine.run(study.replace(catchability={"day_night": True, "clock": clock}))
        for clock in ("local", "utc")
    )
    # These hooks hang in the night's habitat, and UTC is 12 hours from local time here.
    assert by_night["effective_hooks"].sum() > 1.5 * by_day["effective_hooks"].sum()
