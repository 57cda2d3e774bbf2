"""Hook depth that changes with no change in HBF, and curves that nothing identifies."""

import numpy as np
import pandas as pd
import pytest

import habitat_engine as he
from habitat_engine.fitting.drift import stretched

SPATIAL = {"model": "spatiotemporal", "fixed": True, "seasonal": False, "temporal": "none"}


def test_stretching_moves_the_mean_depth_and_keeps_the_hooks():
    middle = np.arange(15) + 0.5
    hooks = np.exp(-((middle - np.c_[[4, 6]]) ** 2) / 4)
    group, factors = np.array([1, 0]), np.log([0.7, 1.3])
    moved = stretched(hooks, group, factors)
    np.testing.assert_allclose(moved.sum(axis=1), hooks.sum(axis=1), rtol=1e-3)
    np.testing.assert_allclose(moved @ middle, [1.3, 0.7] * (hooks @ middle), rtol=2e-3)
    np.testing.assert_allclose(stretched(hooks, group, np.zeros(2)), hooks, atol=1e-12)
    above, below = (stretched(hooks, group, factors + step) for step in (1e-6, -1e-6))
    slope = stretched(hooks, group, factors, slope=True)
    np.testing.assert_allclose(slope, (above - below) / 2e-6, atol=1e-5)


@pytest.fixture(scope="module")
def rerigged(world):
    """From 2004, every line of the fleet is a quarter shorter."""
    shorter = world.effort(world.study(gear={"branch": 19.7, "float": 14.6, "spacing": 37.5}))
    factor = np.where(world.log["year"] >= 2004, shorter / world.log["effort"], 1)
    return world.log.assign(catch=world.catches(world.mean * factor)).drop(columns="flag")


def trend_error(world, result):
    error = np.log(result["index"].values[0] / world.truth)
    return error[3:].mean() - error[:3].mean()


def test_an_unrecorded_change_of_depth_is_a_warning_and_steady_gear_is_not(world, rerigged):
    found = world.fit(rerigged, fit=SPATIAL)
    assert abs(trend_error(world, found)) > 0.35
    assert "shallower" in found.attrs["warnings"]
    assert "gear_drift" not in world.fit(fit=SPATIAL).attrs["warnings"]


@pytest.mark.parametrize(("drift", "within"), [(True, 0.2), ([2004], 0.12)])
def test_the_drift_is_estimated_and_the_trend_corrected(world, rerigged, drift, within):
    found = world.fit(rerigged, fit=SPATIAL | {"gear_drift": drift})
    assert abs(trend_error(world, found)) < within
    np.testing.assert_allclose(
        found["gear_drift"][0], [1, 1, 1, 0.75, 0.75, 0.75], atol=0.6 * within
    )
    assert found["gear_drift_upper"][0, -2] < 0.95
    assert "The catches suggest" not in found.attrs["warnings"]
    assert ("only the catches show" in found.attrs["warnings"]) == (drift is True)


def test_the_interval_of_a_large_smooth_drift_reaches_the_index_of_steady_gear(world, rerigged):
    steady, drifting = (world.fit(rerigged, fit=SPATIAL | {"gear_drift": d}) for d in (False, True))
    assert abs(np.log(steady["index"] / drifting["index"])).max() > 0.1
    assert (drifting["lower"] < steady["index"]).all()
    assert (steady["index"] < drifting["upper"]).all()


def test_each_flag_has_its_own_drift(world, rerigged):
    log = world.log.assign(
        catch=rerigged["catch"].where(world.log["flag"] == "B", world.log["catch"])
    )
    last = world.fit(log, fit=SPATIAL | {"gear_drift": [2004]})["gear_drift"][:, -1].to_series()
    assert last.to_dict() == pytest.approx({"A": 1, "B": 0.75}, abs=0.07)


def test_a_step_outside_the_records_is_refused(world):
    with pytest.raises(he.InputError, match="Give years from 2002 to 2006"):
        world.fit(fit=SPATIAL | {"gear_drift": [1990]})


def test_curves_that_nothing_identifies_are_held_unless_freed(world):
    history = pd.DataFrame({"year": [2001, 2006], "hbf": [8, 18], "share": 1})
    log, gear = world.log.drop(columns="hbf"), {"history": history}
    held, fixed, freed = (
        world.fit(log, gear=gear, fit=fit) for fit in ({}, {"fixed": True}, {"free_curves": True})
    )
    np.testing.assert_allclose(held["index"], fixed["index"])
    assert "fit.free_curves = true" in held.attrs["warnings"]
    assert "free_curves" not in fixed.attrs["warnings"] + freed.attrs["warnings"]
    assert not np.allclose(freed["curve_estimate"], freed["curve_prior"])
