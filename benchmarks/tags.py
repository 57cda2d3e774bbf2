"""How well curves are recovered from simulated tags of known preference, and at what cost."""

import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import simulated_tags as simulated

from habitat_engine import Study
from habitat_engine.messages import Notes
from habitat_engine.preference.given import preferences

MIDDLES = np.arange(20, 600, 40)
COLUMNS = np.array([simulated.water(MIDDLES, depth, 27) for depth in (100, 180, 260)])


def curves(tags, hypotheses=1):
    settings = {"path": tags, "clock": "utc", "position": [0, -150]}
    study = Study(species="BET", habitat={"tags": settings, "hypotheses": hypotheses})
    return preferences(study, Notes())


def shares(quality):
    return quality / quality.sum(axis=-1, keepdims=True)


def misplaced(quality, truth):
    """The share of fish in the wrong depth bin, over three water columns."""
    return np.abs(shares(quality) - shares(np.interp(COLUMNS, *truth))).sum(axis=-1).mean() / 2


def recovery():
    table = simulated.school(20, days=30)
    for name, tags in (("series", table), ("6-hour histograms", simulated.histos(table))):
        found = curves(tags)
        day = misplaced(found.temperature(COLUMNS)[0], simulated.DAY)
        night = misplaced(found.night(COLUMNS)[0], simulated.NIGHT)
        print(f"Fish misplaced from {name}: {day:.1%} by day, {night:.1%} by night")
    light = table["time"].dt.hour.isin([*range(17, 24), *range(4)])
    dark = table["time"].dt.hour.isin(range(5, 16))
    for name, rows, truth in (("day", light, simulated.DAY), ("night", dark, simulated.NIGHT)):
        count, _ = np.histogram(table["temperature"][rows], np.arange(-0.5, 35))
        wrong = misplaced(np.interp(COLUMNS, np.arange(35), count), truth)
        print(f"Fish misplaced by plain time at temperature, by {name}: {wrong:.1%}")


def coverage(count, surveys=100):
    """Of the mean depth by day, where each fish's curve is shifted by N(0, 1.5 °C)."""
    x, y = np.array(simulated.DAY)
    rng, column = np.random.default_rng(count), COLUMNS[1]

    def survey(size):
        shifts = rng.normal(0, 1.5, size)
        each = [
            simulated.fish(f"F{i}", rng.integers(1 << 30), 8, 30, 180, 27, day=(x + shift, y))
            for i, shift in enumerate(shifts)
        ]
        return pd.concat(each)

    shifted = np.interp(column - rng.normal(0, 1.5, (100_000, 1)), x, y)
    truth, hits = shares(shifted).mean(axis=0) @ MIDDLES, 0
    for _ in range(surveys):
        depths = shares(curves(survey(count), 401).temperature(column)[1:]) @ MIDDLES
        hits += np.quantile(depths, 0.025) <= truth <= np.quantile(depths, 0.975)
    print(f"95% intervals from {count} fish cover the truth in {hits} of {surveys} surveys")


def cost():
    one = simulated.fish("F", 0, days=175, minutes=1)
    with tempfile.TemporaryDirectory() as folder:
        text = one.drop(columns="fish").to_csv(index=False)
        for number in range(20):
            Path(folder, f"fish-{number}.csv").write_text(text)
        start = time.process_time()
        curves(folder, 1000)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{20 * len(one):,} readings: {time.process_time() - start:.0f} CPU s, {peak:.1f} GB")


if __name__ == "__main__":
    recovery()
    cost()
    coverage(5)
    coverage(20)
