import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine.kernels.catenary import (
    Line,
    Spread,
    angle_from_sagging_rate,
    hook_depth,
    sagging_rate,
)
from habitat_engine.kernels.shoaling import hook_shares, settled_slices, shoaled_depth

SPREAD = Spread(11.3, 8.73, 4.4)


def line(hbf, angle=60.0):
    return Line(hbf, 26.3, 19.4, 50.0, angle)


def shares(hbf, speed, angle=60.0, spread=SPREAD, constant=0.0):
    fractions = np.array([0.985 * min(speed, 0.6)], np.float32)
    edges = reference.EDGES.astype(np.float32)
    lines = Line(*map(np.atleast_1d, line(hbf, angle)))
    return np.asarray(hook_shares(lines, spread, edges, fractions, 0.025, constant))[0, 0]


def test_sagging_rate_check_values():
    assert sagging_rate(60.0) == pytest.approx(0.7603, abs=5e-5)
    assert angle_from_sagging_rate(0.72) == pytest.approx(63.59, abs=5e-3)


@given(st.floats(10, 89))
def test_sagging_rate_inverts(angle):
    assert angle_from_sagging_rate(sagging_rate(angle)) == pytest.approx(angle, abs=2e-3)


def test_first_and_deepest_of_thirteen_hooks():
    depths = hook_depth(np.array([1, 7, 13]), line(13))
    np.testing.assert_allclose(depths, [88.14, 247.77, 88.14], atol=5e-3)


@pytest.mark.parametrize(
    ("gear", "expected"),
    [
        (Line(6, 30, 20, 280 / 7, 72.0), (65.5, 110.6)),
        (Line(18, 24.1, 21.7, 726 / 19, 72.0), (61.5, 231.0)),
    ],
)
def test_thesis_table_a2_2(gear, expected):
    depths = 0.75 * np.asarray(hook_depth(np.arange(1, gear.hbf + 1), gear))
    np.testing.assert_allclose([depths.min(), depths.max()], expected, atol=0.05)


def test_a_taut_line_and_a_slack_one():
    assert hook_depth(7, line(13, 1e-4)) == pytest.approx(26.3 + 19.4, abs=1e-2)
    assert hook_depth(7, line(13, 90.0)) == pytest.approx(26.3 + 19.4 + 350, rel=1e-5)


def test_median_depth_check_value():
    assert settled_slices(line(13), SPREAD)[2] == pytest.approx(175.6, abs=0.05)


@pytest.mark.parametrize(
    ("speed", "expected"),
    [
        (0.0, [0.0001, 0.0496, 0.1776, 0.1938, 0.2037, 0.1783, 0.1169, 0.0555, 0.0190]),
        (0.4, [0.0001, 0.0622, 0.2272, 0.4997, 0.1902, 0.0195, 0.0011, 0, 0]),
    ],
)
def test_bin_share_check_values(speed, expected):
    np.testing.assert_allclose(shares(13, speed)[:9], expected, atol=1e-3)


@pytest.mark.parametrize("hbf", [5, 10, 13, 20, 28])  # the deepest fold over
@pytest.mark.parametrize("speed", [0, 0.2, 0.45, 0.6])
def test_shares_agree_with_float64(hbf, speed):
    np.testing.assert_allclose(shares(hbf, speed), reference.hook_shares(hbf, speed), 1e-3, 2e-5)


@pytest.mark.parametrize(("hbf", "speed"), [(13, 0.0), (13, 0.6), (40, 0.1)])
def test_quadrature_agrees_with_the_papers_sampling(hbf, speed):
    rng = np.random.default_rng(0)
    angles = rng.normal(60, 11.3, 150_000)
    angles = angles[(angles > 0) & (angles < 90), None]
    j = np.arange(1, hbf + 1)
    depths = rng.normal(reference.catenary(j, hbf, angles), 8.73 + 4.4 * np.minimum(j, hbf + 1 - j))
    lifted = depths * (1 - 0.985 * speed / (1 + np.exp(-0.025 * (depths - np.median(depths)))))
    sampled = np.histogram(lifted.clip(0), reference.EDGES)[0] / lifted.size
    np.testing.assert_allclose(shares(hbf, speed), sampled, atol=4e-3)


def test_shoaling_folds_over_in_a_strong_current():
    assert (np.diff(shoaled_depth(np.arange(400.0, 600), 0.59, 500.0, 0.025)) < 0).any()


def test_hooks_below_the_last_bin_fish_nothing():
    assert shares(5, 0.0).sum() == pytest.approx(1, abs=1e-5)
    assert shares(40, 0.0).sum() < 0.85


def test_without_variability_each_hook_lies_in_one_bin():
    depths = 0.75 * reference.catenary(np.arange(1, 14), 13, 60)
    expected = np.histogram(depths, reference.EDGES)[0] / 13
    still = shares(13, 0.0, spread=Spread(0.0, 0.0, 0.0), constant=0.25)
    np.testing.assert_allclose(still, expected, atol=1e-5)


@given(st.integers(1, 60), st.floats(20, 85), st.floats(0, 0.5), st.floats(0.01, 0.3))
def test_more_current_never_deepens_hooks(hbf, angle, speed, more):
    calm, strong = shares(hbf, speed, angle), shares(hbf, speed + more, angle)
    assert min(calm.min(), strong.min()) >= 0
    assert strong.sum() <= 1 + 1e-5
    assert (np.cumsum(strong) >= np.cumsum(calm) - 1e-5).all()
