import jax
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine.kernels.deviance import fit_block
from habitat_engine.likelihood.families import NegativeBinomial
from habitat_engine.standardize.evidence_model import Catches, References


def simulated(seed, level, size, strata=400):
    """A fleet that drifts across 25 cells in 8 periods, and its true effort."""
    rng = np.random.default_rng(seed)
    period = rng.integers(8, size=strata)
    cell = 2 * period + rng.integers(11, size=strata)
    hooks = rng.uniform(1, 3, strata)
    effort = hooks * rng.lognormal(0, 0.5, strata)
    mean = level * effort * 0.9**period * rng.lognormal(0, 1, 25)[cell]
    catch = rng.poisson(mean * rng.gamma(size, 1 / size, strata)).astype(float)
    catches = Catches.of(np.arange(strata), catch, hooks, period, cell)
    return catches, effort[catches.rows]


@pytest.mark.parametrize(("level", "size"), [(0.5, 1.0), (3000, 3.0), (20, 1e5)])
def test_the_effects_agree_with_statsmodels(level, size):
    catches, effort = simulated(0, level, size)
    period, cell = (np.eye(codes.max() + 1)[codes] for codes in (catches.period, catches.cell))
    offset, family = catches.offset(effort), NegativeBinomial(size)
    theirs = sm.GLM(
        catches.catch,
        np.hstack([period, cell[:, 1:]]),
        sm.families.NegativeBinomial(alpha=1 / size),
        offset=offset,
    ).fit()
    found = catches.fit(offset, family)
    np.testing.assert_allclose(np.exp(found.eta), theirs.mu, rtol=1e-3)
    assert found.deviance == pytest.approx(theirs.deviance, abs=1e-3)


def test_periods_that_share_no_cell_fit_as_they_do_apart():
    one, family = simulated(0, 20, 4.0)[0], NegativeBinomial(4.0)
    twice = [np.tile(values, 2) for values in (one.catch, one.hooks)]
    levels = [np.r_[codes, codes + 100] for codes in (one.period, one.cell)]
    both = Catches.of(np.arange(2 * len(one.rows)), *twice, *levels)
    alone, together = (c.fit(np.log(c.hooks), family) for c in (one, both))
    assert together.converged
    assert together.deviance == pytest.approx(2 * alone.deviance, abs=1e-3)


@jax.jit
def scored(effort, strata, curvature):
    return fit_block(lambda tile: effort[tile], effort, strata, curvature)[1][0]


@given(st.integers(0, 99), st.sampled_from([0.05, 2, 1e4]), st.sampled_from([0.3, 4, 1e6]))
def test_scoring_a_block_equals_fitting_each_effort_alone(seed, level, size):
    catches, effort = simulated(seed, level, size)
    rng, family = np.random.default_rng(seed), NegativeBinomial(size)
    efforts = effort[:, None] * np.exp(rng.normal(size=(len(effort), 5)) * [0, 0.1, 0.5, 3, 0])
    efforts[::3, 2] = efforts[:, 4] = 0
    fits = [catches.fit(catches.offset(each), family) for each in efforts.T]
    alone = np.array([found.deviance for found in fits])
    references = References([catches], fits[:1], family, tiled=True)
    laid_out = np.pad(efforts, ((0, 1024 - len(efforts)), (0, 0))).astype("f4")[None]
    found = np.array(scored(laid_out, references.strata, references.curvature))
    np.testing.assert_allclose(found[:2], alone[:2] - alone[0], atol=0.2, rtol=1e-5)
    for far in np.flatnonzero(np.isnan(found)):
        found[far] = references.exact(0, efforts[:, far])
    np.testing.assert_allclose(found, alone - alone[0], atol=0.2, rtol=1e-3)


def test_no_effort_at_all_scores_as_nominal_effort():
    catches, effort = simulated(0, 20, 4.0)
    family = NegativeBinomial(4.0)
    none, nominal = (
        catches.fit(offset, family).eta
        for offset in (catches.offset(0 * effort), np.log(catches.hooks))
    )
    np.testing.assert_allclose(none, nominal, atol=1e-4)
