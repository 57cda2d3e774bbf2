import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from habitat_engine.standardize.bootstrap import Period, replicates
from habitat_engine.standardize.uncertainty import sampling_covariance
from habitat_engine.strata.statistic import scaled


def bootstrap(periods, median=False, count=200, seed=0):
    cpue = np.array([(np.median if median else np.mean)(period.rate) for period in periods])
    return cpue, sampling_covariance(periods, cpue, median, count, np.random.default_rng(seed))


def even(rates, block):
    return [Period(rate, np.ones(len(rate)), block) for rate in rates]


@given(st.integers(1, 150), st.integers(1, 12), st.integers(0, 99))
def test_replicates_match_numpy_with_the_same_block_weights(strata, blocks, seed):
    rng = np.random.default_rng(seed)
    rate, weight = rng.poisson(3, strata) / 2, rng.uniform(0.1, 1, strata)
    block = rng.integers(blocks, size=strata)
    weights = np.random.default_rng(1).exponential(size=(260, block.max() + 1))[:, block] * weight
    medians, means = (
        replicates([Period(rate, weight, block)], median, 260, np.random.default_rng(1))[:, 0]
        for median in (True, False)
    )
    expected = [np.quantile(rate, 0.5, weights=w, method="inverted_cdf") for w in weights]
    np.testing.assert_array_equal(medians, expected)
    np.testing.assert_allclose(means, weights @ rate / weights.sum(axis=1))


def test_independent_periods_have_the_closed_form_covariance():
    rates = np.random.default_rng(0).gamma(4, 1 / 4, (3, 1500))
    _, found = bootstrap(even(rates, np.arange(1500)), count=2000)
    expected = (np.eye(3) - 1 / 3) * 0.25 / 1500
    np.testing.assert_allclose(found.covariance, expected, rtol=0.2)


def test_lasting_differences_between_blocks_cancel():
    places = np.random.default_rng(0).lognormal(size=30)
    _, found = bootstrap(even([places, 2 * places, 3 * places], np.arange(30)))
    np.testing.assert_allclose(found.covariance, 0, atol=1e-20)


def test_copies_of_a_stratum_within_its_block_add_no_precision():
    rates, block = np.random.default_rng(0).lognormal(size=(4, 30)), np.arange(30)
    _, once = bootstrap(even(rates, block), median=True)
    _, copied = bootstrap(even(np.repeat(rates, 9, axis=1), np.repeat(block, 9)), median=True)
    np.testing.assert_allclose(copied.covariance, once.covariance)


def test_a_period_in_one_block_borrows_a_larger_error():
    rates = np.random.default_rng(0).lognormal(0, 0.4, (9, 25))
    lone = Period(np.array([1.1]), np.ones(1), np.array([3]))
    _, found = bootstrap([*even(rates, np.arange(25)), lone])
    se = np.sqrt(np.diag(found.covariance))
    assert found.borrowed.tolist() == [False] * 9 + [True]
    assert 0.3 < se[-1] < 0.5
    assert se[:-1].max() < 0.15
    assert np.linalg.eigvalsh(found.covariance).min() > -1e-12


@pytest.mark.parametrize(("periods", "blocks"), [(5, 2), (1, 30)])
def test_an_error_that_cannot_be_measured_is_missing(periods, blocks):
    rates = np.random.default_rng(0).lognormal(size=(periods, 30))
    _, found = bootstrap(even(rates, np.arange(30) % blocks))
    assert np.isnan(found.covariance).all()


def test_a_median_on_the_edge_of_zero_has_a_large_error_and_a_zero_none():
    rates = np.random.default_rng(0).lognormal(0, 0.05, (6, 41))
    rates[0, :19] = rates[1, :35] = 0
    _, found = bootstrap(even(rates, np.arange(41)), median=True)
    se = np.sqrt(np.diag(found.covariance))
    assert se[0] > 0.5
    assert np.isnan(se[1])
    assert np.isfinite(se[2:]).all()


@pytest.mark.parametrize("median", [True, False])
def test_intervals_cover_the_truth_when_strata_err_together(median):
    rng, truth, block = np.random.default_rng(1), 0.9 ** np.arange(8), np.arange(100) // 5
    covered = []
    for seed in range(100):
        noise = rng.normal(0, 0.4, 20) + rng.normal(0, 0.3, (8, 20))
        rates = truth[:, None] * np.exp(noise[:, block] + rng.normal(0, 0.4, (8, 100)))
        cpue, found = bootstrap(even(rates, block), median, 100, seed)
        error = np.log(scaled(cpue) / scaled(truth))
        covered.append(np.abs(error) < 1.96 * np.sqrt(np.diag(found.covariance)))
    assert 0.92 < np.mean(covered) < 0.99
