import numpy as np
import pytest
from statsmodels.genmod.cov_struct import Autoregressive
from statsmodels.genmod.families import Binomial
from statsmodels.genmod.generalized_estimating_equations import GEE

from habitat_engine.hook_models.gee import fit_gee


def hooks(seed):
    """Sets of 1 to 30 hooks whose rows are interleaved."""
    rng = np.random.default_rng(seed)
    group = rng.permutation(np.repeat(np.arange(60), np.arange(60) % 30 + 1))
    design = np.c_[np.ones(len(group)), rng.uniform(0, 300, len(group)), group % 2]
    logit = design @ [1, -0.005, 0.5] + rng.normal(size=60)[group]
    return 1.0 * (rng.logistic(size=len(group)) < logit), design, group


@pytest.mark.parametrize("seed", [1, 2])
def test_it_agrees_with_statsmodels(seed):
    structure, found = Autoregressive(grid=True), fit_gee(*hooks(seed))
    theirs = GEE(*hooks(seed), family=Binomial(), cov_struct=structure).fit(ctol=1e-9)
    np.testing.assert_allclose(found.estimate, theirs.params, rtol=1e-6)
    np.testing.assert_allclose(found.covariance, theirs.cov_params(), rtol=1e-6)
    assert found.correlation == pytest.approx(structure.dep_params, rel=1e-6)


def test_separated_outcomes_and_groups_of_one_have_no_solution():
    outcome, design, group = hooks(1)
    assert fit_gee(1.0 * (design[:, 1] > 150), design, group) is None
    assert fit_gee(outcome, design, np.arange(len(group))) is None
