import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.fitting.cells import habitat_model
from habitat_engine.likelihood import solver

FIXED = {"fixed": True}


def errors_in_se(result, truth):
    return np.abs(np.log(result["index"].values / truth)) / result["se_log"].values


def test_the_true_index_and_curve_are_recovered(world, fitted):
    assert errors_in_se(fitted, world.truth).max() < 3
    assert fitted["se_log"].max() < 0.04
    assert fitted["index"].mean() == pytest.approx(1)
    assert fitted["negative_binomial_size"] == pytest.approx(20, rel=0.25)
    truth = np.interp(fitted["curve_position"], *np.array(world.curve).T)
    np.testing.assert_allclose(fitted["curve_prior"], truth)
    assert ((fitted["curve_lower"] < truth) & (truth < fitted["curve_upper"])).mean() > 0.9
    assert fitted["curves_identified"] == 1
    assert "better than nominal" in fitted.attrs["verdict"]
    assert fitted["stratum_expected"].sum() == pytest.approx(world.log["catch"].sum(), rel=0.01)


def test_a_curve_that_is_zero_where_the_fish_are_is_overruled(world):
    wrong = {"temperature": [(12, 0), (16, 0.3), (22, 1), (28, 0.5)]}
    free, held = world.fit(habitat=wrong), world.fit(habitat=wrong, fit=FIXED)
    assert errors_in_se(free, world.truth).max() < 3 < errors_in_se(held, world.truth).max()
    assert free["curve_position"][np.argmax(free["curve_estimate"].values)] < 14
    assert "worse than nominal" in held.attrs["verdict"]
    assert "worse than nominal" in held.attrs["warnings"]


def test_covariance_belongs_to_a_series_with_a_fixed_mean(fitted):
    covariance, index = fitted["log_covariance"].values[0], fitted["index"].values[0]
    np.testing.assert_allclose(covariance @ index, 0, atol=1e-12)
    np.testing.assert_allclose(covariance.diagonal(), fitted["se_log"][0] ** 2)
    parts = np.hypot(fitted["se_log_sampling"], fitted["se_log_hypotheses"])
    np.testing.assert_allclose(parts, fitted["se_log"])
    np.testing.assert_allclose(fitted["lower"] * fitted["upper"], fitted["index"] ** 2)


def test_fixed_curves_give_the_glm_of_statsmodels(world):
    log = world.log.assign(catch=world.catches(world.mean * np.exp(0.5 * world.log["moon"])))
    result = world.fit(log, fit=FIXED | {"family": "poisson", "covariates": ["flag", "moon"]})
    formula = "catch ~ C(year) + C(lat):C(lon) + flag + moon"
    glm = smf.glm(formula, log, family=sm.families.Poisson(), exposure=log["effort"]).fit()
    index = np.exp(np.r_[0, glm.params.filter(like="year")])
    np.testing.assert_allclose(result["index"][0], index / index.mean(), rtol=1e-5)
    assert list(result["coefficient_name"].values) == ["flag: A", "flag: B", "moon"]
    terms = ["flag[T.B]", "moon"]
    np.testing.assert_allclose(result["coefficient_estimate"], [0, *glm.params[terms]], atol=1e-5)
    widened = glm.bse[terms] * np.sqrt(result["dispersion"].item())
    np.testing.assert_allclose(result["coefficient_se"], [np.nan, *widened], rtol=1e-4)
    assert result["dispersion"] == pytest.approx(glm.pearson_chi2 / glm.df_resid, rel=0.5)
    assert result.sizes["hypothesis"] == 1


def test_row_order_and_the_unit_of_weight_do_not_matter(world):
    def in_tonnes(log):
        return world.fit(fishery={"path": log, "cell": 5, "catch_unit": "tonnes"})

    one = in_tonnes(world.log)
    other = in_tonnes(world.log.assign(catch=world.log["catch"] / 1000)[::-1])
    for name in ("index", "se_log", "curve_estimate"):
        np.testing.assert_allclose(one[name], other[name], rtol=5e-3)
    assert "not counts" in one.attrs["warnings"]
    assert "negative_binomial_size" not in one


