"""A fit's diagnostics, against sums by hand, second fits and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import habitat_engine as he
from habitat_engine.fitting.diagnostics import residuals
from habitat_engine.results.tables import index_tables

FIELDS = {"model": "spatiotemporal", "habitat": False, "resolution": 10, "seasonal": False}
HELD = {"fixed": True}


def holds(result, name, truth, **where):
    lower, upper = (result[f"{name}_{end}"].sel(where).squeeze() for end in ("lower", "upper"))
    return ((lower <= truth) & (truth <= upper)).values


def centred(logs):
    return np.exp(logs - logs.mean()).to_numpy()


def test_fleets_are_counted_as_pandas_counts_them(world):
    log = world.log.assign(vessel=[f"V{i % 37}" for i in range(len(world.log))])
    log.loc[::7, "catch"], log.loc[::5, "vessel"] = 0, None
    log = log.query("flag == 'A' or year > 2002")
    tables = index_tables(world.fit(log, fit=HELD))
    met = log.groupby(["year", "quarter", "lat", "lon"])["flag"].transform("nunique") > 1
    by_hand = log.assign(zero=log["catch"] == 0, met=met).groupby(["flag", "year"])
    expected = by_hand.agg(
        records=("hooks", "size"),
        hooks=("hooks", "sum"),
        vessels=("vessel", "nunique"),
        zero_share=("zero", "mean"),
        shared_hooks=("met", "mean"),
    )
    np.testing.assert_allclose(tables["fleets.csv"][expected.columns], expected)
    overlap = tables["fleet-overlap.csv"].set_index(["fleet", "other_fleet"])["overlap"]
    assert overlap["B", "A"] == pytest.approx(met[log["flag"] == "B"].mean())


def test_two_columns_of_vessels_do_not_stop_a_model_that_needs_neither(world):
    result = world.fit(world.log.assign(vessel_id=1, vessel_code="a"), fit=HELD)
    assert "Vessels are not counted" in result.attrs["notes"]


def test_the_interval_of_influence_follows_from_the_coefficient_s(world):
    result = world.fit(fit=HELD | {"covariates": "moon"})
    moon = world.log.groupby("year")["moon"].mean() - world.log["moon"].mean()
    here = result.sel(term="moon").isel(region=0)
    reach = np.log(here["influence_upper"] / here["influence"])
    np.testing.assert_allclose(reach, 1.96 * result["coefficient_se"].item() * abs(moon), rtol=1e-3)


def test_the_seasonal_field_s_influence_on_a_quarterly_index_has_a_useful_interval(world):
    result = world.fit(fit=FIELDS | {"seasonal": True}, index={"period": "quarter"})
    seasonal = result.sel(term="seasonal field")
    assert (seasonal["influence_upper"] / seasonal["influence_lower"]).max() < 1.2


@pytest.mark.parametrize("model", [{}, FIELDS, FIELDS | {"family": "delta-gamma"}])
def test_the_gains_from_gear_and_vessels_are_found(world, model):
    rng, log = np.random.default_rng(3), world.log.copy()
    log["boat"] = 4 * (log["year"] - 2001) + rng.integers(0, 12, len(log))
    skill = (0.02 * np.arange(32) + rng.normal(0, 0.1, 32))[log["boat"]]
    log["catch"] = world.catches(world.mean * np.exp(skill))
    result = world.fit(log, fit=model | {"categorical": "boat"})
    gear = centred(np.log(log["effort"]).groupby(log["year"]).mean())
    vessels = centred(pd.Series(skill).groupby(log["year"]).mean())
    series = result["catchability"].isel(region=0).to_pandas()
    np.testing.assert_allclose(series.loc["gear"], gear, rtol=0.06)
    for source, truth in {"vessels": vessels, "all": gear * vessels}.items():
        found = result.sel(catchability_source=source).isel(region=0)
        np.testing.assert_allclose(found["catchability"], truth, rtol=0.06)
        rate = 100 * np.expm1(np.polyfit(world.years, np.log(truth), 1)[0])
        assert rate > 2
        assert holds(found, "catchability_trend", rate)
        assert found["catchability_trend_lower"] > 0


def test_a_fleet_that_moves_to_other_water_with_one_gear_changes_by_the_ocean_alone(world):
    log = world.log.assign(hbf=10)
    log = log[log["lon"] < 195 + 3 * (log["year"] - 2001)].reset_index(drop=True)
    result = world.fit(log, fit=HELD)
    effort = result["stratum_effective_hooks"] / result["stratum_hooks"]
    strata = pd.DataFrame({"log": np.log(effort), "hooks": result["stratum_hooks"]})
    by_year = strata.groupby(result["stratum_year"].values)
    truth = centred(by_year.apply(lambda s: np.average(s["log"], weights=s["hooks"])))
    found = result["catchability"].isel(region=0)
    assert np.ptp(truth) > 0.05
    np.testing.assert_allclose(found.sel(catchability_source="ocean"), truth, rtol=1e-4)
    np.testing.assert_allclose(found.sel(catchability_source="all"), truth, rtol=1e-4)


def test_the_residuals_show_a_fleet_and_an_area_with_trends_of_their_own(world):
    log, drift = world.log, np.exp(0.1 * (world.log["year"] - 2003.5))
    odd = np.where(log["flag"] == "B", drift, 1) * np.where(log["lat"] > 10, 1 / drift, 1)
    result = world.fit(log.assign(catch=world.catches(world.mean * odd)), fit=HELD).isel(region=0)
    fleets, areas = result["fleet_index"].to_pandas().T, result["area_index"].to_pandas().T
    for ratio in (fleets["B"] / fleets["A"], areas["south-west"] / areas["north-west"]):
        assert np.polyfit(world.years, np.log(ratio), 1)[0] == pytest.approx(0.1, abs=0.03)
    assert (result["area_dividing_lat"], result["area_dividing_lon"]) == (10, 195)


def test_a_sound_fit_s_fleets_and_areas_agree_with_its_index(fitted):
    index = fitted["index"].values[0]
    agree = np.r_[holds(fitted, "fleet_index", index), holds(fitted, "area_index", index)]
    assert agree.mean() > 0.9
    assert "single record" not in fitted.attrs["warnings"]


@pytest.mark.parametrize(
    "model", [{"family": "poisson"} | HELD, FIELDS | {"family": "delta-gamma"}, FIELDS]
)
def test_a_wild_record_is_named_with_the_change_that_it_makes(world, model, tmp_path):
    log = world.log.copy()
    log.loc[500, "catch"] = 20 * log["catch"].max()
    log.to_csv(path := tmp_path / "sets.csv", index=False)
    result = he.fit(world.study(fit=model, fishery={"path": path, "cell": 5}))
    ratio = (result["index"] / world.fit(log.drop(500), fit=model)["index"]).values[0]
    row = index_tables(result)["influential-records.csv"].set_index("year").loc[2004]
    assert (row["source"], row["line"]) == ("sets.csv", 502)
    assert row["factor"] == pytest.approx(ratio[3] / np.median(np.delete(ratio, 3)), rel=0.03)
    assert "index: sets.csv, line 502" in result.attrs["warnings"]


def test_a_wild_weight_is_named_though_the_fields_take_up_much_of_it():
    rng, count = np.random.default_rng(1), 1200
    sets = pd.DataFrame({"year": np.repeat([2001, 2002, 2003], count // 3), "hooks": 2000})
    sets["month"] = rng.integers(1, 13, count)
    sets["lat"], sets["lon"] = rng.uniform(-10, 10, count), rng.uniform(-170, -140, count)
    sets["BET_kg"] = (rng.geometric(0.3, count) - 1) * rng.gamma(8, 5, count)
    sets.loc[600, "BET_kg"] = 12 * sets["BET_kg"].max()
    result = he.fit(he.Study(species="BET", fishery=sets, fit=FIELDS | {"resolution": 3}))
    assert 1.05 < result["record_factor"].values[0, 1] < 1.2
    assert "index: the fishery DataFrame, line 601" in result.attrs["warnings"]


def test_a_large_fit_stores_a_stated_sample_of_its_residuals(world, monkeypatch):
    monkeypatch.setattr(residuals, "_MOST_STORED", 300)
    result = world.fit(fit=FIELDS | {"family": "delta-gamma"})
    assert result.sizes["observation"] == 300
    assert "random sample of 300 of the 960" in result.attrs["notes"]
    assert stats.kstest(result["residual"], "norm").pvalue > 0.01


@pytest.mark.parametrize(("count", "chance"), [(400, 0.3), (400, 0.01), (30, 0.9)])
def test_the_range_of_zeros_is_the_binomial_s(count, chance):
    case = type("OnePeriod", (), {"shape": (1, 1)})
    found = residuals._zeros(case, np.zeros(count, int), np.zeros(count), np.full(count, chance))
    limits = [count * found[f"zeros_{end}"].values.item() for end in ("lower", "upper")]
    np.testing.assert_allclose(limits, stats.binom(count, chance).interval(0.95), atol=1.001)
