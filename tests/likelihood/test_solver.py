from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from habitat_engine.likelihood import solver
from habitat_engine.likelihood.families import Binomial, NegativeBinomial, Poisson
from habitat_engine.likelihood.solver import Design, aliased, fit_glm, fit_negative_binomial

DATA = pd.read_csv(Path(__file__).with_name("glm_data.csv"))
ANSWERS = pd.read_csv(Path(__file__).with_name("glm_answers.csv"), index_col=["family", "term"])
COLUMNS = np.c_[pd.get_dummies(DATA[["year", "flag"]].astype(str), drop_first=True), DATA["moon"]]
DESIGN = Design(sparse.csr_array(COLUMNS), DATA["cell"].to_numpy())
Y, HOOKS = DATA["catch"].to_numpy(float), DATA["hooks"].to_numpy(float)
FITS = {
    "negative-binomial": lambda: fit_negative_binomial(Y, DESIGN, np.log(HOOKS)),
    "poisson": lambda: fit_glm(Poisson(), Y, DESIGN, np.log(HOOKS)),
    "binomial": lambda: fit_glm(Binomial(HOOKS), Y, DESIGN, np.zeros(len(Y))),
}


@pytest.mark.parametrize("family", FITS)
def test_agrees_with_r(family):
    fit, r = FITS[family](), ANSWERS.loc[family]
    assert fit.converged
    se = np.sqrt(fit.information(DESIGN).covariance().diagonal())
    np.testing.assert_allclose(fit.coefficients, r["estimate"][:8], atol=1e-6)
    np.testing.assert_allclose(se, r["se"][:8], rtol=1e-6)
    scalars = [fit.deviance, fit.family.log_likelihood(Y, fit.eta).sum()]
    scalars += [fit.family.size] if family == "negative-binomial" else []
    np.testing.assert_allclose(scalars, r["estimate"][8:], rtol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_scores_vanish_however_wild_the_data(seed):
    rng = np.random.default_rng(seed)
    y = np.floor(np.exp(rng.normal(2, 3, len(Y))))
    family = NegativeBinomial(10 ** rng.uniform(-1, 2)) if seed % 2 else Poisson()
    fit = fit_glm(family, y, DESIGN, rng.normal(0, 4, len(y)))
    score = family.derivatives(y, fit.eta)[0]
    assert fit.converged
    assert np.abs(np.r_[DESIGN.membership @ score, COLUMNS.T @ score]).max() < 1e-4


def test_adjusted_size_is_not_inflated_by_many_small_groups():
    rng = np.random.default_rng(1)
    group = np.arange(6000) // 3
    y = rng.poisson(50 * rng.gamma(3, 1 / 3, len(group))).astype(float)
    design, offset = Design(sparse.csr_array((len(y), 0)), group), np.zeros(len(y))
    assert fit_negative_binomial(y, design, offset).family.size > 4
    adjusted = fit_negative_binomial(y, design, offset, adjusted=True)
    assert adjusted.family.size == pytest.approx(3, rel=0.06)


def test_aliased_columns_are_found():
    columns = np.c_[COLUMNS, COLUMNS[:, 0] - 2 * COLUMNS[:, 7], DATA["cell"] % 3, 0 * Y, HOOKS]
    lost = aliased(Design(sparse.csr_array(columns), DESIGN.group))
    assert list(np.flatnonzero(lost)) == [8, 9, 10]


def test_running_out_of_iterations_is_not_convergence(monkeypatch):
    monkeypatch.setattr(solver, "MAX_ITERATIONS", 1)
    assert not any(fit().converged for fit in FITS.values())
