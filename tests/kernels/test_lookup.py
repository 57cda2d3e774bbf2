"""Each form that curves take in the kernel, against `np.interp`."""

import numpy as np
import pytest
import reference

from habitat_engine.execution.compute import Compute
from habitat_engine.kernels.effort import HooksInWater
from habitat_engine.preference.curves import Curves, Family
from habitat_engine.standardize import tasks as blocks
from habitat_engine.strata.placement import FishedStrata
from habitat_engine.strata.statistic import Sample

STRATA, BINS, HYPOTHESES = 900, 4, 20


def ramps(rng, lows):
    high = rng.uniform(2, 3, HYPOTHESES)
    return Family(np.c_[np.resize(lows, HYPOTHESES), high], np.tile([0, 1.0], (HYPOTHESES, 1)))


def humps(rng, knots):
    y = rng.uniform(0.1, 1, (HYPOTHESES, len(knots)))
    y[:, [0, -1]] = 0
    return Family(np.tile(np.array(knots, float), (HYPOTHESES, 1)), y)


OXYGEN = {
    "one threshold": lambda rng: ramps(rng, [0.5]),
    "several thresholds": lambda rng: ramps(rng, [0, 0.5, 1.25]),
    "table": lambda rng: humps(rng, [0.5, 1, 2.5, 5]),
}
# The second is the longest table that 16 bits can index; the third is a row longer.
KNOTS = [[4, 9, 20, 28], [4, 4.01, 20, 24.46], [4, 4.01, 20, 24.47]]


def fishing_in(rng, share_with_catch=0.7):
    size = (STRATA, BINS)
    temperature, oxygen = rng.uniform(0, 32, size), rng.choice(np.arange(0, 4, 0.25), size)
    temperature[rng.random(size) < 0.2] = np.nan
    oxygen[rng.random(size) < 0.2] = np.nan
    hooks = rng.uniform(10, 1000, size)
    catch = rng.lognormal(0, 1, STRATA) * (rng.random(STRATA) < share_with_catch)
    sample = Sample(catch, hooks.sum(1), rng.uniform(1, 2, STRATA), np.array([0, STRATA]), "median")
    return FishedStrata(HooksInWater(hooks, temperature, oxygen, None), None, sample)


def check(fishing, curves):
    hooks, temperature, oxygen, _ = fishing.parts
    quality = np.nan_to_num(curves.temperature(temperature) * curves.oxygen(oxygen))
    efforts = (quality * hooks).sum(-1) / np.maximum(quality.sum(-1), 1e-300)
    assert (efforts == 0).any(axis=1).all()
    catch, weight = fishing.sample.catch, fishing.sample.weight
    expected = [
        [reference.statistic("median", catch, effort, weight), effort.sum(), (effort > 0).sum()]
        for effort in efforts
    ]
    answer = blocks.summarise(fishing, curves, Compute())[..., 0].T
    np.testing.assert_allclose(answer, expected, rtol=1e-4)
    return answer


@pytest.mark.parametrize(("oxygen", "knots"), list(zip(OXYGEN, KNOTS, strict=True)))
def test_tables_and_ramps_agree_with_interpolation(oxygen, knots):
    rng = np.random.default_rng(0)
    check(fishing_in(rng), Curves(humps(rng, knots), None, OXYGEN[oxygen](rng)))


@pytest.mark.parametrize(("share_with_catch", "positive"), [(0, False), (0.4, False), (0.6, True)])
def test_strata_without_catch_keep_their_effort_and_their_weight(share_with_catch, positive):
    rng = np.random.default_rng(1)
    curves = Curves(humps(rng, KNOTS[0]), None, ramps(rng, [0.5]))
    cpue = check(fishing_in(rng, share_with_catch), curves)[:, 0]
    assert ((cpue > 0) == positive).all()
    assert not np.signbit(cpue).any()


def test_a_hypothesis_without_any_habitat_has_no_median():
    rng = np.random.default_rng(1)
    temperature = humps(rng, KNOTS[0])
    temperature.y[3] = 0
    curves = Curves(temperature, None, ramps(rng, [0.5]))
    cpue, effort, counted = blocks.summarise(fishing_in(rng), curves, Compute())[..., 0]
    assert np.flatnonzero(np.isnan(cpue)).tolist() == [3]
    assert effort[3] == counted[3] == 0


@pytest.mark.parametrize("statistic", ["median", "mean"])
def test_parts_with_their_own_night_add_up_in_their_strata(statistic):
    rng = np.random.default_rng(2)
    whole = fishing_in(rng)
    hooks, temperature, _, _ = whole.parts
    night, owner = rng.random(STRATA), np.arange(STRATA) // 2
    catch, nominal, weight = (
        values[::2] for values in (whole.sample.catch, whole.sample.hooks, whole.sample.weight)
    )
    sample = Sample(catch, nominal, weight, np.array([0, STRATA // 2]), statistic)
    curves = Curves(humps(rng, KNOTS[0]), humps(rng, KNOTS[0]))
    by_day, by_night = (np.nan_to_num(family(temperature)) for family in curves.families[:2])
    quality = by_day + night[:, None] * (by_night - by_day)
    parts = (quality * hooks).sum(-1) / np.maximum(quality.sum(-1), 1e-300)
    expected = [
        [reference.statistic(statistic, catch, effort, weight), effort.sum()]
        for effort in parts[:, ::2] + parts[:, 1::2]
    ]
    fishing = FishedStrata(HooksInWater(hooks, temperature, None, night), owner, sample)
    answer = blocks.summarise(fishing, curves, Compute())[:2, :, 0].T
    np.testing.assert_allclose(answer, expected, rtol=1e-3)
