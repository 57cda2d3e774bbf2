"""`fit_depth`, the tables that it reads, and its curve inside `run`."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hook_models.observed import GAMMA, by_bin, by_position, catenary, true_depth
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.messages import Notes
from habitat_engine.preference.curves import Curves, Family
from habitat_engine.preference.depth_curves import depth_catchability
from habitat_engine.results.netcdf import FORMAT_VERSION
from habitat_engine.study.habitat import Habitat

EDGES = np.arange(0.0, 601, 40)
ROWS = by_position(sets=24, level=-4.5).drop(columns=["period", "lat", "lon", "soak_hours"])


def same(data, reference=ROWS, **options):
    fit, other = he.fit_depth(data, **options), he.fit_depth(reference)
    np.testing.assert_allclose((fit["estimate"] - other["estimate"]) / other["se"], 0, atol=1e-3)
    return fit


def hook_by_hook():
    rows = ROWS.loc[ROWS.index.repeat(ROWS["hooks"])]
    basket = rows.groupby(level=0).cumcount()
    return rows.assign(catch=(basket < rows["catch"]) * 1, basket=basket).drop(columns="hooks")


def test_a_known_curve_is_recovered():
    fit = he.fit_depth(by_position(sets=400)).sel(diel="all")
    error = fit["estimate"].values - [-5.5, *GAMMA]
    assert error @ np.linalg.solve(fit["covariance"].values, error) < 13.3  # χ²₄ at 99%
    assert fit["set_sd"] == pytest.approx(0.5, abs=0.06)
    assert fit["dispersion"] == pytest.approx(1, abs=0.05)
    assert fit["catchability"].mean() == pytest.approx(1, abs=0.02)
    assert fit.attrs["warnings"] == ""


def test_depths_may_be_given_or_worked_out():
    same(ROWS.assign(depth=true_depth(ROWS)).drop(columns=["hook", "hbf"]))


def test_gear_comes_from_the_row_or_else_the_study():
    study = he.Study(species="BET", gear={"branch": 15, "spacing": 40, "shoaling": 0.1})
    odd = ROWS["set"] % 2 == 1
    rows = ROWS.assign(float_line=30, sagging_rate=np.where(odd, 0.72, np.nan))
    depth = 0.9 * catenary(ROWS["hook"], ROWS["hbf"], 15, 30, 40, np.where(odd, 63.5934, 60))
    same(rows, ROWS.assign(depth=depth), study=study)


def test_rows_may_be_single_hooks_numbered_along_the_line_and_named_by_species():
    hooks = hook_by_hook()
    hooks["hook"] += hooks["basket"] * hooks["hbf"]
    other = np.where(hooks["basket"] == 40, "YFT", "")
    hooks["species"] = np.where(hooks.pop("catch"), "Bigeye tuna", other)
    assert "along the whole line" in same(hooks, species="BET").attrs["warnings"]
    with pytest.raises(he.InputError, match="several species"):
        he.fit_depth(hooks)
    with pytest.raises(he.InputError, match="fish and not hooks"):
        he.fit_depth(hooks[hooks["species"] != ""], species="BET")


def test_fish_of_no_species_are_not_counted_as_the_one_asked_for():
    hooks = hook_by_hook()
    hooks["species"] = np.where(hooks["catch"], "BET", "")
    hooks.loc[hooks["basket"] == 40, "catch"] = 1
    assert "fish have no species" in same(hooks, species="BET").attrs["warnings"]


def test_a_label_that_nearly_names_the_species_is_named():
    hooks = hook_by_hook()
    hooks["species"] = np.where(hooks.pop("catch"), "Bigeye tuna", "")
    hooks.loc[hooks["basket"] == 40, "species"] = "Bigye tuna"
    assert "species is 'Bigye tuna' on" in same(hooks, species="bigeye").attrs["warnings"]


def test_sets_numbered_afresh_on_each_trip_stay_apart():
    rows = ROWS.assign(trip=ROWS["set"] // 6, set=ROWS["set"] % 6).rename(columns={"catch": "BET"})
    assert same(rows, species="bigeye")["sets"] == 24


@pytest.mark.parametrize("label", ["{:.0f}-{:.0f}", "({:.0f},{:.0f}]"])
def test_bins_may_be_ranges(label):
    rows = by_bin()
    same(rows.assign(depth=[label.format(d - 20, d + 20) for d in rows["depth"]]), rows)


def test_blanks_are_counted():
    rows = ROWS.assign(hook=ROWS["hook"].mask(ROWS.index == 3))
    said = same(rows, ROWS.drop(3)).attrs["warnings"]
    assert "1 row(s) have no depth" in said
    assert f"{ROWS['catch'][3]} of {ROWS['catch'].sum():,} fish. The first is row 4" in said


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        (ROWS.drop(columns="set"), "no column 'set_id'"),
        (ROWS.drop(columns="hbf"), "no column 'hbf'"),
        (ROWS.drop(columns="hook"), "how deep"),
        (ROWS.drop(columns="hooks"), "more fish than the row has hooks"),
        (ROWS.assign(hook=ROWS["hook"] - 1), "row 1: hook is '0'"),
        (ROWS.assign(hook=ROWS["hook"] + 1), "more than the hooks between floats"),
        (ROWS.assign(hbf="12-15"), "one number"),
        (ROWS.assign(hooks=2000), "the set's total"),
        (ROWS.assign(catch=ROWS["catch"] + 0.5), "whole number"),
        (ROWS.assign(catch=0), "no fish was caught"),
        (ROWS.assign(catch=np.nan), "have no catch"),
        (ROWS.assign(depth=true_depth(ROWS) / 1000), "metres"),
        (ROWS.assign(depth=-true_depth(ROWS)), "below the surface"),
        (ROWS.drop(columns="hook").assign(**{"depth (fathoms)": true_depth(ROWS)}), "metres"),
        (ROWS.assign(depth=ROWS["hook"] % 3 * 50), "too few"),
        (ROWS.assign(depth=ROWS["hook"] * 20, catch=(ROWS["hook"] == 2) * 3), "no best fit"),
        (ROWS.assign(diel="dusk"), "day or night"),
        (hook_by_hook().query("catch > 0"), "no hook without a fish"),
    ],
)
def test_bad_tables_are_refused(rows, words, tmp_path):
    with pytest.raises(he.InputError, match=words):
        he.fit_depth(rows, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_broken_assumptions_are_told():
    assert "times as much as the Poisson" in he.fit_depth(by_bin()).attrs["warnings"]
    assert "deeper sets caught less" in he.fit_depth(by_position(change=0.2)).attrs["warnings"]
    sparse = he.fit_depth(by_position(sets=30, level=-7.5)).attrs["warnings"]
    assert "rests on only" in sparse
    assert "wider than a factor of 2" in sparse


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("depth")
    night = by_position(1, gamma=np.array([-4.0, 0, 0]), level=-4).assign(diel="Night", trip=2)
    pd.concat([night, by_position().assign(diel="day", trip=1)]).to_csv(folder / "hooks.csv")
    command = ["fit-depth", str(folder / "hooks.csv"), "--out", str(folder / "fit")]
    done = CliRunner().invoke(app, [*command, "--species", "BET"])
    assert done.exit_code == 0, done.output
    assert "Night sets" in done.output
    assert "already exists" in CliRunner().invoke(app, command).output
    return folder / "fit"


def test_the_folder_matches_the_result(stored):
    result = xr.load_dataset(stored / "result.nc")
    assert result.attrs["format_version"] == FORMAT_VERSION
    table = pd.read_csv(stored / "coefficients.csv")
    assert list(table) == ["diel", "term", "estimate", "se", "lower", "upper"]
    np.testing.assert_allclose(table["estimate"], result["estimate"].values.ravel())
    curves = pd.read_csv(stored / "curves.csv")
    assert curves["catchability"].between(*(curves[c] for c in curves.columns[-2:])).all()


def test_draws_spread_as_the_covariance_says(stored):
    habitat = Habitat(model="depth", fitted=stored, hypotheses=2000)
    day, night = depth_catchability("BET", habitat, EDGES, Notes())
    assert day.shape == night.shape == (2000, 15)
    assert day[0, 5] > day[0, 2]
    assert night[0, 5] < night[0, 2]
    fit = xr.load_dataset(stored / "result.nc").sel(diel="day")
    contrast = 0.22 ** np.arange(4) - 0.1 ** np.arange(4)
    se = np.sqrt(contrast @ fit["covariance"].values @ contrast)
    assert np.log(day[1:, 5] / day[1:, 2]).std() == pytest.approx(se, rel=0.07)


def test_run_carries_the_fit_into_its_interval(stored):
    fishery = pd.DataFrame({"year": [1990, 1991], "quarter": 1, "lat": 0.3, "lon": 170.2})
    fishery = fishery.assign(hooks=10_000, hbf=[6, 25], catch=50)
    habitat = {"model": "depth", "fitted": stored, "hypotheses": 50, "night_weight": 0}
    result = he.run(he.Study(species="YFT", fishery=fishery, habitat=habitat))
    assert result["index"][0, 1] < 0.8 * result["index"][0, 0]
    assert (result["lower"] < result["upper"]).all()
    assert "was fitted to 'BET'" in result.attrs["warnings"]


def test_curves_of_an_index_fit_are_read_and_others_refused(tmp_path):
    y = np.array([np.arange(1.0, 16), np.ones(15)])
    curves = Curves(Family(np.tile(EDGES[1:] - 20, (2, 1)), y)).to_dataset("m")

    def read(**changes):
        attrs = {"kind": "fit", "curve_axis": "depth", "format_version": 1} | changes
        curves.assign_attrs(attrs).to_netcdf(tmp_path / "result.nc")
        return depth_catchability("BET", Habitat(model="depth", fitted=tmp_path), EDGES, Notes())

    day, night = read()
    np.testing.assert_allclose(day, y / [[8], [1]])
    assert night is None
    for change, words in [
        ({"curve_axis": "ambient"}, "on temperature"),
        ({"kind": "compare-depth"}, "another kind"),
        ({"format_version": 99}, "Upgrade"),
    ]:
        with pytest.raises(he.InputError, match=words):
            read(**change)


def test_an_index_is_never_overwritten(tmp_path):
    (tmp_path / "index.csv").touch()
    with pytest.raises(he.InputError, match="holds an index"):
        he.fit_depth(ROWS, tmp_path, overwrite=True)
