"""Oceans made by hand in xarray: few attributes, few points and round values."""

import numpy as np
import pandas as pd
import pytest
from ocean.made import (
    EXPECTED,
    MIDDLES,
    close,
    currents,
    field,
    monthly,
    profile,
    sample,
    save,
    season,
    series,
)

from habitat_engine import InputError


def test_a_profile_that_cools_to_zero_has_no_sea_floor():
    data = field(values=lambda z, y, x: 30 - z / 20, depth=np.arange(0, 601, 100))
    close(profile(data), 30 - MIDDLES / 20)
    with pytest.raises(InputError, match="too shallow"):
        profile(data.where(data.depth < 400, 0))


@pytest.mark.parametrize("depth", [[5], [0, 10, 50], np.arange(5, 80, 10), np.arange(601)])
def test_depths_without_units(depth):
    found, said = sample(currents=currents(0.3, 0.4, depth=depth).assign_coords(depth=depth))
    close(found.speed, 0.5)
    assert "taken as metres" in said


@pytest.mark.parametrize(
    ("section", "name", "units", "value"),
    [
        ("temperature", "sea_water_temperature", "Celsius_scale", 5.0),
        ("temperature", "sea_temp", "Kelvin_scale", 278.15),
        ("oxygen", "DO", "µM", 5 * 44.66),
        ("oxygen", "dissolved_oxygen", "ml/l", 5.0),
    ],
)
def test_plain_names_and_units(section, name, units, value, tmp_path):
    found, _ = sample(**{section: save(field(name, units, value), tmp_path / "a.nc")})
    close(getattr(found, section), 5)


def test_python_dates_and_pandas_periods():
    data = monthly()
    times = data.indexes["time"]
    for stamps in (times.date, times.to_period("M")):
        close(profile(data.assign_coords(time=stamps), quarter=2), EXPECTED + season(2))


def test_seasons_inferred_across_quarters_are_reported():
    starts = pd.date_range("1990-01-01", periods=8, freq="QS")
    assert "WARNING" not in sample(temperature=series(field(), starts, range(8)))[1]
    said = sample(temperature=series(field(), starts + pd.Timedelta(days=14), range(8)))[1]
    assert "the first is taken as 1989-12 to 1990-02" in said


def test_a_coarse_grid_circles_the_globe_only_if_its_columns_do():
    for lon in ([-180, 180], [0, 120, 240]):
        close(profile(field(values=20.0, lon=lon), lon=330.5), 20)
    with pytest.raises(InputError, match="outside the ocean's extent"):
        profile(field(values=20.0, lon=[120, 200, 280]), lon=330.5)


@pytest.mark.parametrize(
    ("noise", "coast", "warned"), [(0.1, 3, True), (0.1, 9, False), (0, 3, False)]
)
def test_zero_currents_that_look_like_land_are_warned_of(noise, coast, warned):
    def flow(depth, lat, lon):
        return np.random.default_rng(0).normal(0.3, noise, lat.shape) * (lat < coast)

    found, said = sample(lat=4.5, currents=currents(flow, flow))
    assert (found.speed[0] == 0) == (coast < 4.5)
    assert ("read as still water" in said) == warned


def test_a_flow_that_fades_to_zero_or_stops_at_a_declared_coast_is_no_land():
    def fading(depth, lat, lon):
        return np.round(np.exp(-(lat**2) / 2) * (0.5 + 0.01 * (lon - 172) + depth / 1e4), 3)

    def no_slip(depth, lat, lon):
        flow = np.random.default_rng(0).normal(0.3, 0.1, lat.shape)
        return np.where(lat > 4, np.nan, flow * (lat < 3))

    for flow, step in ((fading, 0.25), (no_slip, 1)):
        data = currents(flow, flow, lat=np.arange(-5.5, 6, step))
        assert "WARNING" not in sample(currents=data)[1]
