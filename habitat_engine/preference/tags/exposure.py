"""Where one fish spent its time, beside what the water column offered it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

KNOTS = {"ambient": np.arange(-3.0, 42), "mixed-layer": np.arange(-44.0, 45)}  # °C
_LAYER = 5.0  # m
_WIDEST_GAP = 6  # layers across which one day's own readings are joined
_ABYSS, _COOLING = 4.0, 250.0  # °C, and the metres in which water nears it by a factor of e
_MOST_SPELLS = 20


@dataclass(frozen=True)
class Exposure:
    """Shares of the `time` and of the water column `offered` at each knot, (spells, knots).

    A spell is a run of days. `time` sums to 1 in all, and `offered` to 1 in each spell.
    """

    time: np.ndarray
    offered: np.ndarray


def knots_of(axis: str, edges: np.ndarray) -> np.ndarray:
    """Where a curve on this axis is estimated: every °C, or the middle of each depth bin."""
    return (edges[:-1] + edges[1:]) / 2 if axis == "depth" else KNOTS[axis]


def exposures(
    rows: pd.DataFrame, parts: list[np.ndarray], axis: str, edges: np.ndarray
) -> list[Exposure]:
    """One for each of the `parts`, which are masks of rows above the last of the `edges` (m)."""
    per_bin = int(np.ceil(edges[1] / _LAYER))
    count = per_bin * (len(edges) - 1)
    depths = (np.arange(count) + 0.5) * edges[-1] / count
    day, days = pd.factorize(np.floor(rows["time"].to_numpy() / 24), sort=True)
    layer = (rows["depth"].to_numpy() * count / edges[-1]).astype(int).clip(0, count - 1)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(day * count + layer, values, len(days) * count).reshape(-1, count)

    knots = knots_of(axis, edges)
    if axis == "depth":
        place = np.tile(np.arange(count) // per_bin, (len(days), 1)).astype(float)
    else:
        celsius = rows["temperature"].to_numpy(float)
        with np.errstate(invalid="ignore"):
            means = total(np.nan_to_num(celsius)) / total(~np.isnan(celsius))
        water = _filled(means, days, depths)
        if axis == "mixed-layer":
            water = water - water[:, :per_bin].mean(axis=1, keepdims=True)
        place = water - knots[0]
    spells = min(len(days), _MOST_SPELLS)
    spell = np.arange(len(days))[:, None] * spells // len(days)
    below, over = np.divmod(place, 1)

    def at_knots(amounts: np.ndarray) -> np.ndarray:
        """Each layer's amount, shared between the two knots around its temperature."""
        at, size = (spell * len(knots) + below.astype(int)).ravel(), spells * len(knots)
        lower = np.bincount(at, (amounts * (1 - over)).ravel(), size)
        upper = np.bincount(at + 1, (amounts * over).ravel(), size + 1)[:size]
        return (lower + upper).reshape(spells, -1)

    found = []
    for part in parts:
        hours = total(rows["hours"].to_numpy() * part)
        time = at_knots(hours)
        offered = at_knots(hours.sum(axis=1, keepdims=True) * np.ones(count))
        seen = time.any(axis=1)
        offered = offered[seen] / offered[seen].sum(axis=1, keepdims=True)
        found.append(Exposure(time[seen] / time.sum(), offered))
    return found


def _filled(means: np.ndarray, days: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Each day's temperature in every layer, (days, layers), from means that have holes."""
    water, layers = means.copy(), np.arange(len(depths))
    for profile in water:
        if len(known := np.flatnonzero(~np.isnan(profile))) > 1:
            gap = np.diff(known)[(np.searchsorted(known, layers) - 1).clip(0, len(known) - 2)]
            near = (layers > known[0]) & (layers < known[-1]) & (gap <= _WIDEST_GAP)
            profile[near] = np.interp(layers[near], known, profile[known])
    visited = np.flatnonzero(~np.isnan(water).all(axis=0))
    for layer in visited:
        known = np.flatnonzero(~np.isnan(water[:, layer]))
        water[:, layer] = np.interp(days, days[known], water[known, layer])
    water = np.array([np.interp(layers, visited, profile[visited]) for profile in water])
    # Water below the deepest dive was on offer too, and leaving it out would hide its refusal.
    further = (depths - depths[visited[-1]]).clip(0)
    return water - (water - _ABYSS).clip(0) * -np.expm1(-further / _COOLING)
