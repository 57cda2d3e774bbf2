"""The random-intercept model against integration, closed forms and its own invariants."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit

from habitat_engine import InputError
from habitat_engine.likelihood.families import Binomial, NegativeBinomial, Poisson
from habitat_engine.likelihood.mixed import _Marginal, fit_mixed


def counts(seed, groups=40, sd=0.7, level=0.0):
    rng = np.random.default_rng(seed)
    group = np.repeat(np.arange(groups), 5)
    design = np.c_[np.ones(len(group)), rng.normal(size=len(group))]
    eta = design @ [level, 0.4] + sd * rng.normal(size=groups)[group]
    return rng.poisson(np.exp(eta)).astype(float), design, group


@pytest.mark.parametrize("nodes", [1, 2, 9])
@pytest.mark.parametrize("family", [Poisson(), Binomial(60.0), NegativeBinomial(2.0)])
def test_gradient_is_exact(family, nodes):
    y, design, group = counts(1)
    marginal, eta, h = _Marginal(family, y, group, nodes), design @ [-0.5, 0.2], 1e-5
    _, by_eta, by_sd = marginal(eta, 0.9)
    along = h * design[:, 1]
    rise = marginal(eta + along, 0.9)[0] - marginal(eta - along, 0.9)[0]
    assert by_eta @ along == pytest.approx(rise / 2, rel=1e-6)
    rise = marginal(eta, 0.9 + h)[0] - marginal(eta, 0.9 - h)[0]
    assert by_sd * h == pytest.approx(rise / 2, rel=1e-6)


def test_likelihood_is_the_integral():
    y, design, group = counts(2, groups=12)
    fit = fit_mixed(Poisson(), y, design, group, nodes=25)
    eta, u = design @ fit.coefficients, np.linspace(-8, 8, 2001)
    each = stats.poisson.logpmf(y[:, None], np.exp(eta[:, None] + fit.sd * u))
    density = np.exp(each.reshape(12, 5, -1).sum(axis=1)) * stats.norm.pdf(u)
    assert fit.log_likelihood == pytest.approx(np.log(integrate.simpson(density, x=u)).sum())


def test_identical_groups_give_the_plain_model():
    y, group = np.tile([2.0, 3, 4], 10), np.repeat(np.arange(10), 3)
    fit = fit_mixed(Poisson(), y, np.ones((30, 1)), group)
    assert fit.converged
    assert fit.sd < 1e-4
    assert fit.coefficients[0] == pytest.approx(np.log(3), abs=1e-5)
    assert fit.se[0] == pytest.approx(90**-0.5, rel=1e-4)


@pytest.mark.parametrize(("seed", "sd", "level"), [(0, 0.7, 0), (1, 2.5, 3), (2, 1, -2), (3, 1, 9)])
def test_units_order_and_labels_do_not_matter(seed, sd, level):
    y, design, group = counts(seed, sd=sd, level=level)
    fit = fit_mixed(Poisson(), y, design, group)
    order = np.random.default_rng(seed).permutation(len(y))
    names = np.array([f"set {g:02}" for g in group])
    other = fit_mixed(Poisson(), y[order], design[order] * [1, 1e6], names[order], offset=2.0)
    assert fit.converged
    assert other.converged
    assert other.coefficients * [1, 1e6] + [2, 0] == pytest.approx(fit.coefficients, abs=1e-3)
    assert other.se * [1, 1e6] == pytest.approx(fit.se, rel=1e-3)
    assert other.effects == pytest.approx(fit.effects, abs=1e-3)


def test_binomial_rows_may_be_pooled():
    rng = np.random.default_rng(4)
    x, group = rng.normal(size=90), np.repeat(np.arange(30), 3)
    hits = rng.random((90, 8)) < expit(x - 1 + rng.normal(size=30)[group])[:, None]
    design = np.c_[np.ones(90), x]
    pooled = fit_mixed(Binomial(np.full(90, 8.0)), hits.sum(axis=1), design, group)
    apart = fit_mixed(Binomial(), hits.ravel(), design.repeat(8, axis=0), group.repeat(8))
    assert pooled.coefficients == pytest.approx(apart.coefficients, abs=1e-4)
    assert pooled.se == pytest.approx(apart.se, rel=1e-3)


def test_a_class_without_fish_has_not_converged():
    y, design, group = counts(5)
    empty = np.arange(len(y)) % 5 == 0
    assert not fit_mixed(Poisson(), y * ~empty, np.c_[design, empty], group).converged


def test_terms_that_cannot_be_told_apart_are_refused():
    y, design, group = counts(6)
    with pytest.raises(InputError, match="told apart"):
        fit_mixed(Poisson(), y, np.c_[design, 2 * design[:, 1] + 1], group)
