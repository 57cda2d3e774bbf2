"""The sea that the index sums, and the covariates that describe the fish in it."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from predicting import FIELDS, LON, YEARS, bottom, grid, logbook, ocean, study, surface

import habitat_engine as he
from habitat_engine.fitting.ocean_covariates import ocean_covariates
from habitat_engine.fitting.spatial.domain import _map_cell_and_square, coast, domain_of
from habitat_engine.fitting.spatial.given_domain import _areas
from habitat_engine.fitting.spec import read_case
from habitat_engine.messages import Notes

WATER = {"temperature": ocean()}
QUARTERS = [1, 2, 3, 4]
SURVEY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "fit_survey.py"))


def summing(domain, log=None, out=None, sst=None, **fit):
    index = {"domain": domain, "sst": sst}
    return he.fit(study(log, ocean=WATER, fit=FIELDS | fit, index=index), out, report=False)


def totals(result):
    return (result["index"] * result["relative_level"]).values[0]


@pytest.fixture(scope="module")
def usual():
    return summing(None)


def test_a_regular_grid_without_areas_has_its_cells_areas(usual):
    found = summing(grid())
    np.testing.assert_allclose(found["map_area"], usual["map_area"], rtol=1e-3)
    np.testing.assert_allclose(totals(found), totals(usual), rtol=1e-3)


def test_rounded_positions_of_a_projected_grid_are_no_grid_of_degrees():
    east, north = np.mgrid[:150, :150].reshape(2, -1)
    lat, lon = 50 + 0.018 * north + 0.0007 * east, 230 + 0.028 * east - 0.0011 * north
    notes = Notes()
    assert (_areas(lat.round(3), lon.round(3), notes) == 1).all()
    assert "no `area`" in notes.warnings[0]


def test_areas_weight_the_places_of_each_year(usual):
    table = grid(year=YEARS).assign(area_km2=np.random.default_rng(0).uniform(1e5, 3e5, 48))
    table.loc[table["year"] == 2002, "area_km2"] /= 2
    found = summing(table)
    wanted = (usual["density"].values * table["area_km2"].to_numpy().reshape(4, -1)).sum(axis=1)
    np.testing.assert_allclose(totals(found), wanted, rtol=1e-4)
    assert "in 2002 to" in found.attrs["warnings"]


def test_a_table_with_one_quarter_sums_that_season(usual):
    found = summing(grid(quarter=[2]).query("lat > 10"))
    rows = grid(year=YEARS, quarter=[2]).query("lat > 10")
    wanted = he.predict(usual, rows).groupby("year")["density"].sum()
    np.testing.assert_allclose(found["index"][0], wanted / wanted.mean(), rtol=0.01)
    np.testing.assert_allclose(totals(found), wanted * found["map_area"].values[0], rtol=0.03)


@pytest.mark.parametrize(
    ("table", "fit", "message"),
    [
        (grid(year=YEARS[:3]), {}, "no rows for 2004"),
        (grid().assign(lat=lambda t: -30 - t["lat"]), {}, "No record lies in or near"),
        (grid().assign(bottom=[1.0] * 11 + [None]), {"density": "bottom"}, "line 12: 'bottom' is"),
        (grid().assign(flag="KR"), {"density": "flag"}, "'flag' is 'KR', a level"),
        (grid(), {"density": "flag"}, "needs the level of 'flag'"),
    ],
)
def test_an_unusable_domain_is_refused(table, fit, message):
    with pytest.raises(he.InputError, match=message):
        summing(table, **fit)


def test_an_interaction_with_the_quarter_leaves_the_seasons_to_their_fields(usual):
    """A second effect of the quarter would be unbounded, and inflate the bias correction."""
    found = summing(None, covariates="flag:quarter")
    assert "no bound" not in found.attrs["warnings"]
    np.testing.assert_allclose(totals(found), totals(usual), rtol=0.1)


def test_sea_far_from_any_record_is_counted():
    found = summing(grid(), logbook().query("lon < 180"))
    fish = found["density"] * found["map_area"]
    beyond = fish.where(found["map_lon"] > 185).sum("map_cell") / fish.sum("map_cell")
    np.testing.assert_allclose(found["far_share"][0], beyond, rtol=1e-5)


def test_index_sst_keeps_each_quarters_warm_water(usual):
    found = summing(None, sst=[24.5, 40])
    warm = surface(YEARS.mean(), np.array(QUARTERS)[:, None], usual["map_lat"].values) > 24.5
    assert 0 < warm.mean() < 1
    wanted = (warm.mean(axis=0) * usual["map_area"].values)[warm.any(axis=0)]
    np.testing.assert_allclose(found["map_area"], wanted)
    with pytest.raises(he.InputError, match=r"No part of the domain is within index\.sst"):
        summing(None, sst=[0, 10])


def test_the_oceans_covariates_are_the_surface_and_the_depth_that_holds_the_heat():
    strata = grid(year=[2002], quarter=[1])
    found = ocean_covariates(study(ocean=WATER), strata, 5, Notes())
    np.testing.assert_allclose(found["sst"], surface(2002, 1, strata["lat"]), atol=0.01)
    scale = 150 + 4 * (strata["lon"] - 180) + 30 * np.sin(2002 + strata["lon"])
    coldest = np.exp(-520 / scale)
    wanted = (60 + scale * (1 - np.exp(-540 / scale)) - 600 * coldest) / (1 - coldest)
    np.testing.assert_allclose(found["thermocline"], wanted, rtol=0.02)


def test_a_density_covariate_keeps_its_trend_whatever_gives_its_values():
    """Warming water holds fewer fish. Each quarter takes the ocean of the calendar's."""
    log, table = logbook(), grid(year=YEARS, quarter=QUARTERS)
    sst = surface(log["year"], (log["month"] + 2) // 3, log["lat"])
    log["catch"] = np.random.default_rng(3).poisson(0.05 * log["hooks"] * np.exp(0.5 * (25 - sst)))
    table["sst"] = surface(table["year"], table["quarter"], table["lat"])
    truth = np.exp(-0.2 * np.arange(4))
    from_ocean = summing(None, log, density="sst", seasonal=False)
    from_table = summing(table, log.assign(sst=sst), density="sst", seasonal=False)
    from_records = summing(None, log.assign(sst=sst), density="sst", seasonal=False)
    np.testing.assert_allclose(from_ocean["index"][0], truth / truth.mean(), rtol=0.02)
    np.testing.assert_allclose(totals(from_table), totals(from_ocean), rtol=2e-3)
    np.testing.assert_allclose(from_records["index"][0], truth / truth.mean(), rtol=0.12)
    assert "records' mean" in from_records.attrs["warnings"]


def test_an_update_sums_the_same_sea_with_the_same_covariates(tmp_path):
    """A covariate may have a name that the summed rows use for something else."""
    log, table = logbook(), grid().query("lon < 185").assign(area_km2=2e5)
    table["bottom"] = bottom(table["lat"], table["lon"])
    for rows in (log, table):
        rows["region"] = np.where(rows["lon"] < LON[1], "Côte, 南", "007 <b>")
    fit = {"density": ["bottom", "region"]}
    first = summing(table, log.query("year < 2004"), tmp_path / "a", [24.5, 40], **fit)
    update = summing(tmp_path / "a", log, tmp_path / "b", **fit)
    for name in first.filter_by_attrs(long_name=lambda said: said and "place" in said):
        assert update[name].equals(first[name])
    assert update["map_area"].equals(first["map_area"])
    again = summing(tmp_path / "b" / "result.nc", log.query("year < 2004"), sst=[0, 40], **fit)
    np.testing.assert_allclose(totals(again), totals(first), rtol=1e-6)
    assert "index.sst is not used" in again.attrs["warnings"]


def test_a_result_that_stored_no_places_lends_its_map(tmp_path):
    first = summing(None, logbook().query("lon < 185"), tmp_path)
    assert "domain_area" not in first
    assert summing(tmp_path)["map_area"].equals(first["map_area"])


@pytest.mark.parametrize(("cell", "warned"), [(None, True), (1, False)])
def test_a_small_survey_on_the_default_cells_is_told_to_set_them(cell, warned):
    rng, notes = np.random.default_rng(0), Notes()
    log = logbook().assign(lat=rng.uniform(10, 12, 640), lon=rng.uniform(150, 153, 640))
    small = he.Study(species="BET", fishery={"path": log, "cell": cell})
    domain_of(read_case(small, Notes(), habitat=False)[0], notes)
    assert any("Set cell = 0.1 under [[fishery]]" in said for said in notes.warnings) == warned


@pytest.mark.slow
@pytest.mark.parametrize("family", SURVEY["FAMILIES"])
def test_a_real_survey_is_within_8_percent_of_sdmtmb(shared, family):
    ratio = SURVEY["beside_sdmtmb"](shared / "data" / "surveys", family, 0.05)
    np.testing.assert_allclose(ratio["index"], 1, atol=0.08)


@pytest.mark.parametrize("recorded", [0.05, 0.25, 1, 2, 5, 10])
@pytest.mark.parametrize("step", [0.1, 0.25, 1.5, 3, 5, 6, 7.5, 10, 12, 20, 30])
def test_a_cell_lies_in_one_square_so_that_no_unfished_square_counts_as_fished(recorded, step):
    cell, side = _map_cell_and_square(recorded, max(step, recorded))
    for larger, smaller in ((cell, recorded), (side, cell), (180, side)):
        assert larger / smaller == pytest.approx(round(larger / smaller))


def test_models_that_are_fitted_side_by_side_do_not_share_a_coast():
    first, second = coast(), coast()
    assert first is not second
    assert first.equals_exact(second, 0)
