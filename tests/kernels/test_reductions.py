import jax
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from hypothesis import strategies as st

from habitat_engine.kernels.curves import OneHypothesis
from habitat_engine.kernels.habitat import fish_share, preference
from habitat_engine.kernels.reductions import FOLD, weighted_median, weighted_median_by_bits
from habitat_engine.strata.statistic import whole_weights

STRATA, HYPOTHESES = 192, 16
compiled, by_bits = jax.jit(weighted_median), jax.jit(weighted_median_by_bits)


def median(values, weights, guess=1.0):
    """In three tiles, followed by one of rubbish that must not be read."""
    total = (np.isfinite(values) * weights[:, None]).sum(axis=0, dtype=np.int32)
    on_gpu = by_bits(values.view(np.int32), weights[:, None], total)
    keys, weights = (
        np.concatenate([a, np.ones_like(a[:64])]).reshape(4, -1, FOLD, a.shape[1])
        for a in (values.view(np.int32), weights[:, None])
    )
    guess = np.full(HYPOTHESES, guess, np.float32).view(np.int32)
    found = np.asarray(compiled(keys, weights, total, 3, guess))
    np.testing.assert_array_equal(on_gpu, found)
    return found.view(np.float32)


GUESSES = st.sampled_from([1.0, 0.0, 1e-30, 1e30, np.inf, np.nan, -np.nan])
SHAPES = {
    "smooth": lambda rng, size: rng.lognormal(0, 1, size),
    "tied": lambda rng, size: rng.poisson(1.5, size),
    "mostly zero": lambda rng, size: rng.lognormal(0, 1, size) * (rng.random(size) < 0.5),
    "wide": lambda rng, size: 10.0 ** rng.uniform(-30, 30, size),
    "adjacent": lambda rng, size: 1 + rng.integers(0, 4, size) * 2.0**-23,
    "two clusters": lambda rng, size: rng.choice([1e-6, 1e6], size) * rng.uniform(1, 1.001, size),
}


@settings(max_examples=150)
@given(
    st.sampled_from(list(SHAPES)), st.integers(0, 10**6), st.floats(0, 0.99), st.booleans(), GUESSES
)
def test_selection_equals_sorting(shape, seed, left_out, equal, guess):
    rng = np.random.default_rng(seed)
    values = SHAPES[shape](rng, (STRATA, HYPOTHESES)).astype(np.float32)
    values[1:][rng.random((STRATA - 1, HYPOTHESES)) < left_out] = np.inf
    weights = whole_weights(np.ones(STRATA) if equal else rng.lognormal(0, 2, STRATA))
    finite = [np.isfinite(column) for column in values.T]
    expected = [
        reference.weighted_median(column[used], weights[used].astype(float))
        for column, used in zip(values.T, finite, strict=True)
    ]
    np.testing.assert_array_equal(median(values, weights, guess), expected)


def few(values, weights):
    padded = np.full((STRATA, HYPOTHESES), np.inf, np.float32)
    padded[: len(values)] = np.array(values)[:, None]
    return padded, np.pad(whole_weights(np.array(weights, float)), (0, STRATA - len(weights)))


@pytest.mark.parametrize(
    ("values", "weights", "expected"),
    [
        ([4, 3, 2, 1], [1, 1, 1, 1], 2),
        ([1, 2, 3], [1000, 2000, 3000], 2),
        ([1, 2, 3], [1000, 2000, 3001], 3),
        ([0, 0, 5], [1, 1, 1], 0),
        ([7], [0.3], 7),
        ([np.inf], [1], 0),
        ([-3, -1, 5], [1, 1, 1], 0),
        ([-3, 2, 5], [1, 1, 1], 2),
    ],
)
def test_median_is_the_smallest_value_that_reaches_half(values, weights, expected):
    np.testing.assert_array_equal(median(*few(values, weights))[0], expected)


def test_curves_are_flat_beyond_their_ends_and_zero_below_the_floor():
    values = np.array([-5, 1.5, 99, np.nan])
    index = preference(values, (np.array([1.0, 2]), np.array([0.2, 1])))
    np.testing.assert_allclose(index, [0.2, 0.6, 1, 0], rtol=1e-6)


def test_effort_in_closed_form():
    quality = np.array([[2.0, 2, 2, 2], [0, 0, 5, 0], [0, 0, 0, 0]])
    share = fish_share(OneHypothesis((np.array([0.0, 5]), np.array([0.0, 5]))), quality)
    np.testing.assert_allclose(share.sum(axis=1), [1, 1, 0])
    np.testing.assert_allclose(share @ np.array([10.0, 20, 30, 40]), [25, 30, 0])
