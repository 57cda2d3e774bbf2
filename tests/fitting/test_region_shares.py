"""The regions' shares of the stock, and the covariance between regions."""

import numpy as np
import pandas as pd
import pytest
import regional_stock as stock
from scipy.stats import chi2

import habitat_engine as he
from habitat_engine.fitting import index
from habitat_engine.fitting.cells import habitat_model


@pytest.fixture(scope="module", params=stock.MODELS)
def result(request):
    return he.fit(stock.study(stock.logbook(0), request.param))


def is_plausible(error, covariance):
    """Whether an error is neither far larger nor far smaller than a covariance says."""
    precision = np.linalg.pinv(covariance, 1e-5, hermitian=True)
    return (
        0.002 < chi2.cdf(error @ precision @ error, round(np.trace(precision @ covariance))) < 0.998
    )


def test_the_shares_are_those_of_the_scaling_years_within_their_errors(result):
    error = result["region_share"].values - stock.true_shares()
    covariance = result["region_share_covariance"].values
    assert is_plausible(error, covariance)
    np.testing.assert_allclose(covariance.sum(axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(result["region_share_se"] ** 2, covariance.diagonal())
    of_all_years = stock.true_totals().sum(axis=1) / stock.true_totals().sum()
    assert abs(error[0]) < abs(result["region_share"].values - of_all_years)[0] / 3


def test_the_joint_covariance_holds_the_errors_of_all_regions(result):
    joint, truth = result["joint_log_covariance"].values, stock.true_totals()
    error = np.log(result["index"].values * truth.mean(axis=1, keepdims=True) / truth)
    error -= (error * result["index"].values).mean(axis=1, keepdims=True)
    assert is_plausible(error.ravel(), joint.reshape(error.size, -1).astype(float))
    np.testing.assert_allclose(np.einsum("rprq->rpq", joint), result["log_covariance"], atol=1e-8)


def test_the_plain_models_covariances_are_those_of_its_glm(monkeypatch):
    """A quasi-Poisson GLM by Newton's method, and the delta method by finite differences."""
    monkeypatch.setattr(habitat_model, "_OWN_FREEDOM", np.inf)  # one dispersion for all regions
    log = stock.logbook(1)
    result = he.fit(stock.study(log, "plain").replace(fit={"family": "poisson"}))
    year, cell, _ = np.indices((6, len(stock.LAT), 6)).reshape(3, -1)
    design = np.c_[np.eye(21)[cell], np.eye(18)[6 * stock.REGION[cell] + year], log["flag"] == "B"]
    effects = np.linalg.lstsq(design, np.log(log["catch"] + 1))[0]
    for _ in range(12):
        mean = np.exp(design @ effects)
        covariance = np.linalg.pinv(design.T * mean @ design, 1e-10)
        effects = effects + covariance @ design.T @ (log["catch"].to_numpy() - mean)

    def shares_and_log_index(effects):
        cells = np.bincount(stock.REGION, np.exp(effects[:21]) * np.cos(np.deg2rad(stock.LAT)))
        totals = cells[:, None] * np.exp(effects[21:39].reshape(3, 6))
        early, scaled = totals[:, :2].sum(axis=1), totals / totals.mean(axis=1, keepdims=True)
        return np.r_[early / early.sum(), np.log(scaled).ravel()]

    at = shares_and_log_index(effects)
    slopes = np.array([shares_and_log_index(effects + step) - at for step in 1e-6 * np.eye(40)])
    expected = slopes.T @ covariance @ slopes * 1e12
    joint = result["joint_log_covariance"].values.reshape(18, 18)
    dispersion = joint[0, 0] / expected[3, 3]
    assert dispersion == pytest.approx(1 + mean.mean() / 4, rel=0.25)  # the simulated size is 4
    np.testing.assert_allclose(result["region_share"], at[:3], rtol=1e-4)
    np.testing.assert_allclose(joint, dispersion * expected[3:, 3:], atol=2e-6)
    between = result["region_share_covariance"]
    np.testing.assert_allclose(between, dispersion * expected[:3, :3], rtol=1e-3)


def test_exported_regions_have_their_shares_as_means_in_the_scaling_years(result, tmp_path):
    with pytest.warns(he.StudyWarning, match="shares of the stock in 2001–2002"):
        (path,) = he.export(result, "spict", tmp_path / "index.csv", relative_levels=True)
    early = pd.read_csv(path).query("timeI < 2003").groupby("series", sort=False)["obsI"]
    np.testing.assert_allclose(early.mean(), result["region_share"], rtol=1e-6)


def test_a_joint_covariance_that_is_too_large_is_left_out_with_a_note(monkeypatch):
    monkeypatch.setattr(index, "_MOST_JOINT", 17)
    result = he.fit(stock.study(stock.logbook(0), "plain"))
    assert "joint_log_covariance" not in result
    assert "up to 17 pairs of a region and a period, and this index has 18" in result.attrs["notes"]
    assert result["region_share_covariance"].notnull().all()
