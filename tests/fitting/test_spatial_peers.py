"""The spatio-temporal model against stored answers from TMB and glmmTMB. See tests/peers.py."""

import json

import numpy as np
import pytest
from peers import STORED, TIGHT, delta_study, full_study, mixed_study, model_of, rows_to_predict
from scipy.stats import norm

import habitat_engine as he
from habitat_engine.fitting.index import index_of
from habitat_engine.fitting.spatial.delta import Delta, effort_slope
from habitat_engine.fitting.spatial.fit import SpatialFit
from habitat_engine.fitting.spatial.search import PartFit, Search
from habitat_engine.fitting.terms import VAGUE_SD
from habitat_engine.likelihood.laplace import Laplace
from habitat_engine.likelihood.latent_prior import FLAT_SD
from habitat_engine.likelihood.variances import estimate_at, estimate_variances
from habitat_engine.messages import Notes


def tightly(part):
    found = estimate_variances(part.latent, TIGHT)
    return PartFit(part, found.laplace, found)


def assert_same_estimates(fit, tmb, coefficients):
    assert tmb["converged"]
    assert fit.estimate.cost == pytest.approx(tmb["cost"], abs=2e-3)
    np.testing.assert_allclose(fit.laplace.values, tmb["theta"], atol=0.01)
    ours = fit.effects[fit.model.latent.offset_effects.start :]
    np.testing.assert_allclose(ours, coefficients, atol=3e-3)


def assert_same_index(fit, tmb, total, se):
    np.testing.assert_allclose(fit.totals[0], tmb["total"], rtol=total)
    np.testing.assert_allclose(index_of(fit, Notes())[0]["se_log"][0], tmb["se_log"], rtol=se)


def assert_same_predictions(study, model, tmb):
    """Of a whole fit, which stops a little short of the mode."""
    found = he.predict(he.fit(study), rows_to_predict(model)[1])
    np.testing.assert_allclose(np.log(found["expected"]), tmb["log_expected"], atol=0.01)
    np.testing.assert_allclose(found["se_log"], tmb["se_log_expected"], rtol=0.03)


def test_the_likelihood_estimates_index_and_errors_are_those_of_tmb():
    tmb, model = json.loads((STORED / "tmb.json").read_text()), model_of(full_study())
    part = tightly(model.one_part())
    assert list(part.laplace.at) == tmb["names"]
    assert_same_estimates(part, tmb, tmb["coefficients"][:-1])  # the last is a new vessel's
    assert_same_index(SpatialFit(model, [part], None, {}), tmb, total=1e-3, se=0.03)
    assert_same_predictions(full_study(), model, tmb)


@pytest.mark.parametrize("family", ["delta-lognormal", "delta-gamma"])
@pytest.mark.slow
def test_a_delta_model_is_that_of_tmb(family):
    tmb = json.loads((STORED / f"tmb-{family}.json").read_text())
    model = model_of(delta_study(family))
    delta = Delta.of(model, Search())
    encounter = tightly(delta.encounter())
    positive = tightly(delta.positive(encounter.laplace.mode.eta, effort_slope(encounter)))
    *others, _new_vessel, slope = tmb["encounter"]["coefficients"]
    before_vessels = len(others) - model.rows["vessel"].nunique()
    assert_same_estimates(encounter, tmb["encounter"], np.insert(others, before_vessels, slope))
    assert_same_estimates(positive, tmb["positive"], tmb["positive"]["coefficients"][:-1])
    fit = SpatialFit(model, [encounter, positive], delta, {})
    assert_same_index(fit, tmb, total=1e-3, se=0.03)
    # Fitting the parts in turn costs little beside TMB's fit of both at once.
    assert_same_index(fit, tmb["joint"], total=0.025, se=0.1)
    assert_same_predictions(delta_study(family), model, tmb)


@pytest.mark.parametrize("temporal", ["random-walk", "independent"])
def test_the_gradient_is_the_slope_of_the_marginal_likelihood(temporal):
    fit = {"temporal": temporal, "fixed": True, "fill_gaps": True, "smooth": []}
    latent = model_of(full_study(fit=fit)).one_part().latent
    values = np.array([parameter.start for parameter in latent.parameters])
    here = Laplace(latent, values, latent.starting_effects(), tolerance=1e-13)
    step = 1e-4 * np.random.default_rng(1).normal(size=len(values))
    above, below = (
        Laplace(latent, values + side, here.mode.effects, here.hessian, 1e-14).log_likelihood
        for side in (step, -step)
    )
    assert here.derivatives()[0] @ step == pytest.approx((below - above) / 2, rel=1e-3)


@pytest.mark.parametrize("family", ["negative-binomial", "poisson", "tweedie"])
def test_random_effects_and_families_are_those_of_glmmtmb(family):
    theirs = json.loads((STORED / "glmmtmb.json").read_text())[family]
    latent, given = model_of(mixed_study(family)).one_part().latent, theirs["parameters"]
    dispersion = np.array(given.get("betad", [])) * (1 if family == "tweedie" else -1)
    values = np.r_[given["theta"], dispersion, given.get("psi", given.get("thetaf", []))]
    ours = Laplace(latent, values, latent.starting_effects(), tolerance=1e-12)
    fixed, vessels = np.split(ours.mode.effects, [7])
    # Their fixed effects have a flat prior, and ours a wide one.
    wide = norm.logpdf(fixed, 0, [FLAT_SD] * 6 + [VAGUE_SD]).sum()
    assert ours.log_likelihood - wide == pytest.approx(theirs["log_likelihood"][0], abs=1e-3)
    np.testing.assert_allclose(fixed, theirs["coefficients"], atol=1e-4)
    np.testing.assert_allclose(np.sort(vessels), np.sort(theirs["vessels"]), atol=1e-4)
    own, _, shared = ours.covariance.bands(6)
    np.testing.assert_allclose(np.sqrt(np.r_[own[:, 0], shared[0]]), theirs["se"], rtol=0.01)
    np.testing.assert_allclose(ours.derivatives()[0], 0, atol=0.02)
    # The priors on the variances move them by a fraction of their standard errors.
    errors = np.sqrt(estimate_at(ours).covariance.diagonal())
    assert (np.abs(estimate_variances(latent).laplace.values - values) < 0.4 * errors).all()
