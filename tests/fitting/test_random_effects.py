"""Random effects and smooths in the plain model."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import habitat_engine as he

HERE = Path(__file__).parent
FIXED = {"fixed": True}


def effects(result):
    columns = {name: result[f"coefficient_{name}"].values for name in ("estimate", "se")}
    return pd.DataFrame(columns, result["coefficient_name"].values)


def with_vessels(world, sd):
    rng = np.random.default_rng(4)
    vessel, skill = rng.integers(0, 30, len(world.log)), rng.normal(0, sd, 30)
    return world.log.assign(vessel=vessel, catch=world.catches(world.mean * np.exp(skill[vessel])))


def test_two_crossed_random_effects_agree_with_glmmtmb(world, tmp_path):
    log = pd.read_csv(HERE / "glmmtmb_data.csv").assign(quarter=1, lon=182.5, hbf=10)
    theirs = pd.read_csv(HERE / "glmmtmb_answers.csv", index_col="term")
    fit = FIXED | {"covariates": "moon", "random": ["vessel", "port"]}
    study = world.study(log, fit=fit, habitat={"temperature": [[0, 1], [30, 1]]})
    result = he.fit(study, tmp_path / "out", report=False)
    assert result["dispersion"] == 1

    index, covariance = result["index"].values[0], result["log_covariance"].values[0]
    contrasts = np.eye(6)[1:] - np.eye(6)[0]
    se = np.sqrt((contrasts @ covariance @ contrasts.T).diagonal())
    np.testing.assert_allclose(contrasts @ np.log(index), theirs["estimate"][:5], atol=0.003)
    np.testing.assert_allclose(se, theirs["se"][:5], rtol=0.02)

    ours = effects(result).drop(index=[f"port: {k}" for k in range(1, 16)])
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"][ours.index], atol=0.006)
    np.testing.assert_allclose(ours["se"], theirs["se"][ours.index], rtol=0.06)
    assert result["negative_binomial_size"] == pytest.approx(theirs["estimate"]["size"], rel=0.02)

    sd, log_sd = pd.read_csv(tmp_path / "out" / "variances.csv"), theirs.iloc[6:8]
    assert list(sd.iloc[:, 0]) == ["vessel effects", "port effects"]
    np.testing.assert_allclose(sd["estimate"], np.exp(log_sd["estimate"]), rtol=0.02)
    np.testing.assert_allclose(np.log(sd["upper"] / sd["estimate"]) / 1.96, log_sd["se"], rtol=0.05)


def test_a_vessel_without_catch_stays_in_a_fit_of_the_curves(world):
    log = with_vessels(world, 0.4)
    log.loc[0, ["vessel", "catch", "hooks"]] = [99, 0, 500]
    result = world.fit(log, fit={"random": "vessel"})
    assert -0.8 < effects(result)["estimate"]["vessel: 99"] < 0
    assert result["variance_lower"] < 0.4 < result["variance_upper"]
    assert (np.abs(np.log(result["index"] / world.truth)) < 3 * result["se_log"]).all()
    assert "caught nothing" not in result.attrs["warnings"]


def test_vessels_that_do_not_differ_leave_the_index_alone(world):
    log = with_vessels(world, 0)
    result = world.fit(log, fit=FIXED | {"random": "vessel"})
    assert result["variance_estimate"] < 0.04
    np.testing.assert_allclose(result["index"], world.fit(log, fit=FIXED)["index"], rtol=0.01)


def test_the_unit_of_weight_does_not_change_the_shrinkage(world):
    log = with_vessels(world, 0.1)
    one, other = (
        world.fit(
            fishery={"path": log.assign(catch=log["catch"] * k), "cell": 5, "catch_unit": "tonnes"},
            fit=FIXED | {"random": "vessel"},
        )
        for k in (1e-3, 1e3)
    )
    for name in ("index", "se_log", "variance_estimate", "variance_upper"):
        np.testing.assert_allclose(one[name], other[name], rtol=5e-3)


def test_a_smooth_follows_a_hump_and_keeps_blanks_apart(world):
    moon = world.log["moon"]
    catch = world.catches(world.mean * np.exp(0.6 * np.sin(np.pi * moon)))
    log = world.log.assign(catch=catch, moon=moon.mask(moon.index % 20 == 0))
    found = effects(world.fit(log, fit=FIXED | {"covariates": ["moon", "flag"], "smooth": "moon"}))
    assert list(found.index[21:]) == ["moon: (blank)", "flag: A", "flag: B"]
    truth = 0.6 * (np.sin(np.pi * np.linspace(0, 1, 21)) - np.sin(np.pi * moon).mean())
    assert np.abs(found["estimate"][:21] - truth).max() < 0.1
    assert found["se"][:21].between(0.005, 0.05).all()


def test_a_smooth_of_what_changes_only_between_years_is_refused(world):
    log = world.log.assign(price=world.log["year"] * 0.5)
    refusal = "'price' cannot be separated from a change in abundance"
    with pytest.raises(he.InputError, match=refusal):
        world.fit(log, fit=FIXED | {"random": "flag", "smooth": "price"})
