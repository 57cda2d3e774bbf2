"""Delta models, against closed forms, invariants and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from delta_case import LOG, TRUTH, YEARS, catches, study_of
from scipy import integrate, stats

import habitat_engine as he
from habitat_engine.likelihood.families import Gamma, Hurdle, Lognormal

ETA, Y = np.array([-1.0, 0.3, 2.0]), np.array([0.2, 1.0, 15.0])
FAMILIES = {
    "gamma": (Gamma(2.5), stats.gamma(2.5, scale=np.exp(ETA) / 2.5)),
    "lognormal": (Lognormal(0.49), stats.lognorm(0.7, scale=np.exp(ETA - 0.49 / 2))),
}


def index(result):
    return result["index"].values[0]


def assert_near(result, truth, rtol):
    truth = truth / truth.mean()
    np.testing.assert_allclose(index(result), truth, rtol=rtol)
    assert (np.abs(np.log(index(result) / truth)) < 3 * result["se_log"].values[0]).all()


@pytest.fixture(scope="module")
def result():
    return he.fit(study_of())


@pytest.mark.parametrize("name", FAMILIES)
def test_the_positive_families_are_scipys(name):
    ours, theirs = FAMILIES[name]
    np.testing.assert_allclose(ours.log_likelihood(Y, ETA), theirs.logpdf(Y))
    np.testing.assert_allclose([ours.mean(ETA), ours.variance(ETA)], theirs.stats())
    best = ours.log_likelihood(Y, np.log(Y) + np.linspace(-1, 1, 2001)[:, None]).max(axis=0)
    np.testing.assert_allclose(ours.deviance(Y, ETA), 2 * (best - theirs.logpdf(Y)), atol=1e-5)


@pytest.mark.parametrize("name", FAMILIES)
def test_their_derivatives_are_the_slopes(name):
    family, step = FAMILIES[name][0], 1e-5

    def orders(eta):
        first, second = family.derivatives(Y, eta)
        return np.array([family.kernel(Y, eta), first, second, family.third_derivative(Y, eta)])

    slopes = (orders(ETA + step) - orders(ETA - step)) / (2 * step)
    np.testing.assert_allclose(orders(ETA)[1:], slopes[:-1], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_hurdle_sums_to_one_and_has_its_mean_and_variance(name):
    hurdle = Hurdle(np.array([0.2, 0.6, 0.99]), FAMILIES[name][0])
    y = np.geomspace(1e-6, 1e4, 4001)[:, None]
    density = np.exp(hurdle.log_likelihood(y, ETA))
    mass, mean, square = (integrate.simpson(density * y**k, x=y, axis=0) for k in range(3))
    np.testing.assert_allclose(mass + np.exp(hurdle.log_likelihood(np.zeros(3), ETA)), 1, 1e-6)
    np.testing.assert_allclose(mean, hurdle.mean(ETA), 1e-6)
    np.testing.assert_allclose(square - mean**2, hurdle.variance(ETA), 1e-6)


def test_the_index_is_true_though_the_sets_grow(result):
    assert result.attrs["family"] == "delta-lognormal"
    assert_near(result, TRUTH, 0.1)


def test_weights_give_the_same_index_in_any_unit():
    log = LOG.rename(columns={"catch": "kg"})
    fits = [
        he.fit(
            study_of(
                fishery={"path": log, "columns": {"catch": "kg"}, "catch_unit": unit},
                fit={"family": "delta-gamma"},
            )
        )
        for unit in ("kg", "tonnes")
    ]
    assert_near(fits[0], TRUTH, 0.1)
    np.testing.assert_allclose(*map(index, fits), rtol=1e-3)


def test_each_part_has_only_its_own_covariates(result):
    effects = pd.Series(result["coefficient_estimate"].values, result["coefficient_name"].values)
    assert effects["encounter: moon"] == pytest.approx(0.8, abs=0.2)
    assert effects["positive: wind"] == pytest.approx(0.4, abs=0.05)
    assert not {"positive: moon", "encounter: wind"} & set(effects.index)


def test_expected_catch_is_in_proportion_to_hooks(result):
    rows = LOG.iloc[::200]
    usual, more = (he.predict(result, rows.assign(hooks=rows["hooks"] * k)) for k in (1, 7))
    np.testing.assert_allclose(more["expected"], 7 * usual["expected"], rtol=1e-6)
    np.testing.assert_allclose(more["density"], usual["density"])


def test_predictions_add_up_to_the_fitted_and_the_observed_catch(result):
    expected = he.predict(result, LOG)["expected"].sum()
    assert expected == pytest.approx(float(result["stratum_expected"].sum()), rel=1e-5)
    assert expected == pytest.approx(LOG["catch"].sum(), rel=0.02)


def test_creep_passes_to_the_index(result):
    crept = he.fit(study_of(catchability={"creep": 0.1}))
    expected = index(result) / 1.1 ** (YEARS - YEARS[0])
    np.testing.assert_allclose(index(crept), expected / expected.mean(), rtol=0.01)


def test_a_period_of_zeros_and_one_without_any_still_fit(result):
    log = LOG.assign(catch=LOG["catch"].where(LOG["year"] != 2002, 0))
    full = LOG[LOG["year"] == 2004]
    mean = full["hooks"] * full["catch"].sum() / full["hooks"].sum()
    log.loc[full.index, "catch"] = catches(mean, np.inf, np.random.default_rng(0))
    found = he.fit(study_of(log))
    assert index(found)[1] == 0
    assert 0 < found["upper"][0, 1] < 0.05
    assert "No BET was caught in 2002" in found.attrs["warnings"]
    others = YEARS != 2002
    ratio = index(found)[others] / index(result)[others]
    np.testing.assert_allclose(ratio, ratio.mean(), rtol=0.08)
    assert (found["se_log"].values[0, others] < 0.06).all()


def test_a_logbook_without_zeros_is_a_lognormal_model():
    rate = 0.01 * TRUTH[LOG["year"] - YEARS[0]] * np.exp(0.4 * LOG["wind"])
    catch = catches(LOG["hooks"] * rate, np.inf, np.random.default_rng(0))
    found = he.fit(study_of(LOG.assign(catch=catch)))
    assert_near(found, TRUTH, 0.05)
    np.testing.assert_allclose(found["se_log"], 0.3 / np.sqrt(400) * np.sqrt(5 / 6), rtol=0.2)


@pytest.fixture(scope="module")
def with_habitat(world):
    """The gear deepens, and the study's curve is flatter than the fish's."""
    logit = 1.5 + np.log(world.log["effort"] / world.log["effort"].median()).to_numpy()
    log = world.log.assign(catch=catches(world.mean, logit, np.random.default_rng(5)))
    fit = {"model": "spatiotemporal", "family": "delta-lognormal", "resolution": 10}
    fit |= {"seasonal": False, "hbf_effect": False}
    flatter = [(celsius, np.sqrt(value)) for celsius, value in world.curve]
    return world.study(log, fit=fit, habitat={"temperature": flatter})


def test_free_curves_recover_the_trend_that_a_wrong_curve_hides(world, with_habitat):
    free, held = (he.fit(with_habitat.replace(fit={"fixed": fixed})) for fixed in (False, True))
    assert_near(free, world.truth, 0.12)
    errors = [np.log(index(each) / world.truth).std() for each in (free, held)]
    assert errors[0] < errors[1] / 1.5
    assert (free["se_log_hypotheses"] > 0).all()


def test_expected_catch_is_in_proportion_to_effective_effort(world, with_habitat):
    study = with_habitat.replace(habitat={"temperature": world.curve}, fit={"fixed": True})
    found = he.predict(he.fit(study), world.log, study=study)
    per_effective_hook = found["expected"] / world.log["effort"] / found["density"]
    assert np.ptp(np.log(world.log["effort"])) > 1
    np.testing.assert_allclose(per_effective_hook, per_effective_hook.mean(), rtol=0.01)


@pytest.mark.slow
def test_compare_the_report_and_the_exports(result, tmp_path):
    found = he.compare(study_of(), tmp_path / "out")
    deviance = found["model_deviance"].to_series().dropna()
    assert list(deviance.index) == ["nominal", "glm", "spatiotemporal", "one-part"]
    assert deviance["spatiotemporal"] == pytest.approx(deviance["one-part"], rel=0.02)
    assert deviance["spatiotemporal"] < deviance["nominal"]
    assert found.attrs["chosen"] == "spatiotemporal"
    np.testing.assert_allclose(index(found), index(result), rtol=2e-3)
    zeros = float(found["zeros_observed"].sum())
    assert float(found["zeros_expected"].sum()) == pytest.approx(zeros, rel=0.05)
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(word in report for word in ("delta-lognormal", "encounter", "one-part"))
    he.export(tmp_path / "out", "jabba", tmp_path / "jabba")
    exported = pd.read_csv(tmp_path / "jabba" / "cpue.csv").iloc[:, 1]
    np.testing.assert_allclose(exported, index(found), rtol=1e-4)
    for format in ("ss3", "spict", "effort"):
        (file,) = he.export(tmp_path / "out", format, tmp_path / f"{format}.txt")
        assert "2006" in file.read_text("utf-8")
