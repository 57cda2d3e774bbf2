from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from habitat_engine.simulate import ocean
from habitat_engine.simulate.fleet import OperatingModel, hook_depths, shoaled

SMALL = OperatingModel(years=(1990, 1999), sets_per_year=300)
DEPTH = np.arange(0.0, 601)


def depth_of_20_degrees(lat, lon, time):
    return DEPTH[np.argmax(ocean.temperature(lat, lon, DEPTH, time) < 20)]


def test_the_equatorial_thermocline_tilts_as_the_real_one_does():
    # In the World Ocean Atlas, 20 °C lies at 173 m at 165°E and at 58 m at 110°W.
    times = np.arange(1970, 2000, 0.25)
    west, east = (np.array([depth_of_20_degrees(0, x, t) for t in times]) for x in (165, 250))
    assert west.mean() == pytest.approx(173, abs=15)
    assert east.mean() == pytest.approx(58, abs=15)
    assert np.corrcoef(west - east, ocean.el_nino(times))[0, 1] < -0.95


def test_oxygen_is_scarce_only_at_depth_in_the_east():
    assert ocean.oxygen(10, 240, 20) > 4
    assert ocean.oxygen(10, 240, 250) < 0.5
    assert ocean.oxygen(0, 160, 250) > 2.5


def test_the_countercurrent_runs_east_between_two_westward_currents():
    u, _ = ocean.current(np.array([0, 7, 14]), 220, 0)
    assert list(np.sign(u)) == [-1, 1, -1]


def test_the_gridded_ocean_cools_with_depth_and_leaves_out_land():
    data = ocean.ocean_dataset((1990, 1990), cell=5)
    assert list(data.time.dt.quarter) == [1, 2, 3, 4]
    assert data.temperature.diff("depth").max() <= 0
    assert 2 < data.temperature.min() < data.temperature.max() < 32
    assert data.oxygen.sel(lat=-22.5, lon=132.5).isnull().all()
    assert data.oxygen.sel(lat=2.5, lon=182.5).notnull().all()


@pytest.mark.parametrize(
    ("speed", "shares"),
    [
        (0, [0.0001, 0.0496, 0.1776, 0.1938, 0.2037, 0.1783, 0.1169, 0.0555, 0.0190]),
        (0.4, [0.0001, 0.0622, 0.2272, 0.4997, 0.1902, 0.0195, 0.0011, 0, 0]),
    ],
)
def test_sampled_hooks_match_the_depths_found_by_quadrature(speed, shares):
    depth = hook_depths(np.full(30_000, 13), 13, np.random.default_rng(1))
    assert np.median(depth) == pytest.approx(175.6, abs=1)
    counts, _ = np.histogram(shoaled(depth, speed, 175.6), np.arange(0, 361, 40))
    np.testing.assert_allclose(counts / depth.size, shares, atol=0.004)


def test_a_seed_gives_one_logbook_of_sets_at_sea_with_varied_deepening_gear():
    book = SMALL.logbook(1)
    pd.testing.assert_frame_equal(book, SMALL.logbook(1))
    assert not book.equals(SMALL.logbook(2))
    assert ocean.is_sea(book.lat, book.lon % 360).all()
    gear = book.groupby(book.date.dt.year).hbf
    assert gear.size().to_dict() == dict.fromkeys(range(1990, 2000), 300)
    assert gear.mean().iloc[-1] > 2.5 * gear.mean().iloc[0]
    assert gear.nunique().min() >= 5
    assert book.groupby("vessel").flag.nunique().max() == 1


def test_without_a_change_of_gear_or_habitat_the_catch_rate_follows_abundance():
    model = replace(SMALL, hbf=(8, 8), temperature=((0, 1), (40, 1)), oxygen=((0, 1), (9, 1)))
    book = model.logbook(1)
    totals = book.groupby(book.date.dt.year)[["catch", "hooks"]].sum()
    rate = totals.catch / totals.hooks
    np.testing.assert_allclose(rate / rate.mean(), model.abundance(), rtol=0.08)


def test_the_fleet_moves_and_catches_scatter_when_asked():
    calm = replace(SMALL, overdispersion=0).logbook(1)
    wild = replace(SMALL, overdispersion=1, movement=-60).logbook(1)
    assert wild.catch.var() > 2 * calm.catch.var()
    for book, low, high in ((calm, -8, 8), (wild, -60, -25)):
        centre = (book.lon % 360).groupby(book.date.dt.year).mean()
        assert low < centre.iloc[-1] - centre.iloc[0] < high