def test_regions_keep_their_relative_level(world):
    boxes = {"west": {"lon": [180, 195]}, "east": {"lon": [195, 210]}}
    log = world.log.assign(catch=world.catches(world.mean * np.where(world.log["lon"] > 195, 3, 1)))
    result = world.fit(log, index={"regions": boxes}, fit=FIXED)
    level = result["relative_level"].to_series()
    assert level["east"] / level["west"] == pytest.approx(3, rel=0.06)
    assert errors_in_se(result, world.truth).max() < 3.5


def test_a_season_without_catch_lowers_the_relative_level(world):
    boxes = {"west": {"lon": [180, 195]}, "east": {"lon": [195, 210]}}
    away = (world.log["lon"] > 195) & (world.log["quarter"] > 2)
    log = world.log.assign(catch=world.log["catch"] * ~away)
    result = world.fit(log, index={"regions": boxes}, fit=FIXED | {"seasonal_cells": True})
    level = result["relative_level"].to_series()
    assert level["east"] / level["west"] == pytest.approx(0.5, rel=0.06)


def test_a_noisy_region_has_larger_errors_than_a_quiet_one(world):
    boxes = {"west": {"lon": [180, 195]}, "east": {"lon": [195, 210]}}
    block = world.log.groupby(["year", "lat", "lon"]).ngroup()
    shocks = np.random.default_rng(3).lognormal(0, 0.6, block.max() + 1)[block]
    catch = world.catches(world.mean * np.where(world.log["lon"] > 195, shocks, 1))
    result = world.fit(world.log.assign(catch=catch), index={"regions": boxes}, fit=FIXED)
    se = result["se_log"].mean("period").to_series()
    assert se["east"] == pytest.approx(0.6 / np.sqrt(12), rel=0.3)
    assert se["west"] < se["east"] / 2.5


def test_a_lower_deviance_that_is_no_better_is_explained(world):
    log = world.log.assign(catch=world.catches(np.full(len(world.log), 50.0)))
    result = world.fit(log, habitat={"temperature": [[0, 1], [30, 1]]})
    assert result["deviance"] < result["deviance_nominal"]
    assert result["aic_gain"] < 2
    assert "before allowing for the curves' parameters" in result.attrs["verdict"]


def test_blocks_that_err_together_widen_the_interval(world, fitted):
    block = world.log.groupby(["year", "lat", "lon"]).ngroup()
    shocks = np.random.default_rng(3).lognormal(0, 0.4, block.max() + 1)[block]
    result = world.fit(world.log.assign(catch=world.catches(world.mean * shocks)), fit=FIXED)
    assert result["dispersion"] > 3 > 1.5 > fitted["dispersion"]
    assert result["se_log"].mean() == pytest.approx(0.4 / np.sqrt(24), rel=0.3)


@pytest.mark.parametrize("fixed", [True, False])
def test_gear_ranges_reach_the_interval_as_refitting_would(world, fixed):
    def with_gear(**gear):
        habitat = {"hypotheses": 1, "gear_draws": 2}
        noiseless = world.log.assign(catch=world.mean)
        return world.fit(noiseless, gear=gear, habitat=habitat, fit={"fixed": fixed})

    sure, unsure = with_gear(), with_gear(ranges={"angle": [62, 62]})
    moved = abs(np.log(with_gear(angle=62)["index"] / sure["index"]))
    added = np.sqrt(unsure["se_log"] ** 2 - sure["se_log"] ** 2)
    np.testing.assert_allclose(added, moved, atol=0.2 * moved.max().item())
    np.testing.assert_array_equal(unsure["index"], sure["index"])


def test_without_contrast_in_gear_the_trend_rests_on_the_prior(world):
    one_place = world.log[(world.log["lat"] == 7.5) & (world.log["lon"] == 192.5)]
    result = world.fit(one_place.assign(hbf=np.where(one_place["year"] > 2003, 20, 5)))
    assert result["curves_identified"] == 0
    assert result["effective_parameters"] == pytest.approx(0, abs=1e-6)
    for sentence in ("cannot identify the curves", "rests on the prior"):
        assert sentence in result.attrs["verdict"]
        assert sentence in result.attrs["warnings"]


def test_the_depth_model_fits_without_an_ocean(world):
    depth = {"habitat": {"model": "depth", "temperature": None}, "ocean": {"temperature": None}}
    free, held = world.fit(**depth), world.fit(**depth, fit=FIXED)
    assert set(free["curve_name"].values) == {"depth"}
    assert free["curve_estimate"].mean() == pytest.approx(1)
    assert free["deviance"] / free["deviance_nominal"] < held["deviance"] / held["deviance_nominal"]
    assert errors_in_se(free, world.truth).max() < 3.5
    np.testing.assert_allclose(held["curve_upper"], held["curve_prior"])


