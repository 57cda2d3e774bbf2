"""The spatio-temporal model against stored answers from TMB and glmmTMB. See tests/peers.py."""

import json

import numpy as np
import pytest
from peers import STORED, TIGHT, full_study, mixed_study, model_of
from scipy.stats import norm

from habitat_engine.fitting.index import index_of
from habitat_engine.fitting.spatial.fit import SpatialFit
from habitat_engine.fitting.spatial.search import PartFit
from habitat_engine.fitting.terms import VAGUE_SD
from habitat_engine.likelihood.laplace import Laplace
from habitat_engine.likelihood.latent_prior import FLAT_SD
from habitat_engine.likelihood.variances import estimate_at, estimate_variances
from habitat_engine.messages import Notes


@pytest.fixture(scope="module")
def model():
    return model_of(full_study())


def test_the_likelihood_estimates_index_and_errors_are_those_of_tmb(model):
    tmb = json.loads((STORED / "tmb.json").read_text())
    part = model.one_part()
    found = estimate_variances(part.latent, TIGHT)
    assert list(found.laplace.at) == tmb["names"]
    assert found.cost == pytest.approx(tmb["cost"], abs=2e-3)
    np.testing.assert_allclose(found.laplace.values, tmb["theta"], atol=0.01)
    others = found.laplace.mode.effects[part.latent.offset_effects.start :]
    np.testing.assert_allclose(others, tmb["coefficients"], atol=3e-3)
    fit = SpatialFit(model, [PartFit(part, found.laplace, found)], None, {})
    np.testing.assert_allclose(fit.totals[0], tmb["total"], rtol=1e-3)
    se = index_of(fit, Notes())[0]["se_log"][0]
    np.testing.assert_allclose(se, tmb["se_log"], rtol=0.03)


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
