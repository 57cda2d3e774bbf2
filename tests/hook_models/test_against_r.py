"""Agreement with lme4 and MASS on simulated data. reference/answers.R made the answers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import habitat_engine as he
from habitat_engine.likelihood.families import Binomial, Poisson
from habitat_engine.likelihood.mixed import fit_mixed
from habitat_engine.preference.depth_curves import powers

DATA = Path(__file__).parent / "reference" / "simulated.csv"
ANSWERS = pd.read_csv(DATA.with_name("answers.csv"), comment="#", index_col=["case", "name"])


def answer(case):
    return ANSWERS["value"].loc[lambda a: a.index.get_level_values(0) == case].droplevel(0)


def agrees(r, estimate, se, within):
    """Estimates in units of their standard errors, and standard errors as ratios."""
    their_se = r.filter(regex=r"^se\d").to_numpy()
    gap = (np.asarray(estimate) - r.filter(like="estimate").to_numpy()) / their_se
    np.testing.assert_allclose(gap, 0, atol=within)
    np.testing.assert_allclose(se, their_se, rtol=within)


def agrees_with_glm(case, fit):
    r, terms = answer(case), fit[["estimate", "se"]].dropna("term")
    agrees(r, terms["estimate"], terms["se"], 1e-5)
    for name in ("deviance", "aic", "theta", "residual_df"):
        if name in r and name in fit:
            assert float(fit[name]) == pytest.approx(r[name], rel=1e-5), name


@pytest.mark.parametrize("nodes", [1, 9])
@pytest.mark.parametrize("name", ["poisson", "binomial"])
def test_glmer(name, nodes):
    d = pd.read_csv(DATA)
    y, hooks, ones = d["catch"].to_numpy(float), d["hooks"].to_numpy(float), np.ones(len(d))
    if name == "poisson":
        family, design, offset = Poisson(), np.c_[ones, powers(d["depth"])], np.log(hooks)
    else:
        family, design, offset = Binomial(hooks), np.c_[ones, d["depth"] / 1000, d["soak_hours"]], 0
    fit, r = fit_mixed(family, y, design, d["set"], offset, nodes), answer(f"glmer {name} {nodes}")
    agrees(r, fit.coefficients, fit.se, 1e-3)
    assert fit.sd == pytest.approx(r["sd"], rel=1e-4)
    assert fit.effects[0] == pytest.approx(r["first_effect"], abs=1e-4)
    # With quadrature, lme4 counts from the saturated model.
    saturated = (family.saturated(y) + family.constant(y)).sum() if nodes > 1 else 0
    assert fit.log_likelihood - saturated == pytest.approx(r["log_likelihood"], abs=1e-4)


def test_fit_depth():
    fit = he.fit_depth(DATA).sel(diel="all")
    agrees(answer("glmer poisson 9"), fit["estimate"], fit["se"], 1e-3)


def test_compare_depth():
    result = he.compare_depth(DATA, species="BET")
    assert result["aic"].shape == (2, 6)
    for family in result["family"].values:
        for model in result["model"].values:
            agrees_with_glm(f"{family} {model}", result.sel(family=family, model=model))


def test_compare_periods():
    result = he.compare_periods(DATA, species="BET")
    for form in ("hook", "operation", "offset"):
        agrees_with_glm(form, result.sel(form=form))
