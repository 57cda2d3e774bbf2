import jax
import numpy as np

from habitat_engine import Study
from habitat_engine.fitting.effort import Effort
from habitat_engine.fitting.prior import prior_of
from habitat_engine.kernels.effort import HooksInWater
from habitat_engine.messages import Notes
from habitat_engine.preference.hypotheses import base_curves

STUDY = Study(species="BET", ocean={"temperature": "t.nc", "oxygen": "o.nc"})
PRIOR = prior_of(STUDY, base_curves(STUDY, Notes(), own_night=True))


def test_effort_and_its_gradient_by_day_and_night_match_numpy():
    rng, shape = np.random.default_rng(0), (1500, 15)
    temperature = rng.uniform(-1, 34, shape)
    temperature[::7, 9:] = np.nan
    parts = HooksInWater(
        rng.random(shape), temperature, rng.uniform(0, 5, shape), rng.random(shape[0])
    )
    owner = np.arange(shape[0]) // 3

    def plain(z):
        waters = (temperature, temperature, parts.oxygen)
        day, night, oxygen = (
            f(at)[0] for f, at in zip(PRIOR.curves(z[None]).families, waters, strict=True)
        )
        quality = np.nan_to_num((day + parts.night[:, None] * (night - day)) * oxygen)
        return np.bincount(owner, (parts.hooks * quality).sum(axis=1) / quality.sum(axis=1))

    effort = Effort(parts, owner, PRIOR, jax.devices()[0])
    z, step = rng.normal(size=(2, PRIOR.size)) * [[1], [1e-6]]
    np.testing.assert_allclose(effort(z), plain(z), rtol=1e-12)
    change = (plain(z + step) - plain(z - step)) / 2
    np.testing.assert_allclose(effort.gradient(z) @ step, change, atol=1e-13)
    assert not jax.config.jax_enable_x64


def test_the_prior_has_the_stated_spread():
    for curve in PRIOR.present:
        sd = np.linalg.norm(curve.basis, axis=1)
        np.testing.assert_allclose(sd[curve.given.argmax()], 1, rtol=0.02)
        np.testing.assert_allclose(sd[curve.given == 0], np.log(50) / 2, rtol=0.03)
