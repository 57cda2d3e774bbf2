"""Means over bins, quarters and cells, and what is filled or left out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from ocean.made import (
    EXPECTED,
    LAT,
    LON,
    MIDDLES,
    close,
    currents,
    field,
    monthly,
    profile,
    sample,
    season,
    warmth,
)

from habitat_engine import InputError
from habitat_engine.ocean.horizontal import weigher
from habitat_engine.ocean.vertical import Binning
from habitat_engine.readers.ocean.axes import Levels, SourceGrid


@given(st.integers(0, 10**6))
def test_bin_means_match_a_fine_sum_down_to_the_sea_floor(seed):
    rng = np.random.default_rng(seed)
    depth = np.append(np.sort(rng.choice(590, 9, replace=False)), 700.0)
    foot = np.append((depth[1:] + depth[:-1]) / 2, 750)
    values, count = rng.uniform(0, 30, 10), rng.integers(1, 11)
    column = np.where(np.arange(10) < count, values, np.nan).astype("f4")[:, None]
    means, holed = Binning(Levels(depth, foot, np.arange(10)), tuple(range(0, 601, 40)))(column)
    z = np.arange(0.005, 600, 0.01).reshape(15, -1)
    fine = np.ma.masked_where(z > foot[count - 1], np.interp(z, depth[:count], values[:count]))
    water = (foot[count - 1] >= MIDDLES) | (MIDDLES == 20)
    close(means[:, 0], np.where(water, fine.mean(axis=1).filled(np.nan), np.nan), 1e-3)
    assert not holed.any()


@given(
    st.sampled_from([0.25, 0.8, 1, 2.5, 3]), st.sampled_from([0.5, 1, 2, 5]), st.floats(-400, 300)
)
def test_weights_sum_to_one_all_round_the_globe(spacing, cell, west):
    grid = SourceGrid(np.arange(-12, 12.1, spacing), west + np.arange(0, 359.99, spacing))
    lon = np.arange(cell / 2, 360, cell)
    weights = weigher(grid)(np.full(len(lon), cell / 2), lon, cell)
    close(weights.sum(axis=1), 1, 1e-5)
    offsets = (grid.points(weights.indices)[1] - lon[weights.tocoo().row] + 180) % 360 - 180
    assert np.abs(offsets).max() <= max(spacing, (cell + spacing) / 2) + 1e-6


def test_a_finer_source_is_averaged_by_area():
    lat, lon = np.arange(55.25, 70, 0.5), np.arange(170.25, 190, 0.5)
    noise = np.random.default_rng(1).uniform(5, 25, (len(lat), len(lon)))
    source = field(values=noise, lat=lat, lon=lon)
    box = source.sel(lat=slice(60, 65), lon=slice(180, 185)).isel(depth=0)
    expected = box.weighted(np.cos(np.radians(box.lat))).mean()
    close(profile(source, lat=62.5, lon=182.5, cell=5), float(expected))


def test_a_coarser_source_is_interpolated():
    lat, lon = np.arange(-6, 7, 3), np.arange(171, 190, 3)
    source = field(values=np.random.default_rng(2).uniform(5, 25, (5, 7)), lat=lat, lon=lon)
    close(profile(source), float(source.interp(lat=0.5, lon=180.5)[0]))


def test_other_depth_bins():
    found, _ = sample(temperature=field(), grid={"depth_step": 25, "depth_bins": 4})
    close(found.temperature[0], warmth(np.arange(12.5, 100, 25), 0.5, 180.5))


def test_quarters_are_weighted_by_days_and_a_year_is_the_mean_of_four():
    found, _ = sample(temperature=monthly(), year=[1990, 1991, 1991], quarter=[1, 3, 0])
    whole = np.mean([season(q) for q in (1, 2, 3, 4)])
    close(found.temperature - EXPECTED, np.outer([season(1), 1 + season(3), 1 + whole], [1] * 15))


def test_years_outside_a_series_get_its_climatology_and_are_counted():
    found, said = sample(temperature=monthly(), year=[1970, 1990], quarter=2, hooks=[1, 3])
    close(found.temperature[:, 0] - EXPECTED[0], [0.5 + season(2), season(2)])
    assert "WARNING In 1 stratum (25.0% of hooks), temperature is the quarterly climatology" in said


def test_two_months_make_a_quarter_but_one_gives_way_to_the_climatology():
    source = monthly(years=3).drop_sel(time=["1991-03-01", "1992-01-01", "1992-02-01"])
    found, said = sample(temperature=source, year=[1991, 1992])
    close(found.temperature[:, 0] - EXPECTED[0], [1 + 0.1 * 28 / 59, season(1)])
    assert "1 stratum (50.0% of hooks), temperature is the mean of only part" in said
    assert "1 stratum (50.0% of hooks), temperature is the quarterly climatology" in said


def test_a_quarter_that_no_year_has_is_refused():
    with pytest.raises(InputError, match="nothing for quarter 3 of any year"):
        sample(temperature=monthly().isel(time=slice(6)), quarter=3)


def test_a_missing_step_or_level_is_bridged_and_counted():
    source = monthly()
    source.loc["1990-02-01", :, 0.5, 180.5] = np.nan
    source.loc[:, 110, 1.5, 180.5] = np.nan
    found, said = sample(temperature=source, lat=[0.5, 1.5, 2.5])
    close(found.temperature[0], EXPECTED + 0.1)
    close(found.temperature[1], EXPECTED + 0.1 + season(1))
    assert "2 strata (66.7% of hooks), temperature lacks some levels or time steps" in said


def test_an_empty_top_level_is_not_land():
    source = field()
    close(profile(source.where(source.depth > 0))[1:], EXPECTED[1:])


def test_a_profile_cut_short_in_one_quarter_is_not_a_sea_floor():
    source = monthly()
    source.loc["1990-04":"1990-06", 300:] = np.nan
    found, _ = sample(temperature=source, quarter=[1, 2, 3])
    assert found.missing["the temperature profile is cut short"].tolist() == [False, True, False]


def test_bins_below_the_sea_floor_are_empty():
    source = field()
    shelf = profile(source.where((source.depth <= 110) | (source.lat > 2)))
    assert np.isfinite(shelf).tolist() == [True] * 4 + [False] * 11  # the floor is at 155 m
    close(shelf[:2], EXPECTED[:2])


def test_coastal_gaps_are_filled_within_the_distance_and_the_rest_is_missing():
    source = field(values=lambda z, y, x: np.where(x < 180, 20.0, np.nan))
    where = {"lon": [175.5, 180.5, 184.5, 200.5], "hooks": [7, 1, 1, 1]}
    found, said = sample(temperature=source, **where)
    close(found.temperature[:2], 20)
    assert {reason: mask.tolist() for reason, mask in found.missing.items()} == {
        "on land or in a gap of the temperature": [False, False, True, False],
        "outside the extent of the temperature": [False, False, False, True],
    }
    assert "1 stratum (10.0% of hooks), temperature is filled from neighbouring sea cells" in said
    for km, left in ((0, 2), (600, 0)):
        found, _ = sample(temperature=source, fill_km=km, **where)
        assert np.isnan(found.temperature[:3, 0]).sum() == left


def test_oxygen_below_its_own_floor_comes_from_deeper_neighbours_or_is_held():
    oxygen = field(
        "o2", "ml/l", lambda z, y, x: np.where((z > 50) & (x > 180), np.nan, 5 - z / 200)
    )
    found, said = sample(temperature=field(), oxygen=oxygen, lon=[175.5, 180.5, 186.5])
    close(found.oxygen[:2, 2:], [5 - MIDDLES[2:] / 200] * 2)
    close(found.oxygen[2, 2:], found.oxygen[2, 1])
    assert "2 strata (66.7% of hooks), oxygen ends above the sea floor" in said


def test_speed_is_taken_after_the_depth_and_quarter_means_and_before_the_cell_mean():
    stripes = currents(lambda z, y, x: 0.3 * (-1) ** np.floor(x), 0.4)
    close(sample(currents=stripes, lat=2.5, lon=182.5, cell=5)[0].speed, 0.5)
    sheared = currents(lambda z, y, x: np.maximum(0.01 * (50 - z), -0.6), 0.0)
    close(sample(currents=sheared)[0].speed, 0.1)
    times = pd.date_range("1990-01-01", periods=3, freq="MS")
    turning = currents(0.5, 0.0) * xr.DataArray([1, 0, -1], {"time": times})
    close(sample(currents={"path": turning, "units": "m/s"})[0].speed, 0)


def test_a_fishery_outside_the_ocean_is_refused_with_both_extents():
    with pytest.raises(InputError) as error:
        sample(temperature=field(), lat=[20.5, 30.5, 0.5], lon=[320.5, 330.5, 180.5])
    assert "0.5°N to 30.5°N, 179.5°W to 29.5°W" in str(error.value)
    assert "5.5°S to 5.5°N, 172.5°E to 172.5°W" in str(error.value)


def test_a_cell_that_the_ocean_only_touches_is_outside_it():
    found, _ = sample(temperature=field(), lat=[2.5, 7.5], lon=182.5, hooks=[2, 1], cell=5)
    assert found.missing["outside the extent of the temperature"].tolist() == [False, True]


def test_a_fishery_on_land_is_refused():
    source = field()
    with pytest.raises(InputError, match="no values for 100% of the hooks"):
        sample(temperature=source.where(source.lon < 174))


def test_fields_that_the_study_lacks_are_none():
    found, said = sample()
    assert (found.temperature, found.oxygen, found.speed, found.missing) == (None, None, None, {})
    assert not said


def test_the_source_is_not_changed():
    source = monthly(base=field(units="K", values=290.0))
    before = source.copy(deep=True)
    sample(temperature=source, lat=np.repeat(LAT, len(LON)), lon=np.tile(LON, len(LAT)))
    xr.testing.assert_identical(source, before)
