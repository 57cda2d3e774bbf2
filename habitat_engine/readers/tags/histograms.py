"""Histograms of time at depth and at temperature, as readings.

The sea cools downward, so the shallowest tenth of a period was also its warmest. Pairing the two
histograms slice by slice gives the temperature at each depth, which neither holds alone.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from habitat_engine.readers.tags.records import SEA_CELSIUS, readings

SLICES = 100
_CATCH_ALL = 4  # a last bin this many times as wide as the one before, such as 600–2,000 m
_GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Histograms:
    """Periods that start at `time` (n,), with `amounts` (n, bins) between `edges` (bins + 1,)."""

    time: np.ndarray
    edges: np.ndarray
    amounts: np.ndarray


def sliced(depth: Histograms | None, temperature: Histograms | None) -> pd.DataFrame | None:
    """A tag's `histograms`. Time is spread evenly within a bin."""
    times = [kind.time for kind in (depth, temperature) if kind is not None]
    if not sum(map(len, times)):
        return None
    starts = np.unique(np.concatenate(times))
    # Each period is cut at other points, so that rare bins get their share in the long run.
    along = (np.arange(SLICES) + (0.01 + 0.98 * (starts * _GOLDEN % 1))[:, None]) / SLICES
    metres, celsius = np.full((2, *along.shape), np.nan)
    if depth is not None:
        _fill(metres, depth, _closed(depth.edges, 0, np.inf), starts, along)
    if temperature is not None:
        _fill(celsius, temperature, _closed(temperature.edges, *SEA_CELSIUS), starts, 1 - along)
    slices = readings(np.repeat(starts, SLICES), metres.ravel(), celsius.ravel())
    return slices.assign(span=np.repeat(_spans(starts), SLICES))


def _fill(
    values: np.ndarray, given: Histograms, edges: np.ndarray, starts: np.ndarray, along: np.ndarray
) -> None:
    for row, amounts in zip(np.searchsorted(starts, given.time), given.amounts, strict=True):
        if amounts.sum() > 0:
            values[row] = np.interp(along[row], np.r_[0, amounts.cumsum()] / amounts.sum(), edges)


def _closed(edges: np.ndarray, least: float, most: float) -> np.ndarray:
    """Edges with an end bin that is open, or runs to an impossible value, as wide as the next."""
    edges = edges.astype(float)
    real = np.flatnonzero((edges >= least) & (edges < most) & np.isfinite(edges))
    if len(real) < 2:
        return np.full(len(edges), np.nan)
    first, last = real[0], real[-1]
    if last - first > 2 and edges[last] - edges[last - 1] > _CATCH_ALL * np.diff(edges)[last - 2]:
        last -= 1
    # Depth starts at the surface, however wide that makes the first bin.
    edges[:first] = 0 if least == 0 else max(least, 2 * edges[first] - edges[first + 1])
    edges[last + 1 :] = min(most, 2 * edges[last] - edges[last - 1])
    return edges


def _spans(starts: np.ndarray) -> np.ndarray:
    """Each period's hours. Periods divide the day, some are lost, and the first is cut short."""
    gaps = np.diff(starts)
    length = np.gcd.reduce(np.r_[24, gaps[1:].round().astype(int)])
    return np.minimum(length, np.r_[gaps, length])
