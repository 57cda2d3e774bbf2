"""Each kind of model against R, against its own fit, and against closed forms."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from habitat_engine.comparison.contest import fit_all, predict_held
from habitat_engine.comparison.models import spec_of
from habitat_engine.comparison.refits import retrospective
from habitat_engine.execution.compute import Compute
from habitat_engine.fitting.diagnostics.residuals import chances, residuals
from habitat_engine.fitting.result import result_of
from habitat_engine.fitting.solvers import fit_model
from habitat_engine.likelihood.families import NegativeBinomial, Poisson, Tweedie
from habitat_engine.messages import InputError, Notes

DEPTH = {"model": "depth"}


def rival(logbook, name, sets=None, **changes):
    """A model's specification, its case, and where to fit it."""
    case, columns = logbook.case(sets, **changes)
    return spec_of(name, case, columns, Notes()), case, Compute()


def fitted(*arguments, **changes):
    return fit_model(*rival(*arguments, **changes), Notes())


@pytest.mark.parametrize("name", ["nominal", "glm"])
def test_the_glms_equal_those_of_r(logbook, name):
    answers = pd.read_csv(logbook.path.with_name("glm_nb_answers.csv")).query("model == @name")
    result = result_of(fitted(logbook, name), Compute(), Notes())
    own_error = result["se_log"][0] / np.sqrt(result["dispersion"])
    np.testing.assert_allclose(result["index"][0], answers["index"], rtol=1e-6)
    np.testing.assert_allclose(own_error, answers["se_log"], rtol=1e-5)
    np.testing.assert_allclose(result["negative_binomial_size"], answers["size"], rtol=1e-5)
    np.testing.assert_allclose(result["deviance"], answers["deviance"], rtol=1e-5)


def test_a_glm_whose_gears_never_met_says_so(logbook):
    sets = logbook.sets.assign(hbf=lambda s: 5 + s.index % 2 + 10 * (s["year"] > 2004))
    with pytest.raises(InputError, match="never fished in one period"):
        fitted(logbook, "glm", sets)


@pytest.mark.parametrize("name", ["glm", "assumed", "spatiotemporal"])
def test_held_out_catches_do_not_reach_their_predictions(logbook, name):
    model = rival(logbook, name, habitat=DEPTH)
    full, held = fit_all(*model), np.arange(len(model[1].strata)) % 5 == 0
    rows = held[model[1].records["stratum"]]
    wild = rival(
        logbook, name, logbook.sets.assign(catch=lambda s: s["catch"] + 50 * rows), habitat=DEPTH
    )
    eta = predict_held(*model, full, held)["eta"]
    np.testing.assert_allclose(predict_held(*wild, full, held)["eta"], eta, atol=1e-6)
    assert np.exp(eta).sum() == pytest.approx(logbook.sets["catch"][rows].sum(), rel=0.2)


def test_influence_is_the_mean_effect_of_a_period_s_records(logbook):
    model, sets = fitted(logbook, "glm"), logbook.sets
    found = result = result_of(model, Compute(), Notes())
    effects = pd.Series(result["coefficient_estimate"].values, result["coefficient_name"].values)
    own = sets["hbf"].map(lambda hbf: effects[f"HBF: {hbf}"])
    expected = np.exp(own.groupby(sets["year"]).mean() - own.mean())
    np.testing.assert_allclose(found["influence"].sel(term="HBF")[0], expected)
    counts = found["level_records"].values[found["level_term"].values == "HBF"]
    np.testing.assert_array_equal(counts, pd.crosstab(sets["hbf"], sets["year"]))


@pytest.mark.parametrize("unit", ["fish", "tonnes"])
def test_the_residuals_of_a_true_model_are_normal(logbook, unit):
    rng, mean = np.random.default_rng(1), 0.2 * logbook.sets["hbf"]
    catch = (
        rng.gamma(rng.poisson(mean), 0.5)
        if unit == "tonnes"
        else rng.negative_binomial(1, 1 / (1 + mean))
    )
    fishery = {"path": logbook.sets.assign(catch=catch), "cell": 5, "catch_unit": unit}
    model = fitted(logbook, "glm", fishery=fishery)
    found = residuals(model.case, model.anatomy(), Notes())
    assert stats.kstest(found["residual"], "norm").pvalue > 0.05
    zeros = pd.Series(catch == 0).groupby(logbook.sets["year"]).mean()
    np.testing.assert_allclose(found["zeros_observed"][0], zeros)
    assert (
        (found["zeros_lower"][0] <= zeros) & (zeros.values <= found["zeros_upper"][0])
    ).sum() >= 7


def test_the_chances_of_counts_are_scipy_s():
    y, eta = np.arange(8.0), np.full(8, np.log(3))
    for family, known in (Poisson(), stats.poisson(3)), (NegativeBinomial(2), stats.nbinom(2, 0.4)):
        np.testing.assert_allclose(chances(family, y, eta), [known.cdf(y - 1), known.cdf(y)])


@pytest.mark.parametrize(("mean", "power"), [(2, 1.2), (2, 1.8), (1e5, 1.5)])
def test_the_tweedie_s_chances_sum_its_density(mean, power):
    family = Tweedie(0.7, power)
    y = mean + np.sqrt(family.variance(np.log(mean))) * np.linspace(-1, 2, 400)
    eta = np.full(len(y), np.log(mean))
    between = np.trapezoid(np.exp(family.log_likelihood(y, eta)), y)
    assert np.ptp(chances(family, y, eta)[1]) == pytest.approx(between, rel=1e-4)


def test_mohn_s_rho_compares_last_years_on_one_scale():
    index, year = np.ones((1, 4)), pd.Series([1, 2, 3, 4])
    found = retrospective(index, [np.array([[9.0, 9, 12, 99]]), np.full((1, 4), 7.0)], year, [3, 2])
    np.testing.assert_allclose(found["retrospective_index"][0, 0], [0.9, 0.9, 1.2, np.nan])
    assert found["mohn_rho"].item() == pytest.approx(0.1)
