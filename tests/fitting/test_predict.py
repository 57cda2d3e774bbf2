"""Predictions from a stored model, against the fitted model itself."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from predicting import FIELDS, YEARS, fit_and_result, grid, logbook, ocean, study
from typer.testing import CliRunner

import habitat_engine as he
from habitat_engine.cli import app
from habitat_engine.fitting import predictor, storage

TERMS = {"covariates": ["flag"], "smooth": ["moon"], "random": ["vessel"]}
HALVES = {"West": {"lon": [170, 180]}, "East": {"lon": [-180, -170]}}
WATER = {"temperature": ocean()}


def some_undated(log):
    return log.assign(month=log["month"].where(log.index % 5 > 0))


def with_other_species(log):
    other = np.random.default_rng(1).poisson(np.where(log["vessel"] < "V4", 20, 1))
    return log.rename(columns={"catch": "BET"}).assign(YFT=other, ALB=20 - other.clip(0, 20))


def assert_gives_the_fitted_values(study, rival=None, rtol=1e-5):
    fit, result = fit_and_result(study, rival)
    rows = study.fishery[0].path.iloc[fit.case.records["row"]]
    if study.fit.targeting:
        rows = rows.assign(targeting=fit.case.records[fit.spec.columns["targeting"]].to_numpy())
    found = he.predict(result, rows, study=study)
    np.testing.assert_allclose(found["expected"], np.exp(fit.log_means()), rtol=rtol)
    assert (found["se_log"] > 0).all()


@pytest.mark.parametrize("rival", ["nominal", "glm", "assumed", "fitted"])
def test_the_models_with_cells_give_their_fitted_values(rival):
    fit = TERMS | {"covariates": ["flag:quarter"], "seasonal_cells": rival == "assumed"}
    changes = {"index": {"regions": HALVES}, "catchability": {"creep": 0.05}}
    assert_gives_the_fitted_values(study(ocean=WATER, fit=fit, **changes), rival)


def test_habitat_with_drifting_gear_and_corrections_gives_its_fitted_values():
    fit = FIELDS | {"habitat": True, "hbf_effect": True, "gear_drift": [2003], "covariates": "sst"}
    changes = {"catchability": {"creep": 0.05}, "index": {"fishing_year": 7}}
    assert_gives_the_fitted_values(study(ocean=WATER, fit=fit, **changes))


@pytest.mark.parametrize("family", ["negative-binomial", "delta-gamma"])
def test_rows_without_a_month_give_their_fitted_values(family):
    """The fit stops when their offsets are settled to 0.1%."""
    undated = study(some_undated(logbook()), fit=FIELDS | {"family": family})
    assert_gives_the_fitted_values(undated, rtol=2e-3)


def test_varying_effects_and_targeting_give_their_fitted_values():
    fit = FIELDS | {"by_period": "flag", "by_place": "moon", "random": "vessel:year"}
    fit |= {"cell_effect": True, "region_periods": True, "targeting": 2}
    index = {"regions": HALVES, "period": "quarter"}
    assert_gives_the_fitted_values(study(with_other_species(logbook()), fit=fit, index=index))


@pytest.fixture(scope="module")
def mixed():
    return fit_and_result(study(fit=FIELDS | TERMS | {"density": "lat"}))


def exact_se(fit):
    laplace, design = fit.fits[0].laplace, fit.fits[0].model.latent.design
    by_variances = sum(design.predictor(shift) ** 2 for shift in fit.posteriors[0].by_variances)
    return np.sqrt(laplace.variance + by_variances)


def test_errors_are_those_of_the_laplace_approximation(mixed):
    fit, result = mixed
    found = he.predict(result, logbook().iloc[fit.case.records["row"]])
    np.testing.assert_allclose(found["se_log"], exact_se(fit), rtol=1e-3)


def test_errors_from_a_root_of_bounded_size_are_near(mixed, monkeypatch):
    fit, result = mixed
    monkeypatch.setattr(predictor, "_MOST_COLUMNS", len(fit.fits[0].effects) // 2)
    monkeypatch.setattr(predictor, "_FEWEST_COLUMNS", 1)
    smaller = storage.stored(fit.predictor())
    assert smaller["stored_int16"].size < 0.6 * result["stored_int16"].size
    result = result.drop_vars(list(smaller)).assign(smaller).assign_attrs(smaller.attrs)
    ratio = he.predict(result, logbook().iloc[fit.case.records["row"]])["se_log"] / exact_se(fit)
    assert ratio.mean() == pytest.approx(1, abs=0.02)
    assert 0 < ratio.std() < 0.08


def test_densities_sum_to_the_index_apart_from_the_bias_correction(mixed):
    fit, result = mixed
    rows = grid(year=YEARS).assign(flag="Côte, 南", moon=0.1)
    density = he.predict(result, rows)["density"].to_numpy().reshape(len(YEARS), -1)
    summed, part = fit.model.summed, fit.fits[0]
    at_mode = summed.area * 1000 * np.exp(part.model.summed.predictor(part.effects))
    totals = density @ result["map_area"].values
    np.testing.assert_allclose(totals, np.bincount(summed.period, at_mode), rtol=1e-5)
    np.testing.assert_allclose(totals / totals.mean(), result["index"][0], rtol=0.01)


def test_a_new_level_has_the_mean_effect_and_its_variance(mixed):
    result, rows = mixed[1], logbook().head(1)
    vessels = sorted(set(logbook()["vessel"]))
    known = he.predict(result, pd.concat([rows.assign(vessel=name) for name in vessels]))
    new = he.predict(result, rows.assign(vessel="new"))
    assert np.log(new["expected"][0]) == pytest.approx(np.log(known["expected"]).mean(), abs=0.02)
    sd = result["variance_estimate"].values[result["variance_name"] == "vessel effects"].item()
    assert sd < new["se_log"][0] < np.hypot(sd, known["se_log"].max()) + 0.05
    assert "1 rows have no 'vessel'" in new.attrs["notes"]
    without = he.predict(result, rows.drop(columns="vessel"))
    assert without["expected"][0] == new["expected"][0]


def test_labels_match_the_logbook_s_in_any_letter_case(mixed):
    rows = logbook().head(20)
    typed = rows.assign(vessel=rows["vessel"].str.lower(), flag=rows["flag"].str.upper())
    found = he.predict(mixed[1], typed)
    np.testing.assert_array_equal(found["expected"], he.predict(mixed[1], rows)["expected"])
    assert "'CÔTE, 南' as 'Côte, 南'" in found.attrs["notes"]


def test_rows_that_cannot_be_predicted_are_blank_with_their_reasons(mixed):
    changes = {
        "no estimate for this period": {"year": 2010},
        "outside the sea": {"lat": -42.5},
        "'flag' is blank, or has a level": {"flag": "KR"},
        "'moon' is blank": {"moon": np.nan},
        "moon: ": {"moon": "full"},
        "no position": {"lon": np.nan},
        "no hooks": {"hooks": 0},
    }
    row = logbook().head(1)
    rows = pd.concat([row, *(row.assign(**change) for change in changes.values()), row])
    with pytest.warns(he.StudyWarning, match="7 of 9 rows cannot be predicted"):
        found = he.predict(mixed[1], rows)
    assert list(found) == [*row, "expected", "se_log", "density", "reason"]
    assert found["expected"][0] == found["expected"][8] > 0
    assert found[["expected", "se_log", "density"]][1:8].isna().all(axis=None)
    for wanted, reason in zip(changes, found["reason"][1:8], strict=True):
        assert wanted in reason


def test_a_missing_covariate_is_refused_and_one_out_of_range_is_a_warning(mixed):
    with pytest.raises(he.InputError, match="no column 'moon'"):
        he.predict(mixed[1], logbook().drop(columns="moon"))
    with pytest.warns(he.StudyWarning, match="'moon' is outside the fitted records' range"):
        he.predict(mixed[1], logbook().assign(moon=50.0))


def test_the_command_needs_no_logbook_and_follows_an_ocean_that_moved(tmp_path):
    home = tmp_path / "study"
    home.mkdir()
    logbook().to_csv(home / "sets.csv", index=False)
    ocean().to_netcdf(home / "ocean.nc")
    text = (
        'species = "BET"\nfishery = {path = "sets.csv", cell = 5}\nocean.temperature = "ocean.nc"'
    )
    (home / "study.toml").write_text(text + "\nhabitat.hypotheses = 8")
    result = he.fit(home / "study.toml", tmp_path / "fit", report=False)
    table, out = (home / "sets.csv").rename(tmp_path / "rows.csv"), tmp_path / "out.csv"

    def predict(*more):
        words = ["predict", tmp_path / "fit", "--data", table, "--out", out, "--overwrite", *more]
        return CliRunner().invoke(app, list(map(str, words)))

    assert "Predicted 640 of 640 rows" in predict().output
    first = pd.read_csv(out)
    assert first["expected"].sum() == pytest.approx(
        result["stratum_expected"].values.sum(), rel=1e-4
    )
    pd.testing.assert_frame_equal(first[list(logbook())], logbook())
    moved = Path(shutil.move(home, tmp_path / "moved"))
    refused = predict()
    assert refused.exit_code
    assert "--study" in refused.output
    assert predict("--study", moved / "study.toml").exit_code == 0
    pd.testing.assert_frame_equal(pd.read_csv(out), first)


def test_a_result_without_a_sound_model_says_what_to_do(mixed):
    result, earlier = mixed[1], Path(__file__).parents[1] / "results"
    changed = result.copy(deep=True)
    changed["stored_float64"][3] += 1
    later = result.assign_attrs(stored_model=json.dumps({"class": "Later", "fields": {}}))
    later.attrs["stored_model_checksum"] = storage._checksum(later)
    cases = [
        (earlier / "fit-1.nc", "earlier release.*Fit again"),
        (earlier / "run-1.nc", "not a fit"),
        (changed, "damaged"),
        (result.drop_vars("stored_int16"), "damaged"),
        (result.assign_attrs(stored_model=result.attrs["stored_model"][:-9]), "damaged"),
        (later, "Upgrade"),
        (xr.Dataset(), "not a fit"),
    ]
    for unsound, message in cases:
        with pytest.raises(he.InputError, match=message):
            he.predict(unsound, logbook())


@pytest.mark.parametrize("covariate", ["quarter", "month"])
def test_a_covariate_of_season_leaves_the_density_known(covariate):
    plain, seasonal = (he.fit(study(fit=FIELDS | {"covariates": c})) for c in ([], covariate))
    assert seasonal["density_se_log"].mean() < 1.5 * plain["density_se_log"].mean()
    assert "no bound" not in seasonal.attrs["warnings"]