def test_the_command_writes_a_folder_that_run_can_use(world, tmp_path):
    world.log.to_csv(tmp_path / "log.csv", index=False)
    world.ocean.to_netcdf(tmp_path / "ocean.nc")
    (tmp_path / "study.toml").write_text(
        'species = "BET"\n[[fishery]]\npath = "log.csv"\ncell = 5\n[gear]\nshoaling = 0.1\n'
        '[ocean]\ntemperature = "ocean.nc"\noxygen = "ocean.nc"\n[habitat]\nhypotheses = 16\n'
        '[fit]\ncovariates = "season"\nfixed = "oxygen"\n'
    )
    out, study = tmp_path / "fit", tmp_path / "study.toml"
    command = ["fit", str(study), "--out", str(out), "--no-report"]
    done = CliRunner().invoke(app, command)
    assert done.exit_code == 0, done.output
    assert "The fit converged" in done.output
    assert CliRunner().invoke(app, command).exit_code == 1
    assert pd.read_csv(out / "index.csv")["se_log"].notna().all()
    assert list(pd.read_csv(out / "coefficients.csv")["term"]) == [f"season: {q}" for q in "1234"]
    oxygen = pd.read_csv(out / "curves.csv").query("curve == 'oxygen'")
    np.testing.assert_allclose(oxygen["upper"], oxygen["prior"])

    stored = he.open_result(out)
    again = he.run(he.Study.load(study).replace(habitat={"fitted": out}, index={"evidence": False}))
    for name in ("stratum_effective_hooks", "temperature_curves"):
        ratio = (again[name] / stored[name]).values
        np.testing.assert_allclose(ratio / (ratio[..., :1] if ratio.ndim > 1 else 1), 1, rtol=1e-4)


@pytest.mark.parametrize(
    ("module", "limit"), [(habitat_model, "MAX_STEPS"), (solver, "MAX_ITERATIONS")]
)
def test_a_fit_that_does_not_converge_gives_no_result(world, tmp_path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 1)
    with pytest.raises(he.InputError, match="did not converge"):
        he.fit(world.study(habitat={"temperature": [(12, 0), (28, 1)]}), tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_creep_and_its_uncertainty_pass_straight_to_the_index(world, fitted):
    result = world.fit(catchability={"creep": {"per_year": 0.05, "se": 0.02}})
    expected = fitted["index"] / 1.05 ** np.arange(6)
    np.testing.assert_allclose(result["index"], expected / expected.mean(), rtol=1e-4)
    ends = np.array([-1, 0, 0, 0, 0, 1])
    added = ends @ (result["log_covariance"] - fitted["log_covariance"]).values[0] @ ends
    assert np.sqrt(added) == pytest.approx(5 * 0.02 / 1.05, rel=0.1)


def test_day_and_night_sets_each_get_a_curve(world):
    by_night = (world.log.index % 2 == 0) | (world.log["year"] == 2006)
    start = pd.to_datetime(
        world.log.assign(month=3 * world.log["quarter"], day=1)[["year", "month", "day"]]
    )
    start += pd.to_timedelta(np.where(by_night, 20, 8), "h")
    hours = {"set_start": 0, "set_end": 1, "haul_start": 6, "haul_end": 7}
    log = world.log.assign(**{k: start + pd.Timedelta(hours=h) for k, h in hours.items()})
    shallow = 0.001 * log["hooks"] * 10 / log["hbf"] * np.exp(0.03 * log["lat"])
    mean = np.where(by_night, 5 * shallow * world.truth[log["year"] - 2001], world.mean)
    result = world.fit(
        log.assign(catch=world.catches(mean)),
        habitat={"temperature": None},
        catchability={"day_night": True, "clock": "local", "retrieval": "return"},
    )
    curves = result[["curve_name", "curve_position", "curve_estimate"]].to_dataframe()
    peak = curves.set_index("curve_position").groupby("curve_name")["curve_estimate"].idxmax()
    assert peak["day"] < 14 < 20 < peak["night"]
    assert errors_in_se(result, world.truth).max() < 3.5
    assert result["night_curves"].shape == result["temperature_curves"].shape
