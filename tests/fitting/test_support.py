"""Changes in the index that the catches do not support are named, and sound ones are not."""

import numpy as np
import pandas as pd
import pytest

import habitat_engine as he

HALVES = {"West": {"lon": [-170, -160]}, "East": {"lon": [-160, -150]}}


def sets_of(count=1600):
    rng = np.random.default_rng(1)
    place = {"lat": rng.uniform(0, 10, count), "lon": rng.uniform(-170, -150, count)}
    year = np.repeat(np.arange(2001, 2009), count // 8)
    sets = pd.DataFrame({"year": year, "month": rng.integers(1, 13, count), "hooks": 2000} | place)
    return sets.assign(hbf=rng.integers(8, 14, count), vessel=rng.integers(0, 8, count))


def fitted(sets, per_1000, index=None, **fit):
    rng = np.random.default_rng(2)
    mean = 2 * per_1000 * np.exp(0.3 * np.sin(sets["lon"] / 5))
    sets = sets.assign(catch=rng.poisson(rng.gamma(6, mean / 6)))
    fit = {"model": "spatiotemporal", "habitat": False, "resolution": 5} | fit
    return he.fit(he.Study(species="BET", fishery=sets, fit=fit, index=index or {}))


def test_gear_and_vessels_that_change_gradually_raise_no_doubt():
    sets = sets_of()
    later = sets["year"] - 2001
    sets = sets.assign(hbf=sets["hbf"] + later, vessel=sets["vessel"] + later)
    found = fitted(sets, 0.4 * sets["hbf"] * 0.9**later, {"regions": HALVES}, random="vessel")
    assert found.attrs["warnings"] == ""


@pytest.mark.parametrize(("column", "named"), [("hbf", "HBF"), ("vessel", "'vessel'")])
def test_a_change_that_nothing_links_is_named_with_its_years(column, named):
    sets = sets_of()
    late = sets["year"] >= 2005
    sets[column] += 10 * late
    verdict = fitted(sets, np.where(late, 7, 3), random="vessel").attrs["verdict"]
    (doubt,) = verdict.splitlines()[1:]
    assert doubt.startswith("The change from 2004 to 2005 rests on")
    assert named in doubt


def test_a_covariate_that_takes_the_trend_points_to_density():
    sets = sets_of()
    sets["sst"] = 0.2 * (sets["year"] - 2001) + np.random.default_rng(3).normal(0, 0.5, len(sets))
    said = fitted(sets, 8 * np.exp(-0.5 * sets["sst"]), covariates="sst").attrs["warnings"]
    assert "treating 'sst' as an effect on catchability" in said
    assert "fit.density" in said
    would_be = float(said.split("by about −")[1].split("%")[0]) / 100
    assert would_be == pytest.approx(1 - np.exp(-0.7), abs=0.07)


def test_a_region_that_borrows_its_trend_is_named_and_can_have_its_own():
    sets = sets_of()
    fall = 0.85 ** (sets["year"] - 2001)
    rate = np.where(sets["lon"] < -160, 5 * fall, 0.03 / fall)
    borrowing, own = (
        fitted(sets, rate, {"regions": HALVES}, region_periods=key, temporal="none")
        for key in (False, True)
    )
    assert "in East from 2001 to 2008 rests on other regions" in borrowing.attrs["warnings"]
    assert "rests on" not in own.attrs["warnings"]
    east, truth = own.sel(region="East"), 0.85 ** -np.arange(8.0)
    assert (abs(np.log(east["index"] / truth * truth.mean())) < 3 * east["se_log"]).all()


def test_years_without_months_make_no_step_in_a_seasonal_fishery():
    sets = sets_of(4000)
    rate = 4 * np.exp(1.5 * np.cos((sets["month"] - 2) / 6 * np.pi))
    sets["month"] = sets["month"].where(sets["year"] > 2004).astype("Int64")
    index = fitted(sets, rate)["index"].values[0]
    assert index[:4].mean() / index[4:].mean() == pytest.approx(1, abs=0.08)


def test_terms_that_change_together_are_named():
    sets = sets_of()
    own = (sets["vessel"] < 3).map({True: "yes", False: "no"})
    said = fitted(sets.assign(light=own, bait=own), 4, covariates=["light", "bait"]).attrs
    assert "The effects of light and bait are confounded" in said["warnings"]


def test_uneven_squares_ask_for_a_cell_effect_which_then_fits_them():
    sets = sets_of()
    rate = np.where((sets["lat"] // 5 + sets["lon"] // 5) % 2, 9, 2)
    smooth, uneven = (fitted(sets, rate, cell_effect=key) for key in (False, True))
    assert "fit.cell_effect = true" in smooth.attrs["warnings"]
    assert uneven.attrs["warnings"] == ""
    assert uneven["log_likelihood"] > smooth["log_likelihood"] + 100


def test_density_that_runs_away_from_the_records_is_bounded():
    sets = sets_of().query("lat > 1 or lon > 191").copy()
    sets["shelf"] = np.random.default_rng(3).random(len(sets))
    grid = pd.DataFrame(np.mgrid[0.5:10, 190.5:210].reshape(2, -1).T, columns=["lat", "lon"])
    grid = grid.assign(shelf=np.where(grid.index == 0, 12, 0.5))
    found = fitted(sets, 3 * np.exp(sets["shelf"]), {"domain": grid}, density="shelf")
    assert "near 0.5°N 169.5°W. They are capped at 3 times" in found.attrs["warnings"]
    assert (found["density"].max("map_cell") < 8 * found["density"].median("map_cell")).all()
