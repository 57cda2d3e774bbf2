"""The spatio-temporal fit as users meet it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from peers import full_study, logbook

import habitat_engine as he
from habitat_engine.fitting.spatial import memory
from habitat_engine.fitting.spatial import model as spatial
from habitat_engine.likelihood import variances
from habitat_engine.simulate.fleet import OperatingModel
from habitat_engine.simulate.ocean import ocean_dataset

HALVES = {"West": {"lon": [170, 180]}, "East": {"lon": [-180, -170]}}


def quick(log=None, index=None, **fit):
    """Without habitat or terms, so that these fits share their compiled kernels."""
    fit = {"habitat": False, "hbf_effect": False, "random": [], "smooth": [], "min_years": 1} | fit
    return he.fit(full_study(log, fit=fit, index=index or {}))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    out = tmp_path_factory.mktemp("spatial")
    logbook().to_csv(out / "logbook.csv", index=False)
    he.fit(full_study(out / "logbook.csv", index={"regions": HALVES}), out / "fit")
    return out / "fit"


@pytest.fixture(scope="module")
def result(folder):
    return he.open_result(folder)


def test_the_index_is_density_summed_over_each_regions_sea(result, folder):
    table = pd.read_csv(folder / "density.csv")
    total = (table["density"] * table["area"]).groupby([table["region"], table["year"]]).sum()
    total = total.unstack().loc[list(HALVES)].to_numpy()
    np.testing.assert_allclose(result["index"] * result["relative_level"], total, rtol=1e-5)
    box = 6371.0088**2 * np.deg2rad(20) * np.sin(np.deg2rad(15))
    assert result["map_area"].sum() == pytest.approx(box, rel=1e-3)
    assert (table["se_log"] > 0).all()


def test_the_centre_of_gravity_and_area_occupied_follow_from_the_density(result):
    east = result.isel(map_cell=result["map_region"].values == 1)
    fish = east["density"] * east["map_area"]
    total, here = fish.sum("map_cell"), east.sel(region="East")
    for name in ("lat", "lon"):
        centre = (fish * east[f"map_{name}"]).sum("map_cell") / total
        np.testing.assert_allclose(here[f"centre_{name}"], centre, atol=0.01)
    occupied = total**2 / (fish * east["density"]).sum("map_cell")
    np.testing.assert_allclose(here["area_occupied"], occupied, rtol=1e-5)


def test_a_smooth_and_random_effects_are_recovered(folder):
    effects = pd.read_csv(folder / "coefficients.csv", index_col="term")["estimate"]
    smooth = effects.filter(like="moon = ")
    wanted = 0.3 * np.sin(5 * smooth.index.str[7:].astype(float).to_numpy())
    assert np.std(smooth - wanted) < 0.07
    spread = pd.read_csv(folder / "variances.csv", index_col=0).loc["vessel effects"]
    assert spread["lower"] < 0.3 < spread["upper"]


def test_it_is_exported_repeated_reported_and_lends_its_curves(result, folder, tmp_path):
    he.export(folder, "jabba", tmp_path / "jabba")
    assert any(tmp_path.iterdir())
    np.testing.assert_allclose(he.fit(folder / "result.nc")["index"], result["index"], rtol=1e-6)
    page = (folder / "report.html").read_text()
    assert all(f"figure-{name}" in page for name in ("density", "centre_east", "area_occupied"))
    run = he.run(full_study(habitat={"fitted": folder}, index={"bootstrap": 0, "evidence": False}))
    assert "stored fit" in run.attrs["notes"]


def test_a_year_without_data_is_a_gap_unless_asked_for():
    log = logbook().query("year != 2003")
    index = quick(log)["index"].values[0]
    assert np.isnan(index).tolist() == [False, False, True, False, False, False]
    filled = quick(log, fill_gaps=True)
    assert filled["se_log"].values[0].argmax() == 2
    assert filled["lower"][0, 2] < np.sqrt(index[1] * index[3]) < filled["upper"][0, 2]
    assert "no data in 2003" in filled.attrs["warnings"]


def test_a_year_without_catch_is_zero_with_an_upper_limit():
    log = logbook().drop(columns="weight")
    log = log[(log["year"] != 2004) | (log.index % 160 < 4)]
    log.loc[log["year"] == 2004, "fish"] = 0
    found = quick(log).isel(region=0)
    here = found.sel(period=2004)
    assert (here["index"], here["lower"], np.isnan(here["se_log"])) == (0, 0, True)
    usual = here["hooks"] * found["catch"].sum() / (found["hooks"] * found["index"]).sum()
    assert 0.5 < here["upper"] * usual / -np.log(0.025) < 3


def test_an_index_that_is_mostly_prediction_says_so():
    log = logbook().query("year < 2006 or (lat < 5 and lon > 0)")
    found = quick(log)
    share = found["unfished_share"].values[0]
    assert (share[:-1] == 0).all()
    assert share[-1] > 0.5
    assert "In 2006, more than half of the index comes from" in found.attrs["warnings"]
    assert found["se_log"].values[0].argmax() == 5


def test_a_barely_fished_corner_is_left_out_of_the_domain():
    log = logbook().query("lat < 10 or lon > 0 or year == 2001")
    found = quick(log, min_years=2)
    assert not ((found["map_lat"] > 10) & (found["map_lon"] > 180)).any()
    assert "lie outside those squares" in found.attrs["notes"]


def test_habitat_off_needs_no_ocean_or_hbf_and_keeps_the_corrections(tmp_path):
    study = full_study(logbook().drop(columns="hbf"), habitat={"model": "habitat"})
    study = study.replace(fit={"habitat": False, "random": [], "smooth": []})
    plain = he.fit(study, tmp_path)
    assert "does not allow for changes in gear depth" in plain.attrs["warnings"]
    crept = he.fit(study.replace(catchability={"creep": 0.1}))
    ratio = (crept["index"] / plain["index"]).values[0]
    np.testing.assert_allclose(ratio[1:] / ratio[:-1], 1 / 1.1, rtol=1e-3)


def test_a_range_finer_than_the_lattice_is_a_note_if_the_index_hardly_feels_it():
    log = logbook().drop(columns="weight")
    stripes = np.where((log["lat"] // 5 + log["lon"] // 5) % 2, 3, 1)
    rough = np.exp(np.random.default_rng(1).normal(size=(6, 4, 80)))
    patch = rough[
        log["year"] - 2001,
        (log["lat"] + 2.5).astype(int) // 5,
        (log["lon"] % 360 + 2.5).astype(int) // 5,
    ]
    found = quick(log.assign(fish=(log["fish"] * stripes * patch).round()))
    assert "finer than the lattice" in found.attrs["notes"]
    assert "fit.resolution" not in found.attrs["warnings"]


def test_a_fleet_that_learns_spots_finer_than_the_lattice_is_a_warning():
    log = logbook().drop(columns="weight")
    good = (log["lat"] // 2.5 + log["lon"] // 2.5) % 2 > 0
    found = quick(log.assign(fish=log["fish"] * (1 + 2 * good))[good | (log["year"] < 2004)])
    assert "Lower fit.resolution from 5" in found.attrs["warnings"]


def test_a_model_too_large_for_memory_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 8.001e8)
    monkeypatch.setattr(spatial, "lattice_of", None)
    with pytest.raises(he.InputError, match=r"raise fit\.resolution from 5"):
        quick()


def test_a_fit_that_does_not_converge_gives_no_index(monkeypatch):
    monkeypatch.setattr(variances, "MOST_STEPS", 3)
    with pytest.raises(he.InputError, match="did not converge"):
        quick()


@pytest.mark.parametrize(
    ("fit", "message"),
    [
        ({"resolution": 7}, "divide 180"),
        ({"resolution": 0.5}, "finer than the 1° cells"),
        ({"model": "plain"}, 'Add model = "spatiotemporal"'),
        ({"covariates": "era"}, "'era' cannot be separated from a change in abundance"),
        ({"min_years": 7}, "Lower fit.min_years"),
        ({"smooth": "flag"}, "not a column of numbers"),
    ],
)
def test_impossible_settings_are_refused_with_the_remedy(fit, message):
    log = logbook().assign(era=lambda log: np.where(log["year"] > 2003, "new", "old"), flag="A")
    with pytest.raises(he.InputError, match=message):
        quick(log, **fit)


def test_it_finds_a_stock_that_contracts_and_starts_from_a_flat_curve():
    truth = OperatingModel(years=(1990, 1997), sets_per_year=500, sampled_hooks=10, hbf_sd=4)
    truth = replace(truth, box=(-15, 15, 170, 230), patch=((200, 200), (30, 10)))
    study = he.Study(
        species="YFT",
        fishery=truth.logbook(1),
        ocean={"temperature": ocean_dataset(truth.years, 5)},
        grid={"cell": 5},
        gear={"shoaling": 0.1},
        fit={"model": "spatiotemporal", "resolution": 5, "seasonal": False},
    )
    found = he.fit(study).isel(region=0)
    error = np.log(found["index"] / truth.abundance().to_numpy())
    assert (np.abs(error) < 3 * found["se_log"]).all()
    assert abs(error[-1] - error[0]) < 0.2 < np.log(found["nominal_index"][-1] / found["index"][-1])
    assert found["area_occupied"][-1] < 0.8 * found["area_occupied"][0]
    assert "starts from a flat one" in found.attrs["notes"]


def test_a_region_without_catch_has_no_index():
    log = logbook().drop(columns="weight")
    log.loc[log["lon"] < 0, "fish"] = 0
    found = quick(log, {"regions": HALVES})
    assert found["index"].notnull().all("period").values.tolist() == [True, False]
    assert "no catch, so they have no index: East" in found.attrs["warnings"]


def test_competition_between_sets_is_named_and_widens_the_errors():
    log = logbook().drop(columns="weight")
    late = log["year"] > 2003
    log.loc[late & (log.index % 3 > 0), "lat"] = log["lat"] // 5 * 5 + 2.5
    log.loc[late & (log.index % 3 > 0), "lon"] = log["lon"] // 5 * 5 + 2.5
    crowd = log.groupby(["year", "lat", "lon"])["hooks"].transform("size")
    alone, competing = quick(log), quick(log.assign(fish=(log["fish"] / crowd**0.5).round()))
    assert "sets may compete" in competing.attrs["warnings"]
    assert "compete" not in alone.attrs["warnings"] + alone.attrs["notes"]
    bias = np.log(competing["index"] / alone["index"])
    np.testing.assert_allclose(competing["se_log_hypotheses"], np.abs(bias), atol=0.12)


def test_curves_that_fit_real_catches_badly_still_converge(shared):
    source = {"path": shared / "data/fishery/PublicLLTunaBillfishNum.csv", "flags": "JPN"}
    study = he.Study(
        species="YFT",
        fishery=source | {"years": [1995, 2002], "lat": [-10, 10]},
        ocean={"temperature": shared / "data/ocean/tao_woa_equatorial_1993-2019.nc"},
        gear={"history": shared / "studies/assumed-gear-history.csv"},
        fit={"model": "spatiotemporal", "resolution": 5},
    )
    found = he.fit(study)
    assert found["iterations"] < 20
    assert np.corrcoef(found["index"][0], found["nominal_index"][0])[0, 1] > 0.7
    assert "cannot identify the curves" in found.attrs["warnings"]
