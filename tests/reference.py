"""The model in plain float64 NumPy, sharing no code with the package."""

from functools import cache

import numpy as np
from scipy.special import ndtr

CELSIUS = np.arange(4.0, 31, 2)
DAY = np.array([0, 0.35, 1, 0.95, 0.45, 0.2, 0.12, 0.1, 0.1, 0.1, 0.1, 0.03, 0, 0])
NIGHT = np.array([0, 0, 0, 0, 0.01, 0.02, 0.05, 0.1, 0.25, 0.6, 1, 0.6, 0.03, 0])
EDGES = np.arange(16) * 40.0


def catenary(j, n, angle, branch=26.3, float_line=19.4, spacing=50.0):
    cot2 = 1 / np.tan(np.radians(angle)) ** 2
    sag = np.sqrt(1 + cot2) - np.sqrt((1 - 2 * j / (n + 1)) ** 2 + cot2)
    return branch + float_line + spacing * (n + 1) / 2 * sag


@cache
def settled(n, angle=60.0, spacing=50.0):
    """Depths every 5 cm, and the share of hooks above each."""
    angles = np.arange(0.25, 90, 0.5)
    weights = np.exp(-0.5 * ((angles - angle) / 11.3) ** 2)
    coarse = np.arange(0, 1300, 0.5)
    above = np.zeros_like(coarse)
    for j in range(1, n + 1):
        sd = 8.73 + 4.4 * min(j, n + 1 - j)
        mean = catenary(j, n, angles, spacing=spacing)
        above += weights @ ndtr((coarse - mean[:, None]) / sd) / weights.sum() / n
    depths = np.arange(0, 1299, 0.05)
    return depths, np.interp(depths, coarse, above)


@cache
def hook_shares(n, speed, angle=60.0, spacing=50.0):
    """Finds where the shoaled depth crosses each bin edge, and adds up the mass between."""
    depths, above = settled(n, angle, spacing)
    median = np.interp(0.5, above, depths)
    lifted = depths * (1 - 0.985 * min(speed, 0.6) / (1 + np.exp(-0.025 * (depths - median))))
    shallower = [0.0]
    for edge in EDGES[1:]:
        gap = lifted - edge
        at = np.flatnonzero((gap[:-1] < 0) != (gap[1:] < 0))
        crossing = above[at] + (above[at + 1] - above[at]) * gap[at] / (gap[at] - gap[at + 1])
        shallower.append(np.sum(crossing * np.where(gap[at] < 0, 1, -1)) + (gap[-1] < 0))
    return np.diff(shallower)


def fish_share(temperature, oxygen, night_weight=0.25, shift=0.0, oxygen_high=2.5):
    curve = (1 - night_weight) * DAY / np.trapezoid(DAY, CELSIUS)
    curve = curve + night_weight * NIGHT / np.trapezoid(NIGHT, CELSIUS)
    quality = np.interp(temperature, CELSIUS + shift, curve / curve.max())
    quality = np.nan_to_num(quality * np.interp(oxygen, [0.5, oxygen_high], [0, 1]))
    total = quality.sum(axis=-1, keepdims=True)
    return quality / np.where(total > 0, total, 1)


def weighted_median(values, weights):
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return values[order][np.argmax(cumulative >= cumulative[-1] / 2 * (1 - 1e-12))]


def statistic(name, catch, effort, weights):
    used = effort > 0
    catch, effort, weights = catch[used], effort[used], weights[used]
    if name == "ratio":
        return catch.sum() / effort.sum()
    if name == "mean":
        return np.average(catch / effort, weights=weights)
    return weighted_median(catch / effort, weights)
