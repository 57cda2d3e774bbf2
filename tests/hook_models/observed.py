"""Simulated observer records with a known depth curve and a known change in abundance."""

import numpy as np
import pandas as pd

GAMMA = np.array([7.83, -12.25, 7.20])
CHANGE = 0.4


def catenary(hook, hbf, branch=26.3, float_line=19.4, spacing=50.0, angle=60.0):
    cot2 = np.tan(np.radians(angle)) ** -2.0
    sag = np.sqrt(1 + cot2) - np.sqrt((1 - 2 * hook / (hbf + 1)) ** 2 + cot2)
    return branch + float_line + spacing * (hbf + 1) / 2 * sag


def effect(depth, gamma=GAMMA):
    return np.exp(np.polyval([*gamma[::-1], 0], np.asarray(depth) / 1000))


def by_position(seed=0, sets=120, sd=0.5, gamma=GAMMA, change=1.0, level=-5.5):
    """A row for each set and hook position. The later period's gear is deeper on the whole."""
    rng = np.random.default_rng(seed)
    late = np.arange(sets) >= sets / 2
    frame = pd.DataFrame(
        {
            "set": np.arange(sets) + 1,
            "period": np.where(late, "1990s", "1950s"),
            "hbf": np.where(late, rng.integers(12, 31, sets), rng.integers(5, 21, sets)),
            "lat": rng.uniform(-5, 5, sets).round(2),
            "lon": rng.uniform(174, 186, sets).round(2),
            "soak_hours": rng.uniform(6, 14, sets).round(1),
            "local": level + sd * rng.normal(size=sets) + np.log(change) * late,
        }
    )
    rows = frame.loc[frame.index.repeat(frame["hbf"])].reset_index(drop=True)
    rows["hook"] = rows.groupby("set").cumcount() + 1
    rows["hooks"] = 1500 // rows["hbf"]
    rate = np.exp(rows.pop("local")) * effect(true_depth(rows), gamma)
    return rows.assign(catch=rng.poisson(rows["hooks"] * rate))


def true_depth(rows):
    return 0.75 * catenary(rows["hook"], rows["hbf"])


def by_bin(seed=0, sets=60, size=3.0):
    """A row for each set and 40 m bin, overdispersed, with a habitat model's p."""
    rng = np.random.default_rng(seed)
    rows = by_position(seed, sets)
    rows["depth"] = true_depth(rows) // 40 * 40 + 20
    keys = ["set", "period", "hbf", "lat", "lon", "soak_hours", "depth"]
    rows = rows.groupby(keys, as_index=False)["hooks"].sum()
    local = -5 + 0.5 * rng.normal(size=sets + 1)[rows["set"]] + 0.04 * rows["soak_hours"]
    local += np.log(CHANGE) * (rows["period"] == "1990s") - 0.01 * rows["lat"] ** 2
    mean = rows["hooks"] * np.exp(local) * effect(rows["depth"])
    rows["catch"] = rng.poisson(mean * rng.gamma(size, 1 / size, len(rows)))
    return rows.assign(p=(0.01 + 0.3 * np.exp(-rows["depth"] / 120)).round(4))
