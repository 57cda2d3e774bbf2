"""`compare_depth` and `compare_periods` where the truth is known."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hook_models.observed import CHANGE, by_bin, by_position, effect, true_depth
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app

BINS = by_bin()
HOOKS = by_position(change=CHANGE)


def test_a_wrong_habitat_comes_last_and_is_told(tmp_path):
    BINS.to_csv(tmp_path / "bins.csv", index=False)
    command = ["compare-depth", str(tmp_path / "bins.csv"), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, [*command, "--species", "BET"])
    assert done.exit_code == 0, done.output
    assert "The habitat model predicts the depth of these catches worse" in done.output
    table = pd.read_csv(tmp_path / "out" / "comparison.csv")
    assert list(table["rank"]) == [1, 2, 3, 4, 5, 6] * 2
    assert list(table["model"][[4, 5, 6, 11]]) == ["no-depth", "habitat", "published", "habitat"]
    curves = pd.read_csv(tmp_path / "out" / "curves.csv")
    factor = curves.query("family == 'poisson' and model == 'factor'")
    np.testing.assert_allclose(factor["fitted_cpue"], factor["observed_cpue"], rtol=1e-6)


def test_the_no_depth_deviance_is_the_multinomial_one():
    caught = BINS[BINS.groupby("set")["catch"].transform("sum") > 0]
    totals = caught.groupby("set")[["catch", "hooks"]].transform("sum")
    ratio = caught["catch"] / (caught["hooks"] * totals["catch"] / totals["hooks"])
    expected = 2 * (caught["catch"] * np.log(ratio.where(ratio > 0, 1))).sum()
    result = he.compare_depth(BINS.drop(columns="p"))
    assert result["deviance"].sel(family="poisson", model="no-depth") == pytest.approx(expected)
    assert list(result["model"]) == ["no-depth", "factor", "quadratic", "cubic"]
    assert result.attrs["warnings"].count("is left out") == 2


def test_p_from_an_ocean_is_p_worked_out_directly():
    depth, lat, lon = np.arange(0.0, 701, 50), np.arange(-6.5, 7), np.arange(172.5, 188)
    celsius = 28 - 0.03 * depth[:, None, None] + 0.5 * lat[:, None] + 0 * lon
    coords = {"depth": ("depth", depth, {"units": "m"}), "lat": lat, "lon": lon}
    ocean = {"temperature": xr.DataArray(celsius, coords, list(coords), "temp", {"units": "degC"})}
    study = he.Study(species="BET", ocean=ocean, habitat={"temperature": [[0, 1], [35, 0]]})
    rows = BINS.assign(date="1995-03-14")
    rows["p"] = 35 - (28 - 0.03 * rows["depth"] + 0.5 * (np.floor(rows["lat"]) + 0.5))
    direct = he.compare_depth(rows, species="BET")["deviance"]
    found = he.compare_depth(rows.drop(columns="p"), study=study)["deviance"]
    np.testing.assert_allclose(found, direct, rtol=1e-5)
    with pytest.raises(he.InputError, match="no column 'lat'"):
        he.compare_depth(rows.drop(columns=["p", "lat"]), study=study)


def test_fish_where_p_is_zero_are_counted_and_stay_in_every_model():
    shallow = BINS["depth"] < 100
    result = he.compare_depth(BINS.assign(p=~shallow * 0.1))
    assert f"{BINS['catch'][shallow].sum()} of {BINS['catch'].sum():,}" in result.attrs["warnings"]
    assert np.isfinite(result["aic"]).all()
    assert result["catch"].sum() == BINS["catch"].sum()


def test_a_bin_without_fish_is_predicted_empty():
    result = he.compare_depth(BINS.assign(catch=BINS["catch"] * (BINS["depth"] != 140)))
    factor = result.sel(model="factor", family="poisson")
    assert factor["fitted_cpue"].sel(depth=140) == 0
    assert factor["parameters"] == result["sets"] + len(result["depth"]) - 1


def test_too_few_depths_lose_the_cubic_and_one_depth_is_refused():
    assert "cubic" not in he.compare_depth(BINS[BINS["depth"] < 160])["model"]
    with pytest.raises(he.InputError, match="two depth bins"):
        he.compare_depth(BINS.assign(depth=100))


@pytest.fixture(scope="module")
def change():
    return he.compare_periods(HOOKS, species="BET").sel(period="1990s")


def test_every_form_finds_the_change_that_nominal_cpue_misses():
    result = he.compare_periods(by_position(sets=600, sd=0.1, change=CHANGE), species="BET")
    assert list(result["form"]) == ["hook", "operation", "offset"]
    np.testing.assert_allclose(result["change"].sel(period="1990s"), CHANGE, rtol=0.06)
    nominal = result["nominal_cpue"].values[0]
    assert nominal[1] / nominal[0] > 1.15 * CHANGE
    at_175 = 1000 * np.exp(-5.5) * effect(175)
    np.testing.assert_allclose(result["cpue"][[0, 2], 0], at_175, rtol=0.08)


def test_the_hook_form_does_not_count_a_sets_rows_as_independent(change):
    hook = change.sel(form="hook")
    assert hook["se_log"] > 1.3 * hook["se"].sel(term="period 1990s")
    assert hook["se_log"] == pytest.approx(float(change["se_log"].sel(form="operation")), rel=0.25)


def test_rows_by_set_give_the_same_operation_and_offset_forms(change):
    keys = ["set", "period", "hbf", "lat", "lon", "soak_hours"]
    sets = HOOKS.groupby(keys, as_index=False)[["hooks", "catch"]].sum()
    result = he.compare_periods(sets, species="BET").sel(period="1990s")
    np.testing.assert_allclose(result["change"], change["change"][1:], rtol=1e-5)
    assert "No hook form" in result.attrs["warnings"]


def test_the_date_line_row_order_and_reference_do_not_matter(change):
    rows = HOOKS.assign(lon=(HOOKS["lon"] + 180) % 360 - 180).sample(frac=1, random_state=0)
    result = he.compare_periods(rows, species="BET", reference="1990S").sel(period="1950s")
    np.testing.assert_allclose(1 / result["change"], change["change"], rtol=1e-5)
    np.testing.assert_allclose(result["se_log"], change["se_log"], rtol=1e-4)


def test_hooks_holding_fish_are_half_vacant():
    rows = HOOKS.assign(hooks=100)
    plain = he.compare_periods(rows, species="BET")["change"][:, 1]
    rows["total_catch"] = np.where(rows["period"] == "1950s", 40, 20)
    vacant = he.compare_periods(rows, species="BET")["change"][:, 1]
    np.testing.assert_allclose(vacant, plain * 0.8 / 0.9, rtol=1e-4)


def test_biomass_and_labels_in_the_folder(change, tmp_path):
    early = HOOKS["period"] == "1950s"
    rows = HOOKS.assign(period=np.where(early, "before", "=after"), mean_mass=early * 30 + 45)
    rows.to_csv(tmp_path / "hooks.csv", index=False)
    command = ["compare-periods", str(tmp_path / "hooks.csv"), "--out", str(tmp_path / "out")]
    done = CliRunner().invoke(app, command)
    assert "relative to before" in done.output
    assert "Give `species`" in (tmp_path / "out" / "notes.txt").read_text("utf-8")
    table = pd.read_csv(tmp_path / "out" / "change.csv")
    assert list(table["period"]) == ["before", "'=after"] * 2
    assert table["biomass_change"][1] == pytest.approx(float(change["change"][0]) * 45 / 75)
    np.testing.assert_allclose(table["biomass"], table["cpue"] * ([75, 45] * 2))


def test_gear_that_changed_with_the_period_needs_the_offset_form():
    rows = HOOKS.assign(depth=true_depth(HOOKS), hbf=np.where(HOOKS["period"] == "1950s", 6, 28))
    result = he.compare_periods(rows, species="BET")
    assert list(result["form"]) == ["hook", "offset"]
    assert "The effect of hbf cannot be separated" in result.attrs["warnings"]
    apart = HOOKS.assign(lat=HOOKS["lat"] + 20 * (HOOKS["period"] == "1950s"))
    assert "no lat in common" in he.compare_periods(apart).attrs["warnings"]


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (HOOKS.drop(columns="period"), {}, "no column 'period'"),
        (HOOKS.assign(period="all"), {}, "1 label"),
        (HOOKS, {"reference": "1950"}, "Did you mean '1950s'"),
        (HOOKS.assign(catch=HOOKS["catch"] * (HOOKS["set"] > 60)), {}, "period '1950s' holds"),
        (HOOKS.assign(soak_hours=600), {}, "in hours"),
        (HOOKS.assign(total_catch=0), {}, "less than the species' own"),
        (HOOKS.drop(columns="lon"), {}, "no column 'lon'"),
    ],
)
def test_bad_requests_are_refused(rows, options, words):
    with pytest.raises(he.InputError, match=words):
        he.compare_periods(rows, **options)
