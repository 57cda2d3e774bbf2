"""The preference that best explains where fish spent their time, given the water they were in."""

from collections.abc import Sequence

import numpy as np

from habitat_engine.preference.tags.exposure import Exposure

_LEAST_OFFERED = 1e-3  # of the water column: less says too little about a temperature
_TOLERANCE, _MOST_ROUNDS = 1e-4, 300


def pooled(fish: Sequence[Exposure], counts: np.ndarray) -> np.ndarray:
    """A curve for each row of `counts` (curves, fish), which says how often each fish counts.

    The model's share of fish is q·a / Σ q·a, for preference q and water on offer a. Its
    multinomial likelihood is greatest where expected time equals observed time at every knot, and
    iterative proportional fitting finds that. Returns (curves, knots), NaN where the water was
    not met, scaled so that Σ q·a has a geometric mean of 1 over the fish's time.
    """
    offered = np.vstack([one.offered for one in fish])
    owner = np.repeat(np.arange(len(fish)), [len(one.time) for one in fish])
    shares = counts / counts.sum(axis=1, keepdims=True)
    weight = shares[:, owner] * np.concatenate([one.time.sum(axis=1) for one in fish])
    observed = shares @ np.array([one.time.sum(axis=0) for one in fish])
    met = weight @ offered
    curves = observed / np.maximum(met, 1e-300)
    for _ in range(_MOST_ROUNDS):
        expected = curves * ((weight / _columns(curves, offered)) @ offered)
        curves *= observed / np.maximum(expected, 1e-300)
        if np.abs(expected - observed).max() < _TOLERANCE:
            break
    curves /= np.exp((weight * np.log(_columns(curves, offered))).sum(axis=1, keepdims=True))
    return np.where(met >= min(_LEAST_OFFERED, 0.5 / met.shape[1]), curves, np.nan)


def level(curve: np.ndarray, fish: Exposure) -> float:
    """The geometric mean of Σ q·a over one fish's time, for a `curve` (1, knots)."""
    return float(np.exp(np.log(_columns(curve, fish.offered))[0] @ fish.time.sum(axis=1)))


def _columns(curves: np.ndarray, offered: np.ndarray) -> np.ndarray:
    return np.maximum(curves @ offered.T, 1e-30)


def held_flat(curves: np.ndarray) -> np.ndarray:
    """Curves (curves, knots) joined across the water not met, and flat beyond it."""
    knots = np.arange(curves.shape[1])
    return np.array([np.interp(knots, knots[~np.isnan(y)], y[~np.isnan(y)]) for y in curves])
