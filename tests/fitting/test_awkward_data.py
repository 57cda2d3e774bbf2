import numpy as np
import pytest

import habitat_engine as he


def held(world, log, **fit):
    return world.fit(log, fit={"fixed": True} | fit)


def test_a_missing_year_is_a_gap_and_a_year_without_catch_is_zero(world, tmp_path):
    log = world.log[world.log["year"] != 2002]
    log = log.assign(catch=log["catch"].mask(log["year"] == 2004, 0))
    result = held(world, log, family="poisson")
    with pytest.raises(he.InputError, match=r"Cannot export 2004: .* Those periods caught nothing"):
        he.export(result, "ss3", tmp_path / "index.ss")
    result = result.isel(region=0)
    gap, empty = result.sel(period=2002), result.sel(period=2004)
    assert np.isnan([gap["index"], gap["upper"], gap["se_log"], empty["se_log"]]).all()
    assert empty["index"] == empty["lower"] == 0
    assert result["index"].mean() == pytest.approx(1)
    assert "No BET was caught in 2004" in result.attrs["warnings"]
    # The Poisson's limit for a count of zero is a mean of 3.69.
    per_unit = world.mean[world.log["year"] == 2004].sum() / world.truth[3] * world.truth[0]
    limit = empty["upper"] / result["index"][0] * per_unit / result["dispersion"]
    assert limit == pytest.approx(3.689, rel=0.08)


def test_cells_and_levels_without_catch_change_nothing(world):
    barren = (world.log["lat"] == 2.5) & (world.log["lon"] == 182.5)
    idle = world.log.index % 50 == 0
    log = world.log.assign(flag=world.log["flag"].mask(idle, "Z"))
    log["catch"] = log["catch"].mask(barren | idle, 0)
    kept, dropped = (held(world, rows, covariates="flag") for rows in (log, log[~barren & ~idle]))
    for name in ("index", "se_log"):
        np.testing.assert_allclose(kept[name], dropped[name], rtol=1e-6)
    assert "1 whole cells" in kept.attrs["notes"]
    assert "levels of 'flag' caught nothing" in kept.attrs["warnings"]
    assert np.isfinite(kept["stratum_expected"]).all()


@pytest.mark.parametrize("visited", [False, True])
def test_periods_that_share_no_cell_with_catch_get_no_index(world, visited):
    late, east = world.log["year"] > 2004, world.log["lon"] > 200
    log = world.log.assign(catch=world.log["catch"].mask(late & ~east, 0))
    result = held(world, log[(late == east) | (late & visited)])
    np.testing.assert_array_equal(result["index"][0].isnull(), [0, 0, 0, 0, 1, 1])
    np.testing.assert_array_equal(result["nominal_index"].isnull(), result["index"].isnull())
    assert "empty in 2005, 2006" in result.attrs["warnings"]


def test_a_covariate_that_repeats_the_cells_is_set_aside(world):
    log = world.log.assign(zone=np.where(world.log["lat"] > 10, "north", "south"))
    result = held(world, log, covariates="zone")
    np.testing.assert_allclose(result["index"], held(world, log)["index"], rtol=1e-6)
    assert result["coefficient_estimate"].isnull().sum() == 1
    assert "repeats the cell effects" in result.attrs["warnings"]


def test_blanks_and_numeric_codes(world):
    code = world.log.index % 3 + 9
    log = world.log.assign(fleet=code, moon=world.log["moon"].mask(world.log.index % 10 == 0))
    line = held(world, log, covariates=["fleet", "moon"])
    assert list(line["coefficient_name"].values) == ["fleet", "moon", "moon: (blank)"]
    assert "list it in fit.categorical" in line.attrs["warnings"]
    assert "'moon' is blank in 96 rows" in line.attrs["warnings"]
    names = held(world, log, categorical="fleet")["coefficient_name"].values
    assert list(names) == ["fleet: 9", "fleet: 10", "fleet: 11"]


def test_a_files_own_season_is_used(world):
    log = world.log.assign(Season=np.where(world.log["moon"] > 0.5, "wet", "dry"))
    names = held(world, log, covariates="season")["coefficient_name"].values
    assert list(names) == ["season: dry", "season: wet"]


def test_seasonal_cells_absorb_seasonal_movement(world):
    north = np.where((world.log["lat"] > 10) == (world.log["quarter"] > 2), 3, 1)
    log = world.log.assign(catch=world.catches(world.mean * north))
    plain, seasonal = held(world, log), held(world, log, seasonal_cells=True)
    assert plain["negative_binomial_size"] < 5
    assert seasonal["negative_binomial_size"] == pytest.approx(20, rel=0.25)


REFUSALS = {
    "effect of 'era' cannot be separated": lambda w: w.study(
        w.log.assign(era=np.where(w.log["year"] > 2003, "new", "old")),
        fit={"covariates": ["flag", "era", "moon"]},
    ),
    "effect of 'season' cannot be separated": lambda w: w.study(
        fit={"covariates": "season"}, index={"period": "quarter"}
    ),
    "if whole years are blank": lambda w: w.study(
        w.log.assign(moon=w.log["moon"].mask(w.log["year"] < 2003)), fit={"covariates": "moon"}
    ),
    "has no column 'skipper'": lambda w: w.study(fit={"covariates": "skipper"}),
    "'Catch' cannot be a covariate": lambda w: w.study(fit={"covariates": "Catch"}),
    "nothing to fit": lambda w: w.study(w.log.assign(catch=0)),
    "leaves none to measure": lambda w: w.study(w.log[:1]),
    "seasonal_cells": lambda w: w.study(fit={"seasonal_cells": True}, index={"period": "quarter"}),
    "is for counts": lambda w: w.study(
        fishery={"path": w.log, "cell": 5, "catch_unit": "tonnes"},
        fit={"family": "negative-binomial"},
    ),
}


@pytest.mark.parametrize("message", REFUSALS)
def test_refusals(world, message):
    with pytest.raises(he.InputError, match=message):
        he.fit(REFUSALS[message](world))


def test_regions_without_catch_or_with_one_period(world):
    boxes = {
        name: {"lon": [west, west + 10]} for name, west in {"a": 180, "b": 190, "c": 200}.items()
    }
    log = world.log[(world.log["lon"] < 200) | (world.log["year"] == 2003)]
    log = log.assign(catch=log["catch"] * (log["lon"] > 190))
    result = world.fit(log, index={"regions": boxes}, fit={"fixed": True})
    np.testing.assert_array_equal(result["index"].count("period"), [0, 6, 1])
    np.testing.assert_array_equal(result["se_log"].count("period"), [0, 6, 0])
    assert "no catch, so they have no index: a." in result.attrs["warnings"]
    assert "`se_log`: c." in result.attrs["warnings"]


def test_a_covariate_that_foretells_every_zero_is_reported(world):
    lost = world.log.index % 9 == 0
    result = held(
        world, world.log.assign(x=1.0 * lost, catch=world.log["catch"] * ~lost), covariates="x"
    )
    assert "no bound on these effects: x" in result.attrs["warnings"]
    np.testing.assert_allclose(result["index"], held(world, world.log[~lost])["index"], rtol=1e-3)
