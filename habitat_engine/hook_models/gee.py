"""Logistic regression by generalized estimating equations, with AR(1) correlation in groups."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

_MOST_STEPS = 100
_SETTLED = 1e-9  # change in any row's logit


@dataclass(frozen=True)
class Gee:
    """`estimate` (terms,), its robust `covariance`, and the `correlation` of neighbouring rows."""

    estimate: np.ndarray
    covariance: np.ndarray
    correlation: float


def fit_gee(outcome: np.ndarray, design: np.ndarray, group: np.ndarray) -> Gee | None:
    """Fisher scoring on Liang and Zeger's (1986) equations; None without a finite solution.

    `outcome` (rows,) is 0 or 1, and `design` is (rows, terms). Each `group`'s rows are in order.
    """
    order = np.argsort(group, kind="stable")
    _, starts, sizes = np.unique(group[order], return_index=True, return_counts=True)
    with np.errstate(divide="raise", over="raise", invalid="raise"):
        try:
            return _solved(outcome[order], design[order], starts, sizes)
        except (FloatingPointError, np.linalg.LinAlgError):
            return None


def _solved(y: np.ndarray, x: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> Gee | None:
    estimate, independent = np.zeros(x.shape[1]), True
    for _ in range(_MOST_STEPS):
        mean = expit(x @ estimate)
        sd = np.sqrt(mean * (1 - mean))
        pearson = (y - mean) / sd
        # Far from the solution, the misfit would pass for correlation.
        correlation = 0.0 if independent else _correlation(pearson, starts, sizes)
        slope = _decorrelated(x * sd[:, None], correlation, starts)
        scores = np.add.reduceat(
            slope * _decorrelated(pearson[:, None], correlation, starts), starts
        )
        shares = np.linalg.solve(slope.T @ slope, scores.T)  # of the step, (terms, groups)
        step = shares.sum(axis=1)
        estimate = estimate + step
        if np.abs(x @ step).max() < _SETTLED:
            if not independent:
                covariance = shares @ shares.T
                np.linalg.cholesky(covariance)
                return Gee(estimate, covariance, correlation)
            independent = False
    return None


def _correlation(residuals: np.ndarray, starts: np.ndarray, sizes: np.ndarray) -> float:
    """Neighbours' mean product divided by the mean square. Groups of 2+ rows weigh the same."""
    products = residuals * np.roll(residuals, 1)
    products[starts] = 0
    long = sizes > 1
    lagged = np.add.reduceat(products, starts)[long] / (sizes[long] - 1)
    squares = np.add.reduceat(residuals**2, starts)[long] / sizes[long]
    return float(lagged.sum() / squares.sum())


def _decorrelated(rows: np.ndarray, correlation: float, starts: np.ndarray) -> np.ndarray:
    """What is new in each row, given the one before it in its group."""
    new = (rows - correlation * np.roll(rows, 1, axis=0)) / np.sqrt(1 - correlation**2)
    new[starts] = rows[starts]
    return new
